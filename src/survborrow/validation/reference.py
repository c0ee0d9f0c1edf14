"""Synthetic trials and plain NumPy answers, which share no computation with the engine."""

import numpy as np
import pandas as pd

from survborrow import api
from survborrow.base.arrays import Floats
from survborrow.data.trial import Trial


def synthetic_frame(subjects: int, beta: list[float], rng: np.random.Generator) -> pd.DataFrame:
    """Exponential times under uniform censoring. Coefficients after the first belong to normal covariates."""
    x = np.column_stack([np.arange(subjects) % 2, rng.standard_normal((subjects, len(beta) - 1))])
    time, censoring = rng.exponential(2 * np.exp(-x @ beta)), rng.uniform(1, 5, subjects)
    frame = pd.DataFrame(x, columns=["treatment", *(f"z{j}" for j in range(1, len(beta)))])
    return frame.assign(time=np.minimum(time, censoring), event=(time <= censoring).astype(int))


def as_trial(frame: pd.DataFrame) -> Trial:
    covariates = [name for name in frame.columns if name.startswith("z")]
    return api.read_trial(frame, {"time": "time", "event": "event", "treatment": "treatment", "covariates": covariates})


def arm_totals(frame: pd.DataFrame) -> tuple[Floats, Floats]:
    """Events and time at risk, control then treated."""
    totals = frame.groupby("treatment")[["event", "time"]].sum()
    return totals["event"].to_numpy(float), totals["time"].to_numpy(float)


def split_follow_up(frame: pd.DataFrame, points: list[float]) -> tuple[Floats, Floats]:
    """The events in each interval, and each subject's time at risk in each."""
    edges, time = np.array([0, *points, np.inf]), frame["time"].to_numpy()
    events = np.bincount(np.searchsorted(points, time), frame["event"], len(points) + 1)
    return events.astype(float), np.clip(time[:, None] - edges[:-1], 0, np.diff(edges))


def brute_force_probability(parts: list[tuple[pd.DataFrame, float]], points: list[float]) -> float:
    """P(β₁ < 0) for two coefficients and unshared baselines under flat priors, summed over a dense grid."""
    first, second = np.arange(-3.995, 4, 0.01), np.arange(-1.5, 2.5, 0.02)
    total = np.zeros((len(first), len(second)))
    for frame, weight in parts:
        events, at_risk = split_follow_up(frame, points)
        arm, z, event = (frame[name].to_numpy() for name in ("treatment", "z1", "event"))
        control, treated = (np.exp(np.outer(second, z[arm == own])) @ at_risk[arm == own] for own in (0, 1))
        exposure = control + np.exp(first)[:, None, None] * treated
        total += weight * (np.add.outer(first * (event @ arm), second * (event @ z)) - np.log(exposure) @ events)
    density = np.exp(total - total.max()).sum(axis=1)
    return float(density[first < 0].sum() / density.sum())
