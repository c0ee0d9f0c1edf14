"""The tables of a search's designs."""

from typing import Any

from survborrow.base.text import counted, stated
from survborrow.planning.meaning import POWER, TYPE_ONE
from survborrow.planning.sample_size.records import SizeRecord, SizeRow
from survborrow.report.arm_words import success_of
from survborrow.report.power.scenario_words import rate_name
from survborrow.report.primary import prior_label
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Table, table
from survborrow.report.size.answer import chosen_a0, size_range
from survborrow.report.size.saving_words import without_borrowing
from survborrow.report.words import capitalized, count, fixed, number, percent, threshold, with_error

UNDER_DRIFT = "The chosen design under drift"


def _threshold_header(settings: Recorded) -> str:
    return "1 − level spent" if settings.spends_as_it_goes else "Final threshold"


def overview(record: SizeRecord) -> list[Table]:
    settings, found = Recorded(record), [row for row in record.rows if row.status == "found"]
    if not found:
        return []
    null, _, alternative = record.confirmation[:3]
    first, plain = found[0], any(row.prior not in settings.informing for row in found)
    if not plain and (first.no_borrowing_events or first.no_borrowing_subjects):
        sizes: dict[str, Any] = {"events": first.no_borrowing_events, "subjects": first.no_borrowing_subjects}
        sizes["threshold"] = first.no_borrowing_threshold
        found.append(SizeRow(prior="(no borrowing)", status="found", message="", **sizes))
    has_own_threshold = any(row.threshold != settings.hypothesis.threshold or settings.arms for row in found)
    drifts = [row.hazard_multiplier for row in record.drift]

    power = POWER if settings.arms and alternative.null_share < 1 else rate_name(alternative, settings)
    error = TYPE_ONE if rate_name(null, settings) == TYPE_ONE else "success in the null"
    error = "family's error" if settings.arms and null.null_share else error
    ends = settings.search and settings.search.drift_range
    in_range, in_all = (
        f"Worst error, drift {stated(min(own))}–{stated(max(own))}" for own in (ends or [0], drifts or [1])
    )

    def points(mcse: float | None) -> str:
        """A rate of 0 is not known exactly, so it has the error of one trial in all."""
        return number(100 * (mcse or 1 / null.trials), 1)

    def worst(row: SizeRow) -> str:
        return percent(max((own.type_one_error for own in record.drift if own.prior == row.prior), default=None))

    return table(
        "The design" + ("s" if len(found) > 1 else ""),
        found,
        1,
        {
            "Prior": lambda r: prior_label(r.prior, settings),
            "Events": lambda r: count(r.events),
            "Subjects": lambda r: count(r.subjects),
            _threshold_header(settings): lambda r: threshold(r.threshold if has_own_threshold else None),
            settings.unit.capitalize(): lambda r: number(r.mean_duration),
            capitalized(power): lambda r: percent(r.power),
            capitalized(error): lambda r: percent(r.type_one_error, 2),
            in_range: lambda r: percent(r.worst_error, 2),
            in_all: worst,
        },
        f"Rates are from {null.trials:,} fresh simulated trials, with standard errors of "
        f"about {points(first.power_mcse)} and {points(first.type_one_error_mcse)} points. The time is a mean."
        + (f" The power is the chance that {success_of(settings)}." if settings.arms else "")
        + (f" Each drift has {counted(record.drift[0].trials, 'trial')}." if drifts else ""),
    )


def search(record: SizeRecord) -> list[Table]:
    settings, found = Recorded(record), [row for row in record.rows if row.status == "found"]
    noun, by_events = settings.noun, settings.noun == "events"
    equal = any(getattr(row, f"{noun}_saved_at_equal_error") is not None for row in found)
    at_equal_error = (
        f" At equal error: the {noun} saved against no borrowing with the design's type I error under the search's "
        "null. Borrowing's error may be at its lowest there, so read it beside the saving at the design's worst error."
    )
    return table(
        "What the search found",
        found,
        1,
        {
            "Prior": lambda r: r.prior,
            noun.capitalize(): lambda r: count(settings.size_of(r)),
            "95% range": lambda r: size_range(r, noun),
            "Subjects" if by_events else "Planned events": lambda r: count(r.subjects if by_events else r.events),
            "a0": chosen_a0,
            "Robust weight": lambda r: number((r.calibrated or {}).get("robust_weight")),
            "Scale of τ": lambda r: number((r.calibrated or {}).get("tau")),
            _threshold_header(settings): lambda r: threshold(r.threshold),
            "Without borrowing": lambda r: count(getattr(r, f"no_borrowing_{noun}")),
            f"{noun.capitalize()} saved": lambda r: count(getattr(r, f"{noun}_saved")),
            "At equal error": lambda r: count(getattr(r, f"{noun}_saved_at_equal_error")),
            "At worst error": lambda r: count(r.at_worst_error.saved if r.at_worst_error else None),
        },
        "The range is the Monte Carlo uncertainty of the search." + (at_equal_error if equal else ""),
    )


def drift(record: SizeRecord) -> list[Table]:
    settings = Recorded(record)
    others = [
        f" For “{row.prior}” that is {text}."
        for row in record.rows
        if row.prior in settings.informing and not (text := without_borrowing(row, settings)).startswith("the same")
    ]
    return table(
        UNDER_DRIFT,
        record.drift,
        1,
        {
            "Prior": lambda r: r.prior,
            "Drift": lambda r: f"× {stated(r.hazard_multiplier)}",
            "Type I error": lambda r: with_error(r.type_one_error, r.type_one_error_mcse),
            "Power": lambda r: with_error(r.power, r.power_mcse),
            "Power without borrowing": lambda r: fixed(r.power_without_borrowing),
        },
        "Drift multiplies the baseline hazards of the search's null and alternative, in place of their own "
        "multipliers. Without borrowing, the same trials are analysed alone."
        + "".join(others)
        + (
            f" The error is the family's, and the power is the chance that {success_of(settings)}."
            if settings.arms
            else ""
        ),
    )
