"""A changed copy of some settings."""

import pytest

import survborrow as sb

DESIGN = sb.Design(events=250, subjects=686, enrollment=sb.Uniform(duration=36), looks=[{"events_share": 0.5}])


def test_none_returns_any_setting_to_its_default():
    by_time = sb.Design(subjects=686, enrollment=sb.Uniform(duration=36), duration=48)
    assert DESIGN.but(events=None, looks=None, duration=48) == by_time


@pytest.mark.parametrize(("key", "cause"), [("evnts", "unknown key"), ("enrollment", "required")])
def test_none_does_not_hide_a_misspelt_or_a_required_key(key, cause):
    with pytest.raises(sb.SurvborrowError, match=cause):
        DESIGN.but(**{key: None})
