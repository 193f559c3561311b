"""Compiled loops over the loose pieces that are clauses or conjunctions, a block at a time.

Nearly all of a large network's time is spent here. One piece after another, each would wait for the
last one's exponentials and logs. A block is instead gathered into short rows, on which the
processor does several of those at once. Importing this imports numba.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from lrcr.arrays import Floats, Ints
from lrcr.compiling.records import inner, prefetch, tail, wide
from lrcr.rcr.relaxation.visits import (
    BOUND,
    MOMENTUM,
    RESULT,
    SHARE,
    SLOT_ROWS,
    UPDATE,
    WORK_ROWS,
    WORST,
    Lane,
    Visit,
)

F = TypeVar("F", bound=Callable[..., Any])

#: Beyond this, odds are as good as infinite.
_INFINITE = 700.0
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10
#: Adding this rounds a double to a whole number, which is then its lowest bits.
_ROUNDER = 1.5 * 2.0**52
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_EXP_TERMS = np.array([1 / math.factorial(power) for power in range(14)])

#: An axis's rows of `Lane.work`: the edges' weights and their atoms' logits; what each clone
#: weighs, and then is told; its two chances; and those of the axes before it.
_WEIGHTS, _LOGITS, _OWN, _AGREE, _DIFFER, _BEFORE, _SOME_BEFORE = range(WORK_ROWS)
#: The last axis has no edges. These rows of it hold what the odd value weighs, and that less 1.
FACTORS, GAINS = _WEIGHTS, _LOGITS
#: An axis's rows of `Lane.slots`, and what the last axis has there: pieces.
_EDGES, _ATOMS = TAKEN, WAITING = range(SLOT_ROWS)


def _fused(function: F) -> F:
    """Inlined, with each product and sum rounded once."""
    return inner(function, forceinline=True, fastmath={"contract"})


@_fused
def row(lane: Lane, axis: int, kind: int) -> Floats:
    found: Floats = tail(lane.work, WORK_ROWS * wide(lane.starts[axis]) + kind * lane.block)
    return found


@_fused
def slots(lane: Lane, axis: int, kind: int) -> Ints:
    found: Ints = tail(lane.slots, SLOT_ROWS * wide(lane.starts[axis]) + kind * lane.block)
    return found


@_fused
def within(value: float, bound: float) -> float:
    value = bound if value > bound else value
    return -bound if value < -bound else value


@_fused
def _exp(value: float) -> float:
    """e^value within ±`_INFINITE`, with no call or branch to keep a loop from being vectorised."""
    shifted = np.float64(value * (1 / math.log(2)) + _ROUNDER)
    halvings = shifted - _ROUNDER
    rest = value - halvings * _LOG_2_HIGH - halvings * _LOG_2_LOW
    # Two chains of products, since each product waits for the last.
    square, even, odd = rest * rest, _EXP_TERMS[12], _EXP_TERMS[13]
    for power in range(10, -1, -2):
        even, odd = even * square + _EXP_TERMS[power], odd * square + _EXP_TERMS[power + 1]
    scale = np.int64((shifted.view(np.int64) + 1023) << 52).view(np.float64)
    return float((even + odd * rest) * scale)


@_fused
def _log(total: float, less_one: float) -> float:
    """log(total), as `_exp` is made. Near 1 it keeps the digits of `less_one`, total - 1."""
    bits = np.float64(total).view(np.int64)
    halvings = (bits - _ROOT_HALF_BITS) >> 52
    rest = np.int64(bits - (halvings << 52)).view(np.float64) - 1
    near = less_one if halvings == 0 else float(rest)
    ratio = near / (2 + near)
    square, even, odd = ratio * ratio, 2 / 21, 2 / 23
    for power in range(8, -1, -2):
        even = even * (square * square) + 2 / (2 * power + 1)
        odd = odd * (square * square) + 2 / (2 * power + 3)
    return float(np.int32(halvings) * math.log(2) + ratio * (even + odd * square))


@_fused
def _sign(odd: int, width: int, axis: int) -> float:
    """1 where the `odd` entry has the axis true, else -1."""
    return 2.0 * ((odd >> (width - 1 - axis)) & 1) - 1


@_fused
def _gather(visit: Visit, axis: int, count: int, run: bool, sign: float) -> None:
    """Fill in an axis's rows, down to each clone's log odds of differing from the odd value."""
    graph, lane, updates = visit.graph, visit.lane, visit.task == UPDATE
    taken, own, bound = slots(lane, graph.axes, TAKEN), row(lane, axis, _OWN), visit.numbers[BOUND]
    edges, atoms = slots(lane, axis, _EDGES), slots(lane, axis, _ATOMS)
    weights, logits = row(lane, axis, _WEIGHTS), row(lane, axis, _LOGITS)
    read = visit.messages if updates else visit.clone_weights
    if run:
        first = wide(graph.edges[wide(taken[0]) * graph.axes + axis])
        for place in range(count):
            edges[place] = first + place
        for place in range(count):
            atoms[place] = graph.classes[first + place]
        for place in range(count):
            weights[place] = read[first + place]
        # The next block is likely to follow on, and the arithmetic hides the wait for it.
        for place in range(first + count, first + 2 * count, 8):
            prefetch(tail(read, place))
            prefetch(tail(graph.classes, place))
            prefetch(tail(visit.clone_weights, place))
            if visit.leaps:
                prefetch(tail(visit.last_leaps, place))
    else:
        for place in range(count):
            edges[place] = edge = graph.edges[wide(taken[place]) * graph.axes + axis]
            atoms[place], weights[place] = graph.classes[edge], read[edge]
    for place in range(count):
        logits[place] = visit.logits[atoms[place]]
    for place in range(count):
        old, logit = weights[place], logits[place]
        less = within(logit - old, bound) if abs(logit) < math.inf else logit
        own[place] = -sign * (less if updates else logit + old)


@_fused
def _leave_out(lane: Lane, last: int, width: int, count: int) -> None:
    """Replace each clone's log odds of differing from the odd value by its message for agreeing.

    It leaves the chances that all clones agree, and that some differ, as those before axis `width`.
    """
    factors, gains = row(lane, last, FACTORS), row(lane, last, GAINS)
    after, some_after = row(lane, last, _AGREE), row(lane, last, _DIFFER)
    before, some_before = row(lane, 0, _BEFORE), row(lane, 0, _SOME_BEFORE)
    for place in range(count):
        before[place], some_before[place] = 1.0, 0.0
    for place in range(count):
        after[place], some_after[place] = 1.0, 0.0
    for axis in range(width):
        own = row(lane, axis, _OWN)
        agree, differ = row(lane, axis, _AGREE), row(lane, axis, _DIFFER)
        for place in range(count):
            odds = _exp(within(own[place], _INFINITE))
            agree[place] = chance = 1 / (1 + odds)
            differ[place] = odds * chance
        so_far, some = before, some_before
        before, some_before = row(lane, axis + 1, _BEFORE), row(lane, axis + 1, _SOME_BEFORE)
        for place in range(count):
            all_, any_ = so_far[place] * agree[place], some[place] + so_far[place] * differ[place]
            before[place], some_before[place] = all_, any_
    for axis in range(width - 1, -1, -1):
        own = row(lane, axis, _OWN)
        agree, differ = row(lane, axis, _AGREE), row(lane, axis, _DIFFER)
        before, some_before = row(lane, axis, _BEFORE), row(lane, axis, _SOME_BEFORE)
        for place in range(count):
            others = before[place] * after[place]
            any_ = some_before[place] + before[place] * some_after[place]
            own[place] = _log(any_ + others * factors[place], others * gains[place])
        for place in range(count if axis else 0):
            all_, any_ = after[place] * agree[place], after[place] * differ[place]
            after[place], some_after[place] = all_, some_after[place] + any_


@_fused
def _step(visit: Visit, axis: int, count: int, run: bool, sign: float) -> None:
    """Move an axis's u towards what each piece has told it. A forced atom's stays as it is."""
    graph, lane, numbers = visit.graph, visit.lane, visit.numbers
    share, bound, largest = numbers[SHARE], numbers[BOUND], numbers[RESULT]
    momentum, leaps, first = numbers[MOMENTUM], visit.last_leaps, wide(slots(lane, axis, _EDGES)[0])
    edges, atoms = slots(lane, axis, _EDGES), slots(lane, axis, _ATOMS)
    weights, logits = row(lane, axis, _WEIGHTS), row(lane, axis, _LOGITS)
    told, steps, larger = row(lane, axis, _OWN), row(lane, axis, _AGREE), 0
    # As one loop these are not vectorised.
    for place in range(count):
        value, old = within(sign * told[place], bound), weights[place]
        told[place] = value if abs(logits[place]) < math.inf else old
    for place in range(count):
        logit = logits[place]
        less = within(logit - weights[place], bound)
        logits[place] = less if abs(logit) < math.inf else 0.0
    for place in range(count):
        value, old = told[place], weights[place]
        new = value - (1 - share) * (value - old)
        weights[place], steps[place] = new, new - old
        told[place] = abs(value - old) / (abs(old) if abs(old) > 1 else 1.0)
    for place in range(count):
        larger += told[place] > largest
    for place in range(count if larger else 0):
        if told[place] > numbers[RESULT]:
            numbers[RESULT], numbers[WORST] = told[place], edges[place]
    if run:
        for place in range(count if visit.leaps else 0):
            leaps[first + place] = leap = momentum * (steps[place] + leaps[first + place])
            weights[place] = within(weights[place] + leap, bound)
        for place in range(count):
            visit.messages[first + place] = weights[place]
        for place in range(count):
            visit.clone_weights[first + place] = logits[place]
    else:
        for place in range(count if visit.leaps else 0):
            leaps[edges[place]] = leap = momentum * (steps[place] + leaps[edges[place]])
            weights[place] = within(weights[place] + leap, bound)
        for place in range(count):
            edge = edges[place]
            visit.messages[edge], visit.clone_weights[edge] = weights[place], logits[place]
    taken = slots(lane, graph.axes, TAKEN)
    for place in range(count if graph.lifted else 0):
        steps[place] *= graph.counts[taken[place]] / graph.class_counts[atoms[place]]
    _add(visit.logits, atoms, steps, count)


@_fused
def _add(totals: Floats, atoms: Ints, steps: Floats, count: int) -> None:
    """Each addition to one total would wait for the last, so a run of one atom is summed first."""
    atom, total, repeats = atoms[0], 0.0, 0
    for place in range(count - 1):
        repeats += atoms[place] == atoms[place + 1]
    if 8 * repeats < 7 * count:
        for place in range(count):
            totals[atoms[place]] += steps[place]
        return
    for place in range(count):
        if atoms[place] != atom:
            totals[atom] += total
            atom, total = atoms[place], 0.0
        total += steps[place]
    totals[atom] += total


@_fused
def _sum_out(visit: Visit, width: int, count: int, odd_true: bool) -> None:
    graph, lane, last = visit.graph, visit.lane, visit.graph.axes
    taken = slots(lane, last, TAKEN)
    factors, gains = row(lane, last, FACTORS), row(lane, last, GAINS)
    agree, differ = row(lane, width, _BEFORE), row(lane, width, _SOME_BEFORE)
    totals, part = row(lane, last, _OWN), 0.0
    for place in range(count):
        odd_share = agree[place] * factors[place]
        totals[place] = _log(differ[place] + odd_share, agree[place] * gains[place])
    for place in range(count):
        piece, odd_share = taken[place], agree[place] * factors[place]
        usual = 0.0 if odd_true or factors[place] == 0 else visit.weights[graph.formulas[piece]]
        part += (graph.counts[piece] if graph.lifted else 1.0) * (usual + totals[place])
        if visit.weighs:
            true = odd_share if odd_true else differ[place]
            visit.chances[piece] = true / (odd_share + differ[place])
    visit.numbers[RESULT] += part


@inner
def visit_clauses(visit: Visit, table: int, count: int, run: bool) -> None:
    """Visit the `count` pieces that are TAKEN, which have this `table`, and FACTORS and GAINS."""
    graph, lane = visit.graph, visit.lane
    width, odd = wide(graph.widths[table]), wide(graph.odd_entries[table])
    for axis in range(width):
        _gather(visit, axis, count, run, _sign(odd, width, axis))
    _leave_out(lane, graph.axes, width, count)
    if visit.task == UPDATE:
        for axis in range(width):
            _step(visit, axis, count, run, _sign(odd, width, axis))
        return
    for axis in range(width if visit.tells else 0):
        sign, told = _sign(odd, width, axis), row(lane, axis, _OWN)
        edges, logits = slots(lane, axis, _EDGES), row(lane, axis, _LOGITS)
        for place in range(count):
            if abs(logits[place]) < math.inf:
                visit.messages[edges[place]] = sign * told[place]
    _sum_out(visit, width, count, graph.truths[(table << graph.axes) + odd] != 0)
