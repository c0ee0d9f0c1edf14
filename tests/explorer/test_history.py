"""History that is chosen on the page: an uploaded file of each kind, or a published result."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from survborrow import SurvborrowError
from survborrow.explorer.columns import Upload
from survborrow.explorer.published import Printed, sheet_from
from survborrow.explorer.uploaded_study import confirmed
from survborrow.explorer.wording import of_a_file
from survborrow.runs import run_study

RNG = np.random.default_rng(1)
DAYS = RNG.integers(40, 900, 80)
START = pd.Timestamp("2020-01-01") + pd.to_timedelta(RNG.integers(0, 300, 80), "D")
SUBJECTS = pd.DataFrame(
    {"id": range(1, 81), "time": DAYS, "event": RNG.choice([0, 1, 1], 80), "entry": DAYS // 4 * (DAYS % 2)}
).assign(sex=["f", "m"] * 40, stage=[1, 1, 2, 2] * 20, start=START, end=START + pd.to_timedelta(DAYS, "D"))
GROUPS = pd.DataFrame({"trial": list("ABC"), "deaths": [14, 32, 29], "person_years": [45, 110.8, 114.7]})


def uploaded(folder, frame):
    frame.to_csv(folder / "data.csv", index=False)
    return Upload.of(folder / "data.csv", None)


def sheet(upload, **changes):
    return confirmed(upload, upload.guesses().but(**changes))


def power(form):
    (study,) = form.studies(form.first_values)
    return run_study("power", study, 1, 40, {"workers": 1, "progress": False})


def test_a_table_of_events_is_used_as_a_table(tmp_path):
    result = power(sheet(uploaded(tmp_path, GROUPS)))
    assert [(row.data_set, row.events) for row in result.data] == [("A", 14), ("B", 32), ("C", 29)]
    control = next(row for row in result.arms if row.arm == "control")
    assert (result.time_unit, control.median) == ("years", pytest.approx(np.log(2) * 270.5 / 75, rel=0.02))


def test_a_table_of_ratios_lends_its_effect(tmp_path):
    table = pd.DataFrame({"study": ["A", "B"], "hr": [0.7, 0.8], "lower": [0.5, 0.6], "upper": [0.98, 1.07]})
    assert len(power(sheet(uploaded(tmp_path, table), time_unit="months")).published) == 2


def test_the_designs_unit_means_the_same_for_times_and_for_dates(tmp_path):
    upload, plain = uploaded(tmp_path, SUBJECTS), {"entry": "", "time_unit": "months"}
    times, dates = (
        power(sheet(upload, **plain, **own))
        for own in ({"file_unit": "days"}, {"time": "", "start_date": "start", "end_date": "end"})
    )
    for result in (times, dates):
        assert sum(row.time_at_risk for row in result.data) == pytest.approx(DAYS.sum() / 30.4375)
    with pytest.raises(SurvborrowError, match="which unit the file's times are in"):
        sheet(upload, **plain)


def test_late_entry_and_several_conditions_reach_the_data(tmp_path):
    where = [{"column": "sex", "values": ["f"]}, {"column": "stage", "values": ["2"]}]
    (row,) = power(sheet(uploaded(tmp_path, SUBJECTS), entry="entry", where=where)).data
    kept = SUBJECTS.query("sex == 'f' and stage == 2")
    assert (row.subjects, row.time_at_risk) == (20, (kept.time - kept.entry).sum())


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"time": "id"}, "it numbers the subjects"),
        ({"time": "stage"}, "only 2 different values"),
        ({"strata": "event"}, "both the status and the strata"),
        ({"covariates": ["time"]}, "both the follow-up time and a covariate"),
        ({"split_by": "start"}, "a value of its own"),
    ],
)
def test_a_column_that_makes_no_sense_for_its_role_is_refused(tmp_path, change, why):
    with pytest.raises(SurvborrowError, match=why):
        sheet(uploaded(tmp_path, SUBJECTS), **change)


def word_file():
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name in ("[Content_Types].xml", "word/document.xml"):
            archive.writestr(name, "<a/>")
    return packed.getvalue()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"\x89PNG\r\n\x1a\n\x00", "is a picture"),
        (word_file(), "is a document"),
        (b"%PDF-1.4", "is a document"),
        (b"", "is empty"),
    ],
    ids=["picture", "Word", "PDF", "empty"],
)
def test_a_file_that_is_no_table_gets_advice_that_fits(tmp_path, content, words):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(SurvborrowError) as refused:
        Upload.of(tmp_path / "file", None)
    assert words in of_a_file(str(refused.value))
    assert ("Use published results" in of_a_file(str(refused.value))) == bool(content)


def test_someone_with_no_patient_data_can_start(tmp_path):
    def typed(kind, **result):
        return sheet_from(Printed(kind=kind, time_unit="months", results=[result]), tmp_path)

    (row,) = power(typed("median", estimate="12", events="1,000")).data
    assert (row.events, row.time_at_risk) == (1000, pytest.approx(12_000 / np.log(2)))
    assert len(power(typed("hazard_ratio", estimate="0.7", lower="0.5", upper="0.98")).published) == 1
    assert {row.prior for row in power(typed("none")).rows} == {"none"}
    with pytest.raises(SurvborrowError, match="between the lower and the upper"):
        typed("hazard_ratio", estimate="0.7", lower="0.8", upper="0.98")


def test_a_benchmark_takes_the_place_of_borrowed_controls(tmp_path):
    form = sheet(uploaded(tmp_path, SUBJECTS), entry="")
    (study,) = form.studies(form.first_values | {"treated_share": 1, "prior": "none", "benchmark": 300.0})
    result = run_study("power", study, 1, 40, {"workers": 1, "progress": False})
    assert not result.data
    assert {round(row.median) for row in result.arms if row.scenario == "no benefit"} == {300}
