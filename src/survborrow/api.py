"""The public functions: check the arguments, call the layers below, and return a result."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from survborrow.analysis.balance import balance_of, targets_controls
from survborrow.analysis.fit import fit_priors
from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.base.records import resolve_seed
from survborrow.base.settings import Given, Settings, coerce, named
from survborrow.data.published import Published, printed_result
from survborrow.data.reader import as_pool, load_baselines
from survborrow.data.reading import read_curves as read_curves
from survborrow.data.reading import read_summary as read_summary
from survborrow.data.reading import read_trial as read_trial
from survborrow.data.settings import Columns, Reading
from survborrow.data.trial import DataSet, Summary, Trial
from survborrow.design.design import Design
from survborrow.design.scenarios import BaseScenario, Scenario
from survborrow.model.arms import arms_of_a_study
from survborrow.model.benchmark import check_against_a_benchmark, with_known_hazard
from survborrow.model.estimand import for_the_estimand
from survborrow.model.hypothesis import Hypothesis
from survborrow.model.layout import Layout, lay_out
from survborrow.model.settings import Model
from survborrow.planning.blinded import is_blinded, pooled_model, refuse_blinded
from survborrow.planning.power import power_grid
from survborrow.planning.prediction import predict_trial
from survborrow.planning.problem import Problem
from survborrow.planning.sample_size.size import find_sizes
from survborrow.planning.settings import Interim, Search, Sensitivity
from survborrow.planning.simulator import Simulator
from survborrow.planning.single import one_trial
from survborrow.planning.stage import standing_of
from survborrow.priors.base import Prior, any_prior
from survborrow.priors.none import NoBorrowing
from survborrow.priors.power import PowerPrior
from survborrow.report.render.progress import progress_line
from survborrow.results import BalanceResult, FitResult, PowerResult, PredictionResult, SizeResult
from survborrow.simulation.runner import Progress, Runner
from survborrow.study.words import OwnWords

Earlier = Trial | Summary | Published | Given
History = Earlier | Sequence[Earlier | Sequence[Earlier]] | Mapping[str, Earlier]
Several = Settings | Sequence[Settings] | Given


def _earlier(given: Any, name: str | None = None) -> list[Trial | Summary | Published]:
    if isinstance(given, Mapping) and any(
        isinstance(given.get(key), Real) for key in ("hazard_ratio", "log_hr", "median")
    ):
        given = printed_result(given)
    if isinstance(given, Published):
        return [given if name is None else given.but(name=name)]
    if isinstance(given, Trial | Summary):
        return [given if name is None else replace(given, name=name)]
    if name is None and isinstance(given, Mapping):
        return [data for own, item in given.items() for data in _earlier(item, str(own))]
    if name is None and isinstance(given, Sequence) and not isinstance(given, str):
        return [data for item in given for data in _earlier(item)]
    raise SurvborrowError(
        "historical must hold data sets from read_trial, read_summary or read_curves, or dicts of a published "
        "hazard_ratio, log_hr or median."
    )


def _layout(
    current: Trial | None,
    historical: History | None,
    model: Any,
    hypothesis: Hypothesis,
    design: Design | Given | None,
    pool: Any = None,
) -> Layout:
    sets = [] if historical is None else _earlier(historical)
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


def _has_treated_subjects(historical: History | None) -> bool:
    return any(isinstance(data, DataSet) and data.treated.any() for data in _earlier(historical or ()))


def _hypothesis(given: Hypothesis | Given | None) -> Hypothesis:
    return coerce(Hypothesis, given, "hypothesis")


def _design(given: Design | Given, hypothesis: Hypothesis, layout: Layout) -> Design:
    design = coerce(Design, given, "design")
    if layout.model.effect_change_points and any(look.futility_hazard_ratio for look in design.looks):
        raise SurvborrowError(
            "A look has a futility_hazard_ratio, but the model has no one hazard ratio. Use futility or "
            "futility_predictive, or state model.effect_change_points = []."
        )
    if is_blinded(layout.sets[0]):
        design = design.but(allocation=None, treated_share=design.treated_share) if design.allocation else design
    return design.as_a_single_arm() if hypothesis.benchmark else design.with_arms_as(layout.stated_arms)


def _scenarios(given: Any, hypothesis: Hypothesis) -> dict[str, BaseScenario]:
    scenarios: dict[str, BaseScenario] = named(Scenario, given, "scenario")
    if benchmark := hypothesis.benchmark:
        return {name: scenario.against(benchmark) for name, scenario in scenarios.items()}
    return scenarios


def _priors(prior: Several | None, layout: Layout) -> dict[str, Prior]:
    if prior is None and layout.history:
        raise SurvborrowError("There is history, so state a prior: how much of it to borrow, even if none.")
    return named(any_prior(), NoBorrowing() if prior is None else prior, "prior")


def _simulator(
    layout: Layout, design: Design | Given, hypothesis: Hypothesis, seed: int | None, runner: Runner
) -> Simulator:
    return Simulator(Problem.of(layout, _design(design, hypothesis, layout), hypothesis, resolve_seed(seed)), runner)


def fit(
    current: Trial | None = None,
    *,
    historical: History = (),
    model: Model | Given | None = None,
    prior: Several | None = None,
    hypothesis: Hypothesis | Given | None = None,
    design: Design | Given | None = None,
    interim: Given | None = None,
    seed: int | None = None,
    report: Given | None = None,
) -> FitResult:
    """Analyse a trial, borrowing from history.

    Args:
        current: The new trial. Without it, history is analysed alone.
        historical: Earlier trials: one, a list, or a dict by name. A published estimate is a dict such as
            `{"name": "A", "hazard_ratio": 0.7, "interval": [0.55, 0.89]}`, or with `log_hr` and `se`. A published
            median of controls has `median`, and `events` or `interval`.
        model: The baseline hazard, initial priors and engine.
        prior: How to borrow: one prior, a list, or a dict by name.
        hypothesis: The alternative and the threshold. By default, a hazard ratio below 1 and 0.975.
        design: The trial's design, whose looks set the thresholds once it is known which analysis this is.
        interim: Which that is: `{"look": 1}` or `{"look": "final"}`, with `earlier_events` if the looks before came
            off plan, and any arms that they `closed`. Without it, the events tell, if they equal a planned count.
        seed: Of the draws. If absent, one is drawn and recorded.
        report: Your own words for the report: `title`, `estimand`, `why_history` and `why_prior`.

    Examples:
        >>> result = sb.fit(trial, historical=history, prior=sb.PowerPrior(a0=0.5), seed=1)
        >>> result.fits["power"].decision
        'success'
    """
    words = coerce(OwnWords, report, "report")
    settled = _hypothesis(hypothesis)
    if current is None and settled.is_at_a_landmark and not _has_treated_subjects(historical):  # nothing to compare
        settled, model = settled.of_the_hazard_ratio(), coerce(Model, model, "model").but(effect_change_points=None)
    layout = _layout(current, historical, model, settled, design)
    planned = None if design is None else _design(design, settled, layout)
    standing = standing_of(layout, planned, settled, coerce(Interim, interim, "interim"))
    with progress_line(activity="Analysing"):
        return FitResult._of(fit_priors(layout, _priors(prior, layout), settled, standing, resolve_seed(seed)), words)


def balance(
    current: Any,
    *,
    historical: Any,
    columns: Columns | Given | None = None,
    prior: Several | None = None,
    report: Given | None = None,
) -> BalanceResult:
    """Compare history's subjects with the new trial's, and weight them, without any outcome.

    Args:
        current: The new trial: from `read_trial`, or a file or data frame that needs only its baseline data.
        historical: The same for earlier subjects: one data set, a list, or a dict by name.
        columns: For files and data frames. Only `balance` and its codings are read, and `weight` from history; and the
            new trial's arms, if a weighting's target is its controls.
        prior: As for `fit`, though only its `weighting` matters. By default, a power prior with propensity weights.
        report: As for `fit`.

    Examples:
        >>> older = frame.assign(age=frame["age"] + 5)
        >>> sb.balance(frame, historical=older, columns={"balance": ["age"]}).weights.shape[0]
        200
    """
    priors = named(any_prior(), PowerPrior(a0=1, weighting={"kind": "propensity"}) if prior is None else prior, "prior")
    stated, words = coerce(Columns, columns, "columns"), coerce(OwnWords, report, "report")

    def read(data: Any, own: Columns, name: str | None = None, *, arms: bool = False) -> DataSet:
        found = data if isinstance(data, DataSet) else load_baselines(data, own, Reading(name=name), arms=arms)[0]
        return replace(found, name=name or found.name)

    listed = historical if isinstance(historical, list | tuple) else [historical]
    earlier = historical.items() if isinstance(historical, Mapping) else [(None, data) for data in listed]
    new = read(current, stated.but(weight=None), arms=targets_controls(priors))
    return BalanceResult._of(
        balance_of(new, [read(data, stated, name and str(name)) for name, data in earlier], priors), words
    )


def power(
    design: Design | Given,
    *,
    scenario: Several,
    historical: History = (),
    model: Model | Given | None = None,
    prior: Several | None = None,
    hypothesis: Hypothesis | Given | None = None,
    pool: Any = None,
    sensitivity: Given | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | Progress | None = None,
    report: Given | None = None,
) -> PowerResult:
    """Simulate a design's power and type I error, for every scenario, prior and number of events.

    Args:
        design: How the trial is run.
        scenario: What is assumed true: one scenario, a list, or a dict by name.
        historical: As for `fit`.
        model: As for `fit`.
        prior: As for `fit`. All priors are judged on the same simulated trials.
        hypothesis: As for `fit`.
        pool: Where to resample covariates and strata from, in place of history: a trial, or a data frame of
            covariates with an optional `stratum` column.
        sensitivity: `{"hazard_ratios": [...], "hazard_multipliers": [...]}`, a further grid of fixed truths.
        seed: One seed gives the same numbers wherever the trials run. If absent, one is drawn and recorded.
        workers: How many threads. By default, one for each core.
        executor: A `concurrent.futures` executor or a Dask client to run on instead.
        checkpoint: A folder for finished blocks of trials. A call with the same seed goes on from them.
        progress: Whether to show progress. By default, on a terminal. Or a function, called after each block
            with what is being simulated, its trials done and its trials in all. An exception from it ends the run.
        report: As for `fit`.

    Examples:
        >>> works = sb.PointScenario(hazard_ratio=0.6, control_median=12)
        >>> round(sb.power(design, scenario=works, seed=1).rows[0].reject_rate, 1)
        0.8
    """
    settled = _hypothesis(hypothesis)
    layout, scenarios = _layout(None, historical, model, settled, design, pool), _scenarios(scenario, settled)
    grid = None if sensitivity is None else coerce(Sensitivity, sensitivity, "sensitivity")
    words = coerce(OwnWords, report, "report")
    with progress_line(progress) as bar:
        runner = Runner(workers, executor, None if checkpoint is None else Path(checkpoint), bar)
        simulator = _simulator(layout, design, settled, seed, runner)
        return PowerResult._of(power_grid(simulator, _priors(prior, layout), scenarios, grid), words)


def size(
    design: Design | Given,
    *,
    search: Search | Given,
    scenario: Several,
    historical: History = (),
    model: Model | Given | None = None,
    prior: Several | None = None,
    hypothesis: Hypothesis | Given | None = None,
    pool: Any = None,
    sensitivity: Given | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | Progress | None = None,
    report: Given | None = None,
) -> SizeResult:
    """For each prior, find the fewest events, or subjects, that hold the type I error and reach the power.

    Args:
        design: How the trial is run. What is searched over, its `events` or `subjects`, is not used.
        search: The bound on the type I error, the power, and the names of their scenarios.
        scenario: A dict by name, with the null and the alternative.

    The other arguments are as for `power`.

    Examples:
        >>> works = sb.PointScenario(hazard_ratio=0.6, control_median=12)
        >>> truths = {"null": works.but(hazard_ratio=1), "alternative": works}
        >>> sb.size(design, search=sb.Search(events_range=(60, 190)), scenario=truths, seed=1).rows[0].status
        'found'
    """
    settled = _hypothesis(hypothesis)
    layout, scenarios = _layout(None, historical, model, settled, design, pool), _scenarios(scenario, settled)
    grid = None if sensitivity is None else coerce(Sensitivity, sensitivity, "sensitivity")
    words = coerce(OwnWords, report, "report")
    with progress_line(progress) as bar:
        runner = Runner(workers, executor, None if checkpoint is None else Path(checkpoint), bar)
        simulator = _simulator(layout, design, settled, seed, runner)
        return SizeResult._of(
            find_sizes(simulator, _priors(prior, layout), scenarios, coerce(Search, search, "search"), grid), words
        )


def predict(
    current: Trial,
    design: Design | Given,
    *,
    elapsed: float,
    historical: History = (),
    model: Model | Given | None = None,
    prior: Several | None = None,
    hypothesis: Hypothesis | Given | None = None,
    interim: Given | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool | Progress | None = None,
    report: Given | None = None,
) -> PredictionResult:
    """For a trial under way, the chance that it succeeds, at any look still open, and the time of its target event.

    Args:
        current: The interim data. Censored subjects go on being followed unless `Columns.dropped_out` marks them. If
            it was read with `arm="blinded"`, only dates and events are forecast, from its pooled hazard alone.
        design: The whole trial's.
        elapsed: The calendar time from the trial's start to the data cut.
        interim: As for `fit`.

    The other arguments are as for `power`.

    Examples:
        >>> forecast = sb.predict(trial, design.but(events=150), elapsed=36, seed=1)
        >>> forecast.rows[0].success_probability > 0.5
        True
    """
    stands, notices = coerce(Interim, interim, "interim").but(elapsed=elapsed), list[Notice]()
    settled = _hypothesis(hypothesis)
    if is_blinded(current):
        model, notices = pooled_model(coerce(Model, model, "model"), borrows=bool(historical or prior))
        layout, prior, settled = lay_out(current, [], model), None, settled.of_the_hazard_ratio()
    else:
        layout = _layout(current, historical, model, settled, design)
    words = coerce(OwnWords, report, "report")
    with progress_line(progress) as bar:
        simulator = _simulator(layout, design, settled, seed, Runner(workers, progress=bar))
        simulator.notices += notices
        return PredictionResult._of(predict_trial(simulator, _priors(prior, layout), stands), words)


def simulate_trial(
    design: Design | Given,
    *,
    scenario: Settings | Given,
    historical: History = (),
    model: Model | Given | None = None,
    hypothesis: Hypothesis | Given | None = None,
    pool: Any = None,
    seed: int | None = None,
    index: int = 0,
    look: int | None = None,
) -> pd.DataFrame:
    """One of the trials that `power` simulates with the same arguments and seed.

    Args:
        index: Which trial, from 0.
        look: The interim look at which it is cut, from 1. By default, the final analysis.

    The other arguments are as for `power`.

    Returns:
        The columns entry, time, event, dropped_out, treatment, stratum and the covariates. `attrs` holds the calendar
        time `elapsed`, the true `log_hr`, the `change_points` that generated it and the `seed`. With several arms,
        treatment has their labels and `log_hr` is by arm. No look closes an arm here.

    Examples:
        >>> works = sb.PointScenario(hazard_ratio=0.6, control_median=12)
        >>> int(sb.simulate_trial(design, scenario=works, seed=1)["event"].sum())
        120
    """
    settled = _hypothesis(hypothesis)
    scenarios = _scenarios(scenario, settled)
    if len(scenarios) > 1:
        raise SurvborrowError("One simulated trial needs one scenario.")
    simulator = _simulator(_layout(None, historical, model, settled, design, pool), design, settled, seed, Runner())
    return one_trial(simulator, next(iter(scenarios.items())), index, look)
