"""Which rows are which arm, endpoint and data set."""

import re
from dataclasses import dataclass

import numpy as np

from survborrow.base.arrays import Flags
from survborrow.base.errors import listing
from survborrow.data.codings import yes_or_no
from survborrow.data.settings import check_arm_labels
from survborrow.data.vocabulary import means_control
from survborrow.study.starter.draft import Draft, quoted, words

_ARM = (
    r"trtp",
    r"trt01p",
    r"treatment",
    r"trt",
    r"arm",
    r".*(treat|trt).*|(.*_)?(arm|rx)(_.*)?|.*arm(cd)?",
    r"(.*_)?group",
)
_NOT_ARM = r".*(age|risk|blood|race|ethnic|prior|previous|pre_|dur|date|dt$|line).*"
_STUDY = (r"study", r"trial", r"study_?(id|name)")
_OUTSIDE = r"ext|external|hist|historical|registry|rwd|rwe|real_?world"
_EXTERNAL = (rf"(is_)?({_OUTSIDE})(_?(fl|flag|ind|data|controls?|cohort|subject|patient))?",)
_INTERNAL = (r"((is|in)_)?(internal|rct|trial|current|concurrent|randomi[sz]ed)(_?(fl|flag|ind))?",)
_SOURCE = (r"(.*_)?(source|cohort|origin|data|dataset|population|study|trial|type|group|arm|trtp?|treatment)",)


@dataclass(frozen=True)
class Split:
    """The values of one column that mark the new trial, and those of each historical set, by name."""

    column: str
    current: list[str]
    historical: dict[str, list[str]]
    remark: str


def _is_outside(text: str) -> bool:
    return bool(re.search(rf"(^|_)({_OUTSIDE})(_|$)", words(text)))


def _by_flag(draft: Draft) -> Split | None:
    table = draft.table
    for patterns, outside in ((_EXTERNAL, True), (_INTERNAL, False)):
        for name in draft.candidates(patterns, 4):
            known = table.rows(~table.absent(name))
            if (
                (flags := yes_or_no(known, name)) is not None
                and flags.any()
                and (len(known) < len(table) or not flags.all())
            ):
                old, new = (list(known.rows(flags == side).factor(name).levels) for side in (outside, not outside))
                old, new = (own or [""] for own in (old, new))  # a flag may be Y or blank
                return Split(name, new, {"external": old}, f"{name!r} tells external subjects from the new trial's")
    return None


def guess_split(draft: Draft) -> Split | None:
    for name in draft.candidates((*_EXTERNAL, *_INTERNAL, *_SOURCE), 10):
        meanings = draft.table.meanings(name)
        old = {text: [code] for code, text in meanings.items() if _is_outside(text)}
        if new := [code for code, text in meanings.items() if old and text not in old]:
            return Split(name, new, old, f"in {name!r}, {listing(old)} is history")
    if split := _by_flag(draft):
        return split
    study = next((name for name in draft.candidates(_STUDY, 10) if len(draft.levels(name)) > 1), None)
    if study is None:
        return None
    meanings = draft.table.meanings(study)
    *earlier, latest = sorted(meanings, key=lambda code: bool(re.search(r"new|current", meanings[code].casefold())))
    remark = f"in {study!r}, {meanings[latest]!r} is the new trial, and the others are history"
    return Split(study, [latest], {meanings[code]: [code] for code in earlier}, remark)


def _can_all_be_compared(arms: list[str]) -> bool:
    try:
        check_arm_labels(arms)
    except ValueError:
        return False
    return True


def guess_arms(draft: Draft) -> Flags | None:
    """The controls, if they can be told."""
    table = draft.table
    found = [n for n in draft.candidates(_ARM, 20) if len(draft.levels(n)) > 1 and not re.fullmatch(_NOT_ARM, words(n))]
    if not found or (found[1:] and words(found[0]) not in _ARM):
        draft.choose(
            "treatment", found or [name for name in draft.names if name not in draft.taken and draft.count(name) == 2]
        )
        draft.columns.append('# arm = "control"  # or this in its place, if all subjects are in one arm')
        draft.columns.append('# arm = "blinded"  # or this, for predict, if the arms are hidden')
        return None
    name, meanings = found[0], table.meanings(found[0])
    why = "from its name." + (f" Other candidates: {listing(found[1:], 4)}." if found[1:] else "")
    controls = [code for code, text in meanings.items() if means_control(text) or _is_outside(text)]
    if not controls or len(controls) == len(meanings):
        if yes_or_no(table.rows(~table.absent(name)), name) is not None:
            draft.guess("treatment", name, f"{why} 1 is the treated arm, of {table.describe_values(name)}.")
            return table.matches(name, ["0", "false", "f", "no", "n"])
        controls = ["0"] if "0" in meanings else []
    draft.guess("treatment", name, why)
    if not controls or len([code for code in controls if not _is_outside(meanings[code])]) > 1:
        draft.columns.append(f'# control = "?"  # CHOOSE one of {table.describe_values(name)}')
        draft.columns.append('# treated = "?"  # CHOOSE another')
        if len(meanings) > 2:
            draft.columns.append('# arms = ["?", "?"]  # in place of treated, to compare several arms with the control')
        return None
    treated, *others = (code for code in meanings if code not in controls)
    shown = [meanings[code] for code in controls]
    draft.columns.append(
        f"control = {quoted(shown if shown[1:] else shown[0])}  # GUESS, of {table.describe_values(name)}"
    )
    arms = [meanings[code] for code in (treated, *others)]
    if others and _can_all_be_compared(arms):
        draft.columns.append(f"arms = {quoted(arms)}  # GUESS: each is compared with the control")
        draft.columns.append(f"# treated = {quoted(arms[0])}  # in its place, for one; leave the others out with where")
        return table.matches(name, controls)
    draft.columns.append(f"treated = {quoted(arms[0])}  # GUESS")
    if others:
        draft.where[name] = [*controls, treated]
        draft.source.append(f"# GUESS: two of the arms in {name!r}; this leaves out {listing(others)}.")
    return table.matches(name, controls)


def guess_population(draft: Draft) -> None:
    for name in draft.candidates([r"ittfl", r"fasfl", r"randfl"], 2)[:1]:
        if 0 < (inside := draft.table.matches(name, ["Y"])).sum() < len(inside):
            draft.where[name] = ["Y"]
            draft.source.append(
                f"# GUESS: the population flagged in {name!r}; this leaves out {np.sum(~inside):,} rows."
            )


def guess_endpoint(draft: Draft, events: Flags | None) -> None:
    table = draft.table
    if table.has("PARAMCD") and len(levels := draft.levels("PARAMCD")) > 1:
        counts = [0 if events is None else (events & table.matches("PARAMCD", [level])).sum() for level in levels]
        draft.where["PARAMCD"] = [levels[int(np.argmax(counts))]]
        draft.source.append(f"# GUESS: the endpoint with the most events, of {listing(levels)}.")
