"""Section 6 of the paper, for docs/experiments.md: `python -m benchmarks.experiments`."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from time import perf_counter

import click

import lrcr
from benchmarks import checks, recovery, tables
from benchmarks.processes import ROOT
from benchmarks.recovery import ROUNDING, STRATEGIES, Case
from benchmarks.tables import duration, table
from benchmarks.workloads import Workload, example

PAGE = ROOT / "docs" / "experiments.md"
_TRANSITIVE_SIZES = (3, 4, 5)
_ENDINGS = {"out-of-time": "out of time", "out-of-reach": "out of reach"}


@dataclass
class GroundRun:
    """`points` are seconds and the share recovered. `error` is the divergence at the end."""

    ending: str
    points: list[tuple[float, float]] = field(default_factory=list)
    error: float = math.nan


def ground_divergence(first: lrcr.Result, second: lrcr.Result) -> float:
    """As `Result.divergence`, for results whose rows are ground atoms."""
    others = {row.atom: row for row in second.marginals}
    pairs = ((row, others[row.atom]) for row in first.marginals)
    return math.fsum(abs((a.p - b.p) * (a.logit - b.logit)) for a, b in pairs)


def _ground_run(workload: Workload, strategy: str, seconds: float) -> GroundRun:
    model, started = workload.load(), perf_counter()
    try:
        session = lrcr.Session(model, engine="ground", strategy=strategy)
        fraction = session.result.ground_fraction
    except lrcr.Error as error:
        return GroundRun(f"refused: {error.diagnostics[0].code}")
    points = [(perf_counter() - started, fraction)]
    points += ((perf_counter() - started, step.ground_fraction) for step in session.run(seconds))
    codes = {diagnostic.code for diagnostic in session.result.diagnostics}
    ending = next((text for code, text in _ENDINGS.items() if code in codes), "finished")
    exact = lrcr.infer(model, recover="all", ground=True)
    return GroundRun(ending, points, ground_divergence(session.result, exact))


def _share(error: float, case: Case) -> str:
    return "rounding level" if case.bp_error < ROUNDING else f"{100 * error / case.bp_error:.3g}%"


def _ground_table(cases: Sequence[Case], runs: Sequence[dict[str, GroundRun]]) -> str:
    def rows() -> Iterator[list[str]]:
        for case, by_strategy in zip(cases, runs, strict=True):
            for strategy, run in by_strategy.items():
                last = case.traces[strategy][-1]
                lifted = f"{last.fraction:.0%} in {duration(last.seconds)}"
                ground = ["", ""]
                if run.points:
                    seconds, fraction = run.points[-1]
                    ground = [f"{fraction:.1%} in {duration(seconds)}", _share(run.error, case)]
                yield [case.workload.title, strategy, lifted, *ground, run.ending]

    header = ("Lifted recovers", "Ground recovers", "Ground's error, of BP's", "Ground's end")
    return table(("Model", "Strategy", *header), rows())


def _improvement_table(cases: Sequence[Case]) -> str:
    rows = []
    for case in (each for each in cases if each.bp_error >= ROUNDING):
        points = case.traces["residual"]
        moves = [(a.error, b.error) for a, b in pairwise(points)]
        moves = [(before, after) for before, after in moves if before >= ROUNDING]
        tenfold = sum(after <= before / 10 for before, after in moves)
        worse = sum(after > 1.01 * before for before, after in moves)
        idle = sum(0.99 * before <= after <= 1.01 * before for before, after in moves)
        counts = tenfold, len(moves) - tenfold - idle - worse, idle, worse
        firsts = (_share(case.traces[name][1].error, case) for name in STRATEGIES)
        rows.append([case.workload.title, *map(str, counts), *firsts])
    kinds = ("Tenfold better", "Better", "Within 1%", "Worse")
    return table(("Model", *kinds, *(f"After one run of `{name}`" for name in STRATEGIES)), rows)


def _transitive_table(cases: Sequence[Case]) -> str:
    """What can be recovered on a large domain, judged where the exact answer is known."""
    large = lrcr.Session(example("transitive_smokers", 1000).load())
    large.solve()
    rows = []
    for case in cases:
        model = case.workload.load()
        exact, session = lrcr.infer(model, recover="all"), lrcr.Session(model)
        expected = checks.exact_values(case.workload)
        if fault := checks.not_exact(exact.to_json(), expected):
            raise click.ClickException(f"{case.workload.title}: {fault}")
        session.recover(session.find(large.choices()))
        result = session.result
        recovered = f"{result.recovered} of {result.total}"
        error = _share(result.divergence(exact), case) + ", not converged" * (not result.converged)
        rows.append([str(case.workload.size), f"{case.bp_error:.1e}", recovered, error])
    return table(
        ("People", "BP's error", "Equivalences that stay liftable", "Error with those"), rows
    )


@click.command()
@click.option("--write", is_flag=True, help="Redraw the plots and tables of docs/experiments.md.")
@click.option(
    "--time",
    "seconds",
    type=click.FloatRange(0),
    default=10.0,
    show_default=True,
    help="Seconds of recovery for each run of ground RCR.",
)
def main(write: bool, seconds: float) -> None:
    """Print the tables and draw the plots, into a new temporary folder unless --write is given."""
    if find_spec("matplotlib") is None:
        raise click.ClickException("the plots need matplotlib: pip install '.[benchmarks]'")
    from benchmarks import plots

    folder = PAGE.parent / "images" if write else Path(tempfile.mkdtemp(prefix="lrcr-plots-"))
    # Once unmeasured, so that no trace pays for the engine's late imports.
    recovery.case(example("smokers", 10))
    small, large = ([*map(recovery.case, recovery.sized(size))] for size in (100, 10_000))
    for name, cases in (("small", small), ("large", large)):
        plots.errors(cases, folder / f"error-{name}.png")
        plots.errors(cases, folder / f"time-{name}.png", against_time=True)
    transitive = [recovery.case(example("transitive_smokers", n)) for n in _TRANSITIVE_SIZES]
    plots.errors(transitive, folder / "transitive.png")
    ground = [{s: _ground_run(case.workload, s, seconds) for s in STRATEGIES} for case in large]
    curves = [{strategy: run.points for strategy, run in runs.items()} for runs in ground]
    plots.lifted_and_ground(large, curves, folder / "ground.png")
    blocks = {
        "steps": _improvement_table([*small, *large]),
        "ground": _ground_table(large, ground),
        "transitive": _transitive_table(transitive),
        "machine": tables.machine(),
    }
    for name, text in blocks.items():
        click.echo(f"## {name}\n\n{text}\n")
    if write:
        tables.rewrite(PAGE, blocks)
    click.echo(f"The plots are in {folder}.", err=True)


if __name__ == "__main__":
    main()
