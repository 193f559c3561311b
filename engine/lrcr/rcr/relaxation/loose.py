"""The loose pieces of a large network: those that hold only clones, summed out by compiled code.

It reads the network's own arrays, where batches would copy them several times over. The code
is loaded when the first such network is met.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from lrcr import tuning
from lrcr.arrays import INDEX, Floats, Ints, Mask, chunks
from lrcr.budget import Budget
from lrcr.network.forced import certainties
from lrcr.network.network import Network
from lrcr.rcr.relaxation import visits
from lrcr.rcr.relaxation.batches import odd_entry
from lrcr.rcr.relaxation.visits import LOOPS, NO_VISIT, Graph, Lane, Visit

COMPILING, load_kernels = visits.COMPILING, LOOPS.load


class AfterPass(NamedTuple):
    """After a pass: the `logits` [classes], and the largest `change` of a u, with its edge."""

    logits: Floats
    change: float
    edge: int


class Stride(NamedTuple):
    """How a pass moves each u: a `share` of the way, and then by a leap that the pass does not see.

    That is `momentum` times this step and the last leap, which is kept in `leaps` [edges]. No
    weight goes beyond `bound`.
    """

    share: float
    bound: float
    momentum: float = 0.0
    leaps: visits.Singles | None = None


def is_large(network: Network) -> bool:
    """Whether compiled code repays its loading. A Skolem atom's signs need the plain path."""
    return len(network.edges) >= tuning.FEWEST_EDGES_TO_COMPILE and not network.clones.skolemized


def find_loose(network: Network, kept: Mask, forced: Ints, taken: Mask | None) -> Loose | None:
    """The pieces with no `kept` [edges] edge that are not `taken` [pieces], if they are many."""
    if not is_large(network):
        return None
    pieces = network.pieces
    loose = np.ones(len(pieces), bool) if taken is None else ~taken
    if not loose.any():
        return None
    count = len(kept)
    if taken is not None or kept.any():
        count = 0
        for chunk in chunks(len(pieces)):
            if not loose[chunk].any():
                continue
            edges = pieces.edges[chunk]
            loose[chunk] &= ~(kept.take(edges) & (edges >= 0)).any(axis=1)
            count += int(np.count_nonzero(edges[loose[chunk]] >= 0))
    many = count and 3 * count >= tuning.FEWEST_EDGES_TO_COMPILE
    return Loose(network, loose, forced) if many else None


class Loose:
    """The loose `pieces` [pieces] of one relaxed model. `forced` is [classes].

    The work is always shared between two lanes, so that no number depends on the machine's cores.
    """

    def __init__(self, network: Network, pieces: Mask, forced: Ints) -> None:
        load_kernels()
        self.network, self.pieces = network, pieces
        #: [classes]: infinite for a forced atom, and else 0.
        self.certainties = certainties(forced)
        self._graph = graph = _graph(network, pieces)
        # A table with no odd entry takes twice as long for each further axis.
        widest = int(graph.widths[graph.odd_entries < 0].max(initial=0))
        share = max(len(pieces) // tuning.CALLS_A_PASS, tuning.BLOCK_PIECES**2)
        self._chunk = max(min(tuning.LANE_PIECES >> max(widest - 2, 0), share), 1)
        self._block = block = tuning.BLOCK_PIECES
        self._runs = np.zeros((-(-len(pieces) // self._chunk), -(-self._chunk // block)), INDEX)

    def sum_out(
        self,
        formula_weights: Floats,
        clone_weights: Floats,
        budget: Budget,
        messages: Floats | None = None,
        chances: Floats | None = None,
    ) -> float:
        """Their part of log Z. Fills in `messages` [edges] and `chances` [pieces], if given."""
        visit = self._visit(visits.SUM_OUT, formula_weights, clone_weights, messages)
        if chances is not None:
            visit = visit._replace(chances=chances, weighs=1)
        rounds = self._rounds(visit, [self.certainties] * 2, budget)
        return math.fsum(term for found in rounds for term, _ in found)

    def pass_over(
        self,
        formula_weights: Floats,
        logits: Floats,
        u: Floats,
        clone_weights: Floats,
        stride: Stride,
        budget: Budget,
    ) -> AfterPass:
        """Apply Equation 11 to each piece in turn, changing `u` and `clone_weights` [edges].

        `logits` [classes] are those under the present u. Each lane sees its own changes at once,
        and the other's when they next meet.
        """
        forced, worst = np.flatnonzero(np.isinf(logits)), (0.0, -1)
        lanes, agreed, unseen = [logits.copy(), logits.copy()], logits.copy(), 0

        def meet() -> None:
            agreed[forced] = 0
            lanes[1] -= agreed
            np.add(lanes[0], lanes[1], out=agreed)
            lanes[0][:] = lanes[1][:] = agreed

        visit = self._visit(visits.UPDATE, formula_weights, clone_weights, u)
        visit.numbers[[visits.SHARE, visits.BOUND, visits.MOMENTUM]] = stride[:3]
        if stride.leaps is not None:
            visit = visit._replace(last_leaps=stride.leaps, leaps=1)
        for found in self._rounds(visit, lanes, budget):
            worst = max(worst, *found)
            # Meeting goes over every class, so it waits for as much other work.
            if (unseen := unseen + self._chunk) >= len(logits):
                meet()
                unseen = 0
        if unseen:
            meet()
        return AfterPass(agreed, *worst)

    def totals(self, u: Floats) -> Floats:
        """[classes]: the sum of (n'/n)·u over each one's edges, loose or not."""
        network, totals = self.network, np.zeros(len(self.certainties))
        visit = NO_VISIT._replace(graph=self._graph, task=visits.ADD_UP, logits=totals)
        for chunk in chunks(len(u), tuning.LANE_PIECES):
            own = u[chunk] if network.pieces.ground else u[chunk] * network.multiplicities[chunk]
            LOOPS.call(visit._replace(start=chunk.start, stop=chunk.stop, messages=own), NO_VISIT)()
        return totals

    def _visit(
        self, task: int, formula_weights: Floats, clone_weights: Floats, messages: Floats | None
    ) -> Visit:
        # Compiled code checks no index.
        assert all(
            each is None or len(each) == len(self.network.edges)
            for each in (clone_weights, messages)
        )
        return NO_VISIT._replace(
            graph=self._graph,
            task=task,
            weights=np.append(np.inf, formula_weights)[1:],
            clone_weights=clone_weights,
            messages=NO_VISIT.messages if messages is None else messages,
            tells=int(messages is not None),
            numbers=np.array([0, 0, 0, 0, -1.0]),
        )

    def _rounds(
        self, visit: Visit, logits: list[Floats], budget: Budget
    ) -> Iterator[list[tuple[float, int]]]:
        """Make the `visit` to two chunks at a time, each with its lane's `logits` [classes].

        Gives what each found.
        """
        from concurrent.futures import ThreadPoolExecutor

        size = (self._graph.axes + 1) * self._block
        starts = np.arange(0, size, self._block, dtype=INDEX)
        work = np.empty((2, visits.WORK_ROWS * size))
        slots = np.empty((2, visits.SLOT_ROWS * size), INDEX)

        def call(number: int) -> tuple[float, int]:
            side, start, numbers = number % 2, number * self._chunk, visit.numbers.copy()
            own = visit._replace(
                lane=Lane(self._block, starts, work[side], slots[side]),
                start=start,
                stop=min(start + self._chunk, len(self.pieces)),
                runs=self._runs[number],
                logits=logits[side],
                numbers=numbers,
            )
            LOOPS.call(own, NO_VISIT)()
            return float(numbers[visits.RESULT]), int(numbers[visits.WORST])

        with ThreadPoolExecutor(1) as lane:
            for first in range(0, len(self._runs), 2):
                budget.check()
                others = [lane.submit(call, first + 1)] if first + 1 < len(self._runs) else []
                yield [call(first), *(other.result() for other in others)]


def _graph(network: Network, loose: Mask) -> Graph:
    pieces, tables = network.pieces, network.pieces.tables
    axes = pieces.edges.shape[1]
    odd_entries = np.full(len(tables), -1, INDEX)
    truths = np.zeros((len(tables), 2**axes), bool)
    for number, table in enumerate(tables):
        if table.dtype != bool:
            # It is a tie's, and in no loose piece.
            continue
        truths[number, : table.size] = table.ravel()
        if odd := odd_entry(table):
            odd_entries[number] = odd.entry
    indices = partial(np.ascontiguousarray, dtype=INDEX)
    return Graph(
        loose=loose,
        table_ids=indices(pieces.table_ids),
        formulas=indices(pieces.formulas),
        counts=np.zeros(0) if pieces.ground else pieces.counts,
        lifted=int(not pieces.ground),
        edges=indices(pieces.edges),
        axes=axes,
        classes=indices(network.edges.classes),
        class_counts=np.ascontiguousarray(network.classes.counts),
        widths=np.array([table.ndim for table in tables], INDEX),
        odd_entries=odd_entries,
        truths=truths,
    )
