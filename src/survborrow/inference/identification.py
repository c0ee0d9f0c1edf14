"""Which parameters the data inform, and whether a posterior is proper."""

import math

import numpy as np

from survborrow.base.arrays import Flags, Floats
from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.notices import Notice
from survborrow.base.text import joined
from survborrow.data.labels import Factor, distinct
from survborrow.data.trial import Trial
from survborrow.inference.arrays import by_cell, new_workspace
from survborrow.inference.initial import made_proper, power_components, vague_priors
from survborrow.inference.kernels.arrays import Components, InitialPriors
from survborrow.inference.kernels.firth import firth_below
from survborrow.inference.points import normal_approximation
from survborrow.model.design_columns import matched_covariates
from survborrow.model.kernels.tables import Tables
from survborrow.model.layout import Layout
from survborrow.model.settings import VAGUE_SD
from survborrow.model.tables import control_events

# The sd of a log hazard ratio. One event in the smaller group gives about 1; none gives over 100.
UNINFORMED_SD = 15.0
VAGUE_COEFFICIENT_SD = 5.0  # a prior this wide, for a typical difference in its covariate, bounds nothing
_VAGUE_SHAPE, _VAGUE_LOG_SD = 0.05, 5.0


def uninformed_coefficients(tables: Tables, components: Components) -> Flags:
    """Those of the model that the first component's likelihood leaves unbounded on at least one side."""
    count, own = len(components.priors.mean), tables.own
    precision = np.tile(np.diag((tables.scale / VAGUE_SD) ** 2), (count, 1, 1))
    precision[:, own:, own:] = components.priors.precision[:, own:, own:]
    priors = made_proper(components.priors)._replace(mean=np.zeros_like(components.priors.mean), precision=precision)
    covariance = normal_approximation(tables, components._replace(priors=priors), 0, new_workspace(tables))[1]
    uninformed: Flags = np.sqrt(np.diag(covariance)) * tables.scale > UNINFORMED_SD
    return uninformed[:own]


def likelihood_estimate(tables: Tables, weight: Floats, j: int) -> tuple[float, float] | None:
    """One coefficient's mode and variance from the data sets at these weights alone, if they bound it."""
    component = power_components(vague_priors(tables), weight[1:])._replace(weight=weight[None].copy())
    if uninformed_coefficients(tables, component)[j]:
        return None
    mode, covariance = normal_approximation(tables, component, 0, new_workspace(tables))
    return mode[j], covariance[j, j]


def arms_that_history_bounds(tables: Tables) -> tuple[int, ...]:
    """The treated arms, from 0, whose hazard ratios all of history together gives."""
    history = power_components(vague_priors(tables), np.ones(len(tables.block) - 1)).history_alone()
    return tuple(np.flatnonzero(~uninformed_coefficients(tables, history)[: tables.arms]).tolist())


def improper_cells(tables: Tables, components: Components) -> Flags:
    priors, initial, weight = components.priors, components.initial[0], components.weight[0]
    empty = (by_cell(tables, tables.events, weight) == 0) | (by_cell(tables, tables.at_risk, weight) == 0)
    improper: Flags = empty & ~priors.lognormal[initial] & (priors.first[initial] == 0)
    return improper


def flat_coefficients(tables: Tables, components: Components) -> Flags:
    flat: Flags = np.diag(components.priors.precision[components.initial[0]])[: tables.own] == 0
    return flat


def loosely_bounded(tables: Tables, component: Components) -> Flags:
    """The coefficients whose prior is too wide to bound anything."""
    precision = np.diag(component.priors.precision[component.initial[0]])
    return np.asarray(precision < (tables.scale / VAGUE_COEFFICIENT_SD) ** 2)[: tables.own]


def _vague_hazards(priors: InitialPriors) -> Flags:
    return np.where(priors.lognormal, priors.second > _VAGUE_LOG_SD, priors.first < _VAGUE_SHAPE)


def firth_likelihood(component: Components, layout: Layout) -> Components | None:
    """One component with its vague priors taken away; or None if any of its priors, or a bound, informs the effect."""
    priors, options = component.priors, layout.model.slice
    bounds = [
        layout.per_coefficient(getattr(options, name), f"slice.{name}")[0] for name in ("beta_lower", "beta_upper")
    ]
    if priors.precision[:, 0, 0].max() > 1.000001 * VAGUE_COEFFICIENT_SD**-2 or np.abs(bounds).min() < UNINFORMED_SD:
        return None
    priors = made_proper(priors)
    precision, vague = priors.precision.copy(), _vague_hazards(priors)
    precision[:, 0] = precision[:, :, 0] = 0
    first, second = np.where(vague, 0.0, priors.first), np.where(vague, 1e-200, priors.second)
    bare = priors._replace(precision=precision, lognormal=priors.lognormal & ~vague, first=first, second=second)
    return component._replace(priors=bare)


def firth_verdict(tables: Tables, layout: Layout, component: Components, margin: float) -> float:
    """What stands in for P(β₁ < margin) in the verdict on observed data; NaN if nothing need."""
    if tables.score[0, 0] and control_events(tables)[0] > 0:  # the kernel would say so too, but only once compiled
        return math.nan
    likelihood = firth_likelihood(component, layout)
    return math.nan if likelihood is None else firth_below(tables, likelihood, 0, margin, new_workspace(tables))


def _levels_without_events(layout: Layout, weight: Floats) -> dict[str, list[str]]:
    """Of each categorical covariate, in the patient data that have weight. The names are those of coefficients."""
    trials = [data for data, own in zip(layout.sets, weight, strict=True) if own and isinstance(data, Trial)]
    everyone = {str(place): data for place, data in enumerate(layout.sets) if data is not None}
    found = {}
    for name, parts in (matched_covariates(everyone, []) if trials else {}).items():
        factors = {data: part for data, part in zip(everyone.values(), parts, strict=True) if isinstance(part, Factor)}
        levels = distinct(level for part in factors.values() for level in part.levels)
        with_events = {code for data in trials if factors for code in factors[data].codes_in(levels)[data.event]}
        found[name] = [f"{name}[{level}]" for code, level in enumerate(levels) if code not in with_events]
    return found


def unbounded_names(layout: Layout, unbounded: Flags, weight: Floats) -> str:
    """A reference level without events leaves every ratio against it unbounded, but it alone is to blame."""
    own = len(layout.coefficients)
    names = np.array(layout.coefficients)[unbounded[:own]].tolist()
    references = ["the hazard ratio of some period"] if unbounded[own:].any() else []
    names = [name for name in names if not (references and name not in layout.covariate_names)]
    for covariate, empty in _levels_without_events(layout, weight).items():
        others = [name for name in names if name.startswith(f"{covariate}[") and name not in empty]
        if others and (reference := [name for name in empty if name not in layout.coefficients]):
            names = [name for name in names if name not in others]
            references.append(
                f"the ratios against {reference[0]!r}, a reference level with no events (merge it with another, or "
                "choose another in columns.reference)"
            )
    return joined([listing(names), *references] if names else references)


def check_identified(
    tables: Tables, layout: Layout, component: Components, cells: dict[int, str], *, of_effect: bool
) -> list[Notice]:
    """Refuse an improper posterior. Return notices of what only a vague prior informs."""
    priors, initial = component.priors, component.initial[0]
    improper = improper_cells(tables, component)
    if refused := [name for cell, name in cells.items() if improper[cell]]:
        raise SurvborrowError(
            f"The posterior is improper: {listing(refused)} has no events (or no time at risk) and an improper prior. "
            "Use fewer intervals, or a gamma prior on the hazards."
        )
    uninformed = uninformed_coefficients(tables, component)
    why = "an arm or level has no events, or it does not vary within the data that have weight"
    if (refuse := uninformed & flat_coefficients(tables, component)).any():
        raise SurvborrowError(
            f"The posterior is improper: the data do not bound {unbounded_names(layout, refuse, component.weight[0])} "
            f"({why}) and its prior is flat. Use a normal beta_prior."
        )
    notices = []
    vague = uninformed & loosely_bounded(tables, component)
    vague[: layout.treated_arms] &= of_effect
    if vague.any():
        notices.append(
            Notice(
                "coefficient_unbounded",
                f"only the vague prior bounds {unbounded_names(layout, vague, component.weight[0])}: {why}. Its "
                "estimate reflects that prior.",
            )
        )
    bare = _vague_hazards(priors)[initial] & (by_cell(tables, tables.events, component.weight[0]) == 0)
    # Even intervals are expected to leave some cells empty, and those do not touch the hazard ratio.
    if not layout.model.interval_width and (eventless := [name for cell, name in cells.items() if bare[cell]]):
        notices.append(
            Notice(
                "interval_without_events",
                f"no events fall in {listing(eventless)}, so only the vague prior informs "
                f"{'those hazards' if eventless[1:] else 'that hazard'}.",
            )
        )
    return notices
