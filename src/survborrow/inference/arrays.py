"""Making, joining and summing the arrays that the kernels work on."""

import math

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.inference.kernels.arrays import (
    ABREAST,
    MOST_KNOTS,
    MOST_NODES,
    Abreast,
    Anchors,
    Component,
    Components,
    Derivatives,
    InitialPriors,
    Line,
    Newton,
    Rows,
    Workspace,
)
from survborrow.model.kernels.tables import Tables

_MOST_ANCHORS, _ANCHOR_ENTRIES = 32, 10_000_000


def concatenate(parts: list[Components]) -> Components:
    offsets = np.cumsum([0] + [len(part.priors.mean) for part in parts[:-1]])
    return Components(
        np.concatenate([part.weight for part in parts]),
        np.concatenate([part.log_weight for part in parts]),
        np.concatenate([part.initial + offset for part, offset in zip(parts, offsets, strict=True)]),
        InitialPriors(*(np.concatenate(field) for field in zip(*(part.priors for part in parts), strict=True))),
    )


def cell_count(tables: Tables) -> int:
    return int(tables.block[-1] + 1) * tables.events[0].size


def _new_anchors(tables: Tables) -> Anchors | None:
    """None where they would save nothing, or take too much room."""
    size, groups = len(tables.x), 16 * math.ceil(2 * tables.events.size / 16)
    if size == 1 or tables.shift.any() or _MOST_ANCHORS * groups * size**2 > _ANCHOR_ENTRIES:
        return None
    kept = [
        np.zeros((_MOST_ANCHORS, *shape))
        for shape in ([size], [groups], [size, groups], [size, size, groups], [size, groups])
    ]
    scratch = [
        np.zeros(shape) for shape in ((size, groups), (size, groups), (2, groups), (size + 3, cell_count(tables)))
    ]
    return Anchors(np.array([0, -1, -1]), np.zeros(1), *kept, *scratch)


def _new_abreast(tables: Tables) -> Abreast:
    by_cell = np.zeros((3, cell_count(tables), ABREAST))
    return Abreast(np.zeros((len(tables.block), ABREAST)), *by_cell, *np.zeros((len(Abreast._fields) - 4, ABREAST)))


def new_workspace(tables: Tables, priors: InitialPriors, *, simulating: bool = False) -> Workspace:
    """For components with these kinds of hazard prior. A simulation has room for any, and for its shortcuts."""
    size, rows = tables.x.shape
    cells = cell_count(tables)

    def zeros(*shapes: int | tuple[int, int]) -> list[Floats]:
        return [np.zeros(shape) for shape in shapes]

    square = (size, size)
    weight, constant, linear, precision = zeros(len(tables.block), 1, size, square)
    active, lognormal = np.zeros((2, cells), dtype=bool)
    by_row = Rows(*zeros(rows, rows, size)) if size > 1 else None
    events, first, second = zeros(cells, cells, cells)
    knots = np.zeros((3, MOST_KNOTS)) if simulating or priors.lognormal.any() else None
    return Workspace(
        Component(weight, constant, linear, precision, active, lognormal, events, first, second, knots),
        Derivatives(
            np.zeros(cells),
            np.zeros(size),
            np.zeros(square),
            size == 1 or None,
            by_row,
            _new_anchors(tables) if simulating else None,
            np.zeros((size + 3, cells)) if tables.own == 1 < size else None,
        ),
        Newton(*zeros(size, square, size, size, size, size)),
        Line(*zeros(cells, cells, cells, *[MOST_NODES] * 5)),
        _new_abreast(tables) if size == 1 and simulating else None,
    )


def by_cell(tables: Tables, values: Floats, weight: Floats) -> Floats:
    """A (D, S, K) table summed into the C cells, with these weights on the data sets."""
    return np.ravel(
        weight * (tables.block == np.arange(tables.block[-1] + 1)[:, None]) @ values.reshape(len(weight), -1)
    )
