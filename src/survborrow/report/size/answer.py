"""A chosen design in plain sentences: what to plan for, what borrowing saves, and the risks."""

from dataclasses import dataclass, field

from survborrow.base.text import counted, joined, stated, stated_percent
from survborrow.design.design import DEFAULT_TRIALS
from survborrow.planning.meaning import POWER, TYPE_ONE
from survborrow.planning.records import PowerRow
from survborrow.planning.sample_size.records import SizeRecord, SizeRow
from survborrow.planning.sample_size.search import is_rough
from survborrow.priors.base import Prior
from survborrow.priors.tuning import TUNING_WORDS
from survborrow.report import arm_words
from survborrow.report.estimand_words import on_the_margin
from survborrow.report.power.scenario_words import rate_name, under
from survborrow.report.recorded import Recorded
from survborrow.report.size.saving_words import harm_sentences, saving_sentences, without_borrowing
from survborrow.report.words import DASH, lasting, number, percent, threshold

_POWER_TO_SPARE = 0.02
_WELL_OVER = 1.1
_BECAUSE = {
    "below_range": "the range starts too high for it",
    "power_not_reached": "it does not reach the power within the range",
    "error_not_held": "it does not hold the bound on the type I error",
}


def chosen_a0(row: SizeRow) -> str:
    by_history = row.a0_by_history or {}
    if len(set(by_history.values())) > 1:
        return joined(f"{stated(a0)} for {name}" for name, a0 in by_history.items())
    return DASH if row.a0 is None else stated(row.a0)


def _thresholds(row: PowerRow, settings: Recorded) -> str:
    """Those that the user did not state."""
    if settings.calibrate != "threshold" and not (settings.design and settings.design.spending):
        return ""
    if settings.spends_as_it_goes:
        return f", and spend a one-sided level of {1 - row.threshold:.10g} by the events that each analysis has"
    early = [f"{threshold(look.efficacy)} at look {look.look}" for look in row.looks[:-1] if look.efficacy]
    levels = f"{', '.join(early)} or {threshold(row.threshold)} at the end" if early else threshold(row.threshold)
    whose = "an arm a success if its" if settings.arms else "success if the"
    return f", and declare {whose} posterior probability reaches {levels}"


def size_range(row: SizeRow, noun: str) -> str:
    return f"{getattr(row, f'{noun}_lower'):,} to {getattr(row, f'{noun}_upper'):,}"


def as_chosen(row: SizeRow, record: SizeRecord) -> Prior:
    borrowed = record.borrowed.get(row.prior)
    return row.as_chosen(Recorded(record).priors[row.prior], borrowed.a0_beta if borrowed else None)


def _borrowing(row: SizeRow, record: SizeRecord) -> str:
    """The prior, with every setting that the search chose."""
    prior = Recorded(record).priors[row.prior]
    tunings = [
        f"{TUNING_WORDS[tuning]} {'left at' if prior.setting(tuning) == value else 'set to'} {stated(value)}"
        for tuning, value in (row.calibrated or {}).items()
    ]
    return " and ".join([as_chosen(row, record).recommendation(row.prior), *tunings])


def _confirmed(record: SizeRecord, row: SizeRow) -> tuple[PowerRow, PowerRow]:
    """Under the null and under the alternative."""
    null, _, alternative = (own for own in record.confirmation if own.prior == row.prior)
    return null, alternative


def other_choices(record: SizeRecord, *, as_advice: bool = True) -> list[str]:
    """What the search chose, beyond the size, for the designs that only the table describes."""
    settings, told, sentences = Recorded(record), leading(record), []
    for row in record.rows:
        if row is told or row.status != "found":
            continue
        prior, thresholds = settings.priors[row.prior], _thresholds(_confirmed(record, row)[1], settings)
        calibrates_a0 = settings.calibrate == "a0" and prior.informs and row.a0 is not None
        if thresholds or row.calibrated or calibrates_a0 or prior.depends_on_size:
            size = (
                f"plan for {settings.sized(row)}{thresholds}" if as_advice else f"the design has {settings.sized(row)}"
            )
            sentences.append(f"With {_borrowing(row, record)}, {size}.")
    return sentences


def set_by_the_bound(record: SizeRecord) -> list[str]:
    """A design with power to spare is not to be read as the smallest that has the power."""
    settings, sentences = Recorded(record), []
    assert settings.search
    target = settings.search.power
    for row in record.rows:
        if row.status != "found" or (row.power or 0) - 3 * (row.power_mcse or 0) < target + _POWER_TO_SPARE:
            continue
        smaller = [
            own for own in record.points if own.prior == row.prior and settings.size_of(own) < settings.size_of(row)
        ]
        if any(own.power - 2 * own.power_mcse > target for own in smaller):
            sentences.append(
                f"For “{row.prior}”, it is the bound on the type I error that sets the size: fewer {settings.noun} "
                "would have the power."
            )
    return sentences


def roughness(record: SizeRecord) -> list[str]:
    design = Recorded(record).design
    if not (design and is_rough(design.trials)):
        return []
    return [
        f"This is a rough answer, from {counted(design.trials, 'trial')}: a design may miss its power or its bound, "
        f"and every simulated figure is rough too. For a protocol, search again with at least {DEFAULT_TRIALS:,}."
    ]


def above_the_bound(record: SizeRecord) -> list[str]:
    """Where the fresh trials' error is a tenth over its bound, and by more than its standard error."""
    settings, sentences = Recorded(record), []
    assert settings.search
    bound = settings.search.type_one_error
    for row in record.rows:
        error, noise = max(
            (row.type_one_error or 0, row.type_one_error_mcse or 0), (row.worst_error or 0, row.worst_error_mcse or 0)
        )
        if row.prior in settings.leading_priors and error > max(_WELL_OVER * bound, bound + noise):
            sentences.append(
                f"For “{row.prior}”, the search's own check gave a type I error of {percent(error, 2)} ± "
                f"{100 * noise:.2f}, above the bound of {stated_percent(bound)}. More trials would show whether that "
                "is noise."
            )
    return sentences


def _plan(row: SizeRow, borrowing: str, alternative: PowerRow, settings: Recorded) -> tuple[str, str]:
    """What to plan for, and how sure the search is of that."""
    noun, in_time = settings.noun, settings.search and settings.search.duration
    over_time = [f"takes {number(row.mean_duration, 3 if in_time or noun == 'subjects' else 2)} {settings.unit}"]
    if noun == "subjects" or abs(alternative.mean_events - (alternative.events or 0)) >= 0.5:
        over_time.append(f"has {counted(alternative.mean_events, 'event')} at its last analysis")
    if alternative.subjects - alternative.mean_enrolled >= 0.5:
        over_time.append(f"enrolls {alternative.mean_enrolled:,.0f} of those subjects")
    size, noise = f"{counted(row.subjects or 0, 'subject')}", f"{size_range(row, noun)} {noun}"
    if settings.design and settings.arms:
        unless = ", unless an arm closes" if settings.design.closes_arms else ""
        size += f" (about {arm_words.subjects_by_arm(settings.design, alternative.subjects)}{unless})"
    elif settings.design and (share := settings.design.treated_share) not in (0.5, 1):
        treated = round(share * alternative.subjects)
        arms = (
            settings.names.counted("treated", treated),
            settings.names.counted("control", alternative.subjects - treated),
        )
        size += f" (about {joined(arms)})"
    if noun == "events":
        size = f"{counted(row.events or 0, 'event')} and {size}"
    elif row.events:
        size += f", with {counted(row.events or 0, 'event')} as the looks' planned information"
    why = ""
    if in_time:
        noise += f", and so of {size_range(row, 'subjects')} subjects"
        why = (
            f"Those are the fewest subjects that bring the target event within {lasting(in_time, settings.unit)} on "
            "average; any one trial may take longer. "
        )
    return (
        f"With {borrowing}, plan for {size}{_thresholds(alternative, settings)}. Under “{alternative.scenario}” the "
        f"trial on average {joined(over_time)}. {why}".rstrip(),
        f"For “{row.prior}”, simulation noise leaves a 95% range of {noise}.",
    )


def _chances(row: SizeRow, null: PowerRow, alternative: PowerRow, settings: Recorded) -> list[str]:
    """Of success, under the alternative and under the null."""
    assert settings.search
    bound, names = settings.search.type_one_error, [rate_name(own, settings) for own in (alternative, null)]
    works = "If the treatment works as assumed, " if names[0] == POWER else ""
    fails = "If the treatment does not work, " if names == [POWER, TYPE_ONE] else ""
    fails = "If the claim is untrue, " if fails and settings.hypothesis.bound else fails
    sentences = [
        f"{works}the chance of success is {percent(row.power)} "
        f"({'the power, ' if names[0] == POWER else ''}{under(alternative.scenario, settings)}).",
        f"{fails}the chance of {'a false ' if names[1] == TYPE_ONE else ''}success is {percent(row.type_one_error, 2)} "
        f"({'the type I error, ' if names[1] == TYPE_ONE else ''}{under(null.scenario, settings)}; the one-sided "
        f"bound is {stated_percent(bound)}).",
    ]
    if settings.arms:
        false = "some arm succeeds falsely" if null.null_share else "some arm succeeds"
        sentences = [
            f"the chance that {arm_words.success_of(settings)} is {percent(row.power)} "
            f"{under(alternative.scenario, settings)}.",
            f"the chance that {false} is {percent(row.type_one_error, 2)} {under(null.scenario, settings)} (the "
            f"one-sided bound on the family's error is {stated_percent(bound)}).",
        ]
    noise = row.power_mcse or 0.0 if settings.arms else alternative.mcse
    if alternative.power_of(settings.search.power_of) < settings.search.power - noise:
        sentences[0] += (
            f" That is short of the {stated_percent(settings.search.power)} sought. The search and this check "
            "of it each have simulation noise; more trials narrow both."
        )
    return [sentence[0].upper() + sentence[1:] for sentence in sentences]


def _other_errors(row: SizeRow, settings: Recorded) -> dict[str, bool]:
    """Each sentence, and whether it belongs in the answer."""
    assert settings.search
    sentences = {}
    if row.worst_drift and (ends := settings.search.drift_range):
        sentences[
            f"As the baseline hazard drifts by a factor of {stated(ends[0])} to {stated(ends[1])}, that chance is at "
            f"worst {percent(row.worst_error, 2)}, at a factor of {stated(row.worst_drift)}. The bound was sought for "
            "that range, and not beyond it."
        ] = True
        assert isinstance(settings.record, SizeRecord)
        within = [
            own
            for own in settings.record.drift
            if own.prior == row.prior and ends[0] <= own.hazard_multiplier <= ends[1]
        ]
        if within and settings.priors[row.prior].uses_history:
            weakest = min(within, key=lambda own: own.power)
            sentences[
                f"The power was sought only as assumed. Over that range it is at worst {percent(weakest.power)}, at a "
                f"factor of {stated(weakest.hazard_multiplier)}."
            ] = True
    if row.flat_error is not None:
        sentences[
            f"The search put the type I error at {percent(row.flat_error, 3)} and saw little change in it with size, "
            "and took the bound as met because the excess is so small."
        ] = False
    at_least = (row.boundary_error or 0) - 3 * (row.boundary_error_mcse or 0)
    above = at_least > settings.search.type_one_error
    # A null that lies well inside the margin makes the risk look smaller than it is.
    understated = at_least > _WELL_OVER * (row.type_one_error or 0)
    if above or row.boundary_error != row.type_one_error:
        sentences[
            f"With {on_the_margin(settings)}{' in every arm' * bool(settings.arms)}, the null boundary, "
            f"the type I error is {percent(row.boundary_error, 2)}{', which is above the bound' if above else ''}."
        ] = above or understated
    return sentences | _lone_null(row, settings)


def _lone_null(row: SizeRow, settings: Recorded) -> dict[str, bool]:
    if not (settings.search and (own := row.lone_null)):
        return {}
    above = own.error - 3 * own.mcse > settings.search.type_one_error
    beyond = f", which is above the bound: under “{row.prior}” the search held it only for its own null" * above
    return {
        f"If “{own.arm}” alone is on the margin and the other arms work as assumed, it succeeds falsely in "
        f"{percent(own.error, 2)} of trials{beyond}.": above
    }


@dataclass(frozen=True)
class Advice:
    """One prior's sentences."""

    design: list[str]
    gain: list[str] = field(default_factory=list)
    error: list[str] = field(default_factory=list)  # under the search's null
    risk: list[str] = field(default_factory=list)
    details: list[str] = field(default_factory=list)


def advice(record: SizeRecord, row: SizeRow) -> Advice:
    settings = Recorded(record)
    if row.status != "found":
        which = settings.priors[row.prior].mention(row.prior, calibrated=settings.calibrate == "a0")
        if any(check.breaks_bound and check.prior == row.prior for check in record.interval_checks):
            return Advice([f"No design can be advised for {which}. {row.message}"])
        if row.status == "below_range":
            return Advice([f"No design was found for {which}, since the range starts too high. {row.message}"])
        return Advice([f"No design was found within the range for {which}. {row.message}"])
    assert settings.search
    null, alternative = _confirmed(record, row)
    plan, noise = _plan(row, _borrowing(row, record), alternative, settings)
    power, error = _chances(row, null, alternative, settings)
    others, drift = _other_errors(row, settings), [own for own in record.drift if own.prior == row.prior]
    harm = harm_sentences(drift, settings.search.type_one_error, without_borrowing(row, settings))
    harm *= settings.priors[row.prior].uses_history
    return Advice(
        [plan, power],
        saving_sentences(row, drift, settings),
        [error],
        [*(text for text, first in others.items() if first), *harm],
        [noise, *(text for text, first in others.items() if not first)],
    )


def others_not_found(record: SizeRecord) -> list[str]:
    """Where the leading prior has no design. Left unsaid, the fault would seem to be that prior's."""
    if (told := leading(record)) is None or told.status == "found":
        return []
    priors = Recorded(record).priors
    return [
        f"Nor was one found for {priors[row.prior].mention(row.prior)}: {_BECAUSE[row.status]}."
        for row in record.rows
        if row is not told and row.status != "found"
    ]


def leading(record: SizeRecord) -> SizeRow | None:
    """The design that the answer describes in words, unless several priors compete."""
    rows = [row for row in record.rows if row.prior in Recorded(record).leading_priors]
    return rows[0] if len(rows) == 1 else None


def comparison(record: SizeRecord) -> Advice:
    """Of several priors that compete."""
    settings, found = Recorded(record), [row for row in record.rows if row.status == "found"]
    assert settings.search
    borrowing = [row for row in found if row.prior in settings.informing]
    design = []
    if found:
        design.append(
            f"The table has each prior's smallest design with a chance of success of "
            f"{stated_percent(settings.search.power)} {under(settings.search.alternative, settings)}, and of at most "
            f"{stated_percent(settings.search.type_one_error)} {under(settings.search.null, settings)}."
        )
    design += [advice(record, row).design[0] for row in record.rows if row.status != "found"]
    if not borrowing:
        return Advice(design)
    gain = [sentence for row in borrowing for sentence in advice(record, row).gain]
    worst = max(borrowing, key=lambda row: row.boundary_error or 0)
    risk = [
        f"With {on_the_margin(settings)}, the type I error is up to "
        f"{percent(worst.boundary_error, 2)}, under “{worst.prior}”."
    ]
    if ends := settings.search.drift_range:
        within = max(borrowing, key=lambda row: row.worst_error or 0)
        risk.append(
            f"Within the drift of {stated(ends[0])} to {stated(ends[1])} that the bound was sought for, it is at worst "
            f"{percent(within.worst_error, 2)} ± {100 * (within.worst_error_mcse or 0):.2f}, under “{within.prior}”."
        )
    if drift := max(record.drift, key=lambda row: row.type_one_error, default=None):
        tried = [row.hazard_multiplier for row in record.drift]
        risk.append(
            f"Over a drift of {stated(min(tried))} to {stated(max(tried))} it is at worst "
            f"{percent(drift.type_one_error)}, under “{drift.prior}” with {drift.hazard_multiplier:g} times the "
            "assumed baseline hazard."
        )
    risk += [text for row in borrowing for text, above in _lone_null(row, settings).items() if above]
    return Advice(design, gain, [], risk)
