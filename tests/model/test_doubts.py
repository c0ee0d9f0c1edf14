"""Doubtful data get a notice that names the column, the rows and the remedy. Sound data get none."""

import re

import numpy as np
import pandas as pd
import plain
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import survborrow as sb
from survborrow.model.layout import lay_out

COLUMNS = {"time": "time", "event": "event", "treatment": "treatment"}
DATED = {"start_date": "start", "end_date": "end", "event": "event", "treatment": "treatment"}


def frame(seed=1, subjects=120):
    found = plain.frame_of(subjects, -0.3, np.random.default_rng(seed))
    start = pd.Timestamp("2019-01-01") + pd.to_timedelta(3 * found.index, "D")
    end = start + pd.to_timedelta((100 * found.time).round(), "D")
    dates = {"start": start.strftime("%Y-%m-%d"), "end": end.dt.strftime("%Y-%m-%d")}
    return found.assign(time=(100 * found.time).round(1), id=found.index + 1, **dates).astype(object)


def changed(rows, **values):
    found = frame()
    for name, value in values.items():
        found.loc[rows, name] = value
    return found


def notices(*frames, columns=COLUMNS, **options):
    current, *history = (sb.read_trial(own, columns, **options) for own in frames)
    return "\n".join(lay_out(current, history, sb.Model()).notices)


@pytest.mark.parametrize(
    ("data", "columns", "words"),
    [
        (changed([3], time=999), COLUMNS, r"'time' has 999 in row 4.*placeholder.*\"999\" to missing_values"),
        (changed([3, 4], time=[8888, 9999]), COLUMNS, r"8888, 9999 in 2 rows \(4, 5\)"),
        (changed([3], time=36_500), COLUMNS, "36500 in row 4"),
        (changed(list(range(12)), time=[999] * 10 + [1100, 1300]), COLUMNS, "999 in 10 rows"),
        (changed([3], age=-99), COLUMNS | {"covariates": "age"}, "'age' has -99 in row 4"),
        (changed([3], sex=9), COLUMNS | {"covariates": "sex"}, "'sex' has 9 in row 4"),
        (changed([3], end="9999-09-09"), DATED, "'end' has 9999-09-09 in row 4.*missing_values"),
        (changed(list(range(100)), end="31DEC2099"), DATED, "31DEC2099 in 100 rows"),
        (changed([3], start="1970-01-01"), DATED, "'start' has 1970-01-01 in row 4"),
        (changed([3], end="2091-05-17"), DATED, "2091-05-17 in row 4"),
        (changed([3], stratum="[Not Available]"), COLUMNS | {"covariates": "stratum"}, "row 4.*looks like a missing"),
        (changed([3], stratum="?"), COLUMNS | {"strata": "stratum"}, r"'stratum' has '\?' in row 4"),
        (
            frame().replace({"event": {0: "Dead", 1: "Alive"}}),
            COLUMNS | {"event_values": "alive"},
            "'Alive' was read as an",
        ),
    ],
)
def test_doubts_about_one_data_set(data, columns, words):
    assert re.search(words, notices(data, columns=columns))
    assert notices(frame(), columns=columns | {"event_values": 1}) == ""


@pytest.mark.parametrize(
    ("labels", "columns", "words"),
    [
        ({"event": {0: "Died", 1: "Censored"}}, COLUMNS, r"'1 \(Censored\)' was read as an event.*event_values"),
        ({"event": {0: "Alive, no relapse"}}, {"time": "time", "censored": "event", "arm": "control"}, "as an event"),
        ({"event": {0: "Died"}}, COLUMNS, r"'0 \(Died\)' was read as censored"),
        ({"treatment": {0: "Drug", 1: "Placebo"}}, COLUMNS, r"'1 \(Placebo\)' was read as the treated arm"),
        ({"event": {0: "Alive", 1: "Alive with relapse"}}, COLUMNS, "^$"),
        ({"event": {0: "Censored", 1: "Not censored"}}, COLUMNS, "^$"),
    ],
)
def test_a_label_against_its_reading(tmp_path, labels, columns, words):
    pyreadstat.write_sav(frame().infer_objects(), str(tmp_path / "a.sav"), variable_value_labels=labels)
    assert re.search(words, notices(tmp_path / "a.sav", columns=columns))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("event == 0", r"(\d+) of \1 are censored \(column 'event'\).*can bias"),
        ("event == 1 and id < 70", "are events"),
        ("treatment == 1 and id < 30", "are in the treated arm"),
        ("id <= 20", r"dropped 20 of 120 rows with missing values: [^.]*\.\nThe new trial lost"),
    ],
)
def test_lopsided_dropped_rows(rows, words):
    assert re.search(words, notices(changed(frame().infer_objects().query(rows).index, time=None), missing="drop"))


def test_a_status_left_blank_for_the_censored():
    assert "may mean censored" in notices(frame().replace({"event": {0: None}}), missing="drop")


def test_a_refusal_does_not_advise_dropping_all_the_living():
    with pytest.raises(sb.SurvborrowError, match="can bias") as refusal:
        notices(changed(frame().index[frame().event == 0], end=None), columns=DATED)
    assert '"drop"' not in str(refusal.value)


def test_labels_that_differ_between_data_sets(tmp_path):
    def with_sex(seed, *labels):
        return frame(seed).assign(sex=np.resize(labels, 120))

    def said(*frames):
        return notices(*frames, columns=COLUMNS | {"covariates": "sex"})

    assert re.search(
        "'sex'.*only current has 'F', in 60 rows.*'Female'", said(with_sex(1, "F", "M"), with_sex(2, "Female", "M"))
    )
    assert "'Female'" in said(with_sex(1, "F", "M"), with_sex(2, "F", "M", "Female"))
    assert "0 and 1 in current but 1 and 2 in history" in said(with_sex(1, 0, 1), with_sex(2, 1, 2))
    assert said(with_sex(1, "I", "II"), with_sex(2, "i", "II", "III")) == ""
    for seed, labels in ((1, {0: "Male", 1: "Female"}), (2, {0: "Female", 1: "Male"}), (3, {0: "M", 1: "F"})):
        pyreadstat.write_sav(
            frame(seed).infer_objects(), str(tmp_path / f"{seed}"), variable_value_labels={"sex": labels}
        )
    assert "code 0 is labelled 'Male' in current but 'Female'" in said(tmp_path / "1", tmp_path / "2")
    assert said(tmp_path / "1", tmp_path / "3") == ""


def test_the_same_subjects_in_two_data_sets(tmp_path):
    first, other = frame().infer_objects(), frame(2).infer_objects()
    few = pd.concat([first[:4], other[4:]])
    assert re.search(
        r"count twice: history also has 4 rows \(1, 2, 3, 4\) of current \(the same id", notices(first, few)
    )
    rounded = first.assign(time=(first.time / 30.4375).round(2) * 30.4375)
    earlier_cut = first.assign(time=first.time.clip(upper=80), event=first.event * (first.time <= 80))
    for again in (rounded, earlier_cut, first.drop(columns="id").query("treatment == 0")):
        assert "count twice" in notices(first, again)
    first.assign(time=(first.time / 100).round() + 1).drop(columns="id").to_csv(tmp_path / "coarse.csv")
    assert "the same rows of one table" in notices(tmp_path / "coarse.csv", tmp_path / "coarse.csv")


@settings(max_examples=60)
@given(
    st.integers(0, 2**32),
    st.sampled_from([15, 100, 1500]),
    st.sampled_from([0.01, 1, 30]),
    st.booleans(),
    st.booleans(),
)
def test_long_tails_coarse_times_and_like_numbering_are_sound(seed, subjects, tick, in_order, named):
    def trial(rng):
        time = np.ceil(rng.lognormal(4, 1.5, subjects) / tick) * tick
        found = {"time": np.sort(time) if in_order else time, "event": rng.random(subjects) < 0.7}
        return pd.DataFrame(found | {"treatment": np.arange(subjects) % 2, "id" if named else "n": range(subjects)})

    found = notices(*map(trial, np.random.default_rng(seed).spawn(2)))
    assert "placeholder" not in found
    assert "twice" not in found


@pytest.mark.parametrize(
    ("factor", "stated", "doubted"), [(3, None, True), (1 / 120, None, True), (0.1, None, False), (3, "days", False)]
)
def test_a_unit_that_the_design_makes_implausible(factor, stated, doubted):
    history = sb.read_trial(frame().assign(time=frame().time * factor), COLUMNS, time_unit=stated)
    design = sb.Design(events=50, subjects=100, enrollment=sb.Uniform(duration=24), trials=2)
    options = {"historical": history, "prior": sb.NoBorrowing(), "model": {"time_unit": "months"}}
    result = sb.power(design, scenario=sb.PointScenario(log_hr=0), **options)
    assert any(re.search("'time' were read as months.*time_unit", own) for own in result.notices) == doubted
