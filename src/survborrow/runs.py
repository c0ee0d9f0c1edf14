"""A study file through the public functions, for the command line and the explorer alike."""

from collections.abc import Sequence
from typing import Any

from survborrow import api
from survborrow.analysis.balance import targets_controls
from survborrow.base.notices import Notice, notice_fields
from survborrow.results import Result
from survborrow.study.file import Study
from survborrow.study.unused import unused_keys


def _compute(kind: str, study: Study, seed: int | None, trials: int | None, running: dict[str, Any]) -> Result:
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
    study: Study,
    seed: int | None,
    trials: int | None,
    running: dict[str, Any],
    notices: Sequence[Notice] = (),
) -> Result:
    """The result of the command `kind`, with the study file in its record. `running` says where and how it runs."""
    result = _compute(kind, study, seed, trials, running)
    provenance = result.provenance.model_copy(update={"study_file": study.path.name, "study_text": study.text})
    told = [*notices, *study.notices, *unused_keys(study.settings, kind), *result.coded_notices]
    return result.model_copy(update={"provenance": provenance, **notice_fields(told)})
