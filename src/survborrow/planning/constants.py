"""A prior's normalizing constants, kept from one call to the next, since a change of design does not move them."""

import functools

from survborrow.base.arrays import Floats
from survborrow.base.records import stream
from survborrow.inference.expansion import Expansion
from survborrow.model.kernels.tables import Tables
from survborrow.simulation.analyser import normalizing_constants
from survborrow.simulation.checkpoint import fingerprint


@functools.lru_cache(maxsize=32)
def _slot(key: str) -> list[Floats]:
    """Empty until filled. Only a hash of the data is kept."""
    return []


def known_constants(tables: Tables, expansion: Expansion, seed: int) -> Floats:
    slot = _slot(fingerprint((tables, expansion.pieces, expansion.normalized, expansion.learns_from_history, seed)))
    if not slot:
        slot.append(normalizing_constants(tables, expansion, stream(seed, "constants")))
    return slot[0].copy()
