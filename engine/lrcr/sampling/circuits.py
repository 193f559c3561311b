"""Ground components as a circuit: the atoms that a chain draws, and gates that follow from them.

A **gate** is true just where a weighted count of its literals is within bounds. That covers `or`,
`and`, `iff` and `exactly one`, so a helper atom is a gate, and is evaluated and never drawn. So is
a piece of more than three open atoms. Narrower pieces become small tables over their atoms.

A **literal** is twice a node, plus one if it is negated. Node 0 is false, class c is node c + 1,
and the gates follow.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lrcr.arrays import Ints, Mask, bit_rows, chunks, components, groups, unique_rows
from lrcr.network.forced import FREE
from lrcr.network.helpers import QUERY, TERM
from lrcr.network.network import Network
from lrcr.network.propositions import Shape
from lrcr.network.variables import NONE, GroundView, distinct_in_rows

#: The most atoms of a piece that is kept as a table.
NARROW = 3
#: The most of a hard piece that is searched for two which it keeps equal.
_WIDEST_FOR_EQUALS = 7


class NarrowPieces(NamedTuple):
    """Pieces with one `truth` table [2 x ... x 2] over their `atoms` [pieces x axes].

    The atoms are nodes, in ascending order. `pieces` [pieces] has their numbers in the network.
    """

    truth: Mask
    atoms: Ints
    pieces: Ints


class Gates(NamedTuple):
    """Each of the `literals` [inputs] adds its coefficient to the count of the gate at `owners`.

    `least` and `most` are [gates], and `owners` holds nodes.
    """

    least: Ints
    most: Ints
    owners: Ints
    literals: Ints
    coefficients: Ints


class GateCircuit:
    """The ground components of `network` that have the `classes` [classes]. It knows no weight."""

    def __init__(self, network: Network, forced: Ints, classes: Mask) -> None:
        self.network, self.first_gate = network, len(classes) + 1
        open_ = classes & (forced == FREE)
        touched = np.append(open_[network.edges.classes], False)[network.pieces.edges].any(axis=1)
        self.view = view = GroundView(network, forced, open_, np.asarray(touched))
        self.nodes = self.first_gate
        self._gates: list[Gates] = []
        #: [classes]: the literal that each one equals. It is false outside the components.
        self.literals = np.where(
            view.variable_of != NONE, 2 * np.arange(1, self.first_gate), forced == 1
        )
        defining = self._definitions(view.pieces)
        stating = view.pieces[~defining]
        required = self._count(open_)
        self._define(view.pieces[defining])
        self._merge_equals(stating[network.pieces.formulas[stating] < 0])
        self.tables, wide = self._narrow(stating)
        roots = [
            (self._literal(shape, inputs), pieces) for shape, pieces, inputs in self._by_shape(wide)
        ]
        roots.append((required, np.full(len(required), NONE)))
        none = np.zeros(0, np.int64)
        #: [wide pieces and hard counts]: the literal of each, and its piece or NONE.
        self.roots, self.root_pieces = map(np.concatenate, zip(*roots, strict=True))
        gates = Gates(*map(np.concatenate, zip([none] * 5, *self._gates, strict=True)))
        self.gates = gates._replace(literals=self._resolved(gates.literals))
        #: [gates]: the hard counts that must be within their bounds.
        self.graded = np.zeros(len(gates.least), bool)
        self.graded[(required[required % 2 == 0] >> 1) - self.first_gate] = True
        #: [atoms]: the nodes that are drawn.
        self.atoms = 1 + np.flatnonzero(self.literals == 2 * np.arange(1, self.first_gate))

    def _add_gates(self, literals: Ints, least: int, most: int) -> Ints:
        """[rows]: the literal of a new gate over each row of `literals` [rows x inputs]."""
        rows, width = literals.shape
        nodes = self.nodes + np.arange(rows)
        self.nodes += rows
        bounds = np.full(rows, least), np.full(rows, most)
        ones = np.ones(literals.size, np.int64)
        self._gates.append(Gates(*bounds, nodes.repeat(width), literals.ravel(), ones))
        return 2 * nodes

    def _count(self, open_: Mask) -> Ints:
        """Make a gate of each bound on the `open_` [classes]. Gives the literals that must hold."""
        if not (bounds := self.network.bounds):
            return np.zeros(0, np.int64)
        own = np.bincount(bounds.owners, open_[bounds.classes], len(bounds)) > 0
        nodes, terms = self.nodes + own.cumsum() - 1, own[bounds.owners]
        self.nodes += int(own.sum())
        least, most = (
            each[own].clip(-(2**60), 2**60).astype(np.int64) for each in (bounds.least, bounds.most)
        )
        inputs = self.literals[bounds.classes[terms]], bounds.coefficients[terms]
        self._gates.append(Gates(least, most, nodes[bounds.owners[terms]], *inputs))
        outputs, literals = bounds.outputs[own], 2 * nodes[own]
        known = self.literals[outputs] < 2
        self.literals[outputs[~known]] = literals[~known]
        return np.asarray(literals[known] + 1 - self.literals[outputs[known]])

    def _resolved(self, literals: Ints) -> Ints:
        """`literals`, with each class replaced by what it equals."""
        of_class = (literals >= 2) & (literals < 2 * self.first_gate)
        equals = self.literals.take((literals >> 1) - 1, mode="clip") ^ (literals & 1)
        return np.where(of_class, equals, literals)

    def _settle(self) -> None:
        while not np.array_equal(further := self._resolved(self.literals), self.literals):
            self.literals = further

    def _definitions(self, pieces: Ints) -> Mask:
        """[`pieces`]: those that say what an open helper, their first atom, stands for."""
        network, rules = self.network, self.network.rules
        defines = [
            rule.only_defines
            or (bool(rule.leaves) and rule.leaves[0].predicate.startswith((QUERY, TERM)))
            for rule in rules
        ]
        names = {rule.leaves[0].predicate for rule, own in zip(rules, defines, strict=True) if own}
        sizes = [len(tuples) for tuples in network.classes.tuples]
        helper = np.repeat([name in names for name in network.classes.predicates], sizes)
        iff = np.array([shape.connective == "iff" for shape in network.pieces.shapes], bool)
        first = network.edges.classes[network.pieces.edges[pieces, 0]]
        return np.asarray(
            np.array(defines, bool)[network.pieces.rules[pieces]]
            & iff[network.pieces.table_ids[pieces]]
            & helper[first]
            & (self.literals[first] > 1)
        )

    def _define(self, pieces: Ints) -> None:
        for shape, same, inputs in list(self._by_shape(pieces)):
            helpers = self.network.edges.classes[self.network.pieces.edges[same, 0]]
            self.literals[helpers] = self._literal(shape.operands[1], inputs)
        self._settle()

    def _by_shape(self, pieces: Ints) -> Iterator[tuple[Shape, Ints, Ints]]:
        """Each shape, with those of `pieces` that have it, and their literals [pieces x axes]."""
        own, classes = self.network.pieces, self.network.edges.classes
        for chunk in chunks(len(pieces)):
            for rows in groups(own.table_ids[pieces[chunk], None]):
                same = pieces[chunk][rows]
                table = own.table_ids[same[0]]
                edges = own.edges[same, : own.tables[table].ndim]
                yield own.shapes[table], same, self.literals[classes[edges]]

    def _literal(self, shape: Shape, inputs: Ints) -> Ints:
        """[pieces]: true just where `shape` is, over the `inputs` [pieces x leaves]."""
        if shape.connective == "leaf":
            return inputs[:, shape.leaf]
        parts = np.stack([self._literal(operand, inputs) for operand in shape.operands], axis=1)
        if shape.connective == "not":
            return parts[:, 0] ^ 1
        width = parts.shape[1]
        least, most = {"and": (width, width), "or": (1, width)}.get(shape.connective, (1, 1))
        return self._add_gates(parts, least, most) ^ int(shape.connective == "iff")

    def _narrow(self, pieces: Ints, most: int = NARROW) -> tuple[list[NarrowPieces], Ints]:
        """Those of `pieces` that are over few atoms and no gate, as tables, and the others."""
        own, tables, wide = self.network.pieces, [], [pieces[:0]]
        for _, same, literals in self._by_shape(pieces):
            nodes = literals >> 1
            atoms = distinct_in_rows(np.where(nodes > 0, nodes, NONE))
            widths = (atoms != NONE).sum(axis=1)
            narrow = (widths <= most) & (nodes.max(axis=1) < self.first_gate)
            wide.append(same[~narrow])
            # As literals over the piece's own atoms, numbered from 1.
            local = literals & 1
            for column in atoms.T[:most]:
                local += 2 * ((column[:, None] != NONE) & (column[:, None] <= nodes))
            kept = np.flatnonzero(narrow)
            for alike in groups(local[kept]):
                rows = kept[alike]
                width, pattern = int(widths[rows[0]]), local[rows[0]]
                values = np.pad(bit_rows(width), ((0, 0), (1, 0)))[:, pattern >> 1] ^ (pattern & 1)
                truth = own.tables[own.table_ids[same[0]]][tuple(values.T)].reshape((2,) * width)
                tables.append(NarrowPieces(truth, atoms[rows, :width], same[rows]))
        return tables, np.concatenate(wide)

    def _merge_equals(self, hard: Ints) -> None:
        """Make one atom of those that the `hard` pieces keep equal, or opposite."""
        # A piece may hold several rules, so each two of its atoms are looked at on their own.
        tables = [
            NarrowPieces(np.asarray(possible), atoms[:, axes], pieces)
            for truth, atoms, pieces in self._narrow(hard, _WIDEST_FOR_EQUALS)[0]
            for axes in itertools.combinations(range(truth.ndim), 2)
            if not (possible := np.moveaxis(truth, axes, (0, 1)).reshape(2, 2, -1).any(2)).all()
        ]
        if not tables:
            return
        pairs = np.concatenate([each.atoms for each in tables])
        sizes = [len(each.atoms) for each in tables]
        first, same = unique_rows(pairs)
        forbidden = np.zeros((len(first), 4), bool)
        np.logical_or.at(forbidden, same, np.repeat([~t.truth.ravel() for t in tables], sizes, 0))
        pairs = pairs[first]
        alone = (self.view.atoms[self.view.variable_of[pairs - 1]] == 1).all(axis=1)
        equal = pairs[alone & forbidden[:, 1] & forbidden[:, 2]]
        opposite = pairs[alone & forbidden[:, 0] & forbidden[:, 3]]
        left, right = np.concatenate([2 * equal, 2 * opposite + [0, 1]]).T
        least = components(
            2 * self.first_gate, np.append(left, left ^ 1), np.append(right, right ^ 1)
        )
        # An atom that equals its own negation is left for the chains to fail on.
        merged = np.flatnonzero(
            (least[2::2] != least[3::2]) & (least[2::2] // 2 <= np.arange(self.first_gate - 1))
        )
        self.literals[merged] = least[2::2][merged]
        self._settle()
