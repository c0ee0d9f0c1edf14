"""Importance sampling of one component, for a simulated trial too sparse for the tail formula."""

import math

from survborrow.base.arrays import Floats
from survborrow.inference.kernels.arrays import BATCH, Component, Sampling, Workspace
from survborrow.inference.kernels.density import log_density
from survborrow.inference.kernels.newton import cholesky, covariance_column, laplace, maximise
from survborrow.inference.kernels.rows import UNDERFLOW, row_range
from survborrow.jit.compiler import kernel, step, vector_step
from survborrow.jit.kernels.vector_math import add_scaled, copy, dot, dot3, exp, fill, log, to_shares
from survborrow.model.kernels.tables import Tables

GOOD_EFFICIENCY, POOR_EFFICIENCY, MOST_ROUNDS = 0.7, 0.05, 10


@vector_step
def _raise_to_bound(shift: Floats, beta: Floats, low: float, high: float) -> None:
    for m in range(len(shift)):
        shift[m] += max(beta[m] * low, beta[m] * high)


@vector_step
def _to_risk(predictor: Floats, shift: Floats) -> None:
    for m in range(len(predictor)):
        predictor[m] = exp(predictor[m] - shift[m])


@vector_step
def _subtract_gamma_cell(shape: float, log_rate: float, total: Floats, shift: Floats, values: Floats) -> None:
    """NaN where the cell's exposure has underflowed."""
    for m in range(len(values)):
        log_exposure = shift[m] + log(max(total[m], UNDERFLOW))
        log_total = max(log_exposure, log_rate) + log(1.0 + exp(-abs(log_exposure - log_rate)))
        values[m] -= shape * log_total if total[m] > UNDERFLOW else math.nan


@step
def _add_stratum(
    tables: Tables,
    component: Component,
    block: int,
    stratum: int,
    points: Floats,
    start: int,
    values: Floats,
    batch: Floats,
) -> None:
    """To the log densities of a batch of points. With few rows, the loops to vectorise are those over points."""
    (sets, strata, intervals), count = tables.events.shape, len(values)
    risk, shift = batch[intervals][:count], batch[intervals + 1][:count]
    for k in range(intervals + 2):
        fill(batch[k], 0.0)
    for j in range(len(tables.x)):
        low, high = math.inf, -math.inf
        for d in range(sets):
            first, last = row_range(tables, component, d, block, stratum)
            for row in range(first, last):
                if tables.followed[row] > 0:
                    low, high = min(low, tables.x[j, row]), max(high, tables.x[j, row])
        if low <= high:
            _raise_to_bound(shift, points[j][start : start + count], low, high)
    for d in range(sets):
        first, last = row_range(tables, component, d, block, stratum)
        for row in range(first, last):
            if tables.followed[row] == 0:
                continue
            fill(risk, 0.0)
            for j in range(len(tables.x)):
                if tables.x[j, row]:
                    add_scaled(risk, tables.x[j, row], points[j][start : start + count])
            _to_risk(risk, shift)
            for k in range(intervals):
                if tables.exposure[k, row] > 0:
                    add_scaled(batch[k][:count], component.weight[d] * tables.exposure[k, row], risk)
    for k in range(intervals):
        cell = (block * strata + stratum) * intervals + k
        if component.active[cell] and component.lognormal[cell]:
            fill(values, math.nan)
        elif component.active[cell]:
            shape, rate = component.first[cell] + component.events[cell], max(component.second[cell], 1e-300)
            _subtract_gamma_cell(shape, math.log(rate), batch[k], shift, values)


@kernel
def densities_in_batches(tables: Tables, points: Floats, work: Workspace, densities: Floats, batch: Floats) -> None:
    """The loaded component's log density at points (P, ...). One that the batches cannot do is done on its own."""
    component, beta, count = work.component, work.newton.candidate, len(densities)
    for start in range(0, count, BATCH):
        values = densities[start : min(start + BATCH, count)]
        fill(values, component.constant[0])
        for j in range(len(beta)):
            pull = batch[0][: len(values)]
            fill(pull, component.linear[j])
            for other in range(len(beta)):
                if component.precision[j, other]:
                    add_scaled(pull, -0.5 * component.precision[j, other], points[other][start:])
            _add_product(values, pull, points[j][start:])
        for block in range(tables.block[-1] + 1):
            for stratum in range(tables.events.shape[1]):
                _add_stratum(tables, component, block, stratum, points, start, values, batch)
    for m in range(count):
        if math.isnan(densities[m]):
            for j in range(len(beta)):
                beta[j] = points[j, m]
            densities[m] = log_density(tables, component, beta, False, work.derivatives)


@vector_step
def _add_product(target: Floats, a: Floats, b: Floats) -> None:
    for m in range(len(target)):
        target[m] += a[m] * b[m]


@step
def _draw(
    tables: Tables, proposal: int, count: int, turn: int, work: Workspace, sampling: Sampling
) -> tuple[float, float]:
    """Fill `points` and their `mass`. Return the log evidence, and the share of the points that is effective."""
    factor, bits, mass = work.newton.factor, sampling.choice[0], sampling.mass[:count]
    log_determinant = cholesky(sampling.covariance[proposal], 0, factor)
    chosen = (bits + turn) % len(sampling.standard)
    for j in range(len(factor)):
        fill(sampling.points[j][:count], sampling.centre[proposal, j])
        for axis in range(j + 1):
            sign = 1 - 2 * (bits >> (8 + axis % 48) & 1)
            add_scaled(sampling.points[j][:count], sign * factor[j, axis], sampling.standard[chosen, axis])
    densities_in_batches(tables, sampling.points, work, mass, sampling.batch)
    add_scaled(mass, -1.0, sampling.log_standard[chosen])
    log_evidence = to_shares(mass) + 0.5 * log_determinant - math.log(count)
    return log_evidence, 1.0 / (dot(mass, mass) * count)


@kernel
def adapt_proposal(points: Floats, mass: Floats, centre: Floats, covariance: Floats) -> None:
    """Move a proposal to the moments of its weighted points (P, at least as many as `mass`), and widen it a little."""
    positive = 0
    for weight in mass:
        positive += weight > 0
    while 1.0 / dot(mass, mass) < 0.1 * positive:  # flatten the weights until they can give moments
        total = 0.0
        for m in range(len(mass)):
            mass[m] = math.sqrt(mass[m])
            total += mass[m]
        for m in range(len(mass)):
            mass[m] /= total
    for j in range(len(centre)):
        centre[j] = dot(mass, points[j])
        for m in range(len(mass)):
            points[j, m] -= centre[j]
        for other in range(j + 1):
            moment = dot3(mass, points[j], points[other])
            covariance[j, other] = covariance[other, j] = 1.1 * moment + 1e-3 * covariance[j, other]


@step
def _start_at_the_mode(tables: Tables, work: Workspace, sampling: Sampling) -> float:
    """Return Laplace's log evidence."""
    newton = work.newton
    fill(newton.beta, 0.0)
    peak, log_determinant = maximise(tables, work.component, 0, work.derivatives, newton)
    copy(newton.beta, sampling.centre[0])
    for j in range(len(newton.beta)):
        covariance_column(newton, j)
        copy(newton.direction, sampling.covariance[0, j])
    return laplace(peak, log_determinant, len(newton.beta))


@kernel
def sample_component(
    tables: Tables, margin: float, share: float, work: Workspace, sampling: Sampling
) -> tuple[float, float]:
    """The loaded component's log evidence less Laplace's, and P(β₁ < margin), for a component of this share; or NaN."""
    rough, best = _start_at_the_mode(tables, work, sampling), 0.0
    for turn in range(1, 0 if math.isnan(rough) else MOST_ROUNDS + 1):
        efficiency = _draw(tables, 0, sampling.pilot, turn, work, sampling)[1]
        if efficiency > best:
            best = efficiency
            copy(sampling.centre[0], sampling.centre[1])
            for j in range(len(tables.x)):
                copy(sampling.covariance[0, j], sampling.covariance[1, j])
        if not efficiency < GOOD_EFFICIENCY:
            break
        adapt_proposal(sampling.points, sampling.mass[: sampling.pilot], sampling.centre[0], sampling.covariance[0])
    count = sampling.pilot
    while count < math.sqrt(min(share, 1.0)) * len(sampling.mass):
        count *= 2
    if best == 0:
        return math.nan, math.nan
    log_evidence, efficiency = _draw(tables, 1, count, 0, work, sampling)
    below = 0.0
    for m in range(count):
        below += sampling.mass[m] * (sampling.points[0, m] < margin)
    # A poor sample of a component with little weight does no more harm than a fair one of the whole posterior.
    enough = efficiency * count >= share * share * POOR_EFFICIENCY * len(sampling.mass)
    return log_evidence - rough if enough else math.nan, below
