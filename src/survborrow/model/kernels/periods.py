"""The tables of proportional hazards, spread out for an effect that changes over time. Inference needs no more.

With *own curves* the treated get a second run of K intervals, so that their hazards are gamma too. The first
coefficient is then idle. With M *periods* it is a weighted mean of their log hazard ratios. M − 1 more follow the
covariates, each a period's less the first's, and a treated row becomes one for each period.
"""

from typing import NamedTuple

from survborrow.base.arrays import Floats
from survborrow.jit.compiler import arrays, kernel, step
from survborrow.jit.kernels.vector_math import fill
from survborrow.model.kernels.tables import Tables

SAME_POINT = 1e-6  # relative


@arrays
class Periods(NamedTuple):
    own_curves: bool
    points: Floats  # where the periods change; if there are none, each interval is one, until they run out
    weights: Floats  # (M,): of each period in the first coefficient
    landmark: float  # or 0 for plain proportional hazards, whose tables are not spread


@kernel
def insert_points(points: Floats, cuts: Floats) -> None:
    """Into each row, which has room for them."""
    for row in cuts:
        for point in points:
            place = 1
            while row[place] < point * (1 - SAME_POINT):
                place += 1
            for later in range(len(row) - 1, place if row[place] > point * (1 + SAME_POINT) else len(row), -1):
                row[later] = row[later - 1]
            row[place] = point


@step
def period_of(periods: Periods, start: float, k: int) -> int:
    period = 0 if len(periods.points) else min(k, len(periods.weights) - 1)
    for point in periods.points:
        period += start > point * (1 - SAME_POINT)
    return period


@step
def arm_cell(tables: Tables, periods: Periods, group: int, k: int) -> int:
    """Of an arm of a stratum, in the new trial's baseline."""
    width = tables.events.shape[2]
    return int(group // 2 * width + k + (group % 2 * width // 2 if periods.own_curves else 0))


@step
def fill_arm(tables: Tables, periods: Periods, data_set: int, arm: float, period: int, x: Floats) -> None:
    """All of a row's x but the covariates."""
    x[0] = 0.0 if periods.own_curves else arm
    for j in range(1, len(periods.weights)):
        x[tables.own - len(periods.weights) + j] = arm * ((j == period) - periods.weights[j])
    if tables.shift[data_set]:
        x[tables.shift[data_set]] = 1.0 if tables.shift[0] else arm


@step
def _lacking_events(plain: Tables, cuts: Floats, landmark: float, arm: int) -> float:
    """Half an event over an arm's time at risk, if it has none before the landmark. Else its survival would be sure."""
    events = time = 0.0
    for s in range(len(cuts)):
        for k in range(len(plain.exposure)):
            if cuts[s, k] < landmark:
                events += (
                    plain.treated_events[0, s, k] if arm else plain.events[0, s, k] - plain.treated_events[0, s, k]
                )
    for s in range(0 if events > 1e-9 else len(cuts)):
        for k in range(len(plain.exposure)):
            for row in range(plain.bounds[0, s], plain.bounds[0, s + 1] if cuts[s, k] < landmark else 0):
                time += plain.exposure[k, row] * (plain.x[0, row] == arm)
    return 0.5 / time if time else 0.0


@step
def _lay_rows(plain: Tables, d: int, s: int, periods: Periods, tables: Tables) -> None:
    """Empty ones, from the stratum's first."""
    place = tables.bounds[d, s]
    for row in range(plain.bounds[d, s], plain.bounds[d, s + 1]):
        for period in range(len(periods.weights) if plain.x[0, row] else 1):
            for j in range(1, plain.own):
                tables.x[j, place] = plain.x[j, row]
            fill_arm(tables, periods, d, plain.x[0, row], period, tables.x[:, place])
            tables.followed[place] = 0.0
            for k in range(len(tables.exposure)):
                tables.exposure[k, place] = 0.0
            place += 1
    tables.bounds[d, s + 1] = place


@kernel
def spread(plain: Tables, d: int, cuts: Floats, periods: Periods, tables: Tables) -> None:
    """Fill one data set's part of `tables`, which has M times the rows of `plain`."""
    intervals, count, score = len(plain.exposure), len(periods.weights), tables.score[d]
    second = intervals if periods.own_curves else 0
    of_controls = _lacking_events(plain, cuts, periods.landmark, 0) if d == 0 else 0.0
    of_treated = _lacking_events(plain, cuts, periods.landmark, 1) if d == 0 else 0.0
    for j in range(len(score)):
        score[j] = plain.score[d, j] if 0 < j < plain.own else 0.0
    tables.bounds[d, 0], all_events = plain.bounds[d, 0] * count, 0.0
    for s in range(len(cuts)):
        _lay_rows(plain, d, s, periods, tables)
        fill(tables.events[d, s], 0.0)
        fill(tables.at_risk[d, s], 0.0)
        for k in range(intervals):
            period, place = period_of(periods, cuts[s, k], k), tables.bounds[d, s]
            treated = plain.treated_events[d, s, k]
            controls = max(plain.events[d, s, k] - treated, 0.0)
            for row in range(plain.bounds[d, s], plain.bounds[d, s + 1]):
                arm, time = int(plain.x[0, row]), plain.exposure[k, row]
                # With no covariates a stratum's second row is always taken for the treated, so it stays empty.
                target = place - arm if periods.own_curves and plain.own == 1 else place + arm * period
                tables.exposure[k + arm * second, target] = time
                tables.followed[target] += time
                tables.at_risk[d, s, k + arm * second] += time
                added = time * (of_treated if arm else of_controls) * (cuts[s, k] < periods.landmark)
                treated, controls, place = (
                    treated + arm * added,
                    controls + (1 - arm) * added,
                    place + 1 + arm * (count - 1),
                )
                for j in range(1, plain.own if added else 0):
                    score[j] += added * plain.x[j, row]
            tables.events[d, s, k] += controls
            tables.events[d, s, k + second] += treated
            score[0], all_events = score[0] + treated * (not periods.own_curves), all_events + controls + treated
            for j in range(1, count):
                score[plain.own - 1 + j] += treated * ((j == period) - periods.weights[j])
    if tables.shift[d]:
        score[tables.shift[d]] = all_events if tables.shift[0] else score[0]
