import math

import numpy as np
import pandas as pd
import plain
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from lifelines import KaplanMeierFitter
from plain import trial_of, within_noise
from scipy import stats

import survborrow as sb

HALF = sb.PowerPrior(a0=0.5)
THREE = sb.Model(intervals=3)


@given(st.integers(0, 10_000), st.sampled_from([8, 30, 400]), st.floats(0, 1), st.booleans(), st.floats(-0.5, 0.5))
def test_one_coefficient_matches_dense_quadrature(seed, subjects, a0, shared, margin):
    rng = np.random.default_rng(seed)
    new, old = plain.frame_of(subjects, -0.3, rng), plain.frame_of(60, 0.1, rng)
    expected = plain.dense_fit(new, old, a0, 3, shared=shared, margin=margin)
    model = THREE.but(shared_baseline=shared, draws=100)
    fit = sb.fit(
        trial_of(new), historical=trial_of(old), model=model, prior=sb.PowerPrior(a0=a0), hypothesis={"margin": margin}
    )
    assert fit.probability == pytest.approx(expected.pop("probability"), abs=1e-5)
    assert dict(fit.summary().loc["treatment", list(expected)]) == pytest.approx(expected, abs=2e-3 * expected["sd"])


def test_covariates_and_two_histories_match_weighted_poisson_regression():
    rng, names, points = np.random.default_rng(3), ["age", "sex"], {"a": [0.5, 1.5], "b": [1.0]}
    frames, weights = [plain.frame_of(3000, -0.3, rng, rate) for rate in (0.5, 0.8, 0.8)], [1, 0.3, 0.7]
    long = pd.concat(
        plain.long_form(f, points).assign(weight=w, own=w == 1) for f, w in zip(frames, weights, strict=True)
    )
    cells = pd.get_dummies(long.stratum + long.interval.astype(str) + long.own.astype(str), dtype=float)
    x = pd.concat([long[["treatment", *names]], cells], axis=1)
    glm = sm.GLM(long.happened, x, sm.families.Poisson(), exposure=long.at_risk, var_weights=long.weight).fit()
    new, *history = (trial_of(frame, names) for frame in frames)
    found = sb.fit(
        new, historical=history, model={"change_points": points}, prior=sb.PowerPrior(a0=[0.3, 0.7]), seed=1
    ).summary()
    # With 4,000 events the posterior is normal to within a few hundredths of an sd.
    for name in ("treatment", *names):
        assert found.loc[name, "mean"] == pytest.approx(glm.params[name], abs=0.03 * glm.bse[name])
        assert found.loc[name, "sd"] == pytest.approx(glm.bse[name], rel=0.01)
    assert found.loc["hazard[a,2]", "median"] == pytest.approx(math.exp(glm.params["a2True"]), rel=0.01)
    assert found.loc["historical_hazard[b,1]", "median"] == pytest.approx(math.exp(glm.params["b1False"]), rel=0.01)


@pytest.mark.parametrize(
    ("covariates", "settings", "prior"),
    [
        ([], {}, HALF),
        ([], {"shared_baseline": True}, sb.NormalizedPowerPrior()),
        (["sex"], {"hazard_prior": {"kind": "lognormal", "mean": -1.5, "sd": 0.4}}, HALF),
        (["age", "sex"], {"beta_prior": {"kind": "flat"}, "hazard_prior": {"kind": "improper"}}, HALF),
        ([], {"hazard_prior": {"kind": "gamma", "shape": [1, 2, 3, 4, 5, 6], "rate": {"a": 9, "b": [2, 4, 8]}}}, HALF),
        (["sex"], {"shared_baseline": True}, sb.PowerPrior(a0=0.8, robust_weight=0.7)),
    ],
)
@pytest.mark.long
def test_the_slice_sampler_agrees_with_the_exact_engine(new_frame, old_frame, covariates, settings, prior):
    new, old = trial_of(new_frame, covariates), trial_of(old_frame, covariates)
    exact, sampled = (
        sb.fit(new, historical=old, model=THREE.but(**settings, engine=engine), prior=prior, seed=1).fits[prior.kind]
        for engine in ("exact", "slice")
    )
    assert within_noise(sampled.probability, exact.probability, sampled.probability_error)
    for name, found in sampled.parameters.items():
        if found.ess:
            assert within_noise(found.mean, exact.parameters[name].mean, found.sd * (1 / found.ess + 1e-4) ** 0.5), name
            assert found.rhat < 1.02
    alone, effect = sb.fit(new, model=THREE).fits["none"].parameters["treatment"], sampled.parameters["treatment"]
    assert not within_noise(effect.sd, alone.sd, effect.sd / math.sqrt(2 * effect.ess))


def test_slice_bounds_truncate_the_posterior(new, old):
    def fit(margin=0.0, **settings):
        return sb.fit(
            new, historical=old, model=THREE.but(**settings), prior=HALF, hypothesis={"margin": margin}, seed=1
        )

    bounded = fit(-0.3, engine="slice", slice={"beta_upper": -0.2})
    assert bounded.draws.treatment.max() <= -0.2
    expected = fit(-0.3).probability / fit(-0.2).probability
    assert within_noise(bounded.probability, expected, bounded.fits["power"].probability_error)
    assert fit(engine="slice", slice={"hazard_upper": 0.4}).draws.filter(regex="^hazard").to_numpy().max() <= 0.4


def test_draws_are_joint_and_match_the_summary(new):
    fit = sb.fit(new, model={"intervals": 1}, seed=1)
    draws, summary = fit.draws, fit.summary()
    assert list(draws) == ["treatment", "hazard[a,1]", "hazard[b,1]"]
    assert within_noise(
        (draws.treatment < 0).mean(), fit.probability, plain.proportion_error(fit.probability, len(draws))
    )
    assert summary.loc["hazard_ratio[treatment]", "mean"] == pytest.approx(np.exp(draws.treatment).mean(), rel=0.005)
    assert draws.corr().iloc[0, 1] < -0.3


def test_higher_is_the_mirror_image(new_frame):
    lower = sb.fit(trial_of(new_frame), hypothesis={"margin": 0.1}).probability
    swapped = trial_of(new_frame.assign(treatment=1 - new_frame.treatment))
    assert sb.fit(swapped, hypothesis={"margin": -0.1, "better": "higher"}).probability == pytest.approx(
        lower, abs=1e-5
    )


@pytest.mark.parametrize(
    "change", [{"age": lambda f: f.age - 5000}, {"age": lambda f: f.age * 1e4}, {"time": lambda f: f.time * 365}]
)
def test_the_scale_of_time_and_covariates_does_not_matter(new_frame, change):
    plain_fit, changed = (sb.fit(trial_of(frame, ["age"]), seed=1) for frame in (new_frame, new_frame.assign(**change)))
    assert changed.probability == pytest.approx(plain_fit.probability, abs=1e-4)


def test_history_of_controls_alone_is_borrowed_only_through_a_shared_baseline(new, new_frame, old_frame):
    controls = old_frame[old_frame.treatment == 0]
    for shared in (False, True):
        fit = sb.fit(new, historical=trial_of(controls), model=THREE.but(shared_baseline=shared), prior=HALF)
        assert fit.probability == pytest.approx(
            plain.dense_fit(new_frame, controls, 0.5, 3, shared=shared)["probability"], abs=1e-5
        )
        assert any("shared_baseline" in notice for notice in fit.notices) != shared


def test_strata_are_matched_by_label(new, new_frame, old_frame):
    only_b = old_frame[old_frame.stratum == "b"]
    fit = sb.fit(
        new, historical=trial_of(only_b.assign(stratum="B")), model=THREE.but(shared_baseline=True), prior=HALF
    )
    assert fit.probability == pytest.approx(
        plain.dense_fit(new_frame, only_b, 0.5, 3, shared=True)["probability"], abs=1e-5
    )
    assert any("no subjects in stratum 'a'" in notice for notice in fit.notices)


def test_an_arm_without_events_is_exact_and_noticed(new_frame, old_frame):
    frame = new_frame.assign(event=new_frame.event * (1 - new_frame.treatment))
    fit, expected = sb.fit(trial_of(frame), model=THREE), plain.dense_fit(frame, frame[:0], 0, 3)
    assert fit.summary().loc["treatment", "mean"] == pytest.approx(expected["mean"], rel=1e-3)
    assert any("Only the vague prior" in n.replace("only", "Only") and "'treatment'" in n for n in fit.notices)
    with pytest.raises(sb.SurvborrowError, match=r"improper.*'treatment'"):
        sb.fit(trial_of(frame), model={"beta_prior": {"kind": "flat"}})


def test_a_level_without_events_leaves_the_rest_as_without_its_subjects(new_frame):
    rare = new_frame.assign(rare=((new_frame.event == 0) & (new_frame.index % 3 == 0)).astype(int))
    fit = sb.fit(trial_of(rare, ["rare"]), model=THREE, seed=1)
    assert fit.probability == pytest.approx(sb.fit(trial_of(rare[rare.rare == 0]), model=THREE).probability, abs=0.003)
    assert any("'rare'" in notice for notice in fit.notices)


def test_an_empty_cell_is_noticed_or_refused(new):
    assert any("hazard[a,3]" in notice for notice in sb.fit(new, model={"change_points": [1, 50]}).notices)
    with pytest.raises(sb.SurvborrowError, match=r"improper: 'hazard\[a,3\]'"):
        sb.fit(new, model={"change_points": [1, 50], "hazard_prior": {"kind": "improper"}})


def test_an_event_at_time_zero_counts_unless_dropped(new_frame):
    extra = pd.concat([new_frame, new_frame[:1].assign(time=0.0, event=1)])
    counted, dropped = (
        sb.fit(trial_of(extra), model={"intervals": 1, "zero_time_events": rule}) for rule in ("count", "drop")
    )
    assert counted.probability == pytest.approx(plain.dense_fit(extra, extra[:0], 0, 1)["probability"], abs=1e-6)
    assert dropped.probability == pytest.approx(plain.dense_fit(new_frame, extra[:0], 0, 1)["probability"], abs=1e-6)
    assert "1 event at time 0 counted" in counted.notices[0]


def test_dic_matches_the_deviance_of_the_draws(new, new_frame, old):
    fit = sb.fit(new, historical=old, model=THREE.but(draws=40_000), prior=HALF, seed=1)
    events, at_risk = plain.cell_table(new_frame, fit.fits["power"].change_points)
    beta, hazard = fit.draws[["treatment"]].to_numpy(), fit.draws.filter(regex="^hazard").to_numpy()

    def deviance(beta, hazard):
        return -2 * np.sum(
            events.sum(axis=0) * np.log(hazard) + events[1] * beta - hazard * (at_risk[0] + at_risk[1] * np.exp(beta)),
            axis=-1,
        )

    each = deviance(beta, hazard)
    assert within_noise(
        fit.fits["power"].deviance.dic,
        2 * each.mean() - deviance(beta.mean(), hazard.mean(axis=0)),
        2 * each.std() / 200,
    )


def test_dic_finds_the_stratum_whose_hazard_changes():
    frame = plain.frame_of(1500, 0, np.random.default_rng(5))
    frame.loc[frame.stratum == "b", "time"] **= 2.5
    fit = sb.fit(trial_of(frame), model={"intervals": "dic", "interval_range": [1, 4]}, seed=1).fits["none"]
    best = min(fit.interval_search, key=lambda row: row.dic)
    assert best.chosen
    assert best.intervals["b"] == len(fit.change_points["b"]) + 1 == 4

    def aic(intervals):
        own = frame[frame.stratum == "a"]
        events, at_risk = plain.cell_table(own, plain.quantile_points([own], intervals)).sum(axis=1)
        return 2 * intervals - 2 * np.sum(events * np.log(events / at_risk))

    # With this many events and no effect, DIC is AIC but for a constant.
    steady = [row for row in fit.interval_search if row.intervals["b"] == 4]
    assert len(steady) == 4
    assert np.ptp([row.dic - aic(row.intervals["a"]) for row in steady]) < 0.3


def test_the_saved_curves_match_lifelines(new, new_frame):
    fit = sb.fit(new, seed=1)
    curve, own = fit.survival.kaplan_meier[1], new_frame.query("stratum == 'a' and treatment == 1")
    expected = KaplanMeierFitter().fit(own.time, own.event).predict(fit.survival.times[: len(curve.survival)])
    assert curve.survival == pytest.approx(expected.to_numpy(), abs=1e-5)
    assert curve.at_risk == [(own.time >= tick).sum() for tick in fit.survival.ticks]
    draws, first = fit.draws, fit.fits["none"].fitted_survival[1]
    time = fit.survival.times[3]
    assert time < fit.fits["none"].change_points["a"][0]
    assert first.survival[1] == pytest.approx(
        np.exp(-time * draws["hazard[a,1]"] * np.exp(draws.treatment)).mean(), abs=0.003
    )


def test_measures_of_borrowing_match_their_definitions(new_frame, old_frame):
    points = plain.quantile_points([new_frame, old_frame], 3)
    current, history, grid = plain.cell_table(new_frame, points), [plain.cell_table(old_frame, points)], plain.Grid()
    both, prior, alone, full = (
        grid.summary(grid.log_mass(weight * current, history, [a0]))
        for weight, a0 in ((1, 0.5), (0, 0.5), (1, 0), (0, 1))
    )
    hypothesis = {"threshold": both["probability"]}
    fit = sb.fit(
        trial_of(new_frame), historical=trial_of(old_frame), model=THREE, prior=HALF, hypothesis=hypothesis
    ).fits["power"]
    assert fit.borrowed.prior_probability == pytest.approx(prior["probability"], abs=1e-5)
    assert fit.borrowed.effective_events == pytest.approx(4 / prior["sd"] ** 2, rel=1e-3)
    assert fit.borrowed.discounted_events == old_frame.event.sum() / 2
    assert fit.precision_share == pytest.approx(1 - (both["sd"] / alone["sd"]) ** 2, abs=1e-3)
    assert fit.tipping_point.crossings == pytest.approx([0.5], abs=1e-3)
    z = (alone["mean"] - full["mean"]) / math.hypot(alone["sd"], full["sd"])
    assert fit.conflict[0].p_value == pytest.approx(2 * stats.norm.sf(abs(z)), abs=0.01)


def test_conflict_in_the_effect_and_in_the_baseline_is_noticed():
    rng = np.random.default_rng(4)
    new, model = trial_of(plain.frame_of(2000, -0.3, rng)), THREE.but(shared_baseline=True)
    for log_hr, rate, quantity in ((0.4, 0.5, "treatment"), (-0.3, 1.0, "baseline")):
        fit = sb.fit(new, historical=trial_of(plain.frame_of(2000, log_hr, rng, rate)), model=model, prior=HALF)
        found = {conflict.quantity: conflict for conflict in fit.fits["power"].conflict}
        assert [name for name, conflict in found.items() if conflict.p_value < 1e-3] == [quantity]
        assert within_noise(found[quantity].difference, -0.7, found[quantity].sd)
        assert any("conflicts" in notice for notice in fit.notices)


def test_several_priors_must_be_told_apart(new, old):
    fit = sb.fit(new, historical={"earlier": old}, prior={"little": sb.PowerPrior(a0={"EARLIER": 0.1}), "half": HALF})
    with pytest.raises(sb.SurvborrowError, match="Choose one"):
        _ = fit.probability
    assert fit["half"].draws.treatment.std() < fit["little"].draws.treatment.std()


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_gets_every_draw_and_agrees_on_the_effective_size(new):
    import arviz

    fit = sb.fit(new, model=THREE.but(engine="slice"), seed=1)
    posterior = fit.to_arviz().posterior
    assert posterior["hazard[b,2]"].to_numpy().ravel() == pytest.approx(fit.draws["hazard[b,2]"])
    expected = float(arviz.ess(posterior["treatment"].to_numpy(), method="mean"))
    assert fit.summary().loc["treatment", "ess"] == pytest.approx(expected, rel=0.03)
