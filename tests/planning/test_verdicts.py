"""Which threshold a fit or forecast applies, and what decides when an arm has no events."""

import math

import numpy as np
import plain
import pytest
import statsmodels.api as sm
from plain import counted, within_noise
from scipy import optimize, stats

import survborrow as sb

ONE = {"intervals": 1, "draws": 20}
SPENDING = sb.Design(
    events=200,
    subjects=300,
    enrollment=sb.Uniform(duration=2),
    looks=[{"events_share": 0.5, "futility": 0.3}],
    spending="pocock",
    trials=2000,
)


def fit(control_events, treated_events, **options):
    return sb.fit(plain.trial_of(counted(control_events, treated_events)), **{"model": ONE, "seed": 1} | options)


def two_stage_thresholds(first, final, target, alpha=0.025):
    """Pocock-type spending, from the bivariate normal distribution."""
    early = stats.norm.isf(alpha * math.log1p((math.e - 1) * first / target))
    joint = stats.multivariate_normal(cov=[[1, rho := math.sqrt(first / final)], [rho, 1]])
    late = optimize.brentq(lambda z: 1 - joint.cdf([early, z]) - alpha, 1, 4, xtol=1e-7)
    return stats.norm.cdf([early, late])


@pytest.mark.parametrize(
    ("events", "interim", "expected"),
    [
        (100, None, two_stage_thresholds(100, 200, 200)[0]),
        (200, None, two_stage_thresholds(100, 200, 200)[1]),
        (108, {"look": 1}, two_stage_thresholds(108, 200, 200)[0]),
        (190, {"look": "final"}, two_stage_thresholds(100, 190, 200)[1]),
        (215, {"look": 2, "earlier_events": [120]}, two_stage_thresholds(120, 215, 200)[1]),
        (200, {"look": "final", "earlier_events": []}, 0.975),
    ],
)
def test_spending_follows_the_events_at_which_the_looks_came(events, interim, expected):
    result = fit(events - 40, 40, design=SPENDING, interim=interim)
    assert result.fits["none"].threshold == pytest.approx(expected, abs=2e-5)
    assert result.notices == []
    assert ("events planned for" in str(result)) == (interim is None)


@pytest.mark.parametrize(
    ("design", "interim", "said"),
    [
        (SPENDING, {"look": "final"}, "takes the earlier look to have come as planned, at 100 events. If not, state"),
        (SPENDING, {"look": "final", "earlier_events": [120]}, "allows for the earlier look, at 120 events."),
        (SPENDING, {"look": "final", "earlier_events": []}, None),
        (SPENDING, {"look": 1}, None),
        (SPENDING.but(spending=None), {"look": "final"}, None),
    ],
)
def test_the_answer_says_which_earlier_looks_its_threshold_rests_on(design, interim, said):
    answer = " ".join(str(fit(150, 40, design=design, interim=interim)).split())
    assert f"Its threshold {said}" in answer if said else "Its threshold" not in answer


@pytest.mark.parametrize(
    ("control", "treated", "decision"),
    [(65, 35, "success"), (60, 40, "continue"), (45, 55, "futility"), (120, 80, "success"), (115, 85, "failure")],
)
def test_the_decision_is_that_of_the_analysis(control, treated, decision):
    found = fit(control, treated, design=SPENDING).fits["none"]
    assert (found.decision, found.success) == (decision, decision == "success")
    assert decision == "futility" or found.probability > 0.975  # a fit that ignored the design would succeed


def test_a_design_that_the_events_do_not_match_is_not_applied():
    result = fit(90, 64, design=SPENDING)
    assert (result.stage, result.fits["none"].threshold, result.fits["none"].decision) == (None, 0.975, "success")
    assert "interim.look" in result.notices[0]
    assert fit(90, 64, design=SPENDING.but(looks=(), spending=None)).notices == []
    assert "planned at 100" in fit(90, 64, design=SPENDING, interim={"look": 1}).notices[0]


def test_a_look_for_futility_alone_cannot_succeed():
    result = fit(90, 10, design=SPENDING.but(spending=None))
    assert (result.fits["none"].decision, result.fits["none"].threshold) == ("continue", None)
    assert "is not below the futility bound of 0.3: continue" in " ".join(str(result).split())


def test_a_look_after_the_target_spends_everything():
    result = fit(110, 100, design=SPENDING, interim={"look": 1})
    assert result.fits["none"].threshold == pytest.approx(0.975, abs=1e-9)
    assert result.fits["none"].decision == "failure"
    assert "so it is the final analysis" in result.notices[-1]
    with pytest.raises(sb.SurvborrowError, match="was the final analysis"):
        fit(130, 100, design=SPENDING, interim={"look": "final", "earlier_events": [200]})


def test_a_level_typed_as_a_threshold_or_an_idle_key_gets_a_notice():
    assert "state 0.975" in fit(50, 50, hypothesis={"threshold": 0.025}).notices[0]
    stated = SPENDING.but(spending=None, looks=[{"events_share": 0.5, "efficacy": 0.003}])
    assert "Look 1's efficacy" in fit(50, 50, design=stated).notices[0]
    assert (
        "moves no threshold"
        in fit(100, 100, design=SPENDING.but(spending=None), interim={"earlier_events": [90]}).notices[0]
    )


def test_a_trace_of_history_does_not_turn_one_event_into_a_success():
    for a0 in (0.001, 0.005, 0.05, 0.1):
        found = fit(1, 0, historical=plain.trial_of(counted(7, 6)), prior=sb.PowerPrior(a0=a0)).fits["power"]
        assert (found.success, found.tipping_point.crossings) == (False, [])
        assert (found.firth_probability is None) == (6 * a0 > 0.5)


@pytest.mark.parametrize(
    ("design", "interim", "words"),
    [
        (None, {"look": 1}, "there is no design"),
        (SPENDING, {"look": 3}, "has 1 interim look"),
        (SPENDING, {"look": 0}, "look"),
        (SPENDING.but(looks=(), spending=None), {"look": 1}, "has 0 interim looks"),
        (SPENDING, {"look": 1, "earlier_events": [50]}, "looks before this are 0"),
        (SPENDING, {"look": "final", "earlier_events": [150]}, "must be below the 100 events"),
        (SPENDING.but(events=[200, 250]), {"look": 1}, "one number"),
    ],
)
def test_a_look_that_the_design_contradicts_is_refused(design, interim, words):
    with pytest.raises(sb.SurvborrowError, match=words):
        fit(60, 40, design=design, interim=interim)


def test_a_forecast_obeys_the_look_it_is_at_and_those_to_come():
    design = SPENDING.but(
        spending=None,
        looks=[{"events_share": 0.5, "efficacy": 0.99, "futility": 0.3}, {"events_share": 0.75, "futility": 0.97}],
        subjects=400,
    )

    def forecast(control, treated, design=design):
        trial = plain.trial_of(counted(control, treated))
        return sb.predict(trial, design, elapsed=1, model=ONE, seed=1).rows[0]

    assert [(row.decision, row.success_probability) for row in (forecast(65, 35), forecast(45, 55))] == [
        ("success", 1),
        ("futility", 0),
    ]
    row, rng = forecast(58, 42), np.random.default_rng(1)
    arm = np.repeat([0, 1], [142, 158])
    times = rng.exponential(200 / rng.gamma([58, 42], size=(8000, 2))[:, arm])

    def probability(events):
        end = np.sort(times)[:, [events - 101]]
        treated, exposure = 42 + (times <= end) @ arm, np.minimum(times, end)
        return stats.beta.cdf((200 + exposure @ arm) / (400 + exposure.sum(axis=1)), treated, events - treated)

    final, obeying = (
        np.mean(probability(200) >= 0.975),
        np.mean((probability(200) >= 0.975) & (probability(150) >= 0.97)),
    )
    assert row.decision == "continue"
    assert within_noise(row.success_probability, obeying, 1.12 * row.mcse)
    assert within_noise(row.final_success_probability, final, 1.12 * row.mcse)
    assert not within_noise(row.success_probability, final, 1.12 * row.mcse)


@pytest.mark.parametrize(("events", "margin"), [(1, 0), (4, 0), (9, 0), (3, 0.3)])
def test_with_no_events_in_an_arm_firths_test_decides(events, margin):
    """With equal follow-up the penalised likelihood is a binomial one, with half an event added to each arm."""

    def penalised(share):
        return 0.5 * math.log(share) + (events + 0.5) * math.log(1 - share)

    drop = penalised(0.5 / (events + 1)) - penalised(1 / (1 + math.exp(-margin)))
    expected = stats.norm.cdf(math.sqrt(2 * drop))
    result = fit(events, 0, hypothesis={"margin": margin})
    found = result.fits["none"]
    assert found.firth_probability == pytest.approx(expected, abs=1e-6)
    assert found.probability > 0.99
    assert found.success == (expected >= 0.975)
    assert "Firth" in str(result)
    mirrored = fit(0, events, hypothesis={"margin": -margin, "better": "higher"})
    assert mirrored.fits["none"].firth_probability == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
def test_firths_test_with_covariates_matches_a_poisson_regression(new_frame):
    frame = new_frame.assign(event=new_frame.event * (new_frame.treatment == 0) * (new_frame.index < 14), stratum="a")
    x = sm.add_constant(frame[["age", "sex"]]).to_numpy()

    def penalised(effect):
        offset = np.log(frame.time) + effect * frame.treatment
        found = sm.GLM(frame.event, x, sm.families.Poisson(), offset=offset).fit(tol=1e-12)
        full = np.column_stack([frame.treatment, x])
        return found.llf - 0.5 * math.log(np.linalg.inv(full.T * found.mu @ full)[0, 0])

    peak = -optimize.minimize_scalar(lambda effect: -penalised(effect), bounds=(-8, 0)).fun
    found = sb.fit(plain.trial_of(frame, ["age", "sex"]), model=ONE, seed=1).fits["none"]
    assert found.firth_probability == pytest.approx(stats.norm.cdf(math.sqrt(2 * (peak - penalised(0)))), abs=1e-5)


def test_firths_test_stays_out_when_anything_bounds_the_effect():
    history = {"historical": plain.trial_of(counted(30, 20)), "prior": sb.PowerPrior(a0=0.2)}
    stated = {"model": ONE | {"beta_prior": {"kind": "normal", "sd": 1}}}
    for result in (fit(5, 1), fit(5, 0, **history), fit(5, 0, **stated)):
        assert [own.firth_probability for own in result.fits.values()] == [None]
    assert fit(1, 0, **history).fits["power"].tipping_point.probability[0] == pytest.approx(0.7653, abs=1e-4)
    assert fit(0, 0).fits["none"].firth_probability == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize("covariates", [(), ("age",)])
def test_a_simulated_trial_gets_the_verdict_of_a_fit(new_frame, covariates):
    design = sb.Design(events=4, subjects=60, enrollment=sb.Uniform(duration=0.01), trials=30)
    given = {"scenario": sb.PointScenario(hazard_ratio=0.3, control_median=1), "model": ONE, "seed": 1}
    given |= {"pool": new_frame[list(covariates)]} if covariates else {}
    given["hypothesis"] = {"threshold": 0.98}
    row = sb.power(design, **given).rows[0]
    trials = [plain.trial_of(sb.simulate_trial(design, index=i, **given), covariates) for i in range(30)]
    fits = [sb.fit(trial, model=ONE, hypothesis=given["hypothesis"], seed=1).fits["none"] for trial in trials]
    assert row.firth_trials == sum(own.firth_probability is not None for own in fits) > 5
    assert (
        row.reject_rate == np.mean([own.success for own in fits]) < np.mean([own.probability >= 0.98 for own in fits])
    )


def test_a_margin_may_be_a_hazard_ratio():
    found = fit(50, 55, hypothesis={"margin_hazard_ratio": 1.3})
    assert found.probability == pytest.approx(stats.beta.cdf(1.3 / 2.3, 55, 50), abs=1e-5)
    assert found.notices == []
    assert "margin_hazard_ratio = 1.3" in fit(50, 55, hypothesis={"margin": 1.3}).notices[0]
    assert fit(50, 55, hypothesis={"margin": math.log(2)}).notices == []
    assert sb.Hypothesis(margin_hazard_ratio=1.3).but(threshold=0.9).margin == math.log(1.3)
    with pytest.raises(sb.SurvborrowError, match="not both"):
        sb.Hypothesis(margin=0.2, margin_hazard_ratio=1.3)
