"""A control: one value on the page, and where it goes in the study file."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from survborrow.base.errors import SurvborrowError
from survborrow.explorer.start import Tables

Values = Mapping[str, Any]
Write = Callable[[Tables, Values], object]


@dataclass(frozen=True)
class Control:
    key: str
    label: str
    value: float | str | None = None  # None if it does not apply, and `note` then says why
    write: Write | None = None
    slider: tuple[float, float, float] | None = None  # from, to and step. A typed value may lie beyond
    options: dict[str, str] = field(default_factory=dict)
    stated: Sequence[str] = ()  # the options that the study file has
    whole: bool = False
    note: str = ""
    prior: str | None = None  # the option of the prior's control that it belongs to

    def read(self, text: object) -> float | str:
        """From what the page sent."""
        if self.options:
            if not isinstance(text, str) or text not in self.options:
                raise SurvborrowError("Choose one from the list.")
            return text
        try:
            number = float(str(text))
        except ValueError:
            number = math.nan
        if not abs(number) < 1e15 or (self.whole and not number.is_integer()):
            raise SurvborrowError(f"Type a {'whole number, such as 120' if self.whole else 'number, such as 0.75'}.")
        return int(number) if self.whole else number


def at(key: str, *path: str) -> Write:
    """Writes a control's value under its path of keys."""

    def write(tables: Tables, values: Values) -> None:
        for step in path[:-1]:
            tables = tables[step]
        tables[path[-1]] = values[key]

    return write


def around(value: float, *, whole: bool = False) -> tuple[float, float, float]:
    """A slider from about a quarter of a value to three times it, in round steps."""
    value = value or 1
    step = max(10.0 ** math.floor(math.log10(value / 10)), whole)
    return float(f"{max(round(value / 4 / step), 1) * step:.6g}"), 3 * value, step
