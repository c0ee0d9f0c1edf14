"""What a fit reports."""

from typing import Any, Literal

import pandas as pd
from pydantic import Field, PrivateAttr

from survborrow.analysis.decision import CriterionResult, Decision, Futility, Stage
from survborrow.base.records import Document, Maybe, Record

FAILS_BELOW = 0.01  # the p-value of a check of the model
TOO_FEW_EVENTS = "too few events"


class Parameter(Record):
    mean: Maybe
    sd: Maybe
    median: Maybe
    lower: Maybe
    upper: Maybe
    ess: Maybe = None
    rhat: Maybe = None


class Deviance(Record):
    dic: Maybe
    effective_parameters: Maybe
    data: Literal["current", "history"]


class IntervalChoice(Record):
    intervals: dict[str, int]
    dic: Maybe
    effective_parameters: Maybe
    chosen: bool


class StandIn(Record):
    """The normals that stand in for a normalized power prior."""

    components: list[dict[str, Any]]
    bic: dict[int, float]
    distance: float
    exact_probability: float | None = None


class Borrowed(Record):
    """How much a prior brings, before any new data."""

    prior_probability: float
    effective_events: float
    discounted_events: float
    a0_beta: dict[str, tuple[float, float]] | None = None
    stand_in: StandIn | None = None
    effective_control_events: float | None = None  # where controls are borrowed from studies that differ
    discounted_by_set: dict[str, float] = Field(default_factory=dict)  # they sum to `discounted_events`
    arm: str | None = None  # in a design of several: the one whose effect these are of
    other_arms: list["Borrowed"] = Field(default_factory=list)


class TippingPoint(Record):
    a0: list[float]
    probability: list[float]
    crossings: list[float]
    relative_a0: dict[str, float]  # each historical set's a0 is this times the curve's
    posterior_probability: list[float] | None = None  # if Firth's figure stands in for it at some a0
    robust_weight: float = 0.0  # at every a0 above 0
    verdicts: list[Decision] = Field(default_factory=list)  # as in a `Scan`


class Conflict(Record):
    quantity: Literal["treatment", "baseline"]
    historical: str
    difference: float  # the new trial less history, on the log scale
    sd: float
    p_value: float


class Densities(Record):
    log_hr: list[float]  # or, under another estimand, the difference
    posterior: list[float]
    prior: list[float] | None
    likelihood: list[float] | None


class Histogram(Record):
    edges: list[float]
    share: list[float]


class Curve(Record):
    """Survival in one arm of one stratum of one data set, on the result's grid of times."""

    data_set: str
    stratum: str
    arm: str
    survival: list[float]
    lower: list[float] | None = None
    upper: list[float] | None = None
    at_risk: list[int] | None = None


class Survival(Record):
    times: list[float]
    ticks: list[float]  # where the numbers at risk are counted
    kaplan_meier: list[Curve]


class Range(Record):
    """An estimate with its 95% interval."""

    estimate: Maybe
    lower: Maybe
    upper: Maybe


class StudyEstimate(Record):
    data_set: str
    alone: Range | None  # None if its own data do not bound it
    shrunken: Range


class TauDensities(Record):
    tau: list[float]
    prior: list[float]
    posterior: list[float]


class Scan(Record):
    """The probability that decides as one setting varies, and where the verdict changes."""

    values: list[float]
    probability: list[float]
    crossings: list[float]
    verdicts: list[Decision] = Field(default_factory=list)  # between the crossings, if more than this curve decides


class ShapeCheck(Record):
    """Whether studies that are taken to have curves of one shape do."""

    deviance: float
    cells: int
    p_value: float
    least_alike: str


class Differences(Record):
    """How the studies differ, under a prior that lets them."""

    quantity: Literal["hazard", "hazard_ratio"]  # the first is a control's, averaged over the cells on the log scale
    studies: list[StudyEstimate]
    prediction: Range  # for a new study, from history alone
    prediction_p_value: float | None  # of the new trial's own estimate, two-sided
    tau_densities: TauDensities | None
    by_tau: Scan | None  # fixed at each value
    by_robust_weight: Scan | None
    probability_by_tau_scale: dict[str, float] | None  # with the prior's scale at "half" and at "twice"
    shape: ShapeCheck | None


class BalanceRow(Record):
    """The absolute standardised difference between the new subjects and one historical set, and the means."""

    history: str
    covariate: str
    before: Maybe
    after: Maybe  # the same, if the prior has no weights
    target_mean: float
    mean_before: float
    mean_after: float
    # With imputations the figures above are averages, and these are each copy's own.
    before_by_imputation: list[Maybe] = Field(default_factory=list)
    after_by_imputation: list[Maybe] = Field(default_factory=list)


class Overlap(Record):
    """Histograms of the log odds of being in the new trial, in shares."""

    edges: list[float]
    target: list[float]
    before: list[float]
    after: list[float]
    target_outside: int  # new subjects whose odds lie outside history's range
    target_subjects: int


class SetWeights(Record):
    """What a prior's weights make of one historical set."""

    history: str
    weighted: bool
    subjects: int
    effective_subjects: float  # Kish's
    total_weight: float
    largest_weight: float
    half_of_the_weight: int  # the fewest subjects who carry that
    trimmed: int
    capped: int
    overlap: Overlap | None
    scaled_by: float = 1.0  # after trimming and the cap
    survival: Survival | None = None  # weighted; `at_risk` counts subjects all the same
    unweighted_survival: Survival | None = None


class Compared(Document):
    """How history compares with the new subjects, by prior."""

    balance: dict[str, list[BalanceRow]] = Field(default_factory=dict)
    weighting: dict[str, list[SetWeights]] = Field(default_factory=dict)


class BalanceRecord(Compared):
    kind: Literal["balance"] = "balance"

    _weights: pd.DataFrame | None = PrivateAttr(default=None)


class Classical(Record):
    """The new trial alone, stratified as the model is. Cox's estimate is adjusted for the model's covariates."""

    log_rank_z: float | None  # negative if the treated have fewer events than expected
    log_rank_p_value: float | None  # two-sided, against a hazard ratio of 1
    hazard_ratio: Range | None  # None if the data do not bound it
    log_hr_se: float | None
    p_value: float | None  # Wald's, one-sided, against the hypothesis's margin


class Observed(Record):
    """A Kaplan-Meier estimate, with Greenwood's standard error."""

    estimate: float
    se: float

    @property
    def with_its_interval(self) -> tuple[float, float, float]:
        """Wald's 95% limits, with the estimate between them."""
        return self.estimate - 1.959964 * self.se, self.estimate, self.estimate + 1.959964 * self.se


class Period(Record):
    start: float
    end: float | None
    hazard_ratio: Range | None


class ProportionalHazards(Record):
    """Whether one data set's hazard ratio has a trend over time, by Cox's model."""

    data_set: str
    z: float  # positive if it rises
    p_value: float
    hazard_ratio: float
    periods: list[Period]


class CurveCheck(Record):
    """Where a fitted curve misses its Kaplan-Meier curve by the most standard errors."""

    data_set: str
    stratum: str
    arm: str
    time: float
    fitted: float
    kaplan_meier: float
    p_value: float  # conservative; it allows for the choice among curves and times


class OtherIntervals(Record):
    intervals: dict[str, int]
    probability: float  # the one that decides
    decision: Decision


class PeriodEffect(Record):
    stratum: str | None  # None if it is the same in all
    start: float
    end: Maybe
    hazard_ratio: Range | None  # None if an arm has no events then


class Subgroup(Record):
    """The log hazard ratio in one level. It decides nothing."""

    column: str
    level: str
    subjects: int  # of the new trial, as are the events
    events: int
    separate: Parameter | None  # None if it cannot be estimated, and then `why_not` says why
    shrunk: Parameter | None
    why_not: str | None = None

    @property
    def is_too_small(self) -> bool:
        return self.why_not == TOO_FEW_EVENTS


class PriorFit(Record):
    """With several arms each has one, in `comparisons`. This is then the leading one's, with the trial's decision."""

    probability: float
    probability_error: float | None  # Monte Carlo or quasi-Monte Carlo; None under quadrature
    success: bool
    change_points: dict[str, list[float]]
    parameters: dict[str, Parameter]
    hazard_ratios: dict[str, Parameter]
    weights: list[float] | None  # of a mixture's components; or of history and the vague component
    deviance: Deviance
    interval_search: list[IntervalChoice]
    borrowed: Borrowed | None
    precision_share: float | None
    tipping_point: TippingPoint | None
    conflict: list[Conflict]
    densities: Densities
    a0_histograms: dict[str, Histogram]
    fitted_survival: list[Curve]
    historical_change_points: dict[str, dict[str, list[float]]] = Field(default_factory=dict)  # if not those above
    firth_probability: float | None = None  # decides in place of `probability` where nothing bounds the effect
    threshold: float | None = None  # None at a look that cannot stop for efficacy
    decision: Decision | None = None
    differences: Differences | None = None
    balance: list[BalanceRow] = Field(default_factory=list)
    weighting: list[SetWeights] = Field(default_factory=list)
    bias_tipping_point: Scan | None = None  # over the factor by which history's hazards are too high
    robust_tipping_point: Scan | None = None  # over a power prior's robust weight
    estimands: dict[str, Parameter] = Field(default_factory=dict)  # of each arm, averaged over the subjects
    borrowed_subjects: float | None = None  # None if the new trial alone does not bound the effect
    decision_alone: Decision | None = None  # with no weight on history, if that is known
    curve_check: CurveCheck | None = None
    other_intervals: list[OtherIntervals] = Field(default_factory=list)
    criteria: list[CriterionResult] = Field(default_factory=list)
    futility: Futility | None = None
    periods: list[PeriodEffect] = Field(default_factory=list)  # if the hazard ratio may change
    short_of_the_landmark: list[str] = Field(default_factory=list)  # arms; with any, the analysis cannot succeed
    subgroups: list[Subgroup] = Field(default_factory=list)
    arm: str | None = None
    closed_earlier: bool = False  # then `decision` is that of the look that closed the arm
    waits_for: str | None = None  # the arm before it in a sequence, which has not succeeded
    overruled: Decision | None = None  # in either case: what its own figures would decide
    comparisons: list["PriorFit"] = Field(default_factory=list)

    @property
    def own_decision(self) -> Decision | None:
        """That which its tipping points and its checks are about."""
        return self.overruled or self.decision

    @property
    def effect(self) -> str:
        """The name of its log hazard ratio, where that is one number."""
        return f"treatment[{self.arm}]" if self.arm else "treatment"


class ArmAlone(Record):
    """The new trial's own analyses of one of several arms against the control, as `FitRecord` has them."""

    arm: str
    classical: Classical | None
    kaplan_meier_estimands: dict[str, Observed]
    proportional_hazards: list[ProportionalHazards]

    @property
    def fields(self) -> dict[str, Any]:
        return {name: value for name, value in self if name != "arm"}


class FitRecord(Document):
    kind: Literal["fit"] = "fit"
    fits: dict[str, PriorFit]
    survival: Survival
    stage: Stage | None = None  # None if no design is known to apply
    classical: Classical | None = None
    kaplan_meier_estimands: dict[str, Observed] = Field(default_factory=dict)  # of the new trial, named as estimands
    proportional_hazards: list[ProportionalHazards] = Field(default_factory=list)
    by_arm: list[ArmAlone] = Field(default_factory=list)  # with several arms, in place of the three above

    _draws: dict[str, pd.DataFrame] = PrivateAttr(default_factory=dict)
    _prior_draws: dict[str, pd.DataFrame] = PrivateAttr(default_factory=dict)
