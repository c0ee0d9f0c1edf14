"""An uploaded file's columns: what `init` guesses of them, and the study that the confirmed ones make."""

import re
import tomllib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import tomli_w

from survborrow.base.errors import SurvborrowError
from survborrow.base.settings import Settings
from survborrow.data.formats import open_table
from survborrow.data.settings import Reading
from survborrow.data.table import Table
from survborrow.data.trial import Trial
from survborrow.explorer.sheet import StudyForm
from survborrow.explorer.start import Tables
from survborrow.model.even_intervals import starting_width
from survborrow.model.settings import DEFAULT_INTERVALS
from survborrow.study.file import study_from
from survborrow.study.starter import starter_text

_MOST_VALUES = 50  # that a column may have for them to be listed


class Pick(Settings):
    column: str = ""
    values: tuple[str, ...] = ()


class Choices(Settings):
    """The form. It has no place for a path."""

    time: str = ""
    start_date: str = ""
    end_date: str = ""
    time_unit: str = ""
    event: Pick = Pick()
    control: Pick = Pick()
    treated: tuple[str, ...] = ()
    where: tuple[Pick, ...] = ()
    split_by: str = ""
    strata: str = ""
    covariates: tuple[str, ...] = ()
    borrow: Literal["controls", "effect"] = "controls"
    drop: bool = False


def _listed(value: Any) -> list[str]:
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
        if "columns" not in tomllib.loads(text):
            raise SurvborrowError(
                "This looks like the trace of a published curve, which needs the figure's numbers at risk too. Run "
                "survborrow init on it, complete the study file, and give that to survborrow explore."
            )
        reading = Reading(sheet=sheet)
        return cls(path, sheet, open_table(path, reading)[0].marking(reading.missing_values), text)

    @property
    def _guessed(self) -> Tables:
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
        guessed = self._guessed
        columns, sources = guessed["columns"], guessed.get("historical") or [guessed["current"]]
        where: dict[str, list[str]] = {}
        for source in sources:
            for name, values in source.get("where", {}).items():
                where[name] = list(dict.fromkeys([*where.get(name, []), *values]))
        differing = [name for name in where if any(source["where"][name] != where[name] for source in sources)]
        arm, coded = columns.get("treatment", ""), "# control =" not in self.text
        control = self._codes(arm, _listed(columns.get("control")) or (["0", "false", "f", "no", "n"] if coded else []))
        named = _listed(columns.get("treated")) or _listed(columns.get("arms"))[:1]
        treated = self._codes(arm, named or (["1", "true", "t", "yes", "y"] if coded else []))
        if set(where.get(arm, ())) == {*control, *treated}:  # the arms' own ticks say that
            where.pop(arm, None)
        return Choices(
            time=columns.get("time", ""),
            start_date=columns.get("start_date", ""),
            end_date=next(iter(_listed(columns.get("end_date"))), ""),
            time_unit=sources[0].get("time_unit", ""),
            event=self._event(columns),
            control=Pick(column=arm, values=tuple(control)),
            treated=tuple(treated),
            where=tuple(Pick(column=name, values=tuple(values)) for name, values in where.items()),
            split_by=next(iter(differing), ""),
            strata=columns.get("strata", ""),
            borrow="controls" if guessed["model"].get("shared_baseline") or not arm else "effect",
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

    def _columns(self, chosen: Choices) -> Tables:
        if not (chosen.time or (chosen.start_date and chosen.end_date)):
            raise SurvborrowError("Choose the column of follow-up times, or both dates.")
        if not chosen.event.values:
            raise SurvborrowError("Choose the status column, and tick the values that mean an event.")
        if chosen.control.column and not chosen.control.values:
            raise SurvborrowError("Tick the values that mean the control arm.")
        if chosen.borrow == "effect" and not chosen.treated:
            raise SurvborrowError(
                "The effect can be borrowed only from two arms. Tick the treated, or borrow controls."
            )
        if set(chosen.treated) & set(chosen.control.values):
            raise SurvborrowError("A value is ticked as both control and treated.")
        ends = _listed(self._guessed["columns"].get("end_date"))  # a guess of several holds if its first is kept
        dates = {
            "start_date": chosen.start_date,
            "end_date": ends if ends[:1] == [chosen.end_date] else chosen.end_date,
        }
        arms = {"treatment": chosen.control.column, "control": chosen.control.values, "treated": chosen.treated}
        return {
            **({"time": chosen.time} if chosen.time else dates),
            "event": chosen.event.column,
            "event_values": chosen.event.values,
            **(arms if chosen.borrow == "effect" else {"arm": "control"}),
            **{key: value for key in ("strata", "covariates") if (value := getattr(chosen, key))},
        }

    def _source(self, chosen: Choices) -> Tables:
        where: dict[str, list[str]] = {}
        arms = [*chosen.control.values, *chosen.treated * (chosen.borrow == "effect")]
        for pick in (*chosen.where, chosen.control.but(values=arms)):
            if pick.column:
                where[pick.column] = [value for value in pick.values if value in where.get(pick.column, pick.values)]
                if not where[pick.column]:
                    raise SurvborrowError(f"No value of {pick.column!r} is left to keep. Tick some.")
        source = {
            "file": self.path.name,
            "sheet": self.sheet,
            "where": where,
            "split_by": chosen.split_by,
            "time_unit": chosen.time_unit,
            "missing": "drop" if chosen.drop else "",
            "missing_values": self._guessed["current"].get("missing_values"),
        }
        return {key: value for key, value in source.items() if value}

    def confirmed(self, chosen: Choices) -> StudyForm:
        tables = {
            "format": self._guessed["format"],
            "seed": self._guessed["seed"],
            "columns": self._columns(chosen),
            "historical": [self._source(chosen)],
        }
        path = self.path.with_suffix(".toml")
        if chosen.borrow == "controls":
            history = study_from(tomli_w.dumps(tables), path).historical()
            width = starting_width(np.hstack([data.time for data in history if isinstance(data, Trial)]))
            tables["model"] = {"shared_baseline": True, "interval_width": width or 1}
        else:
            tables["model"] = {"intervals": self._guessed["model"].get("intervals", DEFAULT_INTERVALS)}
            if chosen.split_by:
                tables["model"]["historical_baselines"] = "separate"
        return StudyForm.of(study_from(tomli_w.dumps(tables), path), uploaded=True)
