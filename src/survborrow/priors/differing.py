"""What the priors that let studies differ have in common."""

import math
from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np
from pydantic import Field

from survborrow.base.arrays import Floats, Ints
from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.notices import Notice
from survborrow.base.text import stated
from survborrow.inference.arrays import new_workspace
from survborrow.inference.identification import arms_that_history_bounds
from survborrow.inference.posterior import ComponentWeights, laplace_evidences
from survborrow.model.partition import Tabulation
from survborrow.model.settings import Model
from survborrow.model.shifts import Shifts
from survborrow.model.tables import event_equivalents
from survborrow.priors.base import Context, Marginal, Resolved
from survborrow.priors.robust import RobustPrior, vague_part, vague_part_notices
from survborrow.priors.shift_prior import ShiftPrior
from survborrow.priors.tau import Fixed, HalfNormal, StatedTau, TauPrior
from survborrow.priors.tau_nodes import TauNodes
from survborrow.priors.tuning import RobustWeight, TauScale, TuningParameter

_FEW_STUDIES = 2
_ABSURD_TAU = 5.0  # lets studies differ by a factor of 18,000


def _check_controls(tabulation: Tabulation) -> None:
    layout, tables = tabulation.layout, tabulation.tables
    sets = zip(layout.history, layout.sets[1:], strict=True)
    if treated := [name for name, data in sets if data is None or data.treated.any()]:
        raise SurvborrowError(
            f"with a shared baseline it takes historical controls only, but {listing(treated)} has treated subjects or "
            "a hazard ratio, whose effect would be borrowed with no allowance for differences. Keep the controls, "
            "with where; or to borrow the effect, remove model.shared_baseline."
        )
    if not tables.events[1:].any():
        raise SurvborrowError("history has no events, so it has no hazard to lend. Use a power prior.")


def _check_effects(tabulation: Tabulation) -> None:
    if not arms_that_history_bounds(tabulation.tables):
        raise SurvborrowError(
            "without a shared baseline it borrows the treatment effect, but no historical set has events in both "
            "arms. To borrow controls, set model.shared_baseline = true."
        )


def _one_shift_for_several_arms(tabulation: Tabulation, lent: tuple[int, ...]) -> tuple[Notice, ...]:
    layout = tabulation.layout
    if not any(data and len(set(layout.arm_codes(data)) - {0}) > 1 for data in layout.sets[1:]) or len(lent) < 2:
        return ()
    lent_names = [tabulation.layout.arms[1 + arm] for arm in lent]
    return (
        Notice(
            "arms_borrowed_together",
            f"a study's one shift moves all its treated arms, so the differences between {listing(sorted(lent_names))} "
            "are borrowed in full, whatever τ and the robust weight are. An arm that does not work then succeeds too "
            "often if another does. To allow for that, keep one arm of "
            "history, or use a normalized or robust power prior.",
        ),
    )


class DifferingStudies(RobustPrior):
    """A subclass says whether history is `pooled`, and how the studies differ.

    Attributes:
        tau: The standard deviation τ of the shifts: a number, or a prior of `kind` "half-normal" or "half-cauchy" with
            a `scale`, or "gamma-precision". By default half-normal with scale 0.5.
    """

    tau: StatedTau = Field(default_factory=HalfNormal)

    known_as: ClassVar[str]
    discounts: ClassVar[bool] = False
    weights_name: ClassVar[str] = "history and the robust component"

    def shifts(self, tabulation: Tabulation) -> Shifts:
        raise NotImplementedError

    def difference(self, quantity: str) -> str:
        """In words: what has the standard deviation τ."""
        raise NotImplementedError

    @property
    def tau_prior(self) -> TauPrior:
        return Fixed(scale=self.tau) if isinstance(self.tau, float) else self.tau

    def model_for(self, model: Model) -> Model:
        return model if model.shared_baseline else model.model_copy(update={"historical_baselines": "separate"})

    def _check(self, context: Context) -> None:
        if not context.history:
            raise SurvborrowError(f"a {self.kind} prior needs a historical data set. Add one, or borrow nothing.")
        if context.tabulation.layout.model.shared_baseline:
            return _check_controls(context.tabulation)
        if self.robust_weight and not np.diag(context.initial.precision[0])[: context.tabulation.tables.arms].all():
            raise SurvborrowError("robust_weight needs a proper beta_prior for the treatment, such as the default.")
        return _check_effects(context.tabulation)

    def _notices(self, studies: int) -> tuple[Notice, ...]:
        if isinstance(self.tau, float) or (studies > _FEW_STUDIES and not self.pooled):
            return ()
        few = (
            "history counts as one study"
            if self.pooled and studies > 1
            else ("there is one earlier study", "there are two earlier studies")[studies > 1]
        )
        return (
            Notice(
                "few_studies",
                f"{few}, so the data say little of τ, and its prior largely decides how much is borrowed. Justify its "
                "scale, and compare with half and twice that."
                + (
                    " If its file holds several studies, name their column in split_by."
                    if studies == 1 and not self.pooled
                    else ""
                ),
            ),
        )

    def _too_wide(self) -> tuple[Notice, ...]:
        if isinstance(self.tau, float) or (beyond := 1 - self.tau.below(_ABSURD_TAU)) <= 0.5:
            return ()
        return (
            Notice(
                "tau_prior_too_wide",
                f"τ's prior has {min(beyond, 0.99):.0%}{' or more' if beyond > 0.99 else ''} of its mass above "
                f"{_ABSURD_TAU:g}, where studies are unrelated. Unless history rules that out, its effective size is "
                "near 0 and its prediction unbounded, and yet it can borrow much once the new data agree with "
                "history. Prefer a half-normal prior with a scale of 1 or less.",
            ),
        )

    def resolve(self, context: Context) -> Resolved:
        self._check(context)
        shifts, events = self.shifts(context.tabulation), event_equivalents(context.tabulation.tables)[1:].sum()
        vague = vague_part(self, context.tabulation.layout.model.shared_baseline)
        lent = () if shifts.of_baseline else arms_that_history_bounds(context.tabulation.tables)
        shift_prior = ShiftPrior(shifts, context.initial, self.pooled, *vague, lent)
        floor = 1 / math.sqrt(max(events, 10.0))
        nodes = TauNodes.unplaced(shift_prior, self.tau_prior, self.robust_weight, floor)
        scan = np.zeros(len(nodes.scanned))
        if not self.pooled:
            tables, alone = shifts.extend(context.tabulation.tables), nodes.scan_components(False).history_alone()
            scan = laplace_evidences(tables, alone, new_workspace(tables))
        input_notices = self._notices(len(context.history)) + self._too_wide() + vague_part_notices(self, context)
        input_notices += _one_shift_for_several_arms(context.tabulation, lent)
        return Resolved(nodes.mixture([scan, scan]), input_notices, shifts=shifts)

    def parameters(
        self, history: Sequence[str], weights: ComponentWeights, drawn: Ints, rng: np.random.Generator
    ) -> dict[str, Marginal]:
        nodes = weights.mixture.nodes
        if isinstance(self.tau, float) or not isinstance(nodes, TauNodes):
            return {}
        return {"tau": nodes.marginal(weights.share, drawn, rng)}

    def component_weights(self, weights: ComponentWeights, share: Floats) -> Floats | None:
        return np.add.reduceat(share, [0, weights.mixture.second_run or 0]) if self.robust_weight else None

    @property
    def tuning_parameters(self) -> tuple[TuningParameter, ...]:
        return RobustWeight("robust_weight", self.robust_weight), TauScale("tau", self.tau_prior.scale)

    def with_setting(self, name: str, value: float) -> Self:
        return self.but(**{name: self.tau_prior.scaled_to(value) if name == "tau" else value})

    def sentence(self, *, calibrated: bool = False) -> str:
        robust = f" and a robust weight of {stated(self.robust_weight)}" if self.robust_weight > 0 else ""
        return f"a {self.known_as} prior with τ {self.tau_prior.words()}{robust}{self._weights_phrase}"

    def recommendation(self, name: str) -> str:
        return f"a {'robust ' if self.robust_weight > 0 else ''}{self.known_as} prior{self._weights_phrase} (“{name}”)"

    def model_sentences(self, model: Model) -> list[str]:
        shared = model.shared_baseline
        mean, sd = vague_part(self, shared)
        robust = (
            f"the new trial's shift has {f'a mean of {mean:g} and ' if mean else ''}a standard deviation of {sd:g} "
            "instead"
            if shared
            else f"the new log hazard ratio is instead normal with mean {mean:g} and standard deviation {sd:g}"
        )
        return [
            self.difference("log baseline hazard" if shared else "log hazard ratio"),
            "One shift moves the whole curve, whose shape is borrowed in full."
            if shared
            else "Each study has a baseline hazard of its own.",
            *([f"With the robust weight as its prior probability, {robust}."] if self.robust_weight > 0 else []),
        ]
