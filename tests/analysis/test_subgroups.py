import numpy as np
import pandas as pd
import plain
import pytest
from pages import text_of
from plain import within_noise

import survborrow as sb

MODEL = sb.Model(intervals=2)


def read(frame, *subgroups, **more):
    return sb.read_trial(frame, plain.COLUMNS | {"subgroups": subgroups} | more)


def test_a_level_is_analysed_alone_with_historys_subjects_of_that_level(new_frame, old_frame):
    result = sb.fit(read(new_frame, "sex"), historical=read(old_frame, "sex"), prior=sb.PowerPrior(a0=0.5), model=MODEL)
    for row in result.fits["power"].subgroups:
        new, old = (frame[frame.sex == int(row.level)] for frame in (new_frame, old_frame))
        expected = plain.dense_fit(new, old, 0.5, 2)
        assert (row.subjects, row.events) == (len(new), new.event.sum())
        assert (row.separate.mean, row.separate.sd) == pytest.approx((expected["mean"], expected["sd"]), abs=1e-3)


def test_shrinkage_matches_importance_sampling_of_the_hierarchy(new_frame):
    rows = sb.fit(read(new_frame.assign(band=new_frame.index % 3), "band"), model=MODEL).fits["none"].subgroups
    means, sds = np.array([(row.separate.mean, row.separate.sd) for row in rows]).T
    rng, count = np.random.default_rng(1), 1_000_000
    effects = rng.uniform(-2.5, 2.5, (count, 1)) + np.abs(rng.normal(0, 0.5, (count, 1))) * rng.normal(size=(count, 3))
    weight = np.exp(-0.5 * (((effects - means) / sds) ** 2).sum(axis=1))
    weight /= weight.sum()
    for row, expected in zip(rows, weight @ effects, strict=True):
        assert within_noise(row.shrunk.mean, expected, row.shrunk.sd * np.sqrt(weight @ weight))
    assert not within_noise(rows[np.argmax(means)].separate.mean, (weight @ effects).max(), np.sqrt(weight @ weight))


def test_small_and_missing_levels_are_shown_and_nothing_is_decided(new_frame, tmp_path):
    site = np.select([new_frame.index < 2, new_frame.index < 60], ["=tiny", None], "large")
    with_them, without = (
        sb.fit(read(new_frame.assign(site=site), *own), model=MODEL, seed=1) for own in (["site"], [])
    )
    rows = with_them.fits["none"].subgroups
    assert sum(row.subjects for row in rows) == len(new_frame)
    assert [row.level for row in rows if row.separate is None] == ["=tiny"]
    assert with_them.probability == without.probability
    assert "too few events" in text_of(with_them)
    assert "decide nothing" in text_of(with_them)
    with_them.save(tmp_path)
    assert "'=tiny" in pd.read_csv(tmp_path / "subgroups.csv").level.tolist()
    assert len(with_them.plot("subgroups").axes[0].get_yticklabels()) == 3


def test_a_covariate_may_be_a_subgroup(new_frame):
    rows = sb.fit(read(new_frame, "sex", covariates=["sex", "age"]), model=MODEL, seed=1).fits["none"].subgroups
    assert [row.why_not for row in rows] == [None, None]


def test_history_without_the_column_gets_a_notice_and_the_trial_an_error(new_frame, old_frame):
    lacking, prior = read(old_frame.drop(columns="sex"), "sex"), sb.PowerPrior(a0=1)
    assert "borrow nothing from" in " ".join(sb.fit(read(new_frame, "sex"), historical=lacking, prior=prior).notices)
    with pytest.raises(sb.SurvborrowError, match="no such column"):
        sb.fit(lacking)
    with pytest.raises(sb.SurvborrowError, match="Group its values"):
        read(new_frame, "age")


def test_a_prior_on_the_whole_trials_effect_is_not_counted_in_each_level(new_frame):
    prior = sb.MixturePrior(components=[{"weight": 1, "mean": [-1.5], "covariance": [[0.0025]]}])
    result = sb.fit(read(new_frame, "sex"), prior=prior, model=MODEL)
    for row in result.fits["mixture"].subgroups:
        own = new_frame[new_frame.sex == int(row.level)]
        assert row.separate.mean == pytest.approx(plain.dense_fit(own, own[:0], 0, 2)["mean"], abs=1e-3)
    assert "subgroup_not_in_history" in result.notice_codes.values()


def test_the_missing_level_of_a_covariate_has_an_estimate(new_frame):
    frame = new_frame.assign(sex=new_frame.sex.where(new_frame.index % 3 > 0))
    trial = sb.read_trial(frame, plain.COLUMNS | {"subgroups": ["sex"], "covariates": ["sex"]}, missing="indicator")
    assert [bool(row.separate) for row in sb.fit(trial, model=MODEL).fits["none"].subgroups] == [True] * 3
