"""Estimands stand beside the new trial's Kaplan-Meier values."""

import numpy as np
import pandas as pd
import plain
import pytest
from lifelines import KaplanMeierFitter
from lifelines.utils import restricted_mean_survival_time
from pages import text_of

import survborrow as sb
from survborrow.classical.kaplan_meier import survival_and_restricted_mean
from survborrow.classical.risk_set import FollowUp


def test_they_are_lifelines_values(new, new_frame):
    result = sb.fit(new, model={"landmark": 2, "draws": 200}, seed=1)
    found = result.kaplan_meier_estimands
    for index, arm in enumerate(("control", "treated")):
        own = new_frame[new_frame.treatment == index]
        curve = KaplanMeierFitter().fit(own.time, own.event)
        assert found[f"survival[{arm}]"].estimate == pytest.approx(curve.predict(2))
        assert found[f"rmst[{arm}]"].estimate == pytest.approx(restricted_mean_survival_time(curve, t=2), abs=1e-3)
    assert found["rmst_difference"].se == pytest.approx(np.hypot(found["rmst[control]"].se, found["rmst[treated]"].se))
    assert f"(Kaplan-Meier) Survival (%) {100 * found['survival[control]'].estimate:.1f} (SE" in text_of(result)
    assert not result.notices


def test_without_censoring_the_errors_are_those_of_a_share_and_a_mean():
    time = np.random.default_rng(1).exponential(size=80).round(1) + 0.1
    found = survival_and_restricted_mean(FollowUp(time, np.ones(80, dtype=bool)), 1.25)
    assert found == pytest.approx(
        np.array([[own.mean(), own.var() / 80] for own in (time > 1.25, time.clip(max=1.25))])
    )


def test_there_is_none_beyond_the_follow_up(new):
    assert not sb.fit(new, model={"landmark": 50, "draws": 200}, seed=1).kaplan_meier_estimands


def test_a_long_last_interval_gets_a_notice_whose_remedy_works():
    onset = -np.log1p(-(np.arange(360) + 0.5) / 361)  # of the three in five who are not cured
    arm = pd.DataFrame({"time": np.append(onset, np.full(240, np.inf)), "stratum": "a"})
    frame = pd.concat([arm.assign(treatment=0), arm.assign(treatment=1)])
    end = np.random.default_rng(1).uniform(4, 10, 1200)
    trial = plain.trial_of(frame.assign(event=1 * (frame.time <= end), time=np.minimum(frame.time, end)))
    coarse = sb.fit(trial, model={"cure_after": 8}, seed=1)
    assert any("Kaplan-Meier estimate is 40." in own and "interval_width = 0.5" in own for own in coarse.notices)
    assert "Kaplan-Meier estimate there is 40." in " ".join(str(coarse).split())
    fine = sb.fit(trial, model={"cure_after": 8, "interval_width": 0.5}, seed=1)
    assert fine.fits["none"].estimands["cured[control]"].mean == pytest.approx(0.4, abs=0.005)
    assert not any("the model puts" in own for own in fine.notices)
