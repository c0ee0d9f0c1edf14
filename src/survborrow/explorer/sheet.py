"""A study with its controls. Any values of them make a study file, which is both what runs and what is downloaded."""

import copy
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import tomli_w

from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.base.text import stated
from survborrow.data.published import Published
from survborrow.data.trial import DataSet, Summary, Trial
from survborrow.explorer.arm_controls import arm_controls, write_arms
from survborrow.explorer.controls import Control, Refused, Typed, Values
from survborrow.explorer.design_controls import (
    search_controls,
    title_control,
    trial_controls,
    trials_control,
    truth_controls,
)
from survborrow.explorer.look_controls import look_controls, move_thresholds
from survborrow.explorer.prior_controls import prior_controls
from survborrow.explorer.rule_controls import rule_controls
from survborrow.explorer.start import Start, Tables, start_of
from survborrow.explorer.wording import at_a_control, labels_of
from survborrow.study.chosen import tables_with_files
from survborrow.study.file import OpenedStudy, StudyFile, study_from

FILE_NAME = "explored.toml"
_HEADER = f"""\
# A design from survborrow explore. These give the numbers that the page showed:
#   survborrow power {FILE_NAME}
#   survborrow size {FILE_NAME}
"""


@dataclass(frozen=True, eq=False)
class _Loaded(OpenedStudy):
    """A study whose data were read once."""

    earlier: list[Trial | Summary | Published]
    subjects: DataSet | None

    def historical(self) -> list[Trial | Summary | Published]:
        return self.earlier

    def pool(self) -> DataSet | None:
        return self.subjects


def _by_key(value: Any, path: str = "") -> Iterator[tuple[str, str]]:
    """A study file's settings, one by one."""
    if isinstance(value, dict):
        for key, own in value.items():
            yield from _by_key(own, f"{path}.{key}" if path else key)
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for number, own in enumerate(value, 1):
            yield from _by_key(own, path + f"[{number}]" * bool(value[1:]))
    else:
        yield path, stated(value).lower() if isinstance(value, bool) else stated(value)


@dataclass(frozen=True, eq=False)
class StudyForm:
    source: _Loaded
    start: Start
    settings: StudyFile  # of `start`
    groups: dict[str, list[Control]]
    folded: dict[str, list[Control]]  # until they are wanted
    search: list[Control]
    origin: str  # what history is, if it was chosen on the page

    @classmethod
    def of(cls, study: OpenedStudy, notices: Sequence[Notice] = (), *, origin: str = "") -> Self:
        told = [*notices, *study.notices]
        source = _Loaded(study.path, study.text, study.settings, told, study.historical(), study.pool())
        start = start_of(study, source.earlier)
        settings = study_from(tomli_w.dumps(start.tables), study.path).settings
        groups = {
            "Trial": trial_controls(settings, start.unit),
            "Truth": truth_controls(settings, start.unit),
            "Borrowing": prior_controls(settings),
            "": [trials_control(settings)],
        }
        folded = {
            "Looks": look_controls(settings, start.unit),
            "Estimand, benchmark and criteria": rule_controls(settings, start.unit, start.typical_time),
            "Further arms": arm_controls(settings),
            "Report": [title_control(settings)],
        }
        return cls(source, start, settings, groups, folded, search_controls(settings, study.settings.search), origin)

    @property
    def on_the_page(self) -> list[Control]:
        return [own for group in (*self.groups.values(), *self.folded.values(), self.search) for own in group]

    @cached_property
    def controls(self) -> list[Control]:
        """Those that have a value."""
        return [own for own in self.on_the_page if own.value is not None]

    @cached_property
    def labels(self) -> dict[str, str]:
        return labels_of(self.controls)

    @property
    def first_values(self) -> Values:
        return {control.key: control.value for control in self.controls}

    @property
    def is_synthetic(self) -> bool:
        files = [source.file or "" for source in self.settings.historical]
        return any("synthetic" in text.casefold() for text in (*files, *self.source.notices))

    def without_a_control(self) -> list[tuple[str, str]]:
        """What the user's own study file states, and no control shows."""
        shown = {"format", *(path for control in self.controls for path in control.sets)}
        if len(self.source.settings.design.events if self.source.settings.design else ()) > 1:
            shown.remove("design.events")
        starts = tuple(path + mark for path in shown for mark in ".[")
        settings = _by_key({} if self.origin else tomllib.loads(self.source.text))
        return [(key, value) for key, value in settings if key not in shown and not key.startswith(starts)]

    def in_use(self, values: Values) -> list[Control]:
        return [control for control in self.controls if control.applies(values)]

    def read(self, typed: Typed) -> Values:
        values, messages = dict(self.first_values), {}
        for control in self.in_use({key: text.strip() for key, text in typed.items()}):
            try:
                values[control.key] = control.read(typed[control.key])
            except SurvborrowError as error:
                messages[control.key] = str(error)
        if messages:
            raise Refused(messages)
        return values

    def _keeps_its_prior(self, values: Values) -> bool:
        """Whether the prior is one that the file states, and so one that its words can be about."""
        chooser, *strengths = (own for own in self.groups["Borrowing"] if own.value is not None and own.applies(values))
        return values["prior"] in chooser.stated and all(values[own.key] == own.value for own in strengths)

    def _tables(self, values: Values) -> Tables:
        """A setting whose control was not moved stays as the file has it."""
        tables = copy.deepcopy(self.start.tables)
        moved = (own for own in self.in_use(values) if own.key == "prior" or values[own.key] != own.value)
        for write in dict.fromkeys(control.write for control in moved if control.write):
            write(tables, values)
        write_arms(tables, values, self.settings)
        tables.get("report", {}).pop("primary", None)  # the page's prior is whichever was chosen
        if not self._keeps_its_prior(values):
            tables.get("report", {}).pop("why_prior", None)
        return tables

    def study_of(self, tables: Tables) -> OpenedStudy:
        made, source = (
            study_from(f"{_HEADER}\n{tomli_w.dumps(tables)}", self.source.path.with_name(FILE_NAME)),
            self.source,
        )
        made.required("design", "power").plans()
        earlier = source.earlier if made.settings.historical else []
        return _Loaded(made.path, made.text, made.settings, source.notices, earlier, source.subjects)

    def studies(self, values: Values) -> list[OpenedStudy]:
        """The design's own. A study has one rule, so under a calibrated threshold no borrowing has a second."""
        stated = self.study_of(tables := self._tables(values))
        if values["calibrated"] == "":
            return [stated]
        *plain, chosen = tables["priors"].items()
        alone = [self.study_of(tables | {"priors": dict(plain)})] if plain else []
        move_thresholds(tables, stated.settings, values["calibrated"])
        return [self.study_of(tables | {"priors": dict([chosen])}), *alone]

    def with_fewer_drifts(self, study: OpenedStudy) -> OpenedStudy:
        """For the first figures, in which each point costs more than its trials do."""
        grid = study.settings.sensitivity
        assert grid
        drifts = {*grid.hazard_multipliers[::2], grid.hazard_multipliers[-1]}
        thinned = study.settings.model_copy(update={"sensitivity": grid.but(hazard_multipliers=sorted(drifts))})
        return replace(study, settings=thinned)

    def _fault(self, values: Values) -> str:
        try:
            self.studies(values)
        except Refused:
            return ""
        except SurvborrowError as error:
            return str(error)
        return ""

    def checked(self, values: Values, sound: Values, moved: str) -> list[OpenedStudy]:
        """A fault is laid at each control that spoils the last `sound` values by itself, or else at the one `moved`."""
        try:
            return self.studies(values)
        except SurvborrowError as error:
            whole = str(error)
        choices = {own.key: values[own.key] for own in self.controls if own.options}
        numbers = (own.key for own in self.in_use(values) if not own.options and values[own.key] != sound[own.key])
        faults = {key: self._fault({**sound, **choices, key: values[key]}) for key in numbers}
        if self._fault({**sound, **choices}) == whole:
            faults = {}
        messages = {key: own for key, own in faults.items() if own and own in whole} or {moved: whole}
        raise Refused({key: at_a_control(own, self.labels) for key, own in messages.items()})

    def to_download(self, study: OpenedStudy) -> str:
        """It will be saved in a folder that is not known here, so its paths cannot stay relative."""
        tables = tomllib.loads(study.text)
        if self.origin and tables_with_files(tables):
            return f"{_HEADER}# Keep it in the same folder as the data file.\n\n{tomli_w.dumps(tables)}"
        for table in tables_with_files(tables):
            table["file"] = (study.path.parent / table["file"]).resolve().as_posix()
        return f"{_HEADER}\n{tomli_w.dumps(tables)}"
