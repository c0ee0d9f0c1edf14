"""The decision rule across looks, by which a fit, a simulated trial and a forecast are all judged."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from survborrow.base.arrays import Flags, Floats, Ints
from survborrow.base.errors import SurvborrowError
from survborrow.base.text import threshold_text
from survborrow.design.design import Design
from survborrow.design.spending import last_analysis, spending_thresholds, thresholds_as_reached
from survborrow.model.settings import Hypothesis


class Verdict(NamedTuple):
    """For each trial, the look at which it stops, from 0, and whether it succeeds there."""

    look: Ints
    success: Flags


@dataclass(frozen=True, eq=False)
class DecisionRule:
    """Bounds on the first criterion's probability at each look and at the end. An absent bound is infinite.

    With `spending`, each trial has thresholds of its own, which `as_reached` gives. Until then, the last of
    `efficacy` is 1 − the level that they spend.
    """

    efficacy: Floats
    futility: Floats
    further: tuple[float, ...] = ()  # the probability that each further criterion needs, at any look
    spending: str | None = None
    earlier: tuple[int, ...] = ()  # the events at looks that have spent already

    @classmethod
    def of(cls, design: Design, hypothesis: Hypothesis, shares: Floats | None = None) -> "DecisionRule":
        """`shares` of the target at which the analyses come, if not as planned; NaN for a look that is skipped."""
        futility = np.array([look.futility or -math.inf for look in design.looks] + [-math.inf])
        efficacy = np.array([look.efficacy or math.inf for look in design.looks] + [hypothesis.threshold])
        further = tuple(criterion.probability for criterion in hypothesis.criteria[1:])
        if design.spends_as_it_goes:
            return cls(efficacy, futility, further, design.spending)
        if design.spending:
            shares = np.array(design.shares) if shares is None else shares
            held = ~np.isnan(shares)
            efficacy[held] = spending_thresholds(shares[held], 1 - hypothesis.threshold, design.spending)
            if (above := np.flatnonzero(futility > efficacy)).size:
                look = above[0]
                raise SurvborrowError(
                    f"Look {look + 1}'s futility bound is above its efficacy bound, {threshold_text(efficacy[look])}."
                )
        return cls(efficacy, futility, further)

    def shifted(self, shift: float) -> "DecisionRule":
        """Every efficacy threshold moved by the same amount on the normal scale."""
        normal = NormalDist()
        moved = [round(normal.cdf(normal.inv_cdf(p) + shift), 14) if p < 1 else p for p in self.efficacy]
        return replace(self, efficacy=np.array(moved))

    def as_reached(self, events: Ints, planned: int | None) -> "DecisionRule":
        """For trials with these events at (trials, looks). Its bounds may have that shape too."""
        if not (self.spending and planned):
            return self
        past = np.tile(np.array(self.earlier, events.dtype), (len(events), 1))
        efficacy = thresholds_as_reached(np.hstack([past, events]), planned, 1 - self.efficacy[-1], self.spending)
        ends = np.arange(events.shape[1]) == last_analysis(events, planned)[:, None]
        return DecisionRule(efficacy[:, len(self.earlier) :], np.where(ends, math.inf, self.futility), self.further)

    def meets_further_criteria(self, probability: Floats) -> Flags:
        """In this and the methods below, probabilities have the axes trial, look and criterion."""
        return np.asarray(np.all(probability[..., 1:] >= self.further, axis=-1))

    def succeeds(self, probability: Floats) -> Flags:
        """At each look, whether or not the trial would have stopped before."""
        meets_first = probability[..., 0] >= self.efficacy
        return meets_first & self.meets_further_criteria(probability) if self.further else meets_first

    def is_futile(self, probability: Floats, posterior: Floats) -> Flags:
        """Firth's figure guards against a false success. It cannot stop a trial that the posterior favours."""
        return np.asarray(np.maximum(probability[..., 0], posterior[..., 0]) < self.futility)

    def decide(self, probability: Floats, posterior: Floats) -> Verdict:
        """`probability` is the `posterior` one, or Firth's figure where that stands in; NaN at a look not reached."""
        succeeds = self.succeeds(probability)
        if probability.shape[1] == 1:
            return Verdict(np.zeros(len(succeeds), dtype=np.int8), succeeds[:, 0])
        stops = succeeds | self.is_futile(probability, posterior)
        stops[:, -1] = True
        look = stops.argmax(axis=1)
        return Verdict(look, at_look(succeeds, look))


def at_look(values: np.ndarray, look: Ints) -> np.ndarray:
    """From (trials, looks, ...), each trial's entry at its own look."""
    return values[:, 0] if values.shape[1] == 1 else values[np.arange(len(look)), look]
