"""An effect that is not one number: by period, at the landmark, and by subgroup."""

import math
from collections.abc import Callable
from itertools import groupby

import pandas as pd

from survborrow.analysis.records import FitRecord, Parameter, PeriodEffect, Subgroup
from survborrow.analysis.subgroups import TAU_SCALE
from survborrow.report.data_words import imputations
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Table, table
from survborrow.report.words import DASH, capitalized, count, fixed, lasting, number, with_interval

SUBGROUPS_DECIDE_NOTHING = (
    "The subgroups are exploratory and decide nothing. The intervals make no allowance for looking at several."
)


def _span(period: PeriodEffect) -> str:
    return f"after {number(period.start)}" if period.end is None else f"{number(period.start)} to {number(period.end)}"


def shown_periods(record: FitRecord) -> list[tuple[str, PeriodEffect]]:
    """Each prior's. Neighbours with too few events are joined, since a long history can add dozens."""
    rows: list[tuple[str, PeriodEffect]] = []
    for name, fit in record.fits.items():
        for (_, is_known), run in groupby(fit.periods, lambda period: (period.stratum, bool(period.hazard_ratio))):
            periods = list(run)
            joined = periods if is_known else [periods[0].model_copy(update={"end": periods[-1].end})]
            rows += [(name, period) for period in joined]
    return rows


def by_period(record: FitRecord) -> list[Table]:
    rows = shown_periods(record)
    stratified = any(period.stratum for _, period in rows)
    labels: dict[str, Callable[[tuple[str, PeriodEffect]], str]] = {
        "Prior": lambda i: i[0],
        **({"Stratum": lambda i: i[1].stratum or DASH} if stratified else {}),
        f"Period ({Recorded(record).unit})": lambda i: _span(i[1]),
    }

    def ratio(period: PeriodEffect) -> str:
        own = period.hazard_ratio
        return with_interval(own.estimate, own.lower, own.upper) if own else "too few events"

    return table(
        "The hazard ratio by period",
        rows,
        len(labels),
        labels | {"Hazard ratio": lambda i: ratio(i[1])},
        "Posterior medians with 95% intervals. A later period compares those who are still at risk, whom randomization "
        "no longer makes alike.",
    )


def at_the_landmark(record: FitRecord) -> list[Table]:
    settings = Recorded(record)
    kinds: dict[str, tuple[str, Callable[[float | None], str]]] = {
        "survival": ("Survival (%)", lambda share: fixed(100 * (share or 0), 1)),
        "rmst": ("Restricted mean", number),
    }

    observed = record.kaplan_meier_estimands
    fitted: list[str | None] = [name for name, fit in record.fits.items() if "rmst" in "".join(fit.estimands)]
    if fitted and "rmst" in "".join(observed):
        fitted.append(None)

    def column(end: str) -> Callable[[tuple[str | None, str]], str]:
        def cell(place: tuple[str | None, str]) -> str:
            name, shown = place[1] + end, kinds[place[1]][1]
            if place[0] is None:
                seen = observed.get(name)
                return f"{shown(seen.estimate)} (SE {shown(seen.se)})" if seen else DASH
            own = record.fits[place[0]].estimands.get(name)
            return f"{shown(own.mean)} ({shown(own.lower)} to {shown(own.upper)})" if own else DASH

        return cell

    proportional = (
        "They are the fitted model's, and so assume proportional hazards: where the curves cross, they can show a gain "
        "that is not there. "
    )
    return table(
        f"Survival and its restricted mean at {lasting(settings.model.landmark, settings.unit)}",
        [(name, kind) for kind in kinds for name in fitted],
        2,
        {
            "Prior": lambda place: place[0] or "(Kaplan-Meier)",
            "Quantity": lambda place: kinds[place[1]][0],
            capitalized(settings.names.arm("control")): column("[control]"),
            capitalized(settings.names.arm("treated")): column("[treated]"),
            "Difference": column("_difference"),
        },
        "Posterior means with 95% intervals, as if all "
        f"{'the new trial' if settings.has_current else 'history'}'s subjects had that arm. "
        f"{'' if settings.model.effect_change_points else proportional}"
        f"The restricted mean is the area under the survival curve up to then, in {settings.unit}."
        + (" Kaplan-Meier's are of the new trial's arms alone, and assume no model." if None in fitted else ""),
    )


def as_a_ratio(log_ratio: Parameter) -> tuple[float, float, float]:
    """The median and the interval's ends."""
    median, lower, upper = (math.exp(own or 0.0) for own in (log_ratio.median, log_ratio.lower, log_ratio.upper))
    return median, lower, upper


def by_subgroup(record: FitRecord) -> list[Table]:
    def ratio(row: Subgroup, own: Parameter | None) -> str:
        return with_interval(*as_a_ratio(own)) if own else "too few events" if row.is_too_small else "no estimate"

    rows, settings = [(name, row) for name, fit in record.fits.items() for row in fit.subgroups], Recorded(record)
    has_benchmark, is_imputed = bool(settings.hypothesis.benchmark), imputations(record) > 1
    causes = [
        f" For {row.column} = {row.level}: {row.why_not}" for _, row in rows if row.why_not and not row.is_too_small
    ]
    return table(
        "The hazard ratio by subgroup",
        rows,
        3,
        {
            "Prior": lambda i: i[0],
            "Column": lambda i: i[1].column,
            "Level": lambda i: i[1].level,
            "Subjects": lambda i: count(i[1].subjects),
            "Events": lambda i: count(i[1].events),
            "Separate": lambda i: ratio(i[1], i[1].separate),
            "Shrunken": lambda i: ratio(i[1], i[1].shrunk),
        },
        f"{SUBGROUPS_DECIDE_NOTHING} Posterior medians with 95% intervals; the counts are the new trial's. Separate: "
        f"that level alone{', with history’s subjects of that level' if settings.uses_history else ''}"
        f"{', under proportional hazards' if settings.model.effect_change_points else ''}. Shrunken: drawn towards the "
        "column's other levels.".replace("’", "'")
        + (" Every level is set against one benchmark, so their prognoses appear as effects." * has_benchmark)
        + (" The counts are of the first imputed copy, in which some levels may be imputed." * is_imputed)
        + "".join(dict.fromkeys(causes)),
    )


def subgroup_method(record: FitRecord) -> list[str]:
    if not any(fit.subgroups for fit in record.fits.values()):
        return []
    return [
        "The hazard ratio is estimated in each subgroup by the same prior on that level's subjects. Each column's "
        "estimates are then shrunken by a normal hierarchical model on the log scale, with a flat prior on its mean "
        f"and a half-normal({TAU_SCALE}) prior on its standard deviation. No decision rests on a subgroup."
    ]


def frames(record: FitRecord) -> dict[str, pd.DataFrame]:
    def of(field: str) -> pd.DataFrame:
        rows = [{"prior": name} | row.model_dump() for name, fit in record.fits.items() for row in getattr(fit, field)]
        flat = pd.json_normalize(rows, sep="_")
        return flat.dropna(axis="columns", how="all")

    return {"periods.csv": of("periods"), "subgroups.csv": of("subgroups")}
