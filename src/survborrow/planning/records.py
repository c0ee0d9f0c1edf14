"""What power and prediction report, and what size shares with power."""

from typing import Literal

from pydantic import Field, PrivateAttr

from survborrow.analysis.decision import Decision, Futility, Stage
from survborrow.analysis.records import Borrowed, Compared, Histogram, IntervalChoice
from survborrow.base.arrays import Floats
from survborrow.base.records import Maybe, Record


class LookRow(Record):
    """Shares are of all trials. At the final analysis, `futility_share` is those that end without success."""

    look: int
    events: int | None  # as planned; None for an analysis that comes by time alone
    efficacy: Maybe  # the median, if each trial spends by its own events
    futility: Maybe
    efficacy_share: float
    futility_share: float
    mean_time: float | None  # of the trials that reach it
    mean_events: float | None = None  # of those
    # The new trial's own estimates beyond which as many trials lie as stop here; None if none do, or all.
    critical_hazard_ratio: Maybe = None
    futility_hazard_ratio: Maybe = None
    skipped_share: float | None = None  # of the trials that come so far: for want of `min_events`, or by ending first
    short_of_landmark_share: float | None = None  # of those that hold it


class Estimates(Record):
    """Of the log hazard ratio's posterior mean and central 95% interval, at the look where each trial stops."""

    bias: Maybe
    rmse: Maybe
    coverage: float
    posterior_means: dict[str, Maybe]
    mean_interval_width: Maybe = None


class PowerRow(Record):
    """With several arms, a success is that of any. Each has a row in `comparisons`, which ends when that arm does."""

    scenario: str
    prior: str
    events: int | None  # the target, or under `duration` the planned information, if there is either
    subjects: int
    trials: int
    a0: float | None  # the largest fixed a0
    threshold: float  # the final one; or, if each trial spends by its own events, 1 − the level that it spends
    null_share: float  # of the trials, how many have a truth in the null: 1 makes `reject_rate` a type I error
    reject_rate: float
    mcse: float
    reject_rate_ignoring_futility: float | None
    mean_duration: float
    mean_events: float
    mean_enrolled: float
    short_share: float
    slow_trials: int
    mean_a0: dict[str, float] | None
    integration_error: float | None
    looks: list[LookRow]
    estimates: Estimates | None
    durations: Histogram
    firth_trials: int = 0  # judged by Firth's penalised likelihood at some look
    separated_trials: int = 0  # whose propensity model needed a penalty at some look
    correct_given_success: float | None = None  # None unless the truths lie on both sides of the margin
    correct_given_success_mcse: float | None = None
    borrowed_subjects: float | None = None  # the mean, over trials of its own
    borrowed_subjects_mcse: float | None = None
    borrowed_subjects_max: float | None = None
    borrowed_subjects_trials: int | None = None
    consider_rate: float | None = None  # with criteria: some conditions hold at the end, and not all
    critical_hazard_ratio: Maybe = None  # of the final analysis, as in `LookRow`
    consider_hazard_ratio: Maybe = None  # likewise, beyond which as many lie as meet any condition
    # Under an estimand at a landmark: its mean over the truths; and the final analyses with an arm short of it.
    true_estimand: float | None = None
    short_of_landmark_share: float | None = None
    # With several arms: the chance that all succeed, and that any does whose truth is in the null.
    all_rate: float | None = None
    family_error: float | None = None
    comparisons: list["PowerRow"] = Field(default_factory=list)
    arm: str | None = None  # of a comparison
    mean_in_arm: float | None = None  # its subjects

    def power_of(self, which: str) -> float:
        """As `Search.power_of` names it."""
        rates = {"all": self.all_rate, **{own.arm: own.reject_rate for own in self.comparisons}}
        return self.reject_rate if (rate := rates.get(which)) is None else rate

    @property
    def false_success_rate(self) -> float:
        """Under a search's null."""
        return self.family_error if self.family_error is not None and self.null_share else self.reject_rate


class SensitivityRow(Record):
    prior: str
    events: int | None
    hazard_ratio: float
    hazard_multiplier: float
    is_null: bool
    trials: int
    reject_rate: float
    mcse: float
    subjects: int | None = None
    consider_rate: float | None = None
    true_estimand: float | None = None
    on_the_margin: bool | None = None  # None in results of earlier releases


class ArmRow(Record):
    """What a scenario implies for a subject of average covariates, averaged over its truths if they vary."""

    scenario: str
    stratum: str
    arm: str
    median: float | None  # None if more than half never have the event
    period: float  # a year, or one unit of time if the unit is unknown
    hazard: float | None  # the average over the first period
    event_share: float  # within it
    cured_share: float | None  # None unless the model or the scenario has a cure


class Timeline(Record):
    """Subjects and events over calendar time, if no analysis ended the trial. The range holds 95% of trials."""

    scenario: str | None = None
    prior: str | None = None  # of a forecast
    events: int | None
    subjects: int
    trials: int
    times: list[float]
    mean_enrolled: list[float]
    mean_events: list[float]
    events_lower: list[float]
    events_upper: list[float]
    analysis_times: list[float]  # means; in a forecast, medians


class IntervalCheck(Record):
    """The type I error when the truth has the model's own intervals, and when it follows history's curve."""

    prior: str
    events: int | None
    subjects: int
    scenario: str
    hazard_multiplier: float
    trials: int
    model_error: float
    curve_error: float
    difference_mcse: float  # both are from the same random numbers
    model_power: float | None  # None unless an alternative takes history's baseline
    curve_power: float | None
    matters: bool
    breaks_bound: bool  # that of a search
    interval_width: float | None  # if it matters, and this width was found to help
    error_at_that_width: float | None  # along the curve


class StudyDrift(Record):
    """A historical set's control events over those that the grid's scenario expects of it, with a 95% interval."""

    data_set: str
    events: float
    multiplier: float
    lower: float
    upper: float


class BorrowingPoint(Record):
    """The subjects borrowed by a prior that adapts, at one drift of the baseline or one true hazard ratio."""

    prior: str
    scenario: str
    events: int | None
    subjects: int
    hazard_multiplier: float | None
    hazard_ratio: float | None
    mean: float
    mcse: float
    greatest: float
    trials: int


class TrueHazards(Record):
    """A scenario's piecewise-constant control hazard, at history's average covariates. Its mean, if it varies."""

    scenario: str
    stratum: str
    starts: list[float]
    hazards: list[float]
    coefficients: dict[str, float]  # the covariates' log hazard ratios


class PowerUnderDrift(Record):
    """The first scenario in the alternative, with its baseline hazard multiplied."""

    prior: str
    scenario: str
    events: int | None
    subjects: int
    hazard_multiplier: float
    trials: int
    power: float
    mcse: float


class DesignRecord(Compared):
    change_points: dict[str, list[float]]  # those that generate the trials
    interval_search: list[IntervalChoice]
    borrowed: dict[str, Borrowed]
    sensitivity: list[SensitivityRow]
    worst_type_one_error: list[SensitivityRow]
    arms: list[ArmRow] = Field(default_factory=list)
    interval_checks: list[IntervalCheck] = Field(default_factory=list)
    timelines: list[Timeline] = Field(default_factory=list)
    history_drift: list[StudyDrift] = Field(default_factory=list)
    borrowing_by_drift: list[BorrowingPoint] = Field(default_factory=list)  # with several arms, for the first
    true_hazards: list[TrueHazards] = Field(default_factory=list)


class PowerRecord(DesignRecord):
    kind: Literal["power"] = "power"
    rows: list[PowerRow]
    power_under_drift: list[PowerUnderDrift] = Field(default_factory=list)

    _probabilities: dict[tuple[str, str, int | None], list[Floats]] = PrivateAttr(default_factory=dict)  # by arm


class LookForecast(Record):
    """An analysis still to come, if no look stops the trial: medians and 95% intervals of forecasts that hold it."""

    look: int | None  # None for the final analysis
    held_share: float  # the others end first
    time: Maybe
    time_lower: Maybe
    time_upper: Maybe
    events: int | None
    events_lower: int | None
    events_upper: int | None
    critical_hazard_ratio: Maybe = None  # as in `LookRow`
    futility_hazard_ratio: Maybe = None


class PredictionRow(Record):
    """Times are calendar times from the trial's start, and are None where too few trials reach the target.

    From blinded data, every probability is None.
    """

    prior: str
    events: int | None
    subjects: int
    trials: int
    observed_events: int
    observed_subjects: int
    interim_probability: float | None
    success_probability: float | None
    mcse: float | None
    target_time: Maybe
    target_time_lower: Maybe
    target_time_upper: Maybe
    short_share: float
    slow_trials: int
    durations: Histogram
    stage: Stage | None = None  # the look that the data are at
    decision: Decision | None = None  # there
    final_success_probability: float | None = None  # with looks: of the final analysis, if none stopped the trial
    looks: list[LookForecast] = Field(default_factory=list)
    consider_probability: float | None = None  # with criteria
    futility: Futility | None = None  # by the look that the data are at
    short_of_landmark_share: float | None = None  # at the final analysis
    # With several arms, a success is that of any, and each has a row of its own.
    all_probability: float | None = None
    comparisons: list["PredictionRow"] = Field(default_factory=list)
    arm: str | None = None
    closed_earlier: bool | None = None


class PredictionRecord(Compared):
    kind: Literal["predict"] = "predict"
    rows: list[PredictionRow]
    timelines: list[Timeline] = Field(default_factory=list)
