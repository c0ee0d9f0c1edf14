"""What a reviewer asks of a fit: estimates at a landmark, subjects borrowed, and the checks of the model."""

import numpy as np
import pandas as pd
import plain
import pytest
from pages import text_of
from plain import counted, trial_of
from scipy import integrate, special, stats

import survborrow as sb

QUICK = {"draws": 200}


def trial(rng, subjects, control, treated):
    """From a function of a standard exponential for each arm."""
    arm, standard = np.arange(subjects) % 2, rng.exponential(size=subjects)
    time, censoring = np.where(arm, treated(standard), control(standard)), rng.uniform(1, 4, subjects)
    frame = {"time": np.minimum(time, censoring), "event": 1 * (time <= censoring), "treatment": arm, "stratum": "a"}
    return trial_of(pd.DataFrame(frame))


def checks(result):
    return [notice for notice in result.notices if result.notice_topics.get(notice) == "checks"]


def test_survival_and_its_restricted_mean_follow_the_gamma_posterior():
    found = sb.fit(trial_of(counted(60, 40)), model={"intervals": 1, "landmark": 0.8}, seed=1).fits["none"].estimands
    means = {}
    for arm, events in (("control", 60), ("treated", 40)):
        hazard = stats.gamma(events, scale=1 / 200)
        means["survival", arm] = (1 + 0.8 / 200) ** -events
        means["rmst", arm] = hazard.expect(lambda rate: -np.expm1(-0.8 * rate) / rate)
    for name in ("survival", "rmst"):
        for key, expected in (
            (f"{name}[control]", means[name, "control"]),
            (f"{name}_difference", means[name, "treated"] - means[name, "control"]),
        ):
            assert plain.within_noise(found[key].mean, expected, found[key].sd / 100)
            assert not plain.within_noise(found[key].mean, 1.05 * expected, found[key].sd / 100)


def test_estimands_are_averaged_over_the_subjects_and_a_cure_ends_the_hazard(new_frame):
    frame = new_frame.assign(event=new_frame.event * (new_frame.time < 2))
    model = {"change_points": [1], "cure_after": 2, "landmark": 3, "draws": 300}
    result = sb.fit(trial_of(frame, ["age"]), model=model, seed=1)
    draws, times = result.draws, np.linspace(0, 3, 61)
    hazards = np.array([draws[[f"hazard[{own},1]", f"hazard[{own},2]"]] for own in frame.stratum])
    cumulative = hazards @ np.array([times.clip(0, 1), (times - 1).clip(0, 1)])
    risk = np.exp(np.outer(frame.age, draws.age) + draws.treatment.to_numpy())
    curve, found = np.exp(-cumulative * risk[..., None]).mean(axis=(0, 1)), result.fits["none"].estimands
    assert found["survival[treated]"].mean == pytest.approx(curve[-1]) == found["cured[treated]"].mean
    assert found["rmst[treated]"].mean == pytest.approx(integrate.simpson(curve, x=times), abs=1e-5)


def test_a_landmark_beyond_the_follow_up_is_an_extrapolation():
    result = sb.fit(trial_of(counted(60, 40)), model={"intervals": 1, "landmark": 12, **QUICK})
    assert "landmark = 12. They are an extrapolation" in result.notices[-1]
    assert "Survival and its restricted mean at 12 time units" in text_of(result)


def test_subjects_borrowed_follow_the_variances_of_the_log_hazards():
    shared = {
        "model": {"intervals": 1, "shared_baseline": True, **QUICK},
        "prior": [sb.PowerPrior(a0=0.5), sb.NoBorrowing()],
    }
    history = trial_of(counted(80, 0).query("treatment == 0"))
    fits = sb.fit(trial_of(counted(30, 20)), historical=history, **shared).fits
    alone, borrowing = (special.polygamma(1, [controls, 20]).sum() for controls in (30, 70))
    assert fits["power"].borrowed_subjects == pytest.approx(400 * (alone / borrowing - 1), abs=0.1)
    assert fits["none"].borrowed_subjects == 0
    single = sb.fit(
        trial_of(counted(30, 20).query("treatment == 1")),
        historical=history,
        **shared | {"prior": sb.PowerPrior(a0=0.5)},
    )
    assert single.fits["power"].borrowed_subjects is None
    assert single.classical.hazard_ratio is None


def test_the_answer_says_when_the_verdict_rests_on_history():
    def said(new):
        options = {"model": {"intervals": 1, **QUICK}, "prior": sb.PowerPrior(a0=1)}
        return " ".join(str(sb.fit(trial_of(new), historical=trial_of(counted(90, 40)), **options)).split())

    assert "the verdict rests on what is borrowed: without it, it is failure" in said(counted(50, 40))
    assert "Without borrowing the verdict is the same" in said(counted(80, 40))


def test_crossing_hazards_get_a_notice_beside_their_check():
    result = sb.fit(trial(np.random.default_rng(1), 600, lambda e: e**1.5, lambda e: e**0.7), model=QUICK)
    assert "The hazard ratio in the new trial rises over time" in checks(result)[0]
    ratios = [period.hazard_ratio.estimate for period in result.proportional_hazards[0].periods]
    assert ratios[0] < 0.5 < 1.5 < ratios[-1]
    assert "Checks of the model Notice. The hazard ratio" in text_of(result)
    assert "The model fails the check of proportional hazards" in text_of(result).split("Question and justification")[0]


def test_a_curve_that_misses_gets_a_notice_until_it_has_enough_intervals():
    data = trial(np.random.default_rng(1), 400, lambda e: e**2, lambda e: 1.5 * e**2)
    (notice,) = (own for own in checks(sb.fit(data, model={"intervals": 1, **QUICK})) if "misses" in own)
    assert "Try more intervals" in notice
    assert checks(sb.fit(data, model={"intervals": 8, **QUICK})) == []


def test_borrowed_controls_that_drag_the_fitted_curve_get_a_notice():
    rng, model = np.random.default_rng(1), {"intervals": 2, "shared_baseline": True, **QUICK}
    new, unlike = trial(rng, 200, lambda e: 3 * e, lambda e: 3 * e), trial(rng, 1000, lambda e: e, lambda e: e)
    result = sb.fit(new, historical=unlike, prior=[sb.NoBorrowing(), sb.PowerPrior(a0=1)], model=model)
    assert [notice[:14] for notice in checks(result) if "compare with no borrowing" in notice] == ["Prior 'power':"]


def test_other_intervals_are_fits_of_their_own(new, old):
    def fit(intervals, threshold=0.975):
        options = {"prior": sb.NormalizedPowerPrior(), "hypothesis": {"threshold": threshold}}
        return sb.fit(new, historical=old, model={"intervals": intervals, **QUICK}, **options)

    stated, expected = fit(4).fits["normalized"], [fit(count).probability for count in (2, 8)]
    assert [own.probability for own in stated.other_intervals] == pytest.approx(expected, abs=1e-6)
    between = (stated.probability + expected[0]) / 2
    assert "the decision depends on the number of intervals: with 2" in checks(fit(4, between))[0]


def test_the_checks_seldom_cry_wolf():
    rng = np.random.default_rng(1)
    results = [sb.fit(trial(rng, 150, lambda e: e, lambda e: 1.4 * e), model={"draws": 20}) for _ in range(60)]
    assert stats.kstest([own.proportional_hazards[0].p_value for own in results], "uniform").pvalue > 0.001
    alarms = sum(any("intervals:" not in notice for notice in checks(own)) for own in results)
    assert alarms <= stats.binom.isf(1e-4, 60, 0.02)


def test_an_informative_beta_prior_is_named_in_the_answer_and_is_no_part_of_the_subjects_borrowed():
    def fit(**model):
        shared = {"historical": trial_of(counted(100, 100)), "prior": sb.PowerPrior(a0=0.25)}
        return sb.fit(trial_of(counted(100, 100)), model={"intervals": 1, **QUICK, **model}, **shared)

    vague, stated = fit(), fit(beta_prior={"kind": "normal", "mean": -0.1, "sd": 0.1})
    assert [own.fits["power"].borrowed_subjects for own in (vague, stated)] == pytest.approx([100, 100], abs=1)
    assert ["beta_prior is informative" in str(own) for own in (vague, stated)] == [False, True]


def test_a_mixture_prior_in_conflict_with_the_data_gets_a_notice():
    priors = {
        str(mean): sb.MixturePrior(components=[{"weight": 1, "mean": [mean], "covariance": [[0.01]]}])
        for mean in (-0.1, -0.5)
    }
    result = sb.fit(trial_of(counted(100, 100)), prior=priors, model={"intervals": 1, **QUICK})
    expected = 2 * stats.norm.cdf(-0.5 / (0.01 + 0.02) ** 0.5)
    assert [own for own in result.notices if "conflicts with this" in own] == [
        f"Prior '-0.5': the new trial's hazard ratio conflicts with this prior (p = {expected:.1g}), so borrowing may "
        "bias the result."
    ]


def test_a_cure_that_the_follow_up_cannot_show_gets_a_notice():
    data = trial(np.random.default_rng(1), 300, lambda e: 2 * e, lambda e: 2 * e)
    result = sb.fit(data, model={"cure_after": data.time[data.event].max() + 0.001, **QUICK})
    assert "the data do not show that the hazard ends" in result.notices[-1]


def test_events_that_are_found_only_at_visits_are_no_misfit():
    frame = plain.frame_of(1500, -0.3, np.random.default_rng(1), rate=1).assign(stratum="a")
    result = sb.fit(trial_of(frame.assign(time=np.ceil(2 * frame.time) / 2)), model={"intervals": 1, **QUICK})
    assert not any("misses" in notice for notice in result.notices)
