"""What a scenario's rate of success is: a type I error, a power, or neither."""

from collections.abc import Iterable

from survborrow.design import scenarios
from survborrow.model.hypothesis import Hypothesis

TYPE_ONE, POWER, NEITHER = "type I error", "power", "chance of success"
_NEAR_MARGIN = 0.005  # of the log hazard ratio: what two decimals leave open


def rounded_to_the_margin(log_hr: float, hypothesis: Hypothesis) -> bool:
    """Whether an effect lies in the alternative by no more than the rounding of the margin or of itself."""
    near = abs(log_hr - hypothesis.margin) < _NEAR_MARGIN
    return near and hypothesis.margin != 0 and not hypothesis.is_null(log_hr)


def _of_effect(log_hr: float, hypothesis: Hypothesis) -> str:
    return TYPE_ONE if hypothesis.is_null(log_hr) or rounded_to_the_margin(log_hr, hypothesis) else POWER


def _of_effects(log_hrs: Iterable[float], hypothesis: Hypothesis) -> str:
    first, *others = {_of_effect(log_hr, hypothesis) for log_hr in log_hrs}
    return NEITHER if others else first


def _by_share(null_share: float | None) -> str:
    return {1.0: TYPE_ONE, 0.0: POWER}.get(-1 if null_share is None else null_share, NEITHER)


def _of_full_effect(scenario: scenarios.BaseScenario, hypothesis: Hypothesis, null_share: float | None) -> str:
    if isinstance(scenario, scenarios.PointScenario):
        return _of_effects(scenario.effects, hypothesis)
    if isinstance(scenario, scenarios.DefaultNull | scenarios.DefaultAlternative):
        return TYPE_ONE if isinstance(scenario, scenarios.DefaultNull) else POWER
    if isinstance(scenario, scenarios.TruncatedScenario | scenarios.NormalScenario):
        worst, best = sorted(scenario.log_hr_range, reverse=hypothesis.lower_is_better)
        if _of_effect(best, hypothesis) == TYPE_ONE:
            return TYPE_ONE
        return POWER if not hypothesis.is_null(worst) or abs(worst - hypothesis.margin) < _NEAR_MARGIN else NEITHER
    return _by_share(null_share)


def meaning(scenario: scenarios.BaseScenario, hypothesis: Hypothesis, null_share: float | None = None) -> str:
    """From the settings. Supplied draws are not kept in a result, so for them the trials' `null_share` tells."""
    if hypothesis.is_at_a_landmark:  # which the hazard ratio does not settle
        return _by_share(null_share)
    shares = set(scenario.effect_over_time.shares) if scenario.effect_over_time else {1.0}
    if shares == {0.0}:
        return _of_effect(0.0, hypothesis)
    if shares == {1.0} or (hypothesis.margin == 0 and min(shares) >= 0):
        return _of_full_effect(scenario, hypothesis, null_share)
    if isinstance(scenario, scenarios.PointScenario):
        return _of_effects((share * effect for share in shares for effect in scenario.effects), hypothesis)
    return NEITHER
