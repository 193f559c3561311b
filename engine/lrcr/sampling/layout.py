"""The arrays that the compiled moves read: terms, gates and blocks, listed by node.

Nodes are numbered anew, component by component: the atoms, by variable, and then the gates.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lrcr.arrays import Floats, Ints, Mask, components, sorted_order, starts_of_runs, unique_rows
from lrcr.sampling import settings
from lrcr.sampling.blocks import SINGLE, Groups, find_ties
from lrcr.sampling.scans import ALONE, Scan, couples_and_swings, scan_of
from lrcr.sampling.terms import EnergyTerms, WeightedSets

Indices = NDArray[np.uint32]
#: Work is counted in entries that a flip visits. Drawing an atom takes so many.
DRAW_WORK = 12


class Lists(NamedTuple):
    """Entries `starts[i]` to `starts[i + 1]` of `others` and `weights` [entries] belong to i."""

    starts: Indices
    others: Indices
    weights: Ints


class GateBounds(NamedTuple):
    """[nodes]: the counts at which a gate is true, and what it then adds.

    It loses its slope for each further step away from them, which leads a chain to a hard count.
    """

    least: Ints
    most: Ints
    weights: Ints
    slopes: Ints


class Graph(NamedTuple):
    """What a move needs to know of the model. Weights are whole numbers, as in `terms`."""

    components: int
    #: [components + 1]: each one's first node, variable and tie.
    node_starts: Ints
    variable_starts: Ints
    tie_starts: Ints
    #: [components]: its first gate, and its energy while all nodes are false.
    gate_starts: Ints
    blanks: Ints
    #: [variables]: its first atom, its atoms, and what `Groups` has. It is `tangled` if the gain of
    #: one of its atoms may depend on another.
    firsts: Ints
    sizes: Ints
    kinds: Ints
    crowding: Ints
    floors: Floats
    tangled: Mask
    #: [nodes]: an atom's variable, and the entries that flipping it visits.
    variables: Indices
    degrees: Ints
    #: [nodes]: whether the paths from an atom up through its gates may meet or fork.
    knotted: Mask
    #: [nodes]: while all nodes are false, what an atom would gain, and a gate's count.
    fields: Ints
    gates: GateBounds
    #: By node: its terms over two atoms; those over three, with two `others` for each; the gates
    #: that it feeds; and the bonds that a cluster grows along, strongest first.
    pairs: Lists
    triples: Lists
    feeds: Lists
    bonds: Lists
    #: By tie: its atoms.
    ties: Lists
    #: By component: the variables with a bond, from which a cluster can grow.
    seeds: Lists
    scan: Scan


class ChainLayout:
    """The `graph` of some terms, and where each class is in it."""

    def __init__(self, terms: EnergyTerms) -> None:
        circuit, groups = terms.circuit, Groups(terms)
        self.scale = terms.scale
        gates = circuit.gates
        inputs, negated = gates.literals >> 1, gates.literals & 1
        fed = WeightedSets(
            np.stack([inputs, gates.owners], 1), (1 - 2 * negated) * gates.coefficients
        )
        feeds = WeightedSets.merged([fed.where(inputs > 0)], 2)
        links = [groups.pairs.nodes, terms.triples.nodes[:, :2], terms.triples.nodes[:, 1:]]
        links += [feeds.nodes, np.stack([np.arange(circuit.nodes), groups.leaders], axis=1)]
        root = components(circuit.nodes, *np.concatenate(links).T)
        plain = groups.kinds == SINGLE
        plain[inputs] = False
        partners, swing = couples_and_swings(
            terms.singles, groups.pairs, terms.triples, plain, self.scale
        )
        alone = partners == ALONE
        # The two atoms of a couple lie side by side, where one read of memory finds both.
        places = np.where(alone, groups.leaders, np.minimum(groups.leaders, partners))
        old = np.append(circuit.atoms, np.arange(circuit.first_gate, circuit.nodes))
        old = old[np.lexsort((places[old], root[old]))]
        self._new = new = np.full(circuit.nodes, -1)
        new[old] = np.arange(len(old))
        is_atom = old < circuit.first_gate
        node_starts = np.append(starts_of_runs(root[old]), len(old))
        #: [nodes]
        self.components = np.arange(len(node_starts) - 1).repeat(np.diff(node_starts))
        #: [classes]: each one's node, or -1 if it has none, and whether it is the negation of that.
        self.nodes, self.negated = new[circuit.literals >> 1], (circuit.literals & 1).astype(bool)
        #: [atoms]: the class of each. Other classes may equal one, or its negation.
        self.drawn = circuit.atoms - 1
        #: [components]
        self.atoms = np.add.reduceat(is_atom, node_starts[:-1], dtype=np.int64)

        starts = starts_of_runs(groups.leaders[old])
        firsts = starts[is_atom[starts]]
        fields = terms.singles.copy()
        fields[circuit.first_gate :] = 0
        np.add.at(fields, gates.owners, negated * gates.coefficients)
        slopes = circuit.graded * self.scale.hard
        bounds = gates.least, gates.most, terms.singles[circuit.first_gate :], slopes
        pairs, triples = self._by_node(groups.pairs), self._by_node(terms.triples)
        by_input = self._listed(new[feeds.nodes], feeds.weights)
        degrees = np.diff(pairs.starts).astype(np.int64) + np.diff(triples.starts)
        degrees += np.diff(by_input.starts)
        tie_starts, ties = self._ties(terms, (groups.kinds == SINGLE) & alone)
        heads = old[firsts]
        variable_starts, kinds = np.searchsorted(firsts, node_starts), groups.kinds[heads]
        sizes = np.diff(starts, append=len(old))[is_atom[starts]]
        partners = np.where(alone[heads], ALONE, new[partners[heads]])
        work = sizes * (DRAW_WORK + settings.FLIPS_PER_VISIT * degrees[firsts])
        bonds = self._by_node(_growing(terms, groups, root), strongest_first=True)
        bonded = np.flatnonzero(
            (bonds.starts[firsts + sizes] > bonds.starts[firsts]) & alone[heads]
        )
        seeds = np.stack([self.components[firsts[bonded]], bonded], axis=1)
        self.graph = Graph(
            components=len(self.atoms),
            node_starts=node_starts,
            variable_starts=variable_starts,
            tie_starts=tie_starts,
            gate_starts=node_starts[:-1] + self.atoms,
            blanks=np.add.reduceat(terms.blanks[old], node_starts[:-1]),
            firsts=firsts,
            sizes=sizes,
            kinds=kinds,
            crowding=groups.crowding[heads],
            floors=groups.floors[heads],
            tangled=_tangled(groups, terms.triples, feeds)[heads],
            variables=(np.searchsorted(firsts, new[old], "right") - 1).astype(np.uint32),
            degrees=degrees + 1,
            knotted=_knotted(feeds, circuit.first_gate, circuit.nodes)[old],
            fields=fields[old],
            gates=GateBounds._make(np.pad(each, (circuit.first_gate, 0))[old] for each in bounds),
            pairs=pairs,
            triples=triples,
            feeds=by_input,
            bonds=bonds,
            ties=ties,
            seeds=self._listed(seeds, bonded[:0], len(self.atoms)),
            scan=scan_of(variable_starts, firsts, partners, swing[heads], work),
        )

    def _by_node(self, terms: WeightedSets, strongest_first: bool = False) -> Lists:
        """Each of the `terms`, listed under each of its nodes."""
        if strongest_first:
            terms = terms.where(np.argsort(-np.abs(terms.weights), kind="stable"))
        width = terms.nodes.shape[1]
        turns = (np.arange(width)[:, None] + np.arange(width)) % width
        nodes = self._new.astype(np.int32)[terms.nodes][:, turns].reshape(-1, width)
        return self._listed(nodes, terms.weights.repeat(width))

    def _listed(self, rows: NDArray[Any], weights: Ints, count: int | None = None) -> Lists:
        """The other columns of `rows` [entries x columns], by the first, which is below `count`."""
        if (order := sorted_order([rows[:, 0]])) is not None:
            rows, weights = rows.take(order, axis=0), weights[order]
        counts = np.bincount(rows[:, 0], minlength=len(self.components) if count is None else count)
        starts = np.append(0, counts.cumsum()).astype(np.uint32)
        return Lists(starts, rows[:, 1:].astype(np.uint32).ravel(), weights.copy())

    def _ties(self, terms: EnergyTerms, single: Mask) -> tuple[Ints, Lists]:
        numbers, nodes = find_ties(terms, single)
        component, starts = self.components[self._new[nodes]], starts_of_runs(numbers)
        # Where its terms cancel, a tie may lie across components.
        whole = np.ones(len(starts), bool)
        whole[numbers[component != component[starts][numbers]]] = False
        order = np.flatnonzero(whole)[np.argsort(component[starts][whole], kind="stable")]
        places = np.full(len(starts), -1)
        places[order] = np.arange(len(order))
        rows = np.stack([places[numbers], self._new[nodes]], axis=1)[whole[numbers]]
        tie_starts = np.searchsorted(component[starts][order], np.arange(len(self.atoms) + 1))
        return tie_starts, self._listed(rows, np.zeros(len(rows), np.int64), len(order))


def _tangled(groups: Groups, triples: WeightedSets, feeds: WeightedSets) -> Mask:
    """[nodes]: the leaders of groups that feed a gate, or have two atoms in one term."""
    tangled = np.zeros(len(groups.leaders), bool)
    tangled[groups.leaders[feeds.nodes[:, 0]]] = True
    for nodes in (groups.pairs.nodes, triples.nodes):
        leaders = groups.leaders[nodes]
        tangled[leaders[leaders == np.roll(leaders, 1, axis=1)]] = True
    return tangled


def _knotted(feeds: WeightedSets, first_gate: int, count: int) -> Mask:
    """[nodes], of which there are `count`."""
    inner = feeds.nodes[feeds.nodes[:, 0] >= first_gate]
    atoms, gates = feeds.nodes[feeds.nodes[:, 0] < first_gate].T
    trees = components(count, inner[:, 0], inner[:, 1])
    forked = np.zeros(count, bool)
    forked[trees[np.bincount(inner[:, 0], minlength=count) > 1]] = True
    _, same = unique_rows(np.stack([atoms, trees[gates]], axis=1))
    knots = forked[trees[gates]] | (np.bincount(same)[same] > 1)
    return np.bincount(atoms[knots], minlength=count) > 0


def _growing(terms: EnergyTerms, groups: Groups, root: Ints) -> WeightedSets:
    """The bonds between two variables of one component, whose `root` [nodes] is the same.

    Weak ones that repel are left out: a true atom would draw in all that it keeps false.
    """
    (left, right), weights = terms.bonds.nodes.T, terms.bonds.weights
    apart = (groups.leaders[left] != groups.leaders[right]) & (root[left] == root[right])
    return terms.bonds.where(
        apart & ((weights > 0) | (-weights >= terms.scale.whole(settings.TIE)))
    )
