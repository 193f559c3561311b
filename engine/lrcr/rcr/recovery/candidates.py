"""The two strategies, as ranked groups of equivalences to try.

`open_` [equivalences] marks those that are relaxed, and not known to be out of reach.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lrcr import tuning
from lrcr.arrays import Floats, Ints, Mask, chunks, starts_of_runs, sum_by, unique_rows
from lrcr.budget import Budget
from lrcr.exact.ordering import graph_of, min_fill
from lrcr.network.forced import FREE
from lrcr.network.network import Network
from lrcr.rcr.compensation.state import Compensation


@dataclass(frozen=True)
class Ranking:
    """Groups of equivalences, the best first, with their `scores` [groups].

    Group g has the indices `equivalences[starts[g] : starts[g + 1]]`.
    """

    equivalences: Ints
    starts: Ints
    scores: Floats

    def __len__(self) -> int:
        return len(self.scores)

    def take(self, first: int, count: int) -> Ints:
        return self.equivalences[self.starts[first] : self.starts[min(first + count, len(self))]]


def ranked(open_: Mask, group_of: Ints, scores: Floats) -> Ranking:
    """Rank the open equivalences, which `group_of` [equivalences] puts in groups.

    `scores` is [groups].
    """
    chosen = np.flatnonzero(open_)
    group = group_of[chosen]
    order = np.lexsort((group, -scores[group]))
    starts = starts_of_runs(group[order])
    return Ranking(chosen[order], np.append(starts, len(order)), scores[group[order][starts]])


def by_residual(residuals: Floats, open_: Mask) -> Ranking:
    """The paper's order (§3.5): by the `residuals` [edges], summed over all iterations so far."""
    return ranked(open_, np.arange(len(open_)), residuals)


def by_effect(network: Network, effects: Floats, open_: Mask) -> Ranking:
    """Whole pieces by their `effects` [pieces], since a loop closes only once both ends are back.

    Pieces over the same atoms share a table, so they go together.
    """
    edges = network.edges
    codes = np.append(edges.atom_codes, -1)
    first, scope = unique_rows(np.sort(codes[network.pieces.edges], axis=1))
    return ranked(open_, scope[edges.pieces[: len(open_)]], sum_by(scope, effects, len(first)))


def on_one_atom(network: Network, forced: Ints) -> Mask:
    """[pieces]: those that tie no two atoms together, given the `forced` [classes]."""
    edges, free, lone = network.edges, forced == FREE, np.ones(len(network.pieces), bool)
    for chunk in chunks(len(lone)):
        met = np.full(chunk.stop - chunk.start, -1)
        for own in np.ascontiguousarray(network.pieces.edges[chunk].T, np.intp):
            codes = np.where(
                (own >= 0) & free.take(edges.classes.take(own)), edges.codes_of(own), -1
            )
            lone[chunk] &= (codes == met) | (np.minimum(codes, met) < 0)
            np.maximum(met, codes, out=met)
    return lone


def costless(state: Compensation) -> Mask:
    """[equivalences]: those on a forced atom, or in a piece with only one open atom."""
    network, forced = state.solver.network, state.solver.relaxation.forced
    edges = network.edges
    either = on_one_atom(network, forced)[edges.pieces] | (forced[edges.classes] != FREE)
    return np.asarray(either[: edges.equivalences])


def on_one_individual(network: Network) -> Mask:
    """[equivalences]: those in pieces whose variables all stand for the same individual."""
    single = [(tuples.leaders() == 0).all(axis=1) for tuples in network.pieces.tuples]
    starts = np.cumsum([0, *map(len, single)])
    by_piece = np.concatenate(single)[starts[network.pieces.rules] + network.pieces.rows]
    return np.asarray(by_piece[network.edges.pieces[: network.edges.equivalences]])


def among_queried(network: Network) -> Mask:
    """[equivalences]: those in pieces over nothing but the atoms of formula queries."""
    edges, statements = network.edges, network.clones.statements
    queries = np.array([not statements[rule.statement].number for rule in network.rules])
    queried = np.zeros(len(network.classes), bool)
    queried[edges.classes[queries[network.pieces.rules[edges.pieces]]]] = True
    atoms = network.pieces.edges[edges.pieces[: edges.equivalences]]
    return np.asarray(np.append(queried[edges.classes], True)[atoms].all(axis=1))


def in_narrow_components(state: Compensation, entries: float, budget: Budget) -> Mask:
    """[equivalences]: those in ground components that tables of `entries` solve whole."""
    network = state.solver.network
    edges = network.edges
    linked = state.solver.relaxation.forced[edges.classes] == FREE
    component = network.open_components(state.solver.relaxation.forced == FREE)
    lifted = np.array([bool(pattern) for pattern in edges.patterns])[edges.pattern_ids]
    wide = np.zeros(len(component), bool)
    wide[component[edges.classes[lifted & linked]]] = True
    wide |= np.bincount(component, minlength=len(component)) > tuning.MOST_IN_COMPONENT
    scopes = np.append(np.where(linked, edges.classes, -1), -1)[network.pieces.edges]
    scopes = np.sort(scopes[~wide[component[len(network.classes) :]]], axis=1)
    rows = budget.watch(scopes[unique_rows(scopes)[0]].tolist())
    graph = graph_of([c for c in row if c >= 0] for row in rows)
    min_fill(graph, dict.fromkeys(graph, 1.0), math.log2(entries), budget)
    wide[component[list(graph)]] = True
    return np.asarray(~wide[component[edges.classes[: edges.equivalences]]])


def loose_ends(state: Compensation, open_: Mask) -> Mask:
    """[equivalences]: one of each piece that has none recovered. It hangs there at no cost."""
    edges = state.solver.network.edges
    tied = np.zeros(len(state.solver.network.pieces), bool)
    tied[edges.pieces[edges.kept(state.solver.recovered)]] = True
    chosen = np.flatnonzero(open_ & ~tied[edges.pieces[: len(open_)]])
    result = np.zeros(len(open_), bool)
    result[chosen[unique_rows(edges.pieces[chosen, None])[0]]] = True
    return result
