"""What a few stretches of a large network's pieces prove of it, without a look at the rest.

More pieces never undo a loop or a dense core. Pieces that lie together share individuals, so in a
tangled network a stretch of them shows both.
"""

from __future__ import annotations

import numpy as np

from lrcr import tuning
from lrcr.arrays import Ints, Mask, groups
from lrcr.exact.cores import refuse_dense
from lrcr.network.forced import FREE
from lrcr.network.network import Network
from lrcr.network.variables import NONE, GroundView, ground_components


def without_loops_seen(network: Network, forced: Ints, among: Mask) -> Mask:
    """`among` [labels of ground components], less the large ones that a glimpse shows a loop in."""
    if len(network.pieces) < tuning.FEWEST_PIECES_TO_GLIMPSE:
        return among
    view, left = _glimpse(network, forced, among), among.copy()
    component = network.open_components(forced == FREE)[: len(forced)]
    loopy = component[view.first[~view.in_trees()]]
    left[loopy[np.bincount(component)[loopy] > tuning.KNOT_WORLDS]] = False
    return left


def refuse_tangled(network: Network, forced: Ints, max_table: int) -> None:
    """Raise OutOfReach if a glimpse shows that the exact answer needs more than `max_table`."""
    if len(network.pieces) >= tuning.FEWEST_PIECES_TO_GLIMPSE:
        view = _glimpse(network, forced, ground_components(network, forced)[1])
        widths = (view.scopes != NONE).sum(axis=1)
        scopes = [view.scopes[same, : widths[same[0]]] for same in groups(widths[:, None])]
        refuse_dense(scopes, len(view.atoms), view.predicate, max_table)


def _glimpse(network: Network, forced: Ints, among: Mask) -> GroundView:
    count, component = len(network.pieces), network.open_components(forced == FREE)
    of_class, of_piece = np.split(component, [len(forced)])
    apart = -(-count // tuning.GLIMPSES)
    length = min(-(-apart // tuning.GLIMPSES), tuning.LONGEST_GLIMPSE)
    pieces = np.zeros(count, bool)
    for start in range(0, count, apart):
        pieces[start : start + length] = among[of_piece[start : start + length]]
    return GroundView(network, forced, among[of_class], pieces)
