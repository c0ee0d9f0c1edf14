"""The tables that every kind of result may have: its data, and what each prior brings."""

from operator import attrgetter

from survborrow.analysis.records import Borrowed, FitRecord
from survborrow.base.records import Document
from survborrow.base.text import joined, stated, stated_percent
from survborrow.planning.records import DesignRecord
from survborrow.report.by_arm import merged
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Block, Table, table
from survborrow.report.words import BORROWED_SUBJECTS, DASH, count, fixed, number, percent, probability, whole

BRINGS = "What each prior brings"
_NOTHING = 1e-3  # effective events


def _as_printed(ratio: float) -> str:
    """One that was worked out from its logarithm has no digits of its own."""
    return stated(float(f"{ratio:.4g}")) if ratio != float(f"{ratio:.10g}") else stated(ratio)


def data_tables(record: Document) -> list[Table]:
    unit, settings = f" ({record.time_unit})" if record.time_unit else "", Recorded(record)
    stratified = bool(settings.strata[1:])
    return table(
        "Subjects and events",
        record.data,
        2 + stratified,
        {
            "Data set": lambda r: "new trial" if r.data_set == "current" else r.data_set,
            **({"Stratum": attrgetter("stratum")} if stratified else {}),
            "Arm": lambda r: settings.names.arm(r.arm) if r.data_set == "current" else r.arm,
            "Subjects": lambda r: count(r.subjects),
            "Events": lambda r: count(r.events),
            f"Time at risk{unit}": lambda r: number(r.time_at_risk, 4),
        },
    ) + table(
        "Published estimates",
        record.published,
        1,
        {
            "Data set": lambda r: r.data_set,
            "Arm": lambda r: r.arm or DASH,
            "Hazard ratio": lambda r: _as_printed(r.hazard_ratio),
            "Interval": lambda r: " to ".join(map(_as_printed, r.interval)),
            "Level": lambda r: stated_percent(r.level),
            "SD of its logarithm": lambda r: number(r.sd),
        },
    )


def _has_a_probability(borrowed: Borrowed, settings: Recorded) -> bool:
    """Where history gives no hazard ratio, the tails of the vague priors alone would set it."""
    return not settings.model.beta_prior_is_vague or borrowed.effective_events >= _NOTHING


def _borrowing_note(borrowed: dict[str, Borrowed], settings: Recorded) -> str:
    priors = [settings.priors[name] for name in borrowed]
    optimal = any(prior.depends_on_size for prior in priors)
    sizes = settings.design.events if settings.design and settings.record.kind == "power" else ()
    of_controls = [own.effective_control_events is not None for own in borrowed.values()]
    discounts = any(prior.discounts for prior in priors)
    notes = {
        "Effective events: how many events in a trial with equal arms would say as much about the hazard ratio as the "
        "prior adds.": not all(of_controls),
        "Borrowed controls do not count there.": settings.model.shared_baseline and not all(of_controls),
        "Effective control events: how many would say as much as the prior about the level of the controls' "
        "hazard.": any(of_controls),
        "Discounted events: history's events times the prior mean of their weight.": discounts,
        "A published estimate counts as 4 / its variance.": discounts and bool(settings.record.published),
        "Prior probability: of the alternative, before any new data, the initial priors included.": (
            not settings.hypothesis.is_at_a_landmark
            and any(_has_a_probability(own, settings) for own in borrowed.values())
        ),
        "Where the hazard ratio may change, effective events are of its mean over the periods.": bool(
            settings.model.effect_change_points and any(own.effective_events > _NOTHING for own in borrowed.values())
        ),
        BORROWED_SUBJECTS: settings.record.kind == "fit" and settings.has_current,
        "Share of precision: the part of the posterior precision that the new trial lacks without that prior.": (
            settings.record.kind == "fit" and settings.has_current
        ),
        f"Optimal shapes depend on the size, and are shown for {sizes[0] if sizes else 0:,} events.": optimal
        and len(sizes) > 1,
    }
    return " ".join(note for note, applies in notes.items() if applies)


def borrowing_tables(record: Document) -> list[Block]:
    if not (isinstance(record, DesignRecord) and (arms := Recorded(record).arms)):
        return list(_borrowing_table(record))
    each = (
        {name: [own, *own.other_arms][place] for name, own in record.borrowed.items()} for place in range(len(arms))
    )
    records = (record.model_copy(update={"borrowed": own}) for own in each)
    return merged(dict(zip(arms, map(_borrowing_table, records), strict=True)))


def _borrowing_table(record: Document) -> list[Table]:
    fits = record.fits if isinstance(record, FitRecord) else {}
    borrowed = {name: fit.borrowed for name, fit in fits.items() if fit.borrowed}
    borrowed |= record.borrowed if isinstance(record, DesignRecord) else {}
    settings = Recorded(record)
    priors, at_a_landmark = settings.priors, settings.hypothesis.is_at_a_landmark  # the probability is of the ratio
    return table(
        BRINGS,
        borrowed.items(),
        1,
        {
            "Prior": lambda i: i[0],
            "Effective events": lambda i: (
                fixed(i[1].effective_events, 1) if i[1].effective_control_events is None else DASH
            ),
            "Effective control events": lambda i: fixed(i[1].effective_control_events, 1),
            "Discounted events": lambda i: fixed(i[1].discounted_events, 1) if priors[i[0]].discounts else DASH,
            "Prior probability": lambda i: (
                probability(i[1].prior_probability)
                if _has_a_probability(i[1], settings) and not at_a_landmark
                else DASH
            ),
            "ESS": lambda i: whole(fits[i[0]].borrowed_subjects if fits else None),
            "Share of precision": lambda i: percent(fits[i[0]].precision_share if fits else None),
            "Beta prior on a0": lambda i: (
                joined(f"({a:.4g}, {b:.4g})" for a, b in i[1].a0_beta.values()) if i[1].a0_beta else DASH
            ),
            "Gap to exact prior": lambda i: fixed(i[1].stand_in.distance, 3) if i[1].stand_in else DASH,
        },
        _borrowing_note(borrowed, Recorded(record)),
    )
