"""What differs on Windows: files that are held open, long paths, and paths as its users write them."""

import os
import shutil
import subprocess
import sys
import tempfile
import threading
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest
from command import EXAMPLE, example_study
from exploring import serving

import survborrow as sb
from survborrow.base import files
from survborrow.cli import commands

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.fixture(autouse=True)
def as_on_windows(monkeypatch):
    monkeypatch.setattr(files, "ON_WINDOWS", True)
    monkeypatch.setattr(files, "_WAITS", (0.05,) * 4)


@contextmanager
def open_in_excel(path):
    """Others may read the file, and nothing more. Windows itself sees to that; elsewhere it is imitated."""
    if os.name == "nt":
        import _winapi

        others_may_read = 1
        handle = _winapi.CreateFile(str(path), _winapi.GENERIC_READ, others_may_read, 0, _winapi.OPEN_EXISTING, 0, 0)
        try:
            yield
        finally:
            _winapi.CloseHandle(handle)
        return

    def refusing(method, changes):
        def guarded(self, *arguments, **options):
            if changes(self, *arguments):
                raise PermissionError(13, "Permission denied", str(self))
            return method(self, *arguments, **options)

        return guarded

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Path, "open", refusing(Path.open, lambda self, mode="r", *_: self == path and "+" in mode))
        patch.setattr(Path, "replace", refusing(Path.replace, lambda _, target: target == path))
        patch.setattr(Path, "unlink", refusing(Path.unlink, lambda self: self == path))
        yield


def power(folder, out, seed):
    commands.run("power", example_study(folder), json=False, out=out, seed=seed, trials=20)


def test_a_table_that_is_open_stops_the_run_before_it_starts(tmp_path):
    power(tmp_path, out := tmp_path / "out", seed=1)
    with open_in_excel(out / "power.csv"), pytest.raises(sb.SurvborrowError, match=r"power\.csv.*Excel"):
        power(tmp_path, out, seed=2)
    assert sb.load_results(out).provenance.seed == 1
    power(tmp_path, out, seed=2)
    assert sb.load_results(out).provenance.seed == 2


def test_a_table_that_is_opened_during_the_run_keeps_no_other_back(tmp_path, monkeypatch):
    power(tmp_path, out := tmp_path / "out", seed=1)
    before, save = {path.name: path.read_bytes() for path in out.glob("*.csv")}, commands._save

    def saving(*arguments):
        with open_in_excel(out / "power.csv"):
            save(*arguments)

    monkeypatch.setattr(commands, "_save", saving)
    with pytest.raises(sb.SurvborrowError, match=r"finished.*power\.csv is from an earlier run"):
        power(tmp_path, out, seed=2)
    assert {path.name for path in out.glob("*.csv")} == set(before)
    assert (out / "timeline.csv").read_bytes() != before["timeline.csv"]


def test_a_file_that_a_scanner_holds_for_a_moment_is_waited_for(tmp_path, monkeypatch):
    (path := tmp_path / "results.json").write_bytes(b"old")
    monkeypatch.setattr(files, "_WAITS", (0.05,) * 200)
    with open_in_excel(path):
        (writing := threading.Thread(target=files.write_atomically, args=(path, b"new"))).start()
        writing.join(0.2)
        assert path.read_bytes() == b"old"
    writing.join()
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"new"]


def test_no_file_lies_more_than_55_characters_below_the_folder(tmp_path, monkeypatch):
    """So a folder's path may have 200, of the 259 that Windows allows."""
    lengths, replace = [], Path.replace

    def measuring(self, target):
        if self.is_relative_to(tmp_path):
            lengths.extend(len(str(path)) - len(str(tmp_path / "out")) for path in (self, target))
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", measuring)
    power(tmp_path, tmp_path / "out", seed=1)
    assert 40 < max(lengths) <= 55


def test_a_long_path_is_named_as_the_cause(tmp_path):
    for folder, named in (("a" * 10, False), ("a" * 250, True)):
        with pytest.raises(sb.SurvborrowError) as refusal:
            files.write_atomically(tmp_path / folder / "results.json", b"")
        assert ("too long for Windows" in str(refusal.value)) == named


def test_a_users_name_may_have_spaces_and_accents(tmp_path, monkeypatch, capsys):
    """Then so do the temporary folder and every path that they type."""
    frame = pd.DataFrame({"time": [1.0, 2, 3, 4], "event": [1, 0, 1, 1], "treated": [0, 0, 1, 1]})
    pyreadstat.write_xport(frame, str(tmp_path / "trial.xpt"))
    (home := tmp_path / "Zoë Šťastná 李").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(home))
    commands.init(Path(shutil.move(tmp_path / "trial.xpt", home)), home / "study.toml", None)
    printed = capsys.readouterr()
    assert f'survborrow fit "{home / "study.toml"}"' in printed.out
    assert not printed.err


def test_results_that_powershell_redirected_are_read(tmp_path, new):
    result = sb.fit(new, seed=1)
    (tmp_path / "results.json").write_text(result.model_dump_json() + "\n", encoding="utf-16", newline="\r\n")
    assert sb.load_results(tmp_path).probability == result.probability


# Windows sends Ctrl-C to a whole console, so the command raises it in itself once a file appears.
INTERRUPTED = """
import pathlib, signal, threading, time
from survborrow.cli.app import main

def press():
    while not any(pathlib.Path(%r).rglob(%r)):
        time.sleep(0.01)
    signal.raise_signal(signal.SIGINT)

threading.Thread(target=press, daemon=True).start()
main()
"""
only_on_windows = pytest.mark.skipif(os.name != "nt", reason="elsewhere other tests send the signal itself")


@only_on_windows
def test_ctrl_c_keeps_the_finished_blocks_and_frees_the_folder(tmp_path):
    arguments = ["power", example_study(tmp_path), "--trials", "400000", "--out", out := tmp_path / "out"]
    done = subprocess.run([sys.executable, "-c", INTERRUPTED % (str(out), "*.npz"), *arguments], capture_output=True)
    assert (done.returncode, b"Traceback" in done.stderr) == (130, False)
    assert any(out.rglob("*.npz"))
    power(tmp_path, out, seed=1)
    assert sb.load_results(out).rows[0].trials == 20


@only_on_windows
def test_ctrl_c_stops_the_explorer_and_deletes_its_uploads(tmp_path):
    command = (sys.executable, "-c", INTERRUPTED % (str(tmp_path), "pressed"))
    with serving(tmp_path / "scratch", command=command) as server:
        data = (EXAMPLE.with_name("synthetic_trials.csv")).read_bytes()
        with closing(HTTPConnection("127.0.0.1", server.port, timeout=60)) as connection:
            connection.request("POST", f"{server.prefix}upload?name=trial.csv", data)
            assert connection.getresponse().status == 200
        assert server.kept() == ["trial.csv"]
        (tmp_path / "pressed").touch()
        assert server.process.wait(60) == 0
        assert server.kept() == []


def test_the_command_runs_without_being_on_the_path():
    printed = subprocess.check_output([sys.executable, "-m", "survborrow", "--version"], text=True)
    assert printed.split() == ["survborrow", sb.__version__]
