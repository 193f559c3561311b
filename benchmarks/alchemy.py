"""lrcr's BP end beside Alchemy 2's lifted BP, ground BP and MC-SAT."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from statistics import fmean

from benchmarks import processes, workloads
from benchmarks.processes import Run
from benchmarks.tables import GB, duration, figure, memory, table, unless, verdict
from benchmarks.workloads import Answer, Setting, Skipped, Workload, example, measure

_METHODS = {"lifted BP": ["-bp", "-lifted", "-useHC"], "ground BP": ["-bp"], "MC-SAT": ["-ms"]}
_LIMIT, _MEMORY = 60, 8 * GB
#: Alchemy stops at a coarser tolerance than ours, and prints six digits.
_AGREEMENT = 1e-3


def translate(text: str, size: int | None = None) -> tuple[str, list[str]]:
    """A file of clauses, without comments or sized domains; and the predicates that `*` closed."""
    text = re.sub(r"(?s)/\*.*?\*/|//[^\n]*", "", text)
    if size is not None:
        members = ", ".join(f"P{i}" for i in range(size))
        text = re.sub(r"(?m)^(\w+) = \d+$", rf"\1 = {{{members}}}", text)
    return re.sub(r"(?m)^\*", "", text) + "\n", re.findall(r"(?m)^\*(\w+)", text)


def _class_of(atom: str) -> str:
    predicate, *terms = re.split(r"[(,]", atom.rstrip(")"))
    return f"{predicate}({','.join('xyz'[terms.index(term)] for term in terms)})"


def differences(answer: Answer, output: str) -> list[float]:
    """For each atom in Alchemy's results, against our row for that atom or for its class."""
    ours: Mapping[str, float] = {row["atom"]: row["p"] for row in answer["marginals"]}
    theirs = re.findall(r"(?m)^(\w+\(.*\)) (\S+)$", output)
    found = ((ours.get(atom, ours.get(_class_of(atom))), p) for atom, p in theirs)
    return [abs(mine - float(p)) for mine, p in found if mine is not None]


def _run(setting: Setting, workload: Workload, flags: list[str]) -> tuple[Run, str]:
    size = workload.size if workload.domains else None
    text, closed = translate(workload.path.read_text(encoding="utf-8"), size)
    facts = workload.evidence.read_text(encoding="utf-8") if workload.evidence else ""
    # Alchemy closes by itself a predicate that has evidence, and refuses to be told so.
    closed = [name for name in closed if not re.search(rf"(?m)^!?{name}\(", facts)]
    results = setting.write("alchemy.out", "")
    command = [*setting.alchemy, *flags, "-r", str(results)]
    command += ["-i", str(setting.write("alchemy.mln", text))]
    command += ["-e", str(setting.write("alchemy.db", facts + "\n"))]
    command += ["-q", workload.query or ",".join(workload.load().predicates)]
    command += ["-cw", ",".join(closed)] if closed else []
    run = processes.typical(lambda: processes.run(command, _LIMIT, _MEMORY, setting.scratch))
    return run, results.read_text(encoding="utf-8")


def _rows(setting: Setting, workload: Workload, target: int) -> Iterator[list[str]]:
    ours = measure(workload.using(recover="none"), solver=False)
    seconds = ours.process.seconds
    for method, flags in _METHODS.items():
        peer, output = _run(setting, workload, flags)
        ratio = peer.seconds / seconds
        gaps = differences(ours.answer, output) if ours.answer and not peer.failure else []
        faults = [ours.process.failure]
        faults.append(unless(ratio >= target, "time" if ratio >= 1 else "Alchemy wins"))
        # A sampler estimates the exact marginals, so it need not agree with BP.
        if not peer.failure and method != "MC-SAT":
            faults.append(unless(gaps and max(gaps) <= _AGREEMENT, "the answers differ"))
        crashed = peer.failure and not peer.timed_out
        yield [
            workload.title,
            method,
            f"{duration(seconds)} / {peer.failure or duration(peer.seconds)}",
            "" if crashed else "over " * peer.timed_out + figure(ratio),
            f"{memory(ours.process.peak)} / {memory(peer.peak)}",
            f"{fmean(gaps):.0e}, {max(gaps):.0e}" if gaps else "",
            f"{target} times faster" if target > 1 else "faster",
            "not compared: Alchemy failed" if crashed else verdict(*faults),
        ]


def compare(setting: Setting) -> str:
    if not setting.alchemy:
        raise Skipped("it needs --alchemy COMMAND")
    cases = [(example("running_example", size), 1) for size in (10, 100, 1000)]
    with suppress(Skipped):
        cases += [(workloads.cora(setting), 5), (workloads.uw_cse(setting), 1)]
    rows = [row for workload, target in cases for row in _rows(setting, workload, target)]
    costs = ("Process", "Times faster", "Peak", "Difference: mean, largest")
    header = ("Workload", "Alchemy's method", *costs, "Target", "Verdict")
    return f"Alchemy gets {_LIMIT} s and {memory(_MEMORY)}.\n\n{table(header, rows)}"
