"""The log posterior of β for one component, with the hazards integrated out, and its derivatives."""

import math

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.inference.kernels.anchors import anchored_terms
from survborrow.inference.kernels.arms import arm_terms
from survborrow.inference.kernels.arrays import IN_USE, Component, Components, Derivatives
from survborrow.inference.kernels.cells import cell_terms
from survborrow.inference.kernels.rows import UNDERFLOW, row_terms
from survborrow.jit.compiler import inline_step, kernel, step, vector_step
from survborrow.jit.kernels.vector_math import dot, exp, log, log_add, log_gamma
from survborrow.model.kernels.tables import Tables

FAR = 300.0  # beyond it log(control + treated × e^β) is a straight line to machine precision


@step
def _add_published(precision: float, log_hr: float, arm: int, shift: int, component: Component) -> None:
    """A normal likelihood for an arm's coefficient, plus the set's shift if it has one."""
    component.constant[0] -= 0.5 * precision * log_hr * log_hr
    component.linear[arm] += precision * log_hr
    component.precision[arm, arm] += precision
    if shift:
        component.linear[shift] += precision * log_hr
        component.precision[shift, shift] += precision
        component.precision[shift, arm] += precision
        component.precision[arm, shift] += precision


@kernel
def load_likelihood(tables: Tables, components: Components, index: int, current: float, component: Component) -> None:
    """All of a component but its prior on β. The current trial's weight is multiplied by `current`."""
    priors, initial = components.priors, components.initial[index]
    component.constant[0] = 0.0
    for j in range(len(component.linear)):
        component.linear[j] = 0.0
        for other in range(len(component.linear)):
            component.precision[j, other] = 0.0
    for cell in range(len(component.events)):
        component.events[cell], component.active[cell] = 0.0, False
        component.lognormal[cell] = priors.lognormal[initial, cell]
        component.first[cell], component.second[cell] = priors.first[initial, cell], priors.second[initial, cell]
    sets, strata, intervals = tables.events.shape
    for d in range(sets):
        weight = component.weight[d] = components.weight[index, d] * (current if d == 0 else 1.0)
        if weight == 0:
            continue
        if tables.published[d, 0]:
            precision, log_hr, arm = tables.published[d, 0], tables.published[d, 1], int(tables.published[d, 2])
            _add_published(weight * precision, log_hr, arm, tables.shift[d], component)
        for j in range(len(component.linear)):
            component.linear[j] += weight * tables.score[d, j]
        for s in range(strata):
            for k in range(intervals):
                cell = (tables.block[d] * strata + s) * intervals + k
                component.events[cell] += weight * tables.events[d, s, k]
                component.active[cell] |= tables.at_risk[d, s, k] + tables.events[d, s, k] > 0


@kernel
def load_component(tables: Tables, components: Components, index: int, current: float, component: Component) -> None:
    load_likelihood(tables, components, index, current, component)
    priors, initial = components.priors, components.initial[index]
    component.constant[0] += priors.log_scale[initial]
    for j in range(len(component.linear)):
        pull = 0.0
        for other in range(len(component.linear)):
            component.precision[j, other] += priors.precision[initial, j, other]
            pull += priors.precision[initial, j, other] * priors.mean[initial, other]
        component.linear[j] += pull
        component.constant[0] -= 0.5 * pull * priors.mean[initial, j]


@vector_step
def add_gamma_constants(log_norm: Floats, component: Component) -> None:
    """Complete the component's constant. Only a comparison between components needs this."""
    total = 0.0
    for cell in range(len(component.events)):
        shape = component.first[cell] + component.events[cell]
        counts = component.active[cell] & (not component.lognormal[cell]) & (shape > 0)
        total += (log_gamma(shape if counts else 1.0) + log_norm[cell]) * counts
    component.constant[0] += total


@inline_step
def arm_exposures(tables: Tables, component: Component, block: int, stratum: int, k: int) -> tuple[float, float]:
    """With one coefficient: a cell's weighted time at risk among controls, and among the treated."""
    control = treated = 0.0
    for d in range(len(component.weight)):
        if tables.block[d] == block:
            row = np.uint64(tables.bounds[d, stratum])
            control += component.weight[d] * tables.exposure[k, row]
            treated += component.weight[d] * tables.exposure[k, row + np.uint64(1)]
    return control, treated


@step
def _arm_terms(tables: Tables, component: Component, block: int, stratum: int, beta: float, out: Derivatives) -> float:
    _, strata, intervals = tables.events.shape
    value, ratio = 0.0, exp(beta)
    for k in range(intervals):
        cell = (block * strata + stratum) * intervals + k
        out.log_exposure[cell] = -math.inf
        if component.active[cell]:
            control, treated = arm_exposures(tables, component, block, stratum, k)
            total = control + treated * ratio
            if abs(beta) < FAR and total > UNDERFLOW:
                log_exposure, share = log(total), treated * ratio / total
            else:
                log_exposure = log_add(math.log(control), math.log(treated) + beta)
                share = math.exp(math.log(treated) + beta - log_exposure) if treated else 0.0
            integral, mean, variance = cell_terms(component, cell, log_exposure)
            out.log_exposure[cell] = log_exposure
            value += integral
            out.gradient[0] -= mean * share
            out.information[0, 0] += (mean - variance * share) * share
    return value


@kernel
def _one_coefficient_terms(tables: Tables, component: Component, beta: float, out: Derivatives) -> float:
    value = 0.0
    for block in range(tables.block[-1] + 1):
        for stratum in range(tables.events.shape[1]):
            value += _arm_terms(tables, component, block, stratum, beta, out)
    return value


@step
def cell_part(tables: Tables, component: Component, beta: Floats, differentiate: bool, out: Derivatives) -> float:
    if len(beta) == 1:
        return _one_coefficient_terms(tables, component, beta[0], out)
    if len(out.arms):
        quick = arm_terms(tables, component, beta, differentiate, out, out.arms)
        if not math.isnan(quick):
            return quick
    if out.anchors.state[IN_USE] >= 0:
        return anchored_terms(tables, component, beta, out, out.anchors)
    return row_terms(tables, component, beta, differentiate, out)


@kernel
def log_density(tables: Tables, component: Component, beta: Floats, differentiate: bool, out: Derivatives) -> float:
    value = component.constant[0]
    for j in range(len(beta)):
        pull = dot(component.precision[j], beta)
        value += (component.linear[j] - 0.5 * pull) * beta[j]
        out.gradient[j] = component.linear[j] - pull
        for other in range(j + 1 if differentiate else 0):
            out.information[j, other] = component.precision[j, other]
    return value + cell_part(tables, component, beta, differentiate, out)
