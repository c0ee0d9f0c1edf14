"""Running the installed command."""

import os
import shutil
import signal
import subprocess
import sysconfig
from pathlib import Path

import pytest

COMMAND = shutil.which("survborrow", path=sysconfig.get_path("scripts"))
KILL = getattr(signal, "SIGKILL", signal.SIGTERM)  # on Windows that kills outright
with_signals = pytest.mark.skipif(os.name == "nt", reason="Windows cannot send this signal to one process")
ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "borrowed_effect.toml"


def run(*arguments, status=0, **options):
    """Redirected output is cp1252 on Windows, unless UTF-8 is asked for."""
    options.setdefault("env", os.environ | {"PYTHONIOENCODING": "utf-8"})
    done = subprocess.run([COMMAND, *map(str, arguments)], capture_output=True, encoding="utf-8", **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def example_study(folder, *replacements):
    """A copy of an example's study file and data, with some text replaced."""
    shutil.copy(EXAMPLE.with_name("synthetic_trials.csv"), folder)
    text = EXAMPLE.read_text(encoding="utf-8")
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"
