"""The priors that say how history is borrowed."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError, model_validator

from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.settings import NotAFlag, Number, OneOrMore, Positive, Settings, Share, explain
from survborrow.data.labels import by_label
from survborrow.model.settings import Draws

_Shape = Annotated[float, Field(gt=0, le=1e6), NotAFlag]
_Shapes = tuple[_Shape, _Shape]


class NoBorrowing(Settings):
    """The new trial alone. History still helps to place the change points."""

    kind: Literal["none"] = "none"


class PowerPrior(Settings):
    """History's likelihood raised to a fixed power.

    Attributes:
        a0: From 0 to 1. One for all historical sets, a list in their order, or a table by name.
        robust_weight: The prior weight of a vague, unit-information component, to which the posterior turns
            when the new trial conflicts with history.
    """

    kind: Literal["power"] = "power"
    a0: Share | tuple[Share, ...] | dict[str, Share]
    robust_weight: Annotated[float, Field(ge=0, lt=1), NotAFlag] = 0.0


class NormalizedPowerPrior(Settings):
    """A power prior whose a0 is uncertain.

    Attributes:
        a0_beta: The two shapes of the beta prior on a0: one pair for all historical sets, a list of pairs or a
            table by name. "optimal" chooses them from `tolerable_difference`.
        tolerable_difference: The largest difference in log hazard ratio at which history should still be used.
        method: "exact" integrates over a0. "normal" and "mixture" stand in for the prior on β with one normal, or
            a mixture, fitted to `draws` draws from it.
        components: How many normals "mixture" uses. By default BIC chooses.
    """

    kind: Literal["normalized"] = "normalized"
    a0_beta: _Shapes | tuple[_Shapes, ...] | dict[str, _Shapes] | Literal["optimal"] = (1.0, 1.0)
    tolerable_difference: Positive | None = None
    method: Literal["exact", "normal", "mixture"] = "exact"
    components: Annotated[int, Field(ge=1, le=20)] | None = None
    draws: Draws = 10_000

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.a0_beta == "optimal") != (self.tolerable_difference is not None):
            raise ValueError('a0_beta = "optimal" and tolerable_difference go together')
        if self.components is not None and self.method != "mixture":
            raise ValueError('components needs method = "mixture"')
        return self


class Component(Settings):
    weight: Annotated[float, Field(gt=0, le=1), NotAFlag]
    mean: Annotated[tuple[Number, ...], OneOrMore]
    covariance: Annotated[tuple[Annotated[tuple[Number, ...], OneOrMore], ...], OneOrMore]

    @model_validator(mode="after")
    def _is_a_covariance(self) -> Self:
        size = len(self.mean)
        if not size or len(self.covariance) != size or any(len(row) != size for row in self.covariance):
            raise ValueError(f"the covariance has the wrong size: it must be {size} by {size}, to match the mean")
        matrix = np.array(self.covariance)
        if not np.allclose(matrix, matrix.T, rtol=1e-6, atol=0) or np.linalg.eigvalsh(matrix)[0] <= 0:
            raise ValueError("the covariance must be symmetric and positive definite")
        return self


class MixturePrior(Settings):
    """Weighted multivariate normals on β, in place of history and of the model's `beta_prior`.

    Attributes:
        components: Dicts of `weight`, `mean` and `covariance`, the treatment first. The weights sum to 1.
    """

    kind: Literal["mixture"] = "mixture"
    components: Annotated[tuple[Component, ...], Field(min_length=1, max_length=1000)]

    @model_validator(mode="after")
    def _weights_sum_to_one(self) -> Self:
        total = sum(component.weight for component in self.components)
        if abs(total - 1) > 1e-6:
            raise ValueError(f"the components' weights must sum to 1, but sum to {total:.8g}")
        return self


Prior = Annotated[NoBorrowing | PowerPrior | NormalizedPowerPrior | MixturePrior, Field(discriminator="kind")]


def per_history(value: Any, names: Sequence[str], setting: str, *, single: bool) -> list[Any]:
    """A setting's value for each historical set. `single` says that it is one value for all."""
    if not names:
        raise SurvborrowError(f"{setting} is given, but there is no historical data set. Add one, or borrow nothing.")
    if isinstance(value, Mapping):
        return by_label(value, tuple(names), setting)
    if single:
        return [value] * len(names)
    if len(value) != len(names):
        raise SurvborrowError(f"{setting} has {len(value)} values, but needs one for each of {listing(names)}.")
    return list(value)


def named(kind: Any, given: Any, argument: str) -> dict[str, Any]:
    """One prior or scenario, a list of them, or a dict of them by name, as a dict by name."""
    if isinstance(given, Settings) or (isinstance(given, Mapping) and isinstance(given.get("kind"), str)):
        given = [given]
    if isinstance(given, list | tuple):
        kinds = [str(item.get("kind") if isinstance(item, Mapping) else getattr(item, "kind", "")) for item in given]
        names = [name if kinds.count(name) == 1 else f"{name}_{i + 1}" for i, name in enumerate(kinds)]
        given = dict(zip(names, given, strict=True))
    if not isinstance(given, Mapping) or not given:
        raise SurvborrowError(f"{argument} must be a {argument}, or a list or dict of them, got {given!r:.80}.")
    given = {str(name): item for name, item in given.items()}
    try:
        return dict(TypeAdapter(dict[str, kind]).validate_python(given))
    except ValidationError as error:
        raise SurvborrowError(f"{argument} {explain(error, given)}") from None
