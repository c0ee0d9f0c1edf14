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
    Integrals,
    Line,
    Newton,
    Rows,
    ShiftsAbreast,
    Workspace,
)
from survborrow.jit.kernels.lanes import LANES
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


def _new_anchors(tables: Tables, wanted: bool) -> Anchors:
    """With room for none where they would save nothing, or take too much."""
    size, groups, count = len(tables.x), 16 * math.ceil(2 * tables.events.size / 16), _MOST_ANCHORS
    suits = size > 1 and tables.arms == 1 and not tables.shift.any()
    if not (wanted and suits) or count * groups * size**2 > _ANCHOR_ENTRIES:
        groups = count = 0
    kept = [
        np.zeros((count, *shape)) for shape in ([size], [groups], [size, groups], [size, size, groups], [size, groups])
    ]
    scratch = [
        np.zeros(shape) for shape in ((size, groups), (size, groups), (2, groups), (size + 3, cell_count(tables)))
    ]
    return Anchors(np.array([0, -1, -1]), np.zeros(1), *kept, *scratch)


def _new_abreast(tables: Tables, wanted: bool) -> Abreast:
    width = ABREAST if wanted and len(tables.x) == 1 else 0
    by_cell = np.zeros((3, cell_count(tables), width))
    return Abreast(np.zeros((len(tables.block), width)), *by_cell, *np.zeros((len(Abreast._fields) - 4, width)))


def _lanes(shape: list[int]) -> Floats:
    """Zeros that start on a cache line, so that no entry straddles two."""
    spare = np.zeros((math.prod(shape) + 1) * LANES)
    start = -(spare.ctypes.data // spare.itemsize) % LANES
    return spare[start : start + len(spare) - LANES].reshape(*shape, LANES)


def _new_shifts_abreast(size: int, cells: int) -> ShiftsAbreast:
    shapes: list[list[int]] = [[cells], [cells], [size, cells], [16], [], *[[size]] * 6, *[[size, size]] * 3]
    return ShiftsAbreast(np.zeros(2, np.int64), *np.zeros((2, cells)), *map(_lanes, shapes))


_NO_SHIFTS = _new_shifts_abreast(0, 0)


def new_workspace(tables: Tables, simulated_components: int = 0) -> Workspace:
    """A simulation has room for its shortcuts too."""
    simulating, known = simulated_components > 0, np.zeros((3, simulated_components))
    size, rows = tables.x.shape
    cells = cell_count(tables)

    def zeros(*shapes: int | tuple[int, int]) -> list[Floats]:
        return [np.zeros(shape) for shape in shapes]

    square = (size, size)
    # Which of several arms a shift of the effect is in, the sums by arm do not show.
    shifts_effects = tables.shift.any() and not tables.shift[0]
    by_arm = size > 1 and tables.own == tables.arms and not (tables.arms > 1 and shifts_effects)
    weight, constant, linear, precision = zeros(len(tables.block), 1, size, square)
    active, lognormal = np.zeros((2, cells), dtype=bool)
    events, first, second = zeros(cells, cells, cells)
    knots = np.zeros((3, MOST_KNOTS))
    return Workspace(
        Component(weight, constant, linear, precision, active, lognormal, events, first, second, knots),
        Derivatives(
            np.zeros(cells),
            np.zeros(size),
            np.zeros(square),
            Rows(*zeros(rows, rows, rows, size)),
            _new_anchors(tables, simulating),
            np.zeros((size + 3 if by_arm else 0, cells)),
        ),
        Newton(*zeros(size, square, size, size, size, size)),
        Line(*zeros(cells, cells, cells), *np.empty((5, MOST_NODES))),
        _new_abreast(tables, simulating),
        _new_shifts_abreast(size, cells) if simulating and by_arm and tables.arms < size else _NO_SHIFTS,
        Integrals(known[0], np.zeros(simulated_components, np.int64), known[1], known[2]),
    )


def by_cell(tables: Tables, values: Floats, weight: Floats) -> Floats:
    """A (D, S, K) table summed into the C cells, with these weights on the data sets."""
    return np.ravel(
        weight * (tables.block == np.arange(tables.block[-1] + 1)[:, None]) @ values.reshape(len(weight), -1)
    )
