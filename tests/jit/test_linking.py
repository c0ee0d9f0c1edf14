"""Kernels that call kernels, and the arrays that they hand on."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pytest
from numba.core.errors import TypingError

from survborrow.jit import compiler
from survborrow.jit.kernels.lanes import LANES, as_lanes


@compiler.arrays
class Inner(NamedTuple):
    values: np.ndarray
    factor: float


@compiler.arrays
class Outer(NamedTuple):
    wanted: bool
    inner: Inner


@pytest.fixture(autouse=True)
def no_cache(monkeypatch):
    monkeypatch.setattr(compiler, "cache_folders", lambda: ([], None))


def test_a_kernel_is_compiled_only_when_a_run_comes_to_it_and_once_for_all_threads():
    @compiler.kernel
    def scale(inner) -> tuple[int, float]:
        inner.values[0] *= inner.factor
        return len(inner.values), inner.values[0]

    @compiler.kernel
    def perhaps(outer) -> float:
        return scale(outer.inner)[1] if outer.wanted else -1.0

    assert (perhaps(Outer(False, Inner(np.ones(2), 3.0))), scale.entry.signatures) == (-1, [])
    given = [Outer(True, Inner(np.full(2, float(i)), 3.0)) for i in range(8)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(perhaps, given)) == [3 * i for i in range(8)]
    assert scale(given[1].inner) == (2, 9)
    assert len(scale.entry.signatures) == 1


def test_a_failure_to_compile_reaches_python_through_the_calling_kernel():
    @compiler.kernel
    def broken(inner) -> float:
        return inner.no_such_field

    @compiler.kernel
    def caller(inner) -> float:
        return broken(inner)

    with pytest.raises(TypingError, match="no_such_field"):
        caller(Inner(np.ones(1), 1.0))


def test_lanes_match_numpy():
    @compiler.kernel
    def combine(values) -> None:
        rows = as_lanes(values)
        rows[0, 0] = (2.0 - rows[0, 1] * rows[1, 0]) / rows[1, 1]
        rows[0, 0] += rows[1, 0] * 0.5

    values = np.random.default_rng(1).random((2, 2, LANES))
    expected = (2 - values[0, 1] * values[1, 0]) / values[1, 1] + values[1, 0] / 2
    combine(values)
    assert values[0, 0] == pytest.approx(expected, rel=1e-14)
