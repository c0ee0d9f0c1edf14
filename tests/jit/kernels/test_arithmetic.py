"""Vectorised arithmetic and selection against the plain way."""

import math

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from survborrow.jit.kernels import selection, vector_math

# Steps have no Python entry of their own.
exp_and_log = numba.njit(lambda x, y: (vector_math.exp(x), vector_math.log(y)))


select = numba.njit(lambda values, rank, guess: selection.select(values, rank, guess))


def test_exp_and_log_match_the_c_library():
    for x in np.append(np.linspace(-690, 690, 5001), np.linspace(-1, 1, 5001)):
        exp, log = exp_and_log(x, math.exp(x))
        assert exp == pytest.approx(math.exp(x), rel=2e-15, abs=0)
        assert log == pytest.approx(x, rel=1e-15, abs=2e-14)


@given(
    st.lists(st.sampled_from([0.0, 1.0, 2.5, math.inf]) | st.floats(0, 1e300), min_size=1, max_size=300),
    st.floats(0, 1e6),
)
def test_selection_matches_sorting_whatever_the_ties_and_the_guess(values, guess):
    values = np.abs(values)
    ordered = np.append(np.sort(values), np.inf)
    for rank in range(1, len(values) + 1):
        assert select(values, rank, abs(guess)) == (ordered[rank - 1], ordered[rank])


def test_log_gamma_matches_the_c_library():
    log_gamma = numba.njit(lambda x: vector_math.log_gamma(x))
    for x in np.geomspace(1e-12, 1e12, 2001):
        assert log_gamma(x) == pytest.approx(math.lgamma(x), rel=1e-13, abs=1e-12)
