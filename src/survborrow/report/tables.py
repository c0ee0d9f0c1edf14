"""Results as formatted tables, the same for the terminal, a notebook and the page."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from survborrow.analysis.records import Borrowed, FitRecord, IntervalChoice
from survborrow.base.records import Document
from survborrow.planning.records import DesignRecord, PowerRecord, PowerRow, PredictionRecord, SizeRecord
from survborrow.report.answer import rate_name
from survborrow.report.words import DASH, count, fixed, joined, number, percent, probability, stated, unit, with_error


@dataclass(frozen=True)
class Table:
    title: str
    headers: list[str]
    rows: list[list[str]]
    labels: int  # how many columns, from the left, hold text
    note: str = ""


def _table(
    title: str, items: Iterable[Any], labels: int, columns: dict[str, Callable[[Any], str]], note: str = ""
) -> list[Table]:
    """No table without rows, and no column without values."""
    rows = [[cell(item) for cell in columns.values()] for item in items]
    keep = [i for i in range(len(columns)) if i < labels or any(row[i] != DASH for row in rows)]
    return (
        [Table(title, [list(columns)[i] for i in keep], [[row[i] for i in keep] for row in rows], labels, note)]
        if rows
        else []
    )


def data_tables(record: Document) -> list[Table]:
    return _table(
        "Data",
        record.data,
        3,
        {
            "Data set": lambda r: r.data_set,
            "Stratum": lambda r: r.stratum,
            "Arm": lambda r: r.arm,
            "Subjects": lambda r: count(r.subjects),
            "Events": lambda r: count(r.events),
            "Time at risk" + (f" ({record.time_unit})" if record.time_unit else ""): lambda r: number(
                r.time_at_risk, 4
            ),
        },
    )


def _interval_table(title: str, search: list[IntervalChoice]) -> list[Table]:
    return _table(
        title,
        search,
        1,
        {
            "Intervals by stratum": lambda r: stated(r.intervals),
            "DIC": lambda r: fixed(r.dic, 2),
            "Effective parameters": lambda r: fixed(r.effective_parameters, 2),
            "": lambda r: "chosen" * r.chosen,
        },
        "The deviance counts the current trial alone, or history if there is no current trial.",
    )


def fit_overview(record: FitRecord) -> list[Table]:
    def ratio(item: Any) -> Any:
        return item[1].hazard_ratios["treatment"]

    return _table(
        "Treatment effect",
        record.fits.items(),
        1,
        {
            "Prior": lambda i: i[0],
            "Hazard ratio": lambda i: number(ratio(i).median),
            "95% interval": lambda i: f"{number(ratio(i).lower)} to {number(ratio(i).upper)}",
            "Probability": lambda i: probability(i[1].probability),
            "Its error": lambda i: fixed(i[1].probability_error),
            "Success": lambda i: "yes" if i[1].success else "no",
            "DIC": lambda i: fixed(i[1].deviance.dic, 1),
        },
        "The hazard ratio is the posterior median. The probability is that of the alternative.",
    )


def parameter_tables(record: FitRecord) -> list[Table]:
    tables = []
    for name, fit in record.fits.items():
        rows = [*fit.parameters.items(), *((f"hazard_ratio[{own}]", ratio) for own, ratio in fit.hazard_ratios.items())]
        points = {stratum: [float(f"{t:.4g}") for t in own] for stratum, own in fit.change_points.items() if own}
        note = f"Change points by stratum: {stated(points)}. " if points else ""
        note += (
            f"Posterior weights of the components: {stated([round(w, 4) for w in fit.weights])}." if fit.weights else ""
        )
        tables += _table(
            f"Posterior under prior {name}",
            rows,
            1,
            {
                "Parameter": lambda i: i[0],
                "Mean": lambda i: number(i[1].mean),
                "SD": lambda i: number(i[1].sd),
                "2.5%": lambda i: number(i[1].lower),
                "97.5%": lambda i: number(i[1].upper),
                "ESS": lambda i: fixed(i[1].ess, 0),
                "R-hat": lambda i: fixed(i[1].rhat, 3),
            },
            note.strip(),
        )
        tables += _interval_table(f"Choice of intervals under prior {name}", fit.interval_search)
    return tables


def borrowing_tables(record: Document) -> list[Table]:
    borrowed: dict[str, Borrowed] = getattr(record, "borrowed", {})
    shares = {}
    if isinstance(record, FitRecord):
        borrowed = {name: fit.borrowed for name, fit in record.fits.items() if fit.borrowed}
        shares = {name: fit.precision_share for name, fit in record.fits.items()}
    note = (
        "Effective events: how many events in a trial with equal arms would say as much about the hazard ratio as the "
        "prior does. Discounted events: history's events times a0. "
        "Prior probability: of the alternative, before any new data."
    )
    note += " Share of precision: the part of the posterior precision that the new trial alone lacks." * bool(shares)
    return _table(
        "Amount borrowed",
        borrowed.items(),
        1,
        {
            "Prior": lambda i: i[0],
            "Effective events": lambda i: fixed(i[1].effective_events, 1),
            "Discounted events": lambda i: fixed(i[1].discounted_events, 1),
            "Prior probability": lambda i: probability(i[1].prior_probability),
            "Share of precision": lambda i: percent(shares.get(i[0])),
            "Beta prior on a0": lambda i: (
                joined(f"({a:.4g}, {b:.4g})" for a, b in i[1].a0_beta.values()) if i[1].a0_beta else DASH
            ),
            "Gap to exact prior": lambda i: fixed(i[1].stand_in and i[1].stand_in.distance, 3),
        },
        note,
    )


def fit_sensitivity(record: FitRecord) -> list[Table]:
    tipping = [(name, fit.tipping_point) for name, fit in record.fits.items() if fit.tipping_point]
    if len({str(curve) for _, curve in tipping}) == 1:
        tipping = [("any", tipping[0][1])]
    conflicts = {(c.historical, c.quantity): c for fit in record.fits.values() for c in fit.conflict}
    return _table(
        "Tipping point",
        tipping,
        1,
        {
            "Prior": lambda i: i[0],
            "Probability at a0 = 0": lambda i: probability(i[1].probability[0]),
            "At a0 = 1": lambda i: probability(i[1].probability[-1]),
            "Conclusion changes at": lambda i: joined(f"{a0:.3g}" for a0 in i[1].crossings),
        },
    ) + _table(
        "Prior-data conflict",
        conflicts.values(),
        2,
        {
            "History": lambda c: c.historical,
            "Quantity": lambda c: "log hazard ratio" if c.quantity == "treatment" else "log baseline hazard",
            "New less history": lambda c: fixed(c.difference, 3),
            "SD": lambda c: fixed(c.sd, 3),
            "p-value": lambda c: probability(c.p_value),
        },
        "A small p-value says that the new estimate is surprising, given history at full weight.",
    )


def _row_tables(record: Document, title: str, rows: list[PowerRow]) -> list[Table]:
    which: dict[str, Callable[[Any], str]] = {
        "Scenario": lambda r: r.scenario,
        "Prior": lambda r: r.prior,
        "Events": lambda r: count(r.events),
    }
    varying = any(row.looks or row.mean_events != row.events for row in rows)
    tables = _table(
        title,
        rows,
        2,
        which
        | {
            "Rate ± error": lambda r: with_error(r.reject_rate, r.mcse),
            "Meaning": lambda r: rate_name(r).replace("chance of ", "").replace(" error", ""),
            "Ignoring futility": lambda r: fixed(r.reject_rate_ignoring_futility),
            "Mean duration": lambda r: number(r.mean_duration),
            "Mean events": lambda r: fixed(r.mean_events, 1) if varying else DASH,
            "Mean enrolled": lambda r: fixed(r.mean_enrolled, 0),
            "Short": lambda r: percent(r.short_share) if r.short_share else DASH,
            "Slow trials": lambda r: count(r.slow_trials or None),
            "Mean a0": lambda r: ", ".join(f"{a0:.3f}" for a0 in r.mean_a0.values()) if r.mean_a0 else DASH,
        },
        f"The rate of success in {rows[0].trials if rows else 0:,} simulated trials, ± its Monte Carlo error. "
        f"Durations are in {unit(record)}."
        + " Short: trials that end below their event target."
        * any(r.short_share for r in rows),
    )
    tables += _table(
        "Stopping by look",
        [(row, look) for row in rows for look in row.looks],
        2,
        {
            "Scenario": lambda i: i[0].scenario,
            "Prior": lambda i: i[0].prior,
            "Look": lambda i: str(i[1].look),
            "Events": lambda i: count(i[1].events),
            "Efficacy bound": lambda i: fixed(i[1].efficacy, 5),
            "Futility bound": lambda i: fixed(i[1].futility, 3),
            "Stop, success": lambda i: percent(i[1].efficacy_share, 2),
            "Stop, failure": lambda i: percent(i[1].futility_share, 2),
            "Mean time": lambda i: number(i[1].mean_time),
        },
        "Shares are of all trials. The last look is the final analysis.",
    )
    return tables + _table(
        "Estimation of the log hazard ratio",
        [row for row in rows if row.estimates],
        2,
        which
        | {
            "Mean estimate": lambda r: fixed(r.estimates.posterior_means["treatment"]),
            "Bias": lambda r: fixed(r.estimates.bias),
            "RMSE": lambda r: fixed(r.estimates.rmse),
            "95% coverage": lambda r: percent(r.estimates.coverage),
        },
    )


def _size_tables(record: SizeRecord) -> list[Table]:
    found = [row for row in record.rows if row.events]
    return _table(
        "Chosen design",
        found,
        1,
        {
            "Prior": lambda r: r.prior,
            "Events": lambda r: count(r.events),
            "95% range": lambda r: f"{r.events_lower:,} to {r.events_upper:,}",
            "Subjects": lambda r: count(r.subjects),
            "a0": lambda r: fixed(r.a0, 3),
            "Threshold": lambda r: fixed(r.threshold, 5),
            "Without borrowing": lambda r: count(r.no_borrowing_events),
            "Events saved": lambda r: count(r.events_saved),
        },
        "The range is the Monte Carlo uncertainty of the search.",
    ) + _row_tables(record, "The chosen design on fresh trials", record.confirmation)


def design_sensitivity(record: DesignRecord) -> list[Table]:
    rates = {(r.prior, r.events, r.hazard_multiplier, r.hazard_ratio): r for r in record.sensitivity}
    ratios, lines = sorted({place[3] for place in rates}), sorted({place[:3] for place in rates})

    def column(ratio: float) -> Callable[[Any], str]:
        return lambda line: fixed(rates[line[0], line[1], line[2], ratio].reject_rate, 3)

    error = max((row.mcse for row in record.sensitivity), default=0)
    return _table(
        "Chance of success by true hazard ratio (HR) and drift",
        lines,
        1,
        {
            "Prior": lambda line: line[0],
            "Events": lambda line: count(line[1]),
            "Drift": lambda line: f"× {line[2]:g}",
            **{f"HR {ratio:.4g}": column(ratio) for ratio in ratios},
        },
        f"Drift multiplies the new trial's baseline hazard. Monte Carlo errors are at most {error:.4f}.",
    ) + _table(
        "Worst type I error on that grid",
        record.worst_type_one_error,
        1,
        {
            "Prior": lambda r: r.prior,
            "Events": lambda r: count(r.events),
            "Rate ± error": lambda r: with_error(r.reject_rate, r.mcse),
            "At hazard ratio": lambda r: f"{r.hazard_ratio:.4g}",
            "At drift": lambda r: f"× {r.hazard_multiplier:g}",
        },
    )


def result_tables(record: Document) -> list[Table]:
    if isinstance(record, FitRecord):
        return fit_overview(record)
    if isinstance(record, PowerRecord):
        return _row_tables(record, "Operating characteristics", record.rows)
    if isinstance(record, SizeRecord):
        return _size_tables(record)
    assert isinstance(record, PredictionRecord)
    return _table(
        "Prediction",
        record.rows,
        1,
        {
            "Prior": lambda r: r.prior,
            "Events": lambda r: f"{r.observed_events:,} of {r.events:,}",
            "Probability now": lambda r: probability(r.interim_probability),
            "Chance of success": lambda r: with_error(r.success_probability, r.mcse),
            "Target time": lambda r: number(r.target_time),
            "95% interval": lambda r: f"{number(r.target_time_lower)} to {number(r.target_time_upper)}",
            "Short": lambda r: percent(r.short_share),
        },
    )


def sensitivity_tables(record: Document) -> list[Table]:
    if isinstance(record, FitRecord):
        return fit_sensitivity(record)
    return design_sensitivity(record) if isinstance(record, DesignRecord) else []


def detail_tables(record: Document) -> list[Table]:
    if isinstance(record, FitRecord):
        return parameter_tables(record)
    return _interval_table("Choice of intervals", getattr(record, "interval_search", []))


def all_tables(record: Document) -> list[Table]:
    parts = (data_tables, detail_tables, result_tables, borrowing_tables, sensitivity_tables)
    return [table for part in parts for table in part(record)]
