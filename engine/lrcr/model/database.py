"""A database: the individuals of each domain, and what is known about them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from lrcr.budget import polled
from lrcr.diagnostics import Span
from lrcr.model.logic import Atom, Constant
from lrcr.records import record

#: The value of an atom that is listed, and open even if its predicate is closed.
UNKNOWN = -1


@record()
class Domain:
    """Individuals 0 to size - 1. The first are `constants`; the rest are anonymous.

    `declared` says that a size or a list of members was stated, rather than gathered from use.
    """

    name: str
    size: int
    constants: tuple[str, ...] = ()
    span: Span | None = None
    declared: bool = False


@record(eq=False)
class Facts:
    """The evidence on one predicate, a row for each distinct atom."""

    #: [atoms x arity]: each argument's place among its domain's constants.
    arguments: NDArray[np.int64]
    #: [atoms]: 1, 0 or UNKNOWN.
    values: NDArray[np.int8]
    files: tuple[str, ...]
    #: [atoms]: the place in `files` of the file that lists it.
    file_ids: NDArray[np.int32]
    #: [atoms]: its line in that file.
    lines: NDArray[np.int32]

    def span(self, row: int) -> Span:
        """Where the atom in a row was listed."""
        line = int(self.lines[row])
        return Span(self.files[self.file_ids[row]], line, 1, line, 1)


class SoftFact(NamedTuple):
    """Soft evidence on a ground atom. A stated probability p is the weight log(p / (1 - p))."""

    atom: Atom
    weight: float
    span: Span


class SoftTable(NamedTuple):
    """Soft evidence on one predicate from one file, whose arguments have these `domains`."""

    predicate: str
    domains: tuple[Domain, ...]
    #: [atoms x arity]: each argument's place among its domain's constants.
    arguments: NDArray[np.int64]
    #: [atoms]: probabilities, between 0 and 1.
    chances: NDArray[np.float64]
    file: str
    #: [atoms]
    lines: NDArray[np.int32]

    def facts(self) -> Iterator[SoftFact]:
        rows = self.arguments.tolist(), self.chances.tolist(), self.lines.tolist()
        for places, chance, line in polled(zip(*rows, strict=True)):
            pairs = zip(self.domains, places, strict=True)
            constants = tuple(Constant(domain.constants[at], domain.name) for domain, at in pairs)
            span = Span(self.file, line, 1, line, 1)
            yield SoftFact(Atom(self.predicate, constants, span), log_odds(chance), span)


@record(eq=False)
class SoftTables(Sequence[SoftFact]):
    """Soft facts that stay in arrays until one is asked for."""

    tables: tuple[SoftTable, ...]

    @cached_property
    def _facts(self) -> tuple[SoftFact, ...]:
        return tuple(fact for table in self.tables for fact in table.facts())

    def __len__(self) -> int:
        return sum(len(table.lines) for table in self.tables)

    @overload
    def __getitem__(self, index: int) -> SoftFact: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[SoftFact]: ...
    def __getitem__(self, index: int | slice) -> SoftFact | Sequence[SoftFact]:
        return self._facts[index]


def log_odds(chance: float) -> float:
    return math.log(chance) - math.log1p(-chance)


class Database(NamedTuple):
    """The members of each domain, the facts by predicate, and the soft evidence.

    The tables of hidden predicates are among the `facts`, since they depend on the members.
    """

    domains: Mapping[str, Domain]
    facts: Mapping[str, Facts]
    soft: Sequence[SoftFact] = ()
