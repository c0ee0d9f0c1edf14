"""Power and type I error over a grid of scenarios, priors and sizes."""

from collections.abc import Mapping

import numpy as np

from survborrow.base import limits
from survborrow.base.arrays import Flags
from survborrow.base.notices import Notice
from survborrow.design.scenarios import BaseScenario
from survborrow.planning.borrowing import SubjectsBorrowed, borrowed_subjects, borrowing_by_drift
from survborrow.planning.design_checks import (
    change_after_the_end,
    enrollment_notices,
    idle_events,
    unnamed_grid_scenario,
)
from survborrow.planning.history_drift import history_drift
from survborrow.planning.interval_check import check_intervals, scenarios_to_check
from survborrow.planning.recording import balance_fields, borrowed_by_prior, design_fields
from survborrow.planning.records import PowerRecord
from survborrow.planning.restatement import restated_arms, true_hazards
from survborrow.planning.rows import power_row
from survborrow.planning.scale import BySubjects
from survborrow.planning.sensitivity import (
    find_scenario,
    power_under_drift,
    sweep,
    with_what_the_rule_needs,
    worst_errors,
)
from survborrow.planning.settings import Sensitivity
from survborrow.planning.simulator import Simulator
from survborrow.planning.target import reach_notices
from survborrow.planning.timeline import design_timelines, mean_dates
from survborrow.priors.base import Prior

_UNASKED_TRIALS = 4000
_MOST_CHECKED = 20_000  # trials, for the check of the intervals


def _trials_to_come(
    simulator: Simulator, priors: list[tuple[str, Prior]], scenarios: int, sizes: list[int], grid: Sensitivity | None
) -> int:
    """Roughly. Priors that differ in how they take history have a pass each."""
    trials, layout = simulator.problem.design.trials, simulator.problem.layout
    passes = len({simulator.prepare(prior, sizes[0], name).history for name, prior in priors})
    passes = len(priors) if simulator.problem.design.closes_arms else passes
    points = (
        len({1.0, *grid.hazard_multipliers})
        * (len({simulator.problem.hypothesis.ratio, *grid.hazard_ratios}) + bool(grid.hazard_multipliers))
        if grid
        else 0
    )
    checks = 2 * min(trials, _MOST_CHECKED) if layout.model.shared_baseline and layout.history else 0
    return len(sizes) * (passes * trials * (scenarios + points) + checks)


def _scale_by_subjects(
    simulator: Simulator, scenario: tuple[str, BaseScenario], priors: Mapping[str, Prior], subjects: int
) -> None:
    simulator.scale = BySubjects(simulator.problem.design, simulator.counter(scenario))
    for name in (name for name, prior in priors.items() if prior.depends_on_size):
        simulator.prior_notices.setdefault(name, []).append(
            Notice(
                "optimal_shapes",
                f"its optimal shapes depend on the events, and are for {simulator.scale.events(subjects):,.0f}: the "
                f"mean under the first scenario, {scenario[0]!r}.",
            )
        )


def power_grid(
    simulator: Simulator, priors: Mapping[str, Prior], scenarios: Mapping[str, BaseScenario], grid: Sensitivity | None
) -> PowerRecord:
    design, listed, first = simulator.problem.design, list(priors.items()), next(iter(scenarios))
    sizes = [plan.events or plan.subjects for plan in design.plans()]
    kept = design.trials * (len(design.looks) + 1) * len(priors) * len(scenarios) * len(sizes) * (len(design.arms) or 1)
    limits.check_limit(kept, limits.ARRAY_ENTRIES, "trials × looks × rows", "Simulate fewer trials.")
    # Whatever can be refused is refused before the first trial is simulated.
    base = find_scenario(scenarios, (grid and grid.scenario) or first, "sensitivity.scenario")
    if grid and not grid.scenario:
        simulator.notices += unnamed_grid_scenario(scenarios)
    # A grid that nobody asked for costs no more than a fixed amount.
    grid_trials = design.trials if grid else min(design.trials, _UNASKED_TRIALS)
    layout = simulator.problem.layout
    borrows_controls = layout.model.shared_baseline and any(prior.uses_history for prior in priors.values())
    shares_history = borrows_controls and layout.treated_arms > 1
    grid = with_what_the_rule_needs(grid, simulator.problem.hypothesis, scenarios, shares_history=shares_history)
    simulator.notices += idle_events(design) + enrollment_notices(
        design, design.plans(), simulator.problem.layout.time_unit
    )
    for name, scenario in scenarios.items():
        simulator.truth(scenario, name)
    if not design.events:
        _scale_by_subjects(simulator, (first, scenarios[first]), priors, sizes[0])
    reviews = not simulator.at_a_glance
    at_first_size = {name: (prior, sizes[0]) for name, prior in listed if reviews}
    borrowed, compared = borrowed_by_prior(simulator, at_first_size), balance_fields(simulator, at_first_size)
    if reviews:
        simulator.runner.expect(_trials_to_come(simulator, listed, len(scenarios), sizes, grid))
    rows, probabilities, sensitivity, checks = [], {}, [], []
    checked = scenarios_to_check(simulator, scenarios)
    successes: dict[int, dict[tuple[str, str], Flags]] = {size: {} for size in sizes}
    dates: dict[int, dict[str, list[float]]] = {size: {} for size in sizes}
    for name, scenario in scenarios.items():
        longest_trial = 0.0
        for size in sizes:
            run = simulator.simulate((name, scenario), listed, size, estimates=design.estimates, boundaries=reviews)
            subjects = [[SubjectsBorrowed()] * layout.treated_arms] * len(listed)
            if reviews:
                subjects = borrowed_subjects(simulator, (name, scenario), listed, size, run.rule)
            for column, prior in enumerate(listed):
                rows.append(power_row(simulator, run, name, prior, column, subjects[column]))
                by_arm = [own.posterior[:, :, column, 0] for own in run.outcome.arms]
                probabilities[name, prior[0], run.plan.events] = by_arm
                if (name, scenario) in checked:
                    successes[size][name, prior[0]] = run.decide(column).success
            simulator.scenario_notices[name] += reach_notices(run, design)
            dates[size][name] = mean_dates(run)
            longest_trial = max(longest_trial, np.nanmax(run.outcome.date))
        simulator.scenario_notices[name] += change_after_the_end(scenario, longest_trial)
    for size, known in successes.items() if reviews else ():
        trials = min(design.trials, _MOST_CHECKED)
        checks += check_intervals(
            simulator, listed, checked, size, rule=simulator.problem.rule, trials=trials, known=known
        )
    for size in sizes if grid else ():
        sensitivity += sweep(simulator, grid or Sensitivity(), base, listed, size, simulator.problem.rule, grid_trials)
    works = next(((row.scenario, scenarios[row.scenario]) for row in rows if not row.null_share), None)
    drifted = [
        row
        for size in sizes
        if reviews and grid and works
        for row in power_under_drift(simulator, grid, works, listed, size, grid_trials)
    ]
    record = PowerRecord(
        power_under_drift=drifted,
        borrowing_by_drift=borrowing_by_drift(simulator, works or base, listed, sizes[0], simulator.problem.rule)
        if reviews
        else [],
        true_hazards=true_hazards(simulator, scenarios) if reviews else [],
        rows=rows,
        interval_checks=checks,
        borrowed=borrowed,
        **compared,
        sensitivity=sensitivity,
        worst_type_one_error=worst_errors(sensitivity),
        arms=restated_arms(simulator, scenarios) if reviews else [],
        history_drift=history_drift(simulator, base) if reviews else [],
        timelines=[
            own for size in sizes if reviews for own in design_timelines(simulator, size, scenarios, dates[size])
        ],
        **design_fields(simulator, priors=priors, scenarios=scenarios, sensitivity=grid),
    )
    record._probabilities = probabilities
    return record
