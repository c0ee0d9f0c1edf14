"""Designs and forecasts of several arms against one control."""

import math

import numpy as np
import pytest
from pages import page_of, text_of
from plain_arms import COLUMNS, CONTROL_HAZARD, below, frame_of, plain_trials, read, totals

import survborrow as sb

CONSTANT = {"intervals": 1}
DESIGN = sb.Design(
    events=240, subjects=400, enrollment=sb.Uniform(duration=18), allocation={"control": 1, "high": 1, "low": 1}
)
NULL = sb.PointScenario(hazard_ratio=1, control_median=12)
ONE = sb.PointScenario(hazard_ratios={"high": 0.65, "low": 1}, control_median=12)
BOTH = sb.PointScenario(hazard_ratios={"low": 0.75, "high": 0.65}, control_median=12)
MEDIAN = {"historical": {"median": 12, "events": 80}, "model": CONSTANT | {"shared_baseline": True}}
DUNNETT, PLAIN_TRIALS = 0.98652, 6000


def row_of(design, scenario, **others):
    return sb.power(design, scenario=scenario, seed=1, **{"model": CONSTANT} | others).rows[0]


def agrees(rate, trials, flags):
    error = math.sqrt(max(rate * (1 - rate), 1e-4) * (1 / trials + 1 / len(flags)))
    return abs(rate - flags.mean()) < 4 * error


def as_read(frame, **columns):
    return read(frame, ["high", "low"], dropped_out="dropped_out", entry=False, **columns)


@pytest.mark.parametrize(("multiplicity", "error"), [("none", 0.0454), ("dunnett", 0.025), ("sequence", 0.025)])
def test_the_familys_error_is_that_of_normal_theory(multiplicity, error):
    row = row_of(DESIGN.but(trials=60_000), NULL, hypothesis={"multiplicity": multiplicity})
    assert row.family_error == row.reject_rate == pytest.approx(error, abs=4 * row.mcse)


@pytest.mark.parametrize("in_sequence", [False, True])
def test_arms_that_close_agree_with_a_plain_simulation(in_sequence):
    """The looks come while subjects still enter, so that a closed arm's share matters."""
    looks = [{"events_share": share, "futility": 0.4, "efficacy": 0.995} for share in (0.15, 0.4)]
    design = DESIGN.but(looks=looks, allocation={"control": 1, "high": 2, "low": 2})
    hypothesis = {"multiplicity": "sequence" if in_sequence else "none"}
    scenario = ONE.but(hazard_ratios={"high": 0.7, "low": 0.9})
    row = row_of(design, scenario, hypothesis=hypothesis, prior=sb.PowerPrior(a0=1), **MEDIAN)
    analyses = [(36, 0.995, 0.4), (96, 0.995, 0.4), (240, 0.975, 2)]
    options = {"history": (80, 80 / CONTROL_HAZARD), "in_sequence": in_sequence}
    success, duration, _ = plain_trials([0.7, 0.9], [1, 2, 2], 400, analyses, PLAIN_TRIALS, **options)
    assert agrees(row.reject_rate, row.trials, success.any(axis=1))
    assert agrees(row.all_rate, row.trials, success.all(axis=1))
    assert all(
        agrees(own.reject_rate, row.trials, flags) for own, flags in zip(row.comparisons, success.T, strict=True)
    )
    assert row.mean_duration == pytest.approx(duration.mean(), abs=5 * duration.std() / math.sqrt(PLAIN_TRIALS))


@pytest.mark.parametrize("block_size", [None, 6])
@pytest.mark.parametrize("enrollment", [sb.Uniform(duration=18), sb.Exponential(rate=0.1)])
def test_a_dropped_arms_share_goes_to_the_others(block_size, enrollment):
    design = DESIGN.but(
        looks=[{"time": 9, "futility": 0.01}], block_size=block_size, enrollment=enrollment, trials=2000
    )
    high, low = row_of(design.but(min_duration=200), ONE.but(hazard_ratios={"high": 0.5, "low": 30})).comparisons
    by_then = 400 * enrollment.share_by(9, 400)
    assert low.looks[0].futility_share == 1
    assert low.mean_in_arm == pytest.approx(by_then / 3, abs=1)
    assert high.mean_in_arm == pytest.approx(by_then / 3 + (400 - by_then) / 2, abs=1)


def test_each_prior_closes_its_own_arms():
    design = DESIGN.but(looks=[{"events_share": 0.2, "futility": 0.5}], trials=2000)
    priors = {"none": sb.NoBorrowing(), "all": sb.PowerPrior(a0=1)}
    shared = {"scenario": ONE.but(hazard_multiplier=1.5), "seed": 1, **MEDIAN}
    together = sb.power(design, prior=priors, **shared).rows
    assert together[1] == sb.power(design, prior={"all": priors["all"]}, **shared).rows[0]
    assert together[0].comparisons[1].mean_in_arm > together[1].comparisons[1].mean_in_arm + 5


def test_permuted_blocks_hold_the_allocation_within_strata():
    design = DESIGN.but(allocation={"control": 3, "high": 2, "low": 1}, block_size=6)
    pool = frame_of({"control": 1}, 50, 1).rename(columns={"site": "stratum"})[["stratum"]]
    frame = sb.simulate_trial(design, scenario=BOTH, pool=pool, seed=1)
    assert frame.attrs["log_hr"] == {"high": math.log(0.65), "low": math.log(0.75)}
    for _, own in frame.groupby("stratum"):
        blocks = own["treatment"].to_numpy()[: len(own) // 6 * 6].reshape(-1, 6)
        assert {tuple(sorted(block)) for block in blocks} == {("control",) * 3 + ("high",) * 2 + ("low",)}
        assert len(set(map(tuple, blocks))) > 10


@pytest.mark.parametrize(("arms", "events"), [(2, 40), (2, 300), (8, 150)])
def test_each_simulated_probability_has_its_closed_form(arms, events):
    allocation = {"control": 2} | {f"dose {n}": 1 for n in range(arms)}
    design, scenario = DESIGN.but(allocation=allocation, events=events, trials=25), NULL.but(hazard_ratio=0.7)
    result = sb.power(design, scenario=scenario, model=CONSTANT, seed=1)
    for index in range(design.trials):
        by_arm = totals(sb.simulate_trial(design, scenario=scenario, model=CONSTANT, seed=1, index=index))
        for arm in design.arms:
            exact = below(1, *by_arm[arm], *by_arm["control"])
            assert result.probabilities(arm=arm)[index] == pytest.approx(exact, abs=0.003 if events < 200 else 1e-4)


HISTORY = frame_of({"control": 1, "low": 0.7}, 150, 3, age_effect=0.4)
OF_CONTROLS = {"shared_baseline": True, "interval_width": 9}
MODELS = {
    "pooled change points": ({}, {"intervals": 3}, sb.PowerPrior(a0=0.5), {}),
    "covariates and strata": ({"covariates": ["age"], "strata": "site"}, {"intervals": 2}, sb.PowerPrior(a0=0.5), {}),
    "a normalized prior": ({}, {"intervals": 2}, sb.NormalizedPowerPrior(), {}),
    "an effect that may differ": ({}, {"intervals": 2}, sb.CommensuratePrior(robust_weight=0.2), {}),
    "controls that may differ": ({}, OF_CONTROLS, sb.HierarchicalPrior(robust_weight=0.2), {}),
    "own curves": ({}, OF_CONTROLS | {"landmark": 9}, sb.CommensuratePrior(), {"estimand": "rmst_difference"}),
    "periods": (
        {"covariates": ["age"]},
        {"change_points": [5], "landmark": 10, "effect_change_points": [5]},
        sb.PowerPrior(a0=0.5),
        {"estimand": "survival_difference"},
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_simulated_trial_is_judged_as_its_fit_would_be(name):
    columns, model, prior, hypothesis = MODELS[name]
    earlier = HISTORY[HISTORY["treatment"] == "control"] if "shared_baseline" in model else HISTORY
    shared = {"historical": read(earlier, **columns), "model": model, "hypothesis": hypothesis, "seed": 1}
    design, scenario = DESIGN.but(trials=2), BOTH.but(hazard_ratios={"high": 0.85, "low": 1})
    result = sb.power(design, scenario=scenario, prior=prior, **shared)
    for index in range(design.trials):
        frame = sb.simulate_trial(design, scenario=scenario, index=index, **shared).rename(columns={"stratum": "site"})
        (fit,) = sb.fit(as_read(frame, **columns), prior=prior, **shared).fits.values()
        for own in fit.comparisons:
            assert result.probabilities(arm=own.arm)[index] == pytest.approx(own.probability, abs=0.008)


def test_an_arm_that_works_does_not_count_in_the_familys_error():
    row = row_of(DESIGN.but(estimates=True, trials=4000), ONE)
    high, low = row.comparisons
    assert row.family_error == low.reject_rate < 0.02 < 0.5 < high.reject_rate <= row.reject_rate
    assert [own.null_share for own in (high, low)] == [0, 1]
    for own, ratio in ((high, 0.65), (low, 1)):
        assert own.estimates.posterior_means[f"treatment[{own.arm}]"] == pytest.approx(math.log(ratio), abs=0.015)
        assert own.estimates.coverage == pytest.approx(0.95, abs=0.014)


def test_drift_in_borrowed_controls_is_always_shown_for_the_family():
    result = sb.power(DESIGN.but(trials=4000), scenario=NULL, prior=sb.PowerPrior(a0=1), seed=1, **MEDIAN)
    worst = result.worst_type_one_error[0]
    history = (80, 0.8 * 80 / CONTROL_HAZARD)  # on the clock of the slower trial
    success = plain_trials([1, 1], [1, 1, 1], 400, [(240, DUNNETT, 2)], PLAIN_TRIALS, history=history)[0]
    assert worst.hazard_multiplier == 0.8
    assert agrees(worst.reject_rate, worst.trials, success.any(axis=1))
    assert not agrees(result.rows[0].family_error, worst.trials, success.any(axis=1))
    assert "the worst error of the family on the grid" in text_of(result)


@pytest.mark.parametrize("power_of", ["any", "all", "LOW"])
def test_a_search_reaches_the_power_that_was_asked_for(power_of):
    design = DESIGN.but(events=(), subjects=None, subjects_per_event=1.6, trials=4000)
    search = {"events_range": (100, 900), "power_of": power_of, "calibrate": "threshold"}
    scenarios, unadjusted = {"null": NULL, "alternative": BOTH}, {"multiplicity": "none"}
    result = sb.size(design, search=search, scenario=scenarios, model=CONSTANT, hypothesis=unadjusted, seed=1)
    row = result.rows[0]
    # The search's own noise, at 4,000 trials, adds to that of the check.
    assert row.threshold == pytest.approx(DUNNETT, abs=0.004)
    success = plain_trials([0.65, 0.75], [1, 1, 1], row.subjects, [(row.events, row.threshold, 2)], PLAIN_TRIALS)[0]
    counted = {"any": success.any(axis=1), "all": success.all(axis=1), "LOW": success[:, 1]}[power_of]
    assert agrees(0.8, 4000, counted)
    assert agrees(row.power, row.trials, counted)
    assert "Chance of success by arm" in text_of(result)


def test_a_chosen_design_file_keeps_each_comparisons_threshold(tmp_path):
    from survborrow.cli.commands import execute

    (tmp_path / "study.toml").write_text(
        """seed = 1
        model = { intervals = 1 }
        scenarios.null = { kind = "point", hazard_ratio = 1, control_median = 12 }
        scenarios.alternative = { kind = "point", hazard_ratios = { a = 0.5, b = 0.6 }, control_median = 12 }
        search = { events_range = [40, 300], calibrate = "threshold", type_one_error = 0.05 }
        [design]
        subjects_per_event = 2
        enrollment = { kind = "uniform", duration = 18 }
        allocation = { control = 2, a = 1, b = 1 }
        looks = [{ events_share = 0.4, futility = 0.3 }]
        spending = "obrien-fleming"
        trials = 1000
        """
    )
    found = execute("size", tmp_path / "study.toml", out=tmp_path / "out", seed=None, trials=None)
    null, alternative = sb.read_study(tmp_path / "out" / "design-none.toml").power().rows[:2]
    assert null.threshold == found.rows[0].threshold
    assert (null.family_error, alternative.reject_rate) == (found.rows[0].type_one_error, found.rows[0].power)


def _interim(design, ratios, **options):
    frame = sb.simulate_trial(design, scenario=ONE.but(hazard_ratios=ratios), model=CONSTANT, seed=2, look=1)
    shared = {"model": CONSTANT, "interim": {"look": 1, "elapsed": frame.attrs["elapsed"]}, "seed": 1, **options}
    forecast = sb.predict(as_read(frame), design, elapsed=frame.attrs["elapsed"], **shared)
    return frame, forecast, sb.fit(as_read(frame), design=design, **shared).fits["none"]


def _completed(frame, is_open):
    """Each arm's final probability in each completion. Hazards are constant, so nobody's past matters."""
    labels, now, by_arm = ["control", "high", "low"], frame.attrs["elapsed"], totals(frame)
    count, at_risk = np.array([by_arm[arm] for arm in labels]).T
    followed = frame.loc[frame["event"] == 0, "treatment"].map(labels.index).to_numpy()
    rng, found = np.random.default_rng(1), []
    for _ in range(PLAIN_TRIALS):
        arm = np.append(followed, rng.choice(np.flatnonzero(is_open), DESIGN.subjects - len(frame)))
        entry = np.append(np.full(len(followed), now), rng.uniform(now, 18, len(arm) - len(followed)))
        time = rng.exponential(at_risk[arm] / rng.gamma(count)[arm])
        date = np.sort(entry + time)[DESIGN.events[0] - int(count.sum()) - 1]
        events = count + np.bincount(arm, entry + time <= date, 3)
        exposure = at_risk + np.bincount(arm, np.clip(date - entry, 0, time), 3)
        found.append(below(1, events[1:], exposure[1:], events[0], exposure[0]))
    return np.array(found)


def test_a_forecast_drops_the_arm_that_a_fit_drops_and_agrees_with_a_plain_one():
    design = DESIGN.but(looks=[{"events_share": 0.2, "futility": 0.2}])
    frame, forecast, fit = _interim(design, {"high": 0.7, "low": 2.5})
    (row,) = forecast.rows
    assert [own.decision for own in row.comparisons] == [own.decision for own in fit.comparisons]
    assert [own.decision for own in row.comparisons] == ["continue", "futility"]
    assert agrees(row.success_probability, row.trials, _completed(frame, [1, 1, 0])[:, 0] >= DUNNETT)
    assert not agrees(row.success_probability, row.trials, _completed(frame, [1, 1, 1])[:, 0] >= DUNNETT)
    assert (row.comparisons[1].success_probability, row.all_probability) == (0, 0)
    assert "“low” stops now for futility" in text_of(forecast)
    assert "Prediction, by arm" in page_of(forecast)


def test_each_arms_predictive_probability_agrees_with_a_plain_forecast():
    design = DESIGN.but(looks=[{"events_share": 0.4, "futility_predictive": 0.01}])
    frame, _, fit = _interim(design, {"high": 0.75, "low": 0.9})
    plain = np.mean(_completed(frame, [1, 1, 1]) >= DUNNETT, axis=0)
    assert [own.futility.predictive_probability for own in fit.comparisons] == pytest.approx(plain, abs=0.03)
    assert abs(plain[0] - plain[1]) > 0.1


def test_predictive_futility_stops_the_simulated_arms_that_a_fit_would_stop():
    design = DESIGN.but(looks=[{"events_share": 0.4, "futility_predictive": 0.2}], trials=12)
    row, stopped = row_of(design, ONE), []
    for index in range(design.trials):
        frame = sb.simulate_trial(design, scenario=ONE, model=CONSTANT, seed=1, look=1, index=index)
        interim = {"look": 1, "elapsed": frame.attrs["elapsed"]}
        fit = sb.fit(as_read(frame), design=design, interim=interim, model=CONSTANT | {"draws": 100}, seed=1)
        stopped.append([own.decision == "futility" for own in fit.fits["none"].comparisons])
    assert [own.looks[0].futility_share for own in row.comparisons] == list(np.mean(stopped, axis=0))
    assert np.mean(stopped, axis=0)[1] > np.mean(stopped, axis=0)[0]


def test_criteria_apply_to_each_comparison():
    criteria = {"threshold": 0.9, "multiplicity": "none", "criteria": [{"hazard_ratio": 0.7, "probability": 0.5}]}
    design = DESIGN.but(trials=40)
    result = sb.power(design, scenario=BOTH, model=CONSTANT, hypothesis=criteria, seed=1)
    trials = [totals(sb.simulate_trial(design, scenario=BOTH, model=CONSTANT, seed=1, index=i)) for i in range(40)]
    for own in result.rows[0].comparisons:
        met = np.array([below(np.array([1, 0.7]), *one[own.arm], *one["control"]) >= [0.9, 0.5] for one in trials])
        assert (own.reject_rate, own.consider_rate) == (met.all(axis=1).mean(), np.mean(met[:, 0] != met[:, 1]))
    assert "Go, consider or stop" in text_of(result)


@pytest.mark.parametrize(
    ("scenario", "null_shares"),
    [
        (sb.NormalScenario(mean=-0.3, sd=0.1, log_hr_range=(-1, -0.01)), [0, 0]),
        (sb.DrawsScenario(draws={"treatment[low]": [0.1, 0.2], "treatment[high]": [-0.4, -0.5]}), [0, 1]),
        (sb.DefaultAlternative(), [0, 0]),
        (sb.DefaultNull(), [1, 1]),
        (sb.PointScenario(hazard_ratios={"high": 1.1, "low": 0.7}, baseline="uncertain"), [1, 0]),
    ],
)
def test_every_kind_of_scenario_gives_each_arm_its_truth(scenario, null_shares):
    history = read(frame_of({"control": 1, "high": 0.95, "low": 0.95}, 150, 5))
    result = sb.power(DESIGN.but(trials=200), scenario=scenario, historical=history, prior=sb.NoBorrowing(), seed=1)
    assert [own.null_share for own in result.rows[0].comparisons] == null_shares
    assert "Chance of success by arm" in text_of(result)


def test_an_allocation_of_control_and_treated_is_a_design_of_two_arms():
    design = DESIGN.but(allocation={"control": 1, "treated": 3}, trials=500)
    assert row_of(design, NULL) == row_of(design.but(allocation=None, treated_share=0.75), NULL)


def test_a_blinded_forecast_needs_no_arms():
    frame = sb.simulate_trial(DESIGN.but(events=100), scenario=NULL, seed=1)
    trial = sb.read_trial(frame, {"time": "time", "event": "event", "arm": "blinded", "entry": False})
    forecast = sb.predict(trial, DESIGN.but(trials=500), elapsed=frame.attrs["elapsed"], seed=1).rows[0]
    assert forecast.target_time_lower < row_of(DESIGN.but(trials=500), NULL).mean_duration < forecast.target_time_upper


@pytest.mark.parametrize(
    ("design", "others", "message"),
    [
        ({}, {"scenario": ONE.but(hazard_ratios={"high": 1, "lwo": 1})}, "'lwo'.*Did you mean 'low'"),
        ({}, {"scenario": ONE.but(hazard_ratios={"high": 1})}, "hazard_ratios lacks the arm 'low'"),
        ({"allocation": None}, {"scenario": ONE}, "'high', but the study has one treated arm"),
        ({"allocation": {"placebo": 1, "high": 1}}, {}, "needs the control, under that name"),
        ({"allocation": {"control": 1, "high": 0, "low": 1}}, {}, "nobody to 'high'"),
        ({"treated_share": 0.5}, {}, "treated_share or allocation, not both"),
        ({"block_size": 4}, {}, "block_size of 4 cannot be split"),
        ({"allocation": {"control": 0, "high": 1, "low": 1}}, {}, "has none.*bonferroni"),
        ({}, {"hypothesis": {"benchmark": {"median": 12}}}, "benchmark is for a single arm"),
        ({}, {"historical": sb.read_trial(HISTORY, COLUMNS), "prior": sb.NoBorrowing()}, "does not say which"),
    ],
)
def test_arms_that_do_not_agree_are_refused_by_name(design, others, message):
    with pytest.raises(sb.SurvborrowError, match=message):
        sb.power(DESIGN.but(**design), seed=1, **{"scenario": NULL} | others)


def test_a_search_that_borrows_effects_shows_the_error_of_an_arm_that_alone_fails():
    history = read(frame_of({"control": 1, "high": 0.6, "low": 0.6}, 300, 4), ["high", "low"])
    works = NULL.but(hazard_ratio=0.6)
    settings = {"historical": history, "prior": sb.CommensuratePrior(robust_weight=0.2), "model": CONSTANT, "seed": 1}
    design = DESIGN.but(subjects=None, subjects_per_event=2, trials=500)
    search = {"events_range": [30, 300], "calibrate": "threshold"}
    result = sb.size(design, scenario={"null": NULL, "alternative": works}, search=search, **settings)
    row = result.rows[0]
    assert row.lone_null.error > row.type_one_error + 5 * row.lone_null.mcse
    assert f"If “{row.lone_null.arm}” alone is on the margin" in " ".join(str(result).split())


def test_a_search_for_the_power_of_an_arm_that_does_not_work_is_refused():
    with pytest.raises(sb.SurvborrowError, match="the effect of 'low' lies in the null"):
        sb.size(
            DESIGN, scenario={"null": NULL, "alternative": ONE}, search={"events_range": [50, 300], "power_of": "low"}
        )


@pytest.mark.parametrize(("efficacy", "doubtful"), [(0.98, True), (0.999, False)])
def test_a_look_that_is_easier_than_the_adjusted_end_gets_a_notice(efficacy, doubtful):
    result = sb.power(DESIGN.but(looks=[{"events_share": 0.5, "efficacy": efficacy}], trials=50), scenario=NULL)
    assert ("look_not_adjusted" in result.notice_codes.values()) == doubtful


@pytest.mark.parametrize(
    ("look", "closed", "cause"),
    [({"futility": 0.3}, "high", "no earlier look can stop"), ({"efficacy": 0.999}, "low", "it needs “high”")],
)
def test_an_earlier_success_that_the_rule_could_not_give_is_refused(look, closed, cause):
    design, interim = (
        DESIGN.but(looks=[{"events_share": 0.5, **look}]),
        {"look": "final", "closed": {closed: "success"}},
    )
    trial = as_read(sb.simulate_trial(DESIGN, scenario=BOTH, seed=1))
    with pytest.raises(sb.SurvborrowError, match=cause):
        sb.fit(trial, design=design, interim=interim, hypothesis={"multiplicity": "sequence"})
