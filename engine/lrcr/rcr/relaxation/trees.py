"""Sum out the trees of wide formulas that are wholly relaxed, a level at a time and with no plan.

Going up, a helper is one more clone to its parent, and weighs what its own piece makes of it. Going
down, it hands on what its parent tells it. `wide` is quicker for the trees that it takes.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from lrcr import tuning
from lrcr.arrays import Floats, Ints, Mask, chunks, groups, spread
from lrcr.budget import poll
from lrcr.logspace import log_probabilities, log_sum
from lrcr.network.forced import certainties
from lrcr.network.network import Network
from lrcr.rcr.relaxation.batches import Summed, Tables


class _Nodes(NamedTuple):
    """Pieces of one level and table. `inputs` is [axes x pieces], and the others [pieces].

    `inputs` and `places` are among the trees' clones: their leaves, and then their helpers. At the
    top, `places` is among the roots instead.
    """

    kernel: Tables
    inputs: Ints
    places: Ints
    counts: Floats


class HelperTrees:
    """The `levels` of pieces, from the `roots` down. `leaves` are their edges on the model's atoms.

    Each piece below the roots defines one of the `helpers`, which are classes.
    """

    def __init__(self, network: Network, forced: Ints, levels: list[Ints]) -> None:
        pieces, edges = network.pieces, network.edges
        self.roots, self.pieces = levels[0], np.concatenate(levels)
        self.helpers = edges.classes[pieces.edges[self.pieces[len(self.roots) :], 0]]
        own = pieces.edges[self.pieces]
        self.leaves = np.sort(own[(own >= 0) & (own < edges.equivalences)]).astype(np.int64)
        self._held = certainties(forced[edges.classes[self.leaves]])
        self._place_of = np.zeros(len(forced), np.int64)
        self._place_of[self.helpers] = len(self.leaves) + np.arange(len(self.helpers))
        self._top = list(self._nodes(network, self.roots, True))
        self._below = [each for level in levels[1:] for each in self._nodes(network, level, False)]

    def _nodes(self, network: Network, level: Ints, top: bool) -> Iterator[_Nodes]:
        pieces = network.pieces
        for same in groups(pieces.table_ids[level, None]):
            table = pieces.tables[pieces.table_ids[level[same[0]]]]
            kernel = Tables(table.reshape(2 - top, -1, 1))
            for chunk in chunks(len(same), max(tuning.BATCH_ENTRIES // table.size, 1)):
                own = pieces.by_axis(chosen := level[same[chunk]])
                helpers = self._place_of[network.edges.classes[own]]
                leaves = self.leaves.searchsorted(own)
                clones = np.where(own < network.edges.equivalences, leaves, helpers)
                inputs, places = (clones, same[chunk]) if top else (clones[1:], clones[0])
                yield _Nodes(kernel, inputs, places, pieces.counts[chosen])

    def sum_out(self, weights: Floats, clone_weights: Floats) -> Summed:
        """As `Tables.sum_out`, with `weights` [roots] and `clone_weights` [1 x leaves].

        The one table is all their part of log Z, beyond the constants.
        """
        up = np.append(clone_weights[0] + self._held, np.zeros(len(self.helpers)))
        hard, certain, total = np.full(1, np.inf), np.zeros((1, 1)), 0.0
        below: list[tuple[_Nodes, Summed]] = []
        for nodes in reversed(self._below):
            poll()
            below.append((nodes, summed := nodes.kernel.sum_out(hard, up[nodes.inputs])))
            sums = log_sum(summed.tables, 0)
            up[nodes.places] = summed.tables[1] - np.where(np.isinf(sums), 0, summed.tables[0])
            total += float(sums @ nodes.counts)
        top, constants = [], np.zeros(len(self.roots))
        for nodes in self._top:
            poll()
            top.append(
                (nodes, summed := nodes.kernel.sum_out(weights[nodes.places], up[nodes.inputs]))
            )
            constants[nodes.places] = summed.constants
            total += float(summed.tables[0] @ nodes.counts)

        @cache
        def down() -> Floats:
            """What each clone is told. A certain one is told nothing."""
            told = np.zeros(len(up))
            for place, (nodes, summed) in enumerate(top + below[::-1]):
                poll()
                given = certain
                if place >= len(top):
                    given = summed.tables + log_probabilities(told[nodes.places])
                told[nodes.inputs] = np.where(np.isinf(up[nodes.inputs]), 0, summed.messages(given))
            return told

        def chance_true(_: Floats) -> Floats:
            chances = np.empty(len(self.roots))
            for nodes, summed in top:
                chances[nodes.places] = summed.chance_true(certain)
            return chances

        count = len(self.leaves)
        return Summed(
            constants,
            np.full((1, 1), total),
            lambda _: down()[None, :count],
            chance_true,
            lambda: (up + down())[count:],
        )


def cut_pieces(network: Network) -> tuple[Ints, Ints]:
    """The pieces of the formulas that were cut into trees, and the rule of each.

    Those with a Skolem atom or a count are left out, since only a plan can sum them.
    """
    starts, statements = network.pieces.starts, network.clones.statements
    cut = {rule.statement for rule in network.rules if rule.helper is not None}
    cut = {each for each in cut if not (statements[each].skolemized or statements[each].counts)}
    rules, place = spread(np.diff(starts) * [each.statement in cut for each in network.rules])
    return starts[rules] + place, rules


def find_trees(
    network: Network, kept: Mask, forced: Ints, elsewhere: Mask | None
) -> HelperTrees | None:
    """Those with no `kept` [edges] equivalence and not solved `elsewhere` [pieces], if many."""
    pieces, edges = network.pieces, network.edges
    if (
        len(edges) - edges.equivalences < tuning.FEWEST_TREE_EDGES
        or kept.all()
        # A message near zero loses digits on its way down, which such counts would multiply.
        or pieces.counts.max() >= tuning.MANY_GROUNDINGS
    ):
        return None
    own, rules = cut_pieces(network)
    # A piece is a root unless the helper of its rule is still open, and so on its first axis.
    names = {name: place for place, name in enumerate(network.classes.predicates)}
    defined = [
        -1 if r.helper is None else names.get(r.leaves[0].predicate, -1) for r in network.rules
    ]
    first = edges.classes[pieces.edges[own, 0]]
    defines = network.classes.starts.searchsorted(first, "right") - 1 == np.array(defined)[rules]
    definition = np.full(len(forced), -1)
    definition[first[defines]] = own[defines]
    roots = own[~defines & (pieces.edges[own] >= edges.equivalences).any(axis=1)]
    roots = roots if elsewhere is None else roots[~elsewhere[roots]]
    levels, trees, spoilt = [roots], [np.arange(len(roots))], np.zeros(len(roots), bool)
    while len(levels[-1]):
        poll()
        inputs = pieces.edges[levels[-1], int(len(levels) > 1) :]
        row, axis = np.nonzero(inputs >= 0)
        used, tree = inputs[row, axis], trees[-1][row]
        below = np.where(used < edges.equivalences, -1, definition[edges.classes[used]])
        spoilt[tree[kept[used] & (below < 0)]] = True
        levels.append(below[below >= 0])
        trees.append(tree[below >= 0])
    levels = [level[~spoilt[tree]] for level, tree in zip(levels, trees, strict=True)]
    return HelperTrees(network, forced, levels) if len(levels[0]) else None
