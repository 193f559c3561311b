"""`lrcr shatter`"""

from __future__ import annotations

import itertools
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

import lrcr
from lrcr.budget import polled
from lrcr.results.result import add_relaxation
from lrcr_tui import formats, output
from lrcr_tui.arguments import (
    inference_options,
    load_model,
    model_options,
    session_options,
    timeout_option,
)
from lrcr_tui.watching import limited, unsaid, watching

if TYPE_CHECKING:
    from lrcr.json_shapes import ShatterReport

_MOST_PIECES = 20


@click.command("shatter", short_help="Clones, equivalence partitions and counts.")
@click.argument("model")
@model_options
@click.option(
    "--relaxed", is_flag=True, help="Print the compensated MLN. --recover is none by default."
)
@inference_options
@timeout_option()
@click.option(
    "--all", "everything", is_flag=True, help=f"List more than {_MOST_PIECES} pieces of a clone."
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("-o", "--output", "path", metavar="FILE", help="Write here.")
def command(
    model: str, relaxed: bool, everything: bool, as_json: bool, path: str | None, **given: Any
) -> None:
    """Show each atom occurrence of MODEL with its clone, and the partition of their equivalence.

    n counts a piece's ground originals, and n' its ground clones.
    """
    with output.reporting_faults():
        with limited(model, given["timeout"]) as limit:
            loaded = load_model(model, given)
            output.check_destination(path, [model, *loaded.sources])
            options = session_options({**given, "recover": given["recover"] or "none"})
            with watching() as watcher:
                session = lrcr.Session(loaded, progress=watcher.progress, **options)
                result = session.solve() if relaxed else None
            limit.finish()
            if as_json:
                text = list(formats.as_json(_report(session, result)))
            else:
                lines = session.relaxed_model() if relaxed else _partitions(session, everything)
                text = [f"{output.printable(line)}\n" for line in polled(lines)]
        output.show_diagnostics(unsaid(result.diagnostics) if result else loaded.diagnostics)
        output.write(text, path)
    sys.exit(3 if result and not result.converged else 0)


def _report(session: lrcr.Session, result: lrcr.Result | None) -> ShatterReport:
    report = session.to_json()
    if result is not None:
        add_relaxation(report, result, session.relaxed_model())
    return report


def _partitions(session: lrcr.Session, everything: bool) -> Iterator[str]:
    equivalences = session.equivalences
    lines = {name: text.split("\n") for name, text in session.model.sources.items()}
    for number, clones in itertools.groupby(session.clones, lambda clone: clone.formula):
        for place, clone in enumerate(clones):
            if place == 0:
                span = clone.formula_span
                source = (
                    lines[span.file][span.line - 1].strip() if span and span.file in lines else ""
                )
                yield from (f"Formula {number}: {source}", "")
            yield f"  {clone.original} <=> {clone.atom}"
            shown = clone.equivalences if everything else clone.equivalences[:_MOST_PIECES]
            rows = [
                (
                    each.constraint or "(everywhere)",
                    f"{each.original_count:,}",
                    f"{each.clone_count:,}",
                )
                for each in map(equivalences.__getitem__, polled(shown))
            ]
            table = output.table(("Constraint", "n", "n'"), rows, "<>>")
            yield from (f"    {line}" for line in table or ["No grounding depends on it."])
            if hidden := len(clone.equivalences) - len(shown):
                yield f"    and {hidden:,} more; --all lists them"
            yield ""
    groundings = sum(clone.groundings for clone in polled(session.clones))
    total = f"{groundings:,.0f}" if groundings < 1e15 else f"{groundings:.3g}"
    yield f"Clones:        {len(session.clones):,}"
    yield f"Equivalences:  {len(equivalences):,}, which stand for {total} ground ones"
