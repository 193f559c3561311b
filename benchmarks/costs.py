"""Rows that give lrcr's cost on a workload, against a limit and a check of the answer."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

from benchmarks.tables import duration, memory, table, unless, verdict
from benchmarks.workloads import Answer, Workload, measure

_HEADER = ("Workload", "Target", "Process", "Peak", "Solver", "Solver's memory", "Verdict")


def cost_table(rows: Iterable[Sequence[str]]) -> str:
    return table(_HEADER, rows)


def cost_row(
    workload: Workload,
    goal: str,
    check: Callable[[Answer], str | None],
    seconds: float = math.inf,
    peak: float = math.inf,
) -> list[str]:
    """`goal` words what `check` checks. `seconds` and `peak` limit the whole process."""
    found = measure(workload)
    run, solver = found.process, found.solver
    limits = [f"under {seconds:g} s"] * (seconds < math.inf)
    limits += [f"under {memory(peak)}"] * (peak < math.inf)
    return [
        workload.title,
        ", ".join([goal, *limits]),
        duration(run.seconds),
        memory(run.peak),
        duration(solver.seconds) if solver else "",
        memory(solver.growth) if solver else "",
        verdict(
            check(found.answer) if found.answer else run.failure,
            unless(run.seconds < seconds, "time"),
            unless(run.peak < peak, "memory"),
        ),
    ]
