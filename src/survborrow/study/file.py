"""A study file to validated settings and data sets. Nothing in it is evaluated as code."""

import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, model_validator

from survborrow.base import limits
from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.notices import Notice
from survborrow.base.settings import NotAFlag, Number, OneOrMore, Positive, Settings, explain
from survborrow.base.version import STUDY_FORMAT
from survborrow.data.curves.settings import PublishedCurve
from survborrow.data.formats import open_table
from survborrow.data.formats.packing import read_bytes
from survborrow.data.formats.text import decode
from survborrow.data.numbers import read_numbers
from survborrow.data.published import Level, Published, Ratio, printed_result
from survborrow.data.ratios import RatioColumns, load_ratios
from survborrow.data.reader import load_baselines, load_pool, load_trial, load_trials, naming_errors
from survborrow.data.rows import complete_rows
from survborrow.data.settings import Columns, Join, Label, Reading
from survborrow.data.summary import SummaryColumns, load_summaries
from survborrow.data.trial import DataSet, Summary, Trial
from survborrow.design.design import Design
from survborrow.design.scenarios import Scenario
from survborrow.model.arms import check_allocated, check_one_order
from survborrow.model.hypothesis import Hypothesis
from survborrow.model.settings import Model
from survborrow.planning.settings import Interim, Search, Sensitivity
from survborrow.priors import ShippedPrior
from survborrow.study.words import OwnWords

DRAWS_FILE_KEY = "In a study file, in place of `draws`: a file with those columns, such as a fit's posterior_draws.csv."
_PRINTED = {"hazard_ratio", "log_hr", "se", "median", "events", "interval", "level", "arm"}
_WINDOWS_PATH = 'This looks like a Windows path: write it with forward slashes, as in "data/trial.csv".'


class JoinedFile(Join):
    file: str


class Source(Reading):
    """A data set with one row for each subject.

    Attributes:
        file: Its path, relative to the study file and with forward slashes.
        columns: Overrides of the study's `columns`, for this data set. Covariates with other names are matched in
            order, with a notice.
    """

    file: str
    join: JoinedFile | None = None
    columns: Columns | None = None


class CurveFile(PublishedCurve):
    file: str


class HistoricalSource(Source):
    """Earlier data: a file, traced curves, or a few numbers from a paper.

    Attributes:
        split_by: A column of studies. Each of its values is a data set, and names it (after `name`, if that is given).
        summary: Says that the file is a table of events and time at risk, and names its columns.
        ratios: Says that the file is a table of hazard ratios, one study a row, and names its columns.
        curves: In place of `file`: a traced Kaplan-Meier curve for each arm and stratum.
        hazard_ratio: In place of `file`: a published hazard ratio, treated against control, with its `interval`.
        log_hr: In place of `hazard_ratio`: its logarithm, with `se`.
        se: The standard error of `log_hr`.
        median: In place of `file`: the published median of controls, with its `events` or `interval`. It imposes a
            constant hazard.
        events: The events behind a `median`.
        interval: The confidence limits of a `hazard_ratio` or a `median`.
        level: The confidence level of `interval`, or of the limits in `ratios`.
        arm: With several treated arms: the one that a published hazard ratio is of.
    """

    file: str | None = None  # type: ignore[assignment]
    summary: SummaryColumns | None = None
    split_by: str | None = None
    hazard_ratio: Ratio | None = None
    log_hr: Number | None = None
    se: Positive | None = None
    median: Positive | None = None
    events: Positive | None = None
    interval: tuple[Ratio, Ratio] | None = None
    level: Level = 0.95
    arm: Label | None = None
    ratios: RatioColumns | None = None
    curves: Annotated[tuple[CurveFile, ...], OneOrMore] = ()

    @property
    def is_printed(self) -> bool:
        """Whether it is a few numbers from a paper, and has no file."""
        return bool(self.model_fields_set & _PRINTED - ({"level", "arm"} if self.ratios else set()))

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        stated = self.model_fields_set
        if self.arm and not (self.ratios or stated & {"hazard_ratio", "log_hr"}):
            raise ValueError("arm here says what a published hazard ratio is of. For a file's rows, put it in columns")
        if self.is_printed and (others := stated - _PRINTED - {"name", *(["time_unit"] if self.median else [])}):
            what = "median stands" if self.median else "hazard_ratio and interval stand"
            raise ValueError(f"a published {what} alone, without {listing(sorted(others))}")
        if self.median and (ratio := sorted(stated & {"hazard_ratio", "log_hr", "se"})):
            raise ValueError(f"give a median or {ratio[0]}, not both")
        if self.events and not self.median:
            raise ValueError("events belongs with a median")
        if self.is_printed and not (self.median or stated & {"log_hr", "se"} or (self.hazard_ratio and self.interval)):
            raise ValueError("a published estimate needs both hazard_ratio and interval")
        if not (self.is_printed or self.curves or self.file is not None):
            raise ValueError(
                "the key 'file' is required, or in its place curves, a median, or a hazard_ratio and interval"
            )
        if self.ratios and (other := sorted(stated & {"summary", "columns", "split_by", "curves", "censor_at"})):
            raise ValueError(f"give ratios or {other[0]}, not both")
        for_rows = {"file", "summary", "columns", "date_order", "split_by"}
        if self.curves and (other := sorted(self.model_fields_set & for_rows)):
            raise ValueError(f"give curves or {other[0]}, not both")
        return self


class StudyFile(Settings):
    """A survborrow study file. Each command uses the tables that it needs.

    Attributes:
        format: The version of the file's format.
        seed: One seed gives the same numbers wherever they are computed. If absent, one is drawn and recorded in the
            results.
        columns: Which columns hold what, in every data set.
        current: The new trial's data, for `fit`, `balance` and `predict`.
        historical: The earlier data, one table for each source.
        pool: The subjects whose covariates, balance columns and strata a design resamples, in place of history's. It
            needs no outcome.
        model: The baseline hazard, what history lends, and the initial priors.
        hypothesis: What counts as success.
        priors: The ways of borrowing to compare, by name.
        scenarios: What is taken to be true in `power` and `size`, by name.
        design: How the trial is run.
        search: What `size` looks for.
        sensitivity: A further grid of true effects and drifts, for `power` and `size`.
        interim: Where a trial under way stands, for `fit` and `predict`.
        report: Your own words for the report.
    """

    format: int = STUDY_FORMAT
    seed: Annotated[int, Field(ge=0), NotAFlag] | None = None
    columns: Columns = Field(default_factory=Columns)
    current: Source | None = None
    historical: Annotated[tuple[HistoricalSource, ...], OneOrMore] = ()
    pool: Source | None = None
    model: Model = Field(default_factory=Model)
    hypothesis: Hypothesis = Field(default_factory=Hypothesis)
    priors: dict[str, ShippedPrior] = Field(default_factory=dict)
    scenarios: dict[str, Scenario] = Field(default_factory=dict)
    design: Design | None = None
    search: Search | None = None
    sensitivity: Sensitivity | None = None
    interim: Interim | None = None
    report: OwnWords | None = None

    @model_validator(mode="after")
    def _one_set_of_arms(self) -> Self:
        """A design may be simulated without the data that `columns` describes."""
        if self.design and self.columns.arms:
            check_allocated(self.columns.arms, self.design.arms)
            if self.hypothesis.multiplicity == "sequence":
                check_one_order(self.columns.arms, self.design.arms)
        return self


def _beside(study: Path, file: str) -> Path:
    # In double quotes, the \t of data\trial.csv has become a tab.
    if re.search(r"[\x00-\x1f]", file):
        raise SurvborrowError(f"{file!r} has a backslash that was read as an escape. {_WINDOWS_PATH}")
    return study.parent / file


def _reading(source: Source) -> Reading:
    return Reading(**{name: getattr(source, name) for name in source.model_fields_set & set(Reading.model_fields)})


@dataclass(frozen=True, eq=False)
class OpenedStudy:
    path: Path
    text: str
    settings: StudyFile
    notices: list[Notice]

    def _arguments(self, source: Source) -> tuple[Path, Columns, Reading]:
        columns = self.settings.columns.overridden_by(source.columns) if source.columns else self.settings.columns
        if not (isinstance(source, HistoricalSource) or (source.columns and source.columns.weight)):
            columns = columns.but(weight=None)  # stated for all, it is history's
        reading = _reading(source)
        if source.join:
            reading = reading.but(join=source.join.but(file=str(_beside(self.path, source.join.file))))
        return _beside(self.path, source.file), columns, reading

    def rebuilt(self, source: HistoricalSource) -> Trial:
        from survborrow.data.curves.reader import load_curves

        curves = [curve.but(file=str(_beside(self.path, curve.file))) for curve in source.curves]
        return load_curves(curves, _reading(source))

    def current(self) -> Trial | None:
        return load_trial(*self._arguments(self.settings.current)) if self.settings.current else None

    def _historical_sets(self, source: HistoricalSource) -> Sequence[Trial | Summary | Published]:
        if source.is_printed:
            return [printed_result(source.model_dump(exclude_unset=True))]
        if source.curves:
            if self.settings.columns.covariates:
                raise SurvborrowError("a published curve cannot inform a model with covariates. Leave them out.")
            return [self.rebuilt(source)]
        path, columns, reading = self._arguments(source)
        if source.ratios:
            return load_ratios(path, source.ratios, reading, source.level, source.arm)
        if source.summary:
            return load_summaries(path, columns, source.summary, reading, source.split_by)
        return load_trials(path, columns, reading, source.split_by)

    def historical(self) -> list[Trial | Summary | Published]:
        limits.check_limit(len(self.settings.historical), limits.HISTORICAL_SETS, "historical data sets", "Pool some.")
        return [data for source in self.settings.historical for data in self._historical_sets(source)]

    def pool(self) -> DataSet | None:
        """With balance columns and no [pool], the new trial's baseline data are the pool."""
        if self.settings.pool:
            return load_pool(*self._arguments(self.settings.pool))
        if not (self.settings.current and (arguments := self._arguments(self.settings.current))[1].balance):
            return None
        try:
            pool = load_pool(*arguments)
        except SurvborrowError as error:
            raise SurvborrowError(f"with columns.balance and no [pool], [current] is the pool. {error}") from None
        self.notices.append(
            Notice(
                "pool_is_current",
                "There is no pool, so simulated subjects are drawn from the new trial's baseline data. None of its "
                "outcomes is used. For another population, give a [pool].",
            )
        )
        return pool

    def baselines(self, *, arms: bool) -> tuple[DataSet, list[DataSet]]:
        """The new subjects and history's, with no outcome read. `arms` asks for the new ones' arms."""
        if (new := self.settings.current or self.settings.pool) is None:
            raise SurvborrowError("balance needs the new subjects, in a [current] or [pool] table. Add one.")
        with_rows = [
            source for source in self.settings.historical if source.file and not (source.summary or source.ratios)
        ]
        if len(with_rows) < len(self.settings.historical):
            self.notices.append(
                Notice("history_unused", "History with no patient data cannot be compared, and is left out.")
            )
        earlier = [data for source in with_rows for data in load_baselines(*self._arguments(source), source.split_by)]
        return load_baselines(*self._arguments(new), arms=arms)[0], [*earlier]

    def required(self, table: str, command: str) -> Any:
        if not (value := getattr(self.settings, table)):
            shown = f"{table}.NAME" if table == "scenarios" else table
            raise SurvborrowError(f"{command} needs a [{shown}] table. Add one.")
        return value


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise SurvborrowError("this is not a study file: it is nested too deeply.") from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        hint = _WINDOWS_PATH if "\\" in line else "Use straight quotation marks." if re.search("[“”]", line) else ""
        raise SurvborrowError(
            f"this is not valid TOML: {error}{f' in {line[:120]!r}' if line else ''}. {hint}"
        ) from None


def _read_draws(path: Path) -> dict[str, Any]:
    reading = Reading()
    with naming_errors(path, reading):
        table = open_table(path, reading, ["treatment"])[0].marking(reading.missing_values)
        # A fit's saved draws say which prior each row came from.
        if table.has("prior") and len(table.factor("prior").levels) > 1:
            raise SurvborrowError(f"the draws mix priors {table.describe_values('prior')}. Keep the rows of one.")
        names = [name for name in table.names if name and name.casefold() != "prior"]
        complete_rows(table, names, reading)
        return {name: read_numbers(table, name, None) for name in names}


def _load_scenario_files(study: Path, document: dict[str, Any]) -> None:
    scenarios = document.get("scenarios")
    for name, scenario in scenarios.items() if isinstance(scenarios, dict) else ():
        if isinstance(scenario, dict) and scenario.get("kind") == "draws" and isinstance(scenario.get("file"), str):
            if "draws" in scenario:
                raise SurvborrowError(f"scenarios.{name}: give file or draws, not both.")
            scenario["draws"] = _read_draws(_beside(study, scenario.pop("file")))


def validated(tables: dict[str, Any]) -> StudyFile:
    try:
        return StudyFile.model_validate(tables)
    except ValidationError as error:
        raise SurvborrowError(explain(error, tables)) from None


def study_from(text: str, path: Path, notices: Sequence[Notice] = ()) -> OpenedStudy:
    """As if `text` were in a file at `path`."""
    document = _parse(text)
    version = document.get("format", STUDY_FORMAT)
    if version != STUDY_FORMAT:
        newer = isinstance(version, int) and version > STUDY_FORMAT
        remedy = "It was written for a newer survborrow: upgrade." if newer else f"Write format = {STUDY_FORMAT}."
        raise SurvborrowError(f"format = {version!r} is not known to this version. {remedy}")
    _load_scenario_files(path, document)
    return OpenedStudy(path, text, validated(document), list(notices))


def open_study(path: Path) -> OpenedStudy:
    text, notices = decode(read_bytes(path, limits.STUDY_BYTES))
    return study_from(
        text,
        path,
        [Notice("not_utf8", f"{path.name} is not UTF-8, and was read as Windows cp1252.")] if notices else [],
    )
