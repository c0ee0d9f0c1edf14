"""Each shortcut that simulated trials take, against the same trials analysed without it."""

import numpy as np
import plain
import pytest
from scipy import integrate, stats

import survborrow as sb
from survborrow.inference.kernels.arrays import LATTICE, QUASI_RANDOM, SUM
from survborrow.simulation import analyser

DESIGN = sb.Design(events=120, subjects=240, enrollment=sb.Uniform(duration=2), trials=40)
SPARSE = DESIGN.but(events=14, subjects=40, trials=12)
NULL, AGREEING = sb.PointScenario(log_hr=0), sb.PointScenario(log_hr=-0.5)


def history(seed, covariates=()):
    frame = plain.frame_of(200, -0.4, rng := np.random.default_rng(seed))
    return plain.trial_of(frame.assign(site=rng.choice(["x", "y", "z"], 200, p=[0.7, 0.2, 0.1])), covariates)


def each_component_alone(monkeypatch):
    """As a plain sum, components share nothing."""
    of = analyser.Analyser.of

    def plainly(*arguments):
        made = of(*arguments)
        if len(made.priors.moves) == 1:  # no borrowing, for trials that are only counted
            return made
        assert made.priors.rule[0] in (LATTICE, QUASI_RANDOM)
        made.priors.rule[:] = SUM
        return made

    monkeypatch.setattr(analyser.Analyser, "of", plainly)


@pytest.mark.parametrize("change_points", ["pooled", "fixed"])
@pytest.mark.parametrize("shared", [False, True])
def test_components_abreast_match_components_one_by_one(monkeypatch, shared, change_points):
    model = {"intervals": 3, "shared_baseline": shared, "beta_prior": {"kind": "normal", "mean": 0.3, "sd": 1}}
    given = {
        "historical": [history(1), history(2)],
        "model": model,
        "prior": sb.NormalizedPowerPrior(a0_beta=[3, 3]),
        "seed": 1,
    }
    design = DESIGN.but(analysis_change_points=change_points, trials=12)
    monkeypatch.delattr(analyser.Analyser, "_weigh_slowly")
    monkeypatch.setattr("survborrow.planning.power.check_intervals", lambda *_, **__: [])
    monkeypatch.setattr("survborrow.planning.power.borrowing_by_drift", lambda *_: [])  # in conflict, it would sample
    abreast = sb.power(design, scenario=AGREEING, **given).probabilities()
    each_component_alone(monkeypatch)
    alone = sb.power(design, scenario=AGREEING, **given).probabilities()
    assert abreast == pytest.approx(alone, abs=2e-5)  # the coarser panels that nodes of a0 get
    assert abreast != pytest.approx(alone, abs=1e-12)


@pytest.mark.parametrize(("sets", "shared"), [(1, False), (2, False), (1, True)])
@pytest.mark.long
def test_anchored_components_match_sums_over_subjects(monkeypatch, sets, shared):
    """In conflict with history, and with a factor, whose levels' joint skewness the anchors lack."""
    given = {"historical": [history(seed, ["age", "site"]) for seed in range(sets)], "seed": 1}
    given |= {"model": {"intervals": 3, "shared_baseline": shared}, "prior": sb.NormalizedPowerPrior(a0_beta=[3, 3])}
    anchored = sb.power(DESIGN, scenario=NULL, **given).probabilities()
    each_component_alone(monkeypatch)
    alone = sb.power(DESIGN, scenario=NULL, **given).probabilities()
    assert anchored == pytest.approx(alone, abs=1e-3)  # the weight that a lattice leaves out
    assert anchored != pytest.approx(alone, abs=1e-12)


@pytest.mark.parametrize(
    ("prior", "hazards"),
    [
        (sb.NoBorrowing(), "gamma"),
        (sb.NoBorrowing(), "lognormal"),
        (sb.NormalizedPowerPrior(a0_beta=[0.5, 8]), "gamma"),
    ],
)
@pytest.mark.long
def test_sparse_trials_are_sampled_without_python_and_match_their_fits(monkeypatch, prior, hazards):
    monkeypatch.delattr(analyser.Analyser, "_weigh_slowly")
    model = {"intervals": 2, "draws": 20}
    model |= {"hazard_prior": {"kind": "lognormal", "mean": -1, "sd": 2}} if hazards == "lognormal" else {}
    old, design = history(1, ["age", "sex"]), SPARSE.but(events=10, trials=6)
    given = {"historical": old, "model": model, "seed": 1}
    result = sb.power(design, scenario=NULL, prior=prior, **given)
    assert result.rows[0].slow_trials >= 3
    for index, found in enumerate(result.probabilities()):
        trial = plain.trial_of(sb.simulate_trial(design, scenario=NULL, index=index, **given), ["age", "sex"])
        expected = sb.fit(trial, prior=prior, **given).probability
        assert plain.within_noise(found, expected, plain.proportion_error(expected, 8192))


@pytest.mark.parametrize("sd", [0.05, 0.5, 10])
@pytest.mark.long
def test_interpolated_lognormal_cells_match_a_plain_double_integral(sd):
    frame = plain.counted(9, 4, subjects=30)
    log_hazard, beta = np.linspace(-7, 2, 9001), np.linspace(-9, 4, 1301)[:, None]
    log_density = 13 * log_hazard + 4 * beta - 30 * np.exp(log_hazard) * (1 + np.exp(beta))
    marginal = np.exp(log_density + stats.norm.logpdf(log_hazard, -1, sd)).sum(axis=1)
    expected = integrate.simpson(marginal[:901]) / integrate.simpson(marginal)
    model = {"intervals": 1, "hazard_prior": {"kind": "lognormal", "mean": -1, "sd": sd}, "draws": 20}
    assert sb.fit(plain.trial_of(frame), model=model).probability == pytest.approx(expected, abs=1e-6)


def differing_studies(shared, covariates=()):
    frames = [plain.frame_of(120, -0.4, np.random.default_rng(seed)) for seed in range(3)]
    frames = [frame.assign(time=frame.time * pace) for frame, pace in zip(frames, (0.8, 1, 1.3), strict=True)]
    return [plain.trial_of(frame.query("treatment == 0") if shared else frame, covariates) for frame in frames]


@pytest.mark.parametrize("design", [DESIGN, DESIGN.but(analysis_change_points="fixed"), SPARSE.but(events=24)])
@pytest.mark.parametrize("kind", [sb.HierarchicalPrior, sb.CommensuratePrior])
@pytest.mark.parametrize("shared", [False, True])
def test_values_of_tau_abreast_match_those_one_by_one(monkeypatch, shared, kind, design):
    given = {"historical": differing_studies(shared), "model": {"intervals": 3, "shared_baseline": shared}, "seed": 1}
    given |= {"prior": kind(robust_weight=0.2), "scenario": AGREEING.but(hazard_multiplier=1.6)}
    abreast = sb.power(design, **given).probabilities()
    monkeypatch.setattr(analyser, "_has_one_likelihood", lambda _: False)
    alone = sb.power(design, **given).probabilities()
    assert abreast == pytest.approx(alone, abs=2e-5)  # Newton's tolerance, as the tail formula magnifies it
    assert not np.array_equal(abreast, alone)


@pytest.mark.parametrize(
    "design", [DESIGN.but(trials=12), pytest.param(SPARSE.but(events=30, trials=6), marks=pytest.mark.long)]
)
@pytest.mark.parametrize("kind", [sb.HierarchicalPrior, sb.CommensuratePrior])
def test_so_they_do_where_several_arms_share_borrowed_controls(monkeypatch, kind, design):
    design = design.but(allocation={"control": 1, "low": 2, "middle": 1, "high": 2})
    truth = sb.PointScenario(hazard_ratios={"low": 1.2, "middle": 0.8, "high": 0.6}, hazard_multiplier=1.3)
    given = {"historical": differing_studies(True), "model": {"intervals": 3, "shared_baseline": True}, "seed": 1}

    def probabilities():
        result = sb.power(design, prior=kind(robust_weight=0.2), scenario=truth, **given)
        return np.array([result.probabilities(arm=arm) for arm in ("low", "middle", "high")])

    abreast = probabilities()
    monkeypatch.setattr(analyser, "_has_one_likelihood", lambda _: False)
    alone = probabilities()
    assert abreast == pytest.approx(alone, abs=2e-5)
    assert not np.array_equal(abreast, alone)


@pytest.mark.parametrize("covariates", [(), ["age"]])
def test_robust_weights_share_their_components_and_match_each_prior_run_alone(monkeypatch, covariates):
    given = {"historical": differing_studies(True, covariates), "model": {"shared_baseline": True}, "seed": 1}
    priors, twins = {str(w): sb.HierarchicalPrior(robust_weight=w) for w in (0, 0.1, 0.9)}, []
    found = analyser._twins
    monkeypatch.setattr(analyser, "_twins", lambda mixtures: twins.append(found(mixtures)) or twins[-1])
    together = sb.power(DESIGN, scenario=NULL, prior=priors, **given)
    assert len(set(twins[0])) < len(twins[0]) / 2
    for name, prior in priors.items():
        alone = sb.power(DESIGN, scenario=NULL, prior=prior, **given).probabilities()
        assert together.probabilities(prior=name) == pytest.approx(alone, abs=2e-5)
    assert together.probabilities(prior="0") != pytest.approx(together.probabilities(prior="0.9"), abs=0.01)
