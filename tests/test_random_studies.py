"""Study files drawn from all the features. Each runs or is clearly refused; and what runs saves, loads and reports.

A new feature adds its keys to `study_of`. SURVBORROW_RANDOM_STUDIES sets how many are drawn.
"""

import os
import random
import re

import numpy as np
import plain
import pytest
import tomli_w
from pages import text_of
from tracing import table_of, trace_of

import survborrow as sb
from survborrow.cli.commands import execute

pytestmark = pytest.mark.slow

SEEDS = range(int(os.environ.get("SURVBORROW_RANDOM_STUDIES", 40)))
NAMES = ["plain", "two  spaces", " SEER ", "=1+1", "<b>é</b>", "1.0", "a\nb"]
CURE = 4
# What has no meaning.
REFUSALS = r'"dic" needs patient data|summary table (with change points|cannot be cut)|cannot say how|cannot be split'
# What a user must never read: Python's values, pydantic's words, or a count of one with a plural.
UNFINISHED = (
    r"\b(None(?! was| with| of)|nan|Tuple|Input should|validation error)\b|\{'"
    r"|(?<![\d.,–/])(?<!to )(?<!= )\b1 (events|subjects|trials)\b"
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("data"), np.random.default_rng(1)
    for name, subjects in (("new", 80), ("old", 160)):
        frame = plain.frame_of(subjects, -0.3, rng).assign(
            study=np.arange(subjects) // 80, w=rng.uniform(1, 2, subjects)
        )
        frame = frame.assign(event=frame.event * (frame.time < CURE))
        frame.assign(left=(1 - frame.event) * (rng.random(subjects) < 0.2)).to_csv(folder / f"{name}.csv", index=False)
    totals = frame.groupby(["stratum", "treatment"]).agg(events=("event", "sum"), time_at_risk=("time", "sum"))
    totals.assign(subjects=40).to_csv(folder / "table.csv")
    controls = frame[frame.treatment == 0]
    trace_of(controls.time.to_numpy(), controls.event.to_numpy() == 1).to_csv(folder / "trace.csv", index=False)
    return folder, table_of(controls.time, 1)


def study_of(rng, command, folder, risk_table):
    def one(*options):
        return rng.choice(options)

    def maybe(chance=0.25, **keys):
        return keys if rng.random() < chance else {}

    kind, shared = one("none", "patients", "patients", "studies", "table", "curve", "published"), one(True, False)
    has_rows, shared = (
        kind in ("patients", "studies"),
        (shared or kind == "curve") and kind not in ("none", "published"),
    )
    columns = {"time": "time", "event": "event", "treatment": "treatment"} | maybe(dropped_out="left")
    columns |= maybe(strata="stratum") if has_rows else {"strata": "stratum"} if kind == "table" else {}
    columns |= maybe(covariates=["sex"]) | maybe(balance=["age"], weight="w") if has_rows else {}
    old = {"file": str(folder / "old.csv")} | (
        {"where": {"treatment": 0}, "columns": {"arm": "control"}} if shared else {}
    )
    history = {
        "none": [],
        "patients": [old],
        "studies": [old | {"split_by": "study"}],
        "table": [old | {"file": str(folder / "table.csv"), "summary": {"subjects": "subjects"}}],
        "curve": [{"curves": [{"arm": "control", "file": str(folder / "trace.csv"), **risk_table}]}],
        "published": [{"hazard_ratio": 0.7, "interval": [0.5, 0.98]}],
    }[kind]
    weighting = maybe(0.8, weighting={"kind": one("propensity", "column")}) if "balance" in columns else {}
    borrowing = one(
        {"kind": "power", "a0": one(0, 0.5, 1)} | maybe(robust_weight=0.3),
        {"kind": "normalized"},
        {"kind": one("commensurate", "hierarchical")} | maybe(robust_weight=0.3) | maybe(tau=0.2),
    )
    mixture = {"kind": "mixture", "components": [{"weight": 1, "mean": [-0.2], "covariance": [[0.1]]}]}
    prior_names, (null, alternative) = rng.sample(NAMES, 2), rng.sample(NAMES, 2)
    priors = [borrowing | weighting if history else one(mixture, {"kind": "none"}), {"kind": "none"}][: one(1, 2)]
    model = one({}, {"intervals": 1}, {"intervals": "dic"}, {"change_points": [1]}, {"interval_width": 1})
    model |= (
        {"shared_baseline": shared, "draws": 40} | maybe(landmark=2) | maybe(cure_after=CURE) | maybe(time_unit="years")
    )
    stated = one({"control_median": 1.5, "weibull_shape": one(1, 0.7)}, {"control_survival": {"time": 2, "share": 0.4}})
    from_history = maybe(baseline="uncertain") | maybe(baseline_shape="curve")
    baseline = stated if kind in ("none", "published") else one(stated, from_history, from_history)
    margin, end = one(1, 1, 1.3), one({}, {}, {"duration": 9}, {"min_follow_up": 2}, {"max_duration": 12})
    look = one({"events_share": 0.7}, {"time": 7}) | maybe(0.5, futility=0.3)
    looks = one({}, {}, {"looks": [look | {"efficacy": 0.999}]}, {"looks": [look], "spending": "pocock"})
    design = {"events": 110, "subjects": 220, "enrollment": {"kind": "uniform", **one({"rate": 30}, {"duration": 8})}}
    design |= {"trials": one(1, 20, 20)} | end | looks | maybe(dropout={"rate": 0.05}) | maybe(estimates=True)
    design |= one(
        {}, {"block_size": 4}, {"treated_share": 0.75}, {"treated_share": 1 if shared and not priors[1:] else 0.6}
    )
    search = {"null": null, "alternative": alternative, "type_one_error": 0.1}
    search |= {"subjects_range": [40, 300]} if "duration" in end else {"events_range": [15, 120]}
    search |= maybe(calibrate=one("threshold", "a0", "robust_weight", "tau")) | maybe(0.15, drift_range=[0.9, 1.1])
    delayed = maybe(effect_over_time={"starts": [0, 0.3], "shares": [0, 1]})
    hypothesis, columns = {"margin_hazard_ratio": margin}, columns | maybe(subgroups=["sex"])
    if rng.random() < 0.35:
        hypothesis = {"estimand": one("rmst_difference", "survival_difference")}
        hypothesis |= {"margin_difference": -0.05} if margin > 1 else {}
        model |= {"landmark": 2} | maybe(0.6, effect_change_points=one([], [1], "all"))
        margin = 2 if margin > 1 else 1
    bound = {"difference": 0.05} if "estimand" in hypothesis else {"hazard_ratio": 0.8}
    hypothesis |= maybe(criteria=[bound | {"probability": 0.5}])
    return {
        "seed": 1,
        "columns": columns,
        "current": {"file": str(folder / "new.csv")}
        | (maybe(columns={"arm": "blinded"}) if command == "predict" else {}),
        "historical": [own | maybe(0.5, name=one(*NAMES)) for own in history],
        "model": model,
        "hypothesis": hypothesis,
        "priors": dict(zip(prior_names, priors, strict=False)),
        "scenarios": {
            null: {"kind": "point", "hazard_ratio": margin} | baseline,
            alternative: one({"kind": "point", "hazard_ratio": 0.5}, {"kind": "normal", "mean": -0.7, "sd": 0.1})
            | baseline
            | delayed,
        },
        "design": design,
        "search": search,
        "interim": {"elapsed": 6.5} | (maybe(0.5, look=1) if looks else {}),
        **maybe(sensitivity={"hazard_multipliers": [0.8], "scenario": null}),
    }


@pytest.mark.parametrize("seed", SEEDS)
def test_a_study_runs_or_is_clearly_refused(seed, folder, tmp_path, no_figures):
    command, path = ("fit", "power", "size", "predict")[seed % 4], tmp_path / "study.toml"
    path.write_text(tomli_w.dumps(study_of(random.Random(seed), command, *folder)), encoding="utf-8")
    try:
        result = execute(command, path, out=tmp_path / "out", seed=None, trials=None, workers=1)
    except sb.SurvborrowError as refusal:
        assert re.search(REFUSALS, str(refusal))
        assert not re.search(UNFINISHED, str(refusal))
        return
    loaded = sb.load_results(tmp_path / "out")
    assert loaded == result
    assert text_of(loaded) == text_of(result)
    assert [found[0] for found in re.finditer(f".{{20}}({UNFINISHED})", text_of(loaded))] == []
    for design in (tmp_path / "out").glob("design-*.toml"):
        assert execute("power", design, out=None, seed=None, trials=1, workers=1).rows
