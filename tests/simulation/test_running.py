"""Processes, a cluster, interruption and resuming all give the numbers of a plain run."""

import json
import multiprocessing
import os
import signal
import socket
import subprocess
import threading
import time
from collections import OrderedDict
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import plain
import pytest
from command import COMMAND, KILL, example_study, run, with_signals

import survborrow as sb
from survborrow.cli.commands import execute
from survborrow.simulation import remote, runner
from survborrow.simulation.blocks import History
from survborrow.study.folder import open_folder

DESIGN = sb.Design(events=100, subjects=250, enrollment=sb.Uniform(duration=2), trials=12_000)
ONE_ROW = [("events = [250, 350, 450]", "events = 250"), ("seed = 1", "")]


def simulate(history, design=DESIGN, **options):
    priors = [sb.PowerPrior(a0=0.5), sb.NormalizedPowerPrior()]
    return sb.power(
        design, **{"scenario": sb.DefaultNull(), "historical": history, "prior": priors, "seed": 1} | options
    )


@pytest.fixture(scope="module")
def expected(old):
    return simulate(old, workers=1)


def test_any_number_of_threads(old, expected):
    assert simulate(old, workers=5).rows == expected.rows


@pytest.mark.slow
def test_processes_are_sent_history_about_once_each(old, expected):
    sent = []

    class Counting(ProcessPoolExecutor):
        def submit(self, function, *arguments):
            sent.append(any(isinstance(part, History) for part in arguments[-1].values()))
            return super().submit(function, *arguments)

    with Counting(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        found = simulate(old, executor=pool)
    assert found.rows == expected.rows
    assert np.array_equal(found.probabilities(prior="normalized"), expected.probabilities(prior="normalized"))
    assert 1 <= sum(sent) <= 6


def test_workers_that_take_strict_turns_get_through_a_lone_block(old, monkeypatch):
    memories, calls = [OrderedDict(), OrderedDict()], []
    monkeypatch.setattr("survborrow.planning.power.borrowing_by_drift", lambda *_: [])  # whose blocks would count too

    class InTurn(Executor):
        def submit(self, function, *arguments):
            calls.append(function)
            assert len(calls) < 100
            monkeypatch.setattr(remote, "_parts", memories[len(calls) % 2])
            (future := Future()).set_result(function(*arguments))
            return future

    design = DESIGN.but(trials=50)
    assert simulate(old, design, executor=InTurn()).rows == simulate(old, design).rows


def test_a_worker_of_another_version_is_refused(old, monkeypatch):
    ours = remote.release()
    monkeypatch.setattr(
        remote, "release", lambda: ours if threading.current_thread() is threading.main_thread() else "0.0.1"
    )
    with (
        ThreadPoolExecutor(1) as pool,
        pytest.raises(sb.SurvborrowError, match=r"another version of survborrow: 0\.0\.1"),
    ):
        simulate(old, executor=pool)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.long
def test_a_cluster_survives_a_killed_worker_and_refuses_another_version(old, tmp_path, monkeypatch):
    from distributed import Client, LocalCluster

    design, killed = DESIGN.but(trials=60_000), []
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "silence_logs": 50,
        "local_directory": str(tmp_path),
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster) as client,
    ):
        victim, blocks = next(iter(client.run(os.getpid).values())), remote.Cluster.blocks

        def killing(self, job, wanted):
            for count, finished in enumerate(blocks(self, job, wanted)):
                if count == 5:
                    os.kill(victim, KILL)
                    killed.append(victim)
                yield finished

        with monkeypatch.context() as patch:
            patch.setattr(remote.Cluster, "blocks", killing)
            assert simulate(old, design, executor=client).rows == simulate(old, design).rows
        assert killed
        client.wait_for_workers(2)
        arguments = ("power", example_study(tmp_path), "--json", "--trials", 1500)
        there, here = run(*arguments, "--scheduler", cluster.scheduler_address), run(*arguments)
        assert json.loads(there.stdout)["rows"] == json.loads(here.stdout)["rows"]
        client.run(setattr, remote, "VERSION", "0.0.1")
        assert "another version" in run(*arguments, "--scheduler", cluster.scheduler_address, status=2).stderr


@pytest.mark.slow
def test_an_unreachable_scheduler_is_a_clear_error(tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))  # ours, and not listening
        done = run(
            "power", example_study(tmp_path), "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}", status=2
        )
    assert "Cannot reach a Dask scheduler" in done.stderr


@pytest.fixture
def computed(monkeypatch):
    """The blocks of the design's own trials that were really simulated and judged."""
    blocks, run_block = [], runner.run_block

    def recording(job, block, stop=None):
        blocks.extend([block] * (job.task.purpose == "power" and job.task.rule is not None))
        return run_block(job, block, stop)

    monkeypatch.setattr(runner, "run_block", recording)
    return blocks


@with_signals
@pytest.mark.parametrize(("how", "status"), [(signal.SIGINT, 130), pytest.param(KILL, -9, marks=pytest.mark.long)])
@pytest.mark.slow
def test_a_broken_off_run_goes_on_with_its_drawn_seed(tmp_path, computed, how, status):
    study, out = example_study(tmp_path, *ONE_ROW), tmp_path / "out"
    arguments = [COMMAND, "power", study, "--trials", "80000", "--workers", "1", "--out", out]
    with subprocess.Popen(
        arguments, stderr=subprocess.PIPE, text=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        while len(list(out.rglob("*.npz"))) < 5 and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(how)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == status
    saved = sorted(out.rglob("*.npz"))
    saved[0].write_bytes(saved[0].read_bytes()[:100])
    resumed = execute("power", study, out=out, seed=None, trials=80_000)
    assert len(computed) == 40 - len(saved) + 1
    assert resumed.rows == execute("power", study, out=None, seed=resumed.provenance.seed, trials=80_000).rows
    assert not list(out.rglob("*.npz"))


def test_a_full_disk_loses_nothing_that_was_saved(old, expected, tmp_path, monkeypatch, computed):
    replace = Path.replace

    def filling(self, target):
        if len(list(tmp_path.rglob("*.npz"))) >= 4:
            raise OSError(28, "No space left on device")
        return replace(self, target)

    with monkeypatch.context() as patch, pytest.raises(sb.SurvborrowError, match="No space left"):
        patch.setattr(Path, "replace", filling)
        simulate(old, checkpoint=tmp_path, workers=1)
    assert len([path for path in tmp_path.rglob("*") if path.is_file()]) == 4
    time.sleep(0.2)
    computed.clear()
    assert simulate(old, checkpoint=tmp_path).rows == expected.rows
    assert sorted(computed) == [4, 5]  # of six blocks


def test_changed_data_settings_or_version_use_no_old_block(old, old_frame, tmp_path, monkeypatch, computed):
    design = DESIGN.but(trials=1000)
    simulate(old, design, checkpoint=tmp_path)
    simulate(old, design, checkpoint=tmp_path)
    assert len(computed) == 1
    simulate(plain.trial_of(old_frame[1:]), design, checkpoint=tmp_path)
    simulate(old, design.but(dropout={"rate": 0.1}), checkpoint=tmp_path)
    simulate(old, design, checkpoint=tmp_path, seed=2)
    monkeypatch.setattr("survborrow.base.records.VERSION", "9.9")
    simulate(old, design, checkpoint=tmp_path)
    assert len(computed) == 5


def test_a_second_run_on_one_folder_is_turned_away(tmp_path):
    with open_folder(tmp_path / "out"):
        assert "Another run" in run("power", example_study(tmp_path), "--out", tmp_path / "out", status=2).stderr
