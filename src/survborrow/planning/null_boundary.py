"""The hazard ratio at which a scenario lies on the margin. A margin on a difference makes it depend on the baseline."""

import math
from contextlib import suppress
from typing import Any

from survborrow.base.errors import SurvborrowError
from survborrow.design.scenarios import BaseScenario, PointScenario
from survborrow.planning.meaning import meaning
from survborrow.planning.simulator import Simulator

Named = tuple[str, BaseScenario]
_FURTHEST = 6.0  # log hazard ratios


def _solved(simulator: Simulator, scenario: Named, effect: float, changes: dict[str, Any]) -> float:
    from scipy.optimize import brentq

    def excess(log_hr: float) -> float:
        return float(simulator.true_effects((scenario[0], scenario[1].at(log_hr, **changes))).mean() - effect)

    if excess(-_FURTHEST) * excess(_FURTHEST) > 0:
        raise SurvborrowError(
            f"Scenario {scenario[0]!r}: with its baseline, no hazard ratio gives a difference of {-effect:.4g}. Check "
            "hypothesis.margin_difference, model.landmark and their unit."
        )
    return float(brentq(excess, -_FURTHEST, _FURTHEST, xtol=1e-9))


def boundary_log_hr(simulator: Simulator, scenario: Named, **changes: Any) -> float:
    """With these changes to the scenario."""
    hypothesis = simulator.problem.hypothesis
    return (
        _solved(simulator, scenario, hypothesis.bound, changes) if hypothesis.margin_difference else hypothesis.margin
    )


def way_to_the_margin(simulator: Simulator, scenario: Named) -> str:
    """Advice on a scenario that lies on the wrong side."""
    hypothesis = simulator.problem.hypothesis
    if not hypothesis.is_at_a_landmark:
        return "Check its effect against the margin and hypothesis.better."
    advice = f"Its true difference is {-simulator.true_effects(scenario).mean():.4g}."
    with suppress(SurvborrowError):
        # Rounded into the null.
        ratio = math.ceil(math.exp(boundary_log_hr(simulator, scenario)) * 1e4 - 1e-6) / 1e4
        advice += f" A hazard_ratio of {ratio:.10g} would put it on the margin."
    return advice


def drifted(simulator: Simulator, null: Named, multiplier: float) -> BaseScenario:
    """A null with another baseline hazard. It keeps its true difference, so that it stays a null."""
    scenario = null[1]
    same = math.isclose(multiplier, scenario.hazard_multiplier)
    if same or not (simulator.problem.hypothesis.margin_difference and isinstance(scenario, PointScenario)):
        return scenario.but(hazard_multiplier=multiplier)
    changes: dict[str, Any] = {"hazard_multiplier": multiplier}
    solved = [
        _solved(simulator, null, effect, changes) for effect in simulator.true_effects(null).mean(axis=0).tolist()
    ]
    if not scenario.hazard_ratios:
        return scenario.at(solved[0], **changes)
    ratios = dict(zip(simulator.problem.layout.arms[1:], map(math.exp, solved), strict=True))
    return scenario.but(hazard_ratios=ratios, **changes)


def meaning_in(simulator: Simulator, scenario: Named) -> str:
    hypothesis = simulator.problem.hypothesis
    null_share = hypothesis.is_null(simulator.true_effects(scenario)).mean() if hypothesis.is_at_a_landmark else None
    return meaning(scenario[1], hypothesis, null_share)
