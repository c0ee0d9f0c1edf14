"""Each case is one in which a sentence, caption or heading could claim what is not so."""

import json
import math

import numpy as np
import pandas as pd
import plain
import pytest
from command import ROOT
from pages import text_of
from plain import counted, totals_of
from scipy import stats

import survborrow as sb
from survborrow.base.text import threshold_text
from survborrow.planning.meaning import meaning
from survborrow.report import words

ONE = {"intervals": 1, "draws": 20}
DESIGN = sb.Design(events=60, subjects=120, enrollment=sb.Uniform(duration=2), trials=200)
NULL = sb.PointScenario(hazard_ratio=1, control_median=1)
HALF = sb.PowerPrior(a0=0.5)


def power(scenario=NULL, design=DESIGN, **options):
    return sb.power(design, scenario=scenario, **{"model": ONE, "seed": 1} | options)


def fit(control, treated, **options):
    return sb.fit(plain.trial_of(counted(control, treated)), **{"model": ONE, "seed": 1} | options)


def history(control, treated):
    return plain.trial_of(counted(control, treated))


@pytest.mark.parametrize(
    ("value", "bound", "shown"),
    [(0.97496, 0.975, "0.97496"), (0.99995, 0.99999, "0.99995"), (0.99995, 0.975, ">0.9999"), (0.9, 0.975, "0.9000")],
)
def test_a_probability_is_never_rounded_across_its_threshold(value, bound, shown):
    assert words.probability(value, bound) == shown


def test_nothing_is_rounded_to_none_or_all():
    assert [words.percent(share) for share in (0, 0.0004, 0.9997, 1)] == ["0.0%", "0.04%", "99.97%", "100.0%"]
    assert [threshold_text(p) for p in (0.975, 0.9999991, 1 - math.pi * 1e-7)] == ["0.975", "0.9999991", "0.999999686"]


def test_the_settings_are_printed_with_all_their_digits():
    design = DESIGN.but(
        treated_share=2 / 3,
        dropout={"share": 0.1234, "duration": 3.14159265},
        looks=[{"events_share": 1 / 3, "efficacy": 0.99999991}],
    )
    effect = {"starts": [0, 1], "shares": [0.125, 1]}
    scenarios = {
        "a": NULL.but(hazard_ratio=0.7125, effect_over_time=effect),
        "b": sb.PointScenario(log_hr=-0.4, control_median=1, cured_share=0.3333),
    }
    said = text_of(power(scenarios, design, hypothesis={"margin": 0.2624}))
    for exact in (
        "66.66666666666666%",
        "12.34%",
        "3.14159265",
        "33.33333333333333%",
        "0.99999991",
        "0.7125",
        "12.5%",
        "log hazard ratio of -0.4",
        "33.33% of controls",
        "exp(0.2624)",
        "one-sided",
    ):
        assert exact in said


def test_fixed_change_points_are_printed_as_they_were_used(old):
    result = power(
        design=DESIGN.but(analysis_change_points="fixed"), historical=old, prior=HALF, model={"intervals": 3}
    )
    assert all(f"{point:.12g}" in text_of(result) for point in result.change_points["a"])


@pytest.mark.parametrize(
    ("scenario", "hypothesis", "name"),
    [
        (sb.PointScenario(hazard_ratio=1.3), {"margin": 0.2624}, "type I error"),
        (sb.PointScenario(hazard_ratio=1.25), {"margin": 0.2624}, "power"),
        (sb.PointScenario(hazard_ratio=0.7, effect_over_time={"starts": [0], "shares": [0]}), {}, "type I error"),
        (sb.PointScenario(hazard_ratio=0.7, effect_over_time={"starts": [0, 1], "shares": [0, 1]}), {}, "power"),
        (
            sb.PointScenario(hazard_ratio=0.7, effect_over_time={"starts": [0, 1], "shares": [-1, 1]}),
            {},
            "chance of success",
        ),
        (
            sb.PointScenario(log_hr=0.3, effect_over_time={"starts": [0, 1], "shares": [0, 1]}),
            {"margin": 0.3},
            "chance of success",
        ),
        (sb.NormalScenario(mean=-0.5, sd=0.1), {}, "chance of success"),
        (sb.NormalScenario(mean=0, sd=0.1, log_hr_range=(0, 1)), {}, "type I error"),
        (sb.NormalScenario(mean=0, sd=0.1, log_hr_range=(0, 1)), {"better": "higher"}, "power"),
    ],
)
def test_a_rate_is_named_from_the_settings(scenario, hypothesis, name):
    assert meaning(scenario, sb.Hypothesis(**hypothesis)) == name


def test_a_scenario_rounded_to_the_margin_has_a_type_one_error_and_a_notice():
    result = power({"inferior": NULL.but(hazard_ratio=1.3)}, hypothesis={"margin": 0.2624})
    assert "the type I error is" in text_of(result)
    assert "within rounding of the margin" in result.notices[0]
    assert power(NULL.but(hazard_ratio=1.3), hypothesis={"margin_hazard_ratio": 1.3}).notices == []


@pytest.mark.parametrize(
    ("changes", "unit", "key"),
    [
        ({"enrollment": sb.Exponential(rate=20)}, "months", '"uniform", rate = 20'),
        ({"enrollment": sb.Exponential(rate=0.5)}, "days", '"uniform", rate = 0.5'),
        ({"enrollment": sb.Exponential(rate=0.2)}, "months", None),
        ({"enrollment": sb.Exponential(rate=1)}, None, None),
        ({"dropout": {"share": 0.05, "duration": 12}}, "months", "share = 0.05, per = 12"),
        ({"dropout": {"share": 0.05, "duration": 36}}, "months", None),
    ],
)
def test_a_rate_or_share_that_looks_misread_names_the_key_to_use(changes, unit, key):
    notices = power(design=DESIGN.but(**changes), model=ONE | {"time_unit": unit}).notices
    assert [key in notice for notice in notices] == [True] * bool(key)


def test_the_worst_error_names_the_scenario_whose_baseline_drifts(old):
    given = {"historical": old, "prior": HALF, "model": ONE | {"shared_baseline": True}}
    scenarios, grid = (
        {"works": NULL.but(hazard_ratio=0.6), "null": sb.PointScenario(log_hr=0)},
        {"hazard_multipliers": [0.8]},
    )
    result = power(scenarios, sensitivity=grid, **given)
    assert "With the baseline hazard of “works” multiplied by 0.8 to 1" in text_of(result)
    assert "sensitivity.scenario" in result.notices[0]
    named = power(scenarios, sensitivity=grid | {"scenario": "null"}, **given)
    assert "as the baseline of scenario “null” drifts" in text_of(named)
    assert not any("sensitivity.scenario" in notice for notice in named.notices)


def test_near_hazard_ratios_keep_their_own_columns():
    assert "HR 1.3 HR 1.3001" in text_of(power(hypothesis={"margin": 0.26244}, sensitivity={"hazard_ratios": [1.3]}))


def test_each_rate_says_what_it_is_given_or_averaged_over(old):
    scenarios = {
        "fixed": sb.PointScenario(log_hr=0),
        "drawn": sb.PointScenario(log_hr=0, baseline="uncertain"),
        "bayes": sb.DefaultNull(),
    }
    shared = text_of(power(scenarios, historical=old, prior=HALF, model=ONE | {"shared_baseline": True}))
    assert "averaged over the effects of “bayes”" in shared
    assert "The rates under “fixed” are given this history" in shared
    assert "The rates under “drawn” and “bayes” are over histories that might have been" in shared
    assert "history's hazard ratio stays as observed" in shared
    assert "These rates are given this history" in text_of(power(scenarios, historical=old, prior=HALF))
    unused = text_of(power(scenarios, historical=old, prior=sb.NoBorrowing()))
    assert "given this history" not in unused
    assert "shares the coefficients" not in unused


def test_an_event_target_that_trials_miss_is_called_a_target():
    assert "With a target of 60 events" in text_of(power(design=DESIGN.but(max_duration=1)))
    assert "With 60 events" in text_of(power())
    assert "The final analysis is at the target of 60 events" in text_of(power())


def test_a_rate_of_zero_does_not_claim_to_be_exact():
    assert "A rate of 0 or 1 may be off by up to 0.01" in text_of(power(NULL.but(hazard_ratio=3)))


def test_the_scenario_says_where_each_part_of_the_truth_comes_from(old_frame):
    assert (
        "history"
        not in text_of(power(sb.DrawsScenario(draws=[0.1, -0.1], control_median=1)))
        .split("Conduct of the trial")[1]
        .split("Statistical methods")[0]
    )
    old = plain.trial_of(old_frame, ["age"])
    assert "the coefficient of age at the mean of history's posterior" in text_of(power(historical=old, prior=HALF))
    pooled = text_of(power(pool=old_frame[["age"]]))
    assert "the coefficient of age at 0" in pooled
    assert "No outcome data were used" in pooled
    steady = NULL.but(hazard_ratio=0.7, effect_over_time={"starts": [0], "shares": [1]})
    assert "departs from the analysis model" not in text_of(power(steady))


def test_a_single_arm_names_what_it_is_compared_with():
    model = ONE | {"hazard_prior": {"kind": "gamma", "shape": 50, "rate": 70}}
    assert "compared with the prior on the baseline hazard" in text_of(
        power(design=DESIGN.but(treated_share=1), model=model)
    )


def test_the_methods_say_whose_events_place_the_change_points(new, old, old_frame):
    def said(historical, **model):
        return text_of(sb.fit(new, historical=historical, prior=HALF, model={"draws": 20} | model))

    assert "event times of the new trial and old together" in said(old)
    assert "5 intervals, cut at quantiles of the event times of the new trial and merged" in said(totals_of(old_frame))
    assert "a single interval, and so constant, as the summary data (history) require" in said(
        totals_of(old_frame), shared_baseline=True
    )
    two = {"a": old, "b": totals_of(old_frame)}
    assert "common to all its sets" in said(two)
    assert "each set has a baseline hazard of its own" in said(two, historical_baselines="separate")


def test_the_scan_of_a0_names_its_verdict_and_where_it_ends_in_words_and_drawn():
    mixture = sb.MixturePrior(components=[{"weight": 1, "mean": [-0.5], "covariance": [[0.01]]}])
    result = fit(50, 45, historical=history(50, 48), prior=mixture)
    assert result.fits["mixture"].success
    assert "the verdict would be failure at every a0 from 0 to 1" in text_of(result)
    result = fit(55, 40, historical={"A": history(60, 30), "B": history(41, 40)}, prior=sb.PowerPrior(a0=[0.5, 0.05]))
    (crossing,) = result.fits["power"].tipping_point.crossings
    said = text_of(result)
    assert f"failure for a0 from 0 to {crossing:.3g} and success for a0 from {crossing:.3g} to 1" in said
    assert "a0 times 1 for A and 0.1 for B" in said
    assert "pooling" not in result.plot("tipping").axes[0].get_xlabel()


def test_a_heavy_tail_is_not_called_inestimable_but_an_empty_arm_is():
    single = plain.trial_of(counted(0, 30).query("treatment == 1"))
    controls = plain.trial_of(counted(60, 0).query("treatment == 0"))
    prior, model = sb.NormalizedPowerPrior(a0_beta=[0.3, 0.5]), ONE | {"shared_baseline": True}
    heavy = sb.fit(single, historical=controls, prior=prior, model=model, seed=1)
    assert heavy.fits["normalized"].parameters["treatment"].sd > 15
    assert "cannot be estimated" not in text_of(heavy)
    assert "cannot be estimated" in text_of(fit(3, 0))


def test_a_verdict_within_monte_carlo_error_says_so():
    model = ONE | {"engine": "slice", "draws": 400}
    assert "could change that verdict" in text_of(fit(60, 41, model=model))
    assert "could change that verdict" not in text_of(fit(60, 55, model=model))


def test_a_missing_measure_is_explained_and_slice_bounds_are_stated():
    model = ONE | {"engine": "slice", "slice": {"beta_upper": 0}}
    said = text_of(fit(50, 40, historical=history(50, 41), prior=HALF, model=model))
    assert "beta_upper: 0" in said
    assert "No prior here adds history" not in said
    assert "need both a new trial and history" not in said
    alone = text_of(sb.fit(historical=history(50, 41), prior=HALF, model=ONE))
    assert "Amount borrowed" not in alone
    assert "Analysis of earlier trials" in alone


def test_conflict_is_noticed_only_for_a_set_that_has_weight():
    sets = {"A": history(60, 41), "B": history(30, 70)}
    assert not any(
        "conflicts" in notice for notice in fit(60, 40, historical=sets, prior=sb.PowerPrior(a0=[1, 0])).notices
    )
    assert any("conflicts with B" in notice for notice in fit(60, 40, historical=sets, prior=HALF).notices)


def test_a_stated_beta_prior_is_neither_likelihood_nor_borrowed():
    model = ONE | {"beta_prior": {"kind": "normal", "mean": -1, "sd": 0.2}}
    found = fit(50, 50, historical=history(40, 41), prior=HALF, model=model).fits["power"]
    curves = found.densities
    assert curves.likelihood == pytest.approx(
        stats.betaprime.pdf(np.exp(curves.log_hr), 50, 50) * np.exp(curves.log_hr), abs=0.01
    )
    assert 0.8 * 40.5 < found.borrowed.effective_events < 40.5  # a little less away from history's estimate


def test_effective_events_resolve_a_narrow_component_within_a_wide_one():
    weight, mean, sd = np.array([0.2, 0.8]), np.array([-0.5, 0]), np.array([0.1, 2])
    components = [{"weight": w, "mean": [m], "covariance": [[s**2]]} for w, m, s in zip(weight, mean, sd, strict=True)]
    found = fit(50, 50, prior=sb.MixturePrior(components=components)).fits["mixture"].borrowed.effective_events
    beta = np.linspace(-16, 16, 200_001)
    density = stats.norm.pdf(beta[:, None], mean, sd) @ weight
    assert found == pytest.approx(4 * np.trapezoid(np.gradient(density, beta) ** 2 / density, beta), rel=0.002)


@pytest.mark.parametrize("sd", [1000, 3])
def test_a_level_found_only_in_history_leaves_the_dic_alone(new_frame, old_frame, sd):
    new = new_frame.assign(region=np.where(new_frame.sex, "x", "y"))
    old = old_frame.assign(region=np.resize(["x", "y", "z"], len(old_frame)))
    model = {"change_points": [1.0], "beta_prior": {"kind": "normal", "sd": sd}}
    given = {"model": model, "prior": sb.NoBorrowing(), "seed": 1}
    both = sb.fit(plain.trial_of(new, ["region"]), historical=plain.trial_of(old, ["region"]), **given)
    alone = sb.fit(plain.trial_of(new, ["region"]), **given)
    assert both.fits["none"].deviance.dic == pytest.approx(alone.fits["none"].deviance.dic, abs=0.2)


def test_a_forecast_names_its_decision_and_its_median():
    looks = DESIGN.but(events=200, subjects=400, looks=[{"events_share": 0.5, "efficacy": 0.99}])
    stopped, open_ = (
        text_of(sb.predict(history(*events), looks, elapsed=1, model=ONE, seed=1)) for events in ((65, 35), (55, 45))
    )
    assert "the trial stops now for success" in stopped
    assert "the trial continues" in open_
    assert "median time" in open_


def test_an_old_result_does_not_claim_a_rule_it_was_made_without():
    for path in (ROOT / "tests" / "saved").glob("*.json"):
        if "blinded" in path.name:  # it gives no verdict, by any rule
            continue
        assert ("Firth" in text_of(sb.load_results(path))) == (
            "firth" in json.loads(path.read_text(encoding="utf-8"))["provenance"]["settings"]
        )


def test_separate_baselines_are_drawn_by_name(new, old, old_frame):
    sets = {"first": old, "second": totals_of(pd.concat([old_frame] * 2))}
    result = sb.fit(new, historical=sets, prior=HALF, model={"historical_baselines": "separate", "draws": 20})
    assert [label.get_text().strip() for label in result.plot("hazards").legends[0].texts] == [
        "new trial",
        "first",
        "second",
    ]


def test_history_without_a_hazard_ratio_is_not_credited_with_one():
    treated = plain.trial_of(counted(0, 40).query("treatment == 1"))
    said = text_of(fit(50, 40, historical=treated, prior=HALF))
    assert " power 0.0 20.0 " in said
    assert "Prior probability" not in said
    sets, model = {"both": history(50, 41), "one": treated}, ONE | {"historical_baselines": "separate"}
    assert "one gives no hazard ratio of its own" in fit(50, 40, historical=sets, prior=HALF, model=model).notices[0]
    assert "from all the sets together" in text_of(
        power(sb.PointScenario(log_hr=0), historical=sets, prior=HALF, model=model)
    )


def test_dic_on_discounted_history_alone_gets_a_notice(old):
    model = {"intervals": "dic", "interval_range": [1, 2], "draws": 20}
    assert [len(sb.fit(historical=old, prior=sb.PowerPrior(a0=a0), model=model).notices) for a0 in (0.1, 1)] == [1, 0]


@pytest.mark.parametrize(("change_points", "loses"), [("pooled", True), ("fixed", False)])
def test_power_that_moving_change_points_lose_is_explained(change_points, loses):
    times = np.r_[stats.expon.ppf(np.linspace(0.005, 0.9, 60)), np.full(40, 12.0)]
    frame = pd.DataFrame({"time": times, "event": times < 12})
    plateau = sb.read_trial(frame, sb.Columns(time="time", event="event", arm="control"))
    result = power(
        sb.PointScenario(hazard_ratio=0.7),
        DESIGN.but(
            events=200,
            subjects=500,
            enrollment=sb.Uniform(duration=0.5),
            trials=1000,
            analysis_change_points=change_points,
        ),
        historical=plateau,
        prior=[sb.NoBorrowing(), sb.PowerPrior(a0=1)],
        model={"shared_baseline": True, "draws": 20},
    )
    alone, borrowing = (row.reject_rate for row in result.rows)
    assert (borrowing < alone) == loses
    assert (
        ("interval_width in their place" in " ".join(str(result).split()))
        == ("towards the null" in " ".join(str(result).split()))
        == loses
    )


def test_an_averaged_false_success_says_so_and_gives_the_boundarys():
    def said(scenario, **options):
        result = power(scenario, historical=history(40, 25), prior=HALF, **options)
        return result, " ".join(str(result).split())

    assert "null boundary" not in said(NULL)[1]
    assert "At the null boundary it can be much higher" in said(sb.DefaultNull())[1]
    result, text = said(sb.DefaultNull(), sensitivity={"hazard_ratios": [1]})
    assert f"At the null boundary, with no drift, it is {result.sensitivity[0].reject_rate:.2%}" in text
