"""Kernels compiled before they are needed: all of them for an installation, or some beside a first demo."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd

from survborrow import api
from survborrow.data.trial import Trial
from survborrow.design.design import Design
from survborrow.design.flow import Uniform
from survborrow.design.scenarios import PointScenario
from survborrow.inference.arrays import new_workspace
from survborrow.inference.initial import power_components, vague_priors
from survborrow.inference.kernels.slice_sampler import move_by_slices
from survborrow.jit import compiler
from survborrow.model.layout import lay_out
from survborrow.model.partition import stack_subjects, tabulate_layout
from survborrow.model.settings import Model
from survborrow.priors.hierarchical import HierarchicalPrior
from survborrow.priors.power import PowerPrior
from survborrow.simulation.kernels.loop import simulate_trials
from survborrow.simulation.runner import cores

_DESIGN = Design(events=20, subjects=40, enrollment=Uniform(duration=1), trials=1)
_SCENARIO = PointScenario(hazard_ratio=1, control_median=1)


def _small_trial(**columns: object) -> Trial:
    rng, count = np.random.default_rng(1), 60
    frame = pd.DataFrame({"time": rng.exponential(size=count), "event": 1, "arm": np.arange(count) % 2})
    frame = frame.assign(age=rng.normal(size=count), weight=rng.random(count))
    return api.read_trial(frame, {"time": "time", "event": "event", "treatment": "arm", **columns})


def _simulate() -> None:
    api.simulate_trial(_DESIGN, scenario=_SCENARIO, seed=1)
    api.power(_DESIGN, scenario=_SCENARIO, seed=1, workers=1, progress=False)


def _analyse() -> None:
    """With `_simulate`, this comes to every kernel that only Python calls."""
    trial, history = _small_trial(), _small_trial(weight="weight")
    api.fit(trial, model={"engine": "slice", "draws": 20}, seed=1)
    api.fit(trial, model={"hazard_prior": {"kind": "lognormal", "mean": 0, "sd": 10}, "draws": 20}, seed=1)
    priors = [HierarchicalPrior(), PowerPrior(a0=1, weighting={"kind": "column"})]
    api.fit(trial, historical=history, prior=priors, model={"draws": 20}, seed=1)
    model, restricted_mean = Model(landmark=1, draws=20), {"estimand": "rmst_difference"}
    api.fit(trial, historical=history, prior=priors[1], model=model, hypothesis=restricted_mean, seed=1)
    at_a_look = _DESIGN.but(events=80, subjects=120, looks=[{"events_share": 0.75, "futility_predictive": 0.1}])
    api.fit(trial, design=at_a_look.but(enrollment=Uniform(rate=10)), model={"draws": 20}, seed=1)
    layout = lay_out(trial, [], Model())
    tables, rng = tabulate_layout(layout, stack_subjects(layout)).tables, np.random.default_rng(1)
    components, nothing = power_components(vague_priors(tables), np.empty(0)), np.empty((0, 1))
    move_by_slices(tables, components, np.empty(0, np.int64), nothing, new_workspace(tables), rng, nothing)


def compile_everything() -> tuple[Path, bool]:
    """Return the folder that the kernels are in, and whether it serves everyone who uses this installation."""
    with compiler.compiling_afresh() as destination:
        _simulate()
        _analyse()
    return destination


@contextmanager
def compiling_beside(workers: int | None) -> Iterator[None]:
    """Numba uses one core. While a first run compiles its analysis, another process compiles the simulation.

    Only the cache is changed. What is not there in time, the run compiles for itself.
    """
    process = None
    if compiler.awaits_keeping(simulate_trials) and min(workers or cores(), cores()) > 1:
        with suppress(OSError):  # no process can be started
            command = [sys.executable, "-P", "-m", __name__]
            process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        yield
    finally:
        if process:
            process.kill()
            process.wait()


if __name__ == "__main__":
    _simulate()
