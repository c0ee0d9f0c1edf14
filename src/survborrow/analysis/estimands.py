"""Survival and its restricted mean at a landmark, and the cured share: by the model, and by Kaplan-Meier beside it."""

import math
from collections.abc import Mapping

import numpy as np

from survborrow.analysis.arm_curves import survival_by_arm
from survborrow.analysis.describe import ARMS
from survborrow.analysis.draws import Draws
from survborrow.analysis.pooling import shuffled_together
from survborrow.analysis.posterior import Posterior
from survborrow.analysis.records import Observed, Parameter
from survborrow.analysis.summaries import draws_summary
from survborrow.base.arrays import Floats
from survborrow.base.errors import listing
from survborrow.base.notices import Notice, on
from survborrow.classical.kaplan_meier import survival_and_restricted_mean
from survborrow.data.trial import Trial
from survborrow.inference.arrays import by_cell
from survborrow.model.even_intervals import suggested_width
from survborrow.model.layout import Layout
from survborrow.model.summary_tables import points_set_by_tables
from survborrow.model.tables import control_events

_A_PLATEAU = 3.0  # events that fail to come, which has a chance of 5%
_CLEAR = 3.0  # standard errors of the gap
_LEAST_NOISE = 0.5  # of the gap, in Kaplan-Meier's standard errors
_FEWEST_EVENTS = 10
_WORDS = {"survival": "survival at the landmark", "rmst": "restricted mean", "cured": "cured share"}


def _survival(posterior: Posterior, each: list[Draws], time: float, *, with_area: bool) -> Floats | None:
    """Each completed copy's draws are averaged over its own subjects."""
    pairs = zip(posterior.copies, each, strict=True)
    found = [
        own
        for copy, draws in pairs
        if (own := survival_by_arm(copy.tabulation, copy.resolved.shifts, draws, time, with_area=with_area)) is not None
    ]
    return shuffled_together(found, axis=1) if found else None


def _estimable_arms(posterior: Posterior) -> list[int]:
    """An arm's share says only what the vague prior does if nothing bounds the effect, and it has no events."""
    if not posterior.has_effect:
        return [0]
    if posterior.firth_probability is None and posterior.has_current:
        return [0, 1]
    tables, weight = posterior.tabulation.proportional.tables, posterior.resolved.mixture.typical.weight[0]
    return [arm for arm, events in enumerate((control_events(tables), tables.score[:, 0])) if weight @ events]


def _extrapolation(posterior: Posterior, time: float, what: str, key: str) -> list[Notice]:
    tabulation, weight = posterior.tabulation, posterior.resolved.mixture.typical.weight[0]
    layout = tabulation.layout
    informing = [
        data
        for data, block, own in zip(layout.sets, layout.block, weight, strict=True)
        if own and data is not None and not (posterior.has_current and block)
    ]
    at_risk = by_cell(tabulation.tables, tabulation.tables.at_risk, weight)
    named = tabulation.cell_names(0) if posterior.has_current else posterior.cells
    starts = np.tile(tabulation.block_cuts[..., :-1], tabulation.curves).ravel()
    empty = [name for cell, name in named.items() if not at_risk[cell] and starts[cell] < time]
    if empty and layout.model.hazards_are_vague:
        return [
            Notice("extrapolation", f"nobody was followed in {listing(empty)}, so {what} take almost no hazard there.")
        ]
    trials = [data for data in informing if isinstance(data, Trial)]
    if len(trials) < len(informing) or (longest := max((trial.time.max() for trial in trials), default=0)) >= time:
        return []
    return [
        Notice(
            "extrapolation",
            f"nobody was followed beyond {longest:.4g}, so {what} carry the last interval's hazard on to "
            f"{key} = {time:g}. They are an extrapolation.",
        )
    ]


def _no_plateau(posterior: Posterior, cure_after: float) -> list[Notice]:
    """How many events the follow-up after the cure would have brought, at the hazard of the last quarter of events."""
    layout, weight = posterior.tabulation.layout, posterior.resolved.mixture.typical.weight[0]
    trials = [data for data, own in zip(layout.sets, weight, strict=True) if own and isinstance(data, Trial)]
    if not any(trial.event.any() for trial in trials):
        return []
    time, event = np.concatenate([trial.time for trial in trials]), np.concatenate([trial.event for trial in trials])
    start = np.quantile(time[event], 0.75)
    before, after = (
        sum(trial.time_at_risk(*ends).sum() for trial in trials) for ends in ((start, cure_after), (cure_after,))
    )
    expected = np.sum(event & (time > start)) / max(before, 1e-300) * after
    if 0 < expected < _A_PLATEAU:
        return [
            Notice(
                "no_plateau",
                f"the data do not show that the hazard ends at cure_after = {cure_after:g}: had it gone on, the later "
                f"follow-up would have brought only about {expected:.1f} events. The cured shares rest on that "
                "assumption.",
            )
        ]
    return []


def _by_arm(name: str, values: Floats, draws: Draws, arms: list[int]) -> dict[str, Parameter]:
    return {f"{name}[{ARMS[arm]}]": draws_summary(draws, values[:, arm]) for arm in arms}


def estimands(posterior: Posterior, each: list[Draws], draws: Draws, notices: list[Notice]) -> dict[str, Parameter]:
    model, found = posterior.tabulation.layout.model, dict[str, Parameter]()
    if model.landmark:
        end, arms = min(model.landmark, model.longest_at_risk), _estimable_arms(posterior)
        if (values := _survival(posterior, each, end, with_area=True)) is None:
            notices.append(
                Notice("unused_setting", "history has no baseline hazard, so nothing is reported at model.landmark.")
            )
            return found
        values[1] += values[0] * (model.landmark - end)
        for name, own in zip(("survival", "rmst"), values, strict=True):
            found |= _by_arm(name, own, draws, arms)
            found |= {f"{name}_difference": draws_summary(draws, own[:, 1] - own[:, 0])} if arms[1:] else {}
        if posterior.hypothesis.is_at_a_landmark:  # from the draws that decide, which are more
            found[posterior.hypothesis.estimand] = draws_summary(draws, -posterior.effects)
        key = "landmark" if end == model.landmark else "cure_after"
        notices += on("results", _extrapolation(posterior, end, "the estimates at the landmark", key))
    if model.cure_after and (cured := _survival(posterior, each, model.cure_after, with_area=False)) is not None:
        notices += _extrapolation(posterior, model.cure_after, "the cured shares", "cure_after")
        notices += _no_plateau(posterior, model.cure_after)
        found |= _by_arm("cured", cured[0], draws, _estimable_arms(posterior))
    return found


def _at(
    layout: Layout, trial: Trial, time: float, names: tuple[str, ...], *, with_difference: bool
) -> dict[str, Observed]:
    """`names` are of the survival and, if there is a second, of its restricted mean."""
    arms = {arm: layout.arm_codes(trial) == index for index, arm in enumerate(ARMS)}
    found = {
        f"[{arm}]": values
        for arm, own in arms.items()
        if own.any() and (values := survival_and_restricted_mean(trial.follow_up(own), time)) is not None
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
        found |= _at(layout, trial, model.landmark, ("survival", "rmst"), with_difference=True)
    if isinstance(trial, Trial) and model.cure_after:
        found |= _at(layout, trial, model.cure_after, ("cured",), with_difference=False)
    return found


def _gap(fitted: Parameter, observed: Observed) -> float:
    """In standard errors. A sound model is the more precise of the two, so their variances subtract."""
    variance = max(observed.se**2 - (fitted.sd or 0) ** 2, (_LEAST_NOISE * observed.se) ** 2)
    return abs((fitted.mean or 0) - observed.estimate) / math.sqrt(variance) if variance else 0.0


def _remedy(posterior: Posterior, trial: Trial) -> str:
    model = posterior.tabulation.layout.model
    others = "chance" if posterior.tabulation.periods.own_curves else "hazards that are not proportional"
    if posterior.prior.informs:
        others += ", or history that is unlike the new trial"
    if points_set_by_tables(posterior.tabulation.layout) is not None:
        return (
            f"A published median or a summary table sets the intervals, and they may be too long. Or suspect {others}."
        )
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
