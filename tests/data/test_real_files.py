"""Headings with line breaks, and subjects with several rows."""

import numpy as np
import pandas as pd
import pytest
from lifelines.datasets import load_stanford_heart_transplants
from plain import COLUMNS

import survborrow as sb


@pytest.mark.parametrize("title", ["", "A title\n", '"A title\nof two lines",,\n\n', '"An open quotation mark\n'])
@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize("broken", ["age", "time", "sex"])
def test_a_line_break_in_a_heading_or_cell_changes_nothing(tmp_path, new_frame, title, delimiter, broken):
    frame = new_frame[["age", *COLUMNS.values(), "sex"]].assign(note="seen\ntwice")
    heading, path = f"{broken}\n(as\r\nrecorded)", tmp_path / "trial.csv"
    path.write_bytes((title + frame.rename(columns={broken: heading}).to_csv(index=False, sep=delimiter)).encode())
    trial = sb.read_trial(path, COLUMNS | ({"time": "time (as recorded)"} if broken == "time" else {}))
    assert trial.time.tolist() == frame.time.tolist()
    assert trial.treated.tolist() == frame.treatment.tolist()


def test_header_row_counts_rows_as_a_spreadsheet_does(tmp_path, new_frame):
    path = tmp_path / "trial.csv"
    path.write_text('"Two\nlines",,\n' + new_frame.to_csv(index=False), encoding="utf-8")
    assert sb.read_trial(path, COLUMNS, header_row=2).row_numbers[0] == 3


def twice(frame, name):
    return pd.concat([frame.assign(**{name: np.arange(len(frame)) + 100}, endpoint=own) for own in ("OS", "PFS")])


@pytest.mark.parametrize(
    "name",
    [
        "subject_number",
        "PT",
        "PatientID",
        "Patient ID",
        "pat.no",
        "Participant #",
        "record_id",
        "Unique Subject Identifier",
    ],
)
@pytest.mark.parametrize("numbered", [False, True])
def test_a_subject_with_two_rows_is_refused_under_any_usual_name(new_frame, name, numbered):
    frame = twice(new_frame, name).assign(**{"id": range(400)} if numbered else {})
    with pytest.raises(sb.SurvborrowError, match=f"counted twice: {name} repeats .* choose one of 'OS', 'PFS'"):
        sb.read_trial(frame, COLUMNS)
    assert len(sb.read_trial(frame, COLUMNS, where={"endpoint": "OS"}).time) == 200


@pytest.mark.parametrize("decimals", [0, 1])
def test_a_prothrombin_time_is_no_identifier(new_frame, decimals):
    frame = new_frame.assign(PT=np.random.default_rng(1).normal(14, 4, 200).round(decimals))
    assert not sb.read_trial(frame, COLUMNS).notices


def test_numbers_that_begin_again_at_each_site_get_a_notice(new_frame):
    (notice,) = sb.read_trial(new_frame.assign(patient_no=np.arange(200) % 25), COLUMNS).notices
    assert "but in both arms" in notice


def test_they_get_none_if_a_column_of_sites_tells_them_apart(new_frame):
    frame = new_frame.assign(patient_no=np.arange(200) % 25, site=np.arange(200) // 25)
    assert not sb.read_trial(frame, {"time": "time", "event": "event", "arm": "treated"}).notices


def test_periods_are_known_when_the_arm_changes_or_no_column_names_the_subject():
    frame = load_stanford_heart_transplants().rename(columns={"id": "PatientID"})
    columns = {"time": "stop", "event": "event", "treatment": "transplant"}
    with pytest.raises(sb.SurvborrowError, match="consecutive periods, from start to stop"):
        sb.read_trial(frame, columns)
    assert "consecutive periods" in sb.read_trial(frame.drop(columns="PatientID"), columns).notices[0]


def test_periods_are_not_mended_by_choosing_one(new_frame):
    whole = new_frame.assign(id=range(200), tstart=0.0)
    frame = pd.concat(
        [
            whole.assign(time=whole.time.clip(upper=1), event=whole.event * (whole.time <= 1)),
            whole[whole.time > 1].assign(tstart=1.0),
        ]
    )
    with pytest.raises(sb.SurvborrowError, match="consecutive periods, from tstart to time") as refusal:
        sb.read_trial(frame, COLUMNS)
    assert "choose one" not in str(refusal.value)
    assert (
        "keeps only some of each subject's follow-up" in sb.read_trial(frame, COLUMNS, where={"tstart": 0}).notices[0]
    )
    last = frame.sort_values("time").groupby("id").last().reset_index()
    assert sb.read_trial(last, COLUMNS).event.sum() == new_frame.event.sum()
