"""The arrays that simulation kernels work on."""

from typing import NamedTuple

import numpy as np

from survborrow.base.arrays import Flags, Floats, Ints
from survborrow.inference.kernels.landmark import Landmark
from survborrow.inference.kernels.propensity import Propensity
from survborrow.jit.compiler import arrays
from survborrow.model.kernels.tables import Subjects, Tables


@arrays
class Protocol(NamedTuple):
    subjects: int
    targets: Ints  # the events at each look, and at the end; 0 for none
    look_times: Floats  # of each look; 0 if it comes otherwise, as in the next
    look_subjects: Ints
    min_events: Ints  # at each look and at the end
    min_follow_up: float  # after the last entry; negative for no such rule
    cure_after: float  # the time from entry at which the hazard ends; infinite for never
    min_duration: float
    max_duration: float
    entry_mean: float  # of exponential enrollment; 0 if it is piecewise
    entry_starts: Floats
    entry_rates: Floats  # in shares of all subjects
    allocation: Floats  # (A + 1,): each arm's share, the control's first
    block: Floats  # each arm's subjects in a permuted block; all 0 for coin flips
    in_order: bool  # whether subjects are allocated one by one, as blocks and arms that may close require
    follow_up: float  # the longest that anyone is followed
    uniform_censoring: float  # its duration; 0 for none
    loss_rates: Floats  # (2,): exponential censoring plus dropout, among controls and among the treated
    leavers: int
    leavers_duration: float
    leaving_share: float


@arrays
class Pool(NamedTuple):
    """What simulated subjects are resampled from."""

    cumulative_share: Floats  # (S,)
    x: Floats  # by stratum: a row of the P − A covariates, and then of any that only the truth depends on
    ranges: Ints  # (S, 2): the rows that each stratum draws on


@arrays
class HazardOverTime(NamedTuple):
    """How risk runs over a subject's time, apart from the parameters that vary between trials."""

    starts: Floats  # (S, K): where each interval begins; infinite for padding
    multiplier: float
    weibull_shape: float  # the intervals and hazards are in time to this power
    cured_share: float
    effect_starts: Floats
    effect_shares: Floats


@arrays
class Parameters(NamedTuple):
    beta: Floats  # (trials, P)
    hazard: Floats  # (trials, S, K), at the layout's origin; or (trials, groups, K), by stratum and arm


@arrays
class Cohort(NamedTuple):
    """A trial in which everyone is followed to an event or a loss."""

    bounds: Ints  # (groups + 1,)
    entry: Floats
    time: Floats
    event_date: Floats  # calendar time; infinite for a subject who is lost first
    loss: Floats
    scratch: Floats
    effect_knots: Floats
    effect_ratios: Floats
    source: Ints  # each subject's row of the pool. Those of a trial under way are counted on from its end
    closes: Floats  # (A + 1,): the date after which each arm gets no more subjects
    by_arm: Floats  # (2, A + 1): scratch


@arrays
class Closing(NamedTuple):
    """Where looks can close arms, trials are run one look at a time, each with what the looks before decided."""

    look: int  # the one to analyse, or EVERY_LOOK
    dates: Floats  # (trials, A + 1), as `Cohort.closes`; no rows if no arm closes


EVERY_LOOK = -1


@arrays
class Balancing(NamedTuple):
    """What each analysis needs to estimate its own propensity weights."""

    sets: Ints  # the data sets that get them; empty if none does
    candidates: Floats  # (Q + 1, ...): the model's columns for every `Cohort.source`
    controls_only: bool
    model: Propensity  # with history's rows as `Subjects` has them, and room for the new trial's


@arrays
class TrialData(NamedTuple):
    """History, with room for a current trial, and the scratch space to analyse them together."""

    subjects: Subjects
    tables: Tables
    cuts: Floats
    intervals: Ints  # to cut each stratum into anew; empty if the change points are fixed
    recut: Ints  # the data sets to tabulate for each analysis
    pooled: Floats
    share: Floats  # (2, N): of each component in its prior's posterior; and scratch
    below: Floats
    balancing: Balancing
    plain: Tables  # which are tabulated; the same as `tables`, unless those are spread from them
    landmark: Landmark
    in_front: Ints  # (1,): the treated arm, from 0, that has changed places with the first in the tables
    start: Floats  # (P,), in the stated order: where the search for a mode begins


@arrays
class Questions(NamedTuple):
    """What the decision rule wants to know of each analysis."""

    bounds: Floats  # (looks, B), the conditions' on the effect, and then any for futility. NaN for none
    needed: Floats  # the normal score of the probability that each further condition needs
    side: float  # 1 if a lower hazard ratio is better, and otherwise −1
    predictive: Floats  # (looks,): the futility bound on the predictive probability; NaN for none
    threshold: float  # about the final one, which tells when that probability is known well enough; 0 for never
    known_hazard: float  # the controls', if there is a benchmark; otherwise 0


@arrays
class Projection(NamedTuple):
    """The events that are expected of the rest of a trial. A group is an arm of a stratum, and there are G."""

    hazard: Floats  # (G, K)
    risk: Floats  # (G,): the covariates' mean relative risk
    slope: Floats  # (G,): of its logarithm, in the effect
    events: Floats  # (G, K)
    subjects: Floats  # (G, ...): by their follow-up so far, in steps
    chance: Floats  # (G, ...): of an event in each step of follow-up, from entry
    staying: Floats  # (G, ...): of being at risk at its start
    passing: Floats  # (G, ...): how many will have been through it, over that chance


@arrays
class Completion(NamedTuple):
    """Scratch space for a predictive probability, with R rows for the new trial."""

    projection: Projection
    exposure: Floats  # (3, K, R); `endings.py` names the layers of this and the next two
    cells: Floats  # (2, G, K)
    rows: Floats  # (3, R)
    counts: Floats  # (2 + A, S, K): the events, the time at risk, and each treated arm's events so far
    score: Floats  # (P,): so far
    x: Floats  # (P,): scratch
    mode: Floats  # (P,)
    direction: Floats  # (P,): how the coefficients move with the effect
    by_arm: Floats  # (A + 1,): scratch
    nodes: Floats  # (..., 1 + conditions): the log density of an ending, and each condition's normal score there
    endings: Floats  # (4, ...): each one's mass, the main condition's score at its ends, the share that meets the rest
    laid: Ints  # (1,): how many of them
    is_short: Flags  # (1,): whether an arm has yet to reach the estimand's landmark
    reaches: Floats  # (1,): the chance that both have by the end


@arrays
class Analyses(NamedTuple):
    """One row for each analysis, that is each comparison at each look of each trial, and one column for each prior."""

    status: Ints
    below: Floats  # (analyses, priors, B)
    firth: Floats  # what stands in for `below` in the verdict; NaN for nothing
    prospect: Floats  # see `design/rule.py`; no columns if no look wants it
    alone: Floats  # the new trial's own estimate of the log hazard ratio, in as many analyses as this has room for
    error: Floats
    a0: Floats  # (analyses, priors, historical sets): the posterior mean weights; no sets if none is uncertain
    date: Floats
    events: Ints
    enrolled: Ints
    target_date: Floats  # (trials,) in a forecast, and otherwise empty
    separated: Flags  # whether the propensity model needed its penalty
    extrapolated: Flags  # whether an arm is short of the estimand's landmark
    compared: Ints  # (analyses, 2): the subjects of the control and of the arm; no rows if they are all there are

    @property
    def decisive(self) -> Floats:
        """The P(β₁ < margin) on which each verdict rests."""
        return np.where(np.isnan(self.firth), self.below, self.firth)


@arrays
class Estimates(NamedTuple):
    """The last axis of `values` is empty if none are wanted."""

    origin: Floats
    truth: Floats  # (trials, A): the effects
    values: Floats  # (analyses, priors, ...): the posterior means of β and of the hazards, and then those below


# From the end of `Estimates.values`, all of β₁: its variance, its 95% interval's width, and P(β₁ < its truth).
VARIANCE, WIDTH, BELOW_TRUTH = -3, -2, -1


@arrays
class Enrolled(NamedTuple):
    """The subjects of a trial under way, in runs by stratum and arm."""

    bounds: Ints
    time: Floats
    event: Flags
    followed: Flags
    x: Floats
    elapsed: float


@arrays
class Continuation(NamedTuple):
    """Empty unless the trials are forecasts."""

    enrolled: Enrolled
    newcomers: Cohort
    newcomers_x: Floats
