"""Users' text made safe to show, and settings written out in full."""

import codecs
import math
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
# Our own symbols, for an output whose encoding lacks them.
_SPELLINGS = {
    **{"−": "-", "–": "-", "─": "-", "×": "x", "±": "+/-", "≥": ">=", "≤": "<=", "≈": "~", "…": "..."},
    **{"“": '"', "”": '"', "’": "'", "β": "beta", "λ": "lambda", "τ": "tau", "²": "^2", "₀": "0", "₁": "1"},
}
SPELL_OUT = "survborrow.spell_out"  # a value for `errors` when encoding


def _spell_out(error: UnicodeError) -> tuple[str | bytes, int]:
    """Our symbols in ASCII. Other text, such as a label in Greek, is escaped, which keeps labels distinct."""
    if isinstance(error, UnicodeEncodeError) and set(run := error.object[error.start : error.end]) <= set(_SPELLINGS):
        return "".join(_SPELLINGS[symbol] for symbol in run), error.end
    return codecs.backslashreplace_errors(error)


codecs.register_error(SPELL_OUT, _spell_out)


def printable(text: str, encoding: str = "utf-8") -> str:
    """With control characters spelled out, so that a label cannot act on a terminal or break a figure.

    So are the characters that `encoding` lacks.
    """
    harmless = _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
    return harmless.encode(encoding, SPELL_OUT).decode(encoding)


def as_typed(path: object) -> str:
    """A path in a command that the user is to type. Every shell takes double quotes, Windows' too."""
    return f'"{path}"' if re.search(r"[\s&();]", str(path)) else str(path)


def threshold_places(value: float) -> int:
    """Five decimals, or as many as keep three significant digits of the distance from 1 (or from 0)."""
    return max(5, 2 - math.floor(math.log10(min(value, 1 - value))))


def threshold_text(value: float) -> str:
    """In full if it is short, as a stated or chosen one is."""
    full = stated(float(value))
    if len(full) <= 14 or not 0 < value < 1:
        return full
    return f"{value:.{threshold_places(value)}f}"


def counted(count: float, noun: str) -> str:
    """Rounded, as in "1 event" and "1,200 events"."""
    return f"{count:,.0f} {noun}{'' if round(count) == 1 else 's'}"


def joined(items: Iterable[str]) -> str:
    *first, last = list(items) or ["none"]
    return f"{', '.join(first)} and {last}" if first else last


def quoted(names: Iterable[str]) -> str:
    return joined(f"“{name}”" for name in names)


def stated(value: object) -> str:
    """A setting that may be one number, a list or a table, with all its digits: typed back, it is the same."""
    if isinstance(value, Mapping):
        return "; ".join(f"{name}: {stated(item)}" for name, item in value.items())
    if isinstance(value, list | tuple):
        return f"({', '.join(map(stated, value))})"
    return (
        f"{Decimal(repr(float(value))).normalize():f}".replace("Infinity", "inf")
        if isinstance(value, float)
        else str(value)
    )


def stated_percent(share: float) -> str:
    return f"{(100 * Decimal(repr(share))).normalize():f}%"
