"""How the benchmarks time a job, and report it against its target."""

import time
from functools import partial

import numpy as np
from common import floor_seconds, study_text
from release import run_quietly

missed = []


def report(name, value, unit, *, most=np.inf, least=-np.inf):
    target = f"at most {most:,}" if most < np.inf else f"at least {least:,}" if least > -np.inf else ""
    verdict = "" if not target else "ok" if least <= value <= most else "MISSED"
    print(f"{name:<66}{value:>14,.2f} {unit:<10}{target:<20}{verdict}", flush=True)
    if verdict == "MISSED":
        missed.append(name)


def best_times(actions, rounds):
    """Each action's fastest time, and the floor's. They take turns, so that a busy spell slows them all alike."""
    times = {name: [] for name in (*actions, "floor")}
    for _ in range(rounds):
        for name, action in actions.items():
            start = time.perf_counter()
            action()
            times[name].append(time.perf_counter() - start)
            times["floor"].append(floor_seconds(5))
    return {name: min(own) for name, own in times.items()}


def few_and_many(folder, name, count, workers, study, run=run_quietly, few=2):
    """The `power` command with `few` trials, and with `count` more. Each has been run once, and so compiled."""
    (path := folder / f"{name}.toml").write_text(
        study if isinstance(study, str) else study_text(**study), encoding="utf-8"
    )
    commands = [
        partial(run, ["power", path, "--json", f"--trials={n}", f"--workers={workers}"]) for n in (few, few + count)
    ]
    for command in commands:
        command()
    return commands


def marginal_floors(folder, runs, rounds, few=2):
    """For each run of (trials, workers, study), the `power` command's time for one more trial."""
    actions = {}
    for name, run in runs.items():
        actions[name, "few"], actions[name, "many"] = few_and_many(folder, name, *run, few=few)
    best = best_times(actions, rounds)
    return {name: (best[name, "many"] - best[name, "few"]) / runs[name][0] / best["floor"] for name in runs}
