"""Slow requests, full queues, dead workers and the end of the server."""

import json
import os
import signal
import subprocess

import pytest

from lrcr_lsp.client import Code
from tests.lsp.rpc.servers import (
    COIN,
    CRAWL,
    ENDLESS,
    LRCR,
    PATIENCE,
    SMOKERS,
    Http,
    Pipe,
    is_running,
    linux_only,
    notification,
    request,
    strict,
    wait_until,
)


def slow_session(server, name):
    """Opens exact at once. The request returned goes on until it is stopped."""
    server.result("lrcr/session/open", {"session": name, "model": SMOKERS, **CRAWL})
    return request("lrcr/session/relax", {"session": name, "equivalences": "all"}, name)


def test_slow_requests_hold_up_nobody_and_can_be_cancelled(http):
    http.result("lrcr/session/open", {"session": "quick", **COIN})
    relaxing = http.start(slow_session(http, "slow"))
    twins = [http.start(request("lrcr/infer", ENDLESS, "twin")) for _ in range(2)]
    http.wait_for(running=3)
    assert http.carries_on()
    assert http.result("lrcr/session/query", {"session": "quick"})["exact"]

    assert "2 requests" in http.error("lrcr/cancel", {"id": "twin"})["message"]
    for connection in twins:
        connection.close()
    assert http.result("lrcr/cancel", {"id": "slow"}) == {"cancelled": True}
    assert http.finish(relaxing)["error"]["code"] == Code.CANCELLED
    http.wait_for(running=0)
    assert http.result("lrcr/session/query", {"session": "slow"})["exact"]
    closing = [notification("lrcr/session/close", {"session": name}) for name in ("quick", "slow")]
    assert http.fetch(json.dumps(closing)) == (204, None)
    assert http.error("lrcr/session/query", {"session": "slow"})["code"] == Code.UNKNOWN_SESSION


def test_past_the_queue_the_server_is_busy_and_sessions_are_capped():
    with Http("--workers", 1, "--queue", 1, "--max-sessions", 1) as server:
        server.result("lrcr/session/open", {"session": "a", **COIN})
        assert server.error("lrcr/session/open", COIN)["code"] == Code.TOO_MANY_SESSIONS
        slow = server.start(request("lrcr/infer", ENDLESS))
        server.wait_for(running=1)
        queued = server.start([request("lrcr/infer", COIN, id) for id in range(5)])
        server.wait_for(waiting=1)
        error = server.error("lrcr/infer", COIN)
        assert error["code"] == Code.BUSY and "busy" in error["message"]
        assert server.result("lrcr/session/close", {"session": "a"})
        slow.close()
        assert [reply["result"]["exact"] for reply in server.finish(queued)] == [True] * 5
        assert server.result("lrcr/session/open", COIN)["exact"]


def test_a_pipe_can_be_busy_too():
    with Pipe("--workers", 1, "--queue", 0) as server:
        server.send(request("lrcr/infer", ENDLESS))
        assert server.error("lrcr/infer", COIN)["code"] == Code.BUSY


def test_an_idle_session_expires():
    with Http("--session-timeout", 0.2, "--workers", 1) as server:
        name = server.result("lrcr/session/open", COIN)["session"]
        server.wait_for(sessions=0)
        error = server.error("lrcr/session/query", {"session": name})
        assert error["code"] == Code.UNKNOWN_SESSION and "0.2 s" in error["message"]


def test_the_time_budget_gives_the_best_answer_or_an_error():
    with Pipe("--max-time", 3) as server:
        server.send(
            slow_session(server, "relax"),
            request("lrcr/infer", ENDLESS, "infer"),
            request("lrcr/sweep", {**ENDLESS, "weight": 5, "values": [1]}, "sweep"),
        )
        replies = server.replies(3)
        assert replies["infer"]["result"]["converged"] is False
        for name in ("relax", "sweep"):
            assert replies[name]["error"]["code"] == Code.OUT_OF_TIME
        assert server.result("lrcr/session/query", {"session": "relax"})["exact"]


@linux_only
def test_the_memory_budget(tmp_path):
    with (tmp_path / "huge.mln").open("wb") as file:
        file.truncate(250 * 2**20)
    with Pipe("--max-memory", 300, "--root", tmp_path) as server:
        assert server.error("lrcr/infer", {"path": "huge.mln"})["code"] == Code.OUT_OF_MEMORY
        rows = {"model": SMOKERS, "domains": {"person": 1000}, "ground": True}
        assert server.error("lrcr/infer", rows)["data"]["diagnostics"][0]["code"] == "too-large"
        assert server.carries_on()


@linux_only
def test_a_dead_worker_costs_one_request_and_no_session(tmp_path):
    (tmp_path / "m.mln").write_text(SMOKERS)
    (tmp_path / "e.db").write_text("Smokes(Anna)")
    name = {"session": "kept"}
    with Pipe("--root", tmp_path, "--workers", 1) as server:
        server.result("lrcr/session/open", {**name, "path": "m.mln", "recover": "none"})
        server.result("lrcr/session/set", {**name, "evidence_paths": "e.db", "weights": {"5": 0.2}})
        before = server.result("lrcr/session/recover", {**name, "equivalences": [0, 9]})
        (tmp_path / "m.mln").unlink()
        (tmp_path / "e.db").write_text("!Smokes(Anna)")

        assert server.carries_on()
        server.send(request("lrcr/infer", ENDLESS, "slow"), request("lrcr/infer", COIN, "next"))
        server.result("lrcr/session/query", name)
        for pid in server.workers():
            os.kill(pid, signal.SIGKILL)
        replies = server.replies(2)
        assert replies["slow"]["error"]["code"] == Code.WORKER_DIED
        assert replies["next"]["result"]["exact"]

        after = server.result("lrcr/session/query", name)
        assert after["equivalences"] == before["equivalences"]
        assert after["log_z"] == pytest.approx(before["log_z"], rel=1e-12)
        server.result("lrcr/session/set", {**name, "evidence_paths": "e.db"})
        asked = server.result("lrcr/session/query", {**name, "query": "Smokes(Anna)"})
        assert asked["marginals"][0]["p"] == 0


@linux_only
def test_sigterm_answers_and_ends_cleanly_over_http():
    with Http() as server:
        slow = server.start(request("lrcr/infer", ENDLESS))
        server.wait_for(running=1)
        workers = server.workers()
        server.process.terminate()
        assert server.finish(slow)["error"]["code"] == Code.SHUTTING_DOWN
        assert server.exit_status() == 0
        assert workers and not any(map(is_running, workers))
        assert server.process.stderr.read() == ""


def test_sigterm_answers_and_ends_cleanly_on_a_pipe():
    with Pipe("--workers", 1) as server:
        server.send(*(request("lrcr/infer", ENDLESS, id) for id in range(3)))
        server.result("rpc.discover")
        server.process.terminate()
        codes = [reply["error"]["code"] for reply in server.replies(3).values()]
        assert codes == [Code.SHUTTING_DOWN] * 3
        assert server.exit_status() == 0


@linux_only
def test_no_worker_outlives_a_killed_server():
    with Pipe() as server:
        server.send(slow_session(server, "slow"))
        workers = server.workers()
        server.process.kill()
    assert workers
    wait_until(lambda: not any(map(is_running, workers)))


def test_a_file_of_requests_is_answered_in_full_and_in_order(tmp_path):
    name = {"session": "s"}
    messages = [request("lrcr/session/open", {**name, **COIN}, "open")]
    for weight in range(300):
        messages += [
            notification("lrcr/session/set", {**name, "weights": {"1": weight}}),
            request("lrcr/session/query", name, weight),
        ]
    (tmp_path / "in").write_text("\r\n\n".join(map(json.dumps, messages)))
    with (tmp_path / "in").open() as stdin:
        done = subprocess.run(
            [*LRCR, "serve", "--stdio"], stdin=stdin, capture_output=True, timeout=PATIENCE
        )
    assert (done.returncode, done.stderr) == (0, b"")
    replies = [strict(line) for line in done.stdout.splitlines()[1:]]
    assert [reply["id"] for reply in replies] == list(range(300))
    logits = [reply["result"]["marginals"][0]["logit"] for reply in replies]
    assert logits == pytest.approx(list(range(300)))


def test_a_pipe_ends_when_nobody_reads_it():
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*LRCR, "serve", "--stdio"], **streams) as process:
        process.stdout.close()
        process.stdin.write(b"{}\n")
        process.stdin.flush()
        assert (process.wait(PATIENCE), process.stderr.read()) == (0, b"")
