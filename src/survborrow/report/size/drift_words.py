"""At which drift of the baseline hazard a chosen design's borrowing turns to harm."""

import math
from collections.abc import Callable

from survborrow.planning.records import DriftRow
from survborrow.report.words import percent

_CLEARLY = 2.0  # standard errors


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


def _one_side(outwards: list[DriftRow], bound: float) -> str:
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
        harms.append(f"borrowing leaves less power than the same trial would have without it {_from(onset)}")
    if not harms and last.power_without_borrowing is None:  # a single arm
        harms.append(f"the power is {percent(last.power)} at a hazard {_change(last.hazard_multiplier)}")
    found = "; ".join(harms) or f"the simulation shows no harm up to a hazard {_change(last.hazard_multiplier)}"
    return f"If events come {'more slowly' if last.hazard_multiplier < 1 else 'faster'} than assumed, {found}."


def harm_sentences(rows: list[DriftRow], bound: float) -> list[str]:
    """`rows` run from the lowest drift to the highest."""
    if not rows:
        return []
    middle = min(range(len(rows)), key=lambda i: abs(math.log(rows[i].hazard_multiplier)))
    return [_one_side(side, bound) for side in (rows[middle::-1], rows[middle:]) if side[1:]]
