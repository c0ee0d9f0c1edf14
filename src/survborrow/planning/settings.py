"""The questions that can be asked of a design."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from survborrow.analysis.decision import Decision
from survborrow.base.errors import SurvborrowError
from survborrow.base.settings import Count, NotAFlag, Numbers, OneOrMore, OpenShare, Positive, Settings, increasing
from survborrow.data.settings import Label, Verbatim
from survborrow.design.looks import Events
from survborrow.model.arms import place_of

_Ratios = Annotated[tuple[Positive, ...], OneOrMore, Field(max_length=100)]
_Drift = Annotated[float, Field(ge=0.05, le=20), NotAFlag]


class Search(Settings):
    """What `size` looks for.

    Attributes:
        type_one_error: The bound on the one-sided type I error.
        power: The power to reach.
        null: The name of the scenario in which the type I error is measured.
        alternative: The name of the scenario in which the power is measured.
        events_range: The fewest and the most events to consider. It is cut at the design's `subjects`.
        duration: With it: find the subjects too, the fewest that bring the target event within this mean time under the
            alternative.
        subjects_range: In place of `events_range`, for a trial that ends by time and has no event target.
        calibrate: At each size, use the lowest "threshold" that holds the bound; or the boldest "a0", "robust_weight"
            or scale of "tau" that does, but none bolder than the prior's own.
        drift_range: The lowest and highest multiplier of the null's baseline hazard at which the bound must hold, such
            as 0.8 and 1.25.
        power_of: With several arms: the chance that "any" succeeds, that "all" do, or one arm's label. The type I error
            is always the family's.

    Examples:
        >>> sb.Search(events_range=(50, 400), calibrate="a0").type_one_error
        0.025
    """

    null: Verbatim = "null"
    alternative: Verbatim = "alternative"
    type_one_error: OpenShare = 0.025
    power: OpenShare = 0.8
    events_range: tuple[Events, Events] | None = None
    calibrate: Literal["a0", "threshold", "robust_weight", "tau"] | None = None
    drift_range: tuple[_Drift, _Drift] | None = None
    subjects_range: tuple[Events, Events] | None = None
    duration: Positive | None = None
    power_of: Label = "any"

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            null: str = ...,
            alternative: str = ...,
            type_one_error: float = ...,
            power: float = ...,
            events_range: Sequence[int] | None = ...,
            subjects_range: Sequence[int] | None = ...,
            duration: float | None = ...,
            calibrate: Literal["a0", "threshold", "robust_weight", "tau"] | None = ...,
            drift_range: Numbers | None = ...,
            power_of: str = ...,
        ) -> None: ...

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.events_range is None) == (self.subjects_range is None):
            raise ValueError("give events_range, or subjects_range for a trial that ends by time, and not both")
        if self.duration and self.subjects_range:
            raise ValueError(
                "duration finds the subjects for each event target, so it goes with events_range, not subjects_range. "
                "To end the trial at a fixed time, state design.duration"
            )
        if self.size_range[1] < self.size_range[0] + 2:
            noun = self.noun
            raise ValueError(f"{noun}_range must run from fewer {noun} to more, and hold at least three numbers")
        if self.power <= self.type_one_error:
            raise ValueError("power must be above type_one_error")
        if self.drift_range and self.drift_range[0] >= self.drift_range[1]:
            raise ValueError("drift_range must run from a lower multiplier of the hazard to a higher, as [0.8, 1.25]")
        if self.null == self.alternative:
            raise ValueError("null and alternative must be different scenarios")
        return self

    @property
    def noun(self) -> str:
        return "subjects" if self.subjects_range else "events"

    @property
    def size_range(self) -> tuple[int, int]:
        return self.subjects_range or self.events_range or (0, 0)


class Sensitivity(Settings):
    """A grid of true hazard ratios and baseline drift.

    Attributes:
        hazard_ratios: The true hazard ratios. The null boundary is always added.
        hazard_multipliers: The drifts, in place of the scenario's own. 1 is always added.
        scenario: Whose baseline and time course to use. By default the first, or the search's null; a notice asks for
            it if the baselines differ.
    """

    hazard_ratios: _Ratios = ()
    hazard_multipliers: _Ratios = ()
    scenario: Verbatim | None = None


class Interim(Settings):
    """Where a trial stands.

    Attributes:
        look: Which of the design's analyses this is: a look's number, from 1, or "final".
        earlier_events: Under `spending`: the events at which the earlier looks really came. By default those planned;
            looks by time or subjects plan none, and need it. At the final analysis, leave out last looks that were
            never held.
        closed: With several arms: those that earlier looks stopped, by label, and why.
        elapsed: The calendar time from the trial's start to the data cut. `predict` needs it.
        last_entry: For `predict` under `min_follow_up`, once all are enrolled: the calendar time of the last entry. By
            default it is inferred from the shortest follow-up, with a notice.
    """

    elapsed: Positive | None = None
    look: Count | Literal["final"] | None = None
    earlier_events: Annotated[tuple[Events, ...], OneOrMore] | None = None
    last_entry: Positive | None = None
    closed: dict[Label, Literal["futility", "success"]] | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.earlier_events and not increasing(self.earlier_events):
            raise ValueError("earlier_events must increase")
        if self.last_entry and self.elapsed and self.last_entry > self.elapsed:
            raise ValueError("last_entry is after elapsed, the data cut")
        return self

    def closed_arms(self, arms: Sequence[str]) -> dict[int, Decision]:
        """By their places among the treated arms."""
        closed = {place_of(arm, arms, "interim.closed"): why for arm, why in (self.closed or {}).items()}
        if closed and len(closed) == len(arms):
            raise SurvborrowError("interim.closed has every arm, so the trial ended at an earlier look.")
        return dict(closed)
