"""What a chosen design saves by borrowing, and at which drift of the baseline hazard that turns to harm."""

import math
import statistics
from collections.abc import Callable

from survborrow.base.text import counted, stated, stated_percent
from survborrow.planning.sample_size.records import DriftRow, SizeRecord, SizeRow
from survborrow.report.recorded import Recorded
from survborrow.report.words import percent, threshold

_MOST_OF_IT = 0.7  # of the bound
_DETECTABLE = 2  # standard errors
_CLEARLY = 2.0  # standard errors


def _error_without_borrowing(row: SizeRow, settings: Recorded) -> float | None:
    """From the search, at the sizes around that trial's own."""
    assert isinstance(settings.record, SizeRecord)
    size = getattr(row, f"no_borrowing_{settings.noun}")
    points = [point for point in settings.record.points if point.prior not in settings.informing]
    near = sorted(points, key=lambda own: abs(settings.size_of(own) - size))[:5]
    return (
        statistics.fmean([own.type_one_error for own in near], [own.null_trials or 1 for own in near]) if near else None
    )


def other_threshold(row: SizeRow, settings: Recorded) -> str:
    """That of the trial without borrowing; empty if it is the design's own."""
    if (own := row.no_borrowing_threshold) is None or own == row.threshold:
        return ""
    return f" at a level of {1 - own:.10g}" if settings.spends_as_it_goes else f" at a threshold of {threshold(own)}"


def without_borrowing(row: SizeRow, settings: Recorded) -> str:
    """What the design's power under drift is set against."""
    if settings.calibrate == "threshold" and row.no_borrowing_threshold is None:
        return "a trial of its size without borrowing, at the stated threshold"
    if at := other_threshold(row, settings):
        return f"a trial of its size without borrowing{at}"
    return "the same trial without borrowing"


def _at_the_bound(row: SizeRow, settings: Recorded) -> str:
    assert settings.search
    noun, at = settings.noun, other_threshold(row, settings)
    saved = getattr(row, f"{noun}_saved")
    without, amount = f"{getattr(row, f'no_borrowing_{noun}'):,} {noun}", counted(abs(saved), noun[:-1])
    if noun == "events" and row.no_borrowing_subjects and row.subjects_saved:
        subject = "planned subject" if (row.subjects or 0) - (row.mean_enrolled or 0) >= 0.5 else "subject"
        without += f" and {counted(row.no_borrowing_subjects, subject)}"
        if saved * row.subjects_saved > 0:
            amount += f" and {counted(abs(row.subjects_saved), subject)}"
    saving = f"would take {without}{at}, so “{row.prior}” {'saves' if saved >= 0 else 'costs'} {amount}."
    bound, error = settings.search.type_one_error, _error_without_borrowing(row, settings)
    if error is None or error >= _MOST_OF_IT * bound or at:
        return f"Under the same bound of {stated_percent(bound)}, a trial without borrowing {saving}"
    return (
        f"With the same threshold, a trial without borrowing {saving} But its type I error is only about "
        f"{percent(error)}, and that trial would be smaller if it used all of the bound of {stated_percent(bound)}."
    )


def _range_of_gain(row: SizeRow, drift: list[DriftRow], settings: Recorded) -> list[str]:
    if not drift or drift[0].power_without_borrowing is None:
        return []
    lowest, highest = drift[0].hazard_multiplier, drift[-1].hazard_multiplier
    both = f"holds the bound and has more power than {without_borrowing(row, settings)}"
    tried = f"{stated(lowest)} to {stated(highest)}"
    if row.gain_from is None or row.gain_to is None:
        return [f"At no drift that was tried, from {tried}, was it clear that this design both {both}."]
    at_edge = math.isclose(row.gain_from, lowest) or math.isclose(row.gain_to, highest)
    return [
        f"That figure takes the new controls to be as assumed. The design {both} while their hazard is about "
        f"{row.gain_from:.2f} to {row.gain_to:.2f} times that{f' (only {tried} was tried)' if at_edge else ''}."
    ]


def _amount(saved: int, se: float, noun: str) -> str:
    doubt = ", which the simulation cannot tell from none" * (abs(saved) <= _DETECTABLE * se)
    return f"{'saves' if saved >= 0 else 'costs'} {abs(saved):,} ± {se:.0f} {noun}{doubt}"


def _at_equal_error(row: SizeRow, drift: list[DriftRow], settings: Recorded) -> str:
    """The error at one point flatters borrowing, so the figure for it never stands without that for the worst."""
    noun, worst, ends = settings.noun, row.at_worst_error, settings.search and settings.search.drift_range
    if worst is None:
        return "The two designs' type I errors may differ."
    where = "at the null boundary"
    if drift:
        low, high = ends or (drift[0].hazard_multiplier, drift[-1].hazard_multiplier)
        where = f"with a drift of {stated(low)} to {stated(high)}"
    if row.lone_null and row.lone_null.error == worst.error:
        where = f"with “{row.lone_null.arm}” alone on the margin"
    error = f"{'worst ' if where.startswith('with a drift') else ''}type I error {where}, {percent(worst.error)}"
    if worst.saved is None or worst.saved_se is None:
        return f"No trial without borrowing was found to compare with at this design's {error}."
    sentence = (
        f"Against a trial without borrowing that is allowed this design's {error}, it "
        f"{_amount(worst.saved, worst.saved_se, noun)}"
    )
    saved, se = getattr(row, f"{noun}_saved_at_equal_error"), getattr(row, f"{noun}_saved_at_equal_error_se")
    if saved is None or ends or worst.error == row.type_one_error:  # then the two are one comparison
        return f"{sentence}."
    return f"{sentence}; at its error as assumed, {percent(row.type_one_error, 2)}, it {_amount(saved, se, noun)}."


def saving_sentences(row: SizeRow, drift: list[DriftRow], settings: Recorded) -> list[str]:
    prior = settings.priors[row.prior]
    if getattr(row, f"{settings.noun}_saved") is None or not prior.informs:
        return []
    ranged = _range_of_gain(row, drift, settings) if prior.uses_history else []
    return [_at_the_bound(row, settings), *ranged, _at_equal_error(row, drift, settings)]


def _onset(outwards: list[DriftRow], harm: Callable[[DriftRow], tuple[float, float]]) -> float | None:
    """Where the run of drifts begins that holds the first clear harm. `harm` gives its size and standard error."""
    sizes, errors = zip(*map(harm, outwards), strict=True)
    first = next((i for i in range(1, len(sizes)) if sizes[i] > _CLEARLY * errors[i]), None)
    if first is None:
        return None
    while first and sizes[first - 1] > 0:
        first -= 1
    if not first:
        return 1.0
    inner, outer = (math.log(row.hazard_multiplier) for row in outwards[first - 1 : first + 1])
    return math.exp(inner + (outer - inner) * sizes[first - 1] / (sizes[first - 1] - sizes[first]))


def _change(drift: float) -> str:
    return f"{abs(drift - 1):.0%} {'lower' if drift < 1 else 'higher'}"


def _from(drift: float) -> str:
    return "with next to no drift" if abs(drift - 1) < 0.02 else f"once the hazard is about {_change(drift)}"


def _one_side(outwards: list[DriftRow], bound: float, comparator: str) -> str:
    def lost_power(row: DriftRow) -> tuple[float, float]:
        return (row.power_without_borrowing or 0.0) - row.power, row.gain_mcse or 0.0

    harms, last = [], outwards[-1]
    if onset := _onset(outwards, lambda row: (row.type_one_error - bound, row.type_one_error_mcse)):
        worst = max(outwards, key=lambda row: row.type_one_error)
        height = "reaches" if worst is last else "peaks near"
        harms.append(
            f"the chance of a false success passes the bound {_from(onset)}, and {height} "
            f"{percent(worst.type_one_error)} at {_change(worst.hazard_multiplier)}"
        )
    if onset := _onset(outwards, lost_power):
        harms.append(f"the design has less power than {comparator} {_from(onset)}")
    if not harms and last.power_without_borrowing is None:  # a single arm
        harms.append(f"the power is {percent(last.power)} at a hazard {_change(last.hazard_multiplier)}")
    found = "; ".join(harms) or f"the simulation shows no harm up to a hazard {_change(last.hazard_multiplier)}"
    return f"If events come {'more slowly' if last.hazard_multiplier < 1 else 'faster'} than assumed, {found}."


def harm_sentences(rows: list[DriftRow], bound: float, comparator: str) -> list[str]:
    """`rows` run from the lowest drift to the highest."""
    if not rows:
        return []
    middle = min(range(len(rows)), key=lambda i: abs(math.log(rows[i].hazard_multiplier)))
    return [_one_side(side, bound, comparator) for side in (rows[middle::-1], rows[middle:]) if side[1:]]
