"""Each key is described once, under "Attributes" in the docstring of the class that has it.

`help`, the study file's schema and the manual's tables all come from there.
"""

import inspect
import re
import textwrap

_SECTION = re.compile(r"\n\nAttributes:\n((?: {4}.*\n?)+)")
_ENTRY = re.compile(r"^ {4}(\w+): (.*(?:\n {8}.*)*)", re.MULTILINE)
_EXAMPLES = "\n\nExamples:"


def _docstring(kind: type) -> str:
    return inspect.cleandoc(vars(kind).get("__doc__") or "")


def summary_of(kind: type) -> str:
    """What its docstring says before the keys and the examples."""
    docstring = next(filter(None, map(_docstring, kind.__mro__)))
    return " ".join(_SECTION.split(docstring)[0].partition(_EXAMPLES)[0].split())


def described_keys(kind: type) -> dict[str, str]:
    """The class's own keys first, and then those that it inherits."""
    descriptions: dict[str, str] = {}
    for ancestor in kind.__mro__:
        if ancestor.__module__.startswith("survborrow.") and (section := _SECTION.search(_docstring(ancestor))):
            for key, text in _ENTRY.findall(section[1]):
                descriptions.setdefault(key, " ".join(text.split()))
    return descriptions


def with_inherited_keys(kind: type) -> str | None:
    """Its docstring, with every key that it takes."""
    docstring, keys = _docstring(kind), described_keys(kind)
    if not docstring or all(f"\n    {key}: " in docstring for key in keys):
        return kind.__doc__
    entries = (
        textwrap.fill(f"{key}: {text}", 116, initial_indent=" " * 4, subsequent_indent=" " * 8, break_on_hyphens=False)
        for key, text in keys.items()
    )
    opening, heading, examples = docstring.partition(_EXAMPLES)
    return "\n".join([f"{_SECTION.split(opening)[0]}\n\nAttributes:", *entries]) + heading + examples
