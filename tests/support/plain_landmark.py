"""Differences at a landmark by plain draws, as a reference that shares no code with the engine."""

import numpy as np
from plain import VAGUE, cell_table


def at_landmark(hazards, points, landmark):
    """Survival and restricted mean, from (..., intervals) of hazards."""
    widths = np.diff(np.clip([0, *points, np.inf], 0, landmark))
    spent = np.maximum(hazards * widths, 1e-300)
    before = np.exp(spent - np.cumsum(spent, axis=-1))
    return {
        "survival_difference": np.exp(-spent.sum(axis=-1)),
        "rmst_difference": (before * widths * -np.expm1(-spent) / spent).sum(axis=-1),
    }


def differences(frame, points, landmark, estimand, *, controls=None, a0=0.0, draws=200_000):
    """Draws of treated less control, with a curve for each arm of each stratum, averaged over the subjects."""
    rng, total = np.random.default_rng(1), 0.0
    for stratum, own in frame.groupby("stratum"):
        table = cell_table(own, {stratum: points})
        if controls is not None:
            table += a0 * cell_table(controls[controls.stratum == stratum], {stratum: points})
        hazards = rng.gamma(VAGUE + table[0], 1 / (VAGUE + table[1]), (draws, *table[0].shape))
        control, treated = at_landmark(hazards, points, landmark)[estimand].T
        total = total + (treated - control) * len(own) / len(frame)
    return total


def kaplan_meier(frame, landmark, estimand):
    """One arm's estimate and its variance."""
    times = np.unique(frame.time[(frame.event == 1) & (frame.time <= landmark)])
    at_risk = (frame.time.to_numpy() >= times[:, None]).sum(axis=1)
    events = ((frame.time.to_numpy() == times[:, None]) & (frame.event.to_numpy() == 1)).sum(axis=1)
    curve, greenwood = np.cumprod(1 - events / at_risk), events / (at_risk * (at_risk - events))
    if estimand == "survival_difference":
        return curve[-1], curve[-1] ** 2 * greenwood.sum()
    later = np.cumsum((curve * np.diff([*times, landmark]))[::-1])[::-1]
    return times[0] + later[0], later**2 @ greenwood
