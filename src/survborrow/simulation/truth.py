"""A scenario to the true parameters of each simulated trial."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from survborrow.analysis.input_checks import confounded_by_baselines
from survborrow.base.arrays import Floats, Ints
from survborrow.base.errors import SurvborrowError, listing, nearest
from survborrow.base.notices import Notice
from survborrow.base.records import stream
from survborrow.data.labels import key
from survborrow.design import scenarios
from survborrow.inference.hazards import draw_log_hazards
from survborrow.inference.identification import unbounded_names
from survborrow.inference.points import WeightedPoints, stratified
from survborrow.inference.posterior import FIT_POINTS
from survborrow.inference.proposal import EVERYWHERE
from survborrow.model.arms import by_arm
from survborrow.model.hypothesis import Hypothesis
from survborrow.model.partition import Tabulation, padded_cuts
from survborrow.simulation.historical import HistoricalPosterior
from survborrow.simulation.kernels.arrays import HazardOverTime, Parameters


@dataclass(frozen=True, eq=False)
class Truth:
    """Weighted rows of β, each with its hazards or with what is needed to draw them afresh."""

    over_time: HazardOverTime
    beta: Floats
    cumulative: Floats
    half_width: Floats
    hazard: Floats  # (1 or rows, S × K), or groups × K by arm; or each cell's log exposure, if `cells` is given
    cells: Floats | None = None
    source: Ints | None = None  # which cell's hazard each cell takes; −1 for zero
    normal: tuple[float, float, float, float] | None = None  # mean, sd and range of the effect
    in_order: bool = False  # trial i takes row i
    notices: tuple[Notice, ...] = field(default=())
    effect: Floats | None = None  # each arm's under an estimand at a landmark, if it is the same in all trials
    normal_arms: int = 1  # how many arms share the `normal` effect

    @property
    def is_fixed(self) -> bool:
        return len(self.beta) == 1 and self.cells is None and not (self.normal or self.half_width.any())

    def draw(self, first: int, count: int, rng: np.random.Generator) -> Parameters:
        uniform = rng.random((2, count))
        row = np.searchsorted(self.cumulative, uniform[0] * self.cumulative[-1])
        row = (first + np.arange(count)) % len(self.beta) if self.in_order else row
        beta, hazard = self.beta[row], self.hazard[row % len(self.hazard)]
        beta[:, 0] += self.half_width[row] * (2 * uniform[1] - 1)
        if self.normal:
            from scipy.stats import truncnorm

            mean, sd, low, high = self.normal
            effect = truncnorm.ppf(np.maximum(uniform[0], 1e-300), (low - mean) / sd, (high - mean) / sd, mean, sd)
            beta[:, : self.normal_arms] = effect[:, None]
        if self.cells is not None and self.source is not None:
            hazard = np.exp(draw_log_hazards(self.cells, hazard, rng))[:, self.source] * (self.source >= 0)
        return Parameters(beta, np.ascontiguousarray(hazard).reshape(count, -1, self.over_time.starts.shape[1]))


def over_imputations(each: Sequence[Truth]) -> Truth:
    """A truth drawn from history's posterior takes an equal part of its rows from each. A fixed one is their mean."""
    first = each[0]
    if len(each) == 1:
        return first
    if first.cells is None and all(np.array_equal(own.cumulative, first.cumulative) for own in each):
        with np.errstate(divide="ignore"):
            hazard = np.exp(np.mean([np.log(own.hazard) for own in each], axis=0))
        return replace(first, beta=np.mean([own.beta for own in each], axis=0), hazard=hazard)
    parts = []
    for number, own in enumerate(each):
        rows = np.array_split(np.arange(len(own.beta)), len(each))[number]
        mass = np.diff(own.cumulative, prepend=0)[rows]
        parts.append((own.beta[rows], mass / mass.sum(), own.half_width[rows], own.hazard[rows]))
    beta, mass, half_width, hazard = map(np.concatenate, zip(*parts, strict=True))
    return replace(first, beta=beta, cumulative=np.cumsum(mass), half_width=half_width, hazard=hazard)


def hazard_over_time(scenario: scenarios.BaseScenario, cuts: Floats) -> HazardOverTime:
    effect = scenario.effect_over_time or scenarios.EffectOverTime(starts=(0.0,), shares=(1.0,))
    return HazardOverTime(
        np.ascontiguousarray(cuts[:, :-1]) ** scenario.weibull_shape,
        scenario.hazard_multiplier,
        scenario.weibull_shape,
        scenario.cured_share,
        np.array(effect.starts),
        np.array(effect.shares),
    )


@dataclass(frozen=True, eq=False)
class TruthMaker:
    """Scenarios of one `baseline_shape` for one history, which is fitted only if one of them needs it."""

    tabulation: Tabulation
    hypothesis: Hypothesis
    seed: int
    baseline_shape: str

    @cached_property
    def _history(self) -> HistoricalPosterior:
        return HistoricalPosterior(self.tabulation, self.seed, self.baseline_shape)

    @property
    def _effect_names(self) -> tuple[str, ...]:
        return self.tabulation.layout.coefficients[: self.tabulation.layout.treated_arms]

    def _stated_columns(self, scenario: scenarios.BaseScenario) -> dict[str, Floats]:
        """Parameters that the scenario gives outright, by name."""
        tabulation, effects = self.tabulation, self._effect_names
        names = {key(name): name for name in tabulation.layout.covariate_names}
        stated = {}
        for name, value in scenario.coefficients.items():
            if key(name) not in names:
                raise SurvborrowError(f"coefficients has no covariate {name!r}. {nearest(name, names.values())}")
            stated[names[key(name)]] = np.array([value])
        if isinstance(scenario, scenarios.DrawsScenario):
            draws = {key(name): np.array(column) for name, column in scenario.draws.items()}
            if not any(name.startswith("hazard[") for name in draws):  # a fit of history alone
                draws = {name.removeprefix("historical_"): column for name, column in draws.items()}
            if "treatment" in draws:
                draws = dict.fromkeys(map(key, effects), draws.pop("treatment")) | draws
            names |= {key(name): name for name in (*effects, *tabulation.cell_names(0).values())}
            for name, column in draws.items():
                if name in names:
                    stated.setdefault(names[name], column)
                elif name != "tau" and not name.startswith(("historical_hazard[", "a0[")):
                    raise SurvborrowError(
                        f"the draws' column {name!r} is no parameter. {nearest(name, names.values())}"
                    )
            if absent := [name for name in effects if name not in stated]:
                raise SurvborrowError(f"the draws lack the column {listing(absent)}.")
        return stated

    def _landmark_baseline(self, scenario: scenarios.BaseScenario) -> tuple[Floats, Floats]:
        """Its own change points, and the hazards between them."""
        layout = self.tabulation.layout
        landmarks = layout.per_stratum(scenario.control_survival, "control_survival")
        if (last := max(landmark.time[-1] for landmark in landmarks)) > layout.model.longest_at_risk:
            raise SurvborrowError(
                f"control_survival has a time of {last:g}, but model.cure_after ends the hazard at "
                f"{layout.model.cure_after:g}. State the survival at that time, or before."
            )
        cuts = padded_cuts([np.array(landmark.time[:-1]) for landmark in landmarks])
        hazard = np.zeros(cuts[:, 1:].shape)
        for row, own in zip(hazard, landmarks, strict=True):
            row[: len(own.time)] = own.hazards(scenario.weibull_shape, scenario.cured_share)
        return cuts, hazard.ravel()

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
                if layout.history or layout.model.change_points is not None:
                    raise
                raise SurvborrowError(f"{error} With no history, state model.change_points.") from None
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
        emptied = [
            name
            for name, data in zip(layout.names, layout.sets, strict=True)
            if data and data.source.get("events_censored")
        ]
        if columns and emptied and not self.tabulation.tables.events[1:].any():
            raise SurvborrowError(
                f"censor_at leaves {listing(emptied)} no events. It is in the model's unit of time, so state each data "
                "set's own time_unit."
            )
        if columns and (unknown := self._history.uninformed & np.isin(range(len(layout.coefficients)), columns)).any():
            names = unbounded_names(layout, unknown, np.ones(len(layout.sets)))
            raise SurvborrowError(
                f"history does not bound {names}: an arm or level has no events, or is absent. "
                "Use a point or normal scenario, and state such covariates' coefficients."
            )

    def _range(self, scenario: scenarios.BaseScenario) -> tuple[float, float] | None:
        if isinstance(scenario, scenarios.DefaultNull | scenarios.DefaultAlternative):
            return self.hypothesis.region(null=isinstance(scenario, scenarios.DefaultNull))
        return scenario.log_hr_range if isinstance(scenario, scenarios.TruncatedScenario) else None

    def _fixed_rows(
        self, scenario: scenarios.BaseScenario, stated: dict[str, Floats], notices: list[Notice]
    ) -> WeightedPoints:
        layout, arms = self.tabulation.layout, len(self._effect_names)
        rows = len(stated.get(self._effect_names[0], [0]))
        beta = np.zeros((rows, len(layout.coefficients)))
        unstated = [j for j, name in enumerate(layout.coefficients) if j >= arms and name not in stated]
        if unstated and layout.history:
            self._check_history_informs(unstated)
            beta[:] = self._history.mean_beta
        elif unstated:
            names = listing(layout.coefficients[j] for j in unstated)
            notices.append(
                Notice(
                    "coefficient_not_stated",
                    f"no coefficient is stated for {names}, so it has no effect in the simulation.",
                )
            )
        beta[:, :arms] = scenario.effects[0] if isinstance(scenario, scenarios.PointScenario) else 0.0
        if isinstance(scenario, scenarios.PointScenario) and scenario.hazard_ratios:
            beta[:, :arms] = list(map(math.log, by_arm(scenario.hazard_ratios, layout.stated_arms, "hazard_ratios")))
        return WeightedPoints(beta, np.full(rows, 1 / rows), np.zeros(rows))

    def _uncertain_rows(
        self, fixed: WeightedPoints, stated: dict[str, Floats]
    ) -> tuple[WeightedPoints, Floats, dict[str, Floats]]:
        """History's own draws of β and their exposures, in no order, with the stated columns repeated to match."""
        sample, exposure = self._history.within(EVERYWHERE)
        repeats, rng = -(-FIT_POINTS // len(fixed.mass)), stream(self.seed, "uncertain baseline")
        count = repeats * len(fixed.mass)
        chosen = rng.permutation(stratified(sample.mass, count, rng))
        effects = dict(zip(self._effect_names, fixed.points.T, strict=False))
        stated = {name: np.resize(column, count) for name, column in (effects | stated).items()}
        return (
            WeightedPoints(sample.points[chosen], np.full(count, 1 / count), np.zeros(count)),
            exposure[chosen],
            stated,
        )

    def make(self, scenario: scenarios.BaseScenario) -> Truth:
        layout, notices = self.tabulation.layout, list[Notice]()
        stated, within, exposure = self._stated_columns(scenario), self._range(scenario), None
        if within:
            self._check_history_informs(list(range(len(layout.coefficients))))
            sample, exposure = self._history.within(within)
            notices += confounded_by_baselines(self.tabulation, np.ones(len(layout.history)))
        else:
            sample = self._fixed_rows(scenario, stated, notices)
        if scenario.baseline == "uncertain" and not within:
            self._check_history_informs(list(range(layout.treated_arms, len(layout.coefficients))))
            sample, exposure, stated = self._uncertain_rows(sample, stated)
        beta = sample.points.copy()
        for j, name in enumerate(layout.coefficients):
            beta[:, j] = stated.get(name, beta[:, j])
        over_time = hazard_over_time(scenario, self.tabulation.cuts)
        truth = Truth(over_time, beta, np.cumsum(sample.mass), sample.half_width, beta)
        if isinstance(scenario, scenarios.NormalScenario):
            truth = replace(
                truth, normal=(scenario.mean, scenario.sd, *scenario.log_hr_range), normal_arms=layout.treated_arms
            )
        if scenario.control_survival is not None:
            cuts, average = self._landmark_baseline(scenario)
            at_origin = average * np.exp(beta @ (layout.origin - layout.mean))[:, None]
            return replace(truth, over_time=hazard_over_time(scenario, cuts), hazard=at_origin, notices=tuple(notices))
        if (hazard := self._stated_hazards(scenario, stated, beta)) is not None:
            if scenario.baseline == "uncertain":
                raise SurvborrowError('the draws state the hazards, so baseline = "uncertain" has nothing to draw.')
            if scenario.baseline_shape == "curve":
                raise SurvborrowError('the draws state the hazards, so baseline_shape = "curve" cannot shape them.')
            return replace(truth, hazard=hazard, notices=tuple(notices))
        self._check_history_informs(list(range(layout.treated_arms, len(layout.coefficients))))
        baseline, to_average = self._history.baseline, layout.mean - layout.origin
        source = baseline.sources(notices)
        truth = replace(truth, over_time=hazard_over_time(scenario, baseline.cuts), notices=tuple(notices))
        if exposure is not None:
            # Stated coefficients leave the average subject's hazard as it was.
            exposure = exposure + ((beta - sample.points) @ to_average)[:, None]
            return replace(truth, hazard=exposure, cells=baseline.posteriors, source=source)
        hazard = np.where(source >= 0, self._history.mean_hazards[source], 0.0) * np.exp(-beta @ to_average)[:, None]
        return replace(truth, hazard=hazard)
