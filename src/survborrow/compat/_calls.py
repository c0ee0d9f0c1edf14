"""A translated call, run through the library, with its result in BayesPPDSurv's shape."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from survborrow import api
from survborrow.base.arrays import Floats
from survborrow.base.errors import SurvborrowError
from survborrow.base.records import resolve_seed, stream
from survborrow.compat._translate import Call, choice, coefficient_names, columns_of, numbers, side_by_side
from survborrow.design.scenarios import DrawsScenario
from survborrow.inference.initial import initial_priors
from survborrow.model.collinearity import check_collinearity
from survborrow.model.layout import lay_out
from survborrow.model.partition import stack_subjects, tabulate_layout
from survborrow.priors import a0_nodes
from survborrow.priors.base import Context, Prior, check_normalizable
from survborrow.priors.stand_in import draw_prior


def _by_stratum(values: Mapping[str, Any], prefix: str, strata: tuple[str, ...]) -> list[Floats] | None:
    names = [[name for name in values if name.startswith(f"{prefix}[{stratum},")] for stratum in strata]
    return [np.array([values[name] for name in own], dtype=float).T for own in names] if any(names) else None


def run_fit(call: Call, prior: Prior) -> dict[str, Any]:
    result = api.fit(call.current, historical=call.historical, model=call.model(), prior=prior, seed=call.given["seed"])
    draws = dict(result.draws.items())
    own, historical = (_by_stratum(draws, prefix, call.strata) for prefix in ("hazard", "historical_hazard"))
    samples = {
        "beta_samples": result.draws[coefficient_names(call.size)].to_numpy(),
        "lambda_samples": own or historical,
    }
    if "a0" in call.given and not call.shared:
        samples["lambda0_samples"] = historical
        if historical is None:
            call.notices.append("lambda0_samples is None: with no weight on history, nothing informs its baseline.")
    # The R functions return no checks of the model.
    unchecked = [notice for notice in result.notices if result.notice_topics.get(notice) != "checks"]
    return samples | {"notices": call.warn(unchecked)}


def _scenario(call: Call, seed: int) -> DrawsScenario:
    beta = columns_of(call.given["samp_prior_beta"], "samp_prior_beta")
    if call.size > 1 and np.ndim(call.given["samp_prior_beta"]) == 1:
        beta = beta.T
    hazards = [numbers(own, "samp_prior_lambda", 2) for own in call.given["samp_prior_lambda"]]
    if beta.shape[1] != call.size or len(hazards) != len(call.strata):
        raise SurvborrowError(
            "samp_prior_beta needs a column for each of X's, and samp_prior_lambda a matrix for each stratum."
        )
    hazards = [
        own[:, None] if own.ndim == 1 and k == 1 else np.atleast_2d(own)
        for own, k in zip(hazards, call.intervals, strict=True)
    ]
    if [hazard.shape[1] for hazard in hazards] != call.intervals.tolist():
        raise SurvborrowError(
            "Each matrix of samp_prior_lambda needs one column for each of its stratum's n_intervals."
        )
    if not call.historical and call.given["change_points"] is None and call.cells > len(call.strata):
        raise SurvborrowError("With no history, change_points must say where the intervals of samp_prior_lambda lie.")
    names = coefficient_names(call.size)
    names += [
        f"hazard[{stratum},{k + 1}]"
        for stratum, own in zip(call.strata, hazards, strict=True)
        for k in range(own.shape[1])
    ]
    rows = np.hstack(side_by_side([beta, *hazards], stream(seed, "pairing")))
    return DrawsScenario(draws=dict(zip(names, rows.T, strict=True)))


def _design(call: Call) -> dict[str, Any]:
    given = call.given
    kinds = {"Uniform": "uniform", "Exponential": "exponential"}

    def times(name: str, choices: dict[str, str]) -> dict[str, Any]:
        kind = choice(given[f"dist_{name}"], f"dist_{name}", choices)
        return {"kind": kind, "rate" if kind == "exponential" else "duration": given[f"param_{name}"]}

    if not given["prob_drop"]:
        call.unused({"param_drop": 0}, "prob_drop is 0")
    elif not given["param_drop"]:
        raise SurvborrowError("prob_drop needs param_drop above 0, the time within which subjects drop out.")
    return {
        "events": given["n_events"],
        "subjects": given["n_subjects"],
        "enrollment": times("enroll", kinds),
        "censoring": times("csr", kinds | {"Constant": "constant"}),
        "treated_share": given["rand_prob"],
        "dropout": {"share": given["prob_drop"], "duration": given["param_drop"]} if given["prob_drop"] else None,
        "min_duration": given["min_follow_up"],
        "trials": given["N"],
        "estimates": True,
        "max_duration": None if given["max_follow_up"] == math.inf else given["max_follow_up"],
    }


def run_power(call: Call, prior: Prior) -> dict[str, Any]:
    given, seed = call.given, resolve_seed(call.given["seed"])
    better = choice(given["nullspace_ineq"], "nullspace_ineq", {">": "lower", "<": "higher"})
    result = api.power(
        _design(call),
        scenario=_scenario(call, seed),
        historical=call.historical,
        model=call.model(simulating=True),
        prior=prior,
        hypothesis={"margin": given["delta"], "better": better, "threshold": given["gamma"]},
        pool=call.pool() if "x_samples" in given else None,
        seed=seed,
    )
    row = result.rows[0]
    means = row.estimates.posterior_means if row.estimates else {}
    found = {
        "power/type I error": row.reject_rate,
        "posterior probabilities": result.probabilities(),
        "average posterior mean of beta": np.array([means[name] for name in coefficient_names(call.size)], dtype=float),
        "average posterior mean of lambda": _by_stratum(means, "hazard", call.strata),
    }
    if "a0" in given and not call.shared:
        found["average posterior mean of lambda0"] = _by_stratum(means, "historical_hazard", call.strata)
    return found | {"mcse": row.mcse, "notices": call.warn(result.notices)}


def run_prior_draws(call: Call) -> Floats:
    layout = lay_out(None, call.historical, call.model(engine=False))
    check_collinearity(layout)
    tabulation, rng = tabulate_layout(layout, stack_subjects(layout)), stream(resolve_seed(call.given["seed"]), "prior")
    prior, context = (
        call.normalized_prior(),
        Context(tabulation, initial_priors(tabulation, tabulation.counts), math.inf, 0),
    )
    shapes = prior.shapes(context)
    check_normalizable(context, "The normalized power prior")
    exact = a0_nodes.mixture(shapes, tabulation, context.initial, rng)
    lower, upper = (
        far if call.given[name] is None else np.array(call.vector(name, call.size))
        for name, far in (("lower_limits", -math.inf), ("upper_limits", math.inf))
    )
    call.unused({"slice_widths": None}, "the widths adapt to each draw of a0")
    beta = draw_prior(tabulation.tables, exact, shapes, layout.model.draws, rng, (lower, upper))[0]
    call.warn([*layout.notices, *tabulation.notices])
    return beta
