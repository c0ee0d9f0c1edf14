"""On a first run, each prior of a study compiles its kernels in a process of its own, since Numba uses one core."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

from survborrow.jit.compiler import announce_compiling, awaits_keeping
from survborrow.runs import run_study
from survborrow.simulation.kernels.loop import simulate_trials
from survborrow.simulation.runner import cores
from survborrow.study.file import open_study


def compile_side_by_side(path: Path, workers: int | None) -> None:
    """Only the cache is changed. Whatever a process fails to put there, the real run compiles or reports."""
    if not awaits_keeping(simulate_trials) or min(workers or cores(), cores()) < 2:
        return
    announce_compiling()
    command = [sys.executable, "-P", "-m", __name__, str(path)]
    processes: list[subprocess.Popen[bytes]] = []
    try:
        for prior in open_study(path).settings.priors:
            processes.append(subprocess.Popen([*command, prior], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
        for process in processes:
            process.wait()
    except OSError:  # no process can be started
        pass
    finally:
        for process in processes:
            process.kill()


def _rehearse(path: Path, prior: str) -> None:
    study = open_study(path)
    alone = replace(study, settings=study.settings.but(priors={prior: study.settings.priors[prior]}))
    run_study("power", alone, seed=1, trials=1, running={"workers": 1})
    run_study("fit", alone, seed=1, trials=None, running={})


if __name__ == "__main__":
    _rehearse(Path(sys.argv[1]), sys.argv[2])
