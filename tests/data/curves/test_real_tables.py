"""Traces and numbers at risk as digitizers save them and journals print them."""

import tomllib

import numpy as np
import pytest
from tracing import simulated_arm, table_of, trace_of

import survborrow as sb
from survborrow.study.starter import starter_text

TIME, EVENT = simulated_arm(120, np.random.default_rng(1))
OTHER = simulated_arm(120, np.random.default_rng(2), ratio=0.5)
TABLE = table_of(TIME, 6)


def read(file, **keys):
    return sb.read_curves({"arm": "control", "file": file, **TABLE} | keys)


def ending_at_once(subjects, seed):
    time = np.random.default_rng(seed).exponential(33, subjects)
    return np.minimum(time, 23.9), time <= 23.9


@pytest.mark.parametrize("subjects", [60, 200, 1000])
@pytest.mark.parametrize("seed", [1, 2])
def test_a_table_that_ends_in_zero_loses_no_events(subjects, seed):
    time, event = ending_at_once(subjects, seed)
    trial = read(trace_of(time, event), **table_of(time, 12))
    assert trial.event.sum() == event.sum()
    assert not trial.notices


def test_where_a_noisy_trace_cannot_tell_a_notice_asks_for_the_events_and_they_settle_it():
    time, event = ending_at_once(1000, 1)
    trace = trace_of(time, event, "dense", 0.002, np.random.default_rng(1))
    assert any("ends in 0" in notice for notice in read(trace, **table_of(time, 12)).notices)
    told = read(trace, events=int(event.sum()), **table_of(time, 12))
    assert told.event.sum() == event.sum()
    assert told.time.sum() == pytest.approx(time.sum(), rel=0.01)


def in_brackets(counts):
    return [f"{at_risk} ({count})" for at_risk, count in zip(TABLE["at_risk"], counts, strict=True)]


@pytest.mark.parametrize("as_one_text", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_numbers_censored_fix_the_events_of_every_interval(as_one_text, seed):
    times = TABLE["risk_times"]
    printed = in_brackets([np.sum(~EVENT & (time > TIME)) for time in times])
    trace = trace_of(TIME, EVENT, "dense", 0.003, np.random.default_rng(seed))
    trial = read(trace, at_risk=" ".join(printed) if as_one_text else printed)
    for kind in (True, False):
        found, real = trial.time[trial.event == kind], TIME[kind == EVENT]
        assert np.histogram(found, times)[0].tolist() == np.histogram(real, times)[0].tolist()


def test_events_in_the_brackets_are_not_taken_for_the_censored():
    with pytest.raises(sb.SurvborrowError, match="leave the brackets out"):
        read(trace_of(TIME, EVENT), at_risk=in_brackets([np.sum(EVENT & (own > TIME)) for own in TABLE["risk_times"]]))


@pytest.mark.parametrize("filler", ["0", "0 (0)"])
def test_a_row_with_brackets_may_be_filled_with_zeros(filler):
    printed = in_brackets([np.sum(~EVENT & (own > TIME)) for own in TABLE["risk_times"]])
    assert abs(read(trace_of(TIME, EVENT), at_risk=[*printed[:-1], filler]).event.sum() - EVENT.sum()) <= 1


def test_a_named_column_takes_the_times_beside_it():
    own = trace_of(TIME, EVENT).set_axis(["Time2", "Placebo"], axis=1)
    both = trace_of(*OTHER).set_axis(["Time", "Drug"], axis=1).join(own, how="outer")
    assert read(both, columns="Placebo").time == pytest.approx(read(own).time)


def test_a_short_row_names_its_arm_and_both_remedies_work():
    times, trace = [*TABLE["risk_times"], 48, 54], trace_of(TIME, EVENT)
    counts = TABLE["at_risk"][:-1]
    with pytest.raises(sb.SurvborrowError, match=r"control curve, at_risk has .* give 0 for each later time"):
        read(trace, risk_times=times, at_risk=counts)
    for mended in ({"risk_times": times, "at_risk": [*counts, 0, 0, 0]}, {"risk_times": times[:-3], "at_risk": counts}):
        assert abs(read(trace, **mended).event.sum() - EVENT.sum()) <= 2


@pytest.mark.parametrize("names", ["Drug,,Placebo,", "Drug,Drug,Placebo,Placebo"])
def test_a_curve_under_two_headings_is_chosen_by_name(tmp_path, names):
    path, own = tmp_path / "both.csv", trace_of(TIME, EVENT)
    path.write_text(
        f"{names}\nX,Y,X,Y\n"
        + trace_of(*OTHER).join(own.add_suffix("2"), how="outer").to_csv(index=False, header=False),
        encoding="utf-8",
    )
    with pytest.raises(sb.SurvborrowError, match="holds the curves 'Drug', 'Placebo'"):
        read(path)
    for columns in ("placebo", [3, 4], ["Placebo X", "Placebo Y"], ["column 3", "column 4"]):
        assert read(path, columns=columns).time == pytest.approx(read(own).time)
    written = tomllib.loads(starter_text(path, tmp_path / "study.toml", None))["historical"][0]["curves"]
    assert [curve["columns"] for curve in written] == ["Drug", "Placebo"]


@pytest.mark.parametrize("header", ["Month,Placebo,Drug\n", "Visit,Placebo,Drug\n", ""])
def test_times_of_0_1_2_are_not_taken_for_row_numbers(tmp_path, header):
    path = tmp_path / "read.csv"
    path.write_text(header + "".join(f"{month},{2 * month},{month * 1.5}\n" for month in range(13)), encoding="utf-8")
    table = {"risk_times": [0, 6, 12], "at_risk": [100, 88, 76]}
    with pytest.raises(sb.SurvborrowError, match=f"this has '{header.split(',')[0] or 'column 1'}'"):
        read(path, **table)
    assert read(path, columns="Placebo" if header else [1, 2], **table).event.sum() == 24


@pytest.mark.parametrize("between", [",", ", "])
def test_commas_twice_over_are_named_and_the_remedy_works(tmp_path, between):
    path, trace = tmp_path / "trace.csv", trace_of(TIME, EVENT).round(4)

    def save(between):
        path.write_text(
            "".join(between.join(f"{own:g}".replace(".", ",") for own in row) + "\n" for row in trace.values),
            encoding="utf-8",
        )

    save(between)
    with pytest.raises(sb.SurvborrowError, match="commas seem to mark the decimals"):
        read(path)
    save(";")
    assert read(path).event.sum() == read(trace).event.sum()
