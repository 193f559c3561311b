"""What to load besides the model: the caller's arguments over the `// lrcr:` comment."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from lrcr.diagnostics import Diagnostic, Span
from lrcr.language import limits
from lrcr.language.dialects.meanings import DIALECTS, Dialect
from lrcr.language.reading.arguments import Arguments, paths, texts
from lrcr.language.reading.files import beside
from lrcr.language.syntax.lexer import spelling
from lrcr.language.syntax.nodes import Comment, replacements
from lrcr.language.syntax.text import STRING, plain
from lrcr.language.wording import nearest, suggestion
from lrcr.options import Options

_SKIP = "skip-undeclared"
_OWN = ("evidence", "data", "query", "query-file", "domain", "closed", "open", "dialect", _SKIP)
PATH_KEYS = ("evidence", "query-file", "data")
LISTED_PATH = re.compile(r'(?:"[^"]*"|[^,"])+')
_TABLED = r'(?:^|,)\s*"?([^\s,"=/:]+)='
#: After a comma and a space, `key=` starts the next setting, unless it is a predicate's table.
_NEXT_KEY = r'(?!(?!(?:e|evidence|data)=)[\w-]+=(?:"[^"]*|[^\s,]*)(?i:\.[ct]sv))[\w-]+='
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_OUTPUT = ("json", "csv", "output", "o")
_SHORT = {"e": "evidence", "q": "query", "domains": "domain"}
_ALIASES = {"pracmln-standard": "pracmln", "pracmln-prac": "prac", "forclift-fg": "fg"}


class Given(NamedTuple):
    """A value, and where the comment states it. None for the caller's own.

    A path in the comment has the model's folder in front, which it has not as it is `written`.
    """

    value: str
    span: Span | None = None
    written: str = ""


class Settings:
    """The evidence, queries and options to load a model with, gathered in layers.

    Each layer is added by one call, and replaces what earlier ones said on the same matter.
    """

    def __init__(self, file: str) -> None:
        self.file = file
        self.evidence: list[Given] = []
        #: The worlds to learn from, which inference does not read.
        self.data: list[Given] = []
        self.queries: list[Given] = []
        self.query_files: list[Given] = []
        self.closed: list[Given] = []
        self.open: list[Given] = []
        self.sizes: dict[str, tuple[int, Span | None]] = {}
        self.sized_at: dict[str, Span] = {}
        #: The predicates to which the comment gives a table.
        self.tabled: list[Given] = []
        self.close_unqueried = False
        self.skip_undeclared = False
        self.dialect: Dialect | None = None
        self.options = Options()
        self.diagnostics: list[Diagnostic] = []

    def add_comments(self, comments: Iterable[Comment]) -> None:
        found: dict[str, list[Given]] = {}
        for key, given, span in pairs(comments):
            if key in _OUTPUT:
                message = f"a model cannot choose its own output, so '{key}' is ignored"
                self.diagnostics.append(Diagnostic("warning", "option", message, span))
            elif key == _SKIP:
                truth = _TRUTHS.get(given.value.lower() or "true")
                self.skip_undeclared = bool(truth)
                if truth is None:
                    self.fail("option", f"{key} is true or false, not '{given.value}'", given.span)
            elif key in _OWN and not given.value:
                self.fail("option", f"expected a value, as in {key}=...", span)
            elif key in PATH_KEYS:
                names = (name.strip().replace('"', "") for name in LISTED_PATH.findall(given.value))
                files = [Given(beside(self.file, name), given.span, name) for name in names if name]
                found.setdefault(key, []).extend(files)
                self.tabled += _words([given], _TABLED)
            elif key in _OWN:
                found.setdefault(key, []).append(given)
            else:
                self._option(key, given, span)
        self.add(found)

    def add_arguments(self, evidence: list[str], arguments: Arguments) -> None:
        values = {
            "evidence": evidence,
            "query": texts("query", arguments.get("query")),
            "query-file": paths("query_file", arguments.get("query_file")),
            "closed": texts("closed", arguments.get("closed")),
            "open": texts("open", arguments.get("open")),
            "dialect": texts("dialect", arguments.get("dialect")),
        }
        self.add({key: list(map(Given, each)) for key, each in values.items()})
        if (skip := arguments.get("skip_undeclared")) is not None:
            self.skip_undeclared = skip
        sizes = arguments.get("domains") or {}
        for name, size in sizes.items():
            self._size(name, str(size), None)

    def add(self, found: Mapping[str, list[Given]]) -> None:
        self.evidence = found.get("evidence") or self.evidence
        self.data = found.get("data") or self.data
        if found.get("query") or found.get("query-file"):
            self.queries, self.query_files = found.get("query", []), found.get("query-file", [])
        closed, opened = _words(found.get("closed", [])), _words(found.get("open", []))
        self.closed = closed or self.closed
        newly = {given.value for given in closed}
        self.open = opened or [given for given in self.open if given.value not in newly]
        self.close_unqueried |= "close-unqueried" in found
        for value, span, _ in found.get("domain", []):
            for pair in re.finditer(r"([^\s,=]+)=?((?:[^,]|,(?=[0-9]))*)", value):
                self._size(pair[1], pair[2].strip(), span)
                if span:
                    self.sized_at[spelling(pair[1])] = _within(span, *pair.span(1))
        for given in found.get("dialect", []):
            self._dialect(given)

    def fail(self, code: str, message: str, span: Span | None, *fixes: str) -> None:
        edits = replacements(span, *fixes) if span else ()
        self.diagnostics.append(
            Diagnostic("error", code, message, span or Span(self.file), fixes=edits)
        )

    def _option(self, key: str, given: Given, span: Span) -> None:
        known = [name.replace("_", "-") for name in Options.__dataclass_fields__]
        if key not in known:
            close = nearest(key, (*known, *_OWN))
            self.fail("option", f"there is no option '{key}'{suggestion(close)}", span, *close)
            return
        try:
            self.options = self.options.updated(**{key.replace("-", "_"): given.value or "true"})
        except ValueError as error:
            self.fail("option", str(error), given.span)

    def _size(self, name: str, text: str, span: Span | None) -> None:
        size = read_size(text)
        if size is None:
            self.fail("domain-size", f"the size of '{name}' {SIZE_RULE}, not '{text}'", span)
        else:
            self.sizes[spelling(name)] = size, span

    def _dialect(self, given: Given) -> None:
        name = _ALIASES.get(given.value.lower(), given.value.lower())
        if name in DIALECTS:
            self.dialect = DIALECTS[name]
        elif name != "auto":
            message = f"there is no dialect '{name}'; choose from auto, {', '.join(DIALECTS)}"
            self.fail("option", message, given.span, *nearest(name, DIALECTS))


SIZE_RULE = "must be a whole number from 1 to 10^18"


def read_size(text: str) -> int | None:
    """A domain's size, or None if the text is not a whole number within the limit."""
    match = re.fullmatch(r"([0-9][0-9_]{0,30})(?:\.([0-9]{0,20}))?(?:[eE]\+?([0-9]{1,2}))?", text)
    # 1.000 is more likely a thousand than one.
    if match is None or (match[2] and not match[3]):
        return None
    fraction = match[2] or ""
    digits = int(match[1].replace("_", "") + fraction) * 10 ** int(match[3] or 0)
    size, rest = divmod(digits, 10 ** len(fraction))
    return size if not rest and 1 <= size <= limits.DOMAIN_SIZE else None


def _within(span: Span, start: int, end: int) -> Span:
    return span._replace(column=span.column + start, end_column=span.column + end)


def _words(values: list[Given], pattern: str = r"([^\s,/]+)(?:/[0-9]+)?") -> list[Given]:
    return [
        Given(spelling(match[1]), span and _within(span, *match.span(1)))
        for value, span, _ in values
        for match in re.finditer(pattern, value)
    ]


def pairs(comments: Iterable[Comment]) -> Iterator[tuple[str, Given, Span]]:
    """Each key, its value, and the key's own span."""
    for comment in comments:
        if "lrcr" not in comment.text:
            continue
        text = plain(comment.text)
        opening = re.match(r"(?://|#)\s*lrcr\s*:", text)
        position = opening.end() if opening else len(text)
        while match := re.compile(r"-*([^\s=]+)(\s*=\s*)?").search(text, position):
            key = match[1].replace("_", "-")
            key = _SHORT.get(key, key)
            start = match.end()
            end = position = _value_end(text, start) if match[2] else start
            if key not in PATH_KEYS and re.fullmatch(r'"[^"]*"', text[start:end]):
                start, end = start + 1, end - 1
            given = Given(text[start:end], _within(comment.span, start, end))
            yield key, given, _within(comment.span, *match.span(1))


def _value_end(text: str, start: int) -> int:
    """Where a setting's value ends.

    A space ends a value, except within quotes or parentheses, or inside a list.
    """
    depth = 0
    for part in re.compile(rf"{STRING}|,\s+(?!{_NEXT_KEY})(?=\S)|[()\s]").finditer(text, start):
        depth += (part[0] == "(") - (part[0] == ")")
        if depth <= 0 and part[0].isspace():
            return part.start()
    return len(text)
