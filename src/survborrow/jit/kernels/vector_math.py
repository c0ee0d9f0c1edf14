"""Arithmetic for inner loops. The C library's exp and log stop a loop from vectorising; these do not."""

import math
from typing import Any

import numpy as np
from numba import config, types
from numba.extending import intrinsic

from survborrow.base.arrays import Floats
from survborrow.jit import interpreted
from survborrow.jit.compiler import inline_step, vector_step

_LN2_HIGH = 6.93147180369123816490e-01
_LN2_LOW = 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_ONE_BITS = 0x3FF0000000000000
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_MANTISSA = (1 << 52) - 1
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_STIRLING_SERIES = (-691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
_ATANH_SERIES = tuple(2 / power for power in range(15, 0, -2))


def _reinterpret(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(args[0], context.get_value_type(signature.return_type))


@intrinsic
def _to_bits(_: Any, value: Any = None) -> Any:
    return types.int64(types.float64), _reinterpret


@intrinsic
def _from_bits(_: Any, bits: Any = None) -> Any:
    return types.float64(types.int64), _reinterpret


to_bits: Any = interpreted.to_bits if config.DISABLE_JIT else _to_bits
from_bits: Any = interpreted.from_bits if config.DISABLE_JIT else _from_bits


@inline_step
def exp(x: float) -> float:
    """e**x to about 1e-15, with x held within ±700."""
    x = min(max(x, -700.0), 700.0)
    shifted = x * (1 / math.log(2.0)) + _ROUNDER
    power = shifted - _ROUNDER
    rest = x - power * _LN2_HIGH - power * _LN2_LOW
    total = 0.0
    for index in range(len(_EXP_SERIES)):
        total = total * rest + _EXP_SERIES[index]
    return from_bits(to_bits(total) + (to_bits(shifted) << 52))


@inline_step
def log(x: float) -> float:
    """The logarithm of a finite x above 1e-300, to about 1e-14."""
    bits = to_bits(x) + (_ONE_BITS - _ROOT_HALF_BITS)
    mantissa = from_bits((bits & _MANTISSA) + _ROOT_HALF_BITS)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    total = 0.0
    for index in range(len(_ATANH_SERIES)):
        total = total * square + _ATANH_SERIES[index]
    return float(np.int32((bits >> 52) - 1023)) * math.log(2.0) + ratio * total


@inline_step
def log_add(a: float, b: float) -> float:
    """log(e**a + e**b)."""
    high = max(a, b)
    return high if min(a, b) == -math.inf else high + math.log1p(math.exp(-abs(a - b)))


@inline_step
def normal_cdf(z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2.0))


@inline_step
def normal_score(probability: float) -> float:
    """The inverse of `normal_cdf` to 5e-4 (Abramowitz and Stegun, 26.2.23), and no further out than about 6."""
    t = math.sqrt(-2.0 * math.log(max(min(probability, 1.0 - probability), 1e-9)))
    ratio = (2.515517 + t * (0.802853 + t * 0.010328)) / (1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308)))
    return math.copysign(t - ratio, probability - 0.5)


@vector_step
def fill(values: Floats, value: float) -> None:
    for i in range(len(values)):
        values[i] = value


@vector_step
def copy(source: Floats, target: Floats) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@vector_step
def add_scaled(target: Floats, factor: float, values: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * values[i]


@vector_step
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@vector_step
def dot3(a: Floats, b: Floats, c: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i] * c[i]
    return total


@vector_step
def count_up_to(values: Floats, bound: float) -> int:
    count = 0
    for i in range(len(values)):
        count += values[i] <= bound
    return count


@inline_step
def log_gamma(x: float) -> float:
    """Stirling's series, after a shift past 8, to about 1e-13."""
    small = min(x, 8.0)
    product = small * (small + 1) * (small + 2) * (small + 3) * (small + 4) * (small + 5) * (small + 6) * (small + 7)
    shifted = x + 8.0 if x < 8.0 else x
    inverse = 1.0 / shifted
    series = 0.0
    for index in range(len(_STIRLING_SERIES)):
        series = series * inverse * inverse + _STIRLING_SERIES[index]
    stirling = (shifted - 0.5) * log(shifted) - shifted + 0.5 * math.log(2.0 * math.pi) + series * inverse
    return stirling - (log(product) if x < 8.0 else 0.0)


@vector_step
def to_shares(log_weight: Floats) -> float:
    """Turn log weights into shares that sum to 1, in place. Return the log of their total."""
    highest, total = -math.inf, 0.0
    for value in log_weight:
        highest = max(highest, value)
    for i in range(len(log_weight)):
        log_weight[i] = exp(log_weight[i] - highest) if log_weight[i] > -math.inf else 0.0
        total += log_weight[i]
    for i in range(len(log_weight)):
        log_weight[i] /= total
    return highest + math.log(total)


@inline_step
def arcsinh(x: float) -> float:
    return math.copysign(log(min(abs(x) + math.sqrt(x * x + 1.0), 1e100)), x)
