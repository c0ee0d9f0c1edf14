"""With shifts or several arms, and no covariates: the cells' part of the log density, from one risk for each arm.

Every x is then 0 or 1, and the rows are too few for the vector loops of `rows.py` to pay.
"""

import math

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.inference.kernels.arrays import Component, Derivatives
from survborrow.inference.kernels.cells import cell_terms
from survborrow.jit.compiler import kernel, step, vector_step
from survborrow.jit.kernels.vector_math import exp, fill
from survborrow.model.kernels.tables import Tables, arm_of

_SAFE = 150.0  # linear predictors within this need no guard against overflow
# The rows of the scratch space, which has a column for each cell. Each coefficient's part of the exposure follows.
_TOTAL, _MEAN, _VARIANCE, _PARTS = range(4)


@step
def _sum_exposures(tables: Tables, component: Component, beta: Floats, sums: Floats) -> bool:
    """Return whether that could be done."""
    sets, strata, intervals = tables.events.shape
    for part in range(len(sums)):
        fill(sums[part], 0.0)
    for d in range(sets):
        j = np.uint64(tables.shift[d])
        shift = beta[j] if j else 0.0
        for s in range(strata if component.weight[d] else 0):
            controls, first = tables.bounds[d, s], np.uint64((tables.block[d] * strata + s) * intervals)
            for row in range(controls, controls + tables.arms + 1):
                if not tables.followed[row] > 0:
                    continue
                arm = arm_of(tables, row) if tables.arms > 1 else row - controls
                is_shifted = j > 0 and (arm > 0 or tables.shift[0] > 0)
                predictor = (beta[arm - 1] if arm else 0.0) + (shift if is_shifted else 0.0)
                if not abs(predictor) < _SAFE:
                    return False
                risk, own = component.weight[d] * exp(predictor), np.uint64(_PARTS + arm - 1)
                for k in range(np.uint64(intervals)):
                    exposure = risk * tables.exposure[k, np.uint64(row)]
                    sums[_TOTAL, first + k] += exposure
                    if arm:
                        sums[own, first + k] += exposure
                    if is_shifted:
                        sums[np.uint64(_PARTS) + j, first + k] += exposure
    return True


@step
def _add_arm_derivatives(tables: Tables, sums: Floats, out: Derivatives) -> None:
    """The arms' own. Cells may be few, so the inner loop is over the arms."""
    for cell in range(np.uint64(sums.shape[1])):
        for j in range(np.uint64(tables.arms if sums[_MEAN, cell] else 0)):
            own = sums[np.uint64(_PARTS) + j, cell]
            expected, spread = sums[_MEAN, cell] * own, sums[_VARIANCE, cell] * own
            out.gradient[j] -= expected
            out.information[j, j] += expected
            for other in range(j + np.uint64(1)):
                out.information[j, other] -= spread * sums[np.uint64(_PARTS) + other, cell]
            if tables.shift[0]:  # with shifts of the baseline, only the new trial has treated subjects
                out.information[tables.shift[0], j] += expected


@vector_step
def _add_shift_derivatives(tables: Tables, sums: Floats, out: Derivatives) -> None:
    cells = np.uint64(sums.shape[1])
    for j in range(np.uint64(tables.arms), np.uint64(len(out.gradient))):
        expected, own = 0.0, np.uint64(_PARTS) + j
        for cell in range(cells):
            expected += sums[_MEAN, cell] * sums[own, cell]
        out.gradient[j] -= expected
        out.information[j, j] += expected
        if not tables.shift[0]:  # a shift of the effect is 1 only where the one treatment is
            out.information[j, 0] += expected
        for other in range(j + np.uint64(1)):
            product = 0.0
            for cell in range(cells):
                product += sums[_VARIANCE, cell] * sums[own, cell] * sums[np.uint64(_PARTS) + other, cell]
            out.information[j, other] -= product


@kernel
def arm_terms(
    tables: Tables, component: Component, beta: Floats, differentiate: bool, out: Derivatives, sums: Floats
) -> float:
    """NaN, with `out` as it was, at a β so extreme that only `rows.py` can go on."""
    if not _sum_exposures(tables, component, beta, sums):
        return math.nan
    value = 0.0
    for cell in range(len(component.events)):
        total = sums[_TOTAL, cell]
        out.log_exposure[cell] = math.log(total) if component.active[cell] else -math.inf
        if component.active[cell]:
            integral, mean, variance = cell_terms(component, cell, out.log_exposure[cell])
            value += integral
            if total > 0:
                sums[_MEAN, cell], sums[_VARIANCE, cell] = mean / total, variance / total / total
    if differentiate:
        _add_arm_derivatives(tables, sums, out)
        _add_shift_derivatives(tables, sums, out)
    return value
