"""Find the variables that change all together between the modes in which runs are stuck.

A large component has no heat that joins its modes, and a whole world is too much to propose at
once. But a mode is often the doing of a small part of it, which can jump while the rest stays.
"""

from __future__ import annotations

import itertools

import numpy as np

from lrcr.arrays import Floats, Ints, Mask, components, spread, unique_rows
from lrcr.sampling import settings
from lrcr.sampling.layout import Graph

#: For a variable that is in none.
UNDISPUTED = -1


def disputes(graph: Graph, chances: Floats, stuck: Mask) -> Ints:
    """[variables]: the dispute that each is in, by the runs' `chances` [runs x nodes].

    A dispute is a connected set of variables with `stuck` [nodes] atoms, each of which splits the
    runs into the same camps. Where they split them in several ways there are modes that no run has
    found, and jumps would only make the runs agree on the best of those that they have.
    """
    found = np.full(len(graph.firsts), UNDISPUTED)
    atoms = np.flatnonzero(stuck)
    if len(atoms) < settings.FEWEST_DISPUTED:
        return found
    first, variable = unique_rows(graph.variables[atoms, None])
    variables = graph.variables[atoms[first]]
    pairs = itertools.combinations(chances[:, atoms], 2)
    gaps = np.array([np.maximum.reduceat(np.abs(one - other), first) for one, other in pairs])
    _, camps = unique_rows((gaps > gaps.max(axis=0) / 2).T)
    root = _connected(graph, atoms, atoms[first][variable])[atoms[first]]
    _, dispute = unique_rows(root[:, None])
    splits = np.bincount(dispute[unique_rows(np.column_stack([dispute, camps]))[0]])
    fit = ((splits == 1) & (np.bincount(dispute) >= settings.FEWEST_DISPUTED))[dispute]
    found[variables[fit]] = dispute[fit]
    return found


def _connected(graph: Graph, atoms: Ints, leaders: Ints) -> Ints:
    """[nodes]: a label for the `atoms` that terms, gates or their variables' `leaders` join."""
    inside = np.zeros(len(graph.fields), bool)
    inside[atoms] = inside[graph.feeds.others] = True
    nodes, links = np.flatnonzero(inside), [np.stack([atoms, leaders])]
    for lists, width in ((graph.pairs, 1), (graph.triples, 2), (graph.feeds, 1)):
        starts = lists.starts.astype(np.int64) * width
        own, place = spread(starts[nodes + 1] - starts[nodes])
        others = lists.others[starts[nodes][own] + place].astype(np.int64)
        links.append(np.stack([nodes[own], others])[:, inside[others]])
    return components(len(inside), *np.concatenate(links, axis=1))
