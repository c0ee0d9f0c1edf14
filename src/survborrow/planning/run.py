"""Simulated trials before the decision rule, and what counts as a success among several arms."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from survborrow.base.arrays import Flags, Floats, Ints
from survborrow.design.design import Plan
from survborrow.design.rule import DecisionRule, Verdict
from survborrow.model.partition import Tabulation
from survborrow.priors.base import Resolved
from survborrow.simulation.history import History
from survborrow.simulation.trials import SimulatedTrials

# A trial succeeds if any arm does, if all do, or if any does whose truth is in the null; or if one arm does, from 0.
Counting = str | int
ANY, ALL, FALSE = "any", "all", "false"


@dataclass(frozen=True, eq=False)
class Prepared:
    """All that a prior needs of history, done once."""

    tabulation: Tabulation
    resolved: Resolved
    constants: Floats
    history: History  # the same object for priors that can be judged in one pass over the trials
    counts: Ints  # the intervals in each stratum of a simulated trial's analysis
    other_copies: tuple["Prepared", ...] = ()  # if history was imputed
    other_arms: tuple["Prepared", ...] = ()  # with each of them in front

    @property
    def copies(self) -> list["Prepared"]:
        return [self, *self.other_copies]

    @property
    def arms(self) -> list["Prepared"]:
        return [self, *self.other_arms]


@dataclass(frozen=True, eq=False)
class Run:
    """Simulated trials of one scenario and size, judged under several priors."""

    size: int
    plan: Plan
    rule: DecisionRule
    outcome: SimulatedTrials
    prepared: list[Prepared]  # for each prior
    counting: Counting = ANY
    on_the_margin: tuple[bool, ...] = (False,)  # by arm: whether its effect is null but for rounding
    apart: tuple["Run", ...] = ()  # each prior's own trials, if the arms that it closes change them

    def reached(self, rule: DecisionRule) -> DecisionRule:
        """A rule as it applies to each of these trials."""
        return rule.as_reached(self.outcome.events, self.plan.events)

    @cached_property
    def applied(self) -> DecisionRule:
        return self.reached(self.rule)

    def under(self, prior: int) -> tuple["Run", int]:
        """The run that has a prior's dates and counts, and its place there."""
        return (self.apart[prior], 0) if self.apart else (self, prior)

    def comparison(self, arm: int) -> "Run":
        """With that arm's figures alone. Its verdicts come from `decide_arms`, since they may rest on the others'."""
        alone = replace(self.outcome.arms[arm], other_arms=())
        own = replace(self, outcome=alone, prepared=[prepared.arms[arm] for prepared in self.prepared])
        vars(own)["applied"] = self.applied
        return own

    @property
    def nulls(self) -> Flags:
        """By arm and trial."""
        return np.array([own.null for own in self.outcome.arms]) | np.array(self.on_the_margin)[:, None]

    def combined(self, by_arm: np.ndarray, counting: Counting | None = None) -> np.ndarray:
        """Of the whole trial, from (arms, trials) of successes, or of the margins by which they succeed."""
        counting = self.counting if counting is None else counting
        if isinstance(counting, int):
            return np.asarray(by_arm[counting])
        if counting == FALSE and self.nulls.any():  # otherwise the null is misnamed, and a notice says so
            by_arm = np.where(self.nulls, by_arm, False if by_arm.dtype == bool else -np.inf)
        return np.asarray(by_arm.min(axis=0) if counting == ALL else by_arm.max(axis=0))

    def of_the_trial(self, verdicts: list[Verdict], counting: Counting | None = None) -> Verdict:
        """It ends when its last arm does."""
        if len(verdicts) == 1:
            return verdicts[0]
        looks, successes = map(np.array, zip(*verdicts, strict=True))
        return Verdict(looks.max(axis=0), self.combined(successes, counting))

    def decide_arms(self, prior: int = 0, rule: DecisionRule | None = None) -> list[Verdict]:
        run, prior = self.under(prior)
        applied = run.reached(rule) if rule else run.applied
        return applied.decide_arms(own.under(prior) for own in run.outcome.arms)

    def decide(self, prior: int = 0, rule: DecisionRule | None = None) -> Verdict:
        """The look at which each trial stops under one prior, and whether it succeeds; by default by the run's rule."""
        return self.of_the_trial(self.decide_arms(prior, rule))

    def considers_arms(self, prior: int, verdicts: list[Verdict]) -> list[Flags]:
        run, prior = self.under(prior)
        return run.applied.considers_arms([own.under(prior)[0] for own in run.outcome.arms], verdicts)

    def considers(self, prior: int, verdicts: list[Verdict]) -> Flags:
        """The trials in which no arm succeeds, and some arm is to be considered."""
        return np.asarray(
            np.any(self.considers_arms(prior, verdicts), axis=0) & ~self.of_the_trial(verdicts, ANY).success
        )
