"""The long statistical studies: each shortcut against the plain way, and the search against theory."""

import math
import sys
from pathlib import Path

import numpy as np
from scipy.special import betainc, ndtri

import survborrow as sb

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))
import plain

failed = []


def report(name, value, limit):
    print(f"{name:<78}{value:>10.2g}   at most {limit:<8g}{'ok' if value <= limit else 'FAILED'}", flush=True)
    if not value <= limit:
        failed.append(name)


def simulated(old, events, log_hr, model, prior, count, covariates=()):
    """Each trial's probability from the simulation, and the trial itself."""
    design = sb.Design(events=events, subjects=3 * events, enrollment=sb.Uniform(duration=4), trials=count)
    history = [plain.trial_of(frame, covariates) for frame in old]
    shared = {"scenario": sb.PointScenario(log_hr=log_hr), "historical": history, "model": model, "seed": 1}
    found = sb.power(design, prior=prior, **shared).probabilities()
    return [(found[i], sb.simulate_trial(design, index=i, **shared)) for i in range(count)]


def quadrature():
    old = plain.frame_of(160, -0.3, np.random.default_rng(1))
    for events in (3, 10, 30, 100, 350, 2000):
        gaps = [
            abs(found - plain.dense_fit(trial, old, a0, 3, shared=shared)["probability"])
            for a0, shared in ((0, False), (0.02, True), (0.6, False))
            for found, trial in simulated(
                [old],
                events,
                -1.5 / math.sqrt(events),
                {"intervals": 3, "shared_baseline": shared},
                sb.PowerPrior(a0=a0),
                15,
            )
        ]
        report(f"One coefficient, {events} events: largest gap from dense quadrature", max(gaps), 1e-5)


def normalized():
    rng = np.random.default_rng(1)
    cases = {"agreement": (160, -0.2, 350), "few events": (160, -0.3, 20), "conflict": (300, 0.9, 350)}
    for name, (subjects, log_hr, events) in (cases | {"sharp conflict": (5000, -1.5, 350)}).items():
        old, gaps = plain.frame_of(subjects, log_hr, rng), []
        for shapes in ((0.5, 0.5), (1, 1), (10, 1), (1, 10), (1000, 1000), (1000, 0.5), (0.5, 1000)):
            for shared in (False, True):
                model, prior = {"intervals": 3, "shared_baseline": shared}, sb.NormalizedPowerPrior(a0_beta=shapes)
                for found, trial in simulated([old], events, -0.1, model, prior, 2):
                    expected = plain.dense_normalized(trial, [old], [shapes], 3, shared=shared, step=0.15)[0]
                    fitted = sb.fit(plain.trial_of(trial), historical=plain.trial_of(old), model=model, prior=prior)
                    gaps.append([abs(found - expected), abs(fitted.probability - expected)])
        report(
            f"Normalized prior, {name}, shapes 0.5 to 1,000: largest gap in simulation", np.max(gaps, axis=0)[0], 1e-3
        )
        report("  and in a fit", np.max(gaps, axis=0)[1], 1e-3)


def covariates():
    old, names = plain.frame_of(260, -0.3, np.random.default_rng(1)), ["age", "sex"]
    for label, prior in (("fixed a0", sb.PowerPrior(a0=0.1)), ("normalized", sb.NormalizedPowerPrior())):
        for events in (20, 60, 350):
            settings = {"historical": plain.trial_of(old, names), "model": {"intervals": 3}, "prior": prior, "seed": 1}
            gaps = [
                abs(found - sb.fit(plain.trial_of(trial, names), **settings).probability)
                for found, trial in simulated([old], events, -0.1, {"intervals": 3}, prior, 8, names)
            ]
            report(f"Three coefficients, {label}, {events} events: tail formula against sampling", max(gaps), 3e-3)


def classical_size(ratio, share, seed, trials):
    scenarios = {
        name: sb.PointScenario(hazard_ratio=own, control_median=12)
        for name, own in (("null", 1), ("alternative", ratio))
    }
    formula = (ndtri(0.975) + ndtri(0.8)) ** 2 / (share * (1 - share) * math.log(ratio) ** 2)
    design = sb.Design(subjects_per_event=1.3, enrollment=sb.Uniform(duration=12), treated_share=share, trials=trials)
    search = sb.Search(events_range=(int(formula / 2), int(formula * 2)))
    return formula, sb.size(design, search=search, scenario=scenarios, model={"intervals": 1}, seed=seed).rows[0]


def plain_power(ratio, share, events, subjects, trials=100_000):
    """With a constant hazard, the posterior probability is a beta's distribution function."""
    rng, treated, successes = np.random.default_rng(5), np.arange(subjects) < round(share * subjects), 0
    for _ in range(trials // 1000):
        entry = rng.uniform(0, 12, (1000, subjects))
        date = entry + rng.exponential(12 / math.log(2), entry.shape) / np.where(treated, ratio, 1)
        cut = np.partition(date, events - 1, axis=1)[:, events - 1 : events]
        time, of_treated = np.maximum(np.minimum(date, cut) - entry, 0), (date <= cut)[:, treated].sum(axis=1)
        probability = betainc(of_treated, events - of_treated, time[:, treated].sum(axis=1) / time.sum(axis=1))
        successes += np.sum(probability >= 0.975)
    return successes / trials, math.sqrt(0.8 * 0.2 / trials)


def schoenfeld():
    """The formula is too rough to judge by, so a design's power comes from plain NumPy. It must be 79.8% to 81.5%."""
    for ratio in (0.6, 0.7, 0.8):
        for share in (0.5, 2 / 3, 1 / 3):
            formula, row = classical_size(ratio, share, 1, 10_000)
            power, error = plain_power(ratio, share, row.events, row.subjects)
            found = f"{row.events} events, formula {formula:.1f}, power {power:.2%}"
            report(
                f"HR {ratio}, {share:.0%} treated: {found}; errors out", max(0.798 - power, power - 0.815, 0) / error, 3
            )


def spread():
    old = plain.trial_of(plain.frame_of(200, -0.3, np.random.default_rng(3)))
    design = sb.Design(subjects_per_event=2, enrollment=sb.Uniform(duration=4), trials=4000)
    scenarios = {"null": sb.PointScenario(log_hr=0.03), "alternative": sb.PointScenario(log_hr=-0.35)}
    for calibrate in (None, "a0", "threshold"):
        prior = sb.PowerPrior(a0=1 if calibrate else 0.05)
        settings = {"scenario": scenarios, "historical": old, "model": {"intervals": 1}, "prior": prior}
        search = sb.Search(events_range=(100, 500), calibrate=calibrate)
        rows = [sb.size(design, search=search, seed=seed, **settings).rows[0] for seed in range(20)]
        real, stated = np.std([row.events for row in rows], ddof=1), np.mean([row.events_se for row in rows])
        # The log of an sd from 20 values has a standard error of 0.16.
        name = f"calibrate = {calibrate}: sd over 20 seeds {real:.1f}, stated {stated:.1f}; errors apart"
        report(name, abs(math.log(real / stated)) / 0.16, 3)


PARTS = {part.__name__: part for part in (quadrature, normalized, covariates, schoenfeld, spread)}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
    sys.exit(f"Failed: {'; '.join(failed)}" if failed else 0)
