"""Long runs of plain evidence lines of one predicate, which are read without a step for each."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import cycle
from typing import NamedTuple

from lrcr.language import limits
from lrcr.model.database import UNKNOWN

#: What may stand before an atom, by its first character.
VALUES = {"": 1, "!": 0, "?": UNKNOWN, "1": 1, "0": 0}
_CONSTANT = r'(?:[^\s,()"?][^\s,()"]*+|"[^"\\,()\n]*+")'
_INSIDE = re.compile(r"\(([^)]*+)")
_SIGN = re.compile(r"([!?]?)[^\n]*+\n")


class Spellings(dict[str, int]):
    """The constants of one domain as they are written. Indexing gives a new one its `number`."""

    def __init__(self, number: Callable[[str], int]) -> None:
        self._number = number

    def __missing__(self, written: str) -> int:
        self[written] = number = self._number(written.strip())
        return number


class Run(NamedTuple):
    """`arguments` is [lines x arity], flattened, and `values` is [lines]."""

    end: int
    arguments: list[int]
    values: list[int]


def read_run(code: str, start: int, name: str, spellings: Sequence[Spellings]) -> Run | None:
    """The lines from `start` that are plain atoms of `name`, with `spellings` for each argument."""
    match = _lines(name, len(spellings)).match(code, start, start + limits.RUN_CHARACTERS)
    if match is None:
        return None
    text = match[0]
    written = ",".join(_INSIDE.findall(text)).replace(", ", ",").split(",")
    values = [1] * (len(written) // len(spellings))
    if "!" in text or "?" in text:
        values = [*map(VALUES.__getitem__, _SIGN.findall(text))]
    return Run(match.end(), [*map(dict.__getitem__, cycle(spellings), written)], values)


@lru_cache(maxsize=256)
def _lines(name: str, arity: int) -> re.Pattern[str]:
    arguments = ", ?".join([_CONSTANT] * arity)
    return re.compile(rf"(?:[!?]?{re.escape(name)}\({arguments}\)[ \t]*\n)++")
