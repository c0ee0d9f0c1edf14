"""The check of a design's intervals against history's own curve."""

from survborrow.base.text import stated
from survborrow.planning.records import DesignRecord, IntervalCheck
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Table, table
from survborrow.report.words import DASH, count, lasting, percent


def _both_errors(check: IntervalCheck, settings: Recorded) -> str:
    drift = f", at {stated(check.hazard_multiplier)} times its hazard" if check.hazard_multiplier != 1 else ""
    sentences = [
        f"Under “{check.prior}” with {settings.sized(check)}, the type I error is {percent(check.model_error, 2)} if "
        f"the true hazard is constant within the model's intervals, and {percent(check.curve_error, 2)} if the new "
        f"controls follow history's own curve{drift}."
    ]
    if check.curve_power is not None:
        sentences.append(
            f"Along that curve the power is {percent(check.curve_power)}, against {percent(check.model_power)}."
        )
    if check.interval_width:
        sentences.append(
            f"With a change point every {lasting(check.interval_width, settings.unit).removeprefix('1 ')}, the error "
            f"along that curve is {percent(check.error_at_that_width, 2)}."
        )
    return " ".join(sentences)


def interval_sentences(record: DesignRecord) -> list[str]:
    """For each prior, at the size where the two errors differ most."""
    by_gap = sorted(record.interval_checks, key=lambda check: abs(check.curve_error - check.model_error))
    worst = {check.prior: check for check in by_gap if check.matters}
    sentences = [_both_errors(check, Recorded(record)) for check in worst.values()]
    if any(check.interval_width for check in worst.values()):
        sentences.append("Mend the intervals before you rely on these figures.")
    return sentences


def intervals_suffice(record: DesignRecord) -> list[str]:
    """In place of the table, if nothing in it matters."""
    if not (checks := record.interval_checks) or any(own.matters or own.breaks_bound for own in checks):
        return []
    gap = max(abs(own.curve_error - own.model_error) for own in checks)
    return [
        "If the new controls follow history's own survival curve, in place of the model's intervals, the type I error "
        f"moves by at most {100 * gap:.2f} points in {checks[0].trials:,} trials."
    ]


def interval_table(record: DesignRecord) -> list[Table]:
    if not record.interval_checks:
        return []
    settings, first = Recorded(record), record.interval_checks[0]
    return table(
        "The type I error along history's own curve",
        record.interval_checks,
        1,
        {
            "Prior": lambda r: r.prior,
            settings.noun.capitalize(): lambda r: count(settings.size_of(r)),
            "Drift": lambda r: DASH if r.hazard_multiplier == 1 else f"× {stated(r.hazard_multiplier)}",
            "On the model's intervals": lambda r: percent(r.model_error, 2),
            "Along the curve": lambda r: percent(r.curve_error, 2),
            "Difference ± error": lambda r: (
                f"{100 * (r.curve_error - r.model_error):.2f} ± {100 * r.difference_mcse:.2f}"
            ),
            "Power on the intervals": lambda r: percent(r.model_power),
            "Power along the curve": lambda r: percent(r.curve_power),
            "Matters": lambda r: "yes" if r.matters else "no",
        },
        f"The truth is that of “{first.scenario}” with history's baseline: constant within the model's intervals, or "
        "following the survival curve of history's controls. Only the second can show that the intervals are too "
        f"coarse. Both are from the same {first.trials:,} sets of random numbers, and the difference is in points.",
    )
