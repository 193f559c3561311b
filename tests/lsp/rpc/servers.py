"""The real processes, with a plain client for each transport."""

import http.client
import itertools
import json
import os
import queue
import re
import subprocess
import sys
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).parents[3]
LRCR = [sys.executable, "-P", "-m", "lrcr_tui"]
PATIENCE = 120
JSON = {"Content-Type": "application/json"}
SMOKERS = (REPOSITORY / "examples/smokers.mln").read_text()
#: Compensation with these options goes on until it is stopped.
CRAWL = {"damping": 0.999999999, "tolerance": 1e-300, "max_iterations": 10**9}
ENDLESS = {"model": SMOKERS, "recover": "none", **CRAWL}
COIN = {"model": "0 Heads"}

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc, or Linux's limits")


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)


def _stat(pid):
    """A process's state, its parent, and so on."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return ["X", "0"]


def is_running(pid):
    return _stat(pid)[0] not in "XZ"


def request(method, params=None, id=1):
    return {**notification(method, params), "id": id}


def notification(method, params=None):
    return {"jsonrpc": "2.0", "method": method} | ({} if params is None else {"params": params})


def strict(data):
    return json.loads(data, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def timeless(report):
    steps = [{**step, "seconds": None} for step in report.get("steps", [])]
    return {**report, "steps": steps}


class Server:
    def __init__(self, command, cwd=REPOSITORY, env=None, **streams):
        inherited = {name: value for name, value in os.environ.items() if name != "LRCR_TOKEN"}
        self.process = subprocess.Popen(command, cwd=cwd, env=inherited | (env or {}), **streams)
        self._ids = itertools.count(1000)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.process.kill()
        with suppress(BrokenPipeError), self.process:
            pass

    def ask(self, method, params=None):
        message = request(method, params, next(self._ids))
        reply = self.exchange(message)
        assert (reply["jsonrpc"], reply["id"]) == ("2.0", message["id"])
        return reply

    def result(self, method, params=None):
        reply = self.ask(method, params)
        assert "error" not in reply, reply
        return reply["result"]

    def error(self, method, params=None):
        reply = self.ask(method, params)
        assert "result" not in reply, reply
        return reply["error"]

    def carries_on(self):
        return self.result("lrcr/infer", COIN)["marginals"][0]["p"] == 0.5

    def workers(self):
        pids = (int(path.name) for path in Path("/proc").glob("[0-9]*"))
        return [pid for pid in pids if int(_stat(pid)[1]) == self.process.pid]

    def exit_status(self):
        return self.process.wait(PATIENCE)


class Http(Server):
    def __init__(self, *flags, **settings):
        command = [*LRCR, "serve", "--port", "0", *map(str, flags)]
        super().__init__(command, stderr=subprocess.PIPE, text=True, **settings)
        line = self.process.stderr.readline()
        match = re.search(r"http://([\d.]+):(\d+)", line)
        assert match, line + self.process.stderr.read()
        self.url, self.host, self.port = match[0], match[1], int(match[2])

    def connect(self):
        return http.client.HTTPConnection(self.host, self.port, timeout=PATIENCE)

    def start(self, message):
        """Send, and leave the reply for `finish`."""
        connection = self.connect()
        connection.request("POST", "/rpc", json.dumps(message), JSON)
        return connection

    def finish(self, connection):
        with closing(connection):
            return strict(connection.getresponse().read())

    def fetch(self, body=None, headers=JSON, verb="POST", route="/rpc"):
        with closing(self.connect()) as connection:
            connection.request(verb, route, body, headers)
            response = connection.getresponse()
            data = response.read()
        return response.status, strict(data) if data else None

    def exchange(self, message):
        status, reply = self.fetch(message if isinstance(message, bytes) else json.dumps(message))
        assert status == 200
        return reply

    def health(self):
        return self.fetch(verb="GET", route="/health", headers={})[1]

    def wait_for(self, **counts):
        wait_until(lambda: counts.items() <= self.health().items())


class Pipe(Server):
    def __init__(self, *flags, command=(*LRCR, "serve", "--stdio"), **settings):
        streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        super().__init__([*command, *map(str, flags)], **streams, **settings)
        self._replies = queue.SimpleQueue()
        threading.Thread(target=self._listen_to_the_end, daemon=True).start()

    def _listen_to_the_end(self):
        self._listen()
        self._replies.put(None)

    def _listen(self):
        for line in self.process.stdout:
            self._replies.put(line)

    def _frame(self, data):
        return data + b"\n"

    def send(self, *messages):
        for message in messages:
            data = message if isinstance(message, bytes) else json.dumps(message).encode()
            self.process.stdin.write(self._frame(data))
        self.process.stdin.flush()

    def receive(self):
        data = self._replies.get(timeout=PATIENCE)
        assert data is not None, "the server has ended"
        return strict(data)

    def replies(self, count):
        return {reply["id"]: reply for reply in (self.receive() for _ in range(count))}

    def exchange(self, message):
        self.send(message)
        return self.receive()


class Lsp(Pipe):
    """Starts outside the workspace, which must still be the root."""

    def __init__(self, workspace=REPOSITORY):
        command = [sys.executable, "-P", "-c", "from lrcr_lsp.main import main; main()"]
        super().__init__(command=command, cwd=Path(__file__).parent)
        self.pop_ups = []
        self.result("initialize", {"rootUri": workspace.as_uri(), "capabilities": {}})
        self.send(notification("initialized", {}))

    def _listen(self):
        stream = self.process.stdout
        with suppress(ValueError):
            while header := stream.readline():
                while stream.readline().strip():
                    pass
                self._replies.put(stream.read(int(header.partition(b":")[2])))

    def _frame(self, data):
        return b"Content-Length: %d\r\n\r\n%b" % (len(data), data)

    def receive(self):
        while "method" in (message := super().receive()):
            if message["method"] == "window/showMessage":
                self.pop_ups.append(message)
        return message
