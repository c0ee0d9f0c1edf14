"""The arrays that inference kernels work on.

Every prior is a weighted sum of N log-concave components. A component weights each data set's likelihood and has one of
M initial priors. A cell is one of B blocks (the baselines), a stratum and an interval: C = BSK of them.
"""

from typing import NamedTuple

from survborrow.base.arrays import Flags, Floats, Ints
from survborrow.jit.compiler import arrays

# How an analysis went, from best to worst.
FAST, SLOW, NEEDS_SAMPLING = 0, 1, 2

# How a prior's components relate: a plain sum, a lattice of falling borrowing, or two independent quasi-random halves.
SUM, LATTICE, QUASI_RANDOM = 0, 1, 2

MOST_NODES, MOST_KNOTS = 4096, 17
MADE, IN_USE, LAST_USED = range(3)  # the places in `Anchors.state`
ABREAST = 128
BATCH = 256  # points of an importance sample that are evaluated together


@arrays
class InitialPriors(NamedTuple):
    mean: Floats  # (M, P)
    precision: Floats  # (M, P, P); zero where flat
    log_scale: Floats  # (M,): the log of the normal density's constant
    lognormal: Flags  # (M, C)
    first: Floats  # (M, C): the gamma's shape, or the mean of the log hazard
    second: Floats  # (M, C): the gamma's rate, or the sd of the log hazard
    log_norm: Floats  # (M, C): the log of the gamma density's constant; zero where improper


@arrays
class Components(NamedTuple):
    weight: Floats  # (N, D): 1 for the current trial, a0 for history
    log_weight: Floats  # (N,): the component's prior weight
    initial: Ints  # (N,): which initial prior
    priors: InitialPriors

    def history_alone(self) -> "Components":
        weight = self.weight.copy()
        weight[:, 0] = 0
        return self._replace(weight=weight)

    def subset(self, chosen: Ints | Flags) -> "Components":
        return Components(self.weight[chosen], self.log_weight[chosen], self.initial[chosen], self.priors)


@arrays
class Component(NamedTuple):
    """One component, loaded against some tables. Its log density is constant + linear'β − β'precision β / 2 + cells."""

    weight: Floats  # (D,)
    constant: Floats  # (1,)
    linear: Floats  # (P,)
    precision: Floats  # (P, P)
    active: Flags  # (C,): cells with weighted data; the others integrate to 1
    lognormal: Flags  # (C,)
    events: Floats  # (C,), weighted
    first: Floats  # (C,)
    second: Floats  # (C,)
    knots: Floats  # (3, MOST_KNOTS): scratch for log-normal cells


@arrays
class Rows(NamedTuple):
    """Scratch space for sums over subjects, which one coefficient does not need."""

    risk: Floats  # (rows,)
    load: Floats  # (rows,)
    exposure: Floats  # (rows,): risk × time at risk, in one interval
    mean_x: Floats  # (P,)


@arrays
class Anchors(NamedTuple):
    """Log exposures as polynomials, around up to A values of β. See `anchors.py`.

    A group is one arm of one data set in one stratum and interval. There are G, padded to suit vector loops.
    """

    state: Ints  # how many have been made; which is in use and which was last, or −1
    radius: Floats  # (1,): how far from an anchor a mode may lie; 0 where anchors may not be used
    beta: Floats  # (A, P)
    log_exposure: Floats  # (A, G)
    mean: Floats  # (A, P, G): of x over the group's risk set
    covariance: Floats  # (A, P, P, G)
    skew: Floats  # (A, P, G): each covariate's third central moment
    curvature: Floats  # (P, G): each covariate's variance at the β last evaluated
    slope: Floats  # (P, G): the gradient of each group's log exposure
    groups: Floats  # (2, G): scratch
    cells: Floats  # (P + 3, C): scratch


@arrays
class Derivatives(NamedTuple):
    """What evaluating a component leaves behind, and its scratch space. A part that the model does not use is empty."""

    log_exposure: Floats  # (C,): log Σ weight × time at risk × exp(x'β)
    gradient: Floats  # (P,)
    information: Floats  # (P, P): minus the Hessian, in the lower triangle
    rows: Rows
    anchors: Anchors
    arms: Floats  # (P + 3, C): scratch for `arms.py`, where that applies


@arrays
class Newton(NamedTuple):
    beta: Floats  # (P,): the start, then the mode
    factor: Floats  # (P, P): the Cholesky factor of the information there
    direction: Floats  # (P,)
    candidate: Floats  # (P,)
    mode: Floats  # (P,): the free mode, kept while a constrained one is sought
    history_mode: Floats  # (P,): the mode under history alone, which hardly moves with a0


@arrays
class Line(NamedTuple):
    """Scratch space for one coefficient."""

    shape: Floats  # (C,): the active cells' gamma shapes, packed
    control: Floats  # (C,): the prior's rate plus the controls' weighted time at risk
    treated: Floats  # (C,)
    node: Floats  # (MOST_NODES,)
    node_weight: Floats
    ratio: Floats
    log_density: Floats
    log_exposure: Floats


@arrays
class Abreast(NamedTuple):
    """Scratch space for one coefficient and ABREAST components at a time, which are the last axis of each array."""

    weight: Floats  # (D, ...)
    shape: Floats  # (C, ...)
    control: Floats
    treated: Floats
    linear: Floats
    mode: Floats
    information: Floats
    sd: Floats
    peak: Floats
    split: Floats
    end: Floats
    node: Floats
    node_weight: Floats
    ratio: Floats
    density: Floats


@arrays
class ShiftsAbreast(NamedTuple):
    """Scratch space for shifts and LANES components at a time, which are the last axis from `total` on."""

    in_use: Ints  # how many intervals, and cells
    rate: Floats  # (C,): of each gamma prior
    shape: Floats  # (C,): of each gamma posterior; 0 for a cell with no data
    total: Floats  # (C, ...)
    expected: Floats
    share: Floats  # (P, C, ...)
    each: Floats
    sd: Floats
    beta: Floats  # (P, ...)
    ratio: Floats
    linear: Floats
    gradient: Floats
    direction: Floats
    pivot: Floats
    precision: Floats  # (P, P, ...)
    information: Floats
    factor: Floats


@arrays
class Integrals(NamedTuple):
    """What is known of each component for the simulated analysis in hand, so that none is integrated twice."""

    margin: Floats  # (N,): for which it is known; NaN for none
    status: Ints
    log_evidence: Floats
    below: Floats


@arrays
class Workspace(NamedTuple):
    component: Component
    derivatives: Derivatives
    newton: Newton
    line: Line
    abreast: Abreast
    shifts_abreast: ShiftsAbreast
    integrals: Integrals


@arrays
class Sampling(NamedTuple):
    """Scratch space for importance samples of up to M points, in simulated trials."""

    standard: Floats  # (sets, P, M): quasi-random points from the proposal's standard form
    log_standard: Floats  # (sets, M): its log density at each
    pilot: int  # the points in each round of adapting the proposal
    choice: Ints  # (1,): random bits, which pick a set and reflect its axes
    untrusted: Flags  # (N,): the components whose tail formula is in doubt
    points: Floats  # (P, M)
    mass: Floats  # (M,)
    centre: Floats  # (2, P): of the proposal, and of the best so far
    covariance: Floats  # (2, P, P)
    batch: Floats  # (K + 2, BATCH)
