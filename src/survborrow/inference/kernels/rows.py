"""With several coefficients: a stratum's part of the log density and its derivatives, as sums over its rows."""

import math

from survborrow.base.arrays import Floats
from survborrow.inference.kernels.arrays import Component, Derivatives, Rows
from survborrow.inference.kernels.cells import cell_terms
from survborrow.jit.compiler import inline_step, kernel, step, vector_step
from survborrow.jit.kernels.vector_math import add_scaled, exp, fill, from_bits, log_add, to_bits
from survborrow.model.kernels.tables import Four, Tables

UNDERFLOW = 1e-250
_OFFSET = 1e9  # makes linear predictors positive, so that their maximum can be taken on the bits


@vector_step
def highest_predictor(predictor: Floats, exposure: Floats) -> float:
    """Roughly the highest linear predictor among rows with time at risk."""
    highest = 0
    for i in range(len(predictor)):
        highest = max(highest, to_bits(predictor[i] + _OFFSET) if exposure[i] > 0 else 0)
    return from_bits(highest) - _OFFSET


@vector_step
def exponentiate(predictor: Floats, shift: float, weight: float, risk: Floats) -> None:
    for i in range(len(risk)):
        risk[i] = weight * exp(min(predictor[i] - shift, 1.0))


@vector_step
def multiply_and_sum(a: Floats, b: Floats, product: Floats) -> float:
    total = 0.0
    for i in range(len(product)):
        product[i] = a[i] * b[i]
        total += product[i]
    return total


@step
def row_range(tables: Tables, component: Component, d: int, block: int, stratum: int) -> tuple[int, int]:
    """The rows that a data set gives to a block's stratum."""
    first = tables.bounds[d, stratum]
    return first, tables.bounds[d, stratum + 1] if tables.block[d] == block and component.weight[d] > 0 else first


@inline_step
def _column_count(tables: Tables, d: int) -> int:
    """Of the coefficients whose x is not zero throughout a data set."""
    return tables.own + (tables.shift[d] > 0)


@inline_step
def _column(tables: Tables, d: int, place: int) -> int:
    return place if place < tables.own else int(tables.shift[d])


@vector_step
def _four_sums(tables: Tables, d: int, place: int, end: int, first: int, weight: Floats) -> Four:
    """Of weight × x, over a set's rows, for its columns from `place` up to `end`. One pass is quicker than four."""
    a, b = tables.x[_column(tables, d, place)][first:], tables.x[_column(tables, d, min(place + 1, end - 1))][first:]
    c = tables.x[_column(tables, d, min(place + 2, end - 1))][first:]
    e = tables.x[_column(tables, d, min(place + 3, end - 1))][first:]
    of_a = of_b = of_c = of_e = 0.0
    for i in range(len(weight)):
        of_a += weight[i] * a[i]
        of_b += weight[i] * b[i]
        of_c += weight[i] * c[i]
        of_e += weight[i] * e[i]
    return of_a, of_b, of_c, of_e


@step
def _add_sums(tables: Tables, d: int, end: int, first: int, weight: Floats, factor: float, totals: Floats) -> None:
    """Add factor × the sum of weight × x, for a set's first columns."""
    for start in range(0, end, 4):
        sums = _four_sums(tables, d, start, end, first, weight)
        for place in range(start, min(start + 4, end)):
            totals[_column(tables, d, place)] += factor * sums[place - start]


@step
def _relative_risks(tables: Tables, component: Component, block: int, stratum: int, beta: Floats, rows: Rows) -> float:
    """Put x'β in `load` and weight × exp(x'β − shift) in `risk`. Return the shift, which prevents overflow."""
    shift = -_OFFSET
    for d in range(len(component.weight)):
        first, last = row_range(tables, component, d, block, stratum)
        if first < last:
            predictor = rows.load[first:last]
            fill(predictor, 0.0)
            for place in range(_column_count(tables, d)):
                j = _column(tables, d, place)
                add_scaled(predictor, beta[j], tables.x[j][first:last])
            shift = max(shift, highest_predictor(predictor, tables.followed[first:last]))
    for d in range(len(component.weight)):
        first, last = row_range(tables, component, d, block, stratum)
        exponentiate(rows.load[first:last], shift, component.weight[d], rows.risk[first:last])
    return shift


@kernel
def _tiny_log_exposure(tables: Tables, component: Component, block: int, stratum: int, k: int, beta: Floats) -> float:
    """A cell's log exposure when its rows' risks vanish beside the rest of the stratum's."""
    total = -math.inf
    for d in range(len(component.weight)):
        first, last = row_range(tables, component, d, block, stratum)
        for row in range(first, last):
            term = math.log(component.weight[d] * tables.exposure[k, row])
            for j in range(len(beta)):
                term += beta[j] * tables.x[j, row]
            total = log_add(total, term)
    return total


@step
def _add_cell_derivatives(
    tables: Tables,
    component: Component,
    block: int,
    stratum: int,
    total: float,
    mean: float,
    variance: float,
    out: Derivatives,
    rows: Rows,
) -> None:
    """One cell's part of the gradient and information, but for the sum over rows that `load` collects."""
    fill(rows.mean_x, 0.0)
    for d in range(len(component.weight)):
        first, last = row_range(tables, component, d, block, stratum)
        if first < last:
            exposure = rows.exposure[first:last]
            add_scaled(rows.load[first:last], mean / total, exposure)
            _add_sums(tables, d, _column_count(tables, d), first, exposure, 1.0 / total, rows.mean_x)
    for j in range(len(rows.mean_x)):
        out.gradient[j] -= mean * rows.mean_x[j]
        for other in range(j + 1):
            out.information[j, other] -= variance * rows.mean_x[j] * rows.mean_x[other]


@step
def _add_row_information(tables: Tables, d: int, first: int, last: int, out: Derivatives, rows: Rows) -> None:
    load, product = rows.load[first:last], rows.exposure[first:last]
    for place in range(_column_count(tables, d)):
        j = _column(tables, d, place)
        multiply_and_sum(load, tables.x[j][first:last], product)
        _add_sums(tables, d, place + 1, first, product, 1.0, out.information[j])


@step
def _stratum_terms(
    tables: Tables,
    component: Component,
    block: int,
    stratum: int,
    beta: Floats,
    differentiate: bool,
    out: Derivatives,
    rows: Rows,
) -> float:
    sets, strata, intervals = tables.events.shape
    shift = _relative_risks(tables, component, block, stratum, beta, rows)
    for d in range(sets if differentiate else 0):
        first, last = row_range(tables, component, d, block, stratum)
        fill(rows.load[first:last], 0.0)
    value = 0.0
    for k in range(intervals):
        cell = (block * strata + stratum) * intervals + k
        out.log_exposure[cell] = -math.inf
        if not component.active[cell]:
            continue
        total = 0.0
        for d in range(sets):
            first, last = row_range(tables, component, d, block, stratum)
            total += multiply_and_sum(tables.exposure[k][first:last], rows.risk[first:last], rows.exposure[first:last])
        if total > UNDERFLOW:
            log_exposure = shift + math.log(total)
        else:
            log_exposure = _tiny_log_exposure(tables, component, block, stratum, k, beta)
        out.log_exposure[cell] = log_exposure
        terms = cell_terms(component, cell, log_exposure)
        value += terms[0]
        if differentiate and total > UNDERFLOW:
            _add_cell_derivatives(tables, component, block, stratum, total, terms[1], terms[2], out, rows)
    for d in range(sets if differentiate else 0):
        first, last = row_range(tables, component, d, block, stratum)
        if first < last:
            _add_row_information(tables, d, first, last, out, rows)
    return value


@kernel
def row_terms(tables: Tables, component: Component, beta: Floats, differentiate: bool, out: Derivatives) -> float:
    value = 0.0
    for block in range(tables.block[-1] + 1):
        for stratum in range(tables.events.shape[1]):
            value += _stratum_terms(tables, component, block, stratum, beta, differentiate, out, out.rows)
    return value
