"""Small studies that cover the features, with their results and reports pinned.

They are a net for changes that should alter nothing, and prove no number right. A study's name begins with its command.
After a change that is meant to alter them, `python tasks.py pin` writes them anew. Read the difference.
"""

import json
import math
import os
import re
from pathlib import Path

import pytest
from pages import KEY_OR_ADVICE, filed_text, text_of

import survborrow as sb
from survborrow.cli.commands import execute
from survborrow.study.saved import to_json

STUDIES = sorted((Path(__file__).parent / "pinned").glob("*.toml"))
NUMBER = re.compile(r"(?<![\w.])\d[\d,]*(?:\.(\d+))?(?:e[-+]?\d+)?")


def figures(value, place=""):
    """Every value of a result, by its place. A long list of numbers stands as its length and its sum."""
    if isinstance(value, list) and len(value) > 4 and all(isinstance(item, int | float) for item in value):
        value = {"length": len(value), "sum": math.fsum(value)}
    if not isinstance(value, dict | list):
        yield place, float(f"{value:.8g}") if isinstance(value, float) else value
        return
    for name, item in value.items() if isinstance(value, dict) else enumerate(value):
        if item is not None:
            yield from figures(item, f"{place}.{name}".removeprefix("."))


def sentences(result):
    """Of the whole report, but for what depends on the day and the machine."""
    text = text_of(result, without_sources=True).replace(result.provenance.created[:10], "DATE")
    return re.split(r"(?<=[a-z)”]\.) ", text.replace(sb.__version__, "VERSION"))


def is_the_same_value(found, pinned):
    if isinstance(found, str) and isinstance(pinned, str):
        return is_the_same_sentence(found, pinned)
    return found == (pytest.approx(pinned, rel=1e-5, abs=1e-7) if isinstance(pinned, float) else pinned)


def is_the_same_sentence(found, pinned):
    """Another processor may round a last digit the other way."""
    if NUMBER.sub("#", found) != NUMBER.sub("#", pinned):
        return False
    for ours, theirs in zip(NUMBER.finditer(found), NUMBER.finditer(pinned), strict=True):
        last_digit = 10.0 ** -len(theirs[1]) if theirs[1] else 0
        if abs(float(ours[0].replace(",", "")) - float(theirs[0].replace(",", ""))) > 1.01 * last_digit:
            return False
    return True


@pytest.mark.parametrize("study", STUDIES, ids=lambda path: path.stem)
def test_a_study_gives_what_was_pinned(study):
    result = execute(study.stem.split("-")[0], study, out=None, seed=None, trials=None, workers=1)
    document = json.loads(to_json(result))
    del document["provenance"]
    found, said = dict(figures(document)), sentences(result)
    if os.environ.get("SURVBORROW_PIN"):
        study.with_suffix(".json").write_text(json.dumps(found, indent=0, ensure_ascii=False) + "\n", encoding="utf-8")
        study.with_suffix(".txt").write_text("\n".join(said) + "\n", encoding="utf-8")
    pinned = json.loads(study.with_suffix(".json").read_text(encoding="utf-8"))
    # A result may gain fields, but none may change or go.
    assert {place: found.get(place) for place in pinned if not is_the_same_value(found.get(place), pinned[place])} == {}
    lines = study.with_suffix(".txt").read_text(encoding="utf-8").splitlines()
    assert [pair for pair in zip(said, lines, strict=False) if not is_the_same_sentence(*pair)][:1] == []
    assert len(said) == len(lines)
    assert not KEY_OR_ADVICE.search(filed_text(result))


def test_a_sentence_may_differ_by_rounding_and_by_nothing_else():
    assert is_the_same_sentence("The power is 80.1% at 120 events.", "The power is 80.2% at 120 events.")
    assert not is_the_same_sentence("The power is 80.0% at 120 events.", "The power is 80.2% at 120 events.")
    assert not is_the_same_sentence("The power is 80.2% at 121 events.", "The power is 80.2% at 120 events.")
    assert not is_the_same_sentence("The error is 80.2% at 120 events.", "The power is 80.2% at 120 events.")
