"""Output is readable where it is not UTF-8, as when it is redirected on Windows."""

import io
import json
import os
import subprocess
import sys

import pytest
from command import COMMAND, ROOT, example_study
from typer.testing import CliRunner

import survborrow as sb
from survborrow.base.text import printable
from survborrow.cli.app import app
from survborrow.validation import checks

ENCODINGS = ["cp1252", "cp437", "ascii"]


def printed(result, encoding, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", output := io.TextIOWrapper(io.BytesIO(), encoding, write_through=True))
        print(result)
    return output.buffer.getvalue().decode(encoding)


def command(*arguments, status=0):
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([COMMAND, *map(str, arguments)], capture_output=True, encoding="cp1252", env=environment)
    assert done.returncode == status, done.stderr
    return done


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("kind", ["fit", "power", "size", "predict"])
def test_a_result_prints_without_escapes(kind, encoding, monkeypatch):
    text = printed(sb.load_results(ROOT / "tests" / "saved" / f"{kind}-format-1.json"), encoding, monkeypatch)
    assert "-----" in text
    assert "\\" not in text


def test_a_result_suits_a_cp1252_file_while_the_screen_is_utf8(monkeypatch):
    text = printed(sb.load_results(ROOT / "tests" / "saved" / "power-format-1.json"), "utf-8", monkeypatch)
    assert "“".encode("cp1252") in text.encode("cp1252")


@pytest.mark.parametrize(("encoding", "shown"), [("cp1252", r"\u65e5\u672c é"), ("utf-8", "日本 é")])
def test_labels_are_escaped_only_where_they_must_be_and_columns_stay_aligned(new, encoding, shown, monkeypatch):
    result = sb.fit(new, prior={"日本 é": sb.NoBorrowing(), "plain": sb.NoBorrowing()}, model={"draws": 50}, seed=1)
    lines = printed(result, encoding, monkeypatch).splitlines()
    theirs, plain = (next(line for line in lines if line.startswith(f"{label}  ")) for label in (shown, "plain"))
    assert len(theirs) + 2 * (encoding == "utf-8") == len(plain)


def test_our_symbols_are_spelled_but_a_greek_word_is_not():
    assert printable("β₁ ≥ −2 × λ ± 1", "cp1252") == "beta1 >= -2 × lambda ± 1"
    assert printable("“2 × 3 ± 1”", "ascii") == '"2 x 3 +/- 1"'
    assert printable("βήτα", "cp1252") == r"\u03b2\u03ae\u03c4\u03b1"


@pytest.mark.parametrize("arguments", [["--help"], ["power", "--help"], ["demo", "--trials", 200]])
@pytest.mark.slow
def test_the_commands_need_no_escapes(arguments):
    done = command(*arguments)
    assert done.stdout
    assert "\\u" not in done.stdout + done.stderr


def test_validate_needs_no_escapes(tmp_path, monkeypatch):
    for name in list(checks.GROUPS)[1:]:
        monkeypatch.delitem(checks.GROUPS, name)
    done = CliRunner(charset="cp1252").invoke(app, ["validate", "--out", str(tmp_path)])
    assert done.exit_code == 0
    assert "-----" in done.stdout
    assert "\\u" not in done.stdout


@pytest.mark.slow
def test_labels_in_the_commands_tables_json_and_errors(tmp_path):
    study = example_study(tmp_path)
    text = study.read_text(encoding="utf-8") + '\n[priors."日本"]\n'
    study.write_text(text + 'kind = "power"\na0 = 0.5\n', encoding="utf-8")
    assert r"\u65e5\u672c" in command("fit", study).stdout
    assert "日本" in json.loads(command("fit", study, "--json").stdout)["fits"]
    study.write_text(text + 'kind = "β"\n', encoding="utf-8")
    assert r"\u65e5\u672c: unknown kind 'beta'" in command("fit", study, status=2).stderr
