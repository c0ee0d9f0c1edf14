"""A prior as inference sees it: a weighted sum of pieces."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.inference.kernels.arrays import LATTICE, SUM, Pieces

REFINED_GROUPS = 8  # independent groups of quasi-random nodes, whose disagreement measures the error
_NODES_VISITED = 10  # about how far down a lattice a trial goes

RoughShares = Callable[[Pieces], Floats]  # each piece's log posterior weight, by Laplace's approximation


class Nodes(Protocol):
    """The rule by which a prior's pieces stand for an integral over a parameter of its own."""

    def refined(self, pieces: Pieces, rough: RoughShares, *, cheap: bool, rng: np.random.Generator) -> "Expansion":
        """More nodes, placed where the posterior lies. `cheap` says that a piece costs little."""


@dataclass(frozen=True, eq=False)
class Expansion:
    """A prior's pieces. If `normalized`, each must be divided by its integral over history alone."""

    pieces: Pieces
    normalized: bool = False
    rule: int = SUM
    nodes: Nodes | None = None
    expected: Floats | None = None  # the pieces' shares given the data that placed the nodes
    usual: int = 0  # the piece whose initial prior is typical
    second_run: int | None = None  # where a second lattice begins

    @property
    def learns_from_history(self) -> bool:
        """Whether history itself moves the weights of the nodes."""
        return self.expected is not None

    @property
    def typical(self) -> Pieces:
        """One piece with the prior's mean weights, to judge what the data inform."""
        share = np.exp(self.pieces.log_weight - self.pieces.log_weight.max())
        return self.pieces.subset(np.array([self.usual]))._replace(
            weight=(share @ self.pieces.weight / share.sum())[None]
        )

    @property
    def cost(self) -> int:
        """About how many pieces a simulated trial integrates."""
        return min(len(self.pieces.weight), _NODES_VISITED) if self.rule == LATTICE else len(self.pieces.weight)
