"""A scenario to the true parameters of each simulated trial."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from survborrow.base.arrays import Flags, Floats, Ints
from survborrow.base.errors import SurvborrowError, listing, nearest
from survborrow.base.records import stream
from survborrow.data.labels import key
from survborrow.inference.arrays import Pieces, by_cell, new_work
from survborrow.inference.clouds import EVERYWHERE, Cloud, piece_cloud
from survborrow.inference.hazards import cell_posteriors, draw_log_hazards, expected_hazards, log_exposures
from survborrow.inference.identification import uninformed_coefficients
from survborrow.inference.initial import initial_priors, made_proper, power_pieces
from survborrow.inference.posterior import FIT_POINTS, affordable
from survborrow.model.partition import Tabulation
from survborrow.model.settings import Hypothesis
from survborrow.simulation import scenarios

_FEWEST_EFFECTIVE_DRAWS = 200


class Course(NamedTuple):
    """How risk runs over a subject's time, apart from the parameters that vary between trials."""

    starts: Floats  # (S, K): where each interval begins; infinite for padding
    multiplier: float
    weibull_shape: float  # the intervals and hazards are in time to this power
    cured_share: float
    effect_starts: Floats
    effect_shares: Floats


class Parameters(NamedTuple):
    beta: Floats  # (trials, P)
    hazard: Floats  # (trials, S, K), at the layout's origin


@dataclass(frozen=True, eq=False)
class Truth:
    """Weighted rows of β, each with its hazards or with what is needed to draw them afresh."""

    course: Course
    beta: Floats
    cumulative: Floats
    half_width: Floats
    hazard: Floats  # (1 or rows, S × K); or each cell's log exposure, if `cells` is given
    cells: Floats | None = None
    source: Ints | None = None  # which cell's hazard each cell takes; −1 for zero
    normal: tuple[float, float, float, float] | None = None  # mean, sd and range of β₁
    notices: tuple[str, ...] = field(default=())

    def draw(self, count: int, rng: np.random.Generator) -> Parameters:
        uniform = rng.random((2, count))
        row = np.searchsorted(self.cumulative, uniform[0] * self.cumulative[-1])
        beta, hazard = self.beta[row], self.hazard[row % len(self.hazard)]
        beta[:, 0] += self.half_width[row] * (2 * uniform[1] - 1)
        if self.normal:
            from scipy.stats import truncnorm

            mean, sd, low, high = self.normal
            beta[:, 0] = truncnorm.ppf(np.maximum(uniform[0], 1e-300), (low - mean) / sd, (high - mean) / sd, mean, sd)
        if self.cells is not None and self.source is not None:
            hazard = np.exp(draw_log_hazards(self.cells, hazard, rng))[:, self.source] * (self.source >= 0)
        return Parameters(beta, np.ascontiguousarray(hazard).reshape(count, *self.course.starts.shape))


def course_of(scenario: scenarios.BaseScenario, cuts: Floats) -> Course:
    effect = scenario.effect_over_time or scenarios.EffectOverTime(starts=(0.0,), shares=(1.0,))
    return Course(
        np.ascontiguousarray(cuts[:, :-1]) ** scenario.weibull_shape,
        scenario.hazard_multiplier,
        scenario.weibull_shape,
        scenario.cured_share,
        np.array(effect.starts),
        np.array(effect.shares),
    )


def carry_forward(known: Flags) -> Ints:
    """For (S, K) flags, the flat index of the last known cell at or before each, within its stratum; or −1."""
    index = np.where(known, np.arange(known.size).reshape(known.shape), -1)
    return np.maximum.accumulate(index, axis=1).ravel()


@dataclass(frozen=True, eq=False)
class TruthMaker:
    """Scenarios for one history, which is fitted alone at a0 = 1 if any of them needs it."""

    tabulation: Tabulation
    hypothesis: Hypothesis
    seed: int

    @cached_property
    def _pieces(self) -> Pieces:
        counts = self.tabulation.counts if self.tabulation.wanted is None else self.tabulation.wanted
        priors = made_proper(initial_priors(self.tabulation, counts))
        return power_pieces(priors, np.ones(len(self.tabulation.layout.history))).history_alone()

    @cached_property
    def _uninformed(self) -> Flags:
        return uninformed_coefficients(self.tabulation.tables, self._pieces)

    @cached_property
    def _cells(self) -> Ints:
        size = self.tabulation.tables.events[0].size
        return np.arange(size) + size * int(self.tabulation.layout.block[-1])

    def _posterior(self, within: tuple[float, float]) -> tuple[Cloud, Floats]:
        tables, work = self.tabulation.tables, new_work(self.tabulation.tables)
        cloud = piece_cloud(
            tables, self._pieces, 0, work, affordable(tables, FIT_POINTS), stream(self.seed, "truth"), within
        )
        if 1 / (cloud.mass @ cloud.mass) < _FEWEST_EFFECTIVE_DRAWS and len(tables.x) > 1:
            raise SurvborrowError("history leaves almost no probability in this range. Use a point or normal scenario.")
        return cloud, log_exposures(tables, self._pieces, 0, cloud.points, work)[:, self._cells]

    @cached_property
    def _means(self) -> tuple[Floats, Floats]:
        """History's posterior mean of β, and of the hazards of a control with average covariates."""
        layout = self.tabulation.layout
        cloud, exposure = self._posterior(EVERYWHERE)
        cells = cell_posteriors(self.tabulation.tables, self._pieces, 0, self._cells)
        log_mean = expected_hazards(cells, exposure, draw_log_hazards(cells, exposure, stream(self.seed, "means")))[0]
        with np.errstate(over="ignore", invalid="ignore"):  # in cells without data, which are replaced later
            hazard = cloud.mass @ np.exp(log_mean + (cloud.points @ (layout.mean - layout.origin))[:, None])
        return cloud.mass @ cloud.points, hazard

    def _historical_baseline(self, notices: list[str]) -> Ints:
        """Which cell of history's baseline gives each cell's hazard."""
        tabulation, tables, weight = self.tabulation, self.tabulation.tables, self._pieces.weight[0]
        if tables.events[1:].sum() == tables.score[1:, 0].sum():
            raise SurvborrowError(
                "there are no historical control events. State the baseline: control_median or hazards."
            )
        followed, events = (by_cell(tables, v, weight)[self._cells] for v in (tables.at_risk, tables.events))
        source = carry_forward(followed.reshape(-1, tabulation.width) > 0)
        if (source < 0).any():
            stratum = tabulation.layout.strata[int(np.argmin(source)) // tabulation.width]
            raise SurvborrowError(f"history has no follow-up in stratum {stratum!r}. State control_median or hazards.")
        names = tabulation.cell_names(0)
        if carried := [name for cell, name in names.items() if source[cell] != cell]:
            notices.append(f"history has no follow-up in {listing(carried)}, so the hazard before it carries on.")
        empty = (events == 0) & tabulation.layout.model.hazards_are_vague
        if zero := [name for cell, name in names.items() if empty[source[cell]]]:
            notices.append(f"history has no events in {listing(zero)}, so the simulated hazard there is 0.")
        return np.where(empty[source], -1, source)

    def _stated_columns(self, scenario: scenarios.BaseScenario) -> dict[str, Floats]:
        """Parameters that the scenario gives outright, by name."""
        tabulation = self.tabulation
        names = {key(name): name for name in tabulation.layout.coefficients[1:]}
        stated = {}
        for name, value in scenario.coefficients.items():
            if key(name) not in names:
                raise SurvborrowError(f"coefficients has no covariate {name!r}. {nearest(name, names.values())}")
            stated[names[key(name)]] = np.array([value])
        if isinstance(scenario, scenarios.DrawsScenario):
            draws = {key(name): np.array(column) for name, column in scenario.draws.items()}
            if not any(name.startswith("hazard[") for name in draws):  # a fit of history alone
                draws = {name.removeprefix("historical_"): column for name, column in draws.items()}
            names |= {key(name): name for name in ("treatment", *tabulation.cell_names(0).values())}
            for name, column in draws.items():
                if name in names:
                    stated.setdefault(names[name], column)
                elif not name.startswith(("historical_hazard[", "a0[")):
                    raise SurvborrowError(
                        f"the draws' column {name!r} is no parameter. {nearest(name, names.values())}"
                    )
        return stated

    def _stated_hazards(
        self, scenario: scenarios.BaseScenario, stated: dict[str, Floats], beta: Floats
    ) -> Floats | None:
        tabulation, layout, names = self.tabulation, self.tabulation.layout, self.tabulation.cell_names(0)
        if scenario.control_median is not None:
            medians = np.array(layout.per_stratum(scenario.control_median, "control_median"))
            hazard = np.repeat(math.log(2) / medians**scenario.weibull_shape, tabulation.width)
            return np.asarray(hazard * np.exp(beta @ (layout.origin - layout.mean))[:, None])
        if scenario.hazards is not None:
            try:
                hazard = layout.per_cell(scenario.hazards, tabulation.counts, tabulation.width, "hazards").ravel()
            except SurvborrowError as error:
                hint = (
                    ""
                    if layout.history or tabulation.wanted is None
                    else " With no history, state model.change_points."
                )
                raise SurvborrowError(f"{error}{hint}") from None
        elif set(names.values()) & set(stated):
            if absent := [name for name in names.values() if name not in stated or (stated[name] < 0).any()]:
                raise SurvborrowError(f"the draws need every hazard, none negative; see {listing(absent)}.")
            hazard = np.zeros((len(beta), len(layout.strata) * tabulation.width))
            hazard[:, list(names)] = np.column_stack([stated[name] for name in names.values()])
        else:
            return None
        return np.asarray(hazard * np.exp(beta @ layout.origin)[:, None])

    def _check_history_informs(self, columns: list[int]) -> None:
        layout = self.tabulation.layout
        if not layout.history:
            raise SurvborrowError("with no history, use a point, normal or draws scenario that states the baseline.")
        if unknown := [layout.coefficients[j] for j in columns if self._uninformed[j]]:
            raise SurvborrowError(
                f"history does not bound {listing(unknown)}: an arm or level has no events, or is absent. "
                "Use a point or normal scenario, and state such covariates' coefficients."
            )

    def _range(self, scenario: scenarios.BaseScenario) -> tuple[float, float] | None:
        if isinstance(scenario, scenarios.DefaultNull | scenarios.DefaultAlternative):
            return self.hypothesis.region(null=isinstance(scenario, scenarios.DefaultNull))
        return scenario.log_hr_range if isinstance(scenario, scenarios.TruncatedScenario) else None

    def _fixed_rows(self, scenario: scenarios.BaseScenario, stated: dict[str, Floats], notices: list[str]) -> Cloud:
        layout = self.tabulation.layout
        rows = len(stated.get("treatment", [0]))
        beta = np.zeros((rows, len(layout.coefficients)))
        unstated = [j for j, name in enumerate(layout.coefficients) if j and name not in stated]
        if unstated and layout.history:
            self._check_history_informs(unstated)
            beta[:] = self._means[0]
        elif unstated:
            names = listing(layout.coefficients[j] for j in unstated)
            notices.append(f"no coefficient is stated for {names}, so it has no effect in the simulation.")
        beta[:, 0] = scenario.effect if isinstance(scenario, scenarios.PointScenario) else 0.0
        return Cloud(beta, np.full(rows, 1 / rows), np.zeros(rows))

    def make(self, scenario: scenarios.BaseScenario) -> Truth:
        layout, notices = self.tabulation.layout, list[str]()
        stated, within = self._stated_columns(scenario), self._range(scenario)
        if within:
            self._check_history_informs(list(range(len(layout.coefficients))))
            cloud, exposure = self._posterior(within)
        else:
            cloud = self._fixed_rows(scenario, stated, notices)
        beta = cloud.points.copy()
        for j, name in enumerate(layout.coefficients):
            beta[:, j] = stated.get(name, beta[:, j])
        truth = Truth(course_of(scenario, self.tabulation.cuts), beta, np.cumsum(cloud.mass), cloud.half_width, beta)
        if isinstance(scenario, scenarios.NormalScenario):
            truth = replace(truth, normal=(scenario.mean, scenario.sd, *scenario.log_hr_range))
        if (hazard := self._stated_hazards(scenario, stated, beta)) is not None:
            return replace(truth, hazard=hazard, notices=tuple(notices))
        self._check_history_informs(list(range(1, len(layout.coefficients))))
        source, to_average = self._historical_baseline(notices), layout.mean - layout.origin
        if within:
            # Stated coefficients leave the average subject's hazard as it was.
            exposure = exposure + ((beta - cloud.points) @ to_average)[:, None]
            cells = cell_posteriors(self.tabulation.tables, self._pieces, 0, self._cells)
            return replace(truth, hazard=exposure, cells=cells, source=source, notices=tuple(notices))
        hazard = np.where(source >= 0, self._means[1][source], 0.0) * np.exp(-beta @ to_average)[:, None]
        return replace(truth, hazard=hazard, notices=tuple(notices))
