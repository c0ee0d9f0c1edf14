"""Order statistics without sorting or scratch space: a few vectorised counting passes close in on a rank."""

import math

from survborrow.base.arrays import Floats
from survborrow.jit.compiler import kernel, step, vector_step
from survborrow.jit.kernels.vector_math import count_up_to, from_bits, to_bits

_INFINITY_BITS = 0x7FF0000000000000
_ROUGH_PASSES = 7


@vector_step
def _split(values: Floats, pivot: int) -> tuple[int, int, int]:
    """How many values are at most the pivot, the largest of them, and the smallest of the rest.

    Non-negative floats order as their bits do, and integer maxima vectorise.
    """
    count, below, above = 0, 0, _INFINITY_BITS
    for i in range(len(values)):
        bits = to_bits(values[i])
        inside = bits <= pivot
        count += inside
        below = max(below, bits if inside else 0)
        above = min(above, _INFINITY_BITS if inside else bits)
    return count, below, above


@step
def _close_in(values: Floats, rank: int, pivot: float) -> float:
    """A pivot with about `rank` values at or below it. These passes only count, which is three times as quick."""
    low, high, under, within = 0.0, math.inf, 0, len(values)
    for _ in range(_ROUGH_PASSES):
        count = count_up_to(values, pivot)
        if count == rank:
            break
        if count < rank:
            low, under = pivot, count
        else:
            high, within = pivot, count
        if high < math.inf:
            pivot = low + (high - low) * (rank - under) / (within - under)
        else:
            pivot = low * (rank + 1.0) / (under + 1.0)
    return pivot


@kernel
def select(values: Floats, rank: int, guess: float) -> tuple[float, float]:
    """The rank-th smallest (from 1) of non-negative values, and the next. `guess` affects only the speed."""
    low, high = 0, _INFINITY_BITS
    under, within = 0, len(values)  # counts of values < low, and <= high
    pivot = to_bits(_close_in(values, rank, guess))
    passes = 0
    while True:
        count, below, above = _split(values, pivot)
        if count == rank:
            return from_bits(below), from_bits(above)
        if count < rank:
            low, under = above, count
        else:
            high, within = below, count
        if low == high:
            return from_bits(low), from_bits(low if within > rank else _split(values, low)[2])
        passes += 1
        if high == _INFINITY_BITS:
            # Without an upper end, take the count to be proportional to the value.
            target = from_bits(low) * (rank + 1.0 + passes) / (under + 1.0)
        else:
            target = from_bits(low) + (from_bits(high) - from_bits(low)) * (rank - under) / (within - under)
        # Halving the bits ends the search in time whatever the values are.
        halve = passes > 6 and passes % 2 == 1
        pivot = low + (high - low) // 2 if halve else min(max(to_bits(target), low), high - 1)
