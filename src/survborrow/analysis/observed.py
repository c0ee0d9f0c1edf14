"""The new trial's own Kaplan-Meier value for each estimand, and a notice where the model parts from it."""

import math
from collections.abc import Mapping

import numpy as np

from survborrow.analysis.describe import ARMS
from survborrow.analysis.posterior import Posterior
from survborrow.analysis.records import Observed, Parameter
from survborrow.base.notices import Notice
from survborrow.classical.kaplan_meier import survival_and_restricted_mean
from survborrow.data.trial import Trial
from survborrow.model.even_intervals import suggested_width
from survborrow.model.layout import Layout

_CLEAR = 3.0  # standard errors of the gap
_LEAST_NOISE = 0.5  # of the gap, in Kaplan-Meier's standard errors
_FEWEST_EVENTS = 10
_WORDS = {"survival": "survival at the landmark", "rmst": "restricted mean", "cured": "cured share"}


def _at(trial: Trial, time: float, names: tuple[str, ...], *, with_difference: bool) -> dict[str, Observed]:
    """`names` are of the survival and, if there is a second, of its restricted mean."""
    arms = {arm: trial.treated == index for index, arm in enumerate(ARMS)}
    found = {
        f"[{arm}]": values
        for arm, own in arms.items()
        if own.any() and (values := survival_and_restricted_mean(trial.time[own], trial.event[own], time)) is not None
    }
    if with_difference and len(found) == 2:
        found["_difference"] = found["[treated]"] + found["[control]"] * [-1, 1]
    return {
        name + end: Observed(estimate=values[row, 0], se=math.sqrt(values[row, 1]))
        for row, name in enumerate(names)
        for end, values in found.items()
    }


def observed_estimands(layout: Layout) -> dict[str, Observed]:
    """Each arm as it was randomised, with no regard to strata or covariates. None beyond the arm's follow-up."""
    trial, model, found = layout.sets[0], layout.model, dict[str, Observed]()
    if isinstance(trial, Trial) and model.landmark:
        found |= _at(trial, model.landmark, ("survival", "rmst"), with_difference=True)
    if isinstance(trial, Trial) and model.cure_after:
        found |= _at(trial, model.cure_after, ("cured",), with_difference=False)
    return found


def _gap(fitted: Parameter, observed: Observed) -> float:
    """In standard errors. A sound model is the more precise of the two, so their variances subtract."""
    variance = max(observed.se**2 - (fitted.sd or 0) ** 2, (_LEAST_NOISE * observed.se) ** 2)
    return abs((fitted.mean or 0) - observed.estimate) / math.sqrt(variance) if variance else 0.0


def _remedy(posterior: Posterior, trial: Trial) -> str:
    model = posterior.tabulation.layout.model
    others = "hazards that are not proportional"
    if posterior.prior.informs:
        others += ", or history that is unlike the new trial"
    width = suggested_width(end := min(trial.time.max(), model.longest_at_risk), end)
    if model.interval_width and model.interval_width <= 2 * width:
        return f"The intervals are short, so suspect {others}. Report Kaplan-Meier's value beside the model's."
    return (
        f"A long interval in which the hazard changes does that: state model.interval_width = {width:g}, or "
        f"change_points in the tail. If the gap remains, suspect {others}."
    )


def parting_notices(
    fitted: Mapping[str, Parameter], observed: Mapping[str, Observed], posterior: Posterior
) -> list[Notice]:
    """Of the estimand that lies furthest from its Kaplan-Meier value."""
    trial = posterior.tabulation.layout.sets[0]
    gaps = {name: _gap(fitted[name], observed[name]) for name in fitted if name in observed}
    if not isinstance(trial, Trial) or np.sum(trial.event) < _FEWEST_EVENTS or max(gaps.values(), default=0) < _CLEAR:
        return []
    name = max(gaps, key=gaps.__getitem__)
    kind, _, arm = name.removesuffix("_difference").removesuffix("]").partition("[")
    what = f"{_WORDS[kind]} of the {arm} arm" if arm else f"difference in {_WORDS[kind]}"
    shown = ".3g" if kind == "rmst" else ".1%"
    return [
        Notice(
            "model_parts_from_kaplan_meier",
            f"the model puts the {what} at {fitted[name].mean:{shown}}, but the new trial's Kaplan-Meier estimate is "
            f"{observed[name].estimate:{shown}}, so its interval may well miss the truth. {_remedy(posterior, trial)}",
        )
    ]
