"""The arguments of the public functions, checked and put into the forms that the layers below take."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from survborrow.base.errors import SurvborrowError
from survborrow.base.settings import Given, Settings, coerce, named
from survborrow.data.published import Published, printed_result
from survborrow.data.reader import as_pool
from survborrow.data.trial import DataSet, Summary, Trial
from survborrow.design.design import Design
from survborrow.design.scenarios import BaseScenario, Scenario
from survborrow.model.arms import arms_of_a_study
from survborrow.model.benchmark import check_against_a_benchmark, with_known_hazard
from survborrow.model.estimand import for_the_estimand
from survborrow.model.hypothesis import Hypothesis
from survborrow.model.layout import Layout, lay_out
from survborrow.model.settings import Model
from survborrow.planning.blinded import is_blinded, refuse_blinded
from survborrow.priors.base import Prior, any_prior
from survborrow.priors.none import NoBorrowing
from survborrow.study.words import OwnWords

Earlier = Trial | Summary | Published | Given
History = Earlier | Sequence[Earlier | Sequence[Earlier]] | Mapping[str, Earlier]
Several = Settings | Sequence[Settings] | Given


def earlier_sets(given: Any, name: str | None = None) -> list[Trial | Summary | Published]:
    if isinstance(given, Mapping) and any(
        isinstance(given.get(key), Real) for key in ("hazard_ratio", "log_hr", "median")
    ):
        given = printed_result(given)
    if isinstance(given, Published):
        return [given if name is None else given.but(name=name)]
    if isinstance(given, Trial | Summary):
        return [given if name is None else replace(given, name=name)]
    if name is None and isinstance(given, Mapping):
        return [data for own, item in given.items() for data in earlier_sets(item, str(own))]
    if name is None and isinstance(given, Sequence) and not isinstance(given, str):
        return [data for item in given for data in earlier_sets(item)]
    raise SurvborrowError(
        "historical must hold data sets from read_trial, read_summary or read_curves, or dicts of a published "
        "hazard_ratio, log_hr or median."
    )


def layout_of(
    current: Trial | None,
    historical: History | None,
    model: Any,
    hypothesis: Hypothesis,
    design: Design | Given | None,
    pool: Any = None,
) -> Layout:
    sets = [] if historical is None else earlier_sets(historical)
    if not (current is None or isinstance(current, Trial)):
        raise SurvborrowError(f"The current trial must come from read_trial, not be a {type(current).__name__}.")
    refuse_blinded(current, sets)
    stated = for_the_estimand(coerce(Model, model, "model"), hypothesis)
    allocated = None if design is None else coerce(Design, design, "design").arms
    arms = arms_of_a_study(current, sets, allocated, in_sequence=hypothesis.multiplicity == "sequence")
    if hypothesis.benchmark is None:
        return lay_out(current, sets, stated, as_pool(pool, sets), arms)
    layout = lay_out(current, sets, with_known_hazard(stated, hypothesis.benchmark), as_pool(pool, sets), arms)
    check_against_a_benchmark(layout)
    return layout


def has_treated_subjects(historical: History | None) -> bool:
    return any(isinstance(data, DataSet) and data.treated.any() for data in earlier_sets(historical or ()))


def hypothesis_of(given: Hypothesis | Given | None) -> Hypothesis:
    return coerce(Hypothesis, given, "hypothesis")


def design_of(given: Design | Given, hypothesis: Hypothesis, layout: Layout) -> Design:
    design = coerce(Design, given, "design")
    if layout.model.effect_change_points and any(look.futility_hazard_ratio for look in design.looks):
        raise SurvborrowError(
            "A look has a futility_hazard_ratio, but the model has no one hazard ratio. Use futility or "
            "futility_predictive, or state model.effect_change_points = []."
        )
    if is_blinded(layout.sets[0]):
        design = design.but(allocation=None, treated_share=design.treated_share) if design.allocation else design
    return design.as_a_single_arm() if hypothesis.benchmark else design.with_arms_as(layout.stated_arms)


def scenarios_of(given: Any, hypothesis: Hypothesis) -> dict[str, BaseScenario]:
    scenarios: dict[str, BaseScenario] = named(Scenario, given, "scenario")
    if benchmark := hypothesis.benchmark:
        return {name: scenario.against(benchmark) for name, scenario in scenarios.items()}
    return scenarios


def priors_and_words(prior: Several | None, layout: Layout, report: Given | None) -> tuple[dict[str, Prior], OwnWords]:
    if prior is None and layout.history:
        raise SurvborrowError("There is history, so state a prior: how much of it to borrow, even if none.")
    priors: dict[str, Prior] = named(any_prior(), NoBorrowing() if prior is None else prior, "prior")
    return priors, coerce(OwnWords, report, "report").with_one_of(priors)
