"""One simulated analysis under an estimand at a landmark."""

import math

from survborrow.base.arrays import Floats
from survborrow.inference.kernels.arrays import NEEDS_SAMPLING, Sampling, Workspace
from survborrow.inference.kernels.landmark import effect_below, weigh_parts
from survborrow.inference.kernels.mixture import Priors
from survborrow.jit.compiler import kernel, step
from survborrow.jit.kernels.vector_math import fill
from survborrow.model.kernels.periods import arm_cell
from survborrow.simulation.kernels.arrays import BELOW_TRUTH, VARIANCE, WIDTH, Analyses, Estimates, TrialData
from survborrow.simulation.kernels.comparisons import own_prior


@step
def _has_an_empty_interval(data: TrialData, stratum: int, arm: int) -> bool:
    """Before the landmark. The arm is the control, or 1 for the one in front."""
    empty, cuts = False, data.cuts[stratum]
    for k in range(len(cuts) - 1):
        if cuts[k] < data.landmark.last_at_risk * (1 - 1e-9):
            empty |= data.tables.at_risk[0, stratum, arm_cell(data.tables, data.landmark.periods, arm, k)] <= 0
    return empty


@step
def _count_subjects(data: TrialData) -> bool:
    """Make those enrolled the estimand's population. Return whether both arms compared are seen to the landmark."""
    subjects, landmark, bounds = data.subjects, data.landmark, data.subjects.bounds[0]
    by_stratum, total, reached, arms = len(landmark.x) == 0, 0.0, True, data.plain.arms + 1
    fill(landmark.weight[: len(data.cuts)], 0.0)
    for arm in range(arms):
        longest, eventless, in_arm, has_a_gap = 0.0, 0, 0, False
        for s in range(len(data.cuts)):
            enrolled, before = 0, eventless
            for i in range(bounds[arms * s + arm], bounds[arms * s + arm + 1]):
                has_entered = subjects.time[i] > 0
                longest, enrolled = max(longest, subjects.time[i]), enrolled + has_entered
                eventless += has_entered and subjects.event_time[i] == math.inf
                if not by_stratum:
                    landmark.weight[i] = has_entered
            total, in_arm = total + enrolled, in_arm + enrolled
            if (eventless > before or not enrolled) and _has_an_empty_interval(data, s, min(arm, 1)):
                has_a_gap |= data.plain.at_risk[0, s, 0] > 0  # or else the stratum has no part in the estimand
            if by_stratum:
                landmark.weight[s] += enrolled
            else:
                landmark.bounds[s], landmark.bounds[s + 1] = bounds[arms * s], bounds[arms * (s + 1)]
        if arm == 0 or arm == data.in_front[0] + 1:
            reached &= not eventless or longest >= landmark.last_at_risk * (1 - 1e-9)
            reached &= not (in_arm and has_a_gap)
    for i in range(landmark.bounds[0], landmark.bounds[-1]):
        landmark.weight[i] /= max(total, 1.0)
    return reached


@kernel
def _describe(parts: Floats, truth: float, values: Floats) -> None:
    total = mean = square = 0.0
    for part in parts:
        if not part[0]:
            break
        total, mean, square = (
            total + part[0],
            mean + part[0] * part[1],
            square + part[0] * (part[1] ** 2 + part[2] ** 2),
        )
    fill(values, math.nan)
    values[0], values[VARIANCE] = mean / total, square / total - (mean / total) ** 2
    values[WIDTH], values[BELOW_TRUTH] = 0.0, effect_below(parts, truth)
    for side in range(-1, 2, 2):
        end, stride = values[0], 2.0 * math.sqrt(values[VARIANCE])
        for _ in range(12):
            end, stride = end + (stride if effect_below(parts, end) < 0.5 + 0.475 * side else -stride), stride / 2
        values[WIDTH] += side * end


@kernel
def answer_at_landmark(
    data: TrialData,
    priors: Priors,
    bounds: Floats,
    truth: float,
    work: Workspace,
    sampling: Sampling,
    estimates: Estimates,
    analyses: Analyses,
    row: int,
) -> bool:
    """Of the conditions' bounds, under every prior. Return whether nothing is left for Python."""
    landmark, share, done = data.landmark, data.share[0], True
    analyses.extrapolated[row] = not _count_subjects(data)
    for prior in range(analyses.status.shape[1]):
        own = own_prior(data, priors, prior)
        fill(work.newton.beta, 0.0)
        status = weigh_parts(data.tables, priors, own, data.cuts, work, share, data.below, sampling, landmark)[0]
        for j in range(analyses.a0.shape[2]):
            for component in range(priors.bounds[own], priors.bounds[own + 1]):
                analyses.a0[row, prior, j] += share[component] * priors.components.weight[component, j + 1]
        for which in range(len(bounds)):
            analyses.below[row, prior, which] = effect_below(landmark.parts, bounds[which])
        if estimates.values.shape[2]:
            _describe(landmark.parts, truth, estimates.values[row, prior])
        if not analyses.extrapolated[row]:  # otherwise it decides nothing
            analyses.status[row, prior] = max(status, analyses.status[row, prior])
        done &= analyses.status[row, prior] != NEEDS_SAMPLING
    return done
