"""Firth's penalised likelihood, for the verdict when an arm has no events and nothing else bounds the effect.

The posterior then lies wherever the vague prior lets it, and calls one event certain proof. The penalty, half the log
of the information, adds about half an event to each arm (Firth 1993; Heinze and Schemper 2001).
"""

import math

from survborrow.inference.kernels.arrays import Components, Workspace
from survborrow.inference.kernels.density import load_component
from survborrow.inference.kernels.newton import maximise, solve
from survborrow.jit.compiler import kernel, step
from survborrow.jit.kernels.vector_math import fill, normal_cdf
from survborrow.model.kernels.tables import Tables, treated_total

_HALF_AN_EVENT = 0.499  # a trace of history below this bounds the effect less than the penalty does
_FAR, _STRIDE = 15.0, 1.5
_NO_INFORMATION = 1e-10
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


@step
def _penalised_profile(tables: Tables, effect: float, work: Workspace) -> float:
    """With the other coefficients at their best. The slope without the penalty is left in the gradient."""
    newton, information = work.newton, work.derivatives.information
    newton.beta[0] = effect
    value = maximise(tables, work.component, 1, work.derivatives, newton)[0]
    for j in range(len(newton.beta)):
        newton.direction[j] = information[j, 0]
    solve(newton.factor, 1, newton.direction)
    efficient = information[0, 0]
    for j in range(1, len(newton.beta)):
        efficient -= newton.direction[j] * information[j, 0]
    return value + 0.5 * math.log(max(efficient, _NO_INFORMATION))


@step
def _is_unbounded(tables: Tables, work: Workspace) -> bool:
    """Far out, the likelihood's slope is the weighted events of the arm that would have none."""
    for side in (-1.0, 1.0):
        fill(work.newton.beta, 0.0)
        _penalised_profile(tables, side * _FAR, work)
        if side * work.derivatives.gradient[0] > -_HALF_AN_EVENT:
            return True
    return False


@step
def _peak(tables: Tables, work: Workspace) -> tuple[float, float]:
    """A coarse scan, since the penalty can give two humps, and then a golden-section search."""
    best, highest = 0.0, -math.inf
    for i in range(round(2 * _FAR / _STRIDE) + 1):
        value = _penalised_profile(tables, _FAR - i * _STRIDE, work)
        if value > highest:
            best, highest = _FAR - i * _STRIDE, value
    near, far = best - _STRIDE, best + _STRIDE
    for _ in range(40):
        near, far = (far, near) if abs(near - best) > abs(far - best) else (near, far)
        trial = far + _GOLDEN * (best - far)
        value = _penalised_profile(tables, trial, work)
        if value > highest:
            near, best, highest = best, trial, value
        else:
            far = trial
    return best, highest


@kernel
def _penalised_below(tables: Tables, margin: float, work: Workspace) -> float:
    if not _is_unbounded(tables, work):
        return math.nan
    estimate, highest = _peak(tables, work)
    drop = highest - _penalised_profile(tables, min(max(margin, -_FAR), _FAR), work)
    return normal_cdf(math.copysign(math.sqrt(2.0 * max(drop, 0.0)), margin - estimate))


@kernel
def firth_below(tables: Tables, likelihoods: Components, index: int, margin: float, work: Workspace) -> float:
    """One minus the one-sided p-value for β₁ < margin, by the penalised likelihood ratio; NaN if it is not needed."""
    events = 0.0
    for count in tables.events[0].flat:
        events += count
    if tables.score[0, 0] > 0 and treated_total(tables, 0) < events:
        return math.nan
    load_component(tables, likelihoods, index, 1.0, work.component)
    return _penalised_below(tables, margin, work)
