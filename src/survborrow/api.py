"""The public functions: check the arguments, call the layers below, and return a result."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from survborrow.analysis.balance import balance_of, targets_controls
from survborrow.analysis.fit import fit_priors
from survborrow.arguments import (
    History,
    Several,
    design_of,
    has_treated_subjects,
    hypothesis_of,
    layout_of,
    priors_and_words,
    scenarios_of,
)
from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.base.records import resolve_seed
from survborrow.base.settings import Given, Settings, coerce, named
from survborrow.data.reader import load_baselines
from survborrow.data.reading import read_curves as read_curves
from survborrow.data.reading import read_summary as read_summary
from survborrow.data.reading import read_trial as read_trial
from survborrow.data.settings import Columns, Reading
from survborrow.data.trial import DataSet, Trial
from survborrow.design.design import Design
from survborrow.model.hypothesis import Hypothesis
from survborrow.model.layout import Layout, lay_out
from survborrow.model.settings import Model
from survborrow.planning.blinded import is_blinded, pooled_model
from survborrow.planning.power import power_grid
from survborrow.planning.prediction import predict_trial
from survborrow.planning.problem import Problem
from survborrow.planning.sample_size.size import find_sizes
from survborrow.planning.settings import Interim, Search, Sensitivity
from survborrow.planning.simulator import Simulator
from survborrow.planning.single import one_trial
from survborrow.planning.stage import standing_of
from survborrow.priors.base import any_prior
from survborrow.priors.power import PowerPrior
from survborrow.report.render.progress import progress_line
from survborrow.results import BalanceResult, FitResult, PowerResult, PredictionResult, SizeResult
from survborrow.simulation.runner import Progress, Runner
from survborrow.study.words import OwnWords


def _simulator(
    layout: Layout, design: Design | Given, hypothesis: Hypothesis, seed: int | None, runner: Runner
) -> Simulator:
    return Simulator(Problem.of(layout, design_of(design, hypothesis, layout), hypothesis, resolve_seed(seed)), runner)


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
        report: Your own words for the report: `title`, `estimand`, `why_history` and `why_prior`; the `primary`
            prior; and names for the `endpoint`, and the `control` and `treated` arms.

    Examples:
        >>> result = sb.fit(trial, historical=history, prior=sb.PowerPrior(a0=0.5), seed=1)
        >>> result.fits["power"].decision
        'success'
    """
    settled = hypothesis_of(hypothesis)
    if current is None and settled.is_at_a_landmark and not has_treated_subjects(historical):  # nothing to compare
        settled, model = settled.of_the_hazard_ratio(), coerce(Model, model, "model").but(effect_change_points=None)
    layout = layout_of(current, historical, model, settled, design)
    planned = None if design is None else design_of(design, settled, layout)
    standing = standing_of(layout, planned, settled, coerce(Interim, interim, "interim"))
    priors, words = priors_and_words(prior, layout, report)
    with progress_line(activity="Analysing"):
        return FitResult._of(fit_priors(layout, priors, settled, standing, resolve_seed(seed)), words)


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
    stated, words = coerce(Columns, columns, "columns"), coerce(OwnWords, report, "report").with_one_of(priors)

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
    settled = hypothesis_of(hypothesis)
    layout, scenarios = layout_of(None, historical, model, settled, design, pool), scenarios_of(scenario, settled)
    grid = None if sensitivity is None else coerce(Sensitivity, sensitivity, "sensitivity")
    priors, words = priors_and_words(prior, layout, report)
    with progress_line(progress) as bar:
        runner = Runner(workers, executor, None if checkpoint is None else Path(checkpoint), bar)
        simulator = _simulator(layout, design, settled, seed, runner)
        return PowerResult._of(power_grid(simulator, priors, scenarios, grid), words)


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
    settled = hypothesis_of(hypothesis)
    layout, scenarios = layout_of(None, historical, model, settled, design, pool), scenarios_of(scenario, settled)
    grid = None if sensitivity is None else coerce(Sensitivity, sensitivity, "sensitivity")
    priors, words = priors_and_words(prior, layout, report)
    with progress_line(progress) as bar:
        runner = Runner(workers, executor, None if checkpoint is None else Path(checkpoint), bar)
        simulator = _simulator(layout, design, settled, seed, runner)
        return SizeResult._of(find_sizes(simulator, priors, scenarios, coerce(Search, search, "search"), grid), words)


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
    settled = hypothesis_of(hypothesis)
    if is_blinded(current):
        model, notices = pooled_model(coerce(Model, model, "model"), borrows=bool(historical or prior))
        layout, prior, settled = lay_out(current, [], model), None, settled.of_the_hazard_ratio()
    else:
        layout = layout_of(current, historical, model, settled, design)
    priors, words = priors_and_words(prior, layout, report)
    with progress_line(progress) as bar:
        simulator = _simulator(layout, design, settled, seed, Runner(workers, progress=bar))
        simulator.notices += notices
        return PredictionResult._of(predict_trial(simulator, priors, stands), words)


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
        treatment has their labels and `log_hr` is by arm. No look closes an arm here. A text covariate comes as its
        0/1 columns.

    Examples:
        >>> works = sb.PointScenario(hazard_ratio=0.6, control_median=12)
        >>> int(sb.simulate_trial(design, scenario=works, seed=1)["event"].sum())
        120
    """
    settled = hypothesis_of(hypothesis)
    scenarios = scenarios_of(scenario, settled)
    if len(scenarios) > 1:
        raise SurvborrowError("One simulated trial needs one scenario.")
    simulator = _simulator(layout_of(None, historical, model, settled, design, pool), design, settled, seed, Runner())
    return one_trial(simulator, next(iter(scenarios.items())), index, look)
