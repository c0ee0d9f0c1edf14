"""Which commit this copy of the package was made from, where that can be known."""

import functools
import subprocess
from pathlib import Path

STAMP = "commit.txt"  # a build leaves it beside this file


def checked_out(project: Path) -> str | None:
    """The commit of a git checkout of the project, marked if the source has been edited since."""
    if not (project / ".git").exists() or not (project / "src" / "survborrow").is_dir():
        return None

    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", "-C", str(project), *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True, timeout=10).stdout.strip()

    try:
        commit, edits = git("rev-parse", "HEAD"), git("status", "--porcelain", "src")
    except (OSError, subprocess.SubprocessError):
        return None
    return f"{commit}, modified" if edits else commit


@functools.cache
def known_commit() -> str | None:
    here = Path(__file__).resolve().parent
    return (here / STAMP).read_text().strip() if (here / STAMP).exists() else checked_out(here.parent.parent.parent)
