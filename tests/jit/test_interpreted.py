"""The kernels as plain Python, and under plain Numba, give what the compiled ones give."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import survborrow as sb

MAIN = "import json, test_interpreted; print(json.dumps(test_interpreted.figures({!r})))"
NO_INTERNALS = "import sys; sys.modules['survborrow.jit.numba_internals'] = None; "
CASES = {
    "power prior": ({}, sb.PowerPrior(a0=0.5)),
    "normalized prior": ({}, sb.NormalizedPowerPrior()),
    "log-normal hazards": ({"hazard_prior": {"kind": "lognormal", "mean": 0, "sd": 3}}, sb.PowerPrior(a0=0.5)),
    "commensurate prior": ({}, sb.CommensuratePrior(tau=0.3)),
    "slice engine": ({"engine": "slice", "draws": 40, "slice": {"burn_in": 5}}, sb.PowerPrior(a0=0.5)),
}


def figures(case):
    model, prior = CASES[case]
    design = sb.Design(events=30, subjects=60, enrollment=sb.Uniform(duration=1), trials=3)
    truth = sb.PointScenario(hazard_ratio=0.7, control_median=1)
    columns = sb.Columns(time="time", event="event", treatment="treatment")
    old, new = (sb.read_trial(sb.simulate_trial(design, scenario=truth, seed=seed), columns) for seed in (1, 2))
    shared = {"historical": old, "model": {"intervals": 2, "draws": 20} | model, "prior": prior, "seed": 1}
    simulated = sb.power(design, scenario=truth, workers=1, **shared).probabilities()
    return [sb.fit(new, **shared).probability, *simulated]


def in_a_new_process(code, **variables):
    environment = os.environ | variables | {"PYTHONPATH": os.pathsep.join([str(Path(__file__).parent), *sys.path])}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), done.stderr


@pytest.mark.parametrize(
    "case",
    [pytest.param(case, marks=pytest.mark.slow if case == "power prior" else pytest.mark.long) for case in CASES],
)
def test_without_the_compiler(case):
    interpreted, warnings = in_a_new_process(MAIN.format(case), NUMBA_DISABLE_JIT="1")
    assert interpreted == pytest.approx(figures(case), abs=1e-7)
    assert warnings == ""


@pytest.mark.long
def test_with_plain_numba():
    plain, told = in_a_new_process(NO_INTERNALS + MAIN.format("power prior"))
    assert plain == pytest.approx(figures("power prior"), abs=1e-7)
    assert "plain Numba is used" in told
