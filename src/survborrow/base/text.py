"""Users' text, made safe to show."""

import re

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """With control characters spelled out, so that a label cannot act on a terminal or break a figure."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
