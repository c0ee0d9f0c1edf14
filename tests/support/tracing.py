"""Known subjects to the figure that a paper would print, and that to a noisy trace. The curve is lifelines'."""

import numpy as np
import pandas as pd
from lifelines import KaplanMeierFitter

STYLES = ("clicks", "corners", "dense")


def simulated_arm(count, rng, *, ratio=1.0, shape=1.0, median=14.0):
    """Weibull times in months, with two years of accrual, one more of follow-up, and some dropout."""
    event_time = median * (rng.exponential(size=count) / np.log(2) / ratio) ** (1 / shape)
    censoring = np.minimum(rng.uniform(12, 36, count), rng.exponential(150, count))
    return np.minimum(event_time, censoring), event_time <= censoring


def trace_of(time, event, style="corners", noise=0.0, rng=None):
    """Points on the curve, each off by a normal error whose sd is `noise` times the length of either axis.

    "clicks" has the foot of each step and stops at the last; "corners" has its top too, and the end of follow-up;
    "dense" has 1,000 points at even distances along the line, as automatic tracing gives.
    """
    fitted = KaplanMeierFitter().fit(time, event).survival_function_.iloc[:, 0]
    when = np.unique(time[event])
    levels = np.append(1.0, fitted.loc[when])
    x, y = np.hstack([0, np.repeat(when, 2), time.max()]), np.repeat(levels, 2)
    if style == "clicks":
        x, y = x[::2], y[::2]
    elif style == "dense":
        along = x / time.max() + 1 - y
        x, y = (np.interp(np.linspace(0, along[-1], 1000), along, own) for own in (x, y))
    error = rng.normal(0, noise, (2, len(x))) if noise else np.zeros((2, 1))
    return pd.DataFrame({"time": x + error[0] * time.max(), "survival": y + error[1]})


def table_of(time, step):
    times = np.arange(0, time.max() + step, step)
    return {"risk_times": times.tolist(), "at_risk": [int((time >= own).sum()) for own in times]}
