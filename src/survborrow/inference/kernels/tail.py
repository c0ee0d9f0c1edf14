"""Several coefficients: the third-order tail formula of DiCiccio and Martin (1991)."""

import math

from survborrow.inference.kernels.arrays import FAST, NEEDS_SAMPLING, Anchors, Component, Derivatives, Newton
from survborrow.inference.kernels.newton import covariance_column, laplace, maximise
from survborrow.jit.compiler import step
from survborrow.jit.kernels.vector_math import add_scaled, copy, normal_cdf
from survborrow.model.kernels.tables import Tables

# The formula is trusted while the posterior is this tight: about four events an arm, and one in every level.
_WIDEST_TREATMENT, _WIDEST_COVARIATE = 0.7, 1.5
_EVENTS_PER_COEFFICIENT = 4.0
# Components that differ in τ are weighed by Laplace's evidence, which needs more.
_WIDEST_BESIDE_SHIFTS, _ARM_EVENTS = 0.4, 7.0
# Nearer the mode than this many sd the correction is 0 / 0, and is taken from this far away.
_NEAR_MODE, _NEAR_ROUGH_MODE = 0.05, 0.2
_CERTAIN = 40.0


@step
def _each_arm_has_events(tables: Tables) -> bool:
    """Of the new trial. An arm that nobody is in needs none."""
    events = controls = 0.0
    for count in tables.events[0].flat:
        events += count
    for row in range(tables.bounds[0, 0], tables.bounds[0, -1]):
        controls += tables.exposure[0, row] * (1.0 - tables.x[0, row])
    return bool(tables.score[0, 0] >= _ARM_EVENTS and (events - tables.score[0, 0] >= _ARM_EVENTS or controls == 0))


@step
def _trusted(tables: Tables, component: Component, newton: Newton) -> bool:
    events, shifted = 0.0, tables.own < len(newton.beta)
    for cell in range(len(component.events)):
        events += component.events[cell]
    # What a wide shift adds to the effect's sd is normal, and does no harm.
    for j in range(1 if shifted and _each_arm_has_events(tables) else 0, tables.own):
        widest = _WIDEST_COVARIATE if j else _WIDEST_BESIDE_SHIFTS if shifted else _WIDEST_TREATMENT
        if not covariance_column(newton, j) * tables.scale[j] < widest:
            return False
    return events >= _EVENTS_PER_COEFFICIENT * (tables.own + shifted)


@step
def _near_mode(anchors: Anchors | None) -> float:
    if anchors is None:
        return _NEAR_MODE
    return _NEAR_ROUGH_MODE if anchors.radius[0] else _NEAR_MODE


@step
def tail_formula(
    tables: Tables, component: Component, margin: float, at: Derivatives, newton: Newton
) -> tuple[int, float, float]:
    """The status, Laplace's log evidence and P(β₁ < margin). The mode is left in `newton.beta`.

    Where the formula cannot be trusted, the probability is only that of the normal approximation.
    """
    peak, log_determinant = maximise(tables, component, 0, at, newton)
    log_evidence = laplace(peak, log_determinant, len(newton.beta))
    if math.isnan(log_determinant) or math.isnan(margin):
        return NEEDS_SAMPLING, log_evidence, math.nan
    add_scaled(newton.beta, 1.0, newton.direction)  # the step that Newton stopped short of
    trusted, sd = _trusted(tables, component, newton), covariance_column(newton, 0)
    distance = (margin - newton.beta[0]) / sd
    if not trusted:
        return NEEDS_SAMPLING, log_evidence, normal_cdf(distance)
    held = math.copysign(min(max(abs(distance), _near_mode(at.anchors)), _CERTAIN), distance)
    copy(newton.beta, newton.mode)
    for j in range(len(newton.beta)):
        newton.beta[j] += newton.direction[j] * held / sd
    held_peak, held_log_determinant = maximise(tables, component, 1, at, newton)
    copy(newton.mode, newton.beta)
    r = math.copysign(math.sqrt(2.0 * (peak - held_peak)), held)
    # Newton stops just short of the constrained mode; the profile's slope allows for the remaining step.
    slope = at.gradient[0]
    for j in range(1, len(newton.beta)):
        slope -= at.information[j, 0] * newton.direction[j]
    q = -slope * math.exp(0.5 * (held_log_determinant - log_determinant))
    z = r + math.log(q / r) / r + (distance - held)
    return NEEDS_SAMPLING if math.isnan(z) else FAST, log_evidence, normal_cdf(distance if math.isnan(z) else z)
