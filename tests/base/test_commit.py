import shutil
import subprocess

import pytest

import survborrow as sb
from survborrow.base.commit import checked_out


@pytest.mark.skipif(not shutil.which("git"), reason="git is not on the PATH")
def test_a_checkout_gives_its_commit_and_says_if_it_was_edited(tmp_path):
    def git(*arguments):
        who = ["-c", "user.name=a", "-c", "user.email=a@example.org"]
        return subprocess.run(
            ["git", *who, *arguments], cwd=tmp_path, check=True, capture_output=True, text=True
        ).stdout

    source = tmp_path / "src" / "survborrow" / "__init__.py"
    source.parent.mkdir(parents=True)
    source.write_text("")
    assert checked_out(tmp_path) is None
    git("init")
    git("add", ".")
    git("commit", "-m", "first")
    commit = git("log", "--format=%H").strip()
    assert checked_out(tmp_path) == commit
    source.write_text("edited = True")
    assert checked_out(tmp_path) == f"{commit}, modified"


def test_a_result_keeps_the_commit_and_its_report_shows_it(new, monkeypatch, tmp_path, no_figures):
    monkeypatch.setattr("survborrow.base.records.known_commit", lambda: "0123abc")
    sb.fit(new, model={"draws": 100}, seed=1).save(tmp_path)
    assert sb.load_results(tmp_path).provenance.commit == "0123abc"
    assert "from commit 0123abc" in (tmp_path / "report.html").read_text(encoding="utf-8")
