"""A prior's posterior in a simulated trial: the weighted sum over its components."""

import math
from typing import NamedTuple

from survborrow.base.arrays import Flags, Floats, Ints
from survborrow.inference.kernels.abreast import integrate_abreast
from survborrow.inference.kernels.arrays import (
    ABREAST,
    FAST,
    LATTICE,
    MADE,
    NEEDS_SAMPLING,
    QUASI_RANDOM,
    SLOW,
    SUM,
    Anchors,
    Components,
    Sampling,
    Workspace,
)
from survborrow.inference.kernels.density import load_component
from survborrow.inference.kernels.evidence import integrate_component
from survborrow.inference.kernels.importance import sample_component
from survborrow.inference.kernels.quadrature import COARSE, FINE
from survborrow.inference.kernels.shifts_abreast import integrate_shifts_abreast
from survborrow.jit.compiler import arrays, kernel, step
from survborrow.jit.kernels.vector_math import fill, log_add, to_shares
from survborrow.model.kernels.tables import Tables, exchange

_NEGLIGIBLE = math.log(4e-3)  # of the heaviest node; the nodes below hold under 0.1% between them
_TOLERATED_ERROR = 0.01
# By rule. The errors of hundreds of quasi-random nodes average out, and are small beside the rule's own.
_ANCHOR_RADII = (0.0, 0.03, 0.09)
_WORTH_SAMPLING = 1e-3  # a component with a smaller posterior share keeps its normal approximation


@arrays
class Priors(NamedTuple):
    """Several priors, ready for simulated trials."""

    components: Components
    bounds: Ints  # prior i has components bounds[i] to bounds[i + 1]
    rule: Ints  # SUM, LATTICE or QUASI_RANDOM
    log_constant: Floats  # (N,): each component's exact normalizing constant
    # Where change points move between trials, so does the constant. It is computed exactly once, and carried to new
    # change points by the change in its Laplace approximation.
    moves: Flags  # (N,)
    reference: Floats  # (N,): the Laplace approximation where the exact constant was computed
    # Where history weighs the nodes, Laplace's error for history alone is known, and is taken out of each component's.
    known_error: Floats  # (N,)
    run_end: Ints  # (N,): where the component's lattice ends
    twin: Ints  # (N,): the first component that is the same but for its prior weight
    company: Ints  # (N, LANES): the twins that it is integrated abreast with, itself among them; −1 if it goes alone
    firth: Ints  # each prior's likelihood for Firth's method, a component beyond the last bound; −1 if never needed


@step
def _average(share: Floats, below: Floats) -> float:
    total = weighted = 0.0
    for i in range(len(share)):
        total += share[i]
        weighted += share[i] * below[i]
    return weighted / total


@step
def _allow_anchors(anchors: Anchors, rule: int) -> None:
    if len(anchors.beta):
        anchors.state[MADE], anchors.radius[0] = 0, _ANCHOR_RADII[rule]


@step
def _mark(sampling: Sampling, component: int, untrusted: bool) -> bool:
    """Return whether the kernels can go on."""
    if not len(sampling.untrusted):
        return not untrusted
    sampling.untrusted[component] = untrusted
    return True


@kernel
def _sample_untrusted(
    tables: Tables,
    priors: Priors,
    first: int,
    margin: float,
    work: Workspace,
    log_share: Floats,
    below: Floats,
    sampling: Sampling,
) -> int:
    """Correct the components that matter, with more points for a larger share. Return the status."""
    status, total = FAST, -math.inf
    for value in log_share:
        total = log_add(total, value)
    for i in range(len(log_share)):
        share = math.exp(log_share[i] - total)
        if share > _WORTH_SAMPLING and sampling.untrusted[first + i]:
            load_component(tables, priors.components, first + i, 1.0, work.component)
            correction, below[i] = sample_component(tables, margin, share, work, sampling)
            if math.isnan(correction):
                return NEEDS_SAMPLING
            status, log_share[i] = SLOW, log_share[i] + correction - priors.known_error[first + i]
    return status


@step
def _needs_constants(tables: Tables, priors: Priors, prior: int) -> bool:
    """A baseline of history's own gives the same gamma constants to a component and to its normalizing constant."""
    first, last = priors.bounds[prior], priors.bounds[prior + 1]
    return bool(last - first > 1 and not (priors.moves[first] and tables.block[-1] > 0))


@step
def _done_abreast(
    tables: Tables, priors: Priors, prior: int, margin: float, work: Workspace, log_share: Floats, below: Floats
) -> bool:
    if len(tables.x) > 1 or priors.rule[prior] != QUASI_RANDOM:
        return False
    for d in range(len(tables.published)):
        if tables.published[d, 0]:  # each component then has its own precision
            return False
    first = priors.bounds[prior]
    flags = _needs_constants(tables, priors, prior), priors.moves[first]
    for i in range(0, len(below), ABREAST):
        fit, own = log_share[i : i + ABREAST], below[i : i + ABREAST]
        if not integrate_abreast(tables, priors.components, first + i, margin, flags, work, work.abreast, fit, own):
            return False
    for i in range(len(below)):
        index = first + i
        moved = priors.reference[index] if priors.moves[index] else 0.0
        log_share[i] += priors.components.log_weight[index] + moved - priors.log_constant[index]
    return True


@step
def _integrate_alone(tables: Tables, priors: Priors, prior: int, index: int, margin: float, work: Workspace) -> None:
    """Enter one component in `work.integrals`."""
    components, newton, integrals = priors.components, work.newton, work.integrals
    width, compare = FINE if priors.rule[prior] == SUM else COARSE, _needs_constants(tables, priors, prior)
    status, fit, below = integrate_component(tables, components, index, 1.0, margin, compare, width, work)
    if priors.moves[index] and not math.isnan(fit):
        exchange(newton.beta, newton.history_mode)
        of_history = integrate_component(tables, components, index, 0.0, math.nan, compare, width, work)[1]
        fit += priors.reference[index] - of_history
        exchange(newton.beta, newton.history_mode)
    integrals.margin[index], integrals.status[index] = margin, status
    integrals.log_evidence[index], integrals.below[index] = fit, below


@step
def _integrate_components(
    tables: Tables,
    priors: Priors,
    prior: int,
    margin: float,
    work: Workspace,
    log_share: Floats,
    below: Floats,
    sampling: Sampling,
) -> tuple[int, bool]:
    """Return the worst status of the components that are done, and whether any awaits sampling."""
    first, components, integrals = priors.bounds[prior], priors.components, work.integrals
    abreast = priors.company[first, 0] >= 0 and len(work.derivatives.arms) > 0 and len(tables.x) > tables.arms
    worst, awaiting, highest, previous = FAST, False, -math.inf, -math.inf
    resume = first
    for i in range(len(log_share)):
        index = first + i
        if index < resume:
            continue
        if index and priors.run_end[index - 1] == index:
            previous = -math.inf
        twin = priors.twin[index]
        if abreast and integrals.margin[twin] != margin:
            abreast = integrate_shifts_abreast(tables, components, priors.company[index], margin, work)
        if integrals.margin[twin] != margin:
            _integrate_alone(tables, priors, prior, twin, margin, work)
        status, fit, below[i] = integrals.status[twin], integrals.log_evidence[twin], integrals.below[twin]
        if math.isnan(fit) or not _mark(sampling, index, status == NEEDS_SAMPLING):
            return NEEDS_SAMPLING, False
        awaiting |= status == NEEDS_SAMPLING
        worst = worst if status == NEEDS_SAMPLING else max(worst, status)
        fit -= priors.log_constant[index]
        log_share[i] = fit + components.log_weight[index]
        highest = max(highest, log_share[i])
        # Further nodes matter only while the new data fit better and better as less is borrowed.
        if priors.rule[prior] == LATTICE and log_share[i] < highest + _NEGLIGIBLE and fit < previous:
            resume = priors.run_end[index]
        previous = fit
    return worst, awaiting


@kernel
def integrate_prior(
    tables: Tables,
    priors: Priors,
    prior: int,
    margin: float,
    work: Workspace,
    share: Floats,
    below: Floats,
    sampling: Sampling,
) -> tuple[int, float, float, float]:
    """The status, P(β₁ < margin), its quasi-Monte Carlo error, and the log evidence but for a term in the events.

    `share` gets the components' posterior weights.
    """
    first, last = priors.bounds[prior], priors.bounds[prior + 1]
    share, below = share[first:last], below[first:last]
    fill(share, -math.inf)
    fill(below, 0.0)
    fill(work.newton.history_mode, 0.0)
    _allow_anchors(work.derivatives.anchors, priors.rule[prior])
    worst, awaiting = FAST, False
    if not _done_abreast(tables, priors, prior, margin, work, share, below):
        worst, awaiting = _integrate_components(tables, priors, prior, margin, work, share, below, sampling)
    _allow_anchors(work.derivatives.anchors, SUM)
    if awaiting:
        worst = max(worst, _sample_untrusted(tables, priors, first, margin, work, share, below, sampling))
    if worst == NEEDS_SAMPLING:
        return NEEDS_SAMPLING, 0.0, 0.0, math.nan
    log_evidence = to_shares(share)
    error, half = 0.0, (last - first) // 2
    if priors.rule[prior] == QUASI_RANDOM:
        error = 0.5 * abs(_average(share[:half], below[:half]) - _average(share[half:], below[half:]))
    return worst if error <= _TOLERATED_ERROR else NEEDS_SAMPLING, _average(share, below), error, log_evidence
