"""The model's initial priors as arrays."""

import math

import numpy as np

from survborrow.base.arrays import Flags, Floats, Ints
from survborrow.inference.arrays import cell_count
from survborrow.inference.kernels.arrays import Components, InitialPriors
from survborrow.model.kernels.periods import Periods
from survborrow.model.kernels.tables import Tables
from survborrow.model.partition import Tabulation
from survborrow.model.periods import to_periods
from survborrow.model.settings import VAGUE_GAMMA, VAGUE_SD, FlatPrior, LogNormalPrior

_IDLE_SD = 0.1  # of a coefficient that nothing depends on; any narrow prior would do
_BLANK = InitialPriors._make([np.empty(0)] * len(InitialPriors._fields))


def with_beta_prior(priors: InitialPriors, mean: Floats, precision: Floats) -> InitialPriors:
    """One initial prior with this normal on β. Coefficients of zero precision are flat."""
    proper = np.diag(precision) > 0
    log_scale = 0.5 * (np.linalg.slogdet(precision[np.ix_(proper, proper)])[1] - proper.sum() * math.log(2 * math.pi))
    return priors._replace(mean=mean[None].copy(), precision=precision[None].copy(), log_scale=np.array([log_scale]))


def with_prior_by_period(priors: InitialPriors, periods: Periods, mean: Floats, precision: Floats) -> InitialPriors:
    """From a normal on each arm's log hazard ratio in each period, and then on the covariates'."""
    matrix = to_periods(periods, len(mean) - periods.arms * (len(periods.weights) - 1))
    return with_beta_prior(priors, np.linalg.solve(matrix, mean).astype(float), matrix.T @ precision @ matrix)


def with_hazard_prior(priors: InitialPriors, lognormal: Floats, first: Floats, second: Floats) -> InitialPriors:
    log_norm = [
        a * math.log(b) - math.lgamma(a) if a > 0 and not other else 0.0
        for other, a, b in zip(lognormal.flat, first.flat, second.flat, strict=True)
    ]
    return priors._replace(
        lognormal=lognormal.astype(bool), first=first, second=second, log_norm=np.reshape(log_norm, first.shape)
    )


def initial_priors(tabulation: Tabulation, counts: Ints) -> InitialPriors:
    """`counts` are the intervals in each stratum that a prior given cell by cell must match."""
    layout = tabulation.layout
    hazards = np.zeros((3, len(tabulation.follows), len(counts), tabulation.width))
    for block in range(len(tabulation.follows)):
        setting = "historical_hazard_prior" if block else "hazard_prior"
        prior, own = getattr(layout.model, setting), tabulation.block_counts(block, counts)
        keys = {"gamma": ("shape", "rate"), "lognormal": ("mean", "sd")}.get(prior.kind, ())
        hazards[0, block] = isinstance(prior, LogNormalPrior)
        for i, name in enumerate(keys, start=1):
            hazards[i, block] = layout.per_cell(getattr(prior, name), own, tabulation.width, f"{setting}.{name}")
    beta = layout.model.beta_prior
    mean, sd = (0.0, math.inf) if isinstance(beta, FlatPrior) else (beta.mean, beta.sd)
    means, sds = layout.per_coefficient(mean, "beta_prior.mean"), layout.per_coefficient(sd, "beta_prior.sd")
    periods = tabulation.periods
    if periods.own_curves:  # whatever is stated of the hazards is of the controls'
        treated = np.full_like(hazards, VAGUE_GAMMA) * np.reshape([0, 1, 1], (3, 1, 1, 1))
        hazards = np.concatenate([hazards, *[treated] * periods.arms], axis=-1)
        means[: periods.arms], sds[: periods.arms] = 0.0, _IDLE_SD
    each = [len(periods.weights)] * periods.arms + [1] * len(layout.covariate_names)
    priors = with_prior_by_period(_BLANK, periods, np.repeat(means, each), np.diag(np.repeat(sds, each) ** -2.0))
    return with_hazard_prior(priors, *hazards.reshape(3, 1, -1))


def vague_priors(tables: Tables) -> InitialPriors:
    """Priors that say nothing, for what the likelihood alone has to say."""
    gamma, precision = np.full((1, cell_count(tables)), VAGUE_GAMMA), np.diag((tables.scale / VAGUE_SD) ** 2)
    priors = with_beta_prior(_BLANK, np.zeros(len(precision)), precision)
    return with_hazard_prior(priors, np.zeros_like(gamma), gamma, gamma.copy())


def _improper_and_flat(priors: InitialPriors) -> tuple[Flags, Flags]:
    return ~priors.lognormal & (priors.first == 0), np.diagonal(priors.precision, axis1=1, axis2=2) == 0


def is_proper(priors: InitialPriors) -> bool:
    return not any(flags.any() for flags in _improper_and_flat(priors))


def made_proper(priors: InitialPriors) -> InitialPriors:
    """The default vague priors in place of flat and improper ones."""
    improper, flat = _improper_and_flat(priors)
    first, second = (np.where(improper, VAGUE_GAMMA, values) for values in (priors.first, priors.second))
    return with_hazard_prior(priors, priors.lognormal, first, second)._replace(  # type: ignore[arg-type]
        precision=priors.precision + flat[:, None, :] * np.eye(flat.shape[1]) / VAGUE_SD**2,
        log_scale=priors.log_scale - flat.sum(axis=1) * math.log(VAGUE_SD * math.sqrt(2 * math.pi)),
    )


def power_components(priors: InitialPriors, a0: Floats, log_weight: Floats | None = None) -> Components:
    """One component for each row of a0, all with the same initial prior."""
    a0 = np.atleast_2d(a0)
    weight = np.column_stack([np.ones(len(a0)), a0])
    return Components(
        weight, np.zeros(len(a0)) if log_weight is None else log_weight, np.zeros(len(a0), np.int64), priors
    )
