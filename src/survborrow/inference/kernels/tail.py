"""Several coefficients: the third-order tail formula of DiCiccio and Martin (1991)."""

import math

from survborrow.inference.kernels.arrays import FAST, NEEDS_SAMPLING, Component, Derivatives, Newton
from survborrow.inference.kernels.newton import covariance_column, laplace, maximise
from survborrow.jit.compiler import kernel, step
from survborrow.jit.kernels.vector_math import add_scaled, copy, normal_cdf
from survborrow.model.kernels.tables import Tables, arm_of, treated_total

# The formula is trusted while the posterior is this tight: about four events an arm, and one in every level.
_WIDEST_TREATMENT, _WIDEST_COVARIATE = 0.7, 1.5
_EVENTS_PER_COEFFICIENT = 4.0
# Components that differ in τ are weighed by Laplace's evidence, which needs more.
_WIDEST_BESIDE_SHIFTS, _ARM_EVENTS = 0.4, 7.0
# Nearer the mode than this many sd the correction is 0 / 0, and is taken from this far away.
NEAR_MODE, _NEAR_ROUGH_MODE = 0.05, 0.2
_CERTAIN = 40.0


@step
def _each_arm_has_events(tables: Tables) -> bool:
    """Of the two in the new trial that are compared. An arm that nobody is in needs none."""
    events = controls = 0.0
    for count in tables.events[0].flat:
        events += count
    for row in range(tables.bounds[0, 0], tables.bounds[0, -1]):
        controls += tables.followed[row] * (arm_of(tables, row) == 0)
    of_controls = events - treated_total(tables, 0)
    return bool(tables.score[0, 0] >= _ARM_EVENTS and (of_controls >= _ARM_EVENTS or controls == 0))


@step
def widest_trusted_effect(tables: Tables, component: Component) -> float:
    """The effect's sd from which the formula is not trusted."""
    events, shifted = 0.0, tables.own < len(tables.x)
    for cell in range(len(component.events)):
        events += component.events[cell]
    if events < _EVENTS_PER_COEFFICIENT * (tables.own + shifted):
        return 0.0
    if shifted and _each_arm_has_events(tables):  # what a wide shift adds to the sd is normal, and does no harm
        return math.inf
    return float((_WIDEST_BESIDE_SHIFTS if shifted else _WIDEST_TREATMENT) / tables.scale[0])


@step
def arm_is_tight(information: float) -> bool:
    """Another arm is judged given the rest, since what it shares with the first is judged there."""
    return information * _WIDEST_COVARIATE**2 > 1.0


@step
def _others_are_tight(tables: Tables, at: Derivatives, newton: Newton) -> bool:
    tight = True
    for j in range(1, tables.arms):
        tight &= arm_is_tight(at.information[j, j])
    for j in range(tables.arms, tables.own):
        tight &= covariance_column(newton, j) * tables.scale[j] < _WIDEST_COVARIATE
    return tight


@step
def held_at(sds_away: float, near_mode: float) -> float:
    """How many sd from its mode the effect is held, for a margin that is so many away."""
    return math.copysign(min(max(abs(sds_away), near_mode), _CERTAIN), sds_away)


@step
def third_order(sds_away: float, held: float, drop: float, slope: float, log_determinant_ratio: float) -> float:
    """The margin's normal score, from how the profile falls and slopes where the effect is held."""
    r = math.copysign(math.sqrt(2.0 * drop), held)
    q = -slope * math.exp(0.5 * log_determinant_ratio)
    return r + math.log(q / r) / r + (sds_away - held)


@kernel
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
    tight, sd = _others_are_tight(tables, at, newton), covariance_column(newton, 0)
    distance = (margin - newton.beta[0]) / sd
    if not (tight and sd < widest_trusted_effect(tables, component)):
        return NEEDS_SAMPLING, log_evidence, normal_cdf(distance)
    held = held_at(distance, _NEAR_ROUGH_MODE if at.anchors.radius[0] else NEAR_MODE)
    copy(newton.beta, newton.mode)
    for j in range(len(newton.beta)):
        newton.beta[j] += newton.direction[j] * held / sd
    held_peak, held_log_determinant = maximise(tables, component, 1, at, newton)
    copy(newton.mode, newton.beta)
    # Newton stops just short of the constrained mode; the profile's slope allows for the remaining step.
    slope = at.gradient[0]
    for j in range(1, len(newton.beta)):
        slope -= at.information[j, 0] * newton.direction[j]
    z = third_order(distance, held, peak - held_peak, slope, held_log_determinant - log_determinant)
    return NEEDS_SAMPLING if math.isnan(z) else FAST, log_evidence, normal_cdf(distance if math.isnan(z) else z)
