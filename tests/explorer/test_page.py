"""The explorer in a real browser."""

import json
import re

import docx
import numpy as np
import pandas as pd
import pytest
from command import run
from exploring import BROWSERS, browsing, download, reach, serving

pytestmark = pytest.mark.slow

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


@pytest.fixture(scope="module", params=["chromium", pytest.param("firefox", marks=pytest.mark.long)])
def browser(request):
    if BROWSERS[request.param] is None:
        pytest.skip(f"{request.param} is not on the PATH")
    with browsing(request.param) as context:
        yield context


@pytest.fixture
def opened(browser, tmp_path):
    with serving(tmp_path / "scratch") as server:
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
    # Firefox counts it a fault that the page's policy blocks Shiny's one inline script.
    assert [fault for fault in faults if "blocked an inline script" not in str(fault)] == []
    assert all(url.startswith((server.address, "data:")) for url in requests)


def glance(page):
    rows = page.eval_on_selector_all(
        "#glance .table:first-child tr", "rows => rows.map(row => [...row.cells].map(c => c.innerText))"
    )
    return [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]


def fill(page, **texts):
    for key, text in texts.items():
        page.fill(f"#control-{key.replace('__', '-')}", text)


def typed(page, *keys):
    return [page.input_value(f"#control-{key}") for key in keys]


def reload(page, *states):
    page.reload()
    reach(page, *states)


def send(page, name, frame):
    page.set_input_files("#file", {"name": name, "mimeType": "text/csv", "buffer": frame.to_csv(index=False).encode()})
    page.wait_for_selector(f"#data-title:has-text('{name}: ')")


def test_the_demo_follows_its_controls(page):
    page.fill("#control-trials", "5000000")  # hours of work, unless the next input cancels it
    reach(page, "rough")
    assert "Synthetic data" in page.inner_text("header")
    assert page.locator("#charts figure polyline").count() == 4
    assert re.fullmatch(r"\d\d\.\d% ± \d\.\d", glance(page)[0]["Power"])
    for part in ("#charts", "#glance table", "#control-trials", "#search", "#synthetic", "#rest"):
        box = page.locator(part).bounding_box()
        assert box["x"] + box["width"] <= 1366 and box["y"] + box["height"] <= 768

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
    page.wait_for_selector("#searching", state="hidden")


def test_nothing_that_was_typed_is_lost(page):
    fill(page, trials="1,000", tau__hierarchical="0.4")
    page.select_option("#control-prior", "power")
    fill(page, threshold="0.9x75", treated_share="3/4")
    reach(page, "wrong")
    reload(page, "wrong")
    assert typed(page, "threshold", "treated", "tau-hierarchical", "prior") == ["0.9x75", "165", "0.4", "power"]
    assert page.inner_text("#title").startswith("A 3:1 trial")
    assert "Type a number" in page.inner_text("#control-threshold-error")


def test_a_pin_sharpens_and_a_cancelled_report_says_so(page):
    fill(page, trials="2000")
    page.wait_for_selector("#pin:enabled")
    page.evaluate("() => ['#pin', '[data-save=word]'].forEach((button) => document.querySelector(button).click())")
    fill(page, controls="0")
    reach(page, "final")
    assert [row["Trials"] for row in glance(page)] == ["2,000"] * 3
    assert "Word report was cancelled" in page.inner_text("#saving")
    assert "Borrow more, or add controls" in page.inner_text("#control-prior-error")


def test_a_search_with_looks_widens_its_range_is_kept_and_can_be_used(page, opened):
    page.select_option("#control-prior", "power")
    fill(page, trials="600", effect="0.75")
    page.get_by_text("Looks", exact=True).click()
    page.select_option("#control-looks", "1")
    page.select_option("#control-calibrate", "threshold")
    page.click("#search")
    page.reload()
    page.wait_for_selector("#found:visible, #unfound:not(:empty)")
    answer = page.inner_text("#found-answer")
    events, final = re.search(r"plan for (\d+) events.*? or ([\d.]+) at the end", answer).groups()
    assert int(events) > 180 and not re.search(r"\w_\w", answer)

    other = opened[1].new_page()
    other.goto(opened[0].address)
    reach(page, "wrong")
    assert "another tab" in page.inner_text("#status")
    other.click("#adopt")
    other.wait_for_selector("#control-calibrated:visible")
    reach(other, "final")
    borrowing, alone = glance(other)
    assert (borrowing["Events"], float(borrowing["Threshold"])) == (events, pytest.approx(float(final), abs=1e-5))
    assert float(alone["Threshold"]) == pytest.approx(0.9755, abs=1e-4)  # O'Brien-Fleming's, after a look half way
    assert "Stopping by look" in other.inner_text("#glance") and other.inner_text("#outdated") == ""
    fill(other, effect="0.7")
    assert "0.75 → 0.7" in other.wait_for_selector("#outdated:not(:empty)").inner_text()
    other.close()


def test_other_data_keep_the_controls_and_the_form_stays_with_the_data_in_use(page):
    rng = np.random.default_rng(2)
    fill(page, trials="100", events="90")
    for name in ("first.csv", "second.csv"):
        send(page, name, pd.DataFrame({"months": rng.exponential(12, 60), "event": 1, "sex": ["f", "m"] * 30}))
        page.click("#confirm")
        page.wait_for_selector(f"#glance :text('{name}')")
    assert typed(page, "events", "subjects", "prior") == ["90", "220", "hierarchical"]
    assert page.is_hidden("#synthetic")

    send(page, "third.csv", pd.DataFrame({"study": ["A", "B"], "events": [20, 31], "time_at_risk": [200, 340]}))
    assert page.get_by_label("Each row is").input_value() == "groups"
    page.click("#cancel")
    reload(page, "final")
    for strata in ("sex", ""):
        page.click("#recheck")
        assert (page.inner_text("#data-title"), page.get_by_label("Strata").input_value()) == (
            "second.csv: 60 rows",
            "",
        )
        page.get_by_label("Strata").select_option(strata)
        page.click("#cancel" if strata else "#confirm")
    page.wait_for_selector("#data", state="hidden")

    page.click("#type")
    page.get_by_label("Estimate").first.fill("14")
    page.locator("#data").get_by_label("Events").first.fill("80")
    page.click("#confirm")
    page.wait_for_selector("#answer :text('80 events')")
    assert page.is_hidden("#recheck")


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
    page.select_option("#control-prior", "power")
    fill(page, trials="300", subjects="333", effect="0.75", a0__power="0.3")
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
    assert set(power.values()) <= {cell.text for table in tables for row in table.rows for cell in row.cells}

    page.click("#recheck")
    page.get_by_label("Design in").select_option("weeks")
    page.click("#confirm")
    page.wait_for_selector("label:has-text('Enrollment (weeks)')")
    assert typed(page, "subjects", "a0-power") == ["333", "0.3"]
