"""A table of published hazard ratios, one earlier study in each row."""

import re
from typing import Any, Self

from pydantic import model_validator

from survborrow.base import limits
from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.base.settings import Settings
from survborrow.data.numbers import read_numbers
from survborrow.data.published import Published
from survborrow.data.reader import naming_errors, placed_notices, usable_rows
from survborrow.data.settings import Reading

_SUMMARY = re.compile(
    r"(overall|total|subtotal|pooled|combined|summary|all studies|(fixed|random|common)[- ]effect)", re.I
)


class RatioColumns(Settings):
    """The columns of a table of published hazard ratios.

    Attributes:
        name: The study's name.
        hazard_ratio: Its hazard ratio, treated against control.
        lower: The lower confidence limit.
        upper: The upper one.
        log_hr: With `se`, in place of those three: the log hazard ratio.
        se: Its standard error.
    """

    name: str
    hazard_ratio: str | None = None
    lower: str | None = None
    upper: str | None = None
    log_hr: str | None = None
    se: str | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if set(self.numbers) not in ({"hazard_ratio", "lower", "upper"}, {"log_hr", "se"}):
            raise ValueError("name the columns of hazard_ratio, lower and upper, or those of log_hr and se")
        return self

    @property
    def numbers(self) -> dict[str, str]:
        return {key: column for key, column in self if column and key != "name"}


class TabledRatio(Published):
    source: dict[str, Any]  # the file's name, hash and row counts
    of_the_file: tuple[Any, ...] = ()  # notices

    def input_notices(self, name: str, covariates: str) -> list[Notice]:
        return [*self.of_the_file, *super().input_notices(name, covariates)]


def load_ratios(
    data: Any, columns: RatioColumns, reading: Reading, level: float, arm: str | None = None
) -> list[Published]:
    found: list[Published] = []
    with naming_errors(data, reading):
        table, source, _ = usable_rows(data, [columns.name, *columns.numbers.values()], reading)
        limits.check_limit(len(table), limits.HISTORICAL_SETS, "published estimates", "Choose some with where.")
        numbers = {key: read_numbers(table, column, reading.decimal) for key, column in columns.numbers.items()}
        notices = placed_notices(table, source, reading)
        for row, (number, study) in enumerate(zip(table.numbers, table.identifiers(columns.name), strict=True)):
            stated: dict[str, Any] = {key: float(values[row]) for key, values in numbers.items()}
            if "lower" in stated:
                stated |= {"interval": (stated.pop("lower"), stated.pop("upper")), "level": level}
            if _SUMMARY.match(study):
                notices += (
                    Notice(
                        "repeated_result",
                        f"The row {study!r} of the table of ratios is taken as one more study. If it pools the others, "
                        "they count twice: leave it out with where.",
                    ),
                )
            name = f"{reading.name} {study}" if reading.name else study
            try:
                found.append(TabledRatio(name=name, arm=arm, source=source, of_the_file=notices, **stated))
                notices = ()
            except SurvborrowError as error:
                raise SurvborrowError(str(error).replace("TabledRatio", f"row {number} ({study})", 1)) from None
    return found
