"""The look that a fit is at, the figures that it is judged by, and what they decide."""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from survborrow.base.arrays import Floats
from survborrow.base.records import Maybe, Record
from survborrow.design.rule import DecisionRule
from survborrow.model.hypothesis import Hypothesis

Decision = Literal["success", "futility", "continue", "failure", "consider"]


class CriterionResult(Record):
    """How a further condition stands."""

    hazard_ratio: float | None
    difference: float | None = None  # in its place, under another estimand
    probability: float  # that the effect is better than that; or Firth's figure, where that stands in
    needed: float
    met: bool


class Futility(Record):
    """What a look's bounds on the hazard ratio and on the predictive probability are compared with."""

    beats_hazard_ratio: float | None = None  # the probability, which is below a half if the median is worse
    predictive_probability: Maybe = None  # None too if nothing bounds the effect yet


class Stage(Record):
    """Which of a design's analyses this is, and its bounds on the probability of the alternative."""

    look: int | None  # None for the final analysis
    events: int
    planned_events: int | None
    inferred: bool  # from the events, the subjects or the time, and not stated
    efficacy: Maybe
    futility: Maybe
    planned_time: float | None = None  # of an analysis that comes at a calendar time
    planned_subjects: int | None = None  # of one that comes as a subject enters
    futility_hazard_ratio: Maybe = None
    futility_predictive: Maybe = None
    final_threshold: Maybe = None  # that the predictive probability is of reaching
    skipped_below: int | None = None  # its `min_events`, if the data have fewer. It then has no bounds
    further: list[float] = Field(default_factory=list)  # the probability that each further condition needs
    earlier_events: list[int] = Field(default_factory=list)  # of the looks whose spending `efficacy` allows for

    @classmethod
    def single(cls, hypothesis: Hypothesis, threshold: float | None = None) -> "Stage":
        """The rule where no design applies. `threshold` is that of each of several comparisons."""
        main, further = threshold or hypothesis.threshold, [own.probability for own in hypothesis.criteria]
        return cls(
            look=None, events=0, planned_events=None, inferred=False, efficacy=main, futility=None, further=further
        )

    @property
    def has_one_figure(self) -> bool:
        return not (self.further or self.futility_hazard_ratio)

    def decide_each(self, figures: Floats, posterior: Floats | None = None) -> list[Decision]:
        """For each row of figures, as `design/rule.py` has them. Without a prospect, that rule is left aside."""
        has_prospect = figures.shape[1] > 1 + len(self.further) + bool(self.futility_hazard_ratio)
        stated = (
            (self.efficacy, math.inf),
            (self.futility, -math.inf),
            (self.futility_hazard_ratio, math.nan),
            (self.futility_predictive if has_prospect else None, math.nan),
            (self.final_threshold, math.nan),
        )
        efficacy, futility, ratio, predictive, final = (np.array([own or absent]) for own, absent in stated)
        rule = DecisionRule(
            efficacy, futility, ratio, predictive, np.ones(1, bool), tuple(self.further), foreseen=final
        )
        deciding = figures[:, None]
        if self.look is None:
            otherwise = np.where(rule.meets_any(deciding), "consider", "failure")
        else:
            futile = rule.is_futile(deciding, deciding if posterior is None else posterior[:, None])
            otherwise = np.where(futile, "futility", "continue")
        return list(np.where(rule.succeeds(deciding), "success", otherwise)[:, 0].tolist())

    def decide(self, probability: float, firth: float | None = None) -> Decision:
        """As if there were no figure but the main condition's posterior probability, or Firth's in its place."""
        alone = self.model_copy(update={"further": [], "futility_hazard_ratio": None})
        return alone.decide_each(np.array([[probability if firth is None else firth]]), np.array([[probability]]))[0]
