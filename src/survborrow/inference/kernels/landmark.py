"""The posterior of a difference in survival, or in its restricted mean, from its first three cumulants.

The difference is a smooth function of each arm's log hazards. They are linear in β and, given β, the logs of gamma
variables. So it is expanded to second order around their joint mode, and the log posterior to third. Vectors are
*whitened*: multiplied by the inverse of the information's Cholesky factor, so that covariances are dot products.
"""

import math
from typing import NamedTuple

from survborrow.base.arrays import Floats, Ints
from survborrow.inference.kernels.arrays import FAST, NEEDS_SAMPLING, Components, Sampling, Workspace
from survborrow.inference.kernels.cells import as_a_gamma
from survborrow.inference.kernels.density import log_density
from survborrow.inference.kernels.evidence import integrate_component
from survborrow.inference.kernels.mixture import Priors, integrate_prior
from survborrow.inference.kernels.newton import solve_forward
from survborrow.inference.kernels.quadrature import FINE
from survborrow.jit.compiler import arrays, kernel, step
from survborrow.jit.kernels.vector_math import add_scaled, copy, dot, exp, fill, normal_cdf
from survborrow.model.kernels.periods import Periods, arm_cell, fill_arm, period_of
from survborrow.model.kernels.tables import Tables

MOST_PARTS = 64  # components whose cumulants are worked out; neighbours with less weight go together
_LEAST_SHARE = 2e-3
_NO_EVENTS = 1e-3  # a gamma's shape
_MOST_SKEW, _MOST_SHIFT = 0.5, 0.3  # beyond them the expansion is not trusted; the second is of the mean, in sd
_SHAPE, _HAZARD, _SLOPE = range(3)
_SPENT, _FIRST, _ACROSS, _SECOND, MOVES = range(5)


@arrays
class Landmark(NamedTuple):
    """The estimand, whom it is averaged over, and scratch space. A group is an arm of a stratum, and there are G."""

    periods: Periods
    of_the_mean: bool  # or of survival
    last_at_risk: float  # the landmark, or an earlier cure
    level: float  # added to the log of every hazard
    x: Floats  # (Q, subjects): their covariates
    weight: Floats  # (subjects,); they sum to 1
    bounds: Ints  # (S + 1,): where each stratum's start
    rows: Floats  # (rows, P + 1): whitened x, and the weighted risk
    centres: Floats  # (C, P): whitened, of x in each cell
    cells: Floats  # (3, C): each hazard's shape and mode, and the effect's slope in its logarithm
    arms: Floats  # (G, K, P): how each log hazard depends on the whitened β
    terms: Floats  # (5, G, K): the hazard spent, the derivatives in it, and its log's covariance with the effect
    vectors: Floats  # (3, P)
    intervals: Floats  # (3, K)
    parts: Floats  # (MOST_PARTS + 1, 4): each one's share, mean, sd and skewness; a share of 0 ends them


@step
def _sign(landmark: Landmark, group: int) -> float:
    """With which a group counts in the effect: the control's value less the first treated arm's."""
    arm = group % (landmark.periods.arms + 1)
    return 1.0 - 2.0 * arm if arm < 2 else 0.0


@kernel
def _centre_cells(tables: Tables, work: Workspace, landmark: Landmark) -> None:
    component, beta, cells = work.component, work.newton.beta, landmark.cells
    (sets, strata, intervals), size = tables.events.shape, len(beta)
    for cell in range(len(component.events)):
        shape, rate = as_a_gamma(component, cell, work.derivatives.log_exposure[cell])
        cells[_SHAPE, cell], cells[_SLOPE, cell] = max(shape, _NO_EVENTS), 0.0
        cells[_HAZARD, cell] = shape / rate if shape > _NO_EVENTS else 0.0
        fill(landmark.centres[cell], 0.0)
    for d in range(sets):
        for s in range(strata if component.weight[d] else 0):
            for row in range(tables.bounds[d, s], tables.bounds[d, s + 1]):
                x = landmark.rows[row]
                if not tables.followed[row] > 0:
                    x[size] = 0.0
                    continue
                for j in range(size):
                    x[j] = tables.x[j, row]
                x[size] = component.weight[d] * exp(dot(beta, x))
                solve_forward(work.newton.factor, 0, x)
                for k in range(intervals):
                    cell = (tables.block[d] * strata + s) * intervals + k
                    share = x[size] * tables.exposure[k, row] * cells[_HAZARD, cell] / cells[_SHAPE, cell]
                    if share:
                        add_scaled(landmark.centres[cell], share, x)


@kernel
def _follow_group(group: int, cuts: Floats, beta: Floats, landmark: Landmark) -> float:
    """The group's part of the estimand. Its derivatives, and the covariates at which they act, are left in place."""
    arms = landmark.periods.arms
    terms, covariates, stratum = landmark.terms, landmark.vectors[0], group // (arms + 1)
    before, through, width = landmark.intervals[0], landmark.intervals[1], landmark.intervals[2]
    end, intervals, value, pull = landmark.last_at_risk, terms.shape[2], 0.0, 1e-300
    for k in range(intervals):
        width[k] = max(min(cuts[k + 1], end) - cuts[k], 0.0) if landmark.of_the_mean else 0.0
        terms[_FIRST, group, k] = terms[_ACROSS, group, k] = terms[_SECOND, group, k] = 0.0
    fill(covariates, 0.0)
    for i in range(landmark.bounds[stratum], landmark.bounds[stratum + 1]):
        predictor, weight, survival, own_pull = 0.0, landmark.weight[i], 1.0, 0.0
        for j in range(len(landmark.x)):
            predictor += beta[arms + j] * landmark.x[j, i]
        risk = exp(predictor)
        for k in range(intervals if weight else 0):
            before[k], through[k] = survival, exp(-risk * terms[_SPENT, group, k])
            survival *= through[k]
        tail = survival * (landmark.periods.landmark - end if landmark.of_the_mean else 1.0)
        for k in range(intervals - 1 if weight else -1, -1, -1):
            spent, kept, scale = risk * terms[_SPENT, group, k], through[k], before[k] * width[k]
            mean, slope, bend = 1.0 - spent / 2, spent / 3 - 0.5, 1 / 3  # of survival within the interval, in `spent`
            if spent > 1e-3:
                mean = (1.0 - kept) / spent
                slope = (kept - mean) / spent
                bend = -(kept + 2.0 * slope) / spent
            first = weight * risk * (tail - scale * slope)
            terms[_FIRST, group, k] += first
            terms[_ACROSS, group, k] += first * risk
            terms[_SECOND, group, k] += weight * risk * risk * (tail + scale * bend)
            own_pull, tail = own_pull + first * terms[_SPENT, group, k], tail + scale * mean
        value, pull = value + weight * tail, pull + own_pull
        for j in range(len(landmark.x)):
            covariates[arms + j] += own_pull * landmark.x[j, i]
    for j in range(len(landmark.x)):
        covariates[arms + j] /= pull
    return value


@step
def _curvature(terms: Floats, group: int, moves: Floats) -> float:
    """The second derivative of a group's part, as its log hazards move so."""
    total = earlier = 0.0
    for k in range(len(moves)):
        more = terms[_SPENT, group, k] * moves[k]
        total += more * (more * terms[_SECOND, group, k] + 2.0 * earlier * terms[_ACROSS, group, k])
        total, earlier = total - more * moves[k] * terms[_FIRST, group, k], earlier + more
    return total


@kernel
def _linearise(tables: Tables, cuts: Floats, work: Workspace, landmark: Landmark) -> float:
    """The effect at the mode. Its slopes are left in `cells` and, for the whitened β, in the last of `vectors`."""
    periods, terms, beta, x, slopes = (
        landmark.periods,
        landmark.terms,
        work.newton.beta,
        landmark.vectors[1],
        landmark.vectors[2],
    )
    fill(slopes, 0.0)
    effect = 0.0
    for group in range(terms.shape[1]):
        stratum, arm = divmod(group, periods.arms + 1)
        own, sign = cuts[stratum], _sign(landmark, group)
        for k in range(terms.shape[2]):
            fill(x, 0.0)
            fill_arm(tables, periods, 0, arm, period_of(periods, own[k], k), x)
            width, cell = max(min(own[k + 1], landmark.last_at_risk) - own[k], 0.0), arm_cell(tables, periods, group, k)
            terms[_SPENT, group, k] = width * landmark.cells[_HAZARD, cell] * exp(dot(beta, x) + landmark.level)
            copy(x, landmark.arms[group, k])
        if sign:
            effect += sign * _follow_group(group, own, beta, landmark)
        for k in range(terms.shape[2]):
            moves, cell = landmark.arms[group, k], arm_cell(tables, periods, group, k)
            if not terms[_SPENT, group, k]:  # as after the landmark
                continue
            add_scaled(moves, 1.0, landmark.vectors[0])
            solve_forward(work.newton.factor, 0, moves)
            add_scaled(moves, -1.0, landmark.centres[cell])
            slope = -sign * terms[_FIRST, group, k] * terms[_SPENT, group, k]
            landmark.cells[_SLOPE, cell] += slope
            add_scaled(slopes, slope, moves)
    return effect


@kernel
def _skew_of_the_posterior(tables: Tables, work: Workspace, landmark: Landmark) -> tuple[float, float]:
    """What it adds to the effect's mean and to its third cumulant: a sum over the expected events, the priors' too."""
    (sets, strata, intervals), cells, slopes = tables.events.shape, landmark.cells, landmark.vectors[2]
    size, mean, third = len(slopes), 0.0, 0.0
    for cell in range(cells.shape[1]):
        centre, shape, left = landmark.centres[cell], cells[_SHAPE, cell], cells[_SHAPE, cell]
        if not cells[_HAZARD, cell]:
            continue
        block, s, k = cell // (strata * intervals), cell // intervals % strata, cell % intervals
        of_cell = cells[_SLOPE, cell] / shape - dot(centre, slopes)
        for d in range(sets):
            counts = tables.block[d] == block and work.component.weight[d] > 0
            for row in range(tables.bounds[d, s], tables.bounds[d, s + 1] if counts else 0):
                x = landmark.rows[row]
                expected = x[size] * tables.exposure[k, row] * cells[_HAZARD, cell]
                if expected:
                    variance, covariance = 1 / shape, of_cell
                    for j in range(size):
                        variance, covariance = variance + (x[j] - centre[j]) ** 2, covariance + x[j] * slopes[j]
                    mean, third = mean - 0.5 * expected * variance * covariance, third - expected * covariance**3
                    left -= expected
        mean, third = mean - 0.5 * left * (1 / shape + dot(centre, centre)) * of_cell, third - left * of_cell**3
    return mean, third


@kernel
def cumulants(
    tables: Tables, components: Components, index: int, cuts: Floats, work: Workspace, landmark: Landmark, part: Floats
) -> tuple[int, float]:
    """Put one component's mean, sd and skewness after its share in `part`. Return the status and its log evidence."""
    log_evidence = integrate_component(tables, components, index, 1.0, math.nan, False, FINE, work)[1]
    if math.isnan(log_evidence):
        fill(part[1:], math.nan)
        return NEEDS_SAMPLING, math.nan
    log_density(tables, work.component, work.newton.beta, False, work.derivatives)
    _centre_cells(tables, work, landmark)
    effect = _linearise(tables, cuts, work, landmark)
    shift, third = _skew_of_the_posterior(tables, work, landmark)
    terms, cells, slopes, moves = landmark.terms, landmark.cells, landmark.vectors[2], landmark.intervals[0]
    variance = dot(slopes, slopes) + 1e-300
    for cell in range(cells.shape[1]):
        variance += cells[_SLOPE, cell] ** 2 / cells[_SHAPE, cell]
    for group in range(terms.shape[1]):
        sign = _sign(landmark, group)
        for k in range(terms.shape[2]):
            cell, spent = arm_cell(tables, landmark.periods, group, k), terms[_SPENT, group, k]
            terms[MOVES, group, k] = cells[_SLOPE, cell] / cells[_SHAPE, cell] + dot(slopes, landmark.arms[group, k])
            shift += (
                0.5 * sign * spent * (spent * terms[_SECOND, group, k] - terms[_FIRST, group, k]) / cells[_SHAPE, cell]
            )
        third += 3.0 * sign * _curvature(terms, group, terms[MOVES, group])
        for j in range(len(slopes) if sign else 0):
            for k in range(len(moves)):
                moves[k] = landmark.arms[group, k, j]
            shift += 0.5 * sign * _curvature(terms, group, moves)
    sd = math.sqrt(variance)
    part[1], part[2], part[3] = effect + shift, sd, third / variance / sd
    return FAST if abs(part[3]) < _MOST_SKEW and abs(shift) < _MOST_SHIFT * sd else NEEDS_SAMPLING, log_evidence


@kernel
def weigh_parts(
    tables: Tables,
    priors: Priors,
    prior: int,
    cuts: Floats,
    work: Workspace,
    share: Floats,
    scratch: Floats,
    sampling: Sampling,
    landmark: Landmark,
) -> tuple[int, float]:
    """Fill `parts` and `share` for one prior. Return the status, and the log evidence as `integrate_prior` has it."""
    first, last, status, log_evidence = priors.bounds[prior], priors.bounds[prior + 1], FAST, 0.0
    share[first] = 1.0
    if last - first > 1:
        status, _below, _error, log_evidence = integrate_prior(
            tables, priors, prior, 0.0, work, share, scratch, sampling
        )
    least, count, gathered, doubtful = 1 / MOST_PARTS if last - first > MOST_PARTS else _LEAST_SHARE, 0, 0.0, 0.0
    for index in range(first, first if math.isnan(log_evidence) else last):
        gathered += share[index]
        if gathered >= least:
            own, evidence = cumulants(tables, priors.components, index, cuts, work, landmark, landmark.parts[count])
            log_evidence = evidence if last - first == 1 or math.isnan(evidence) else log_evidence
            landmark.parts[count, 0], doubtful = gathered, doubtful + gathered * (own != FAST)
            count, gathered = count + 1, 0.0
    landmark.parts[count, 0] = 0.0
    return NEEDS_SAMPLING if doubtful > 0.1 or math.isnan(log_evidence) else status, log_evidence


@kernel
def effect_below(parts: Floats, bound: float) -> float:
    """Each part is taken for a shifted gamma, by Wilson and Hilferty's cube root."""
    below = total = 0.0
    for part in parts:
        if not part[0]:
            break
        z, skew = (bound - part[1]) / part[2], min(max(part[3], -2.0), 2.0)
        if abs(skew) > 1e-4:
            cube = 1.0 + 0.5 * skew * z
            z = (math.copysign(abs(cube) ** (1 / 3), cube) - 1.0) * 6.0 / skew + skew / 6.0
        below, total = below + part[0] * normal_cdf(z), total + part[0]
    return below / total if total else math.nan
