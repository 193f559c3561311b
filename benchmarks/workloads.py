"""The models that are measured, and lrcr's cost on one of them."""

from __future__ import annotations

import json
import random
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import lrcr
from benchmarks import processes
from benchmarks.processes import ROOT, Run

LRCR = (sys.executable, "-m", "lrcr_tui")
EXAMPLES = ROOT / "examples"
#: In the order of the paper's Figure 1.
PAPER_MODELS = (
    "p_r",
    "sick_death",
    "workshop_attributes",
    "smokers",
    "smokers_drinkers",
    "symmetric_smokers",
)

Answer = Mapping[str, Any]


class Skipped(Exception):
    """A section cannot run, for the reason given."""


@dataclass(frozen=True)
class Setting:
    """What the user gave, and a folder for generated files."""

    scratch: Path
    corpus: Path | None = None
    forclift: tuple[str, ...] = ()
    alchemy: tuple[str, ...] = ()

    def write(self, name: str, text: str) -> Path:
        path = self.scratch / name
        path.write_text(text, encoding="utf-8")
        return path

    def public(self, name: str) -> Path:
        if self.corpus is None:
            raise Skipped("it needs --corpus DIR, the folder of public models")
        if not (path := self.corpus / name).is_file():
            raise Skipped(f"the corpus has no {name}")
        return path


@dataclass(frozen=True)
class Workload:
    """A model with what `lrcr.load` and `lrcr.infer` take."""

    name: str
    path: Path
    domains: Mapping[str, int] = field(default_factory=dict)
    evidence: Path | None = None
    query: str | None = None
    dialect: str | None = None
    options: Mapping[str, object] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return max(self.domains.values())

    @property
    def title(self) -> str:
        return f"{self.name}, {self.size:,}" if self.domains else self.name

    def using(self, **options: object) -> Workload:
        return replace(self, options={**self.options, **options})

    def loading(self) -> dict[str, Any]:
        given = {
            "domains": dict(self.domains),
            "evidence": self.evidence and str(self.evidence),
            "query": self.query,
            "dialect": self.dialect,
        }
        return {name: value for name, value in given.items() if value}

    def load(self) -> lrcr.Model:
        return lrcr.load(self.path, **self.loading())

    def command(self) -> list[str]:
        flags = {**self.loading(), **self.options}
        words = [f"--domain={name}={size}" for name, size in flags.pop("domains", {}).items()]
        words += [f"--{name.replace('_', '-')}={value}" for name, value in flags.items()]
        return [*LRCR, "infer", str(self.path), *words, "--json"]


@dataclass(frozen=True)
class Solver:
    """`growth` is how far inference raised the peak memory that loading had reached."""

    seconds: float
    growth: int
    converged: bool
    exact: bool


@dataclass(frozen=True)
class Measurement:
    """`answer` is what `--json` printed, and is empty if the command gave none."""

    process: Run
    answer: Answer
    solver: Solver | None


def example(name: str, size: int) -> Workload:
    return Workload(name, EXAMPLES / f"{name}.mln", {"item" if name == "p_r" else "person": size})


def network(name: str) -> Workload:
    path = EXAMPLES / f"{name}.mln"
    return Workload(name, path, evidence=path.with_suffix(".db"), query="Smokes")


def random_network(setting: Setting, people: int, friendships: int) -> Workload:
    chance = random.Random(0)
    lines = [f"{'!' * chance.randrange(2)}Urban(P{person})" for person in range(people)]
    pairs = (chance.sample(range(people), 2) for _ in range(friendships))
    lines += [f"Friends(P{first}, P{second})" for first, second in pairs]
    evidence = setting.write("network.db", "\n".join(lines) + "\n")
    return replace(network("town"), name=f"a random network of {people:,}", evidence=evidence)


def cora(setting: Setting) -> Workload:
    path = setting.public("HazyResearch_tuffy/test/rc1000_prog.mln")
    evidence = setting.public("HazyResearch_tuffy/samples/rc1000/evidence.db")
    return Workload("Cora", path, evidence=evidence, query="category")


def uw_cse(setting: Setting) -> Workload:
    path = setting.public("HazyResearch_tuffy/samples/cse/prog.mln")
    evidence = setting.public("HazyResearch_tuffy/samples/cse/evidence.db")
    return Workload("UW-CSE", path, evidence=evidence, query="advisedBy")


def alarm(setting: Setting) -> Workload:
    path = setting.public("axelroques_Alchemy-2/tutorials/mlns/bayes-net/alarm.mln")
    return Workload("ALARM", path, dialect="alchemy")


def measure_solver(workload: Workload) -> Solver | None:
    """None if inference fails."""
    request = json.dumps([str(workload.path), workload.loading(), workload.options])
    run = processes.run([sys.executable, "-m", "benchmarks.probe", request])
    return None if run.failure else Solver(**json.loads(run.stdout))


def measure(workload: Workload, solver: bool = True) -> Measurement:
    run = processes.typical(lambda: processes.run(workload.command()))
    # Exit 3 is an answer that did not converge.
    answer = json.loads(run.stdout) if run.status in (0, 3) else {}
    return Measurement(run, answer, measure_solver(workload) if answer and solver else None)
