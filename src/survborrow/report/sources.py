"""What it takes to repeat a result: its seed, versions, files and settings."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from survborrow.base.records import Document
from survborrow.base.text import counted, joined
from survborrow.data.curves.records import Reconstruction
from survborrow.report.data_words import as_printed
from survborrow.report.render.document import Block, Paragraph, section


def _rows_used(source: Mapping[str, Any]) -> str:
    return f"{source['file'] or 'a data frame'}: {source['rows_used']} of {source['rows_read']} rows used"


def traces(name: str, rebuilt: Reconstruction) -> list[Block]:
    return [
        Paragraph(
            f"Traced in {_rows_used(curve.source)}.{f' Cleaning: {cleaned}.' if cleaned else ''} SHA-256 "
            f"{curve.source['sha256']}",
            f"{name}.",
            "source",
        )
        for curve in rebuilt.curves
        for cleaned in ["; ".join(curve.cleaned)]
    ]


def _source(source: Mapping[str, Any]) -> list[Block]:
    if "reconstruction" in source:
        return traces(source["name"], Reconstruction.model_validate(source["reconstruction"]))
    text = "A published estimate, as stated."
    if "median" in source:
        text = as_printed(source["median"])
    if "rows_read" in source:
        copies = f" in {source['imputations']} completed copies" if "imputations" in source else ""
        how = "by the filter or as the incomplete original," if source.get("has_original") else "by the filter"
        never = f" {source['rows_never_at_risk']} were never at risk." if "rows_never_at_risk" in source else ""
        text = (
            f"Read from {_rows_used(source)}{copies}; {source['rows_filtered_out']} left out {how} and "
            f"{source['rows_dropped']} for missing values.{never} SHA-256 {source['sha256']}"
        )
    if join := source.get("join"):
        text += f". Joined on {', '.join(join['on'])} to {join['file'] or 'a data frame'}. SHA-256 {join['sha256']}"
    return [Paragraph(text, f"{source['name']}.", "source")]


def _sources(sources: list[dict[str, Any]]) -> list[Block]:
    """The studies that one file was split into have one paragraph."""
    groups: dict[Any, list[dict[str, Any]]] = {}
    for source in sources:
        groups.setdefault(
            (source["sha256"], str(source["reading"])) if "split_by" in source else source["name"], []
        ).append(source)
    blocks = []
    for first, *others in groups.values():
        counts = {key: sum(own.get(key, 0) for own in others) for key in ("rows_used", "rows_never_at_risk")}
        together = {key: first.get(key, 0) + more for key, more in counts.items() if more}
        if others:
            together |= {"rows_filtered_out": first["rows_filtered_out"] - sum(counts.values())}
        blocks += _source(first | together | {"name": joined(own["name"] for own in (first, *others))})
    return blocks


def reproduction(record: Document) -> list[Block]:
    provenance = record.provenance
    versions = ", ".join(f"{name} {version}" for name, version in provenance.versions.items())
    if provenance.commit:
        versions += f". This survborrow is from commit {provenance.commit}"
    trials = provenance.settings["design"]["trials"] if record.kind in ("power", "size", "predict") else None
    seed = f"Seed {provenance.seed}, {counted(trials, 'trial')}. " if trials else f"Seed {provenance.seed}. "
    run = "" if record.kind == "balance" else seed
    digest = hashlib.sha256((provenance.study_text or "").encode()).hexdigest()
    study = [Paragraph(f"{provenance.study_file}. SHA-256 of its text {digest}", "The study file.", "source")]
    return section(
        "Software and sources",
        [Paragraph(f"{run}Computed {provenance.created}, with {versions}.", style="source")],
        study if provenance.study_text else [],
        _sources(provenance.data),
        [
            Paragraph(f"Read from {file}. SHA-256 {digest}", "Published estimates.", "source")
            for file, digest in dict.fromkeys((row.file, row.sha256) for row in record.published if row.sha256)
        ],
    )


def study_file(record: Document) -> list[Block]:
    """Or, from Python, the settings."""
    provenance = record.provenance
    settings = "\n".join(f"{key} = {json.dumps(own, ensure_ascii=False)}" for key, own in provenance.settings.items())
    text = (provenance.study_text or settings).replace("\r\n", "\n").replace("\t", "    ").strip()
    return section("The study file" if provenance.study_text else "Settings", [Paragraph(text, style="code")], level=2)
