"""Several arms in one simulated analysis. Whatever is asked is of the first coefficient, so each takes a turn there."""

from survborrow.base.arrays import Ints
from survborrow.inference.kernels.mixture import Priors
from survborrow.jit.compiler import inline_step, kernel
from survborrow.jit.kernels.vector_math import count_up_to
from survborrow.model.kernels.periods import spread
from survborrow.model.kernels.tables import exchange_with_the_first
from survborrow.simulation.kernels.arrays import Cohort, TrialData


@inline_step
def as_stated(in_front: int, coefficient: int) -> int:
    """Its place before an arm changed places with the first."""
    return in_front if coefficient == 0 else 0 if coefficient == in_front else coefficient


@inline_step
def own_prior(data: TrialData, priors: Priors, prior: int) -> int:
    """`priors` has all of them once for each arm in front."""
    return int(data.in_front[0] * len(priors.rule) // data.plain.arms + prior)


@kernel
def bring_to_the_front(data: TrialData, arm: int) -> None:
    if data.in_front[0]:
        exchange_with_the_first(data.plain, data.in_front[0])
    if arm:
        exchange_with_the_first(data.plain, arm)
    data.in_front[0] = arm
    for data_set in range(len(data.plain.block) if data.landmark.periods.landmark else 0):
        spread(data.plain, data_set, data.cuts, data.landmark.periods, data.tables)


@kernel
def count_compared(cohort: Cohort, date: float, arm: int, counts: Ints) -> None:
    """The controls, and the subjects of a treated arm, who are enrolled by then."""
    counts[0] = counts[1] = 0
    for first in range(0, len(cohort.bounds) - 1, len(cohort.closes)):
        for side in range(2):
            group = first + side * (arm + 1)
            counts[side] += count_up_to(cohort.entry[cohort.bounds[group] : cohort.bounds[group + 1]], date)
