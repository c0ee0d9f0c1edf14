"""A layout's subjects, change points and exposure tables."""

from dataclasses import dataclass

import numpy as np

from survborrow.base import limits
from survborrow.base.arrays import Floats, Ints
from survborrow.base.errors import SurvborrowError, listing
from survborrow.data.labels import key
from survborrow.data.trial import Summary, Trial
from survborrow.model.layout import Layout
from survborrow.model.settings import DEFAULT_INTERVALS
from survborrow.model.tables import Subjects, Tables, empty_tables, merge_equal_rows, pool_change_points, tabulate

# Journals round their change points.
_SAME_POINT = 1e-6


@dataclass(frozen=True, eq=False)
class Tabulation:
    """Observed data, cut at one set of change points."""

    layout: Layout
    subjects: Subjects
    cuts: Floats  # (S, K + 1): 0, the change points, then infinity
    wanted: Ints | None  # the intervals asked for in each stratum, if the change points are quantiles
    tables: Tables
    notices: tuple[str, ...]

    @property
    def counts(self) -> Ints:
        counts: Ints = np.isfinite(self.cuts).sum(axis=1)
        return counts

    @property
    def width(self) -> int:
        return int(self.cuts.shape[1] - 1)

    @property
    def change_points(self) -> dict[str, list[float]]:
        rows = zip(self.layout.strata, self.cuts, self.counts, strict=True)
        return {stratum: cuts[1:count].tolist() for stratum, cuts, count in rows}

    def cell_names(self, block: int, counts: Ints | None = None) -> dict[int, str]:
        """The parameter name of each of a block's cells, by position among all cells."""
        prefix, counts = "historical_hazard" if block else "hazard", self.counts if counts is None else counts
        return {
            (block * len(self.cuts) + s) * self.width + k: f"{prefix}[{stratum},{k + 1}]"
            for s, stratum in enumerate(self.layout.strata)
            for k in range(counts[s])
        }


def subject_order(layout: Layout, trial: Trial) -> tuple[Ints, Ints]:
    """An order by stratum, arm and then values, so that no result depends on the file's order; and the runs' starts."""
    group = 2 * trial.stratum.codes_in(layout.strata) + trial.treated
    order = np.lexsort((trial.event, trial.time, *layout.covariates[trial], group))
    return order, np.searchsorted(group[order], np.arange(2 * len(layout.strata) + 1))


def stack_subjects(layout: Layout) -> Subjects:
    """History first and the current trial last, where a simulation can put its own."""
    bounds = np.zeros((len(layout.sets), 2 * len(layout.strata) + 1), dtype=np.int64)
    parts, end = [(np.empty(0), np.empty(0), np.empty((len(layout.coefficients), 0)))], 0
    for index in (*range(1, len(layout.sets)), 0):
        bounds[index] = end
        if isinstance(trial := layout.sets[index], Trial):
            order, starts = subject_order(layout, trial)
            x = np.vstack([trial.treated, layout.covariates[trial]])[:, order]
            parts.append((trial.time[order], np.where(trial.event, trial.time, np.inf)[order], x))
            bounds[index] += starts
            end += len(order)
    time, event_time, x = (np.ascontiguousarray(np.hstack(part)) for part in zip(*parts, strict=True))
    return Subjects(time, event_time, x, bounds, 0.0 if layout.model.zero_time_events == "drop" else -1.0)


def padded_cuts(points: list[Floats], intervals: int = 1) -> Floats:
    cuts = np.full((len(points), max(intervals - 1, *map(len, points)) + 2), np.inf)
    for row, own in zip(cuts, points, strict=True):
        row[: len(own) + 1] = 0.0, *own
    return cuts


def _summary_points(layout: Layout) -> list[Floats]:
    """The change points that every summary table has, which are the only ones the model can use."""
    points: list[Floats] = []
    for stratum in layout.strata:
        own = [
            data.change_points[list(map(key, data.stratum.levels)).index(key(stratum))]
            for data in layout.sets
            if isinstance(data, Summary) and key(stratum) in map(key, data.stratum.levels)
        ] or [np.empty(0)]
        points.append(np.array([t for t in own[0] if all(np.isclose(o, t, _SAME_POINT, 0).any() for o in own)]))
    intervals = layout.model.intervals
    if intervals is None:
        return points
    wanted = layout.per_stratum(intervals, "model.intervals")
    if any(count not in (1, len(own) + 1) for count, own in zip(wanted, points, strict=True)):
        raise SurvborrowError(
            f"A summary table cannot be cut at new change points, so model.intervals cannot be {intervals!r}. "
            f"Leave it out to use the table's own: {listing(own.tolist() for own in points)}."
        )
    return [own[: count - 1] for count, own in zip(wanted, points, strict=True)]


def _add_summary(layout: Layout, index: int, summary: Summary, cuts: Floats, tables: Tables) -> None:
    strata = summary.stratum.codes_in(layout.strata)
    for level, own in enumerate(summary.change_points):
        rows = summary.stratum.codes == level
        stratum = strata[rows][0]
        points = cuts[stratum, 1:][np.isfinite(cuts[stratum, 1:])]
        if not all(np.isclose(own, point, _SAME_POINT, 0).any() for point in points):
            raise SurvborrowError(
                f"{layout.names[index]} is a summary table with change points {own.tolist()} in stratum "
                f"{layout.strata[stratum]!r}. The model's change_points, {points.tolist()}, must be among them."
            )
        interval = np.searchsorted(points, np.append(0.0, own)[summary.interval[rows]] * (1 + 2 * _SAME_POINT))
        row = tables.bounds[index, stratum] + summary.treated[rows]
        np.add.at(tables.exposure, (interval, row), summary.time_at_risk[rows])
        np.add.at(tables.at_risk[index, stratum], interval, summary.time_at_risk[rows])
        np.add.at(tables.events[index, stratum], interval, summary.events[rows])
    tables.score[index, 0] = summary.events[summary.treated].sum()


def _zero_time_notices(layout: Layout) -> list[str]:
    fate = "left out of the likelihood" if layout.model.zero_time_events == "drop" else "counted"
    return [
        f"{name}: {count} event{'s' * (count > 1)} at time 0 {fate} (model.zero_time_events)."
        for name, trial in zip(layout.names, layout.sets, strict=True)
        if isinstance(trial, Trial) and (count := int((trial.event & (trial.time == 0)).sum()))
    ]


def tabulate_layout(layout: Layout, subjects: Subjects, intervals: Ints | None = None) -> Tabulation:
    """Cut the data as the model says, or into the given numbers of intervals."""
    model, notices, wanted = layout.model, _zero_time_notices(layout), None
    if model.change_points is not None:
        points = [np.array(own) for own in layout.per_stratum(model.change_points, "model.change_points")]
    elif any(isinstance(data, Summary) for data in layout.sets):
        points = _summary_points(layout)
    else:
        stated = model.intervals or DEFAULT_INTERVALS
        wanted = np.array(layout.per_stratum(stated, "model.intervals")) if intervals is None else intervals
        found = padded_cuts([np.ones(count - 1) for count in wanted])
        pool_change_points(subjects, wanted, found, np.empty(len(subjects.time) + 1))
        points = [row[1:][np.isfinite(row[1:])] for row in found]
        notices += [
            f"Stratum {stratum!r} has {len(own) + 1} of the {count} intervals asked for: its events are too few or "
            "too tied to tell the change points apart, so they were merged."
            for stratum, own, count in zip(layout.strata, points, wanted, strict=True)
            if len(own) + 1 < count and len(subjects.time)
        ]
    cuts = padded_cuts(points, 1 if wanted is None else int(wanted.max()))
    if len(subjects.x) > 1:
        size = len(subjects.time) * cuts.shape[1]
        limits.check_limit(size, limits.ARRAY_ENTRIES, "rows × intervals", "Use fewer intervals.")
    tables = empty_tables(subjects, cuts.shape[1] - 1, layout.block, layout.scale)
    for index, data in enumerate(layout.sets):
        if isinstance(data, Summary):
            _add_summary(layout, index, data, cuts, tables)
        else:
            tabulate(subjects, index, cuts, tables)
    return Tabulation(layout, subjects, cuts, wanted, merge_equal_rows(tables), tuple(notices))
