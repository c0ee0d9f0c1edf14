"""No events in the treated arm is the best that can happen, and must not stop a trial for futility."""

import numpy as np
import pandas as pd
import plain
import pytest

import survborrow as sb

MODEL = {"shared_baseline": True, "intervals": 1, "draws": 100}
DESIGN = sb.Design(
    subjects=40, treated_share=1, enrollment=sb.Uniform(duration=12), duration=24, looks=[{"time": 2, "futility": 0.7}]
)
# A hazard of 0.05, known well.
HISTORY = pd.DataFrame({"time": np.full(400, 10.0), "event": np.arange(400) % 2, "treatment": 0, "stratum": "a"})
GIVEN = {"historical": plain.trial_of(HISTORY), "model": MODEL, "prior": sb.PowerPrior(a0=1), "seed": 1}


def at_the_look(events):
    frame = pd.DataFrame({"time": np.ones(6), "event": 1 * (np.arange(6) < events), "treatment": 1, "stratum": "a"})
    return sb.fit(plain.trial_of(frame), design=DESIGN, interim={"look": 1}, **GIVEN)


def test_a_fit_continues_though_firths_figure_is_below_the_bound():
    result = at_the_look(0)
    fit, text = result.fits["power"], " ".join(str(result).split())
    assert fit.firth_probability < 0.7 < 0.975 < fit.probability
    assert fit.decision == "continue"
    assert "only guards against a false success" in text
    assert "stop for futility" not in text.replace("A stop for futility", "")
    assert at_the_look(1).fits["power"].decision == "futility"


def test_simulated_trials_stop_only_if_they_have_an_event():
    design = DESIGN.but(trials=4000)
    row = sb.power(design, scenario=sb.PointScenario(hazard_ratio=0.5), progress=False, **GIVEN).rows[0]
    # One event in so little time at risk is enough to stop. A subject enters by time 2 with a chance of a sixth.
    has_event = (2 - (1 - np.exp(-2 * 0.025)) / 0.025) / 12
    expected = 1 - (1 - has_event) ** 40
    assert expected == pytest.approx(0.15, abs=0.01)
    assert plain.within_noise(row.looks[0].futility_share, expected, plain.proportion_error(expected, 4000))
