"""Posterior means in a simulated trial, to second order, from 2P points around each component's mode."""

import math

from survborrow.base.arrays import Floats
from survborrow.inference.kernels.arrays import Component, Components, Newton, Workspace
from survborrow.inference.kernels.cells import cell_terms
from survborrow.inference.kernels.density import log_density
from survborrow.inference.kernels.evidence import integrate_component
from survborrow.inference.kernels.newton import solve
from survborrow.inference.kernels.quadrature import FINE
from survborrow.jit.compiler import kernel, step
from survborrow.jit.kernels.vector_math import add_scaled, copy, dot, exp, fill
from survborrow.model.kernels.tables import Tables

_NEGLIGIBLE = 1e-5  # a component's share


@step
def _place(newton: Newton, point: int) -> None:
    """Put in `candidate` one of 2P points that have mean `beta` and the inverse information as covariance."""
    size = len(newton.beta)
    for j in range(size):
        newton.direction[j] = newton.factor[j, point // 2] if j >= point // 2 else 0.0
    solve(newton.factor, 0, newton.direction)
    copy(newton.beta, newton.candidate)
    add_scaled(newton.candidate, math.sqrt(size) * (1 - 2 * (point % 2)), newton.direction)


@step
def _mean_hazard(component: Component, cell: int, log_exposure: float) -> float:
    if log_exposure == -math.inf:
        return math.nan
    return cell_terms(component, cell, log_exposure)[1] * exp(-log_exposure)


@step
def _add_means(tables: Tables, origin: Floats, share: float, work: Workspace, means: Floats) -> None:
    """Add `share` of the means of β, of each cell's hazard and of β₁², for the component whose mode `work` holds."""
    newton, at, size = work.newton, work.derivatives, len(origin)
    # The gradient has mean zero, so its average around the mode shows how far skewness moves the mean.
    fill(newton.mode, 0.0)
    for point in range(2 * size):
        _place(newton, point)
        log_density(tables, work.component, newton.candidate, True, at)
        add_scaled(newton.mode, 0.5 / size, at.gradient)
    solve(newton.factor, 0, newton.mode)
    add_scaled(newton.beta, 1.0, newton.mode)
    add_scaled(means[:size], share, newton.beta)
    for point in range(2 * size):
        _place(newton, point)
        log_density(tables, work.component, newton.candidate, False, at)
        weight = share * 0.5 / size * math.exp(-dot(origin, newton.candidate))
        for cell in range(len(at.log_exposure)):
            means[size + cell] += weight * _mean_hazard(work.component, cell, at.log_exposure[cell])
        means[size + len(at.log_exposure)] += share * 0.5 / size * newton.candidate[0] ** 2


@kernel
def posterior_means(
    tables: Tables, components: Components, first: int, share: Floats, origin: Floats, work: Workspace, means: Floats
) -> None:
    """Of β, of each cell's hazard and of β₁², under the components from `first` on, with these posterior shares."""
    total = 0.0
    for own in share:
        total += own * (own > _NEGLIGIBLE)
    for i in range(len(share)):
        if share[i] > _NEGLIGIBLE:
            integrate_component(tables, components, first + i, 1.0, math.nan, False, FINE, work)
            _add_means(tables, origin, share[i] / total, work, means)
