"""Bad settings raise one family of exceptions, which names the cause."""

import plain
import pytest

import survborrow as sb

DESIGN = {"events": 50, "subjects": 100, "enrollment": {"kind": "uniform", "duration": 1}, "trials": 5}
NORMAL = {"weight": 1, "mean": [0, 0], "covariance": [[1, 0], [0, 1]]}


@pytest.mark.parametrize(
    ("kind", "settings", "words"),
    [
        (sb.PowerPrior, {"a0": 1.5}, "a0: should be less than or equal to 1, got 1.5"),
        (sb.PowerPrior, {"a0": [0.5, -1]}, r"a0\[2\]: should be greater than or equal to 0"),
        (sb.PowerPrior, {"a0": float("nan")}, "a0"),
        (sb.PowerPrior, {"a0": True}, "a0: a number is needed"),
        (sb.NormalizedPowerPrior, {"a0_beta": [0, 1]}, r"a0_beta\[1\]: should be greater than 0"),
        (sb.MixturePrior, {"components": [NORMAL | {"weight": 0.4}]}, "weights must sum to 1"),
        (sb.MixturePrior, {"components": [NORMAL | {"covariance": [[1, 2], [2, 1]]}]}, "positive definite"),
        (sb.MixturePrior, {"components": [NORMAL | {"covariance": [[1]]}]}, "covariance has the wrong size"),
        (sb.Model, {"interval": 3}, "unknown key 'interval'. Did you mean 'intervals'"),
        (sb.Model, {"intervals": 0}, "intervals: should be greater than or equal to 1"),
        (sb.Model, {"intervals": 10**9}, "intervals: should be less than or equal to 100"),
        (sb.Model, {"change_points": [2, 1]}, "must increase"),
        (sb.Model, {"hazard_prior": {"kind": "gama"}}, "hazard_prior: unknown kind 'gama'. Did you mean 'gamma'"),
        (sb.Model, {"slice": {"burn_in": 5}}, 'engine = "slice"'),
        (sb.Hypothesis, {"threshold": 97.5}, "threshold"),
        (sb.Design, DESIGN | {"events": 101}, r"more events \(101\) than subjects \(100\)"),
        (sb.Design, DESIGN | {"trials": 10**12}, "trials"),
        (sb.Design, DESIGN | {"subjects": 10**9}, "subjects"),
        (sb.Design, DESIGN | {"enrollment": {"kind": "uniform"}}, "enrollment: give duration or rate"),
        (sb.Design, DESIGN | {"enrollment": {"kind": "piecewise", "starts": [0, 1], "rates": [5, 0]}}, "never fill"),
        (sb.Design, DESIGN | {"looks": [{"events_share": 0.7}, {"events_share": 0.5}]}, "looks are out of order"),
        (
            sb.Design,
            DESIGN | {"looks": [{"events_share": 0.5, "efficacy": 0.8, "futility": 0.9}]},
            r"looks\[1\]: the futility bound",
        ),
        (sb.Design, DESIGN | {"block_size": 3}, "block_size"),
        (sb.Design, DESIGN | {"dropout": {"share": 0.1}}, "dropout: give share and per.*Got share"),
        (sb.PointScenario, {"log_hr": 0, "hazard_ratio": 1}, "not both"),
        (sb.Search, {"events_range": [500, 100]}, "events_range"),
    ],
)
def test_settings(kind, settings, words):
    with pytest.raises(sb.SurvborrowError, match=words):
        kind(**settings)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"prior": None}, "state a prior"),
        ({"prior": sb.PowerPrior(a0=[0.1, 0.2])}, "a0 has 2 values"),
        ({"prior": sb.MixturePrior(components=[NORMAL])}, "wrong size"),
        (
            {"prior": sb.NormalizedPowerPrior(), "model": {"beta_prior": {"kind": "flat"}}},
            "beta_prior is flat.*normalizing constant",
        ),
        (
            {"prior": sb.NormalizedPowerPrior(), "model": {"historical_hazard_prior": {"kind": "improper"}}},
            "historical_hazard_prior is improper",
        ),
        ({"prior": sb.NormalizedPowerPrior(method="normal"), "model": {"shared_baseline": True}}, "shared baseline"),
        ({"model": {"intervals": {"a": 2, "c": 3}}}, "one entry for each of 'a', 'b'"),
        ({"model": {"hazard_prior": {"kind": "gamma", "shape": [1, 2]}}}, "hazard_prior.shape has 2 values"),
        ({"historical": ()}, "no historical data set"),
        ({"historical": "old.csv"}, "read_trial"),
        ({"seed": -1}, "seed"),
    ],
)
def test_a_fit_and_a_design_refuse_alike(new, old, changes, words):
    arguments = {"historical": old, "prior": sb.PowerPrior(a0=0.5)} | changes
    with pytest.raises(sb.SurvborrowError, match=words):
        sb.fit(new, **arguments)
    with pytest.raises(sb.SurvborrowError, match=words):
        sb.power(DESIGN, scenario=sb.PointScenario(log_hr=0, control_median=1), **arguments)


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        (lambda f: 2 * f.age + 1, "'age', 'extra' are collinear"),
        (lambda f: f.treatment, "'treatment', 'extra' are collinear"),
        (lambda f: f.stratum == "a", "'extra' is constant within each stratum"),
    ],
)
def test_collinear_covariates(new_frame, extra, words):
    with pytest.raises(sb.SurvborrowError, match=words):
        sb.fit(plain.trial_of(new_frame.assign(extra=extra), ["age", "extra"]))


def test_designs_that_lack_what_they_need(old, old_frame):
    point, controls = sb.PointScenario(log_hr=0), plain.trial_of(old_frame.query("treatment == 0"))
    with pytest.raises(sb.SurvborrowError, match="states the baseline"):
        sb.power(DESIGN, scenario=point)
    with pytest.raises(sb.SurvborrowError, match="history does not bound 'treatment'"):
        sb.power(DESIGN, scenario=sb.DefaultNull(), historical=controls, prior=sb.NoBorrowing())
    for shared, prior in ((False, sb.PowerPrior(a0=1)), (True, sb.NoBorrowing())):
        with pytest.raises(sb.SurvborrowError, match="nothing identifies the treatment effect"):
            sb.power(
                DESIGN | {"treated_share": 1},
                scenario=point,
                historical=old,
                model={"shared_baseline": shared},
                prior=prior,
            )
