"""The tables of simulated designs and forecasts."""

from collections.abc import Callable, Sequence

from survborrow.base.text import counted, stated
from survborrow.model.periods import effect_name
from survborrow.planning.meaning import NEITHER, POWER, TYPE_ONE
from survborrow.planning.records import DesignRecord, LookRow, PowerRecord, PowerRow
from survborrow.report import estimand_words
from survborrow.report.power.arms import of_each_arm
from survborrow.report.power.decisions import BOUNDARIES
from survborrow.report.power.scenario_words import breaks_the_model, rate_name
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Block, Table, table
from survborrow.report.words import BORROWED_SUBJECTS, DASH, count, fixed, number, percent, threshold, with_error

GRID, POWER_UNDER_DRIFT = "Chance of success by true hazard ratio (HR) and drift", "Power under drift"
_SHORT_NAMES = {TYPE_ONE: "type I", POWER: "power", NEITHER: "success"}


def _size_header(settings: Recorded) -> str:
    return "Planned events" if settings.fixed_duration and settings.noun == "events" else settings.noun.capitalize()


def _rates_note(rows: list[PowerRow], settings: Recorded) -> str:
    trials = rows[0].trials
    notes = {
        f"The rate of success in {counted(trials, 'simulated trial')}, ± its Monte Carlo standard error.": True,
        "A success is that of any arm.": bool(rows[0].comparisons),
        "The time, events and subjects are the whole trial's, at that arm's last analysis.": bool(rows[0].arm),
        f"A rate of 0 or 1 may be off by up to {min(3 / trials, 1):.1g}.": any(r.reject_rate in (0, 1) for r in rows),
        "Correct if success: the share of successes whose true effect lies in the alternative.": any(
            r.correct_given_success is not None for r in rows
        ),
        BOUNDARIES: any(r.critical_hazard_ratio and not r.looks for r in rows),
        f"Durations are in {settings.unit}.": True,
        "Short: trials that reach the final analysis below their event target.": any(r.short_share for r in rows),
        estimand_words.SHORT_OF_THE_LANDMARK: any(r.short_of_landmark_share for r in rows),
        "Separated: trials whose propensity model needed a penalty.": any(r.separated_trials for r in rows),
        "Mean a0: the posterior mean, averaged over the trials.": any(r.mean_a0 for r in rows),
    }
    return " ".join(note for note, applies in notes.items() if applies)


def _estimation(rows: list[PowerRow], settings: Recorded) -> list[Table]:
    is_ratio = not settings.hypothesis.is_at_a_landmark

    def shown(value: float | None, places: int = 4) -> str:
        return fixed(value if is_ratio or value is None else estimand_words.as_shown(value, settings), places)

    changing = any(own.effect_over_time and breaks_the_model(own, settings) for own in settings.scenarios.values())
    return table(
        f"Estimation of the {'log ' * is_ratio}{estimand_words.in_full(settings)}"
        + ("" if is_ratio else f" ({estimand_words.unit(settings)})"),
        [(row, row.estimates) for row in rows if row.estimates],
        2,
        {
            "Scenario": lambda i: i[0].scenario,
            "Prior": lambda i: i[0].prior,
            _size_header(settings): lambda i: count(settings.size_of(i[0])),
            "Mean estimate": lambda i: shown(
                i[1].posterior_means[effect_name(i[0].arm or "", 0, 1) if is_ratio else settings.hypothesis.estimand]
            ),
            "Bias": lambda i: shown(i[1].bias),
            "RMSE": lambda i: shown(i[1].rmse),
            "95% coverage": lambda i: percent(i[1].coverage),
            "Mean width of the 95% interval": lambda i: shown(i[1].mean_interval_width, 3),
        },
        "The estimate is the posterior mean at the trial's last analysis."
        + (" An effect that changes over time is compared with its full size." if changing and is_ratio else ""),
    )


def in_detail(title: str, rows: list[PowerRow], settings: Recorded) -> list[Block]:
    if not (rows and rows[0].comparisons):
        return [*_rates(title, rows, settings), *_estimation(rows, settings)] if rows else []
    return [
        *_rates(title, rows, settings),
        *of_each_arm(rows, lambda own: in_detail(f"{title}, by arm", own, settings)),
    ]


def _rates(title: str, rows: list[PowerRow], settings: Recorded) -> list[Table]:
    varying = any(row.looks or row.mean_events != row.events for row in rows)
    rates: dict[str, Callable[[PowerRow], str]] = {
        "Scenario": lambda r: r.scenario,
        "Prior": lambda r: r.prior,
        _size_header(settings): lambda r: count(settings.size_of(r)),
        "Rate ± error": lambda r: with_error(r.reject_rate, r.mcse),
        "Meaning": lambda r: _SHORT_NAMES[rate_name(r, settings)],
        estimand_words.heading("True difference", settings): lambda r: estimand_words.figure(r.true_estimand, settings),
        "Short of the landmark": lambda r: percent(r.short_of_landmark_share or None),
        "Ignoring futility": lambda r: fixed(r.reject_rate_ignoring_futility),
        "HR for success": lambda r: fixed(None if r.looks else r.critical_hazard_ratio, 3),
        "Correct if success": lambda r: with_error(r.correct_given_success, r.correct_given_success_mcse),
        "Mean duration": lambda r: number(r.mean_duration),
        "Mean events": lambda r: fixed(r.mean_events, 1) if varying else DASH,
        "Mean enrolled": lambda r: fixed(r.mean_enrolled, 0),
        "In the arm": lambda r: fixed(r.mean_in_arm, 0),
        "Short": lambda r: percent(r.short_share) if r.short_share else DASH,
        "Slow trials": lambda r: count(r.slow_trials or None),
        "Firth trials": lambda r: count(r.firth_trials or None),
        "Separated": lambda r: count(r.separated_trials or None),
        "Mean a0": lambda r: ", ".join(f"{a0:.3f}" for a0 in r.mean_a0.values()) if r.mean_a0 else DASH,
    }
    return table(title, rows, 2, rates, _rates_note(rows, settings))


def stopping(rows: list[PowerRow], settings: Recorded) -> Sequence[Block]:
    if rows and rows[0].comparisons:
        return of_each_arm(rows, lambda own: stopping(own, settings))
    several = len({(row.scenario, row.prior) for row in rows}) < len(rows)
    by_time = bool(settings.design and (settings.design.looks_have_chance_events or settings.design.ends_by_time))
    looks = [look for row in rows for look in row.looks]

    def size(place: tuple[PowerRow, LookRow]) -> str:
        return count(settings.size_of(place[0]))

    return table(
        "Stopping by look",
        [(row, look) for row in rows for look in row.looks],
        3 + several,
        {
            "Scenario": lambda i: i[0].scenario,
            "Prior": lambda i: i[0].prior,
            **({_size_header(settings): size} if several else {}),
            "Look": lambda i: str(i[1].look),
            "At events": lambda i: DASH if by_time else count(i[1].events),
            "Mean events": lambda i: fixed(i[1].mean_events, 1) if by_time else DASH,
            "Efficacy bound": lambda i: threshold(i[1].efficacy),
            "HR for success": lambda i: fixed(i[1].critical_hazard_ratio, 3),
            "Futility bound": lambda i: threshold(i[1].futility),
            "HR for futility": lambda i: fixed(i[1].futility_hazard_ratio, 3),
            "Skipped": lambda i: percent(i[1].skipped_share),
            "Short of the landmark": lambda i: percent(i[1].short_of_landmark_share or None),
            "Stop, success": lambda i: percent(i[1].efficacy_share, 2),
            "Stop, failure": lambda i: percent(i[1].futility_share, 2),
            "Mean time": lambda i: number(i[1].mean_time),
        },
        "Shares are of all trials, and means of those that reach the look. The last look is the final analysis."
        + (
            " Each trial spends by its own events, so an efficacy bound is the median of theirs."
            if settings.spends_as_it_goes
            else ""
        )
        + (" A failure there may be a decision to consider." if settings.hypothesis.criteria else "")
        + (" Skipped is of the trials that come so far." if any(o.skipped_share is not None for o in looks) else "")
        + (f" {estimand_words.SHORT_OF_THE_LANDMARK}" if any(own.short_of_landmark_share for own in looks) else "")
        + (f" {BOUNDARIES}" if any(own.critical_hazard_ratio or own.futility_hazard_ratio for own in looks) else ""),
    )


def borrowed_subjects(rows: list[PowerRow], settings: Recorded) -> Sequence[Block]:
    if rows and rows[0].comparisons:
        return of_each_arm(rows, lambda own: borrowed_subjects(own, settings))
    return table(
        "Effective sample size (ESS) in simulated trials",
        [row for row in rows if row.prior in settings.informing and row.borrowed_subjects is not None],
        2,
        {
            "Scenario": lambda r: r.scenario,
            "Prior": lambda r: r.prior,
            _size_header(settings): lambda r: count(settings.size_of(r)),
            "Mean enrolled": lambda r: fixed(r.mean_enrolled, 0),
            "Mean ± error": lambda r: f"{fixed(r.borrowed_subjects, 1)} ± {fixed(r.borrowed_subjects_mcse, 1)}",
            "Greatest": lambda r: fixed(r.borrowed_subjects_max, 1),
            "Trials": lambda r: count(r.borrowed_subjects_trials),
        },
        f"{BORROWED_SUBJECTS} Each trial counts at its last analysis."
        + (" It is for that arm and the control together, with no arm closed." if settings.arms[1:] else ""),
    )


def power_under_drift(record: PowerRecord) -> list[Table]:
    settings, rows = Recorded(record), record.power_under_drift
    powers = {(row.prior, settings.size_of(row), row.hazard_multiplier): row.power for row in rows}

    def column(drift: float) -> Callable[[tuple[str, int]], str]:
        return lambda design: percent(powers[*design, drift])

    drifts = {f"× {stated(row.hazard_multiplier)}": column(row.hazard_multiplier) for row in rows}
    return table(
        POWER_UNDER_DRIFT,
        dict.fromkeys(place[:2] for place in powers),
        1,
        {"Prior": lambda design: design[0], _size_header(settings): lambda design: count(design[1])} | drifts,
        f"Under “{rows[0].scenario}”, from {counted(rows[0].trials, 'trial')} at each drift." if rows else "",
    )


def sensitivity(record: DesignRecord) -> list[Table]:
    if not record.sensitivity:
        return []
    settings = Recorded(record)
    moves = bool(settings.hypothesis.margin_difference)  # the margin's hazard ratio, with the drift; 0 stands for it
    rates = {
        (r.prior, settings.size_of(r), r.hazard_multiplier, 0.0 if moves and r.on_the_margin else r.hazard_ratio): r
        for r in record.sensitivity
    }
    ratios, lines = sorted({place[3] for place in rates}), sorted({place[:3] for place in rates})
    digits = next(n for n in range(4, 18) if len({f"{ratio:.{n}g}" for ratio in ratios}) == len(ratios))

    def column(ratio: float) -> Callable[[tuple[str, int, float]], str]:
        return lambda line: fixed(own.reject_rate, 3) if (own := rates.get((*line, ratio))) else DASH

    return table(
        GRID,
        lines,
        1,
        {
            "Prior": lambda line: line[0],
            _size_header(settings): lambda line: count(line[1]),
            "Drift": lambda line: f"× {stated(line[2])}",
            **{f"HR {ratio:.{digits}g}" if ratio else "On the margin": column(ratio) for ratio in ratios},
        },
        f"The baseline and the effect's time course are those of scenario “{settings.grid_scenario}”. Drift "
        f"multiplies that baseline hazard, in place of the scenario's own multiplier. Each figure is from "
        f"{counted(record.sensitivity[0].trials, 'trial')}, with a standard error of at most "
        f"{max(row.mcse for row in record.sensitivity):.4f}."
        + (" Every arm has that hazard ratio, and a success is that of any." if settings.arms else ""),
    )
