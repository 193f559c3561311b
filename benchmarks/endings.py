"""Large ground networks on which the budget is not worth spending: how soon the work ends."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from contextlib import suppress

from benchmarks import chains, checks, costs, workloads
from benchmarks.networks import Case, from_lines
from benchmarks.processes import Failed
from benchmarks.tables import duration, memory, table
from benchmarks.workloads import Setting, Skipped

_ENDINGS = ("stopped-paying", "out-of-time")
_HABIT = ["Tea(who)", "0.3 Tea(x)", "0.02 Pal(x, y) ^ Tea(x) => Tea(y)"]


def _pals(setting: Setting, name: str, people: int, rules: list[str], p: float) -> Case:
    """Two who are no neighbours in the chain of known pals are pals with a chance near `p`."""
    model = ["Pal(who, who)", "-0.4 Pal(x, y)", *rules]
    evidence = [f"Pal(P{x}, P{x + 1})" for x in range(people - 1)]
    truth = {f"Pal(P{x},P{y})": p for x in range(people) for y in range(people) if abs(x - y) > 1}
    # Whoever has tea, that moves a pair's logit by no more than 0.02.
    return Case(
        from_lines(setting, f"{name}, {people}", model, evidence), lambda _: truth, within=0.005
    )


def _cases(setting: Setting) -> Iterator[Case]:
    def share(*logs: float) -> float:
        """That of the first half, among worlds with these log weights."""
        return sum(map(math.exp, logs[: len(logs) // 2])) / sum(map(math.exp, logs))

    yield chains.symmetric(setting)
    inverse = ["Has(who, who)", "Pal(x, y) <=> Has(y, x).", *_HABIT]
    yield _pals(setting, "inverse relations", 400, inverse, share(-0.4, 0))
    soft = ["3 Pal(x, y) => Pal(y, x)", *_HABIT]
    yield _pals(setting, "soft symmetry", 400, soft, share(-0.8, -3.4, -3.4, 0))
    both = ["Foe(who, who)", "Pal(x, y) => Pal(y, x).", "Foe(x, y) => Foe(y, x)."]
    both.append("-1 Pal(x, y) ^ Foe(x, y)")
    yield _pals(setting, "two symmetric relations", 500, both, share(-0.8, -2.8, 0, 0))
    with suppress(Skipped):
        truth = checks.read_marginals(setting.reference("uwcse/tuffy-marginals.csv"))
        yield Case(workloads.uw_cse(setting).using(method="rcr"), lambda _: truth, within=0.6)


def endings(setting: Setting) -> str:
    # So that no measured run compiles the kernels or the sampler.
    costs.once(chains.symmetric(setting).workload)
    lines = []
    for case in _cases(setting):
        run = costs.once(case.workload)
        answer = json.loads(run.stdout)
        found = checks.probabilities(answer)
        if fault := checks.apart(found, truth := case.expected(found), by=case.within):
            raise Failed(f"{case.workload.label}: {fault}")
        said = [f"`{each['code']}`" for each in answer["diagnostics"] if each["code"] in _ENDINGS]
        costs_of = duration(run.seconds), duration(run.cpu), memory(run.peak)
        gap = f"{max(checks.errors(found, truth)):.2g}"
        lines.append(
            [case.workload.label, *costs_of, gap, ", ".join(said) or "exact" * answer["exact"]]
        )
    return table(("Workload", "Time", "CPU", "Peak", "Largest error", "Ends with"), lines)
