"""The options that subcommands share, and loading a model from them."""

from __future__ import annotations

import gc
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, TypeVar

import click

import lrcr
from lrcr.budget import collector_paused
from lrcr.language.dialects.meanings import DIALECTS
from lrcr.options import BadValue

F = TypeVar("F", bound=Callable[..., Any])

_LOADING = (
    "evidence",
    "query",
    "query_file",
    "domains",
    "closed",
    "open",
    "dialect",
    "skip_undeclared",
)


def _sizes(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> dict[str, int]:
    sizes = {}
    for text in texts:
        name, _, size = text.partition("=")
        try:
            # 1e6 is a natural way to write a size, but a double would round a long one.
            number = int(size) if size.strip().isdigit() else float(size)
            if not name.strip() or number < 0 or number != int(number):
                raise ValueError
        except (ValueError, OverflowError):
            raise click.BadParameter(f"expected TYPE=N, such as person=100, not {text!r}") from None
        sizes[name.strip()] = int(number)
    return sizes


def _checked(ctx: click.Context, param: click.Parameter, value: object) -> object:
    try:
        lrcr.Options().updated(**{str(param.name): value})
    except BadValue as error:
        raise click.BadParameter(f"it {error.complaint}") from None
    return value


def together(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def _many(*names: str, metavar: str, help: str, **extra: Any) -> Callable[[Any], Any]:
    return click.option(*names, metavar=metavar, multiple=True, help=help, **extra)


def checked_option(name: str, metavar: str, help: str) -> Callable[[Any], Any]:
    return click.option(name, metavar=metavar, callback=_checked, help=help)


def timeout_option(help: str = "A hard limit on the whole command.") -> Callable[[Any], Any]:
    def seconds(ctx: click.Context, param: click.Parameter, text: str | None) -> float | None:
        return lrcr.Options().updated(timeout=_checked(ctx, param, text)).timeout

    return click.option("--timeout", metavar="SECONDS", callback=seconds, help=help)


def model_options(function: F) -> F:
    return together(
        _many(
            "-e",
            "--evidence",
            metavar="FILE",
            help="Evidence: a .db file, PREDICATE=TABLE.csv, or a folder of tables named after "
            "predicates. Options follow a table, as in :header=no. Repeatable.",
        ),
        _many(
            "-q",
            "--query",
            metavar="QUERY",
            help="A predicate, an atom or a ground formula. Repeatable, or comma-separated. "
            "Default: every unobserved atom.",
        ),
        _many("--query-file", metavar="FILE", help="Queries, one a line."),
        _many(
            "--domain",
            "domains",
            metavar="TYPE=N",
            callback=_sizes,
            help="A domain's size. Repeatable.",
        ),
        _many("--closed", metavar="P,Q", help="Predicates whose unlisted atoms are false."),
        _many("--open", metavar="P,Q", help="Predicates whose unlisted atoms are unknown."),
        click.option(
            "--dialect",
            metavar="NAME",
            type=click.Choice(["auto", *DIALECTS], case_sensitive=False),
            help="How to read the files. Default: auto.",
        ),
        click.option(
            "--skip-undeclared", is_flag=True, help="Skip the facts of undeclared predicates."
        ),
    )(function)


def inference_options(function: F) -> F:
    return together(
        checked_option(
            "--recover",
            "auto|none|all|N",
            "auto (default): exact if that fits the budget, else the best within it. none: lifted "
            "belief propagation. all: exact, or an error. N: that many equivalences.",
        ),
        checked_option(
            "--method",
            "auto|rcr|sample",
            "auto (default): exact if that fits, else RCR checked by sampling. A --recover other "
            "than auto means rcr.",
        ),
        checked_option(
            "--accuracy", "ERROR", "Stop sampling once every error is below. Default: 0.005."
        ),
        checked_option(
            "--samples", "N", "Sample this many sweeps, whatever the time, and repeatably."
        ),
        checked_option("--seed", "N", "For sampling. Default: 0."),
        checked_option("--strategy", "gain|residual", "The order of recovery. Default: gain."),
        checked_option("--time", "SECONDS", "The budget for --recover auto. Default: 10."),
        checked_option(
            "--max-table", "N", "The most entries in one exact table. Default: 10000000."
        ),
        checked_option(
            "--damping", "SHARE", "Keep this share of each old weight. Default: adaptive."
        ),
        checked_option("--tolerance", "CHANGE", "Converged below this change. Default: 1e-10."),
        checked_option("--max-iterations", "N", "For each compensation. Default: 1000."),
        checked_option(
            "--engine", "lifted|ground", "ground runs RCR on the grounding, for comparison."
        ),
        click.option("--ground", is_flag=True, default=None, help="A row for each ground atom."),
    )(function)


def loading_arguments(given: Mapping[str, Any]) -> dict[str, Any]:
    """For `lrcr.load`. What was not given is left out, so that the model's own defaults hold."""
    return {name: given[name] for name in _LOADING if given.get(name)}


def load_model(path: str, given: Mapping[str, Any]) -> lrcr.Model:
    """The one model of a command. The collector is spared its objects, which stay to the end."""
    with collector_paused():
        model = lrcr.load(path, **loading_arguments(given))
        gc.freeze()
    return model


def session_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """For `lrcr.Session`."""
    return {field.name: given.get(field.name) for field in fields(lrcr.Options)}
