"""Whether studies that lend each other the shape of their hazard have one shape."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from survborrow.analysis.records import FAILS_BELOW, ShapeCheck
from survborrow.base.arrays import Floats
from survborrow.base.notices import Notice, on
from survborrow.data.trial import Summary
from survborrow.inference.arrays import new_workspace
from survborrow.inference.initial import power_components, vague_priors
from survborrow.inference.points import normal_approximation
from survborrow.model.kernels.tables import Tables
from survborrow.model.partition import Tabulation
from survborrow.model.shifts import Shifts

_PERIODS, _REPEATS, _ROUNDS = 4, 1000, 15
_MOST_ENTRIES = 2_000_000


def free_coefficients(tabulation: Tabulation) -> Floats:
    """The mode of β when every data set has a level of its own."""
    sets = len(tabulation.tables.block)
    tables = Shifts((1, 0, *range(2, sets))).extend(tabulation.tables)
    component = power_components(vague_priors(tables), np.ones(sets - 1))
    return normal_approximation(tables, component, 0, new_workspace(tables))[0][: tables.own]


def exposures(tables: Tables, risk: Floats) -> Floats:
    """(data sets, cells): the time at risk, each row's times its `risk`."""
    sums = [tables.exposure[:, a:b] @ risk[a:b] for own in tables.bounds for a, b in pairwise(own)]
    return np.reshape(sums, (len(tables.bounds), -1))


def one_shape(events: Floats, exposure: Floats, same_level: Floats) -> tuple[Floats, Floats]:
    """The most likely levels (..., sets) and hazards (..., cells), by iterative proportional fitting."""
    level = np.ones(events.shape[:-1])
    for _ in range(_ROUNDS):
        hazard = events.sum(axis=-2) / np.maximum(level @ exposure, 1e-300)
        level = events.sum(axis=-1) @ same_level / np.maximum(hazard @ exposure.T @ same_level, 1e-300)
    return level, hazard


def _fitted(events: Floats, exposure: Floats, same_level: Floats) -> tuple[Floats, Floats]:
    """The expected events, and each set's deviance."""
    level, hazard = one_shape(events, exposure, same_level)
    expected = level[..., None] * hazard[..., None, :] * exposure
    ratio = np.where(events > 0, events, 1.0) / np.where(expected > 0, expected, 1.0)
    return expected, 2 * (events * np.log(ratio) - events + expected).sum(axis=-1)


def _with_intervals(tabulation: Tabulation) -> Tabulation:
    """Patient data can show a shape that a model of one interval hides."""
    layout = tabulation.layout
    if tabulation.counts.max() > 1 or any(isinstance(data, Summary) for data in layout.sets):
        return tabulation
    model = layout.model.cut_by(intervals=_PERIODS)
    return replace(tabulation, wanted=None).under(model)


def check_shape(tabulation: Tabulation, shifts: Shifts, rng: np.random.Generator) -> ShapeCheck | None:
    """The Poisson deviance of the events by set and cell, against its parametric bootstrap; None if it cannot vary."""
    tabulation = _with_intervals(tabulation)
    tables = tabulation.tables
    exposure = exposures(tables, np.exp(np.clip(free_coefficients(tabulation) @ tables.x, -300, 300)))
    events = tables.events.reshape(exposure.shape) * (exposure > 0)
    followed, cells = events.any(axis=1), int(events.any(axis=0).sum())
    levels = len(set(np.array(shifts.number)[followed]))
    if np.count_nonzero(exposure[followed][:, events.any(axis=0)]) <= cells + levels - 1:
        return None
    same_level = np.equal.outer(shifts.number, shifts.number).astype(float)
    expected, deviance = _fitted(events, exposure, same_level)
    repeats = min(_REPEATS, max(_MOST_ENTRIES // events.size, 200))
    by_chance = _fitted(rng.poisson(expected, (repeats, *events.shape)).astype(float), exposure, same_level)[1]
    unusual = (deviance - by_chance.mean(axis=0)) / np.maximum(by_chance.std(axis=0), 1e-9)
    return ShapeCheck(
        deviance=deviance.sum(),
        cells=cells,
        p_value=(1 + np.sum(by_chance.sum(axis=1) >= deviance.sum() - 1e-9)) / (1 + repeats),
        least_alike=tabulation.layout.names[int(np.argmax(np.where(followed, unusual, -np.inf)))],
    )


def shape_notices(check: ShapeCheck | None, shifts: Shifts) -> list[Notice]:
    if check is None or check.p_value >= FAILS_BELOW:
        return []
    pooled = len(set(shifts.number)) < len(shifts.number)
    fault = "differ in shape, or history's in level," if pooled else "differ in shape"
    remedy = "use a hierarchical prior, leave" if pooled else "leave"
    notice = (
        f"the studies' hazard curves {fault} beyond chance (p = {check.p_value:.1g}), most of all that of "
        f"{check.least_alike!r}. This prior borrows the shape in full, whatever τ and the robust weight are, which can "
        f"bias the effect if follow-up differs. Compare with no borrowing, {remedy} out unlike history, or simulate "
        "a scenario with other hazards."
    )
    return on("checks", [Notice("shapes_differ", notice)])
