"""A bound that must hold over a range of drift, and the tunings that a search turns to hold it."""

import tomllib

import numpy as np
import pandas as pd
import plain
import pytest
from scipy import special

import survborrow as sb
from survborrow.cli.commands import execute
from survborrow.planning.sample_size.drift import drifts_within, gain_range
from survborrow.planning.sample_size.records import DriftRow

BOUND, TRIALS = 0.06, 2000
STUDY = f"""
seed = 1
[[historical]]
file = "controls.csv"
columns = {{ arm = "control" }}
summary = {{}}
[model]
shared_baseline = true
[scenarios.null]
kind = "point"
hazard_ratio = 1
[scenarios.alternative]
kind = "point"
hazard_ratio = 0.6
[design]
subjects_per_event = 1.5
treated_share = 0.67
enrollment = {{ kind = "uniform", duration = 1 }}
trials = {TRIALS}
[sensitivity]
[search]
events_range = [70, 115]
type_one_error = {BOUND}
drift_range = [0.75, 0.82]
"""
DIALS = {
    "a0": 'kind = "power"\na0 = 1',
    "tau": 'kind = "commensurate"\ntau = { kind = "half-cauchy", scale = 0.02 }',
    "robust_weight": 'kind = "commensurate"\ntau = 0.05',
}


def run(command, path, out=None):
    return execute(command, path, out=out, seed=None, trials=None)


@pytest.mark.parametrize(
    "tuning", ["a0", *(pytest.param(tuning, marks=pytest.mark.long) for tuning in ("robust_weight", "tau"))]
)
def test_a_dial_is_turned_until_the_worst_drift_spends_the_bound(tuning, tmp_path):
    pd.DataFrame({"events": [150], "time_at_risk": [300]}).to_csv(tmp_path / "controls.csv", index=False)
    (tmp_path / "study.toml").write_text(
        f'{STUDY}calibrate = "{tuning}"\n[priors.p]\n{DIALS[tuning]}', encoding="utf-8"
    )
    result = run("size", tmp_path / "study.toml", tmp_path / "out")
    (row,), noise = result.rows, 2**0.5 * plain.proportion_error(BOUND, TRIALS)
    assert plain.within_noise(row.worst_error, BOUND, noise)
    assert row.worst_drift == 0.75
    assert not plain.within_noise(row.type_one_error, BOUND, noise)  # the null alone would have allowed more
    assert row.gain_from < 1 < row.gain_to
    assert "as the baseline hazard drifts by a factor of 0.75 to 0.82" in " ".join(str(result).lower().split())
    chosen = tmp_path / "out" / "design-p.toml"
    setting = tomllib.loads(chosen.read_text(encoding="utf-8"))["priors"]["p"][tuning]
    value = (row.calibrated or {"a0": row.a0})[tuning]
    assert setting == ({"kind": "half-cauchy", "scale": value} if tuning == "tau" else value)
    assert run("power", chosen).rows[1].reject_rate == row.power
    if tuning == "a0":
        # The null's estimate is normal, with a bias of the borrowed share of the controls' information.
        controls, treated, borrowed = 0.33 * row.events, 0.67 * row.events, 150 * row.a0
        bias = np.log((controls + borrowed) / (controls + 0.75 * borrowed))
        sd, claimed = (
            (1 / treated + controls / (controls + borrowed) ** 2) ** 0.5,
            (1 / treated + 1 / (controls + borrowed)) ** 0.5,
        )
        assert plain.within_noise(special.ndtr((bias - 1.96 * claimed) / sd), BOUND, noise)


def rows(errors, gains):
    same = {"prior": "p", "events": 1, "trials": 1, "type_one_error_mcse": 0, "power_mcse": 0, "gain_mcse": 0}
    return [
        DriftRow(hazard_multiplier=drift, type_one_error=error, power=0.5 + gain, power_without_borrowing=0.5, **same)
        for drift, error, gain in zip((0.25, 0.5, 1, 2), errors, gains, strict=True)
    ]


def test_the_range_of_gain_is_the_unbroken_stretch_around_no_drift():
    assert gain_range(rows([0.01, 0.07, 0.03, 0.01], [0.1, 0.1, 0.1, -0.1]), 0.05) == pytest.approx((0.5**0.5, 2**0.5))
    assert gain_range(rows([0.01] * 4, [0.1] * 4), 0.05) == pytest.approx((0.25, 2))
    assert gain_range(rows([0.07, 0.07, 0.01, 0.01], [0.1, 0.1, 0, -0.1]), 0.05) == (None, None)


def test_a_range_is_covered_in_steps_of_a_tenth():
    drifts = drifts_within((0.7, 1.4), 10_000)
    assert (drifts[0], drifts[-1]) == (0.7, 1.4)
    assert np.diff(np.log(drifts)).max() < 0.105
    with pytest.raises(sb.SurvborrowError, match="drift_range must run from a lower"):
        sb.Search(events_range=(10, 20), drift_range=(1.2, 0.8))
