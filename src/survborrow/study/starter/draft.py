"""A study file in the making: what has been guessed so far, and from what."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.base.errors import listing
from survborrow.data.table import Table
from survborrow.model.even_intervals import starting_width


def quoted(value: str | Sequence[str]) -> str:
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return f"[{', '.join(map(quoted, value))}]"


def words(name: str) -> str:
    """A column's name in lower case, with its words parted by underscores."""
    return "_".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).casefold()))


def width_line(times: Floats) -> str:
    """Borrowed controls need short intervals, or a hazard that changes within one passes for an effect."""
    if width := starting_width(times):
        return f"interval_width = {width:g}  # GUESS from the follow-up: borrowed controls need short intervals"
    return (
        "# interval_width = 1  # CHOOSE about a twelfth of the trial's length: borrowed controls need short intervals"
    )


@dataclass
class Draft:
    table: Table
    columns: list[str] = field(default_factory=list)  # lines of [columns]
    source: list[str] = field(default_factory=list)  # lines of every data set
    where: dict[str, list[str]] = field(default_factory=dict)
    taken: list[str] = field(default_factory=list)
    guessed: dict[str, str | list[str]] = field(default_factory=dict)  # the columns, by key
    times: Floats = field(default_factory=lambda: np.empty(0))  # of follow-up, roughly, if they can be told

    @cached_property
    def names(self) -> list[str]:
        return self.table.readable()

    def count(self, name: str) -> int:
        """Of distinct values, or a little more."""
        return sum(value is not None for value in self.table.cells(name)[1])

    def levels(self, name: str) -> tuple[str, ...]:
        return self.table.factor(name).levels

    def candidates(self, patterns: Sequence[str], most_levels: int | None = None) -> list[str]:
        """The free columns whose names fit, those of the first pattern first."""
        free = [name for name in self.names if name not in self.taken]
        found = dict.fromkeys(name for pattern in patterns for name in free if re.fullmatch(pattern, words(name)))
        return [name for name in found if most_levels is None or 1 <= self.count(name) <= most_levels]

    def guess(self, key: str, value: str | list[str], why: str) -> None:
        self.columns.append(f"{key} = {quoted(value)}  # GUESS {why}")
        self.guessed[key] = value
        self.taken += [value] if isinstance(value, str) else value

    def choose(self, key: str, candidates: Sequence[str]) -> None:
        """Left as a comment, so that the file does not run until the user has chosen."""
        among = f"one of {listing(candidates)}" if candidates else "a column: none looks like it"
        self.columns.append(f'# {key} = "?"  # CHOOSE {among}')
