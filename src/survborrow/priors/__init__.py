"""How history is borrowed: one module for each kind of prior, behind the interface in `base`."""

from typing import TYPE_CHECKING

from survborrow.priors import commensurate, hierarchical, mixture, none, normalized, power  # noqa: F401 (registers)
from survborrow.priors.base import Prior, any_prior

if TYPE_CHECKING:
    ShippedPrior = Prior
else:
    ShippedPrior = any_prior()
