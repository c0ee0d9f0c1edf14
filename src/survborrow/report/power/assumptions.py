"""How each simulated trial is run, in words."""

from survborrow.base.text import counted, joined, stated, stated_percent
from survborrow.design.design import Design
from survborrow.design.flow import Constant, Dropout, Exponential, Piecewise, Uniform
from survborrow.planning.records import DesignRecord
from survborrow.planning.settings import Search
from survborrow.report import arm_words
from survborrow.report.power.scenario_words import baseline_is_historys
from survborrow.report.recorded import Recorded
from survborrow.report.words import lasting


def _times(times: Uniform | Exponential | Piecewise | Constant, unit: str) -> str:
    if isinstance(times, Piecewise):
        steps = (f"{stated(r)} from time {stated(s)}" for s, r in zip(times.starts, times.paces, strict=True))
        if times.duration:
            return f"over {lasting(times.duration, unit)}, at a relative pace of {joined(steps)}"
        return f"at an average rate (subjects per unit of time) of {joined(steps)}, until all are in"
    if isinstance(times, Exponential):
        return (
            f"at independent exponential times with rate {stated(times.rate)} (a mean of {1 / times.rate:.3g} {unit})"
        )
    if isinstance(times, Uniform) and times.rate:
        return f"uniformly, at an average rate of {stated(times.rate)} per {unit[:-1]}"
    return f"{'uniformly over' if isinstance(times, Uniform) else 'at'} {lasting(times.duration, unit)}"


def _dropout(dropout: Dropout | None, unit: str, others: str) -> str:
    if not dropout:
        return "No subject drops out"
    if dropout.per:
        control, treated = (
            stated_percent(own or dropout.share or 0.0) for own in (dropout.control_share, dropout.treated_share)
        )
        who = (
            f"{control} of the subjects"
            if dropout.share is not None
            else f"{control} of the controls and {treated} of {others}"
        )
        period = lasting(dropout.per, unit).removeprefix("1 ")
        return f"At a constant hazard, {who} still followed drop out in every {period}, unless an event comes first"
    if dropout.share is not None:
        within = f"{stated(dropout.duration)} {unit} of entry"
        return f"In all, {stated_percent(dropout.share)} of subjects are given a dropout time, uniform within {within}"
    if dropout.rate is not None:
        return f"Subjects drop out at a hazard of {stated(dropout.rate)} per {unit[:-1]}"
    return (
        f"Controls drop out at a hazard of {stated(dropout.control_rate)} per {unit[:-1]}, and {others} at "
        f"{stated(dropout.treated_rate)}"
    )


def _allocation(design: Design, settings: Recorded) -> str:
    if design.arms:
        return arm_words.allocation(design, settings)
    treatment = settings.names.in_prose("treated") if settings.names.treated else "treatment"
    if design.treated_share == 1:
        if settings.hypothesis.benchmark:
            return f"All receive {treatment}, and are compared with the benchmark"
        borrowed = settings.model.shared_baseline and settings.uses_history
        return (
            f"All receive {treatment}, and are compared with "
            f"{'historical controls' if borrowed else 'the prior on the baseline hazard'}"
        )
    share = float(f"{design.treated_share:.3g}") if design.allocation else design.treated_share
    scheme = f"in permuted blocks of {design.block_size}{' within strata' if len(settings.strata) > 1 else ''}"
    if design.block_size:
        return f"Subjects are randomised {scheme}, {design.block_treated} of each to {treatment}"
    return f"Subjects are randomised independently, each with a {stated_percent(share)} chance of {treatment}"


def _final_analysis(design: Design, unit: str, search: Search | None) -> str:
    if design.duration:
        return f"The final analysis is {lasting(design.duration, unit)} after the start, whatever the events"
    limits = [f"no sooner than {stated(design.min_duration)} {unit}"] if design.min_duration else []
    limits += [f"no later than {stated(design.max_duration)} {unit}"] if design.max_duration else []
    targets = " or ".join(f"{events:,}" for events in design.events)
    target = "the target event" if search else f"the target of {targets} {'event' if targets == '1' else 'events'}"
    when = f"The final analysis is at {target} or, if that never comes, when follow-up runs out"
    if design.min_follow_up is not None:
        follow_up = f"{lasting(design.min_follow_up, unit)} after the last entry"
        if search.events_range if search else design.events:
            when += f", and no sooner than {follow_up}"
        else:
            when = f"The final analysis is {follow_up}, whatever the events"
    return f"{when}; but {joined(limits)} after the start" if limits else when


def _change_points(settings: Recorded) -> str | None:
    """Only those that no other sentence gives, and that some scenario or analysis uses."""
    record, pooled = settings.record, settings.pooled_change_points
    if not isinstance(record, DesignRecord) or settings.model.fixes_change_points:
        return None
    if not any(record.change_points.values()):
        return None
    if not pooled:
        exact = {name: [float(f"{t:.12g}") for t in own] for name, own in record.change_points.items()}
        return f"Every trial is analysed with change points, by stratum, at {stated(exact)}"
    if all(scenario.control_median or scenario.control_survival for scenario in settings.scenarios.values()):
        return None
    if settings.tables and any(map(baseline_is_historys, settings.scenarios.values())):
        return "A baseline taken from history has the summary table's intervals; each analysis places its own"
    shown = {name: [float(f"{t:.4g}") for t in own] for name, own in record.change_points.items()}
    return (
        f"Piecewise baselines are generated with change points, by stratum, at about {stated(shown)}; each analysis "
        "places its own"
    )


def assumptions(settings: Recorded) -> dict[str, str]:
    """Every assumption of the simulation, by topic. A fit simulates nothing."""
    design, unit = settings.design, settings.unit
    if design is None or settings.record.kind == "fit":
        return {}
    subjects = (
        f"{counted(design.subjects, 'subject')}"
        if design.subjects
        else f"{stated(design.subjects_per_event)} subjects per target event"
    )
    if settings.search and (settings.search.subjects_range or settings.search.duration):
        subjects = "the subjects that the search finds"
    topics = {
        "Enrollment": f"Unless it ends first, the trial enrolls {subjects}, {_times(design.enrollment, unit)}",
        "Allocation": "The arms are hidden, and all subjects are taken to have one hazard"
        + (", and to drop out at the arms' mean rate" if design.dropout and len(set(design.dropout.rates)) > 1 else "")
        if settings.blinded
        else _allocation(design, settings),
        "Dropout": _dropout(design.dropout, unit, settings.names.subjects("treated")),
        "Censoring": f"Subjects are censored {_times(design.censoring, unit)} from their entry"
        if design.censoring
        else f"Follow-up {'otherwise ' if design.dropout else ''}goes on until the analysis",
        "Final analysis": _final_analysis(design, unit, settings.search),
    }
    drawn = (["strata"] if len(settings.strata) > 1 else []) + (["covariates"] if settings.covariates else [])
    if drawn:
        source = (
            "the supplied pool"
            if "pool" in settings.sources
            else "the trial so far"
            if settings.has_current
            else "history"
        )
        topics["Population"] = (
            f"New subjects' {joined(drawn)} are resampled from {source}{f', {design.resample}ly' if drawn[1:] else ''}"
        )
    if points := _change_points(settings):
        topics["Change points"] = points
    return {topic: f"{sentence}." for topic, sentence in topics.items()}
