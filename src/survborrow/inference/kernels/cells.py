"""One cell's hazard λ: integrating it out, and drawing it. Q is the cell's weighted exposure given β."""

import math

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.inference.kernels.arrays import Component
from survborrow.jit.compiler import kernel, step, vector_step
from survborrow.jit.kernels.vector_math import exp, log_add

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_DROP = 32.0  # how far the log density falls before the rest is ignored


@step
def gamma_cell(shape: float, rate: float, log_exposure: float) -> tuple[float, float, float]:
    """The part of the log integral that depends on Q, and the mean and variance of λQ. `shape` includes the events."""
    prior_part = rate * exp(-log_exposure)
    if prior_part < 1e-5 and log_exposure > -600.0:  # as under a vague prior; it spares four slow functions
        log_total, share = log_exposure + prior_part * (1.0 - 0.5 * prior_part), 1.0 / (1.0 + prior_part)
    else:
        log_total = log_add(math.log(rate), log_exposure)
        share = math.exp(log_exposure - log_total)
    return -shape * log_total, shape * share, shape * share * share


@step
def _lognormal_mode(events: float, mean: float, sd: float, log_exposure: float) -> float:
    """The mode of log λ. From a start above it, Newton's steps fall to it without overshooting."""
    precision = 1.0 / (sd * sd)
    pull = max(events + (mean + log_exposure) * precision, 1.0)
    mode = min(mean + events / precision, math.log(pull) - log_exposure)
    for _ in range(200):
        expected = math.exp(mode + log_exposure)
        move = (events - expected - (mode - mean) * precision) / (expected + precision)
        mode += move
        if abs(move) < 1e-10:
            break
    return mode


@vector_step
def _lognormal_panel(low: float, high: float, log_expected: float, precision: float) -> tuple[float, float, float]:
    """Moments 0 to 2 of λQ less its value at the mode, over a range of log λ measured from the mode."""
    half, expected = 0.5 * (high - low), exp(log_expected)
    mass = first = second = 0.0
    for i in range(len(_NODES)):
        t = low + half * (1.0 + _NODES[i])
        excess = exp(log_expected + t) - expected
        weight = half * _WEIGHTS[i] * exp(expected * t - excess - 0.5 * precision * t * t)
        mass += weight
        first += weight * excess
        second += weight * excess * excess
    return mass, first, second


@step
def _lognormal_moments(log_expected: float, sd: float) -> tuple[float, float, float]:
    """Sum panels that widen leftwards from the cliff where the density ends, however vague the prior is."""
    precision, expected = 1.0 / (sd * sd), math.exp(log_expected)
    scale = 1.0 / math.sqrt(expected + precision)
    high = min(8.0 * scale, max(math.log(2.0 * _DROP) - log_expected, 2.0))
    width = 2.0 * min(scale, 1.0)
    mass = first = second = 0.0
    while high > 0 or expected * (math.expm1(high) - high) + 0.5 * precision * high * high < _DROP:
        panel = _lognormal_panel(high - width, high, log_expected, precision)
        mass, first, second = mass + panel[0], first + panel[1], second + panel[2]
        high -= width
        width *= 1.4
    return mass, first / mass, second / mass


@kernel
def lognormal_cell(events: float, mean: float, sd: float, log_exposure: float) -> tuple[float, float, float]:
    """The log integral under a log-normal prior, and the mean and variance of λQ."""
    if log_exposure == -math.inf:
        return events * mean + 0.5 * (events * sd) ** 2, 0.0, 0.0
    mode = _lognormal_mode(events, mean, sd, log_exposure)
    expected = math.exp(mode + log_exposure)
    mass, first, second = _lognormal_moments(mode + log_exposure, sd)
    peak = events * mode - expected - 0.5 * ((mode - mean) / sd) ** 2
    return peak + math.log(mass / (sd * math.sqrt(2.0 * math.pi))), expected + first, second - first * first


@step
def cell_terms(component: Component, cell: int, log_exposure: float) -> tuple[float, float, float]:
    """Under whichever prior the cell has."""
    if component.lognormal[cell]:
        return lognormal_cell(component.events[cell], component.first[cell], component.second[cell], log_exposure)
    return gamma_cell(component.first[cell] + component.events[cell], component.second[cell], log_exposure)


@step
def as_a_gamma(component: Component, cell: int, log_exposure: float) -> tuple[float, float]:
    """The shape and rate of a cell's hazard, given β; under a log-normal prior, of the gamma that is nearest."""
    first, second = component.first[cell], component.second[cell]
    if not component.lognormal[cell]:
        return first + component.events[cell], second + exp(log_exposure)
    if log_exposure == -math.inf:
        return 1 / second**2, exp(-first) / second**2
    _, mean, variance = cell_terms(component, cell, log_exposure)
    return mean * mean / variance, mean / variance * exp(log_exposure)


@step
def draw_lognormal_cell(events: float, mean: float, sd: float, log_exposure: float, rng: np.random.Generator) -> float:
    """An exact draw of log λ, by Devroye's rejection method for log-concave densities."""
    if log_exposure == -math.inf:
        return mean + events * sd * sd + sd * rng.standard_normal()
    mode = _lognormal_mode(events, mean, sd, log_exposure)
    expected = math.exp(mode + log_exposure)
    mass = _lognormal_moments(mode + log_exposure, sd)[0]
    while True:
        distance, log_envelope = 2.0 * rng.random(), 0.0
        if distance > 1.0:
            log_envelope = math.log(distance - 1.0)
            distance = 1.0 - log_envelope
        t = mass * distance * (1.0 if rng.random() < 0.5 else -1.0)
        log_density = expected * (1.0 + t) - math.exp(mode + log_exposure + t) - 0.5 * (t / sd) ** 2
        if math.log(rng.random()) + log_envelope <= log_density:
            return mode + t


@kernel
def draw_lognormal_cells(events: float, mean: float, sd: float, rng: np.random.Generator, values: Floats) -> None:
    for i in range(len(values)):
        values[i] = draw_lognormal_cell(events, mean, sd, values[i], rng)
