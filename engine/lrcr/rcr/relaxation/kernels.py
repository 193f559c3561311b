"""The compiled entry: it sorts each block's loose pieces for `clauses` and `singles`.

Importing this imports numba.
"""

from __future__ import annotations

import math

from lrcr.compiling.records import inlined, inner, prefetch, tail, wide
from lrcr.rcr.relaxation.clauses import FACTORS, GAINS, TAKEN, WAITING, row, slots, visit_clauses
from lrcr.rcr.relaxation.singles import STRONG, Scales, visit_piece
from lrcr.rcr.relaxation.visits import ADD_UP, LOOPS, NO_VISIT, UPDATE, Graph, Visit

#: A hard piece's sum is a plain number if no clone is this sure.
_SUREST = 300.0


@inlined
def _scales(weight: float, last: Scales) -> Scales:
    if weight == last[0]:
        return last
    return weight, math.exp(weight), math.expm1(weight), math.exp(-weight), math.expm1(-weight)


@inner
def _is_run(graph: Graph, start: int, count: int) -> bool:
    table, edges = graph.table_ids[start], tail(graph.edges, start * graph.axes)
    for place in range(count):
        piece = start + place
        alike = graph.table_ids[piece] == table and graph.formulas[piece] == graph.formulas[start]
        if not (alike and graph.loose[piece]):
            return False
        for axis in range(graph.widths[table]):
            if edges[place * graph.axes + axis] != edges[axis] + place:
                return False
    return True


@inner
def _too_sure(visit: Visit, piece: int, count: int, width: int) -> bool:
    """Whether a hard piece's sum may need logs, in a run of `count` that starts at `piece`."""
    graph, updates, sure = visit.graph, visit.task == UPDATE, False
    own, sign = (visit.messages, -1.0) if updates else (visit.clone_weights, 1.0)
    for axis in range(width):
        first = wide(graph.edges[piece * graph.axes + axis])
        for edge in range(first, first + count):
            sure |= abs(visit.logits[graph.classes[edge]] + sign * own[edge]) > _SUREST
    return sure


@inlined
def _take(visit: Visit, piece: int, count: int, at: int, scales: Scales) -> bool:
    """Add a run of `count` from `piece` to the TAKEN, from place `at`, if `clauses` can have it."""
    graph, lane, table = visit.graph, visit.lane, wide(visit.graph.table_ids[piece])
    width, odd = wide(graph.widths[table]), graph.odd_entries[table]
    if odd < 0:
        return False
    weight, up, up_less_one, down, down_less_one = scales
    odd_true = graph.truths[(table << graph.axes) + odd] != 0
    hard = weight == math.inf and not odd_true and width > 1
    if _too_sure(visit, piece, count, width) if hard else abs(weight) > STRONG:
        return False
    factor, gain = (up, up_less_one) if odd_true else (down, down_less_one)
    taken = slots(lane, graph.axes, TAKEN)
    factors, gains = row(lane, graph.axes, FACTORS), row(lane, graph.axes, GAINS)
    for place in range(count):
        taken[at + place], factors[at + place], gains[at + place] = piece + place, factor, gain
    return True


@inner
def _visit_mixed(visit: Visit, start: int, stop: int, scales: Scales) -> Scales:
    """Visit a block that is no run, a table at a time. Gives the last `scales` that it used."""
    graph, waiting, rest = visit.graph, slots(visit.lane, visit.graph.axes, WAITING), wide(0)
    for piece in range(start, stop):
        waiting[rest] = piece
        rest += graph.loose[piece]
    while rest:
        table, left, count = wide(graph.table_ids[waiting[0]]), rest, wide(0)
        rest = 0
        for place in range(left):
            piece = wide(waiting[place])
            if graph.table_ids[piece] != table:
                waiting[rest], rest = piece, rest + 1
                continue
            scales = _scales(visit.weights[graph.formulas[piece]], scales)
            if _take(visit, piece, wide(1), count, scales):
                count += 1
            else:
                visit_piece(visit, piece, scales)
        if count:
            visit_clauses(visit, table, count, count < 0)
    return scales


@inner
def _entry(visit: Visit) -> None:
    graph, block = visit.graph, visit.lane.block
    if visit.task == ADD_UP:
        for edge in range(visit.start, visit.stop):
            visit.logits[graph.classes[edge]] += visit.messages[edge - visit.start]
        return
    scales, start, number = (0.0, 1.0, 0.0, 1.0, 0.0), visit.start, 0
    while start < visit.stop:
        count = min(block, visit.stop - start)
        if not visit.runs[number]:
            visit.runs[number] = 1 if _is_run(graph, start, count) else -1
        run = visit.runs[number] > 0
        # Of a run, only the first piece is read.
        prefetch(tail(graph.edges, (start + count) * graph.axes))
        prefetch(tail(graph.table_ids, start + count))
        prefetch(tail(graph.formulas, start + count))
        if run:
            scales = _scales(visit.weights[graph.formulas[start]], scales)
        if run and _take(visit, start, count, wide(0), scales):
            visit_clauses(visit, wide(graph.table_ids[start]), count, run)
        else:
            scales = _visit_mixed(visit, start, start + count, scales)
        start, number = start + count, number + 1


def warm_up() -> None:
    LOOPS.install(_entry, NO_VISIT)
