"""Real networks at ten times their size, and the estimate of memory by which some are refused."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from benchmarks import chains, checks, costs, networks, processes, workloads
from benchmarks.networks import Case
from benchmarks.processes import Failed, Run
from benchmarks.tables import GB, MB, duration, figure, memory, table
from benchmarks.workloads import LRCR, Setting, Skipped, Workload

_LIMIT, _UNSETTLED = 600, 3
#: The command line on a machine that seems to have no memory, where it refuses every model.
_STARVED = "import os; os.sysconf = lambda name: 1; from lrcr_tui.cli import main; main()"
_REFUSAL = re.compile(
    r"(?:has|have) ([\d,]+) groundings(?:.*, of ([\d,]+) in all)?"
    r".* model takes about ([\d,.]+) (MB|GB)"
)
_LARGE_FILE = re.compile(r"larger than .*, at ([\d,]+ MB)")
_HEADER = ("Workload", "Groundings", "×", "Time", "×", "Peak", "×", "Estimate", "Over the peak")


class Estimate(NamedTuple):
    """What a refusal says: the groundings that evidence leaves to tell apart, and the bytes."""

    groundings: int
    peak: float


def estimate_in(message: str) -> Estimate | None:
    if not (said := _REFUSAL.search(message)):
        return None
    groundings, size = ((each or "").replace(",", "") for each in (said[2] or said[1], said[3]))
    return Estimate(int(groundings), float(size) * {"MB": MB, "GB": GB}[said[4]])


def estimate(workload: Workload) -> Estimate:
    run = processes.run([sys.executable, "-c", _STARVED, *workload.command()[len(LRCR) :]], _LIMIT)
    if found := estimate_in(run.stderr):
        return found
    raise Failed(f"{workload.label} was not refused with its size: {run.failure}")


def copies(setting: Setting, workload: Workload, count: int, prefixes: str) -> Workload:
    """With its evidence `count` times, on new individuals where a name is a prefix and a number."""
    assert workload.evidence
    text = workload.evidence.read_text(encoding="utf-8")
    parts = re.split(rf"\b({prefixes})(?=[0-9])", text)
    marked = "".join(part + "\0" * (place % 2) for place, part in enumerate(parts))
    path = setting.scratch / f"{count} times {workload.evidence.name}"
    with path.open("w", encoding="utf-8") as file:
        file.writelines(marked.replace("\0", f"{copy}x") + "\n" for copy in range(count))
    return replace(workload, name=f"{count} copies of that evidence", evidence=path)


def _checked(case: Case, name: str | None = None) -> Workload:
    def check(answer: workloads.Answer) -> str | None:
        found = checks.probabilities(answer)
        inexact = "not exact" if case.exact and not answer["exact"] else None
        return checks.apart(found, case.expected(found), by=case.within) or inexact

    return replace(case.workload, check=check, name=name or case.workload.name)


def _series(setting: Setting) -> Iterator[Iterator[Workload]]:
    """Each workload, and then its larger ones. A size with a section of its own is unchecked."""

    def chain(by_pair: bool, *sizes: tuple[int, int]) -> Iterator[Workload]:
        return (_checked(chains.hidden_markov_model(setting, *size, by_pair)) for size in sizes)

    def classifiers() -> Iterator[Workload]:
        yield _checked(networks.word_classifier(setting, True))
        yield _checked(
            networks.word_classifier(setting, True, pages=8260), "the same with 8,260 pages"
        )
        yield _checked(
            networks.word_classifier(setting, True, words=7710), "the same with 7,710 words"
        )

    def departments() -> Iterator[Workload]:
        with suppress(Skipped):
            yield (one := workloads.uw_cse(setting).using(recover="none"))
            for count in (2, 10):
                yield copies(setting, one, count, "Person|Course|Title|Project")

    def smokers() -> Iterator[Workload]:
        yield _checked(networks.smokers(setting, 10**5))
        yield (million := networks.smokers(setting).workload)
        yield copies(setting, million, 10, "P")

    yield chain(False, (10, 100), (10, 1000), (100, 100))
    yield chain(True, (45, 1000), (45, 10_000), (142, 1000))
    yield classifiers()
    yield (_checked(chains.symmetric(setting, people)) for people in (500, 1581))
    yield departments()
    yield (networks.transitivity(setting, size).workload for size in (120, 260, 560, 2600))
    yield smokers()


def _rows(series: Iterator[Workload]) -> Iterator[list[str]]:
    """Raises `Failed` for a wrong answer, and for a refusal that does not give a size."""
    first: tuple[Estimate, Run] | None = None
    for workload in series:
        run = processes.run(workload.command(), _LIMIT)
        refused = f"refused after {duration(run.seconds)}"
        if file := _LARGE_FILE.search(run.stderr):
            yield [
                workload.label,
                "",
                "",
                refused,
                "",
                memory(run.peak),
                "",
                f"a file of {file[1]}",
                "",
            ]
            continue
        refusal = estimate_in(run.stderr)
        said = refusal or estimate(workload)
        first = small, before = first or (said, run)
        cells = [workload.label, f"{said.groundings:,}", figure(said.groundings / small.groundings)]
        if refusal:
            yield [*cells, refused, "", memory(run.peak), "", memory(said.peak), ""]
            continue
        # The default's budget does not grow, so it may end an answer that is already right.
        short = run.status == _UNSETTLED and workload.check is not None
        costs.verify(workload, replace(run, status=0) if short else run)
        cells += [
            duration(run.seconds) + ", cut short" * short,
            figure(run.seconds / before.seconds),
        ]
        cells += [memory(run.peak), figure(run.peak / before.peak)]
        yield [*cells, memory(said.peak), figure(said.peak / run.peak)]


def growth(setting: Setting) -> str:
    networks.compile_kernels(setting)
    return table(_HEADER, (row for series in _series(setting) for row in _rows(series)))
