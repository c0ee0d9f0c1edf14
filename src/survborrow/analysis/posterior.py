"""One prior's posterior on observed data, and the change points that it is computed at."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from survborrow.analysis.arm_curves import survival_by_arm
from survborrow.analysis.deviance import Judged, deviance_by_stratum, search_intervals
from survborrow.analysis.draws import Draws, blocks_with_data, exact_draws, slice_draws
from survborrow.analysis.follow_up import arms_short_of_the_landmark
from survborrow.analysis.pooling import average, mixed_draws, shuffled_together
from survborrow.analysis.records import Deviance, IntervalChoice
from survborrow.analysis.resolution import as_in_the_first_copy, resolve
from survborrow.base.arrays import Floats, Ints
from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.base.records import stream
from survborrow.data.trial import Trial
from survborrow.inference.arrays import cell_count
from survborrow.inference.identification import check_identified, firth_verdict
from survborrow.inference.initial import initial_priors
from survborrow.inference.kernels.arrays import InitialPriors
from survborrow.inference.landmark import as_effects
from survborrow.inference.posterior import FIT_POINTS, ComponentWeights, weigh
from survborrow.inference.slice_engine import Sampler
from survborrow.model.hypothesis import Hypothesis
from survborrow.model.kernels.tables import Subjects, Tables
from survborrow.model.layout import Layout
from survborrow.model.partition import Tabulation, tabulate_layout
from survborrow.priors.base import Context, Prior, Resolved

_EFFECT_ENTRIES, _EFFECTS_PER_POINT, _EFFECT_ROWS = 3_000_000, 4, 200


@dataclass(frozen=True, eq=False)
class Posterior:
    """One prior's posterior at one set of change points. Each part is computed when it is first needed.

    If values were imputed, its tables and components are those of the first completed copy. Its probabilities and
    draws are those of the equal mixture of all the `copies`.
    """

    cut: Tabulation  # as the model has it
    prior: Prior
    hypothesis: Hypothesis
    seed: int
    points: int = FIT_POINTS
    # At a look with a predictive bound: a posterior's predictive probability and its prospect.
    predict: "Callable[[Posterior], tuple[float, float]] | None" = None

    @cached_property
    def tabulation(self) -> Tabulation:
        return self.prior.arranged(self.cut)

    @cached_property
    def _other_copies(self) -> list["Posterior"]:
        if not (others := self.cut.copies[1:]):
            return []
        return [replace(self, cut=cut, prior=as_in_the_first_copy(self.prior, self.resolved)) for cut in others]

    @property
    def copies(self) -> list["Posterior"]:
        return [self, *self._other_copies]

    @property
    def below(self) -> float:
        """The probability that the effect is below its margin."""
        if self.hypothesis.is_at_a_landmark:
            return float(np.mean(self.effects < self.hypothesis.bound))
        return float(np.mean([copy.weighing.below for copy in self.copies]))

    @cached_property
    def effects(self) -> Floats:
        """Draws of the effect under an estimand at a landmark. Where they are cheap, there are more than usual."""
        model, tables, found = self.tabulation.layout.model, self.tables, []
        end, of_the_mean = (
            min(model.landmark or 0.0, model.longest_at_risk),
            self.hypothesis.estimand == "rmst_difference",
        )
        affordable = _EFFECT_ENTRIES // cell_count(tables) if not self.tabulation.layout.covariate_names else 0
        count = None if model.engine == "slice" else max(min(affordable, _EFFECTS_PER_POINT * self.points), model.draws)
        for copy, draws in zip(self.copies, self.draws_by_copy(count), strict=True):
            shifts = copy.resolved.shifts
            curves = survival_by_arm(copy.tabulation, shifts, draws, end, with_area=of_the_mean, most_rows=_EFFECT_ROWS)
            if curves is None:
                raise SurvborrowError("nothing that has weight gives a baseline hazard, which the estimand needs.")
            found.append(as_effects(curves, (model.landmark or 0.0) - end, of_the_mean=of_the_mean))
        return shuffled_together(found)

    @cached_property
    def short_arms(self) -> list[int]:
        return arms_short_of_the_landmark(self.tabulation) if self.hypothesis.is_at_a_landmark else []

    @property
    def is_extrapolated(self) -> bool:
        return bool(self.short_arms)

    @cached_property
    def tables(self) -> Tables:
        """With any coefficients that the prior adds."""
        return self.resolved.shifts.extend(self.tabulation.tables)

    @property
    def origin(self) -> Floats:
        return self.resolved.shifts.origin(self.tabulation.origin)

    @property
    def has_current(self) -> bool:
        return self.tabulation.layout.sets[0] is not None

    @property
    def has_effect(self) -> bool:
        """False for a prediction of a new study's controls."""
        return self.has_current or not self.resolved.shifts.of_baseline

    @cached_property
    def priors(self) -> InitialPriors:
        return initial_priors(self.tabulation, self.tabulation.counts)

    @cached_property
    def resolved(self) -> Resolved:
        current = self.tabulation.layout.sets[0]
        information = current.event.sum() * current.treated.var() if isinstance(current, Trial) else 0
        variance = 1 / information if information else math.inf
        return resolve(self.prior, Context(self.tabulation, self.priors, variance, self.seed))

    @cached_property
    def cells(self) -> dict[int, str]:
        blocks = blocks_with_data(self.tabulation.tables, self.resolved.mixture.components, self.has_current)
        return {cell: name for block in blocks for cell, name in self.tabulation.cell_names(block).items()}

    @cached_property
    def identification(self) -> list[Notice]:
        typical, layout = self.resolved.mixture.typical, self.tabulation.layout
        return check_identified(self.tables, layout, typical, self.cells, of_effect=self.has_effect)

    @cached_property
    def weighing(self) -> ComponentWeights:
        _ = self.identification  # an improper posterior is refused before anything is integrated
        rng = stream(self.seed, "weigh")
        return weigh(self.tables, self.resolved.mixture, self.hypothesis.margin, self.points, rng)

    @cached_property
    def firth_probability(self) -> float | None:
        if not self.has_effect or self.hypothesis.is_at_a_landmark:
            return None
        by_copy = [
            firth_verdict(copy.tables, copy.tabulation.layout, copy.resolved.mixture.typical, self.hypothesis.margin)
            for copy in self.copies
        ]
        return None if np.isnan(by_copy).all() else float(self.hypothesis.of_alternative(np.nanmean(by_copy)))

    @cached_property
    def _about(self) -> dict[Hypothesis, "Posterior"]:
        return {}

    def about(self, hypothesis: Hypothesis) -> "Posterior":
        """The same posterior, asked another question."""
        if hypothesis not in self._about:
            self._about[hypothesis] = other = replace(self, hypothesis=hypothesis)
            known = ["tabulation", "resolved", "identification", *(["effects"] if hypothesis.is_at_a_landmark else [])]
            vars(other).update({name: getattr(self, name) for name in known})
        return self._about[hypothesis]

    def comparing(self, arm: int) -> "Posterior":
        """The same posterior, asked about another of the stated arms. What the prior settled stays settled."""
        if arm == self.cut.layout.in_front:
            return self
        return replace(self, cut=self.cut.comparing(arm), prior=self.prior.settled(None, self.resolved.a0_beta))

    def draws_by_copy(self, count: int | None = None) -> list[Draws]:
        """From the model's engine; or, given a count, at least that many in all from the exact one."""
        return [copy._own_draws(count, number, len(self.copies)) for number, copy in enumerate(self.copies)]

    def draws(self, count: int | None = None) -> Draws:
        return mixed_draws(self.draws_by_copy(count))

    def _own_draws(self, count: int | None, number: int, copies: int) -> Draws:
        tables, model, rng = self.tables, self.tabulation.layout.model, stream(self.seed, "draws", number)
        cells = np.array(list(self.cells), dtype=np.int64)
        if count is None and model.engine == "slice":
            return slice_draws(
                tables,
                self.weighing,
                cells,
                Sampler.of(self.tabulation, self.tabulation.counts, self.resolved.shifts),
                rng,
            )
        return exact_draws(tables, self.weighing, cells, -(-(count or model.draws) // copies), self.points, rng)


def mean_deviance(posterior: Posterior, each: list[Draws]) -> Judged:
    """Over the completed copies, from each one's draws."""
    pairs = zip(posterior.copies, each, strict=True)
    found = [deviance_by_stratum(copy.tables, copy.weighing.components, own, copy.has_current) for copy, own in pairs]
    dic, effective = average(np.array([(own.dic, own.effective_parameters) for own, _ in found], dtype=float).tolist())
    return Deviance(dic=dic, effective_parameters=effective, data=found[0][0].data), average([own for _, own in found])


def choose_intervals(
    layout: Layout, subjects: Subjects, prior: Prior, seed: int
) -> tuple[Tabulation, list[IntervalChoice]]:
    """The data cut as the model says, which may be by DIC."""
    if layout.model.intervals != "dic":
        return tabulate_layout(layout, subjects), []
    prior = prior.for_choosing_intervals()
    lowest = np.array([low for low, _ in layout.per_stratum(layout.model.interval_range, "model.interval_range")])

    def judge(counts: Ints) -> Judged | None:
        posterior = Posterior(tabulate_layout(layout, subjects, counts), prior, Hypothesis(), seed, 4096)
        try:
            return mean_deviance(posterior, posterior.draws_by_copy(4096))
        except SurvborrowError as error:
            # More intervals may leave a cell empty under an improper prior; any other fault is the user's to hear of.
            if "improper" not in str(error) or np.array_equal(counts, lowest):
                raise
            return None

    counts, table = search_intervals(layout, judge)
    return tabulate_layout(layout, subjects, counts), table
