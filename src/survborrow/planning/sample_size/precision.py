"""How many trials it takes for an advised design truly to have its power."""

import math

from survborrow.design.design import DEFAULT_TRIALS

_PRECISE_TRIALS = 50_000
_SHORTFALL = 0.002  # the most by which the true power may miss its target
_SURE = 3.5  # standard errors


def is_rough(trials: int) -> bool:
    """Whoever asks for fewer trials than the default wants a quick answer, and is told that it is rough."""
    return trials < DEFAULT_TRIALS


def is_a_sketch(trials: int) -> bool:
    """So few trials cannot tell neighbouring drifts apart, so the grids are coarse too."""
    return trials < DEFAULT_TRIALS // 10


def precise_trials(trials: int) -> int:
    """Those that fix the power at the crossing, and those that confirm the design."""
    return trials if is_rough(trials) else max(trials, _PRECISE_TRIALS)


def power_to_aim_at(target: float, trials: int) -> float:
    """Far enough above the target that simulation noise cannot leave the design short of it."""
    noise = math.sqrt(target * (1 - target) / precise_trials(trials))
    return target if is_rough(trials) else target + max(_SURE * noise - _SHORTFALL, 0.0)
