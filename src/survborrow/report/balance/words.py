"""Sentences and tables on how history compares with the new subjects."""

import math
from dataclasses import dataclass

from survborrow.analysis.records import BalanceRow, Compared, FitRecord, SetWeights
from survborrow.base.records import Document
from survborrow.base.text import joined, quoted
from survborrow.planning.records import DesignRecord
from survborrow.priors.weighting import Weighting
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Table, table
from survborrow.report.words import DASH, count, fixed, number, percent

_MOST_SENTENCES = 4


@dataclass(frozen=True)
class Weighed:
    """One historical set under one weighting, which several priors may share."""

    priors: list[str]
    weights: SetWeights
    rows: list[BalanceRow]

    @property
    def title(self) -> str:
        return self.weights.history + (f" under {quoted(self.priors)}" if self.weights.weighted else "")


def comparisons(record: Document) -> list[Weighed]:
    """A set that any prior weights is not shown again without weights."""
    by_prior = {}
    if isinstance(record, FitRecord):
        by_prior = {name: (fit.weighting, fit.balance) for name, fit in record.fits.items()}
    elif isinstance(record, Compared):
        by_prior = {name: (sets, record.balance.get(name, [])) for name, sets in record.weighting.items()}
    found: dict[tuple[str, float, float], Weighed] = {}
    weighted = {own.history for sets, _ in by_prior.values() for own in sets if own.weighted}
    for name, (sets, rows) in by_prior.items():
        for own in (own for own in sets if own.weighted or own.history not in weighted):
            shown = Weighed([], own, [row for row in rows if row.history == own.history])
            found.setdefault((own.history, own.total_weight, own.effective_subjects), shown).priors.append(name)
    return list(found.values())


def _difference(value: float | None) -> str:
    return "infinite" if value is None else fixed(value, 3)


def _largest(rows: list[BalanceRow], field: str) -> str:
    values = [getattr(row, field) for row in rows]
    return "infinite" if None in values else fixed(max(values), 2)


def _left_unweighted(record: Document) -> list[str]:
    """How much of what a weighted prior borrows has no weights."""
    by_prior = {}
    if isinstance(record, FitRecord):
        by_prior = {name: (fit.weighting, fit.borrowed) for name, fit in record.fits.items()}
    elif isinstance(record, DesignRecord):
        by_prior = {name: (sets, record.borrowed.get(name)) for name, sets in record.weighting.items()}
    found: dict[tuple[str, str], list[str]] = {}
    for name, (sets, borrowed) in by_prior.items():
        if borrowed and (weighted := {own.history for own in sets if own.weighted}):
            left = {own: events for own, events in borrowed.discounted_by_set.items() if events and own not in weighted}
            if left:
                share = percent(sum(left.values()) / borrowed.discounted_events)
                found.setdefault((share, joined(list(left))), []).append(name)
    return [
        f"But {share} of the events borrowed under {quoted(priors)} are from {sets} and have no weights, so nothing "
        "makes them comparable."
        for (share, sets), priors in found.items()
    ]


def sentences(record: Document) -> list[str]:
    found, whom = [], "the new trial" if record.kind in ("fit", "balance", "predict") else "the trial's population"
    for own in comparisons(record):
        controls = getattr(Recorded(record).priors[own.priors[0]].weighted_by, "target", None) == "controls"
        whose = "the new controls" if controls and own.weights.weighted else whom
        weights, gap = own.weights, f"the largest standardised difference from {whose}"
        if not weights.weighted:
            found.append(f"Without weights, {gap} is {_largest(own.rows, 'before')} in {weights.history}.")
            continue
        change = own.rows and f", and {gap} goes from {_largest(own.rows, 'before')} to {_largest(own.rows, 'after')}"
        found.append(
            f"Weighted as for {quoted(own.priors)}, the {weights.subjects:,} subjects of {weights.history} have an "
            f"effective number of {weights.effective_subjects:,.0f}{change or ''}."
        )
    weighted = any(own.weights.weighted for own in comparisons(record))
    if len(found) > _MOST_SENTENCES:
        found = ["The tables of balance show how each historical set compares with the new subjects."]
    found += _left_unweighted(record)
    return [" ".join(found + (["Weights cannot mend what was not measured."] if weighted else []))] if found else []


def method(weighting: Weighting | None, settings: Recorded) -> list[str]:
    if weighting is None:
        return []
    own = weighting.kind == "propensity" and settings.record.kind in ("power", "size", "predict")
    return [
        *weighting.sentences(),
        *(["Each simulated analysis estimates its own, from those enrolled by then."] if own else []),
    ]


def estimand(settings: Recorded) -> list[str]:
    if not (names := settings.balanced):
        return []
    left_out = [name for name in names if name not in settings.covariates]
    whose = (
        ", and with weights it is that of the new trial's population"
        if (any(prior.weighted_by for prior in settings.priors.values()))
        else ""
    )
    told = [f"The balance columns are {joined(names)}."]
    if left_out and settings.record.kind != "balance":
        told.append(f"The hazard ratio is marginal over {joined(left_out)}{whose}.")
    if left_out and settings.scenarios:
        told.append(
            "A scenario's hazard ratio is that between subjects who are alike in those columns. The marginal one "
            "tends to lie nearer 1, which matters for the bias and at a margin other than 1."
        )
    return told


def _by_imputation(own: Weighed) -> list[Table]:
    def largest(copy: int, when: str) -> tuple[float, str]:
        values = ((getattr(row, f"{when}_by_imputation")[copy], row.covariate) for row in own.rows)
        return max((math.inf if value is None else value, name) for value, name in values)

    def shown(copy: int, when: str) -> str:
        value = largest(copy, when)[0]
        return _difference(value if value < math.inf else None)

    final = "after" if own.weights.weighted else "before"
    return table(
        f"Balance of {own.title} in each imputation",
        range(len(own.rows[0].before_by_imputation) if own.rows else 0),
        1,
        {
            "Copy": lambda copy: str(copy + 1),
            "Largest difference before": lambda copy: shown(copy, "before"),
            "After": lambda copy: shown(copy, "after") if own.weights.weighted else DASH,
            "In column": lambda copy: largest(copy, final)[1],
        },
        "The other figures of balance and weights are means over the copies, and the overlap of scores is the first's. "
        "balance.csv has every column in every copy.",
    )


def tables(record: Document) -> list[Table]:
    found, shown = [], comparisons(record)
    for own in shown:
        weighted = own.weights.weighted
        found += table(
            f"Balance of {own.title}",
            [(row, weighted) for row in own.rows],
            1,
            {
                "Column": lambda i: i[0].covariate,
                "Mean, new": lambda i: number(i[0].target_mean),
                "History": lambda i: number(i[0].mean_before),
                "Weighted": lambda i: number(i[0].mean_after) if i[1] else DASH,
                "Difference before": lambda i: _difference(i[0].before),
                "After": lambda i: _difference(i[0].after) if i[1] else DASH,
            },
            "Differences are absolute, over the root mean of the two unweighted variances. Below 0.1 is commonly taken "
            "as balanced."
            if own is shown[-1]
            else "",
        )
        found += _by_imputation(own)
    planned = " These are for the planned population; each simulated trial has its own."
    return found + table(
        "Weights",
        [own for own in shown if own.weights.weighted],
        2,
        {
            "History": lambda i: i.weights.history,
            "Prior": lambda i: joined(i.priors),
            "Subjects": lambda i: count(i.weights.subjects),
            "Effective number": lambda i: fixed(i.weights.effective_subjects, 1),
            "Scaled by": lambda i: number(i.weights.scaled_by),
            "Sum": lambda i: fixed(i.weights.total_weight, 1),
            "Largest": lambda i: number(i.weights.largest_weight),
            "Trimmed": lambda i: count(i.weights.trimmed),
            "Capped": lambda i: count(i.weights.capped),
        },
        "The effective number is Kish's, before any a0. Trimmed subjects have no weight; capped ones have less. A "
        "cap applies before scaling; the sum and the largest weight are after it."
        + planned
        * (record.kind in ("power", "size") and any(own.weights.overlap for own in shown)),
    )
