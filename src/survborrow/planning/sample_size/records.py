"""What a search for the size reports."""

from collections.abc import Mapping
from typing import Literal

from pydantic import Field

from survborrow.base.records import Record
from survborrow.planning.records import DesignRecord, PowerRow
from survborrow.priors.base import Prior

Status = Literal["found", "below_range", "power_not_reached", "error_not_held"]


class SearchPoint(Record):
    """One size that the search tried, at the a0 or threshold that it chose there."""

    prior: str | None  # None is the design without borrowing that the others are compared with
    events: int | None
    trials: int
    a0: float | None
    threshold: float
    type_one_error: float
    type_one_error_mcse: float
    power: float
    power_mcse: float
    null_trials: int | None = None  # behind the type I error; `trials` are behind the power
    subjects: int | None = None


class CalibrationPoint(Record):
    """One value of what is calibrated, at the size nearest the answer."""

    prior: str
    events: int | None
    trials: int
    a0: float | None
    type_one_error: float
    power: float
    setting: float | None = None  # the robust weight, or τ's scale
    subjects: int | None = None


class DriftRow(Record):
    """A chosen design on fresh trials, with the baseline hazards of the null and the alternative multiplied."""

    prior: str
    events: int | None
    hazard_multiplier: float
    trials: int
    type_one_error: float
    type_one_error_mcse: float
    power: float
    power_mcse: float
    power_without_borrowing: float | None  # on the same trials; None with a single arm
    gain_mcse: float | None  # of the difference between the two powers
    subjects: int | None = None


class TradePoint(Record):
    """When a chosen event target comes on average, under the alternative, with other numbers of subjects."""

    prior: str
    events: int
    subjects: int
    mean_time: float


class WorstCase(Record):
    """What borrowing saves against no borrowing that is allowed the design's highest type I error."""

    error: float  # at the null boundary, or under any drift that the bound covers or else that was tried
    saved: int | None  # events or subjects, as searched; None if no such design was found
    saved_se: float | None


class LoneNull(Record):
    """The arm that most often succeeds when it alone is on the margin, and the others are as in the alternative."""

    arm: str
    error: float
    mcse: float


class SizeRow(Record):
    """Unless `status` is "found", there is no design and `message` says why. Rates come from fresh trials."""

    prior: str
    status: Status
    message: str
    events: int | None = None
    events_se: float | None = None
    events_lower: int | None = None
    events_upper: int | None = None
    subjects: int | None = None
    a0: float | None = None
    a0_by_history: dict[str, float] | None = None
    threshold: float | None = None
    trials: int | None = None
    type_one_error: float | None = None
    type_one_error_mcse: float | None = None
    boundary_error: float | None = None
    boundary_error_mcse: float | None = None
    power: float | None = None
    power_mcse: float | None = None
    mean_duration: float | None = None
    mean_events: float | None = None
    mean_enrolled: float | None = None
    no_borrowing_events: int | None = None
    no_borrowing_threshold: float | None = None
    events_saved: int | None = None
    events_saved_at_equal_error: int | None = None  # against no borrowing, calibrated to this design's type I error
    events_saved_at_equal_error_se: float | None = None
    flat_error: float | None = None  # the search's estimate, if above the bound but taken as met for being flat in size
    calibrated: dict[str, float] | None = None  # the "robust_weight" or the scale of "tau" that the search chose
    worst_error: float | None = None  # over `search.drift_range`
    worst_error_mcse: float | None = None
    worst_drift: float | None = None
    gain_from: float | None = None  # the drifts between which the bound holds and borrowing gains power
    gain_to: float | None = None
    borrowed_subjects: float | None = None  # under the alternative
    no_borrowing_subjects: int | None = None
    subjects_saved: int | None = None
    # Where the search finds the subjects:
    subjects_se: float | None = None
    subjects_lower: int | None = None
    subjects_upper: int | None = None
    subjects_saved_at_equal_error: int | None = None
    subjects_saved_at_equal_error_se: float | None = None
    at_worst_error: WorstCase | None = None
    critical_hazard_ratio: float | None = None  # under the alternative
    lone_null: LoneNull | None = None  # with several arms, under a prior that borrows

    def as_chosen(self, prior: Prior, a0_beta: Mapping[str, tuple[float, float]] | None = None) -> Prior:
        """The stated prior, with all that the search settled."""
        prior = prior.settled(self.a0_by_history, a0_beta)
        for name, value in (self.calibrated or {}).items():
            prior = prior.with_setting(name, value)
        return prior


class SizeRecord(DesignRecord):
    kind: Literal["size"] = "size"
    rows: list[SizeRow]
    confirmation: list[PowerRow]
    points: list[SearchPoint]
    calibration: list[CalibrationPoint]
    drift: list[DriftRow] = Field(default_factory=list)
    trade: list[TradePoint] = Field(default_factory=list)
