"""A column keeps what its file says about it, in every format and in data frames."""

import datetime
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import polars
import pyreadstat
import pytest
from command import run

import survborrow as sb
from survborrow.base import limits

FILES = Path(__file__).parent / "files"
DAYS = [12, 200, 45, 310, 99, 150]
TRIAL = pd.DataFrame({"time": DAYS, "event": [1, 0, 1, 1, 0, 1], "treatment": [0, 1] * 3})
REST = {"event": "event", "treatment": "treatment"}
TIMED, DATED = REST | {"time": "time"}, REST | {"start_date": "start", "end_date": "end"}
START = datetime.datetime(2021, 3, 1)


def from_r(columns, **options):
    return sb.read_trial(FILES / "columns.rds", REST | columns, **options)


@pytest.mark.parametrize(
    ("columns", "per_day", "unit"),
    [
        ({"time": "weeks"}, 1 / 7, "weeks"),
        ({"time": "hours"}, 24, "hours"),
        ({"time": "long"}, 1, None),
        ({"time": "scaled"}, 1, None),
        ({"start_date": "start", "end_date": "tokyo"}, 1, "days"),
        ({"start_date": "start", "end_date": "parts"}, 1, "days"),
        ({"start_date": "start", "end_date": "evening"}, 1, "days"),
    ],
)
def test_r_columns_beside_odd_ones_that_are_not_used(columns, per_day, unit):
    trial = from_r(columns)
    assert (trial.time.tolist(), trial.time_unit, trial.notices) == (pytest.approx(np.array(DAYS) * per_day), unit, ())


def test_the_time_of_day_counts_by_the_local_clock_across_summer_time():
    assert from_r({"start_date": "morning", "end_date": "evening"}).time.tolist() == [day + 0.5 for day in DAYS]


def test_midnights_from_an_unnamed_zone_stay_their_dates():
    trial = from_r({"start_date": "start", "end_date": "nowhere"})
    assert trial.time.tolist() == DAYS
    assert "'nowhere' states no time zone" in trial.notices[0]


def test_havens_labels_and_missing_codes_and_rs_encodings():
    columns = {"time": "time", "event": "status", "event_values": "died", "covariates": "age", "strata": "site"}
    trial = from_r(columns, missing="drop", where={"counted": [1, 2, 3, 4, 5]})
    assert (trial.covariates["age"].tolist(), trial.event.tolist()) == ([50, 61, 70], [True, True, False])
    assert trial.stratum.levels == ("Bern", "Zürich")


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"time": "surv"}, {}, "'surv' is a Surv object"),
        ({"time": "time", "covariates": "matrix"}, {}, "'matrix' is a matrix"),
        ({"time": "time", "strata": "listed"}, {}, "'listed' holds lists"),
        ({"time": "start"}, {}, "'start' holds dates"),
        ({"time": "weeks"}, {"time_unit": "days"}, "time_unit says days, but column 'weeks' is marked as weeks"),
        ({"start_date": "start", "end_date": "never"}, {"missing": "drop"}, r"whole dates.*2 rows \(1, 3\)"),
    ],
)
def test_an_odd_r_column_is_refused_by_name_when_it_is_used(columns, options, words):
    with pytest.raises(sb.SurvborrowError, match=words):
        from_r(columns, **options)


def test_a_difftime_that_was_divided_keeps_its_stated_unit():
    trial = from_r({"time": "divided"}, time_unit="months")
    assert (trial.time * 30.4375).tolist() == pytest.approx(DAYS)
    assert "looks divided" in trial.notices[0]
    assert "like days divided into months" in from_r({"time": "divided"}).notices[0]
    frame = TRIAL.assign(time=pd.to_timedelta(DAYS, "D") / 365.25)
    assert (sb.read_trial(frame, TIMED, time_unit="years").time * 365.25).tolist() == pytest.approx(DAYS)


def test_a_few_timed_values_leave_the_midnights_as_dates():
    start = pd.Timestamp("2021-03-01 15:00")
    frame = TRIAL.assign(start=start, end=START + pd.to_timedelta([12.75, *DAYS[1:]], "D"))
    trial = sb.read_trial(frame, DATED)
    assert trial.time.tolist() == [12.125, *DAYS[1:]]
    assert "'end' is at midnight in 5 rows" in trial.notices[0]
    in_utc = frame.assign(start="2021-02-28T23:00:00Z", end="2021-04-01")
    assert "midnight in another time zone" in sb.read_trial(in_utc, DATED).notices[0]


def test_where_can_choose_blanks_and_a_label_that_reads_as_missing():
    frame = TRIAL.assign(region=["NA", "EU"] * 3, DTYPE=["", None, "LOCF", " ", "", "LOCF"])
    for where, times in (({"region": "NA"}, DAYS[::2]), ({"DTYPE": ""}, [12, 200, 310, 99])):
        trial = sb.read_trial(frame, TIMED, where=where)
        assert (trial.time.tolist(), trial.notices) == (times, ())


def test_a_workspace_full_of_other_things_and_a_sas_data_set():
    assert sb.read_trial(FILES / "workspace.RData", TIMED).time.tolist() == DAYS
    assert sb.read_trial(FILES / "dates.sas7bdat", DATED).time.tolist() == DAYS


def test_two_columns_of_one_name_are_refused_in_any_format(tmp_path):
    pyreadstat.write_xport(TRIAL.assign(evens=1), str(tmp_path / "twice.xpt"), file_format_version=8)
    (tmp_path / "twice.xpt").write_bytes((tmp_path / "twice.xpt").read_bytes().replace(b"evens", b"event"))
    for data in (FILES / "twice.rds", tmp_path / "twice.xpt", pd.concat([TRIAL, TRIAL.event], axis=1)):
        with pytest.raises(sb.SurvborrowError, match="2 columns are called 'event'"):
            sb.read_trial(data, TIMED)


def saved(frame, way, folder):
    if way == "polars":
        return polars.from_pandas(frame)
    if way == "parquet":
        frame.to_parquet(folder / "data.parquet")
        return folder / "data.parquet"
    return {"pandas": frame, "arrow": frame.convert_dtypes(dtype_backend="pyarrow"), "objects": frame.astype(object)}[
        way
    ]


WAYS = ["pandas", "arrow", "objects", "polars", "parquet"]


@pytest.mark.parametrize("way", WAYS)
def test_durations_have_a_unit(way, tmp_path):
    data = saved(TRIAL.assign(time=pd.to_timedelta([36, None, 24, 48, 12, 168], unit="h")), way, tmp_path)
    assert sb.read_trial(data, TIMED, missing="drop").time.tolist() == [1.5, 1, 2, 0.5, 7]
    trial = sb.read_trial(data, TIMED, missing="drop", time_unit="weeks")
    assert (trial.time[-1], trial.time_unit) == (pytest.approx(1), "weeks")


@pytest.mark.parametrize("way", WAYS)
def test_a_frames_time_zone(way, tmp_path):
    ends = pd.Series([START + datetime.timedelta(day) for day in DAYS]).dt.tz_localize("Pacific/Auckland")
    data = saved(TRIAL.assign(start=START.date(), end=ends), way, tmp_path)
    assert sb.read_trial(data, DATED).time.tolist() == DAYS


def test_an_unused_polars_column_is_not_converted():
    frame = polars.from_pandas(TRIAL).with_columns(polars.lit(2**30, polars.Int32).cast(polars.Date).alias("odd"))
    assert sb.read_trial(frame, TIMED).time.tolist() == DAYS


@pytest.mark.parametrize(
    ("display", "per_day", "extra"),
    [(own, 1, 0) for own in ("DATE9.", "E8601DA10.", "WORDDATX.", "YYMMDDN8.", "NLDATE20.", "DEUDFDD.", "JULIAN7.")]
    + [(own, 86_400, 0.25) for own in ("DATETIME20.", "E8601DN.", "DTDATE9.", "B8601DZ.", "NLDATM.", "EURDFDT.")],
)
def test_sas_formats(tmp_path, display, per_day, extra):
    frame = TRIAL.assign(start=22_000.25 * per_day, end=(22_000.25 + extra + TRIAL.time) * per_day)
    formats = {"start": display, "end": display, "time": "DATEGRP."}
    pyreadstat.write_xport(frame, str(path := tmp_path / "a.xpt"), variable_format=formats, file_format_version=8)
    trial = sb.read_trial(path, DATED)
    assert (trial.time.tolist(), trial.notices) == ([day + extra for day in DAYS], ())
    assert sb.read_trial(path, TIMED).time.tolist() == DAYS  # a user's own format makes no date


def test_statas_weeks_are_not_taken_for_days(tmp_path):
    frame = TRIAL.assign(start=3100.0, end=3100.0 + TRIAL.time)
    pyreadstat.write_dta(frame, str(tmp_path / "a.dta"), variable_format={"start": "%tw", "end": "%tw"})
    with pytest.raises(sb.SurvborrowError, match="a number of weeks, not dates"):
        sb.read_trial(tmp_path / "a.dta", DATED)


@pytest.mark.parametrize(
    ("start", "end", "order", "days"),
    [
        ("01FEB2020:06:00:00", "02FEB2020:18:00:00", None, 1.5),
        ("01FEB20:06:00:00 AM", "02FEB20:06:00:00 PM", None, 1.5),
        ("20200201T060000", "2020-02-02T18:00+09:00", None, 1.5),
        ("2020-02-01", "2020-02-02 18:00", None, 1),
        ("Saturday, February 1, 2020", "3 March 2020", None, 31),
        ("12/30/99", "01/02/00", "mdy", 3),
        ("30.12.68", "02.01.69", "dmy", 3),
        ("19/12/30", "20/01/02", "ymd", 3),
        ("44149.25", "44150.75", None, 1.5),
    ],
)
def test_dates_as_text(start, end, order, days):
    assert sb.read_trial(TRIAL.assign(start=start, end=end), DATED, date_order=order).time.tolist() == [days] * 6


def test_two_digit_years_ask_for_the_order():
    with pytest.raises(sb.SurvborrowError, match="Two-digit years need date_order"):
        sb.read_trial(TRIAL.assign(start="13/01/19", end="14/02/20"), DATED)


@pytest.mark.parametrize(
    ("spelling", "unit"), [("WK", "weeks"), ("Day(s)", "days"), ("mo", "months"), ("YRS.", "years")]
)
def test_spellings_of_avalu(spelling, unit):
    trial = sb.read_trial(TRIAL.assign(AVAL=DAYS, AVALU=[spelling, unit] * 3), REST | {"time": "AVAL"})
    assert (trial.time_unit, trial.notices) == (unit, ())


def test_an_unknown_unit_is_named():
    trial = sb.read_trial(TRIAL.assign(AVAL=DAYS, AVALU="CYCLES"), REST | {"time": "AVAL"})
    assert (trial.time_unit, "'CYCLES'" in trial.notices[0]) == (None, True)


@pytest.mark.parametrize("marker", [999, "999", "999.0"])
@pytest.mark.parametrize("cell", [999, 999.0, np.float32(999), "999", " 999.00", "999,0"])
def test_missing_values_match_by_value(cell, marker):
    frame = TRIAL.assign(time=pd.Series([cell, *DAYS[1:]]), id=[1, 999, 3, 4, 5, 6])
    assert sb.read_trial(frame, TIMED, missing_values=[marker], missing="drop").time.tolist() == DAYS[1:]


def test_missing_values_match_a_date_and_a_value_label(tmp_path):
    ends = [datetime.date(9999, 9, 9)] + [datetime.date(2021, 3, 5)] * 5
    frame = TRIAL.assign(start=START.date(), end=ends, stage=[1, 9, 2, 1, 2, 1])
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"), variable_value_labels={"stage": {9: "Not staged"}})
    options = {"missing": "drop", "missing_values": ["9999-09-09", "not staged"]}
    assert sb.read_trial(tmp_path / "a.sav", DATED | {"covariates": "stage"}, **options).time.tolist() == [4] * 4


@pytest.mark.parametrize("model", [{"change_points": [0.3]}, {"intervals": 2}])
def test_times_that_differ_by_rounding_are_ties(model):
    exact = pd.DataFrame({"time": [0.1, 0.2, 0.3, 0.3, 0.3, 0.3, 0.5, 0.9] * 2, "event": 1, "treatment": [0, 1] * 8})
    noisy = exact.copy()
    noisy.loc[[3, 5, 11], "time"] = 0.1 + 0.2, float(np.float32(0.3)), 0.1 + 0.2
    apart = exact.assign(time=exact.time + 1e-4 * (noisy.time != exact.time))
    first, tied, other = (sb.fit(sb.read_trial(own, TIMED), model=model).probability for own in (exact, noisy, apart))
    assert tied == pytest.approx(first, abs=1e-9)
    assert abs(other - first) > 0.01


def test_the_first_end_date_that_is_present_is_used():
    ends = pd.Series([START + datetime.timedelta(day) for day in DAYS])
    frame = TRIAL.assign(start=START, death=ends.where(TRIAL.event == 1), seen=ends - pd.to_timedelta(TRIAL.event, "D"))
    trial = sb.read_trial(frame, DATED | {"end_date": ["death", "seen"]})
    assert (trial.time.tolist(), trial.notices) == (DAYS, ())
    undated = frame.assign(death=frame.death.where(frame.index > 0))
    assert (
        "row 1 an event has no date in 'death'"
        in sb.read_trial(undated, DATED | {"end_date": ["death", "seen"]}).notices[0]
    )
    assert "'death' is never used" in sb.read_trial(frame, DATED | {"end_date": ["seen", "death"]}).notices[0]
    with pytest.raises(sb.SurvborrowError, match=r'end_date = \["death", '):
        sb.read_trial(frame, DATED | {"end_date": "death"})
    with pytest.raises(sb.SurvborrowError, match=r"'death' or 'seen' is missing in 2 rows \(2, 5\)"):
        sb.read_trial(frame.assign(seen=None), DATED | {"end_date": ["death", "seen"]})


ADTTE = TRIAL.assign(id=["01", "02", "03", "04", "05", "06"], site=list("aaaaab"))
ADSL = pd.DataFrame({"ID": [9, 9, 5, 4, 3, 2, 1], "age": [0, 0, 55, 54, 53, 52, 51], "time": 1, "itt": list("YYYYNYY")})


def test_a_join_adds_columns_and_can_be_filtered_on():
    options = {"join": {"file": ADSL, "on": "id"}, "where": {"itt": "Y", "site": "a"}}
    trial = sb.read_trial(ADTTE, TIMED | {"covariates": "age"}, **options)
    assert (trial.covariates["age"].tolist(), trial.time.tolist()) == ([51, 52, 54, 55], [12, 200, 310, 99])
    assert trial.source["rows_filtered_out"] == 2


@pytest.mark.parametrize(
    ("adsl", "words"),
    [
        (ADSL, "in row 6 the subject has no row"),
        (pd.concat([ADSL, ADSL[2:4].assign(ID=[6, 4])]), "in row 4 the subject has more than one row"),
        (ADSL.drop(columns="ID"), r"\(join\): there is no column 'id'"),
    ],
)
def test_a_join_that_would_lose_or_double_a_subject_is_refused(adsl, words):
    with pytest.raises(sb.SurvborrowError, match=words):
        sb.read_trial(ADTTE, TIMED, join={"file": adsl, "on": "id"})


def test_a_study_files_join_lies_beside_it_and_is_in_the_report(no_figures, tmp_path):
    ADTTE.to_csv(tmp_path / "adtte.csv", index=False)
    ADSL.to_csv(tmp_path / "adsl.csv", index=False)
    source = 'file = "adtte.csv"\nwhere = { site = "a" }\njoin = { file = "adsl.csv", on = "id" }\n'
    columns = '[columns]\ntime = "time"\nevent = "event"\ntreatment = "treatment"\ncovariates = "age"\n'
    (tmp_path / "study.toml").write_text(f"{columns}[model]\nintervals = 1\n[current]\n{source}", encoding="utf-8")
    run("fit", tmp_path / "study.toml", "--out", tmp_path / "out")
    assert "age" in sb.load_results(tmp_path / "out").fits["none"].parameters
    assert "Joined on id to adsl.csv" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


ITEMS = [{"name": name, "dataType": "integer"} for name in ("event", "treatment")]
ITEMS += [{"name": "start", "displayFormat": "DATE9."}, {"name": "end", "dataType": "date", "displayFormat": "DATE9."}]
ITEMS += [{"name": "time", "dataType": "decimal"}]
HEAD = {"datasetJSONVersion": "1.1.0", "records": 2, "columns": ITEMS}
ROWS = [[1, 0, 21_915, "2020-01-11", "1.234"], [0, 1, 21_916, "2020-01-03", "2"]]


def test_dataset_json_dates_and_decimals(tmp_path):
    (tmp_path / "a").write_text(json.dumps(HEAD | {"rows": ROWS}, indent=1), encoding="utf-8-sig")
    assert sb.read_trial(tmp_path / "a", DATED).time.tolist() == [10, 1]
    assert sb.read_trial(tmp_path / "a", TIMED).time.tolist() == [1.234, 2]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ([HEAD, ROWS[0]], "states 2 records but holds 1"),
        ([HEAD, ROWS[0], ROWS[1][1:]], "row 2 does not have one value for each"),
        ([HEAD | {"datasetJSONVersion": "2.0"}, *ROWS], "version '2.0'"),
        ([HEAD, *ROWS, HEAD, *ROWS], "several"),
        ([{"time": [1, 2]}], "not CDISC Dataset-JSON"),
    ],
)
def test_dataset_json_that_is_not_whole_is_refused(tmp_path, lines, words):
    (tmp_path / "a").write_text("\n".join(map(json.dumps, lines)), encoding="utf-8")
    with pytest.raises(sb.SurvborrowError, match=words):
        sb.read_trial(tmp_path / "a", TIMED)


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_a_zip_of_one_data_file(tmp_path, monkeypatch):
    path, members = tmp_path / "a.zip", {"d/a.rda": (FILES / "workspace.RData").read_bytes(), "README.txt": "read me"}
    path.write_bytes(zipped(members | {"__MACOSX/d/._a.rda": "x"}))
    assert sb.read_trial(path, TIMED).time.tolist() == DAYS
    path.write_bytes(zipped(members | {"b.csv": "x"}))
    with pytest.raises(sb.SurvborrowError, match=r"2 data files, not one: 'd/a\.rda', 'b\.csv'"):
        sb.read_trial(path, TIMED)
    path.write_bytes(zipped({"a.csv": "1" * 100_000}))
    monkeypatch.setattr(limits, "FILE_BYTES", 50_000)
    with pytest.raises(sb.SurvborrowError, match="unpacked size"):
        sb.read_trial(path, TIMED)
