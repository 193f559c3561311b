"""lrcr beside Forclift, the paper's own system, through Forclift's command line."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import geometric_mean

import lrcr
from benchmarks import checks, processes
from benchmarks.processes import Run
from benchmarks.tables import duration, figure, memory, table, unless, verdict
from benchmarks.workloads import (
    PAPER_MODELS,
    Answer,
    Measurement,
    Setting,
    Skipped,
    Workload,
    example,
    measure,
)

_CLASS = re.compile(r"Probability for class of queries (\w+)(?:\((.*?)\))?.* is exp\((\S+)\)")
_QUERY = re.compile(r"^P\((\w+)\((.*?)\)\) = exp\((\S+)\)", re.MULTILINE)
_HEADER = ("Process", "Times faster", "Solver", "Times faster", "Peak", "Share of its memory")


def translate(text: str, size: int) -> str:
    """One of the example files. Forclift has `x != y` only as a constraint after the formula."""
    text = re.sub(r"(?m)^(\w+) = \d+$", rf"\1 = {size} {{}}", text)
    return re.sub(r"(?m) \^ (\w+ != \w+)$", r", \1", text)


def log_probabilities(output: str) -> dict[str, float]:
    """By class, named as lrcr does. Recovery prints each class at each step, and the last holds."""
    found = {}
    for predicate, arguments, value in _CLASS.findall(output) + _QUERY.findall(output):
        terms = arguments.split(",")
        names = ",".join("xyz"[terms.index(term)] for term in terms)
        found[f"{predicate}({names})" if arguments else predicate] = float(value)
    return found


def disagreement(answer: Answer, theirs: Mapping[str, float]) -> str | None:
    ours = {row["atom"]: row["logit"] for row in answer["marginals"]}
    if ours.keys() != theirs.keys():
        return f"Forclift answered for {', '.join(theirs) or 'nothing'}"
    for atom, logit in ours.items():
        log_p = min(logit, 0) - math.log1p(math.exp(-abs(logit)))
        if not abs(log_p - theirs[atom]) <= 1e-6 * max(1, abs(log_p)):
            return f"log Pr({atom}) is {log_p:.8g}, and {theirs[atom]:.8g} in Forclift"
    return None


@dataclass(frozen=True)
class _Comparison:
    workload: Workload
    ours: Measurement
    peer: Run

    @property
    def finished(self) -> bool:
        return not self.peer.failure

    @property
    def fault(self) -> str | None:
        """A timeout is none: it leaves lower bounds on the ratios."""
        if not self.ours.answer:
            return self.ours.process.failure
        if not self.finished and not self.peer.timed_out:
            return f"Forclift failed, {self.peer.failure}"
        whole = not self.workload.query
        wrong = checks.not_exact(
            self.ours.answer, checks.exact_values(self.workload) if whole else None
        )
        theirs = log_probabilities(self.peer.stdout)
        return wrong or (disagreement(self.ours.answer, theirs) if self.finished else None)

    @property
    def speedup(self) -> float:
        return self.peer.seconds / self.ours.process.seconds

    @property
    def solver_seconds(self) -> tuple[float, float] | None:
        took = re.search(r"Inference took (\d+) ms", self.peer.stdout)
        return (
            (self.ours.solver.seconds, int(took[1]) / 1000) if took and self.ours.solver else None
        )

    def cells(self) -> list[str]:
        run, peer = self.ours.process, self.peer
        if not self.ours.answer or not (self.finished or peer.timed_out):
            return [duration(run.seconds), "", "", "", memory(run.peak), ""]
        over, under = ("", "") if self.finished else ("over ", "under ")
        solver = ["", ""]
        if both := self.solver_seconds:
            solver = [" / ".join(map(duration, both)), figure(both[1] / both[0])]
        return [
            f"{duration(run.seconds)} / {over}{duration(peer.seconds)}",
            over + figure(self.speedup),
            *solver,
            f"{memory(run.peak)} / {over}{memory(peer.peak)}",
            f"{under}{run.peak / peer.peak:.1%}",
        ]


def _run(setting: Setting, workload: Workload, flags: Sequence[str], limit: float) -> Run:
    text = translate(workload.path.read_text(encoding="utf-8"), workload.size)
    if "-q" in flags:
        text = text.replace("{}", "{Anna}")
    command = [*setting.forclift, *flags, str(setting.write("forclift.mln", text))]
    return processes.typical(lambda: processes.run(command, limit))


def _mean_row(strategy: str, comparisons: Sequence[_Comparison]) -> list[str]:
    times = [each.solver_seconds for each in comparisons if not each.fault]
    ratios = [theirs / ours for ours, theirs in filter(None, times)]
    if len(ratios) < len(PAPER_MODELS):
        return [strategy, "at least 100", "", verdict("not every model was compared")]
    mean = geometric_mean(ratios)
    return [strategy, "at least 100", figure(mean), verdict(unless(mean >= 100, "time"))]


def _recovery(setting: Setting) -> str:
    six = [example(name, 10 if name == "smokers_drinkers" else 100) for name in PAPER_MODELS]
    rows = []
    by_strategy: dict[str, list[_Comparison]] = {"residual": [], "gain": []}
    for workload in (*six, example("smokers", 1000)):
        peer = _run(setting, workload, ["--margs", "--rcr"], 180 if workload in six else 60)
        total = len(lrcr.Session(workload.load()).equivalences)
        for strategy, comparisons in by_strategy.items():
            ours = measure(workload.using(strategy=strategy, recover=total))
            each = _Comparison(workload, ours, peer)
            comparisons += [each] * (workload in six)
            small = unless(4 * ours.process.peak <= peer.peak, "memory")
            judged = verdict(each.fault, unless(each.speedup >= 5, "time"), small)
            rows.append([workload.title, strategy, *each.cells(), judged])
    means = [_mean_row(strategy, each) for strategy, each in by_strategy.items()]
    return "\n\n".join(
        [
            "Full recovery. Target: 5 times faster for the process, in a quarter of the memory.",
            table(("Model", "Strategy", *_HEADER, "Verdict"), rows),
            table(("Strategy", "Target", "Solver's speed-up, geometric mean", "Verdict"), means),
        ]
    )


def _exact(setting: Setting) -> str:
    cases = [example(name, 100) for name in PAPER_MODELS]
    cases += [example("smokers_drinkers", 10), example("smokers", 1000)]
    # Forclift grounds each class for all marginals, so one atom is fairer to it at scale.
    cases += [
        replace(example(name, size), query="Smokes")
        for name, size in (("smokers_drinkers", 100), ("running_example", 10**4))
    ]
    rows = []
    for workload in cases:
        flags = ["-q", f"{workload.query}(Anna)"] if workload.query else ["--margs"]
        each = _Comparison(workload, measure(workload), _run(setting, workload, flags, 180))
        target = 100 if workload == example("smokers_drinkers", 100) else 1
        late = "time" if each.speedup >= 1 else "Forclift wins"
        judged = verdict(each.fault, unless(each.speedup >= target, late))
        asked = "one atom" if workload.query else "all"
        goal = f"{target} times faster" if target > 1 else "faster"
        rows.append([workload.title, asked, *each.cells(), goal, judged])
    return f"Exact marginals.\n\n{table(('Model', 'Asked', *_HEADER, 'Target', 'Verdict'), rows)}"


def compare(setting: Setting) -> str:
    if not setting.forclift:
        raise Skipped("it needs --forclift COMMAND")
    return f"{_recovery(setting)}\n\n{_exact(setting)}"
