"""Several comparisons with one control: the threshold that each needs, for a level that is the family's."""

import functools
from collections.abc import Sequence

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.base.errors import SurvborrowError
from survborrow.model.hypothesis import Hypothesis

_NODES = 160


def _tidied(threshold: float) -> float:
    """One that is short but for rounding error, so that the two conversions undo each other."""
    return round(threshold, 9) if abs(round(threshold, 9) - threshold) < 1e-13 else threshold


@functools.cache
def _normal_nodes() -> tuple[Floats, Floats]:
    return np.polynomial.hermite_e.hermegauss(_NODES)


def _none_beyond(score: float, shares: Sequence[float]) -> float:
    """Of normal statistics that share a control. Given the control's own error, they are independent."""
    from scipy.special import ndtr

    control, treated = shares[0], np.array(shares[1:])[:, None]
    if not control:
        raise SurvborrowError(
            "Dunnett's threshold takes its correlation from the control arm, and the new trial has none. State "
            'hypothesis.multiplicity = "bonferroni".'
        )
    error, weight = _normal_nodes()
    each = ndtr((score * np.sqrt(control + treated) - np.sqrt(treated) * error) / np.sqrt(control))
    return float(weight @ each.prod(axis=0) / weight.sum())


def comparison_threshold(hypothesis: Hypothesis, shares: Sequence[float]) -> float:
    """`shares` are of the subjects, the control's first."""
    arms, level = len(shares) - 1, 1 - hypothesis.threshold
    if arms == 1 or hypothesis.adjustment in ("none", "sequence"):
        return hypothesis.threshold
    if hypothesis.adjustment == "bonferroni":
        return _tidied(1 - level / arms)
    from scipy.optimize import brentq
    from scipy.special import ndtr

    score = brentq(lambda z: _none_beyond(z, shares) - hypothesis.threshold, -9, 9, xtol=1e-14)
    return _tidied(float(ndtr(score)))


def family_threshold(hypothesis: Hypothesis, shares: Sequence[float], of_each: float) -> float:
    """The `hypothesis.threshold` that gives each comparison this one."""
    arms = len(shares) - 1
    if arms == 1 or hypothesis.adjustment in ("none", "sequence"):
        return of_each
    if of_each == comparison_threshold(hypothesis, shares):
        return hypothesis.threshold
    if hypothesis.adjustment == "bonferroni":
        return _tidied(1 - (1 - of_each) * arms)
    from scipy.special import ndtri

    return _none_beyond(float(ndtri(of_each)), shares)
