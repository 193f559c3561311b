"""lrcr's time and memory on a workload. Every run's answer is checked."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable, Mapping, Sequence

from benchmarks import processes
from benchmarks.processes import Failed, Run
from benchmarks.tables import memory, spread, table
from benchmarks.workloads import Workload

HEADER = ("Time", "Peak")
_LIMIT = 300


def once(workload: Workload, env: Mapping[str, str] = {}) -> Run:
    """Run the command line. Raises `Failed` for an answer that is wrong or did not converge."""
    run = processes.run(workload.command(), _LIMIT, env=env)
    verify(workload, run)
    return run


def verify(workload: Workload, run: Run) -> None:
    printed = run.output(workload.label)
    if workload.check and (fault := workload.check(json.loads(printed))):
        raise Failed(f"{workload.label}: {fault}")


def measure(workload: Workload) -> list[Run]:
    return processes.in_turns(lambda: once(workload))[0]


def solver(workload: Workload) -> tuple[float, bool]:
    """The seconds of `lrcr.infer` alone in a fresh process, and whether it converged."""
    request = json.dumps([str(workload.path), workload.loading(), workload.options])
    run = processes.run([sys.executable, "-m", "benchmarks.probe", request], _LIMIT)
    seconds, converged = json.loads(run.output(workload.label))
    return seconds, converged


def cells(runs: Sequence[Run]) -> list[str]:
    """The cells under `HEADER`."""
    return [spread([run.seconds for run in runs]), memory(processes.typical(runs).peak)]


def cost_table(cases: Iterable[Workload]) -> str:
    return table(("Workload", *HEADER), ([each.label, *cells(measure(each))] for each in cases))
