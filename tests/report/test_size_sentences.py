"""Each case is one in which the answer of a search could claim what is not so."""

import re

import plain
import pytest
from command import ROOT
from pages import text_of

import survborrow as sb

ONE = {"intervals": 1, "draws": 20}
DESIGN = sb.Design(events=60, subjects_per_event=2, enrollment=sb.Uniform(duration=2), trials=1000)


def size(prior, design=DESIGN, alternative=0.55, **search):
    scenarios = {"null": sb.DefaultNull(), "alternative": sb.PointScenario(hazard_ratio=alternative)}
    history = plain.trial_of(plain.counted(50, 35))
    search = {"events_range": (20, 300)} | search
    return sb.size(design, search=search, scenario=scenarios, historical=history, prior=prior, model=ONE, seed=1)


def test_a_saving_stands_beside_the_one_at_equal_error_and_the_design_is_printed_whole():
    result = size(
        sb.PowerPrior(a0=0.125), DESIGN.but(looks=[{"events_share": 0.5}], spending="pocock"), calibrate="threshold"
    )
    said, row, (early, _) = text_of(result), result.rows[0], result.confirmation[0].looks
    assert said.index("Under the same bound of 2.5%, a trial without borrowing would take") < said.index("is allowed")
    (sentence,) = {own for own in re.split(r"\. ", said) if "at its error as assumed" in own}
    assert f"design's type I error at the null boundary, {row.boundary_error:.1%}" in sentence
    assert "counted at 12.5% of its full weight" in said
    assert f"{early.efficacy} at look 1 or {row.threshold} at the end" in said
    assert "the type I error, averaged over the effects of “null”; the one-sided bound is 2.5%" in said
    assert f"Events {row.events} planned" in said


def test_a_search_that_finds_nothing_does_not_deny_the_priors():
    said = text_of(size(sb.PowerPrior(a0=0.5), alternative=0.95, calibrate="a0"))
    assert "No design was found within the range for a power prior with a0 of at most 0.5" in said
    assert "No prior here adds history" not in said
    assert "open marks had more trials" in said
    assert "Sensitivity analyses" not in said


def test_a_size_that_min_duration_sets_says_how_many_events_come():
    result = size(sb.NoBorrowing(), DESIGN.but(min_duration=12))
    assert f"has {result.rows[0].mean_events:,.0f} events at its last analysis" in text_of(result)
    assert result.rows[0].mean_events > 1.2 * result.rows[0].events


@pytest.mark.parametrize(("confirmed", "short"), [(0.77, True), (0.795, False), (0.83, False)])
def test_a_confirmed_power_below_its_target_is_not_passed_over(confirmed, short):
    result = sb.load_results(ROOT / "tests" / "saved" / "size-by-time-format-1.json")
    rows = [row.model_copy(update={"reject_rate": confirmed, "mcse": 0.01}) for row in result.confirmation]
    assert (
        "short of the 80% sought" in " ".join(str(result.model_copy(update={"confirmation": rows})).split())
    ) == short
