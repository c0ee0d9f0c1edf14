"""The simulations that every question about a design is made of."""

import functools
import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace

import numpy as np

from survborrow.analysis.follow_up import borrowed_controls_fall_short
from survborrow.analysis.resolution import about, as_in_the_first_copy, resolve
from survborrow.base import limits
from survborrow.base.arrays import Floats, Ints
from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.base.records import stream
from survborrow.design.design import Plan
from survborrow.design.rule import DecisionRule
from survborrow.design.scenarios import BASELINE_SHAPES, BaseScenario, PointScenario
from survborrow.inference.initial import initial_priors
from survborrow.inference.mixture import PriorMixture
from survborrow.inference.slice_engine import Sampler
from survborrow.model.even_intervals import intervals_to
from survborrow.model.kernels.tables import Tables
from survborrow.model.partition import Tabulation
from survborrow.model.periods import added_points
from survborrow.model.shifts import Shifts
from survborrow.model.tables import control_events
from survborrow.planning.meaning import rounded_to_the_margin
from survborrow.planning.problem import Problem
from survborrow.planning.run import ANY, Counting, Prepared, Run
from survborrow.planning.scale import Counter, Scale
from survborrow.priors.base import Context, Prior, Resolved
from survborrow.priors.none import NoBorrowing
from survborrow.priors.weighting import Weighting
from survborrow.priors.weights import NewSubjects
from survborrow.simulation.analyser import Analyser, normalizing_constants
from survborrow.simulation.balancing import balancing_of
from survborrow.simulation.blocks import CHUNK, Job, Task, draw_truths
from survborrow.simulation.checkpoint import fingerprint
from survborrow.simulation.history import History
from survborrow.simulation.kernels.arrays import Enrolled, Protocol
from survborrow.simulation.protocol import protocol_of
from survborrow.simulation.runner import Runner
from survborrow.simulation.trials import SimulatedTrials, side_by_side
from survborrow.simulation.true_curves import true_effects
from survborrow.simulation.truth import Truth, TruthMaker, over_imputations

_PILOT_TRIALS, _SPARE_TIME, _AMPLE_TIME = 200, 1.1, 2.5
_INTERVAL_COUNTS = (4, 8, 12, 16, 20, 26, 32, 40, 50, 64, 80, limits.INTERVALS)


_AT_A_GLANCE = ContextVar("at_a_glance", default=False)


@contextmanager
def at_a_glance() -> Iterator[None]:
    """For a slider's first few trials, leave out what would outlast them and is lost in their noise.

    That is the amount borrowed, the timelines, the checks, and the sampling that corrects a prior's constants.
    """
    token = _AT_A_GLANCE.set(True)
    try:
        yield
    finally:
        _AT_A_GLANCE.reset(token)


@functools.lru_cache(maxsize=32)
def _slot(key: str) -> list[Floats]:
    """Empty until filled. Only a hash of the data is kept."""
    return []


def known_constants(tables: Tables, mixture: PriorMixture, seed: int) -> Floats:
    unweighted = mixture.components._replace(log_weight=np.empty(0))
    slot = _slot(fingerprint((tables, unweighted, mixture.normalized, mixture.learns_from_history, seed)))
    if not slot:
        slot.append(normalizing_constants(tables, mixture, stream(seed, "constants")))
    return slot[0].copy()


def _have_the_same_nodes(one: PriorMixture, other: PriorMixture) -> bool:
    ours, theirs = ((own.components.weight, own.components.priors.precision) for own in (one, other))
    return all(a.shape == b.shape and np.allclose(a, b, rtol=1e-9, atol=0) for a, b in zip(ours, theirs, strict=True))


class Simulator:
    """Runs a problem's trials. It keeps what it has worked out of history, and gathers notices on the way."""

    def __init__(self, problem: Problem, runner: Runner) -> None:
        self.problem, self.runner, self.at_a_glance = problem, runner, _AT_A_GLANCE.get()
        self.scale = Scale(problem.design)  # a question may set another
        self.counting: dict[str, Counting] = {}  # and what counts as a success in a scenario, if not that of any arm
        self.notices = list(problem.notices)
        self.prior_notices: dict[str, list[Notice]] = {}
        self.scenario_notices: dict[str, list[Notice]] = {}
        self._histories: dict[Hashable, History] = {}
        self.history = self._history(problem.tabulation, Shifts(), None, 0)
        self.counts = self._counts(problem.tabulation)
        self.initial = initial_priors(problem.tabulation, self.counts)
        self.sampler = self._sampler(problem.tabulation, self.counts, Shifts())
        # Imputed values reach the truth only through covariates.
        for_truths = problem.truth_tabulation
        truths = for_truths.copies if for_truths.tables.own > for_truths.tables.arms else [for_truths]
        self._truth_makers = {
            shape: [TruthMaker(copy, problem.hypothesis, problem.seed, shape) for copy in truths]
            for shape in BASELINE_SHAPES
        }
        self._truths: list[tuple[BaseScenario, Truth]] = []
        self._prepared: dict[Hashable, Prepared] = {}
        self._analysers: dict[Hashable, Analyser] = {}
        self._longest_follow_up = 0.0

    def _history(self, tabulation: Tabulation, shifts: Shifts, weighting: Weighting | None, copy: int) -> History:
        known = (
            copy,
            tabulation.layout.model.historical_baselines,
            tabulation.layout.planned_follow_up,
            shifts,
            weighting,
            (tabulation.periods.own_curves, len(tabulation.periods.weights), tabulation.periods.landmark),
        )
        if known not in self._histories:
            pooled = self.problem.design.analysis_change_points == "pooled"
            balancing = balancing_of(tabulation, weighting, self.problem.pool, self.problem.truth_tabulation.layout)
            self._histories[known] = History.of(tabulation, shifts, balancing, pooled=pooled)
        return self._histories[known]

    def _counts(self, tabulation: Tabulation) -> Ints:
        pooled = self.history.intervals + len(added_points(tabulation.layout))
        return pooled if len(pooled) else tabulation.counts

    def _sampler(self, tabulation: Tabulation, counts: Ints, shifts: Shifts) -> Sampler | None:
        return Sampler.of(tabulation, counts, shifts) if self.problem.layout.model.engine == "slice" else None

    def truth(self, scenario: BaseScenario, name: str) -> Truth:
        truth = next((truth for known, truth in self._truths if known == scenario), None)
        if truth is None:
            with about(f"Scenario {name!r}"):
                truth = over_imputations(
                    [maker.make(scenario) for maker in self._truth_makers[scenario.baseline_shape]]
                )
            if self.problem.hypothesis.is_at_a_landmark and truth.is_fixed:
                truth = replace(truth, effect=self._effects_of(truth, 1)[0])
            self._truths = [*self._truths[-15:], (scenario, truth)]
        self.scenario_notices.setdefault(name, []).extend(truth.notices)
        return truth

    def _effects_of(self, truth: Truth, count: int) -> Floats:
        problem, model = self.problem, self.problem.layout.model
        drawn, landmark = draw_truths(truth, problem.seed, "search", 0, count)[0], model.landmark or 0.0
        estimand = (problem.hypothesis.estimand, landmark, model.longest_at_risk)
        return true_effects(truth.over_time, problem.pool, drawn, problem.layout.treated_arms, *estimand)

    def true_effects(self, scenario: tuple[str, BaseScenario]) -> Floats:
        """Of some of its trials and each arm, on the scale of the hypothesis's conditions."""
        truth = self.truth(scenario[1], scenario[0])
        return self._effects_of(truth, 1 if truth.is_fixed else CHUNK)

    def _check_identified(self, resolved: Resolved) -> None:
        """A single-arm trial needs something to be compared with."""
        tables, weight = self.problem.tabulation.tables, resolved.mixture.typical.weight[0]
        controls = weight[1:] @ control_events(tables)[1:]
        first, second = (values[0, : tables.events[0].size] for values in (self.initial.first, self.initial.second))
        stated = np.where(self.initial.lognormal[0, 0], second < 2, first >= 0.5).any()
        if (
            self.problem.design.treated_share == 1
            and not stated
            and not (self.problem.layout.model.shared_baseline and controls > 0)
        ):
            raise SurvborrowError(
                "nothing identifies the treatment effect: a single-arm trial (treated_share = 1) needs historical "
                "controls with events, model.shared_baseline = true, and a prior that gives them weight."
            )
        layout, is_single = self.problem.layout, self.problem.design.treated_share == 1
        if is_single and self.problem.hypothesis.is_at_a_landmark and borrowed_controls_fall_short(layout):
            raise SurvborrowError(
                f"history's controls are not followed to the landmark of {layout.model.landmark:g}"
                f"{' in every stratum' if layout.strata[1:] else ''}, and a single arm has no others. So no trial "
                "could succeed. State an earlier model.landmark, and check any censor_at."
            )

    def new_subjects(self, size: int) -> list[NewSubjects]:
        """For each completed copy."""
        subjects, controls = self.scale.plan(size).subjects, 1 - self.problem.design.treated_share
        copies = zip(self.problem.layout.copies, self.problem.populations, strict=True)
        return [NewSubjects(layout.populations, population, subjects, controls) for layout, population in copies]

    def _prepare_copy(
        self, prior: Prior, cut: Tabulation, new: NewSubjects, variance: float, copy: int, usual: Prepared | None
    ) -> Prepared:
        """`usual` is the same but for spare intervals."""
        arms: list[Prepared] = []
        for arm in range(cut.layout.treated_arms):
            settled = prior.settled(None, arms[0].resolved.a0_beta) if arm else prior
            arms.append(self._prepare_arm(settled, cut.comparing(arm), new, variance, copy, usual and usual.arms[arm]))
        return replace(arms[0], other_arms=tuple(arms[1:]))

    def _prepare_arm(
        self, prior: Prior, cut: Tabulation, new: NewSubjects, variance: float, copy: int, usual: Prepared | None
    ) -> Prepared:
        tabulation, counts = prior.arranged(cut, new), self._counts(cut)
        resolved = resolve(prior, Context(tabulation, initial_priors(tabulation, counts), variance, self.problem.seed))
        self._check_identified(resolved)
        # The trials are tabulated once, with the first arm in front. So the others find that arm's history here.
        history = self._history(tabulation, resolved.shifts, prior.weighted_by, copy)
        tables = resolved.shifts.extend(tabulation.tables)
        if self.at_a_glance and resolved.mixture.learns_from_history:
            constants = normalizing_constants(tables, resolved.mixture, None)
        elif usual and _have_the_same_nodes(usual.resolved.mixture, resolved.mixture):
            constants = usual.constants  # history has nothing in the further intervals
        else:
            constants = known_constants(tables, resolved.mixture, self.problem.seed)
        return Prepared(tabulation, resolved, constants, history, counts)

    def prepare(self, prior: Prior, size: int, name: str, follow_up: float = 0.0) -> Prepared:
        """History's part of the analysis under a prior. `follow_up` is one that `reach` gave."""
        (control, *treated), new = self.problem.design.arm_shares, self.new_subjects(size)
        sized, share = prior.depends_on_size and control > 0, float(np.mean(treated))
        variance = (share + control) / (self.scale.events(size) * share * control) if sized else math.inf
        known = (repr(prior), variance, prior.weighted_by and new[0].planned, follow_up)
        if known not in self._prepared:
            usual = self.prepare(prior, size, name).copies if follow_up and not self.at_a_glance else []
            history_is_imputed = any(data and data.other_copies for data in self.problem.layout.sets[1:])
            with about(f"Prior {name!r}"):
                cut = self.problem.tabulation.reaching(follow_up) if follow_up else self.problem.tabulation
                each: list[Prepared] = []
                for copy, own in enumerate(cut.copies if history_is_imputed else [cut]):
                    settled = as_in_the_first_copy(prior, each[0].resolved) if copy else prior
                    each.append(
                        self._prepare_copy(settled, own, new[copy], variance, copy, usual[copy] if usual else None)
                    )
            self._prepared[known] = replace(each[0], other_copies=tuple(each[1:]))
        self.prior_notices.setdefault(name, []).extend(self._prepared[known].resolved.notices)
        return self._prepared[known]

    def job(self, group: list[Prepared], truth: Truth, task: Task) -> Job:
        """For priors that have one `history`, whose analyser is the task's."""
        analyser, others = task.analyser, []
        for of_a_copy in zip(*(prepared.other_copies for prepared in group), strict=True) if task.rule else ():
            own = self.analyser(list(of_a_copy), estimates=analyser.estimates, exact=analyser.sampler is None)
            others.append((of_a_copy[0].history, own))
        return Job(group[0].history, self.problem.pool, replace(truth, notices=()), task, tuple(others))

    def analyser(self, group: list[Prepared], *, estimates: bool = False, exact: bool = False) -> Analyser:
        """For priors that have one `history`. `exact` overrules the model's engine."""
        if (known := (*group, estimates, exact)) not in self._analysers:
            first, by_arm = group[0], zip(*(prepared.arms for prepared in group), strict=True)
            pairs = [(one.resolved.mixture, one.constants) for priors in by_arm for one in priors]
            sampler = None if exact else self._sampler(first.tabulation, first.counts, first.resolved.shifts)
            self._analysers[known] = Analyser.of(pairs, first.history, first.tabulation, sampler, estimates)
        return self._analysers[known]

    def protocol(self, plan: Plan) -> Protocol:
        return protocol_of(self.problem.design, plan, self.problem.layout.model.cure_after)

    def _on_the_margin(self, scenario: BaseScenario) -> tuple[bool, ...]:
        hypothesis, arms = self.problem.hypothesis, (scenario.of_arm(arm) for arm in self.problem.layout.arms[1:])
        return tuple(isinstance(own, PointScenario) and rounded_to_the_margin(own.effect, hypothesis) for own in arms)

    def simulate(
        self,
        scenario: tuple[str, BaseScenario],
        priors: list[tuple[str, Prior]],
        size: int,
        *,
        trials: int | None = None,
        rule: DecisionRule | None = None,
        purpose: str = "power",
        estimates: bool = False,
        exact: bool = False,
        boundaries: bool = False,
        all_arms_open: bool = False,
    ) -> Run:
        """`boundaries` asks for each trial's own estimate, from which they are read."""
        name, truth = scenario[0], self.truth(scenario[1], scenario[0])
        plan, rule, trials = self.scale.plan(size), rule or self.problem.rule, trials or self.problem.design.trials
        protocol, closes = self.protocol(plan), self.problem.design.closes_arms and not all_arms_open
        counting = (self.counting.get(name, ANY), self._on_the_margin(scenario[1]))

        def analysed(follow_up: float) -> Run:
            prepared, outcomes = [self.prepare(prior, size, label, follow_up) for label, prior in priors], []
            groups: dict[Hashable, list[int]] = {}
            for index, ready in enumerate(prepared):
                groups.setdefault(index if closes else ready.history, []).append(index)
            for members in groups.values():
                group = [prepared[index] for index in members]
                analyser = self.analyser(group, estimates=estimates, exact=exact)
                task = Task(
                    protocol,
                    analyser,
                    self.problem.hypothesis,
                    rule,
                    self.problem.seed,
                    purpose,
                    trials,
                    boundaries=boundaries and self.problem.has_own_estimate,
                    closes_arms=closes,
                )
                job = self.job(group, truth, task)
                outcomes.append(self.runner.run(job, f"{name}, {size:,} {self.scale.noun}"))
            order = np.argsort(np.concatenate(list(groups.values())))
            each = zip(outcomes, prepared, strict=True) if closes else ()
            apart = tuple(Run(size, plan, rule, outcome, [own], *counting) for outcome, own in each)
            return Run(size, plan, rule, side_by_side(outcomes, order), prepared, *counting, apart)

        if not self.problem.layout.model.interval_width:
            return analysed(0.0)
        # The intervals must go on for as long as any trial does. A few trials nearly always tell how long that is. A
        # short run loses less by spare intervals than by asking.
        guess = self._longest_follow_up
        if trials > 2 * _PILOT_TRIALS or not guess:
            spare = _SPARE_TIME if trials > 2 * _PILOT_TRIALS else _AMPLE_TIME
            guess = self.reach(spare * self.count(truth, protocol, min(trials, _PILOT_TRIALS), "timing").date)
        run = analysed(guess)
        needed = max(self.reach(own.outcome.date) for own in run.apart or [run])
        self._longest_follow_up = max(self._longest_follow_up, guess, needed)
        return analysed(needed) if needed > guess else run

    def reach(self, dates: Floats) -> float:
        """The follow-up that `interval_width` must cover for analyses at these dates; 0 if the data's own is enough."""
        model = self.problem.layout.model
        if not model.interval_width:
            return 0.0
        longest = min(np.nanmax(dates), self.problem.design.latest, model.longest_at_risk)
        needed = intervals_to(model.interval_width, min(longest, model.interval_width * limits.INTERVALS))
        if needed <= self.problem.tabulation.width:
            return 0.0
        # Empty intervals change no result. A few spare ones let trials of many lengths share the work on history.
        return model.interval_width * next(count for count in _INTERVAL_COUNTS if count >= needed)

    def _any_prepared(self) -> Prepared:
        """For trials that are not analysed. A prior in use has its kernels compiled already."""
        if self._prepared:
            return next(iter(self._prepared.values()))
        resolved = NoBorrowing().resolve(Context(self.problem.tabulation, self.initial, math.inf, self.problem.seed))
        first = Prepared(self.problem.tabulation, resolved, np.zeros((2, 1)), self.history, self.counts)
        return replace(first, other_arms=(first,) * (self.problem.layout.treated_arms - 1))

    def count(
        self, truth: Truth, protocol: Protocol, trials: int, purpose: str, enrolled: Enrolled | None = None
    ) -> SimulatedTrials:
        """The date, events and subjects at each analysis of trials that are not analysed."""
        prepared = self._any_prepared()
        task = Task(
            protocol,
            self.analyser([prepared]),
            self.problem.hypothesis,
            None,
            self.problem.seed,
            purpose,
            trials,
            enrolled,
        )
        return self.runner.run(self.job([prepared], truth, task), "Timing the trial")

    def counter(self, scenario: tuple[str, BaseScenario]) -> Counter:
        truth, cure_after = self.truth(scenario[1], scenario[0]), self.problem.layout.model.cure_after
        return lambda design, plan, trials: self.count(truth, protocol_of(design, plan, cure_after), trials, "timing")
