"""Every figure of docs/benchmarks.md: `python -m benchmarks.run [SECTION...]`."""

from __future__ import annotations

import shlex
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import monotonic

import click

from benchmarks import alchemy, evidence, forclift, lifted, processes, recovery, tables
from benchmarks.processes import ROOT
from benchmarks.workloads import Setting, Skipped

PAGE = ROOT / "docs" / "benchmarks.md"


def _script(name: str, setting: Setting) -> str:
    run = processes.run([sys.executable, "-m", f"benchmarks.{name}"], limit=600)
    if run.failure:
        raise click.ClickException(f"benchmarks.{name} failed with {run.failure}")
    text = run.stdout.strip()
    return text if text.startswith("|") else f"```\n{text}\n```"


ENGINE: dict[str, Callable[[Setting], str]] = {
    "startup": lifted.startup,
    "exact": lifted.exact,
    "reference": lifted.reference,
    "scaling": lifted.scaling,
    "iterations": lifted.iterations,
    "strategies": recovery.strategies,
    "evidence": evidence.evidence,
    "corpus": evidence.corpus,
    "budget": evidence.budget,
}
SECTIONS: dict[str, Callable[[Setting], str]] = {
    **ENGINE,
    "forclift": forclift.compare,
    "alchemy": alchemy.compare,
    **{name: partial(_script, name) for name in ("loading", "editor", "terminal", "server")},
}


def _peer(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[str, ...]:
    try:
        words = shlex.split(text or "")
    except ValueError as error:
        raise click.BadParameter(str(error)) from None
    if not words:
        return ()
    if (program := shutil.which(words[0])) is None:
        raise click.BadParameter(f"there is no program {words[0]}")
    return (str(Path(program).absolute()), *words[1:])


@click.command(epilog=f"Sections: {', '.join(SECTIONS)}. `engine` is all those before forclift.")
@click.argument("names", nargs=-1, type=click.Choice([*SECTIONS, "engine"]), metavar="[SECTION]...")
@click.option(
    "--corpus",
    type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
    help="The folder of public models.",
)
@click.option("--forclift", metavar="COMMAND", callback=_peer, help="How to start Forclift.")
@click.option("--alchemy", metavar="COMMAND", callback=_peer, help="Alchemy 2's infer program.")
@click.option("--write", is_flag=True, help="Put the tables into docs/benchmarks.md.")
def main(
    names: tuple[str, ...],
    corpus: Path | None,
    forclift: tuple[str, ...],
    alchemy: tuple[str, ...],
    write: bool,
) -> None:
    """Measure the sections named, or all. Exits with 1 if one of them could not finish."""
    chosen = [n for n in SECTIONS if not names or n in names or ("engine" in names and n in ENGINE)]
    processes.compile_packages()
    missed, broken, started = 0, [], monotonic()
    with tempfile.TemporaryDirectory() as scratch:
        setting = Setting(Path(scratch), corpus, forclift, alchemy)
        for name in chosen:
            click.echo(f"## {name}\n")
            try:
                text = f"{SECTIONS[name](setting)}\n\n{tables.machine()}"
            except Skipped as reason:
                click.echo(f"Skipped: {reason}.\n")
                continue
            except click.ClickException as error:
                error.show()
                broken.append(name)
                continue
            click.echo(f"{text}\n")
            missed += text.count("missed")
            if write:
                tables.rewrite(PAGE, {name: text})
    click.echo(f"{missed} rows missed their target; {monotonic() - started:.0f} s.", err=True)
    if broken:
        raise click.ClickException(f"these sections did not finish: {', '.join(broken)}")


if __name__ == "__main__":
    main()
