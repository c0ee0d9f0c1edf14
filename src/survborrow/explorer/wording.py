"""From what the terminal says to what the page says: a key becomes its control, and advice with no control goes."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from survborrow.explorer.controls import Control
from survborrow.report.editing import has_a_key, outside_names, sentences_of, without_keys_or_advice
from survborrow.report.render.document import Block, Paragraph, Table

_PHRASES = {
    r'(?:search\.)?calibrate = "threshold"': "“Calibrate” set to the threshold",
    r"(?:design\.)?treated_share = 1": "no controls",
    r"(?:Widen|Lower) \w+_range(?: to see)?\.": "",
    r"Widen \w+_range, or revisit the alternative": "Check “True hazard ratio”",
    r"or revisit the alternative": "or check “True hazard ratio”",
    r"Revisit the alternative": "Check “True hazard ratio”",
    r", outside \w+_range": "",
    r"(?:search\.)?(?:events|subjects)_range": "the range searched",
    r'(?:with |[Ss]tate |[Ss]et )?missing = "drop"': "tick “Drop rows with missing values”",
    r"^should be": "It should be",
}
_TYPE_IT = "A published curve's median or hazard ratio can be typed under “Use published results…”."
_OF_FILES = {
    "this is a picture, not a table": _TYPE_IT,
    "this is a document, not a table": "Copy its table into a spreadsheet, or type it under “Use published results…”.",
    "which the page cannot read": _TYPE_IT,
    "this is not UTF-8 or cp1252 text": "Save it again as a CSV file in UTF-8, or as a workbook.",
    "there is no table": "Choose a file with a row of column names, and the data below it.",
    r"time_unit says \w+, but [^.]+": "Set “The file's times are in” to that, or leave it unstated.",
}
_FORM = {
    "split_by": "Separate studies by",
    "time_unit": "The file's times are in",
    "model.time_unit": "Design in",
    "event_values": "Values that mean an event",
    "change_points": "Intervals end at",
    "columns.entry": "Late entry",
    "start_date": "Start date",
    "end_date": "End date",
}
_PLACE = re.compile(r"^(?:(?:[\w.\[\]]+|scenarios\.[^:]+|priors\.[^:]+): )+")


def labels_of(controls: Iterable[Control]) -> dict[str, str]:
    """By key, with its table and, unless it is a plain word, without."""
    labels = {path: re.sub(r" \(.*\)", "", control.label) for control in controls for path in control.sets}
    labels |= {last: label for path, label in labels.items() if "_" in (last := path.rsplit(".")[-1])}
    labels.pop("hazard_ratio", None)  # a criterion has one too
    if "design.enrollment.duration" in labels or "design.enrollment.rate" in labels:
        labels["design.enrollment"] = "Enrollment"
    return labels


def on_the_page(text: str, labels: Mapping[str, str]) -> str:
    keys = re.compile(rf"(?<![\w.])(?:{'|'.join(map(re.escape, sorted(labels, key=len, reverse=True)))})(?!\w|\.\w)")

    def edit(text: str) -> str:
        for pattern, words in _PHRASES.items():
            text = re.sub(pattern, words, text)
        sentences = (keys.sub(lambda key: f"“{labels[key[0]]}”", own) for own in sentences_of(text.strip()))
        kept = (
            without_keys_or_advice(own, is_a_notice=not number) if has_a_key(own) else own
            for number, own in enumerate(sentences)
        )
        return " ".join(filter(None, kept))

    return outside_names(text, edit)


def at_a_control(message: str, labels: Mapping[str, str]) -> str:
    """Without the keys that begin its lines. One control may set several."""
    lines = dict.fromkeys(on_the_page(_PLACE.sub("", line), labels) for line in message.splitlines())
    return "\n".join(f"{line[:1].upper()}{line[1:].removesuffix('.')}." for line in lines)


def of_a_file(message: str) -> str:
    """Advice on a study file's keys for reading it gives way to what the form can do."""
    for pattern, advice in _OF_FILES.items():
        if found := re.search(pattern, message):
            return f"{message[: found.end()].replace('time_unit says', 'the form says')}. {advice}"
    return on_the_page(message, _FORM)


def blocks_on_the_page(blocks: Iterable[Block], labels: Mapping[str, str]) -> list[Block]:
    def edited(block: Block) -> Block:
        if isinstance(block, Paragraph) and block.style not in ("own", "source"):
            return replace(block, text=on_the_page(block.text, labels))
        return replace(block, note=on_the_page(block.note, labels)) if isinstance(block, Table) else block

    return list(map(edited, blocks))
