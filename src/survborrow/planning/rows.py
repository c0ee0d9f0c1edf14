"""Simulated trials to a row of operating characteristics."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from survborrow.analysis.records import Histogram
from survborrow.base.arrays import Flags, Floats, Ints
from survborrow.base.notices import Notice, on
from survborrow.design.rule import Verdict, at_look
from survborrow.inference.kernels.arrays import QUASI_RANDOM
from survborrow.inference.kernels.propensity import PENALTY_SD
from survborrow.model.hypothesis import Hypothesis
from survborrow.planning.borrowing import SubjectsBorrowed
from survborrow.planning.boundaries import Boundaries
from survborrow.planning.design_checks import past_the_last_interval
from survborrow.planning.records import Estimates, LookRow, PowerRow
from survborrow.planning.run import ANY, Prepared, Run
from survborrow.planning.simulator import Simulator
from survborrow.priors.base import Prior

_OFTEN_SLOW = 0.1  # fewer cost no wait, and are no doubt about the answer
_OFTEN_SHORT = 0.01


def true_estimand(run: Run) -> float | None:
    return 0.0 - float(run.outcome.effect.mean()) if run.outcome.effect.size else None


def mcse(rate: float, trials: int) -> float:
    return math.sqrt(rate * (1 - rate) / trials)


def duration_histogram(durations: Floats) -> Histogram:
    """The first and last bars also hold the extreme tenth of a percent."""
    low, high = np.quantile(durations[:100_000], [0.001, 0.999])
    edges = np.linspace(low, high, 41) if high > low * (1 + 1e-9) else np.linspace(0.95 * low, 1.05 * high + 1e-9, 42)
    counts = np.histogram(durations, np.concatenate([[-np.inf], edges[1:-1], [np.inf]]))[0]
    return Histogram(edges=edges.tolist(), share=(counts / len(durations)).tolist())


def _looks(simulator: Simulator, run: Run, boundaries: Boundaries) -> list[LookRow]:
    rows, dates, design, (look, success) = [], run.outcome.date, simulator.problem.design, boundaries.verdict
    may_be_skipped, short = [own.min_events for own in design.looks] + [None], run.outcome.extrapolated
    for i, events in enumerate(design.targets(run.plan.events) if design.looks else ()):
        held = (look >= i) & ~np.isnan(dates[:, i])
        efficacy = run.rule.efficacy[i]
        if run.rule.spending:
            efficacy = np.quantile(run.applied.efficacy[held, i], 0.5, method="lower") if held.any() else math.inf
        rows.append(
            LookRow(
                look=i + 1,
                events=events or None,
                efficacy=efficacy,
                futility=run.rule.futility[i],
                efficacy_share=np.mean((look == i) & success),
                futility_share=np.mean((look == i) & ~success),
                mean_time=dates[held, i].mean() if held.any() else None,
                mean_events=run.outcome.events[held, i].mean() if held.any() else None,
                critical_hazard_ratio=boundaries.critical(i),
                futility_hazard_ratio=boundaries.futile(i),
                short_of_landmark_share=short[held, i].mean() if short.size and held.any() else None,
                skipped_share=1 - held.sum() / max(np.sum(look >= i), 1) if may_be_skipped[i] else None,
            )
        )
    return rows


def _estimates(prepared: Prepared, run: Run, column: int, hypothesis: Hypothesis) -> Estimates:
    layout, outcome, trials = prepared.tabulation.layout, run.outcome, len(run.outcome.date)
    names = dict(enumerate(layout.coefficients))
    for block in range(layout.block[-1] + 1):
        cells = prepared.tabulation.cell_names(block, prepared.counts)
        names |= {len(prepared.history.tables.x) + cell: name for cell, name in cells.items()}
    sign = -1 if hypothesis.is_at_a_landmark else 1  # from the effect to the difference
    names = {0: hypothesis.estimand} if hypothesis.is_at_a_landmark else names
    total, count = sign * outcome.means[column], outcome.means_count[column]
    return Estimates(
        bias=sign * outcome.error[column] / trials,
        rmse=math.sqrt(outcome.squared_error[column] / trials),
        coverage=outcome.covered[column] / trials,
        mean_interval_width=outcome.width[column] / trials,
        posterior_means={name: total[i] / count[i] for i, name in names.items() if count[i]},
    )


def note_irregular_trials(
    simulator: Simulator, prior: str, slow_share: float, improper: int, firth: int = 0, separated: int = 0
) -> None:
    notices = simulator.prior_notices.setdefault(prior, [])
    if slow_share > _OFTEN_SLOW:
        notice = (
            "over a tenth of the trials had too few events, in an arm or a level, for the fast method. They were "
            "analysed by sampling, which takes longer, and are counted in slow_trials."
        )
        notices += on("results", [Notice("slow_trials", notice)])
    if firth:
        notices.append(
            Notice(
                "firth_trials",
                "some trials had no events in an arm, and nothing else to bound the effect. As in a fit, their "
                "verdicts rest on Firth's penalised likelihood.",
            )
        )
    if separated:
        notices.append(
            Notice(
                "separation",
                "the propensity model had separation in some simulated trials, where a fit would be refused. Their "
                f"standardised coefficients were given normal priors with sd {PENALTY_SD:g}. See separated_trials.",
            )
        )
    if improper:
        notices.append(
            Notice(
                "improper_trials",
                "the flat or improper initial priors gave some simulated trials an improper posterior (no events in an "
                "arm, level or interval). Those were analysed under the default vague priors and count in slow_trials.",
            )
        )


def _overlapping_bounds(run: Run, column: int, stop: Ints) -> list[Notice]:
    """Bounds on different scales can be set against each other only by the trials that meet them."""
    if not (run.rule.has_ratio or run.rule.has_prospect):
        return []
    figures, posterior = run.outcome.under(column)
    both = run.applied.succeeds(figures) & run.applied.is_futile(figures, posterior) & ~run.applied.is_final(len(stop))
    return [
        Notice(
            "bounds_overlap",
            f"at look {look + 1} some trials meet the bounds for efficacy and for futility at once. They count as "
            "successes, so every trial that falls short of efficacy there may be stopped. Check the futility bound.",
        )
        for look in np.unique(stop[at_look(both, stop)]).tolist()
        if np.mean(both[:, look] & (stop == look)) > _OFTEN_SHORT
    ]


def _looks_too_early(looks: list[LookRow]) -> list[Notice]:
    return [
        Notice(
            "extrapolation",
            f"in most trials look {own.look} comes before both arms are followed to the landmark. Its bounds on the "
            "posterior probability then stop nothing. Hold it later, or use futility_predictive.",
        )
        for own in looks[:-1]
        if (own.short_of_landmark_share or 0) > 0.5 and (own.efficacy or own.futility)
    ]


def _row(
    simulator: Simulator,
    run: Run,
    scenario: str,
    prior: tuple[str, Prior],
    column: int,
    verdict: Verdict,
    considered: Flags | None,
    borrowed: SubjectsBorrowed,
) -> PowerRow:
    outcome, probability = run.outcome, run.outcome.probability[:, :, column]
    trials, (look, success) = len(probability), verdict
    duration, events = at_look(outcome.date, look), at_look(outcome.events, look)
    short = np.mean((look == probability.shape[1] - 1) & (events < simulator.problem.design.target_of(run.plan)))
    a0, rate = simulator.problem.a0_of(prior[1]), float(success.mean())
    prepared = run.prepared[column]
    mixture = prepared.resolved.mixture
    # An arm that is dropped gives up its subjects, so nothing shows how it would have done.
    history, has_futility = simulator.problem.layout.history, run.rule.has_futility and not outcome.compared.size
    note_irregular_trials(simulator, prior[0], *outcome.irregular(column))
    if short > _OFTEN_SHORT:
        simulator.scenario_notices[scenario].append(
            Notice(
                "target_out_of_reach",
                "trials can end short of their event target (see short_share), at max_duration or when follow-up runs "
                "out.",
            )
        )
    simulator.scenario_notices[scenario] += past_the_last_interval(simulator.problem.layout.model, duration)
    if outcome.has_estimates and not outcome.effect.size and outcome.squared_error[column] > 100 * trials:
        simulator.prior_notices[prior[0]].append(
            Notice("estimates_unstable", "bias and rmse are dominated by trials with no events in an arm.")
        )
    boundaries = Boundaries(outcome, run.applied, verdict, simulator.problem.hypothesis)
    simulator.prior_notices[prior[0]] += _overlapping_bounds(run, column, look)
    looks = _looks(simulator, run, boundaries)
    simulator.scenario_notices[scenario] += _looks_too_early(looks)
    correct = float(np.mean(~outcome.null[success])) if rate and 0 < outcome.null.mean() < 1 else None
    return PowerRow(
        scenario=scenario,
        prior=prior[0],
        events=run.plan.events,
        subjects=run.plan.subjects,
        trials=trials,
        a0=None if a0 is None else a0.max(initial=0),
        threshold=run.rule.efficacy[-1],
        null_share=outcome.null.mean(),
        reject_rate=rate,
        mcse=mcse(rate, trials),
        reject_rate_ignoring_futility=run.applied.succeeds(probability).any(axis=1).mean() if has_futility else None,
        mean_duration=duration.mean(),
        mean_events=events.mean(),
        mean_enrolled=at_look(outcome.enrolled, look).mean(),
        short_share=short,
        slow_trials=outcome.slow[column],
        firth_trials=outcome.firth[column],
        separated_trials=outcome.separated[column],
        mean_a0=dict(zip(history, outcome.a0[column] / trials, strict=True))
        if mixture.nodes and mixture.normalized
        else None,
        integration_error=math.sqrt(outcome.squared_integration_error[column] / trials)
        if mixture.rule == QUASI_RANDOM
        else None,
        correct_given_success=correct,
        correct_given_success_mcse=None if correct is None else mcse(correct, int(success.sum())),
        borrowed_subjects=borrowed.mean,
        borrowed_subjects_max=borrowed.greatest,
        borrowed_subjects_trials=borrowed.trials,
        borrowed_subjects_mcse=borrowed.mcse,
        looks=looks,
        true_estimand=true_estimand(run),
        short_of_landmark_share=at_look(outcome.extrapolated & run.applied.is_final(trials), look).mean()
        if outcome.extrapolated.size
        else None,
        consider_rate=None if considered is None else considered.mean(),
        critical_hazard_ratio=boundaries.critical(probability.shape[1] - 1),
        consider_hazard_ratio=None if considered is None else boundaries.of_any_condition(considered),
        durations=duration_histogram(duration),
        estimates=_estimates(prepared, run, column, simulator.problem.hypothesis) if outcome.has_estimates else None,
        arm=prepared.tabulation.layout.compared or None,
        mean_in_arm=at_look(outcome.compared[..., 1], look).mean() if outcome.compared.size else None,
    )


def power_row(
    simulator: Simulator,
    run: Run,
    scenario: str,
    prior: tuple[str, Prior],
    column: int,
    borrowed: list[SubjectsBorrowed],
) -> PowerRow:
    run, column = run.under(column)
    verdicts, has_criteria = run.decide_arms(column), bool(run.rule.further)
    considered = run.considers_arms(column, verdicts) if has_criteria else [None] * len(verdicts)
    rows = [
        _row(simulator, run.comparison(arm), scenario, prior, column, *own)
        for arm, own in enumerate(zip(verdicts, considered, borrowed, strict=True))
    ]
    if not simulator.problem.layout.stated_arms:
        return rows[0]
    whole, successes = replace(run, outcome=run.outcome.of_no_arm()), np.array([own.success for own in verdicts])
    verdict, considers = run.of_the_trial(verdicts, ANY), run.considers(column, verdicts) if has_criteria else None
    family: dict[str, Any] = {
        "null_share": float(np.mean([row.null_share for row in rows])),
        "all_rate": float(successes.all(axis=0).mean()),
        "family_error": float((successes & run.nulls).any(axis=0).mean()),
        "comparisons": rows,
        **dict.fromkeys(("arm", "mean_in_arm", "correct_given_success", "correct_given_success_mcse")),
        **{name: max(getattr(row, name) for row in rows) for name in ("slow_trials", "firth_trials")},
    }
    return _row(simulator, whole, scenario, prior, column, verdict, considers, SubjectsBorrowed()).model_copy(
        update=family
    )
