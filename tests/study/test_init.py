"""init guesses where it can tell, marks each guess, and otherwise writes a file that does not run."""

import tomllib

import numpy as np
import plain
import pyreadstat
import pytest
from command import run

import survborrow as sb
from survborrow.cli.commands import execute
from survborrow.study.starter import write_starter

FRAME = plain.frame_of(80, -0.3, np.random.default_rng(1)).drop(columns="stratum")
OTHER = plain.frame_of(80, -0.3, np.random.default_rng(2))
OUTSIDE = (FRAME.treatment == 0) & (FRAME.index >= 40)


def start(folder, frame, head=""):
    (folder / "data.csv").write_text(head + frame.to_csv(index=False), encoding="utf-8")
    return write_starter(folder / "data.csv", folder / "study.toml")


def totals(folder):
    result = execute("fit", folder / "study.toml", out=None, seed=None, trials=None)
    return {(row.data_set, row.arm): (row.events, pytest.approx(row.time_at_risk)) for row in result.data}


def expected(frame, name="current"):
    sums = frame.groupby("treatment")[["event", "time"]].sum()
    return {(name, ("control", "treated")[arm]): (row.event, row.time) for arm, row in sums.iterrows()}


@pytest.mark.parametrize(
    ("time", "other_time", "other_status", "status"),
    [("os_months", "pfs_months", "pfs_event", "os_event"), ("survtime", "rectime", "censrec", "censdead")],
)
def test_a_time_is_paired_with_the_status_of_its_own_endpoint(tmp_path, time, other_time, other_status, status):
    columns = {time: FRAME.time, other_time: OTHER.time, other_status: OTHER.event, status: FRAME.event}
    assert start(tmp_path, FRAME[["treatment"]].assign(**columns)) == []
    assert totals(tmp_path) == expected(FRAME)
    assert f"{other_time!r} with {other_status!r}" in (tmp_path / "study.toml").read_text(encoding="utf-8")


def test_comment_lines_and_words_for_events(tmp_path):
    frame = FRAME.assign(event=FRAME.event.map({0: "0:LIVING", 1: "1:DECEASED"}))
    assert start(tmp_path, frame, "#Time,Event,Treatment,Age,Sex\n#1,1,1,1,1\n") == []
    assert totals(tmp_path) == expected(FRAME)


def test_value_labels_outrank_codes(tmp_path):
    frame = FRAME.assign(event=1 - FRAME.event, treatment=1 - FRAME.treatment)
    labels = {"event": {0: "Died", 1: "Censored"}, "treatment": {0: "Drug", 1: "Placebo"}}
    pyreadstat.write_sav(frame, str(tmp_path / "data.sav"), variable_value_labels=labels)
    assert write_starter(tmp_path / "data.sav", tmp_path / "study.toml") == []
    assert totals(tmp_path) == expected(FRAME)


@pytest.mark.parametrize(
    "marks",
    [
        {"ext": OUTSIDE.astype(int)},
        {"in_trial": ~OUTSIDE},
        {"EXTFL": np.where(OUTSIDE, "Y", "")},
        {"source": np.where(OUTSIDE, "external", "RCT")},
        {"treatment": np.where(OUTSIDE, "external", FRAME.treatment.map({0: "Placebo", 1: "Drug"}))},
    ],
)
def test_external_subjects_become_history(tmp_path, marks):
    assert start(tmp_path, FRAME.assign(**marks)) == []
    assert totals(tmp_path) == expected(FRAME[~OUTSIDE]) | expected(FRAME[OUTSIDE], "external")
    assert tomllib.loads((tmp_path / "study.toml").read_text(encoding="utf-8"))["model"]["shared_baseline"]


@pytest.mark.parametrize(
    ("frame", "listed"),
    [
        (FRAME.rename(columns={"time": "os_time", "event": "pfs_event"}), "'os_time'"),
        (FRAME.rename(columns={"event": "death"}).assign(relapse=OTHER.event), "'death', 'relapse'"),
        (FRAME.rename(columns={"time": "total_time"}).assign(enr_time=OTHER.time), "'total_time', 'enr_time'"),
        (FRAME.rename(columns={"event": "censor"}), "if 1 means censored"),
        (FRAME.rename(columns={"treatment": "hormone"}), "'hormone', 'sex'"),
        (FRAME.assign(treatment=FRAME.treatment.map({0: "A", 1: "B"})), "'A', 'B'"),
        (FRAME.assign(event=FRAME.event + 1), "'1', '2'"),
        (FRAME.rename(columns={"event": "os_cens"}), "if 1 means an event"),
    ],
)
def test_what_cannot_be_told_is_listed_and_does_not_run(tmp_path, frame, listed):
    assert listed in " ".join(start(tmp_path, frame))
    with pytest.raises(sb.SurvborrowError):
        totals(tmp_path)


def test_a_population_flag_is_applied_and_marked(tmp_path):
    assert start(tmp_path, FRAME.assign(ITTFL=np.where(FRAME.index < 70, "Y", "N"))) == []
    assert totals(tmp_path) == expected(FRAME[:70])
    assert "GUESS: the population flagged in 'ITTFL'" in (tmp_path / "study.toml").read_text(encoding="utf-8")


def test_the_command_shows_the_lines_to_complete(tmp_path):
    FRAME.assign(event=FRAME.event + 1).to_csv(tmp_path / "data.csv")
    assert "event_values = []  # CHOOSE which of '1', '2'" in run("init", "data.csv", cwd=tmp_path).stderr


@pytest.mark.parametrize(
    ("name", "subjects"),
    [
        *[("melanoma.csv", 381), ("melanoma.rda", 381), ("ecog.csv", 688), ("adtte.xpt", 254), ("adtte_onco.rda", 254)],
        *[("traps/init_comment_lines.txt", 200), ("traps/init_external_flag.csv", 400)],
        *[("traps/init_two_endpoints.csv", 200), ("traps/init_value_labels.sav", 60)],
    ],
)
def test_init_then_fit_on_files_that_others_made(shared, tmp_path, name, subjects):
    write_starter(shared / "data" / name, tmp_path / "study.toml")
    result = execute("fit", tmp_path / "study.toml", out=None, seed=None, trials=None)
    assert sum(row.subjects for row in result.data) == subjects


def test_a_coding_that_is_yet_to_be_chosen_does_not_impose_a_constant_hazard(tmp_path):
    frame = plain.frame_of(240, -0.3, np.random.default_rng(1)).drop(columns="stratum")
    assert any("event_values" in line for line in start(tmp_path, frame.assign(event=frame.event + 1)))
    assert tomllib.loads((tmp_path / "study.toml").read_text(encoding="utf-8"))["model"]["intervals"] == 5
