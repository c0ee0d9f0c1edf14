"""A published median, a log hazard ratio and a table of ratios, against closed forms."""

import math

import numpy as np
import pandas as pd
import plain
import pytest
from scipy import stats

import survborrow as sb
from survborrow.report.methods import methods
from survborrow.report.recorded import Recorded
from survborrow.study.starter import write_starter

POOLED = sb.PowerPrior(a0=1)


def trial():
    frame = plain.frame_of(160, -0.3, np.random.default_rng(1))
    return frame, sb.read_trial(frame, plain.COLUMNS | {"strata": ()})


@pytest.mark.parametrize(
    ("stated", "events"),
    [({"events": 80}, 80), ({"interval": [1.5 / 1.25, 1.5 * 1.25], "level": 0.9}, (1.644854 / math.log(1.25)) ** 2)],
)
def test_a_median_lends_gamma_controls(stated, events):
    frame, new = trial()
    result = sb.fit(
        new, historical={"median": 1.5, **stated}, model={"shared_baseline": True}, prior=sb.PowerPrior(a0=0.5)
    )
    (control, treated), (control_time, treated_time) = frame.groupby("treatment")[["event", "time"]].sum().to_numpy().T
    control, control_time = control + events / 2, control_time + events / 2 * 1.5 / math.log(2)
    assert result.probability == pytest.approx(
        stats.beta.cdf(treated_time / (treated_time + control_time), treated, control), abs=1e-5
    )
    assert "It imposes a constant hazard, on the new trial's arms too." in " ".join(methods(Recorded(result))["Model"])


@pytest.mark.parametrize(
    ("stated", "model", "message"),
    [
        ({"median": 2}, {}, "needs either its events or its interval"),
        ({"median": 2, "interval": [2.5, 3]}, {}, "from below the median"),
        ({"median": 2, "events": 30}, {"interval_width": 1}, "published median. That imposes a constant hazard"),
        ({"median": 2, "events": 30}, {"intervals": 3}, "published median. That imposes a constant hazard"),
        ({"log_hr": -0.3}, {}, "log_hr and se must both be numbers"),
        ({"hazard_ratio": 0.7, "se": 0.2}, {}, "but not hazard_ratio"),
    ],
)
def test_what_cannot_be_meant_is_refused(stated, model, message):
    with pytest.raises(sb.SurvborrowError, match=message):
        sb.fit(trial()[1], historical=stated, model={"shared_baseline": True} | model, prior=POOLED)


def test_a_ratio_given_as_its_own_logarithm_is_noticed():
    assert "means a hazard ratio of 2.01" in sb.fit(historical={"log_hr": 0.7, "se": 0.1}, prior=POOLED).notices[0]


def study_of(folder, table, ratios):
    table.to_csv(folder / "ratios.csv", index=False)
    text = f'[[historical]]\nfile = "ratios.csv"\nratios = {{ name = "trial", {ratios} }}\n'
    (folder / "study.toml").write_text(text + '[priors.p]\nkind = "power"\na0 = 1', encoding="utf-8")
    return sb.read_study(folder / "study.toml")


@pytest.mark.parametrize("ratios", ['log_hr = "b", se = "s"', 'hazard_ratio = "hr", lower = "low", upper = "high"'])
def test_a_table_of_two_hundred_is_the_fixed_effect_meta_analysis(tmp_path, ratios):
    rng = np.random.default_rng(1)
    se = rng.uniform(0.1, 0.4, 200)
    table = pd.DataFrame({"trial": np.arange(200), "b": rng.normal(-0.2, se), "s": se})
    table = table.assign(
        **{name: np.exp(table.b + z * se) for name, z in {"hr": 0, "low": -1.959964, "high": 1.959964}.items()}
    )
    found = study_of(tmp_path, table, ratios).fit()
    effect = found.fits["p"].parameters["treatment"]
    assert (effect.mean, effect.sd) == pytest.approx(
        (np.average(table.b, weights=se**-2), np.sum(se**-2) ** -0.5), abs=1e-5
    )
    assert {row.file for row in found.published} == {"ratios.csv"}
    with pytest.raises(sb.SurvborrowError, match="201 is past the limit of 200"):
        study_of(tmp_path, pd.concat([table, table[:1]]), ratios).fit()


def test_a_bad_row_of_a_table_is_named(tmp_path):
    table = pd.DataFrame({"trial": ["A", "B"], "hr": [0.7, 0.8], "low": [0.5, 0.9], "high": [0.9, 1.2]})
    with pytest.raises(sb.SurvborrowError, match=r"ratios\.csv: row 3 \(B\).*must run from below"):
        study_of(tmp_path, table, 'hazard_ratio = "hr", lower = "low", upper = "high"').fit()


def test_among_many_sets_the_two_that_share_subjects_are_still_found():
    frames = [plain.frame_of(40, 0, np.random.default_rng(seed)).assign(id=np.arange(40)) for seed in range(20)]
    history = [plain.trial_of(frame) for frame in (*frames, frames[3].assign(time=frames[3].time.round(3) + 1e-4))]
    notices = [
        own for own in sb.fit(historical=history, prior=POOLED, seed=1).coded_notices if own.code == "shared_subjects"
    ]
    assert [notice.split(" seem")[0] for notice in notices] == ["history4 and history21"]


def test_init_finds_a_table_of_ratios_and_its_pooled_row_gets_a_notice(tmp_path):
    rows = ["Study,HR,Lower CI,Upper CI", "A,0.7,0.5,0.98", "B,0.8,0.6,1.07", "C,0.6,0.4,0.9", "Overall,0.72,0.59,0.88"]
    (tmp_path / "ratios.csv").write_text("\n".join(rows), encoding="utf-8")
    write_starter(tmp_path / "ratios.csv", tmp_path / "study.toml")
    result = sb.read_study(tmp_path / "study.toml").fit()
    assert [row.hazard_ratio for row in result.published] == [0.7, 0.8, 0.6, 0.72]
    assert sum("'Overall'" in notice and "count twice" in notice for notice in result.notices) == 1


@pytest.mark.parametrize(
    ("interval", "hypothesis", "told"),
    [
        ([1.1, 1.8], {}, True),
        ([0.9, 1.8], {}, False),
        ([1.1, 1.8], {"margin_hazard_ratio": 1.3}, False),
        ([1.1, 1.8], {"better": "higher"}, False),
        ([0.5, 0.8], {"better": "higher"}, True),
    ],
)
def test_a_design_doubts_a_published_ratio_that_rules_out_the_alternative(interval, hypothesis, told):
    result = sb.power(
        sb.Design(events=40, subjects=80, enrollment=sb.Uniform(duration=12), trials=20),
        scenario=sb.PointScenario(hazard_ratio=1, control_median=12),
        historical={"hazard_ratio": math.sqrt(math.prod(interval)), "interval": interval},
        prior=POOLED,
        hypothesis=hypothesis,
        seed=1,
    )
    assert ("published_ratio_in_the_null" in [own.code for own in result.coded_notices]) == told
