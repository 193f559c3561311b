"""`lrcr infer`"""

from __future__ import annotations

import sys
from typing import Any

import click

import lrcr
from lrcr_tui import formats, output
from lrcr_tui.arguments import (
    inference_options,
    load_model,
    model_options,
    session_options,
    timeout_option,
)
from lrcr_tui.watching import limited, unsaid, watching


@click.command("infer", short_help="Marginals and log Z.")
@click.argument("model")
@model_options
@inference_options
@timeout_option()
@click.option(
    "--session",
    "recovery",
    metavar="FILE",
    help="Start from a saved recovery, and stay there unless --recover is given.",
)
@click.option("--no-log-z", is_flag=True, help="Solve only the components that the queries need.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--csv", "as_csv", is_flag=True, help="Print the marginals as CSV.")
@click.option(
    "-o", "--output", "path", metavar="FILE", help="Write here; .json and .csv set the format."
)
def command(
    model: str, as_json: bool, as_csv: bool, recovery: str | None, path: str | None, **given: Any
) -> None:
    """Compute the marginals and log Z of MODEL. Ctrl-C prints the best answer so far.

    Exits with 0 for an answer, 1 for a fault in the input, 2 for usage, and 3 for an answer that
    neither converged nor was checked.
    """
    if as_json and as_csv:
        raise click.UsageError("choose one of --json and --csv")
    if path and not (as_json or as_csv):
        as_json, as_csv = (path.lower().endswith(ending) for ending in (".json", ".csv"))
    with output.reporting_faults():
        with limited(model, given["timeout"]) as limit:
            loaded = load_model(model, given)
            output.check_destination(path, [model, *loaded.sources, *filter(None, [recovery])])
            with watching() as watcher:
                options = {**session_options(given), "log_z": not given["no_log_z"]}
                session = lrcr.Session(loaded, progress=watcher.progress, stop=None, **options)
                notes = resume(session, recovery, given["recover"] is None) if recovery else []
                result = session.solve()
                # Worked out here, where Ctrl-C costs only the bound.
                _ = result.log_z_bound
            limit.finish()
            if as_json:
                text = list(formats.result_as_json(result))
            else:
                text = list(formats.as_csv(result) if as_csv else formats.as_table(result, loaded))
        output.show_diagnostics([*notes, *unsaid(result.diagnostics)])
        output.write(text, path)
        if as_csv:
            # CSV has no place for these, and every report must give them.
            click.echo("\n".join(map(output.printable, formats.summary(result, loaded))), err=True)
    sys.exit(0 if result.settled else 3)


def resume(session: lrcr.Session, path: str, stay: bool) -> list[lrcr.Diagnostic]:
    """With `stay`, the answer is that of the saved recovery, and nothing more is recovered."""
    from lrcr import saved
    from lrcr.restoring import restore

    restored = restore(session, saved.read(path, session))
    session.configure(method="rcr", recover="none" if stay else None)
    return restored.warnings(lrcr.Span(path))
