"""Figures, the page, and saved results."""

import base64
import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import plain
import pytest
from matplotlib import pyplot
from pages import page_of, text_of

import survborrow as sb

HOSTILE = "<script>document.title='run'</script>$\\x$&"
SAVED = sorted((Path(__file__).parents[1] / "saved").glob("*.json"))


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def fit(new_frame, old_frame):
    columns = plain.COLUMNS | {"covariates": "=age"}
    new, old = (
        sb.read_trial(frame.replace({"a": HOSTILE, "b": "@日本"}).rename(columns={"age": "=age"}), columns)
        for frame in (new_frame, old_frame)
    )
    priors = {"_" + HOSTILE: sb.PowerPrior(a0=0.5), "-2+3": sb.NormalizedPowerPrior()}
    return sb.fit(new, historical={"+old": old}, model={"intervals": 2, "draws": 500}, prior=priors, seed=1)


@pytest.fixture(scope="module")
def grid(old):
    design = sb.Design(events=[60, 90], subjects=200, enrollment=sb.Uniform(duration=2), trials=300)
    scenarios = {
        HOSTILE: sb.DefaultNull(),
        "late": sb.PointScenario(log_hr=-0.5, effect_over_time={"starts": [0, 1], "shares": [0, 1]}),
    }
    sensitivity = {"hazard_ratios": [0.6, 0.8], "hazard_multipliers": [0.8]}
    return sb.power(
        design,
        scenario=scenarios,
        historical=old,
        prior=[sb.NoBorrowing(), sb.PowerPrior(a0=0.5)],
        sensitivity=sensitivity,
        seed=1,
    )


def test_figures_draw_the_results_numbers(fit, grid):
    _, ax = pyplot.subplots()
    assert fit.plot("forest", ax=ax) is ax.figure
    ratio = fit.fits["-2+3"].hazard_ratios["treatment"]
    assert ax.get_xscale() == "log"
    assert list(ax.lines[2].get_xdata()) == pytest.approx([ratio.lower, ratio.upper])
    assert list(grid.plot("events").axes[0].lines[1].get_ydata()) == [
        grid.rows[1].reject_rate,
        grid.rows[3].reject_rate,
    ]
    curve = fit.fits["-2+3"].densities
    assert np.trapezoid(curve.posterior, curve.log_hr) == pytest.approx(1, abs=0.005)
    with pytest.raises(sb.SurvborrowError, match="4 panels"):
        fit.plot("survival", ax=ax)
    with pytest.raises(sb.SurvborrowError, match="It has 'events', 'a0', 'hazard_ratio', 'drift', 'drift_power'"):
        grid.plot("pie")


def test_labels_stay_text_in_the_page_its_figures_and_a_notebook(fit, grid):
    drawn = []
    for result in (fit, grid):
        page = page_of(result)
        assert "<script" not in page + result._repr_html_()
        assert "&lt;script&gt;" in page
        assert "&lt;script&gt;" in result._repr_html_()
        assert not re.search(r'(src|href)="(?!data:|#)', page)
        figures = [ElementTree.fromstring(base64.b64decode(svg)) for svg in re.findall(r"base64,([^\"]+)", page)]
        drawn += ["".join(figure.itertext()) for figure in figures]
        assert not any(element.tag.endswith("script") for figure in figures for element in figure.iter())
    assert any("$\\x$&" in text for text in drawn)


def test_the_methods_follow_the_settings(fit, grid):
    assert "adjusted for =age" in text_of(fit)
    for words in (
        "200 subjects, uniformly over 2",
        "0% from time 0 and 100% from time 1",
        "The analysis stays as it is",
        "300 simulated trials",
    ):
        assert words in text_of(grid)


def test_no_subjects_own_time_is_saved(fit, new_frame, tmp_path, no_figures):
    fit.save(tmp_path)
    numbers = set(re.findall(r"\d+\.\d+", (tmp_path / "report.html").read_text(encoding="utf-8")))
    assert len(numbers & set(map(str, new_frame.time))) <= 5  # change points, and coincidences


@pytest.mark.slow
def test_the_page_renders_and_prints_in_chromium(fit, tmp_path):
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on the PATH")
    fit.save(tmp_path)
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)

    def browse(action):
        return subprocess.run(
            [browser, *flags, action, (tmp_path / "report.html").as_uri()],
            capture_output=True,
            encoding="utf-8",
            timeout=120,
        ).stdout

    page = browse("--dump-dom")
    assert "<title>Analysis of a time-to-event trial</title>" in page
    assert page.count("<img") == 4
    browse(f"--print-to-pdf={tmp_path / 'report.pdf'}")
    assert 4 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())) <= 12


def test_results_load_back_whole_and_their_csvs_hold_no_formula(fit, grid, tmp_path, no_figures):
    for result in (grid, fit):
        result.save(tmp_path)
        assert sb.load_results(tmp_path / "results.json") == result
        for path in tmp_path.glob("*.csv"):
            assert not re.search(r'(^|,)"[=+@-]', path.read_text(encoding="utf-8-sig"), re.MULTILINE)
    assert not (tmp_path / "power.csv").exists()
    assert "'=age" in pd.read_csv(tmp_path / "parameters.csv").parameter.tolist()
    pd.testing.assert_frame_equal(sb.load_results(tmp_path)["-2+3"].draws, fit["-2+3"].draws)


def test_saving_never_destroys_what_it_did_not_write(grid, tmp_path, no_figures):
    (tmp_path / "power.csv").write_text("mine")
    with pytest.raises(sb.SurvborrowError, match=r"'power\.csv', which survborrow did not write"):
        grid.save(tmp_path)
    (tmp_path / "power.csv").rename(tmp_path / "parameters.csv")
    grid.save(tmp_path)
    (tmp_path / "report.html").write_text("edited")
    with pytest.raises(sb.SurvborrowError, match=r"report\.html"):
        grid.save(tmp_path)
    assert [(tmp_path / name).read_text(encoding="utf-8") for name in ("parameters.csv", "report.html")] == [
        "mine",
        "edited",
    ]


def test_one_saved_file_of_each_kind_is_kept():
    kinds = ("fit", "power", "size", "predict", "balance")
    assert {path.stem for path in SAVED} >= {f"{kind}-format-1" for kind in kinds}


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_results_saved_by_a_release_open_whole(path, tmp_path, no_figures):
    """Never regenerate these files: they stand for what users have on disk."""

    def contains(loaded, saved):
        if isinstance(saved, dict):
            return all(contains(loaded[key], value) for key, value in saved.items())
        return (
            all(contains(*pair) for pair in zip(loaded, saved, strict=True))
            if isinstance(saved, list)
            else loaded == saved
        )

    result = sb.load_results(path)
    result.save(tmp_path)
    assert contains(
        json.loads((tmp_path / "results.json").read_text(encoding="utf-8")),
        json.loads(path.read_text(encoding="utf-8")),
    )
    assert len(result.summary()) > 0


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('{"format": 2}', "format 2, newer"),
        ("[1]", "not a results file"),
        ("{", "not a results file"),
        ('{"format": 1, "kind": "fit"}', "damaged"),
    ],
)
def test_other_files_are_refused(tmp_path, content, words):
    (tmp_path / "results.json").write_text(content, encoding="utf-8")
    with pytest.raises(sb.SurvborrowError, match=words):
        sb.load_results(tmp_path)
