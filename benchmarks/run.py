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

from benchmarks import (
    alchemy,
    calibration,
    chains,
    counting,
    endings,
    evidence,
    forclift,
    growth,
    learning,
    lifted,
    loading,
    most_probable,
    networks,
    processes,
    recovery,
    sampling,
    solvers,
    spreadsheets,
    tables,
    timeouts,
)
from benchmarks.delays import FRONT_ENDS
from benchmarks.processes import ROOT, Failed
from benchmarks.workloads import Setting, Skipped

PAGE = ROOT / "docs" / "benchmarks.md"


def _script(name: str, setting: Setting) -> str:
    run = processes.run([sys.executable, "-m", f"benchmarks.{name}"], limit=600)
    return run.output(f"benchmarks.{name}").strip()


def _browsing(setting: Setting) -> str:
    from benchmarks.editor import browsing

    return browsing(setting)


ENGINE: dict[str, Callable[[Setting], str]] = {
    "startup": lifted.startup,
    "exact": lifted.exact,
    "scaling": lifted.scaling,
    "iterations": lifted.iterations,
    "strategies": recovery.strategies,
    "evidence": evidence.evidence,
    "corpus": evidence.corpus,
    "chains": chains.chains,
    "networks": networks.networks,
    "endings": endings.endings,
    "budget": evidence.budget,
    "timeouts": timeouts.timeouts,
    "loading": loading.loading,
}
SECTIONS: dict[str, Callable[[Setting], str]] = {
    "forclift": forclift.compare,
    "alchemy": alchemy.compare,
    **ENGINE,
    **{name: partial(_script, name) for name in FRONT_ENDS},
    "browsing": _browsing,
    "errors": sampling.errors,
    "calibration": calibration.calibration,
    "mcsat": sampling.beside_alchemy,
    "learning": learning.learning,
    "likelihood": learning.likelihood,
    "folds": learning.folds,
    "matching": learning.matching,
    "learnwts": learning.beside_alchemy,
    "counting": counting.counting,
    "wfomcs": counting.files,
    "wfomc": counting.beside_wfomc,
    "map": most_probable.most_probable,
    "solvers": solvers.compare,
    "tables": spreadsheets.tables,
    "transitivity": networks.entities,
    "growth": growth.growth,
}


def folder_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that name the files which are not in the repository."""
    folder = click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path)
    corpus = click.option("--corpus", type=folder, help="The folder of public models.")
    data = click.option("--data", type=folder, help="The folder of reference marginals.")
    return corpus(data(command))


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


@click.command(epilog=f"Sections: {', '.join(SECTIONS)}. `engine` is startup to loading.")
@click.argument("names", nargs=-1, type=click.Choice([*SECTIONS, "engine"]), metavar="[SECTION]...")
@folder_options
@click.option("--forclift", metavar="COMMAND", callback=_peer, help="How to start Forclift.")
@click.option("--alchemy", metavar="COMMAND", callback=_peer, help="Alchemy 2's infer program.")
@click.option("--wfomc", metavar="COMMAND", callback=_peer, help="How to start WFOMC.")
@click.option(
    "--counting",
    type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
    help="The folder of WFOMC's models.",
)
@click.option("--write", is_flag=True, help="Put the tables into docs/benchmarks.md.")
def main(
    names: tuple[str, ...],
    corpus: Path | None,
    data: Path | None,
    forclift: tuple[str, ...],
    alchemy: tuple[str, ...],
    wfomc: tuple[str, ...],
    counting: Path | None,
    write: bool,
) -> None:
    """Measure the sections named, or all. Exits with 1 if one of them could not finish."""
    chosen = [n for n in SECTIONS if not names or n in names or ("engine" in names and n in ENGINE)]
    processes.compile_packages()
    broken = []
    with tempfile.TemporaryDirectory() as scratch:
        setting = Setting(Path(scratch), corpus, data, forclift, alchemy, wfomc, counting)
        for name in chosen:
            click.echo(f"## {name}\n")
            started = monotonic()
            try:
                text = f"{SECTIONS[name](setting)}\n\n{tables.machine()}"
            except Skipped as reason:
                click.echo(f"Skipped: {reason}.\n")
                continue
            except Failed as fault:
                click.echo(f"Failed: {fault}.\n")
                broken.append(name)
                continue
            click.echo(f"{text}\n")
            click.echo(f"That took {monotonic() - started:.0f} s.\n", err=True)
            if write:
                tables.rewrite(PAGE, {name: text})
    if broken:
        raise click.ClickException(f"these sections did not finish: {', '.join(broken)}")


if __name__ == "__main__":
    main()
