"""The predictive probability of success, and the time of the target event, for a trial under way."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from survborrow.analysis.resolution import about
from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.base.text import counted
from survborrow.data.trial import Trial
from survborrow.design.design import Plan
from survborrow.planning.blinded import is_blinded, with_pooled_losses
from survborrow.planning.chances import ArmsNow, look_forecasts, median_and_ends
from survborrow.planning.forecast_checks import (
    allocation_off_plan,
    enrollment_off_plan,
    extrapolation_notices,
    landmark_not_reached,
    losses_off_plan,
    observed_dropout,
    states_losses,
)
from survborrow.planning.posterior_truths import posterior_truths
from survborrow.planning.recording import balance_fields, common_fields
from survborrow.planning.records import PredictionRecord, PredictionRow, Timeline
from survborrow.planning.rows import duration_histogram
from survborrow.planning.run import Run
from survborrow.planning.settings import Interim
from survborrow.planning.simulator import Simulator
from survborrow.planning.stage import Timetable
from survborrow.planning.timeline import timeline
from survborrow.priors.base import Prior
from survborrow.simulation.blocks import Task
from survborrow.simulation.kernels.arrays import Enrolled, Protocol
from survborrow.simulation.protocol import NO_MINIMUM, at_looks, enrolled_so_far, remaining_protocol, without_arms

_OFTEN = 0.1  # of the forecasts
_ROUNDED_DOWN = 0.005  # relative: a time of the data cut that was typed to three digits
_HIDDEN: dict[str, Any] = {"interim_probability": None, "success_probability": None, "mcse": None, "slow_trials": 0}


def _last_entry(simulator: Simulator, enrolled: Enrolled, stated: float | None) -> float:
    if stated:
        return stated
    # Those who have had an event or have left do not show when they entered.
    times = enrolled.time[enrolled.followed] if enrolled.followed.any() else enrolled.time
    simulator.notices.append(
        Notice(
            "last_entry_assumed",
            f"min_follow_up is counted from a last entry at {enrolled.elapsed - times.min():.4g}, as the shortest "
            "follow-up implies. If it came at another time, state interim.last_entry.",
        )
    )
    return enrolled.elapsed - float(times.min())


def _protocol(simulator: Simulator, enrolled: Enrolled, timetable: Timetable, plan: Plan) -> Protocol:
    """Of the subjects and the analyses still to come."""
    design, later, last_entry = simulator.problem.design, timetable.later, timetable.interim.last_entry
    protocol = remaining_protocol(design, plan, simulator.problem.layout.model.cure_after, enrolled)
    if last_entry and (protocol.subjects or design.min_follow_up is None):
        why = f"{protocol.subjects:,} subjects are still to come" if protocol.subjects else "there is no min_follow_up"
        simulator.notices.append(Notice("unused_setting", f"interim.last_entry is not used, since {why}."))
    if design.min_follow_up is not None and not protocol.subjects:
        earliest = max(_last_entry(simulator, enrolled, last_entry) + design.min_follow_up, protocol.min_duration)
        if earliest <= enrolled.elapsed and timetable.observed >= (plan.events or 0):
            raise SurvborrowError(
                "design.min_follow_up is over, and no event is awaited, so the trial is too. Use fit."
            )
        protocol = protocol._replace(min_follow_up=NO_MINIMUM, min_duration=earliest)
    protocol = at_looks(protocol, later)
    return with_pooled_losses(protocol) if is_blinded(simulator.problem.layout.sets[0]) else protocol


def _predict_one(
    simulator: Simulator, enrolled: Enrolled, timetable: Timetable, plan: Plan, prior: tuple[str, Prior]
) -> tuple[PredictionRow, Timeline]:
    design, name, protocol = simulator.problem.design, prior[0], _protocol(simulator, enrolled, timetable, plan)
    blinded, size = is_blinded(simulator.problem.layout.sets[0]), plan.events or max(timetable.observed, 1)
    prepared = None if blinded else simulator.prepare(prior[1], size, name)
    with about("The blinded trial" if blinded else f"Prior {name!r}"):
        truth = posterior_truths(simulator, prior[1])
    simulator.prior_notices.setdefault(name, []).extend(truth.notices)
    count = partial(simulator.count, truth, purpose="predict", enrolled=enrolled)
    if prepared is None:
        outcome, by_arm = count(protocol, design.trials), list[dict[str, Any]]()
        chances: dict[str, Any] = _HIDDEN | {"looks": look_forecasts(timetable, outcome, None)}
    else:
        now = ArmsNow.of(simulator, timetable, prior)
        protocol, rule = (
            without_arms(protocol, now.closed),
            replace(timetable.later_rule, closed=tuple(now.closed.items())),
        )
        if simulator.problem.layout.model.interval_width:
            prepared = simulator.prepare(prior[1], size, name, simulator.reach(count(protocol, design.trials).date))
        task = Task(
            protocol,
            simulator.analyser([prepared]),
            simulator.problem.hypothesis,
            rule,
            simulator.problem.seed,
            "predict",
            design.trials,
            enrolled,
            simulator.problem.has_own_estimate,
            design.closes_arms,
        )
        outcome = simulator.runner.run(simulator.job([prepared], truth, task), f"{name}, forecast")
        chances, by_arm = now.chances(Run(size, plan, rule, outcome, [prepared]))
    awaited = outcome.target_date if timetable.observed < (plan.events or 0) else np.empty(0)
    row = PredictionRow(
        prior=name,
        **plan._asdict(),
        trials=design.trials,
        observed_events=timetable.observed,
        observed_subjects=len(enrolled.time),
        **dict(zip(("target_time", "target_time_lower", "target_time_upper"), median_and_ends(awaited), strict=True)),
        short_share=(outcome.events[:, -1] < design.target_of(plan)).mean(),
        durations=duration_histogram(outcome.date[:, -1]),
        **chances,
    )
    row = row.model_copy(update={"comparisons": [PredictionRow(**dict(row) | own) for own in by_arm]})
    if row.short_share > _OFTEN:
        reached = outcome.events[:, -1]
        simulator.prior_notices[name].append(
            Notice(
                "target_out_of_reach",
                f"the target of {counted(plan.events or 0, 'event')} is out of reach in {row.short_share:.0%} of "
                f"forecasts. Those end with {counted(reached[reached < size].mean(), 'event')} on average.",
            )
        )
    end = row.looks[-1].time or enrolled.elapsed
    simulator.prior_notices[name] += extrapolation_notices(simulator.problem.layout, prior[1], count, protocol, end)
    span, times = np.array([enrolled.elapsed, row.looks[-1].time_upper]), [look.time for look in row.looks if look.time]
    return row, timeline(count, protocol, span, design, plan, prior=name, analysis_times=times)


def _check_under_way(simulator: Simulator, trial: Trial, interim: Interim, elapsed: float) -> None:
    design = simulator.problem.design
    if interim.look in ("final", len(design.looks) + 1) and (design.looks or interim.look == "final"):
        raise SurvborrowError("interim.look is the final analysis, so there is nothing left to predict. Use fit.")
    if trial.entry is not None:
        raise SurvborrowError(
            "A forecast follows each subject from randomisation, in one row, so the trial under way cannot have "
            "columns.entry. History may."
        )
    if trial.other_copies:
        raise SurvborrowError(
            'A forecast needs one copy of the trial under way. Set missing = "indicator", or choose a copy with where. '
            "History may be imputed."
        )
    if trial.time.max() > elapsed * (1 + _ROUNDED_DOWN):
        raise SurvborrowError(
            f"elapsed is {elapsed:g}, but a subject has been followed for {trial.time.max():g}. Give the time "
            "from the trial's start to the data cut, in the study's unit."
        )
    if max(elapsed, trial.time.max()) >= design.latest:
        limit = "duration" if design.duration else "max_duration"
        raise SurvborrowError(f"elapsed has reached design.{limit}, so the trial is over. Use fit.")
    if (
        design.analysis_change_points == "fixed"
        and simulator.problem.tabulation.wanted is not None
        and not trial.blinded
    ):
        raise SurvborrowError('In a prediction, analysis_change_points = "fixed" needs model.change_points.')


def _timetable(simulator: Simulator, trial: Trial, interim: Interim, plan: Plan) -> Timetable:
    design = simulator.problem.design
    if trial.blinded:  # no threshold is applied
        design, interim = design.but(spending=None), interim.but(earlier_events=None)
    timetable = Timetable(
        design, simulator.problem.hypothesis, interim, int(trial.event.sum()), len(trial.time), plan.events
    )
    if (timetable.observed >= (plan.events or 0) and not design.ends_by_time) or not timetable.later:
        raise SurvborrowError(
            f"The trial already has {counted(timetable.observed, 'event')}, its target being {plan.events:,}. Use fit."
        )
    if trial.blinded:
        return timetable
    simulator.notices += timetable.input_notices()
    if timetable.now is None and timetable.nearly_at_a_look:
        by_events = f"{timetable.observed:,} events are near a look's planned count"
        by_subjects = f"{len(trial.time):,} subjects are near a look's planned count"
        near = {"time": "cut is near a look's time", "subjects": by_subjects}.get(design.looks[0].timing, by_events)
        simulator.notices.append(
            Notice(
                "look_not_applied",
                f"The data's {near}, but no look was applied to them. If this is one, set interim.look.",
            )
        )
    return timetable


def predict_trial(simulator: Simulator, priors: Mapping[str, Prior], interim: Interim) -> PredictionRecord:
    trial, design = simulator.problem.layout.sets[0], simulator.problem.design
    if not isinstance(trial, Trial):
        raise SurvborrowError("A prediction needs the current trial's interim data.")
    if interim.elapsed is None:
        raise SurvborrowError("A prediction needs interim.elapsed, the time from the trial's start to the data cut.")
    plans = design.plans()
    _check_under_way(simulator, trial, interim, interim.elapsed)
    if not design.events and any(prior.depends_on_size for prior in priors.values()):
        raise SurvborrowError(
            'a0_beta = "optimal" depends on the planned events, and the design has none. State the shapes that the '
            "design was chosen with."
        )
    if trial.dropped_out is None:
        simulator.notices.append(
            Notice(
                "dropout_not_marked",
                "Every censored subject is taken to be still followed. If not, name a dropped_out column.",
            )
        )
    simulator.notices += landmark_not_reached(trial, simulator.problem.layout.model, simulator.problem.hypothesis)
    simulator.notices += losses_off_plan(trial, design)
    dropout = None if states_losses(design) else observed_dropout(trial, design)
    if dropout:
        design = design.but(dropout=dropout)
        simulator.problem = replace(simulator.problem, design=design)
    for subjects in dict.fromkeys(plan.subjects for plan in plans):
        simulator.notices += enrollment_off_plan(design.enrollment, subjects, len(trial.time), interim.elapsed)
    if not interim.closed:  # a closed arm has fallen behind by design
        simulator.notices += allocation_off_plan(simulator.problem.layout, design, max(plan.subjects for plan in plans))
    timetables = [(_timetable(simulator, trial, interim, plan), plan) for plan in plans]
    enrolled = enrolled_so_far(simulator.problem.layout, trial, max(interim.elapsed, float(trial.time.max())))
    rows, timelines = zip(
        *(_predict_one(simulator, enrolled, *own, prior) for prior in priors.items() for own in timetables), strict=True
    )
    if trial.blinded:  # there is no prior to name
        simulator.notices += [
            Notice(notice.code, notice[0].upper() + notice[1:]) for notice in simulator.prior_notices.pop(rows[0].prior)
        ]
    size = plans[0].events or max(rows[0].observed_events, 1)
    compared = (
        {} if trial.blinded else balance_fields(simulator, {name: (prior, size) for name, prior in priors.items()})
    )
    common = common_fields(simulator, priors=priors, interim=interim, dropout_as_observed=dropout is not None)
    return PredictionRecord(rows=list(rows), timelines=list(timelines), **compared, **common)
