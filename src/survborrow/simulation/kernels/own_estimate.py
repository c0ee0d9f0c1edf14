"""The new trial's own estimate of the log hazard ratio, on whose scale a protocol prints its boundaries."""

import math

from survborrow.inference.kernels.arrays import Components, Workspace
from survborrow.inference.kernels.density import load_component
from survborrow.inference.kernels.newton import maximise
from survborrow.jit.compiler import kernel
from survborrow.model.kernels.tables import Tables

_FAR = 15.0  # stands for an infinite estimate
_NEAR = 0.02  # Newton's next step is then under 0.0002


@kernel
def two_arm_estimate(tables: Tables, known_hazard: float, beta: float) -> float:
    """With no covariates, by Newton's method from `beta`."""
    _, strata, intervals = tables.events.shape
    for _ in range(40):
        ratio, slope, information = math.exp(beta), tables.score[0, 0], 1e-12
        for s in range(strata):
            row = tables.bounds[0, s]
            for k in range(intervals):
                treated = ratio * tables.exposure[k, row + 1]
                share = 0.0 if known_hazard else treated / (tables.exposure[k, row] + treated + 1e-300)
                expected = known_hazard * treated + tables.events[0, s, k] * share
                slope -= expected
                information += expected * (1.0 - share)
        move = min(max(slope / information, -1.0), 1.0)
        beta += move
        if abs(move) < _NEAR or abs(beta) > _FAR:
            break
    return min(max(beta, -_FAR), _FAR)


@kernel
def adjusted_estimate(tables: Tables, components: Components, work: Workspace) -> float:
    """Under the last component, which gives history no weight, from the start in `work`."""
    load_component(tables, components, len(components.initial) - 1, 1.0, work.component)
    maximise(tables, work.component, 0, work.derivatives, work.newton)
    return float(work.newton.beta[0])
