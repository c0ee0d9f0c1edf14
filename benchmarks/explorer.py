"""How soon the explorer's first figures follow a change, by the page's own clock in a real browser."""

import statistics
import sys
from pathlib import Path

from common import floor_seconds

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))

CHANGES = {
    "events": ("events", [100, 105, 115, 120, 125, 130, 110]),
    "effect": ("effect", [0.61, 0.62, 0.63, 0.64, 0.65, 0.66, 0.6]),
    "prior": ("tau-hierarchical", [0.21, 0.22, 0.23, 0.24, 0.26, 0.27, 0.28]),
}
# Until the frame after the figures are in place.
_TIMED = """([key, value]) => new Promise((resolve) => {
  const [field, results] = [`control-${key}`, "results"].map((id) => document.getElementById(id));
  const start = performance.now();
  field.value = value;
  field.dispatchEvent(new Event("input", { bubbles: true }));
  new MutationObserver((_, observer) => {
    if (results.classList.contains("stale")) return;
    observer.disconnect();
    requestAnimationFrame(() => resolve((performance.now() - start) / 1000));
  }).observe(results, { attributes: true });
})"""


def first_figures(folder):
    """The median for each control, in floors. Each change interrupts the sharpening of the last, at another point."""
    from exploring import browsing, reach, serving

    floor = floor_seconds()
    with serving(folder / "explorer") as server, browsing() as browser:
        page = browser.new_page()
        page.goto(server.address)
        reach(page, "rough", "final")

        def timed(key, value, pause):
            page.wait_for_timeout(pause)
            return page.evaluate(_TIMED, [key, value])

        seconds = {
            control: statistics.median(timed(key, value, 100 * i) for i, value in enumerate(values))
            for control, (key, values) in CHANGES.items()
        }
    floor = min(floor, floor_seconds())
    return {control: own / floor for control, own in seconds.items()}
