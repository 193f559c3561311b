"""Long runs of one clause with only clones. They need no sorting, and one table serves each."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lrcr import tuning
from lrcr.arrays import INDEX, Ints, Mask, bit_rows, chunks
from lrcr.network.forced import FREE
from lrcr.network.network import Network
from lrcr.rcr.relaxation.batches import Clauses, odd_entry


def find_runs(network: Network, kept: Mask, forced: Ints, elsewhere: Mask | None) -> Iterator[Ints]:
    """The pieces of each. None is solved `elsewhere` [pieces], or has a `kept` [edges] edge.

    Nor has it a `forced` [classes] atom.
    """
    pieces, any_forced = network.pieces, bool((forced != FREE).any())
    if len(pieces) < tuning.SHORTEST_RUN:
        return
    for rule in np.flatnonzero(np.diff(pieces.starts) >= tuning.SHORTEST_RUN).tolist():
        first, end = pieces.starts[rule : rule + 2].tolist()
        for chunk in chunks(end - first, tuning.BATCH_ENTRIES // 4):
            own = slice(first + chunk.start, first + chunk.stop)
            if elsewhere is not None and elsewhere[own].all():
                continue
            edges = pieces.by_axis(own)
            held = kept.take(edges)
            if any_forced:
                held |= forced.take(network.edges.classes.take(edges)) != FREE
            wanted = ~(held & (edges >= 0)).any(axis=0)
            rows = np.flatnonzero(wanted if elsewhere is None else wanted & ~elsewhere[own])
            ids = pieces.table_ids[own].take(rows)
            for table in np.flatnonzero(np.bincount(ids) >= tuning.SHORTEST_RUN).tolist():
                odd = odd_entry(pieces.tables[table])
                if odd and not (odd.true and pieces.rule_formulas[rule] < 0):
                    yield (rows[ids == table] + own.start).astype(INDEX)


def kernel_of(network: Network, run: Ints) -> Clauses:
    table = network.pieces.tables[network.pieces.table_ids[run[0]]]
    odd = odd_entry(table)
    assert odd is not None
    return Clauses(2.0 * bit_rows(table.ndim)[odd.entry, :, None] - 1, np.array([odd.true]))
