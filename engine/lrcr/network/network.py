"""The result of shattering: a factor graph whose nodes and edges carry counts."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from operator import attrgetter

import numpy as np

from lrcr import tuning
from lrcr.arrays import INDEX, Floats, Ints, Mask, chunks, components, constant, find, sum_by
from lrcr.model.model import Model
from lrcr.network.blocks import Blocks, Tuples
from lrcr.network.bounds import Bounds
from lrcr.network.cloning import Clones
from lrcr.network.cutting import Rule
from lrcr.network.groups import Groups, find_groups
from lrcr.network.helpers import QUERY, SKOLEM, is_helper
from lrcr.network.individuals import Individuals
from lrcr.network.observations import Observations
from lrcr.network.propositions import Shape
from lrcr.records import record


@record()
class Classes:
    """Classes of equiprobable atoms, for the atoms that occur in a piece.

    Those of `predicates[i]` are the rows of `tuples[i]`, numbered from `starts[i]`. `counts`
    [classes] has the ground atoms in each: the paper's n.
    """

    predicates: tuple[str, ...]
    tuples: tuple[Tuples, ...]
    starts: Ints
    counts: Floats

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def reported(self) -> Mask:
        """[classes]: true for the model's atoms and its formula queries."""
        own = np.array([not is_helper(n) or n.startswith(QUERY) for n in self.predicates], bool)
        return np.repeat(own, [len(tuples) for tuples in self.tuples])

    def predicate(self, number: int) -> str:
        return self.predicates[int(np.searchsorted(self.starts, number, side="right")) - 1]

    def find(self, predicate: str, tuples: Tuples) -> Ints:
        """[rows of `tuples`]: class numbers, with -1 for atoms that occur in no piece."""
        if predicate not in self.predicates:
            return np.full(len(tuples), -1)
        place = self.predicates.index(predicate)
        rows = find(self.tuples[place].keys(), tuples.keys())
        return np.where(rows < 0, -1, rows + self.starts[place])


@record()
class Pieces:
    """Sets of groundings of one rule that are all alike.

    `edges` is [pieces x axes], and `counts` and `table_ids` are [pieces]. Piece p is row `rows[p]`
    of `tuples[rules[p]]`, and stands for `counts[p]` groundings. Axis j of its truth table,
    `tables[table_ids[p]]`, belongs to edge `edges[p, j]`; -1 pads. What can be derived is not
    stored until it is asked for.
    """

    tuples: tuple[Tuples, ...]
    tables: tuple[Mask, ...]
    #: What each table says, with a leaf for each of its axes.
    shapes: tuple[Shape, ...]
    #: [rules + 1]: each rule's first piece.
    starts: Ints
    #: [rules]: the index among the model's formulas, or -1 for a hard rule.
    rule_formulas: Ints
    counts: Floats
    table_ids: Ints
    edges: Ints
    #: [pieces]: `rows`, where some rows of `tuples` are left out.
    chosen_rows: Ints | None = None

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def rules(self) -> Ints:
        """[pieces]"""
        return np.arange(len(self.tuples), dtype=INDEX).repeat(np.diff(self.starts))

    @cached_property
    def rows(self) -> Ints:
        """[pieces]"""
        if self.chosen_rows is not None:
            return self.chosen_rows
        return (np.arange(len(self)) - self.starts[self.rules]).astype(INDEX)

    @cached_property
    def formulas(self) -> Ints:
        """[pieces]: the index among the model's formulas, or -1 for a hard piece."""
        return self.rule_formulas.repeat(np.diff(self.starts))

    @cached_property
    def rule_counts(self) -> Floats:
        """[rules]: the groundings of each one's pieces."""
        if self.ground:
            return np.diff(self.starts).astype(np.float64)
        return sum_by(self.rules, self.counts, len(self.rule_formulas))

    @property
    def ground(self) -> bool:
        """Whether it is known, without looking at each, that all counts are 1."""
        return self.counts.strides == (0,)

    @cached_property
    def widths(self) -> Ints:
        """[tables]: the axes of each."""
        return np.array([table.ndim for table in self.tables], np.int64)

    def by_axis(self, chosen: Ints | slice) -> Ints:
        """[axes x chosen]: the edges of some pieces, with only the axes that one of them has."""
        own = self.table_ids[chosen]
        if not len(own):
            return np.zeros((0, 0), np.int64)
        low, high = own.min(), own.max()
        width = self.widths[low] if low == high else self.widths.take(own).max()
        rows = self.edges[chosen] if isinstance(chosen, slice) else self.edges.take(chosen, axis=0)
        return rows[:, :width].T.astype(np.int64, order="C")

    def locate(self, piece: int) -> Tuples:
        rule = int(self.starts.searchsorted(piece, side="right")) - 1
        row = piece - self.starts[rule] if self.chosen_rows is None else self.chosen_rows[piece]
        return self.tuples[rule][int(row) : int(row) + 1]


@record()
class Edges:
    """One edge for each open atom of each piece. The arrays are [edges].

    The first `equivalences` are the paper's equivalences, by occurrence and then by piece. The
    others tie helper atoms and are never relaxed. `patterns[pattern_ids[e]]` says which variables
    of the piece hold the atom's distinct individuals, leaving out those alone in their block.
    """

    #: [occurrences + 1]: each occurrence's first edge.
    starts: Ints
    #: [pieces x axes]: the very array that is `Pieces.edges`.
    by_piece: Ints
    classes: Ints
    pattern_ids: Ints
    patterns: tuple[tuple[int, ...], ...]

    def __len__(self) -> int:
        return len(self.classes)

    @cached_property
    def equivalences(self) -> int:
        return int(self.starts[-1])

    @cached_property
    def pieces(self) -> Ints:
        """[edges]"""
        pieces = np.empty(len(self) + 1, INDEX)
        for chunk in chunks(len(self.by_piece)):
            own = np.arange(chunk.start, chunk.stop, dtype=INDEX)
            for edges in self.by_piece[chunk].T:
                if edges.max() < 0:
                    break
                pieces[edges.astype(np.intp)] = own
        return pieces[:-1]

    @cached_property
    def occurrences(self) -> Ints:
        """[edges], with -1 for one that is no equivalence."""
        numbers = np.arange(len(self.starts), dtype=INDEX)
        numbers[-1] = -1
        return numbers.repeat(np.diff(self.starts, append=len(self)))

    def occurrence_of(self, equivalence: int) -> int:
        return int(self.starts.searchsorted(equivalence, side="right")) - 1

    @cached_property
    def atom_codes(self) -> Ints:
        """[edges]: equal for two edges of a piece just where they are the same ground atom."""
        return self.codes_of(slice(None))

    def codes_of(self, edges: Ints | slice) -> Ints:
        """The `atom_codes` of some `edges`, in their shape."""
        return self.classes[edges].astype(np.int64) * len(self.patterns) + self.pattern_ids[edges]

    def kept(self, recovered: Mask) -> Mask:
        """[edges]: the `recovered` [equivalences], and every edge that is never relaxed."""
        return np.append(recovered, np.ones(len(self) - self.equivalences, bool))


@record()
class Network:
    """A model as classes of atoms, pieces of formulas and the edges between them.

    `settled` [formulas] counts the groundings that evidence or equality makes true, and
    `free_atoms` the unobserved atoms that occur in no piece. Where only some components are kept,
    `omitted` [classes] marks the others. `bounds` are its factors that are no pieces.
    """

    model: Model
    individuals: Mapping[str, Individuals]
    clones: Clones
    rules: list[Rule]
    blocks: Blocks
    observations: Mapping[str, Observations]
    classes: Classes
    pieces: Pieces
    edges: Edges
    settled: Floats
    free_atoms: float
    omitted: Mask | None = None
    bounds: Bounds | None = None

    @cached_property
    def groups(self) -> Groups:
        return find_groups(self.model, self.clones.statements, self.blocks)

    @cached_property
    def counted(self) -> Mask:
        """[equivalences]: those of the formulas with `bounds`, which come back only with all."""
        if not self.bounds:
            return np.zeros(self.edges.equivalences, bool)
        counts = [statement.counts for statement in self.clones.statements]
        own = np.array([counts[each.statement] for each in self.clones.occurrences], bool)
        return own.repeat(np.diff(self.edges.starts))

    @cached_property
    def clone_counts(self) -> Floats:
        """[edges]: the paper's n'."""
        if self.pieces.ground:
            return constant(1.0, len(self.edges))
        return self.pieces.counts[self.edges.pieces]

    @cached_property
    def multiplicities(self) -> Floats:
        """[edges]: n'/n, the ground equivalences on each ground original."""
        if self.pieces.ground:
            return self.clone_counts
        return self.clone_counts / self.classes.counts[self.edges.classes]

    def piece_of(self, equivalence: int) -> int:
        """As `edges.pieces[equivalence]`, which a large network need not make to name a few."""
        edges = self.edges
        if len(edges) > tuning.CHUNK_ROWS and "pieces" not in vars(edges):
            occurrence = edges.occurrence_of(equivalence)
            statement = self.clones.occurrences[occurrence].statement
            rule = bisect_left(self.rules, statement, key=attrgetter("statement"))
            # It is just there if each of the rule's earlier pieces has the occurrence open.
            piece = int(self.pieces.starts[rule] + equivalence - edges.starts[occurrence])
            near = np.flatnonzero(edges.by_piece[piece : piece + tuning.CHUNK_ROWS] == equivalence)
            if len(near):
                return piece + int(near[0] // edges.by_piece.shape[1])
        return int(edges.pieces[equivalence])

    def ground_fraction(self, recovered: Mask) -> float:
        """The share of the ground equivalences that are in the `recovered` [equivalences]."""
        if recovered.all():
            return 1.0
        counts = self.clone_counts[: len(recovered)]
        return float(counts[recovered].sum() / counts.sum())

    def true_groundings(self, chances: Floats) -> Floats:
        """[formulas]: the expected count of each soft one, from the `chances` [pieces] of truth."""
        soft = self.pieces.formulas >= 0
        true = (self.pieces.counts * chances)[soft]
        return self.settled + sum_by(self.pieces.formulas[soft], true, len(self.settled))

    def skolem_classes(self) -> dict[int, tuple[int, ...]]:
        """The classes that weigh -1 when true, with the blocks of their distinct individuals."""
        classes, found = self.classes, {}
        for name, tuples, start in zip(
            classes.predicates, classes.tuples, classes.starts.tolist(), strict=True
        ):
            if name.startswith(SKOLEM):
                pairs = zip(tuples.blocks.tolist(), tuples.ranks.tolist(), strict=True)
                for number, (blocks, ranks) in enumerate(pairs, start):
                    if self.omitted is not None and self.omitted[number]:
                        continue
                    individuals = dict.fromkeys(zip(blocks, ranks, strict=True))
                    found[number] = tuple(b for b, _ in individuals if self.blocks.sizes[b] > 1)
        return found

    def with_pieces(self, chosen: Ints) -> tuple[Network, Ints]:
        """The network of the pieces `chosen`, in ascending order, and its edges' old numbers."""
        pieces, edges = self.pieces, self.edges
        own = pieces.edges.take(chosen, axis=0)
        wanted = np.zeros(len(edges) + 1, bool)
        wanted[own] = True
        kept = np.flatnonzero(wanted[:-1])
        edge_number = np.full(len(edges) + 1, -1, INDEX)
        edge_number[kept] = np.arange(len(kept))
        pieces = replace(
            pieces,
            starts=np.searchsorted(chosen, pieces.starts),
            chosen_rows=pieces.rows[chosen],
            counts=constant(1.0, len(chosen)) if pieces.ground else pieces.counts[chosen],
            table_ids=pieces.table_ids[chosen],
            edges=edge_number[own],
        )
        edges = replace(
            edges,
            starts=np.searchsorted(kept, edges.starts),
            by_piece=pieces.edges,
            classes=edges.classes[kept],
            pattern_ids=edges.pattern_ids[kept],
        )
        return replace(self, pieces=pieces, edges=edges), kept

    def around(self, wanted: Ints) -> Network:
        """Only the components that the `wanted` classes are in. Its Z is not the model's."""
        component = self.components(np.ones(len(self.edges), bool))
        needed = np.zeros(len(component), bool)
        needed[component[wanted]] = True
        classes, pieces = np.split(needed[component], [len(self.classes)])
        chosen = self if pieces.all() else self.with_pieces(np.flatnonzero(pieces))[0]
        return replace(chosen, omitted=~classes)

    @cached_property
    def _last_components(self) -> list[tuple[Mask, Ints]]:
        return []

    def open_components(self, open_: Mask) -> Ints:
        """As `components`, where only the `open_` [classes] link. The last answer is kept."""
        last = self._last_components
        if not (last and np.array_equal(last[0][0], open_)):
            labels = self.components(open_[self.edges.classes])
            labels.flags.writeable = False
            last[:] = [(open_, labels)]
        return last[0][1]

    def components(self, linked: Mask) -> Ints:
        """[classes + pieces]: a label for each one's component, under the `linked` [edges]."""
        size, classes = len(self.classes), self.edges.classes
        labels = np.arange(size + len(self.pieces), dtype=INDEX)
        root: Ints = np.arange(size)
        if bounds := self.bounds:
            root = components(size, bounds.classes, bounds.outputs[bounds.owners])
        # Each chunk passes over all the classes, so it is no shorter than they are.
        for chunk in chunks(len(self.pieces), max(tuning.CHUNK_ROWS, size // 2)):
            edges = self.pieces.by_axis(chunk)
            own = classes.take(edges)
            own[(edges < 0) | ~linked.take(edges)] = -1
            last = own.max(axis=0, initial=-1)
            np.copyto(labels[size:][chunk], last, where=last >= 0)
            left, right = np.broadcast_arrays(root.take(own), root.take(last))
            if (apart := (left != right) & (own >= 0)).any():
                root = components(size, left[apart], right[apart]).take(root)
        for chunk in chunks(len(labels)):
            own = labels[chunk]
            np.copyto(own, root.take(own, mode="clip"), where=own < size)
        return labels
