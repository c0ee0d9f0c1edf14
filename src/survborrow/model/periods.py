"""An effect that changes over time: which form it takes, room for its tables, and each arm's hazards under it."""

import numpy as np

from survborrow.base.arrays import Flags, Floats, Ints
from survborrow.base.errors import SurvborrowError, listing
from survborrow.data.trial import Summary
from survborrow.model.kernels.periods import SAME_POINT, Periods, spread
from survborrow.model.kernels.tables import LAST_TIME, Tables
from survborrow.model.layout import Layout
from survborrow.model.settings import NormalPrior
from survborrow.model.summary_tables import points_set_by_tables
from survborrow.model.tables import merge_equal_rows

_VAGUE_SD = 5.0


def proportional_hazards(layout: Layout) -> Periods:
    return Periods(False, np.empty(0), np.ones(1), 0.0, layout.treated_arms, np.empty(0), LAST_TIME)


def is_cut_at_the_landmark(layout: Layout) -> bool:
    """An interval that spanned it would let later events count. Change points that are stated stay as they are."""
    model = layout.model
    return (
        model.effect_change_points == "all"
        and (model.landmark or np.inf) < model.longest_at_risk
        and model.change_points is None
        and model.intervals != 1
        and points_set_by_tables(layout) is None
    )


def added_points(layout: Layout) -> Floats:
    """The change points that the effect adds to the baseline's own."""
    return np.array([layout.model.landmark] if is_cut_at_the_landmark(layout) else layout.model.effect_points, float)


def quantiles_until(layout: Layout) -> float:
    return (is_cut_at_the_landmark(layout) and layout.model.landmark) or LAST_TIME


def effect_name(arm: str, period: int, periods: int, stratum: str | None = None) -> str:
    """Of a log hazard ratio. `arm` is empty if there is one treated arm."""
    place = ",".join(filter(None, [arm, stratum, str(period + 1) if periods > 1 else None]))
    return f"treatment[{place}]" if place else "treatment"


def with_points(points: Floats, added: Floats) -> Floats:
    return np.union1d(points[~np.isclose(points[:, None], added, SAME_POINT, 0).any(axis=1)], added)


def period_by_interval(periods: Periods, starts: Floats) -> Ints:
    """As the kernels' `period_of`, for the starts of a stratum's intervals."""
    if len(periods.points):
        return np.searchsorted(periods.points * (1 - SAME_POINT), starts)
    return np.minimum(np.arange(len(starts)), len(periods.weights) - 1)


def _has_an_effect_to_lend(layout: Layout) -> bool:
    prior = layout.model.beta_prior
    sd = layout.per_coefficient(prior.sd if isinstance(prior, NormalPrior) else np.inf, "beta_prior.sd")
    stated = sd[: layout.treated_arms].min() < _VAGUE_SD
    return bool(stated or layout.published or any(data is not None and data.treated.any() for data in layout.sets[1:]))


def _check_history(layout: Layout, follows: Flags) -> None:
    if layout.published:
        raise SurvborrowError(
            f"{listing(layout.names[index] for index in layout.published)}: one published hazard ratio cannot say how "
            "the effect changes over time. Rebuild the subjects from the published curves, or state "
            "model.effect_change_points = [] for proportional hazards."
        )
    for name, data, block in zip(layout.names, layout.sets, layout.block, strict=True):
        if isinstance(data, Summary) and data.treated.any() and not follows[block]:
            raise SurvborrowError(
                f"{name} is a summary table that cannot be cut at the new trial's change points, so its effect cannot "
                "be split into the same periods. Use its own change points, or state model.effect_change_points = []."
            )


def periods_of(layout: Layout, plain: Tables, cuts: Floats, follows: Flags, *, prior_states_it: bool) -> Periods:
    """Each arm has a curve of its own unless something bears on the hazard ratio, which then needs coefficients."""
    model = layout.model
    if model.effect_change_points is None or model.landmark is None:
        return proportional_hazards(layout)
    found = proportional_hazards(layout)._replace(
        points=np.array(model.effect_points, dtype=float),
        landmark=model.landmark,
        cuts=added_points(layout),
        quantiles_until=quantiles_until(layout),
    )
    count = len(found.points) + 1
    if model.effect_change_points == "all":
        if not (prior_states_it or _has_an_effect_to_lend(layout)):
            return found._replace(own_curves=True)
        before = np.sum(cuts < model.landmark, axis=1).max()  # after the landmark, one period is enough
        count = min(len(plain.exposure), before + 1 if model.fixes_change_points else len(plain.exposure))
    if count > 1:
        _check_history(layout, follows)
    found = found._replace(weights=np.ones(count))
    # History's events, so that a design and its fit mean the same by the mean effect.
    events = plain.events[1:] if plain.events[1:].any() else plain.events
    periods = np.array([period_by_interval(found, own[:-1]) for own in cuts])
    weights = np.bincount(periods.ravel(), events.sum(axis=0).ravel(), count) if events.any() else found.weights
    return found._replace(weights=weights / weights.sum())


def room_to_spread(plain: Tables, periods: Periods) -> Tables:
    count, (sets, strata, intervals) = len(periods.weights), plain.events.shape
    rows, size = count * plain.x.shape[1], plain.own + periods.arms * (count - 1)
    width = intervals * (1 + periods.arms * periods.own_curves)
    return plain._replace(
        x=np.zeros((size, rows)),
        exposure=np.zeros((width, rows)),
        followed=np.zeros(rows),
        bounds=np.zeros_like(plain.bounds),
        events=np.zeros((sets, strata, width)),
        at_risk=np.zeros((sets, strata, width)),
        score=np.zeros((sets, size)),
        scale=np.append(plain.scale, np.ones(size - plain.own)),
        own=size,
    )


def spread_tables(plain: Tables, cuts: Floats, periods: Periods) -> Tables:
    tables = room_to_spread(plain, periods)
    for data_set in range(len(plain.block)):
        spread(plain, data_set, cuts, periods, tables)
    return merge_equal_rows(tables)


def to_periods(periods: Periods, coefficients: int) -> Floats:
    """The matrix that takes the coefficients to each arm's log hazard ratio in each period, and the covariates'."""
    count, arms = len(periods.weights), periods.arms
    ratios, matrix = arms * count, np.zeros((coefficients + arms * (count - 1),) * 2)
    matrix[:ratios, :arms] = np.repeat(np.eye(arms), count, axis=0)
    matrix[:ratios, coefficients:] = np.kron(np.eye(arms), (np.eye(count) - periods.weights)[:, 1:])
    matrix[ratios:, arms:coefficients] = np.eye(coefficients - arms)
    return matrix


def log_ratios(periods: Periods, beta: Floats, arm: int = 0) -> Floats:
    """(draws, periods) of a treated arm, from the model's own coefficients."""
    count = len(periods.weights)
    matrix = to_periods(periods, beta.shape[1] - periods.arms * (count - 1))
    return np.asarray(beta @ matrix[arm * count : (arm + 1) * count].T)


def arm_log_hazards(periods: Periods, starts: Floats, beta: Floats, log_hazard: Floats) -> Floats:
    """(arms, draws, intervals) in one stratum at the covariates' origin, from all its cells' hazards."""
    if periods.own_curves:
        return np.array([own[:, : len(starts)] for own in np.hsplit(log_hazard, periods.arms + 1)])
    controls, period = log_hazard[:, : len(starts)], period_by_interval(periods, starts)
    return np.array([controls, *(controls + log_ratios(periods, beta, arm)[:, period] for arm in range(periods.arms))])
