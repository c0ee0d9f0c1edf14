"""Slice sampling (Neal 2003).

Every conditional here is log-concave, so a slice is one interval. Stepping out may then double its stride and
still give an exact draw, and a poor width costs only a few evaluations.
"""

import math
from typing import NamedTuple

import numpy as np

from survborrow.base.arrays import Flags, Floats, Ints
from survborrow.inference.kernels.arrays import Component, Components, Workspace
from survborrow.inference.kernels.density import load_component, log_density
from survborrow.jit.compiler import arrays, kernel, step, vector_step
from survborrow.jit.kernels.vector_math import add_scaled, copy, dot, exp, fill
from survborrow.model.kernels.tables import Tables

_MOST_STEPS = 200


@arrays
class Chain(NamedTuple):
    """The parameters are β and then the log hazard of each cell."""

    state: Floats
    width: Floats
    lower: Floats
    upper: Floats
    sampled: Flags
    predictor: Floats  # (rows,)
    log_mass: Floats  # (rows,): the log of each row's expected events


@vector_step
def _conditional(move: float, slope: float, curvature: float, log_mass: Floats, x: Floats) -> float:
    total = 0.0
    for i in range(len(x)):
        total += exp(log_mass[i] + x[i] * move)
    return (slope - 0.5 * curvature * move) * move - total


@step
def _update(
    chain: Chain, index: int, slope: float, curvature: float, log_mass: Floats, x: Floats, rng: np.random.Generator
) -> float:
    """Move one parameter under the log density slope × t − curvature × t² / 2 − Σ exp(log_mass + x t)."""
    level = _conditional(0.0, slope, curvature, log_mass, x) + math.log(rng.random())
    lowest, highest = chain.lower[index] - chain.state[index], chain.upper[index] - chain.state[index]
    left = right = chain.width[index]
    while -left > lowest and _conditional(-left, slope, curvature, log_mass, x) > level:
        left *= 2.0
    while right < highest and _conditional(right, slope, curvature, log_mass, x) > level:
        right *= 2.0
    left, right = max(-left, lowest), min(right, highest)
    for _ in range(_MOST_STEPS):
        move = left + (right - left) * rng.random()
        if _conditional(move, slope, curvature, log_mass, x) > level:
            chain.state[index] += move
            return move
        left, right = (move, right) if move < 0 else (left, move)
    return 0.0


@step
def _update_coefficients(tables: Tables, component: Component, chain: Chain, rng: np.random.Generator) -> None:
    size = len(tables.x)
    sets, strata, intervals = tables.events.shape
    fill(chain.log_mass, 0.0)
    for d in range(sets):
        for s in range(strata):
            first, last = tables.bounds[d, s], tables.bounds[d, s + 1]
            for k in range(intervals):
                hazard = exp(chain.state[size + (tables.block[d] * strata + s) * intervals + k])
                add_scaled(chain.log_mass[first:last], component.weight[d] * hazard, tables.exposure[k][first:last])
    for row in range(len(chain.predictor)):
        chain.log_mass[row] = math.log(chain.log_mass[row]) + chain.predictor[row]
    for j in range(size):
        slope = component.linear[j] - dot(component.precision[j], chain.state)
        move = _update(chain, j, slope, component.precision[j, j], chain.log_mass, tables.x[j], rng)
        add_scaled(chain.log_mass[: len(chain.predictor)], move, tables.x[j])
        add_scaled(chain.predictor, move, tables.x[j])


@vector_step
def _exposure(time_at_risk: Floats, predictor: Floats) -> float:
    total = 0.0
    for i in range(len(predictor)):
        total += time_at_risk[i] * exp(predictor[i])
    return total


@step
def _update_hazards(tables: Tables, component: Component, chain: Chain, rng: np.random.Generator) -> None:
    sets, strata, intervals = tables.events.shape
    log_mass, one = chain.log_mass[:1], chain.log_mass[1:2]
    one[0] = 1.0
    for cell in range(len(component.events)):
        index = len(tables.x) + cell
        if not chain.sampled[index]:
            continue
        block, s, k = cell // (strata * intervals), cell // intervals % strata, cell % intervals
        exposure = 0.0
        for d in range(sets):
            if tables.block[d] == block and component.weight[d] > 0:
                first, last = tables.bounds[d, s], tables.bounds[d, s + 1]
                exposure += component.weight[d] * _exposure(tables.exposure[k][first:last], chain.predictor[first:last])
        if component.lognormal[cell]:
            curvature = 1.0 / component.second[cell] ** 2
            slope = component.events[cell] - curvature * (chain.state[index] - component.first[cell])
        else:
            curvature, slope = 0.0, component.events[cell] + component.first[cell]
            exposure += component.second[cell]
        log_mass[0] = math.log(exposure) + chain.state[index]
        _update(chain, index, slope, curvature, log_mass, one, rng)


@kernel
def run_chain(
    tables: Tables,
    components: Components,
    index: int,
    component: Component,
    chain: Chain,
    burn_in: int,
    rng: np.random.Generator,
    draws: Floats,
) -> None:
    """The paper's sampler: each coefficient and each hazard in turn, with nothing integrated out."""
    load_component(tables, components, index, 1.0, component)
    fill(chain.predictor, 0.0)
    for j in range(len(tables.x)):
        add_scaled(chain.predictor, chain.state[j], tables.x[j])
    for sweep in range(-burn_in, len(draws)):
        _update_hazards(tables, component, chain, rng)
        _update_coefficients(tables, component, chain, rng)
        if sweep >= 0:
            copy(chain.state, draws[sweep])


@step
def _along(tables: Tables, beta: Floats, direction: Floats, move: float, work: Workspace) -> float:
    copy(beta, work.newton.candidate)
    add_scaled(work.newton.candidate, move, direction)
    return log_density(tables, work.component, work.newton.candidate, False, work.derivatives)


@kernel
def move_by_slices(
    tables: Tables,
    components: Components,
    index: Ints,
    directions: Floats,
    work: Workspace,
    rng: np.random.Generator,
    points: Floats,
) -> None:
    """Move each point by a slice step along each direction, under its own component with the hazards integrated out."""
    for i in range(len(points)):
        load_component(tables, components, index[i], 1.0, work.component)
        beta = points[i]
        height = log_density(tables, work.component, beta, False, work.derivatives)
        for direction in directions:
            level, left, right = height + math.log(rng.random()), -3.0, 3.0
            while _along(tables, beta, direction, left, work) > level:
                left *= 3.0
            while _along(tables, beta, direction, right, work) > level:
                right *= 3.0
            for _ in range(_MOST_STEPS):
                move = left + (right - left) * rng.random()
                reached = _along(tables, beta, direction, move, work)
                if reached > level:
                    copy(work.newton.candidate, beta)
                    height = reached
                    break
                left, right = (move, right) if move < 0 else (left, move)
