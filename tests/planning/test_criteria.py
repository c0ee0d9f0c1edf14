"""Go, consider or stop, in every command."""

import math

import numpy as np
import plain
import pytest
from scipy import stats

import survborrow as sb

RELEVANT = math.log(0.6)
DESIGN = sb.Design(events=120, subjects=240, enrollment=sb.Uniform(duration=1), trials=4000)
TRUTHS = {
    name: sb.PointScenario(hazard_ratio=ratio, control_median=1) for name, ratio in (("null", 1), ("works", 0.55))
}
SHARED = {"model": {"intervals": 1}, "seed": 1}
BOTH = sb.Hypothesis(criteria=[{"hazard_ratio": 0.6, "probability": 0.5}])
DUAL = {"threshold": 0.9, "criteria": [{"hazard_ratio": 0.7, "probability": 0.5}]}


def chance_of_relevance(events):
    """By the normal approximation. From 60 events up, relevance is the harder of the two to meet."""
    return stats.norm.cdf((RELEVANT - math.log(0.55)) * math.sqrt(events) / 2)


@pytest.mark.parametrize(("treated_events", "decision"), [(110, "success"), (140, "consider"), (195, "failure")])
def test_in_a_fit(treated_events, decision):
    trial = plain.trial_of(plain.counted(200, treated_events, 300))
    result = sb.fit(trial, hypothesis=BOTH, **SHARED)
    (relevance,) = result.fits["none"].criteria
    at_risk = [trial.time[trial.treated == arm].sum() for arm in (0, 1)]
    ratio = 0.6 * at_risk[1] / at_risk[0]
    assert relevance.probability == pytest.approx(stats.beta.cdf(ratio / (1 + ratio), treated_events, 200), abs=1e-5)
    assert (result.fits["none"].decision, relevance.met) == (decision, decision == "success")


def test_in_power_with_a_look():
    def successes(design, hypothesis):
        return sb.power(design, scenario=TRUTHS["works"], hypothesis=hypothesis, **SHARED)

    row = successes(DESIGN, BOTH).rows[0]
    assert row.reject_rate == pytest.approx(chance_of_relevance(120), abs=4 * row.mcse)
    with_a_look = DESIGN.but(looks=[{"events_share": 0.5, "efficacy": 0.99}])
    first, second = (successes(with_a_look, sb.Hypothesis(margin=bound)).probabilities() for bound in (0, RELEVANT))
    expected = ((first >= [0.99, 0.975]) & (second >= 0.5)).any(axis=1).mean()
    assert successes(with_a_look, BOTH).rows[0].reject_rate == expected < np.mean(first[:, 1] >= 0.975)


def test_in_a_search():
    search = sb.Search(null="null", alternative="works", power=0.75, events_range=(20, 600))
    design = DESIGN.but(subjects=None, subjects_per_event=2)
    both, one = (
        sb.size(design, search=search, scenario=TRUTHS, hypothesis=hypothesis, **SHARED).rows[0]
        for hypothesis in (BOTH, sb.Hypothesis())
    )
    assert chance_of_relevance(both.events) == pytest.approx(0.75, abs=0.02)
    assert one.events < both.events / 2


def test_in_a_forecast():
    """One event from the end, an estimate of 0.7 is sure to be significant and sure not to be relevant."""
    trial = plain.trial_of(plain.counted(200, 140, 300))
    design = DESIGN.but(events=341, subjects=600, trials=50)
    chances = [
        sb.predict(trial, design, elapsed=2, hypothesis=hypothesis, **SHARED).rows[0].success_probability
        for hypothesis in (sb.Hypothesis(), BOTH)
    ]
    assert chances == [1, 0]


def test_the_published_example_and_its_boundaries():
    """Roychoudhury, Scheuer and Neuenschwander (2018), by a normal approximation that is good to about 0.005."""
    design = sb.Design(events=70, subjects=140, enrollment=sb.Uniform(duration=12), trials=10_000)
    result = sb.power(design, scenario=sb.PointScenario(hazard_ratio=0.5, control_median=12), hypothesis=DUAL, **SHARED)
    row = result.rows[0]
    assert (row.reject_rate, row.consider_rate) == pytest.approx((0.920, 0.027), abs=4 * row.mcse + 0.005)
    assert row.critical_hazard_ratio == pytest.approx(0.7, abs=0.005)
    assert row.consider_hazard_ratio == pytest.approx(math.exp(-stats.norm.ppf(0.9) * 2 / 70**0.5), abs=0.005)
    assert {own.hazard_ratio for own in result.sensitivity} > {0.5, 1.0}
    assert len(result.plot("decisions").axes[0].lines) >= 3


def test_when_higher_is_better_the_rates_are_mirrored():
    mirrored = {"threshold": 0.9, "better": "higher", "criteria": [{"hazard_ratio": 1 / 0.7, "probability": 0.5}]}
    lower, higher = (
        sb.power(
            DESIGN.but(events=60), scenario=TRUTHS["works"].but(hazard_ratio=ratio), hypothesis=own, **SHARED
        ).rows[0]
        for ratio, own in ((0.7, DUAL), (1 / 0.7, mirrored))
    )
    assert higher.reject_rate == pytest.approx(lower.reject_rate, abs=6 * lower.mcse)
    assert higher.critical_hazard_ratio * lower.critical_hazard_ratio == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("prior", [sb.PowerPrior(a0=0.5), sb.CommensuratePrior(tau=0.2)])
def test_tipping_points_are_those_of_the_whole_rule(prior):
    trial, history = (plain.trial_of(plain.counted(*counts, 300)) for counts in ((50, 45), (160, 90)))
    analysis = {"historical": history, "hypothesis": DUAL, **SHARED}
    fit = next(iter(sb.fit(trial, prior=prior, **analysis).fits.values()))
    scan, key = (fit.differences.by_tau, "tau") if fit.differences else (fit.tipping_point, "a0")
    assert set(scan.verdicts) == {"failure", "consider", "success"}
    for place, crossing in enumerate(scan.crossings):
        for side, factor in enumerate((0.95, 1.05)):
            (again,) = sb.fit(trial, prior=prior.but(**{key: crossing * factor}), **analysis).fits.values()
            assert again.decision == scan.verdicts[place + side]


def test_a_threshold_is_not_lowered_where_the_criterion_alone_holds_the_bound():
    search = sb.Search(null="null", alternative="works", power=0.7, events_range=(20, 600), calibrate="threshold")
    design = DESIGN.but(subjects=None, subjects_per_event=2, trials=1000)
    assert sb.size(design, search=search, scenario=TRUTHS, hypothesis=BOTH, **SHARED).rows[0].threshold == 0.975


def test_a_criterion_that_the_alternative_does_not_beat_is_refused_by_a_search():
    search = sb.Search(null="null", alternative="works", events_range=(20, 200))
    with pytest.raises(sb.SurvborrowError, match=r"0\.55, which is no better than the criterion's 0\.5.*at most 50%"):
        sb.size(
            DESIGN, search=search, scenario=TRUTHS, hypothesis={"criteria": {"hazard_ratio": 0.5, "probability": 0.5}}
        )
