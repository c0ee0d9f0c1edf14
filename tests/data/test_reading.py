"""Every ordinary way of saving a data set gives one answer; an ambiguous or damaged one gives a message."""

import contextlib
import gzip
import json
import zipfile

import numpy as np
import pandas as pd
import plain
import polars
import pyreadstat
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st

import survborrow as sb
from survborrow.base import limits

COLUMNS = plain.COLUMNS | {"covariates": ["age", "sex"]}
FRAME = plain.frame_of(40, -0.3, np.random.default_rng(1)).replace({"stratum": {"a": "Genève"}})


def text(encoding="utf-8", change=str, **options):
    return lambda frame, path: path.write_bytes(change(frame.to_csv(**{"index": False} | options)).encode(encoding))


def workbook(frame, path):
    with path.open("wb") as file, pd.ExcelWriter(file, engine="openpyxl") as writer:
        pd.DataFrame({"note": ["see the next sheet"]}).to_excel(writer, sheet_name="About")
        frame.to_excel(writer, sheet_name="Data", startrow=3, startcol=1, index=False)
        writer.sheets["Data"]["A1"] = "Trial 7, final data"


def latin_transport(frame, path):
    pyreadstat.write_xport(frame.replace({"Genève": "Gen#ve"}), str(path), file_format_version=8)
    path.write_bytes(path.read_bytes().replace(b"Gen#ve", "Genève".encode("cp1252")))


def for_r(frame):
    return frame.astype({"stratum": "category", "event": np.int32, "treatment": np.int32, "sex": float})


def dataset_json(version):
    def write(frame, path):
        items, rows = [{"name": name} for name in frame.columns], frame.to_numpy().tolist()
        head = {"datasetJSONVersion": "1.1.0", "records": len(rows), "columns": items}
        group = {"records": len(rows), "items": items, "itemData": rows}
        lines = {
            "1.0": [{"datasetJSONVersion": "1.0.0", "clinicalData": {"itemGroupData": {"IG.ADTTE": group}}}],
            "1.1": [head | {"rows": rows}],
            "ndjson": [head, *rows],
        }
        path.write_text("\n".join(map(json.dumps, lines[version])), encoding="utf-8")

    return write


def zipped(frame, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/trial.csv", frame.to_csv(index=False))


WRITERS = {
    "csv": text(),
    "semicolon and decimal comma": text("cp1252", sep=";", decimal=","),
    "tab, utf-16": text("utf-16", sep="\t", lineterminator="\r\n"),
    "utf-16 without a mark": text("utf-16-le"),
    "bar, byte-order mark": text("utf-8-sig", sep="|", lineterminator="\r"),
    "quoted decimal commas": text(decimal=","),
    "titles and blanks": text(change=lambda t: 'Trial 7; "final\nExported, today\n\n' + t.replace("\n", ",,\n\n,,,\n")),
    "spaces and capitals": text(change=lambda t: t.replace(",", " , ").replace("time", "TIME\u00a0")),
    "pandas' index": text(index=True),
    "R's row names": text(index=True, index_label=False),
    "words for flags": lambda f, p: text()(
        f.assign(event=f.event.map({0: "No", 1: "YES"}), treatment=f.treatment > 0), p
    ),
    "gzip": lambda f, p: p.write_bytes(gzip.compress(f.to_csv(index=False).encode())),
    "xpt 5": lambda f, p: pyreadstat.write_xport(f.rename(columns={"treatment": "trt"}), str(p), file_format_version=5),
    "xpt 8, cp1252": latin_transport,
    "spss": lambda f, p: pyreadstat.write_sav(f, str(p), variable_value_labels={"event": {0: "alive", 1: "dead"}}),
    "stata": lambda f, p: f.astype({"time": np.float32}).to_stata(p, write_index=False, version=118),
    "rda": lambda f, p: rdata.write_rda(p, {"trial": for_r(f), "note": np.array([1.0])}),
    "rds": lambda f, p: rdata.write_rds(p, for_r(f)),
    "excel": workbook,
    "parquet": lambda f, p: f.to_parquet(p),
    "zip": zipped,
    **{f"dataset-json {version}": dataset_json(version) for version in ("1.0", "1.1", "ndjson")},
}


def assert_holds(trial, frame):
    assert trial.time.tolist() == frame.time.tolist()
    assert trial.event.tolist() == (frame.event == 1).tolist()
    assert trial.treated.tolist() == (frame.treatment == 1).tolist()
    assert trial.covariates["age"].tolist() == frame.age.tolist()
    assert [trial.stratum.levels[code] for code in trial.stratum.codes] == frame.stratum.tolist()


@pytest.mark.parametrize("way", WRITERS)
def test_every_way_of_saving_gives_the_same_subjects(tmp_path, way):
    WRITERS[way](FRAME, tmp_path / "data")
    trial = sb.read_trial(tmp_path / "data", COLUMNS | ({"treatment": "TRT"} if way == "xpt 5" else {}))
    assert_holds(trial, FRAME)
    assert any("cp1252" in notice for notice in trial.notices) == (
        way in ("semicolon and decimal comma", "xpt 8, cp1252")
    )


@pytest.mark.parametrize(
    "frame", [FRAME.convert_dtypes(), FRAME.astype(str), polars.from_pandas(FRAME), polars.from_pandas(FRAME).lazy()]
)
def test_data_frames(frame):
    assert_holds(sb.read_trial(frame, COLUMNS), FRAME)


@given(st.randoms(), st.sampled_from([way for way in WRITERS if way != "xpt 5"]))
@pytest.mark.long
def test_order_spelling_and_format_change_no_result(tmp_path_factory, random, way):
    def answers(trial):
        design = sb.Design(events=30, subjects=60, enrollment=sb.Uniform(duration=1), trials=5)
        shared = {"model": {"intervals": {"GENÈVE": 2, "b": 1}, "draws": 50}, "seed": 1}
        simulated = sb.power(
            design, scenario=sb.PointScenario(log_hr=0), historical=trial, prior=sb.PowerPrior(a0=0.5), **shared
        )
        return [sb.fit(trial, **shared).probability, *simulated.probabilities()]

    shuffled = FRAME.iloc[random.sample(range(40), 40), random.sample(range(6), 6)].reset_index(drop=True)
    shuffled["stratum"] = [random.choice([label, label.upper(), f" {label}"]) for label in shuffled.stratum]
    if way == "xpt 8, cp1252":
        shuffled["stratum"] = shuffled.stratum.str.strip().str.capitalize()
    WRITERS[way](shuffled, path := tmp_path_factory.mktemp("saved") / "data")
    assert answers(sb.read_trial(path, COLUMNS)) == pytest.approx(answers(sb.read_trial(FRAME, COLUMNS)), abs=1e-9)


@settings(max_examples=4)
@given(st.integers(0, 2**32), st.integers(30, 120))
def test_one_table_saved_in_every_format_gives_one_fit(tmp_path_factory, seed, subjects):
    frame, path = plain.frame_of(subjects, -0.3, np.random.default_rng(seed)), tmp_path_factory.mktemp("all") / "data"
    expected = plain.dense_fit(frame, frame[:0], 0, 2)["probability"]
    for way, write in WRITERS.items():
        write(frame, path)
        trial = sb.read_trial(path, plain.COLUMNS | ({"treatment": "TRT"} if way == "xpt 5" else {}))
        assert sb.fit(trial, model={"intervals": 2, "draws": 20}).probability == pytest.approx(expected, abs=1e-6), way


@settings(max_examples=300)
@given(st.sampled_from(list(WRITERS)), st.floats(0, 1), st.binary(max_size=6), st.booleans())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, way, where, junk, truncate):
    WRITERS[way](FRAME, path := tmp_path_factory.mktemp("damaged") / "data")
    content, cut = path.read_bytes(), int(where * path.stat().st_size)
    path.write_bytes(content[:cut] + junk + (b"" if truncate else content[cut + len(junk) :]))
    with contextlib.suppress(sb.SurvborrowError):
        times = sb.read_trial(path, COLUMNS).time
        assert np.all(np.isfinite(times) & (times >= 0))


def read(tmp_path, lines, columns=None, **options):
    (tmp_path / "data.csv").write_text("\n".join(lines), encoding="utf-8")
    return sb.read_trial(tmp_path / "data.csv", columns or {"time": "t", "event": "e", "treatment": "a"}, **options)


DATES = {"start_date": "s", "end_date": "t", "event": "e", "treatment": "a"}


@pytest.mark.parametrize(
    ("lines", "columns", "options", "words"),
    [
        (
            ["t,e,a", "1,1,0", "NA,0,1", ".,0,1", ",1,1"],
            None,
            {},
            r"data\.csv.*'t' is missing in 3 rows \(3, 4, 5\).*drop",
        ),
        (["t,e,a", "1,1,0", "-2,0,1"], None, {}, "'t' is negative in row 3"),
        (["t,e,a", "1,1,0", "inf,0,1", "5+,1,1"], None, {}, r"finite numbers.*'5\+'"),
        (["t,e,a", "1,1,0", "2,2,1"], None, {}, "'1', '2'.*event_values"),
        (["t,e,a", "1,1,0", "2,0,1", "2,0,2"], None, {}, "more with control and arms"),
        (
            ["t,e,a", "1,1,P", "2,0,L", "2,0,H"],
            {"time": "t", "event": "e", "treatment": "a", "control": "p", "treated": "h"},
            {},
            "'L' in row 3.*where",
        ),
        (
            ["tim,e,a", "1,1,0"],
            {"time": "time", "event": "e", "treatment": "a"},
            {},
            "no column 'time'. Did you mean 'tim'",
        ),
        (["t,t,e,a", "1,2,1,0"], None, {}, "2 columns are called 't'"),
        (["t,e,a", "1,1,0"], None, {"where": {"a": 7}}, "no row has a = '7'. Its values are '0'"),
        (["t,e,a", '"1,234",1,0', "567,0,1"], None, {}, "unclear.*decimal"),
        (["t;e;a", "1.234;1;0", "567;0;1"], None, {}, "unclear.*decimal"),
        (["t,e,a", "1,1,0", "1,5,0,1"], None, {}, "more values than the header's 3 in row 3"),
        (["t,e,a,n", '1,1,0,"x', "2,1,0,y", '3,0,1,z"'], None, {}, "quotation mark in row 2"),
        (["s,t,e,a", "01/02/2020,03/04/2021,1,0"], DATES, {}, "ambiguous.*date_order"),
        (["s,t,e,a", "2020-02-01,2020-01-01,1,0"], DATES, {}, "before"),
        (["s,t,e,a", "2020-02,2021-01-01,1,0"], DATES, {}, "whole dates"),
        (["USUBJID,PARAMCD,t,e,a", "1,OS,1,1,0", "1,PFS,2,1,0"], None, {}, "more than once.*PARAMCD.*'OS', 'PFS'"),
        (
            ["t,e,a,z", "1,1,0,3", "2,1,0,4", "3,1,0,<5"],
            {"time": "t", "event": "e", "treatment": "a", "covariates": "z"},
            {},
            "mixes numbers with '<5'",
        ),
        (["t,e,a", "0,1,1"], None, {}, "every time is 0"),
        (["s,t,e,a", "2019,2021,1,0"], DATES, {}, "whole dates"),
        (["t,e,a"], None, {}, "no rows"),
        ([""], None, {}, "empty"),
    ],
)
def test_bad_data_are_refused_by_name(tmp_path, lines, columns, options, words):
    with pytest.raises(sb.SurvborrowError, match=words):
        read(tmp_path, lines, columns, **options)


@pytest.mark.parametrize(
    ("lines", "columns", "options", "times"),
    [
        (["t,e,a", '"1,234",1,0', "567,0,1"], None, {"decimal": "."}, [1234, 567]),
        (["t;e;a;w", "1.234;1;0;70,5", "567;0;1;80"], None, {}, [1234, 567]),
        (["t;e;a", "1 234,5;1;0", "1e-2;0;1"], None, {}, [1234.5, 0.01]),
        (["t,e,a", "9,9,9", "t,e,a", "1,1,0"], None, {"header_row": 3}, [1]),
        (["s,t,e,a", "44149,44418,1,0"], DATES, {}, [269]),
        (["t e a", "1 1 0"], None, {"delimiter": " "}, [1]),
        (["s,t,e,a", "01/02/2020,03/02/2020,1,0"], DATES, {"date_order": "mdy"}, [60]),
        (["s,t,e,a", "01/02/2020,13/02/2020,1,0"], DATES | {"count_first_day": True}, {}, [13]),
        (
            ["s,t,e,a", "01FEB2020,2020-02-15T10:00:00,1,0", '"March 1, 2020",08-Mar-20,1,0'],
            DATES,
            {"time_unit": "weeks"},
            [2, 1],
        ),
        (["t,e,a,g", "1,1,0,1.0", "2,1,0,1", "3,1,0,2", "4,1,0,01"], None, {"where": {"G": 1}}, [1, 2, 4]),
    ],
)
def test_what_is_stated_or_evident_is_used(tmp_path, lines, columns, options, times):
    assert read(tmp_path, lines, columns, **options).time.tolist() == times


def test_dropped_rows_are_counted(tmp_path):
    trial = read(tmp_path, ["t,e,a,g", "1,1,0,x", ",1,0,x", "3,1,0,", "4,1,0,y"], where={"g": "x"}, missing="drop")
    assert [trial.source[f"rows_{what}"] for what in ("read", "filtered_out", "dropped", "used")] == [4, 2, 1, 1]
    assert len(trial.notices) == 2


def test_codings(tmp_path):
    lines = ["t,cnsr,status,a", "1,0,2,Placebo", "2,1,1,drug", "3,2,1,DRUG"]
    adam = read(tmp_path, lines, {"time": "t", "censored": "CNSR", "treatment": "a", "control": "placebo"})
    coded = read(tmp_path, lines, {"time": "t", "event": "status", "event_values": 2.0, "arm": "control"})
    assert adam.event.tolist() == coded.event.tolist() == [True, False, False]
    assert (adam.treated.tolist(), coded.treated.any()) == ([False, True, True], False)


def test_categories_have_the_same_columns_where_a_level_is_absent(new_frame, old_frame):
    new = new_frame.assign(site=np.resize(["north", "south", "west"], len(new_frame)))
    old = old_frame.assign(site=np.resize(["WEST", "SOUTH", "SOUTH"], len(old_frame)))

    def effects(change, **columns):
        trials = [sb.read_trial(change(frame), plain.COLUMNS | columns) for frame in (new, old)]
        return sb.fit(trials[0], historical=trials[1], prior=sb.PowerPrior(a0=0.5), seed=1).summary()["mean"][:3]

    named = effects(lambda f: f, covariates="site", reference={"site": "west"})
    by_hand = effects(
        lambda f: f.assign(n=f.site.str.lower() == "north", s=f.site.str.lower() == "south"), covariates=["n", "s"]
    )
    assert list(named.index) == ["treatment", "site[north]", "site[SOUTH]"]
    assert named.to_numpy() == pytest.approx(by_hand.to_numpy())


def test_units_are_converted_and_mixed_ones_noticed(new, new_frame, old_frame):
    in_days, prior, model = (
        old_frame.assign(time=old_frame.time * 365.25),
        sb.PowerPrior(a0=0.5),
        {"intervals": 2, "shared_baseline": True},
    )
    fit = sb.fit(
        new, historical=plain.trial_of(in_days, time_unit="Day"), model=model | {"time_unit": "years"}, prior=prior
    )
    assert fit.probability == pytest.approx(
        plain.dense_fit(new_frame, old_frame, 0.5, 2, shared=True)["probability"], abs=1e-6
    )
    assert not any("mixed units" in notice for notice in fit.notices)
    assert any(
        "mixed units" in notice for notice in sb.fit(new, historical=plain.trial_of(in_days), prior=prior).notices
    )


@pytest.mark.parametrize("model", [{"shared_baseline": True}, {"change_points": {"a": [1.5], "b": []}}])
def test_a_summary_table_equals_its_patients(new, old, old_frame, model):
    points = {"a": [0.5, 1.5], "b": [1.0]}
    rows = plain.long_form(old_frame, points).groupby(["stratum", "treatment", "interval"], as_index=False)
    table = rows.agg(events=("happened", "sum"), time_at_risk=("at_risk", "sum"), subjects=("time", "size"))
    summary = sb.read_summary(table, {"treatment": "treatment", "strata": "stratum"}, change_points=points)
    design, prior = (
        sb.Design(events=50, subjects=100, enrollment=sb.Uniform(duration=2), trials=50),
        sb.NormalizedPowerPrior(),
    )

    def answers(history, model):
        shared = {"historical": history, "model": model, "prior": prior, "seed": 1}
        return [
            sb.fit(new, **shared).probability,
            *sb.power(design, scenario=sb.DefaultNull(), **shared).probabilities(),
        ]

    assert answers(summary, model) == pytest.approx(answers(old, {"change_points": points} | model), abs=1e-7)
    with pytest.raises(sb.SurvborrowError, match="must be among them"):
        answers(summary, {"change_points": [0.7], "shared_baseline": True})


@pytest.mark.parametrize(
    ("limit", "way", "words"),
    [
        ("FILE_BYTES", "gzip", "unpacked size"),
        ("ROWS", "csv", "rows"),
        ("ROWS", "parquet", "rows"),
        ("ROWS", "spss", "rows"),
        ("STRATA", "csv", "strata"),
    ],
)
def test_limits(tmp_path, monkeypatch, limit, way, words):
    WRITERS[way](FRAME, tmp_path / "data")
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(sb.SurvborrowError, match=f"{words}.*past the limit"):
        sb.read_trial(tmp_path / "data", COLUMNS)
