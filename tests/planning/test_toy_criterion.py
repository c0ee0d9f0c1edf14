"""A second criterion, defined here alone, reaches every command through the one decision rule."""

import math

import numpy as np
import plain
import pytest
from scipy import stats

import survborrow as sb
from survborrow.model.criterion import Criterion

RELEVANT = math.log(0.6)
DESIGN = sb.Design(events=120, subjects=240, enrollment=sb.Uniform(duration=1), trials=4000)
TRUTHS = {
    name: sb.PointScenario(hazard_ratio=ratio, control_median=1) for name, ratio in (("null", 1), ("works", 0.55))
}
SHARED = {"model": {"intervals": 1}, "seed": 1}


class AlsoRelevant(sb.Hypothesis):
    """The hazard ratio's posterior median must be 0.6 or less, too."""

    @property
    def criteria(self):
        return (*super().criteria, Criterion(RELEVANT, 0.5))


def chance_of_relevance(events):
    """By the normal approximation. From 60 events up, relevance is the harder of the two to meet."""
    return stats.norm.cdf((RELEVANT - math.log(0.55)) * math.sqrt(events) / 2)


@pytest.mark.parametrize(("treated_events", "decision"), [(110, "success"), (140, "failure")])
def test_in_a_fit(treated_events, decision):
    trial = plain.trial_of(plain.counted(200, treated_events, 300))
    assert sb.fit(trial, **SHARED).fits["none"].decision == "success"
    assert sb.fit(trial, hypothesis=AlsoRelevant(), **SHARED).fits["none"].decision == decision


def test_in_power_with_a_look():
    def successes(design, hypothesis):
        return sb.power(design, scenario=TRUTHS["works"], hypothesis=hypothesis, **SHARED)

    row = successes(DESIGN, AlsoRelevant()).rows[0]
    assert row.reject_rate == pytest.approx(chance_of_relevance(120), abs=4 * row.mcse)
    with_a_look = DESIGN.but(looks=[{"events_share": 0.5, "efficacy": 0.99}])
    first, second = (successes(with_a_look, sb.Hypothesis(margin=bound)).probabilities() for bound in (0, RELEVANT))
    expected = ((first >= [0.99, 0.975]) & (second >= 0.5)).any(axis=1).mean()
    assert successes(with_a_look, AlsoRelevant()).rows[0].reject_rate == expected < np.mean(first[:, 1] >= 0.975)


def test_in_a_search():
    search = sb.Search(null="null", alternative="works", power=0.75, events_range=(20, 600))
    design = DESIGN.but(subjects=None, subjects_per_event=2)
    both, one = (
        sb.size(design, search=search, scenario=TRUTHS, hypothesis=hypothesis, **SHARED).rows[0]
        for hypothesis in (AlsoRelevant(), sb.Hypothesis())
    )
    assert chance_of_relevance(both.events) == pytest.approx(0.75, abs=0.02)
    assert one.events < both.events / 2


def test_in_a_forecast():
    """One event from the end, an estimate of 0.7 is sure to be significant and sure not to be relevant."""
    trial = plain.trial_of(plain.counted(200, 140, 300))
    design = DESIGN.but(events=341, subjects=600, trials=50)
    chances = [
        sb.predict(trial, design, elapsed=2, hypothesis=hypothesis, **SHARED).rows[0].success_probability
        for hypothesis in (sb.Hypothesis(), AlsoRelevant())
    ]
    assert chances == [1, 0]
