"""The peak memory that a network will take on the way to an answer, counted as it is found."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple

from lrcr import tuning
from lrcr.budget import memory_limit
from lrcr.model.model import Model
from lrcr.network.blocks import Blocks
from lrcr.network.cloning import Clones, Leaf
from lrcr.network.cutting import Rule
from lrcr.network.groups import find_groups
from lrcr.network.propositions import Shape, leaves

#: Pieces and edges are numbered in 32 bits, and so are the two together.
MOST_EDGES = 2**30


class Size(NamedTuple):
    """What takes memory. The model itself is `loaded` bytes.

    The `lone` pieces have one open atom. The `mirrored` edges are likely to be in ties.
    """

    loaded: float
    pieces: float = 0
    lone: float = 0
    edges: float = 0
    mirrored: float = 0
    classes: float = 0

    def peak(self, recovering: bool) -> float:
        """The bytes of the whole process, at full relaxation unless it is `recovering`."""
        # A network that is too small for compiled code is summed out in batches.
        batched = min(self.edges - self.lone, tuning.FEWEST_EDGES_TO_COMPILE)
        size = max(batched * tuning.BYTES_PER_SMALL_EDGE, self.edges * tuning.BYTES_PER_LOOSE_EDGE)
        size += self.classes * tuning.BYTES_PER_CLASS + self.pieces * tuning.BYTES_PER_PIECE
        if recovering:
            size += self.mirrored * tuning.BYTES_PER_TIED_EDGE
            size += self.classes * tuning.BYTES_PER_RECOVERED_CLASS
        return self.loaded + size


class TooManyPieces(Exception):
    """A network of this `size` does not fit. The formula that is named has `count` pieces."""

    def __init__(self, count: float, size: Size) -> None:
        self.count, self.size = count, size


class Room:
    """Pieces to come are described by their number, and the `predicates` of each one's open atoms.

    With `recovering`, there must be room to recover equivalences too. `when_filling` is called
    once, as soon as they take a good share of the limit.
    """

    def __init__(
        self,
        model: Model,
        clones: Clones,
        blocks: Blocks,
        recovering: bool,
        when_filling: Callable[[], None] | None = None,
    ) -> None:
        self.recovering, self._when_filling = recovering, when_filling
        self.limit = memory_limit()
        self._predicates, self._blocks = {**model.predicates, **clones.helpers}, blocks
        self._grouped = set(find_groups(model, clones.statements, blocks).of)
        #: By predicate, how many more classes it can have.
        self._unmet: dict[str, float] = {}
        self.size = Size(
            tuning.BYTES_AT_START
            + tuning.BYTES_PER_FORMULA * len(model.formulas)
            + tuning.BYTES_PER_FACT * sum(len(each.values) for each in model.evidence.values())
            + tuning.BYTES_PER_NAME * sum(len(each.constants) for each in model.domains.values())
        )

    def fits(self, size: Size, recovering: bool) -> bool:
        return size.peak(recovering) <= self.limit and size.edges <= MOST_EDGES

    def require(self, count: float, predicates: list[str]) -> None:
        """Raise TooManyPieces unless so many more would fit."""
        if not self.fits(size := self._watched(count, predicates), self.recovering):
            raise TooManyPieces(count, size)

    def require_rows(self, count: float, predicates: list[str], at_once: bool) -> None:
        """As `require`, for the rows of a join, which evidence may yet decide.

        They take no room unless they are made `at_once`, but there must be an end to them.
        """
        size = self._watched(count, predicates)
        if count > MOST_EDGES or (at_once and count * tuning.BYTES_PER_JOINED_ROW > self.limit):
            raise TooManyPieces(count, size)

    def _watched(self, count: float, predicates: list[str]) -> Size:
        size = self._with(count, predicates)
        if self._when_filling and size.peak(self.recovering) > tuning.SURVEY_SHARE * self.limit:
            call, self._when_filling = self._when_filling, None
            call()
        return size

    def take(self, count: float, rule: Rule, shape: Shape) -> None:
        """Add so many pieces of `rule`, of which evidence leaves `shape`."""
        atoms = [rule.leaves[number] for number in leaves(shape)]
        predicates = [atom.predicate for atom in atoms]
        self.require(count, predicates)
        size = self._with(count, predicates)
        # A group is taken whole, and needs no ties.
        mirrored = self._grouped.isdisjoint(predicates) and _is_mirrored(atoms)
        self.size = size._replace(mirrored=size.mirrored + count * len(atoms) * mirrored)
        for name in predicates:
            self._unmet[name] = max(self._unmet[name] - count, 0)

    def _with(self, count: float, predicates: list[str]) -> Size:
        loaded, pieces, lone, edges, mirrored, classes = self.size
        for name in set(predicates):
            if name not in self._unmet:
                self._unmet[name] = self._blocks.grid(self._predicates[name].domains).size
            classes += min(count * predicates.count(name), self._unmet[name])
        lone += count * (len(predicates) == 1)
        edges += count * len(predicates)
        return Size(loaded, pieces + count, lone, edges, mirrored, classes)


def _is_mirrored(atoms: list[Leaf]) -> bool:
    """Whether exchanging variables gives the same `atoms`, as in `Pal(x, y) => Pal(y, x)`."""
    own = {(atom.predicate, atom.arguments) for atom in atoms}
    for (name, left), (other, right) in itertools.combinations(own, 2):
        if name == other:
            pairs = [
                pair for pair in zip(left, right, strict=True) if set(map(type, pair)) == {int}
            ]
            swap = dict(pairs) | {b: a for a, b in pairs}
            mirror = {(each, tuple([swap.get(a, a) for a in arguments])) for each, arguments in own}
            if mirror == own and any(a != b for a, b in pairs):
                return True
    return False
