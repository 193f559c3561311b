"""Located messages, and the exception that carries them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

Severity = Literal["error", "warning", "info"]


class Span(NamedTuple):
    """A stretch of a file. Lines and columns count code points from 1; the end is exclusive."""

    file: str
    line: int = 1
    column: int = 1
    end_line: int = 1
    end_column: int = 1


class Fix(NamedTuple):
    """An edit that would remove a diagnostic: put `text` in place of `span`."""

    title: str
    span: Span
    text: str


@dataclass(frozen=True)
class Diagnostic:
    """One message about a model, its evidence or a run."""

    severity: Severity
    code: str
    message: str
    span: Span
    source_line: str = ""
    fixes: tuple[Fix, ...] = ()

    def to_json(self) -> dict[str, str | int]:
        return {
            "file": self.span.file,
            "line": self.span.line,
            "column": self.span.column,
            "severity": self.severity,
            "code": self.code,
            "message": self.message,
        }

    def __str__(self) -> str:
        file, line, column = self.span[:3]
        return f"{file}:{line}:{column}: {self.severity}[{self.code}]: {self.message}"


class Error(Exception):
    """A fault in the input, or work that cannot be done. `diagnostics` says what and where."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n".join(str(d) for d in self.diagnostics if d.severity == "error")
