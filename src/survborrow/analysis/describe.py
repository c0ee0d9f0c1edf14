"""What the data hold, for a result's record."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from survborrow.analysis.entry_checks import entry_notices
from survborrow.analysis.follow_up import interval_across_the_landmark
from survborrow.analysis.input_checks import (
    doubtful_rule,
    imposed_constant_hazards,
    level_as_a_threshold,
    margin_like_a_ratio,
    margin_on_another_scale,
    missing_only_in_history,
    unused_robust_parts,
    unused_settings,
)
from survborrow.analysis.published_checks import contradictions, repeated_results
from survborrow.base.arrays import Flags
from survborrow.base.notices import Notice, notice_fields, on
from survborrow.base.records import DataRow, PublishedRow, provenance
from survborrow.data.published import Published
from survborrow.data.ratios import TabledRatio
from survborrow.data.trial import BLINDED, Summary, Trial
from survborrow.model.hypothesis import Hypothesis
from survborrow.model.layout import Layout
from survborrow.model.periods import is_cut_at_the_landmark
from survborrow.model.summary_tables import points_set_by_tables

ARMS = ("control", "treated")  # the two that are compared


def groups(layout: Layout) -> Iterator[tuple[int, int, int, Any, Flags]]:
    """Each data set, stratum and arm that has rows: their numbers, the data set, and which rows."""
    for index, data in enumerate(layout.sets):
        if data is not None:
            group = layout.groups(data)
            for code in np.unique(group).tolist():
                yield index, code // len(layout.arms), code % len(layout.arms), data, group == code


def _data_rows(layout: Layout) -> list[DataRow]:
    rows = []
    for index, stratum, arm, data, own in groups(layout):
        if isinstance(data, Summary):
            subjects = None if data.subjects is None else int(data.subjects[own].sum())
            events, time = data.events[own].sum(), data.time_at_risk[own].sum()
        else:
            subjects, events = int(data.last_rows[own].sum()), data.event[own].sum()
            time = np.sort(data.time_at_risk(end=layout.model.longest_at_risk)[own]).sum()
        rows.append(
            DataRow(
                data_set=layout.names[index],
                stratum=layout.strata[stratum],
                arm=BLINDED if isinstance(data, Trial) and data.blinded else layout.arms[arm],
                subjects=subjects,
                events=round(float(events)),
                time_at_risk=time,
            )
        )
    return rows


def _as_published(estimate: Published) -> dict[str, Any]:
    source = estimate.source if isinstance(estimate, TabledRatio) else {}
    stated = estimate.model_dump(include={"hazard_ratio", "interval", "level", "arm"})
    return stated | {"file": source.get("file"), "sha256": source.get("sha256")}


def document(
    layout: Layout, seed: int, notices: list[Notice], hypothesis: Hypothesis, **settings: Any
) -> dict[str, Any]:
    """The fields that every result has."""
    sources = [
        {"name": name, "patient_level": isinstance(data, Trial), **data.source}
        for name, data in zip((*layout.names, "pool"), (*layout.sets, layout.pool), strict=True)
        if data is not None
    ]
    resolved: dict[str, Any] = {
        "model": layout.model,
        "strata": layout.strata,
        "coefficients": layout.coefficients,
        "hypothesis": hypothesis,
        **({"arms": layout.stated_arms} if layout.stated_arms else {}),
        **settings,
    }
    from_tables = not layout.model.fixes_change_points and points_set_by_tables(layout) is not None
    resolved |= {"change_points_from_tables": from_tables, "firth": True, "model_checks": True}
    resolved |= {"cut_at_the_landmark": True} if is_cut_at_the_landmark(layout) else {}
    input_notices = [
        *doubtful_rule(hypothesis, layout),
        *interval_across_the_landmark(layout, is_a_fit=not settings.get("intervals")),
        *margin_like_a_ratio(hypothesis),
        *margin_on_another_scale(hypothesis, layout.covariate_names, settings.get("truth_covariates", ())),
        *level_as_a_threshold("hypothesis.threshold", hypothesis.threshold),
        *imposed_constant_hazards(layout),
        *unused_settings(layout, settings["priors"]),
        *unused_robust_parts(settings["priors"], settings.get("search")),
        *missing_only_in_history(layout),
        *repeated_results(layout),
        *entry_notices(layout),
        *contradictions(layout, pooled=any(own.uses_history and own.pooled for own in settings["priors"].values())),
    ]
    return {
        **notice_fields([*on("data", layout.notices), *input_notices, *notices]),
        "provenance": provenance(seed, resolved, sources),
        "data": _data_rows(layout),
        "published": [
            PublishedRow(data_set=layout.names[index], sd=own.sd, **_as_published(own))
            for index, own in layout.published.items()
        ],
        "time_unit": layout.time_unit,
    }
