"""The tables of proportional hazards, spread out for an effect that changes over time. Inference needs no more.

With *own curves* each treated arm gets a further run of K intervals, so that its hazards are gamma too. Its
coefficient is then idle. With M *periods* that is a weighted mean of their log hazard ratios. M − 1 more for each arm
follow the covariates, each a period's less the first's, and a treated row becomes one for each period.
"""

from typing import NamedTuple

from survborrow.base.arrays import Floats
from survborrow.jit.compiler import arrays, kernel, step
from survborrow.jit.kernels.vector_math import fill
from survborrow.model.kernels.tables import Tables, arm_of, treated_total

SAME_POINT = 1e-6  # relative


@arrays
class Periods(NamedTuple):
    own_curves: bool
    points: Floats  # where the periods change; if there are none, each interval is one, until they run out
    weights: Floats  # (M,): of each period in an arm's coefficient
    landmark: float  # or 0 for plain proportional hazards, whose tables are not spread
    arms: int  # the treated ones
    cuts: Floats  # where the baseline changes too, whatever the events: the points, or the landmark
    quantiles_until: float  # the other change points are quantiles of the events up to this time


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
    width, (stratum, arm) = tables.events.shape[2], divmod(group, periods.arms + 1)
    return int(stratum * width + k + (arm * width // (periods.arms + 1) if periods.own_curves else 0))


@step
def _period_coefficient(tables: Tables, periods: Periods, treated_arm: int, period: int) -> int:
    return int(tables.own - (periods.arms - treated_arm) * (len(periods.weights) - 1) + period - 1)


@step
def fill_arm(tables: Tables, periods: Periods, data_set: int, arm: int, period: int, x: Floats) -> None:
    """All of a row's x but the covariates."""
    for treated in range(periods.arms):
        is_own = 1.0 if arm == treated + 1 else 0.0
        x[treated] = 0.0 if periods.own_curves else is_own
        for j in range(1, len(periods.weights)):
            x[_period_coefficient(tables, periods, treated, j)] = is_own * ((j == period) - periods.weights[j])
    if tables.shift[data_set]:
        x[tables.shift[data_set]] = 1.0 if tables.shift[0] or arm else 0.0


@step
def _arm_events(plain: Tables, d: int, arm: int, s: int, k: int) -> float:
    if arm:
        return float(plain.treated_events[d, arm - 1, s, k])
    events = plain.events[d, s, k]
    for treated in range(plain.arms):
        events -= plain.treated_events[d, treated, s, k]
    return float(max(events, 0.0))


@step
def _lacking_events(plain: Tables, cuts: Floats, landmark: float, arm: int) -> float:
    """Half an event over an arm's time at risk, if it has none before the landmark. Else its survival would be sure."""
    events = time = 0.0
    for s in range(len(cuts)):
        for k in range(len(plain.exposure)):
            if cuts[s, k] < landmark:
                events += _arm_events(plain, 0, arm, s, k)
    for s in range(0 if events > 1e-9 else len(cuts)):
        for k in range(len(plain.exposure)):
            for row in range(plain.bounds[0, s], plain.bounds[0, s + 1] if cuts[s, k] < landmark else 0):
                time += plain.exposure[k, row] * (arm_of(plain, row) == arm)
    return 0.5 / time if time else 0.0


@step
def _lay_rows(plain: Tables, d: int, s: int, periods: Periods, tables: Tables) -> None:
    """Empty ones, from the stratum's first."""
    place = tables.bounds[d, s]
    for row in range(plain.bounds[d, s], plain.bounds[d, s + 1]):
        arm = arm_of(plain, row)
        for period in range(len(periods.weights) if arm else 1):
            for j in range(plain.arms, plain.own):
                tables.x[j, place] = plain.x[j, row]
            fill_arm(tables, periods, d, arm, period, tables.x[:, place])
            tables.followed[place] = 0.0
            for k in range(len(tables.exposure)):
                tables.exposure[k, place] = 0.0
            place += 1
    tables.bounds[d, s + 1] = place


@step
def _add_events(tables: Tables, periods: Periods, d: int, group: int, k: int, period: int, events: float) -> None:
    (s, arm), score = divmod(group, periods.arms + 1), tables.score[d]
    tables.events[d, s, arm_cell(tables, periods, arm, k)] += events
    if arm and not periods.own_curves:
        score[arm - 1] += events
        for j in range(1, len(periods.weights)):
            score[_period_coefficient(tables, periods, arm - 1, j)] += events * ((j == period) - periods.weights[j])


@step
def _spread_interval(plain: Tables, d: int, s: int, k: int, period: int, periods: Periods, tables: Tables) -> None:
    place = tables.bounds[d, s]
    for row in range(plain.bounds[d, s], plain.bounds[d, s + 1]):
        arm, time = arm_of(plain, row), plain.exposure[k, row]
        # With no covariates a stratum's later rows are always taken for the treated, so they stay empty.
        is_pooled = periods.own_curves and plain.own == plain.arms
        target = tables.bounds[d, s] if is_pooled else place + (period if arm else 0)
        interval = arm_cell(tables, periods, arm, k)
        tables.exposure[interval, target] = time
        tables.followed[target] += time
        tables.at_risk[d, s, interval] += time
        place += len(periods.weights) if arm else 1
    for arm in range(plain.arms + 1):
        _add_events(tables, periods, d, s * (plain.arms + 1) + arm, k, period, _arm_events(plain, d, arm, s, k))


@step
def _add_lacking_events(plain: Tables, cuts: Floats, periods: Periods, arm: int, tables: Tables) -> None:
    """To an arm of the new trial."""
    rate = _lacking_events(plain, cuts, periods.landmark, arm)
    for s in range(len(cuts) if rate else 0):
        for k in range(len(plain.exposure)):
            for row in range(plain.bounds[0, s], plain.bounds[0, s + 1] if cuts[s, k] < periods.landmark else 0):
                added = rate * plain.exposure[k, row] * (arm_of(plain, row) == arm)
                _add_events(tables, periods, 0, s * (plain.arms + 1) + arm, k, period_of(periods, cuts[s, k], k), added)
                for j in range(plain.arms, plain.own):
                    tables.score[0, j] += added * plain.x[j, row]


@kernel
def spread(plain: Tables, d: int, cuts: Floats, periods: Periods, tables: Tables) -> None:
    """Fill one data set's part of `tables`, which has M times the rows of `plain`."""
    score = tables.score[d]
    for j in range(len(score)):
        score[j] = plain.score[d, j] if plain.arms <= j < plain.own else 0.0
    tables.bounds[d, 0] = plain.bounds[d, 0] * len(periods.weights)
    for s in range(len(cuts)):
        _lay_rows(plain, d, s, periods, tables)
        fill(tables.events[d, s], 0.0)
        fill(tables.at_risk[d, s], 0.0)
        for k in range(len(plain.exposure)):
            _spread_interval(plain, d, s, k, period_of(periods, cuts[s, k], k), periods, tables)
    for arm in range(0 if d else plain.arms + 1):
        _add_lacking_events(plain, cuts, periods, arm, tables)
    if tables.shift[d]:
        all_events = 0.0
        for count in tables.events[d].flat:
            all_events += count
        score[tables.shift[d]] = all_events if tables.shift[0] else treated_total(tables, d)
