"""Kernels that are compiled before they are needed."""

import os
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest
from command import run

from survborrow.cli import compiling
from survborrow.jit import compiler
from survborrow.jit.numba_internals import Kernel


@pytest.fixture
def started(monkeypatch, tmp_path):
    monkeypatch.setattr(compiler, "cache_folders", lambda: ([tmp_path], tmp_path))
    monkeypatch.setattr(compiling, "cores", lambda: 2)
    monkeypatch.setattr(subprocess, "Popen", popen := Mock())
    return popen


def test_a_process_starts_only_for_an_empty_cache_and_several_workers(started, tmp_path):
    def starts(workers):
        started.reset_mock()
        with compiling.compiling_beside(workers):
            return started.called

    assert [starts(1), starts(None)] == [False, True]
    (tmp_path / "simulate_trials-72.kernel").touch()
    assert not starts(None)


def test_an_interruption_leaves_no_process(started):
    with pytest.raises(KeyboardInterrupt), compiling.compiling_beside(None):
        raise KeyboardInterrupt
    assert started.return_value.kill.call_count == 1


@pytest.mark.slow
def test_compile_says_so_if_its_folder_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()
    refused = run("compile", env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file")}, status=2)
    assert "Set NUMBA_CACHE_DIR to a folder that can be written" in refused.stderr


@pytest.mark.long
def test_after_compile_no_kind_of_study_compiles_anything(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert str(tmp_path) in run("compile", env=environment).stdout
    files = sorted(tmp_path.rglob("*.kernel"))
    ours = {name.rsplit(".", 1)[1] for name in Kernel.by_name if name.startswith("survborrow.") and "<" not in name}
    assert {path.name.split("-")[0] for path in files} == ours
    tests = Path(__file__).parents[1]
    studies = [tests / "test_pinned.py", tests / "test_independent.py"]
    subprocess.run([sys.executable, "-m", "pytest", "-q", *studies], env=environment, check=True)
    assert sorted(tmp_path.rglob("*.kernel")) == files
