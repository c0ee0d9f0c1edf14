"""Random numbers within one simulated trial.

NumPy's generator gives each trial a key, and SplitMix64 (Steele, Lea and Flood 2014) expands it into one stream for
each purpose and group. A stream's i-th number depends on nothing drawn before it. So the loops vectorise, any trial
can be made again on its own, and trials of different sizes share their random numbers subject by subject.
"""

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.jit.compiler import inline_step, vector_step
from survborrow.jit.kernels.vector_math import from_bits, log

STRATUM, ARM, ENTRY, COVARIATES, EVENT, CENSORING, DROPOUT, LEAVERS, CONTINUED, SAMPLING, ENDINGS = range(11)
_PURPOSES = 16

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_ONE = np.uint64(0x3FF0000000000000)


@inline_step
def splitmix(seed: np.uint64, index: int) -> np.uint64:
    z = seed + np.uint64(index + 1) * _GAMMA
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@inline_step
def stream_seed(key: np.uint64, purpose: int, group: int) -> np.uint64:
    return splitmix(key, group * _PURPOSES + purpose)


@inline_step
def uniform(seed: np.uint64, index: int) -> float:
    """Strictly between 0 and 1."""
    return float(from_bits(np.int64(splitmix(seed, index) >> np.uint64(12) | _ONE)) - (1.0 - 2.0**-53))


@vector_step
def fill_uniform(seed: np.uint64, values: Floats) -> None:
    for i in range(len(values)):
        values[i] = uniform(seed, i)


@vector_step
def count_uniforms_up_to(seed: np.uint64, draws: int, bound: float) -> int:
    count = 0
    for i in range(draws):
        count += uniform(seed, i) <= bound
    return count


@vector_step
def to_exponential(values: Floats, mean: float) -> None:
    """Uniforms to exponentials, keeping their order."""
    for i in range(len(values)):
        values[i] = -mean * log(1.0 - values[i])


@inline_step
def fill_exponential(seed: np.uint64, mean: float, values: Floats) -> None:
    fill_uniform(seed, values)
    to_exponential(values, mean)
