"""Writing to terminals and files, where a model's text must stay text."""

from __future__ import annotations

import io
import os
import stat
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import repeat
from pathlib import Path

import click

import lrcr
from lrcr.budget import poll

_COLOURS = {"error": "red", "warning": "yellow", "info": "cyan"}
_LONGEST_LINE = 160


def printable(text: str) -> str:
    """With control characters written as escapes, so that they cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(unicodedata.combining(c) > 0 for c in text)


def table(header: Sequence[str], rows: Iterable[Sequence[str]], align: str) -> list[str]:
    """`align` has `<` or `>` for each column. A column with nothing in it is left out."""
    return table_of_columns(header, list(zip(*rows, strict=True)) or [()] * len(header), align)


def table_of_columns(
    header: Sequence[str], cells: Sequence[Sequence[str]], align: str
) -> list[str]:
    """As `table`, with a column of `cells` under each title."""
    columns = []
    for title, column, side in zip(header, cells, align, strict=True):
        if not (whole := "".join(column)):
            continue
        poll()
        pad = str.ljust if side == "<" else str.rjust
        if (title + whole).isascii() and whole.isprintable():
            room = max(len(title), max(map(len, column)))
            columns.append(list(map(pad, [title, "-" * room, *column], repeat(room))))
            continue
        safe = {text: printable(text) for text in {title, *column}}
        room = max(map(width, safe.values()))
        padded = {text: pad(own, room + len(own) - width(own)) for text, own in safe.items()}
        columns.append([padded[title], "-" * room, *map(padded.__getitem__, column)])
    return list(map(str.rstrip, map("  ".join, zip(*columns, strict=True))))


def spreadsheet_text(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def show_diagnostics(diagnostics: Iterable[lrcr.Diagnostic]) -> None:
    """On stderr: the message, then the source line with a caret."""
    colour = False if os.environ.get("NO_COLOR") else None
    for diagnostic in diagnostics:
        file, line, column, end_line, end_column = diagnostic.span
        tint = _COLOURS[diagnostic.severity]
        label = click.style(f"{diagnostic.severity}[{diagnostic.code}]", fg=tint, bold=True)
        lines = [f"{printable(file)}:{line}:{column}: {label}: {printable(diagnostic.message)}"]
        if source := diagnostic.source_line.replace("\t", " "):
            start = max(0, min(column - _LONGEST_LINE // 2, len(source) - _LONGEST_LINE))
            shown = source[start : start + _LONGEST_LINE]
            end = end_column - 1 - start if end_line == line else len(shown)
            before, marked = shown[: column - 1 - start], shown[column - 1 - start : end]
            carets = click.style("^" * max(width(printable(marked)), 1), fg=tint)
            lines += [f"  {printable(shown)}", f"  {' ' * width(printable(before))}{carets}"]
        click.echo("\n".join(lines), err=True, color=colour)


@contextmanager
def reporting_faults() -> Iterator[None]:
    """Show an `lrcr.Error`, and exit with status 1."""
    try:
        yield
    except lrcr.Error as error:
        show_diagnostics(error.diagnostics)
        sys.exit(1)


def output_fault(path: str, message: str) -> lrcr.Error:
    return lrcr.Error([lrcr.Diagnostic("error", "cannot-write", message, lrcr.Span(path))])


def check_destination(path: str | None, inputs: Iterable[str]) -> None:
    """Raise `lrcr.Error` now, before the work is done, if `path` is an input or out of place."""
    if path is None or path == "-":
        return
    target = Path(path)
    try:
        if target.is_dir() or not target.resolve().parent.is_dir():
            raise output_fault(
                path, "it is a folder" if target.is_dir() else "its folder does not exist"
            )
        if target.is_file() and any(
            Path(each).is_file() and target.samefile(each) for each in inputs
        ):
            raise output_fault(
                path, "it is an input, and would be overwritten; choose another name"
            )
    except (OSError, RuntimeError) as error:
        raise output_fault(path, f"cannot write it: {error}") from None


def write(chunks: Iterable[str], path: str | None) -> None:
    """To stdout, or to a file that is replaced whole or not at all. Raises `lrcr.Error`."""
    if path is None or path == "-":
        # Results in a pipe are UTF-8, as in a file, whatever the locale.
        if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
        sys.stdout.writelines(chunks)
        sys.stdout.flush()
        return
    target = Path(path)
    try:
        if target.exists() and not target.is_file():
            # A pipe or a device cannot be replaced.
            with target.open("w", encoding="utf-8") as stream:
                stream.writelines(chunks)
        else:
            _replace(target.resolve(), chunks)
    except OSError as error:
        raise output_fault(path, f"cannot write it: {error.strerror or error}") from None


def _replace(target: Path, chunks: Iterable[str]) -> None:
    draft = target.with_name(f".lrcr-{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("x", encoding="utf-8", errors="backslashreplace", newline="") as stream:
            if target.exists():
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            stream.writelines(chunks)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
