"""Find the short loops of hard pieces that no tie mends, since the pieces differ in their atoms.

`S(x,y) => T(y,x)` with `T(x,y) => S(x,y)` is one, and so is a rule of symmetry that shares a
formula with another rule. Compensation collapses on them. Recovered, with every soft piece left
relaxed, they need only small tables.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from lrcr import tuning
from lrcr.arrays import Ints, Mask, components, unique_rows
from lrcr.budget import Budget
from lrcr.exact.ordering import graph_of, min_fill
from lrcr.network.forced import FREE
from lrcr.network.network import Network
from lrcr.network.variables import NONE, GroundView


def in_hard_rings(network: Network, forced: Ints, taken: Mask, max_table: int) -> Mask:
    """[pieces]: the hard ones on such loops, other than those `taken` [pieces]."""
    found, edges = np.zeros(len(taken), bool), network.edges
    if (network.pieces.rule_formulas >= 0).all() or network.clones.skolemized:
        return found
    hard = ~taken & (network.pieces.formulas < 0)
    if not network.pieces.ground:
        # Groundings that share an atom make no short loop.
        hard[edges.pieces[(network.multiplicities > 1) & (forced[edges.classes] == FREE)]] = False
    if not 1 < np.count_nonzero(hard) <= tuning.MOST_PIECES_IN_RINGS:
        return found
    view = GroundView(network, forced, forced == FREE, hard)
    if (scopes := view.scopes).shape[1] < 2:
        return found
    pairs = np.concatenate(list(map(np.column_stack, itertools.combinations(scopes.T, 2))))
    pairs = pairs[pairs[:, 1] != NONE]
    component, (_, same) = components(len(view.atoms), *pairs.T), unique_rows(pairs)
    chosen = np.zeros(len(component), bool)
    chosen[component[pairs[np.bincount(same)[same] > 1, 0]]] = True
    chosen[component[view.in_knots(max_table)]] = True
    # The values of a group would bring the tree of its helpers with them.
    chosen[component[view.atoms > 1]] = False
    rows = scopes[chosen[component[scopes[:, 0]]]].tolist()
    graph = graph_of([variable for variable in row if variable != NONE] for row in rows)
    limit = math.log2(min(max_table, tuning.FREE_TABLE))
    min_fill(graph, dict.fromkeys(graph, 1.0), limit, Budget())
    chosen[component[list(graph)]] = False
    found[view.pieces] = chosen[component[scopes[view.scope_of, 0]]]
    return found
