"""The paper's design the plain way: a NumPy generator, and statsmodels' Poisson regression once for each trial."""

import time

import numpy as np
import pandas as pd
import statsmodels.api as sm
from common import SHARED
from scipy.stats import norm

INTERVALS = {1: 4, 2: 3}


def change_points(frame, stratum):
    times = frame.failtime[(frame.stratum == stratum) & (frame.rfscens == 1)]
    return np.quantile(times, np.arange(1, INTERVALS[stratum]) / INTERVALS[stratum])


def cells(frame, points):
    """Rows of stratum, interval, arm, events and time at risk."""
    rows = []
    for (stratum, arm), group in frame.groupby(["stratum", "trt"]):
        edges, times = np.r_[0, points[stratum], np.inf], group.failtime.to_numpy()
        events = np.bincount(np.searchsorted(points[stratum], times), group.rfscens, len(edges) - 1)
        at_risk = np.clip(times[:, None] - edges[:-1], 0, np.diff(edges)).sum(axis=0)
        rows += [(stratum, k, arm, events[k], at_risk[k]) for k in range(len(events))]
    return np.array(rows)


def generate(history, points, hazards, rng):
    stratum, arm, entry = rng.choice(history.stratum, 1050), rng.integers(2, size=1050), rng.uniform(0, 4, 1050)
    amount, times = rng.standard_exponential(1050) * np.exp(0.27 * arm), np.empty(1050)
    for own, rates in hazards.items():
        edges = np.r_[0, points[own], 1e6]
        times[stratum == own] = np.interp(amount[stratum == own], np.r_[0, np.cumsum(rates * np.diff(edges))], edges)
    date = np.sort(entry + times)[349]
    observed = {"failtime": np.minimum(times, date - entry), "rfscens": entry + times <= date}
    return pd.DataFrame(observed | {"trt": arm, "stratum": stratum})[entry < date]


def probability(trial, history):
    both = pd.concat([trial, history])
    points = {stratum: change_points(both, stratum) for stratum in INTERVALS}
    new, old = cells(trial, points), cells(history, points)
    table, weight = np.vstack([new, old]), np.repeat([1, 0.6], [len(new), len(old)])
    baseline = pd.get_dummies(100 * table[:, 0] + 2 * table[:, 1] + (weight < 1)).to_numpy(float)
    x = np.column_stack([table[:, 2], baseline])
    fit = sm.GLM(table[:, 3], x, sm.families.Poisson(), exposure=table[:, 4], var_weights=weight).fit()
    return norm.cdf(-fit.params[0] / fit.bse[0])


def seconds_per_trial(trials=200):
    history, rng = pd.read_csv(SHARED / "data" / "melanoma.csv").query("study == 1684"), np.random.default_rng(1)
    points = {stratum: change_points(history, stratum) for stratum in INTERVALS}
    controls = cells(history[history.trt == 0], points)
    hazards = {s: controls[controls[:, 0] == s, 3] / controls[controls[:, 0] == s, 4] for s in INTERVALS}
    start = time.perf_counter()
    for _ in range(trials):
        probability(generate(history, points, hazards, rng), history)
    return (time.perf_counter() - start) / trials
