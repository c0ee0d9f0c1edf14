"""A cluster or a pool that fails mid-run ends in a clear error, and the run can be resumed."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from command import KILL, example_study, with_signals
from test_running import DESIGN, ONE_ROW, computed, simulate  # noqa: F401

import survborrow as sb
from survborrow.cli.commands import execute
from survborrow.simulation import remote
from survborrow.simulation.checkpoint import Checkpoint

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]  # Dask's, about what it could not close

LONG = DESIGN.but(trials=40_000)
LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50, "processes": False}
LOCAL |= {"protocol": "tcp", "n_workers": 1, "threads_per_worker": 1}
CLUSTER = f"""
import sys
from distributed import LocalCluster

cluster = LocalCluster(**{LOCAL}, local_directory=sys.argv[1])
print(cluster.scheduler_address, flush=True)
sys.stdin.read()
"""
IMPATIENT_COMMAND = """
from survborrow.cli.app import main
from survborrow.simulation import remote

remote._PATIENCE_SECONDS, remote._CONNECT_SECONDS = 8, 2
main()
"""


@pytest.fixture(scope="module")
def expected(old):
    return simulate(old, LONG).rows


@pytest.fixture
def client(tmp_path, monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setattr(remote, "_PATIENCE_SECONDS", 2)
    with LocalCluster(**LOCAL, local_directory=str(tmp_path)) as cluster, Client(cluster, timeout=5) as client:
        yield client


@contextmanager
def after_the_first_block(mishap):
    save, pending = Checkpoint.save, [mishap]

    def saving(*arguments):
        save(*arguments)
        if pending:
            pending.pop()()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Checkpoint, "save", saving)
        yield


@pytest.fixture
def fails_and_resumes(old, expected, tmp_path, computed):  # noqa: F811
    def check(executor, mishap, words):
        folder = tmp_path / "blocks"
        with after_the_first_block(mishap), pytest.raises(sb.SurvborrowError, match=f"{words}.*checkpoint goes on"):
            simulate(old, LONG, executor=executor, checkpoint=folder)
        saved = len(list(folder.rglob("*.npz")))
        assert simulate(old, LONG, checkpoint=folder).rows == expected
        assert len(computed) == 10 - saved < 10

    return check


@pytest.mark.long
def test_a_cluster_loses_all_its_workers(client, fails_and_resumes):
    fails_and_resumes(client, lambda: client.sync(client.cluster.workers[0].close), "no workers for 2 seconds")


def test_a_cluster_loses_its_scheduler(client, fails_and_resumes, old):
    fails_and_resumes(client, client.cluster.close, "scheduler was lost")
    with pytest.raises(sb.SurvborrowError, match="scheduler was lost"):
        simulate(old, executor=client)


def test_new_workers_carry_the_run_on(client, old, expected, tmp_path, monkeypatch):
    def replace_the_worker():
        client.sync(client.cluster.workers[0].close)
        client.loop.add_callback(client.loop.call_later, 1, client.cluster.scale, 2)

    monkeypatch.setattr(remote, "_PATIENCE_SECONDS", 60)
    with after_the_first_block(replace_the_worker):
        assert simulate(old, LONG, executor=client, checkpoint=tmp_path / "blocks").rows == expected


@pytest.mark.long
def test_a_slow_block_is_not_a_lost_cluster(client, old, monkeypatch):
    design, run_block = DESIGN.but(trials=100), remote.run_block
    monkeypatch.setattr(remote, "run_block", lambda *arguments: time.sleep(3) or run_block(*arguments))
    assert simulate(old, design, executor=client).rows == simulate(old, design).rows


@with_signals
@pytest.mark.parametrize("how", ["SIGKILL", "SIGSTOP"], ids=["killed", "silent"])
@pytest.mark.long
def test_the_command_loses_its_scheduler_and_resumes(tmp_path, computed, how):  # noqa: F811
    study, out = example_study(tmp_path, *ONE_ROW), tmp_path / "out"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", CLUSTER, tmp_path], **pipes | {"stderr": None}) as cluster:
        arguments = [
            "power",
            study,
            "--trials",
            "40000",
            "--out",
            out,
            "--scheduler",
            cluster.stdout.readline().strip(),
        ]
        with subprocess.Popen([sys.executable, "-c", IMPATIENT_COMMAND, *arguments], **pipes) as command:
            try:
                while not any(out.rglob("*.npz")) and command.poll() is None:
                    time.sleep(0.01)
                cluster.send_signal(signal.Signals[how])
                said = command.communicate(timeout=120)[1]
            finally:
                command.kill()
                cluster.kill()
    assert command.returncode == 2, said
    assert "scheduler was lost" in said
    assert "Traceback" not in said
    saved = len(list(out.rglob("*.npz")))
    resumed = execute("power", study, out=out, seed=None, trials=40_000)
    assert len(computed) == 20 - saved < 20
    assert resumed.rows == execute("power", study, out=None, seed=resumed.provenance.seed, trials=40_000).rows


def test_a_process_pool_breaks(fails_and_resumes, old):
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        worker = pool.submit(os.getpid).result()
        fails_and_resumes(pool, lambda: os.kill(worker, KILL), "executor has stopped: BrokenProcessPool")
        with pytest.raises(sb.SurvborrowError, match="executor has stopped"):
            simulate(old, executor=pool)


def test_a_pool_is_shut_down(fails_and_resumes):
    with ThreadPoolExecutor(1) as pool:
        fails_and_resumes(pool, lambda: pool.shutdown(cancel_futures=True), "executor has stopped")
