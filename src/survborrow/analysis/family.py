"""Several comparisons with one control, each judged alone, brought together as one trial's result."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from survborrow.analysis.decision import Decision, Stage
from survborrow.analysis.records import Parameter, PriorFit
from survborrow.base.errors import listing
from survborrow.base.notices import Notice
from survborrow.model.hypothesis import Hypothesis

# The parts of a fit that are the same whichever arm is asked about, and so are kept once.
OF_THE_MODEL: dict[str, Any] = {
    "fitted_survival": [],
    "balance": [],
    "weighting": [],
    "a0_histograms": {},
    "interval_search": [],
    "curve_check": None,
}
_WHAT_PREVAILS: tuple[Decision, ...] = ("continue", "success", "consider", "failure", "futility")


class ArmDecision(NamedTuple):
    decision: Decision
    closed_earlier: bool = False
    waits_for: int | None = None  # the arm before it in a sequence, if that has not succeeded


def arm_decisions(
    alone: Sequence[Decision], hypothesis: Hypothesis, stage: Stage, closed: Mapping[int, Decision]
) -> list[ArmDecision]:
    """From what each comparison would decide alone. `DecisionRule.decide_arms` does the same in simulated trials."""
    decided: list[ArmDecision] = []
    for arm, own in enumerate(alone):
        before = decided[-1].decision if arm and hypothesis.multiplicity == "sequence" else "success"
        if arm in closed:
            decided.append(ArmDecision(closed[arm], closed_earlier=True))
        elif before == "success":
            decided.append(ArmDecision(own))
        elif stage.look is None:
            decided.append(ArmDecision("failure", waits_for=arm - 1))
        else:
            goes_on = before == "continue" and own != "futility"
            decided.append(ArmDecision("continue" if goes_on else "futility", waits_for=arm - 1))
    return decided


def trial_decision(decisions: Sequence[Decision]) -> Decision:
    """A trial goes on while any arm does. Once it is over, it is as good as its best arm."""
    return next(decision for decision in _WHAT_PREVAILS if decision in decisions)


def _of_the_arm(name: str, fit: PriorFit) -> bool:
    return name == fit.effect or name.startswith(f"{fit.effect[:-1]},")


def _own_effects(fit: PriorFit, field: str) -> dict[str, Parameter]:
    return {name: value for name, value in getattr(fit, field).items() if _of_the_arm(name, fit)}


def _labelled_estimands(fit: PriorFit) -> dict[str, Parameter]:
    """A comparison calls its arm "treated"."""
    return {
        name.replace("[treated]", f"[{fit.arm}]") if "[" in name else f"{name}[{fit.arm}]": value
        for name, value in fit.estimands.items()
    }


def as_a_family(
    fits: Sequence[PriorFit], hypothesis: Hypothesis, stage: Stage, closed: Mapping[int, Decision]
) -> PriorFit:
    decided = arm_decisions([fit.decision or "failure" for fit in fits], hypothesis, stage, closed)
    comparisons = [
        fit.model_copy(
            update=OF_THE_MODEL
            | {field: _own_effects(fit, field) for field in ("parameters", "hazard_ratios")}
            | {"decision": own.decision, "success": own.decision == "success", "closed_earlier": own.closed_earlier}
            | {"waits_for": None if own.waits_for is None else fits[own.waits_for].arm}
            | {"overruled": None if own.decision == fit.decision else fit.decision}
        )
        for fit, own in zip(fits, decided, strict=True)
    ]
    whole: dict[str, Any] = {field: getattr(fits[0], field) for field in OF_THE_MODEL}
    for field in ("parameters", "hazard_ratios"):
        whole[field] = {name: value for own in comparisons for name, value in getattr(own, field).items()}
        whole[field] |= {name: value for name, value in getattr(fits[0], field).items() if name not in whole[field]}
    whole["estimands"] = {name: value for fit in fits for name, value in _labelled_estimands(fit).items()}
    whole["decision"] = trial_decision([own.decision for own in decided])
    whole |= {"success": any(own.success for own in comparisons), "comparisons": comparisons}
    return max(comparisons, key=lambda own: (own.success, own.probability)).model_copy(update=whole)


def notices_by_arm(notices: Mapping[str, Sequence[Notice]]) -> list[Notice]:
    """Each once. One that does not concern every arm says which it does."""
    concerns: dict[Notice, list[str]] = {}
    for arm, own in notices.items():
        for notice in dict.fromkeys(own):
            concerns.setdefault(notice, []).append(arm)
    return [
        notice if len(arms) == len(notices) else notice.after(f"({listing(arms)} against control) ")
        for notice, arms in concerns.items()
    ]
