"""Whether the verdict would stand with half and with twice as many intervals."""

from dataclasses import replace

import numpy as np

from survborrow.analysis.decision import Decision, Stage
from survborrow.analysis.posterior import Posterior
from survborrow.analysis.records import OtherIntervals
from survborrow.analysis.verdict import judge
from survborrow.base import limits
from survborrow.base.arrays import Ints
from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.base.text import joined
from survborrow.model.partition import tabulate_layout
from survborrow.model.summary_tables import points_set_by_tables

_POINTS = 8192


def _under(posterior: Posterior, counts: Ints, stage: Stage) -> OtherIntervals | None:
    layout = replace(posterior.cut.layout, model=posterior.cut.layout.model.cut_by())
    try:
        cut = tabulate_layout(layout, posterior.cut.subjects, counts)
        # A prior that is approximated stays so, or its own error would be blamed on the intervals.
        prior = posterior.prior if posterior.resolved.approximation else posterior.prior.for_choosing_intervals()
        other = replace(posterior, cut=cut, prior=prior, points=_POINTS)
        judged, firth = judge(other, stage), other.firth_probability
    except SurvborrowError:  # priors that are stated interval by interval, or improper with so many
        return None
    intervals = dict(zip(layout.strata, cut.counts.tolist(), strict=True))
    deciding = judged.probability if firth is None else firth
    return OtherIntervals(intervals=intervals, probability=deciding, decision=judged.decision)


def other_intervals(posterior: Posterior, stage: Stage) -> list[OtherIntervals]:
    """Cut at quantiles of the event times. Empty where there is no verdict, or a summary table sets the intervals."""
    layout, counts = posterior.cut.layout, posterior.cut.counts
    if not posterior.has_current or layout.model.slice.bounds_on() or points_set_by_tables(layout) is not None:
        return []
    if posterior.hypothesis.benchmark and posterior.tabulation.has_one_ratio:  # its hazard is the same in any interval
        return []
    if layout.model.effect_change_points == "all":  # only those before the landmark matter
        counts = np.sum(posterior.cut.cuts < (layout.model.landmark or 0.0), axis=1)
    tried = [(counts + 1) // 2, 2 * counts] if counts.max() > 1 else [2 * counts, 4 * counts]
    found = filter(None, (_under(posterior, np.minimum(own, limits.INTERVALS), stage) for own in tried))
    distinct = {tuple(own.intervals.values()): own for own in found}
    return [own for key, own in distinct.items() if list(key) != posterior.cut.counts.tolist()]


def interval_notices(others: list[OtherIntervals], decision: Decision) -> list[Notice]:
    changes = [
        f"with {joined(map(str, dict.fromkeys(other.intervals.values())))} it would be {other.decision!r} (probability "
        f"{other.probability:.4f})"
        for other in others
        if other.decision != decision
    ]
    if not changes:
        return []
    return [
        Notice(
            "intervals_decide",
            f"the decision depends on the number of intervals: {joined(changes)}. Keep the number that was planned, "
            "and report the others beside it.",
        )
    ]
