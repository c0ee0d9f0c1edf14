"""The predictive probability of success for a real trial at a look, by the rule that simulated trials follow."""

import copy
import math
from dataclasses import dataclass

import numpy as np

from survborrow.analysis.arm_curves import landmark_of
from survborrow.analysis.posterior import Posterior
from survborrow.base.arrays import Floats
from survborrow.base.errors import SurvborrowError
from survborrow.base.records import stream
from survborrow.data.trial import Trial
from survborrow.design.design import Design, Plan
from survborrow.inference.arrays import new_workspace
from survborrow.inference.kernels.mixture import integrate_prior
from survborrow.inference.proposal import new_sampling
from survborrow.model.kernels.tables import Tables
from survborrow.model.layout import Layout
from survborrow.planning.settings import Interim
from survborrow.planning.simulator import known_constants
from survborrow.simulation.analyser import priors_of
from survborrow.simulation.balancing import no_balancing
from survborrow.simulation.history import History
from survborrow.simulation.kernels.arrays import Cohort, Enrolled, Protocol, TrialData
from survborrow.simulation.kernels.generate import invert
from survborrow.simulation.kernels.predictive import chance_of_success, prospect
from survborrow.simulation.protocol import NO_MINIMUM, enrolled_so_far, new_cohort, remaining_protocol, without_arms
from survborrow.simulation.questions import REAL_LINES, new_completion, questions_of


def _entries(protocol: Protocol, count: int) -> Floats:
    """At even quantiles, counted from the data cut."""
    levels, times = (np.arange(count) + 0.5) / max(count, 1), np.empty(count)
    amounts = -protocol.entry_mean * np.log1p(-levels) if protocol.entry_mean else levels
    invert(amounts, protocol.entry_starts, protocol.entry_rates, times)
    return times


def _cohort(enrolled: Enrolled, protocol: Protocol, layout: Layout) -> Cohort:
    """Those so far and those expected. All that it says of their follow-up is whether it is over."""
    by_stratum = np.diff(enrolled.bounds[:: len(layout.arms)]) / len(enrolled.time)
    shares = np.outer(
        by_stratum, [protocol.allocation[0], *layout.in_own_order(protocol.allocation[1:].tolist())]
    ).ravel()
    to_come = np.diff(np.round(np.cumsum(shares) * protocol.subjects), prepend=0).astype(int)
    cohort = new_cohort(len(enrolled.time) + to_come.sum(), len(by_stratum), 1, layout.treated_arms)
    cohort.bounds[1:] = enrolled.bounds[1:] + np.cumsum(to_come)
    for group, count in enumerate(to_come):
        own, places = slice(*enrolled.bounds[group : group + 2]), slice(*cohort.bounds[group : group + 2])
        followed = enrolled.followed[own]
        entered = (enrolled.elapsed - enrolled.time[own]) * followed
        cohort.entry[places] = np.append(entered, enrolled.elapsed + _entries(protocol, count))
        cohort.time[places] = np.append(np.where(followed, math.inf, 0.0), np.full(count, math.inf))
    return cohort


def _as_simulated(posterior: Posterior) -> TrialData:
    """The observed tables, in arrays that the kernels may write to."""
    tabulation = posterior.tabulation
    history = History.of(tabulation, posterior.resolved.shifts, no_balancing(), pooled=False)
    data = history.with_room(0, len(posterior.resolved.mixture.components.weight))
    if not tabulation.periods.landmark:
        tables = Tables._make(map(copy.copy, posterior.tables))
        return data._replace(tables=tables, plain=tables)
    plain = Tables._make(map(copy.copy, history.plain))
    tables = history.spread_from(plain, first=0)
    return data._replace(
        plain=plain, tables=tables, landmark=landmark_of(tabulation, tables, posterior.hypothesis.estimand)
    )


@dataclass(frozen=True)
class Predictor:
    design: Design
    plan: Plan
    elapsed: float
    interim: Interim
    bound: float
    final_threshold: float

    def __call__(self, posterior: Posterior) -> tuple[float, float]:
        """The predictive probability, and the prospect that `design/rule.py` takes; or NaN twice."""
        chance, highest = np.mean([self._in_a_copy(own) for own in posterior.copies], axis=0)
        return chance, highest

    def _protocol(self, enrolled: Enrolled, layout: Layout) -> Protocol:
        try:
            protocol = remaining_protocol(self.design, self.plan, layout.model.cure_after, enrolled)
        except SurvborrowError as error:
            since = "" if self.interim.elapsed else " (inferred, since interim.elapsed is not stated)"
            raise SurvborrowError(
                "these data are taken as a look with futility_predictive, which looks ahead from time "
                f'{self.elapsed:g}{since}. {error} If this is the last analysis, state interim.look = "final".'
            ) from None
        protocol, last_entry = (
            without_arms(protocol, self.interim.closed_arms(layout.stated_arms)),
            self.interim.last_entry,
        )
        if last_entry and self.design.min_follow_up is not None and not protocol.subjects:
            earliest = max(last_entry + self.design.min_follow_up, protocol.min_duration)
            return protocol._replace(min_follow_up=NO_MINIMUM, min_duration=earliest)
        return protocol

    def _in_a_copy(self, posterior: Posterior) -> tuple[float, float]:
        tabulation, mixture, hypothesis = posterior.tabulation, posterior.resolved.mixture, posterior.hypothesis
        layout = tabulation.layout
        data = _as_simulated(posterior)
        tables = data.tables
        assert isinstance(layout.sets[0], Trial)
        enrolled = enrolled_so_far(layout, layout.sets[0], self.elapsed)
        protocol, constants = (
            self._protocol(enrolled, layout),
            known_constants(posterior.tables, mixture, posterior.seed),
        )
        priors = priors_of([(mixture, constants)], tables, layout, history_is_recut=False)
        work, sampling = (
            new_workspace(tables, len(priors.moves)),
            new_sampling(tables, len(priors.moves), posterior.seed),
        )
        rest = new_completion(data, np.ptp(data.plain.bounds[0]), len(hypothesis.conditions), REAL_LINES)
        rest.is_short[0] = posterior.is_extrapolated
        work.integrals.margin[:], sampling.choice[0] = np.nan, stream(posterior.seed, "endings").integers(2**62)
        integrate_prior(tables, priors, 0, hypothesis.margin, work, data.share[0], data.below, sampling)
        questions, cohort = questions_of(hypothesis, None, 1), _cohort(enrolled, protocol, layout)
        highest = prospect(data, priors, 0, questions, self.bound, protocol, cohort, self.elapsed, work, sampling, rest)
        return math.nan if math.isnan(highest) else chance_of_success(rest, self.final_threshold), highest
