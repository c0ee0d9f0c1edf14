"""Units of time."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

DAYS = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}


def unit_name(text: object) -> object:
    """'Day' and 'DAYS' as 'days'."""
    if isinstance(text, str) and (plural := text.strip().lower().removesuffix("s") + "s") in DAYS:
        return plural
    return text


TimeUnit = Annotated[Literal["days", "weeks", "months", "years"], BeforeValidator(unit_name)]
