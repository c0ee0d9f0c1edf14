"""A design of several arms: each one's rate, and the family's."""

from collections.abc import Callable, Sequence

from survborrow.base.text import joined
from survborrow.planning.records import PowerRow
from survborrow.planning.rows import mcse
from survborrow.report.arm_words import FAMILY_ERROR
from survborrow.report.by_arm import merged
from survborrow.report.power.scenario_words import under
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Block, Table, table
from survborrow.report.words import DASH, count, number, percent


def has_a_null_arm(row: PowerRow) -> bool:
    return bool(row.null_share or row.family_error)


def largest_error(rows: list[PowerRow]) -> float:
    """A rate of 0 or 1 is taken to be one trial off."""
    return max(
        max(mcse(own.reject_rate, own.trials), 1 / own.trials) for row in rows for own in (row, *row.comparisons)
    )


def of_each_arm(rows: list[PowerRow], part: Callable[[list[PowerRow]], Sequence[Block]]) -> list[Block]:
    """Tables of the comparisons' own rows."""
    arms = [own.arm or "" for own in rows[0].comparisons] if rows else []
    return merged({arm: part([row.comparisons[place] for row in rows]) for place, arm in enumerate(arms)})


def rates_table(rows: list[PowerRow], settings: Recorded) -> list[Table]:
    def rate(place: int) -> Callable[[PowerRow], str]:
        return lambda row: percent(
            row.comparisons[place].reject_rate, 2 if row.comparisons[place].null_share == 1 else 1
        )

    if not (rows and settings.arms):
        return []
    timed = not settings.search  # whose own table has that
    return table(
        "Chance of success by arm",
        rows,
        2 + bool(rows[0].events),
        {
            "Scenario": lambda r: r.scenario,
            "Prior": lambda r: r.prior,
            "Events": lambda r: count(r.events),
            "Subjects": lambda r: count(r.subjects),
            **{f"“{arm}”": rate(place) for place, arm in enumerate(settings.arms)},
            "Any": lambda r: percent(r.reject_rate, 2 if r.null_share == 1 else 1),
            "All": lambda r: percent(r.all_rate, 2 if has_a_null_arm(r) else 1),
            "Family's error": lambda r: percent(r.family_error, 2) if has_a_null_arm(r) else DASH,
            settings.unit.capitalize(): lambda r: number(r.mean_duration if timed else None),
        },
        f"{FAMILY_ERROR} Each rate is from {rows[0].trials:,} simulated trials, with a standard error of at most "
        f"{100 * largest_error(rows):.2g} points.{' The time is the mean duration.' * timed}",
    )


def one_design(rows: list[PowerRow], settings: Recorded) -> str:
    """To follow its size and prior."""
    powers = [f"{percent(row.reject_rate)} {under(row.scenario, settings)}" for row in rows if row.null_share < 1]
    errors = [f"{percent(row.family_error, 2)} {under(row.scenario, settings)}" for row in rows if has_a_null_arm(row)]
    clauses = {"the chance that at least one arm succeeds is": powers, "the family's error is": errors}
    return "; ".join(f"{opening} {joined(rates)}" for opening, rates in clauses.items() if rates)
