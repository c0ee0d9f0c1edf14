"""What several imputations give, as one. Their posteriors are mixed equally; a single one passes through unchanged."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from survborrow.analysis.draws import Draws
from survborrow.base.arrays import Floats
from survborrow.base.records import stream
from survborrow.inference.points import WeightedPoints
from survborrow.priors.base import Marginal

Estimate = tuple[float, float]  # and its variance


def shuffled_together(parts: Sequence[np.ndarray], axis: int = 0) -> np.ndarray:
    """Each copy's draws, in an order that depends only on their number, so that the columns of a draw stay together."""
    if len(parts) == 1:
        return parts[0]
    joined = np.concatenate(parts, axis=axis)
    return joined.take(stream(0, "imputations").permutation(joined.shape[axis]), axis=axis)


def mixed_points(samples: Sequence[WeightedPoints]) -> WeightedPoints:
    if len(samples) == 1:
        return samples[0]
    return WeightedPoints(
        np.concatenate([sample.points for sample in samples]),
        np.concatenate([sample.mass for sample in samples]) / len(samples),
        np.concatenate([sample.half_width for sample in samples]),
        efficiency=min(sample.efficiency for sample in samples),
    )


def mixed_draws(each: Sequence[Draws]) -> Draws:
    """No longer in chains. A draw's `component` is one of its own copy's."""
    if len(each) == 1:
        return each[0]
    names = ("component", "beta", "log_hazard", "log_mean_hazard", "mean_log_hazard")
    columns: dict[str, Any] = {name: shuffled_together([getattr(draws, name) for draws in each]) for name in names}
    return Draws(mixed_points([draws.sample for draws in each]), each[0].cells, **columns)


def mixed_marginal(each: Sequence[Marginal]) -> Marginal:
    """Its components are those of all the copies in turn."""
    if len(each) == 1:
        return each[0]
    grid, moments = np.unique(np.concatenate([one.grid for one in each])), None
    if known := [one.moments for one in each if one.moments]:
        means, sds = np.transpose(known)
        spread = np.sqrt(np.mean(sds**2) + means.var()) if np.isfinite(sds).all() else np.inf
        moments = float(means.mean()), float(spread)
    same_grid = all(np.array_equal(one.grid, grid) for one in each)  # which may end at infinity
    return replace(
        each[0],
        at_components=np.concatenate([one.at_components for one in each]),
        grid=grid,
        cumulative=average(
            [one.cumulative if same_grid else np.interp(grid, one.grid, one.cumulative) for one in each]
        ),
        draws=shuffled_together([one.draws for one in each]),
        moments=moments,
    )


def average(values: Sequence[Any]) -> Floats:
    return np.asarray(np.mean(values, axis=0))


def by_rubins_rules(estimates: Sequence[Estimate | None]) -> Estimate | None:
    """For the classical estimates beside a posterior. None if any copy has none."""
    known = [one for one in estimates if one is not None]
    if len(known) < len(estimates):
        return None
    values, variances = np.transpose(known)
    between = (1 + 1 / len(values)) * values.var(ddof=1) if len(values) > 1 else 0.0
    return float(values.mean()), float(variances.mean() + between)
