"""What a forecast takes on trust: enrollment, allocation, losses, and the hazard beyond the follow-up so far."""

import math
from collections.abc import Callable

import numpy as np

from survborrow.base import limits
from survborrow.base.arrays import Flags, Floats
from survborrow.base.notices import Notice
from survborrow.data.trial import Trial
from survborrow.design.design import Design
from survborrow.design.flow import Constant, Dropout, Enrollment, Exponential, Uniform, has_headcount
from survborrow.model.hypothesis import Hypothesis
from survborrow.model.layout import Layout
from survborrow.model.settings import Model
from survborrow.priors.base import Prior
from survborrow.simulation.kernels.arrays import Protocol
from survborrow.simulation.protocol import at_times
from survborrow.simulation.trials import SimulatedTrials

_OFF_PLAN = 1.5  # times
_BEYOND_CHANCE = 0.005  # on each side
_OFF_SHARE, _FAR_BEYOND_CHANCE = 0.05, 0.001  # of an arm
_TRIALS = 200
_FAR = 1.5  # times the longest follow-up
_MUCH = 1 / 3  # of the events to come
_MOST = 0.9  # of the time to a landmark


def _lost(trial: Trial, design: Design) -> Flags:
    """Whoever has completed a fixed follow-up is no longer followed, but was not lost."""
    assert trial.dropped_out is not None
    end = design.censoring.duration if isinstance(design.censoring, Constant) else math.inf
    return trial.dropped_out & ~trial.event & (trial.time < end * (1 - 1e-9))


def states_losses(design: Design) -> bool:
    return design.dropout is not None or isinstance(design.censoring, Uniform | Exponential)


def observed_dropout(trial: Trial, design: Design) -> Dropout | None:
    """Each arm's losses over its time at risk; None if the data show none."""
    if trial.dropped_out is None or not (lost := _lost(trial, design)).any() or not trial.time.any():
        return None
    pooled = lost.sum() / trial.time.sum()
    arms = [~trial.treated.astype(bool), trial.treated.astype(bool)]
    if not all(trial.time[arm].any() for arm in arms):
        return Dropout(rate=float(f"{pooled:.4g}"))
    control, treated = (float(f"{lost[arm].sum() / trial.time[arm].sum():.4g}") for arm in arms)
    return Dropout(control_rate=control, treated_rate=treated)


def _expected_losses(trial: Trial, design: Design) -> float:
    """The sum of the subjects' cumulative hazards of leaving."""

    def uniform(share: float, duration: float) -> Floats:
        return np.asarray(-np.log1p(-np.minimum(share * np.minimum(trial.time / duration, 1), 0.999)))

    dropout, censoring, cumulative = design.dropout, design.censoring, np.zeros(len(trial.time))
    if dropout and dropout.duration:
        cumulative += uniform(dropout.leaving_share, dropout.duration)
    elif dropout:
        treated = design.treated_share if trial.blinded else trial.treated
        cumulative += trial.time * (dropout.rates[0] * (1.0 - treated) + dropout.rates[1] * treated)
    if isinstance(censoring, Uniform) and censoring.duration:
        cumulative += uniform(1.0, censoring.duration)
    elif isinstance(censoring, Exponential):
        cumulative += censoring.rate * trial.time
    return float(cumulative.sum())


def losses_off_plan(trial: Trial, design: Design) -> list[Notice]:
    from scipy.special import pdtr, pdtrc

    if trial.dropped_out is None or not states_losses(design):
        return []
    seen, expected = int(_lost(trial, design).sum()), _expected_losses(trial, design)
    chance = pdtrc(seen - 1, expected) if seen > expected else pdtr(seen, expected)
    if chance > _BEYOND_CHANCE or max(seen, expected) < _OFF_PLAN * min(seen, expected):
        return []
    return [
        Notice(
            "dropout_off_plan",
            f"The data have {seen:,} lost to follow-up, where the design expects about {expected:,.0f} in the same "
            "time at risk. The forecast still takes the design's losses, so its events may come too "
            f"{'soon' if seen > expected else 'late'}. Remove design.{'dropout' if design.dropout else 'censoring'} "
            "to use the observed rate.",
        )
    ]


def enrollment_off_plan(entry: Enrollment, subjects: int, so_far: int, elapsed: float) -> list[Notice]:
    """The stated pace brings the rest, whatever it has been. A slip of the unit shows here too."""
    whole = limits.SUBJECTS if has_headcount(entry) else subjects  # a rate would have gone on
    expected = whole * entry.share_by(elapsed, whole)
    fewer, more = sorted((so_far, expected))
    if so_far >= subjects or more < max(_OFF_PLAN * fewer, fewer + 4 * math.sqrt(more)):
        return []
    return [
        Notice(
            "enrollment_off_plan",
            f"At the design's pace, about {expected:,.0f} subjects would have entered by {elapsed:g}, but the data "
            f"have {so_far:,}. The other {subjects - so_far:,} are still taken to come as design.enrollment says. "
            "Check it and interim.elapsed, and their unit of time.",
        )
    ]


def allocation_off_plan(layout: Layout, design: Design, subjects: int) -> list[Notice]:
    """The stated shares bring the rest, up to so many `subjects`. One that was typed the wrong way round shows here."""
    from scipy.special import chdtrc

    trial = layout.sets[0]
    assert isinstance(trial, Trial)
    so_far, planned = len(trial.time), design.arm_shares
    if trial.blinded or so_far >= subjects or not planned.all():
        return []
    seen = np.bincount(layout.arm_codes(trial), minlength=len(planned)) / so_far
    chance = chdtrc(len(planned) - 1, so_far * np.sum((seen - planned) ** 2 / planned))
    if chance > _FAR_BEYOND_CHANCE or np.abs(seen - planned).max() < _OFF_SHARE:
        return []
    arm = 1 + int(np.abs(seen - planned)[1:].argmax())
    return [
        Notice(
            "allocation_off_plan",
            f"The arm {layout.arms[arm]!r} has {seen[arm]:.0%} of the subjects so far, where the design gives it "
            f"{planned[arm]:.0%}. Those still to come are taken to be allocated as the design says. Check "
            f"design.{'allocation' if design.allocation else 'treated_share'}.",
        )
    ]


def landmark_not_reached(trial: Trial, model: Model, hypothesis: Hypothesis) -> list[Notice]:
    landmark, longest = model.landmark or 0.0, trial.time.max()
    if trial.blinded or not hypothesis.is_at_a_landmark or longest >= _MOST * min(landmark, model.longest_at_risk):
        return []
    return [
        Notice(
            "extrapolation",
            f"The chance of success is an extrapolation: the landmark is {landmark:g}, and the longest follow-up so "
            f"far is {longest:.3g}. The arms' hazards in between rest on the model's intervals, and the forecast does "
            "not allow for those being wrong. Compare other intervals.",
        )
    ]


def extrapolation_notices(
    layout: Layout, prior: Prior, count: Callable[[Protocol, int], SimulatedTrials], protocol: Protocol, end: float
) -> list[Notice]:
    """`count` completes the trial, and `end` is the likely date of its final analysis."""
    current, lends_controls = layout.sets[0], layout.model.shared_baseline and prior.uses_history
    assert isinstance(current, Trial)
    informing = layout.sets if lends_controls else [current]
    longest = max(data.time.max() for data in informing if isinstance(data, Trial))
    if min(end, protocol.follow_up, protocol.cure_after) <= _FAR * longest:
        return []
    at_the_end = at_times(protocol, np.array([end]))
    to_come, within = (
        count(own, _TRIALS).events.mean() - current.event.sum()
        for own in (at_the_end, at_the_end._replace(follow_up=longest))
    )
    if to_come - within <= _MUCH * to_come:
        return []
    return [
        Notice(
            "extrapolation",
            f"the forecast is an extrapolation. The longest follow-up so far is {longest:.3g}, and about "
            f"{1 - within / to_come:.0%} of the events still to come fall later than that after entry. It carries the "
            "last hazard on, and its intervals do not allow for a hazard that falls or rises there.",
        )
    ]
