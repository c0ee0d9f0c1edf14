"""Everything that analyses simulated trials and depends only on history, done once; and the slow way, per trial."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from survborrow.analysis.draws import Draws, exact_draws, slice_draws
from survborrow.analysis.summaries import hazard_draws
from survborrow.base.arrays import Floats, Ints
from survborrow.inference.arrays import by_cell, concatenate, new_workspace
from survborrow.inference.identification import (
    firth_likelihood,
    flat_coefficients,
    improper_cells,
    uninformed_coefficients,
)
from survborrow.inference.initial import made_proper, power_components, vague_priors
from survborrow.inference.kernels.arrays import FAST, NEEDS_SAMPLING, Components, Workspace
from survborrow.inference.kernels.mixture import Priors
from survborrow.inference.landmark import as_effects, of_a_stratum, representatives, summed_curves
from survborrow.inference.mixture import PriorMixture
from survborrow.inference.points import LEVELS
from survborrow.inference.posterior import FIT_POINTS, ComponentWeights, integrate_components, laplace_evidences, weigh
from survborrow.inference.slice_engine import Sampler
from survborrow.jit.kernels.lanes import LANES
from survborrow.model.kernels.tables import Tables
from survborrow.model.layout import Layout
from survborrow.model.partition import Tabulation
from survborrow.model.periods import arm_log_hazards
from survborrow.simulation.history import History
from survborrow.simulation.kernels.arrays import Analyses, Questions, TrialData

IMPROPER = NEEDS_SAMPLING + 1  # a status: analysed under the default vague priors, the stated ones giving no posterior
_SLOW_POINTS, _EFFECT_DRAWS, _EFFECT_ROWS = 4096, 4096, 16


def normalizing_constants(tables: Tables, mixture: PriorMixture, rng: np.random.Generator | None) -> Floats:
    """Each component's exact log integral over history, and Laplace's approximation. With no `rng`, that twice."""
    if not (mixture.normalized or mixture.learns_from_history):
        return np.zeros((2, len(mixture.components.weight)))
    alone = mixture.components.history_alone()
    if mixture.learns_from_history:
        alone = alone._replace(priors=made_proper(alone.priors))
    rough = laplace_evidences(tables, alone, new_workspace(tables))
    if rng is None:
        return np.array([rough, rough])
    return np.array([integrate_components(tables, alone, 0.0, 2 * FIT_POINTS, rng, evidence_only=True)[0], rough])


def _twins(mixtures: Sequence[PriorMixture]) -> Ints:
    """For each component, the first like it. Priors that differ only in a robust weight have all theirs in common."""
    seen: dict[Hashable, int] = {}
    twins: list[int] = []
    for mixture in mixtures:
        components = mixture.components
        for weight, initial in zip(components.weight, components.initial, strict=True):
            content: Hashable = len(twins)
            if mixture.learns_from_history and len(components.weight) > 1:
                content = (weight.tobytes(), *(field[initial].tobytes() for field in components.priors))
            twins.append(seen.setdefault(content, len(twins)))
    return np.array(twins)


def _has_one_likelihood(mixture: PriorMixture) -> bool:
    """Whether its components differ only in proper normal priors on β, and have proper gamma priors on the hazards."""
    weight, priors = mixture.components.weight, mixture.components.priors
    same = all(np.all(values == values[0]) for values in (weight, priors.first, priors.second))
    proper = np.diagonal(priors.precision, axis1=1, axis2=2).all() and priors.first.all() and priors.second.all()
    return bool(len(weight) > 1 and same and proper and not (priors.lognormal.any() or mixture.normalized))


def _company(mixture: PriorMixture, twins: Ints) -> Ints:
    """A trial seldom goes far down a lattice, so the first nodes of both lattices come first. Spare lanes repeat."""
    if not _has_one_likelihood(mixture):
        return np.full((len(twins), LANES), -1)
    place, second = np.arange(len(twins)), mixture.second_run or 0
    order = np.argsort(np.where(place < second, place, place - second), kind="stable")
    groups = np.pad(order, (0, -len(order) % LANES), mode="edge").reshape(-1, LANES)
    return np.asarray(twins[groups[np.argsort(order) // LANES]])


def _alone(tables: Tables) -> Components:
    """The new trial's likelihood. Any shifts are held near 0, since it cannot tell them from its hazards."""
    priors = vague_priors(tables)
    priors.precision[0, tables.own :, tables.own :] = np.eye(len(tables.x) - tables.own)
    return power_components(priors, np.zeros(len(tables.block) - 1))


def priors_of(
    prepared: Sequence[tuple[PriorMixture, Floats]], tables: Tables, layout: Layout, *, history_is_recut: bool
) -> Priors:
    """`prepared` pairs each prior with its `normalizing_constants`."""
    mixtures = tuple(mixture for mixture, _ in prepared)
    sizes = [len(mixture.components.weight) for mixture in mixtures]
    exact, rough = np.hstack([constants for _, constants in prepared])
    moves = np.repeat([mixture.normalized and history_is_recut for mixture in mixtures], sizes)
    likelihoods = [firth_likelihood(mixture.typical, layout) for mixture in mixtures]
    needed = np.array([likelihood is not None for likelihood in likelihoods])
    components = concatenate([*(e.components for e in mixtures), *filter(None, likelihoods), _alone(tables)])
    rules, firth = np.array([e.rule for e in mixtures]), np.where(needed, sum(sizes) + needed.cumsum() - 1, -1)
    # Where history weighs the nodes, each is divided by its evidence for history and weighted by that again.
    learns, bounds = np.repeat([e.learns_from_history for e in mixtures], sizes), np.cumsum([0, *sizes])
    components.log_weight[: bounds[-1]] += learns * exact
    ends = np.union1d(bounds, [first + (e.second_run or 0) for first, e in zip(bounds, mixtures, strict=False)])
    run_end = ends[np.searchsorted(ends, np.arange(bounds[-1]), side="right")]
    constant, known_error = np.where(learns, [rough, exact - rough], [exact, np.zeros(len(exact))])
    twins = _twins(mixtures)
    company = np.vstack([_company(*own) for own in zip(mixtures, np.split(twins, bounds[1:-1]), strict=True)])
    return Priors(components, bounds, rules, constant, moves, rough, known_error, run_end, twins, company, firth)


def _effects(data: TrialData, draws: Draws) -> Floats:
    """Under an estimand at a landmark, for the population that the kernels have counted."""
    tables, landmark, periods = data.tables, data.landmark, data.landmark.periods
    beta, curves = draws.beta[:, : tables.own], np.zeros((2, len(draws.beta), 2))
    moved = draws.beta[:, tables.shift[0], None] if tables.shift[0] else 0.0
    for s, cuts in enumerate(data.cuts):
        own = landmark.bounds[s] + np.flatnonzero(landmark.weight[landmark.bounds[s] : landmark.bounds[s + 1]])
        if len(own):
            cuts, typical = cuts[: np.isfinite(cuts).sum() + 1], beta.mean(axis=0)[tables.arms : data.plain.own]
            baseline = of_a_stratum(draws.log_hazard, draws.cells, s, len(tables.exposure)) + moved
            x, weight = representatives(landmark.x[:, own].T, landmark.weight[own], typical, _EFFECT_ROWS)
            hazards = arm_log_hazards(periods, cuts[:-1], beta, baseline)
            curves += summed_curves(
                hazards, cuts, beta, x, weight, landmark.last_at_risk, with_area=landmark.of_the_mean
            )
    return as_effects(curves, periods.landmark - landmark.last_at_risk, of_the_mean=landmark.of_the_mean)


@dataclass(frozen=True, eq=False)
class Analyser:
    mixtures: tuple[PriorMixture, ...]  # all the priors, once for each arm in front
    priors: Priors
    origin: Floats
    sampler: Sampler | None
    estimates: bool
    arms: int

    @classmethod
    def of(
        cls,
        prepared: Sequence[tuple[PriorMixture, Floats]],
        history: History,
        tabulation: Tabulation,
        sampler: Sampler | None,
        estimates: bool,
    ) -> "Analyser":
        priors = priors_of(prepared, history.tables, tabulation.layout, history_is_recut=len(history.recut) > 1)
        return cls(
            tuple(mixture for mixture, _ in prepared),
            priors,
            history.shifts.origin(tabulation.origin),
            sampler,
            estimates,
            history.plain.arms,
        )

    @property
    def prior_count(self) -> int:
        return len(self.mixtures) // self.arms

    def new_analyses(self, questions: Questions, rows: int, own_estimates: int, forecasts: int) -> Analyses:
        shape = (rows, self.prior_count)
        sets = (
            self.priors.components.weight.shape[1] - 1
            if any(mixture.nodes and mixture.normalized for mixture in self.mixtures)
            else 0
        )
        status, (events, enrolled) = np.zeros(shape, np.int64), np.zeros((2, rows), np.int64)
        below, firth = np.full((2, *shape, questions.bounds.shape[1]), np.nan)
        return Analyses(
            status,
            below,
            firth,
            np.full((rows, 0) if np.isnan(questions.predictive).all() else shape, np.nan),
            np.full(own_estimates, np.nan),
            np.zeros(shape),
            np.zeros((*shape, sets)),
            np.zeros(rows),
            events,
            enrolled,
            np.zeros(forecasts),
            np.zeros(rows, bool),
            np.zeros(rows, bool),
            np.zeros((rows if self.arms > 1 else 0, 2), np.int64),
        )

    def _weigh_slowly(
        self, tables: Tables, prior: int, bounds: Floats, analyses: Analyses, row: int, rng: np.random.Generator
    ) -> ComponentWeights:
        mixture = self.mixtures[row % self.arms * self.prior_count + prior]
        typical, flat = mixture.typical, flat_coefficients(tables, mixture.components)
        followed = by_cell(tables, tables.at_risk, typical.weight[0]) > 0
        if (improper_cells(tables, typical) & followed).any() or (
            flat.any() and (flat & uninformed_coefficients(tables, typical)).any()
        ):
            mixture = replace(mixture, components=mixture.components._replace(priors=made_proper(typical.priors)))
            analyses.status[row, prior] = IMPROPER
        for which in np.flatnonzero(~np.isnan(bounds))[::-1]:
            weighing = weigh(tables, mixture, bounds[which], _SLOW_POINTS, rng)
            analyses.below[row, prior, which], analyses.error[row, prior] = weighing.below, weighing.error or 0.0
        analyses.a0[row, prior] = (weighing.share @ weighing.components.weight)[1 : analyses.a0.shape[2] + 1]
        return weighing

    def _sampled_estimates(self, draws: Draws, cells: int, truth: float) -> Floats:
        hazards = np.full(cells, np.nan)
        with np.errstate(over="ignore"):
            hazards[draws.cells] = hazard_draws(self.origin, draws.beta, draws.log_mean_hazard).mean(axis=0)
        sample = draws.sample
        means, width = sample.mass @ sample.points, np.ptp(sample.quantiles(0, LEVELS))
        return np.concatenate([means, hazards, [sample.effect_variance, width, sample.below(truth)]])

    def finish(
        self,
        data: TrialData,
        work: Workspace,
        analyses: Analyses,
        row: int,
        prior: int,
        questions: Questions,
        truth: float,
        rng: np.random.Generator,
    ) -> Floats | None:
        """Do what the kernels left undone for one analysis under one prior.

        Return any estimates that are still wanted.
        """
        tables, status = data.tables, analyses.status[row, prior]
        analysis, arm = divmod(row, self.arms)
        bounds, at_landmark = questions.bounds[analysis % len(questions.bounds)], bool(data.landmark.periods.landmark)
        if status == NEEDS_SAMPLING:
            weighing = self._weigh_slowly(tables, prior, bounds, analyses, row, rng)
        else:
            own = arm * self.prior_count + prior
            share = data.share[0, slice(*self.priors.bounds[own : own + 2])].copy()
            weighing = ComponentWeights(self.mixtures[own], share, analyses.below[row, prior, 0])
        by_draws = status == NEEDS_SAMPLING if at_landmark else status != FAST and self.estimates
        if self.sampler is None and not by_draws:
            return None
        cells = np.flatnonzero(by_cell(tables, tables.at_risk, weighing.components.weight.min(axis=0)) > 0)
        if at_landmark:  # a prior can give a hazard to a cell that nobody is in
            cells = np.union1d(
                cells, np.flatnonzero(weighing.components.priors.first[:, : tables.events[0].size].min(axis=0) > 0.5)
            )
        if self.sampler:
            draws = slice_draws(tables, weighing, cells, self.sampler, rng)
            analyses.below[row, prior] = np.where(np.isnan(bounds), np.nan, np.mean(draws.beta[:, :1] < bounds, axis=0))
        else:
            count = _EFFECT_DRAWS if at_landmark else 512
            draws = exact_draws(tables, weighing, cells, count, max(count, 1024), rng)
        if at_landmark:
            effects, conditions = _effects(data, draws), slice(1 + len(questions.needed))
            analyses.below[row, prior, conditions] = np.mean(effects[:, None] < bounds[conditions], axis=0)
            others = np.full(len(self.origin) + len(work.component.events) - 1, np.nan)
            last = [effects.var(), np.ptp(np.quantile(effects, LEVELS)), np.mean(effects < truth)]
            return np.array([effects.mean(), *others, *last]) if self.estimates else None
        return self._sampled_estimates(draws, len(work.component.events), truth) if self.estimates else None
