"""A study with its controls. Any values of them make a study file, which is both what runs and what is downloaded."""

import copy
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import tomli_w

from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.data.published import Published
from survborrow.data.trial import DataSet, Summary, Trial
from survborrow.explorer.controls import Control, Values
from survborrow.explorer.design_controls import search_controls, trial_controls, trials_control, truth_controls
from survborrow.explorer.prior_controls import prior_controls
from survborrow.explorer.start import Start, start_of
from survborrow.study.chosen import tables_with_files
from survborrow.study.file import OpenedStudy, study_from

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


def _beside_a_control(message: str) -> str:
    """Without the keys that begin its lines. One control may set several."""
    return "\n".join(dict.fromkeys(re.sub(r"^(\S+: |scenarios\.[^:]+: )+", "", line) for line in message.splitlines()))


class Refused(Exception):
    """What is wrong, by the key of its control; "" if it is no control's fault."""

    def __init__(self, messages: dict[str, str]) -> None:
        self.messages = messages


@dataclass(frozen=True, eq=False)
class StudyForm:
    source: _Loaded
    start: Start
    groups: dict[str, list[Control]]
    search: list[Control]
    uploaded: bool

    @classmethod
    def of(cls, study: OpenedStudy, notices: Sequence[Notice] = (), *, uploaded: bool = False) -> Self:
        told = [*notices, *study.notices]
        source = _Loaded(study.path, study.text, study.settings, told, study.historical(), study.pool())
        start = start_of(study, source.earlier)
        settings = study_from(tomli_w.dumps(start.tables), study.path).settings
        groups = {
            "Trial": trial_controls(settings, start.unit),
            "Truth": truth_controls(settings, start.unit),
            "Borrowing": prior_controls(settings),
            "Precision": [trials_control(settings)],
        }
        return cls(source, start, groups, search_controls(settings, study.settings.search), uploaded)

    @property
    def controls(self) -> list[Control]:
        """Those that apply."""
        return [own for group in (*self.groups.values(), self.search) for own in group if own.value is not None]

    @property
    def first_values(self) -> Values:
        return {control.key: control.value for control in self.controls}

    def in_use(self, values: Values) -> list[Control]:
        return [control for control in self.controls if control.prior in (None, values.get("prior"))]

    def read(self, typed: Mapping[str, object]) -> Values:
        values, messages = dict(self.first_values), {}
        for control in self.in_use(typed):
            try:
                values[control.key] = control.read(typed.get(control.key))
            except SurvborrowError as error:
                messages[control.key] = str(error)
        if messages:
            raise Refused(messages)
        return values

    def _keeps_its_prior(self, values: Values) -> bool:
        """Whether the prior is one that the file states, and so one that its words can be about."""
        chooser = next(control for control in self.controls if control.key == "prior")
        moved = any(values[own.key] != own.value for own in self.in_use(values) if own.prior is not None)
        return not moved and values["prior"] in chooser.stated

    def study(self, values: Values) -> OpenedStudy:
        """A setting whose control was not moved stays as the file has it."""
        tables = copy.deepcopy(self.start.tables)
        for control in self.in_use(values):
            if control.write and (control.key == "prior" or values[control.key] != control.value):
                control.write(tables, values)
        tables.get("report", {}).pop("primary", None)  # the page's prior is whichever was chosen
        if not self._keeps_its_prior(values):
            tables.get("report", {}).pop("why_prior", None)
        made = study_from(_HEADER + "\n" + tomli_w.dumps(tables), self.source.path.with_name(FILE_NAME))
        made.required("design", "power").plans()
        source = self.source
        return _Loaded(made.path, made.text, made.settings, source.notices, source.earlier, source.subjects)

    def following(self, earlier: "StudyForm", values: Values) -> Values:
        """The first values, but for the controls that were moved on an earlier sheet, if those still make a study."""
        before = earlier.first_values
        kept = {
            key: values[key] if values.get(key) != before.get(key) else own for key, own in self.first_values.items()
        }
        try:
            self.study(kept)
        except SurvborrowError:
            return self.first_values
        return kept

    def checked(self, values: Values, sound: Values, moved: str) -> OpenedStudy:
        """A fault is laid at each control that spoils the last `sound` values by itself, or else at the one `moved`."""
        try:
            return self.study(values)
        except SurvborrowError as error:
            whole = str(error)
        messages = {}
        for key in (key for key in values if values[key] != sound[key]):
            try:
                self.study({**sound, "prior": values["prior"], key: values[key]})
            except SurvborrowError as error:
                messages[key] = str(error)
        messages = {key: own for key, own in messages.items() if own in whole} or {moved: whole}
        raise Refused({key: _beside_a_control(own) if key else own for key, own in messages.items()})

    def to_download(self, study: OpenedStudy) -> str:
        """It will be saved in a folder that is not known here, so its paths cannot stay relative."""
        tables = tomllib.loads(study.text)
        if self.uploaded:
            return f"{_HEADER}# Keep it in the same folder as the data file.\n\n{tomli_w.dumps(tables)}"
        for table in tables_with_files(tables):
            table["file"] = (study.path.parent / table["file"]).resolve().as_posix()
        return f"{_HEADER}\n{tomli_w.dumps(tables)}"
