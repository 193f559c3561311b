"""`lrcr shatter`"""

from __future__ import annotations

import itertools
import sys
from collections.abc import Iterator
from typing import Any

import click

import lrcr
from lrcr_tui import formats, output
from lrcr_tui.arguments import inference_options, loading_arguments, model_options, session_options
from lrcr_tui.watching import watching

_MOST_PIECES = 20


@click.command("shatter", short_help="Clones, equivalence partitions and counts.")
@click.argument("model")
@model_options
@click.option(
    "--relaxed", is_flag=True, help="Print the compensated MLN. --recover is none by default."
)
@inference_options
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
        loaded = lrcr.load(model, **loading_arguments(given))
        output.check_destination(path, [model, *loaded.sources])
        options = session_options({**given, "recover": given["recover"] or "none"})
        with watching() as watcher:
            session = lrcr.Session(loaded, progress=watcher.progress, stop=watcher.stop, **options)
            result = session.solve() if relaxed else None
        output.show_diagnostics(result.diagnostics if result else loaded.diagnostics)
        if as_json:
            output.write(formats.as_json(_report(session, result)), path)
        else:
            lines = session.relaxed_model() if relaxed else _partitions(session, everything)
            output.write((f"{output.printable(line)}\n" for line in lines), path)
    sys.exit(3 if result and not result.converged else 0)


def _report(session: lrcr.Session, result: lrcr.Result | None) -> dict[str, Any]:
    report = session.to_json()
    if result:
        for entry, status in zip(report["equivalences"], result.statuses, strict=True):
            entry.update(status.to_json())
        report["relaxed"] = "".join(f"{line}\n" for line in session.relaxed_model())
        report["diagnostics"] = [each.to_json() for each in result.diagnostics]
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
                for each in equivalences[shown.start : shown.stop]
            ]
            table = output.table(("Constraint", "n", "n'"), rows, "<>>")
            yield from (f"    {line}" for line in table or ["No grounding depends on it."])
            if hidden := len(clone.equivalences) - len(shown):
                yield f"    and {hidden:,} more; --all lists them"
            yield ""
    groundings = sum(clone.groundings for clone in session.clones)
    total = f"{groundings:,.0f}" if groundings < 1e15 else f"{groundings:.3g}"
    yield f"Clones:        {len(session.clones):,}"
    yield f"Equivalences:  {len(equivalences):,}, which stand for {total} ground ones"
