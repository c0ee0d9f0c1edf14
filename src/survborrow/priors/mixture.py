"""A stated mixture of normals on the coefficients."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.notices import Notice
from survborrow.base.settings import Given, NotAFlag, Number, OneOrMore, Settings
from survborrow.base.text import stated
from survborrow.inference.arrays import concatenate
from survborrow.inference.initial import power_components, with_prior_by_period
from survborrow.inference.mixture import PriorMixture
from survborrow.model.periods import effect_name
from survborrow.priors.base import Context, Prior, Resolved

HISTORY_UNUSED = "a mixture prior takes the place of history, whose likelihood is not used in the analysis."


class Component(Settings):
    """One normal of a mixture.

    Attributes:
        weight: Its prior probability. The weights sum to 1.
        mean: The log hazard ratios: the treated arms first, and then the covariates.
        covariance: Their covariance matrix. For one coefficient it is the variance, not the standard deviation.
    """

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


class MixturePrior(Prior):
    """Weighted multivariate normals on the log hazard ratios, in place of history and of the model's `beta_prior`.

    Attributes:
        components: Each normal's `weight`, `mean` and `covariance`.

    Examples:
        >>> sceptical = sb.MixturePrior(components=[{"weight": 1, "mean": [0], "covariance": [[0.01]]}])
        >>> sb.fit(trial, prior=sceptical, seed=1).probability > 0.975
        False
    """

    kind: Literal["mixture"] = "mixture"
    components: Annotated[tuple[Component, ...], Field(min_length=1, max_length=1000)]

    replaces_beta_prior: ClassVar[bool] = True

    if TYPE_CHECKING:

        def __init__(self, *, components: Sequence[Component | Given]) -> None: ...

    @model_validator(mode="after")
    def _weights_sum_to_one(self) -> Self:
        total = sum(component.weight for component in self.components)
        if abs(total - 1) > 1e-6:
            raise ValueError(f"the components' weights must sum to 1, but sum to {total:.8g}")
        return self

    def in_the_layouts_order(self, context: Context) -> Resolved:
        """For components that were fitted to its coefficients, whichever arm is first."""
        layout = replace(context.tabulation.layout, in_front=0)
        return self.resolve(replace(context, tabulation=replace(context.tabulation, layout=layout)))

    def resolve(self, context: Context) -> Resolved:
        periods, layout, parts = context.tabulation.periods, context.tabulation.layout, []
        count = len(periods.weights)

        def by_period(arms: Sequence[str]) -> list[str]:
            effects = (effect_name(arm, period, count) for arm in arms or [""] for period in range(count))
            return [*effects, *layout.covariate_names]

        coefficients = by_period(layout.stated_arms)
        order = [coefficients.index(name) for name in by_period(layout.in_own_order(layout.stated_arms))]
        for number, component in enumerate(self.components, start=1):
            if len(component.mean) != len(coefficients):
                raise SurvborrowError(
                    f"Component {number}'s mean and covariance have the wrong size: {len(component.mean)}, where the "
                    f"coefficients are {listing(coefficients)}."
                )
            precision = np.linalg.inv(component.covariance)[np.ix_(order, order)]
            own = with_prior_by_period(
                context.initial, periods, np.array(component.mean)[order], (precision + precision.T) / 2
            )
            parts.append(power_components(own, np.zeros(len(context.history)), np.log([component.weight])))
        return Resolved(
            PriorMixture(concatenate(parts)), (Notice("history_unused", HISTORY_UNUSED),) if context.history else ()
        )

    @property
    def uses_history(self) -> bool:
        return False

    def sentence(self, *, calibrated: bool = False) -> str:
        parts = "; ".join(
            f"weight {stated(c.weight)}, mean {stated(c.mean)}, covariance {stated(c.covariance)}"
            for c in self.components
        )
        return f"a mixture of normal priors on the coefficients, in place of history and their initial prior ({parts})"

    def mention(self, name: str, *, calibrated: bool = False) -> str:
        return f"a mixture prior (“{name}”)"
