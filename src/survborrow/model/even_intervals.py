"""Change points at every multiple of `model.interval_width`."""

import math

import numpy as np

from survborrow.base import limits
from survborrow.base.arrays import Floats
from survborrow.base.errors import SurvborrowError

TAIL_EVENTS = 10  # behind a hazard that is carried on past the follow-up
_ROUNDING = 1e-9


def multiples(width: float, counts: Floats) -> Floats:
    """Multiples of a width as a person would write them: three times 0.1 is 0.3."""
    return np.array([float(f"{count * width:.12g}") for count in counts])


def intervals_to(width: float, follow_up: float) -> int:
    """How many intervals of this width it takes to hold a follow-up."""
    return max(math.ceil(follow_up / width * (1 - _ROUNDING)), 1)


def even_points(width: float, follow_up: float) -> Floats:
    """The multiples of a width that lie before the last follow-up."""
    count = intervals_to(width, follow_up)
    if count > limits.INTERVALS:
        raise SurvborrowError(
            f"model.interval_width = {width:g} cuts the follow-up, which reaches {follow_up:g}, into {count:,} "
            f"intervals, and the limit is {limits.INTERVALS}. Check its unit of time, or make it at least "
            f"{round_width(follow_up / limits.INTERVALS):g}."
        )
    return multiples(width, np.arange(1.0, count))


def with_events(points: Floats, event_times: Floats) -> Floats:
    """The change points that leave an event in every interval, and enough in the last to carry its hazard on."""
    before = np.searchsorted(np.sort(event_times), points, side="right")
    return np.asarray(points[(np.diff(before, prepend=0) > 0) & (before <= len(event_times) - TAIL_EVENTS)])


def suggested_width(duration: float, follow_up: float) -> float:
    """For a trial of this duration and a history of this follow-up: about a dozen intervals in the shorter."""
    return round_width(max(min(duration, follow_up) / 16, max(duration, follow_up) / (0.8 * limits.INTERVALS)))


def starting_width(times: Floats) -> float | None:
    """From history's follow-up times alone. A trial is taken to last twice their median."""
    times = times[np.isfinite(times) & (times > 0)]
    return suggested_width(2 * float(np.median(times)), float(times.max())) if len(times) else None


def round_width(at_least: float) -> float:
    """The first round number that is no less than this."""
    power = 10.0 ** math.floor(math.log10(at_least))
    return next(float(f"{step * power:.3g}") for step in (1, 2, 3, 5, 10) if step * power >= at_least)
