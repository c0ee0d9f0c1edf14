"""Several data sets on one footing: the same strata, coefficients and unit of time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from survborrow.base import limits
from survborrow.base.arrays import Floats, Ints
from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.notices import Notice
from survborrow.base.text import counted, joined
from survborrow.data.labels import by_label, distinct, key
from survborrow.data.published import Published
from survborrow.data.trial import ONE_STRATUM, DataSet, Summary, Trial
from survborrow.model.cure import under_cure
from survborrow.model.design_columns import TREATMENT, column_moments, design_columns, differing_code_labels
from survborrow.model.overlap import shared_subjects
from survborrow.model.populations import Populations
from survborrow.model.settings import Model
from survborrow.model.time_scale import on_one_time_scale

CURRENT, CONTROL = "current", "control"
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Layout:
    """Data set 0 is the current trial, which may be absent; the rest are history. A published estimate has no rows.

    The coefficients are the A treated arms' log hazard ratios, and then the covariates'. Whatever is asked of *the*
    effect is of the first, and `comparing` brings another arm there.
    """

    model: Model
    sets: tuple[Trial | Summary | None, ...]
    published: Mapping[int, Published]  # by data set
    pool: DataSet | None
    names: tuple[str, ...]
    strata: tuple[str, ...]
    coefficients: tuple[str, ...]
    covariates: Mapping[DataSet, Floats]  # (P − A, rows) of each data set, less `origin`
    mean: Floats  # (P,): the covariates' means in history, or failing that in the other data; 0 for an arm
    origin: Floats  # (P,): the covariate values at which the computed hazards apply
    scale: Floats  # (P,): a typical difference: 1 for a 0/1 column, otherwise the sd
    variance: Floats  # (P,)
    time_unit: str | None
    notices: tuple[Notice, ...]
    populations: Populations
    planned_follow_up: float = 0.0  # how far `interval_width` must reach for trials that are yet to be simulated
    other_copies: tuple["Layout", ...] = ()  # if values were imputed; this is the first completed copy
    stated_arms: tuple[str, ...] = ()  # the treated arms' labels; empty if there is one that has none
    in_front: int = 0  # which of them has changed places with the first

    @property
    def treated_arms(self) -> int:
        return len(self.stated_arms) or 1

    def in_own_order(self, stated: Sequence[T]) -> list[T]:
        """From the order in which the arms were stated, or back to it."""
        own = list(stated)
        if self.in_front:
            own[0], own[self.in_front] = own[self.in_front], own[0]
        return own

    @property
    def arms(self) -> list[str]:
        """The names of all the arms, by their codes."""
        return [CONTROL, *self.in_own_order(self.stated_arms or ["treated"])]

    @property
    def compared(self) -> str:
        """The label of the first treated arm; empty if it has none."""
        return self.arms[1] if self.stated_arms else ""

    def comparing(self, arm: int) -> "Layout":
        """The same model, with that one of the stated arms first."""
        if arm == self.in_front:
            return self
        turned = replace(self, in_front=arm, other_copies=tuple(copy.comparing(arm) for copy in self.other_copies))
        return replace(turned, coefficients=tuple(turned.in_own_order(self.in_own_order(self.coefficients))))

    def arm_codes(self, data: Trial | Summary) -> Ints:
        """0 for a control."""
        return data.arm.codes_in(tuple(self.arms[1:])) + 1 if data.arm else data.treated.astype(np.int64)

    def groups(self, data: Trial | Summary) -> Ints:
        """Each row's arm of its stratum, numbered through all the strata."""
        return len(self.arms) * data.stratum.codes_in(self.strata) + self.arm_codes(data)

    def x(self, data: Trial) -> Floats:
        """(P, rows): what each coefficient multiplies."""
        return np.vstack([self.arm_codes(data) == np.arange(1, len(self.arms))[:, None], self.covariates[data]])

    @property
    def covariate_names(self) -> tuple[str, ...]:
        return self.coefficients[self.treated_arms :]

    @property
    def copies(self) -> list["Layout"]:
        """This one, and the other completed copies under its model."""
        under_it = {"model": self.model, "planned_follow_up": self.planned_follow_up}
        return [self, *(replace(copy, **under_it) for copy in self.other_copies)]  # type: ignore[arg-type]

    @property
    def history(self) -> tuple[str, ...]:
        return self.names[1:]

    @property
    def historical_sets(self) -> dict[str, DataSet | None]:
        return dict(zip(self.history, self.sets[1:], strict=True))

    @property
    def block(self) -> Ints:
        """Whose baseline each data set has. The current trial's is number 0."""
        if self.model.historical_baselines == "separate":
            return np.arange(len(self.names))
        return np.array([0] + [int(not self.model.shared_baseline)] * len(self.history))

    def tables_in(self, block: int) -> list[Summary]:
        """The summary tables that have this baseline."""
        return [
            data for data, own in zip(self.sets, self.block, strict=True) if own == block and isinstance(data, Summary)
        ]

    @property
    def has_totals(self) -> bool:
        """Whether a summary table has a single interval. Settings written for its cells then serve for any number."""
        return any(isinstance(data, Summary) and data.is_totals for data in self.sets)

    def per_stratum(self, value: Any, setting: str) -> list[Any]:
        if isinstance(value, Mapping) and self.strata == (ONE_STRATUM,) and list(map(key, value)) != [ONE_STRATUM]:
            has_data = any(data is not None for data in (*self.sets, self.pool))
            remedy = (
                "Name their column in columns.strata"
                if has_data
                else "With no history, they and their shares come from a pool: add [pool] with a file that has a row "
                "for each of some typical subjects, and name its column of strata in columns.strata"
            )
            raise SurvborrowError(
                f"{setting} is given for the strata {listing(value)}, but the study has no strata. {remedy}. Or give "
                "one value for all."
            )
        return by_label(value, self.strata, setting) if isinstance(value, Mapping) else [value] * len(self.strata)

    def per_coefficient(self, value: Any, setting: str) -> Floats:
        as_stated = tuple(self.in_own_order(self.coefficients))
        if isinstance(value, Mapping):
            value = by_label(value, as_stated, setting)
        if np.ndim(value) and len(value) != len(self.coefficients):
            names = listing(as_stated)
            raise SurvborrowError(f"{setting} has {counted(len(value), 'value')}, but needs one for each of {names}.")
        return np.array(self.in_own_order(np.full(len(self.coefficients), value, dtype=float).tolist()))

    def per_cell(self, value: Any, counts: Ints, width: int, setting: str) -> Floats:
        """An (S, width) array from one value, a list over all cells or strata, or a table by stratum."""
        if isinstance(value, tuple) and len(value) == counts.sum():
            rows = np.split(np.array(value), np.cumsum(counts)[:-1])
        elif isinstance(value, tuple) and len(value) == len(counts) and self.has_totals:
            rows = list(value)
        else:
            rows = self.per_stratum(value, setting)
        cells = np.empty((len(counts), width))
        for stratum, row, count, out in zip(self.strata, rows, counts, cells, strict=True):
            if np.ndim(row) and len(row) not in (count, 1 if self.has_totals else count):
                raise SurvborrowError(
                    f"{setting} has {counted(len(row), 'value')}, but stratum {stratum!r} has {count} intervals "
                    f"and there are {counts.sum()} cells in all. Give one value, or one for each."
                )
            out[:count] = row
            out[count:] = out[count - 1]
        return cells


def set_names(historical: Sequence[Any]) -> tuple[str, ...]:
    usual = ["history"] if len(historical) == 1 else [f"history{i + 1}" for i in range(len(historical))]
    names = (CURRENT, *(data.name or default for data, default in zip(historical, usual, strict=True)))
    if len(set(map(key, names))) < len(names):
        raise SurvborrowError(
            f"Each historical data set needs its own name, other than 'current': {listing(names[1:])}."
        )
    return names


def _strata(sets: Mapping[str, DataSet], notices: list[Notice]) -> tuple[str, ...]:
    strata = distinct(level for data in sets.values() for level in data.stratum.levels) or (ONE_STRATUM,)
    limits.check_limit(len(strata), limits.STRATA, "strata", "Group them.")
    unstratified = [name for name, data in sets.items() if data.stratum.levels == (ONE_STRATUM,)]
    if unstratified and len(strata) > 1:
        raise SurvborrowError(f"{unstratified[0]} has no strata, but other data sets do. Give strata to all or none.")
    for name, data in sets.items():
        absent = [stratum for stratum in strata if key(stratum) not in map(key, data.stratum.levels)]
        if absent:
            notices.append(
                Notice(
                    "stratum_absent",
                    f"{name} has no subjects in stratum {listing(absent)}. Strata are matched by label.",
                )
            )
    return strata


def completed_copies(sets: Sequence[Any]) -> list[list[Any]]:
    """The data sets in each imputation. One that was not imputed is the same in all."""
    imputed = [data for data in sets if isinstance(data, DataSet) and data.other_copies]
    counts = sorted({len(data.other_copies) + 1 for data in imputed})
    if counts[1:]:
        raise SurvborrowError(
            f"The imputed data sets have {joined(map(str, counts))} copies, but need the same number. Choose some with "
            "where."
        )
    return [
        [data.other_copies[number - 1] if number and any(data is own for own in imputed) else data for data in sets]
        for number in range(max(counts, default=1))
    ]


def _imputation_not_found(sets: Sequence[Any]) -> list[Notice]:
    sources = [data.source for data in sets if isinstance(data, DataSet)]
    stated = {name for source in sources if (name := source.get("columns", {}).get("imputation"))}
    if not stated or any("has_original" in source for source in sources):
        return []
    return [
        Notice(
            "unused_setting",
            f"No data set in use has the column {listing(stated)} that columns.imputation names. If a file is stacked "
            "under another name, each of its subjects counts several times.",
        )
    ]


def _randomised_subjects_dropped(current: Trial | None) -> list[Notice]:
    if current is None or not (dropped := current.source.get("rows_dropped")):
        return []
    cost, events = "", current.source.get("events_dropped")
    if events and current.event.any():
        wider = (1 + events / current.event.sum()) ** 0.5 - 1
        cost = (
            f" It also costs {events:,} of {events + current.event.sum():,} events, which widens the interval by about "
            f"{wider:.0%}."
        )
    return [
        Notice(
            "intention_to_treat",
            f"The new trial lost {counted(dropped, 'row')} to missing values. Its analysis is then not by intention to "
            f"treat, and randomisation no longer vouches for it.{cost} For a missing baseline value, "
            'missing = "indicator" or imputations keep everyone.',
        )
    ]


def lay_out(
    current: Trial | None,
    historical: Sequence[Any],
    model: Model,
    pool: DataSet | None = None,
    arms: tuple[str, ...] = (),
) -> Layout:
    limits.check_limit(len(historical), limits.HISTORICAL_SETS, "historical data sets", "Pool some of them.")
    first, *others = completed_copies([current, pool, *historical])
    layout = _lay_out_copy(first, model, arms, None)
    notices = (*layout.notices, *_imputation_not_found(first), *_randomised_subjects_dropped(current))
    copies = tuple(_lay_out_copy(sets, model, arms, layout) for sets in others)
    return replace(layout, notices=notices, other_copies=copies)


def _lay_out_copy(sets: Sequence[Any], model: Model, arms: tuple[str, ...], first: Layout | None) -> Layout:
    """Later copies are centred as the `first` is, so that their hazards mean the same."""
    current, pool, *historical = sets
    names = set_names(historical)
    observed = {
        name: data for name, data in zip(names, (current, *historical), strict=True) if isinstance(data, DataSet)
    }
    published = {d: data for d, data in enumerate(historical, start=1) if isinstance(data, Published)}
    notices = [notice for data in (*observed.values(), pool) if data is not None for notice in data.notices]
    observed, unit = on_one_time_scale(observed, model, notices)
    observed = under_cure(observed, model.cure_after, notices)
    notices += [] if first else shared_subjects(observed)
    everything: dict[str, DataSet] = observed | ({} if pool is None else {"the pool": pool})
    strata, columns = _strata(everything, notices), design_columns(everything, notices)
    populations = Populations.of(everything, notices)
    notices += differing_code_labels(everything)
    notices += [
        doubt for d, own in published.items() for doubt in own.input_notices(names[d], joined(columns) * bool(columns))
    ]
    rows = sum(len(data.stratum.codes) for data in everything.values())
    limits.check_limit(rows * len(columns), limits.ARRAY_ENTRIES, "rows × coefficients", "Use fewer covariates.")
    typical = [i for i, name in enumerate(everything) if name in names[1:]] or range(len(everything))
    if first and tuple(columns) != first.covariate_names:
        odd = listing(sorted(set(columns) ^ set(first.covariate_names)))
        raise SurvborrowError(f"The imputations do not all have {odd}. Merge that level with another.")
    effects = [f"{TREATMENT}[{arm}]" for arm in arms] or [TREATMENT]
    mean, scale, variance = column_moments(columns, typical, len(effects))
    mean = first.mean if first else mean
    # A vague hazard prior is put at the average subject, where it stays vague however a covariate is shifted.
    origin = mean if model.hazards_are_vague else np.zeros_like(mean)
    covariates = {
        data: np.array([parts[i] for parts in columns.values()]).reshape(-1, len(data.stratum.codes))
        - origin[len(effects) :, None]
        for i, data in enumerate(everything.values())
    }
    return Layout(
        model,
        tuple(observed.get(name) for name in names),  # type: ignore[misc]
        published,
        pool,
        names,
        strata,
        (*effects, *columns),
        covariates,
        mean,
        origin,
        scale,
        variance,
        unit,
        tuple(notices),
        populations,
        stated_arms=arms,
    )
