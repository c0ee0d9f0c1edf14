"""Each diagnostic is of the prior that it stands beside, and no figure claims more than it means."""

import numpy as np
import pandas as pd
import plain
import pytest
from pages import text_of
from plain import counted, trial_of

import survborrow as sb

ONE = {"intervals": 1, "draws": 200}
SHARED = ONE | {"shared_baseline": True}


def frail_or_not(frail, fit, treatment=0):
    """Each kind of subject has the same times wherever it is found."""
    times = [-np.log1p(-(np.arange(count) + 0.5) / count) / rate for count, rate in ((frail, 4), (fit, 1))]
    frame = {"time": np.hstack(times), "frail": np.repeat([1, 0], [frail, fit])}
    return pd.DataFrame(frame).assign(event=1, treatment=treatment, stratum="a")


def balanced(frame, **options):
    return sb.read_trial(frame, plain.COLUMNS | {"balance": ["frail"]}, **options)


def test_a_weighted_prior_is_not_shown_with_the_conflict_of_unweighted_history():
    new = balanced(pd.concat([frail_or_not(30, 90), frail_or_not(30, 90, 1)]))
    priors = {"none": sb.NoBorrowing(), "p": sb.CommensuratePrior(weighting={"kind": "propensity"})}
    result = sb.fit(new, historical=balanced(frail_or_not(300, 100)), model=SHARED, prior=priors, seed=1)
    assert result.fits["none"].conflict[0].p_value < 1e-4 < 0.9 < result.fits["p"].conflict[0].p_value
    text = text_of(result)
    assert "history, weighted as for p log baseline hazard" in text
    assert "<0.0001" not in text
    assert "plain power prior" not in text


@pytest.mark.parametrize(
    "prior",
    [
        sb.CommensuratePrior(tau={"kind": "half-normal", "scale": 0.1}, robust_weight=0.5),
        sb.HierarchicalPrior(tau={"kind": "half-normal", "scale": 0.1}, robust_weight=0.5),
        sb.PowerPrior(a0=1, robust_weight=0.5),
        sb.MixturePrior(
            components=[
                {"weight": 0.5, "mean": [-0.9], "covariance": [[0.02]]},
                {"weight": 0.5, "mean": [0], "covariance": [[4]]},
            ]
        ),
    ],
)
def test_a_robust_weight_hides_no_conflict(prior):
    def is_told(treated_events):
        history = trial_of(counted(150, 60)) if prior.uses_history else ()
        result = sb.fit(trial_of(counted(100, treated_events)), historical=history, model=ONE, prior=prior, seed=1)
        return any("borrowing may bias" in notice for notice in result.notices)

    assert is_told(110)
    assert not is_told(42)


@pytest.mark.parametrize("covariates", [(), ("sex",)])
def test_a_robust_power_prior_tips_where_a_fit_at_that_setting_does(new_frame, covariates):
    old = trial_of(plain.frame_of(400, -0.7, np.random.default_rng(3)), covariates)

    def fit(**settings):
        prior = sb.PowerPrior(**{"a0": 0.8, "robust_weight": 0.6} | settings)
        given = {"model": ONE, "prior": prior, "hypothesis": {"threshold": 0.99}, "seed": 1}
        return sb.fit(trial_of(new_frame, covariates), historical=old, **given)

    result = fit()
    (weight,), a0 = (
        result.fits["power"].robust_tipping_point.crossings,
        result.fits["power"].tipping_point.crossings[-1],
    )
    assert fit(robust_weight=weight).probability == pytest.approx(0.99, abs=5e-4)
    assert fit(a0=a0).probability == pytest.approx(0.99, abs=5e-4)
    assert fit(a0=a0, robust_weight=0).probability != pytest.approx(0.99, abs=5e-4)
    assert f"success for a robust weight of 0 to {weight:.2g}" in text_of(result)


def test_a_margin_gets_a_notice_where_the_hazard_ratio_is_conditional(new_frame):
    def notices(covariates, **hypothesis):
        return sb.fit(trial_of(new_frame, covariates), model=ONE, hypothesis=hypothesis, seed=1).notices

    assert "conditional on 'sex'" in notices(["sex"], margin_hazard_ratio=1.3)[0]
    assert notices(["sex"]) == notices([], margin_hazard_ratio=1.3) == []


def test_a_weighted_design_says_what_its_rates_do_not_count():
    result = sb.power(
        sb.Design(events=60, subjects=100, enrollment=sb.Uniform(duration=1), trials=50),
        scenario=sb.PointScenario(hazard_ratio=1.3, baseline="uncertain"),
        historical=balanced(frail_or_not(60, 60)),
        model=SHARED,
        prior=sb.PowerPrior(a0=1, weighting={"kind": "propensity"}),
        hypothesis={"margin_hazard_ratio": 1.3},
        seed=1,
    )
    text = " ".join(str(result).split())
    assert "to the weights is not counted" in text
    assert "histories that might have been" not in text
    assert any("conditional on 'frail', but the analysis is not" in notice for notice in result.notices)


def test_more_subjects_borrowed_than_history_has_is_explained():
    new = trial_of(
        counted(100, 100).iloc[80:120].assign(treatment=0).pipe(lambda own: pd.concat([own, counted(0, 100)[200:]]))
    )
    result = sb.fit(new, historical=trial_of(counted(100, 0)[70:130]), model=SHARED, prior=sb.PowerPrior(a0=1), seed=1)
    assert result.fits["power"].borrowed_subjects > 60
    assert "more than history's 60 subjects, because it counts new ones" in " ".join(str(result).split())


def test_an_interval_without_events_has_no_estimate():
    text = text_of(sb.fit(trial_of(counted(50, 40)), model={"change_points": [2], "draws": 200}, seed=1))
    assert "hazard[a,2] no events – – –" in text
    assert "hazard[a,1] 0.2" in text
