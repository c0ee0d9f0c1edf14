"""A control: one value on the page, how it is read, and where it goes in the study file."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Literal

from survborrow.base.errors import SurvborrowError
from survborrow.base.text import stated
from survborrow.explorer.start import Tables

Typed = Mapping[str, str]  # what is in the boxes, right or wrong
Values = Mapping[str, Any]  # as they were read. A choice, a text and a blank are as they were typed
Write = Callable[[Tables, Values], object]

_THOUSANDS = re.compile(r"[1-9]\d{0,2}([, ]\d{3})+(\.\d*)?")
_EXAMPLES = {"whole": "whole number, such as 120", "share": "number, such as 0.75 or 2/3"}


class Refused(Exception):
    """What is wrong, by the key of its control; "" if it is no control's fault."""

    def __init__(self, messages: dict[str, str]) -> None:
        self.messages = messages


def number_in(text: str) -> float:
    """Such as 10,000, 2/3 or 97.5%. NaN if it is none."""
    text = text.strip().replace("−", "-")
    if _THOUSANDS.fullmatch(text):
        text = re.sub("[, ]", "", text)
    above, _, below = text.replace("%", "/100").partition("/")
    try:
        number = float(f"{float(above) / 100:.15g}") if below == "100" else float(above) / float(below if _ else 1)
    except (ValueError, ZeroDivisionError):
        return math.nan
    return number if abs(number) < 1e15 else math.nan


def as_typed(value: object) -> str:
    """Read back, it is the same."""
    is_long = isinstance(value, float) and len(stated(value)) > 8
    fraction = Fraction(str(value)).limit_denominator(1000) if is_long else None
    return str(fraction) if fraction and float(fraction) == value else stated(value)


@dataclass(frozen=True)
class Control:
    key: str
    label: str
    value: float | str | None = None  # None if it cannot be had, and `note` then says why
    write: Write | None = None  # called once any control that has it differs from the study file
    slider: tuple[float, float, float] | None = None  # from, to and step. A typed value may lie beyond
    kind: Literal["number", "whole", "share", "time", "text"] = "number"
    blank: str = ""  # what an empty box means, if it may be empty
    options: dict[str, str] = field(default_factory=dict)
    stated: Sequence[str] = ()  # the options that the study file has
    note: str = ""
    applies: Callable[[Values], bool] = lambda _: True  # by the choices and blanks of other controls
    part_of: str = ""  # such as "Look 1"
    sets: Sequence[str] = ()  # the study file's keys that it stands for

    @property
    def name(self) -> str:
        return f"{self.part_of}: {self.label}" if self.part_of else self.label

    def read(self, text: str) -> float | str:
        if self.options and text not in self.options:
            raise SurvborrowError("Choose one from the list.")
        if self.options or self.kind == "text" or (self.blank and not text.strip()):
            return text.strip()
        number = number_in(text)
        if math.isnan(number) or (self.kind == "whole" and not (number.is_integer() and number >= 0)):
            if not math.isnan(with_a_point := number_in(text.replace(",", "."))) and self.kind != "whole":
                raise SurvborrowError(f"Type a number with a decimal point: {stated(with_a_point)}.")
            raise SurvborrowError(f"Type a {_EXAMPLES.get(self.kind, 'number, such as 0.75')}.")
        if self.kind == "share" and 1 < number <= 100:
            raise SurvborrowError(f"It is at most 1. For {stated(number)}%, type {stated(number_in(f'{number}%'))}.")
        return int(number) if self.kind == "whole" else number


def setting(key: str, label: str, value: float | str, path: str, **details: Any) -> Control:
    """A control that is one key of the study file. A blank removes that key."""
    *steps, last = path.split(".")

    def write(tables: Tables, values: Values) -> None:
        for step in steps:
            tables = tables.setdefault(step, {})
        tables[last] = values[key]
        if values[key] == "":
            del tables[last]

    return Control(key, label, value, write, sets=[path], **details)


def how_many(key: str, label: str, count: int, counts: range, write: Write | None, **details: Any) -> Control:
    return Control(key, label, str(count), write, options={str(own): str(own or "none") for own in counts}, **details)


def among(key: str, place: int) -> Callable[[Values], bool]:
    """Whether the control `key` counts as far as this place, from 1."""
    return lambda values: place <= int(values[key])


def around(value: float, *, whole: bool = False) -> tuple[float, float, float]:
    """A slider from about a quarter of a value to three times it, in round steps."""
    value = value or 1
    step = max(10.0 ** math.floor(math.log10(value / 10)), whole)
    return float(f"{max(round(value / 4 / step), 1) * step:.6g}"), 3 * value, step
