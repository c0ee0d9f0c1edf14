"""The normalized power prior, whose a0 is uncertain."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from survborrow.base.arrays import Ints
from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.base.records import stream
from survborrow.base.settings import Given, NotAFlag, Numbers, Positive
from survborrow.base.text import stated
from survborrow.inference.arrays import new_workspace
from survborrow.inference.identification import uninformed_coefficients
from survborrow.inference.initial import made_proper, power_components
from survborrow.inference.points import normal_approximation
from survborrow.inference.posterior import ComponentWeights
from survborrow.model.settings import Draws
from survborrow.priors import a0_nodes, stand_in
from survborrow.priors.base import (
    Context,
    Marginal,
    Resolved,
    WeightablePrior,
    check_normalizable,
    one_or_each,
    per_history,
)
from survborrow.priors.optimal_a0 import optimal_a0_beta

_Shape = Annotated[float, Field(gt=0, le=1e6), NotAFlag]
_Shapes = tuple[_Shape, _Shape]
_POOR_STAND_IN = 0.05


class NormalizedPowerPrior(WeightablePrior):
    """A power prior whose a0 is uncertain.

    Attributes:
        a0_beta: The two shapes of the beta prior on a0: one pair for all historical sets, a list of pairs or a table by
            name. "optimal" chooses them from `tolerable_difference`.
        tolerable_difference: The largest difference in log hazard ratio at which history should still be used.
        method: "exact" integrates over a0. "normal" and "mixture" stand in for the prior on the log hazard ratios with
            one normal, or a mixture.
        draws: How many draws from the prior those two are fitted to.
        components: How many normals "mixture" uses. By default BIC chooses, up to 8.

    Examples:
        >>> prior = sb.NormalizedPowerPrior(a0_beta=(1, 1))
        >>> sb.fit(trial, historical=history, prior=prior, seed=1).probability > 0.975
        True
    """

    kind: Literal["normalized"] = "normalized"
    a0_beta: _Shapes | tuple[_Shapes, ...] | dict[str, _Shapes] | Literal["optimal"] = (1.0, 1.0)
    tolerable_difference: Positive | None = None
    method: Literal["exact", "normal", "mixture"] = "exact"
    components: Annotated[int, Field(ge=1, le=20)] | None = None
    draws: Draws = 10_000

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            a0_beta: Numbers | Sequence[Numbers] | Given | Literal["optimal"] = ...,
            tolerable_difference: float | None = ...,
            method: Literal["exact", "normal", "mixture"] = ...,
            components: int | None = ...,
            draws: int = ...,
            weighting: Given | None = ...,
        ) -> None: ...

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.a0_beta == "optimal") != (self.tolerable_difference is not None):
            raise ValueError('a0_beta = "optimal" and tolerable_difference go together')
        if self.components is not None and self.method != "mixture":
            raise ValueError('components needs method = "mixture"')
        return self

    def _optimal_shapes(self, context: Context) -> list[tuple[float, float]]:
        if not 0 < context.variance < np.inf:
            raise SurvborrowError(
                'a0_beta = "optimal" needs a new trial with two arms and some events. State the shapes.'
            )
        tables, shapes, difference = context.tabulation.tables, [], float(self.tolerable_difference or 0)
        for name, a0 in zip(context.history, np.eye(len(context.history)), strict=True):
            alone = power_components(made_proper(context.initial), a0).history_alone()
            if (uninformed := uninformed_coefficients(tables, alone)[: tables.arms]).all():
                raise SurvborrowError(
                    f'a0_beta = "optimal" needs a hazard ratio from {name}, which has none. State the shapes.'
                )
            variances = np.diag(normal_approximation(tables, alone, 0, new_workspace(tables))[1])
            historical = variances[: tables.arms][~uninformed].mean()
            shapes.append(
                optimal_a0_beta(difference=difference, variance=context.variance, historical_variance=historical)
            )
        return shapes

    def shapes(self, context: Context) -> a0_nodes.Shapes:
        """Of each historical set's beta prior."""
        given = self._optimal_shapes(context) if self.depends_on_size else self.a0_beta
        single = isinstance(given, tuple) and len(given) > 0 and isinstance(given[0], float)
        return tuple(per_history(given, context.history, "a0_beta", single=single))

    def resolve(self, context: Context) -> Resolved:
        shapes, rng, tabulation = self.shapes(context), stream(context.seed, "prior"), context.tabulation
        check_normalizable(context, "The normalized power prior")
        exact = a0_nodes.mixture(shapes, tabulation, context.initial, rng)
        a0_beta = dict(zip(context.history, shapes, strict=True))
        if self.method == "exact":
            unused = self.draws != type(self).model_fields["draws"].default
            notice = 'draws is not used by method = "exact". For more posterior draws, state model.draws.'
            return Resolved(exact, (Notice("unused_setting", notice),) if unused else (), a0_beta=a0_beta)
        if tabulation.layout.model.shared_baseline:
            raise SurvborrowError(
                f'method = "{self.method}" borrows on β alone. A shared baseline needs method = "exact".'
            )
        if not tabulation.has_one_ratio:
            raise SurvborrowError(
                f'method = "{self.method}" stands in for the prior of one hazard ratio. Use method = "exact".'
            )
        sizes = None if self.method == "normal" else [self.components] if self.components else stand_in.SIZES
        mixture, approximation = stand_in.approximate(tabulation.tables, exact, shapes, self.draws, sizes, rng)
        notice = (
            f'method = "{self.method}" is a poor stand-in for the exact normalized power prior here: their '
            f"distribution functions of the log hazard ratio differ by up to {approximation.distance:.2f}. "
            'Prefer method = "exact".'
        )
        poor = approximation.distance > max(_POOR_STAND_IN, 2 / self.draws**0.5)
        return Resolved(
            mixture.in_the_layouts_order(context).mixture,
            (Notice("poor_approximation", notice),) if poor else (),
            (exact, approximation),
            a0_beta,
        )

    def parameters(
        self, history: Sequence[str], weights: ComponentWeights, drawn: Ints, rng: np.random.Generator
    ) -> dict[str, Marginal]:
        nodes = weights.mixture.nodes
        if not isinstance(nodes, a0_nodes.Lattice | a0_nodes.Scatter):
            return {}
        marginals = [nodes.marginal(j, weights, drawn, rng) for j in range(len(history))]
        return {f"a0[{name}]": replace(own, weighs=name) for name, own in zip(history, marginals, strict=True)}

    @property
    def depends_on_size(self) -> bool:
        return self.a0_beta == "optimal"

    def for_choosing_intervals(self) -> Self:
        return self.but(method="exact", components=None)

    def settled(self, a0: Mapping[str, float] | None, a0_beta: Mapping[str, tuple[float, float]] | None) -> Self:
        return (
            self.but(a0_beta=one_or_each(a0_beta), tolerable_difference=None)
            if self.depends_on_size and a0_beta
            else self
        )

    def sentence(self, *, calibrated: bool = False) -> str:
        shapes = f"with shapes {stated(self.a0_beta)}"
        if self.depends_on_size:
            shapes = f"chosen for a tolerable difference of {stated(self.tolerable_difference)} in log hazard ratio"
        count = self.components or f"up to {max(stand_in.SIZES)}"
        normals = f"a mixture of {count} normals" if self.method == "mixture" else "one normal"
        method = "" if self.method == "exact" else f", approximated by {normals} fitted to {self.draws:,} draws"
        return f"a normalized power prior with a beta prior on a0 {shapes}{method}{self._weights_phrase}"
