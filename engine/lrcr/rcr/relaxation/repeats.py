"""Sift out the few pieces that may be on a loop of length two, from among millions.

A hash of each piece's open classes takes four bytes, where comparing the classes themselves would
take a hundred. Hashes that agree by chance only let a piece through to that comparison.
"""

from __future__ import annotations

import numpy as np

from lrcr.arrays import Ints, chunks, scramble
from lrcr.network.forced import FREE
from lrcr.network.network import Network
from lrcr.network.variables import NONE


def open_classes(network: Network, forced: Ints, pieces: Ints | slice) -> Ints:
    """[`pieces` x axes]: the class of each edge, or NONE if it is `forced` [classes] or pads."""
    edges = network.pieces.edges[pieces]
    classes = network.edges.classes.take(edges)
    return np.where((edges >= 0) & (forced.take(classes) == FREE), classes, NONE)


def repeating(network: Network, forced: Ints) -> Ints:
    """The pieces that have an open class twice, or the same two or more as another has.

    Some others may come with them. `forced` is [classes].
    """
    count = len(network.pieces)
    labels = scramble(np.arange(1, len(forced) + 2, dtype=np.uint64)).astype(np.uint32)
    labels[NONE] = 0
    hashes, (twice, wide) = np.zeros(count, np.uint32), np.zeros((2, count), bool)
    for chunk in chunks(count):
        columns = np.ascontiguousarray(open_classes(network, forced, chunk).T)
        met = np.zeros(columns.shape[1], bool)
        for place, own in enumerate(columns):
            open_, again = own != NONE, (columns[:place] == own).any(axis=0)
            hashes[chunk] += labels.take(own) * ~again
            twice[chunk] |= again & open_
            wide[chunk] |= met & open_
            met |= open_
    ordered = hashes[wide]
    ordered.sort()
    # A table with a few entries for each piece is quicker to ask than a search.
    last = np.uint32(2 ** min(count.bit_length() + 1, 32) - 1)
    shared = np.zeros(int(last) + 1, bool)
    shared[ordered[1:][ordered[1:] == ordered[:-1]] & last] = True
    for chunk in chunks(count):
        twice[chunk] |= wide[chunk] & shared.take(hashes[chunk] & last)
    return np.flatnonzero(twice)
