"""Listening on the loopback address until a signal comes, and leaving nothing behind."""

import asyncio
import signal
import socket
import sys
import tempfile
import threading
import time
import webbrowser
from pathlib import Path

import uvicorn

from survborrow.base.errors import SurvborrowError
from survborrow.explorer.app import explorer_app
from survborrow.explorer.guard import LOOPBACK, Guard
from survborrow.explorer.scheduler import Scheduler
from survborrow.explorer.sheet import StudyForm

_ENDINGS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


def _listen(port: int) -> socket.socket:
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        cause = (error.strerror or "").partition(" (while")[0].rstrip(".")  # Windows' own number has no other words
        raise SurvborrowError(f"Cannot listen on port {port}: {cause}. Choose another, or leave --port out.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or a message could wait 40 ms for the last
    return listener


def _run(server: uvicorn.Server, listener: socket.socket) -> None:
    """Windows' usual loop prints a traceback whenever a tab is closed."""
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(server.serve([listener]))


def serve(sheet: StudyForm, *, port: int, browser: bool, workers: int | None) -> None:
    """The server has a thread of its own, so that this one hears a signal whatever the others are doing."""
    heard: list[int] = []
    for name in (name for name in _ENDINGS if hasattr(signal, name)):
        signal.signal(getattr(signal, name), lambda number, _: heard.append(number))
    with (
        _listen(port) as listener,
        tempfile.TemporaryDirectory("", "survborrow-", ignore_cleanup_errors=True) as folder,
    ):
        tempfile.tempdir = folder  # for what Shiny and the readers keep
        scheduler = Scheduler(sheet, workers)
        guard = Guard(explorer_app(scheduler, Path(folder)), listener.getsockname()[1])
        # A log of requests would hold the token.
        config = uvicorn.Config(guard, lifespan="off", access_log=False, log_level="error", proxy_headers=False)
        server = uvicorn.Server(config)
        serving = threading.Thread(target=_run, args=(server, listener), daemon=True)
        serving.start()
        print(guard.address, flush=True)
        print("The explorer is at that address, on this machine only. Ctrl-C stops it.", file=sys.stderr, flush=True)
        if browser:
            threading.Thread(target=webbrowser.open, args=(guard.address_for_one_use(),), daemon=True).start()
        while serving.is_alive() and not heard:
            time.sleep(0.1)
        scheduler.stop()
        server.should_exit = True
        serving.join(1)
        tempfile.tempdir = None
    if not heard:
        raise SurvborrowError("The explorer's server stopped by itself.")
