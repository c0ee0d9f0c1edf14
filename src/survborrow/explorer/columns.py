"""An uploaded file's columns, and what `init` guesses of them."""

import re
import tomllib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field

from survborrow.base.errors import SurvborrowError
from survborrow.base.settings import Settings
from survborrow.data.formats import open_table
from survborrow.data.settings import Reading
from survborrow.data.table import Table
from survborrow.explorer.start import Tables
from survborrow.study.starter import starter_text

_Unit = Literal["", "days", "weeks", "months", "years"]
_MOST_VALUES = 50  # that a column may have for them to be listed


class Pick(Settings):
    column: str = ""
    values: tuple[str, ...] = ()


class Choices(Settings):
    """The form. It has no place for a path."""

    rows: Literal["subjects", "groups", "ratios"] = "subjects"  # what each is
    time: str = ""
    start_date: str = ""
    end_date: str = ""
    entry: str = ""
    file_unit: _Unit = ""  # of a column of times
    time_unit: _Unit = ""  # of the design, to which all times are converted
    summary: dict[Literal["events", "time_at_risk", "interval", "subjects"], str] = Field(default_factory=dict)
    change_points: str = ""
    ratios: dict[Literal["name", "hazard_ratio", "lower", "upper", "log_hr", "se"], str] = Field(default_factory=dict)
    event: Pick = Pick()
    control: Pick = Pick()
    treated: tuple[str, ...] = ()
    where: tuple[Pick, ...] = ()
    split_by: str = ""
    strata: str = ""
    covariates: tuple[str, ...] = ()
    borrow: Literal["controls", "effect"] = "controls"
    drop: bool = False


def listed(value: Any) -> list[str]:
    return [] if value is None else value if isinstance(value, list) else [value]


@dataclass(frozen=True, eq=False)
class Upload:
    path: Path
    sheet: str | None
    table: Table
    text: str  # the study file that `init` would write

    @classmethod
    def of(cls, path: Path, sheet: str | None) -> Self:
        text = starter_text(path, path.with_name("study.toml"), sheet)
        if any("curves" in source for source in tomllib.loads(text).get("historical", [])):
            raise SurvborrowError("This looks like the trace of a published curve, which the page cannot read.")
        reading = Reading(sheet=sheet)
        return cls(path, sheet, open_table(path, reading)[0].marking(reading.missing_values), text)

    @property
    def guessed(self) -> Tables:
        return tomllib.loads(self.text)

    def _values(self, name: str) -> list[tuple[str, str]] | None:
        """Each value with what to show for it; None if they are too many."""
        if len(self.table.cells(name)[1]) > _MOST_VALUES:
            return None
        rows = {code: int(self.table.matches(name, [code], labelled=False).sum()) for code in self.table.meanings(name)}
        shown = {code: code if code == text else f"{code}: {text}" for code, text in self.table.meanings(name).items()}
        blank = [("", f"blank ({absent:,})")] if (absent := int(self.table.absent(name).sum())) else []
        return [(code, f"{shown[code]} ({rows[code]:,})") for code in shown] + blank

    def _codes(self, column: str, stated: list[str]) -> list[str]:
        """Of the rows that these values or labels pick."""
        return list(self.table.rows(self.table.matches(column, stated)).meanings(column)) if column else []

    def _event(self, columns: Tables) -> Pick:
        if column := columns.get("censored"):
            return Pick(column=column, values=tuple(self._codes(column, ["0", "false", "f", "no", "n"])))
        if (column := columns.get("event")) and "# event_values" not in self.text:
            return Pick(
                column=column,
                values=tuple(self._codes(column, columns.get("event_values", ["1", "true", "t", "yes", "y"]))),
            )
        # Which values are events is the user's to say.
        undecided = re.search(r'^(?:# )?(event = "(?!\?").*")  #', self.text, re.MULTILINE)
        return Pick(column=tomllib.loads(undecided[1])["event"] if undecided else "")

    def guesses(self) -> Choices:
        guessed = self.guessed
        columns, sources = guessed.get("columns", {}), guessed.get("historical") or [guessed["current"]]
        first, has_dates = sources[0], "start_date" in columns
        where: dict[str, list[str]] = {}
        for source in sources:
            for name, values in source.get("where", {}).items():
                where[name] = list(dict.fromkeys([*where.get(name, []), *values]))
        differing = [name for name in where if any(source["where"][name] != where[name] for source in sources)]
        arm, coded = columns.get("treatment", ""), "# control =" not in self.text
        control = self._codes(arm, listed(columns.get("control")) or (["0", "false", "f", "no", "n"] if coded else []))
        named = listed(columns.get("treated")) or listed(columns.get("arms"))[:1]
        treated = self._codes(arm, named or (["1", "true", "t", "yes", "y"] if coded else []))
        if set(where.get(arm, ())) == {*control, *treated}:  # the arms' own ticks say that
            where.pop(arm, None)
        return Choices(
            rows="groups" if "summary" in first else "ratios" if "ratios" in first else "subjects",
            summary=first.get("summary", {}),
            ratios=first.get("ratios", {}),
            time=columns.get("time", ""),
            entry=columns.get("entry") or columns.get("entry_date", ""),
            start_date=columns.get("start_date", ""),
            end_date=next(iter(listed(columns.get("end_date"))), ""),
            file_unit="" if has_dates else first.get("time_unit", ""),
            time_unit=first.get("time_unit", "") if has_dates else "",
            event=self._event(columns),
            control=Pick(column=arm, values=tuple(control)),
            treated=tuple(treated),
            where=tuple(Pick(column=name, values=tuple(values)) for name, values in where.items()),
            split_by=next(iter(differing), first.get("split_by", "")),
            strata=columns.get("strata", ""),
            borrow="controls" if guessed.get("model", {}).get("shared_baseline") or not arm else "effect",
        )

    def form(self) -> dict[str, Any]:
        names = self.table.readable()
        repeated = {name for name, times in Counter(names).items() if times > 1}
        return {
            "name": self.path.name,
            "rows": len(self.table),
            "columns": [(name, self._values(name)) for name in names if name and name not in repeated],
            "choices": self.guesses().model_dump(mode="json"),
        }
