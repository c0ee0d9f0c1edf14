"""A chosen design in the digits that a protocol prints, so that what is printed is what was run."""

from dataclasses import replace

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.base.text import threshold_places
from survborrow.design.rule import DecisionRule

_NEAREST_TO_ONE = 1 - 1e-14


def printed_a0(a0: Floats, stated: Floats) -> Floats:
    """Three significant digits, but never more than the prior's own a0, which is kept as it was stated."""
    return np.where(a0 == stated, stated, np.minimum([float(f"{value:.3g}") for value in a0], stated))


def printed_threshold(threshold: float) -> float:
    threshold = min(max(float(threshold), 1 - _NEAREST_TO_ONE), _NEAREST_TO_ONE)
    return round(threshold, threshold_places(threshold))


def printed_rule(rule: DecisionRule, stated: DecisionRule) -> DecisionRule:
    """A look that was stated to have no efficacy threshold, or one of 1, keeps that."""
    pairs = zip(rule.efficacy, stated.efficacy, strict=True)
    efficacy = np.array([printed_threshold(own) if before < 1 else own for own, before in pairs])
    # Efficacy is checked first, so a futility bound above a lowered threshold acts as one equal to it.
    return replace(rule, efficacy=efficacy, futility=np.minimum(rule.futility, efficacy))
