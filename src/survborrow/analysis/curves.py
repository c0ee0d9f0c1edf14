"""Curves for figures, on a grid, so that a saved result holds no subject's own time."""

import math

import numpy as np

from survborrow.analysis.arm_curves import hazards_by_arm
from survborrow.analysis.describe import groups
from survborrow.analysis.draws import Draws
from survborrow.analysis.records import Curve, Densities, Survival
from survborrow.base.arrays import Floats
from survborrow.classical.kaplan_meier import product_limit
from survborrow.data.trial import Summary, Trial
from survborrow.inference.points import WeightedPoints, central_quantiles
from survborrow.model.layout import Layout
from survborrow.model.partition import Tabulation
from survborrow.model.shifts import Shifts

FITTED_STEP = 3  # fitted curves have every third time of the grid
_TIMES, _BAND_DRAWS, _BAND_SUBJECTS = 121, 1000, 20


def rounded(values: Floats) -> list[float]:
    return list(np.round(values, 5).tolist())


def _time_grid(layout: Layout) -> tuple[Floats, Floats]:
    ends = [data.time.max() for data in layout.sets if isinstance(data, Trial)]
    ends += [
        2 * points.max(initial=0) for data in layout.sets if isinstance(data, Summary) for points in data.change_points
    ]
    end = max(ends, default=0) or 1.0
    decade = 10.0 ** math.floor(math.log10(end / 5))
    tick = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= end / 5)
    return np.linspace(0, tick * math.ceil(end / tick * 4) / 4, _TIMES), np.arange(0, end * (1 + 1e-9), tick)


def kaplan_meier(layout: Layout, only: str | None = None, weight: Floats | None = None) -> Survival:
    """Of every data set; or of one, whose subjects may have weights."""
    times, ticks = _time_grid(layout)
    curves = []
    for index, stratum, arm, data, own in groups(layout):
        if isinstance(data, Trial) and only in (None, layout.names[index]):
            follow_up = data.follow_up(own)
            when, survival = product_limit(follow_up, None if weight is None else weight[data.subject_of_row][own])
            followed = times[: np.searchsorted(times, follow_up.time.max()) + 1]
            curves.append(
                Curve(
                    data_set=layout.names[index],
                    stratum=layout.strata[stratum],
                    arm=layout.arms[arm],
                    survival=rounded(survival[np.searchsorted(when, followed, side="right")]),
                    at_risk=follow_up.at_risk(ticks).tolist(),
                )
            )
    return Survival(times=times.tolist(), ticks=ticks.tolist(), kaplan_meier=curves)


def fitted_survival(tabulation: Tabulation, shifts: Shifts, draws: Draws, times: Floats) -> list[Curve]:
    """The posterior mean and 95% band, averaged over the group's own covariates."""
    layout, curves = tabulation.layout, []
    at_risk = np.minimum(times[::FITTED_STEP], layout.model.longest_at_risk)
    thin = slice(None, None, max(len(draws.beta) // _BAND_DRAWS, 1))
    beta = draws.beta[thin, layout.treated_arms : len(layout.coefficients)]
    for index, stratum, arm, data, own in groups(layout):
        if not (found := hazards_by_arm(tabulation, shifts, draws, index, stratum, thin)):
            continue
        cuts, hazard = found[0], np.exp(np.minimum(found[1][arm], 300))
        cumulative = hazard @ np.clip(at_risk - cuts[:-1, None], 0, np.diff(cuts)[:, None])
        x = layout.covariates[data][:, own].T
        # Subjects at even quantiles of risk stand for them all.
        count = min(len(x), _BAND_SUBJECTS) if x.shape[1] else 1
        ranked = np.lexsort((*x.T, x @ beta.mean(axis=0)))
        x = x[ranked[((np.arange(count) + 0.5) * len(x) / count).astype(int)]]
        risk = np.exp(np.minimum(beta @ x.T, 300))
        survival = np.exp(-cumulative[:, :, None] * risk[:, None, :]).mean(axis=2)
        lower, _, upper = central_quantiles(survival)
        curves.append(
            Curve(
                data_set=layout.names[index],
                stratum=layout.strata[stratum],
                arm=layout.arms[arm],
                survival=rounded(survival.mean(axis=0)),
                lower=rounded(lower),
                upper=rounded(upper),
            )
        )
    return curves


def densities(
    posterior: WeightedPoints,
    prior: WeightedPoints | None,
    likelihood: WeightedPoints | None,
    margin: float,
    furthest: float = 10.0,
) -> Densities:
    """Of the log hazard ratio or the difference, over a range that shows each one that is not vague."""
    shown = [posterior.quantiles(0, [0.0005, 0.9995])]
    spans = (sample.quantiles(0, [0.02, 0.98]) for sample in (prior, likelihood) if sample)
    shown += [span for span in spans if np.ptp(span) < 2 * np.ptp(shown[0])]
    low, high = np.clip([min(np.min(shown), margin), max(np.max(shown), margin)], -furthest, furthest)
    edges = np.linspace(low - 0.1 * (high - low + 0.01), high + 0.1 * (high - low + 0.01), 162)

    def heights(sample: WeightedPoints) -> list[float]:
        # Sampled points need a wider window than a grid does.
        window = (edges[1] - edges[0]) * (0.5 if sample.half_width.any() else 3.0)
        return rounded((sample.cdf(edges + window) - sample.cdf(edges - window)) / (2 * window))

    return Densities(
        log_hr=edges.tolist(),
        posterior=heights(posterior),
        prior=heights(prior) if prior else None,
        likelihood=heights(likelihood) if likelihood else None,
    )
