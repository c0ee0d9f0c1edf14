"""The probability that decides as one thing varies, and where the verdict changes."""

from collections.abc import Callable

import numpy as np

from survborrow.analysis.records import Scan, Stage
from survborrow.base.arrays import Floats


def scan(values: Floats, probability_at: Callable[[Floats], Floats], stage: Stage) -> Scan:
    probability, crossings = probability_at(values), []
    for bound in filter(None, (stage.efficacy, stage.futility)):
        for i in np.flatnonzero(np.diff(probability >= bound)):
            finer = np.linspace(values[i], values[i + 1], 201)
            crossings.append(finer[np.diff(probability_at(finer) >= bound).argmax() :][:2].mean())
    shown = [float(f"{value:.6g}") for value in values]
    return Scan(values=shown, probability=probability.tolist(), crossings=sorted(crossings))
