"""How often the 95% intervals of cured shares and landmarks cover the truth, and how often a notice warns of a miss."""

import sys

import numpy as np
import pandas as pd

import survborrow as sb

REPEATS = int(sys.argv[1]) if sys.argv[1:] else 400
COLUMNS = {"time": "time", "event": "event", "treatment": "treatment"}
TIMES = np.linspace(0, 10, 10_001)
LANDMARK, CURE = 4, 8

plateau = -np.log(0.4) * np.expm1(-np.minimum(TIMES, CURE)) / np.expm1(-CURE)
# The cumulative hazards of controls and of the treated, and the estimand.
TRUTHS = {
    "Two in five cured": ((plateau, 0.7 * plateau), "cured[control]"),
    "The same, at a landmark": ((plateau, 0.7 * plateau), "survival[control]"),
    "A constant hazard": ((0.2 * TIMES, 0.14 * TIMES), "survival[control]"),
    "Curves that cross at the landmark": ((1.5 * (TIMES / 4) ** 0.7, 1.5 * (TIMES / 4) ** 1.4), "survival_difference"),
}


def trial(rng, hazards, subjects):
    arm, amount, end = np.arange(subjects) % 2, rng.exponential(size=subjects), rng.uniform(4, 10, subjects)
    time = np.choose(arm, [np.interp(amount, own, TIMES, right=np.inf) for own in hazards])
    return sb.read_trial(pd.DataFrame({"time": np.minimum(time, end), "event": time <= end, "treatment": arm}), COLUMNS)


def coverage_and_notices(hazards, estimand, subjects, cut):
    cured = estimand.startswith("cured")
    control, treated = (np.exp(-np.interp(CURE if cured else LANDMARK, TIMES, own)) for own in hazards)
    truth, rng, found = treated - control if "difference" in estimand else control, np.random.default_rng(1), []
    model = {"draws": 1000, **cut, **({"cure_after": CURE} if cured else {"landmark": LANDMARK})}
    for seed in range(REPEATS):
        result = sb.fit(trial(rng, hazards, subjects), model=model, seed=seed)
        own = result.fits["none"].estimands[estimand]
        found.append([own.lower <= truth <= own.upper, any("the model puts" in notice for notice in result.notices)])
    return np.mean(found, axis=0)


if __name__ == "__main__":
    for name, (hazards, estimand) in TRUTHS.items():
        for subjects in (200, 1000):
            cells = [coverage_and_notices(hazards, estimand, subjects, cut) for cut in ({}, {"interval_width": 0.5})]
            shares = "; ".join(f"covered {covered:.0%}, notice {noticed:.1%}" for covered, noticed in cells)
            print(f"{name}, {subjects:,} subjects. Five intervals; a width of 0.5: {shares}", flush=True)
