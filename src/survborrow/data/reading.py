"""The public functions that read data."""

from collections.abc import Sequence
from typing import Any, Literal, overload

from survborrow.base.settings import Given, coerce
from survborrow.data.curves.settings import PublishedCurve
from survborrow.data.reader import load_trials
from survborrow.data.settings import Columns, Reading
from survborrow.data.summary import SummaryColumns, load_summaries
from survborrow.data.trial import Trial


@overload
def read_trial(data: Any, columns: Columns | Given, *, split_by: str, **reading: Any) -> list[Trial]: ...
@overload
def read_trial(data: Any, columns: Columns | Given, *, split_by: None = None, **reading: Any) -> Trial: ...
def read_trial(
    data: Any,
    columns: Columns | Given,
    *,
    name: str | None = None,
    where: Given | None = None,
    time_unit: str | None = None,
    missing: Literal["refuse", "drop", "indicator"] = "refuse",
    split_by: str | None = None,
    **reading: Any,
) -> Any:
    """Read one trial's subjects.

    Args:
        data: A file (text, SAS, Dataset-JSON, SPSS, Stata, R, Excel or Parquet), or a pandas or Polars data frame.
        columns: Which columns hold what.
        name: What results call this data set, if it is history.
        where: The rows to keep: a value or a list of values for each column.
        time_unit: "days", "weeks", "months" or "years". Times are converted to `Model.time_unit`.
        missing: Whether rows with missing values are refused, or dropped and counted. With "indicator", a missing
            covariate or balance value is marked as such, and its row is kept.
        split_by: A column of studies. The result is then a list, with a trial for each value, named by it.
        **reading: `delimiter`, `decimal`, `encoding`, `header_row`, `sheet`, `date_order` and `missing_values`
            override what is otherwise worked out from the file. `join={"file": ..., "on": "USUBJID"}` adds the
            columns of a file or data frame with one row for each subject. `censor_at` ends follow-up at that time, in
            the model's unit.

    Returns:
        A `Trial`; with `split_by`, a list of them.

    Examples:
        >>> sb.read_trial(frame, sb.Columns(time="months", event="died", treatment="arm", control="placebo"))
        <Trial: 200 subjects, 100 treated, 130 events>
    """
    options = {"name": name, "where": where or {}, "time_unit": time_unit, "missing": missing, **reading}
    trials = load_trials(data, coerce(Columns, columns, "columns"), Reading(**options), split_by)
    return trials[0] if split_by is None else trials


def read_summary(
    data: Any,
    columns: Columns | Given,
    *,
    events: str = "events",
    time_at_risk: str = "time_at_risk",
    interval: str | None = None,
    subjects: str | None = None,
    change_points: Sequence[float] | Given = (),
    split_by: str | None = None,
    **reading: Any,
) -> Any:
    """Read history that has no patient data: a row of events and time at risk for each stratum, arm and interval.

    Args:
        data: A file or data frame.
        columns: Its `treatment` and `strata`.
        events: The column of event counts.
        time_at_risk: The column of total times at risk.
        interval: The column of interval numbers, from 1. By default "interval", if there is one.
        subjects: The column of subjects entering the interval, which gives a design its strata's sizes.
        change_points: Where the table's intervals end: one list, or lists by stratum.
        split_by: As for `read_trial`.
        **reading: As for `read_trial`.

    Returns:
        A data set for `historical`; with `split_by`, a list of them.

    Examples:
        >>> totals = pd.DataFrame({"events": [40], "time_at_risk": [700]})
        >>> controls = sb.read_summary(totals, sb.Columns(arm="control"))
        >>> controls.events.tolist()
        [40.0]
    """
    names = {"events": events, "time_at_risk": time_at_risk, "interval": interval, "subjects": subjects}
    summary = coerce(SummaryColumns, names | {"change_points": change_points}, "summary")
    tables = load_summaries(data, coerce(Columns, columns, "columns"), summary, Reading(**reading), split_by)
    return tables[0] if split_by is None else tables


def read_curves(
    curves: Given | Sequence[Given], *, name: str | None = None, time_unit: str | None = None, **reading: Any
) -> Trial:
    """Rebuild a trial's subjects from traces of its published Kaplan-Meier curves. They have no covariates.

    Args:
        curves: A dict for each arm, of `arm` ("control" or "treated"), `file` (a path, data frame or array of times
            and survival), and the paper's `risk_times` and `at_risk`, or `at_risk` alone for the number at the start.
            It may add the total `events` and a `stratum`; and `columns`, `where` and `sheet` to pick out the curve.
        name: What results call this data set.
        time_unit: That of the figure's axis.
        **reading: As for `read_trial`, but for `where` and `join`.

    Examples:
        >>> points = np.array([(time, 1 - time / 40) for time in range(21)])
        >>> int(sb.read_curves({"arm": "control", "file": points, "at_risk": [40]}).event.sum())
        20
    """
    from survborrow.data.curves.reader import load_curves

    listed = curves if isinstance(curves, list | tuple) else [curves]
    settled = [coerce(PublishedCurve, curve, "Each curve") for curve in listed]
    return load_curves(settled, Reading(**{"name": name, "time_unit": time_unit, **reading}))
