"""Notices of settings that change nothing, though whoever stated them would think that they did.

One study file serves every command, so a key that another command uses gets no notice.
"""

import math
from collections.abc import Mapping

from survborrow.base.notices import Notice
from survborrow.data.trial import Trial
from survborrow.inference.identification import VAGUE_COEFFICIENT_SD
from survborrow.model.layout import Layout
from survborrow.model.settings import Model
from survborrow.priors.base import Prior

NO_WEIGHTS_IN_A_TRIAL = "Each row of the new trial counts as one subject. If a row stands for several, repeat it."


def _unused_weights(layout: Layout, priors: Mapping[str, Prior]) -> list[Notice]:
    used = any(prior.weighted_by and prior.weighted_by.kind == "column" for prior in priors.values())
    remedy = 'A prior takes it with weighting = { kind = "column" }.'
    return [
        Notice("unused_setting", f"{name}: columns.weight is not used. {remedy if index else NO_WEIGHTS_IN_A_TRIAL}")
        for index, (name, data) in enumerate(zip(layout.names, layout.sets, strict=True))
        if data is not None and data.weight is not None and not (used and index)
    ]


def _unused_in_the_model(layout: Layout, priors: Mapping[str, Prior]) -> list[Notice]:
    model, usual = layout.model, Model()
    no_baseline = None if any(data is not None for data in layout.sets[1:]) else "no history has a baseline hazard"
    replaced = all(prior.replaces_beta_prior for prior in priors.values())
    sd = layout.per_coefficient(getattr(model.beta_prior, "sd", math.inf), "beta_prior.sd")
    informative = sd.min() < VAGUE_COEFFICIENT_SD
    shapes_a_truth = layout.history and layout.sets[0] is None
    reasons = {
        "shared_baseline": no_baseline,
        "historical_baselines": no_baseline,
        "historical_hazard_prior": no_baseline or (model.shared_baseline and "a shared baseline takes hazard_prior"),
        "beta_prior": replaced and informative and not shapes_a_truth and "a mixture prior takes its place",
    }
    return [
        Notice("unused_setting", f"model.{name} is not used, since {reason}.")
        for name, reason in reasons.items()
        if reason and getattr(model, name) != getattr(usual, name)
    ]


def _unused_balance(layout: Layout) -> list[Notice]:
    if layout.sets[0] is None or not layout.sets[0].balance or any(isinstance(own, Trial) for own in layout.sets[1:]):
        return []
    return [
        Notice(
            "unused_setting",
            "columns.balance is not used, since there is no history with patient data to compare with. To adjust for "
            "those columns, list them in covariates.",
        )
    ]


def unused_settings(layout: Layout, priors: Mapping[str, Prior]) -> list[Notice]:
    return [*_unused_weights(layout, priors), *_unused_in_the_model(layout, priors), *_unused_balance(layout)]
