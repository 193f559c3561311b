"""Clones and their equivalence partitions, built one at a time for display."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, Protocol

from lrcr.arrays import Floats, Mask
from lrcr.diagnostics import Span
from lrcr.network.blocks import Tuples
from lrcr.network.cloning import Member
from lrcr.network.network import Network
from lrcr.results.steps import Step
from lrcr.results.wording import Wording

if TYPE_CHECKING:
    from lrcr.json_shapes import CloneJson, EquivalenceJson, StatusJson


@dataclass(frozen=True)
class Clone:
    """An atom occurrence. For `Smokes(y)`, `name` is `Smokes_2b<x,y>` and `atom` adds `(y)`.

    `equivalences` is its partition, as indices into the session's, and `groundings` is the number
    of ground equivalences in it. Both are empty where evidence decides every grounding.
    """

    name: str
    atom: str
    original: str
    predicate: str
    formula: int
    span: Span | None
    formula_span: Span | None
    equivalences: range
    groundings: float

    def to_json(self) -> CloneJson:
        return {
            "formula": self.formula,
            "original": self.original,
            "clone": self.atom,
            "file": self.span.file if self.span else None,
            "line": self.span.line if self.span else None,
            "column": self.span.column if self.span else None,
            "equivalences": len(self.equivalences),
        }


@dataclass(frozen=True)
class Equivalence:
    """`constraint, original <=> clone`, with the paper's counts n and n'."""

    index: int
    clone: Clone
    constraint: str
    original_count: int
    clone_count: int
    #: For the front ends, and no part of the library: the constants that its variables equal.
    constants: frozenset[str] = field(default=frozenset(), repr=False, compare=False)

    def to_json(self) -> EquivalenceJson:
        return {
            "index": self.index,
            "formula": self.clone.formula,
            "original": self.clone.original,
            "clone": self.clone.atom,
            "constraint": self.constraint,
            "original_count": self.original_count,
            "clone_count": self.clone_count,
        }


@dataclass(frozen=True)
class Status:
    """Where one equivalence stands. The weights w and w' are None unless it is compensated.

    A `forced` one is relaxed at no loss, as hard formulas fix its atom. `reason` says why recovery
    had to leave it. `residual` and `gain` are what the two strategies rank by.
    """

    state: Literal["relaxed", "recovered", "forced"]
    reason: str | None
    original_weight: float | None
    clone_weight: float | None
    original_p: float
    clone_p: float
    residual: float
    gain: float

    def to_json(self) -> StatusJson:
        return {
            "state": self.state,
            "reason": self.reason,
            "original_weight": self.original_weight,
            "clone_weight": self.clone_weight,
            "original_p": self.original_p,
            "clone_p": self.clone_p,
            "residual": self.residual,
            "gain": self.gain,
        }


def with_status(equivalence: EquivalenceJson, status: Status) -> EquivalenceJson:
    """An equivalence's JSON, with where it stands."""
    return {**equivalence, **status.to_json()}


class Equivalences(Protocol):
    """Where a method left the equivalences, and how it got there."""

    @property
    def recovered(self) -> Mask:
        """[equivalences]"""

    @property
    def gains(self) -> Floats:
        """[equivalences]: what the strategy `gain` ranks by."""

    @property
    def residuals(self) -> Floats:
        """[equivalences]: what the strategy `residual` ranks by."""

    @property
    def changes(self) -> tuple[float, ...]:
        """The largest update in each iteration of the last compensation."""

    @property
    def steps(self) -> tuple[Step, ...]: ...

    def status(self, index: int) -> Status: ...

    def bound(self) -> float | None:
        """An upper bound on log Z, if it can be had in time."""


class Partitions:
    """What shattering found, which no recovery changes."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.wording = Wording(network)
        self._starts = network.edges.starts
        self._clones: dict[int, Clone] = {}

    def clone(self, number: int) -> Clone:
        if number not in self._clones:
            occurrence = self.network.clones.occurrences[number]
            statement = self.network.clones.statements[occurrence.statement]
            start, stop = self._starts[number : number + 2].tolist()
            self._clones[number] = Clone(
                name=self.wording.clone_name(occurrence),
                atom=self.wording.clone(occurrence),
                original=self.wording.original(occurrence),
                predicate=occurrence.leaf.predicate,
                formula=statement.number,
                span=occurrence.span,
                formula_span=statement.span,
                equivalences=range(start, stop),
                groundings=float(self.network.clone_counts[start:stop].sum()),
            )
        return self._clones[number]

    def equivalence(self, index: int) -> Equivalence:
        network = self.network
        number, piece = int(network.edges.occurrences[index]), int(network.edges.pieces[index])
        arguments = network.clones.occurrences[number].leaf.arguments
        columns = [argument for argument in arguments if not isinstance(argument, Member)]
        tuples, sizes = network.pieces.locate(piece), network.blocks.sizes
        atom = Tuples.canonical(tuples.blocks[:, columns], tuples.ranks[:, columns])
        (original_count,), (clone_count,) = atom.whole_counts(sizes), tuples.whole_counts(sizes)
        constants = frozenset(filter(None, map(self.wording.constant, tuples.blocks[0].tolist())))
        about = index, self.clone(number), self.wording.piece(piece)
        return Equivalence(*about, original_count, clone_count, constants)
