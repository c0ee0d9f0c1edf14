"""Every speed and memory target, as ratios measured in one run. Name parts to run only those."""

import contextlib
import io
import platform
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import COMMAND, ECOG, FIXED, SHARED, floor_seconds, measure, require_shared, study_text

import survborrow as sb
from survborrow.cli.app import app

LOOKS = "looks = [{ events_share = 0.5, efficacy = 0.998 }, { events_share = 0.75, efficacy = 0.99 }]"
IMPORTS = "import numpy, scipy.special, scipy.linalg, numba, pandas, pydantic.main, typer, rich.console"
missed = []


def report(name, value, unit, *, most=np.inf, least=-np.inf):
    target = f"at most {most:,}" if most < np.inf else f"at least {least:,}" if least > -np.inf else ""
    verdict = "" if not target else "ok" if least <= value <= most else "MISSED"
    print(f"{name:<58}{value:>14,.2f} {unit:<8}{target:<20}{verdict}", flush=True)
    if verdict == "MISSED":
        missed.append(name)


def fastest(action, repeats):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def marginal_seconds(folder, trials, workers=1, repeats=3, **study):
    """The `power` command's time for `trials` more trials, for each one."""
    path = folder / "study.toml"
    path.write_text(study_text(**study))

    def command(count):
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            app(["power", str(path), "--json", f"--trials={count}", f"--workers={workers}"], standalone_mode=False)

    few = max(trials // 50, 2)
    command(few)
    return (fastest(lambda: command(few + trials), repeats) - fastest(lambda: command(few), repeats)) / trials


def trials(folder, floor):
    paper = marginal_seconds(folder, 100_000)
    report("One trial, the paper's design", paper / floor, "floors", most=1.3)
    normalized = marginal_seconds(folder, 50_000, priors=['kind = "normalized"'])
    report("One trial, exact normalized power prior", normalized / floor, "floors", most=2.5)
    report("One trial, four coefficients", marginal_seconds(folder, 20_000, history=ECOG) / floor, "floors", most=8)
    five = marginal_seconds(folder, 50_000, priors=[FIXED.replace("6", str(digit)) for digit in range(2, 7)])
    report("Each further fixed-a0 prior", (five - paper) / 4 / floor, "floors", most=0.3)
    report("Each interim look", (marginal_seconds(folder, 50_000, design=LOOKS) / paper - 1) / 2, "trials", most=1)
    report("Two threads against one", paper / marginal_seconds(folder, 200_000, workers=2), "times", least=1.8)
    report("Ten times the subjects", 1 / paper * marginal_seconds(folder, 10_000, events=3500), "times", most=12)
    report("Ten times the trials", 10 / paper * marginal_seconds(folder, 1_000_000, repeats=1), "times", most=12)


def peers(folder, floor):
    import peer

    report("Peer: NumPy and statsmodels, one trial", peer.seconds_per_trial() / floor, "floors")
    sampled = marginal_seconds(folder, 40, repeats=1, model='engine = "slice"')
    report("Peer: the slice engine at 10,000 draws, one trial", sampled / floor, "floors")


def fits(folder, floor):
    columns = sb.Columns(time="failtime", event="rfscens", treatment="trt", strata="stratum")
    old, new = (sb.read_trial(SHARED / "data" / "melanoma.csv", columns, where={"study": n}) for n in (1684, 1690))
    settings = {"historical": old, "model": sb.Model(intervals={1: 4, 2: 3}), "prior": sb.NormalizedPowerPrior()}
    report("An exact normalized fit", fastest(lambda: sb.fit(new, **settings), 8) / floor, "floors", most=5000)
    command = (COMMAND, "fit", SHARED / "cases" / "core-fit-paper.toml")
    pairs = [(measure(*command).seconds, measure(sys.executable, "-c", IMPORTS).seconds) for _ in range(7)]
    report("The fit command against importing its dependencies", np.divide(*np.min(pairs, axis=0)), "times", most=1.5)


def size(folder, floor):
    usage = measure(COMMAND, "size", SHARED / "cases" / "size-calibrated.toml")
    report("size-calibrated, processor time", usage.processor_seconds / floor, "floors", most=3_000_000)


def memory(folder, floor):
    (folder / "study.toml").write_text(study_text())
    usage = measure(COMMAND, "power", folder / "study.toml", "--trials", 10_000_000)
    report("Ten million trials, peak memory", usage.gigabytes, "GB", most=1)


def rows(folder, floor):
    rng = np.random.default_rng(1)
    for label, covariates in (("one coefficient", []), ("three coefficients", ["age", "sex"])):
        usages = []
        for count in (100_000, 1_000_000):
            frame = pd.DataFrame(rng.integers(2, size=(count, 4)), columns=["event", "trt", "site", "sex"])
            frame = frame.assign(time=rng.exponential(2, count).round(6), age=rng.normal(55, 9, count).round(4))
            frame.to_csv(folder / "big.csv", index_label="id")
            (folder / "big.toml").write_text(
                '[columns]\ntime = "time"\nevent = "event"\ntreatment = "trt"\nstrata = "site"\n'
                f'covariates = {covariates}\n[current]\nfile = "big.csv"\n'
            )
            usages.append(measure(COMMAND, "fit", folder / "big.toml"))
        report(f"A fit of 100,000 rows, {label}", usages[0].seconds / floor, "floors")
        report("  1,000,000 rows against that", usages[1].seconds / usages[0].seconds, "times", most=12)
        report("  1,000,000 rows, peak memory", usages[1].gigabytes, "GB", most=2)


PARTS = {part.__name__: part for part in (memory, size, rows, fits, trials, peers)}

if __name__ == "__main__":
    require_shared()
    measure(COMMAND, "demo", "--trials", 200)  # compiles
    print(f"survborrow {sb.__version__}, Python {platform.python_version()}, {platform.machine()}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or PARTS:
            seconds = floor_seconds()
            print(f"\n{name} (a floor is {seconds * 1e6:.1f} µs)")
            PARTS[name](Path(scratch), seconds)
    sys.exit(f"Missed: {'; '.join(missed)}" if missed else 0)
