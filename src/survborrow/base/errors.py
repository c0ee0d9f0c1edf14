"""The one family of exceptions, and help in wording them."""

import difflib
from collections.abc import Iterable


class SurvborrowError(ValueError):
    """Bad input, or a run that cannot go on. The message names the cause and the remedy.

    Examples:
        >>> try:
        ...     sb.PowerPrior(a0=2)
        ... except sb.SurvborrowError as error:
        ...     print(error)
        PowerPrior: a0: should be less than or equal to 1, got 2
    """


def cause_of(error: Exception) -> str:
    """Our own message; or, of a failure that we did not foresee, enough to report it by."""
    if isinstance(error, SurvborrowError):
        return str(error)
    return f"This is a fault in survborrow ({type(error).__name__}: {str(error)[:200]})."


def listing(values: Iterable[object], most: int = 12) -> str:
    """Values quoted for a message, cut short when there are many."""
    items = list(values)
    shown = ", ".join(repr(item[:60] if isinstance(item, str) else item) for item in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "") if items else "none"


def nearest(word: str, choices: Iterable[str]) -> str:
    """A sentence that suggests the closest choice, or lists them all."""
    by_key = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), by_key, n=1)
    return f"Did you mean {by_key[close[0]]!r}?" if close else f"The choices are {listing(by_key.values(), 30)}."
