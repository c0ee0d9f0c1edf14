"""What late entry, imputations and many historical sets cost."""

from functools import partial

import numpy as np
import pandas as pd
from common import COMMAND, measure
from timing import best_times, report

import survborrow as sb

COLUMNS = {"time": "time", "event": "event", "treatment": "arm", "balance": ["age", "stage"]}
MODEL = sb.Model(shared_baseline=True, interval_width=3)
WEIGHTED = sb.PowerPrior(a0=0.5, weighting={"kind": "propensity"})
STUDY = """
columns = { time = "time", event = "event", treatment = "arm", balance = ["age", "stage"] }
current = { file = "trial.csv" }
historical = [{ file = "registry.csv", columns = { entry = "entry", imputation = "copy" } }]
model = { shared_baseline = true, interval_width = 3 }
priors.weighted = { kind = "power", a0 = 0.5, weighting = { kind = "propensity" } }
"""


def _subjects(count, rng, treated_share=0.0):
    entry = rng.exponential(3, count) * (rng.random(count) < 0.7)
    to_event, to_loss = rng.exponential(12, count), rng.uniform(6, 24, count)
    return pd.DataFrame(
        {
            "id": np.arange(count) + (0 if treated_share else 1000),
            "entry": entry.round(3),
            "time": (entry + np.minimum(to_event, to_loss) + 0.01).round(3),
            "event": (to_event < to_loss).astype(int),
            "arm": (rng.random(count) < treated_share).astype(int),
            "age": rng.normal(60 if treated_share else 64, 9, count).round(1),
            "stage": rng.integers(2, size=count),
        }
    )


def _imputed(frame, copies, rng):
    missing = rng.random(len(frame)) < 0.2
    return pd.concat(
        frame.assign(copy=copy, age=frame.age.mask(missing, rng.normal(64, 9, len(frame)).round(1)))
        for copy in range(1, copies + 1)
    )


def _many_sets(new, rng):
    sets = [
        sb.read_trial(_subjects(60, rng).drop(columns="id"), COLUMNS | {"balance": []}, name=f"s{n}")
        for n in range(200)
    ]
    for prior in (sb.PowerPrior(a0=0.1), sb.HierarchicalPrior(), sb.NormalizedPowerPrior()):
        fit = partial(sb.fit, new, model=MODEL, prior=prior, seed=1)
        best = best_times({count: partial(fit, historical=sets[:count]) for count in (50, 200)}, 2)
        report(f"A fit with 200 historical sets against 50, {prior.kind}", best[200] / best[50], "times", most=4.8)


def registries(folder, _):
    rng = np.random.default_rng(1)
    trial, registry = _subjects(300, rng, 0.67), _subjects(10_000, rng)
    fit = partial(sb.fit, sb.read_trial(trial, COLUMNS), model=MODEL, prior=WEIGHTED, seed=1)
    histories = {
        "plain": sb.read_trial(registry, COLUMNS),
        "entry": sb.read_trial(registry, COLUMNS | {"entry": "entry"}),
        "imputed": sb.read_trial(_imputed(registry, 5, rng), COLUMNS | {"imputation": "copy"}),
    }
    best = best_times({name: partial(fit, historical=history) for name, history in histories.items()}, 8)
    report("A weighted fit with late entry against one without", best["entry"] / best["plain"], "times", most=1.2)
    report("  with five imputations", best["imputed"] / best["plain"], "times", most=5)
    trial.to_csv(folder / "trial.csv", index=False)
    _imputed(_subjects(100_000, rng), 20, rng).to_csv(folder / "registry.csv", index=False)
    (folder / "registry.toml").write_text(STUDY, encoding="utf-8")
    usage = measure(COMMAND, "fit", folder / "registry.toml")
    report(f"100,000 subjects and 20 imputations, {usage.seconds:.0f} s, peak memory", usage.gigabytes, "GB", most=2)
    _many_sets(sb.read_trial(trial, COLUMNS | {"balance": []}), rng)
