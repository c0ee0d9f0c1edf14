"""Run every check, and keep a record that can be filed."""

import io
import json
import math
import platform
from collections.abc import Callable
from dataclasses import asdict, dataclass

from rich.console import Console

from survborrow.base.records import Provenance, plain, provenance
from survborrow.base.version import RESULTS_FORMAT
from survborrow.report.render import terminal
from survborrow.report.render.document import Table
from survborrow.validation.checks import GROUPS, Check

FILES = ("validation.json", "validation.txt")


@dataclass(frozen=True)
class Outcome:
    groups: dict[str, list[Check]]
    provenance: Provenance

    @property
    def passed(self) -> bool:
        return all(check.passed for checks in self.groups.values() for check in checks)

    def to_json(self) -> str:
        rows = [
            {"group": group, **asdict(c), "passed": c.passed} for group, checks in self.groups.items() for c in checks
        ]
        head = {"format": RESULTS_FORMAT, "kind": "validate", "notices": [], "provenance": self.provenance}
        return json.dumps(plain(head | {"passed": self.passed, "checks": rows}), indent=1)

    def show(self, console: Console) -> None:
        for group, checks in self.groups.items():
            rows = [
                [c.name, f"{c.expected:.7f}", f"{c.result:.7f}", f"{c.tolerance:.2g}", "pass" if c.passed else "FAIL"]
                for c in checks
            ]
            headers = ["Check", "Expected", "Result", "Tolerance", "Verdict"]
            terminal.show_table(console, Table(group[0].upper() + group[1:], headers, rows, 1))
        verdicts = [check.passed for checks in self.groups.values() for check in checks]
        terminal.say(console, ", ".join(f"{name} {version}" for name, version in self.provenance.versions.items()))
        terminal.say(console, f"{self.provenance.settings['platform']}, {self.provenance.created}")
        terminal.say(console, f"{sum(verdicts)} passed, {len(verdicts) - sum(verdicts)} failed", "bold")

    def files(self) -> dict[str, bytes]:
        self.show(Console(file=(text := io.StringIO()), width=100, color_system=None))
        return dict(zip(FILES, (self.to_json().encode(), text.getvalue().encode()), strict=True))


def run_suite(tell: Callable[[str], None]) -> Outcome:
    groups: dict[str, list[Check]] = {}
    for name, checks in GROUPS.items():
        tell(name)
        groups[name] = []
        try:
            groups[name].extend(checks())
        except Exception as error:  # a broken installation must still leave a record
            groups[name].append(Check(f"Could not run: {error!r:.200}", math.nan, math.nan, math.nan))
    return Outcome(groups, provenance(1, {"platform": platform.platform()}, []))
