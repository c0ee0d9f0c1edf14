"""Draws and weighted points to parameter summaries."""

import math
from dataclasses import replace

import numpy as np

from survborrow.analysis.draws import Draws
from survborrow.analysis.records import Histogram, Parameter
from survborrow.base.arrays import Floats
from survborrow.inference.points import LEVELS, central_quantiles
from survborrow.inference.slice_engine import convergence
from survborrow.model.layout import Layout
from survborrow.priors.base import Marginal


def _parameter(values: Floats, mass: Floats, quantiles: Floats, chains: Floats | None = None) -> Parameter:
    with np.errstate(over="ignore", invalid="ignore"):
        mean = float(mass @ values)
        sd = float(np.sqrt(mass @ (values - mean) ** 2))
    ess, rhat = (None, None) if chains is None else convergence(chains)
    return Parameter(mean=mean, sd=sd, lower=quantiles[0], median=quantiles[1], upper=quantiles[2], ess=ess, rhat=rhat)


def _as_chains(draws: Draws, values: Floats) -> Floats | None:
    return values.reshape(draws.chains, -1) if draws.chains else None


def draws_summary(draws: Draws, values: Floats) -> Parameter:
    """Of a quantity that has a value for each draw."""
    quantiles = central_quantiles(values[:, None])[:, 0]
    return _parameter(values, np.full(len(values), 1 / len(values)), quantiles, _as_chains(draws, values))


def summary_and_ratio(draws: Draws, points: Floats, drawn: Floats, j: int = 0) -> tuple[Parameter, Parameter]:
    """Of a log hazard ratio, which is column j at the sample's `points`; and of the ratio."""
    sample = replace(draws.sample, points=points)
    held, quantiles = sample.mass > 0, sample.quantiles(j, LEVELS)
    values, mass = points[held, j], sample.mass[held]
    with np.errstate(over="ignore"):
        ratio = _parameter(np.exp(values), mass, np.exp(quantiles))
    return _parameter(values, mass, quantiles, _as_chains(draws, drawn)), ratio


def coefficient_summaries(layout: Layout, draws: Draws) -> tuple[dict[str, Parameter], dict[str, Parameter]]:
    """Of each coefficient, and of its hazard ratio."""
    coefficients, ratios = {}, {}
    for j, name in enumerate(layout.coefficients):
        coefficients[name], ratios[name] = summary_and_ratio(draws, draws.sample.points, draws.beta[:, j], j)
    return coefficients, ratios


def hazard_draws(origin: Floats, beta: Floats, log_hazard: Floats) -> Floats:
    """Hazards for a subject whose covariates are all zero."""
    with np.errstate(over="ignore"):
        return np.exp(log_hazard - (beta @ origin)[:, None])


def hazard_summaries(origin: Floats, draws: Draws, names: list[str]) -> dict[str, Parameter]:
    values = hazard_draws(origin, draws.beta, draws.log_hazard)
    means = hazard_draws(origin, draws.beta, draws.log_mean_hazard)
    mass, summaries = np.full(len(values), 1 / len(values)), {}
    with np.errstate(over="ignore", invalid="ignore"):
        quantiles = central_quantiles(values)
        for i, name in enumerate(names):
            found = _parameter(values[:, i], mass, quantiles[:, i], _as_chains(draws, draws.log_hazard[:, i]))
            mean = float(means[:, i].mean())
            summaries[name] = found.model_copy(update={"mean": mean if math.isfinite(mean) else None})
    return summaries


def marginal_summary(marginal: Marginal, share: Floats) -> Parameter:
    found = _parameter(marginal.at_components, share, np.interp(LEVELS, marginal.cumulative, marginal.grid))
    if marginal.moments is None:
        return found
    return Parameter(**dict(found) | dict(zip(("mean", "sd"), marginal.moments, strict=True)))


def a0_histogram(marginal: Marginal) -> Histogram:
    low, high = np.interp([0.0005, 0.9995], marginal.cumulative, marginal.grid)
    edges = np.linspace(*((0.0, 1.0) if high - low > 0.5 else (low, high)), marginal.bins + 1)
    share = np.diff(np.interp(edges, marginal.grid, marginal.cumulative))
    return Histogram(edges=edges.tolist(), share=share.round(6).tolist())
