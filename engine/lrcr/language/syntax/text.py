"""Bytes to text as people save it, and text to code with every column in its place."""

from __future__ import annotations

import codecs
import re
from typing import NamedTuple

from lrcr.diagnostics import Diagnostic, Span
from lrcr.language.syntax.nodes import Comment

# Never starting at an escaped quote keeps a search through an unclosed string linear.
STRING = r'(?<!\\)"(?:[^"\\\n]|\\.)*"'
NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
#: Tuffy's and RockIt's names for a domain of real numbers.
REAL_DOMAINS = ("float_", "double_")
DIRECTIVES = "include|fuzzy|unique|fixweight|group|evidence|order"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_FORMATS = {
    b"SQLite format 3": "an SQLite database",
    b"PK\x03\x04": "a zip archive or an office document",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF",
    b"{\\rtf": "rich text (RTF)",
}
_PLAIN = {
    **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"),
    **dict.fromkeys("\u2018\u2019\u2032", "'"),
    **dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", " "),
}
# What can drive a terminal or reorder its text. Tabs and line breaks cannot.
_CONTROL = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]"
_SPACES = "\u00a0\u2007\u2009\u202f"


class Unreadable(Exception):
    """A file gives no text. It holds the reason, and the diagnostic's `code`."""

    def __init__(self, reason: str, code: str = "unreadable") -> None:
        super().__init__(reason)
        self.code = code


def decode(data: bytes) -> tuple[str, str]:
    """The text and the name of its encoding. Raises ValueError, saying what the data is instead."""
    for signature, name in _FORMATS.items():
        if data.startswith(signature):
            raise ValueError(f"it is {name}, not plain text")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:200]:
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
        if data[:200].count(0) < len(data[:200]) // 4:
            raise ValueError("it holds binary data, not text")
    odd = 0
    for attempt in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            text = data.decode(attempt)
        except UnicodeDecodeError as error:
            odd = odd or data.count(b"\n", 0, error.start) + 1
            continue
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise ValueError(f"line {line} holds binary data (a NUL byte), not text")
        if attempt == "cp1252" and re.search(rb"[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\x8a]", data):
            raise ValueError(f"it mixes UTF-8 with another encoding, first on line {odd}")
        return text, attempt
    raise ValueError(f"line {odd} is not UTF-8, UTF-16 or Windows-1252; save it as UTF-8")


def normalise(text: str) -> str:
    """One kind of newline, no byte-order mark and no DOS end-of-file mark."""
    text = text.removeprefix("\ufeff").removesuffix("\x1a")
    return re.sub(r"\r\r\n|\r\n?", "\n", text) if "\r" in text else text


def escape_controls(text: str) -> str:
    """Write control characters as `\\x1b` or `\\u202e`, which in a name mean the same."""
    return re.sub(_CONTROL, lambda match: match[0].encode("unicode_escape").decode(), text)


def unescape_controls(text: str) -> str:
    """Undo `escape_controls`. Any other backslash stays as it is, as in a Windows path."""

    def character(match: re.Match[str]) -> str:
        found = chr(int(match[0][2:], 16))
        return found if escape_controls(found) == match[0] else match[0]

    return re.sub(r"\\(?:x[0-9a-f]{2}|u[0-9a-f]{4})", character, text)


def plain(text: str) -> str:
    """Undo typography, one character for one. Within a string only the spaces change."""
    if text.isascii():
        return text
    for space in _SPACES:
        text = text.replace(space, " ")
    if not any(character in text for character in (*_PLAIN, "“", "”", "„")):
        return text

    def undo(match: re.Match[str]) -> str:
        found = match[0]
        return _PLAIN[found] if len(found) == 1 else f'"{found[1:-1]}"'

    curly = r'[“”„][^“”„"\n]*[“”"]|"[^“”„"\n]*”'
    return re.sub("|".join((STRING, curly, *_PLAIN)), undo, text)


class Masked(NamedTuple):
    """A file's code with its comments blanked out, and those comments."""

    code: str
    comments: tuple[Comment, ...]
    diagnostics: tuple[Diagnostic, ...]


# The leading character class lets the regex engine skip ahead.
_OPENING = re.compile(
    r'["/#](?:(?<=")(?<!\\")(?:[^"\\\n]|\\.)*"|(?<=/)[/*]'
    rf'|(?<=#)(?<![^\s.)]#)(?!(?:{DIRECTIVES})\b| *include *["<]))'
)
# Evidence may quote every constant, and then these are passed over many at a time.
_STRINGS = re.compile(rf'(?:[^"/#]*+{STRING}){{1,1000}}+')


def mask(file: str, text: str, *, nested: bool = False) -> Masked:
    """Blank out the comments. `nested` lets one block comment hold another."""
    code = plain(text)
    last_sign = max(code.rfind("/"), code.rfind("#"))
    if last_sign < 0:
        return Masked(code, (), ())
    pieces: list[str] = []
    comments: list[Comment] = []
    faults: list[Diagnostic] = []
    done, position, line = 0, 0, 1
    stop = code.find("\n", last_sign) % (len(code) + 1)
    while match := _OPENING.search(code, position, stop):
        start, position = match.span()
        if code[start] == '"':
            position = more.end() if (more := _STRINGS.match(code, position, stop)) else position
            continue
        block = match[0] == "/*"
        end = _block_end(code, position, nested) if block else code.find("\n", start)
        position = len(code) if end < 0 else end
        line += code.count("\n", done, start)
        column = start - code.rfind("\n", 0, start)
        if block and end < 0:
            span = Span(file, line, column, line, column + 2)
            faults.append(Diagnostic("error", "syntax", "this comment has no closing '*/'", span))
        rows = code[start:position].split("\n")
        last = line + len(rows) - 1
        span = Span(file, line, column, last, len(rows[-1]) + (column if last == line else 1))
        comments.append(Comment(text[start:position], span))
        pieces += code[done:start], "\n".join(" " * len(row) for row in rows)
        done, line = position, last
    return Masked("".join((*pieces, code[done:])), tuple(comments), tuple(faults))


def _block_end(code: str, position: int, nested: bool) -> int:
    depth = 1
    for match in re.compile(r"\*/|/\*" if nested else r"\*/").finditer(code, position):
        depth += 1 if match[0] == "/*" else -1
        if depth == 0:
            return match.end()
    return -1
