"""A look's predictive probability against `predict`'s, for interim data at which it is near the bound of 0.2.

An argument gives the data sets in each row.
"""

import sys

import numpy as np
import pandas as pd

import survborrow as sb

FORECASTS, NEAR = 10_000, (0.12, 0.3)
COLUMNS = {"time": "time", "event": "event", "treatment": "treatment"}
LOOK = {"events_share": 0.5, "futility_predictive": 0.2}
EVEN = sb.Design(events=200, subjects=360, enrollment=sb.Uniform(duration=18), looks=[LOOK], trials=FORECASTS)
HYBRID = EVEN.but(events=120, subjects=200, treated_share=0.7)
SHARED = {"shared_baseline": True, "interval_width": 6}
TAU = {"kind": "half-normal", "scale": 0.25}


def earlier(sets, subjects, ratio=None, *, covariate=False):
    """With a median of 12 for controls, followed for up to four years."""
    rng, found = np.random.default_rng(sets), []
    for _ in range(sets):
        treated, x = np.arange(subjects) % 2 * (ratio is not None), rng.normal(size=subjects) + 0.4
        time = rng.exponential(12 / np.log(2), subjects) / (ratio or 1) ** treated / np.exp(0.5 * x * covariate)
        end = rng.uniform(12, 48, subjects)
        frame = pd.DataFrame({"time": np.minimum(time, end), "event": 1 * (time < end), "treatment": treated, "x": x})
        found.append(sb.read_trial(frame, COLUMNS | {"covariates": ["x"] * covariate}))
    return found


def rows():
    """A name, the design, the drift, and the analysis."""
    by_time = {"events": (), "duration": 30, "looks": [{"time": 14, "futility_predictive": 0.2}]}
    controls, effect = {"historical": earlier(1, 300), "model": SHARED}, {"historical": earlier(1, 400, 0.6)}
    studies, robust = {"historical": earlier(5, 80), "model": SHARED}, {"tau": TAU, "robust_weight": 0.2}
    dual = {"threshold": 0.9, "criteria": [{"hazard_ratio": 0.7, "probability": 0.5}]}
    yield "No borrowing", EVEN, 1, {}
    yield "The same, 40 events", EVEN.but(events=40, subjects=70), 1, {"model": {"intervals": 1}}
    yield "The same, a look at a quarter", EVEN.but(looks=[LOOK | {"events_share": 0.25}]), 1, {}
    yield "The same, ended by time, with dropout", EVEN.but(**by_time, dropout={"rate": 0.01}), 1, {}
    yield "The same, 7:3", HYBRID, 1, {}
    yield "Two criteria", EVEN.but(events=70, subjects=140), 1, {"hypothesis": dual}
    yield (
        "A benchmark",
        EVEN.but(events=40, subjects=70, treated_share=1),
        1,
        {"hypothesis": {"benchmark": {"median": 12}}},
    )
    yield "An effect in conflict: power", EVEN, 1, effect | {"prior": sb.PowerPrior(a0=0.3)}
    yield "  robust power", EVEN, 1, effect | {"prior": sb.PowerPrior(a0=0.5, robust_weight=0.5)}
    yield "  normalized", EVEN, 1, effect | {"prior": sb.NormalizedPowerPrior()}
    yield "  robust commensurate", EVEN, 1, effect | {"prior": sb.CommensuratePrior(**robust)}
    yield (
        "A single arm: commensurate",
        HYBRID.but(treated_share=1),
        1,
        controls | {"prior": sb.CommensuratePrior(tau=0.1)},
    )
    for drift in (1, 0.6, 1.6):
        yield f"Controls, drift {drift}: power", HYBRID, drift, controls | {"prior": sb.PowerPrior(a0=0.5)}
        yield "  robust power", HYBRID, drift, controls | {"prior": sb.PowerPrior(a0=0.5, robust_weight=0.5)}
        yield "  normalized", HYBRID, drift, controls | {"prior": sb.NormalizedPowerPrior()}
        yield "  robust hierarchical", HYBRID, drift, studies | {"prior": sb.HierarchicalPrior(**robust)}
    adjusted = {"historical": earlier(1, 300, covariate=True), "model": SHARED, "prior": sb.PowerPrior(a0=0.5)}
    yield "Controls and a covariate", HYBRID, 1, adjusted


def gaps(design, drift, analysis, wanted):
    known = {key: value for key, value in analysis.items() if key != "prior"}
    covariates = ["x"] * any(own.covariates for own in analysis.get("historical", ()))
    ratios, found = np.random.default_rng(1).uniform(0.55, 1.25, 400), []
    for index, ratio in enumerate(ratios):
        truth = sb.PointScenario(hazard_ratio=ratio, control_median=12, hazard_multiplier=drift)
        frame = sb.simulate_trial(design, scenario=truth, seed=1, index=index, look=1, **known)
        trial = sb.read_trial(frame, COLUMNS | {"dropped_out": "dropped_out", "covariates": covariates, "entry": False})
        shared = {"elapsed": frame.attrs["elapsed"], "interim": {"look": 1}, "seed": index, **analysis}
        by_rule = sb.predict(trial, design.but(trials=1), **shared).rows[0].futility.predictive_probability
        if by_rule and NEAR[0] < by_rule < NEAR[1]:
            found.append(by_rule - sb.predict(trial, design, **shared).rows[0].final_success_probability)
        if len(found) == wanted:
            break
    return np.array(found)


if __name__ == "__main__":
    print(f"The rule's less predict's, which has a standard error of {0.4 / FORECASTS**0.5:.3f}")
    for name, *row in rows():
        found = gaps(*row, int(sys.argv[1]) if sys.argv[1:] else 10)
        print(
            f"{name:<42}{len(found):>3} data sets: mean {found.mean():+.3f}, largest {np.abs(found).max():.3f}",
            flush=True,
        )
