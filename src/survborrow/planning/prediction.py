"""The predictive probability of success, and the time of the target event, for a trial under way."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from survborrow.analysis.posterior import Posterior
from survborrow.analysis.resolution import about
from survborrow.base.errors import SurvborrowError, listing
from survborrow.data.trial import Trial
from survborrow.inference.arrays import by_cell
from survborrow.inference.identification import loosely_bounded, uninformed_coefficients
from survborrow.model.partition import Tabulation, tabulate_layout
from survborrow.planning.planner import Planner
from survborrow.planning.records import PredictionRecord, PredictionRow
from survborrow.planning.rows import IRREGULAR, duration_histogram, mcse, note_irregular_trials
from survborrow.planning.settings import Interim
from survborrow.planning.stage import Timetable
from survborrow.priors.base import Prior
from survborrow.simulation.blocks import Job, Task
from survborrow.simulation.continuation import enrolled_so_far, remaining_design
from survborrow.simulation.historical import carry_forward
from survborrow.simulation.kernels.arrays import Enrolled
from survborrow.simulation.protocol import protocol_of
from survborrow.simulation.scenarios import BaseScenario
from survborrow.simulation.stopping import Rule
from survborrow.simulation.truth import Truth, course_of


def _forecasting_tabulation(planner: Planner) -> Tabulation:
    """A baseline of its own is cut at the trial's own events: history's may lie beyond its follow-up so far."""
    tabulation, layout = planner.tabulation, planner.layout
    if tabulation.wanted is None or layout.model.shared_baseline or not layout.history:
        return tabulation
    bounds = tabulation.subjects.bounds.copy()
    bounds[1:] = 0
    points = tabulate_layout(layout, tabulation.subjects._replace(bounds=bounds), tabulation.wanted).change_points
    model = layout.model.model_copy(update={"intervals": None, "change_points": points})
    return tabulate_layout(replace(layout, model=model), tabulation.subjects)


def _posterior_truths(planner: Planner, name: str, prior: Prior) -> Truth:
    posterior = Posterior(_forecasting_tabulation(planner), prior, planner.hypothesis, planner.seed)
    tabulation, tables, layout, trials = posterior.tabulation, posterior.tables, planner.layout, planner.design.trials
    typical = posterior.resolved.expansion.typical
    if (unknown := uninformed_coefficients(tables, typical) & loosely_bounded(tables, typical)).any():
        names = listing(np.array(layout.coefficients)[unknown].tolist())
        raise SurvborrowError(
            f"it is too early to predict: nothing yet bounds {names}. State a beta_prior, or wait. For the decision at "
            "a look, use fit."
        )
    draws, size = posterior.draws(trials), tables.events[0].size
    beta, shift = draws.beta[:, : tables.own], draws.beta[:, tables.own :] @ posterior.resolved.shifts.marker(0)
    hazard, own = np.zeros((trials, size)), draws.cells < size
    hazard[:, draws.cells[own]] = np.exp(np.minimum(draws.log_hazard[:, own] + shift[:, None], 300))
    known = by_cell(tables, tables.events, typical.weight[0])[:size] > 0
    source = carry_forward(known.reshape(-1, tabulation.width))
    if layout.model.hazards_are_vague:
        if carried := [n for cell, n in tabulation.cell_names(0).items() if not known[cell]]:
            planner.prior_notices[name].append(
                f"there are no events yet in {listing(carried)}. The forecast carries the hazard before it forward, "
                "or takes 0 if there is none."
            )
        hazard = hazard[:, source] * (source >= 0)
    course = course_of(BaseScenario(), tabulation.cuts)
    return Truth(
        course, np.ascontiguousarray(beta), np.arange(1.0, trials + 1), np.zeros(trials), hazard, in_order=True
    )


def _predict_one(planner: Planner, enrolled: Enrolled, timetable: Timetable, name: str, prior: Prior) -> PredictionRow:
    design, hypothesis = planner.design, planner.hypothesis
    events, observed, trials, later = timetable.planned[-1], timetable.observed, design.trials, timetable.later
    subjects = design.subjects_for(events)
    remaining = subjects - len(enrolled.time)
    if remaining < 0:
        raise SurvborrowError(
            f"The trial already has {len(enrolled.time):,} subjects, more than the design's {subjects:,}."
        )
    if observed >= events:
        raise SurvborrowError(f"The trial already has {observed:,} events, its target being {events:,}. Use fit.")
    protocol = protocol_of(remaining_design(design, enrolled.elapsed, remaining), events, remaining)
    protocol = protocol._replace(
        min_duration=max(protocol.min_duration, enrolled.elapsed), targets=np.array(timetable.planned)[later]
    )
    prepared = planner.prepare(prior, events, name)
    with about(f"Prior {name!r}"):
        truth = _posterior_truths(planner, name, prior)
        now = Posterior(planner.tabulation, prior, hypothesis, planner.seed)
        interim, firth = hypothesis.of_alternative(now.weighing.below), now.firth_probability
    rule, stage = Rule(timetable.rule.efficacy[later], timetable.rule.futility[later]), timetable.stage
    task = Task(protocol, planner.analyser([prepared]), hypothesis, rule, planner.seed, "predict", trials, enrolled)
    outcome = planner.runner.run(Job(prepared.history, planner.pool, truth, task), f"{name}, {events:,} events")
    probability = outcome["probability"][:, :, 0]
    decision = stage.decide(interim if firth is None else firth) if stage else None
    rate = {"success": 1.0, "futility": 0.0}.get(decision or "", float(rule.decide(probability)[1].mean()))
    lower, median, upper = np.quantile(outcome["target_date"], [0.025, 0.5, 0.975], method="nearest")
    note_irregular_trials(planner, name, *(outcome[own][0] for own in IRREGULAR))
    return PredictionRow(
        prior=name,
        events=events,
        subjects=subjects,
        trials=trials,
        observed_events=observed,
        observed_subjects=len(enrolled.time),
        interim_probability=interim,
        stage=stage,
        decision=decision,
        final_success_probability=np.mean(probability[:, -1] >= rule.efficacy[-1]) if design.looks else None,
        success_probability=rate,
        mcse=mcse(rate, trials),
        target_time=median,
        target_time_lower=lower,
        target_time_upper=upper,
        short_share=(outcome["events"][:, -1] < events).mean(),
        slow_trials=outcome["slow"][0],
        durations=duration_histogram(outcome["date"][:, -1]),
    )


def predict_trial(planner: Planner, priors: Mapping[str, Prior], interim: Interim) -> PredictionRecord:
    trial, design = planner.layout.sets[0], planner.design
    if not isinstance(trial, Trial) or not design.events:
        raise SurvborrowError("A prediction needs the current trial's interim data, and design.events.")
    if interim.elapsed is None:
        raise SurvborrowError("A prediction needs interim.elapsed, the time from the trial's start to the data cut.")
    if interim.look in ("final", len(design.looks) + 1) and (design.looks or interim.look == "final"):
        raise SurvborrowError("interim.look is the final analysis, so there is nothing left to predict. Use fit.")
    if trial.time.max() > interim.elapsed * (1 + 1e-9):
        raise SurvborrowError(
            f"elapsed is {interim.elapsed:g}, but a subject has been followed for {trial.time.max():g}. Give the time "
            "from the trial's start to the data cut, in the study's unit."
        )
    if design.max_duration is not None and interim.elapsed >= design.max_duration:
        raise SurvborrowError("elapsed has reached design.max_duration, so the trial is over. Use fit.")
    if design.analysis_change_points == "fixed" and planner.tabulation.wanted is not None:
        raise SurvborrowError('In a prediction, analysis_change_points = "fixed" needs model.change_points.')
    if trial.dropped_out is None:
        planner.notices.append(
            "Every censored subject is taken to be still followed. If not, name a dropped_out column."
        )
    timetables = [Timetable(design, planner.hypothesis, interim, int(trial.event.sum()), n) for n in design.events]
    for timetable in timetables:
        planner.notices += timetable.doubts()
        if timetable.now is None and timetable.nearly_at_a_look:
            planner.notices.append(
                f"The data's {timetable.observed:,} events are near a look's planned count, but no look was applied to "
                "them. If this is one, set interim.look."
            )
    enrolled = enrolled_so_far(planner.layout, trial, design, interim.elapsed)
    rows = [_predict_one(planner, enrolled, own, name, prior) for name, prior in priors.items() for own in timetables]
    compared = planner.compared({name: (prior, design.events[0]) for name, prior in priors.items()})
    return PredictionRecord(rows=rows, **compared, **planner.document(priors=priors, interim=interim))
