"""What the server refuses. Every request here goes to a server of the test's own, on loopback."""

import json
import os
import subprocess
from contextlib import closing

import pytest

from lrcr_lsp.client import Client, Code, RpcError
from tests.lsp.rpc.servers import (
    COIN,
    JSON,
    LRCR,
    PATIENCE,
    Http,
    Pipe,
    linux_only,
    request,
    strict,
)

BODY = json.dumps(request("lrcr/infer", COIN))
MODEL = "P(t)\n1 P(x)\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """`root`, beside a folder whose name starts the same."""
    folder = tmp_path_factory.mktemp("guards")
    root, outside = folder / "root", folder / "root-not"
    for each in (root, outside):
        each.mkdir()
    (outside / "secret.db").write_text("Hidden(Treasure)")
    (root / "fine.db").write_text("P(A)\n?P(B)")
    (root / "inner.db").symlink_to("fine.db")
    (root / "link.db").symlink_to(outside / "secret.db")
    (root / "door").symlink_to(outside)
    (root / "loop").symlink_to("loop")
    (root / "includes.mln").write_text(MODEL + '#include "door/secret.db"')
    os.mkfifo(root / "fifo")
    for name in ("numpy.py", "lrcr.py"):
        (root / name).write_text("open('ran', 'w')")
    return folder


@pytest.fixture(scope="module")
def confined(folder):
    with Http("--root", folder / "root", "--max-body", 0.01, "--allow-host", "Lab.test") as server:
        yield server


def test_it_binds_loopback_and_is_healthy(confined):
    assert confined.host == "127.0.0.1"
    assert confined.health()["status"] == "ok"
    assert confined.fetch(verb="GET")[0] == 405
    assert confined.fetch(BODY, route="/")[0] == 404


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:1"}, 200),
        ({"Host": "[::1]:1"}, 200),
        ({"Host": "lab.test"}, 200),
        ({"Host": "localhost:1", "Origin": "http://localhost:1"}, 200),
        ({"Content-Type": "Application/JSON; charset=utf-8"}, 200),
        ({"Host": "foreign.test"}, 403),
        ({"Host": "localhost.foreign.test"}, 403),
        ({"Host": "localhost:1@foreign.test"}, 403),
        ({"Host": ""}, 403),
        ({"Origin": "http://foreign.test"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "localhost:1", "Origin": "http://localhost:2"}, 403),
        ({"Content-Type": "text/plain"}, 415),
        ({"Content-Type": "application/x-www-form-urlencoded"}, 415),
        ({"Content-Type": "text/plain; application/json"}, 415),
    ],
)
def test_headers(confined, headers, status):
    found, reply = confined.fetch(BODY.encode(), JSON | headers)
    assert found == status
    assert "result" in reply if status == 200 else reply["error"]["code"] == Code.FORBIDDEN


def test_health_is_guarded_and_a_content_type_is_required(confined):
    assert confined.fetch(None, {"Host": "foreign.test"}, "GET", "/health")[0] == 403
    assert confined.fetch(BODY.encode(), {})[0] == 415


@pytest.mark.parametrize(
    ("header", "start"),
    [
        (("Content-Length", "1000000000"), b"{"),
        (("Transfer-Encoding", "chunked"), b"4000\r\n" + b" " * 0x4000 + b"\r\n"),
    ],
    ids=["declared", "chunked"],
)
def test_an_oversized_body_is_refused_before_its_end(confined, header, start):
    with closing(confined.connect()) as connection:
        connection.putrequest("POST", "/rpc")
        for name, value in (*JSON.items(), header):
            connection.putheader(name, value)
        connection.endheaders(start)
        response = connection.getresponse()
        assert (response.status, strict(response.read())["error"]["code"]) == (413, Code.TOO_LARGE)
    assert confined.carries_on()


def test_the_client_hears_why_its_body_was_cut_off(confined):
    with Client(confined.url, timeout=PATIENCE) as client:
        with pytest.raises(RpcError, match="--max-body"):
            client.infer(model=" " * 2**24)
        assert client.infer(**COIN)["exact"]


def test_an_oversized_line_is_refused_before_its_end():
    with Pipe("--max-body", 0.01) as server:
        server.process.stdin.write(b"x" * 200_000)
        server.process.stdin.flush()
        assert server.receive()["error"]["code"] == Code.TOO_LARGE
        server.send(b"the rest of it")
        assert server.carries_on()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--host", "127.0.0.2", "--port", "0"], "needs a token"),
        (["--port", "0", "--token", ""], "one or more"),
        (["--stdio", "--port", "0"], "cannot go with --stdio"),
    ],
)
def test_unsafe_or_senseless_flags(flags, words, monkeypatch):
    monkeypatch.delenv("LRCR_TOKEN", raising=False)
    done = subprocess.run(
        [*LRCR, "serve", *flags], capture_output=True, input=b"", timeout=PATIENCE
    )
    assert done.returncode == 2 and words in done.stderr.decode()


def test_a_port_in_use(confined):
    command = [*LRCR, "serve", "--port", str(confined.port)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 1 and "cannot listen" in done.stderr


@linux_only
def test_another_address_needs_the_token_on_every_request():
    with Http("--host", "127.0.0.2", "--workers", 1, env={"LRCR_TOKEN": "sesame"}) as server:
        for header in ("", "Bearer", "Bearer sesam", "Basic sesame", "Bearer sésame"):
            assert server.fetch(BODY.encode(), JSON | {"Authorization": header})[0] == 401
        with Client(server.url) as client, pytest.raises(RpcError, match="token"):
            client.health()
        with Client(server.url, token="sesame") as client:
            assert client.infer(**COIN)["exact"] and client.health()["status"] == "ok"


@pytest.mark.parametrize(
    "params",
    [
        {"path": "../root-not/secret.db"},
        {"path": "../root-not/missing.db"},
        {"path": "OUTSIDE/secret.db"},
        {"path": "link.db"},
        {"path": "door/secret.db"},
        {"path": "loop/../door/secret.db"},
        {"path": "door/p.pracmln/mlns/m.mln"},
        {"path": "includes.mln"},
        {"model": MODEL, "evidence_paths": ["link.db"]},
        {"model": MODEL, "query_file": "link.db"},
        {"model": MODEL + '#include "OUTSIDE/secret.db"'},
        {"model": MODEL, "evidence": '#include "../root-not/secret.db"'},
        {"model": MODEL + "// lrcr: evidence=link.db"},
        {"model": MODEL + "// lrcr: query-file=../root-not/secret.db"},
    ],
)
def test_files_outside_the_root_are_not_read(confined, folder, params):
    params = json.loads(json.dumps(params).replace("OUTSIDE", str(folder / "root-not")))
    for method in ("lrcr/check", "lrcr/infer", "lrcr/session/open"):
        reply = json.dumps(confined.ask(method, params))
        assert '"unreadable"' in reply and "Hidden" not in reply


def test_files_inside_are_read_if_they_are_regular(confined, folder):
    for path in ("inner.db", "door/../root/fine.db", str(folder / "root/fine.db")):
        result = confined.result("lrcr/infer", {"model": MODEL, "evidence_paths": [path]})
        assert sum(row["count"] for row in result["marginals"]) == 1
    for path in ("fifo", "loop", ".", "a\0b"):
        assert confined.error("lrcr/infer", {"path": path})["code"] == Code.MODEL_FAULT


def test_a_session_and_lsp_are_confined_too(confined, lsp, folder):
    name = {"session": confined.result("lrcr/session/open", COIN)["session"]}
    error = confined.error("lrcr/session/set", {**name, "evidence_paths": "link.db"})
    assert "outside" in error["message"]
    assert "outside" in lsp.error("lrcr/infer", {"path": str(folder / "root/fine.db")})["message"]


def test_nothing_is_run_as_code(confined, folder):
    code = "open('ran', 'w')"
    for params in (
        {"model": f"P(t)\n{code} P(x)", "dialect": "pracmln"},
        {"model": MODEL, "evidence": code},
        {"model": MODEL, "query": [code]},
    ):
        assert confined.error("lrcr/infer", params)["code"] == Code.MODEL_FAULT
    assert confined.error("lrcr/infer", {**COIN, "time": code})["code"] == Code.INVALID_PARAMS
    assert not (folder / "root/ran").exists()
