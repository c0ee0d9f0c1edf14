"""Each feature with each other one. A pair works, and then by the one path, or it is refused with a reason."""

import re
from itertools import combinations, product

import numpy as np
import plain
import pytest
from distributed import Client, LocalCluster
from pages import text_of
from tracing import table_of, trace_of

import survborrow as sb

pytestmark = pytest.mark.slow

FEATURES = {
    "history": ("patients", "studies", "curve", "table", "published"),
    "prior": ("power", "normalized", "commensurate", "hierarchical"),
    "borrowed": ("controls", "effect"),
    "weights": (False, True),
    "looks": (None, "events", "time"),
    "end": ("events", "duration"),
    "cure": (False, True),
    "cluster": (False, True),
}
REFUSED = {
    **{(("history", own), ("weights", True)): "patient|balance" for own in ("curve", "table", "published")},
    **{
        (("history", "published"), ("borrowed", "controls"), ("prior", own)): "historical controls only"
        for own in ("commensurate", "hierarchical")
    },
}
CURE = 4


def covering():
    """Few combinations that between them hold every pair that is not refused."""
    cases = [tuple(zip(FEATURES, own, strict=True)) for own in product(*FEATURES.values())]
    pairs = {case: set(combinations(case, 2)) for case in cases if not any(set(own) <= set(case) for own in REFUSED)}
    left = set().union(*pairs.values())
    while left:
        best = max(pairs, key=lambda case: len(pairs[case] & left))
        left -= pairs[best]
        yield dict(best)


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0", "host": "127.0.0.1"}
    with LocalCluster(**options) as cluster, Client(cluster) as connected:
        yield connected


def earlier(case, columns):
    frame = plain.frame_of(240, -0.3, np.random.default_rng(1)).assign(stratum="all", study=[1] * 120 + [2] * 120)
    frame = frame.assign(event=frame.event * (frame.time < CURE))
    frame = frame.query("treatment == 0") if case["borrowed"] == "controls" else frame
    curves = (
        {"arm": ("control", "treated")[arm], "file": trace_of(own.time.to_numpy(), own.event.to_numpy() == 1)}
        | table_of(own.time, 1)
        for arm, own in frame.groupby("treatment")
    )
    return {
        "patients": lambda: sb.read_trial(frame, columns),
        "studies": lambda: sb.read_trial(frame, columns, split_by="study"),
        "curve": lambda: sb.read_curves(list(curves)),
        "table": lambda: plain.totals_of(frame),
        "published": lambda: {"hazard_ratio": 0.7, "interval": [0.5, 0.98]},
    }[case["history"]]()


def settings_of(case):
    columns = {"time": "time", "event": "event", "treatment": "treatment", "balance": ["age"] * case["weights"]}
    prior = {"kind": case["prior"]} | ({"a0": 0.5} if case["prior"] == "power" else {})
    prior |= {"weighting": {"kind": "propensity"}} if case["weights"] else {}
    looks = {None: [], "events": [{"events_share": 0.5}], "time": [{"time": 2.5}]}[case["looks"]]
    design = {"events": 90, "subjects": 160, "enrollment": {"kind": "uniform", "rate": 50}, "trials": 20}
    design |= {"looks": looks, "spending": "pocock"} if looks else {}
    design |= {"duration": 5} if case["end"] == "duration" else {}
    model = {"shared_baseline": case["borrowed"] == "controls", "cure_after": CURE if case["cure"] else None}
    model |= {"intervals": 1 if case["history"] == "table" else 2, "landmark": 2, "draws": 50}
    return design, prior, columns, {"historical": earlier(case, columns), "model": model, "seed": 1}


@pytest.mark.parametrize("case", list(covering()), ids=lambda case: "-".join(map(str, case.values())))
def test_a_simulated_trial_has_the_probability_of_its_fit(case, client):
    design, prior, columns, shared = settings_of(case)
    truth = {"scenario": sb.PointScenario(hazard_ratio=0.8, control_median=1.2)}
    truth |= {"pool": plain.frame_of(200, 0, np.random.default_rng(2))[["age"]] - 3} if case["weights"] else {}
    power = sb.power(design, prior=prior, executor=client if case["cluster"] else None, **truth, **shared)
    frame = sb.simulate_trial(design, look=1 if case["looks"] else None, **truth, **shared)
    trial = sb.read_trial(frame, columns)
    fit = sb.fit(trial, prior=prior, **shared)
    assert fit.probability == pytest.approx(power.probabilities().flat[0], abs=0.002)
    results = [power, fit]
    if case["looks"]:
        results.append(sb.predict(trial, design, elapsed=frame.attrs["elapsed"], prior=prior, **shared))
        assert results[-1].rows[0].interim_probability == pytest.approx(fit.probability, abs=0.002)
    assert [found for own in results for found in re.findall(r"\b(?:None(?! was)|nan)\b.{30}", text_of(own))] == []


@pytest.mark.parametrize(("pair", "words"), REFUSED.items())
def test_the_other_pairs_are_refused(pair, words):
    case = {name: values[0] for name, values in FEATURES.items()} | {"borrowed": "effect"} | dict(pair)
    _, prior, columns, shared = settings_of(case)
    frame = plain.frame_of(100, 0, np.random.default_rng(2)).query("time < @CURE")
    with pytest.raises(sb.SurvborrowError, match=words):
        sb.fit(sb.read_trial(frame, columns), prior=prior, **shared)
