"""How a trial's subjects and events add up over calendar time."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.design.design import Design, Plan
from survborrow.design.scenarios import BaseScenario
from survborrow.planning.records import Timeline
from survborrow.planning.run import Run
from survborrow.planning.simulator import Simulator
from survborrow.simulation.kernels.arrays import Protocol
from survborrow.simulation.protocol import at_times
from survborrow.simulation.trials import SimulatedTrials

_TIMES, _TRIALS = 41, 400
_BEYOND = 1.1


def mean_dates(run: Run) -> list[float]:
    """Of each analysis that some trial comes to, if no look stops any."""
    return [float(np.nanmean(dates)) for dates in run.outcome.date.T if not np.isnan(dates).all()]


def timeline(
    count: Callable[[Protocol, int], SimulatedTrials],
    protocol: Protocol,
    span: Floats,
    design: Design,
    plan: Plan,
    **known: Any,
) -> Timeline:
    """Over the `span` of times and a little beyond. `count` simulates that many trials of a protocol."""
    start, trials = span[0], min(design.trials, _TRIALS)
    times = np.linspace(start, min(start + _BEYOND * max(span[1] - start, 1e-6 * span[1]), design.latest), _TIMES)
    outcome = count(at_times(protocol, times), trials)
    lower, upper = np.quantile(outcome.events, [0.025, 0.975], axis=0)
    return Timeline(
        events=plan.events,
        subjects=plan.subjects,
        trials=trials,
        times=times.tolist(),
        mean_enrolled=outcome.enrolled.mean(axis=0).round(2).tolist(),
        mean_events=outcome.events.mean(axis=0).round(2).tolist(),
        events_lower=lower.round(2).tolist(),
        events_upper=upper.round(2).tolist(),
        **known,
    )


def design_timelines(
    simulator: Simulator, size: int, scenarios: Mapping[str, BaseScenario], dates: Mapping[str, list[float]]
) -> list[Timeline]:
    """For each scenario that has `mean_dates`, over the same times."""
    plan, span = simulator.scale.plan(size), np.array([0, max(date[-1] for date in dates.values())])
    protocol = simulator.protocol(plan)
    return [
        timeline(
            partial(simulator.count, simulator.truth(scenarios[name], name), purpose="power"),
            protocol,
            span,
            simulator.problem.design,
            plan,
            scenario=name,
            analysis_times=own,
        )
        for name, own in dates.items()
    ]
