"""What `reconstruct` shows and saves: a study's rebuilt subjects, and the evidence for them."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
from rich.console import Console

from survborrow.analysis.describe import ARMS
from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.base.records import plain, versions
from survborrow.base.version import RESULTS_FORMAT
from survborrow.data.curves.records import Reconstruction
from survborrow.data.trial import Trial
from survborrow.model.layout import set_names
from survborrow.report import curve_words
from survborrow.report.contents import reconstruction_report
from survborrow.report.frames import as_csv
from survborrow.report.render import terminal
from survborrow.report.render.page import as_page
from survborrow.study.file import OpenedStudy

ROWS_FILE, PAGE_FILE = "reconstructed.csv", "reconstruction.html"


def _rows(name: str, trial: Trial) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "data_set": name,
            "stratum": np.array(trial.stratum.levels)[trial.stratum.codes],
            "arm": np.array(ARMS)[trial.treated.astype(int)],
            "time": trial.time,
            "event": trial.event.astype(int),
            "time_unit": trial.time_unit or "",
            "origin": "reconstructed",
        }
    )


@dataclass(frozen=True, eq=False)
class RebuiltStudy:
    trials: dict[str, Trial]
    evidence: dict[str, Reconstruction]
    notices: list[Notice]

    def files(self) -> dict[str, bytes]:
        return {
            ROWS_FILE: as_csv(pd.concat([_rows(*item) for item in self.trials.items()], ignore_index=True)),
            PAGE_FILE: as_page(reconstruction_report(self.evidence, self.notices)).encode(),
        }

    def to_json(self) -> str:
        header = {"format": RESULTS_FORMAT, "kind": "reconstruct", "versions": versions(), "notices": self.notices}
        return json.dumps(header | {"reconstructions": plain(self.evidence)}, allow_nan=False)

    def show(self, console: Console) -> None:
        for table in curve_words.tables(self.evidence):
            terminal.show_table(console, table)
        terminal.say(console, *curve_words.caveat(self.evidence))


def rebuild_study(study: OpenedStudy) -> RebuiltStudy:
    """Only the curves are read, so the study's other data need not be at hand."""
    sources = study.settings.historical
    named = zip(set_names(sources)[1:], sources, strict=True)
    trials = {name: study.rebuilt(source) for name, source in named if source.curves}
    if not trials:
        raise SurvborrowError(
            "reconstruct needs [[historical.curves]]. Add one; survborrow init writes it from a trace."
        )
    evidence = {name: Reconstruction.model_validate(trial.source["reconstruction"]) for name, trial in trials.items()}
    return RebuiltStudy(
        trials, evidence, [*study.notices, *(own for trial in trials.values() for own in trial.notices)]
    )
