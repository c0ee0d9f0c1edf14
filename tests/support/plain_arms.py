"""Several arms with constant hazards, in plain NumPy. Under vague priors each comparison then has a closed form."""

import numpy as np
import pandas as pd
from scipy.special import betainc

import survborrow as sb

CONTROL_HAZARD = np.log(2) / 12
COLUMNS = {"time": "time", "event": "event", "treatment": "treatment", "control": "control"}


def below(ratio, events, time, control_events, control_time):
    """P(hazard ratio < ratio), when the two hazards are gamma."""
    return betainc(events, control_events, ratio * time / (ratio * time + control_time))


def frame_of(ratios, each, seed, *, drift=1.0, age_effect=0.0):
    """`ratios` by arm, the control's included."""
    rng = np.random.default_rng(seed)
    arm, age = np.repeat(list(ratios), each), rng.normal(size=each * len(ratios))
    hazard = CONTROL_HAZARD * drift * np.repeat(list(ratios.values()), each) * np.exp(age_effect * age)
    time, end = rng.exponential(1 / hazard), rng.uniform(12, 36, len(arm))
    site = rng.choice(["north", "south"], len(arm))
    return pd.DataFrame(
        {"time": np.minimum(time, end), "event": 1 * (time < end), "treatment": arm, "age": age, "site": site}
    )


def read(frame, arms=None, **columns):
    arms = arms or [arm for arm in frame["treatment"].unique() if arm != "control"]
    return sb.read_trial(frame, COLUMNS | ({"arms": arms} if arms else {}) | columns)


def totals(frame):
    """Events and time at risk, by arm."""
    return {arm: (own["event"].sum(), own["time"].sum()) for arm, own in frame.groupby("treatment")}


def _one_trial(rng, ratios, shares, subjects, analyses, history, in_sequence):
    entry, arms = np.sort(rng.uniform(0, 18, subjects)), len(ratios)
    arm, lifetime = np.zeros(subjects, int), rng.exponential(1 / CONTROL_HAZARD, subjects)
    is_open, success, date = np.ones(arms, bool), np.zeros(arms, bool), 0.0
    for events, efficacy, futility in analyses:
        later, chances = entry > date, shares * np.append(True, is_open)
        arm[later] = rng.choice(arms + 1, later.sum(), p=chances / chances.sum())
        time = lifetime / np.append(1, ratios)[arm]
        date = np.sort(entry + time)[events - 1]
        count = np.bincount(arm, entry + time <= date, arms + 1)
        at_risk = np.bincount(arm, np.clip(date - entry, 0, time), arms + 1)
        probability = below(1, count[1:], at_risk[1:], count[0] + history[0], at_risk[0] + history[1])
        for own in np.flatnonzero(is_open):
            waits = in_sequence and own > 0 and not success[own - 1]
            success[own] = probability[own] >= efficacy and not waits
            is_open[own] = not (success[own] or probability[own] < futility or (waits and not is_open[own - 1]))
        if not is_open.any():
            break
    return success, date, np.bincount(arm[entry <= date], minlength=arms + 1)


def plain_trials(ratios, shares, subjects, analyses, trials, *, history=(0, 0), in_sequence=False):
    """Entry is uniform over 18 months. `analyses` are the events and the two bounds of each, and `history` the
    events and time of borrowed controls. Return each arm's success, the duration, and each arm's subjects.
    """
    rng, shares = np.random.default_rng(7), np.divide(shares, sum(shares))
    found = [_one_trial(rng, ratios, shares, subjects, analyses, history, in_sequence) for _ in range(trials)]
    return tuple(map(np.array, zip(*found, strict=True)))
