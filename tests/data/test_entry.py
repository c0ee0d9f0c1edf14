"""Late entry and several rows for a subject, as they are read; and follow-up that is cut."""

import numpy as np
import pandas as pd
import plain
import pytest

import survborrow as sb
from survborrow.study.starter import starter_text

COLUMNS = {"time": "time", "event": "event", "treatment": "treatment", "entry": "entry"}


def rows(*lines):
    return pd.DataFrame(lines, columns=["id", "entry", "time", "event", "treatment"])


def codes(found):
    return [notice.code for notice in getattr(found, "coded_notices", found.notices)]


def test_a_subjects_periods_are_one_subject_in_any_order():
    trial = sb.read_trial(rows((7, 4, 9, 1, 0), (8, 0, 3, 0, 1), (7, 0, 2, 0, 0), (9, 1, 5, 1, 1)), COLUMNS)
    assert repr(trial) == "<Trial: 3 subjects, 2 treated, 2 events>"
    assert [(row.subjects, row.time_at_risk) for row in sb.fit(trial, seed=1).data] == [(1, 7), (2, 7)]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (rows((1, 0, 2, 1, 0), (2, 5, 3, 1, 1)), "'entry' is after the end of follow-up in row 2"),
        (rows((1, 0, 2, 1, 0), (2, -1, 3, 1, 1)), "'entry' is negative in row 2"),
        (rows((1, 0, 2, 1, 0), (2, None, 3, 1, 1)), "'entry' is missing in row 2"),
        (
            rows((1, 0, 4, 0, 0), (1, 3, 6, 1, 0), (2, 0, 1, 0, 1), (2, 1, 2, 0, 1)),
            r"overlaps itself in 2 rows \(1, 2\)",
        ),
        (rows((1, 0, 4, 1, 0), (1, 4, 6, 1, 0), (2, 0, 1, 0, 1)), r"after an event in 2 rows \(1, 2\)"),
        (rows((1, 1, 4, 1, 0), (1, 1, 4, 1, 0), (2, 0, 1, 0, 1)), "would be counted twice"),
        (rows((1, 2, 2, 1, 0), (2, 3, 3, 1, 1)), "nobody is ever at risk"),
        (rows((1, 0, 2, 1, 0)).drop(columns="entry"), "entry = false"),
    ],
)
def test_bad_rows_are_named(frame, message):
    with pytest.raises(sb.SurvborrowError, match=message):
        sb.read_trial(frame, COLUMNS)


def test_a_row_that_is_never_at_risk_is_left_out_with_its_event_counted():
    trial = sb.read_trial(rows((1, 0, 2, 1, 0), (2, 3, 3, 1, 1), (3, 1, 4, 0, 1)), COLUMNS)
    assert (trial.subject_count, trial.source["rows_used"]) == (2, 2)
    assert "row 2. Such rows are never at risk, and were left out, and so 1 event" in trial.notices[0]


def test_a_change_of_arm_is_noticed():
    assert codes(sb.read_trial(rows((1, 0, 2, 0, 0), (1, 2, 5, 1, 1), (2, 0, 3, 1, 0)), COLUMNS)) == ["arm_changes"]


def test_entry_by_date_in_the_studys_unit_and_never_before_the_start():
    dates = {"dx": ["2020-01-01"] * 2, "seen": ["2020-01-15", "2019-12-01"], "last": ["2020-02-12"] * 2, "died": [1, 0]}
    columns = {"start_date": "dx", "entry_date": "seen", "end_date": "last", "event": "died", "arm": "control"}
    trial = sb.read_trial(pd.DataFrame(dates), columns, time_unit="weeks")
    assert (trial.entry.tolist(), trial.time.tolist(), codes(trial)) == ([2, 0], [6, 6], ["entry_before_start"])


def test_an_unused_entry_is_noticed_and_a_calendar_entry_or_a_flag_is_not():
    frame, unstated = plain.registry(200, np.random.default_rng(1)), COLUMNS | {"entry": None}
    assert codes(sb.read_trial(frame, unstated)) == ["entry_unused"]
    assert codes(sb.read_trial(frame, COLUMNS | {"entry": False})) == []
    assert codes(sb.read_trial(frame.assign(entry=np.linspace(0, 4, len(frame))), unstated)) == []
    assert codes(sb.read_trial(frame.assign(entry=frame.treatment, time=frame.time + 1), unstated)) == []


def test_init_finds_an_entry_as_a_time_and_as_a_date(tmp_path):
    frame, start = plain.registry(200, np.random.default_rng(1)), pd.Timestamp("2015-01-01")
    frame.rename(columns={"entry": "tstart", "time": "tstop"}).to_csv(tmp_path / "a.csv", index=False)
    days = {"dx_date": 0 * frame.time, "entry_date": frame.entry, "last_date": frame.time + 0.01}
    dates = {name: start + pd.to_timedelta((365 * own).round(), "D") for name, own in days.items()}
    frame.drop(columns=["entry", "time"]).assign(**dates).to_csv(tmp_path / "b.csv", index=False)
    by_time, by_date = (starter_text(tmp_path / name, tmp_path / "study.toml", None) for name in ("a.csv", "b.csv"))
    assert ['\ntime = "tstop"' in by_time, '\nentry = "tstart"' in by_time] == [True, True]
    assert ['\nstart_date = "dx_date"' in by_date, '\nentry_date = "entry_date"' in by_date] == [True, True]


def test_censor_at_is_in_the_models_unit_and_equals_cutting_by_hand():
    rng = np.random.default_rng(1)
    new, old = plain.trial_of(plain.frame_of(100, -0.3, rng), time_unit="years"), plain.registry(300, rng)
    by_hand = old.assign(event=old.event * (old.time <= 1.5), time=old.time.clip(upper=1.5)).query("entry < 1.5")
    in_days = old.assign(time=old.time * 365.25, entry=old.entry * 365.25)
    columns, settings = plain.COLUMNS | {"entry": "entry"}, {"model": {"time_unit": "years"}, "seed": 1}
    cut, expected = (
        sb.fit(new, historical=history, prior=sb.PowerPrior(a0=1), **settings)
        for history in (
            sb.read_trial(in_days, columns, time_unit="days", censor_at=1.5),
            sb.read_trial(by_hand, columns, time_unit="years"),
        )
    )
    assert cut.probability == pytest.approx(expected.probability, abs=1e-9)
    assert cut.provenance.data[1]["events_censored"] == old.event.sum() - by_hand.event.sum() > 0
    assert f"{len(old) - len(by_hand)} subjects of {len(old)} entered no earlier than censor_at" in " ".join(
        cut.notices
    )


def test_censor_at_beyond_all_follow_up_is_noticed_and_a_table_is_cut_only_at_its_change_points():
    trial = plain.trial_of(plain.frame_of(60, 0, np.random.default_rng(1)), censor_at=730)
    assert "changes nothing" in sb.fit(trial, seed=1).notices[0]
    table = pd.DataFrame({"interval": [1, 2, 3], "events": [9, 8, 7], "time_at_risk": [50, 40, 30]})

    def fitted(end):
        history = sb.read_summary(table, {"arm": "control"}, change_points=[1, 2], censor_at=end)
        return sb.fit(historical=history, prior=sb.PowerPrior(a0=1), seed=1)

    assert [(row.events, row.time_at_risk) for row in fitted(2).data] == [(17, 90)]
    with pytest.raises(sb.SurvborrowError, match="Use one of its change points"):
        fitted(1.5)
