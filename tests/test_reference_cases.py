"""Independently computed and published answers, on real data."""

import json

import pytest
from conftest import SHARED

import survborrow as sb
from survborrow.cli.commands import execute

pytestmark = pytest.mark.long

CASES = sorted(path.stem for path in (SHARED / "cases").glob("*.toml")) or ["absent"]


@pytest.mark.parametrize("case", CASES)
def test_case(shared, case):
    expected = json.loads((shared / "cases" / f"{case}.expected.json").read_text())

    def run():
        return execute(
            expected["command"], shared / "cases" / f"{case}.toml", out=None, seed=None, trials=None
        ).model_dump()

    if "refused" in expected:
        with pytest.raises(sb.SurvborrowError, match=".*".join(expected["refused"])):
            run()
        return
    result = run()
    for check in expected["checks"]:
        if "row" in check:
            (place,) = (row for row in result["rows"] if check["row"].items() <= row.items())
        else:
            place = result["fits"][check["prior"]]
            place = place["parameters"][check["parameter"]] if "parameter" in check else place
        assert place[check["field"]] == pytest.approx(check["value"], abs=check["within"]), check
