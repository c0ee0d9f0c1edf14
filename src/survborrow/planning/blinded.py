"""A trial whose arms are hidden, which can be forecast only as one group."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.data.trial import Trial
from survborrow.model.settings import Model
from survborrow.simulation.kernels.arrays import Protocol

# What a model says of the trial's own data, with no prior on the controls or the effect.
_OF_THE_DATA = {
    "intervals",
    "interval_range",
    "change_points",
    "interval_width",
    "zero_time_events",
    "time_unit",
    "cure_after",
}
_UNUSED = (
    "The data are blinded, so the forecast rests on their pooled hazard alone. {} not used: that would take a guess at "
    "the effect."
)


def is_blinded(data: Any) -> bool:
    return isinstance(data, Trial) and data.blinded


def refuse_blinded(current: Trial | None, historical: Sequence[Any]) -> None:
    if is_blinded(current):
        raise SurvborrowError(
            'The current trial has arm = "blinded", so no effect can be estimated. Use predict for the dates of its '
            "analyses, or name its treatment column."
        )
    if any(map(is_blinded, historical)):
        raise SurvborrowError(
            'History needs its arms, but has arm = "blinded". State that in the current trial\'s own columns, or give '
            "each historical set its treatment column."
        )


def pooled_model(model: Model, *, borrows: bool) -> tuple[Model, list[Notice]]:
    """The model without its priors, which are of controls and of the effect; and a notice of what is left out."""
    pooled = Model(**{name: getattr(model, name) for name in _OF_THE_DATA})
    stated = (model.beta_prior, model.hazard_prior) != (pooled.beta_prior, pooled.hazard_prior)
    unused = "History and the priors are" if borrows else "The model's initial priors are" if stated else ""
    return pooled, [Notice("unused_setting", _UNUSED.format(unused))] if unused else []


def with_pooled_losses(protocol: Protocol) -> Protocol:
    """Nobody's arm is known, so all are lost at the mean of the arms' rates."""
    mean = protocol.loss_rates @ protocol.allocation
    return protocol._replace(loss_rates=np.full(2, mean))
