"""The log hazard ratio in each level of a column: from that level alone, and shrunken towards the others."""

from dataclasses import replace

import numpy as np

from survborrow.analysis.posterior import Posterior, choose_intervals
from survborrow.analysis.records import TOO_FEW_EVENTS, Parameter, Subgroup
from survborrow.analysis.summaries import coefficient_summaries
from survborrow.base.arrays import Floats
from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.notices import Notice, on
from survborrow.data.labels import Factor, key
from survborrow.data.trial import Trial
from survborrow.inference.points import LEVELS, normalised
from survborrow.model.layout import Layout, lay_out
from survborrow.model.partition import stack_subjects
from survborrow.priors.base import for_some_sets
from survborrow.priors.none import NoBorrowing

TAU_SCALE = 0.5  # of its half-normal prior
_TAUS = (np.arange(400) + 0.5) * 6 * TAU_SCALE / 400
_WIDEST_SD = 3.0


def _levels(data: object, column: str) -> Factor | None:
    known = {key(name): own for name, own in data.subgroups.items()} if isinstance(data, Trial) else {}
    return known.get(key(column))


def _of_the_level(copies: list[object], column: str, level: str) -> Trial | None:
    """One data set's subjects in it, in each completed copy."""
    found = []
    for data in copies:
        if not (isinstance(data, Trial) and (factor := _levels(data, column))):
            return None
        if not (
            rows := np.isin(factor.codes, [i for i, own in enumerate(factor.levels) if key(own) == key(level)])
        ).any():
            return None
        found.append(replace(data.rows(rows), other_copies=(), identifiers=None))
    return replace(found[0], other_copies=tuple(found[1:]))


def _without_constants(sets: list[Trial]) -> list[Trial]:
    """A covariate that does not vary within the level, such as the subgroup itself, cannot be adjusted for."""

    def values(data: Trial, place: int) -> set[object]:
        own = list(data.covariates.values())[place]
        return (
            {key(own.levels[code]) for code in np.unique(own.codes)}
            if isinstance(own, Factor)
            else set(own[~np.isnan(own)])
        )

    varying = [j for j in range(len(sets[0].covariates)) if len(set().union(*(values(data, j) for data in sets))) > 1]

    def kept(data: Trial) -> Trial:
        covariates = {
            name: Factor.of(
                *np.unique(own.codes, return_inverse=True)[1:], [own.levels[i] for i in np.unique(own.codes)]
            )
            if isinstance(own, Factor)
            else own
            for j, (name, own) in enumerate(data.covariates.items())
            if j in varying
        }
        return replace(data, covariates=covariates, reference={}, other_copies=tuple(map(kept, data.other_copies)))

    return list(map(kept, sets))


def _separate(posterior: Posterior, layout: Layout, current: Trial, history: dict[str, Trial]) -> Parameter:
    current, *earlier = _without_constants([current, *(replace(data, name=name) for name, data in history.items())])
    model = layout.model.model_copy(update={"effect_change_points": None})
    own = lay_out(current, earlier, model, arms=layout.stated_arms).comparing(layout.in_front)
    prior = posterior.prior
    if prior.replaces_beta_prior:  # it is of the whole trial's effect, and every level would count it in full
        prior = NoBorrowing()
    elif prior.uses_history:
        prior = for_some_sets(prior, layout.history, list(history)) if history else NoBorrowing()
    cut = choose_intervals(own, stack_subjects(own), prior, posterior.seed)[0]
    alone = Posterior(cut, prior, posterior.hypothesis.of_the_hazard_ratio(), posterior.seed)
    bounded, effect = alone.firth_probability is None, own.coefficients[0]
    found = coefficient_summaries(own, alone.draws(1000))[0][effect] if bounded else None
    if found is None or not current.event.any() or (found.sd or np.inf) > _WIDEST_SD:
        raise SurvborrowError(TOO_FEW_EVENTS)
    return found


def shrunken(means: Floats, sds: Floats) -> list[Parameter]:
    """Under a normal hierarchical model with a flat mean, by a sum over τ."""
    from scipy.optimize import brentq
    from scipy.special import ndtr

    weight = 1 / (sds**2 + _TAUS[:, None] ** 2)
    total = weight.sum(axis=1, keepdims=True)
    centre = weight @ means[:, None] / total
    log_fit = np.sum(np.log(weight) - weight * (means - centre) ** 2, axis=1) - np.log(total[:, 0])
    share, pull = normalised(0.5 * (log_fit - (_TAUS / TAU_SCALE) ** 2))[0], sds**2 * weight
    given_tau = zip((means + pull * (centre - means)).T, np.sqrt((1 - pull) * sds**2 + pull**2 / total).T, strict=True)

    def summary(mean: Floats, sd: Floats) -> Parameter:
        average = float(share @ mean)
        lower, median, upper = (brentq(lambda x, p: share @ ndtr((x - mean) / sd) - p, -200, 200, (p,)) for p in LEVELS)
        spread = float(np.sqrt(share @ (sd**2 + (mean - average) ** 2)))
        return Parameter(mean=average, sd=spread, median=median, lower=lower, upper=upper)

    return [summary(*own) for own in given_tau]


def _of_a_column(posterior: Posterior, trial: Trial, column: str) -> list[Subgroup]:
    layout, rows = posterior.cut.layout, []
    by_set = [[copy.sets[index] for copy in layout.copies] for index in range(len(layout.sets))]
    for level in trial.subgroups[column].levels:
        current, *earlier = (_of_the_level(list(copies), column, level) for copies in by_set)
        if current is None:  # `censor_at` has left none of it
            continue
        history = {name: data for name, data in zip(layout.history, earlier, strict=True) if data}
        try:
            separate, why_not = _separate(posterior, layout, current, history), None
        except SurvborrowError as error:
            separate, why_not = None, str(error)
        compared = layout.arm_codes(current) < 2
        counts = {"subjects": int(current.last_rows[compared].sum()), "events": int(current.event[compared].sum())}
        rows.append(Subgroup(column=column, level=level, separate=separate, shrunk=None, why_not=why_not, **counts))
    known = np.array([(row.separate.mean, row.separate.sd) for row in rows if row.separate], dtype=float)
    together = iter(shrunken(*known.T) if len(known) else ())
    return [row.model_copy(update={"shrunk": next(together)}) if row.separate else row for row in rows]


def subgroups(posterior: Posterior, notices: list[Notice]) -> list[Subgroup]:
    layout, trial = posterior.cut.layout, posterior.cut.layout.sets[0]
    if not isinstance(trial, Trial):
        return []
    if absent := [name for name in trial.source.get("columns", {}).get("subgroups", ()) if name not in trial.subgroups]:
        raise SurvborrowError(f"columns.subgroups names {listing(absent)}, but the new trial has no such column.")
    if trial.subgroups and posterior.prior.replaces_beta_prior:
        notice = "the subgroups borrow nothing from this prior, which is of the effect in all subjects."
        notices += on("results", [Notice("subgroup_not_in_history", notice)])
    for column in trial.subgroups if posterior.prior.uses_history else ():
        levels = set(map(key, trial.subgroups[column].levels))
        sets = ((name, _levels(data, column)) for name, data in layout.historical_sets.items())
        if lacking := [name for name, own in sets if not (own and levels & set(map(key, own.levels)))]:
            notice = (
                f"the subgroups of {column!r} borrow nothing from {listing(lacking)}, which lacks that column or its "
                "levels."
            )
            notices += on("results", [Notice("subgroup_not_in_history", notice)])
    return [row for column in trial.subgroups for row in _of_a_column(posterior, trial, column)]
