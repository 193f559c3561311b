"""Settle a small part of a large network by acceleration, between two passes over all of it.

A few strong formulas can keep passes circling for ever, while the rest has long settled. There is
no memory to accelerate the whole network, but there is for that part.
"""

from __future__ import annotations

import math

import numpy as np

from lrcr import tuning
from lrcr.arrays import Floats, Ints, chunks
from lrcr.rcr.compensation.anderson import fixed_point, largest
from lrcr.rcr.compensation.iteration import Iteration, Weights
from lrcr.rcr.relaxation.loose import Loose, Stride


class _Enough(Exception):
    pass


def find_focus(run: Iteration, loose: Loose, unrest: Floats) -> Focus | None:
    """The pieces around the classes with most `unrest` [classes], if few have nearly all of it."""
    network = loose.network
    degrees = np.zeros(len(unrest), np.int64)
    for chunk in chunks(len(network.edges), max(tuning.CHUNK_ROWS, len(unrest))):
        degrees += np.bincount(network.edges.classes[chunk], minlength=len(unrest))
    order = np.argsort(-unrest)
    chosen = order[degrees[order].cumsum() <= tuning.FOCUS_SHARE * len(network.pieces)]
    if not unrest[chosen].sum() > tuning.FOCUS_UNREST * unrest.sum():
        return None
    restless, found = np.zeros(len(unrest), bool), []
    restless[chosen] = True
    for chunk in chunks(len(network.pieces)):
        edges = network.pieces.by_axis(chunk)
        near = (restless.take(network.edges.classes.take(edges)) & (edges >= 0)).any(axis=0)
        found.append(np.flatnonzero(near & loose.pieces[chunk]) + chunk.start)
    pieces = np.concatenate(found)
    return Focus(run, loose, pieces) if len(pieces) else None


class Focus:
    """Some loose `pieces`, as a network of their own. The others' weights stay as they are."""

    def __init__(self, run: Iteration, loose: Loose, pieces: Ints) -> None:
        network, self._edges = loose.network.with_pieces(pieces)
        self._run = run
        self._loose = Loose(network, np.ones(len(pieces), bool), run.solver.relaxation.forced)

    def settle(self, logits: Floats, tolerance: float) -> Floats:
        """Move their u, under which the atoms have `logits` [classes]. Gives how far those move."""
        run, loose = self._run, self._loose
        start = Weights(*(each[self._edges] for each in run.edge_weights))
        before = loose.totals(start.u)
        best, least, left = start, math.inf, tuning.FOCUS_PASSES

        def change_at(point: Floats) -> Floats:
            nonlocal best, least, left
            if (left := left - 1) < 0:
                raise _Enough
            u = np.sinh(point.clip(-200, 200)).clip(-run.bound, run.bound)
            own, given = Weights(u, start.clone.copy()), logits + (loose.totals(u) - before)
            stride = Stride(1.0, run.bound)
            loose.pass_over(run.request.formula_weights, given, *own, stride, run.budget)
            change: Floats = np.arcsinh(u) - point
            if (size := largest(change)) < least:
                left += tuning.MOST_PROBES * (size <= tolerance < least)
                best, least = own, size
            return change

        try:
            fixed_point(change_at, np.arcsinh(start.u), tolerance)
        except _Enough:
            # If it did reach a point, that one proved unstable.
            best = start if least <= tolerance else best
        for whole, each in zip(run.edge_weights, best, strict=True):
            whole[self._edges] = each
        return loose.totals(best.u) - before
