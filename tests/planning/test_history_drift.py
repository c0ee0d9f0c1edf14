"""Where history's studies lie on the scale of drift."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import survborrow as sb

DESIGN = sb.Design(events=40, subjects=80, enrollment=sb.Uniform(duration=1), trials=20)
PACES = {"slow": 0.6, "usual": 1.0, "fast": 1.5}


def studies(shape=1.0):
    """Weibull controls with a median of 1 but for their pace, unequal follow-up, and late entry."""
    rng, found = np.random.default_rng(1), {}
    for end, (name, pace) in enumerate(PACES.items(), start=1):
        time, entry = (
            (rng.exponential(size=900) / (pace * np.log(2))) ** (1 / shape),
            rng.uniform(-0.5, 0.5, 900).clip(0),
        )
        frame = pd.DataFrame({"time": np.minimum(time, end), "event": time < end, "entry": entry}).query("entry < time")
        found[name] = sb.read_trial(frame, {"time": "time", "event": "event", "entry": "entry", "arm": "control"})
    return found


def power(history, scenario):
    given = {"model": {"shared_baseline": True, "intervals": 1}, "prior": sb.PowerPrior(a0=0.1), "seed": 1}
    return sb.power(
        DESIGN, scenario=scenario, historical=history, sensitivity={"hazard_multipliers": [0.8, 1.25]}, **given
    )


def test_against_a_stated_weibull_each_study_lies_at_its_true_pace():
    result = power(studies(0.6), sb.PointScenario(log_hr=0, control_median=1, weibull_shape=0.6, hazard_multiplier=2))
    for study in result.history_drift:
        assert abs(np.log(study.multiplier / PACES[study.data_set])) < 4 / np.sqrt(study.events)
        assert stats.poisson.cdf(study.events, study.upper * study.events / study.multiplier) == pytest.approx(0.025)
    assert "“slow” and “fast” lie outside the drift of 0.8 to 1.25" in " ".join(str(result).split())
    legend = [text.get_text().strip() for own in result.plot("drift").legends for text in own.get_texts()]
    assert "history's own studies" in legend


def test_against_historys_own_baseline_it_is_each_rate_over_the_pooled_one():
    history = studies() | {"paper": {"median": 0.5, "events": 70}}
    events, time = np.array(
        [(own.event.sum(), np.sum(own.time - own.entry)) for own in studies().values()] + [(70, 35 / np.log(2))]
    ).T
    found = [study.multiplier for study in power(history, sb.PointScenario(log_hr=0)).history_drift]
    assert found == pytest.approx(events / time / (events.sum() / time.sum()), rel=1e-4)


def test_one_study_is_not_said_to_show_drift():
    said = " ".join(str(power(studies()["slow"], sb.PointScenario(log_hr=0))).split())
    assert "cannot show how far studies drift apart" in said
