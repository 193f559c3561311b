"""Sum out a wide clause as the one factor that it is, with no helper atoms.

Shattering cuts every wide formula into a tree. Where evidence leaves a plain clause or conjunction
and all of it is relaxed, the tree would only cost the exact solver a plan.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lrcr import tuning
from lrcr.arrays import Floats, Ints, Mask, groups, spread, sum_by
from lrcr.budget import poll
from lrcr.logspace import log, log_probabilities, tilt
from lrcr.network.forced import certainties
from lrcr.network.network import Network
from lrcr.rcr.relaxation.batches import Clauses, odd_entry
from lrcr.rcr.relaxation.trees import cut_pieces

#: A helper's logit only steers recovery and explanations, and must not pass for a certainty.
_SUREST = 700.0


class _Edges(NamedTuple):
    """Edges of trees, all [edges]. `signs` is 1 where the odd value has the atom true, else -1.

    `trees` numbers the roots. `parents` has the place among the helpers of the one that each
    edge's piece defines, or -1 at a root.
    """

    edges: Ints
    signs: Floats
    trees: Ints
    parents: Ints

    def where(self, chosen: Mask) -> _Edges:
        return _Edges._make(each[chosen] for each in self)

    @staticmethod
    def joined(parts: list[_Edges]) -> _Edges:
        return _Edges._make(map(np.concatenate, zip(*parts, strict=True)))


class WideClauses:
    """The trees with one odd value: the only one that breaks a clause, or keeps a conjunction.

    `roots` and `odd_true` are [trees]. `leaves` are their equivalences, and `inner` the edges by
    which a piece uses a helper. `pieces` has all of theirs, and `helpers` the classes [inner].
    """

    def __init__(
        self,
        network: Network,
        forced: Ints,
        roots: Ints,
        odd_true: Mask,
        leaves: _Edges,
        inner: _Edges,
        definitions: Ints,
    ) -> None:
        self.roots, self.odd_true, self.leaves, self._inner = roots, odd_true, leaves, inner
        self.pieces = np.concatenate([roots, definitions])
        self.helpers = network.edges.classes[inner.edges]
        self._formulas = network.pieces.formulas[roots]
        #: [leaves] and [helpers]
        self._held, self._certain = (
            certainties(forced[network.edges.classes[each.edges]]) for each in (leaves, inner)
        )
        pairs, leaf, helper = [], np.arange(len(leaves.edges)), leaves.parents
        while len(leaf):
            leaf, helper = leaf[helper >= 0], helper[helper >= 0]
            pairs.append([leaf, helper])
            helper = inner.parents[helper]
        #: [2 x pairs]: each leaf, with each helper above it.
        self._under = np.concatenate(pairs, axis=1)

    def by_width(self) -> Iterator[tuple[Clauses, Ints, Ints]]:
        """For each width: the kernel, its roots [trees], and their clones [width x trees]."""
        order, widths = np.argsort(self.leaves.trees, kind="stable"), np.bincount(self.leaves.trees)
        starts = widths.cumsum() - widths
        for own in groups(widths[:, None]):
            places = order[starts[own] + np.arange(widths[own[0]])[:, None]]
            held = self._held[places] if self._held[places].any() else None
            kernel = Clauses(self.leaves.signs[places], self.odd_true[own], held)
            yield kernel, self.roots[own], self.leaves.edges[places]

    def helper_logits(self, weights: Floats, clone_weights: Floats) -> Floats:
        """[helpers], under `weights` [formulas + 1] and `clone_weights` [edges]."""
        leaves, trees, (leaf, helper) = self.leaves, self._inner.trees, self._under
        agree = log_probabilities((clone_weights[leaves.edges] + self._held) * leaves.signs)[1]
        agree = np.maximum(agree, -_SUREST)
        own = sum_by(helper, agree[leaf], len(trees))
        rest = np.minimum(sum_by(leaves.trees, agree, len(self.roots))[trees] - own, -1e-300)
        change = (np.where(self.odd_true, 1, -1) * weights[self._formulas])[trees]
        logits = own + tilt(log(-np.expm1(rest)), rest, change)
        logits -= log(-np.expm1(np.minimum(own, -1e-300)))
        return np.asarray(self._inner.signs * logits.clip(-_SUREST, _SUREST) + self._certain)


def find_wide(network: Network, kept: Mask, forced: Ints) -> WideClauses | None:
    """Those with no `kept` [edges] equivalence, if they may pay. `forced` is [classes]."""
    pieces, edges = network.pieces, network.edges
    if len(edges) - edges.equivalences < tuning.FEWEST_HELPER_EDGES or kept.all():
        return None
    own, rules = cut_pieces(network)
    roots = own[np.array([rule.helper is None for rule in network.rules])[rules]]
    defining = own[np.array([rule.only_defines for rule in network.rules])[rules]]
    definition = np.full(len(network.classes), -1)
    definition[edges.classes[pieces.edges[defining, 0]]] = defining
    odd, odd_true, cubes = _single_entries(pieces.tables)
    tables = pieces.table_ids[roots]
    plain = (odd[tables] >= 0) & ~(odd_true[tables] & (pieces.formulas[roots] < 0))
    roots = roots[plain & (pieces.edges[roots] >= edges.equivalences).any(axis=1)]
    while len(roots):
        leaves, inner = _descend(network, roots, odd, cubes, definition)
        spoilt = np.zeros(len(roots), bool)
        spoilt[leaves.trees[kept[leaves.edges]]] = spoilt[inner.trees[inner.signs == 0]] = True
        if not spoilt.any():
            truths = odd_true[pieces.table_ids[roots]]
            definitions = definition[edges.classes[inner.edges]]
            return WideClauses(network, forced, roots, truths, leaves, inner, definitions)
        roots = roots[~spoilt]
    return None


def _single_entries(tables: tuple[Mask, ...]) -> tuple[Ints, Mask, Ints]:
    """Each table's odd entry or -1, and whether that is true, both [tables].

    Then [tables x 2]: its only true entry for each value of its first axis, or -1.
    """
    odd, cubes = np.full(len(tables), -1), np.full((len(tables), 2), -1)
    odd_true = np.zeros(len(tables), bool)
    for number, table in enumerate(tables):
        if table.dtype != bool or not table.ndim:
            continue
        if found := odd_entry(table):
            odd[number], odd_true[number] = found
        for value, half in enumerate(table.reshape(2, -1)):
            if np.count_nonzero(half) == 1:
                cubes[number, value] = value * len(half) + half.argmax()
    return odd, odd_true, cubes


def _descend(
    network: Network, roots: Ints, odd: Ints, cubes: Ints, definition: Ints
) -> tuple[_Edges, _Edges]:
    """The leaves and the inner edges under the `roots`, a level at a time.

    An inner edge has the sign 0 where its helper does not stand for one value of its atoms.
    `definition` [classes] has the piece that defines each helper, or -1.
    """
    pieces, edges = network.pieces, network.edges
    level, entries = roots, odd[pieces.table_ids[roots]]
    trees, parents = np.arange(len(roots)), np.full(len(roots), -1)
    leaves: list[_Edges] = []
    inner: list[_Edges] = []
    while len(level):
        poll()
        widths, skipped = pieces.widths[pieces.table_ids[level]], int(level is not roots)
        row, axis = spread(widths - skipped)
        axis += skipped
        own, bits = pieces.edges[level[row], axis], (entries[row] >> (widths[row] - 1 - axis)) & 1
        found = _Edges(own.astype(np.int64), 2.0 * bits - 1, trees[row], parents[row])
        helps = own >= edges.equivalences
        leaves.append(found.where(~helps))
        used = found.where(helps)
        level = definition[edges.classes[used.edges]]
        entries = np.where(level < 0, -1, cubes[pieces.table_ids[level], bits[helps]])
        used.signs[entries < 0] = 0
        onwards = np.flatnonzero(entries >= 0)
        level, entries, trees = level[onwards], entries[onwards], used.trees[onwards]
        parents = sum(len(each.edges) for each in inner) + onwards
        inner.append(used)
    return _Edges.joined(leaves), _Edges.joined(inner)
