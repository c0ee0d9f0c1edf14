"""Go, consider or stop; boundaries on the hazard ratio; and the error when a benchmark is wrong."""

import math
from collections.abc import Sequence

from survborrow.base.text import joined
from survborrow.planning.records import DesignRecord, PowerRow
from survborrow.report import rule_words
from survborrow.report.power.arms import of_each_arm
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Block, table
from survborrow.report.words import count, fixed, percent

BOUNDARIES = (
    "A boundary on the hazard ratio (HR) is the new trial's own estimate beyond which as many simulated trials lie as "
    "have that decision. Such a boundary is only a guide, and a loose one if controls are borrowed: the rule itself is "
    "on the posterior."
)


def stop_rate(go: float, consider: float | None) -> float:
    return max(1 - go - (consider or 0.0), 0.0)


def decision_table(rows: list[PowerRow], settings: Recorded) -> Sequence[Block]:
    if rows and rows[0].comparisons:
        return of_each_arm(rows, lambda own: decision_table(own, settings))
    return table(
        "Go, consider or stop",
        [row for row in rows if row.consider_rate is not None],
        2,
        {
            "Scenario": lambda r: r.scenario,
            "Prior": lambda r: r.prior,
            settings.noun.capitalize(): lambda r: count(settings.size_of(r)),
            "Go": lambda r: percent(r.reject_rate),
            "Consider": lambda r: percent(r.consider_rate),
            "Stop": lambda r: percent(stop_rate(r.reject_rate, r.consider_rate)),
            "HR for go": lambda r: fixed(r.critical_hazard_ratio, 3),
            "HR for stop": lambda r: fixed(r.consider_hazard_ratio, 3),
        },
        f"Go is a success. Stop includes any stop for futility. {BOUNDARIES}"
        if any(row.critical_hazard_ratio for row in rows)
        else "Go is a success. Stop includes any stop for futility.",
    )


def wrong_benchmark(record: DesignRecord, settings: Recorded) -> list[str]:
    """For the design whose error rises most, at the nearest and the furthest drift that flatter the treatment."""
    hypothesis = settings.hypothesis
    if not (own := hypothesis.benchmark):
        return []
    flattering = [
        row
        for row in record.sensitivity
        if settings.is_on_the_margin(row) and row.hazard_multiplier != 1
        if (row.hazard_multiplier < 1) == hypothesis.lower_is_better
    ]
    if not (flattering and settings.scenarios[settings.grid_scenario].has_the_baseline_of(own)):
        return []
    worst = max(flattering, key=lambda row: row.reject_rate)
    same = [row for row in flattering if (row.prior, settings.size_of(row)) == (worst.prior, settings.size_of(worst))]
    nearest = min(same, key=lambda row: abs(math.log(row.hazard_multiplier)))
    clauses = [
        f"{percent(row.reject_rate)} if they have {rule_words.benchmark_with(own, row.hazard_multiplier, settings)}"
        for row in {row.hazard_multiplier: row for row in (nearest, worst)}.values()
    ]
    which = f" with {settings.sized(worst)} and prior “{worst.prior}”" if len(same) < len(flattering) else ""
    return [
        f"The benchmark may be wrong for the subjects who enroll. The chance of a false success{which} is then "
        f"{joined(clauses)} without the treatment. A single arm cannot detect that."
    ]
