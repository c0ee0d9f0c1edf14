"""The checks. Each compares the engine with an answer found another way."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import integrate, special

from survborrow import api
from survborrow.base.arrays import Floats
from survborrow.priors.commensurate import CommensuratePrior
from survborrow.priors.hierarchical import HierarchicalPrior
from survborrow.priors.normalized import NormalizedPowerPrior
from survborrow.priors.power import PowerPrior
from survborrow.validation.calibration import differing_ranks, distance_from_uniform, power_prior_ranks
from survborrow.validation.reference import arm_totals, as_trial, brute_force_probability, synthetic_frame

_ERRORS = 4  # Monte Carlo standard errors
_CONTROL_REPEATS = 50


@dataclass(frozen=True)
class Check:
    name: str
    expected: float
    result: float
    tolerance: float
    must_differ: bool = False  # a negative control

    @property
    def passed(self) -> bool:
        gap = abs(self.result - self.expected)
        return bool(gap > self.tolerance if self.must_differ else gap <= self.tolerance)


def closed_forms() -> Iterator[Check]:
    """With one interval and flat priors, each arm's hazard has a gamma posterior."""
    rng = np.random.default_rng(1)
    new, old = synthetic_frame(80, [-0.3], rng), synthetic_frame(150, [-0.5], rng)
    (events, time), (old_events, old_time) = arm_totals(new), arm_totals(old)
    vague = {"intervals": 1, "shared_baseline": True}
    flat = vague | {"beta_prior": {"kind": "flat"}, "hazard_prior": {"kind": "improper"}}

    def probability(a0: float) -> float:
        d, r = events + a0 * old_events, time + a0 * old_time
        return float(special.betainc(d[1], d[0], r[1] / r.sum()))

    for a0 in (0.0, 0.4):
        fit = api.fit(as_trial(new), historical=as_trial(old), model=flat, prior=PowerPrior(a0=a0), seed=1)
        d, r, found = events + a0 * old_events, time + a0 * old_time, fit.summary()
        mean, sd = np.diff(special.digamma(d) - np.log(r))[0], special.polygamma(1, d).sum() ** 0.5
        yield Check(f"Probability, a0 = {a0:g}", probability(a0), fit.probability, 1e-6)
        yield Check(f"Mean log hazard ratio, a0 = {a0:g}", mean, found.loc["treatment", "mean"], 1e-4)
        yield Check(f"Its sd, a0 = {a0:g}", sd, found.loc["treatment", "sd"], 1e-4)
        error = d[0] ** 0.5 / r[0] / len(fit.draws) ** 0.5
        yield Check(f"Mean hazard, a0 = {a0:g}", d[0] / r[0], fit.draws["hazard[all,1]"].mean(), _ERRORS * error)

    def log_integral(d: Floats, r: Floats) -> float:
        return float(np.sum(special.gammaln(d) - d * np.log(r)))

    def moments(a0: float) -> Floats:
        fit = log_integral(events + a0 * old_events, time + a0 * old_time) - log_integral(
            a0 * old_events, a0 * old_time
        )
        return math.exp(fit - log_integral(events, time)) * np.array([1, probability(a0), a0])

    total, below, mean = integrate.quad_vec(moments, 0, 1)[0]
    fit = api.fit(as_trial(new), historical=as_trial(old), model=vague, prior=NormalizedPowerPrior(), seed=1)
    yield Check("Probability, normalized prior", below / total, fit.probability, 1e-4)
    yield Check("Mean a0, normalized prior", mean / total, fit.summary().loc["a0[history]", "mean"], 1e-3)


def slice_sampler() -> Iterator[Check]:
    rng = np.random.default_rng(2)
    for beta in ([-0.2], [-0.2, 0.5, -0.3]):
        new, old = (as_trial(synthetic_frame(150, beta, rng)) for _ in range(2))
        exact, sampled = (
            api.fit(new, historical=old, model={"intervals": 3} | own, prior=PowerPrior(a0=0.5), seed=2).fits["power"]
            for own in ({}, {"engine": "slice", "draws": 100_000})
        )
        label = f"{len(beta)} coefficient{'s' if len(beta) > 1 else ''}"
        error = math.hypot(sampled.probability_error or 0, exact.probability_error or 0)
        yield Check(f"Probability, {label}", exact.probability, sampled.probability, _ERRORS * error)
        for name in ("treatment", "hazard[all,2]"):
            ours, theirs = exact.parameters[name], sampled.parameters[name]
            error = (theirs.sd or 0) * math.sqrt(1 / (theirs.ess or 1) + 1 / 32_768)
            yield Check(f"Mean of {name}, {label}", ours.mean or 0, theirs.mean or 0, _ERRORS * error)


def tail_formula() -> Iterator[Check]:
    old = synthetic_frame(100, [-0.3, 0.5], np.random.default_rng(3))
    shared = {
        "scenario": {"kind": "point", "log_hr": -0.2},
        "historical": as_trial(old),
        "model": {"change_points": [0.5]},
        "seed": 3,
    }
    for events in (25, 150):
        design = {
            "events": events,
            "subjects": 2 * events,
            "enrollment": {"kind": "uniform", "duration": 2},
            "trials": 3,
        }
        found = api.power(design, prior=PowerPrior(a0=0.2), progress=False, **shared).probabilities()  # type: ignore[arg-type]
        for index, result in enumerate(found):
            trial = api.simulate_trial(design, index=index, **shared)  # type: ignore[arg-type]
            expected = brute_force_probability([(trial, 1.0), (old, 0.2)], [0.5])
            yield Check(f"Probability, {events} events, trial {index + 1}", expected, result, 1e-3)


def schoenfeld() -> Iterator[Check]:
    """The formula is a large-sample one, so its tolerance has a little more than the Monte Carlo error."""
    events, trials = 800, 100_000
    design = {"events": events, "subjects": 1600, "enrollment": {"kind": "uniform", "duration": 24}, "trials": trials}
    for ratio in (1.0, 0.9, 0.8):
        scenario = {"kind": "point", "hazard_ratio": ratio, "control_median": 12}
        row = api.power(design, scenario=scenario, model={"intervals": 1}, seed=4, progress=False).rows[0]
        expected = special.ndtr(-math.log(ratio) * math.sqrt(events) / 2 - special.ndtri(0.975))
        tolerance = _ERRORS * math.sqrt(expected * (1 - expected) / trials) + 0.002 * (ratio < 1)
        yield Check(f"Rate of success, hazard ratio {ratio:g}", expected, row.reject_rate, tolerance)


def calibration(repeats: int = 1000) -> Iterator[Check]:
    for label, prior in (("fixed a0", PowerPrior(a0=0.3)), ("normalized", NormalizedPowerPrior(a0_beta=(1, 2)))):
        for name, ranks in power_prior_ranks(prior, prior, repeats, 5).items():
            yield Check(f"Ranks of the {name}, {label}", 0.0, *distance_from_uniform(ranks))
    wrong = power_prior_ranks(PowerPrior(a0=0.02), PowerPrior(a0=1), repeats, 5)["log hazard ratio"]
    yield Check("A wrong prior, which must be caught", 0.0, *distance_from_uniform(wrong), must_differ=True)


def calibration_of_differences(repeats: int = 200) -> Iterator[Check]:
    for prior, shared in product(
        (CommensuratePrior(robust_weight=0.2), HierarchicalPrior(robust_weight=0.2)), (True, False)
    ):
        label = f"{prior.kind}, {'controls' if shared else 'effect'}"
        for name, ranks in differing_ranks(prior, prior, repeats, 6, shared=shared).items():
            yield Check(f"Ranks of {'the ' if name != 'τ' else ''}{name}, {label}", 0.0, *distance_from_uniform(ranks))
    wrong = differing_ranks(
        HierarchicalPrior(),
        HierarchicalPrior(tau={"kind": "half-normal", "scale": 0.1}),
        _CONTROL_REPEATS,
        6,
        shared=True,
    )["τ"]
    yield Check("A wrong prior on τ, which must be caught", 0.0, *distance_from_uniform(wrong), must_differ=True)


GROUPS: dict[str, Callable[[], Iterator[Check]]] = {
    "closed forms": closed_forms,
    "the exact engine against the slice sampler": slice_sampler,
    "the tail formula against a brute-force integral": tail_formula,
    "Schoenfeld's power": schoenfeld,
    "simulation-based calibration": calibration,
    "simulation-based calibration, with studies that differ": calibration_of_differences,
}
