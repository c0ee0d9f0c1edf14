"""Notices of published results that repeat or contradict each other."""

import math
from collections.abc import Mapping
from itertools import combinations
from statistics import NormalDist

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.base.notices import Notice
from survborrow.classical.cox import cox
from survborrow.data.labels import key
from survborrow.data.published import Published
from survborrow.data.trial import Summary, Trial
from survborrow.model.layout import Layout

_ROUNDING = 0.005  # journals print two decimals
_CONTRADICT, _DOUBTFUL, _AGREE = 0.001, 0.01, 0.1  # p-values of Cochran's Q


def _is_printed_as(published: Published, log_hr: float, sd: float) -> bool:
    """Whether an estimate would be printed with these three numbers."""
    z = NormalDist().inv_cdf((1 + published.level) / 2)
    printed = np.array([published.interval[0], published.hazard_ratio, published.interval[1]])
    return bool(np.all(np.abs(log_hr + z * sd * np.array([-1, 0, 1]) - np.log(printed)) <= 1.2 * _ROUNDING / printed))


def _same(first: Published, second: Published) -> bool:
    if key(first.arm or "") != key(second.arm or ""):
        return False
    if abs(abs(first.log_hr) - abs(second.log_hr)) > 2 * _ROUNDING / min(first.hazard_ratio, second.hazard_ratio):
        return False  # as most pairs are, and a table of many has very many
    if first.level != second.level:
        return first.hazard_ratio == second.hazard_ratio and math.isclose(first.sd, second.sd, rel_tol=0.03)
    ours, theirs = (np.array([own.interval[0], own.hazard_ratio, own.interval[1]]) for own in (first, second))
    inverted = np.abs(np.log(ours * theirs[::-1])) <= _ROUNDING * (1 / ours + 1 / theirs[::-1])
    return bool(np.all(np.abs(ours - theirs) <= _ROUNDING * 1.001) or inverted.all())


def _same_tables(first: Summary, second: Summary) -> bool:
    ours, theirs = (sorted(zip(own.events, own.time_at_risk, strict=True)) for own in (first, second))
    return ours == theirs and first.treated.sum() == second.treated.sum()


def repeated_results(layout: Layout) -> list[Notice]:
    published = {layout.names[index]: own for index, own in layout.published.items()}
    sets = dict(zip(layout.names, layout.sets, strict=True))
    tables = {name: data for name, data in sets.items() if isinstance(data, Summary)}
    pairs = [(a, b) for a, b in combinations(published, 2) if _same(published[a], published[b])]
    pairs += [(a, b) for a, b in combinations(tables, 2) if _same_tables(tables[a], tables[b])]
    for name, data in sets.items() if published else ():
        if isinstance(data, Trial) and (fit := cox(data.follow_up(), data.treated, data.stratum.codes)):
            pairs += [(name, other) for other, own in published.items() if _is_printed_as(own, fit.log_ratio, fit.se)]
    return [
        Notice(
            "repeated_result",
            f"{first!r} and {second!r} have the same result. If they are one trial under two names, it counts twice: "
            "remove one.",
        )
        for first, second in pairs
    ]


def _agreement(log_hr: Floats, weight: Floats) -> float:
    """The p-value of Cochran's Q."""
    from scipy.special import chdtrc

    return float(chdtrc(len(log_hr) - 1, weight @ (log_hr - np.average(log_hr, weights=weight)) ** 2))


def contradictions(layout: Layout, *, pooled: bool) -> list[Notice]:
    by_arm: dict[str, dict[str, Published]] = {}
    for index, own in layout.published.items():
        by_arm.setdefault(key(own.arm or ""), {})[layout.names[index]] = own
    return [notice for published in by_arm.values() for notice in _contradictions(published, pooled=pooled)]


def _contradictions(published: Mapping[str, Published], *, pooled: bool) -> list[Notice]:
    """A prior that lets the studies differ expects them to, so there only a likely slip is named."""
    names, count = list(published), len(published)
    if count < 2:
        return []
    log_hr, weight = np.array([(own.log_hr, own.sd**-2) for own in published.values()]).T
    if (p_value := _agreement(log_hr, weight)) >= _DOUBTFUL:
        return []
    inverted = [_agreement(np.where(own, -log_hr, log_hr), weight) for own in np.eye(count, dtype=bool)]
    looks_inverted = max(inverted) > _AGREE and (pooled or p_value < _CONTRADICT)
    if not (looks_inverted or (pooled and p_value < _CONTRADICT)):
        return []
    if count == 2:
        fault, which = f"The published hazard ratios of {names[0]!r} and {names[1]!r} contradict each other", "one"
    else:
        rest = [_agreement(log_hr[~own], weight[~own]) for own in np.eye(count, dtype=bool)]
        odd = names[int(np.argmax(inverted if looks_inverted else rest))]
        fault, which = f"The published hazard ratio of {odd!r} is at odds with the others", "it"
    shown = f"p = {p_value:.1g}" if p_value > 1e-4 else "p < 0.0001"
    if looks_inverted:
        return [
            Notice(
                "history_disagrees",
                f"{fault} ({shown}). With {which} inverted they agree: check that each is of treated against control.",
            )
        ]
    return [
        Notice(
            "history_disagrees",
            f"{fault} ({shown}). Check the numbers. If the trials do differ, use a hierarchical prior.",
        )
    ]
