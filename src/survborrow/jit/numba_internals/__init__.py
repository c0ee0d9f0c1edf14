"""Every private name of Numba's that we rely on. If a release of theirs breaks this folder, we do without it."""

from survborrow.jit.numba_internals.linking import Kernel
from survborrow.jit.numba_internals.pipeline import step
from survborrow.jit.numba_internals.references import pass_by_reference

__all__ = ["Kernel", "pass_by_reference", "step"]
