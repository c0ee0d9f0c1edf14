"""Commensurate and hierarchical priors, in simulated trials and in fits of the same trials, against plain NumPy."""

import sys
from pathlib import Path

import numpy as np

import survborrow as sb

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests" / "support"))
import plain
from plain_studies import Studies

POINTS = [1.0]
NORMAL, TIGHT = ({"kind": "half-normal", "scale": scale} for scale in (0.5, 0.08))
CAUCHY = {"kind": "half-cauchy", "scale": 0.25}
VAGUE, EAGER = ({"kind": "gamma-precision", "shape": shape, "rate": 0.001} for shape in (0.001, 1))
# kind, τ, robust weight, shared baseline, earlier studies, events, treated share, drift, covariates
CASES = [
    ("commensurate", NORMAL, 0.2, True, 1, 100, 0.67, 0.7, ()),
    ("commensurate", VAGUE, 0, True, 1, 16, 0.67, 0.6, ()),
    ("commensurate", EAGER, 0, True, 1, 10, 0.75, 0.4, ()),
    ("commensurate", TIGHT, 0, True, 1, 300, 0.5, 0.4, ()),
    ("commensurate", CAUCHY, 0, True, 1, 25, 1, 0.7, ()),
    ("commensurate", CAUCHY, 0.5, False, 2, 15, 0.5, 1, ()),
    ("hierarchical", NORMAL, 0.2, True, 5, 20, 0.75, 0.6, ()),
    ("hierarchical", CAUCHY, 0, True, 2, 12, 0.5, 0.5, ()),
    ("hierarchical", VAGUE, 0.1, True, 4, 60, 0.67, 1, ("sex",)),
    ("hierarchical", CAUCHY, 0.2, False, 3, 20, 0.5, 1, ()),
    ("hierarchical", NORMAL, 0, False, 3, 150, 0.5, 1, ("sex",)),
]


def gaps(kind, tau, weight, shared, studies, events, share, drift, covariates, trials):
    rng = np.random.default_rng(events)
    frames = [
        plain.frame_of(size, rng.normal(-0.3, 0.2), rng, 0.5 * rng.lognormal(0, 0.25)).assign(stratum="a")
        for size in (300, 24, 60, 120, 16)[:studies]
    ]
    frames = [frame[frame.treatment == 0] if shared else frame for frame in frames]
    prior = {"kind": kind, "tau": tau, "robust_weight": weight}
    common = {
        "historical": [plain.trial_of(frame, covariates) for frame in frames],
        "model": {"change_points": POINTS, "shared_baseline": shared},
        "seed": 1,
    }
    design = sb.Design(
        events=events, subjects=2 * events, treated_share=share, enrollment=sb.Uniform(duration=2), trials=200
    )
    scenario = sb.PointScenario(hazard_ratio=0.9, hazard_multiplier=drift)
    simulated = sb.power(design, scenario=scenario, prior=prior, progress=False, **common).probabilities()
    # An error shows most where the probability is neither 0 nor 1.
    for index in np.argsort(np.abs(simulated - 0.7))[:: 100 // trials][:trials]:
        frame = sb.simulate_trial(design, scenario=scenario, index=int(index), **common)
        fitted = sb.fit(plain.trial_of(frame, covariates), prior=prior, **common).probability
        studies = Studies([frame, *frames], {"a": POINTS}, shared=shared, covariates=covariates)
        # In sharp conflict τ lies where its prior falls steeply, and the reference needs fine steps.
        expected = studies.posterior(kind, tau, weight, points=32768, step=0.03 if tau == TIGHT else 0.25)[
            "probability"
        ]
        yield simulated[index] - expected, fitted - expected


if __name__ == "__main__":
    for case in CASES:
        simulated, fitted = np.abs(list(gaps(*case, int(sys.argv[1]) if sys.argv[1:] else 5))).max(axis=0)
        print(f"{case}: largest gap {simulated:.4f} in simulation, {fitted:.4f} in a fit", flush=True)
