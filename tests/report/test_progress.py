"""What the line of progress says, against a clock that the test moves."""

import pytest

from survborrow.report.render import progress


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    return now


def simulate(line, clock, label, blocks, total=10_000):
    """A thousand trials every two seconds."""
    for block in range(1, blocks + 1):
        clock[0] += 2
        line(label, 1000 * block, total)


def test_a_short_job_shows_nothing_and_a_longer_one_its_time(clock):
    line = progress.ProgressLine("Analysing")
    assert line.text() == ""
    clock[0] = 75
    assert line.text() == "Analysing. 1:15 so far"


def test_the_time_left_is_of_the_whole_job_if_that_is_known(clock):
    line = progress.ProgressLine("Preparing")
    line.expect(50_000)
    simulate(line, clock, "null", 10)
    simulate(line, clock, "benefit", 4)
    assert line.text() == "benefit: 4,000 of 10,000 trials. 0:28 so far, about 1:12 left"


def test_a_search_claims_only_the_time_left_of_its_step(clock):
    line = progress.ProgressLine("Preparing")
    simulate(line, clock, "null", 10)
    simulate(line, clock, "benefit", 4)
    assert line.text().endswith("0:28 so far, about 0:12 left of this step")


def test_time_spent_compiling_does_not_slow_the_forecast(clock, monkeypatch):
    line = progress.ProgressLine("Preparing")
    line.expect(10_000)
    simulate(line, clock, "null", 3)
    clock[0] += 30
    monkeypatch.setattr(progress, "compiled_so_far", lambda: 10**6)
    line("null", 4000, 10_000)
    assert line.text().endswith("about 0:12 left")
