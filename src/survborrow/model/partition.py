"""A layout's subjects, change points and exposure tables."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from survborrow.base import limits
from survborrow.base.arrays import Flags, Floats, Ints
from survborrow.base.notices import Notice
from survborrow.data.trial import Summary, Trial
from survborrow.model.even_intervals import even_points
from survborrow.model.kernels.periods import Periods
from survborrow.model.kernels.tables import Subjects, Tables, pool_change_points, room_to_pool, tabulate
from survborrow.model.layout import Layout
from survborrow.model.periods import (
    added_points,
    periods_of,
    proportional_hazards,
    quantiles_until,
    spread_tables,
    with_points,
)
from survborrow.model.settings import DEFAULT_INTERVALS, Model
from survborrow.model.summary_tables import add_summary, block_points, points_set_by_tables
from survborrow.model.tables import empty_tables, merge_equal_rows


@dataclass(frozen=True, eq=False)
class Tabulation:
    """Observed data, cut at one set of change points."""

    layout: Layout
    subjects: Subjects
    block_cuts: Floats  # (B, S, K + 1): for each baseline 0, the change points, then infinity
    follows: Flags  # (B,): whether a baseline has the new trial's change points, or those of its summary tables
    wanted: Ints | None  # the intervals asked for in each stratum, if the change points are quantiles
    tables: Tables
    notices: tuple[Notice, ...]
    periods: Periods  # over which `tables` are spread
    unspread: Tables | None = None

    def spread(self, *, prior_states_the_effect: bool = False) -> "Tabulation":
        """As the model has its effect change over time."""
        periods = periods_of(self.layout, self.tables, self.cuts, self.follows, prior_states_it=prior_states_the_effect)
        if not periods.landmark:
            return self
        return replace(
            self, tables=spread_tables(self.tables, self.cuts, periods), periods=periods, unspread=self.tables
        )

    @property
    def proportional(self) -> "Tabulation":
        """Before it was spread."""
        if not self.unspread:
            return self
        return replace(self, tables=self.unspread, periods=proportional_hazards(self.layout), unspread=None)

    @property
    def has_one_ratio(self) -> bool:
        return not self.periods.own_curves and len(self.periods.weights) == 1

    @property
    def curves(self) -> int:
        """The runs of intervals in a stratum's cells."""
        return len(self.tables.exposure) // self.width

    @property
    def origin(self) -> Floats:
        """The layout's, for all the coefficients of the tables."""
        return np.append(self.layout.origin, np.zeros(self.periods.arms * (len(self.periods.weights) - 1)))

    @property
    def cuts(self) -> Floats:
        """The new trial's."""
        return np.asarray(self.block_cuts[0])

    @property
    def counts(self) -> Ints:
        return self.block_counts(0)

    def block_counts(self, block: int, counts: Ints | None = None) -> Ints:
        """A baseline's intervals in each stratum; `counts` if it follows the new trial's, and they are given."""
        if counts is not None and self.follows[block]:
            return counts
        return np.asarray(np.isfinite(self.block_cuts[block]).sum(axis=1))

    @property
    def width(self) -> int:
        return int(self.cuts.shape[1] - 1)

    @property
    def change_points(self) -> dict[str, list[float]]:
        return self.block_change_points(0)

    def block_change_points(self, block: int) -> dict[str, list[float]]:
        rows = zip(self.layout.strata, self.block_cuts[block], self.block_counts(block), strict=True)
        return {stratum: cuts[1:count].tolist() for stratum, cuts, count in rows}

    @property
    def historical_change_points(self) -> dict[str, dict[str, list[float]]]:
        """Of each historical set whose baseline does not have the new trial's."""
        blocks = zip(self.layout.names, self.layout.block, strict=True)
        return {name: self.block_change_points(block) for name, block in blocks if not self.follows[block]}

    def cell_names(self, block: int, counts: Ints | None = None) -> dict[int, str]:
        """The parameter name of each of a block's cells, by position among all cells."""
        layout, counts = self.layout, self.block_counts(block, counts)
        owner = f"{layout.names[block]}," if layout.model.historical_baselines == "separate" else ""
        prefix = f"historical_hazard[{owner}" if block else "hazard["
        treated = [f"treated_hazard[{arm}," for arm in layout.in_own_order(layout.stated_arms)] or ["treated_hazard["]
        runs = [prefix, *treated] if self.periods.own_curves and not block else [prefix]
        return {
            (block * len(self.cuts) + s) * len(self.tables.exposure) + run * self.width + k: f"{name}{stratum},{k + 1}]"
            for s, stratum in enumerate(layout.strata)
            for run, name in enumerate(runs)
            for k in range(counts[s])
        }

    @cached_property
    def _other_copies(self) -> list["Tabulation"]:
        return [tabulate_layout(copy, stack_subjects(copy), self.wanted) for copy in self.layout.copies[1:]]

    @property
    def copies(self) -> list["Tabulation"]:
        """This one and, if values were imputed, the other completed copies, at the same change points."""
        return [self, *self._other_copies]

    def under(self, model: Model) -> "Tabulation":
        """The same data and change points, under a model that differs at most in history's baselines."""
        if model == self.layout.model:
            return self
        return tabulate_layout(replace(self.layout, model=model), self.subjects, self.wanted)

    def weighted(self, weights: Mapping[int, Floats]) -> "Tabulation":
        """With these weights, in the files' order, on the subjects of some historical sets."""
        layout, bounds = self.layout, self.subjects.bounds
        weight = np.ones(bounds[0, 0])
        for index, own in weights.items():
            trial = layout.sets[index]
            assert isinstance(trial, Trial)
            weight[bounds[index, 0] : bounds[index, -1]] = own[trial.subject_of_row][subject_order(layout, trial)[0]]
        return tabulate_layout(layout, self.subjects._replace(weight=weight), self.wanted)

    def comparing(self, arm: int) -> "Tabulation":
        """The same data and change points, with that one of the stated arms first. It must have no weights."""
        if arm == self.layout.in_front:
            return self
        layout = self.layout.comparing(arm)
        return tabulate_layout(layout, stack_subjects(layout), self.wanted)

    def reaching(self, follow_up: float) -> "Tabulation":
        """The same data, with the multiples of `interval_width` carried on as far as this follow-up."""
        return tabulate_layout(replace(self.layout, planned_follow_up=follow_up), self.subjects)

    def with_baselines(self, kind: str) -> "Tabulation":
        """With history's baselines "common" or "separate"."""
        return self.under(self.layout.model.model_copy(update={"historical_baselines": kind}))


def subject_order(layout: Layout, trial: Trial) -> tuple[Ints, Ints]:
    """An order by stratum, arm and then values, so that no result depends on the file's order; and the runs' starts."""
    group = layout.groups(trial)
    entry = () if trial.entry is None else (trial.entry,)
    order = np.lexsort((*entry, trial.event, trial.time, *layout.covariates[trial], group))
    return order, np.searchsorted(group[order], np.arange(len(layout.arms) * len(layout.strata) + 1))


def stack_subjects(layout: Layout) -> Subjects:
    """History first and the current trial last, where a simulation can put its own."""
    bounds = np.zeros((len(layout.sets), len(layout.arms) * len(layout.strata) + 1), dtype=np.int64)
    parts, end = [(np.empty(0), np.empty(0), np.empty(0), np.empty((len(layout.coefficients), 0)))], 0
    for index in (*range(1, len(layout.sets)), 0):
        bounds[index] = end
        if isinstance(trial := layout.sets[index], Trial):
            order, starts = subject_order(layout, trial)
            x = layout.x(trial)[:, order]
            at_risk = np.minimum(trial.time[order], layout.model.longest_at_risk)
            entry = np.zeros(len(order)) if trial.entry is None else trial.entry[order]
            parts.append((at_risk, np.where(trial.event, trial.time, np.inf)[order], entry, x))
            bounds[index] += starts
            end += len(order)
    time, event_time, entry, x = (np.ascontiguousarray(np.hstack(part)) for part in zip(*parts, strict=True))
    count_after = 0.0 if layout.model.zero_time_events == "drop" else -1.0
    return Subjects(time, event_time, x, bounds, count_after, np.empty(0), entry if entry.any() else np.empty(0))


def padded_cuts(points: list[Floats], intervals: int = 1) -> Floats:
    cuts = np.full((len(points), max(intervals - 1, *map(len, points)) + 2), np.inf)
    for row, own in zip(cuts, points, strict=True):
        row[: len(own) + 1] = 0.0, *own
    return cuts


def _zero_time_notices(layout: Layout) -> list[Notice]:
    fate = "left out of the likelihood" if layout.model.zero_time_events == "drop" else "counted"
    return [
        Notice(
            "events_at_time_zero",
            f"{name}: {count} event{'s' if count > 1 else ''} at time 0 {fate} (model.zero_time_events).",
        )
        for name, trial in zip(layout.names, layout.sets, strict=True)
        if isinstance(trial, Trial) and (count := int((trial.event & (trial.time == 0)).sum()))
    ]


def tabulate_layout(layout: Layout, subjects: Subjects, intervals: Ints | None = None) -> Tabulation:
    """Cut the data as the model says, or into the given numbers of intervals."""
    model, notices, wanted, added = layout.model, _zero_time_notices(layout), None, added_points(layout)
    longest = max(subjects.time.max(initial=0), min(layout.planned_follow_up, model.longest_at_risk))
    if model.change_points is not None:
        points = [np.array(own) for own in layout.per_stratum(model.change_points, "model.change_points")]
    elif model.interval_width is not None:
        points = [even_points(model.interval_width, longest)] * len(layout.strata)
    elif (from_tables := points_set_by_tables(layout)) is not None:
        points = from_tables
    else:
        stated = model.intervals or DEFAULT_INTERVALS
        wanted = np.array(layout.per_stratum(stated, "model.intervals")) if intervals is None else intervals
        found = padded_cuts([np.ones(count - 1) for count in wanted])
        pool_change_points(subjects, wanted, quantiles_until(layout), found, room_to_pool(subjects))
        points = [row[1:][np.isfinite(row[1:])] for row in found]
        notices += [
            Notice(
                "fewer_intervals",
                f"Stratum {stratum!r} has {len(own) + 1} of the {count} intervals asked for: its events are too few or "
                "too tied to tell the change points apart, so they were merged.",
            )
            for stratum, own, count in zip(layout.strata, points, wanted, strict=True)
            if len(own) + 1 < count and len(subjects.time)
        ]
    # A landmark that nobody passes parts nothing. Simulated trials that place their own cuts have room for it.
    passed = added[added < longest] if (model.interval_width or layout.sets[0]) and not model.effect_points else added
    points = [with_points(own, passed) for own in points] if len(passed) else points
    apart = [block_points(layout, block, points, fixed=wanted is None) for block in range(layout.block[-1] + 1)]
    rows = [row for own in apart for row in own or points]
    cuts = padded_cuts(rows, 1 if wanted is None else int(wanted.max()) + len(added)).reshape(
        len(apart), len(points), -1
    )
    if layout.covariate_names:
        size = len(subjects.time) * cuts.shape[2]
        limits.check_limit(size, limits.ARRAY_ENTRIES, "rows × intervals", "Use fewer intervals.")
    tables = empty_tables(subjects, cuts.shape[2] - 1, layout)
    for index, (data, block) in enumerate(zip(layout.sets, layout.block, strict=True)):
        if isinstance(data, Summary):
            add_summary(layout, index, data, cuts[block], tables)
        else:
            tabulate(subjects, index, cuts[block], tables)
    follows = np.array([own is None for own in apart])
    return Tabulation(
        layout, subjects, cuts, follows, wanted, merge_equal_rows(tables), tuple(notices), proportional_hazards(layout)
    )
