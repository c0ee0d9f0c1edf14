"""What is kept of simulated trials."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from survborrow.base.arrays import Flags, Floats, Ints

Block = dict[str, np.ndarray]  # the fields below for one block of trials, as they are sent and saved
_BY_PRIOR = ("probability", "posterior", "variance")
_BY_LOOK = ("date", "events", "enrolled", "compared", "alone", "extrapolated")
_PER_TRIAL = (*_BY_PRIOR, *_BY_LOOK, "effect", "null", "target_date")


def of_an_arm(block: Block, arm: int) -> Block:
    """Named so that one block can hold several arms'."""
    return {f"{name}.{arm}": values for name, values in block.items()} if arm else block


def is_per_trial(name: str) -> bool:
    return name.partition(".")[0] in _PER_TRIAL


def _empty() -> Any:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class SimulatedTrials:
    """A field that the run did not compute is empty. Trials that are only counted have the first three.

    With several arms it is of the first one's comparison, and `arms` has each one's.
    """

    # By trial and look. The date of a look that is not reached is NaN.
    date: Floats
    events: Ints
    enrolled: Ints
    # With several arms, by trial and look: the subjects of the control, and of this arm.
    compared: Ints = field(default_factory=_empty)
    # By trial, look, prior and figure of the rule. `probability` decides: it is the `posterior` one, or Firth's figure.
    probability: Floats = field(default_factory=_empty)
    posterior: Floats = field(default_factory=_empty)
    # By trial, look and prior: that of the log hazard ratio.
    variance: Floats = field(default_factory=_empty)
    # By trial and look: the new trial's own log hazard ratio. With covariates, only the first trials have it.
    alone: Floats = field(default_factory=_empty)
    # Under an estimand at a landmark: by trial and look, whether an arm is short of it; and by trial, the true effect.
    extrapolated: Flags = field(default_factory=_empty)
    effect: Floats = field(default_factory=_empty)
    # By trial: whether the truth lies in the null; and in a forecast, the date of the target event.
    null: Flags = field(default_factory=_empty)
    target_date: Floats = field(default_factory=_empty)
    # By prior: counts of the trials that needed special care.
    slow: Ints = field(default_factory=_empty)
    improper: Ints = field(default_factory=_empty)
    firth: Ints = field(default_factory=_empty)
    separated: Ints = field(default_factory=_empty)
    # By prior: sums over the trials, each at the look where it stops.
    a0: Floats = field(default_factory=_empty)
    squared_integration_error: Floats = field(default_factory=_empty)
    means: Floats = field(default_factory=_empty)
    means_count: Ints = field(default_factory=_empty)
    error: Floats = field(default_factory=_empty)
    squared_error: Floats = field(default_factory=_empty)
    covered: Ints = field(default_factory=_empty)
    width: Floats = field(default_factory=_empty)
    other_arms: tuple["SimulatedTrials", ...] = ()

    @classmethod
    def of(cls, whole: Block) -> "SimulatedTrials":
        by_arm: dict[int, dict[str, Any]] = {}
        for key, values in whole.items():
            name, _, arm = key.partition(".")
            by_arm.setdefault(int(arm or 0), {})[name] = values
        first, *others = (cls(**by_arm[arm]) for arm in sorted(by_arm))
        return replace(first, other_arms=tuple(others))

    @property
    def arms(self) -> list["SimulatedTrials"]:
        return [self, *self.other_arms]

    def of_no_arm(self) -> "SimulatedTrials":
        """Without what means something for one comparison only."""
        return replace(self, alone=_empty(), effect=_empty(), extrapolated=_empty(), means=_empty())

    @property
    def has_estimates(self) -> bool:
        return self.means.size > 0

    def under(self, prior: int) -> tuple[Floats, Floats]:
        """The two probabilities that a decision rule takes, by trial, look and figure."""
        return self.probability[:, :, prior], self.posterior[:, :, prior]

    def irregular(self, prior: int) -> tuple[float, int, int, int]:
        """The share of trials that were slow; and how many were improper, took Firth's rule or separated."""
        return self.slow[prior] / len(self.date), self.improper[prior], self.firth[prior], self.separated[prior]


def side_by_side(groups: list[SimulatedTrials], order: Ints) -> SimulatedTrials:
    """The same trials, judged under several groups of priors, as if under all at once; the priors in `order`."""
    if len(groups) == 1:
        return groups[0]
    others = zip(*(group.other_arms for group in groups), strict=True)
    joined: dict[str, Any] = {"other_arms": tuple(side_by_side(list(own), order) for own in others)}
    for name, first in vars(groups[0]).items():
        parts = [getattr(group, name) for group in groups]
        if name in _BY_PRIOR and len(first):
            joined[name] = np.concatenate(parts, axis=2)[:, :, order]
        elif name not in (*_PER_TRIAL, "other_arms") and len(first):
            if first.ndim > 1:  # groups differ in their numbers of parameters
                widest = max(part.shape[1] for part in parts)
                parts = [np.pad(part, ((0, 0), (0, widest - part.shape[1]))) for part in parts]
            joined[name] = np.concatenate(parts)[order]
    return replace(groups[0], **joined)
