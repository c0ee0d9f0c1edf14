"""How much of a forecast lies beyond all the follow-up that it was learnt from."""

from collections.abc import Callable

import numpy as np

from survborrow.base.notices import Notice
from survborrow.data.trial import Trial
from survborrow.model.layout import Layout
from survborrow.priors.base import Prior
from survborrow.simulation.kernels.arrays import Protocol
from survborrow.simulation.protocol import at_times
from survborrow.simulation.trials import SimulatedTrials

_TRIALS = 200
_FAR = 1.5  # times the longest follow-up
_MUCH = 1 / 3  # of the events to come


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
