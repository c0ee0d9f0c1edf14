"""A prior as inference sees it: a weighted sum of components."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.inference.kernels.arrays import LATTICE, SUM, Components

REFINED_GROUPS = 8  # independent groups of quasi-random nodes, whose disagreement measures the error
_NODES_VISITED = 10  # about how far down a lattice a trial goes

RoughShares = Callable[[Components], Floats]  # each component's log posterior weight, by Laplace's approximation


class Nodes(Protocol):
    """The rule by which a prior's components stand for an integral over a parameter of its own."""

    def refined(
        self, components: Components, rough: RoughShares, *, cheap: bool, rng: np.random.Generator
    ) -> "PriorMixture":
        """More nodes, placed where the posterior lies. `cheap` says that a component costs little."""


@dataclass(frozen=True, eq=False)
class PriorMixture:
    """A prior's components. If `normalized`, each must be divided by its integral over history alone."""

    components: Components
    normalized: bool = False
    rule: int = SUM
    nodes: Nodes | None = None
    expected: Floats | None = None  # the components' shares given the data that placed the nodes
    usual: int = 0  # the component whose initial prior is typical
    second_run: int | None = None  # where a second lattice begins

    @property
    def learns_from_history(self) -> bool:
        """Whether history itself moves the weights of the nodes."""
        return self.expected is not None

    @property
    def typical(self) -> Components:
        """One component with the prior's mean weights, to judge what the data inform."""
        share = np.exp(self.components.log_weight - self.components.log_weight.max())
        return self.components.subset(np.array([self.usual]))._replace(
            weight=(share @ self.components.weight / share.sum())[None]
        )

    @property
    def cost(self) -> int:
        """About how many components a simulated trial integrates."""
        return min(len(self.components.weight), _NODES_VISITED) if self.rule == LATTICE else len(self.components.weight)
