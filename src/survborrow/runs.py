"""A study file through the public functions, for Python, the command line and the explorer alike."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from survborrow import api
from survborrow.analysis.balance import targets_controls
from survborrow.analysis.resolution import about
from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice, notice_fields
from survborrow.base.settings import Settings
from survborrow.results import BalanceResult, FitResult, PowerResult, PredictionResult, Result, SizeResult
from survborrow.study.file import OpenedStudy, StudyFile, open_study, validated
from survborrow.study.unused import unused_keys


def _compute(kind: str, study: OpenedStudy, seed: int | None, trials: int | None, running: dict[str, Any]) -> Result:
    settings = study.settings
    words = settings.report.model_dump() if settings.report else None
    if kind == "balance":
        new, earlier = study.baselines(arms=targets_controls(settings.priors))
        return api.balance(new, historical=earlier, prior=settings.priors or None, report=words)
    shared: dict[str, Any] = {
        "historical": study.historical(),
        "model": settings.model,
        "prior": settings.priors or None,
        "hypothesis": settings.hypothesis,
        "seed": seed,
        "report": words,
    }
    interim: Any = settings.interim
    if kind == "fit":
        return api.fit(study.current(), design=settings.design, interim=interim, **shared)
    design = study.required("design", kind)
    design = design if trials is None else design.but(trials=trials)
    if kind == "predict":
        study.required("current", kind)
        current: Any = study.current()
        return api.predict(
            current,
            design,
            elapsed=study.required("interim", kind).elapsed,
            interim=interim,
            workers=running["workers"],
            **shared,
        )
    shared |= running | {
        "scenario": study.required("scenarios", kind),
        "pool": study.pool(),
        "sensitivity": settings.sensitivity,
    }
    return (
        api.power(design, **shared)
        if kind == "power"
        else api.size(design, search=study.required("search", kind), **shared)
    )


def run_study(
    kind: str,
    study: OpenedStudy,
    seed: int | None,
    trials: int | None,
    running: dict[str, Any],
    notices: Sequence[Notice] = (),
) -> Result:
    """The result of the command `kind`, with the study file in its record. `running` says where and how it runs."""
    result = _compute(kind, study, seed, trials, running)
    # A study that was changed in Python has no text, and its file would not give this result.
    quoted = {"study_file": study.path.name, "study_text": study.text} if study.text else {}
    provenance = result.provenance.model_copy(update=quoted)
    told = [*notices, *study.notices, *unused_keys(study.settings, kind), *result.coded_notices]
    return result.model_copy(update={"provenance": provenance, **notice_fields(told)})


def _changed(stated: Any, change: Any) -> Any:
    """`stated` with a dict's keys changed, at every depth, and without those that it sets to None."""
    kind = getattr(stated, "kind", None)
    if not (isinstance(change, Mapping) and isinstance(stated, Settings | dict)) or (
        kind and change.get("kind", kind) != kind
    ):
        return change
    current = dict(stated)
    given = current if isinstance(stated, dict) else stated.model_fields_set | ({"kind"} if kind else set())
    keys = {key: current[key] for key in current if key in given}
    keys |= {key: _changed(current.get(key), value) for key, value in change.items()}
    # An unknown key stays, to be refused.
    known = {*current} if isinstance(stated, Settings) else {*keys}
    return {key: value for key, value in keys.items() if value is not None or key not in known}


class Study:
    """A study file that can be changed and run, from `read_study`. Each method gives what its command gives.

    Examples:
        >>> study = sb.read_study("study.toml")
        >>> study.but(design={"events": [80, 120]}).power().summary()["events"].tolist()
        [80, 120]
    """

    def __init__(self, opened: OpenedStudy) -> None:
        if not isinstance(opened, OpenedStudy):
            raise SurvborrowError("A Study comes from read_study(path).")
        self._opened = opened

    def __repr__(self) -> str:
        return f"<Study {self._opened.path.name}{'' if self._opened.text else ', changed'}>"

    @property
    def settings(self) -> StudyFile:
        """A copy of the file's tables, such as `settings.design` and `settings.priors`. To change them, use `but`."""
        return self._opened.settings.model_copy(deep=True)

    def but(self, **tables: Any) -> "Study":
        """A changed copy. The file is left as it is, and the copy's results neither name nor quote it.

        Args:
            **tables: By their names in the file. A dict changes only its own keys, at every depth, unless it names
                another `kind`. None removes a key. Anything else, such as a list, replaces what was there.
        """
        with about("The changed study"):
            return Study(replace(self._opened, text="", settings=validated(_changed(self._opened.settings, tables))))

    def _run(self, kind: str, workers: int | None = None) -> Result:
        opened = replace(self._opened, notices=list(self._opened.notices))  # reading the data adds to them
        return run_study(kind, opened, opened.settings.seed, None, {"workers": workers})

    def fit(self) -> FitResult:
        """Analyse the current trial."""
        return cast(FitResult, self._run("fit"))

    def balance(self) -> BalanceResult:
        """Compare history's subjects with the new ones."""
        return cast(BalanceResult, self._run("balance"))

    def power(self, *, workers: int | None = None) -> PowerResult:
        """Simulate the design, on that many threads."""
        return cast(PowerResult, self._run("power", workers))

    def size(self, *, workers: int | None = None) -> SizeResult:
        """Search for the smallest design, on that many threads."""
        return cast(SizeResult, self._run("size", workers))

    def predict(self, *, workers: int | None = None) -> PredictionResult:
        """Forecast the trial under way, on that many threads."""
        return cast(PredictionResult, self._run("predict", workers))


def read_study(path: str | os.PathLike[str]) -> Study:
    """Read a study file. Its data files are read each time that it is run.

    Args:
        path: The TOML file. The files that it names are relative to its folder.

    Examples:
        >>> sb.read_study("study.toml").settings.design.events
        (120,)
    """
    if not isinstance(path, str | os.PathLike):
        raise SurvborrowError(f"read_study needs the path of a study file, not a {type(path).__name__}.")
    with about(str(path)):
        return Study(open_study(Path(path).absolute()))
