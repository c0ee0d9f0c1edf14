"""How a trial under way stands by its rule, and its chances in the forecasts that complete it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from survborrow.analysis.decision import Stage
from survborrow.analysis.family import ArmDecision, arm_decisions, trial_decision
from survborrow.analysis.posterior import Posterior
from survborrow.analysis.resolution import about
from survborrow.analysis.verdict import Judgement, judge
from survborrow.data.trial import Trial
from survborrow.design.rule import Verdict, at_look
from survborrow.planning.boundaries import Boundaries
from survborrow.planning.records import LookForecast
from survborrow.planning.rows import mcse, note_irregular_trials
from survborrow.planning.run import Run
from survborrow.planning.simulator import Simulator
from survborrow.planning.stage import Timetable
from survborrow.priors.base import Prior
from survborrow.simulation.trials import SimulatedTrials

_NO_LOOK = Stage(look=1, events=0, planned_events=None, inferred=False, efficacy=None, futility=None)


def median_and_ends(values: np.ndarray) -> list[Any]:
    return list(np.quantile(values, [0.5, 0.025, 0.975], method="nearest")) if len(values) else [None] * 3


def look_forecasts(timetable: Timetable, outcome: SimulatedTrials, boundaries: Boundaries | None) -> list[LookForecast]:
    looks = []
    for place, (i, dates, events) in enumerate(zip(timetable.later, outcome.date.T, outcome.events.T, strict=True)):
        held = ~np.isnan(dates)
        looks.append(
            LookForecast(
                look=i + 1 if i < len(timetable.design.looks) else None,
                held_share=held.mean(),
                critical_hazard_ratio=boundaries.critical(place) if boundaries else None,
                futility_hazard_ratio=boundaries.futile(place) if boundaries else None,
                **dict(zip(("time", "time_lower", "time_upper"), median_and_ends(dates[held]), strict=True)),
                **dict(zip(("events", "events_lower", "events_upper"), median_and_ends(events[held]), strict=True)),
            )
        )
    return looks


@dataclass(frozen=True, eq=False)
class ArmsNow:
    simulator: Simulator
    timetable: Timetable
    prior: str
    judged: list[Judgement]
    decided: list[ArmDecision]

    @classmethod
    def of(cls, simulator: Simulator, timetable: Timetable, prior: tuple[str, Prior]) -> "ArmsNow":
        problem, stage, trial = simulator.problem, timetable.stage, simulator.problem.layout.sets[0]
        assert isinstance(trial, Trial)
        hypothesis, closed = problem.hypothesis, timetable.closed_arms(problem.layout)
        with about(f"Prior {prior[0]!r}"):
            now = Posterior(problem.tabulation, prior[1], hypothesis, problem.seed, predict=timetable.predictor(trial))
            arms = map(now.comparing, range(problem.layout.treated_arms))
            judged = [judge(own, stage or Stage.single(hypothesis)) for own in arms]
        alone = [own.decision if stage else "continue" for own in judged]
        return cls(simulator, timetable, prior[0], judged, arm_decisions(alone, hypothesis, stage or _NO_LOOK, closed))

    @property
    def _stopped(self) -> dict[int, bool]:
        return {arm: own.decision == "success" for arm, own in enumerate(self.decided) if own.decision != "continue"}

    @property
    def closed(self) -> dict[int, bool]:
        """Whether for success, by arm. If the trial stops now, the forecasts are of its going on regardless."""
        goes_on = len(self._stopped) < len(self.decided)
        return {arm: own for arm, own in self._stopped.items() if goes_on or self.decided[arm].closed_earlier}

    def chances(self, run: Run) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        """The parts of a row that need the arms; and of each comparison's row, if the arms have labels."""
        problem, stage, rule, trials = self.simulator.problem, self.timetable.stage, run.applied, len(run.outcome.date)
        verdicts, settled = run.decide_arms(), replace(rule, closed=tuple(self._stopped.items()))
        settled_verdicts = settled.decide_arms(own.under(0) for own in run.outcome.arms)
        successes = np.array([own.success for own in settled_verdicts])
        considered = np.array(settled.considers_arms([own.under(0)[0] for own in run.outcome.arms], settled_verdicts))
        last = rule.is_final(trials).argmax(axis=1)
        finals = np.array([at_look(rule.succeeds(own.under(0)[0]), last) for own in run.outcome.arms])
        finals = np.logical_and.accumulate(finals) if rule.in_sequence else finals

        def fields(outcome: SimulatedTrials, verdict: Verdict, arms: slice) -> dict[str, Any]:
            success, decisions = successes[arms].any(axis=0), [own.decision for own in self.decided[arms]]
            return {
                "short_of_landmark_share": outcome.extrapolated[:, -1].mean() if outcome.extrapolated.size else None,
                "consider_probability": np.mean(considered[arms].any(axis=0) & ~success) if rule.further else None,
                "stage": stage,
                "decision": trial_decision(decisions) if stage or "continue" not in decisions else None,
                # Where looks close arms, no forecast shows what the final analysis would find without them.
                "final_success_probability": finals[arms].any(axis=0).mean()
                if problem.design.looks and not problem.design.closes_arms
                else None,
                "success_probability": success.mean(),
                "mcse": mcse(success.mean(), trials),
                "slow_trials": outcome.slow[0],
                "looks": look_forecasts(
                    self.timetable, outcome, Boundaries(outcome, rule, verdict, problem.hypothesis)
                ),
            }

        by_arm = []
        for arm, (outcome, judged) in enumerate(zip(run.outcome.arms, self.judged, strict=True)):
            note_irregular_trials(self.simulator, self.prior, *outcome.irregular(0))
            # Short of the landmark, it would be an extrapolation that decides nothing.
            now = None if judged.is_extrapolated else judged.probability
            own = {"interim_probability": now, "futility": judged.futility}
            by_arm.append(fields(outcome, verdicts[arm], slice(arm, arm + 1)) | own)
        if not (labels := problem.layout.stated_arms):
            return by_arm[0], []
        whole = fields(run.outcome.of_no_arm(), run.of_the_trial(verdicts), slice(None))
        return whole | {"interim_probability": None, "all_probability": successes.all(axis=0).mean()}, [
            own | {"arm": label, "closed_earlier": decided.closed_earlier, "all_probability": None}
            for own, label, decided in zip(by_arm, labels, self.decided, strict=True)
        ]
