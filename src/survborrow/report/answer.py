"""The answer in plain sentences."""

from survborrow.analysis.records import FitRecord
from survborrow.base.records import Document
from survborrow.inference.identification import UNINFORMED_SD
from survborrow.planning.records import DesignRecord, PowerRecord, PowerRow, PredictionRecord, SizeRecord, SizeRow
from survborrow.report import words
from survborrow.report.words import joined, number, percent, unit


def rate_name(row: PowerRow) -> str:
    return {1.0: "type I error", 0.0: "power"}.get(row.null_share, "chance of success")


def _prior(record: Document, name: str) -> str:
    settings = record.provenance.settings["priors"][name]
    return f"{'a mixture prior' if settings['kind'] == 'mixture' else words.prior(settings)} (“{name}”)"


def _fit(record: FitRecord) -> list[str]:
    threshold, sentences = words.stated(record.provenance.settings["hypothesis"]["threshold"]), []
    alone = "" if any(row.data_set == "current" for row in record.data) else "From history alone, and with"
    for name, fit in record.fits.items():
        ratio = fit.hazard_ratios["treatment"]
        estimate = f"is {number(ratio.median)} (95% interval {number(ratio.lower)} to {number(ratio.upper)})"
        if (fit.parameters["treatment"].sd or 0) > UNINFORMED_SD:
            estimate = "cannot be estimated from these data, and what follows reflects only the vague initial prior"
        sentences.append(
            f"{alone or 'With'} {_prior(record, name)}, the hazard ratio {estimate}. The probability that "
            f"{words.alternative(record)} is {words.probability(fit.probability)}, which "
            f"{'meets' if fit.success else 'falls short of'} the threshold of {threshold}."
        )
    tipping = {str(fit.tipping_point): fit.tipping_point for fit in record.fits.values() if fit.tipping_point}
    if len(tipping) == 1:
        (curve,) = tipping.values()
        crossings = joined(f"{a0:.3g}" for a0 in curve.crossings)
        sentences.append(
            f"Under a fixed a0, the conclusion changes at a0 = {crossings}."
            if curve.crossings
            else "The conclusion is the same at every fixed a0, from no borrowing to pooling."
        )
    return sentences


def _worst(record: DesignRecord) -> list[str]:
    if len({row.hazard_multiplier for row in record.sensitivity}) < 2:
        return []
    row = max(record.worst_type_one_error, key=lambda row: row.reject_rate)
    return [
        f"Across the drift examined, the worst type I error is {percent(row.reject_rate)}: with prior “{row.prior}” "
        f"and {row.events:,} events, at a true hazard ratio of {row.hazard_ratio:.3g} and {row.hazard_multiplier:g} "
        "times the assumed baseline hazard."
    ]


def _power(record: PowerRecord) -> list[str]:
    groups: dict[tuple[int, str], list[PowerRow]] = {}
    for row in record.rows:
        groups.setdefault((row.events, row.prior), []).append(row)
    if len(groups) > 8:
        sizes = sorted(events for events, _ in groups)
        sentences = [f"Across the {len(groups)} designs compared, from {sizes[0]:,} to {sizes[-1]:,} events:"]
        for scenario in dict.fromkeys(row.scenario for row in record.rows):
            low, *_, high = sorted(
                (row for row in record.rows if row.scenario == scenario), key=lambda r: r.reject_rate
            )
            sentences.append(
                f"Under “{scenario}” the {rate_name(low)} runs from {percent(low.reject_rate)} (“{low.prior}”, "
                f"{low.events:,} events) to {percent(high.reject_rate)} (“{high.prior}”, {high.events:,} events)."
            )
        return sentences + _worst(record)
    sentences = []
    for (events, prior), rows in groups.items():
        rates: dict[str, list[str]] = {}
        for row in sorted(rows, key=lambda row: row.null_share):
            rates.setdefault(rate_name(row), []).append(f"{percent(row.reject_rate)} under “{row.scenario}”")
        clauses = "; ".join(f"the {name} is {joined(own)}" for name, own in rates.items())
        sentences.append(f"With {events:,} events and {_prior(record, prior)}, {clauses}.")
    return sentences + _worst(record)


def _recommendation(record: SizeRecord, row: SizeRow) -> list[str]:
    settings = record.provenance.settings
    prior, search = settings["priors"][row.prior], settings["search"]
    borrowing = _prior(record, row.prior)
    if row.events is None:
        return [f"No design was found for {borrowing}. {row.message}"]
    if prior["kind"] == "power" and not prior["robust_weight"]:
        most = "at most " if len(set((row.a0_by_history or {}).values())) > 1 else ""
        borrowing = (
            f"history counted at {most}{percent(row.a0, 0)} of its full weight (a0 = {row.a0:.3g}; “{row.prior}”)"
        )
    elif prior["kind"] == "power":
        borrowing = f"{words.prior(prior | {'a0': row.a0})} (“{row.prior}”)"
    threshold = (
        f", and require a posterior probability of {row.threshold:.5f}" if search["calibrate"] == "threshold" else ""
    )
    early = f" ({row.mean_events:,.0f} on average, with early stops)" if settings["design"]["looks"] else ""
    enrolled = (
        f", by when about {row.mean_enrolled:,.0f} will have enrolled" if row.mean_enrolled != row.subjects else ""
    )
    plan = (
        f"With {borrowing}, plan for {row.events:,} events{early} and {row.subjects:,} subjects{threshold}. "
        f"The trial should take about {number(row.mean_duration, 2)} {unit(record)}{enrolled}. Simulation noise "
        f"alone could put the answer anywhere from {row.events_lower:,} to {row.events_upper:,} events."
    )
    if prior["kind"] != "none" and row.events_saved is not None:
        plan += (
            f" Without borrowing it would take {row.no_borrowing_events:,} events, so borrowing "
            f"{'saves' if row.events_saved >= 0 else 'costs'} {abs(row.events_saved):,}."
        )
    risks = (
        f"If the treatment works as assumed, this trial has a {percent(row.power)} chance of success (its power). "
        f"If it does not, the chance of a false success is {percent(row.type_one_error)} (the type I error under "
        f"“{search['null']}”; the bound is {100 * search['type_one_error']:g}%). If the true effect is exactly at the "
        f"null boundary, that chance is {percent(row.boundary_error)}"
    )
    above = (row.boundary_error or 0) - 3 * (row.boundary_error_mcse or 0) > search["type_one_error"]
    return [plan, risks + (", which is above the bound." if above else ".")]


def _prediction(record: PredictionRecord) -> list[str]:
    sentences = []
    for row in record.rows:
        when = "is unlikely to be reached"
        if row.target_time is not None:
            upper = number(row.target_time_upper) if row.target_time_upper else "never"
            when = (
                f"is expected {number(row.target_time)} {unit(record)} after the trial's start (95% interval "
                f"{number(row.target_time_lower)} to {upper})"
            )
        sentences.append(
            f"After {row.observed_events:,} of {row.events:,} events, and with {_prior(record, row.prior)}, the chance "
            f"that the final analysis succeeds is {percent(row.success_probability)}. The target event {when}."
        )
    return sentences


def answer(record: Document) -> list[str]:
    if isinstance(record, FitRecord):
        return _fit(record)
    if isinstance(record, PowerRecord):
        return _power(record)
    if isinstance(record, SizeRecord):
        return [sentence for row in record.rows for sentence in _recommendation(record, row)] + _worst(record)
    assert isinstance(record, PredictionRecord)
    return _prediction(record)
