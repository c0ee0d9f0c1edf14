"""A simulated analysis's own propensity weights, from the subjects enrolled by then."""

from survborrow.inference.kernels.propensity import propensity_weights
from survborrow.jit.compiler import kernel
from survborrow.model.kernels.tables import Subjects
from survborrow.simulation.kernels.arrays import Balancing, Cohort


@kernel
def rebalance(balancing: Balancing, cohort: Cohort, date: float, subjects: Subjects) -> bool:
    """Return whether the data separate for any historical set."""
    x, candidates = balancing.model.x, balancing.candidates
    start = end = len(subjects.weight)
    for group in range(0, len(cohort.bounds) - 1, len(cohort.closes) if balancing.controls_only else 1):
        for i in range(cohort.bounds[group], cohort.bounds[group + 1]):
            if cohort.entry[i] < date:
                for j in range(len(x)):
                    x[j, end] = candidates[j, cohort.source[i]]
                end += 1
    separated = False
    for data_set in balancing.sets:
        first, last = subjects.bounds[data_set, 0], subjects.bounds[data_set, -1]
        separated |= propensity_weights(balancing.model, (first, last), (start, end), 1.0, subjects.weight[first:last])
    return separated
