"""Long runs of plain evidence lines of one predicate, which are read as arrays."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lrcr.arrays import Ints, unique_rows
from lrcr.budget import poll, polled
from lrcr.language import limits
from lrcr.language.reading.tables.numbering import as_bytes, numbered, places_of
from lrcr.model.database import UNKNOWN

_CONSTANT = r'(?:[^\s,()"?\0][^\s,()"\0]*+|"[^"\\,()\n\0]*+")'
_SIGNS = {"!": 0, "?": UNKNOWN}


class Run(NamedTuple):
    """It stops at `end`. `arguments` is [lines x arity], and `values` is [lines]."""

    end: int
    arguments: Ints
    values: Ints


def read_run(
    code: str, start: int, name: str, domains: Sequence[str], number: Callable[[str, str], int]
) -> Run | None:
    """The lines from `start` that are plain atoms of `name`, if they are many.

    `number` gives the number of a domain's constant. It is asked in the order of the text.
    """
    end, lines = start, _lines(name, len(domains))
    while match := lines.match(code, end, end + limits.RUN_CHARACTERS):
        poll()
        end = match.end()
    if code.count("\n", start, end) < limits.SHORTEST_RUN:
        return None
    # Each line is cut into what stands before its bracket, and its arguments.
    data = as_bytes(code[start:end].replace(", ", ","))
    cells, codes = numbered(data, places_of(data, *b"(,)"))
    codes = codes.reshape(-1, len(domains) + 1)
    first, heads = unique_rows(codes[:, :1])
    values = [_SIGNS.get(cells[head].lstrip()[0], 1) for head in codes[first, 0].tolist()]
    arguments = np.empty((len(codes), len(domains)), np.int64)
    for domain in dict.fromkeys(domains):
        columns = np.flatnonzero([each == domain for each in domains])
        own = codes[:, columns + 1]
        first, _ = unique_rows(own.reshape(-1, 1))
        met, numbers = own.ravel()[np.sort(first)], np.empty(len(cells), np.int64)
        numbers[met] = [number(domain, cells[cell]) for cell in polled(met.tolist())]
        arguments[:, columns] = numbers.take(own)
    return Run(end, arguments, np.array(values, np.int8).take(heads))


@lru_cache(maxsize=256)
def _lines(name: str, arity: int) -> re.Pattern[str]:
    arguments = ", ?".join([_CONSTANT] * arity)
    return re.compile(rf"(?:[!?]?{re.escape(name)}\({arguments}\)[ \t]*\n)++")
