"""How often sound data get a notice: from the readers, on public and simulated data; and from the check of shape."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from common import SHARED
from lifelines import datasets

import survborrow as sb
from survborrow.analysis.published_checks import contradictions, repeated_results
from survborrow.analysis.shape import check_shape, shape_notices
from survborrow.data.published import Published
from survborrow.model.layout import lay_out
from survborrow.model.partition import stack_subjects, tabulate_layout

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from tracing import STYLES, simulated_arm, table_of, trace_of

# Its time, its event, the column that is cut in two to stand for arms and for data sets, and any covariates.
LIFELINES = {
    "canadian_senators": ("diff_days", "observed", None, ["Province / Territory"]),
    "dd": ("duration", "observed", "democracy", ["regime", "un_continent_name"]),
    "g3": ("time", "event", "group", ["age", "sex"]),
    "gbsg2": ("time", "cens", "horTh", ["age", "menostat", "tsize", "tgrade", "pnodes", "progrec", "estrec"]),
    "kidney_transplant": ("time", "death", "white_male", ["age"]),
    "larynx": ("time", "death", "Stage_II", ["age"]),
    "lcd": ("T", "E", "group", []),
    "leukemia": ("t", "status", "Rx", ["sex", "logWBC"]),
    "lung": ("time", "status", "sex", ["age", "ph.ecog", "ph.karno", "meal.cal", "wt.loss"]),
    "lymph_node": ("rectime", "censrec", "hormone", ["age", "size", "nodes", "prog_recp", "estrg_recp"]),
    "lymphoma": ("Time", "Censor", "Stage_group", []),
    "multicenter_aids_cohort_study": ("T", "D", None, []),
    "psychiatric_patients": ("T", "C", "sex", ["Age"]),
    "regression_dataset": ("T", "E", None, ["var1", "var2", "var3"]),
    "rossi": ("week", "arrest", "fin", ["age", "race", "prio"]),
    "waltons": ("T", "E", "group", []),
}


def notices(*trials):
    """Those of the readers. Dropped rows are always counted, and that is no doubt."""
    found = lay_out(trials[0], trials[1:], sb.Model()).notices
    return [notice for notice in found if " dropped " not in notice or "bias" in notice]


def from_lifelines():
    for name, (time, event, group, covariates) in LIFELINES.items():
        frame = getattr(datasets, f"load_{name}")().rename(columns={time: "t_", event: "e_"})
        frame["a_"] = np.arange(len(frame)) % 2 if group is None else frame[group] == frame[group].iloc[0]
        columns = {"time": "t_", "event": "e_", "treatment": "a_", "covariates": covariates}
        yield name, notices(sb.read_trial(frame, columns, missing="drop"))
        halves = [half.assign(id=range(len(half))) for half in (frame[::2], frame[1::2])]
        columns |= {"covariates": [], "subject": "id"}
        yield f"{name}, as two trials numbered alike", notices(*(sb.read_trial(half, columns) for half in halves))


def from_shared():
    def read(file, columns, **options):
        return sb.read_trial(SHARED / "data" / file, columns, **options)

    columns = {"time": "failtime", "event": "rfscens", "treatment": "trt", "strata": "stratum"}
    for file in ("melanoma.csv", "melanoma.rda"):
        yield file, notices(*(read(file, columns, where={"study": study}) for study in (1690, 1684)))
    for kind in ("fail", "surv"):
        columns = {
            "time": f"{kind}time",
            "event": f"{kind}cens",
            "treatment": "treatment",
            "covariates": ["age", "sex"],
        }
        yield f"ecog.csv, {kind}", notices(*(read("ecog.csv", columns, where={"study": s}) for s in ("E1690", "E1684")))
    treated = ["Xanomeline High Dose", "Xanomeline Low Dose"]
    for file, arm, codes in (("adtte.xpt", "TRTP", ["TTDE"]), ("adtte_onco.rda", "ARM", ["OS", "PFS", "RSD"])):
        columns = {"censored": "CNSR", "treatment": arm, "treated": treated, "covariates": ["AGE", "SEX"]}
        for code in codes:
            for time in ({"time": "AVAL"}, {"start_date": "STARTDT", "end_date": "ADT"}):
                trial = read(file, columns | time | {"control": "Placebo"}, where={"PARAMCD": code})
                yield f"{file}, {code}, {next(iter(time))}", list(trial.notices)
    covariates = {"covariates": [f"cov{i}" for i in range(1, 5)]}
    columns = {"time": "time", "censored": "cnsr", "treatment": "trt"} | covariates
    yield "psborrow2", notices(*(read("psborrow2_example.csv", columns, where={"ext": ext}) for ext in (0, 1)))
    columns = {"time": "y", "event": "event"} | covariates
    trial, external = columns | {"treatment": "trt"}, columns | {"arm": "control"}
    yield "beastt", notices(read("beastt_trial.csv", trial), read("beastt_external.csv", external))
    columns = {"time": "time", "event": "event", "treatment": "treatment"}
    yield "ovarian_synthetic_trial.csv", notices(read("ovarian_synthetic_trial.csv", columns))
    yield (
        "ovarian_totals.csv",
        list(sb.read_summary(SHARED / "data" / "ovarian_totals.csv", {"arm": "control"}, where={"study": 1}).notices),
    )


def simulated(pairs=2000):
    """Log-normal times in whole days or months, uncensored in the tail, with both trials numbered from 1."""
    rng, alarms = np.random.default_rng(1), 0
    for _ in range(pairs):
        subjects, spread, scale = rng.choice([30, 100, 300, 1000]), rng.uniform(0.5, 2), rng.choice([12, 300])
        frames = [
            pd.DataFrame({"time": np.ceil(scale * rng.lognormal(0, spread, subjects)), "id": range(subjects)}).assign(
                event=rng.random(subjects) < 0.7, treatment=np.arange(subjects) % 2
            )
            for _ in range(2)
        ]
        found = notices(
            *(sb.read_trial(own, {name: name for name in ("time", "event", "treatment")}) for own in frames)
        )
        alarms += any("mixed units" not in notice for notice in found)
    print(f"Simulated pairs with long tails: {alarms} of {pairs:,} have a notice")


def published(repeats=2000):
    """Two to eight trials of 100 to 800 events, printed to two decimals. Their true log ratios have an sd of τ."""
    rng = np.random.default_rng(3)
    for tau in (0, 0.1, 0.2):
        found = []
        for _ in range(repeats):
            sd = 2 / np.sqrt(rng.uniform(100, 800, rng.integers(2, 9)))
            log_hr = rng.normal(-0.3, np.hypot(tau, sd))
            printed = np.exp(log_hr[:, None] + 1.96 * sd[:, None] * [0, -1, 1]).round(2)
            layout = lay_out(None, [Published(hazard_ratio=own[0], interval=own[1:]) for own in printed], sb.Model())
            checks = (repeated_results(layout), *(contradictions(layout, pooled=own) for own in (True, False)))
            found.append(list(map(bool, checks)))
        twice, pooled, hierarchical = np.mean(found, axis=0)
        print(f"Published, τ = {tau}: twice {twice:.2%}; at odds {pooled:.2%}, or {hierarchical:.2%} if hierarchical")


def curves_that_end_in_zero(repeats=400):
    """Arms of 30 to 1,000 with staggered entry, whose last count, at intervals of 6 months, is 0."""
    rng, alarms = np.random.default_rng(4), 0
    for _ in range(repeats):
        time, event = simulated_arm(rng.choice([30, 100, 300, 1000]), rng)
        trace = trace_of(time, event, rng.choice(STYLES), 0.002, rng)
        trial = sb.read_curves({"arm": "control", "file": trace, **table_of(time, 6)})
        alarms += any("ends in 0" in notice for notice in trial.notices)
    print(f"Curves whose table ends in 0: {alarms} of {repeats} have that notice")


def one_shape(repeats=2000):
    """A trial and 1 to 6 earlier control arms, whose hazards have one piecewise shape at levels of their own."""
    rng, alarms, checked = np.random.default_rng(2), 0, 0
    model, prior = sb.Model(shared_baseline=True, change_points=[6, 12]), sb.HierarchicalPrior()
    knots = np.array([0, 6, 12, 1000])

    def study(hazards, treated_share):
        subjects = rng.choice([30, 100, 300])
        treated, censoring = np.arange(subjects) < treated_share * subjects, rng.uniform(6, 36, subjects)
        amount = rng.exponential(size=subjects) / rng.lognormal(0, 0.3) / 0.7**treated
        onset = np.interp(amount, np.append(0, np.cumsum(hazards * np.diff(knots))), knots)
        frame = pd.DataFrame({"time": np.minimum(onset, censoring), "event": onset < censoring, "treatment": treated})
        arms = {"treatment": "treatment"} if treated_share else {"arm": "control"}
        return sb.read_trial(frame, {"time": "time", "event": "event"} | arms)

    for _ in range(repeats):
        hazards = 0.05 * rng.lognormal(0, 0.5, 3)
        layout = lay_out(study(hazards, 0.67), [study(hazards, 0) for _ in range(rng.integers(1, 7))], model)
        tabulation = tabulate_layout(layout, stack_subjects(layout), None)
        check = check_shape(tabulation, shifts := prior.shifts(tabulation), rng)
        checked, alarms = checked + (check is not None), alarms + bool(shape_notices(check, shifts))
    print(f"Studies of one shape: {alarms} of {checked:,} checked have a notice")


if __name__ == "__main__":
    for source in (from_lifelines, from_shared) if SHARED.exists() else (from_lifelines,):
        readings = dict(source())
        for name, found in readings.items():
            sys.stdout.writelines(f"  {name}: {notice}\n" for notice in found)
        print(f"{source.__name__}: {sum(map(bool, readings.values()))} of {len(readings)} readings have a notice")
    simulated()
    published()
    curves_that_end_in_zero()
    one_shape()
