"""Kernels as plain Python, under NUMBA_DISABLE_JIT=1: for a debugger, or to measure coverage. They are very slow."""

import functools
import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

# Compiled, log(0) is -inf and exp(1000) is inf, as in NumPy. Python's own `math` would raise an error.
_NUMPY_FUNCTIONS = ("exp", "expm1", "log", "log1p", "sqrt", "copysign")
_QUIET_MATH = SimpleNamespace(**vars(math) | {name: getattr(np, name) for name in _NUMPY_FUNCTIONS})


def step(function: F) -> F:
    if function.__globals__.get("math") is math:
        function.__globals__["math"] = _QUIET_MATH
    return function


def kernel(function: F) -> F:
    step(function)

    @functools.wraps(function)
    def quietly(*arguments: object) -> object:
        with np.errstate(all="ignore"):
            return function(*arguments)

    return cast(F, quietly)


def to_bits(value: float) -> Any:
    return np.float64(value).view(np.int64)


def from_bits(bits: int) -> Any:
    return np.int64(bits).view(np.float64)
