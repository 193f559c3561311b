"""`lrcr sample`"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

import lrcr
from lrcr.phrases import counted
from lrcr_tui import formats, output
from lrcr_tui.arguments import (
    checked_option,
    load_model,
    model_options,
    session_options,
    timeout_option,
)
from lrcr_tui.watching import limited, watching

_METHODS = {
    "exact": "exactly and independently, from the exact plan",
    "chains": "from Markov chains",
}


@click.command("sample", short_help="Draw worlds, as .db files.")
@click.argument("model")
@click.option("-n", "count", type=click.IntRange(min=1), default=1, help="How many. Default: 1.")
@model_options
@click.option(
    "--method",
    type=click.Choice(["auto", "sample"]),
    help="auto (default): from the exact plan if one fits, else from chains. sample: from chains.",
)
@checked_option("--seed", "N", "Default: 0.")
@checked_option("--samples", "N", "Warm the chains up for this many sweeps, whatever the time.")
@checked_option("--time", "SECONDS", "The budget for the plan or the chains. Default: 10.")
@checked_option("--max-table", "N", "The most entries in one exact table. Default: 10000000.")
@timeout_option()
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("-o", "--output", "folder", metavar="FOLDER", help="Write a .db file for each here.")
def command(model: str, count: int, as_json: bool, folder: str | None, **given: Any) -> None:
    """Draw worlds of MODEL by their probabilities. Each has the evidence and every other atom.

    Exits with 0 for worlds, 1 for a fault in the input or if no valid world was found, 2 for usage,
    and 3 for worlds from chains that did not mix.
    """
    folder = None if folder == "-" else folder
    with output.reporting_faults():
        with limited(model, given["timeout"]) as limit:
            loaded = load_model(model, given)
            paths = _paths(folder, count, [model, *loaded.sources]) if folder else []
            with watching("drawing worlds") as watcher:
                options = session_options(given)
                worlds = lrcr.sample(loaded, count, progress=watcher.progress, stop=None, **options)
            output.show_diagnostics(worlds.diagnostics)
            for path, world in zip(paths, worlds, strict=False):
                output.write([world.to_db()], path)
            report = {**worlds.to_json(atoms=not paths), "files": paths} if as_json else None
            text = list(formats.as_json(report) if report else [] if paths else _joined(worlds))
            limit.finish()
        said = f"Drew {counted(count, 'world')} {_METHODS[worlds.method]}"
        said += f", and wrote {paths[0]}" + f" to {paths[-1]}" * (count > 1) if paths else ""
        output.write(text, None)
        click.echo(output.printable(said), err=bool(text))
    sys.exit(0 if worlds.mixed else 3)


def _paths(folder: str, count: int, inputs: list[str]) -> list[str]:
    """Make the folder. Raises `lrcr.Error` now, before the work is done, if that will not do."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error
        raise output.output_fault(folder, f"cannot make this folder: {reason}") from None
    paths = [str(Path(folder, f"world{n:0{len(str(count))}}.db")) for n in range(1, count + 1)]
    for path in filter(os.path.lexists, paths):
        output.check_destination(path, inputs)
    return paths


def _joined(worlds: lrcr.Worlds) -> Iterator[str]:
    for number, world in enumerate(worlds, 1):
        yield f"// world {number}\n" * (len(worlds) > 1) + world.to_db()
