"""Commensurate and hierarchical priors, against plain NumPy and against their own limits."""

import math
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import plain
import pytest
from matplotlib import pyplot
from pages import text_of
from plain_studies import Studies

import survborrow as sb

POINTS = [1.0]
CAUCHY = {"kind": "half-cauchy", "scale": 0.25}
KINDS = pytest.mark.parametrize("kind", ["commensurate", "hierarchical"])
SHARING = pytest.mark.parametrize("shared", [True, False])
DESIGN = sb.Design(events=40, subjects=90, treated_share=0.67, enrollment=sb.Uniform(duration=2), trials=300)
PUBLISHED = {"name": "paper", "hazard_ratio": 0.6, "interval": [0.4, 0.9]}


def frames(shared, rates=(0.35, 0.5, 0.65), new_rate=0.3):
    rng = np.random.default_rng(5)
    new = plain.frame_of(120, 0.1, rng, new_rate).assign(stratum="a")
    old = [plain.frame_of(120, -0.3, rng, rate).assign(stratum="a") for rate in rates]
    return [new, *(frame[frame.treatment == 0] if shared else frame for frame in old)]


def fit(data, prior, shared, covariates=(), more=(), **model):
    new, *old = (None if frame is None else plain.trial_of(frame, covariates) for frame in data)
    model = {"change_points": POINTS, "shared_baseline": shared, "draws": 4000} | model
    return sb.fit(new, historical=[*old, *more], model=model, prior=prior, seed=1)


def only(result):
    return next(iter(result.fits.values()))


def simulate(prior, shared, function=sb.power, design=DESIGN, **options):
    history = [plain.trial_of(frame) for frame in frames(shared)[1:]]
    common = {"historical": history, "model": {"change_points": POINTS, "shared_baseline": shared}, "seed": 1}
    scenario = sb.PointScenario(hazard_ratio=0.8, hazard_multiplier=0.7)
    return function(design, scenario=scenario, **({"prior": prior} if prior else {}), **common | options)


@pytest.mark.parametrize(
    ("kind", "shared", "covariates", "published"),
    [("commensurate", True, ("sex",), []), ("hierarchical", True, (), []), ("hierarchical", False, (), [PUBLISHED])],
)
def test_a_fit_agrees_with_plain_importance_sampling(kind, shared, covariates, published):
    data, estimates = frames(shared), [(math.log(0.6), math.log(0.9 / 0.4) / 3.919928)] * len(published)
    reference = Studies(data, {"a": POINTS}, shared=shared, covariates=covariates, published=estimates)
    expected = reference.posterior(kind, CAUCHY, 0.2, points=4096, step=0.6)
    priors = {
        name: {"kind": kind, "tau": tau, "robust_weight": 0.2} for name, tau in (("own", CAUCHY), ("wrong", 0.01))
    }
    found, wrong = fit(data, priors, shared, covariates, published).fits.values()
    assert found.probability == pytest.approx(expected["probability"], abs=0.002)
    assert found.weights[1] == pytest.approx(expected["robust"], abs=0.005)
    assert found.parameters["tau"].median == pytest.approx(expected["tau"], rel=0.05)
    assert abs(wrong.probability - expected["probability"]) > 0.002


@KINDS
@SHARING
def test_tau_runs_from_pooling_to_no_borrowing(kind, shared):
    priors = {"0": {"kind": kind, "tau": 0}, "huge": {"kind": kind, "tau": 1000}, "pooled": sb.PowerPrior(a0=1)}
    model = {"change_points": []} | ({} if shared else {"historical_baselines": "separate"})
    fits = fit(frames(shared), priors | {"none": sb.NoBorrowing()}, shared, **model).fits
    assert fits["0"].probability == pytest.approx(fits["pooled"].probability, abs=5e-4)
    assert fits["huge"].probability == pytest.approx(fits["none"].probability, abs=5e-4)
    assert abs(fits["pooled"].probability - fits["none"].probability) > 0.01


@pytest.mark.parametrize(("kind", "shared"), [("commensurate", True), ("hierarchical", True), ("hierarchical", False)])
def test_a_simulated_look_has_the_probability_of_its_fit(kind, shared):
    prior, design = {"kind": kind, "robust_weight": 0.2}, DESIGN.but(looks=[{"events_share": 0.5}], trials=2)
    simulated = simulate(prior, shared, design=design).probabilities()
    for index, look in ((0, 1), (1, None)):
        frame = simulate(None, shared, sb.simulate_trial, design, index=index, look=look)
        expected = fit([frame, *frames(shared)[1:]], prior, shared).probability
        assert simulated[index, index] == pytest.approx(expected, abs=0.002)


def test_the_slice_engine_agrees():
    prior = sb.HierarchicalPrior(robust_weight=0.2)
    exact, sampled = (only(fit(frames(True), prior, True, engine=engine)) for engine in ("exact", "slice"))
    assert plain.within_noise(sampled.probability, exact.probability, sampled.probability_error)


def test_priors_side_by_side_and_on_an_executor_keep_their_own_numbers(tmp_path):
    priors = {"map": sb.HierarchicalPrior(), "none": sb.NoBorrowing(), "one": sb.CommensuratePrior(tau=0.2)}
    design = DESIGN.but(estimates=True)
    with ThreadPoolExecutor(2) as pool:
        together = simulate(priors, True, design=design, executor=pool, checkpoint=tmp_path)
    for row, (name, prior) in zip(together.rows, priors.items(), strict=True):
        alone = simulate({name: prior}, True, design=design).rows[0]
        assert (row.reject_rate, row.estimates.bias) == (
            alone.reject_rate,
            pytest.approx(alone.estimates.bias, abs=1e-4),
        )
    bias = {row.prior: row.estimates.bias for row in together.rows}
    assert bias["one"] < bias["none"] - 0.05  # history's controls do worse, which flatters the treatment


def test_a_forecast_at_tau_0_is_that_of_pooling():
    design = DESIGN.but(looks=[{"events_share": 0.6}], trials=1500)
    frame = simulate(None, True, sb.simulate_trial, design, look=1)
    priors = {"0": sb.CommensuratePrior(tau=0), "pooled": sb.PowerPrior(a0=1), "map": sb.HierarchicalPrior(tau=5)}
    zero, pooled, loose = sb.predict(
        plain.trial_of(frame),
        design.but(looks=[]),
        elapsed=frame.attrs["elapsed"],
        historical=[plain.trial_of(own) for own in frames(True)[1:]],
        model={"change_points": POINTS, "shared_baseline": True},
        prior=priors,
        seed=1,
    ).rows
    error = math.hypot(zero.mcse, pooled.mcse)
    assert plain.within_noise(zero.success_probability, pooled.success_probability, error)
    assert not plain.within_noise(loose.success_probability, pooled.success_probability, error)


def test_history_alone_predicts_a_new_study():
    """With many events and τ fixed, the prediction is normal: variance τ² + (τ² + 1 / events) / studies."""
    table = pd.DataFrame({"study": list("abcd"), "events": 400, "time_at_risk": [1000, 1250, 800, 1000]})
    history = sb.read_summary(table, {"arm": "control"}, split_by="study")
    result = sb.fit(
        None, historical=history, model={"shared_baseline": True}, prior=sb.HierarchicalPrior(tau=0.3), seed=1
    )
    found, variance = only(result), 0.09 + (0.09 + 1 / 400) / 4
    assert [study.data_set for study in found.differences.studies] == list("abcd")
    assert found.differences.prediction.upper == pytest.approx(0.4 * math.exp(1.96 * variance**0.5), rel=0.04)
    assert found.borrowed.effective_control_events == pytest.approx(1 / variance, rel=0.06)
    assert re.search(r"hazard per unit of time is predicted to be 0\.(39|40)", " ".join(str(result).split()))
    assert "threshold" not in str(result)


def test_a_published_hazard_ratio_is_a_normal_likelihood(new, new_frame):
    grid, sd = plain.Grid(), math.log(0.9 / 0.4) / 3.919928
    table = plain.cell_table(new_frame, {"a": [], "b": []})
    expected = grid.summary(grid.log_mass(table, [], [], prior=(math.log(0.6), sd / math.sqrt(0.5))))
    found = sb.fit(new, historical=PUBLISHED, model={"intervals": 1}, prior=sb.PowerPrior(a0=0.5))
    assert found.probability == pytest.approx(expected["probability"], abs=1e-5)
    learning = sb.fit(
        new, historical=PUBLISHED, model={"intervals": 1}, prior=sb.NormalizedPowerPrior(a0_beta=(500, 500))
    )
    assert learning.probability == pytest.approx(expected["probability"], abs=2e-4)


def test_the_tipping_points_are_where_a_refit_changes_its_verdict():
    data, prior = frames(True), sb.CommensuratePrior(tau=0.03)
    scans = only(fit(data, prior, True)).differences
    (tau,), (weight,) = scans.by_tau.crossings, scans.by_robust_weight.crossings
    for tipped in (prior.but(tau=tau), prior.but(robust_weight=weight)):
        assert fit(data, tipped, True).probability == pytest.approx(0.975, abs=5e-4)


@pytest.mark.parametrize("power", [1, 2])
def test_a_curve_of_another_shape_is_noticed(power):
    data = frames(True)
    data[2] = data[2].assign(time=data[2].time ** power)
    data[1] = data[1].assign(time=data[1].time ** (1 / power))
    result = fit(data, sb.HierarchicalPrior(), True, change_points=[0.3, 1, 2])
    assert any("differ in shape" in notice for notice in result.notices) == (power != 1)


@pytest.mark.parametrize("studies", [2, 3])
def test_few_studies_leave_tau_to_its_prior(studies):
    notices = fit(frames(False)[: 1 + studies], sb.HierarchicalPrior(), False).notices
    assert any("its prior largely decides" in notice for notice in notices) == (studies == 2)


@pytest.mark.parametrize(
    ("data", "prior", "shared", "message"),
    [
        (frames(False), {}, True, "controls only.*remove model.shared_baseline"),
        (frames(True), {}, False, "set model.shared_baseline = true"),
        (frames(True)[:1], {}, True, "needs a historical data set"),
        (frames(True), {"tau": -1}, True, "tau"),
        (frames(True), {"tau": {"kind": "half-t", "scale": 1}}, True, "half-normal"),
        (frames(True), {"robust_weight": 1}, True, "robust_weight"),
    ],
)
def test_what_makes_no_sense_is_refused(data, prior, shared, message):
    with pytest.raises(sb.SurvborrowError, match=message):
        fit(data, {"kind": "hierarchical"} | prior, shared)


def test_a_saved_result_has_the_same_words_and_every_figure(tmp_path):
    result = fit(frames(False), sb.HierarchicalPrior(tau=CAUCHY, robust_weight=0.2), False, more=[PUBLISHED])
    result.save(tmp_path)
    loaded = sb.load_results(tmp_path)
    assert (str(loaded), loaded.draws.shape) == (str(result), result.draws.shape)
    assert re.search(r"robust component has a posterior weight of \d", text_of(loaded))
    labels = [label.get_text() for label in loaded.plot("studies").axes[0].get_yticklabels()]
    assert labels == ["history1", "history2", "history3", "paper", "current", "a new study"]
    curves = only(loaded).differences.tau_densities
    assert curves.prior == pytest.approx(2 / math.pi * 0.25 / (0.25**2 + np.square(curves.tau)), rel=0.01)
    pyplot.close("all")


def test_rows_with_no_study_are_the_files_and_not_the_first_studys():
    frame = frames(False)[1].assign(study=[None, None, *["Alder", "Birch"] * 59])
    first, second = sb.read_trial(frame, plain.COLUMNS, split_by="study", missing="drop")
    assert [notice.startswith("The data frame: dropped 2") for notice in first.notices + second.notices] == [True]


@KINDS
def test_a_hierarchical_prior_on_one_set_hints_at_split_by(kind):
    notices = fit(frames(True)[:2], {"kind": kind}, True).notices
    assert any("split_by" in notice for notice in notices) == (kind == "hierarchical")


def test_a_vague_gamma_prior_predicts_historys_level_and_gets_a_notice():
    vague = {"kind": "gamma-precision", "shape": 0.001, "rate": 0.001}
    wide, usual = (fit(frames(True)[:2], {"kind": "commensurate", "tau": tau}, True) for tau in (vague, CAUCHY))
    found = only(wide).differences
    assert found.prediction.estimate == pytest.approx(found.studies[0].shrunken.estimate, rel=0.2)
    assert [any("mass above 5" in own for own in result.notices) for result in (wide, usual)] == [True, False]
