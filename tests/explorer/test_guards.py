"""What keeps patient data in. Every request goes to a server that the test has started."""

import json
import signal
import sys
import time
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import quote, urlsplit

import psutil
import pytest
from command import EXAMPLE, run, with_signals
from exploring import serving

pytestmark = pytest.mark.slow

LIMIT = 100_000
WITH_A_LOW_LIMIT = f"import survborrow.base.limits as l, survborrow.cli.app as a; l.FILE_BYTES = {LIMIT}; a.main()"
DATA = EXAMPLE.with_name("synthetic_trials.csv").read_bytes()
WEBSOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}
# With the status that the page's own request gets.
REQUESTS = [
    ("GET", "", None, {}, 200),
    ("GET", "static/explorer.js", None, {}, 200),
    ("GET", "websocket/", None, WEBSOCKET, 101),
    ("POST", "upload?name=trial.csv", DATA, {}, 200),
    ("POST", "columns", b"{}", {}, 400),
    ("GET", "download/report.html", None, {}, 404),
]


BROWSER = """import pathlib, sys
part = pathlib.Path(__file__).with_name("part")
part.write_text(sys.argv[1])
part.rename(part.with_name("opened"))
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guards")
    (script := folder / "browser.py").write_text(BROWSER, encoding="utf-8")
    browser = f'"{Path(sys.executable).as_posix()}" "{script.as_posix()}" %s'
    with serving(folder / "scratch", command=(sys.executable, "-c", WITH_A_LOW_LIMIT), BROWSER=browser) as server:
        yield server


def ask(server, method, path, body=None, headers=None):
    with closing(HTTPConnection("127.0.0.1", server.port, timeout=60)) as connection:
        connection.request(method, path, body, headers or {})
        with connection.getresponse() as response:
            response.body = response.read()
            return response


def upload(server, name, body=DATA, headers=None):
    return ask(server, "POST", f"{server.prefix}upload?name={quote(name, safe='')}", body, headers)


def test_it_listens_on_the_loopback_address_only(server):
    sockets = psutil.Process(server.process.pid).net_connections()
    assert [tuple(own.laddr) for own in sockets if own.status == "LISTEN"] == [("127.0.0.1", server.port)]


@pytest.mark.parametrize(("method", "path", "body", "headers", "status"), REQUESTS, ids=[own[1] for own in REQUESTS])
def test_only_its_own_page_is_answered(server, method, path, body, headers, status):
    own = f"127.0.0.1:{server.port}"
    assert ask(server, method, server.prefix + path, body, headers | {"Origin": f"http://{own}"}).status == status
    for prefix in ("/", "//", server.prefix[:-2] + "/", server.prefix.swapcase(), "/%C3%A9/"):
        assert ask(server, method, prefix + path, body, headers).status == 403
    foreign = [{"Host": host} for host in ("other.invalid", f"other.invalid:{server.port}", f"{own}0", "")]
    foreign += [{"Origin": origin} for origin in ("http://other.invalid", "null", f"http://{own}0", f"https://{own}")]
    for header in foreign:
        assert ask(server, method, server.prefix + path, body, headers | header).status == 403


def test_the_browser_is_opened_at_an_address_that_works_once(server):
    opened, deadline = server.scratch.with_name("opened"), time.monotonic() + 30
    while not opened.exists() and time.monotonic() < deadline:
        time.sleep(0.05)
    path = urlsplit(opened.read_text(encoding="utf-8").strip()).path
    assert path != server.prefix
    assert ask(server, "GET", path).getheader("Location") == server.prefix
    assert ask(server, "GET", path).status == 403


def test_the_page_may_load_nothing_from_elsewhere(server):
    policy = ask(server, "GET", server.prefix).getheader("Content-Security-Policy")
    sources = {source for rule in policy.split(";") for source in rule.split()[1:]}
    assert policy.startswith("default-src 'none'")
    assert sources == {"'none'", "'self'", "data:", f"ws://127.0.0.1:{server.port}"}


def test_the_page_cannot_name_a_path(server, tmp_path):
    private = tmp_path / "private.csv"
    private.write_bytes(b"time,event\n1,1\n")
    for name in (str(private), "../" * 12 + str(private), "..\\..\\private.csv"):
        assert json.loads(upload(server, name).body)["name"] == "private.csv"
        assert server.kept() == ["private.csv"]
    assert private.read_bytes() == b"time,event\n1,1\n"
    assert upload(server, "study.toml", f'[current]\nfile = "{private}"'.encode()).status == 400
    form = f"{server.prefix}columns?upload={json.loads(upload(server, 'trial.csv').body)['upload']}"
    named = ask(server, "POST", form, json.dumps({"file": str(private)}))
    assert named.status == 400 and b"unknown key 'file'" in named.body
    for route in ("download/", "static/", "lib/"):
        for path in (quote(str(private), safe=""), str(private), "../" * 12 + str(private)):
            assert ask(server, "GET", server.prefix + route + path).status == 404
    assert ask(server, "POST", server.prefix + "session/1/upload/1", b"x").status == 404


def test_a_form_is_not_applied_to_a_later_file(server):
    first, second = (json.loads(upload(server, name).body) for name in ("first.csv", "second.csv"))
    for form, status in ((first, 400), (second, 200)):
        path = f"{server.prefix}columns?upload={form['upload']}"
        assert ask(server, "POST", path, json.dumps(form["choices"])).status == status


def test_an_upload_that_is_refused_is_not_kept(server):
    assert upload(server, "declared.csv", None, {"Content-Length": str(LIMIT + 1)}).status == 413
    assert upload(server, "undeclared.csv", iter([b"1" * LIMIT, b"1"])).status == 413
    empty = upload(server, "empty.csv", b"time,event\n")
    assert empty.status == 400 and json.loads(empty.body)["error"].startswith("empty.csv: ")
    assert not {"declared.csv", "undeclared.csv", "empty.csv"} & set(server.kept())


@with_signals
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM], ids=["Ctrl-C", "SIGTERM"])
def test_uploads_are_deleted_on_exit(server, tmp_path, ending):
    with serving(tmp_path / "scratch", EXAMPLE) as own:
        assert own.prefix != server.prefix
        assert upload(own, "trial.csv").status == 200
        assert own.kept() == ["trial.csv"]
        assert [path.stat().st_mode & 0o077 for path in own.scratch.iterdir()] == [0]
        own.process.send_signal(ending)
        assert own.process.wait(30) == 0
        assert list(own.scratch.iterdir()) == []


def test_a_port_in_use_is_refused(server):
    assert "Cannot listen on port" in run("explore", "--no-browser", "--port", server.port, status=2).stderr
