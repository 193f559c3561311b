"""The model's text, with the selected occurrence highlighted."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import ClassVar

from rich.cells import cell_len
from rich.segment import Segment
from rich.text import Text
from textual.geometry import Region, Size
from textual.scroll_view import ScrollView
from textual.strip import Strip

import lrcr
from lrcr_tui.output import printable

_LONGEST = 2000
_TOKENS = re.compile(
    r"(?P<comment>//.*)|(?P<weight>^\s*[-+]?[\d.]+(?:[eE][-+]?\d+)?(?=\s))"
    r"|(?P<connective><=>|=>|!=|[!^∧∨¬⇒⇔≠]|\b(?:v|EXIST|FORALL)\b)"
)


def shown(text: str) -> str:
    return printable(text.replace("\t", " "))


def columns(span: lrcr.Span, number: int, line: str) -> tuple[int, int]:
    """The part of line `number` that `span` covers, as offsets into `shown(line)`."""
    if not span.line <= number <= span.end_line:
        return 0, 0
    start = span.column - 1 if number == span.line else 0
    end = span.end_column - 1 if number == span.end_line else len(line)
    return len(shown(line[:start])), len(shown(line[:end]))


class Source(ScrollView, can_focus=True):
    COMPONENT_CLASSES: ClassVar[set[str]] = {
        f"source--{name}" for name in ("comment", "weight", "connective", "selected")
    }
    ALLOW_SELECT = False

    def __init__(self) -> None:
        super().__init__(id="source")
        self._lines: Sequence[str] = ()
        self._span: lrcr.Span | None = None
        self._gutter = 0
        self.file = ""

    def show(self, lines: Sequence[str], span: lrcr.Span | None) -> None:
        if lines is not self._lines:
            self._lines, self._gutter = lines, len(str(len(lines))) + 3
            longest = min(max(map(len, lines), default=0), _LONGEST)
            self.virtual_size = Size(self._gutter + longest, len(lines))
        elif span == self._span:
            return
        self._span = span
        self.refresh()
        self.call_after_refresh(self._reveal)

    def on_resize(self) -> None:
        self._reveal()

    def _reveal(self) -> None:
        if (span := self._span) and span.line <= len(self._lines):
            line = self._lines[span.line - 1][:_LONGEST]
            end = self._gutter + cell_len(shown(line)[: columns(span, span.line, line)[1]])
            room = self.scrollable_content_region.width
            start = max(0, min(end - room, span.column - 1))
            region = Region(start, max(span.line - 2, 0), room, 3)
            self.scroll_to_region(region, animate=False, immediate=True)

    def render_line(self, y: int) -> Strip:
        left, top = self.scroll_offset
        number, base = top + y + 1, self.rich_style
        if number > len(self._lines):
            return Strip.blank(self.size.width, base)
        line = self._lines[number - 1][:_LONGEST]
        text = Text(shown(line), base, end="")
        for token in _TOKENS.finditer(text.plain):
            text.stylize(self.get_component_rich_style(f"source--{token.lastgroup}"), *token.span())
        start, end = columns(self._span, number, line) if self._span else (0, 0)
        text.stylize(self.get_component_rich_style("source--selected"), start, end)
        gutter = f"{'›' if end else ' '}{number:>{self._gutter - 3}}  "
        segments = [Segment(gutter, self.get_component_rich_style("source--comment"))]
        segments += Segment.apply_style(text.render(self.app.console), base)
        return Strip(segments).crop_extend(left, left + self.size.width, base)
