"""Number the pieces that joins found, their classes of atoms and their edges, as arrays.

Pieces go by rule and then by their blocks, edges by occurrence and then by piece, and classes by
predicate and then by their blocks. So no number depends on how the joins went about it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lrcr import tuning
from lrcr.arrays import INDEX, Floats, Ints, chunks, constant, sorted_order, unique_rows
from lrcr.budget import poll, polled
from lrcr.model.theory import Predicate
from lrcr.network.atoms import AtomNumbers
from lrcr.network.blocks import Blocks, Column, Tuples, stacked
from lrcr.network.cloning import Clones, Leaf, Member
from lrcr.network.cutting import Rule
from lrcr.network.families import Family, Part
from lrcr.network.network import Classes, Edges, Pieces
from lrcr.network.propositions import Shape, leaves, renumbered, truth_table


class Found(NamedTuple):
    """The `parts` of a family, whose variants are the rules with these `numbers` [variants]."""

    family: Family
    numbers: list[int]
    parts: list[Part]


def assemble(
    clones: Clones,
    predicates: Mapping[str, Predicate],
    blocks: Blocks,
    rules: list[Rule],
    found: list[Found],
) -> tuple[Classes, Pieces, Edges]:
    """The network's arrays, from what was `found` for the `rules`. Empties each one's parts."""
    found = [each for each in found if each.parts]
    classes, pieces, edges = _Assembler(clones, predicates, blocks, rules, found).assemble()
    if len(edges) >= tuning.FEWEST_EDGES_TO_COMPILE:
        _return_freed_memory()
    return classes, pieces, edges


def _return_freed_memory() -> None:
    """glibc keeps what the joins' many chunks freed, and no long array can use it."""
    import ctypes

    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


@dataclass
class _Tally:
    """What one family adds to the network.

    `pieces` [variants] and `edges` [variants x leaves] are counts. `runs` [variants x leaves] has
    each leaf's occurrence, or a number beyond those for a leaf that has none.
    """

    found: Found
    shapes: dict[Shape, int]
    pieces: Ints
    edges: Ints
    runs: Ints


class _Sorted(NamedTuple):
    """A family's pieces in order. `kinds` [pieces] indexes its shapes."""

    tuples: Tuples
    variants: Ints
    kinds: Ints
    lifted: bool


class _Assembler:
    def __init__(
        self,
        clones: Clones,
        predicates: Mapping[str, Predicate],
        blocks: Blocks,
        rules: list[Rule],
        found: list[Found],
    ) -> None:
        self.clones, self.blocks, self.rules = clones, blocks, rules
        self.run_count = len(clones.occurrences)
        self.tallies = [self._tally(each) for each in found]
        pieces, edges = np.zeros(len(rules) + 1, np.int64), np.zeros(self.run_count + 1, np.int64)
        for tally in polled(self.tallies):
            pieces[1:][tally.found.numbers], edges[1:][tally.runs] = tally.pieces, tally.edges
        self.piece_starts, self.edge_starts = pieces.cumsum(), edges.cumsum()
        piece_count, edge_count = int(self.piece_starts[-1]), int(self.edge_starts[-1])
        width = max((len(leaves(s)) for tally in self.tallies for s in tally.shapes), default=1)
        self.by_piece: Ints = np.full((piece_count, width), -1, INDEX)
        self.table_ids: Ints = np.empty(piece_count, INDEX)
        # Until the classes are numbered, these are the atoms' provisional numbers.
        self.classes: Ints = np.empty(edge_count, INDEX)
        met: Counter[str] = Counter()
        for tally in self.tallies:
            counts = tally.edges.sum(axis=0).tolist()
            for leaf, count in zip(tally.found.family.rules[0].leaves, counts, strict=True):
                met[leaf.predicate] += count
        self.atoms = AtomNumbers(predicates, blocks, +met)
        # These two take no memory unless some piece is lifted.
        self.counts: Floats = constant(1.0, piece_count)
        self.pattern_ids: Ints = constant(INDEX(0), edge_count)
        self.shapes: dict[Shape, int] = {}
        self.patterns: dict[tuple[int, ...], int] = {(): 0}
        self.tuples: dict[int, Tuples] = {}

    def assemble(self) -> tuple[Classes, Pieces, Edges]:
        for tally in self.tallies:
            self._add_family(tally)
        order = dict.fromkeys(leaf.predicate for rule in self.rules for leaf in rule.leaves)
        classes = self.atoms.finish(order, self.classes)
        statements = self.clones.statements
        for number, rule in polled(enumerate(self.rules)):
            if number not in self.tuples:
                empty = np.zeros((0, len(statements[rule.statement].variables)), INDEX)
                self.tuples[number] = Tuples(empty, empty)
        formulas = [-1 if rule.hard else statements[rule.statement].formula for rule in self.rules]
        pieces = Pieces(
            tuples=tuple(self.tuples[number] for number in range(len(self.rules))),
            tables=tuple(truth_table(shape) for shape in polled(self.shapes)),
            shapes=tuple(self.shapes),
            starts=self.piece_starts,
            rule_formulas=np.array(formulas, INDEX),
            counts=self.counts,
            table_ids=self.table_ids,
            edges=self.by_piece,
        )
        edges = Edges(
            starts=self.edge_starts[: len(self.clones.occurrences) + 1],
            by_piece=self.by_piece,
            classes=self.classes,
            pattern_ids=self.pattern_ids,
            patterns=tuple(self.patterns),
        )
        return classes, pieces, edges

    def _tally(self, found: Found) -> _Tally:
        family = found.family
        runs = np.array([[leaf.occurrence for leaf in rule.leaves] for rule in family.rules])
        spare = int(np.count_nonzero(unnamed := runs < 0))
        runs[unnamed] = np.arange(self.run_count, self.run_count + spare)
        self.run_count += spare
        tally = _Tally(found, {}, np.zeros(len(family), np.int64), np.zeros_like(runs), runs)
        for shape, _, variants in found.parts:
            poll()
            tally.shapes.setdefault(shape, len(tally.shapes))
            alone = len(family) == 1
            counts = (
                np.array([len(variants)]) if alone else np.bincount(variants, None, len(family))
            )
            tally.pieces += counts
            tally.edges[:, leaves(shape)] += counts[:, None]
        return tally

    def _sort(self, tally: _Tally) -> _Sorted:
        parts, large = tally.found.parts, self.blocks.sizes > 1
        lifted = bool(large.any()) and any(large[part.tuples.blocks].any() for part in parts)
        kinds = np.array([tally.shapes[part.shape] for part in parts], INDEX)
        kinds = kinds.repeat([len(part.variants) for part in parts])
        variants = np.concatenate([part.variants for part in parts], dtype=INDEX)
        # These are kept, and only ever used as indices.
        narrow = np.int16 if len(large) < 2**15 else INDEX
        blocks: NDArray[Any] = np.concatenate([part.tuples.blocks for part in parts], dtype=narrow)
        ranks = constant(INDEX(0), blocks.shape)
        if lifted:
            ranks = np.concatenate([part.tuples.ranks for part in parts], dtype=INDEX)
        parts.clear()
        order = sorted_order([variants, *blocks.T, *(ranks.T if lifted else ())])
        if order is not None:
            blocks, variants, kinds = blocks.take(order, axis=0), variants[order], kinds[order]
            ranks = ranks[order] if lifted else ranks
        return _Sorted(Tuples(blocks, ranks), variants, kinds, lifted)

    def _add_family(self, tally: _Tally) -> None:
        family, numbers, _ = tally.found
        tuples, variants, kinds, lifted = self._sort(tally)
        firsts = tally.pieces.cumsum() - tally.pieces
        for number, first, size in zip(
            numbers, firsts.tolist(), tally.pieces.tolist(), strict=True
        ):
            self.tuples[number] = tuples[first : first + size]
        if lifted and not self.counts.flags.writeable:
            self.counts, self.pattern_ids = self.counts.copy(), self.pattern_ids.copy()
        ids = np.array(
            [self.shapes.setdefault(renumbered(shape), len(self.shapes)) for shape in tally.shapes]
        )
        axes = np.full((tally.runs.shape[1], len(ids)), -1)
        for kind, shape in enumerate(tally.shapes):
            axes[leaves(shape), kind] = range(len(leaves(shape)))
        # From a place among the family's own pieces, or one leaf's edges, to the network's number.
        to_piece = self.piece_starts[numbers] - firsts
        to_edge = (self.edge_starts[tally.runs] - tally.edges.cumsum(axis=0) + tally.edges).T
        open_leaves = np.flatnonzero(tally.edges.any(axis=0)).tolist()
        done = dict.fromkeys(open_leaves, 0)
        for chunk in chunks(len(variants)):
            own, kind_of, part = variants[chunk], kinds[chunk], tuples[chunk]
            pieces = _shifted(chunk.start, to_piece, own)
            self.table_ids[pieces] = ids.take(kind_of) if len(ids) > 1 else ids[0]
            if lifted:
                self.counts[pieces] = part.counts(self.blocks.sizes)
            leaders = part.leaders() if lifted else None
            for number in open_leaves:
                rows: Ints | slice = slice(None)
                blocks, axis = part.blocks, axes[number]
                if axis.min() < 0:
                    rows = np.flatnonzero((axis >= 0).take(kind_of))
                    blocks = blocks.take(rows, axis=0)
                if not len(blocks):
                    continue
                having = own[rows]
                edges = _shifted(done[number], to_edge[number], having)
                done[number] += len(having)
                if axis.min() == axis.max():
                    self.by_piece[:, axis[0]][pieces] = _listed(edges)
                else:
                    places = _listed(pieces)[rows] * self.by_piece.shape[1]
                    self.by_piece.ravel()[places + axis.take(kind_of[rows])] = _listed(edges)
                columns = family.arguments(number, blocks, having)
                own_leaders = None if leaders is None else leaders[rows]
                self._add_atoms(family.rules[0].leaves[number], edges, columns, own_leaders)

    def _add_atoms(
        self, leaf: Leaf, edges: Ints | slice, columns: list[Column], leaders: Ints | None
    ) -> None:
        """Record the atoms of one leaf's `edges` [rows], whose blocks are in the `columns`.

        `leaders` [rows x variables] are those of their pieces, unless all are ground.
        """
        poll()
        count = edges.stop - edges.start if isinstance(edges, slice) else len(edges)
        if leaders is None or not any((self.blocks.sizes[each] > 1).any() for each in columns):
            self.classes[edges] = self.atoms.of_ground(leaf.predicate, columns, count)
            return
        blocks = stacked(columns, count)
        lifted = self.blocks.sizes[blocks] > 1
        variables = np.full_like(blocks, -1)
        for column, argument in enumerate(leaf.arguments):
            if not isinstance(argument, Member):
                variables[:, column] = np.where(lifted[:, column], leaders[:, argument], -1)
        first, kinds = unique_rows(variables)
        patterns = (
            tuple(dict.fromkeys(v for v in row if v >= 0)) for row in variables[first].tolist()
        )
        ids = [self.patterns.setdefault(pattern, len(self.patterns)) for pattern in patterns]
        self.pattern_ids[edges] = np.array(ids)[kinds]
        atoms = Tuples.canonical(blocks, variables + 1)
        self.classes[edges] = self.atoms.of_tuples(leaf.predicate, atoms)


def _shifted(start: int, shifts: Ints, variants: Ints) -> Ints | slice:
    """[rows]: the numbers from `start`, each with the shift of its variant, which are in order."""
    own = shifts[variants[0] : variants[-1] + 1]
    if len(own) == 1 or (own == own[0]).all():
        return slice(start + int(own[0]), start + int(own[0]) + len(variants))
    return np.asarray(shifts.take(variants) + np.arange(start, start + len(variants)))


def _listed(numbers: Ints | slice) -> Ints:
    return np.arange(numbers.start, numbers.stop) if isinstance(numbers, slice) else numbers
