"""Late entry against lifelines, statsmodels and truths that are known."""

import numpy as np
import pandas as pd
import plain
import pytest
import statsmodels.api as sm
from lifelines import CoxPHFitter, CoxTimeVaryingFitter, KaplanMeierFitter, datasets

import survborrow as sb

COLUMNS = plain.COLUMNS | {"entry": "entry"}
DESIGN = sb.Design(events=80, subjects=140, treated_share=0.75, enrollment=sb.Uniform(duration=1), trials=20)


def codes(result):
    return {notice.code for notice in result.coded_notices}


def split(frame, at):
    """Each subject's follow-up as one row before that time and one after."""
    frame = frame.assign(id=frame.index)
    early = frame.query("entry < @at").assign(
        event=lambda f: f.event * (f.time <= at), time=lambda f: f.time.clip(upper=at)
    )
    return pd.concat([frame.query("time > @at").assign(entry=lambda f: f.entry.clip(lower=at)), early])


def test_the_aids_cohort_against_lifelines():
    """Cole and Hudgens (2010), as lifelines distributes it."""
    frame = datasets.load_multicenter_aids_cohort_study().assign(late=lambda f: 1 * (f.AIDSY > 1993))
    fitted = sb.fit(sb.read_trial(frame, {"time": "T", "entry": "W", "event": "D", "treatment": "late"}), seed=1)
    cox = CoxPHFitter().fit(frame[["T", "W", "D", "late"]], "T", "D", entry_col="W")
    assert np.log(fitted.classical.hazard_ratio.estimate) == pytest.approx(cox.params_["late"], abs=1e-5)
    assert fitted.classical.log_hr_se == pytest.approx(cox.standard_errors_["late"], abs=1e-5)
    for curve, (_, arm) in zip(fitted.survival.kaplan_meier, frame.groupby("late"), strict=True):
        times, theirs = (
            fitted.survival.times[: len(curve.survival)],
            KaplanMeierFitter().fit(arm["T"], arm.D, entry=arm.W),
        )
        assert curve.survival == pytest.approx(theirs.predict(times).fillna(1).to_numpy(), abs=1e-5)
        at_risk = [np.sum((tick <= arm["T"]) & ((tick > arm.W) | (arm.W == 0))) for tick in fitted.survival.ticks]
        assert curve.at_risk == at_risk


def test_the_stanford_transplants_against_lifelines():
    """Crowley and Hu (1977): a second row begins at the transplant."""
    frame = datasets.load_stanford_heart_transplants()[["id", "start", "stop", "event", "transplant", "age"]]
    columns = {"time": "stop", "entry": "start", "event": "event", "treatment": "transplant", "covariates": ["age"]}
    fitted = sb.fit(sb.read_trial(frame, columns), seed=1)
    cox = CoxTimeVaryingFitter().fit(frame, "event", "start", "stop", id_col="id")
    assert np.log(fitted.classical.hazard_ratio.estimate) == pytest.approx(cox.params_["transplant"], abs=1e-5)
    assert fitted.classical.log_hr_se == pytest.approx(cox.standard_errors_["transplant"], abs=1e-5)
    assert sum(row.subjects for row in fitted.data) == frame.id.nunique()


def test_the_log_rank_test_against_a_loop_over_events():
    frame = plain.registry(150, np.random.default_rng(1), -0.4).drop_duplicates("time").assign(stratum="a")
    shares = np.array(
        [frame.treatment[(frame.entry < t) & (frame.time >= t)].mean() for t in frame.time[frame.event == 1]]
    )
    z = (frame.treatment @ frame.event - shares.sum()) / np.sqrt(shares @ (1 - shares))
    assert sb.fit(sb.read_trial(frame, COLUMNS), seed=1).classical.log_rank_z == pytest.approx(z)


@pytest.mark.parametrize("covariates", [[], ["age", "sex"]])
def test_the_posterior_against_poisson_regression_when_most_miss_the_first_interval(covariates):
    frame = plain.registry(6000, np.random.default_rng(2), -0.4).query("entry > 0.2 or age < 45").assign(stratum="a")
    long = plain.long_form(frame, {"a": [0.2, 1, 2]})
    long["at_risk"] -= (long.entry - np.array([0, 0.2, 1, 2])[long.interval - 1]).clip(0, long.at_risk)
    long = long.query("at_risk > 1e-12")
    x = pd.concat([long[["treatment", *covariates]], pd.get_dummies(long.interval).astype(float)], axis=1)
    poisson = sm.GLM(long.happened, x, sm.families.Poisson(), exposure=long.at_risk).fit()
    trial = sb.read_trial(frame, COLUMNS | {"covariates": covariates})
    found = sb.fit(trial, model={"change_points": [0.2, 1, 2]}, seed=1).fits["none"].parameters
    for name in ("treatment", *covariates):  # a posterior mean is within a small part of an sd of the maximum
        assert found[name].mean == pytest.approx(poisson.params[name], abs=0.05 * poisson.bse[name])
        assert found[name].sd == pytest.approx(poisson.bse[name], rel=0.02)


def test_rows_split_into_periods_change_nothing_in_a_weighted_fit_or_design():
    rng, columns = np.random.default_rng(3), COLUMNS | {"balance": ["age", "sex"]}
    new, old = plain.frame_of(120, -0.4, rng).assign(entry=0), plain.registry(600, rng).query("treatment == 0")
    old = old.assign(age=old.age + 4)
    given = {"model": {"shared_baseline": True, "intervals": 3, "landmark": 2}, "seed": 1}
    given["prior"] = sb.PowerPrior(a0=0.5, weighting={"kind": "propensity"})

    def results(new, old):
        trial, history = sb.read_trial(new, columns), sb.read_trial(old, columns)
        design = sb.power(DESIGN, scenario=sb.PointScenario(log_hr=0), historical=history, pool=trial, **given)
        return sb.fit(trial, historical=history, **given), design.probabilities()

    (whole, whole_trials), (parts, parts_trials) = results(new, old), results(split(new, 0.7), split(old, 1.1))
    assert parts.probability == pytest.approx(whole.probability, abs=1e-9)
    assert parts_trials == pytest.approx(whole_trials, abs=1e-6)
    assert [row.subjects for row in parts.data] == [row.subjects for row in whole.data]
    ours, theirs = (own.fits["power"] for own in (parts, whole))
    assert ours.weighting[0].effective_subjects == pytest.approx(theirs.weighting[0].effective_subjects)
    assert ours.curve_check.p_value == pytest.approx(theirs.curve_check.p_value, abs=1e-3)
    assert ours.borrowed_subjects == pytest.approx(theirs.borrowed_subjects)


@pytest.mark.parametrize("shape", ["model", "curve"])
def test_a_scenario_takes_the_true_median_from_a_registry_and_not_without_its_entry(shape):
    rng = np.random.default_rng(4)
    frame = pd.DataFrame({"time": rng.exponential(1 / np.log(2), 4000), "entry": rng.uniform(-0.3, 2, 4000).clip(0)})
    frame, scenario = frame.query("entry < time").assign(event=1), sb.PointScenario(log_hr=0, baseline_shape=shape)

    def median(entry):
        history = sb.read_trial(frame, {"time": "time", "event": "event", "arm": "control", "entry": entry})
        given = {"model": {"shared_baseline": True, "interval_width": 0.5}, "prior": sb.PowerPrior(a0=0.1), "seed": 1}
        return sb.power(DESIGN, scenario=scenario, historical=history, **given).arms[0].median

    assert plain.within_noise(median("entry"), 1, 0.055)  # about 500 deaths by then, among too few at first
    assert median(False) > 1.6


def test_the_checks_are_quiet_on_sound_registries():
    alarms = {"few_at_risk_early", "entry_predicts_hazard", "fitted_curve_misses", "proportional_hazards"}
    trials = [sb.read_trial(plain.registry(500, np.random.default_rng(seed)), COLUMNS) for seed in range(12)]
    found = [codes(sb.fit(trial, model={"draws": 1000}, seed=1)) & alarms for trial in trials]
    assert sum(map(bool, found)) <= 2  # two of the checks have a level of 1%


def test_a_thin_start_and_an_entry_that_predicts_the_hazard_are_noticed():
    rng = np.random.default_rng(5)
    frame = plain.registry(1500, rng)
    assert "few_at_risk_early" in codes(sb.fit(sb.read_trial(frame.query("entry > 0.4"), COLUMNS), seed=1))
    sicker = frame.assign(time=frame.entry + (frame.time - frame.entry) / (1 + frame.entry))
    notices = " ".join(sb.fit(sb.read_trial(sicker, COLUMNS), seed=1).notices)
    assert "those who entered late have a higher hazard" in notices


def test_a_trial_under_way_cannot_have_late_entry():
    trial = sb.read_trial(plain.registry(60, np.random.default_rng(1)), COLUMNS)
    with pytest.raises(sb.SurvborrowError, match=r"cannot have columns\.entry"):
        sb.predict(trial, DESIGN, elapsed=7, seed=1)
