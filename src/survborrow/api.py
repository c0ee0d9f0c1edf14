"""The public functions: check the arguments, call the layers below, and return a result."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from survborrow.analysis.balance import balance_of, targets_controls
from survborrow.analysis.fit import fit_priors
from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.base.records import resolve_seed
from survborrow.base.settings import Settings, coerce, named
from survborrow.data.curves.settings import PublishedCurve
from survborrow.data.published import Published
from survborrow.data.reader import as_pool, load_baselines, load_trials
from survborrow.data.settings import Columns, Reading
from survborrow.data.summary import SummaryColumns, load_summaries
from survborrow.data.trial import DataSet, Summary, Trial
from survborrow.design.design import Design
from survborrow.design.scenarios import Scenario
from survborrow.model.layout import Layout, lay_out
from survborrow.model.settings import Hypothesis, Model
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
from survborrow.report.render.terminal import progress_bar
from survborrow.results import BalanceResult, FitResult, PowerResult, PredictionResult, SizeResult
from survborrow.simulation.runner import Progress, Runner
from survborrow.study.words import OwnWords

Given = Mapping[str, Any]
Earlier = Trial | Summary | Published | Given
History = Earlier | Sequence[Earlier | Sequence[Earlier]] | Mapping[str, Earlier]
Several = Settings | Sequence[Settings] | Given


def read_trial(
    data: Any,
    columns: Columns | Given,
    *,
    name: str | None = None,
    where: Given | None = None,
    time_unit: str | None = None,
    missing: Literal["refuse", "drop"] = "refuse",
    split_by: str | None = None,
    **reading: Any,
) -> Any:
    """Read one trial's subjects.

    Args:
        data: A file (text, SAS, Dataset-JSON, SPSS, Stata, R, Excel or Parquet), or a pandas or Polars data frame.
        columns: Which columns hold what.
        name: What results call this data set, if it is history.
        where: The rows to keep: a value or a list of values for each column.
        time_unit: "days", "weeks", "months" or "years". Times are converted to `Model.time_unit`.
        missing: Whether rows with missing values are refused, or dropped and counted.
        split_by: A column of studies. The result is then a list, with a trial for each value, named by it.
        **reading: `delimiter`, `decimal`, `encoding`, `header_row`, `sheet`, `date_order` and `missing_values`
            override what is otherwise worked out from the file. `join={"file": ..., "on": "USUBJID"}` adds the
            columns of a file or data frame with one row for each subject.
    """
    options = {"name": name, "where": where or {}, "time_unit": time_unit, "missing": missing, **reading}
    trials = load_trials(data, coerce(Columns, columns, "columns"), Reading(**options), split_by)
    return trials[0] if split_by is None else trials


def read_summary(
    data: Any,
    columns: Columns | Given,
    *,
    events: str = "events",
    time_at_risk: str = "time_at_risk",
    interval: str | None = None,
    subjects: str | None = None,
    change_points: Sequence[float] | Given = (),
    split_by: str | None = None,
    **reading: Any,
) -> Any:
    """Read history that has no patient data: a row of events and time at risk for each stratum, arm and interval.

    Args:
        data: A file or data frame.
        columns: Its `treatment` and `strata`.
        events: The column of event counts.
        time_at_risk: The column of total times at risk.
        interval: The column of interval numbers, from 1. By default "interval", if there is one.
        subjects: The column of subjects entering the interval, which gives a design its strata's sizes.
        change_points: Where the table's intervals end: one list, or lists by stratum.
        split_by: As for `read_trial`.
        **reading: As for `read_trial`.
    """
    names = {"events": events, "time_at_risk": time_at_risk, "interval": interval, "subjects": subjects}
    summary = coerce(SummaryColumns, names | {"change_points": change_points}, "summary")
    tables = load_summaries(data, coerce(Columns, columns, "columns"), summary, Reading(**reading), split_by)
    return tables[0] if split_by is None else tables


def _earlier(given: Any, name: str | None = None) -> list[Trial | Summary | Published]:
    if isinstance(given, Mapping) and isinstance(given.get("hazard_ratio"), Real):
        given = Published(**given)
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
        "hazard_ratio and interval."
    )


def read_curves(
    curves: Given | Sequence[Given], *, name: str | None = None, time_unit: str | None = None, **reading: Any
) -> Trial:
    """Rebuild a trial's subjects from traces of its published Kaplan-Meier curves. They have no covariates.

    Args:
        curves: A dict for each arm, of `arm` ("control" or "treated"), `file` (a path, data frame or array of times
            and survival), and the paper's `risk_times` and `at_risk`, or `at_risk` alone for the number at the start.
            It may add the total `events` and a `stratum`; and `columns`, `where` and `sheet` to pick out the curve.
        name: What results call this data set.
        time_unit: That of the figure's axis.
        **reading: As for `read_trial`, but for `where` and `join`.
    """
    from survborrow.data.curves.reader import load_curves

    listed = curves if isinstance(curves, list | tuple) else [curves]
    settled = [coerce(PublishedCurve, curve, "Each curve") for curve in listed]
    return load_curves(settled, Reading(**{"name": name, "time_unit": time_unit, **reading}))


def _layout(current: Trial | None, historical: History | None, model: Model | Given | None, pool: Any = None) -> Layout:
    sets = [] if historical is None else _earlier(historical)
    if not (current is None or isinstance(current, Trial)):
        raise SurvborrowError(f"The current trial must come from read_trial, not be a {type(current).__name__}.")
    refuse_blinded(current, sets)
    return lay_out(current, sets, coerce(Model, model, "model"), as_pool(pool, sets))


def _priors(prior: Several | None, layout: Layout) -> dict[str, Prior]:
    if prior is None and layout.history:
        raise SurvborrowError("There is history, so state a prior: how much of it to borrow, even if none.")
    return named(any_prior(), NoBorrowing() if prior is None else prior, "prior")


def _simulator(layout: Layout, design: Design | Given, hypothesis: Any, seed: int | None, runner: Runner) -> Simulator:
    settled = coerce(Design, design, "design"), coerce(Hypothesis, hypothesis, "hypothesis")
    return Simulator(Problem.of(layout, *settled, resolve_seed(seed)), runner)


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
            `{"name": "A", "hazard_ratio": 0.7, "interval": [0.55, 0.89]}`.
        model: The baseline hazard, initial priors and engine.
        prior: How to borrow: one prior, a list, or a dict by name.
        hypothesis: The alternative and the threshold. By default, a hazard ratio below 1 and 0.975.
        design: The trial's design, whose looks set the thresholds once it is known which analysis this is.
        interim: Which that is: `{"look": 1}` or `{"look": "final"}`, with `earlier_events` if the looks before came
            off plan. Without it, the events tell, if they equal a planned count.
        seed: Of the draws. If absent, one is drawn and recorded.
        report: Your own words for the report: `title`, `estimand`, `why_history` and `why_prior`.
    """
    words = coerce(OwnWords, report, "report")
    layout, settled = _layout(current, historical, model), coerce(Hypothesis, hypothesis, "hypothesis")
    planned = None if design is None else coerce(Design, design, "design")
    standing = standing_of(current, planned, settled, coerce(Interim, interim, "interim"))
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
        progress: Whether to show a progress bar. By default, on a terminal. Or a function, called after each block
            with what is being simulated, its trials done and its trials in all. An exception from it ends the run.
        report: As for `fit`.
    """
    layout, scenarios = _layout(None, historical, model, pool), named(Scenario, scenario, "scenario")
    grid = None if sensitivity is None else coerce(Sensitivity, sensitivity, "sensitivity")
    words = coerce(OwnWords, report, "report")
    with progress_bar(progress) as bar:
        runner = Runner(workers, executor, None if checkpoint is None else Path(checkpoint), bar)
        simulator = _simulator(layout, design, hypothesis, seed, runner)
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

    `search` states the two conditions and names its null and alternative in the dict `scenario`. What it searches
    over, `design.events` or `design.subjects`, is not used. The other arguments are as for `power`.
    """
    layout, scenarios = _layout(None, historical, model, pool), named(Scenario, scenario, "scenario")
    grid = None if sensitivity is None else coerce(Sensitivity, sensitivity, "sensitivity")
    words = coerce(OwnWords, report, "report")
    with progress_bar(progress) as bar:
        runner = Runner(workers, executor, None if checkpoint is None else Path(checkpoint), bar)
        simulator = _simulator(layout, design, hypothesis, seed, runner)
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

    `current` holds the interim data, cut at the calendar time `elapsed` from the trial's start. Its censored
    subjects go on being followed unless `Columns.dropped_out` marks them. `interim` is as for `fit`, and the
    other arguments as for `power`.

    If `current` was read with `arm="blinded"`, only dates and events are forecast, from its pooled hazard alone.
    """
    stands, notices = coerce(Interim, interim, "interim").but(elapsed=elapsed), list[Notice]()
    if is_blinded(current):
        model, notices = pooled_model(coerce(Model, model, "model"), borrows=bool(historical or prior))
        layout, prior = lay_out(current, [], model), None
    else:
        layout = _layout(current, historical, model)
    words = coerce(OwnWords, report, "report")
    with progress_bar(progress) as bar:
        simulator = _simulator(layout, design, hypothesis, seed, Runner(workers, progress=bar))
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
    """The trial that `power` simulates as number `index`, from 0, with the same arguments and seed.

    It is cut at the final analysis, or at interim `look`, from 1. The columns are entry, time, event, dropped_out,
    treatment, stratum and the covariates. `attrs` holds the calendar time `elapsed`, the true `log_hr`, the
    `change_points` that generated it and the `seed`.
    """
    scenarios = named(Scenario, scenario, "scenario")
    if len(scenarios) > 1:
        raise SurvborrowError("One simulated trial needs one scenario.")
    simulator = _simulator(_layout(None, historical, model, pool), design, hypothesis, seed, Runner())
    return one_trial(simulator, next(iter(scenarios.items())), index, look)
