"""Operating characteristics in plain sentences."""

import math
from collections.abc import Callable

from survborrow.base.text import counted, joined, stated
from survborrow.planning.meaning import POWER, TYPE_ONE
from survborrow.planning.records import DesignRecord, PowerRecord, PowerRow
from survborrow.report import estimand_words
from survborrow.report.power import arms
from survborrow.report.power.arms import largest_error
from survborrow.report.power.decisions import wrong_benchmark
from survborrow.report.power.scenario_words import baseline_is_historys, effect_varies, rate_name, under
from survborrow.report.primary import prior_label
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Table, table
from survborrow.report.words import count, lasting, more_than_history_has, number, percent, whole

_CLEAR = 2  # standard errors


def worst_on_the_grid(record: DesignRecord, settings: Recorded) -> list[str]:
    drifts = {row.hazard_multiplier for row in record.sensitivity}
    if not record.worst_type_one_error:
        return []
    row = max(record.worst_type_one_error, key=lambda row: row.reject_rate)
    error = "error of the family" if settings.arms else TYPE_ONE
    if len(drifts) < 2:
        if not isinstance(record, PowerRecord) or any(own.null_share == 1 for own in record.rows):
            return []
        return [
            f"On the grid of true hazard ratios, the {error} reaches {percent(row.reject_rate, 2)}: with prior "
            f"“{row.prior}” and {settings.sized(row)}, at a ratio of {row.hazard_ratio:.4g}."
        ]
    return [
        f"With the baseline hazard of “{settings.grid_scenario}” multiplied by {stated(min(drifts))} to "
        f"{stated(max(drifts))}, the worst {error} on the grid is {percent(row.reject_rate, 2)}: with prior "
        f"“{row.prior}” and {settings.sized(row)}, at a true hazard ratio of {row.hazard_ratio:.4g} and a multiplier "
        f"of {stated(row.hazard_multiplier)}. Drift beyond the grid may be worse."
    ]


def _rate(row: PowerRow, settings: Recorded) -> str:
    return percent(row.reject_rate, 2 if rate_name(row, settings) == TYPE_ONE else 1)


def _design(rows: list[PowerRow], settings: Recorded) -> str:
    design, first = settings.design, rows[0]
    if design and design.duration:
        planned = f", {settings.sized(first)}" if first.events else ""
        return (
            f"{counted(first.subjects, 'subject')}{planned}, a final analysis at "
            f"{lasting(design.duration, settings.unit)}"
        )
    target = "a target of " if first.events and any(row.mean_events != row.events for row in rows) else ""
    if design and design.min_follow_up is not None:
        return f"{target}{settings.sized(first)}, a minimum follow-up of {lasting(design.min_follow_up, settings.unit)}"
    return f"{target}{settings.sized(first)}"


def _designs(record: PowerRecord, settings: Recorded) -> list[list[PowerRow]]:
    groups: dict[tuple[int, str], list[PowerRow]] = {}
    for row in record.rows:
        groups.setdefault((settings.size_of(row), row.prior), []).append(row)
    return list(groups.values())


def _one_design(rows: list[PowerRow], settings: Recorded) -> str:
    rates: dict[str, list[str]] = {}
    for row in sorted(rows, key=lambda row: row.null_share):
        rates.setdefault(rate_name(row, settings), []).append(f"{_rate(row, settings)} {under(row.scenario, settings)}")
    clauses, prior = "; ".join(f"the {name} is {joined(own)}" for name, own in rates.items()), rows[0].prior
    clauses = arms.one_design(rows, settings) if settings.arms else clauses
    return f"With {_design(rows, settings)} and {settings.priors[prior].mention(prior)}, {clauses}." + "".join(
        f" Under “{row.scenario}”, {percent(row.correct_given_success)} of successes are correct decisions."
        for row in rows
        if row.correct_given_success is not None
    )


def result_sentences(record: PowerRecord) -> list[str]:
    settings = Recorded(record)
    if len(designs := _designs(record, settings)) == 1:
        return [_one_design(designs[0], settings)]
    sizes = sorted({settings.size_of(row) for row in record.rows})
    span = f"from {sizes[0]:,} to {sizes[-1]:,}" if sizes[1:] else f"all with {sizes[0]:,}"
    planned = "planned " if settings.fixed_duration and settings.noun == "events" else ""
    return [f"The table compares {len(designs)} designs, {span} {planned}{settings.noun}."]


def estimand_sentences(rows: list[PowerRow], settings: Recorded) -> list[str]:
    """What is decided on, its true value in each scenario, and how often it cannot be known."""
    if not (opening := estimand_words.decided_on(settings)):
        return []
    rows = [own for row in rows for own in row.comparisons or [row]]
    truths = {(row.scenario, row.arm): row.true_estimand for row in rows if row.scenario in settings.scenarios}
    values = joined(
        f"{estimand_words.figure(value, settings)} {f'for “{arm}” ' if arm else ''}{under(name, settings)}"
        for (name, arm), value in truths.items()
    )
    return [
        *opening,
        *([f"In {estimand_words.unit(settings)}, the true difference is {values}."] if truths else []),
        *estimand_words.short_of_the_landmark((row.short_of_landmark_share for row in rows), "trials"),
    ]


def overview(record: PowerRecord) -> list[Table]:
    settings = Recorded(record)

    def column(index: int) -> Callable[[list[PowerRow]], str]:
        return lambda rows: _rate(rows[index], settings)

    designs = _designs(record, settings)
    return table(
        "Chance of success in each scenario",
        designs,
        1,
        {
            "Prior": lambda rows: prior_label(rows[0].prior, settings),
            "Events": lambda rows: count(rows[0].events),
            "Subjects": lambda rows: count(rows[0].subjects),
            **{f"{row.scenario} ({rate_name(row, settings)})": column(i) for i, row in enumerate(designs[0])},
            settings.unit.capitalize(): lambda rows: number(max(row.mean_duration for row in rows)),
        },
        f"Each rate is from {counted(record.rows[0].trials, 'simulated trial')}, with a standard error of at most "
        f"{100 * largest_error(record.rows):.2g} points. The time is the mean duration, in the scenario that "
        "takes longest.",
    )


def _span(values: list[float], shown: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys([shown(min(values)), shown(max(values))]))


def _with_and_without(record: PowerRecord, settings: Recorded, kind: str) -> list[tuple[PowerRow, PowerRow | None]]:
    """Each row of that kind of rate whose prior borrows, and the row of the same trials that does not."""
    rows = [row for row in record.rows if rate_name(row, settings) == kind]
    if settings.arms and kind == TYPE_ONE:
        rows = [
            row.model_copy(update={"reject_rate": row.family_error}) for row in record.rows if arms.has_a_null_arm(row)
        ]
    plain = {(row.scenario, settings.size_of(row)): row for row in rows if row.prior not in settings.informing}
    return [(row, plain.get((row.scenario, settings.size_of(row)))) for row in rows if row.prior in settings.informing]


def _why_power_is_lost(pairs: list[tuple[PowerRow, PowerRow | None]], settings: Recorded) -> list[str]:
    losing = [
        settings.scenarios[row.scenario]
        for row, plain in pairs
        if plain and plain.reject_rate - row.reject_rate > _CLEAR * math.hypot(row.mcse, plain.mcse)
    ]
    if not losing:
        return []
    sentences = ["Where it loses power, history pulls the estimate towards the null: precision is not accuracy."]
    undrifted = any(baseline_is_historys(own) and own.hazard_multiplier == 1 for own in losing)
    moving = settings.pooled_change_points and max((settings.intervals or {"": 1}).values()) > 1
    if undrifted and moving and settings.model.shared_baseline and not settings.model.fixes_change_points:
        sentences.append(
            "The change points can do that with no drift: they follow the new trial's events, so the last interval may "
            "mix its follow-up with history's much later one. State model.interval_width in their place."
        )
    return sentences


def gain_sentences(record: PowerRecord) -> list[str]:
    settings, sentences = Recorded(record), []
    pairs = _with_and_without(record, settings, POWER)
    if gains := [100 * (row.reject_rate - plain.reject_rate) for row, plain in pairs if plain]:
        verb = "raises" if min(gains) >= 0 else "changes"
        power = "chance that at least one arm succeeds" if settings.arms else POWER
        sentences.append(f"Borrowing {verb} the {power} by {_span(gains, lambda gain: f'{gain:.1f}')} points.")
    rows = [row for row, _ in pairs] or [row for row in record.rows if row.prior in settings.informing]
    rows = [own for row in rows for own in row.comparisons or [row]]
    if subjects := [row.borrowed_subjects for row in rows if row.borrowed_subjects is not None]:
        where = " to each comparison" * bool(settings.arms) + " where the treatment works" * bool(pairs)
        most = max(row.borrowed_subjects_max or 0 for row in rows)
        greatest = f", and {whole(most)} at most in a sample of {'those' if pairs else 'the'} trials" if most else ""
        loses = round(min(subjects)) < 0
        worth = f"{_span(subjects, whole).replace('-', '−')}{'' if loses else ' more'} subjects"
        sentences.append(
            f"In precision, borrowing is worth {worth}{where} on average{greatest}: its effective sample size."
        )
        sentences += ["Below 0, the estimate is less precise than without borrowing."] * loses
        sentences += more_than_history_has(max(subjects), record)
    return sentences + _why_power_is_lost(pairs, settings)


def _at_the_boundary(record: PowerRecord, row: PowerRow, settings: Recorded) -> list[str]:
    if not effect_varies(row.scenario, settings):
        return []
    averaged = f"That is {under(row.scenario, settings)}."
    for own in record.sensitivity:
        same = (own.prior, settings.size_of(own), own.hazard_multiplier) == (row.prior, settings.size_of(row), 1)
        if same and settings.is_on_the_margin(own):
            return [f"{averaged} At the null boundary, with no drift, it is {percent(own.reject_rate, 2)}."]
    return [f"{averaged} At the null boundary it can be much higher."]


def risk_sentences(record: PowerRecord) -> list[str]:
    settings = Recorded(record)
    if not settings.informing:
        return wrong_benchmark(record, settings) or worst_on_the_grid(record, settings)
    sentences = ["No scenario lies wholly in the null, so none gives the type I error."]
    if pairs := _with_and_without(record, settings, TYPE_ONE):
        row, plain = max(pairs, key=lambda pair: pair[0].reject_rate)
        where = f" (“{row.prior}”, {settings.sized(row)}, “{row.scenario}”)" if len(pairs) > 1 else ""
        against = f", against {percent(plain.reject_rate, 2)} without" if plain else ""
        height = ("up to " if len(pairs) > 1 else "") + percent(row.reject_rate, 2)
        if not row.reject_rate:  # which is no proof that it is 0
            height = f"probably below {percent(min(3 / row.trials, 1), 2)}, with none in {counted(row.trials, 'trial')}"
        sentences = [f"With borrowing, the chance of a false success{settings.of_any_arm} is {height}{where}{against}."]
        sentences += _at_the_boundary(record, row, settings)
        if along := [check.curve_error for check in record.interval_checks if check.matters]:
            sentences.append(f"Along history's own curve it is {_span(along, lambda error: percent(error, 2))}.")
    drifts = {row.hazard_multiplier for row in record.sensitivity}
    drifts |= {scenario.hazard_multiplier for scenario in settings.scenarios.values()}
    if settings.model.shared_baseline and settings.uses_history and drifts == {1}:
        sentences.append(
            "Drift of the baseline hazard from history's can raise the error, and none was simulated. To see by how "
            "much, state sensitivity.hazard_multipliers."
        )
    sentences += wrong_benchmark(record, settings) or worst_on_the_grid(record, settings)
    if drifted := [row for row in record.power_under_drift if row.prior in settings.informing]:
        worst = min(drifted, key=lambda own: own.power)
        sentences.append(
            f"Over that drift, the worst power under “{worst.scenario}” is {percent(worst.power)}: with prior "
            f"“{worst.prior}” and {settings.sized(worst)}, at a multiplier of {stated(worst.hazard_multiplier)}."
        )
    return sentences
