"""History's baseline hazard, as the truth of a scenario: on the model's intervals, or along the controls' curve."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from survborrow.base.arrays import Flags, Floats, Ints
from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.notices import Notice
from survborrow.data.trial import Summary, Trial
from survborrow.inference.arrays import by_cell, new_workspace
from survborrow.inference.hazards import cell_posteriors, log_exposures
from survborrow.inference.initial import initial_priors, made_proper, power_components
from survborrow.inference.kernels.arrays import Components
from survborrow.model.even_intervals import TAIL_EVENTS
from survborrow.model.kernels.tables import Subjects
from survborrow.model.layout import Layout
from survborrow.model.partition import Tabulation, tabulate_layout
from survborrow.model.settings import Model
from survborrow.model.tables import control_events

# A curve has a step for each event, but no more than these in a stratum; and fewer if the strata are many.
_MOST_STEPS, _FEWEST_STEPS, _STEPS_IN_ALL = 60, 12, 600
_TAIL_SHARE = 0.2  # of the follow-up: the least that a hazard which is carried on is taken from


def carry_forward(known: Flags) -> Ints:
    """For (S, K) flags, the flat index of the last known cell at or before each, within its stratum; or −1."""
    index = np.where(known, np.arange(known.size).reshape(known.shape), -1)
    return np.maximum.accumulate(index, axis=1).ravel()


def at_full_weight(tabulation: Tabulation) -> Components:
    counts = tabulation.counts if tabulation.wanted is None else tabulation.wanted
    priors = made_proper(initial_priors(tabulation, counts))
    return power_components(priors, np.ones(len(tabulation.layout.history))).history_alone()


def has_patient_controls(layout: Layout) -> bool:
    """Whether history has control events at known times, from patient data or a published curve."""
    return any(isinstance(data, Trial) and data.event[data.treated == 0].any() for data in layout.sets[1:])


@dataclass(frozen=True, eq=False)
class Cells:
    """History's sets under one baseline, at one set of change points."""

    tabulation: Tabulation

    @cached_property
    def _components(self) -> Components:
        return at_full_weight(self.tabulation)

    @cached_property
    def _own(self) -> Ints:
        size = self.tabulation.tables.events[0].size
        return np.arange(size) + size * int(self.tabulation.layout.block[-1])

    @property
    def posteriors(self) -> Floats:
        return cell_posteriors(self.tabulation.tables, self._components, 0, self._own)

    def log_exposures(self, beta: Floats) -> Floats:
        tables = self.tabulation.tables
        return log_exposures(tables, self._components, 0, beta, new_workspace(tables))[:, self._own]

    @property
    def events(self) -> Floats:
        return by_cell(self.tabulation.tables, self.tabulation.tables.events, self._components.weight[0])[self._own]

    @property
    def followed(self) -> Flags:
        return (
            by_cell(self.tabulation.tables, self.tabulation.tables.at_risk, self._components.weight[0])[self._own] > 0
        )


@dataclass(frozen=True, eq=False)
class Baseline:
    """Fine cells end with the follow-up. Past it the `tail` holds: in each stratum, a last cell with enough events."""

    body: Cells
    tail: Cells | None = None
    level: float = 1.0  # multiplies every hazard

    @property
    def cuts(self) -> Floats:
        return np.asarray(self.body.tabulation.block_cuts[-1])

    @property
    def _parts(self) -> list[Cells]:
        return [self.body, self.tail] if self.tail else [self.body]

    @property
    def posteriors(self) -> Floats:
        return np.vstack([part.posteriors for part in self._parts])

    def log_exposures(self, beta: Floats) -> Floats:
        return np.hstack([part.log_exposures(beta) for part in self._parts]) - np.log(self.level)

    def sources(self, notices: list[Notice]) -> Ints:
        """Which of the `posteriors` gives each cell's hazard; −1 for a hazard of zero."""
        tabulation, followed = self.body.tabulation, self.body.followed
        tables, layout = tabulation.tables, tabulation.layout
        if not control_events(tables)[1:].any():
            raise SurvborrowError(
                "there are no historical control events. State the baseline: control_median or hazards."
            )
        source = carry_forward(followed.reshape(-1, tabulation.width))
        if (source < 0).any():
            stratum = layout.strata[int(np.argmin(source)) // tabulation.width]
            where = "in the first interval of" if followed.reshape(-1, tabulation.width).any(axis=1).all() else "in"
            raise SurvborrowError(
                f"history has no follow-up {where} stratum {stratum!r}. State control_median or hazards."
            )
        empty = (np.hstack([part.events for part in self._parts]) == 0) & layout.model.hazards_are_vague
        if self.tail:
            cut = self.tail.tabulation
            last = len(followed) + np.arange(len(layout.strata)) * cut.width + cut.counts - 1
            source = np.where(followed, source, np.repeat(last, tabulation.width))
            zero = [f"stratum {name}" for name, cell in zip(layout.strata, last, strict=True) if empty[cell]]
        else:
            names = tabulation.cell_names(0, tabulation.block_counts(-1))
            if carried := [name for cell, name in names.items() if source[cell] != cell]:
                notices.append(
                    Notice(
                        "hazard_carried_forward",
                        f"history has no follow-up in {listing(carried)}, so the hazard before it carries on.",
                    )
                )
            zero = [name for cell, name in names.items() if empty[source[cell]]]
        if zero:
            notices.append(
                Notice(
                    "interval_without_events",
                    f"history has no events in {listing(zero)}, so the simulated hazard there is 0.",
                )
            )
        return np.where(empty[source], -1, source)


def _times_by_stratum(layout: Layout, subjects: Subjects) -> list[tuple[Floats, float]]:
    """The event times in order, and the last follow-up, of the historical subjects who have any weight."""
    found, arms = [], len(layout.arms)
    for first in range(0, subjects.bounds.shape[1] - 1, arms):
        rows = np.hstack([np.arange(own[first], own[first + arms]) for own in subjects.bounds[1:]])
        rows = rows[subjects.weight[rows] > 0] if subjects.weight.size else rows
        events = subjects.event_time[rows]
        found.append((np.sort(events[np.isfinite(events)]), subjects.time[rows].max(initial=0)))
    return found


def _cut_at(layout: Layout, subjects: Subjects, points: list[Floats]) -> Cells:
    stated = {stratum: np.unique(own[own > 0]).tolist() for stratum, own in zip(layout.strata, points, strict=True)}
    return Cells(tabulate_layout(replace(layout, model=layout.model.cut_by(change_points=stated)), subjects))


def _start_of_the_tail(events: Floats, last_follow_up: float) -> Floats:
    """The latest event that enough others come after. Where follow-up was cut short, ten would span only days."""
    latest = min(events[-TAIL_EVENTS:].min(initial=np.inf), (1 - _TAIL_SHARE) * last_follow_up)
    return events[events < latest][-1:]


def _with_a_tail(layout: Layout, subjects: Subjects, points: list[Floats]) -> Baseline:
    times = _times_by_stratum(layout, subjects)
    body = [np.append(own[own < last], last) for own, (_, last) in zip(points, times, strict=True)]
    starts = [_start_of_the_tail(events, last) for events, last in times]
    return Baseline(_cut_at(layout, subjects, body), _cut_at(layout, subjects, starts))


def on_the_models_intervals(tabulation: Tabulation) -> Baseline:
    common = tabulation.with_baselines("common")
    if not common.layout.model.interval_width or any(isinstance(data, Summary) for data in common.layout.sets):
        return Baseline(Cells(common))
    return _with_a_tail(common.layout, common.subjects, [np.array(point) for point in common.change_points.values()])


def along_the_curve(tabulation: Tabulation, beta: Floats) -> Baseline:
    """Of the controls with patient data. Summary tables have a say in its level only, given these coefficients."""
    model, common = tabulation.layout.model, tabulation.with_baselines("common")
    unstated = Model(
        shared_baseline=model.shared_baseline, zero_time_events=model.zero_time_events, cure_after=model.cure_after
    )
    layout = replace(common.layout, model=unstated)
    if not has_patient_controls(layout):  # a table's own intervals are as fine as it goes
        return Baseline(Cells(tabulate_layout(layout, common.subjects)))
    layout = replace(layout, sets=tuple(data if isinstance(data, Trial) else None for data in layout.sets))
    controls = common.subjects._replace(weight=1.0 - common.subjects.x[: layout.treated_arms].sum(axis=0))
    steps = min(max(_STEPS_IN_ALL // len(layout.strata), _FEWEST_STEPS), _MOST_STEPS)
    shares = np.arange(1, steps + 1) / steps
    points = [
        np.quantile(own, shares, method="inverted_cdf") if len(own) else own
        for own, _ in _times_by_stratum(layout, controls)
    ]
    curve = _with_a_tail(layout, controls, points)
    if layout.sets == common.layout.sets:
        return curve
    patients = _cut_at(layout, controls, [np.array(own) for own in common.block_change_points(-1).values()])
    return replace(curve, level=_expected_events(patients, Cells(common), beta) / patients.events.sum())


def _expected_events(some: Cells, everyone: Cells, beta: Floats) -> float:
    """Among some subjects, at the hazards of everyone. Both have the same change points, but for padding."""
    own, pooled = (np.isfinite(cells.tabulation.block_cuts[-1][:, :-1]).ravel() for cells in (some, everyone))
    share = some.log_exposures(beta[None])[0, own] - np.maximum(everyone.log_exposures(beta[None])[0, pooled], -300)
    return float(everyone.events[pooled] @ np.exp(share))
