"""A design whose population differs from history's: a truth that depends on `balance`, and weights in each trial."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.base.errors import SurvborrowError
from survborrow.data.labels import key
from survborrow.data.trial import DataSet, Trial
from survborrow.model.design_columns import column_moments
from survborrow.model.layout import Layout
from survborrow.model.partition import Tabulation, stack_subjects, subject_order, tabulate_layout
from survborrow.model.settings import VAGUE_SD, NormalPrior
from survborrow.priors.weighting import PropensityWeights, Weighting
from survborrow.priors.weights import have_a_counterpart, new_propensity, standardised
from survborrow.simulation.kernels.arrays import Balancing, Pool


def population_of(layout: Layout) -> tuple[DataSet, ...]:
    """The data sets that simulated subjects are resampled from."""
    sets: list[DataSet] = [data for data in layout.sets if data is not None]
    sets = [layout.pool] if layout.pool else sets[:1] if layout.sets[0] else sets
    described = [data for data in sets if data in layout.populations.values]
    if layout.populations.names and not described:
        raise SurvborrowError("The new trial's population lacks the columns of columns.balance. Give it them too.")
    return tuple(described or sets)


def _extended(stated: Any, names: list[str], value: float) -> Any:
    if isinstance(stated, Mapping):
        return {**stated, **dict.fromkeys(names, value)}
    return (*stated, *[value] * len(names)) if isinstance(stated, tuple) else stated


def with_balance_as_covariates(tabulation: Tabulation) -> Tabulation:
    """What the truth is made from. A data set that lacks those columns has no part in it."""
    populations, adjusted = tabulation.layout.populations, set(map(key, tabulation.layout.coefficients))
    extra = [j for j, name in enumerate(populations.names) if populations.modelled[j] and key(name) not in adjusted]
    if not extra:
        return tabulation
    sets = list(populations.values)
    typical = [i for i, data in enumerate(sets) if data in tabulation.layout.sets[1:]]
    columns = {populations.names[j]: [populations.values[data][j] for data in sets] for j in extra}
    moments = list(column_moments(columns, typical or range(len(sets)), 0))
    first, *others = (
        _with_columns(copy, extra, moments, tabulation.change_points) for copy in tabulation.layout.copies
    )
    layout = replace(first, other_copies=tuple(others))
    return tabulate_layout(layout, stack_subjects(layout), tabulation.wanted)


def _with_columns(layout: Layout, extra: list[int], moments: list[Floats], change_points: Any) -> Layout:
    """With these of the balance columns as covariates."""
    populations, (mean, scale, variance) = layout.populations, moments
    names = [populations.names[j] for j in extra]
    origin, prior = mean * layout.model.hazards_are_vague, layout.model.beta_prior
    if isinstance(prior, NormalPrior):
        prior = prior.but(mean=_extended(prior.mean, names, 0.0), sd=_extended(prior.sd, names, VAGUE_SD))
    model = layout.model.model_copy(update={"beta_prior": prior})
    kept = tuple(data if data in populations.values else None for data in layout.sets)
    if any(own is not data for own, data in zip(kept, layout.sets, strict=True)):
        model = model.cut_by(change_points=change_points)
    covariates = {
        data: np.vstack([layout.covariates[data], values[extra][:, data.subject_of_row] - origin[:, None]])
        for data, values in populations.values.items()
    }
    return replace(
        layout,
        model=model,
        sets=kept,
        coefficients=(*layout.coefficients, *names),
        covariates=covariates,
        mean=np.append(layout.mean, mean),
        origin=np.append(layout.origin, origin),
        scale=np.append(layout.scale, scale),
        variance=np.append(layout.variance, variance),
    )


def no_balancing() -> Balancing:
    return Balancing(
        np.empty(0, np.int64),
        np.empty((0, 0)),
        False,
        new_propensity(np.empty((0, 0)), np.empty(0), PropensityWeights()),
    )


def balancing_of(tabulation: Tabulation, weighting: Weighting | None, pool: Pool, truth: Layout) -> Balancing:
    """`truth` is the layout that the pool's columns are in."""
    if not isinstance(weighting, PropensityWeights):
        return no_balancing()
    layout, populations, bounds = tabulation.layout, tabulation.layout.populations, tabulation.subjects.bounds
    names = [key(name) for name, own in zip(populations.names, populations.modelled, strict=True) if own]
    places = np.array([list(map(key, truth.coefficients)).index(name) for name in names])
    drawn = pool.x.T[places - truth.treated_arms] + truth.origin[places, None]
    target = np.hstack([populations.values[data] for data in population_of(layout)])
    ordered, share = {}, np.ones(bounds[0, 0])
    for index, data in enumerate(layout.sets):
        if isinstance(data, Trial) and data in populations.values:
            subject = np.arange(data.subject_count)[data.subject_of_row][subject_order(layout, data)[0]]
            ordered[index] = populations.values[data][populations.modelled][:, subject]
            if index:
                alike = have_a_counterpart(populations.values[data], target, populations)
                share[bounds[index, 0] : bounds[index, -1]] = (alike / np.bincount(subject))[subject]
    candidates, everyone = np.hstack([drawn, ordered.pop(0, drawn[:, :0])]), np.hstack([drawn, *ordered.values()])
    history = np.zeros((len(names), bounds[0, 0]))
    for index, values in ordered.items():
        if not tabulation.follows[layout.block[index]]:
            raise SurvborrowError(
                f"{layout.names[index]} cannot be weighted in a design while it has one baseline with a summary table. "
                'Set model.historical_baselines = "separate".'
            )
        history[:, bounds[index, 0] : bounds[index, -1]] = values
    model = new_propensity(standardised(history, everyone), share, weighting)
    return Balancing(np.array(list(ordered)), standardised(candidates, everyone), weighting.target == "controls", model)


def with_room(balancing: Balancing, room: int) -> Balancing:
    if not len(balancing.sets):
        return balancing
    model = balancing.model
    x, rows = (np.pad(values, ((0, 0), (0, room))) for values in (model.x, model.rows))
    own = model._replace(x=x, rows=rows, vectors=model.vectors.copy(), matrices=model.matrices.copy())
    return balancing._replace(candidates=np.ascontiguousarray(balancing.candidates), model=own)
