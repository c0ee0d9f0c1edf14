"""Weights on history's subjects, against statsmodels, repeated rows and fits of single simulated trials."""

import math
import re

import numpy as np
import pandas as pd
import plain
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot

import survborrow as sb
from survborrow.cli.commands import execute

BALANCE = ["age", "sex"]
COLUMNS = sb.Columns(**plain.COLUMNS, balance=BALANCE)
PROPENSITY, SUPPLIED = {"kind": "propensity"}, {"kind": "column", "scale": "none"}
MODEL = {"change_points": [1.0], "shared_baseline": True, "draws": 2000}
WEIGHTED = sb.PowerPrior(a0=0.8, weighting=PROPENSITY)
DESIGN = sb.Design(events=60, subjects=120, treated_share=0.67, enrollment=sb.Uniform(duration=4), trials=2)
SCENARIO = sb.PointScenario(hazard_ratio=0.9, hazards=0.02, coefficients={"age": 0.06, "sex": -0.3})


def frames(older=4.0, seed=3):
    """History is older, and its hazard rises with age."""
    rng = np.random.default_rng(seed)
    new, old = plain.frame_of(140, -0.1, rng), plain.frame_of(300, 0, rng).assign(treatment=0)
    old = old.assign(age=old.age + older, time=old.time * math.exp(-0.02 * older), w=rng.integers(4, size=300))
    return new, old


def fit(new, old, prior, columns=COLUMNS, weight=None, **model):
    history = sb.read_trial(old, columns.but(weight=weight), name="old")
    return sb.fit(sb.read_trial(new, columns), historical=history, model=MODEL | model, prior=prior, seed=1)


def only(result):
    return next(iter(result.fits.values()))


def odds(new, old):
    both = sm.add_constant(pd.get_dummies(pd.concat([old, new]), drop_first=True).astype(float))
    fitted = sm.Logit(np.repeat([0, 1], [len(old), len(new)]), both).fit(disp=0, tol=1e-12)
    return np.exp(np.asarray(fitted.fittedvalues)[: len(old)]), np.exp(np.asarray(fitted.fittedvalues)[len(old) :])


def weights_of(new, old, balance=BALANCE, **weighting):
    prior = sb.PowerPrior(a0=1, weighting=PROPENSITY | weighting)
    return sb.balance(new, historical=old, columns={"balance": balance, "treatment": "treatment"}, prior=prior)


@given(st.integers(0, 1000), st.floats(0, 12), st.sampled_from([1e-4, 1, 1e6]))
def test_scores_agree_with_statsmodels(seed, older, unit):
    new, old = (frame.assign(skewed=np.exp(frame.age / 10)) for frame in frames(older, seed))
    names = [*BALANCE, "stratum", "skewed"]
    expected = odds(new[names], old[names])[0]
    found = weights_of(new[names].assign(age=new.age * unit), old[names].assign(age=old.age * unit), names).weights
    assert found.score.to_numpy() == pytest.approx(expected / (1 + expected), abs=1e-7)
    assert found.weight.sum() == pytest.approx(expected.sum() ** 2 / (expected @ expected))


def test_a_target_of_controls_trimming_and_a_cap():
    new, old = frames(older=8)
    raw, target = odds(new.query("treatment == 0")[BALANCE], old[BALANCE])
    inside = (raw >= target.min()) & (raw <= target.max())
    result = weights_of(new, old, target="controls", trim=True, cap=0.5, scale="none")
    (summary,) = result.weighting["power"]
    assert result.weights.weight.to_numpy() == pytest.approx(np.minimum(raw, 0.5) * inside)
    assert (summary.trimmed, summary.capped) == ((~inside).sum(), (inside & (raw > 0.5)).sum())
    assert min(summary.trimmed, summary.capped) > 0


def test_differences_are_standardised_by_unweighted_variances():
    new, old = frames()
    weight, (age, sex) = odds(new[BALANCE], old[BALANCE])[0], only(fit(new, old, WEIGHTED)).balance
    spread = math.sqrt((new.age.var() + old.age.var()) / 2)
    assert age.before == pytest.approx(abs(new.age.mean() - old.age.mean()) / spread)
    assert age.after == pytest.approx(abs(new.age.mean() - np.average(old.age, weights=weight)) / spread)
    p, q = new.sex.mean(), old.sex.mean()
    assert sex.before == pytest.approx(abs(p - q) / math.sqrt((p * (1 - p) + q * (1 - q)) / 2))


@pytest.mark.parametrize(
    ("prior", "covariates", "within"),
    [
        (sb.PowerPrior(a0=0.5, robust_weight=0.2), (), 1e-9),
        (sb.NormalizedPowerPrior(), (), 1e-7),
        (sb.PowerPrior(a0=0.5), ("age",), 1e-4),
        (sb.CommensuratePrior(), (), 1e-6),
    ],
)
def test_whole_weights_equal_repeated_rows(prior, covariates, within):
    (new, old), columns = frames(), COLUMNS.but(covariates=covariates, balance=())
    weighted = only(fit(new, old, prior.but(weighting=SUPPLIED), columns, "w"))
    repeated, once = (fit(new, rows, prior, columns) for rows in (old.loc[old.index.repeat(old.w)], old))
    assert weighted.probability == pytest.approx(repeated.probability, abs=within)
    assert weighted.borrowed.discounted_events == pytest.approx(only(repeated).borrowed.discounted_events)
    assert abs(weighted.probability - once.probability) > 10 * within
    curve = next(own for own in repeated.survival.kaplan_meier if own.data_set == "old")
    assert weighted.weighting[0].survival.kaplan_meier[0].survival[:60] == pytest.approx(curve.survival[:60], abs=1e-5)


def test_the_weights_of_a_fit_are_those_from_baseline_data_alone():
    new, old = frames()
    before = sb.balance(new[BALANCE], historical={"old": old[BALANCE]}, columns={"balance": BALANCE}).weights.weight
    supplied = fit(new, old.assign(w=before), WEIGHTED.but(weighting=SUPPLIED), weight="w")
    assert fit(new, old, WEIGHTED).probability == pytest.approx(supplied.probability, abs=1e-12)


def simulate(function, model=MODEL, columns=COLUMNS, design=DESIGN, **options):
    new, old = frames()
    history = sb.read_trial(old, columns, name="old")
    pool = new[["stratum", *BALANCE]]
    return function(
        design, **{"scenario": SCENARIO, "historical": history, "pool": pool, "model": model, "seed": 1} | options
    )


@pytest.mark.parametrize(
    ("prior", "covariates", "model", "within"),
    [
        (WEIGHTED, (), MODEL, 1e-6),
        (WEIGHTED.but(weighting=PROPENSITY | {"target": "controls", "trim": True, "cap": 0.3}), (), MODEL, 1e-6),
        (WEIGHTED, ("sex",), {"intervals": 3, "shared_baseline": True}, 2e-3),
        (sb.NormalizedPowerPrior(weighting=PROPENSITY | {"scale": "none"}), (), MODEL, 2e-3),
        (sb.HierarchicalPrior(weighting=PROPENSITY, robust_weight=0.2), (), MODEL, 2e-3),
    ],
)
def test_each_look_has_the_weights_of_those_enrolled(prior, covariates, model, within):
    columns, design = COLUMNS.but(covariates=covariates), DESIGN.but(looks=[{"events_share": 0.4}])
    simulated = simulate(sb.power, model, columns, design, prior=prior).probabilities()
    for index, look in ((0, 1), (1, 2)):
        frame = simulate(sb.simulate_trial, model, columns, design, index=index, look=look)
        assert look == 2 or len(frame) < 110
        fitted = fit(frame, frames()[1], prior, columns, **{"change_points": None} | model).probability
        assert simulated[index, index] == pytest.approx(fitted, abs=within)


def test_weights_remove_the_bias_of_a_measured_difference():
    """History follows the scenario exactly, and is large enough for its own noise not to matter."""
    rng, design = np.random.default_rng(1), DESIGN.but(trials=300, estimates=True)
    age = rng.normal(60, 10, 6000)
    old = pd.DataFrame({"age": age, "time": rng.exponential(1 / (0.02 * np.exp(0.06 * age))), "event": 1})
    history = sb.read_trial(old, {"time": "time", "event": "event", "arm": "control", "balance": "age"})
    model = {"shared_baseline": True, "change_points": [0.3, 0.7, 1.2, 2, 3]}
    priors = {"plain": sb.PowerPrior(a0=1), "weighted": WEIGHTED}
    common = {"historical": history, "model": model, "pool": pd.DataFrame({"age": rng.normal(54, 10, 2000)})}
    scenario = sb.PointScenario(hazard_ratio=1, hazards=0.02, coefficients={"age": 0.06})
    biased, mended = (row.estimates for row in sb.power(design, prior=priors, scenario=scenario, seed=1, **common).rows)
    error = math.hypot(mended.rmse / math.sqrt(300), 1 / math.sqrt(4000))
    assert plain.within_noise(mended.bias, 0, error)
    assert not plain.within_noise(biased.bias, 0, error)


def test_a_forecast_with_everyone_enrolled_keeps_the_weights_of_now():
    design = DESIGN.but(enrollment=sb.Uniform(duration=0.01), looks=[{"events_share": 0.6}])
    frame, old = simulate(sb.simulate_trial, design=design, look=1), frames()[1]
    old = old.assign(w=odds(frame[BALANCE], old[BALANCE])[0])
    estimated, supplied, unweighted = sb.predict(
        sb.read_trial(frame, COLUMNS),
        design.but(looks=[], trials=400),
        elapsed=frame.attrs["elapsed"],
        historical=sb.read_trial(old, COLUMNS.but(weight="w")),
        model=MODEL,
        prior={"a": WEIGHTED, "b": WEIGHTED.but(weighting={"kind": "column"}), "c": WEIGHTED.but(weighting=None)},
        hypothesis={"threshold": 0.8},
        seed=1,
    ).rows
    assert estimated.success_probability == supplied.success_probability != unweighted.success_probability


def test_separation_is_refused_in_a_fit_and_counted_in_a_design():
    new, old = frames()
    with pytest.raises(sb.SurvborrowError, match=r"separation.*by 'sex'"):
        fit(new.assign(sex=0), old, WEIGHTED)
    assert any("no counterpart" in notice for notice in fit(new.assign(sex=0), old, sb.PowerPrior(a0=1)).notices)
    pool = new[["stratum", *BALANCE]].assign(sex=1 * (np.arange(140) == 0))
    result = simulate(sb.power, design=DESIGN.but(trials=600), prior=WEIGHTED, pool=pool)
    absent = (139 / 140) ** 120
    assert plain.within_noise(result.rows[0].separated_trials / 600, absent, plain.proportion_error(absent, 600))
    assert np.isfinite(result.probabilities()).all()
    assert any("separation in some simulated trials" in notice for notice in result.notices)


@pytest.mark.parametrize(
    ("older", "prior", "expected"),
    [
        (0, sb.PowerPrior(a0=1), []),
        (4, WEIGHTED, []),
        (6, sb.PowerPrior(a0=1), ["no weights correct"]),
        (26, WEIGHTED, ["overlap is poor", "a few subjects", "imbalance remains"]),
    ],
)
def test_notices_of_comparability(older, prior, expected):
    notices = sb.balance(frames(older)[0], historical=frames(older)[1], columns=COLUMNS, prior=prior).notices
    assert len(notices) == len(expected)
    assert all(words in notice for words, notice in zip(expected, notices, strict=True))


@pytest.mark.parametrize(
    ("weight", "message"), [(np.nan, "missing"), (-1, "negative"), (np.inf, "finite"), ("heavy", "finite")]
)
def test_a_bad_weight_is_refused(weight, message):
    new, old = frames()
    with pytest.raises(sb.SurvborrowError, match=message):
        fit(new, old.assign(w=[weight, *old.w[1:]]), WEIGHTED.but(weighting=SUPPLIED), weight="w")


def test_what_a_weighting_lacks_is_named():
    new, old = frames()
    for weighting, columns, message in (
        (SUPPLIED, COLUMNS, "columns.weight"),
        (PROPENSITY, COLUMNS.but(balance=()), "columns.balance"),
    ):
        with pytest.raises(sb.SurvborrowError, match=message):
            fit(new, old, WEIGHTED.but(weighting=weighting), columns)
    with pytest.raises(sb.SurvborrowError, match="'time' is an outcome"):
        COLUMNS.but(balance=["time"])
    assert any("columns.weight is not used" in own for own in fit(new, old, WEIGHTED, weight="w").notices)


@pytest.mark.parametrize("prior", [WEIGHTED, sb.NormalizedPowerPrior(), sb.CommensuratePrior(tau=0.1)])
def test_the_tipping_point_in_bias_is_where_corrected_history_changes_the_verdict(prior):
    new, old = frames()
    new = new.assign(time=new.time * 1.3**new.treatment)
    factor = only(fit(new, old, prior, change_points=[])).bias_tipping_point.crossings[-1]
    assert abs(math.log(factor)) > 0.02
    corrected = fit(new, old.assign(time=old.time * factor), prior, change_points=[])
    assert corrected.probability == pytest.approx(0.975, abs=5e-4)


def test_the_command_needs_no_outcome_and_its_result_is_saved(tmp_path):
    new, old = frames()
    new[BALANCE].to_csv(tmp_path / "new.csv", index=False)
    old.to_csv(tmp_path / "old.csv", index=False)
    (tmp_path / "study.toml").write_text(
        f'[columns]\ntime = "time"\nevent = "event"\ntreatment = "treatment"\nbalance = {BALANCE}\n'
        '[current]\nfile = "new.csv"\n[[historical]]\nname = "<b>old"\nfile = "old.csv"\n',
        encoding="utf-8",
    )
    result = execute("balance", tmp_path / "study.toml", out=tmp_path / "out", seed=None, trials=None)
    score = pd.read_csv(tmp_path / "out" / "weights.csv").score.to_numpy()
    assert score / (1 - score) == pytest.approx(odds(new[BALANCE], old[BALANCE])[0])
    loaded = sb.load_results(tmp_path / "out")
    assert str(loaded) == str(result)
    assert [label.get_text() for label in loaded.plot("love").axes[0].get_yticklabels()] == BALANCE
    assert "<b>old" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    pyplot.close("all")


def study_of(folder, text, balance=BALANCE):
    for name, frame in zip(("new", "old"), frames(), strict=True):
        frame.to_csv(folder / f"{name}.csv", index=False)
    (folder / "study.toml").write_text(
        f'[columns]\ntime = "time"\nevent = "event"\ntreatment = "treatment"\nbalance = {balance}\n'
        '[[historical]]\nfile = "old.csv"\n[priors.all]\nkind = "power"\na0 = 1\n'
        '[scenarios.null]\nkind = "point"\nhazard_ratio = 1\n'
        f'[design]\nevents = 60\nsubjects = 120\nenrollment = {{ kind = "uniform", duration = 4 }}\n{text}',
        encoding="utf-8",
    )
    return folder / "study.toml"


def test_with_balance_columns_alone_the_new_trial_stands_in_for_a_pool(tmp_path):
    def run(table, balance):
        study = study_of(tmp_path, f'[{table}]\nfile = "new.csv"' * bool(table), balance)
        return execute("power", study, out=None, seed=1, trials=20)

    current, pool, neither = (run(table, BALANCE) for table in ("current", "pool", ""))
    assert current.rows == pool.rows != neither.rows
    assert ["pool_is_current" in result.notice_codes.values() for result in (current, pool)] == [True, False]
    assert run("current", []).rows == run("", []).rows


@pytest.mark.parametrize("changes", [{}, {"cured_share": 0.2}, {"hazard_multiplier": 2}])
def test_the_restated_times_are_those_of_the_simulated_population(changes):
    scenario, count = SCENARIO.but(**changes), 40_000
    large = sb.Design(subjects=count, duration=50, enrollment=sb.Uniform(duration=0.01))
    frame, result = (
        simulate(sb.simulate_trial, design=large, scenario=scenario),
        simulate(sb.power, scenario=scenario, prior=WEIGHTED),
    )
    for row in result.arms:
        time = frame.time[(frame.stratum == row.stratum) & (frame.treatment == (row.arm == "treated"))]
        for at, share in ((row.median, 0.5), (row.period, row.event_share)):
            assert plain.within_noise((time <= at).mean(), share, plain.proportion_error(share, len(time)))


def test_the_answer_says_what_share_of_the_borrowed_events_has_no_weights():
    (new, old), other = frames(), frames(seed=4)[1]
    history = [sb.read_trial(old, COLUMNS, name="old"), sb.read_trial(other, COLUMNS.but(balance=()), name="other")]
    weighted = weights_of(new, old).weights.weight.to_numpy() @ old.event
    result = sb.fit(sb.read_trial(new, COLUMNS), historical=history, model=MODEL, prior=WEIGHTED, seed=1)
    share = re.search(r"But (\S+)% of the events borrowed .* from other", " ".join(str(result).split()))[1]
    assert float(share) / 100 == pytest.approx(other.event.sum() / (other.event.sum() + weighted), abs=0.005)
    assert any("'other', so it is borrowed unweighted" in notice for notice in result.notices)
    assert "have no weights" in " ".join(str(simulate(sb.power, historical=history, prior=WEIGHTED)).split())
    assert "But" not in str(fit(new, old, WEIGHTED))


@pytest.mark.parametrize(
    ("weight", "scale", "factor"), [(0.2, "effective", 5), (0.2, "none", 1), (2, "effective", 0.5)]
)
def test_supplied_weights_are_not_scaled_up_in_silence(weight, scale, factor):
    (new, old), prior = frames(), WEIGHTED.but(weighting=SUPPLIED | {"scale": scale})
    result = fit(new, old.assign(w=weight), prior, weight="w")
    assert only(result).weighting[0].scaled_by == pytest.approx(factor)
    assert any('scale = "none"' in notice for notice in result.notices) == (factor > 1)


def test_the_largest_weight_is_the_cap_times_the_scaling():
    (summary,) = weights_of(*frames(older=8), cap=0.5).weighting["power"]
    assert summary.largest_weight == pytest.approx(0.5 * summary.scaled_by)


def test_a_balance_column_that_is_absent_or_constant_has_its_own_remedy():
    new, old = frames()
    with pytest.raises(sb.SurvborrowError, match=r"no column 'age'.*balance = \[\]"):
        fit(new, old.drop(columns="age"), WEIGHTED)
    with pytest.raises(sb.SurvborrowError, match="nothing to balance"):
        weights_of(new.assign(sex="F"), old.assign(sex="F"))
