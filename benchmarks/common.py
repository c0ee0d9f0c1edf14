"""The floor, and the study files that the benchmarks run."""

import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

SHARED = Path(os.environ.get("SURVBORROW_SHARED", Path(__file__).resolve().parents[2] / "shared"))
COMMAND = shutil.which("survborrow", path=Path(sys.executable).parent) or "survborrow"

MELANOMA = """
[columns]
time = "failtime"
event = "rfscens"
treatment = "trt"
strata = "stratum"
[model]
intervals = { 1 = 4, 2 = 3 }
"""
ECOG = """
[columns]
time = "failtime"
event = "failcens"
treatment = "treatment"
covariates = ["age", "sex", "node_bin"]
[model]
intervals = 5
"""
FIXED = 'kind = "power"\na0 = 0.6'


def historical(file, *filters):
    return "".join(f'[[historical]]\nfile = "{Path(file).as_posix()}"\nwhere = {{ {own} }}\n' for own in filters)


E1684 = historical(SHARED / "data" / "melanoma.csv", "study = 1684") + MELANOMA
E1684_WITH_COVARIATES = historical(SHARED / "data" / "ecog.csv", 'study = "E1684"') + ECOG


def study_text(
    history=E1684, priors=(FIXED,), events=350, model="", design="", scenario='kind = "default-alternative"'
):
    return "\n".join(
        [
            f"seed = 1\n{history}{model}",
            *(f"[priors.p{i}]\n{prior}" for i, prior in enumerate(priors)),
            f"[scenarios.DA]\n{scenario}",
            f'[design]\nevents = {events}\nsubjects_per_event = 3\nenrollment = {{ kind = "uniform", duration = 4 }}',
            design,
        ]
    )


def reference_case(name):
    """A study file moves from targets/ to cases/ once it passes."""
    return next(path for folder in ("cases", "targets") if (path := SHARED / folder / f"{name}.toml").exists())


def require_shared():
    if not (SHARED / "data" / "melanoma.csv").exists():
        sys.exit(f"The melanoma data are not in {SHARED}. Set SURVBORROW_SHARED to the folder that holds data/.")


def floor_seconds(repeats=100):
    """NumPy's default generator drawing three uniforms and one exponential for each of 1,050 subjects, in bulk.

    The best of many runs into ready arrays: allocating would make the floor higher, and every ratio flattering.
    """
    rng, best = np.random.default_rng(1), np.inf
    uniforms, exponentials = np.empty((3, 100, 1050)), np.empty((100, 1050))
    for _ in range(repeats):
        start = time.perf_counter()
        for _ in range(5):
            rng.random(out=uniforms)
            rng.standard_exponential(out=exponentials)
        best = min(best, (time.perf_counter() - start) / 500)
    return best


@dataclass
class Usage:
    seconds: float
    processor_seconds: float
    gigabytes: float


def measure(*command):
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{command} failed")
    unit = 1 if sys.platform == "darwin" else 1024
    return Usage(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e9)
