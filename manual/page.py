"""Run a page's examples from top to bottom, and fill in what its marks ask for."""

import io
import re
import shlex
import shutil
import tempfile
import textwrap
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

from matplotlib import pyplot

import survborrow as sb
from manual import ROOT
from manual.figures import Picture
from manual.keys import KeyTables
from survborrow.cli.app import app
from survborrow.report.render.terminal import WIDTH

_FENCED = r"```\w+\n(?:.*\n)*?```"
_IMAGE = r"!\[.*\]\(.*\)"
_TABLE = r"\|.*(?:\n\|.*)*"
_PARTS = re.compile(
    rf"^<!-- (?P<mark>\w+):? ?(?P<argument>.*?) ?-->\n+(?P<made>{_FENCED}|{_IMAGE}|{_TABLE})|^(?P<example>{_FENCED})",
    re.MULTILINE,
)
_NUMBER = re.compile(r"(?<![\w.])\d+(?:[.,]\d+)*%?")


class _Reader:
    """Someone who follows one page, in a folder that has the examples."""

    def __init__(self, page: Path) -> None:
        self.page, self.study, self.printed, self.notices = page, "", "", list[str]()
        self.names: dict[str, Any] = {}
        self.figures: dict[Path, Picture] = {}
        self.keys = KeyTables()

    def follow(self, part: re.Match[str]) -> str:
        if part["example"]:
            opening, *lines, _ = part["example"].split("\n")
            self._run(opening.strip("`"), "\n".join([*lines, ""]))
            return part[0]
        make = {"printed": self._printed, "file": self._file, "figure": self._figure, "keys": self._keys}[part["mark"]]
        return part[0].removesuffix(part["made"]) + make(part["argument"], part["made"])

    def _run(self, language: str, code: str) -> None:
        if language == "toml":
            self.study += code
            Path("study.toml").write_text(self.study, encoding="utf-8")
            sb.read_study("study.toml")
        with redirect_stdout(io.StringIO()) as output, redirect_stderr(io.StringIO()) as errors:
            if language == "python":
                exec(code, self.names)
            for line in code.splitlines() if language == "console" else ():
                app(shlex.split(line.removeprefix("$ survborrow ")), standalone_mode=False)
        if language in ("python", "console"):
            self.printed = "\n".join(line.rstrip() for line in output.getvalue().strip("\n").splitlines())
            self.notices = [line for line in errors.getvalue().splitlines() if line.startswith("Notice:")]

    def _printed(self, openings: str, _: str) -> str:
        """All of it, or the paragraphs that open so. No notice is ever left out."""
        paragraphs = self.printed.split("\n\n")
        if openings:
            wanted = tuple(opening.strip() for opening in openings.split("|"))
            if absent := [opening for opening in wanted if not any(own.startswith(opening) for own in paragraphs)]:
                raise LookupError(f"{self.page.name}: nothing that was printed opens with {absent}:\n{self.printed}")
            paragraphs = [own for own in paragraphs if own.startswith((*wanted, "Notice:"))]
        paragraphs += [textwrap.fill(notice, WIDTH) for notice in self.notices]
        return "```text\n" + "\n\n".join(paragraphs) + "\n```"

    def _file(self, which: str, _: str) -> str:
        """All of it, or so many paragraphs. An example's opening comment says what its page says."""
        name, _, paragraphs = which.partition(" ")
        text = "\n\n".join(Path(name).read_text(encoding="utf-8").split("\n\n")[: int(paragraphs or 0) or None])
        if name.startswith("examples/"):
            text = re.sub(r"\A(#.*\n)+", "", text)
        return f"```{Path(name).suffix[1:]}\n{text.strip()}\n```"

    def _figure(self, which: str, image: str) -> str:
        """That of a folder of results, by its kind; or the last that Python drew."""
        folder, _, kind = which.partition(" ")
        figure = sb.load_results(folder).plot(kind) if which else pyplot.gcf()
        self.figures[self.page.parent / image.rpartition("(")[2].rstrip(")")] = Picture.of(figure)
        return image

    def _keys(self, tables: str, _: str) -> str:
        return self.keys.table(tables.split())


def remade(page: Path) -> tuple[str, dict[Path, Picture]]:
    """Its text and its figures."""
    reader, text = _Reader(page), page.read_text(encoding="utf-8")
    pyplot.switch_backend("agg")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(ROOT / "examples", "examples")
        try:
            return _PARTS.sub(reader.follow, text), reader.figures
        finally:
            pyplot.close("all")


def stray_numbers(page: Path, text: str) -> list[str]:
    """The tutorial and the gallery may quote only numbers that their examples show, so that none goes stale."""
    if page.name != "tutorial.md" and page.parent.name != "gallery":
        return []
    shown = {number.rstrip("%") for part in _PARTS.finditer(text) for number in _NUMBER.findall(part[0])}
    prose = re.sub(r"^#.*|\]\(.*?\)|\(\d{4}\)", "", _PARTS.sub("", text), flags=re.MULTILINE)
    return sorted({number for number in _NUMBER.findall(prose) if not _forms(number) & shown})


def _forms(number: str) -> set[str]:
    """A study file writes 80% as 0.8."""
    return {number[:-1], f"{float(number[:-1]) / 100:g}"} if number.endswith("%") else {number}
