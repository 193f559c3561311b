"""`lrcr explain`"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from typing import Any

import click

import lrcr
from lrcr_tui import explanations, formats, output
from lrcr_tui.arguments import (
    inference_options,
    load_model,
    model_options,
    session_options,
    timeout_option,
)
from lrcr_tui.commands.infer import resume
from lrcr_tui.watching import limited, unsaid, watching


@click.command("explain", short_help="The formulas and evidence behind one atom's probability.")
@click.argument("model")
@model_options
@inference_options
@timeout_option()
@click.option("--where", default="", metavar="CONSTRAINT", help="Pick a row by its constraint.")
@click.option(
    "--limit",
    "most",
    default=10,
    type=click.IntRange(1),
    metavar="N",
    help="List N formulas, and N groundings of each. Default: 10.",
)
@click.option("--session", "recovery", metavar="FILE", help="Start from a saved recovery.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("-o", "--output", "path", metavar="FILE", help="Write here; .json sets the format.")
def command(
    model: str, as_json: bool, recovery: str | None, path: str | None, **given: Any
) -> None:
    """Show what pushes the logit of the atom -q up or down in MODEL, the largest push first.

    Further queries only keep their predicates open, as in `lrcr infer`, whose exit statuses these
    are.
    """
    if not (given["query"] or given["query_file"]):
        raise click.UsageError("name the atom to explain, as in -q 'Cancer(Anna)'")
    as_json = as_json or (path or "").lower().endswith(".json")
    with output.reporting_faults():
        with limited(model, given["timeout"]) as limit:
            loaded = load_model(model, given)
            if not loaded.queries:
                raise click.UsageError("the queries name no atom to explain")
            output.check_destination(path, [model, *loaded.sources, *filter(None, [recovery])])
            with watching() as watcher:
                options = session_options(given)
                session = lrcr.Session(loaded, progress=watcher.progress, stop=None, **options)
                notes = resume(session, recovery, given["recover"] is None) if recovery else []
                session.solve()
            limit.finish()
            atom = loaded.queries[0].text
            found = session.explain(atom, where=given["where"], limit=given["most"])
            text = list(formats.as_json(found.to_json()) if as_json else _as_table(found))
        output.show_diagnostics([*notes, *unsaid(found.diagnostics)])
        output.write(text, path)
    sys.exit(0 if found.converged else 3)


def _as_table(found: lrcr.Explanation) -> Iterator[str]:
    rows = (
        (
            line.push,
            f"{line.span.file}:{line.span.line}" if line.span else "",
            "  " * line.depth + line.text,
        )
        for line in explanations.lines(found)
    )
    table = output.table(("Push", "Source", "Formula, grounding, evidence"), rows, "><<")
    closed = [f"Closed: {', '.join(found.closed_world)}"] * bool(found.closed_world)
    parts = explanations.heading(found), table, closed
    yield "\n\n".join("\n".join(map(output.printable, part)) for part in parts if part) + "\n"
