"""The server's latency, sweep speed and behaviour under load: `python -m benchmarks.server`.

Memory is read from /proc, so this needs Linux.
"""

from __future__ import annotations

import json
import math
import random
import re
import statistics
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from time import perf_counter

import lrcr
from lrcr_lsp.client import Client, RemoteSession, RpcError

Row = tuple[str, str, str]

_ROOT = Path(__file__).parents[1]
_LRCR = [sys.executable, "-m", "lrcr_tui"]
_SMOKERS = "examples/smokers.mln"
_PEOPLE = {"person": 1000}
_WEIGHTS = [round(2 * place / 99, 12) for place in range(100)]
_CLIENTS, _REQUESTS, _WARM_UP = 16, 5000, 1000


def _reweighed(weight: float) -> str:
    return (_ROOT / _SMOKERS).read_text().replace("1.1 Friends", f"{weight} Friends")


@contextmanager
def _server() -> Iterator[tuple[str, int]]:
    command = [*_LRCR, "serve", "--port", "0"]
    with subprocess.Popen(command, cwd=_ROOT, stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr
        try:
            yield re.findall(r"http://\S+", process.stderr.readline())[0], process.pid
        finally:
            process.terminate()


def _latency(client: Client) -> Iterator[Row]:
    times = []
    with client.open(path=_SMOKERS, domains=_PEOPLE) as session:
        for _ in range(1000):
            started = perf_counter()
            session.query(query=["Cancer(Anna)"])
            times.append(1000 * (perf_counter() - started))
    measured = f"{statistics.median(times):.2f} ms (99th percentile {sorted(times)[989]:.2f} ms)"
    yield "Repeated query on an open session over HTTP, median", "under 5 ms", measured


def _run(*arguments: str) -> tuple[float, bytes]:
    command = [*_LRCR, *arguments, "--domain", f"person={_PEOPLE['person']}", "--json"]
    started = perf_counter()
    done = subprocess.run(command, cwd=_ROOT, capture_output=True)
    if done.returncode:
        sys.exit(done.stderr.decode())
    return perf_counter() - started, done.stdout


def _sweeps(client: Client) -> Iterator[Row]:
    separately, expected = 0.0, []
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "smokers.mln")
        for weight in _WEIGHTS:
            model.write_text(_reweighed(weight))
            seconds, printed = _run("infer", str(model))
            separately += seconds
            expected += [row["p"] for row in json.loads(printed)["marginals"]]
    started = perf_counter()
    table = client.sweep(path=_SMOKERS, domains=_PEOPLE, weight=5, values=list(_WEIGHTS))
    served = perf_counter() - started
    alone, printed = _run("sweep", _SMOKERS, "--weight", f"5={','.join(map(str, _WEIGHTS))}")
    for name, seconds, rows in (
        ("`lrcr/sweep` on a running server", served, table["rows"]),
        ("`lrcr sweep`, start-up included", alone, json.loads(printed)["rows"]),
    ):
        found = (math.nan if p is None else p for row in rows for p in row["p"])
        agree = all(math.isclose(a, b) for a, b in zip(found, expected, strict=True))
        yield (
            f"100 weights, 1,000 people: {name}, against 100 runs of `lrcr infer`",
            "50 times faster",
            f"{separately / seconds:.0f} times ({seconds:.2f} s against {separately:.1f} s), "
            + ("same answers" if agree else "DIFFERENT ANSWERS"),
        )


def _resident(server: int) -> tuple[float, int]:
    """The megabytes of the server and its workers, and how many processes they are."""
    sizes = []
    for path in Path("/proc").glob("[0-9]*/status"):
        with suppress(OSError):
            status = path.read_text()
            if re.search(rf"^P?Pid:\s+{server}$", status, re.MULTILINE):
                sizes += [int(size) for size in re.findall(r"VmRSS:\s+(\d+)", status)]
    return sum(sizes) / 1024, len(sizes)


class _User:
    """Asks at random: half queries, two fifths new weights, and a tenth one-shot inference."""

    def __init__(self, url: str, seed: int, expected: dict[float, float]) -> None:
        self._client, self._random, self._expected = Client(url), random.Random(seed), expected
        self._weight = self._random.choice(_WEIGHTS)
        self._session: RemoteSession = self._client.open(model=_reweighed(self._weight))

    def ask(self, count: int) -> Counter[str]:
        return Counter(self._outcome() for _ in range(count))

    def _outcome(self) -> str:
        kind, weight = self._random.random(), self._random.choice(_WEIGHTS)
        try:
            if kind < 0.1:
                rows = self._client.infer(model=_reweighed(weight))["marginals"]
            elif kind < 0.5:
                rows, self._weight = self._session.set(weights={5: weight})["marginals"], weight
            else:
                rows, weight = self._session.query(query=["Smokes"])["marginals"], self._weight
        except (RpcError, OSError):
            return "lost"
        (p,) = (row["p"] for row in rows if row["predicate"] == "Smokes")
        return "right" if math.isclose(p, self._expected[weight]) else "wrong"


def _load(url: str, pid: int) -> Iterator[Row]:
    expected = {w: lrcr.infer(lrcr.loads(_reweighed(w)))["Smokes(x)"] for w in _WEIGHTS}
    outcomes: Counter[str] = Counter()
    memory = []
    with ThreadPoolExecutor(_CLIENTS) as threads:
        users = list(threads.map(lambda seed: _User(url, seed, expected), range(_CLIENTS)))
        started = perf_counter()
        for count in (_WARM_UP, _REQUESTS - _WARM_UP):
            shares = [len(range(place, count, _CLIENTS)) for place in range(_CLIENTS)]
            outcomes = sum(threads.map(_User.ask, users, shares), outcomes)
            memory.append(_resident(pid))
        rate = _REQUESTS / (perf_counter() - started)
    counts = ", ".join(f"{outcomes[kind]:,} {kind}" for kind in ("right", "wrong", "lost"))
    yield (
        f"{_CLIENTS} clients, {_REQUESTS:,} requests",
        "none lost or wrong",
        f"{counts}; {rate:,.0f} a second",
    )
    yield (
        f"Resident memory of server and workers, after {_WARM_UP:,} and {_REQUESTS:,} of them",
        "flat",
        ", then ".join(f"{size:,.0f} MB in {processes} processes" for size, processes in memory),
    )


def main() -> None:
    print("| figure | target | measured |\n| --- | --- | --- |")
    with _server() as (url, pid), Client(url) as client:
        for rows in (_latency(client), _sweeps(client), _load(url, pid)):
            for row in rows:
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
