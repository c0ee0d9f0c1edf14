"""Power and type I error over a grid of scenarios, priors and sizes."""

from collections.abc import Mapping

from survborrow.base import limits
from survborrow.base.errors import SurvborrowError
from survborrow.planning.doubts import unnamed_grid_scenario
from survborrow.planning.planner import Planner
from survborrow.planning.records import PowerRecord
from survborrow.planning.rows import power_row
from survborrow.planning.sensitivity import find_scenario, sweep, worst_errors
from survborrow.planning.settings import Sensitivity
from survborrow.priors.base import Prior
from survborrow.simulation.scenarios import BaseScenario


def power_grid(
    planner: Planner, priors: Mapping[str, Prior], scenarios: Mapping[str, BaseScenario], grid: Sensitivity | None
) -> PowerRecord:
    design, listed = planner.design, list(priors.items())
    if not design.events:
        raise SurvborrowError("design.events is required: the event target, or a list of them.")
    kept = design.trials * (len(design.looks) + 1) * len(priors) * len(scenarios) * len(design.events)
    limits.check_limit(kept, limits.ARRAY_ENTRIES, "trials × looks × rows", "Simulate fewer trials.")
    # Whatever can be refused is refused before the first trial is simulated.
    base = find_scenario(scenarios, (grid and grid.scenario) or next(iter(scenarios)), "sensitivity.scenario")
    if grid and not grid.scenario:
        planner.notices += unnamed_grid_scenario(scenarios)
    for name, scenario in scenarios.items():
        planner.truth(scenario, name)
    at_first_size = {name: (prior, design.events[0]) for name, prior in listed}
    borrowed, compared = planner.borrowed(at_first_size), planner.compared(at_first_size)
    rows, probabilities, sensitivity = [], {}, []
    for name, scenario in scenarios.items():
        for events in design.events:
            run = planner.simulate((name, scenario), listed, events, estimates=design.estimates)
            for column, prior in enumerate(listed):
                rows.append(power_row(planner, run, name, prior, column))
                probabilities[name, prior[0], events] = run.outcome["posterior"][:, :, column]
    for events in design.events if grid else ():
        sensitivity += sweep(planner, grid or Sensitivity(), base, listed, events, planner.rule, design.trials)
    record = PowerRecord(
        rows=rows,
        borrowed=borrowed,
        **compared,
        sensitivity=sensitivity,
        worst_type_one_error=worst_errors(sensitivity),
        **planner.design_document(priors=priors, scenarios=scenarios, sensitivity=grid),
    )
    record._probabilities = probabilities
    return record
