"""The probability that decides as one thing varies, and where the verdict changes."""

from collections.abc import Callable

import numpy as np

from survborrow.analysis.records import Scan, Stage
from survborrow.base.arrays import Floats

# In sharp conflict, a trace of weight decides.
ROBUST_WEIGHTS: Floats = np.union1d(np.sin(np.linspace(0, np.pi / 2, 101)) ** 2, 10.0 ** np.arange(-12, -3))


def robustly_mixed(log_evidence: Floats, probability: Floats, robust_weight: Floats | float) -> Floats:
    """From two rows of each: under what history says, and under the vague component."""
    with np.errstate(divide="ignore"):
        log_share = np.log(np.reshape([1 - robust_weight, robust_weight], (2, -1))) + log_evidence
    return np.asarray((np.exp(log_share - np.logaddexp(*log_share)) * probability).sum(axis=0))


def scan(values: Floats, probability_at: Callable[[Floats], Floats], stage: Stage) -> Scan:
    probability, crossings = probability_at(values), []
    for bound in filter(None, (stage.efficacy, stage.futility)):
        for i in np.flatnonzero(np.diff(probability >= bound)):
            finer = np.linspace(values[i], values[i + 1], 201)
            crossings.append(finer[np.diff(probability_at(finer) >= bound).argmax() :][:2].mean())
    shown = [float(f"{value:.6g}") for value in values]
    return Scan(values=shown, probability=probability.tolist(), crossings=sorted(crossings))
