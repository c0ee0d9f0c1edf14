"""Independently computed and published answers, on real data, by the checker that comes with them."""

import subprocess
import sys
from pathlib import Path

import pytest
from conftest import SHARED

pytestmark = pytest.mark.long

FAMILIES = sorted({path.stem.split("-")[0] for path in (SHARED / "cases").glob("*.toml")}) or ["absent"]


@pytest.mark.parametrize("family", FAMILIES)
def test_cases(shared, family):
    program = Path(sys.executable).with_name("survborrow")
    options = ["--program", program, "--cases", shared / "cases", "--", f"{family}-"]
    done = subprocess.run([sys.executable, shared / "check_cases.py", *options], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
