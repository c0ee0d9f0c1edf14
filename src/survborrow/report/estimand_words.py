"""What a trial decides on, in words: the hazard ratio, or a difference at a landmark."""

from collections.abc import Iterable
from typing import Any

from survborrow.base.text import stated
from survborrow.model.hypothesis import Criterion
from survborrow.report.recorded import Recorded
from survborrow.report.words import DASH, lasting, number, percent

SHORT_OF_THE_LANDMARK = (
    "Short of the landmark: nobody in an arm has been followed to it, so the analysis cannot succeed."
)


def in_brief(settings: Recorded) -> str:
    return "difference" if settings.hypothesis.is_at_a_landmark else "hazard ratio"


def in_full(settings: Recorded) -> str:
    what = {"rmst_difference": "restricted mean survival", "survival_difference": "survival"}
    if not (own := what.get(settings.hypothesis.estimand)):
        return "hazard ratio"
    return f"difference in {own} at {lasting(settings.model.landmark, settings.unit)}"


def _scale(settings: Recorded) -> tuple[float, str]:
    """What a difference is multiplied by to be shown, and its unit then."""
    return (100, "points") if settings.hypothesis.estimand == "survival_difference" else (1, settings.unit)


def unit(settings: Recorded) -> str:
    return "percentage points" if settings.hypothesis.estimand == "survival_difference" else settings.unit


def as_shown(difference: Any, settings: Recorded) -> Any:
    return difference * _scale(settings)[0]


def figure(difference: float | None, settings: Recorded) -> str:
    """Without its unit. What quadrature leaves of a true 0 is not shown."""
    return DASH if difference is None else number(round(as_shown(difference, settings), 9) + 0.0)


def heading(what: str, settings: Recorded) -> str:
    return f"{what} ({_scale(settings)[1]})"


def _as_stated(difference: float, settings: Recorded) -> str:
    shown = round(as_shown(difference, settings), 10)
    return lasting(shown, unit(settings)) if shown else "0"


def better(settings: Recorded) -> str:
    return "below" if settings.hypothesis.better == "lower" and not settings.hypothesis.is_at_a_landmark else "above"


def margin(settings: Recorded) -> str:
    hypothesis = settings.hypothesis
    if hypothesis.is_at_a_landmark:
        return _as_stated(hypothesis.margin_difference, settings)
    if hypothesis.margin and hypothesis.margin_hazard_ratio is None:
        return f"exp({stated(hypothesis.margin)}) (about {hypothesis.ratio:.4g})"
    return stated(hypothesis.ratio)


def on_the_margin(settings: Recorded) -> str:
    """To follow "With"."""
    exactly = margin(settings) if settings.hypothesis.is_at_a_landmark else f"{settings.hypothesis.ratio:.4g}"
    return f"a true {in_brief(settings)} of exactly {exactly}"


def bound_of(criterion: Criterion | Any, settings: Recorded) -> str:
    """Of a criterion, as it is stated or as a fit has it."""
    if criterion.difference is None:
        return stated(criterion.hazard_ratio)
    return _as_stated(criterion.difference, settings)


def claim(settings: Recorded, *, brief: bool = False) -> str:
    """The alternative hypothesis."""
    return f"the {in_brief(settings) if brief else in_full(settings)} is {better(settings)} {margin(settings)}"


def decided_on(settings: Recorded) -> list[str]:
    """For a design's answer, which would otherwise be taken to be about the hazard ratio."""
    if not settings.hypothesis.is_at_a_landmark:
        return []
    return [f"Success is the claim that {claim(settings)}, {settings.names.difference}."]


def short_of_the_landmark(shares: Iterable[float | None], trials: str) -> list[str]:
    """Given the share of each row's final analyses that come too early."""
    if not (found := [share for share in shares if share]):
        return []
    return [
        f"In {'up to ' if len(set(found)) > 1 else ''}{percent(max(found))} of {trials}, the final analysis comes "
        "before anybody in an arm has been followed to the landmark. Those cannot succeed."
    ]
