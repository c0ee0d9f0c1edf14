"""Each design that a search chose, as a study file that `power` reproduces and `fit` applies."""

import os
import re
import tomllib
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from survborrow.base.version import STUDY_FORMAT
from survborrow.design.design import Plan
from survborrow.design.multiplicity import family_threshold
from survborrow.design.scenarios import DrawsScenario
from survborrow.planning.interval_check import BOUNDARY
from survborrow.planning.records import PowerRow
from survborrow.planning.sample_size.confirmation import boundary_of
from survborrow.planning.sample_size.records import SizeRecord, SizeRow
from survborrow.priors.base import Prior, one_or_each
from survborrow.priors.none import NoBorrowing
from survborrow.study.file import OpenedStudy, StudyFile

_LONGEST_NAME = 60
_HEADER = """\
# A design chosen by survborrow size, with every choice spelled out.
#   survborrow power {name}    simulates it, with the seed and trials that confirmed it
#   survborrow fit {name}      analyses the trial by it
# To analyse, copy this file, make [current] name the trial's data, and state in [interim] which analysis it is:
# look = 1, 2, ... or "final". Paths start from the folder that the file is in.

"""


def design_files_in(folder: Path) -> list[Path]:
    return [path for path in folder.glob("design-*.toml") if path.is_file()]


def file_names(priors: Iterable[str]) -> dict[str, str]:
    """By prior. Lower-case ASCII, so that they stay distinct on any disk."""

    def safe(prior: str) -> str:
        letters = unicodedata.normalize("NFKD", prior).encode("ascii", "ignore").decode().lower()
        return re.sub(r"[^a-z0-9_]+", "-", letters)[:_LONGEST_NAME].strip("-") or "prior"

    names: dict[str, str] = {}
    # A prior whose name is safe as it stands has the first claim to it.
    for prior in sorted(priors, key=lambda prior: safe(prior) != prior):
        name, count = f"design-{safe(prior)}.toml", 1
        while name in names.values():
            count += 1
            name = f"design-{safe(prior)}-{count}.toml"
        names[prior] = name
    return names


def found_files(record: SizeRecord) -> dict[str, str]:
    """The file's name for each prior that has a design."""
    names = file_names(row.prior for row in record.rows)
    return {row.prior: names[row.prior] for row in record.rows if row.status == "found"}


def _relocated(file: str, origin: Path, folder: Path) -> str:
    if Path(file).is_absolute():
        return file
    # ".." is followed from where a folder really is, and not from a link to it.
    path = (origin / file).parent.resolve() / Path(file).name
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # another drive
        return path.as_posix()


def _listed(tables: Any) -> list[Any]:
    return tables if isinstance(tables, list) else [tables]


def tables_with_files(document: dict[str, Any]) -> list[dict[str, Any]]:
    """Every table of a study file that has a path, which is its "file"."""
    sources = [*_listed(document.get("historical", [])), document.get("current"), document.get("pool")]
    joins = [source.get("join") for source in sources if source]
    curves = [curve for source in sources if source for curve in _listed(source.get("curves", []))]
    tables = (*sources, *joins, *curves, *document["scenarios"].values())
    return [table for table in tables if table and "file" in table]


def prior_table(prior: Prior) -> dict[str, Any]:
    """As a study file states it."""
    changed = prior.model_dump(exclude_defaults=True)
    # Inner tables are written whole, since their kind is a default of their class.
    return prior.model_dump(mode="json", include={"kind", *changed}, exclude_none=True)


def _prior(study: OpenedStudy, record: SizeRecord, row: SizeRow) -> dict[str, object]:
    borrowed, stated = record.borrowed.get(row.prior), study.settings.priors.get(row.prior, NoBorrowing())
    return prior_table(row.as_chosen(stated, borrowed.a0_beta if borrowed else None))


def _model(study: OpenedStudy, stated: dict[str, Any], record: SizeRecord) -> dict[str, Any]:
    if study.settings.model.fixes_change_points:
        return stated
    kept = {key: value for key, value in stated.items() if key not in ("intervals", "interval_range")}
    if study.required("design", "size").analysis_change_points == "fixed":
        return kept | {"change_points": one_or_each(record.change_points)}
    if stated.get("intervals") == "dic":
        return kept | {"intervals": one_or_each(record.provenance.settings["intervals"])}
    return stated


def _design(stated: dict[str, Any], confirmed: PowerRow, settings: StudyFile) -> dict[str, Any]:
    design: dict[str, Any] = (
        stated | ({"events": confirmed.events} if confirmed.events else {}) | {"trials": confirmed.trials}
    )
    if settings.search and (settings.search.subjects_range or settings.search.duration):
        dropped = {"subjects_per_event", *(() if confirmed.events else ("events",))}
        design = {key: value for key, value in design.items() if key not in dropped} | {"subjects": confirmed.subjects}
    assert settings.design
    never = settings.design.never_held(Plan(confirmed.events, confirmed.subjects))
    looks = [(look, confirmed.looks[i]) for i, look in enumerate(design.pop("looks", [])) if i not in never]
    design |= {"looks": [look for look, _ in looks]} if looks else {}
    if looks and settings.design.spends_as_it_goes:  # its thresholds cannot be known beforehand
        return design
    for look, run in looks:
        look |= {key: bound for key in ("efficacy", "futility") if (bound := getattr(run, key)) is not None}
    return {key: value for key, value in design.items() if key != "spending"}


def _document(study: OpenedStudy, record: SizeRecord, row: SizeRow) -> dict[str, Any]:
    """The user's own file, with only what was chosen changed."""
    stated, null = tomllib.loads(study.text), record.provenance.settings["search"]["null"]
    confirmed = next(own for own in record.confirmation if own.prior == row.prior)
    shares = record.provenance.settings.get("arm_shares", [0.5, 0.5])
    threshold = family_threshold(study.settings.hypothesis, shares, confirmed.threshold)
    document: dict[str, Any] = {key: value for key, value in stated.items() if key not in ("search", "interim")} | {
        "format": STUDY_FORMAT,
        "seed": record.provenance.seed,
        "hypothesis": stated.get("hypothesis", {}) | {"threshold": threshold},
        "priors": {row.prior: _prior(study, record, row)},
        "design": _design(stated["design"], confirmed, study.settings),
    }
    if model := _model(study, stated.get("model", {}), record):
        document["model"] = model
    document.get("report", {}).pop("primary", None)  # this file has one prior
    if "sensitivity" in document:
        document["sensitivity"].setdefault("scenario", null)  # `power` would take the first
    boundary = boundary_of(study.settings.scenarios[null], study.settings.hypothesis.margin)
    # Draws would need a copy, and the margin on a difference has no hazard ratio of its own.
    if not (isinstance(boundary, DrawsScenario) or study.settings.hypothesis.margin_difference):
        document["scenarios"].setdefault(BOUNDARY, {"kind": "point"} | boundary.model_dump(exclude_defaults=True))
    return document


def design_files(study: OpenedStudy, record: SizeRecord, folder: Path, origin: Path) -> dict[str, bytes]:
    """The contents by file name, to work from `folder`. The study's relative paths are taken from `origin`."""
    import tomli_w

    files, names = {}, found_files(record)
    for row in record.rows:
        if name := names.get(row.prior):
            document = _document(study, record, row)
            for table in tables_with_files(document):
                table["file"] = _relocated(table["file"], origin, folder)
            files[name] = (_HEADER.format(name=name) + tomli_w.dumps(document)).encode()
    return files
