"""The files of `fit --check`."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from survborrow.analysis.posterior import Posterior, choose_intervals
from survborrow.analysis.records import FitRecord, PriorFit
from survborrow.arguments import layout_of
from survborrow.checking.poisson import analysis_rows, landmark_rows, population_rows
from survborrow.checking.priors import prior_tables
from survborrow.checking.script import obstacle, script
from survborrow.model.hypothesis import Hypothesis
from survborrow.model.partition import stack_subjects
from survborrow.report.fit.answer import applied_stage
from survborrow.report.frames import as_csv
from survborrow.report.recorded import Recorded
from survborrow.study.file import OpenedStudy

SCRIPT = "check.R"
FILES = (
    *(SCRIPT, "analysis.csv", "published.csv", "components.csv", "coefficients.csv", "hazards.csv"),
    *("landmark.csv", "population.csv", "reported.csv"),
)
_LEVELS = {"median": 0.5, "lower": 0.025, "upper": 0.975}
_WORDS = {"median": "median", "lower": "lower 95% limit", "upper": "upper 95% limit"}


def checked_prior(record: FitRecord) -> str:
    """The primary one; or else the first that borrows."""
    return Recorded(record).leading_priors[0]


def _reported(fit: PriorFit, hypothesis: Hypothesis, draws: int, threshold: float | None) -> Iterator[dict[str, Any]]:
    """`at` is the bound that a probability is of lying beyond, or a quantile's level."""
    at_a_landmark = hypothesis.is_at_a_landmark
    effect = fit.estimands[hypothesis.estimand] if at_a_landmark else fit.parameters[fit.effect]
    what, sign = ("difference", -1) if at_a_landmark else ("log hazard ratio", 1)
    side = "below" if hypothesis.lower_is_better and not at_a_landmark else "above"
    effective = effect.ess or (draws if at_a_landmark else math.inf)
    probabilities = [fit.probability, *(own.probability for own in fit.criteria)]
    thresholds = [threshold, *(own.needed for own in fit.criteria)]
    for condition, value, needed in zip(hypothesis.conditions, probabilities, thresholds, strict=True):
        bound, error = sign * condition.bound + 0.0, math.sqrt(value * (1 - value) / effective)
        error = (
            (fit.probability_error or 0.0) if value is probabilities[0] else max(error, fit.probability_error or 0.0)
        )
        quantity = f"P({what} {side} {bound:.4g})"
        yield {"quantity": quantity, "kind": side, "at": bound, "value": value, "error": error, "needed": needed}
    for name, level in _LEVELS.items():
        error = (1.3 if name == "median" else 2.7) * (effect.sd or 0.0) / math.sqrt(effective)  # as for a normal
        yield {
            "quantity": f"{what}, {_WORDS[name]}",
            "kind": "quantile",
            "at": level,
            "value": getattr(effect, name),
            "error": error,
        }


def _tables(posterior: Posterior) -> dict[str, pd.DataFrame]:
    tables = {"analysis.csv": analysis_rows(posterior), **prior_tables(posterior)}
    if posterior.hypothesis.is_at_a_landmark:
        tables |= {
            "landmark.csv": landmark_rows(posterior.tabulation),
            "population.csv": population_rows(posterior.tabulation),
        }
    layout, published = posterior.cut.layout, posterior.tabulation.tables.published
    rows = [
        (layout.names[i], i + 1, int(published[i, 2]) + 1, own.log_hr, own.sd) for i, own in layout.published.items()
    ]
    return tables | {"published.csv": pd.DataFrame(rows, columns=["data_set", "set", "effect", "log_hr", "se"])}


def check_files(study: OpenedStudy, record: FitRecord) -> dict[str, bytes]:
    """A result holds no patient's data, so they are read again."""
    settings, name = Recorded(record), checked_prior(record)
    model = (
        study.settings.model
        if settings.hypothesis.is_at_a_landmark
        else study.settings.model.but(effect_change_points=None)
    )
    layout = layout_of(study.current(), study.historical(), model, settings.hypothesis, study.settings.design)
    prior, seed = settings.priors[name], record.provenance.seed
    posterior = Posterior(
        choose_intervals(layout, stack_subjects(layout), prior, seed)[0], prior, settings.hypothesis, seed
    )
    each = {number: _tables(copy) for number, copy in enumerate(posterior.copies, start=1)}
    tables = {
        file: pd.concat({number: own[file] for number, own in each.items()}, names=["copy", None]).reset_index(0)
        for file in each[1]
    }
    if not obstacle(posterior):
        tables["reported.csv"] = pd.DataFrame(
            {"prior": name, "label": fit.arm or "", "arm": arm} | row
            for arm, fit in enumerate(record.fits[name].comparisons or [record.fits[name]], start=1)
            for row in _reported(fit, settings.hypothesis, layout.model.draws, applied_stage(record).efficacy)
        )
    return {file: as_csv(table) for file, table in tables.items()} | {SCRIPT: script(posterior).encode()}
