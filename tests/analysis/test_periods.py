"""A fit whose effect is not one number."""

import numpy as np
import pandas as pd
import plain
import pytest
import statsmodels.api as sm
from pages import text_of
from plain import frame_of, proportion_error, trial_of, within_noise
from plain_landmark import differences, kaplan_meier

import survborrow as sb

POINTS, LANDMARK = [0.5, 1.0, 2.0], 2.5
MODEL = sb.Model(change_points=POINTS, landmark=LANDMARK, time_unit="years")
RMST = sb.Hypothesis(estimand="rmst_difference")
ESTIMANDS = ["rmst_difference", "survival_difference"]


def only(result):
    return next(iter(result.fits.values()))


@pytest.mark.parametrize("estimand", ESTIMANDS)
def test_curves_of_their_own_with_borrowed_controls_match_plain_draws(estimand, new, new_frame, old_frame):
    controls, margin = old_frame[old_frame.treatment == 0], 0.03
    result = sb.fit(
        new,
        historical=trial_of(controls),
        prior=sb.PowerPrior(a0=0.6),
        model=MODEL.but(shared_baseline=True),
        hypothesis={"estimand": estimand, "margin_difference": margin},
        seed=1,
    )
    fit, drawn = only(result), differences(new_frame, POINTS, LANDMARK, estimand, controls=controls, a0=0.6)
    expected = np.mean(drawn > margin)
    error = np.hypot(fit.probability_error, proportion_error(expected, len(drawn)))
    assert within_noise(fit.probability, expected, error)
    assert within_noise(fit.estimands[estimand].mean, drawn.mean(), drawn.std() / 100)
    assert within_noise(fit.estimands[estimand].sd, drawn.std(), drawn.std() / 140)
    assert fit.estimands[estimand].sd < 0.97 * differences(new_frame, POINTS, LANDMARK, estimand).std()
    (control, control_variance), (treated, variance) = (
        kaplan_meier(own, LANDMARK, estimand) for _, own in new_frame.groupby("treatment")
    )
    observed = result.kaplan_meier_estimands[estimand]
    assert (observed.estimate, observed.se**2) == pytest.approx((treated - control, control_variance + variance))
    assert "(Kaplan-Meier)" in str(result)


def test_periods_match_poisson_regression():
    frame = frame_of(3000, -0.4, np.random.default_rng(3))
    model = MODEL.but(change_points=[0.5, 2], effect_change_points=[1])
    fit = only(sb.fit(trial_of(frame, ["sex"]), model=model, hypothesis=RMST, seed=1))
    rows = plain.long_form(frame, {"a": POINTS, "b": POINTS})
    late = rows.interval > 2
    cells = pd.get_dummies(rows.stratum + rows.interval.astype(str), dtype=float)
    x = cells.assign(early=rows.treatment * ~late, late=rows.treatment * late, sex=rows.sex)
    reference = sm.GLM(rows.happened, x, sm.families.Poisson(), exposure=rows.at_risk).fit()
    for name, column in (("treatment[1]", "early"), ("treatment[2]", "late"), ("sex", "sex")):
        # The mean and the mode differ by a term of the order of the variance.
        assert fit.parameters[name].mean == pytest.approx(reference.params[column], abs=reference.bse[column] ** 2)
        assert fit.parameters[name].sd == pytest.approx(reference.bse[column], rel=0.02)
    assert [(own.start, own.end) for own in fit.periods] == [(0, 1), (1, None)]
    assert fit.change_points["a"] == POINTS


def test_history_lends_its_effect_period_by_period(new_frame, old_frame):
    """At a0 = 1, with a shared baseline, that is pooling."""
    model = MODEL.but(effect_change_points=[1], shared_baseline=True)
    lent = {"historical": trial_of(old_frame), "prior": sb.PowerPrior(a0=1)}
    borrowed = only(sb.fit(trial_of(new_frame), model=model, hypothesis=RMST, seed=1, **lent))
    pooled = only(sb.fit(trial_of(pd.concat([new_frame, old_frame])), model=model, hypothesis=RMST, seed=2))
    for name in ("treatment[1]", "treatment[2]"):
        own = pooled.parameters[name]
        assert within_noise(borrowed.parameters[name].mean, own.mean, own.sd / 100)


def test_crossing_curves_show_no_gain_that_is_not_there():
    rng, arm = np.random.default_rng(1), np.arange(60_000) % 2
    time = 2 * rng.weibull(np.where(arm, 2.0, 0.6))  # which cross at 2
    frame = pd.DataFrame({"time": np.minimum(time, 3), "event": 1 * (time < 3), "treatment": arm, "stratum": "a"})
    model, hypothesis = sb.Model(interval_width=0.25, landmark=2), {"estimand": "survival_difference"}
    own, proportional = (
        only(sb.fit(trial_of(frame), model=m, hypothesis=hypothesis, seed=1)).estimands["survival_difference"]
        for m in (model, model.but(effect_change_points=[]))
    )
    assert within_noise(own.mean, 0, own.sd)
    assert not within_noise(proportional.mean, 0, proportional.sd)


def test_an_analysis_before_the_landmark_cannot_succeed():
    frame = frame_of(400, -1.5, np.random.default_rng(1))
    cut = frame.assign(event=frame.event * (frame.time < 2), time=frame.time.clip(upper=2))
    early, in_time = (sb.fit(trial_of(own), model=MODEL, hypothesis=RMST, seed=1) for own in (cut, frame))
    assert (only(early).decision, only(early).short_of_the_landmark) == ("failure", ["control", "treated"])
    assert "Nobody is at risk for part of the time up to the landmark of 2.5 years" in text_of(early)
    assert (only(in_time).decision, only(in_time).short_of_the_landmark) == ("success", [])


def test_a_criterion_is_on_the_difference(new, new_frame):
    criteria = [{"difference": 0.3, "probability": 0.5}]
    result = sb.fit(new, model=MODEL, hypothesis=RMST.but(threshold=0.6, criteria=criteria), seed=1)
    expected = np.mean(differences(new_frame, POINTS, LANDMARK, "rmst_difference") > 0.3)
    assert within_noise(only(result).criteria[0].probability, expected, proportion_error(expected, 20_000))
    assert only(result).decision == "consider"
    assert "The probability that it is above 0.3 years" in text_of(result)


@pytest.mark.parametrize(
    "prior",
    [
        sb.PowerPrior(a0=0.5, robust_weight=0.3),
        sb.NormalizedPowerPrior(),
        sb.CommensuratePrior(),
        sb.HierarchicalPrior(robust_weight=0.2),
    ],
)
def test_controls_who_fared_worse_raise_the_difference_under_every_prior(prior, new, new_frame, tmp_path):
    controls = new_frame[new_frame.treatment == 0]
    worse = trial_of(controls.assign(time=controls.time / 1.25))
    priors, model = {"it": prior, "none": sb.NoBorrowing()}, MODEL.but(shared_baseline=True, change_points=[1])
    result = sb.fit(new, historical=worse, prior=priors, model=model.but(draws=2000), hypothesis=RMST, seed=1)
    with_it, without = (fit.estimands["rmst_difference"] for fit in result.fits.values())
    assert with_it.mean > without.mean + 4 * without.sd / 2000**0.5
    assert with_it.sd < without.sd


def test_the_report_shows_the_ratio_over_time(new, tmp_path):
    result = sb.fit(new, model=MODEL.but(effect_change_points=[1]), hypothesis=RMST, seed=1)
    result.save(tmp_path)
    assert pd.read_csv(tmp_path / "periods.csv").start.tolist() == [0, 1]
    assert result.plot("periods").axes[0].get_ylabel() == "Hazard ratio"
    assert "may change at 1 year after entry" in text_of(sb.load_results(tmp_path))
    assert "Does the hazard ratio change over time?" not in text_of(result)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"model": MODEL.but(effect_change_points=[1])}, "no one hazard ratio"),
        ({"hypothesis": RMST}, "model.landmark"),
        ({"model": MODEL, "hypothesis": RMST.but(margin_difference=12)}, "unit of time"),
        ({"model": MODEL, "hypothesis": {"estimand": "survival_difference", "margin_difference": 10}}, "as 0.1"),
        ({"model": MODEL, "hypothesis": {"estimand": "rmst_difference", "margin": 0.2}}, "margin_difference"),
        ({"hypothesis": {"margin_difference": 0.1}}, "needs estimand"),
        ({"model": {"effect_change_points": [2, 1]}}, "must increase"),
        (
            {
                "model": MODEL,
                "hypothesis": RMST,
                "historical": {"hazard_ratio": 0.7, "interval": [0.5, 0.98]},
                "prior": sb.PowerPrior(a0=1),
            },
            "one published hazard ratio cannot say",
        ),
    ],
)
def test_what_has_no_meaning_is_refused(settings, cause, new):
    with pytest.raises(sb.SurvborrowError, match=cause):
        sb.fit(new, seed=1, **settings)
