"""The predictive probability of success at a look.

The rest of the trial is given its expected events. What is left to chance is the time at risk that they take, and that
matters in one direction, in which the data say more of the effect. A few endings on a line in that direction
are analysed as a final analysis is, under the prior itself. The evidence of each says how likely it is.

One line is enough, unless the prior weighs borrowed controls by their fit, or the estimand is at a landmark. Both
depend on every cell. Lines are then laid through random endings, until it is clear on which side of its bound the
probability is.
"""

import math

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.inference.kernels.arrays import Sampling, Workspace
from survborrow.inference.kernels.landmark import effect_below, weigh_parts
from survborrow.inference.kernels.mixture import Priors, integrate_prior
from survborrow.jit.compiler import kernel, step, vector_step
from survborrow.jit.kernels.vector_math import exp, fill, normal_cdf, normal_score
from survborrow.simulation.kernels import streams
from survborrow.simulation.kernels.arrays import Cohort, Completion, Protocol, Questions, TrialData
from survborrow.simulation.kernels.endings import (
    add_events,
    draw_ending,
    end_with,
    linearise,
    restore,
    risks_at_the_mode,
    spread_of_endings,
    tilt_projection,
)
from survborrow.simulation.kernels.projection import project, reaches_the_landmark

REACH, PARTS = 9, 6  # the most nodes on each side of a line's start; and the endings between two nodes
_STEP, _MIXTURE_STEP, _DROP = 1.5, 1.1, 4.0  # between nodes, in sd; and the fall of the log density at which they end
_CERTAIN = 5.5  # a normal score
_FEWEST_LINES, _LEAST_SD, _CLEAR = 4, 0.15, 2.5  # the sd is between lines, and the last is in standard errors
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


@step
def _between(nodes: Floats, i: int, column: int, part: float) -> float:
    """From node i towards the next, with the curvature that their neighbours show."""
    bend = count = 0.0
    for middle in range(max(i, 1), min(i + 2, len(nodes) - 1)):
        before, own, after = nodes[middle - 1, column], nodes[middle, column], nodes[middle + 1, column]
        if column == 0 or max(abs(before), abs(after)) < _CERTAIN:
            weight = 2.0 - part if middle == i else 1.0 + part
            bend, count = bend + weight * (before - 2.0 * own + after), count + weight
    straight = nodes[i, column] + part * (nodes[i + 1, column] - nodes[i, column])
    return float(straight - 0.5 * part * (1.0 - part) * bend / max(count, 1.0))


@step
def _share_above(one: float, other: float, bound: float) -> float:
    """Of a straight line between two values."""
    return min(max((max(one, other) - bound) / (abs(one - other) + 1e-9), 0.0), 1.0)


@kernel
def _add_endings(nodes: Floats, needed: Floats, highest: float, rest: Completion) -> None:
    """Between the nodes of one line, with a mass of 1 in all."""
    first, total = rest.laid[0], 0.0
    for i in range(len(nodes) - 1):
        for part in range(PARTS):
            start, end, place = part / PARTS, (part + 1) / PARTS, rest.laid[0]
            rest.endings[0, place] = exp(_between(nodes, i, 0, (start + end) / 2) - highest)
            rest.endings[1, place], rest.endings[2, place] = _between(nodes, i, 1, start), _between(nodes, i, 1, end)
            rest.endings[3, place], total = 1.0, total + rest.endings[0, place]
            for j in range(len(needed)):
                meets = _share_above(_between(nodes, i, 2 + j, start), _between(nodes, i, 2 + j, end), needed[j])
                rest.endings[3, place] = min(rest.endings[3, place], meets)
            rest.laid[0] += 1
    for place in range(first, rest.laid[0]):
        rest.endings[0, place] /= total


@vector_step
def _chance(rest: Completion, first: int, score: float) -> float:
    """Among the endings from `first` on."""
    mass, start, end, meets = rest.endings[0], rest.endings[1], rest.endings[2], rest.endings[3]
    total, succeeding = 1e-300, 0.0
    for i in range(np.uint64(first), np.uint64(rest.laid[0])):
        total += mass[i]
        above = (max(start[i], end[i]) - score) / (abs(start[i] - end[i]) + 1e-9)
        succeeding += mass[i] * max(min(above, meets[i]), 0.0)
    return float(rest.reaches[0] * succeeding / total)


@kernel
def chance_of_success(rest: Completion, threshold: float) -> float:
    """After `prospect`, for this final threshold."""
    return _chance(rest, 0, normal_score(threshold))


@step
def _analyse_ending(
    data: TrialData, priors: Priors, prior: int, questions: Questions, work: Workspace, sampling: Sampling, node: Floats
) -> None:
    """Its log evidence, and each condition's normal score."""
    tables, landmark, share = data.tables, data.landmark, data.share[1]
    fill(work.integrals.margin, math.nan)
    if landmark.periods.landmark:
        node[0] = weigh_parts(tables, priors, prior, data.cuts, work, share, data.below, sampling, landmark)[1]
    for j in range(len(node) - 1):
        if landmark.periods.landmark:
            below = effect_below(landmark.parts, questions.bounds[-1, j])
        else:
            found = integrate_prior(tables, priors, prior, questions.bounds[-1, j], work, share, data.below, sampling)
            below, node[0] = found[1], found[3]
        node[1 + j] = questions.side * normal_score(below)


@kernel
def _lay_line(
    data: TrialData,
    priors: Priors,
    prior: int,
    questions: Questions,
    drawn: bool,
    stride: float,
    work: Workspace,
    sampling: Sampling,
    rest: Completion,
) -> None:
    """Outwards from an ending, for as long as the endings are likely."""
    nodes, highest, low, high = rest.nodes, -math.inf, REACH + 1, REACH
    tilt = add_events(data.plain, rest)
    for side in range(1, -2, -2):
        for place in range(REACH - (side < 0), REACH + side * (REACH + 1), side):
            effect, node = (place - REACH) * stride, nodes[place]
            end_with(data, drawn, effect, rest)
            _analyse_ending(data, priors, prior, questions, work, sampling, node)
            node[0] -= effect * tilt  # the density is of the log time at risk
            if math.isnan(node[0]):
                break
            low, high, highest = min(low, place), max(high, place), max(highest, node[0])
            if place != REACH and node[0] < highest - _DROP:
                break
        if low > REACH:
            break
    restore(data, rest)
    _add_endings(nodes[low : high + 1], questions.needed, highest, rest)


@step
def _events_so_far(data: TrialData) -> int:
    events = 0.0
    for count in data.plain.events[0].flat:
        events += count
    return round(events)


@step
def _component_at(share: Floats, level: float) -> int:
    for component in range(len(share)):
        level -= share[component]
        if level < 0:
            return component
    return len(share) - 1


@kernel
def _expect(
    data: TrialData,
    priors: Priors,
    component: int,
    sd: float,
    tilt: float,
    protocol: Protocol,
    cohort: Cohort,
    date: float,
    work: Workspace,
    rest: Completion,
) -> float:
    """The events to come under one component. Return the spread of the endings, or NaN if it has no mode."""
    if not risks_at_the_mode(data, priors.components, component, work, rest):
        return math.nan
    events = _events_so_far(data)
    project(protocol, cohort, date, events, data, rest.projection)
    # An ending that just succeeds has other counts in the arms than the expected one has, and it is those that matter.
    spread = spread_of_endings(sd, rest)
    tilt_projection(tilt * spread, rest)
    project(protocol, cohort, date, events, data, rest.projection)
    tilt_projection(-tilt * spread, rest)
    return spread


@kernel
def _lay_random_lines(
    data: TrialData,
    priors: Priors,
    prior: int,
    questions: Questions,
    bound: float,
    sd: float,
    protocol: Protocol,
    cohort: Cohort,
    date: float,
    work: Workspace,
    sampling: Sampling,
    rest: Completion,
) -> None:
    """Each has the events that its own component expects. All run one way, or the evidence could not weigh them."""
    current, spread, tilt = -1, math.nan, questions.side * normal_score(bound)
    first, key = priors.bounds[prior], np.uint64(sampling.choice[0])
    share, level = data.share[0][first : priors.bounds[prior + 1]], streams.uniform(key, 0)
    total = squares = 0.0
    for line in range(1, rest.endings.shape[1] // (2 * REACH * PARTS) + 1):
        level = (level + _GOLDEN) % 1.0  # which deals the lines out evenly among the components
        seed, before = streams.stream_seed(key, streams.ENDINGS, line), rest.laid[0]
        component = first + _component_at(share, level)
        if component != current:
            spread = _expect(data, priors, component, sd, tilt, protocol, cohort, date, work, rest)
        current = component
        if not math.isnan(spread) and draw_ending(data, priors.components, component, seed, work, rest):
            _lay_line(data, priors, prior, questions, True, _STEP * spread, work, sampling, rest)
        chance = _chance(rest, before, normal_score(questions.threshold))
        total, squares = total + chance, squares + chance * chance
        variance = max(squares / line - (total / line) ** 2, _LEAST_SD**2)
        if questions.threshold and line >= _FEWEST_LINES and line * (total / line - bound) ** 2 > _CLEAR**2 * variance:
            break


@kernel
def prospect(
    data: TrialData,
    priors: Priors,
    prior: int,
    questions: Questions,
    bound: float,
    protocol: Protocol,
    cohort: Cohort,
    date: float,
    work: Workspace,
    sampling: Sampling,
    rest: Completion,
) -> float:
    """The highest final threshold that the trial has a chance of `bound` to reach; NaN if nothing bounds the effect.

    The first row of `data.share` must have the components' posterior weights.
    """
    tables, first, last = data.tables, priors.bounds[prior], priors.bounds[prior + 1]
    likeliest, rest.laid[0], rest.reaches[0] = first, 0, 1.0
    for component in range(first, last):
        likeliest = component if data.share[0, component] > data.share[0, likeliest] else likeliest
    sd, tilt = linearise(data, priors.components, likeliest, work, rest), questions.side * normal_score(bound)
    if math.isnan(sd):
        return math.nan
    if rest.is_short[0] and risks_at_the_mode(data, priors.components, likeliest, work, rest):
        rest.reaches[0] = reaches_the_landmark(protocol, cohort, date, _events_so_far(data), data, rest.projection)

    if data.landmark.periods.landmark or (last - first > 1 and tables.block[-1] == 0 and len(tables.block) > 1):
        _lay_random_lines(data, priors, prior, questions, bound, sd, protocol, cohort, date, work, sampling, rest)
    else:
        spread = _expect(data, priors, likeliest, sd, tilt, protocol, cohort, date, work, rest)
        stride = (_MIXTURE_STEP if last - first > 1 else _STEP) * spread
        _lay_line(data, priors, prior, questions, False, stride, work, sampling, rest)
    if not rest.laid[0]:
        return math.nan
    score, stride = 0.0, 3.0
    for _ in range(16):
        score, stride = score + (stride if _chance(rest, 0, score) >= bound else -stride), stride / 2
    return normal_cdf(score)
