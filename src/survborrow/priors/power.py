"""The power prior with a fixed a0, and its robust form."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, Literal, Self

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.base.notices import Notice
from survborrow.base.settings import Given, Numbers, Share
from survborrow.base.text import stated, stated_percent
from survborrow.inference.arrays import by_cell, concatenate, new_workspace
from survborrow.inference.hazards import log_exposures
from survborrow.inference.identification import uninformed_coefficients
from survborrow.inference.initial import power_components, with_beta_prior, with_hazard_prior
from survborrow.inference.kernels.arrays import Components, InitialPriors
from survborrow.inference.mixture import PriorMixture
from survborrow.inference.points import normal_approximation
from survborrow.model.partition import Tabulation
from survborrow.priors.base import Context, Resolved, check_normalizable, one_or_each, per_history
from survborrow.priors.robust import RobustPrior, states_its_vague_part, vague_part, vague_part_notices
from survborrow.priors.tuning import RobustWeight, TuningParameter


def _unit_information(
    tabulation: Tabulation, borrowing: Components, stated: tuple[float, float] | None
) -> InitialPriors:
    """A prior worth one event for each parameter that history informs, unless a mean and sd are `stated`.

    The others keep their initial prior, so that the two components compete only on what history says.
    """
    layout, tables, priors = tabulation.layout, tabulation.tables, borrowing.priors
    history = borrowing.history_alone()
    informed = ~uninformed_coefficients(tables, history)
    mean = np.where(informed, 0.0, priors.mean[0])
    precision = np.where(
        informed,
        np.append(layout.variance, [layout.variance[0]] * (tables.own - len(layout.variance))),
        np.diag(priors.precision[0]),
    )
    if stated and not layout.model.shared_baseline:
        effects = np.flatnonzero(informed[: tables.arms] | (tables.arms == 1))
        mean[effects], precision[effects] = stated[0], stated[1] ** -2
    vague = with_beta_prior(priors, mean, np.diag(precision))
    if not layout.model.shared_baseline:
        return vague
    work = new_workspace(tables)
    mode = normal_approximation(tables, history, 0, work)[0]
    cells = (1, tables.events[0].size // tabulation.width, tabulation.width)
    exposure = np.exp(log_exposures(tables, history, 0, mode[None], work)).reshape(cells)
    events = by_cell(tables, tables.events, history.weight[0]).reshape(cells)
    if layout.model.interval_width:
        # Events at the average rate, in so many intervals, would outweigh a tail that has few. Each keeps its own.
        shape = np.minimum(events, 1.0)
    else:
        exposure, events = (np.broadcast_to(own.sum(axis=2, keepdims=True), cells) for own in (exposure, events))
        shape = np.ones(cells)
    known, shape, rate = (x.reshape(1, -1) for x in (events > 0, shape, shape * exposure / np.maximum(events, 1e-300)))
    if stated:
        centre = np.log(np.where(known, shape, 1.0) / np.where(known, rate, 1.0)) + stated[0]
        first, second = np.where(known, centre, priors.first), np.where(known, stated[1], priors.second)
        return with_hazard_prior(vague, priors.lognormal | known, first, second)
    first, second = np.where(known, shape, priors.first), np.where(known, rate, priors.second)
    return with_hazard_prior(vague, priors.lognormal & ~known, first, second)


def _weakened_by_intervals(tabulation: Tabulation) -> tuple[Notice, ...]:
    intervals = int((tabulation.counts if tabulation.wanted is None else tabulation.wanted).max())
    if not tabulation.layout.model.shared_baseline or intervals == 1:
        return ()
    there_are = "" if tabulation.layout.model.interval_width else f", and there are {intervals}"
    return (
        Notice(
            "robust_weight_weakened",
            f"with a shared baseline, robust_weight protects less as intervals are added{there_are}: each makes the "
            "vague component less likely, so history can keep its weight in sharp conflict, and adds one of history's "
            "events to it, so it borrows too. A commensurate prior's robust_weight has neither fault. Run a grid of "
            "drift.",
        ),
    )


class PowerPrior(RobustPrior):
    """History's likelihood raised to a fixed power.

    Attributes:
        a0: That power, from 0 to 1: one for all historical sets, a list in their order, or a table by name.

    Examples:
        >>> prior = sb.PowerPrior(a0=0.5)
        >>> sb.fit(trial, historical=history, prior=prior, seed=1).probability > 0.975
        True
    """

    kind: Literal["power"] = "power"
    a0: Share | tuple[Share, ...] | dict[str, Share]

    calibrates_a0: ClassVar[bool] = True
    weights_name: ClassVar[str] = "history and the vague component"

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            a0: float | Numbers | Mapping[str, float],
            robust_weight: float = ...,
            robust_mean: float | None = ...,
            robust_sd: float | None = ...,
            weighting: Given | None = ...,
        ) -> None: ...

    def resolve(self, context: Context) -> Resolved:
        a0 = self.fixed_a0(context.history)
        borrowing = power_components(context.initial, a0, np.array([math.log1p(-self.robust_weight)]))
        if self.robust_weight == 0 or not a0.any():
            return Resolved(PriorMixture(borrowing))
        check_normalizable(context, "A robust power prior")
        stated_part = vague_part(self, context.tabulation.layout.model.shared_baseline)
        unit = _unit_information(context.tabulation, borrowing, stated_part if states_its_vague_part(self) else None)
        vague = power_components(unit, 0 * a0, np.array([math.log(self.robust_weight)]))
        mixture = PriorMixture(concatenate([borrowing, vague]), normalized=True)
        return Resolved(mixture, _weakened_by_intervals(context.tabulation) + vague_part_notices(self, context))

    @property
    def _values(self) -> set[float]:
        return set(self.a0.values() if isinstance(self.a0, dict) else np.ravel(self.a0))

    @property
    def uses_history(self) -> bool:
        return any(self._values)

    def fixed_a0(self, history: Sequence[str]) -> Floats:
        if not history and self.a0 == 0:
            return np.empty(0)
        return np.array(per_history(self.a0, history, "a0", single=isinstance(self.a0, float)))

    @property
    def has_one_a0(self) -> bool:
        return not (self.robust_weight or self.weighting) and len(self._values) == 1

    def with_a0(self, a0: Floats | Mapping[str, float]) -> Self:
        return self.but(a0=one_or_each(a0) if isinstance(a0, Mapping) else a0)

    @property
    def tuning_parameters(self) -> tuple[TuningParameter, ...]:
        return (RobustWeight("robust_weight", self.robust_weight),) if self.uses_history else ()

    def with_setting(self, name: str, value: float) -> Self:
        return self.but(**{name: value})

    def sentence(self, *, calibrated: bool = False) -> str:
        a0 = f"({stated(self.a0)})" if isinstance(self.a0, dict) else stated(self.a0)
        vague = "a unit-information prior"
        if states_its_vague_part(self):
            sd = "sd 2 for an effect or 1 for controls" if self.robust_sd is None else f"sd {stated(self.robust_sd)}"
            vague = f"a normal prior (mean {stated(self.robust_mean or 0)}, {sd})"
        robust = f", mixed with {vague} of weight {stated(self.robust_weight)}"
        bound = "of at most" if calibrated else "="
        return f"a power prior with a0 {bound} {a0}{robust if self.robust_weight else ''}{self._weights_phrase}"

    def recommendation(self, name: str) -> str:
        if not (self.has_one_a0 and self.uses_history):
            return self.mention(name)
        a0 = float(max(self._values))
        return f"history counted at {stated_percent(a0)} of its full weight (a0 = {stated(a0)}; “{name}”)"
