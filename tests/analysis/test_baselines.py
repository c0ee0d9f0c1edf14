"""Whose baseline is whose: separate histories, summary tables, and an uncertain truth."""

import numpy as np
import pandas as pd
import plain
import pytest
from plain import totals_of, within_noise
from scipy import stats

import survborrow as sb

SEPARATE = {"intervals": 3, "historical_baselines": "separate"}
DESIGN = sb.Design(events=100, subjects=200, enrollment=sb.Uniform(duration=2), trials=20)


def study(subjects, rate, treated_share, seed, shape=1.0, end=4.0):
    rng = np.random.default_rng(seed)
    time = rng.weibull(shape, subjects) / rate
    arm = (np.arange(subjects) < treated_share * subjects).astype(int)
    return pd.DataFrame({"time": time.clip(max=end), "event": (time < end) * 1, "treatment": arm, "stratum": "a"})


def dense_probability(new, points, histories):
    """`histories` pairs each baseline's cell table with its a0."""
    grid = plain.Grid()
    log_mass = grid.log_mass(plain.cell_table(new, points), [], [])
    log_mass += sum(plain.block_log_likelihood(a0 * table, grid.beta) for table, a0 in histories)
    return grid.summary(log_mass)["probability"]


@pytest.fixture(scope="module")
def unlike():
    """No effect in either, but the healthier study treated more of its subjects."""
    return {"A": study(300, 0.27, 0.8, 1), "B": study(300, 0.8, 0.3, 2)}


def test_separate_baselines_match_dense_quadrature_and_common_ones_get_a_notice(unlike):
    new, sets = study(150, 0.5, 0.5, 3), {name: plain.trial_of(frame) for name, frame in unlike.items()}
    separate, common = (
        sb.fit(plain.trial_of(new), historical=sets, model=model, prior=sb.PowerPrior(a0=[0.5, 0.8]), seed=1)
        for model in (SEPARATE, {"intervals": 3})
    )
    points = plain.quantile_points([new, *unlike.values()], 3)
    tables = [plain.cell_table(frame, points) for frame in unlike.values()]
    assert separate.probability == pytest.approx(
        dense_probability(new, points, zip(tables, [0.5, 0.8], strict=True)), abs=1e-5
    )
    assert common.probability > 0.999 > 0.975 > separate.probability
    assert "historical_baselines" in " ".join(common.notices)
    assert separate.notices == []
    hazards = separate.summary()["mean"]
    assert hazards["historical_hazard[B,a,1]"] > 2 * hazards["historical_hazard[A,a,1]"]


@pytest.mark.long
def test_like_baselines_seldom_get_the_notice():
    noticed = 0
    for seed in range(40):
        sets = [plain.trial_of(study(200, 0.5, share, 100 * seed + i)) for i, share in enumerate((0.5, 0.75))]
        noticed += bool(sb.fit(historical=sets, model={"draws": 20}, prior=sb.PowerPrior(a0=1), seed=1).notices)
    assert noticed <= stats.binom.isf(1e-4, 40, 0.05)


def test_a_hazard_ratio_made_of_two_single_arms_gets_the_notice():
    sets = [plain.trial_of(study(100, 0.5, share, 1)) for share in (0, 1)]
    assert "comparing one set with another" in sb.fit(historical=sets, prior=sb.PowerPrior(a0=1)).notices[0]


def test_separate_baselines_cannot_be_shared():
    with pytest.raises(sb.SurvborrowError, match="cannot go with shared_baseline"):
        sb.Model(shared_baseline=True, historical_baselines="separate")


@pytest.mark.parametrize("engine", ["exact", "slice"])
def test_a_set_without_weight_has_no_baseline_to_report(unlike, engine):
    sets, model = {name: plain.trial_of(frame) for name, frame in unlike.items()}, SEPARATE | {"engine": engine}
    result = sb.fit(historical=sets, model=model, prior=sb.PowerPrior(a0=[1, 0]), seed=1)
    points = plain.quantile_points(list(unlike.values()), 3)
    fit = result.fits["power"]
    assert list(fit.parameters)[1:] == [f"historical_hazard[A,a,{k}]" for k in (1, 2, 3)]
    assert within_noise(fit.probability, dense_probability(unlike["A"], points, []), fit.probability_error or 1e-5)
    assert fit.deviance.effective_parameters == pytest.approx(4, abs=0.3)


def test_simulated_trials_use_separate_baselines_and_a_truth_from_all_sets(unlike):
    given = {"historical": [plain.trial_of(frame) for frame in unlike.values()], "model": SEPARATE, "seed": 1}
    given["scenario"] = sb.PointScenario(log_hr=0)
    found = sb.power(DESIGN, prior=sb.PowerPrior(a0=0.5), **given).probabilities()
    for index in range(3):
        trial = sb.simulate_trial(DESIGN, index=index, **given)
        points = plain.quantile_points([trial, *unlike.values()], 3)
        histories = [(plain.cell_table(frame, points), 0.5) for frame in unlike.values()]
        assert found[index] == pytest.approx(dense_probability(trial, points, histories), abs=1e-5)
    large = sb.simulate_trial(
        DESIGN.but(events=20_000, subjects=20_000), **given | {"model": SEPARATE | {"intervals": 1}}
    )
    both, effect = (
        pd.concat(unlike.values()),
        sb.fit(
            prior=sb.PowerPrior(a0=1), historical=given["historical"], model=SEPARATE | {"intervals": 1}
        ).draws.treatment.to_numpy(),
    )
    exposure = both.groupby("treatment").time.sum()
    expected = np.mean(both.event.sum() / (exposure[0] + exposure[1] * np.exp(effect)))
    assert within_noise(1 / large.time.mean(), expected, expected / np.sqrt(20_000))


@pytest.mark.parametrize("model", [{}, {"intervals": 3}, {"change_points": [0.4, 1.5]}])
def test_a_table_of_totals_leaves_the_new_trial_its_own_intervals(new, new_frame, old_frame, model):
    fit = sb.fit(new, historical=totals_of(old_frame), model=model, prior=sb.PowerPrior(a0=0.5)).fits["power"]
    points = plain.quantile_points([new_frame], model.get("intervals", 5))
    points = dict.fromkeys(points, model["change_points"]) if "change_points" in model else points
    table = plain.cell_table(old_frame, {"a": [], "b": []})
    assert fit.probability == pytest.approx(dense_probability(new_frame, points, [(table, 0.5)]), abs=1e-5)
    assert fit.historical_change_points == {"history": {"a": [], "b": []}}
    assert [name for name in fit.parameters if "historical" in name] == [f"historical_hazard[{s},1]" for s in "ab"]


def test_so_it_does_in_a_simulated_trial(old_frame):
    given = {"historical": totals_of(old_frame), "scenario": sb.PointScenario(log_hr=-0.2, control_median=1), "seed": 1}
    given["pool"] = old_frame[["stratum"]]
    found = sb.power(DESIGN, prior=sb.PowerPrior(a0=0.5), **given).probabilities()
    table = plain.cell_table(old_frame, {"a": [], "b": []})
    for index in range(3):
        trial = sb.simulate_trial(DESIGN, index=index, **given)
        expected = dense_probability(trial, plain.quantile_points([trial], 5), [(table, 0.5)])
        assert found[index] == pytest.approx(expected, abs=1e-5)


def test_priors_written_for_the_cells_of_totals_still_run(new, old_frame):
    given = {"historical": totals_of(old_frame), "prior": sb.PowerPrior(a0=0.5), "seed": 1}
    fit = sb.fit(new, model={"hazard_prior": {"kind": "gamma", "shape": [2e6, 3e6], "rate": 1e6}}, **given)
    assert fit.summary().loc[["hazard[a,5]", "hazard[b,5]"], "mean"].tolist() == pytest.approx([2, 3], abs=1e-3)


@pytest.mark.parametrize(("shape", "noticed"), [(0.6, True), (1.0, False)])
def test_a_shared_table_of_totals_is_doubted_only_if_the_hazard_is_not_constant(shape, noticed):
    table, new = totals_of(study(300, 0.5, 0, 1, shape, end=1)), plain.trial_of(study(300, 0.5, 1, 2, shape))
    result = sb.fit(new, historical=table, model={"shared_baseline": True}, prior=sb.PowerPrior(a0=1), seed=1)
    assert any("constant hazard" in notice for notice in result.notices) == noticed


@pytest.mark.parametrize(("intervals", "shared", "noticed"), [(4, True, True), (1, True, False), (4, False, False)])
def test_the_robust_prior_is_doubted_with_shared_intervals(new, old, intervals, shared, noticed):
    model, prior = {"intervals": intervals, "shared_baseline": shared}, sb.PowerPrior(a0=1, robust_weight=0.5)
    notices = sb.fit(new, historical=old, model=model, prior=prior, seed=1).notices
    assert any("robust_weight protects less" in notice for notice in notices) == noticed


def test_an_uncertain_baseline_restores_the_nominal_error_of_external_controls():
    """The ratio of the two rates is F-distributed, so the error over histories is exactly 1 − threshold."""
    design = sb.Design(events=80, subjects=120, enrollment=sb.Uniform(duration=2), treated_share=1, trials=20_000)
    scenarios = {baseline: sb.PointScenario(log_hr=0, baseline=baseline) for baseline in ("uncertain", "fixed")}
    scenarios["normal"] = sb.NormalScenario(mean=0, sd=1e-6, baseline="uncertain")
    scenarios["draws"] = sb.DrawsScenario(draws=[0.0, 0.0, 0.0], baseline="uncertain")
    result = sb.power(
        design,
        scenario=scenarios,
        historical=totals_of(study(60, 0.5, 0, 1)),
        model={"shared_baseline": True},
        prior=sb.PowerPrior(a0=1),
        seed=1,
    )
    error = plain.proportion_error(0.025, design.trials)
    assert [within_noise(row.reject_rate, 0.025, error) for row in result.rows] == [True, False, True, True]


def test_an_uncertain_baseline_cannot_be_stated_too():
    with pytest.raises(sb.SurvborrowError, match="remove control_median"):
        sb.PointScenario(log_hr=0, baseline="uncertain", control_median=1)
