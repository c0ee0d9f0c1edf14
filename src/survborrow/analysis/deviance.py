"""The deviance information criterion, and choosing intervals by it."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from survborrow.analysis.draws import Draws
from survborrow.analysis.records import Deviance, IntervalChoice
from survborrow.base.arrays import Floats, Ints
from survborrow.inference.arrays import by_cell, new_workspace
from survborrow.inference.hazards import log_exposures
from survborrow.inference.identification import VAGUE_COEFFICIENT_SD, uninformed_coefficients
from survborrow.inference.kernels.arrays import Components
from survborrow.model.kernels.tables import Tables
from survborrow.model.layout import Layout

Judged = tuple[Deviance, Floats]
_CLOSE_CALLS, _CLOSE = 32, 0.5  # how many can all be tried; and what counts as close, in DIC


def _log_mean(log_values: Floats) -> Floats:
    highest = np.maximum(log_values.max(axis=0, keepdims=True), -700)
    return np.asarray(highest + np.log(np.exp(log_values - highest).mean(axis=0) + 1e-300))


def deviance_by_stratum(tables: Tables, components: Components, draws: Draws, has_current: bool) -> Judged:
    """Of the current trial's likelihood given β and the hazards; of history's, undiscounted, if it stands alone.

    With it comes each stratum's part of the DIC, but for a term that is the same under any intervals.
    """
    weight = ((np.arange(len(tables.block)) == 0) == has_current).astype(float)
    weight *= np.isin(tables.block, draws.cells // tables.events[0].size)  # a baseline with no weight has no draws
    counted = components.subset(np.array([0]))._replace(weight=weight[None])
    events, score, work = (
        by_cell(tables, tables.events, weight)[draws.cells],
        weight @ tables.score,
        new_workspace(tables),
    )

    def log_exposure(beta: Floats) -> Floats:
        return log_exposures(tables, counted, 0, beta, work)[:, draws.cells]

    def log_expected(exposure: Floats, log_hazard: Floats) -> Floats:
        return np.asarray(np.minimum(np.where(exposure > -np.inf, log_hazard, 0.0) + exposure, 700.0))

    def at(log_hazard: Floats, expected: Floats) -> Floats:
        """Each cell's mean deviance, less the term in β alone."""
        return np.asarray(-2 * np.mean(np.where(events > 0, log_hazard, 0.0) * events - np.exp(expected), axis=0))

    expected = log_expected(log_exposure(draws.beta), draws.log_mean_hazard)
    average, beta = at(draws.mean_log_hazard, expected), draws.beta.mean(axis=0, keepdims=True)
    hazard, exposure = _log_mean(draws.log_mean_hazard), log_exposure(beta)
    # Hazards refer to one kind of subject. If the data say little of that kind, their means fit nothing; the means of
    # the expected events always do.
    wide = draws.beta.std(axis=0) * tables.scale > VAGUE_COEFFICIENT_SD
    if wide.any() or (tables.own > tables.arms and uninformed_coefficients(tables, counted)[tables.arms :].any()):
        followed = exposure > -np.inf
        hazard[followed] = _log_mean(expected)[followed] - exposure[followed]
    effective = average - at(hazard, log_expected(exposure, hazard))
    strata, width = tables.events.shape[1:]
    by_stratum = np.bincount(draws.cells // width % strata, average + effective, strata).astype(float)
    dic = float(by_stratum.sum() - 2 * beta[0] @ score)
    data: Literal["current", "history"] = "current" if has_current else "history"
    return Deviance(dic=dic, effective_parameters=float(effective.sum()), data=data), by_stratum


def search_intervals(layout: Layout, judge: Callable[[Ints], Judged | None]) -> tuple[Ints, list[IntervalChoice]]:
    """Strata share only β, so one fit with the same number in all of them shows how that number suits each.

    From each stratum's best, the other numbers are then tried one stratum at a time until none lowers the DIC: all of
    them in up to four strata, and otherwise the closest calls. `judge` gives None for numbers that the data cannot
    support.
    """
    low, high = np.array(layout.per_stratum(layout.model.interval_range, "model.interval_range")).T
    tried: dict[tuple[int, ...], Judged | None] = {}

    def judged(counts: tuple[int, ...]) -> Judged | None:
        if counts not in tried:
            tried[counts] = judge(np.array(counts))
        return tried[counts]

    def score(counts: tuple[int, ...]) -> float:
        found = judged(counts)
        return np.inf if found is None or found[0].dic is None else round(found[0].dic, 6)

    numbers = np.arange(low.min(), high.max() + 1)
    scan = [judged(tuple(np.clip(number, low, high).tolist())) for number in numbers]
    parts = np.array([np.full(len(low), np.nan) if own is None else own[1] for own in scan]).round(6)
    allowed = (low <= numbers[:, None]) & (numbers[:, None] <= high)
    known = np.where(allowed & np.isfinite(parts), parts, np.inf)
    best = tuple(np.clip(numbers[known.argmin(axis=0)], low, high).tolist())
    with np.errstate(invalid="ignore"):
        behind = np.where(allowed, np.nan_to_num(parts - known.min(axis=0), nan=0.0), np.inf)
    calls = [(int(numbers[i]), s) for i, s in zip(*np.nonzero(allowed), strict=True) if numbers[i] != best[s]]
    calls.sort(key=lambda call: behind[call[0] - numbers[0], call[1]])
    if len(calls) > _CLOSE_CALLS:
        unknown = int(np.sum(allowed & np.isnan(parts)))
        calls = calls[: unknown + min(int(np.sum((behind > 0) & (behind < _CLOSE))), _CLOSE_CALLS // 4)]
    calls += [(best[s], s) for s in dict.fromkeys(s for _, s in calls)]
    previous = None
    while best != previous:
        previous = best
        for number, s in calls:
            best = min(best, (*best[:s], number, *best[s + 1 :]), key=lambda own: (score(own), own))
    score(best)
    return np.array(best), [
        IntervalChoice(
            intervals=dict(zip(layout.strata, counts, strict=True)),
            dic=found[0].dic if found else None,
            effective_parameters=found[0].effective_parameters if found else None,
            chosen=counts == best,
        )
        for counts, found in sorted(tried.items())
    ]
