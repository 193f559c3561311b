"""`lrcr map`"""

from __future__ import annotations

from typing import Any

import click

import lrcr
from lrcr_tui import formats, output, worlds
from lrcr_tui.arguments import (
    checked_option,
    load_model,
    model_options,
    session_options,
    timeout_option,
)
from lrcr_tui.watching import limited, watching

_FORMATS = ("json", "csv", "db")


@click.command("map", short_help="The most probable world.")
@click.argument("model")
@model_options
@checked_option("--time", "SECONDS", "Then give the best world so far, and a bound. Default: 10.")
@timeout_option()
@checked_option("--max-table", "N", "The most entries in one exact table. Default: 10000000.")
@checked_option("--engine", "lifted|ground", "ground solves the grounding, for comparison.")
@checked_option("--seed", "N", "For the local search. Default: 0.")
@click.option("--ground", is_flag=True, default=None, help="A row for each ground atom.")
@click.option("--json", is_flag=True, help="Print one JSON object.")
@click.option("--csv", is_flag=True, help="Print the rows as CSV.")
@click.option("--db", is_flag=True, help="Print the world as a .db file, with the evidence.")
@click.option(
    "-o", "--output", "path", metavar="FILE", help="Write here; .json, .csv and .db set the format."
)
def command(model: str, path: str | None, **given: Any) -> None:
    """Find the most probable world of MODEL. Ctrl-C prints the best so far, and a bound.

    Exits with 0 for a valid world, proved optimal or not, 1 for a fault in the input or if no valid
    world was found, and 2 for usage.
    """
    chosen = [name for name in _FORMATS if given[name]]
    if len(chosen) > 1:
        raise click.UsageError("choose one of --json, --csv and --db")
    chosen += [name for name in _FORMATS if (path or "").lower().endswith(f".{name}")]
    form = chosen[0] if chosen else "table"
    with output.reporting_faults():
        with limited(model, given["timeout"]) as limit:
            loaded = load_model(model, given)
            output.check_destination(path, [model, *loaded.sources])
            with watching("shattering and solving") as watcher:
                result = lrcr.map(
                    loaded,
                    progress=lambda progress: watcher.say(worlds.progress_text(progress)),
                    stop=None,
                    **session_options(given),
                )
            limit.finish()
            text = _written(result, loaded, form)
        output.show_diagnostics(result.diagnostics)
        output.write(text, path)
        if form in ("csv", "db"):
            # These have no place for the report.
            click.echo("\n".join(worlds.report(result, loaded)), err=True)


def _written(result: lrcr.MapResult, model: lrcr.Model, form: str) -> list[str]:
    if form == "json":
        return list(formats.as_json(result.to_json()))
    if form == "db":
        return [result.to_db()]
    return list(worlds.as_csv(result) if form == "csv" else worlds.as_table(result, model))
