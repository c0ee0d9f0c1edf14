"""What is in the page's boxes, right or wrong, and how some of them follow others."""

import math
import re
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Self

from survborrow.data.units import DAYS
from survborrow.explorer.controls import Typed, as_typed, number_in
from survborrow.explorer.sheet import StudyForm
from survborrow.report.synopsis import allocation_ratio


def _by_arm(typed: Typed, what: str) -> dict[str, float]:
    count = int(typed["arms"])
    return {f"-{number}": number_in(typed[f"{what}-{number}"]) for number in range(1, count + 1)} if count > 1 else {}


def _from_the_counts(typed: Typed, key: str) -> dict[str, str]:
    """The subjects and their shares, from those in each arm."""
    arms = _by_arm(typed, "in_arm") if key.startswith("in_arm") else {}
    treated, controls = sum(arms.values()) if arms else number_in(typed["treated"]), number_in(typed["controls"])
    if (
        not all(count >= 0 and float(count).is_integer() for count in (treated, controls, *arms.values()))
        or not treated
    ):
        return {}
    share = f"{treated:.0f}/{treated + controls:.0f}" if controls else "1"
    parts = {f"part{arm}": f"{count:.0f}" for arm, count in arms.items()}
    return {"subjects": f"{treated + controls:.0f}", "treated_share": share, **parts}


def _shares(typed: Typed) -> list[float]:
    """Of the treated arms and then the control; none while a box is wrong."""
    share, parts = number_in(typed["treated_share"]), list(_by_arm(typed, "part").values()) or [1.0]
    is_sound = 0 < share <= 1 and all(part > 0 for part in parts)
    return [*(share * part / sum(parts) for part in parts), 1 - share] if is_sound else []


def _counts(typed: Typed) -> dict[str, str]:
    subjects, shares = number_in(typed["subjects"]), _shares(typed)
    if math.isnan(subjects) or not shares:
        return {}
    so_far = [0, *(round(subjects * share) for share in accumulate(shares[:-1]))]  # so that the counts add up
    arms = {f"in_arm-{number}": str(so_far[number] - so_far[number - 1]) for number in range(1, len(so_far))}
    return {"treated": str(so_far[-1]), "controls": str(round(subjects) - so_far[-1]), **arms}


def _ratio(typed: Typed) -> str:
    """As a title has it."""
    shares = [share for share in _shares(typed) if share]
    return allocation_ratio(shares) if shares[1:] else "single-arm" if shares else ""


@dataclass(eq=False)
class Entries:
    typed: dict[str, str]
    edited: set[str] = field(default_factory=set)
    ratio: str = ""  # the last allocation that could be read

    @classmethod
    def of(cls, sheet: StudyForm) -> Self:
        typed = {key: as_typed(value) for key, value in sheet.first_values.items()}
        return cls(typed | _counts(typed), ratio=_ratio(typed))

    def enter(self, key: str, text: str) -> None:
        typed = self.typed
        typed[key] = text
        self.edited.add(key)
        if key == "prior":  # a calibrated threshold is one prior's
            typed["calibrated"] = ""
        if key in ("treated", "controls") or key.startswith("in_arm"):
            if changed := _from_the_counts(typed, key):
                typed |= changed
                typed |= _counts(typed) | {key: text}
        elif key in ("subjects", "treated_share", "arms") or key.startswith("part"):
            typed |= _counts(typed)
        if (ratio := _ratio(typed)) and ratio != self.ratio:
            typed["title"] = re.sub(rf"(?<![\d:.]){re.escape(self.ratio)}(?![\d:])", ratio, typed["title"])
            self.ratio = ratio

    def carried(self, earlier: StudyForm, sheet: StudyForm) -> "Entries":
        """To other data. A time or a title that nobody set is the new data's; a time that was set keeps its length."""
        new, units = Entries.of(sheet), (earlier.start.unit, sheet.start.unit)
        before = {control.key: control for control in earlier.controls}
        factor = DAYS[units[0]] / DAYS[units[1]] if set(units) <= set(DAYS) else 1.0
        for control in (own for own in sheet.controls if own.key in before and own.key != "calibrated"):
            key, text = control.key, self.typed[control.key]
            is_of_the_data = control.kind == "time" or key == "title"
            if (is_of_the_data and key not in self.edited) or (control.options and text not in control.options):
                continue
            if key == "prior" and key not in self.edited and not earlier.source.earlier:
                continue  # with no history, there was no choice
            converts = control.kind == "time" and factor != 1 and not math.isnan(number_in(text))
            new.typed[key] = as_typed(float(f"{number_in(text) * factor:.4g}")) if converts else text
        return Entries(new.typed, self.edited & new.typed.keys(), _ratio(new.typed) or new.ratio)
