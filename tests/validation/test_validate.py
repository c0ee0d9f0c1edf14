import json

import pytest
from typer.testing import CliRunner

from survborrow.cli.app import app
from survborrow.inference import posterior
from survborrow.validation import checks


def validate(folder):
    status = CliRunner().invoke(app, ["validate", "--out", str(folder)]).exit_code
    return status, json.loads((folder / "validation.json").read_text(encoding="utf-8"))


@pytest.mark.long
def test_the_installation_passes_and_leaves_a_record(tmp_path, monkeypatch):
    monkeypatch.setitem(checks.GROUPS, list(checks.GROUPS)[-1], lambda: checks.calibration_of_differences(20))
    monkeypatch.setitem(checks.GROUPS, list(checks.GROUPS)[-2], lambda: checks.calibration(200))
    status, record = validate(tmp_path)
    assert (status, record["passed"]) == (0, True)
    assert len({check["group"] for check in record["checks"]}) == 6
    assert "0 failed" in (tmp_path / "validation.txt").read_text(encoding="utf-8")


@pytest.mark.parametrize("fault", [lambda margin: margin + 0.001, lambda margin: margin / 0])
def test_a_broken_engine_fails(tmp_path, monkeypatch, fault):
    integrate = posterior.integrate_component
    monkeypatch.setattr(
        posterior, "integrate_component", lambda t, p, i, c, margin, *rest: integrate(t, p, i, c, fault(margin), *rest)
    )
    for name in list(checks.GROUPS)[1:]:
        monkeypatch.delitem(checks.GROUPS, name)
    status, record = validate(tmp_path)
    assert (status, record["passed"]) == (1, False)
    assert "FAIL" in (tmp_path / "validation.txt").read_text(encoding="utf-8")
