"""A fit's prior as tables: its components, and each one's initial priors."""

import numpy as np
import pandas as pd

from survborrow.analysis.posterior import Posterior
from survborrow.base.arrays import Floats
from survborrow.checking.poisson import effect_count
from survborrow.inference.initial import made_proper, power_components
from survborrow.inference.kernels.arrays import Components
from survborrow.inference.points import normalised
from survborrow.model.periods import effect_name, to_periods


def components_of(posterior: Posterior) -> Components:
    """Nodes of a0 or τ are our own way to integrate, and the script has its own. It then gets the initial priors."""
    mixture, sets = posterior.resolved.mixture, len(posterior.cut.layout.history)
    own = (
        power_components(posterior.priors, np.ones(sets))
        if mixture.nodes or posterior.resolved.shifts
        else mixture.components
    )
    return own._replace(priors=made_proper(own.priors))


def coefficient_names(posterior: Posterior) -> list[str]:
    layout, periods = posterior.cut.layout, len(posterior.tabulation.periods.weights)
    effects = [effect_name(arm, period, periods) for arm in layout.stated_arms or [""] for period in range(periods)]
    return [*effects[: effect_count(posterior.tabulation)], *layout.covariate_names]


def _by_period(posterior: Posterior, mean: Floats, precision: Floats) -> tuple[Floats, Floats]:
    """From the engine's contrasts to one log hazard ratio for each period."""
    matrix = to_periods(posterior.tabulation.periods, len(posterior.cut.layout.coefficients))
    inverse, idle = np.linalg.inv(matrix), len(mean) - len(coefficient_names(posterior))
    return (matrix @ mean)[idle:], (inverse.T @ precision @ inverse)[idle:, idle:]


def prior_tables(posterior: Posterior) -> dict[str, pd.DataFrame]:
    """Of one completed copy."""
    components, tabulation, names = components_of(posterior), posterior.tabulation, coefficient_names(posterior)
    cells = {
        cell: name
        for block in np.unique(tabulation.layout.block)
        for cell, name in tabulation.cell_names(block).items()
    }
    priors, places, coefficients, hazards = components.priors, list(cells), [], []
    for number, own in enumerate(components.initial, start=1):
        mean, precision = _by_period(posterior, priors.mean[own], priors.precision[own])
        columns = {f"precision{j}": column for j, column in enumerate(precision, start=1)}
        coefficients.append(pd.DataFrame({"component": number, "name": names, "mean": mean, **columns}))
        family = np.where(priors.lognormal[own, places], "lognormal", "gamma")
        stated = {"family": family, "first": priors.first[own, places], "second": priors.second[own, places]}
        hazards.append(
            pd.DataFrame({"component": number, "hazard": np.add(places, 1), "name": list(cells.values()), **stated})
        )
    weights = {f"a0_{number}": column for number, column in enumerate(components.weight.T, start=1)}
    return {
        "components.csv": pd.DataFrame({"probability": normalised(components.log_weight)[0], **weights}),
        "coefficients.csv": pd.concat(coefficients),
        "hazards.csv": pd.concat(hazards),
    }
