"""Other people's Numba code, and other releases of Numba."""

import numba
import numpy as np
import pytest

import survborrow as sb
from survborrow.jit import compiler, numba_internals


def test_a_users_function_in_object_mode():
    assert callable(sb.fit)

    @numba.njit
    def theirs(values):
        with numba.objmode(total="float64"):
            total = float(np.sum(values))
        return total + np.ones(2).sum()

    assert theirs(np.arange(4.0)) == 8


@pytest.fixture
def later_numba(monkeypatch, tmp_path):
    monkeypatch.setattr(compiler, "_NEWEST_TESTED_NUMBA", (0, 1))
    monkeypatch.setattr(compiler, "cache_folders", lambda: ([tmp_path], tmp_path))
    compiler._internals.cache_clear()
    yield
    compiler._internals.cache_clear()


def tripled(values):
    return 3 * values[0]


def test_a_later_numba_that_fits_is_used_in_silence(later_numba, capsys):
    assert isinstance(compiler.kernel(tripled), numba_internals.Kernel)
    assert "plain Numba" not in capsys.readouterr().err


@pytest.mark.parametrize(
    "changed",
    [
        "pipeline._StepLibrary._finalize_final_module",
        "pipeline._KernelCompiler.__init__",
        "cache.KernelCache.load_overload",
        "linking.Kernel._call_by_address",
    ],
)
def test_a_later_numba_that_does_not_fit_gives_way_to_plain_numba(later_numba, monkeypatch, capsys, changed):
    monkeypatch.setattr(f"survborrow.jit.numba_internals.{changed}", lambda: None)
    plain = compiler.kernel(tripled)
    assert not isinstance(plain, numba_internals.Kernel)
    assert plain(np.array([2.0])) == 6
    assert "plain Numba is used" in capsys.readouterr().err
