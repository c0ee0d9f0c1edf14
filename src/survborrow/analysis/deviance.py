"""The deviance information criterion, and choosing intervals by it."""

from collections.abc import Callable

import numpy as np

from survborrow.analysis.draws import Draws
from survborrow.analysis.records import Deviance, IntervalChoice
from survborrow.base.arrays import Floats, Ints
from survborrow.inference.arrays import by_cell, new_workspace
from survborrow.inference.hazards import log_exposures
from survborrow.inference.identification import VAGUE_COEFFICIENT_SD, uninformed_coefficients
from survborrow.inference.kernels.arrays import Pieces
from survborrow.model.kernels.tables import Tables
from survborrow.model.layout import Layout


def _log_mean(log_values: Floats) -> Floats:
    highest = np.maximum(log_values.max(axis=0, keepdims=True), -700)
    return np.asarray(highest + np.log(np.exp(log_values - highest).mean(axis=0) + 1e-300))


def deviance(tables: Tables, pieces: Pieces, draws: Draws, has_current: bool) -> Deviance:
    """Of the current trial's likelihood given β and the hazards; of history's, undiscounted, if it stands alone."""
    weight = ((np.arange(len(tables.block)) == 0) == has_current).astype(float)
    weight *= np.isin(tables.block, draws.cells // tables.events[0].size)  # a baseline with no weight has no draws
    counted = pieces.subset(np.array([0]))._replace(weight=weight[None])
    events, score, work = (
        by_cell(tables, tables.events, weight)[draws.cells],
        weight @ tables.score,
        new_workspace(tables, pieces.priors),
    )

    def log_exposure(beta: Floats) -> Floats:
        return log_exposures(tables, counted, 0, beta, work)[:, draws.cells]

    def log_expected(exposure: Floats, log_hazard: Floats) -> Floats:
        return np.asarray(np.minimum(np.where(exposure > -np.inf, log_hazard, 0.0) + exposure, 700.0))

    def at(beta: Floats, log_hazard: Floats, expected: Floats) -> float:
        fit = beta @ score + log_hazard[:, events > 0] @ events[events > 0]
        return float(-2 * np.mean(fit - np.exp(expected).sum(axis=1)))

    expected = log_expected(log_exposure(draws.beta), draws.log_mean_hazard)
    average, beta = at(draws.beta, draws.mean_log_hazard, expected), draws.beta.mean(axis=0, keepdims=True)
    hazard, exposure = _log_mean(draws.log_mean_hazard), log_exposure(beta)
    # Hazards refer to one kind of subject. If the data say little of that kind, their means fit nothing; the means of
    # the expected events always do.
    wide = draws.beta.std(axis=0) * tables.scale > VAGUE_COEFFICIENT_SD
    if wide.any() or (tables.own > 1 and uninformed_coefficients(tables, counted)[1:].any()):
        followed = exposure > -np.inf
        hazard[followed] = _log_mean(expected)[followed] - exposure[followed]
    effective = average - at(beta, hazard, log_expected(exposure, hazard))
    return Deviance(
        dic=average + effective, effective_parameters=effective, data="current" if has_current else "history"
    )


def search_intervals(layout: Layout, judge: Callable[[Ints], Deviance | None]) -> tuple[Ints, list[IntervalChoice]]:
    """Try every number in one stratum at a time, until no change lowers the DIC.

    Strata share only β, so this finds what trying every combination would. `judge` gives None for numbers that the
    data cannot support.
    """
    ranges = layout.per_stratum(layout.model.interval_range, "model.interval_range")
    tried: dict[tuple[int, ...], Deviance | None] = {}

    def score(counts: tuple[int, ...]) -> float:
        if counts not in tried:
            tried[counts] = judge(np.array(counts))
        found = tried[counts]
        return np.inf if found is None or found.dic is None else round(found.dic, 6)

    best, previous = tuple(low for low, _ in ranges), None
    while best != previous:
        previous = best
        for s, (low, high) in enumerate(ranges):
            best = min(((*best[:s], count, *best[s + 1 :]) for count in range(low, high + 1)), key=score)
    return np.array(best), [
        IntervalChoice(
            intervals=dict(zip(layout.strata, counts, strict=True)),
            dic=found.dic if found else None,
            effective_parameters=found.effective_parameters if found else None,
            chosen=counts == best,
        )
        for counts, found in sorted(tried.items())
    ]
