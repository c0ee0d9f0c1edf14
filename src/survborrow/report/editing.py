"""From what the terminal tells a study's author to what a filed document tells its reader.

The reader has no study file. So advice is left out, a key becomes the words that it stands for, and what has been
explained once is not explained again. Names in quotation marks, and the user's own paragraphs, are never touched.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

from survborrow.base.records import Document
from survborrow.report.render.document import Block, Line, Listing, Paragraph, Picture, Table

_QUOTED = re.compile(r"“[^”]*”|(?<![\w”])'[^']*'(?!\w)")
_HELD = re.compile("\0(\\d+)\0")
_SENTENCE_END = re.compile(r"(?<=[.?]) (?=[A-Z\0]|[a-z]+[._][a-z])")
_VERBS = (
    "add|adjust|check|choose|compare|consider|correct|enroll|fit|give|hold|justify|keep|leave|list|lower|make|mend|name|"
    "prefer|raise|read|rebuild|recode|remove|report|revisit|run|save|search|see|set|shorten|state|suspect|trace|use|widen"
)
_ADVICE = re.compile(
    rf"^(?:(?:{_VERBS}|do not) |(?:if|to|for|where|unless|otherwise)\b.*, (?:{_VERBS}) )", re.IGNORECASE
)
_ADVICE_AT_THE_END = re.compile(rf"(?:[:;]|, so|, or) (?:{_VERBS}) .*\.$")
_HOW_TO_STATE = re.compile(r'\w = ["{\[t]')
_SECTIONS = "model|design|hypothesis|search|sensitivity|columns|interim|report|dropout"
_POINTER = re.compile(rf" \((?:see [\w ]+|(?:{_SECTIONS})\.\w+)\)")
_WORDS = {
    "at_risk": "the table of numbers at risk",
    "beta_prior": "the initial prior",
    "censor_at": "the time of censoring",
    "control_median": "control median",
    "cure_after": "the time of cure",
    "drift_range": "the range of drift",
    "earlier_events": "the earlier looks' events",
    "elapsed": "the time of the data cut",
    "events_range": "the range of events",
    "look": "the study",
    "max_duration": "the maximum duration",
    "min_duration": "the minimum duration",
    "min_events": "minimum of events",
    "min_follow_up": "the minimum follow-up",
    "robust_sd": "the vague part's SD",
    "robust_mean": "the vague part's mean",
    "share": "the dropout share",
    "slow_trials": "the tally of slow trials",
    "subjects_range": "the range of subjects",
    "threshold": "the stated threshold",
}
_BARE_KEYS = (
    "analysis_change_points|control_survival|count_first_day|dropped_out|end_date|entry_date|event_values|"
    "futility_predictive|hazard_prior|hazard_ratio|interval_width|log_hr|margin_hazard_ratio|robust_weight|"
    "shared_baseline|split_by|start_date|time_unit"
)
_KEY = re.compile(
    rf"\b(?:(?:{_SECTIONS})\.(\w+)|({'|'.join(own for own in _WORDS if '_' in own)}|{_BARE_KEYS}))\b(?!\[)( = )?"
)
_SAID_ONCE = 12  # words: a shorter sentence labels its own table, and may be needed under each


def _in_words(key: re.Match[str]) -> str:
    name, before = key[1] or key[2], key.string[: key.start()]
    words = _WORDS.get(name, f"the {name.replace('_', ' ')}")
    words = words.removeprefix("the ") if re.search(r"\b(?:its|the|a|no|their|own|\w+'s) $", before, re.I) else words
    return (words if before else words[0].upper() + words[1:]) + (" of " if key[3] else "")


def sentences_of(text: str) -> list[str]:
    return _SENTENCE_END.split(text)


def outside_names(text: str, edit: Callable[[str], str]) -> str:
    """Edited, but for what is in quotation marks."""
    names: list[str] = []

    def held(name: re.Match[str]) -> str:
        names.append(name[0])
        return f"\0{len(names) - 1}\0"

    return _HELD.sub(lambda place: names[int(place[1])], edit(_QUOTED.sub(held, text.replace("\0", "\\x00"))))


def has_a_key(text: str) -> bool:
    return bool(_KEY.search(text) or _HOW_TO_STATE.search(text))


def without_keys_or_advice(text: str, *, is_a_notice: bool = False) -> str:
    """A notice keeps its first sentence, whatever that is."""
    kept = []
    for number, sentence in enumerate(sentences_of(_POINTER.sub("", text))):
        fact = _ADVICE_AT_THE_END.sub(".", sentence)
        if (is_a_notice and not number) or not (_ADVICE.search(sentence) or _HOW_TO_STATE.search(fact)):
            kept.append(_KEY.sub(_in_words, fact))
    return " ".join(kept)


def for_the_reader(text: str, *, is_a_notice: bool = False) -> str:
    return outside_names(text, partial(without_keys_or_advice, is_a_notice=is_a_notice))


def is_for_the_author(record: Document, notice: str) -> bool:
    """A setting that was not used changes nothing that a reader sees, and the rule has the thresholds in force."""
    is_of_thresholds = "Spending sets the efficacy thresholds" in notice  # the first release's notices have no codes
    return is_of_thresholds or record.notice_codes.get(notice) in ("unused_setting", "nothing_to_calibrate")


class Editor:
    """For one document, from its first block to its last."""

    def __init__(self, defined: Iterable[str]) -> None:
        self._said = {sentence for text in defined for sentence in sentences_of(text)}

    def _note(self, text: str) -> str:
        new = [own for own in sentences_of(for_the_reader(text)) if own not in self._said]
        self._said |= {own for own in new if len(own.split()) >= _SAID_ONCE}
        return " ".join(new)

    def _block(self, block: Block) -> Block | None:
        if isinstance(block, Table):
            return replace(block, note=self._note(block.note))
        if isinstance(block, Picture):
            return replace(block, caption=for_the_reader(block.caption))
        if isinstance(block, Listing):
            return Listing(
                [
                    Line(own.label, [for_the_reader(text, is_a_notice=True) for text in own.texts], own.see)
                    for own in block.lines
                ]
            )
        if not isinstance(block, Paragraph) or block.style in ("own", "source"):
            return block
        text = for_the_reader(block.text, is_a_notice=block.style == "notice")
        self._said |= {own for own in sentences_of(text) if len(own.split()) >= _SAID_ONCE}
        return replace(block, text=text) if text else None

    def edited(self, blocks: Iterable[Block]) -> list[Block]:
        return list(filter(None, map(self._block, blocks)))
