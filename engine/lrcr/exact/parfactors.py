"""Parfactors, and the bookkeeping that every rule of the solver shares.

All tables are logs, laid end to end in one array. The backward pass fills a second array of the
same layout with each table's marginal: the distribution of its atoms in any one grounding.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from lrcr.arrays import Floats, Ints, Labels, Mask, scramble
from lrcr.budget import Budget, OutOfReach
from lrcr.network.helpers import is_helper
from lrcr.phrases import amount, listed
from lrcr.records import record

#: A variable, with the places of its individuals among the parfactor's `blocks`.
PlacedAtom = tuple[int, tuple[int, ...]]


class Parfactor(NamedTuple):
    """One table for every choice of distinct individuals from `blocks`.

    Copies share a table. By symmetry they share its marginal too, and the `owner` computes it.
    """

    offset: int
    shape: tuple[int, ...]
    blocks: tuple[int, ...]
    atoms: tuple[PlacedAtom, ...]
    owner: bool = True

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def entries(self) -> slice:
        return slice(self.offset, self.offset + self.size)


class Signatures(NamedTuple):
    """What is known of a table whatever the weights are. Both arrays are [entries].

    Entries with equal `labels` are equal, and those that are not `possible` are zero.
    """

    labels: Labels
    possible: Mask


def falling(sizes: Ints, blocks: Iterable[int], taken: Iterable[int] = ()) -> float:
    """The ways to choose distinct individuals from `blocks`, none of those `taken` before.

    `sizes` is [blocks].
    """
    used = list(taken)
    ways = 1.0
    for block in blocks:
        ways *= int(sizes[block]) - used.count(block)
        used.append(block)
    return ways


def predicate_names(names: Iterable[str]) -> str:
    shown = sorted(name for name in set(names) if not is_helper(name)) or ["a long formula"]
    return listed(shown if len(shown) <= 4 else [*shown[:3], f"{len(shown) - 3} other predicates"])


class TableTooLarge(OutOfReach):
    """Compiling ends at the first table that is too large, and a later one may be larger still."""

    def __init__(self, doing: str, entries: float, max_table: int) -> None:
        super().__init__(
            f"{doing} needs a table of at least {amount(entries)} entries, and --max-table is "
            f"{amount(max_table)}"
        )
        self.entries = entries


def nearest(refusals: list[OutOfReach]) -> OutOfReach:
    """Of the refusals of several routes, the one to tell: no route does with a smaller table."""
    if not isinstance(refusals[0], TableTooLarge):
        return refusals[0]
    sized = (each for each in refusals if isinstance(each, TableTooLarge))
    return min(sized, key=lambda each: each.entries)


class Pass(NamedTuple):
    """What an operation adds to log Z, and how it then fills in its inputs' marginals.

    `backward` takes the marginals of all tables [signs x entries], and writes to them.
    """

    log_z: float
    backward: Callable[[Floats], None]


class Operation(Protocol):
    """One step of a plan: it reads some tables, and writes others."""

    @property
    def inputs(self) -> list[Parfactor]: ...

    @property
    def outputs(self) -> list[Parfactor]: ...

    @property
    def largest(self) -> float:
        """The entries of its largest table."""

    @property
    def cost(self) -> float:
        """Work, in units of about ten nanoseconds."""

    def run(self, tables: Floats, jitter: float, budget: Budget) -> Pass:
        """Write the outputs into `tables` [entries].

        `jitter` moves each number by that share of itself, to show how much rounding matters.
        """

    def signatures(self, of: Callable[[Parfactor], Signatures]) -> Signatures | None:
        """Those of its one output, or None if nothing is known."""


@record()
class Problem:
    """What a plan is compiled from: the tables of a relaxed model, with no numbers in them.

    Variables below `classes` are atom classes, with their own tables first in the layout, which has
    `size` entries. `skolem` gives the blocks of each class that weighs -1 when true. `block_sizes`
    is [blocks].
    """

    scopes: list[Parfactor]
    classes: int
    skolem: dict[int, tuple[int, ...]]
    size: int
    block_sizes: Ints
    block_domains: tuple[str, ...]
    predicate: Callable[[int], str]
    signatures: Callable[[], Signatures]
    max_table: int
    budget: Budget


class Output(NamedTuple):
    """An operation's table. It is raised to `power`, and stands for `groundings` ground tables."""

    factor: Parfactor
    power: float
    groundings: float


class Split(NamedTuple):
    """A variable whose `arguments` were turned into individuals: its `copies`, by their ranks."""

    arguments: list[int]
    copies: dict[tuple[int, ...], int]


@dataclass
class Draft:
    """A plan being compiled."""

    problem: Problem
    size: int
    steps: list[Operation] = field(default_factory=list)
    #: For each variable that the solver made, the class that it comes from.
    origins: list[int] = field(default_factory=list)
    #: The values at which a variable weighs -1 [values], for those that have any.
    negative: dict[int, Mask] = field(default_factory=dict)
    splits: dict[int, Split] = field(default_factory=dict)
    _makers: dict[int, Operation] = field(default_factory=dict)
    _signatures: dict[int, Signatures] = field(default_factory=dict)

    def add(self, step: Operation) -> None:
        self.steps.append(step)
        for output in step.outputs:
            self._makers[output.offset] = step

    def new_variable(self, source: int, negative: Mask | None) -> int:
        variable = self.problem.classes + len(self.origins)
        self.origins.append(self._origin(source))
        if negative is not None:
            self.negative[variable] = negative
        return variable

    def _origin(self, variable: int) -> int:
        classes = self.problem.classes
        return variable if variable < classes else self.origins[variable - classes]

    def new_table(self, ranges: dict[PlacedAtom, int], blocks: tuple[int, ...]) -> Output:
        """Individuals that none of the atoms mention drop out, and become a power."""
        shape, atoms = tuple(ranges.values()), tuple(ranges)
        power = groundings = 1.0
        if blocks:
            sizes = self.problem.block_sizes
            kept = sorted({place for _, places in atoms for place in places})
            dropped = [block for place, block in enumerate(blocks) if place not in kept]
            blocks = tuple(blocks[place] for place in kept)
            atoms = tuple((v, tuple(map(kept.index, places))) for v, places in atoms)
            power, groundings = falling(sizes, dropped, blocks), falling(sizes, blocks)
        factor = Parfactor(self.size, shape, blocks, atoms)
        self.size += factor.size
        return Output(factor, power, groundings)

    def signatures(self, factor: Parfactor) -> Signatures:
        """What is known of a table under all weights, from the operations that make it."""
        pending = [factor]
        while pending:
            last = pending[-1]
            step = self._makers.get(last.offset)
            needed = [f for f in step.inputs if f.offset not in self._signatures] if step else []
            if last.offset in self._signatures or not needed:
                self._sign(pending.pop(), step)
            else:
                pending += needed
        return self._signatures[factor.offset]

    def _sign(self, factor: Parfactor, step: Operation | None) -> None:
        if factor.offset in self._signatures:
            return
        if step is None:
            labels, possible = self.problem.signatures()
            found = Signatures(labels[factor.entries], possible[factor.entries])
        else:
            entries = np.arange(factor.entries.start, factor.entries.stop, dtype=np.uint64)
            unrelated = Signatures(scramble(~entries), np.ones(factor.size, bool))
            found = step.signatures(lambda each: self._signatures[each.offset]) or unrelated
        self._signatures[factor.offset] = found

    def names(self, variables: Iterable[int]) -> str:
        return predicate_names(self.problem.predicate(self._origin(each)) for each in variables)

    def too_large(self, doing: str, entries: float) -> OutOfReach:
        return TableTooLarge(doing, entries, self.problem.max_table)
