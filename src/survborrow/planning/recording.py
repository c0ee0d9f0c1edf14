"""The fields that the results of power, size and predict share."""

from collections.abc import Mapping
from typing import Any

from survborrow.analysis.borrowing import describe_prior
from survborrow.analysis.comparability import compare_in, fields_by_prior
from survborrow.analysis.describe import document
from survborrow.analysis.records import Borrowed
from survborrow.analysis.shape import check_shape, shape_notices
from survborrow.base.notices import Notice, on, prefixed
from survborrow.base.records import stream
from survborrow.planning.design_checks import is_misnamed, scenario_notices, too_few_intervals
from survborrow.planning.null_boundary import meaning_in, way_to_the_margin
from survborrow.planning.run import Prepared
from survborrow.planning.simulator import Simulator
from survborrow.priors.base import Prior


def borrowed_by_prior(simulator: Simulator, priors: Mapping[str, tuple[Prior, int]]) -> dict[str, Borrowed]:
    """For each prior, at a size, that brings anything."""
    rng = stream(simulator.problem.seed, "review")
    prepared = {name: simulator.prepare(prior, size, name) for name, (prior, size) in priors.items() if prior.informs}
    for name, ready in prepared.items():
        if (shifts := ready.resolved.shifts).of_baseline:
            shape = check_shape(ready.tabulation, shifts, stream(simulator.problem.seed, "shape"))
            simulator.prior_notices[name] += shape_notices(shape, shifts)

    def described(ready: Prepared, arm: int) -> Borrowed:
        copies = [(copy.arms[arm].tabulation, copy.arms[arm].resolved) for copy in ready.copies]
        found = describe_prior(copies, simulator.problem.hypothesis, rng).borrowed
        return found.model_copy(update={"arm": copies[0][0].layout.compared or None})

    by_arm = {name: [described(ready, arm) for arm in range(len(ready.arms))] for name, ready in prepared.items()}
    return {name: own.model_copy(update={"other_arms": others}) for name, (own, *others) in by_arm.items()}


def balance_fields(simulator: Simulator, priors: Mapping[str, tuple[Prior, int]]) -> dict[str, Any]:
    """A record's fields on how history compares with the population, for each prior at a size."""
    layout, comparisons = simulator.problem.layout, {}
    itself = layout.pool is None and layout.sets[0] is None
    if itself and layout.populations.names:
        simulator.notices.append(
            Notice(
                "no_pool",
                "There is no pool, so the new trial's subjects are drawn from history's own, and there is little for "
                "weights to correct. Give a pool of subjects like those whom the trial will enroll.",
            )
        )
    for name, (prior, size) in priors.items():
        comparisons[name] = compare_in(layout, prior, simulator.new_subjects(size))
        simulator.prior_notices.setdefault(name, []).extend(on("balance", comparisons[name].notices))
    return fields_by_prior(comparisons)


def common_fields(simulator: Simulator, **settings: Any) -> dict[str, Any]:
    problem = simulator.problem
    for name, scenario in settings.get("scenarios", {}).items():
        input_notices = scenario_notices(scenario, problem.hypothesis, problem.layout.model.cure_after)
        if not problem.layout.model.interval_width:
            input_notices += too_few_intervals(scenario, problem.design, int(simulator.counts.max()))
        if "search" not in settings and is_misnamed(name, rate := meaning_in(simulator, (name, scenario))):
            text = f"it does not lie in the {name} hypothesis, so its rate is a {rate}."
            input_notices.append(
                Notice("scenario_misnamed", f"{text} {way_to_the_margin(simulator, (name, scenario))}")
            )
        simulator.scenario_notices.setdefault(name, []).extend(input_notices)
    notices = [
        *simulator.notices,
        *prefixed(simulator.scenario_notices, "Scenario"),
        *prefixed(simulator.prior_notices, "Prior"),
    ]
    settings |= {"arm_shares": problem.design.arm_shares.tolist()} if problem.layout.stated_arms else {}
    pooled = len(simulator.history.intervals) > 0
    return document(
        problem.layout,
        problem.seed,
        notices,
        hypothesis=problem.hypothesis,
        design=problem.design,
        intervals=dict(zip(problem.layout.strata, simulator.counts.tolist(), strict=True)),
        pooled_change_points=pooled,
        truth_covariates=problem.truth_tabulation.layout.covariate_names,
        **settings,
    )


def design_fields(simulator: Simulator, **settings: Any) -> dict[str, Any]:
    cuts = {
        "change_points": simulator.problem.truth_tabulation.change_points,
        "interval_search": simulator.problem.interval_search,
    }
    return common_fields(simulator, **settings) | cuts
