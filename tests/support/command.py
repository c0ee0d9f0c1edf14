"""Running the installed command."""

import shutil
import subprocess
import sys
from pathlib import Path

COMMAND = shutil.which("survborrow", path=Path(sys.executable).parent)
ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "borrowed_effect.toml"


def run(*arguments, status=0, **options):
    done = subprocess.run([COMMAND, *map(str, arguments)], capture_output=True, encoding="utf-8", **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def example_study(folder, *replacements):
    """A copy of an example's study file and data, with some text replaced."""
    shutil.copy(EXAMPLE.with_name("synthetic_trials.csv"), folder)
    text = EXAMPLE.read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"
