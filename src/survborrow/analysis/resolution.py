"""A prior as the user stated it, to components that inference can use, with notices of what any prior can get wrong."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from survborrow.analysis.input_checks import confounded_by_baselines
from survborrow.base.arrays import Floats
from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.data.labels import key
from survborrow.inference.identification import uninformed_coefficients
from survborrow.inference.initial import power_components
from survborrow.model.tables import control_events
from survborrow.priors.base import Context, Prior, Resolved


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Begin each error with the prior or scenario that it concerns."""
    try:
        yield
    except SurvborrowError as error:
        raise SurvborrowError(f"{subject}: {error}") from None


def _without_a_hazard_ratio(context: Context, a0: Floats) -> list[Notice]:
    tables, model = context.tabulation.tables, context.tabulation.layout.model

    def has_none(weight: Floats) -> bool:
        history = power_components(context.initial, weight).history_alone()
        return bool(uninformed_coefficients(tables, history)[: tables.arms].all())

    if model.shared_baseline:
        return []
    if not has_none(np.ones(len(a0))):
        sets = (
            zip(context.history, a0, np.eye(len(a0)), strict=True) if model.historical_baselines == "separate" else ()
        )
        return [
            Notice(
                "no_hazard_ratio",
                f"{name} gives no hazard ratio of its own, so with separate baselines its discounted events lend "
                "little or nothing.",
            )
            for name, weight, alone in sets
            if weight and has_none(alone)
        ]
    has_controls = control_events(tables)[1:].sum() > 0
    remedy = " To borrow its controls, set model.shared_baseline = true." if has_controls else ""
    return [Notice("no_hazard_ratio", f"history gives no hazard ratio.{remedy}")]


def resolve(prior: Prior, context: Context) -> Resolved:
    resolved = prior.resolve(context)
    if resolved.shifts and "tau" in map(key, context.tabulation.layout.coefficients):
        raise SurvborrowError("a covariate cannot be called 'tau': this prior has a parameter of that name.")
    if not (a0 := resolved.exact.typical.weight[0, 1:]).any():
        return resolved
    input_notices = [
        *_without_a_hazard_ratio(context, a0),
        *confounded_by_baselines(context.tabulation.proportional, a0),
    ]
    return replace(resolved, notices=(*input_notices, *resolved.notices))


def as_in_the_first_copy(prior: Prior, first: Resolved) -> Prior:
    """For the other imputations: what a prior settles from the data, it settles once."""
    if first.approximation:
        raise SurvborrowError("an approximation by normals cannot take imputed data. Use the exact prior.")
    return prior.settled(None, first.a0_beta) if first.a0_beta else prior
