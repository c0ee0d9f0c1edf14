"""Which method the R script uses, its settings, and what it leaves unchecked. No label ever enters it."""

from collections.abc import Iterable
from importlib.resources import files

import numpy as np

from survborrow.analysis.posterior import Posterior
from survborrow.checking.poisson import effect_count
from survborrow.checking.priors import components_of
from survborrow.inference.identification import arms_that_history_bounds
from survborrow.priors.differing import DifferingStudies
from survborrow.priors.robust import vague_part
from survborrow.priors.tau import Fixed, GammaPrecision, HalfNormal, TauPrior

_VAGUE_GAMMA, _VAGUE_PRECISION = 1e-3, 1e-3


def obstacle(posterior: Posterior) -> str | None:
    """Why the script can compare nothing."""
    layout, tabulation = posterior.cut.layout, posterior.tabulation
    arms = list(map(posterior.comparing, range(layout.treated_arms)))
    if layout.model.slice.bounds_on():
        return "The priors are truncated by the slice engine's bounds."
    if not posterior.has_effect:
        return "History alone predicts a new study's controls, so there is no treatment effect."
    if any(own.firth_probability is not None for own in arms):
        return "An arm has no events, so the verdict rests on Firth's penalised likelihood."
    if posterior.hypothesis.is_at_a_landmark and not posterior.has_current:
        return "The estimand is of history alone."
    # The engine gives half an event to an arm that has none.
    if not np.isclose(tabulation.tables.events[0].sum(), tabulation.proportional.tables.events[0].sum()):
        return "An arm has no events before the landmark."
    return None


def _suits_glm(posterior: Posterior) -> bool:
    """The likelihood has fixed weights, and nothing but the one effect has a prior that matters."""
    components, layout = components_of(posterior), posterior.cut.layout
    priors, precision = (
        components.priors,
        np.diag(components.priors.precision[0]) / posterior.tabulation.tables.scale**2,
    )
    if posterior.resolved.mixture.nodes or len(components.weight) > 1 or posterior.hypothesis.is_at_a_landmark:
        return False
    others = precision if layout.stated_arms else precision[1:]
    is_vague = not priors.lognormal.any() and max(priors.first.max(), priors.second.max()) < _VAGUE_GAMMA
    return bool(is_vague and others.max(initial=0) < _VAGUE_PRECISION and not (layout.published and layout.stated_arms))


def method_of(posterior: Posterior) -> str:
    return "jags" if posterior.resolved.shifts else "glm" if _suits_glm(posterior) else "sampling"


def _unchecked(posterior: Posterior) -> list[str]:
    prior, resolved, layout = posterior.prior, posterior.resolved, posterior.cut.layout
    is_robust_power = resolved.mixture.normalized and not resolved.mixture.nodes and not resolved.shifts
    items = {
        "the reading of the data files, the change points, and the cutting into analysis.csv": True,
        "the subjects' weights, which are taken as given": prior.weighted_by,
        "the imputations, which are taken as given": layout.other_copies,
        "the optimal shapes of the prior on a0": prior.depends_on_size,
        "the normals that stand in for the normalized prior": resolved.approximation,
        "the vague component's parameters, which are taken as given": is_robust_power,
        "the thresholds, and so the verdict; and any predictive probability": True,
        "the other priors, the amount borrowed, tipping points, subgroups and the checks of the model": True,
    }
    return [item for item, applies in items.items() if applies]


def _numbers(values: Iterable[float]) -> str:
    return f"c({', '.join(repr(float(value)) for value in values)})"


def _in_jags(tau: TauPrior) -> str:
    if isinstance(tau, Fixed):
        return f"tau <- {tau.scale!r}"
    if isinstance(tau, GammaPrecision):
        return f"tau_precision ~ dgamma({tau.shape!r}, {tau.rate!r}); tau <- 1 / sqrt(tau_precision)"
    return (
        f"tau ~ dnorm(0, {tau.scale**-2!r}) T(0, )"
        if isinstance(tau, HalfNormal)
        else f"tau ~ dt(0, {tau.scale**-2!r}, 1) T(0, )"
    )


def _of_differing_studies(posterior: Posterior, prior: DifferingStudies) -> dict[str, str]:
    shared, periods = posterior.cut.layout.model.shared_baseline, posterior.tabulation.periods
    lent = np.isin(range(periods.arms), () if shared else arms_that_history_bounds(posterior.tabulation.tables))
    moved = np.repeat(lent, len(periods.weights))[: effect_count(posterior.tabulation)]
    weights = moved * np.resize(periods.weights, len(moved)) / max(lent.sum(), 1)
    mean, sd = vague_part(prior, shared)
    return {
        "tau_prior": f'"{_in_jags(prior.tau_prior)}"',
        "history_shifts": f"{int(not prior.pooled)}  # 1 if each earlier study has a shift of its own",
        "of_baseline": f"{int(shared)}  # 1 if the shifts move the baseline, and 0 if they move the effect",
        "moved": f"{_numbers(moved)}  # which log hazard ratios they move",
        "mean_effect": f"{_numbers(weights)}  # their weights in the effect",
        "robust": f"c(weight = {prior.robust_weight!r}, mean = {mean!r}, sd = {sd!r})",
    }


def _settings(posterior: Posterior) -> dict[str, str]:
    model, hypothesis, resolved = posterior.cut.layout.model, posterior.hypothesis, posterior.resolved
    settings = {
        "estimand": f'"{hypothesis.estimand}"',
        "arm_count": f"{posterior.cut.layout.treated_arms}  # beside the control",
        "effect_count": f"{effect_count(posterior.tabulation)}  # the log hazard ratios, which the covariates follow",
    }
    if hypothesis.is_at_a_landmark:
        settings["time_after_cure"] = (
            f"{max((model.landmark or 0.0) - model.longest_at_risk, 0.0)!r}  # until the landmark"
        )
    if isinstance(posterior.prior, DifferingStudies):
        return settings | _of_differing_studies(posterior, posterior.prior)
    if method_of(posterior) == "sampling":
        shapes = list(resolved.a0_beta.values()) if resolved.a0_beta and resolved.mixture.nodes else []
        settings["normalized"] = (
            f"{str(resolved.mixture.normalized).upper()}  # whether history's part is made a density"
        )
        settings["a0_shapes"] = f"list({', '.join(map(_numbers, shapes))})  # of each earlier set's beta prior, if any"
    return settings


def _part(name: str) -> str:
    return (files("survborrow.checking") / "r" / f"{name}.R").read_text(encoding="utf-8")


def script(posterior: Posterior) -> str:
    if why := obstacle(posterior):
        return f'cat("NOT CHECKED. {why}\\n")\nquit(status = 2)\n'
    unchecked = ",\n".join(f'  "{item}"' for item in _unchecked(posterior))
    settings = "".join(f"{name} <- {value}\n" for name, value in _settings(posterior).items())
    method = method_of(posterior)
    parts = ["data", *([] if method == "glm" else ["estimand"]), method, "compare"]
    return "\n".join([_part("opening"), f"{settings}not_checked <- c(\n{unchecked}\n)\n", *map(_part, parts)])
