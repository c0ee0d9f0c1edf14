"""An explorer that the caller starts on the loopback address, and its page in the system's browsers."""

import os
import shutil
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from command import COMMAND

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")
BROWSERS = {"chromium": CHROMIUM, "firefox": FIREFOX}
PATIENCE = 240_000  # milliseconds, since the kernels may have to be compiled


@dataclass
class Server:
    process: subprocess.Popen
    address: str
    scratch: Path  # its folder for temporary files

    @property
    def port(self):
        return urlsplit(self.address).port

    @property
    def prefix(self):
        return urlsplit(self.address).path

    def kept(self):
        return sorted(path.name for path in self.scratch.rglob("*") if path.is_file())


@contextmanager
def serving(scratch, *arguments, command=(COMMAND,), **environment):
    scratch.mkdir()
    flags = [] if "BROWSER" in environment else ["--no-browser"]
    with subprocess.Popen(
        [*command, "explore", *flags, *map(str, arguments)],
        stdout=subprocess.PIPE,
        encoding="utf-8",
        env=os.environ | {"TMPDIR": str(scratch)} | environment,
    ) as process:
        try:
            address = process.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:")
            yield Server(process, address, scratch)
        finally:
            process.terminate()


@contextmanager
def browsing(name="chromium"):
    from playwright.sync_api import sync_playwright

    channel = {"channel": "moz-firefox"} if name == "firefox" else {}
    with (
        sync_playwright() as playwright,
        getattr(playwright, name).launch(executable_path=BROWSERS[name], **channel) as browser,
    ):
        context = browser.new_context(viewport={"width": 1366, "height": 768})
        context.set_default_timeout(PATIENCE)
        yield context


def reach(page, *states):
    """Wait for one of these states, and fail at once if the page reports a fault instead."""
    status = page.wait_for_selector(", ".join(f"#status[data-state={state}]" for state in (*states, "wrong")))
    assert status.get_attribute("data-state") != "wrong" or "wrong" in states, page.inner_text("body")


def download(page, button, folder):
    with page.expect_download() as started:
        page.get_by_role("button", name=button, exact=True).click()
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path
