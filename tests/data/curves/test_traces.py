"""Traces as digitizers save them."""

import numpy as np
import pandas as pd
import pytest

import survborrow as sb

# Ten subjects, with events at 1.5, 2.5, 2.5 and 4, and the rest censored at 6.
POINTS = [(0, 1), (1.5, 1), (1.5, 0.9), (2.5, 0.9), (2.5, 0.7), (4, 0.7), (4, 0.6), (6, 0.6)]
TABLE = {"risk_times": [0, 3, 6], "at_risk": [10, 7, 6]}


def lines(pattern, points=POINTS):
    return "".join(pattern.format(t=t, s=s, p=100 * s, c=1 - s, i=i + 1) + "\n" for i, (t, s) in enumerate(points))


@pytest.fixture
def read(tmp_path):
    def from_text(text, **keys):
        (tmp_path / "trace.csv").write_text(text, encoding="utf-8")
        return sb.read_curves({"arm": "control", "file": tmp_path / "trace.csv", **TABLE, **keys})

    return from_text


@pytest.mark.parametrize(
    "text, keys, notice",
    [
        ("time,survival\n" + lines("{t},{s}"), {}, None),
        (lines("{t}, {s}", POINTS[2:]), {}, None),
        (lines("{t}\t{p}"), {}, None),
        (lines("{t} {s}"), {}, None),
        (lines("{t}; {s}").replace(".", ","), {}, None),
        ("Figure 2\nx,Curve1\n" + lines("{t},{s}"), {}, None),
        ("Survival (%),Months\n" + lines("{p},{t}"), {}, None),
        ('"","t","S"\n' + lines('"{i}",{t},{s}'), {}, None),
        ("A,,B,\nX,Y,X,Y\n" + lines("{i},1,{t},{s}") + "9,1,,\n", {"columns": [3, 4]}, None),
        ("arm,t,s\n" + lines("a,{t},{s}") + lines("b,{t},1"), {"where": {"arm": "a"}}, None),
        (lines("{t},{p}%"), {}, None),
        ("t;s\n" + lines("{t};{p} %").replace(".", ","), {}, None),
        ("Made by a digitizer on 1 May, from fig.png\n\nLine #1\n" + lines("{t:.3e}    {s:.3e}"), {}, None),
        ("Figure 2 of the paper\nsurvival time\n" + lines("{s} {t}"), {}, None),
        ("O.5,1\n" + lines("{t},{s}"), {}, "'O.5', '1' was taken as the header"),
        (lines("{t},{s}", POINTS[::-1]), {}, "order of time"),
        (lines("{t},{s}") * 2, {}, "8 repeated points"),
        (lines("{t},{s}", [(-0.05, 1.004), *POINTS]), {}, "1 negative time set to 0; 1 point outside"),
        (lines("{t},{s}", [*POINTS, (5, 0.606)]), {}, "1 rise smoothed away"),
        (lines("{t},{c}"), {}, "rises to 40.0%, so it was read as cumulative incidence"),
    ],
)
def test_each_form_gives_the_same_subjects(read, text, keys, notice):
    trial = read(text, **keys)
    assert trial.time.tolist() == pytest.approx([1.5, 2.5, 2.5, 4, *[6] * 6])
    assert trial.event.tolist() == [True] * 4 + [False] * 6
    assert [notice in own for own in trial.notices] == [True] * bool(notice)


@pytest.mark.parametrize(
    "text, words",
    [
        ("t,s\n" + lines("{t},{s}", [*POINTS, (5, 0.95)]), "up and down.* row 10: time 5, height 0.95"),
        ("t,s\n" + lines("{t},{p}", [*POINTS, (5, 3.1)]), "outside 0 to 100% in row 10"),
        ("t,s\n" + lines("{t},{s}", [(-2, 1), *POINTS]), "below 0 in row 2"),
        (lines("{t},{s}", POINTS[4:]), "begins at time 2.5 with a survival of 70.0%"),
        (lines("{s},{t}"), r"columns = \[2, 1\]"),
        ("arm,t,s\n" + lines("a,{t},{s}") + lines("b,{t},1"), "several curves"),
        ("x,a,b\n" + lines("{t},{s},{p}"), "two columns of numbers"),
        ("t,s\n" + lines("{t},{s}") + "7,\n", "missing in row 10"),
        (lines("{t:.2f}, {s:.2f}").replace(".", ","), "with a semicolon"),
        ("t,s\n0,1\n", "two or more times"),
    ],
)
def test_a_file_that_is_no_single_curve_is_refused(read, text, words):
    with pytest.raises(sb.SurvborrowError, match=rf"trace.csv \(the control curve\): .*{words}"):
        read(text)


def test_curves_take_arms_and_strata_once_each():
    curve = {"arm": "control", "file": pd.DataFrame(POINTS), **TABLE}
    trial = sb.read_curves([curve | {"stratum": 2}, curve | {"stratum": 1, "arm": "treated"}])
    assert np.array(trial.stratum.levels)[trial.stratum.codes].tolist() == ["2"] * 10 + ["1"] * 10
    assert trial.treated.tolist() == [False] * 10 + [True] * 10
    assert "same points" in trial.notices[0]
    for curves, words in (([curve, curve], "given twice"), ([curve, curve | {"stratum": 1}], "every curve or to none")):
        with pytest.raises(sb.SurvborrowError, match=words):
            sb.read_curves(curves)


def test_an_incidence_below_one_percent_is_not_taken_for_a_proportion_in_silence(read):
    table = {"risk_times": [0], "at_risk": [1000]}
    assert read("t,s\n" + lines("{t},{c:.1f}%"), **table).event.sum() == 4
    bare = read(lines("{t},{c:.1f}"), **table)
    assert bare.event.sum() == 400
    assert "if 0.4 means 0.4%, divide them by 100" in bare.notices[-1]
    with pytest.raises(sb.SurvborrowError, match=r"may mean 0.4% or 40%"):
        read("t,incidence (%)\n" + lines("{t},{c:.1f}"), **table)
