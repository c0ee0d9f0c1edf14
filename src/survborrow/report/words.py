"""Numbers and settings as words."""

import math
from itertools import pairwise

import numpy as np

from survborrow.analysis.decision import Stage
from survborrow.analysis.records import Parameter, Scan
from survborrow.base.records import Document
from survborrow.base.settings import Settings
from survborrow.base.text import counted, joined, stated, threshold_text

DASH = "–"
BORROWED_SUBJECTS = (
    "Effective sample size (ESS): how many more subjects the new trial would need to be as precise without "
    "borrowing. It is not a count of history's subjects, and can exceed that. Conflict can make it negative."
)
OUTCOMES = {
    "success": "success",
    "failure": "failure",
    "futility": "a stop for futility",
    "continue": "to continue",
    "consider": "to consider",
}


def more_than_history_has(borrowed: float, record: Document) -> list[str]:
    counts = [row.subjects for row in record.data if row.data_set != "current"]
    if not counts or None in counts or record.published or round(borrowed) <= (had := sum(filter(None, counts))):
        return []
    return [
        f"That is more than history's {counted(had, 'subject')}, because it counts new ones, in both arms and with the "
        "new trial's follow-up. One who fills a small arm, or was followed for longer, tells more."
    ]


def capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]


def number(value: float | None, digits: int = 3) -> str:
    if value is None:
        return DASH
    if value == 0 or not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def with_interval(estimate: float | None, lower: float | None, upper: float | None) -> str:
    return f"{number(estimate)} ({number(lower)} to {number(upper)})"


def is_eventless(hazard: Parameter) -> bool:
    """With no event, a vague prior leaves all but a trace of the posterior at 0, and the mean is that trace's."""
    return hazard.median == 0


def intervals_by_stratum(intervals: dict[str, int]) -> str:
    """With many strata, in their order and without their names."""
    counts = list(map(str, intervals.values()))
    return counts[0] if len(set(counts)) == 1 else stated(intervals) if len(counts) <= 4 else ", ".join(counts)


def lasting(time: float | None, unit: str) -> str:
    """A stated length of time."""
    return f"{stated(time)} {unit[:-1] if time == 1 else unit}"


def fixed(value: float | None, places: int = 4) -> str:
    return DASH if value is None else f"{value:,.{places}f}" if abs(value) < 1e7 else f"{value:.3g}"


def count(value: int | None) -> str:
    return DASH if value is None else f"{value:,}"


def whole(value: float | None) -> str:
    return count(None if value is None else round(value))


def probability(value: float, *bounds: float | None) -> str:
    """Never rounded to certainty, nor to the wrong side of a bound that it is compared with."""
    known = [bound for bound in bounds if bound is not None]
    if value > 0.9999 and all(bound <= 0.9999 for bound in known):
        return ">0.9999"
    if value < 0.0001 and all(bound >= 0.0001 for bound in known):
        return "<0.0001"
    for places in range(4, 16):
        shown = round(value, places)
        if 0 < shown < 1 and all((shown >= bound) == (value >= bound) for bound in known):
            return f"{value:.{places}f}"
    return ">0.999999999999999" if value > 0.5 else "<0.000000000000001"


def threshold(value: float | None) -> str:
    return DASH if value is None else threshold_text(value)


def percent(value: float | None, places: int = 1) -> str:
    """Never rounded to none or all."""
    if value is None:
        return DASH
    while 0 < value < 1 and round(100 * value, places) in (0, 100) and places < 8:
        places += 1
    return f"{100 * value:.{places}f}%"


def with_error(value: float | None, error: float | None) -> str:
    return DASH if value is None else f"{value:.4f} ± {fixed(error)}"


def verdicts(scan: Scan, stage: Stage, what: str, digits: int = 2) -> str:
    """The verdict in each stretch of a scan."""
    low, high = scan.values[0], scan.values[-1]
    stretches = list(pairwise([low, *scan.crossings, high]))
    decisions = scan.verdicts or [
        stage.decide(float(np.interp(np.mean(ends), scan.values, scan.probability))) for ends in stretches
    ]
    if not scan.crossings:
        return f"{OUTCOMES[decisions[0]]} for every {what} from {low:g} to {high:g}"
    return joined(
        f"{OUTCOMES[decision]} for a {what} of {start:.{digits}g} to {end:.{digits}g}"
        for decision, (start, end) in zip(decisions, stretches, strict=True)
    )


def initial_prior(settings: Settings) -> str:
    details = dict(settings)
    name = {"lognormal": "log-normal"}.get(kind := details.pop("kind"), kind)
    return f"{name} ({', '.join(f'{key} {stated(value)}' for key, value in details.items())})" if details else str(name)
