"""How closely known subjects are rebuilt from noisy traces of their curves, with and without the paper's counts."""

import itertools
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from common import SHARED, require_shared

import survborrow as sb
from survborrow.classical.cox import cox
from survborrow.classical.risk_set import FollowUp

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))
from tracing import STYLES, simulated_arm, table_of, trace_of

SIZES, REPEATS, TARGET = (30, 60, 200, 500, 2000), 90, 0.015
NOISE = 0.002  # of each axis: one pixel in a figure of 500
GIVEN = {
    "table and events": ("risk_times", "at_risk", "events"),
    "table": ("risk_times", "at_risk"),
    "events": ("events",),
    "neither": (),
}


def measures(time, event, treated):
    log_ratio = cox(FollowUp(time, event), treated, np.zeros(len(time), int)).log_ratio
    return np.array([log_ratio, event.sum(), time.sum()])


def errors(arms, step, style, noise, rng):
    """For each amount of information: the errors of the log hazard ratio, and the relative ones of the totals."""
    time, event = map(np.concatenate, zip(*arms, strict=True))
    truth = measures(time, event, np.arange(len(time)) >= len(arms[0][0]))
    traces = [trace_of(*arm, style, noise, rng) for arm in arms]
    for given, keys in GIVEN.items():
        curves = []
        for name, trace, (own, had) in zip(("control", "treated"), traces, arms, strict=True):
            printed = table_of(own, step) | {"events": int(had.sum())}
            curves.append({"arm": name, "file": trace, "at_risk": len(own)} | {key: printed[key] for key in keys})
        try:
            trial = sb.read_curves(curves)
        except sb.SurvborrowError as error:
            print(f"Refused ({style}, {given}): {error}", file=sys.stderr)
            yield {"given": given, "style": style, "refused": 1}
            continue
        off = (measures(trial.time, trial.event, trial.treated) - truth) / [1, *truth[1:] / 100]
        found = dict(zip(("log HR", "events %", "time at risk %"), np.abs(off), strict=True))
        yield {"given": given, "style": style, "refused": 0, "events bias %": off[1], **found}


def simulated(size, noise):
    for repeat in range(REPEATS):
        rng = np.random.default_rng([size, repeat])
        shape, ratio = rng.uniform(0.7, 1.5), rng.uniform(0.5, 1.0)
        arms = [simulated_arm(size // 2, rng, shape=shape, ratio=own) for own in (1.0, ratio)]
        yield from errors(arms, 6, STYLES[repeat % 3], noise, rng)


def plateau(size):
    """Two in five are cured, so that the last step comes long before the end of follow-up."""
    for repeat in range(REPEATS):
        rng, arms = np.random.default_rng([size, repeat, 1]), []
        shape, ratio = rng.uniform(0.7, 1.5), rng.uniform(0.5, 1.0)
        for own in (1.0, ratio):
            onset = 6 * (rng.exponential(size=size // 2) / own) ** (1 / shape)
            onset[rng.random(size // 2) < 0.4] = np.inf
            censoring = np.minimum(rng.uniform(24, 72, size // 2), rng.exponential(300, size // 2))
            arms.append((np.minimum(onset, censoring), onset <= censoring))
        yield from errors(arms, 6, STYLES[repeat % 3], NOISE, rng)


def ecog():
    frame, rng = pd.read_csv(SHARED / "data" / "ecog.csv"), np.random.default_rng(1)
    for (_, trial), outcome, style in itertools.product(frame.groupby("study"), ("fail", "surv"), STYLES * 8):
        arms = [
            (arm[f"{outcome}time"].to_numpy(), arm[f"{outcome}cens"].to_numpy() == 1)
            for _, arm in trial.groupby("treatment")
        ]
        yield from errors(arms, 1, style, NOISE, rng)


def main():
    require_shared()
    studies = {f"{size} subjects": (size, simulated(size, NOISE)) for size in SIZES}
    studies |= {"ECOG": (262, ecog()), "500 subjects, noise 0.005": (500, simulated(500, 0.005))}
    studies["200 subjects, with a plateau"] = (200, plateau(200))
    missed = []
    for name, (size, rows) in studies.items():
        frame = pd.DataFrame(rows)
        means = frame.drop(columns="style").groupby("given", sort=False).mean()
        by_style = frame[frame["given"] == "table"].groupby("style")["log HR"].mean().round(4).to_dict()
        print(f"\n{name}: mean absolute errors\n{means.round(4)}\nWith the table, by style: {by_style}", flush=True)
        if size >= 200 and means.loc[["table", "table and events"], "log HR"].max() > TARGET:
            missed.append(name)
    sys.exit(f"The log hazard ratio's error is over {TARGET} for: {'; '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
