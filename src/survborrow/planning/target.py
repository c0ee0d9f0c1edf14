"""Whether a design's final analysis really comes at its event target."""

import math
from dataclasses import dataclass

import numpy as np

from survborrow.base.notices import Notice
from survborrow.base.text import counted
from survborrow.design.design import Design
from survborrow.planning.run import Run

_NOTABLE, _MOSTLY = 0.1, 0.5  # of the trials
_FAR_SHORT = 0.8  # of the planned information


@dataclass(frozen=True)
class Timing:
    """The final analyses of simulated trials, as if no look stopped any. Shares are of all trials."""

    mean_events: float
    over: float  # min_duration or min_follow_up held the analysis back until after the target
    out_of_time: float  # max_duration came before the target
    out_of_follow_up: float

    @classmethod
    def of(cls, run: Run, design: Design) -> "Timing":
        events, late = run.outcome.events[:, -1], run.outcome.date[:, -1] >= design.latest
        target = design.target_of(run.plan)
        short, over = events < target, events > (target or math.inf)
        return cls(events.mean(), over.mean(), (short & late).mean(), (short & ~late).mean())

    @property
    def short(self) -> float:
        return self.out_of_time + self.out_of_follow_up

    @property
    def limit(self) -> str:
        """What most often ends a trial short of its target."""
        return "max_duration" if self.out_of_time >= self.out_of_follow_up else "the end of follow-up"


def holding_back(design: Design) -> str:
    """What can keep a trial going after its target."""
    return " or ".join(
        (["min_duration"] if design.min_duration else []) + (["min_follow_up"] if design.ends_by_time else [])
    )


def _unheld_looks(run: Run, design: Design) -> list[Notice]:
    missed = np.isnan(run.outcome.date).mean(axis=0)
    never = design.never_held(run.plan)
    return [Notice("look_not_held", f"look {i + 1} {why}, so it is never held.") for i, why in never.items()] + [
        Notice(
            "look_not_held",
            f"look {i + 1}{f', at time {look.time:g},' if look.time else ''} is not held in {missed[i]:.0%} of trials: "
            f"{f'it has fewer than {look.min_events:,} events, or ' if look.min_events else ''}their final analysis "
            "comes first.",
        )
        for i, look in enumerate(design.looks)
        if missed[i] > _MOSTLY and i not in never and (look.min_events or not look.events_share)
    ]


def reach_notices(run: Run, design: Design) -> list[Notice]:
    """What a design does reach, where that is far from its events or its looks."""
    timing, (planned, subjects), events = Timing.of(run, design), run.plan, run.outcome.events
    notices = _unheld_looks(run, design)
    if not planned:
        return notices
    if timing.short > _NOTABLE:
        reached = events[events[:, -1] < planned, -1].mean()
        notices.append(
            Notice(
                "target_out_of_reach",
                f"the target of {counted(planned, 'event')} is out of reach in {timing.short:.0%} of trials. In those, "
                f"{subjects:,} subjects give {counted(reached, 'event')} on average by {timing.limit}.",
            )
        )
    if design.duration and design.looks_need_events and timing.mean_events < _FAR_SHORT * planned:
        notices.append(
            Notice(
                "events_off_plan",
                f"the looks are planned for {counted(planned, 'event')}, but {subjects:,} subjects give "
                f"{timing.mean_events:,.0f} on average by duration.",
            )
        )
    if (
        design.spends_as_it_goes
        and (early := np.mean(run.rule.last_analysis(events, planned) < len(design.looks))) > _NOTABLE
    ):
        notices.append(
            Notice(
                "look_became_final",
                f"in {early:.0%} of trials a look already has the {planned:,} planned events. It then spends all the "
                "error left, and ends the trial.",
            )
        )
    return notices


def target_notices(run: Run, design: Design, scenario: str) -> list[Notice]:
    timing, faults = Timing.of(run, design), []
    if timing.over > _NOTABLE:
        faults.append(
            (timing.over, f"{holding_back(design)} holds the final analysis back until after", holding_back(design))
        )
    if timing.short > _NOTABLE:
        faults.append((timing.short, f"{timing.limit} comes before", timing.limit))
    aside = ", early stops aside" if design.looks else ""
    return [
        Notice(
            "target_not_decisive",
            f"under {scenario!r}{aside}, {fault} the target of {counted(run.plan.events or 0, 'event')} in "
            f"{share:.0%} of trials. In those, the {counted(run.plan.subjects, 'subject')} and {cause} set the size, "
            f"not the target. Over all trials the final analysis has {counted(timing.mean_events, 'event')} on "
            "average, and the stated power rests on that.",
        )
        for share, fault, cause in faults
    ] + [notice.after(f"under {scenario!r}, ") for notice in _unheld_looks(run, design)]
