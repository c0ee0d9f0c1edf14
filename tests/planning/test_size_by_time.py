"""Searches that find the subjects."""

import math

import plain_times
import pytest
from pages import text_of
from plain import proportion_error, within_noise
from plain_times import Times

import survborrow as sb
from survborrow.cli.commands import execute

MODEL = {"intervals": 1, "time_unit": "months"}
SCENARIOS = {
    name: sb.PointScenario(hazard_ratio=hr, control_median=12) for name, hr in (("null", 1), ("alternative", 0.6))
}
DESIGN = sb.Design(enrollment=sb.Uniform(duration=12), dropout={"share": 0.1, "per": 12}, trials=3000)
EVENTS = plain_times.schoenfeld_events(0.6)
GRID = {"hazard_ratios": []}


def size(design, search):
    return sb.size(design, search=search, scenario=SCENARIOS, model=MODEL, sensitivity=GRID, seed=1)


def times(design, subjects):
    span = design.enrollment.duration or subjects / design.enrollment.rate
    return Times(plain_times.uniform_entry(span), plain_times.exponential(12), 0.6, (-math.log(0.9) / 12,) * 2)


def near_schoenfeld(found, expected, se):
    """His formula is itself some 2% short at this hazard ratio."""
    return within_noise(found, 1.02 * expected, math.hypot(se, 0.005 * expected))


@pytest.mark.parametrize("entry", [sb.Uniform(duration=12), pytest.param(sb.Uniform(rate=16), marks=pytest.mark.slow)])
def test_the_subjects_are_the_fewest_that_finish_in_time(entry):
    design = DESIGN.but(enrollment=entry)
    result = size(design, {"events_range": [90, 160], "duration": 24, "type_one_error": 0.04})
    (row,) = result.rows
    assert near_schoenfeld(row.events, EVENTS, row.events_se)
    assert row.subjects_lower < row.subjects < row.subjects_upper
    for point in result.trade:
        mean, sd = times(design, point.subjects).target_time(row.events, point.subjects)
        assert within_noise(point.mean_time, mean, sd / 4000**0.5)
    # The mean time is found to within 0.15, which is two subjects.
    assert [times(design, n).target_time(row.events, n)[0] < 24 for n in (row.subjects - 3, row.subjects + 3)] == [0, 1]
    assert "fewest subjects that bring the target event within 24 months" in " ".join(str(result).split())
    assert result.plot("trade").axes[0].get_xlabel() == "Subjects"


@pytest.mark.parametrize(
    ("end", "time"), [pytest.param({"duration": 20}, 20, marks=pytest.mark.slow), ({"min_follow_up": 10}, 22)]
)
def test_a_trial_that_ends_by_time_is_sized_in_subjects(end, time):
    result = size(DESIGN.but(**end), {"subjects_range": [180, 400], "type_one_error": 0.04})
    (row,) = result.rows
    assert (row.events, row.events_se) == (None, None)
    expected = plain_times.subjects_for(lambda count: times(DESIGN, count), EVENTS, time)
    assert near_schoenfeld(row.subjects, expected, row.subjects_se)
    assert not near_schoenfeld(row.subjects, EVENTS, row.subjects_se)
    page = text_of(result)
    assert f"plan for {row.subjects} subjects" in page
    assert not any(words in page for words in ("event target", "target event", "target of", "None ", " None"))


@pytest.mark.parametrize(
    ("design", "search", "words"),
    [
        ({}, {"subjects_range": [50, 90]}, "subjects_range .* design.duration"),
        ({"duration": 20}, {"events_range": [50, 90]}, "design.duration .* search.events_range"),
        ({"duration": 20}, {"events_range": [50, 90], "duration": 20}, "design.duration .* search.duration"),
        ({"duration": 20}, {"events_range": [50, 90], "subjects_range": [50, 90]}, "events_range, or subjects_range"),
        ({"duration": 20}, {"subjects_range": [50, 90], "duration": 20}, "duration .* not subjects_range"),
        ({"min_follow_up": 6, "events": 50}, {"subjects_range": [50, 90]}, "subjects_range .* design.events"),
        ({"subjects": 300}, {"events_range": [50, 90], "duration": 20}, "search.duration .* design.subjects"),
        ({"max_duration": 18}, {"events_range": [50, 90], "duration": 20}, "search.duration.*design.max_duration"),
        ({}, {"events_range": [50, 90], "duration": 10}, "search.duration is 10, but design.enrollment takes 12"),
        ({}, {"events_range": [50, 90]}, "needs subjects .* search.duration"),
        ({"enrollment": sb.Uniform(rate=5), "duration": 20}, {"subjects_range": [150, 300]}, "only 100 subjects"),
        (
            {"enrollment": sb.Uniform(rate=5)},
            {"events_range": [50, 90], "duration": 20},
            "100 subjects and about 3[12] ev",
        ),
    ],
)
def test_a_search_that_the_design_contradicts_is_refused(design, search, words):
    with pytest.raises(sb.SurvborrowError, match=words):
        size(DESIGN.but(**design), search)


def test_a_range_beyond_the_enrollment_is_cut_and_the_message_says_what_is_reached():
    result = size(DESIGN.but(enrollment=sb.Uniform(rate=10), trials=500), {"events_range": [40, 200], "duration": 20})
    assert result.rows[0].status == "power_not_reached"
    assert "at most 200 subjects and about 6" in result.rows[0].message
    assert "events_range was cut at 6" in result.notices[0]


STUDY = """
seed = 1
[model]
intervals = 1
[scenarios.null]
kind = "point"
hazard_ratio = 1
control_survival = {{ time = 12, share = 0.5 }}
[scenarios.alternative]
kind = "point"
hazard_ratio = 0.6
control_survival = {{ time = 12, share = 0.5 }}
[design]
enrollment = {{ kind = "uniform", duration = 12 }}
trials = 4000
looks = [{{ time = 12 }}]
spending = "pocock"
{design}
[search]
type_one_error = 0.1
calibrate = "threshold"
{search}
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "search"),
    [("duration = 20", "subjects_range = [110, 220]"), ("", "events_range = [50, 110]\nduration = 22")],
)
def test_a_chosen_design_spends_its_calibrated_level_and_its_file_reproduces_it(tmp_path, design, search):
    (tmp_path / "study.toml").write_text(STUDY.format(design=design, search=search), encoding="utf-8")
    found = execute("size", tmp_path / "study.toml", out=tmp_path / "out", seed=None, trials=None)
    (row,), error = found.rows, proportion_error(0.1, 4000)
    assert within_noise(1 - row.threshold, 0.1, error)
    assert within_noise(row.type_one_error, 0.1, error * 2**0.5)
    again = execute("power", tmp_path / "out" / "design-none.toml", out=None, seed=None, trials=None)
    assert {own.scenario: own for own in again.rows} == {own.scenario: own for own in found.confirmation}
    assert str(sb.load_results(tmp_path / "out")) == str(found)
