"""The demo compiles its priors side by side, and only when that can help."""

import os
import subprocess
import sys
from unittest.mock import Mock

import pytest
from command import run

from survborrow.cli import rehearsal
from survborrow.cli.commands import DEMO_FOLDER


@pytest.fixture
def started(monkeypatch, tmp_path):
    monkeypatch.setattr("survborrow.jit.compiler._cache_folder", lambda: str(tmp_path))
    monkeypatch.setattr("survborrow.jit.compiler._announcer.announced", True)
    monkeypatch.setattr(rehearsal, "cores", lambda: 2)
    monkeypatch.setattr(subprocess, "Popen", popen := Mock())
    return popen


def test_processes_start_only_for_an_empty_cache_and_several_workers(started, tmp_path):
    rehearsal.compile_side_by_side(DEMO_FOLDER / "demo.toml", 1)
    assert not started.called
    rehearsal.compile_side_by_side(DEMO_FOLDER / "demo.toml", None)
    assert [call.args[0][-1] for call in started.call_args_list] == ["none", "robust"]
    (tmp_path / "loop.simulate_trials-72.nbi").touch()
    rehearsal.compile_side_by_side(DEMO_FOLDER / "demo.toml", None)
    assert started.call_count == 2


def test_an_interruption_leaves_no_process(started):
    started.return_value.wait.side_effect = KeyboardInterrupt
    with pytest.raises(KeyboardInterrupt):
        rehearsal.compile_side_by_side(DEMO_FOLDER / "demo.toml", None)
    assert started.return_value.kill.call_count == 2


@pytest.mark.long
@pytest.mark.skipif(rehearsal.cores() < 2, reason="there is one core")
def test_the_processes_fill_the_cache_that_the_demo_reads(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    code = f"from {rehearsal.__name__} import *; compile_side_by_side(Path(sys.argv[1]), None)"
    subprocess.run([sys.executable, "-c", code, DEMO_FOLDER / "demo.toml"], env=environment, check=True)
    assert "Compiling" not in run("demo", "--trials", 200, env=environment).stderr
