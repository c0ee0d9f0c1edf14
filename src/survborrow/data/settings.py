"""Which columns hold a trial, and how to read its file."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from survborrow.base import limits
from survborrow.base.settings import Count, Given, OneOrMore, Positive, Settings
from survborrow.data.labels import key, label
from survborrow.data.missing import USUAL_MARKERS
from survborrow.data.units import TimeUnit


def as_label(value: Any) -> str:
    if isinstance(value, list | dict) or value is None:
        raise ValueError(f"a number or text is needed, got {value!r}")
    return label(value)


def as_verbatim(value: Any) -> str:
    """Text is kept as it is typed, since it must match a cell or a name exactly."""
    return value if isinstance(value, str) else as_label(value)


Label = Annotated[str, BeforeValidator(as_label)]
Labels = Annotated[tuple[Label, ...], OneOrMore, Field(min_length=1)]
Verbatim = Annotated[str, BeforeValidator(as_verbatim)]
Names = Annotated[tuple[str, ...], OneOrMore]

# Results and settings use these words beside the arms' labels.
_NOT_TREATED_ARMS = ("control", "blinded", "any", "all")


def check_arm_labels(arms: Sequence[str]) -> None:
    """Of the arms that are each compared with the control."""
    keys = list(map(key, arms))
    if len(keys) > limits.TREATED_ARMS:
        raise ValueError(f"there are {len(keys)} treated arms, and at most {limits.TREATED_ARMS} can be compared")
    for arm in arms:
        if keys.count(key(arm)) > 1:
            raise ValueError(f"the arm {arm!r} is named twice")
        if key(arm) in _NOT_TREATED_ARMS or not key(arm):
            raise ValueError(f"an arm that is compared with the control cannot be called {arm!r}")


# Stating one way of giving a thing, for one data set, cancels the other ways stated for all.
_ALTERNATIVES = [
    ({"time"}, {"start_date", "end_date", "count_first_day"}),
    ({"entry"}, {"entry_date"}),
    ({"event", "event_values"}, {"censored"}),
    ({"treatment", "control", "treated", "arms"}, {"arm"}),
    ({"treated"}, {"arms"}),
]


class Columns(Settings):
    """The columns of a data set. Names and labels match in any letter case.

    Attributes:
        time: Follow-up time.
        start_date: With `end_date`, in place of `time`. The time is their difference in days.
        end_date: One column; or a list, such as `["DTHDT", "LSTALVDT"]`, of which each subject's first that is present
            is used.
        count_first_day: Adds one day to a time from dates, as ADaM does.
        event: 0/1, TRUE/FALSE or yes/no. Any other coding, 1/2 included, needs `event_values`.
        event_values: The values of `event` that mean an event. All others are censoring.
        censored: In place of `event`: 0 is an event and any positive number is censoring, as in ADaM's `CNSR`.
        treatment: Each subject's arm: 0/1, or labels named by `control` and `treated`.
        control: The control arm's label. A list pools arms.
        treated: The treated arm's label. A list pools arms.
        arms: In place of `treated`: the labels of several arms, each of which is compared with `control`.
        arm: In place of `treatment`, for a data set of one arm. For `predict`, "blinded" says that the arms are hidden.
        strata: One column, or several to cross. Strata are matched across data sets by label.
        covariates: Numbers enter as they are. Text gets one coefficient for each level but the reference, alike in
            every data set.
        categorical: The covariates or balance columns whose numbers are codes.
        reference: The reference level, by column. By default the first in order.
        balance: Baseline characteristics in which history is compared with the new trial, and can be weighted to
            resemble it. They are read as covariates are, and need not be among them.
        weight: In history: each subject's own weight, for a prior's `weighting`.
        subgroups: Columns for whose levels a fit gives a forest plot. A historical set may lack them.
        entry: Late entry: when the subject came under observation, on the scale of `time`. A subject may then have
            several rows. False says that a column which looks like one is not.
        entry_date: The same, with dates.
        imputation: Numbers the completed copies in a stacked file, as mice's `.imp` or SAS's `_Imputation_` does. Copy
            0 is the incomplete original.
        subject: An identifier, which may repeat only with `entry` or `imputation`. By default `USUBJID`, `SUBJID`, `id`
            or the like; or a name such as `Patient ID` or `PT`, if a subject's rows keep to one arm. False turns the
            check off.
        dropped_out: For `predict`: 1 for a censored subject who has left the trial.

    Examples:
        >>> sb.Columns(time="AVAL", censored="CNSR", treatment="TRTP", control="Placebo", strata="REGION").strata
        ('REGION',)
    """

    time: str | None = None
    start_date: str | None = None
    end_date: str | Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    count_first_day: bool = False
    event: str | None = None
    event_values: Labels | None = None
    censored: str | None = None
    treatment: str | None = None
    control: Labels | None = None
    treated: Labels | None = None
    arm: Literal["control", "treated", "blinded"] | None = None
    strata: Names = ()
    covariates: Names = ()
    categorical: Names = ()
    reference: dict[str, Label] = Field(default_factory=dict)
    subject: str | Literal[False] | None = None
    dropped_out: str | None = None
    balance: Names = ()
    subgroups: Names = ()
    weight: str | None = None
    entry: str | Literal[False] | None = None
    entry_date: str | None = None
    imputation: str | None = None
    arms: Labels | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            time: str | None = ...,
            start_date: str | None = ...,
            end_date: str | Sequence[str] | None = ...,
            count_first_day: bool = ...,
            event: str | None = ...,
            event_values: Any = ...,
            censored: str | None = ...,
            treatment: str | None = ...,
            control: Any = ...,
            treated: Any = ...,
            arms: Any = ...,
            arm: Literal["control", "treated", "blinded"] | None = ...,
            strata: str | Sequence[str] = ...,
            covariates: str | Sequence[str] = ...,
            categorical: str | Sequence[str] = ...,
            reference: Given = ...,
            subject: str | Literal[False] | None = ...,
            dropped_out: str | None = ...,
            balance: str | Sequence[str] = ...,
            subgroups: str | Sequence[str] = ...,
            weight: str | None = ...,
            entry: str | Literal[False] | None = ...,
            entry_date: str | None = ...,
            imputation: str | None = ...,
        ) -> None: ...

    @model_validator(mode="after")
    def _one_way_each(self) -> Self:
        for ways in _ALTERNATIVES:
            stated = [next((name for name in sorted(way) if getattr(self, name)), None) for way in ways]
            if all(stated):
                raise ValueError(f"give {stated[0]} or {stated[1]}, not both")
        check_arm_labels(self.arms or ())
        covariates, balance = ([name.casefold() for name in names] for names in (self.covariates, self.balance))
        for name in (*self.categorical, *self.reference):
            if name.casefold() not in (*covariates, *balance):
                raise ValueError(f"{name!r} is given as categorical but is not among the covariates or in balance")
        if len(set(covariates)) < len(covariates):
            raise ValueError("a covariate is listed twice, which makes the covariates collinear")
        if len(set(balance)) < len(balance):
            raise ValueError("a column is listed twice in balance")
        outcome = [self.time, *self.end_dates(), self.event, self.censored, self.dropped_out, self.treatment]
        if late := [name for name in outcome if name and name.casefold() in map(str.casefold, self.subgroups)]:
            raise ValueError(f"subgroups are by baseline characteristics, but {late[0]!r} is an outcome or the arm")
        if late := [name for name in outcome if name and name.casefold() in balance]:
            raise ValueError(f"balance is for baseline characteristics, but {late[0]!r} is an outcome or the arm")
        if self.entry and self.time and self.entry.casefold() == self.time.casefold():
            raise ValueError("entry and time name the same column")
        return self

    def overridden_by(self, other: "Columns") -> "Columns":
        stated = other.model_fields_set
        cancelled: set[str] = set()
        for first, second in _ALTERNATIVES:
            cancelled |= (second if stated & first else set()) | (first if stated & second else set())
        kept = {name: getattr(self, name) for name in self.model_fields_set - cancelled}
        keys = kept | {name: getattr(other, name) for name in stated}
        if self.treatment and other.arm in ("control", "treated"):
            return OneArmColumns(**keys, unread_treatment=self.treatment)
        return Columns(**keys)

    def end_dates(self) -> tuple[str, ...]:
        return (self.end_date,) if isinstance(self.end_date, str) else self.end_date or ()

    def used(self) -> list[str]:
        single = [self.time, self.start_date, *self.end_dates(), self.event, self.censored, self.treatment]
        listed = (*self.strata, *self.covariates, *(name for name in self.balance if name not in self.covariates))
        return [name for name in (*single, *listed, self.dropped_out, self.weight, self.entry, self.entry_date) if name]


class OneArmColumns(Columns):
    """A data set that is declared to be of one arm, though the study has a column of treatments."""

    unread_treatment: str = Field(exclude=True)


class FileOptions(Settings):
    """Overrides for what is otherwise worked out from a file.

    Attributes:
        sheet: An Excel sheet or an R data frame, by name or number.
        header_row: The row of the column names, counted as a spreadsheet does. A line break in a name is read as a
            space.
        delimiter: The character between the columns of a text file.
        encoding: That of the file's text, such as "utf-8" or "cp1252".
    """

    delimiter: Annotated[str, Field(min_length=1, max_length=1, pattern=r'[^"\r\n]')] | None = None
    encoding: str | None = None
    header_row: Count | None = None
    sheet: str | Count | None = None


class Join(FileOptions):
    """More columns, from a file or data frame with one row for each subject.

    Attributes:
        file: The file with the further columns.
        on: The column of both files that identifies a subject, or a list.
    """

    file: Any
    on: Annotated[Names, Field(min_length=1)]


class Reading(FileOptions):
    """Which rows of a file to use, and how to take its values.

    Attributes:
        name: What results call this data set.
        where: The rows to keep: a value or a list for each column. Each value must occur, and "" chooses blanks.
        join: More columns, from a `file` with one row for each subject, matched `on` a column.
        time_unit: That of this data set, if its file states none. Times are converted to the model's.
        censor_at: Follow-up is censored at this time, in the model's unit.
        missing: What a missing value does to its row. "drop" counts such rows in the results. "indicator" keeps those
            that lack only covariates or balance columns.
        missing_values: What is missing, besides a blank. They match by value in every column in use, so 999 is missing
            as a number or as text. A list of your own replaces the default.
        decimal: The decimal mark, where the file does not settle it.
        date_order: The order of day, month and year, where the file does not settle it. With it, or beside a named
            month, a two-digit year is one of 1950 to 2049.
    """

    name: Label | None = None
    where: dict[str, Labels] = Field(default_factory=dict)
    join: Join | None = None
    time_unit: TimeUnit | None = None
    censor_at: Positive | None = None
    missing: Literal["refuse", "drop", "indicator"] = "refuse"
    missing_values: Annotated[tuple[Verbatim, ...], OneOrMore] = USUAL_MARKERS
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
