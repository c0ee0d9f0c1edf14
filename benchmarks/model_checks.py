"""How often each check of the model gives a notice: on data that fit the model, and on data that do not."""

import sys

import numpy as np
import pandas as pd

import survborrow as sb

REPEATS = int(sys.argv[1]) if sys.argv[1:] else 400
CHECKS = {"proportional hazards": "over time", "curve": "misses its Kaplan", "intervals": "number of intervals:"}
COLUMNS = {"time": "time", "event": "event", "treatment": "treatment"}


def frame(rng, subjects, *, log_hr=None, shapes=(1, 1), by_subject=False):
    """Weibull times in each arm. The effect gives about even odds of success, so a verdict is easily turned."""
    arm, age, site = rng.random(subjects) < 0.5, rng.normal(size=subjects), rng.integers(2, size=subjects)
    log_risk = (log_hr or -5 / subjects**0.5) * arm + by_subject * (0.5 * age + 0.6 * site)
    time = (rng.exponential(size=subjects) / np.exp(log_risk)) ** (1 / np.where(arm, shapes[1], shapes[0]))
    end = rng.uniform(0.5, 3, subjects)
    return pd.DataFrame(
        {"time": np.minimum(time, end), "event": time <= end, "treatment": arm, "age": age, "site": site}
    )


def alone(subjects, intervals=5, **truth):
    return lambda rng: sb.fit(
        sb.read_trial(frame(rng, subjects, **truth), COLUMNS), model={"intervals": intervals, "draws": 500}
    )


def adjusted(rng):
    columns = COLUMNS | {"covariates": "age", "strata": "site"}
    return sb.fit(sb.read_trial(frame(rng, 300, by_subject=True), columns), model={"draws": 500})


def borrowing(a0):
    def fit(rng):
        new, old = (sb.read_trial(frame(rng, subjects, log_hr=-0.25), COLUMNS) for subjects in (150, 600))
        return sb.fit(new, historical=old, prior=sb.PowerPrior(a0=a0), model={"shared_baseline": True, "draws": 500})

    return fit


STUDIES = {
    **{f"Sound, {subjects:,} subjects": alone(subjects) for subjects in (50, 200, 2000)},
    "Sound, 200 subjects, one interval": alone(200, 1),
    "Sound, 300 subjects, strata and a covariate": adjusted,
    **{f"Sound, 150 subjects and 600 borrowed at a0 = {a0}": borrowing(a0) for a0 in (0.1, 1)},
    "Weibull shape 0.7, 300 subjects, one interval": alone(300, 1, shapes=(0.7, 0.7)),
    "Shapes 0.8 and 1.25 by arm, 300 subjects": alone(300, shapes=(0.8, 1.25)),
}

if __name__ == "__main__":
    for name, fit in STUDIES.items():
        rng = np.random.default_rng(1)
        said = [" ".join(fit(rng).notices) for _ in range(REPEATS)]
        shares = (f"{check} {np.mean([words in own for own in said]):.1%}" for check, words in CHECKS.items())
        print(f"{name:<56}{', '.join(shares)}", flush=True)
