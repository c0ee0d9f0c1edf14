"""The decision rule across looks, by which a fit, a simulated trial and a forecast are all judged.

It takes *figures*, with the axes trial, look and figure. They are all probabilities, and NaN where they do not apply:

- for each of the hypothesis's conditions, that of beating its bound;
- if any look has a futility hazard ratio, that of beating it;
- if any look has a predictive bound, the *prospect*: the highest final threshold that the trial has that chance to
  reach. It is below the real one exactly when the predictive probability is below its bound. Unlike that, it does not
  depend on the threshold, and so serves every threshold that a search tries.

With several arms it is the rule of each comparison, and its thresholds are each one's.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from survborrow.base.arrays import Flags, Floats, Ints
from survborrow.base.errors import SurvborrowError
from survborrow.base.text import threshold_text
from survborrow.design.design import Design
from survborrow.design.multiplicity import comparison_threshold
from survborrow.design.spending import last_analysis, spending_thresholds, thresholds_as_reached
from survborrow.model.hypothesis import Hypothesis


class Verdict(NamedTuple):
    """For each trial, the look at which it stops, from 0, and whether it succeeds there."""

    look: Ints
    success: Flags


def _by_look(stated: Sequence[float | None], absent: float, final: float | None = None) -> Floats:
    return np.array([value or absent for value in (*stated, final)])


@dataclass(frozen=True, eq=False)
class DecisionRule:
    """Each array has an entry for each look and the end. An absent bound on the main probability is infinite.

    With `spending`, each trial has thresholds of its own, which `as_reached` gives. Until then, the last of
    `efficacy` is 1 − the level that they spend.
    """

    efficacy: Floats
    futility: Floats
    futility_ratio: Floats  # NaN for none, as in the next
    futility_predictive: Floats
    spends: Flags  # false at a look that is for futility alone
    further: tuple[float, ...] = ()  # the probability that each further condition needs, at any look
    spending: str | None = None
    earlier: tuple[int, ...] = ()  # the events at looks that have spent already
    foreseen: Floats | None = None  # the final threshold as it seems at each look, where that is not yet known
    even_odds: float = 0.5
    in_sequence: bool = False  # an arm can succeed only once the one before it has
    closed: tuple[tuple[int, bool], ...] = ()  # the arms that earlier looks stopped, and whether for success

    @classmethod
    def of(cls, design: Design, hypothesis: Hypothesis, shares: Floats | None = None) -> "DecisionRule":
        """`shares` of the target at which the analyses come, if not as planned; NaN for a look that is skipped."""
        looks, threshold = design.looks, comparison_threshold(hypothesis, design.arm_shares.tolist())
        rule = cls(
            _by_look([look.efficacy for look in looks], math.inf, threshold),
            _by_look([look.futility for look in looks], -math.inf),
            _by_look([look.futility_hazard_ratio for look in looks], math.nan),
            _by_look([look.futility_predictive for look in looks], math.nan),
            np.array([look.efficacy is not False for look in looks] + [True]),
            tuple(condition.probability for condition in hypothesis.conditions[1:]),
            design.spending if design.spends_as_it_goes else None,
            in_sequence=hypothesis.multiplicity == "sequence",
        )
        if design.spending and not design.spends_as_it_goes:
            shares = np.array(design.shares) if shares is None else shares
            held = ~np.isnan(shares) & rule.spends
            rule.efficacy[held] = spending_thresholds(shares[held], 1 - threshold, design.spending)
            if (above := np.flatnonzero(rule.futility > rule.efficacy)).size:
                look = above[0]
                raise SurvborrowError(
                    f"Look {look + 1}'s futility bound is above its efficacy bound, "
                    f"{threshold_text(rule.efficacy[look])}."
                )
        return rule

    @property
    def has_ratio(self) -> bool:
        return not np.isnan(self.futility_ratio).all()

    @property
    def has_prospect(self) -> bool:
        return not np.isnan(self.futility_predictive).all()

    @property
    def has_futility(self) -> bool:
        return self.has_ratio or self.has_prospect or bool(np.isfinite(self.futility).any())

    @property
    def final_threshold(self) -> Floats:
        """What a prospect is compared with."""
        return self.efficacy[..., -1:] if self.foreseen is None else self.foreseen

    def at_looks(self, looks: list[int]) -> "DecisionRule":
        by_look = ("efficacy", "futility", "futility_ratio", "futility_predictive", "spends")
        return replace(self, **{name: getattr(self, name)[looks] for name in by_look})

    def shifted(self, shift: float) -> "DecisionRule":
        """Every efficacy threshold moved by the same amount on the normal scale."""
        normal = NormalDist()
        moved = [round(normal.cdf(normal.inv_cdf(p) + shift), 14) if p < 1 else p for p in self.efficacy]
        return replace(self, efficacy=np.array(moved))

    def rescaled(self, scale: Callable[[Any], Any]) -> "DecisionRule":
        """For figures that have been put through a rising function."""

        def moved(bounds: Floats) -> Floats:
            return np.where(np.isfinite(bounds), scale(bounds), bounds)

        return replace(
            self,
            efficacy=moved(self.efficacy),
            futility=moved(self.futility),
            further=tuple(map(scale, self.further)),
            foreseen=moved(self.final_threshold),
            even_odds=scale(self.even_odds),
        )

    def _spent_by(self, events: Ints, planned: int) -> Floats:
        past = np.tile(np.array(self.earlier, events.dtype), (len(events), 1))
        spent = np.hstack([past, events * self.spends])
        return thresholds_as_reached(spent, planned, 1 - self.efficacy[-1], self.spending or "")[:, len(self.earlier) :]

    def _foresee(self, events: Ints, planned: int, look: int) -> Floats:
        """The final threshold, were the later looks to come evenly from here to the planned events."""
        now, later = events[:, look, None], events.shape[1] - look - 1
        to_come = (now + (planned - now) * np.arange(1, later) // later) * (now < planned)
        return self._spent_by(np.hstack([events[:, : look + 1], to_come, np.maximum(now, planned)]), planned)[:, -1]

    def as_reached(self, events: Ints, planned: int | None) -> "DecisionRule":
        """For trials with these events at (trials, looks). Its bounds may have that shape too."""
        if not (self.spending and planned):
            return self
        ends = np.arange(events.shape[1]) == self.last_analysis(events, planned)[:, None]
        foreseen = np.full(events.shape, np.nan)
        for look in np.flatnonzero(~np.isnan(self.futility_predictive)).tolist():
            foreseen[:, look] = self._foresee(events, planned, look)
        return replace(
            self,
            efficacy=self._spent_by(events, planned),
            futility=np.where(ends, math.inf, self.futility),
            foreseen=foreseen,
            spending=None,
            earlier=(),
        )

    def last_analysis(self, events: Ints, planned: int) -> Ints:
        """Under spending as it goes."""
        return last_analysis(events * self.spends, planned)

    def meets_further_conditions(self, figures: Floats) -> Flags:
        """A condition's figure is its posterior probability, or Firth's figure where that stands in."""
        return np.asarray(np.all(figures[..., 1 : 1 + len(self.further)] >= self.further, axis=-1))

    def succeeds(self, figures: Floats) -> Flags:
        """At each look, whether or not the trial would have stopped before."""
        meets_first = figures[..., 0] >= self.efficacy
        return meets_first & self.meets_further_conditions(figures) if self.further else meets_first

    def meets_any(self, figures: Floats) -> Flags:
        further = np.any(figures[..., 1 : 1 + len(self.further)] >= self.further, axis=-1)
        return np.asarray((figures[..., 0] >= self.efficacy) | further)

    def is_futile_so_far(self, figures: Floats, posterior: Floats) -> Flags:
        """By all but the prospect. Firth's figure guards against a false success, and alone it stops no trial."""
        futile = np.maximum(figures[..., 0], posterior[..., 0]) < self.futility
        if self.has_ratio:
            place = 1 + len(self.further)
            futile |= np.maximum(figures[..., place], posterior[..., place]) < self.even_odds
        return np.asarray(futile)

    def is_futile(self, figures: Floats, posterior: Floats) -> Flags:
        futile = self.is_futile_so_far(figures, posterior)
        return futile | (figures[..., -1] < self.final_threshold) if self.has_prospect else futile

    def decide(self, figures: Floats, posterior: Floats, after: Verdict | None = None) -> Verdict:
        """`posterior` has the same figures without Firth's. `after` is that of the arm before, in a sequence."""
        succeeds = self.succeeds(figures)
        if after:
            is_over = np.arange(figures.shape[1]) >= after.look[:, None]
            succeeds = succeeds & is_over & after.success[:, None]
        if figures.shape[1] == 1:
            return Verdict(np.zeros(len(succeeds), dtype=np.int8), succeeds[:, 0])
        stops = succeeds | self.is_futile(figures, posterior)
        if after:
            stops |= is_over & ~after.success[:, None]
        stops[:, -1] = True
        look = stops.argmax(axis=1)
        return Verdict(look, at_look(succeeds, look))

    def decide_arms(self, by_arm: Iterable[tuple[Floats, Floats]]) -> list[Verdict]:
        """From what `decide` takes, for each arm in the stated order."""
        verdicts, closed = list[Verdict](), dict(self.closed)
        for arm, (figures, posterior) in enumerate(by_arm):
            if arm in closed:
                verdicts.append(Verdict(np.zeros(len(figures), np.int64), np.full(len(figures), closed[arm])))
            else:
                verdicts.append(self.decide(figures, posterior, verdicts[-1] if self.in_sequence and arm else None))
        return verdicts

    def is_final(self, trials: int) -> Flags:
        """By trial and look: the end; or, under spending, a look that has the planned events."""
        final = np.broadcast_to(self.futility == math.inf, (trials, len(self.spends))).copy()
        final[:, -1] = True
        return final

    def considers(self, figures: Floats, verdict: Verdict) -> Flags:
        """The trials that end with some of their conditions met, and not all."""
        return at_look(self.is_final(len(figures)) & self.meets_any(figures), verdict.look) & ~verdict.success

    def considers_arms(self, figures: Sequence[Floats], verdicts: Sequence[Verdict]) -> list[Flags]:
        """In a sequence, not those of an arm whose turn never comes."""
        return [
            self.considers(own, verdict)
            & (arm not in dict(self.closed))
            & (verdicts[arm - 1].success if self.in_sequence and arm else True)
            for arm, (own, verdict) in enumerate(zip(figures, verdicts, strict=True))
        ]


def at_look(values: np.ndarray, look: Ints) -> np.ndarray:
    """From (trials, looks, ...), each trial's entry at its own look."""
    return values[:, 0] if values.shape[1] == 1 else values[np.arange(len(look)), look]
