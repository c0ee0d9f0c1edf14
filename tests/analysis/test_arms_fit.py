"""A fit of several arms against one control."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pages import page_of, text_of
from plain_arms import COLUMNS, below, frame_of, read, totals
from scipy.stats import multivariate_normal, norm

import survborrow as sb

RATIOS = {"control": 1, "low": 0.85, "high": 0.55}
CONSTANT = {"intervals": 1}
FRAME = frame_of(RATIOS, 120, 1)
CONTROLS = frame_of({"control": 1}, 200, 2)
PRIORS = {
    "power": sb.PowerPrior(a0=0.5),
    "robust": sb.PowerPrior(a0=0.5, robust_weight=0.3),
    "normalized": sb.NormalizedPowerPrior(),
    "commensurate": sb.CommensuratePrior(robust_weight=0.2),
    "hierarchical": sb.HierarchicalPrior(),
}


def comparisons(result):
    return {own.arm: own for own in next(iter(result.fits.values())).comparisons}


@pytest.mark.parametrize(("arms", "each", "a0"), [(2, 120, 0), (2, 25, 0.5), (8, 60, 0.5)])
def test_each_comparison_has_its_closed_form(arms, each, a0):
    frame = frame_of({"control": 1} | {f"dose {n}": 1 - n / 20 for n in range(arms)}, each, arms)
    model, history = CONSTANT | {"shared_baseline": True}, sb.read_trial(CONTROLS, COLUMNS)
    result = sb.fit(read(frame), historical=history, prior=sb.PowerPrior(a0=a0), model=model, seed=1)
    by_arm = totals(frame)
    control = np.add(by_arm["control"], np.multiply(a0, totals(CONTROLS)["control"]))
    for arm, own in comparisons(result).items():
        assert own.probability == pytest.approx(below(1, *by_arm[arm], *control), abs=own.probability_error + 1e-4)
        assert below(own.hazard_ratios[own.effect].upper, *by_arm[arm], *control) == pytest.approx(0.975, abs=0.003)
    assert len({round(own.probability, 3) for own in comparisons(result).values()}) > 1


def test_covariates_and_strata_agree_with_a_poisson_regression():
    frame = frame_of(RATIOS, 600, 3, age_effect=0.5)
    result = sb.fit(read(frame, covariates=["age"], strata="site"), model=CONSTANT, seed=1)
    x = pd.get_dummies(frame[["treatment", "site", "age"]], dtype=float).drop(columns="treatment_control")
    plain = sm.GLM(frame["event"], x, sm.families.Poisson(), exposure=frame["time"]).fit()
    for ours, theirs in (("treatment[low]", "treatment_low"), ("treatment[high]", "treatment_high"), ("age", "age")):
        assert result.summary().loc[ours, "mean"] == pytest.approx(plain.params[theirs], abs=0.05 * plain.bse[theirs])
        assert result.summary().loc[ours, "sd"] == pytest.approx(plain.bse[theirs], rel=0.02)
    covariance = plain.cov_params().loc["treatment_low", "treatment_high"]
    assert result.draws["treatment[low]"].cov(result.draws["treatment[high]"]) == pytest.approx(covariance, rel=0.1)


@pytest.mark.parametrize("prior", PRIORS)
def test_borrowed_controls_give_each_arm_what_they_would_give_it_alone(prior):
    """With one interval and a vague prior on its effect, another arm says nothing of the control."""
    history = sb.read_trial(CONTROLS, COLUMNS)
    shared = {"historical": history, "prior": PRIORS[prior], "model": CONSTANT | {"shared_baseline": True}, "seed": 1}
    for arm, own in comparisons(sb.fit(read(FRAME), **shared)).items():
        alone = sb.fit(sb.read_trial(FRAME[FRAME["treatment"].isin(["control", arm])], COLUMNS), **shared)
        assert own.probability == pytest.approx(alone.probability, abs=0.003)


@pytest.mark.parametrize("prior", [*PRIORS, "normal"])
def test_the_order_of_the_arms_changes_nothing_when_one_arms_effect_is_borrowed(prior):
    history = read(frame_of({"control": 1, "low": 0.5}, 150, 4))
    chosen = PRIORS.get(prior, sb.NormalizedPowerPrior(method="normal", a0_beta=(8, 2)))
    one, other = (
        comparisons(sb.fit(read(FRAME, order), historical=history, prior=chosen, model={"intervals": 2}, seed=1))
        for order in (["low", "high"], ["high", "low"])
    )
    plain = comparisons(sb.fit(read(FRAME), model={"intervals": 2}, seed=1))
    for arm in one:
        assert one[arm].probability == pytest.approx(other[arm].probability, abs=0.005)
    assert one["low"].probability > plain["low"].probability + 0.01


def test_a_published_ratio_informs_the_arm_that_it_names():
    published = {"hazard_ratio": 0.4, "interval": [0.39, 0.41], "arm": "HIGH"}
    found = comparisons(sb.fit(read(FRAME), historical=published, prior=sb.PowerPrior(a0=1), model=CONSTANT, seed=1))
    assert found["high"].hazard_ratios["treatment[high]"].median == pytest.approx(0.4, abs=0.01)
    assert found["low"].parameters["treatment[low]"].sd > 0.1


@pytest.mark.parametrize("periods", ["all", [6], []])
def test_each_arms_restricted_mean_is_near_its_kaplan_meier_value(periods):
    frame, model = frame_of(RATIOS, 400, 5), {"interval_width": 6, "landmark": 12, "effect_change_points": periods}
    result = sb.fit(read(frame), model=model, hypothesis={"estimand": "rmst_difference"}, seed=1)
    # Everybody is followed for a year, so the restricted mean is a plain mean.
    within_a_year = frame["time"].clip(upper=12).groupby(frame["treatment"])
    means, variances = within_a_year.mean(), within_a_year.var() / 400
    for arm, own in comparisons(result).items():
        difference = own.estimands["rmst_difference"]
        gap_sd = np.sqrt(abs(variances[arm] + variances["control"] - difference.sd**2))  # the model is the more precise
        assert difference.mean == pytest.approx(means[arm] - means["control"], abs=3 * gap_sd)
        assert result.summary().loc[f"rmst_difference[{arm}]", "mean"] == difference.mean
    assert means["high"] - means["low"] > 2 * difference.sd


@pytest.mark.parametrize("counts", [(100, 100, 100), (200, 100, 60), (50, 100, 100, 100)])
def test_dunnetts_threshold_holds_the_level_for_the_arms_subjects(counts):
    labels = ["control", "a", "b", "c"]
    frame = pd.concat(frame_of({arm: 1}, count, 1) for arm, count in zip(labels, counts, strict=False))
    threshold = comparisons(sb.fit(read(frame), model=CONSTANT, seed=1))["a"].threshold
    loading = np.sqrt(np.divide(counts[1:], np.add(counts[1:], counts[0])))
    correlation = np.outer(loading, loading) + np.diag(1 - loading**2)
    held = multivariate_normal(cov=correlation, seed=1).cdf(np.full(len(loading), norm.ppf(threshold)))
    assert held == pytest.approx(0.975, abs=3e-5)


def test_the_thresholds_of_two_equal_arms():
    found = {
        kind: comparisons(sb.fit(read(FRAME), model=CONSTANT, hypothesis={"multiplicity": kind}, seed=1))["low"]
        for kind in (None, "bonferroni", "sequence", "none")
    }
    assert [round(own.threshold, 5) for own in found.values()] == [0.98652, 0.9875, 0.975, 0.975]


def test_a_sequence_stops_at_the_first_arm_that_fails():
    def fitted(order):
        return sb.fit(read(FRAME, order), model=CONSTANT, hypothesis={"multiplicity": "sequence"}, seed=1)

    blocked, passing = fitted(["low", "high"]), fitted(["high", "low"])
    assert [own.decision for own in comparisons(passing).values()] == ["success", "failure"]
    assert [own.decision for own in comparisons(blocked).values()] == ["failure", "failure"]
    assert comparisons(blocked)["high"].probability > 0.99
    assert (blocked.fits["none"].success, passing.fits["none"].success) == (False, True)
    assert "Since “low” has not succeeded, “high” cannot." in text_of(blocked)
    assert "fails the check" not in text_of(blocked)


LOOKS = sb.Design(
    events=400,
    subjects=600,
    enrollment=sb.Uniform(duration=48),
    allocation={"control": 2, "high": 1, "low": 1},
    looks=[{"events_share": share, "futility": 0.9, "efficacy": 0.999999} for share in (0.55, 0.8)],
)


def test_a_look_drops_one_arm_while_the_other_goes_on():
    result = sb.fit(read(FRAME), design=LOOKS, interim={"look": 1}, model=CONSTANT, seed=1)
    assert {arm: own.decision for arm, own in comparisons(result).items()} == {"low": "futility", "high": "continue"}
    assert result.fits["none"].decision == "continue"
    assert "a stop for futility for “low” and “continue” for “high”" in text_of(result)


def test_an_arm_that_an_earlier_look_stopped_stays_stopped():
    def fitted(**closed):
        return sb.fit(read(FRAME), design=LOOKS, interim={"look": "final", **closed}, model=CONSTANT, seed=1)

    told, untold = fitted(closed={"high": "futility"}), fitted()
    assert (comparisons(told)["high"].decision, comparisons(untold)["high"].decision) == ("futility", "success")
    assert not told.fits["none"].success
    assert ["closed_arms_not_stated" in own.notice_codes.values() for own in (told, untold)] == [False, True]
    # The planned allocation sets the correlation, and not the equal arms that came.
    assert comparisons(told)["low"].threshold > 0.9869


def test_the_report_has_every_arm_and_is_saved_whole(tmp_path):
    frame = FRAME.replace({"low": "=1+1 <b>"})
    priors = {"none": sb.NoBorrowing(), "robust": PRIORS["commensurate"], "half": PRIORS["power"]}
    model = {"shared_baseline": True, "interval_width": 12, "landmark": 12}
    history = sb.read_trial(CONTROLS, COLUMNS | {"subgroups": ["site"]})
    result = sb.fit(read(frame, subgroups=["site"]), historical=history, prior=priors, model=model, seed=1)
    assert "=1+1 <b>" not in page_of(result)
    result.save(tmp_path, word=True)
    assert sb.load_results(tmp_path) == result
    assert sb.load_results(tmp_path)["half"].draws.equals(result["half"].draws)
    assert pd.read_csv(tmp_path / "fits.csv")["arm"].tolist() == ["'=1+1 <b>"] * 3 + ["high"] * 3
    assert len(result.plot("forest").axes[0].get_yticklabels()) == 6
    curves = result.survival.kaplan_meier
    assert [own.arm for own in curves if own.data_set == "current"] == ["control", "=1+1 <b>", "high"]
    with pytest.raises(sb.SurvborrowError, match="Each arm has its own probability"):
        _ = result["half"].probability


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"arms": ["low"]}, "'high'.*neither control"),
        ({"arms": ["low", "high", "mid"]}, "'mid', but the new trial has nobody"),
        ({"arms": ["low", "LOW"]}, "named twice"),
        ({"arms": list("abcdefghi")}, "at most 8"),
        ({"treated": "low"}, "give treated or arms, not both"),
        ({"historical": {"hazard_ratio": 0.7, "interval": [0.5, 0.98]}}, "does not say which of 'low', 'high'"),
        ({"historical": {"hazard_ratio": 0.7, "interval": [0.5, 0.98], "arm": "hihg"}}, "'hihg'.*Did you mean 'high'"),
        ({"design": LOOKS.but(allocation=None)}, "needs their allocation"),
        ({"design": LOOKS.but(allocation={"control": 1, "low": 1})}, "lacks 'high'"),
        ({"design": LOOKS, "hypothesis": {"multiplicity": "sequence"}}, "Give both in one order"),
        ({"design": LOOKS, "interim": {"look": 1, "closed": {"low": "futility"}}}, "come before any such look"),
        (
            {"design": LOOKS, "interim": {"look": 2, "closed": {"mid": "futility"}}},
            "interim.closed names the arm 'mid'",
        ),
    ],
)
def test_arms_that_do_not_agree_are_refused_by_name(arguments, message):
    columns = {name: value for name, value in arguments.items() if name in ("arms", "treated")}
    others = {name: value for name, value in arguments.items() if name not in columns}
    with pytest.raises(sb.SurvborrowError, match=message):
        sb.fit(read(FRAME, **columns), prior=sb.PowerPrior(a0=1) if "historical" in others else None, seed=1, **others)


def test_a_later_arm_of_a_sequence_has_no_tipping_point_passed_off_as_its_verdicts():
    settings = {"historical": sb.read_trial(CONTROLS, COLUMNS), "prior": sb.PowerPrior(a0=1), "seed": 1}
    settings["model"], trial = CONSTANT | {"shared_baseline": True}, read(FRAME, ["high", "low"])
    gated, free = (sb.fit(trial, hypothesis={"multiplicity": own}, **settings) for own in ("sequence", "none"))
    assert ["that of the arm's own test" in text_of(own) for own in (gated, free)] == [True, False]
    assert [" ".join(str(own).split()).count("changes if history's") for own in (gated, free)] == [1, 2]


def test_published_ratios_of_different_arms_neither_contradict_nor_repeat():
    def codes(*ratios):
        history = [{"hazard_ratio": own, "interval": [0.8 * own, 1.25 * own], "arm": arm} for arm, own in ratios]
        return set(sb.fit(read(FRAME), historical=history, prior=sb.PowerPrior(a0=0.1)).notice_codes.values())

    assert "history_disagrees" in codes(("low", 0.7), ("low", 0.3)) - codes(("low", 0.7), ("high", 0.3))
    assert "repeated_result" in codes(("low", 0.7), ("low", 0.7)) - codes(("low", 0.7), ("high", 0.7))
