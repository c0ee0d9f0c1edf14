"""Which of a design's analyses a real trial has come to, and the thresholds that then apply."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from survborrow.analysis.decision import Decision, Stage
from survborrow.analysis.fit import Standing
from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.base.text import counted
from survborrow.data.trial import Trial
from survborrow.design.design import Design
from survborrow.design.multiplicity import comparison_threshold
from survborrow.design.rule import DecisionRule
from survborrow.model.hypothesis import Hypothesis
from survborrow.model.layout import Layout
from survborrow.planning.design_checks import look_notices
from survborrow.planning.predictive import Predictor
from survborrow.planning.settings import Interim

_OFF_PLAN = 0.1  # of a look's planned events
_CLOSED = "interim.closed names arms that an earlier look stopped, but"


@dataclass(frozen=True, eq=False)
class Timetable:
    """A trial with this many events and subjects so far. Analyses are numbered from 0, the final one last."""

    design: Design
    hypothesis: Hypothesis
    interim: Interim
    observed: int
    enrolled: int
    target: int | None  # None if the design has no single one

    @cached_property
    def planned(self) -> list[int]:
        """The events at each analysis; 0 where none are planned."""
        return list(self.design.targets(self.target).tolist())

    @cached_property
    def times(self) -> list[float | None]:
        """The calendar time of each analysis that has one."""
        return [*(look.time for look in self.design.looks), self.design.duration]

    def _on_plan(self) -> int | None:
        counted = self.planned[:-1] if self.design.ends_by_time else self.planned
        if self.observed and self.observed in counted:
            return counted.index(self.observed)
        # Once all have entered their count stays as it is, and marks no moment.
        everyone = (
            self.design.subjects_for(self.target) if self.target and self.design.has_subjects else self.design.subjects
        )
        if self.enrolled in (subjects := [look.subjects for look in self.design.looks]) and self.enrolled != everyone:
            return subjects.index(self.enrolled)
        elapsed = self.interim.elapsed
        return self.times.index(elapsed) if elapsed and elapsed in self.times else None

    @cached_property
    def now(self) -> int | None:
        """Which analysis this is, if that is known."""
        look, final = self.interim.look, len(self.design.looks)
        if look is None:
            return final if self._on_plan() is not None and self._spent else self._on_plan()
        if look == "final":
            return final
        if look > final + 1 or not final:
            raise SurvborrowError(
                f"interim.look is {look}, but the design has {final} interim look{'s' if final != 1 else ''}. "
                'The last analysis is "final".'
            )
        return final if self._spent else look - 1

    @property
    def _spent(self) -> bool:
        """Under spending, a look that comes at the target has nothing left to save for later."""
        look = self._named_or_planned
        if look is not None and look < len(self.design.looks) and not self._spends(look, self.observed):
            return False
        return bool(self.design.spending and self.target and self.observed >= self.target)

    @property
    def _named_or_planned(self) -> int | None:
        if self.interim.look == "final":
            return None
        return self.interim.look - 1 if isinstance(self.interim.look, int) else self._on_plan()

    def _is_skipped(self, analysis: int, events: int) -> bool:
        return analysis < len(self.design.looks) and events < (self.design.looks[analysis].min_events or 0)

    def _spends(self, analysis: int, events: int) -> bool:
        for_futility = analysis < len(self.design.looks) and self.design.looks[analysis].efficacy is False
        return not (for_futility or self._is_skipped(analysis, events))

    @cached_property
    def _earlier(self) -> list[int]:
        """The events at the looks that were held before now."""
        stated, looks = self.interim.earlier_events, len(self.design.looks)
        before, named = looks if self.now is None else self.now, self.interim.look
        if isinstance(named, int):
            before = named - 1
        elif self.design.look_times and self.interim.elapsed and named is None:
            before = sum(time < self.interim.elapsed for time in self.design.look_times)
        elif named is None and self.now is None and any(look.subjects for look in self.design.looks):
            before = sum((look.subjects or 0) <= self.enrolled for look in self.design.looks)
        spent = any(look.efficacy is not False for look in self.design.looks[:before])
        if stated is None and spent and self.design.looks_have_chance_events and self.design.spending:
            raise SurvborrowError(
                "Under spending, the thresholds follow the events that each earlier look had, and a look at a calendar "
                "time or a count of subjects plans none. State them in interim.earlier_events."
            )
        if stated is None:
            return [events for events in self.planned[:before] if 0 < events < self.observed]
        if len(stated) > before or (len(stated) < before < looks):
            raise SurvborrowError(
                f"interim.earlier_events has {len(stated)} numbers, but the looks before this are {before}."
            )
        if stated and stated[-1] >= self.observed:
            raise SurvborrowError(
                f"interim.earlier_events must be below the {counted(self.observed, 'event')} that there are now."
            )
        if (
            stated
            and self.design.spending
            and self.target
            and stated[-1] >= self.target
            and self._spends(len(stated) - 1, stated[-1])
        ):
            raise SurvborrowError(
                f"The look at {stated[-1]:,} events had reached the target of {self.target:,} and spent all the error, "
                "so it was the final analysis."
            )
        return list(stated)

    @cached_property
    def later(self) -> list[int]:
        """The analyses still to come."""
        final, elapsed = len(self.design.looks), self.interim.elapsed or 0.0
        first = len(self._earlier) if self.now is None else self.now + 1
        looks = [
            i
            for i in range(first, final)
            if self.planned[i] > self.observed
            or (self.times[i] or 0) > elapsed
            or (self.design.looks[i].subjects or 0) > self.enrolled
        ]
        return [*looks, final] if self.now != final else []

    @property
    def _held(self) -> dict[int, int]:
        """The events at each analysis that has spent any error so far, this one included."""
        so_far = dict(enumerate(self._earlier)) | ({} if self.now is None else {self.now: max(self.observed, 1)})
        return {analysis: events for analysis, events in so_far.items() if self._spends(analysis, events)}

    @cached_property
    def rule(self) -> DecisionRule:
        """Where each trial spends by its own events, only the thresholds of the analyses so far are final."""
        held = self._held
        if not self.design.spending:
            return DecisionRule.of(self.design, self.hypothesis)
        if self.target is None:
            raise SurvborrowError(
                "Under spending the thresholds follow the event target. Give design.events one number."
            )
        if self.design.spends_as_it_goes:
            stated = DecisionRule.of(self.design, self.hypothesis)
            events = np.array([[self.observed if i == self.now else held.get(i, 0) for i in range(len(self.planned))]])
            reached = stated.as_reached(events, self.target)
            return replace(stated, efficacy=reached.efficacy[0], foreseen=reached.final_threshold[0], spending=None)
        shares = np.full(len(self.planned), np.nan)
        for i, count in (held | {i: self.planned[i] for i in self.later}).items():
            shares[i] = self.design.shares[i] if count == self.planned[i] else count / self.target
        return DecisionRule.of(self.design, self.hypothesis, shares)

    @property
    def later_rule(self) -> DecisionRule:
        rule = DecisionRule.of(self.design, self.hypothesis) if self.design.spends_as_it_goes else self.rule
        return replace(rule.at_looks(self.later), earlier=tuple(self._held.values()))

    @property
    def stage(self) -> Stage | None:
        if self.now is None:
            return None
        rule, now = self.rule, self.now
        look = self.design.looks[now] if self.later else None
        bounds: dict[str, Any] = {"efficacy": rule.efficacy[now], "futility": rule.futility[now]}
        if look and self._is_skipped(now, self.observed):
            bounds = {"efficacy": None, "futility": None, "skipped_below": look.min_events}
        elif look:
            bounds |= look.model_dump(include={"futility_hazard_ratio", "futility_predictive"})
            if look.futility_predictive:
                bounds["final_threshold"] = np.broadcast_to(rule.final_threshold, rule.spends.shape)[now]
        if self.design.spending and self._spends(now, self.observed):
            bounds["earlier_events"] = [events for analysis, events in self._held.items() if analysis != now]
        return Stage(
            look=self.now + 1 if self.later else None,
            events=self.observed,
            planned_events=self.planned[self.now] or None,
            planned_time=None if self._ended_early else self.times[self.now],
            inferred=self.interim.look is None and not self._ended_early,
            planned_subjects=look.subjects if look else None,
            further=list(rule.further),
            **bounds,
        )

    def closed_arms(self, layout: Layout) -> dict[int, Decision]:
        closed = self.interim.closed_arms(layout.stated_arms)
        if closed and not (self.design.looks and self._looks_passed):
            raise SurvborrowError(f"{_CLOSED} the data come before any such look. Check interim.look.")
        for arm in (arm for arm, decision in closed.items() if decision == "success"):
            said = f"interim.closed has “{layout.stated_arms[arm]}” as a success, but"
            passed = self.design.looks[: self._looks_passed]
            if not any(look.efficacy is not False if self.design.spending else look.efficacy for look in passed):
                raise SurvborrowError(f"{said} no earlier look can stop an arm for success.")
            if arm and self.hypothesis.multiplicity == "sequence" and closed.get(arm - 1) != "success":
                raise SurvborrowError(
                    f"{said} in the sequence it needs “{layout.stated_arms[arm - 1]}” to be one first."
                )
        return closed

    @property
    def _looks_passed(self) -> int:
        return self.later[0] if self.now is None else self.now

    def predictor(self, trial: Trial) -> Predictor | None:
        """For a look that has a predictive bound."""
        stage, design = self.stage, self.design
        if not (stage and stage.futility_predictive and stage.final_threshold):
            return None
        if trial.entry is not None:
            raise SurvborrowError(
                "futility_predictive follows each subject from randomisation, so remove columns.entry."
            )
        if len(plans := design.plans()) > 1 and self.target is None:
            raise SurvborrowError("futility_predictive looks ahead to the event target. Give design.events one number.")
        elapsed = self.interim.elapsed or stage.planned_time
        if elapsed is None and design.ends_by_time:
            raise SurvborrowError(
                "futility_predictive looks ahead to the trial's end, which comes by time. State interim.elapsed, the "
                "time from the trial's start to the data cut."
            )
        plan = design.plan(self.target) if self.target else plans[0]
        elapsed = max(elapsed or 0.0, float(trial.time.max()))
        return Predictor(design, plan, elapsed, self.interim, stage.futility_predictive, stage.final_threshold)

    @property
    def _ended_early(self) -> bool:
        """Whether this is a look that has become the final analysis."""
        look = self._named_or_planned
        return self._spent and look is not None and look < len(self.design.looks)

    @property
    def nearly_at_a_look(self) -> bool:
        elapsed = self.interim.elapsed or 0.0
        pairs = [
            pair
            for look, events in zip(self.design.looks, self.planned, strict=False)
            for pair in ((elapsed, look.time), (self.enrolled, look.subjects), (self.observed, events))
        ]
        return any(abs(now - planned) <= _OFF_PLAN * planned for now, planned in pairs if planned)

    def input_notices(self) -> list[Notice]:
        notices = self._off_plan()
        if self.design.closes_arms and self.interim.closed is None and self._looks_passed:
            notices.append(
                Notice(
                    "closed_arms_not_stated",
                    "Every arm is taken to be still open. If an earlier look stopped one, state it in interim.closed; "
                    "if none did, state closed = {}.",
                )
            )
        if self.interim.earlier_events is not None and not self.design.spending:
            notices.append(
                Notice("unused_setting", "interim.earlier_events moves no threshold, since the design has no spending.")
            )
        if self._ended_early:
            look = self.interim.look or (self._on_plan() or 0) + 1
            notices.append(
                Notice(
                    "look_became_final",
                    f"Look {look} has reached the event target and spends all the error left, so it is the final "
                    "analysis.",
                )
            )
        return notices

    def _off_plan(self) -> list[Notice]:
        if self.now is None or self.interim.look is None:
            return []
        if (time := self.times[self.now]) and (elapsed := self.interim.elapsed) and not self._ended_early:
            if abs(elapsed / time - 1) > _OFF_PLAN:
                return [
                    Notice(
                        "look_off_plan",
                        f"The data were cut at {elapsed:g}, but interim.look names an analysis planned at {time:g}. "
                        "The design's power and type I error may not hold.",
                    )
                ]
            return []
        subjects = self.design.looks[self.now].subjects if self.later else None
        if subjects and abs(self.enrolled / subjects - 1) > _OFF_PLAN:
            return [
                Notice(
                    "look_off_plan",
                    f"The data have {counted(self.enrolled, 'subject')}, but interim.look names an analysis planned "
                    f"at {subjects:,}. The design's power and type I error may not hold.",
                )
            ]
        planned = self.planned[self.now]
        overshot = self.design.ends_by_time and not self.later and self.observed > planned
        if time or not planned or overshot or abs(self.observed / planned - 1) <= _OFF_PLAN:
            return []
        effect = (
            "Spending has moved the threshold to allow for that"
            if self.design.spending
            else "The thresholds are the planned ones"
        )
        return [
            Notice(
                "look_off_plan",
                f"The data have {counted(self.observed, 'event')}, but interim.look names an analysis planned at "
                f"{self.planned[self.now]:,}. {effect}; the design's power and type I error may not hold.",
            )
        ]


def _arm_shares(layout: Layout, design: Design | None) -> list[float]:
    """As planned; or else as they came, in the new trial or failing that in history."""
    if design:
        return list(design.arm_shares.tolist())
    counts = np.zeros(len(layout.arms))
    for data in layout.sets[:1] if layout.sets[0] else layout.sets:
        if isinstance(data, Trial):
            counts += np.bincount(layout.arm_codes(data)[data.last_rows], minlength=len(counts))
    return list((counts if counts[1:].all() else np.ones(len(counts))).tolist())


def standing_of(layout: Layout, design: Design | None, hypothesis: Hypothesis, interim: Interim) -> Standing:
    """For a fit."""
    standing = _in_the_design(layout, design, hypothesis, interim)
    if interim.closed and not standing.stage:
        raise SurvborrowError(f"{_CLOSED} it is not known which analysis this is. State the design and interim.look.")
    if not layout.stated_arms:
        return standing
    shares = _arm_shares(layout, design)
    settings = {**standing.settings, "arm_shares": [share / sum(shares) for share in shares]}
    return replace(standing, threshold=comparison_threshold(hypothesis, shares), settings=settings)


def _in_the_design(layout: Layout, design: Design | None, hypothesis: Hypothesis, interim: Interim) -> Standing:
    """A design that the events do not match may be that of another trial, and is not applied."""
    current = layout.sets[0] if isinstance(layout.sets[0], Trial) else None
    if interim.look is not None and current is None:
        raise SurvborrowError("interim.look is given, but there is no current trial.")
    if design is None and (isinstance(interim.look, int) or interim.earlier_events):
        raise SurvborrowError("interim.look and earlier_events refer to a design's looks, but there is no design.")
    if design is None or current is None:
        return Standing()
    observed = int(current.event.sum())
    target = design.events[0] if len(design.events) == 1 else None
    timetable = Timetable(design, hypothesis, interim, observed, current.subject_count, target)
    if timetable.stage:
        notices = (*timetable.input_notices(), *look_notices(design, hypothesis))
        settings, closed = {"design": design, "interim": interim}, timetable.closed_arms(layout)
        return Standing(timetable.stage, notices, settings, timetable.predictor(current), closed=closed)
    why = (
        f"none is planned at the data's {counted(observed, 'event')}" if timetable.target else "no single event target"
    )
    if design.looks_have_chance_events:
        why = (
            "they come at calendar times"
            if design.look_times
            else f"the data's {current.subject_count:,} subjects mark none"
        )
    notice = (
        f"The design has looks, but {why}, so its thresholds were not applied: the verdict uses hypothesis.threshold. "
        "If these are that trial's data, set interim.look to the look's number or to \"final\"."
    )
    return Standing(notices=(Notice("look_not_applied", notice),) if design.looks else ())
