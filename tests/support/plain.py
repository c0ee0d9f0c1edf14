"""The method done the plain way, in NumPy and SciPy, as a reference that shares no code with the engine."""

import math

import numpy as np
import pandas as pd
from scipy import special, stats

import survborrow as sb

COLUMNS = {"time": "time", "event": "event", "treatment": "treatment", "strata": "stratum"}
VAGUE = 1e-5


def frame_of(subjects, log_hr, rng, rate=0.5):
    arm, stratum = np.arange(subjects) % 2, np.where(rng.random(subjects) < 0.45, "a", "b")
    age, sex = rng.normal(55, 10, subjects).round(1), rng.integers(2, size=subjects)
    risk = rate * np.exp(log_hr * arm + 0.4 * (stratum == "b") + 0.02 * (age - 55) - 0.3 * sex)
    time, censoring = rng.exponential(1 / risk), rng.uniform(1, 6, subjects)
    observed = {"time": np.minimum(time, censoring).round(4) + 0.0001, "event": (time <= censoring).astype(int)}
    return pd.DataFrame(observed | {"treatment": arm, "stratum": stratum, "age": age, "sex": sex}).round(4)


def trial_of(frame, covariates=(), **options):
    return sb.read_trial(frame, COLUMNS | {"covariates": covariates}, **options)


def quantile_points(frames, intervals):
    events = pd.concat(frames).query("event == 1")
    points = {}
    for stratum, group in events.groupby("stratum"):
        # Pooled by exact fractions, so that a position which is a whole number stays one.
        positions = (len(group) - 1) * np.arange(1, intervals) / intervals
        found = np.unique(np.interp(positions, np.arange(len(group)), np.sort(group.time)))
        points[stratum] = found[found > 0]
    return {stratum: points.get(stratum, np.empty(0)) for stratum in sorted(pd.concat(frames).stratum.unique())}


def long_form(frame, points):
    """One row for each subject and interval at risk."""
    rows = []
    for stratum, group in frame.groupby("stratum"):
        edges = [0, *points[stratum], np.inf]
        for k in range(len(edges) - 1):
            own = group[(group.time > edges[k]) | (k == 0)]
            at_risk, happened = own.time.clip(upper=edges[k + 1]) - edges[k], own.event * (own.time <= edges[k + 1])
            rows.append(own.assign(interval=k + 1, at_risk=at_risk, happened=happened))
    return pd.concat(rows, ignore_index=True)


def cell_table(frame, points):
    """(events or time at risk, arm, cell)."""
    cells = [(stratum, k + 1) for stratum, own in points.items() for k in range(len(own) + 1)]
    table = np.zeros((2, 2, len(cells)))
    if frame.empty:
        return table
    sums = long_form(frame, points).groupby(["treatment", "stratum", "interval"])[["happened", "at_risk"]].sum()
    for (arm, *cell), values in sums.iterrows():
        table[:, arm, cells.index(tuple(cell))] = values
    return table


def block_log_likelihood(table, beta, shape=VAGUE, rate=VAGUE):
    (events, at_risk), total = table, shape + table[0].sum(axis=0)
    with np.errstate(divide="ignore"):
        log_rate = np.logaddexp(np.log(rate + at_risk[0]), np.log(at_risk[1]) + beta[:, None])
    constant = special.gammaln(total) - special.gammaln(shape) + shape * math.log(rate)
    return beta * events[1].sum() + (constant - total * log_rate).sum(axis=1)


class Grid:
    """Midpoints that are dense near the margin and reach 8,000 on each side."""

    def __init__(self, margin=0.0, cells=40_000):
        t = (np.arange(-cells // 2, cells // 2) + 0.5) * 24 / cells
        self.beta, self.log_width = margin + 0.1 * np.sinh(t), np.log(0.1 * np.cosh(t) * 24 / cells)
        self.below = t < 0

    def log_mass(self, current, histories, a0, shared=False, prior=(0, 1000)):
        history = sum((weight * table for weight, table in zip(a0, histories, strict=True)), 0 * current)
        blocks = [current + history] if shared else [current, history]
        likelihood = sum(block_log_likelihood(block, self.beta) for block in blocks)
        return likelihood + stats.norm.logpdf(self.beta, *prior) + self.log_width

    def summary(self, log_mass):
        mass = special.softmax(log_mass)
        mean, cumulative = mass @ self.beta, np.cumsum(mass) - mass / 2
        lower, upper = np.interp([0.025, 0.975], cumulative, self.beta)
        sd = math.sqrt(mass @ (self.beta - mean) ** 2)
        return {"probability": mass[self.below].sum(), "mean": mean, "sd": sd, "lower": lower, "upper": upper}


def dense_fit(new, old, a0, intervals, *, shared=False, margin=0.0):
    points, grid = quantile_points([new, old], intervals), Grid(margin)
    return grid.summary(grid.log_mass(cell_table(new, points), [cell_table(old, points)], [a0], shared))


def dense_normalized(new, olds, shapes, intervals, *, shared=False, step=0.1):
    """The probability and each mean a0, by a product rule in logit(a0)."""
    points, grid = quantile_points([new, *olds], intervals), Grid(cells=3000)
    current, histories = cell_table(new, points), [cell_table(old, points) for old in olds]
    axes = []
    for first, second in shapes:
        logit = np.arange(-24, 24, min(step, step * 4 * math.sqrt(1 / first + 1 / second)))
        log_prior = first * special.log_expit(logit) + second * special.log_expit(-logit)
        keep = log_prior > log_prior.max() - 150
        axes.append(np.column_stack([special.expit(logit), log_prior])[keep])
    rows = []
    for index in np.ndindex(*map(len, axes)):
        a0, log_prior = np.array([axis[i] for axis, i in zip(axes, index, strict=True)]).T
        joint, alone = (grid.log_mass(own, histories, a0, shared) for own in (current, 0 * current))
        weight = log_prior.sum() + special.logsumexp(joint) - special.logsumexp(alone)
        rows.append([weight, special.softmax(joint)[grid.below].sum(), *a0])
    return special.softmax(np.array(rows)[:, 0]) @ np.array(rows)[:, 1:]


def within_noise(found, expected, error):
    """Four standard errors: a sound test fails once in 16,000 seeds."""
    return abs(found - expected) <= 4 * error


def proportion_error(share, count):
    return math.sqrt(share * (1 - share) / count)


def counted(control_events, treated_events, subjects=200):
    """Equal follow-up in both arms, so the probability is a beta's distribution function at ½."""
    event = np.append(np.arange(subjects) < control_events, np.arange(subjects) < treated_events) * 1
    frame = {"time": 1.0, "event": event, "treatment": np.repeat([0, 1], subjects), "stratum": "a"}
    return pd.DataFrame(frame)


def totals_of(frame, **options):
    table = frame.groupby(["stratum", "treatment"]).agg(events=("event", "sum"), time_at_risk=("time", "sum"))
    return sb.read_summary(table.reset_index(), {"treatment": "treatment", "strata": "stratum"}, **options)


def registry(subjects, rng, log_hr=0.0, delay=1.0):
    """Those of `frame_of` who live to an entry that is independent of all else. A quarter enter at 0."""
    entry = np.where(rng.random(subjects) < 0.25, 0, rng.exponential(delay, subjects)).round(4)
    return frame_of(subjects, log_hr, rng).assign(entry=entry).query("entry < time").reset_index(drop=True)
