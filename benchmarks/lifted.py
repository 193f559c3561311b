"""The lifted path on the example models: start-up, the exact end and the BP end."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from statistics import median
from time import perf_counter

import lrcr
from benchmarks import checks, processes
from benchmarks.costs import cost_row, cost_table
from benchmarks.tables import MB, duration, figure, table, unless, verdict
from benchmarks.workloads import (
    EXAMPLES,
    LRCR,
    PAPER_MODELS,
    Setting,
    Workload,
    example,
    network,
)

_SIZED = (*PAPER_MODELS, "running_example", "transitive_smokers")
_FIVE = tuple(name for name in PAPER_MODELS if name != "smokers_drinkers")
_SIZES = (3, 10, 100, 1000, 10**4, 10**6, 10**9)


def startup(setting: Setting) -> str:
    infer = [*LRCR, "infer", str(EXAMPLES / "running_example.mln")]
    numpy = [sys.executable, "-c", "import numpy"]
    # In turns, so that both meet the same load.
    turns = [(processes.run(infer), processes.run(numpy)) for _ in range(11)]
    ours, floor = (median(run.seconds for run in runs) for runs in zip(*turns, strict=True))
    imports = processes.run([sys.executable, "-X", "importtime", *infer[1:]])
    heavy = sorted(set(re.findall(r"\| +(pygls|textual)$", imports.stderr, re.MULTILINE)))
    rows = [
        (
            '`lrcr infer` on running_example, against `python -c "import numpy"`',
            "at most 2.5 times",
            f"{duration(ours)} / {duration(floor)} = {ours / floor:.2f}",
            verdict(turns[0][0].failure, unless(ours <= 2.5 * floor, "time")),
        ),
        (
            "Imports of pygls or Textual",
            "none",
            ", ".join(heavy) or "none",
            verdict(imports.failure, unless(not heavy, "imported")),
        ),
    ]
    return table(("Figure", "Target", "Measured", "Verdict"), rows)


def exact(setting: Setting) -> str:
    def rows(
        names: Sequence[str], size: int, seconds: float = math.inf, peak: float = math.inf
    ) -> Iterator[list[str]]:
        for name in names:
            workload = example(name, size)
            tolerance = 1e-8 if size <= (10**4 if name in _FIVE else 100) else 1e-6
            expected = checks.exact_values(workload)
            check = partial(checks.not_exact, expected=expected, tolerance=tolerance)
            yield cost_row(workload, "exact", check, seconds, peak)

    return cost_table(
        [
            *rows(PAPER_MODELS, 100, 1),
            *rows(_FIVE, 10**4, 2, 300 * MB),
            *rows(["smokers_drinkers"], 1000, 2),
            *rows(_FIVE, 10**6, 2, 500 * MB),
            *rows(["smokers_drinkers"], 10**5),
            *rows(_FIVE, 10**9),
        ]
    )


def reference(setting: Setting) -> str:
    rows = []
    for end, recover, title in (("exact", "all", "Exact"), ("bp", "none", "Lifted BP")):
        entries = {key: entry[end] for key, entry in checks.references().items() if end in entry}
        faults = []
        for (name, size), expected in entries.items():
            workload = example(name, size)
            strict = end == "exact" and size <= (100 if name == "smokers_drinkers" else 10**4)
            try:
                answer = lrcr.infer(workload.load(), recover=recover).to_json()
                fault = checks.mismatch(answer, expected, 1e-8 if strict else 1e-6)
            except lrcr.Error as error:
                fault = error.diagnostics[0].message
            faults += [f"{workload.title}: {fault}"] if fault else []
        agreeing = f"{len(entries) - len(faults)} of {len(entries)}"
        rows.append((title, "all agree", agreeing, verdict(*faults)))
    return table(("End", "Target", "Entries that agree", "Verdict"), rows)


def _bp_seconds(workload: Workload) -> float:
    model, times = workload.load(), []
    for _ in range(7):
        started = perf_counter()
        lrcr.infer(model, recover="none")
        times.append(perf_counter() - started)
    return median(times)


def scaling(setting: Setting) -> str:
    rows = []
    for name in _SIZED:
        small, large = (_bp_seconds(example(name, size)) for size in (100, 10**9))
        cells = duration(small), duration(large), figure(large / small), "at most 3"
        rows.append((name, *cells, verdict(unless(large <= 3 * small, "ratio"))))
    header = ("Model", "Solver, 100", "Solver, 10⁹", "Ratio", "Target", "Verdict")
    transitive = cost_row(
        example("transitive_smokers", 10**4),
        "converged with the default options",
        lambda answer: unless(answer["converged"], "not converged"),
    )
    return f"{table(header, rows)}\n\n{cost_table([transitive])}"


def _iterations(workload: Workload) -> tuple[str, str | None]:
    """The cell `default / damped`, and what was missed."""
    model = workload.load()
    ours, damped = (lrcr.infer(model, recover="none", damping=share) for share in (None, 0.5))
    cell = " / ".join(f"{len(r.changes):,}{'+' * (not r.converged)}" for r in (ours, damped))
    where = f" at {workload.size:,}" if workload.domains else ""
    if not ours.converged:
        return cell, f"not converged{where}"
    return cell, unless(3 * len(ours.changes) <= len(damped.changes), f"over a third{where}")


def iterations(setting: Setting) -> str:
    sized = []
    for name in _SIZED:
        cells, faults = zip(*(_iterations(example(name, size)) for size in _SIZES), strict=True)
        sized.append((name, *cells, verdict(*faults)))
    networks = []
    for name in ("village", "town"):
        cell, fault = _iterations(network(name))
        networks.append((name, cell, verdict(fault)))
    header = ("Model", *(f"{size:,}" for size in _SIZES), "Verdict")
    return f"{table(header, sized)}\n\n{table(('Network', 'Iterations', 'Verdict'), networks)}"
