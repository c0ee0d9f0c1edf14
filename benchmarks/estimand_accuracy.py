"""Estimands at a landmark: the simulation's shortcut against a fit's draws, and the error under spending.

An argument gives the trials that are compared in each row.
"""

import sys

import numpy as np
from predictive_accuracy import COLUMNS, TAU, earlier

import survborrow as sb

NEAR = (0.93, 0.995)  # of the probability, around a threshold of 0.975
ESTIMANDS = ("rmst_difference", "survival_difference")
MODEL = {"interval_width": 4, "landmark": 12, "draws": 100_000}
SHARED = MODEL | {"shared_baseline": True}


def analyses():
    controls = {"historical": earlier(1, 200), "model": SHARED}
    yield "A curve for each arm", {"model": MODEL}
    yield "Two periods", {"model": MODEL | {"effect_change_points": [4]}}
    yield "Proportional hazards", {"model": MODEL | {"effect_change_points": []}}
    yield "A borrowed effect", {"model": MODEL, "historical": earlier(1, 200, 0.6), "prior": sb.PowerPrior(a0=0.3)}
    yield "Controls: robust power", controls | {"prior": sb.PowerPrior(a0=0.5, robust_weight=0.5)}
    yield "Controls: normalized", controls | {"prior": sb.NormalizedPowerPrior()}
    robust = sb.HierarchicalPrior(tau=TAU, robust_weight=0.2)
    yield "Controls: robust hierarchical", {"historical": earlier(3, 80), "model": SHARED, "prior": robust}
    adjusted = {"historical": earlier(1, 200, covariate=True), "prior": sb.PowerPrior(a0=0.5)}
    yield "Controls and a covariate", controls | adjusted


def gaps(events, estimand, analysis, wanted):
    """Of trials whose probability is near the threshold; and the share of all trials that fell back on draws."""
    design = sb.Design(events=events, subjects=2 * events, enrollment=sb.Uniform(duration=12), trials=200)
    truth = sb.PointScenario(hazard_ratio=np.exp(-4.5 / events**0.5), control_median=12)
    analysis = analysis | {"hypothesis": {"estimand": estimand}, "seed": 1}
    result, found = sb.power(design, scenario=truth, **analysis), []
    known = {key: value for key, value in analysis.items() if key != "prior"}
    covariates = ["x"] * any(own.covariates for own in analysis.get("historical", ()))
    quick = result.probabilities()
    for index in np.flatnonzero((NEAR[0] < quick) & (quick < NEAR[1]))[:wanted]:
        frame = sb.simulate_trial(design, scenario=truth, index=int(index), **known)
        trial = sb.read_trial(frame, COLUMNS | {"covariates": covariates, "entry": False})
        found.append(quick[index] - sb.fit(trial, **analysis).probability)
    return np.array(found), result.rows[0].slow_trials / design.trials


def spending(trials=100_000):
    """Looks at a half and three quarters of the events, of a trial with no effect."""
    looks = [{"events_share": 0.5}, {"events_share": 0.75}]
    for subjects, kind in ((s, k) for s in (120, 600) for k in (None, "obrien-fleming", "pocock")):
        design = sb.Design(
            events=subjects * 2 // 3, subjects=subjects, enrollment=sb.Uniform(duration=18), trials=trials
        )
        null = sb.PointScenario(hazard_ratio=1, control_median=12)
        planned = design.but(looks=looks, spending=kind) if kind else design
        rows = [
            sb.power(planned, scenario=null, model=MODEL, hypothesis={"estimand": own}, seed=1).rows[0]
            for own in ESTIMANDS
        ]
        rates = "; ".join(f"{row.reject_rate:.4f} ± {row.mcse:.4f}" for row in rows)
        print(f"{subjects} subjects, {kind or 'no looks'}: {rates}", flush=True)


if __name__ == "__main__":
    print("The shortcut's probability less a fit's: mean, largest, and the share of trials that fall back")
    for name, analysis in analyses():
        for events in (30, 150):
            cells = [gaps(events, own, analysis, int(sys.argv[1]) if sys.argv[1:] else 8) for own in ESTIMANDS]
            shown = "; ".join(f"{gap.mean():+.4f}, {np.abs(gap).max():.4f}, {slow:.1%}" for gap, slow in cells)
            print(f"{name:<32}{events:>4} events: {shown}", flush=True)
    print("The type I error, for the restricted mean; for survival")
    spending()
