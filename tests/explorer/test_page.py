"""The explorer in a real browser."""

import json
import re

import docx
import numpy as np
import pandas as pd
import pytest
from command import run
from exploring import CHROMIUM, browsing, download, reach, serving

pytestmark = [pytest.mark.slow, pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on the PATH")]

MARKUP = "<img src=x onerror=window.ran=1>"
# Every state that the page goes through, with the events in its control and in its table.
WATCH = """() => {
  window.seen = [];
  const results = document.getElementById("results");
  new MutationObserver(() => seen.push({
    current: !results.classList.contains("stale"),
    typed: document.getElementById("control-events").value,
    shown: results.querySelector("#glance td:nth-child(3)").textContent,
  })).observe(results, { attributes: true, childList: true, subtree: true });
}"""


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("page") / "scratch") as server, browsing() as browser:
        yield server, browser


@pytest.fixture
def page(opened):
    server, browser = opened
    page, faults, requests = browser.new_page(), [], []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(server.address)
    page.wait_for_selector("#control-events")
    yield page
    page.close()
    assert faults == []
    assert all(url.startswith(server.address) for url in requests)


def glance(page):
    rows = page.eval_on_selector_all("#glance tr", "rows => rows.map(row => [...row.cells].map(c => c.innerText))")
    return [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]


def test_the_demo_follows_its_controls(page, opened):
    page.fill("#control-trials", "5000000")  # hours of work, unless the next input cancels it
    reach(page, "rough")
    assert "SYNTHETIC" in page.inner_text("#answer")
    assert page.locator("#charts figure polyline").count() == 4
    assert re.fullmatch(r"\d\d\.\d% ± \d\.\d", glance(page)[0]["Power"])
    for part in ("#charts", "#glance table", "#control-trials", "#search"):
        box = page.locator(part).bounding_box()
        assert box["x"] + box["width"] <= 1280 and box["y"] + box["height"] <= 720

    page.evaluate(WATCH)
    page.locator("#pin").press("Enter")
    page.focus("#control-events")
    for key in ("Tab", "ArrowLeft", "ArrowLeft"):
        page.keyboard.press(key)
    reach(page, "rough")
    assert [(row["Design"], row["Events"]) for row in glance(page)[::2]] == [("Now", "90"), ("Pinned", "110")]
    seen = page.evaluate("seen")
    assert any(not state["current"] for state in seen)
    assert all(state["shown"] == state["typed"] for state in seen if state["current"])

    for key, wrong, message in (("events", "500", "more events (500) than subjects"), ("effect", "0,6", "a number")):
        right = page.input_value(f"#control-{key}")
        page.fill(f"#control-{key}", wrong)
        reach(page, "wrong")
        assert message in page.inner_text(f"#control-{key}-error")
        assert page.get_attribute("#results", "class") == "stale" and page.is_disabled("[data-save=word]")
        page.fill(f"#control-{key}", right)

    page.click("#search")
    page.wait_for_selector("progress[value]")
    page.click("#stop")
    page.select_option("#control-prior", label="power")
    page.fill("#control-trials", "300")
    page.fill("#control-a0-1", "0.1")
    page.click("#search")
    page.wait_for_selector("#found, #unfound:not(:empty)")
    events = re.search(r"plan for (\d+) events", page.inner_text("#finder"))[1]
    page.click("#adopt")
    reach(page, "final")
    assert [glance(page)[0][key] for key in ("Prior", "Events", "Trials")] == ["power", events, "300"]

    other = opened[1].new_page()
    other.goto(opened[0].address)
    reach(page, "wrong")
    assert "another tab" in page.inner_text("#status")
    assert other.input_value("#control-events") == events
    other.close()


def test_from_a_csv_file_to_a_word_report_with_labels_that_stay_text(page, tmp_path):
    rng, name = np.random.default_rng(1), "old & <b>bold.csv"
    rows = {"months": rng.exponential(12, 120).round(2), "status": rng.choice([1, 2, 2], 120)}
    rows |= {"arm": ["placebo", MARKUP] * 60, MARKUP: [MARKUP + "1"] * 60 + [MARKUP + "2"] * 60}
    content = pd.DataFrame(rows).to_csv(index=False).encode()
    page.set_input_files("#file", {"name": name, "mimeType": "text/csv", "buffer": content})
    assert page.get_by_label("Follow-up time").input_value() == "months"
    assert page.get_by_role("group", name="Treated").get_by_label(MARKUP).is_checked()

    page.click("#confirm")
    assert "mean an event" in page.wait_for_selector("#data-error:not(:empty)").inner_text()
    page.get_by_role("group", name="Values that mean an event").get_by_label(re.compile(r"^2 ")).check()
    page.get_by_label("Strata").select_option(MARKUP)
    page.click("#confirm")
    page.wait_for_selector("#controls .notice")
    for key, value in {"trials": "300", "subjects": "333", "effect": "0.75", "a0-0": "0.3"}.items():
        page.fill(f"#control-{key}", value)
    reach(page, "final")
    assert "History has 60 controls" in page.inner_text("#answer")
    assert f"120 of 120 rows are used, those with arm = placebo or {MARKUP}" in page.inner_text("#glance")
    assert page.locator("img, h1 b").count() == 0 and page.evaluate("window.ran") is None

    study = download(page, "Study file", tmp_path)
    (tmp_path / name.replace("<", "_").replace(">", "_")).write_bytes(content)
    found = json.loads(run("power", study, "--json").stdout)
    power = {row["prior"]: f"{row['reject_rate']:.1%}" for row in found["rows"] if row["scenario"] == "benefit"}
    assert {row["Prior"]: row["Power"].split()[0] for row in glance(page)} == power
    drawn = page.locator("#charts svg").first.get_attribute("aria-label")
    grid = [row for row in found["sensitivity"] if not row["is_null"]]
    assert len(grid) == 14 and all(f"{row['reject_rate']:.1%} at {row['hazard_multiplier']:g}" in drawn for row in grid)

    tables = docx.Document(download(page, "Word report", tmp_path)).tables
    assert set(power.values()) <= {cell.text for row in tables[0].rows for cell in row.cells}

    page.click("#recheck")
    page.get_by_label("Unit of time").select_option("weeks")
    page.click("#confirm")
    page.wait_for_selector("label:has-text('Enrollment (weeks)')")
    assert [page.input_value(f"#control-{key}") for key in ("subjects", "a0-0")] == ["333", "0.3"]
