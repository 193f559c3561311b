"""The compiled sum over one loose piece of any table, for weights of any size.

It gives what `batches` does. `clauses` is quicker for the pieces that it takes. Importing this
imports numba.
"""

from __future__ import annotations

import math

import numpy as np

from lrcr.arrays import Floats, Mask
from lrcr.compiling.records import inner, tail, wide
from lrcr.rcr.relaxation.clauses import within
from lrcr.rcr.relaxation.visits import BOUND, MOMENTUM, RESULT, SHARE, UPDATE, WORST, Visit

#: Beyond this weight, or below this sum, plain probabilities could lose what logs keep.
STRONG, _TINY = 300.0, 1e-150
#: A weight, e to that, the same less 1, and both of those for its negative.
Scales = tuple[float, float, float, float, float]


@inner
def _log1p(change: float) -> float:
    """log(1 + change), to its last digit or two, in a third of the C library's time."""
    if abs(change) > 0.125:
        return math.log(1 + change)
    ratio = change / (2 + change)
    square = ratio * ratio
    fourth = square * square
    low = 1 / 3 + square * (1 / 5) + fourth * (1 / 7 + square * (1 / 9))
    return 2 * ratio * (1 + square * (low + fourth * fourth * (1 / 11 + square * (1 / 13))))


@inner
def _tilt(usual: float, other: float, factor: float, less_one: float) -> float:
    """log(usual + other·factor), where usual + other = 1. NaN where that needs logs."""
    change = other * less_one
    if abs(change) < 0.5:
        return _log1p(change)
    total = usual + other * factor
    return math.log(total) if total > _TINY else math.nan


@inner
def _log_add(first: float, second: float) -> float:
    top = max(first, second)
    return top if abs(top) == math.inf else top + math.log1p(math.exp(min(first, second) - top))


@inner
def _in_logs(
    truth: Mask, logits: Floats, width: int, weight: float, axis: int, value: int
) -> tuple[float, float]:
    """A piece's log weight where it is false and where it is true, for numbers of any size.

    The clone on `axis` is held at `value`, unless `axis` is `width`. A soft piece's true side is
    given without its `weight`, which is taken off the false side instead.
    """
    false = true = -math.inf
    for entry in range(1 << width):
        term = 0.0
        for other in range(width):
            bit = (entry >> (width - 1 - other)) & 1
            if other != axis:
                term -= _log_add(0.0, -logits[other] if bit else logits[other])
            elif bit != value:
                term = -math.inf
        if truth[entry]:
            true = _log_add(true, term)
        else:
            false = _log_add(false, term - weight)
    return false, true


@inner
def visit_piece(visit: Visit, piece: int, scales: Scales) -> None:
    """`scales` are those of the piece's weight."""
    graph, numbers, updates = visit.graph, visit.numbers, visit.task == UPDATE
    share, momentum, bound = numbers[SHARE], numbers[MOMENTUM], numbers[BOUND]
    logits, messages, table = visit.logits, visit.messages, wide(graph.table_ids[piece])
    width, odd = wide(graph.widths[table]), wide(graph.odd_entries[table])
    edges, truth = tail(graph.edges, piece * graph.axes), tail(graph.truths, table << graph.axes)
    count = graph.counts[piece] if graph.lifted else 1.0
    # These lie within the rows of the axes, which hold nothing between two blocks.
    own, on, off = visit.lane.work, tail(visit.lane.work, width), tail(visit.lane.work, 2 * width)
    weight, up, up_less_one, down, down_less_one = scales
    hard = weight == math.inf
    odd_true = odd >= 0 and truth[odd] != 0
    if hard and odd_true:
        odd = -1

    for axis in range(width):
        edge = edges[axis]
        logit = logits[graph.classes[edge]]
        if not updates:
            logit += visit.clone_weights[edge]
        elif abs(logit) < math.inf:
            logit = visit.clone_weights[edge] = within(logit - messages[edge], bound)
        own[axis] = logit
        small = math.exp(-abs(logit))
        large = 1 / (1 + small)
        on[axis] = large if logit >= 0 else small * large
        off[axis] = small * large if logit >= 0 else large

    # Each axis is left out in turn, for its message. Then none is, for the piece's total.
    for axis in range(0 if visit.tells else width, width if updates else width + 1):
        if axis < width and abs(own[axis]) == math.inf:
            continue
        if odd >= 0:
            agree, differ = 1.0, 0.0
            for other in range(width):
                if other != axis:
                    bit = (odd >> (width - 1 - other)) & 1
                    differ += agree * (off[other] if bit else on[other])
                    agree *= on[other] if bit else off[other]
            if odd_true:
                false, true, base = differ, agree, 0.0
                value = _tilt(differ, agree, up, up_less_one)
            else:
                false, true, base = agree, differ, weight
                value = _tilt(differ, agree, down, down_less_one)
            if axis < width and not (odd >> (width - 1 - axis)) & 1:
                value = -value
        else:
            # With the clone that is left out true, and then `without` it.
            false = true = false_without = true_without = 0.0
            for entry in range(1 << width):
                term = 1.0
                for other in range(width):
                    if other != axis:
                        term *= on[other] if (entry >> (width - 1 - other)) & 1 else off[other]
                holds = term if truth[entry] else 0.0
                if axis == width or (entry >> (width - 1 - axis)) & 1:
                    false, true = false + (term - holds), true + holds
                else:
                    false_without += term - holds
                    true_without += holds
            # The likelier side is factored out, so that a result near zero keeps its digits.
            if hard or true + true_without >= false + false_without:
                base, value = weight, _tilt(true, false, down, down_less_one)
                if axis < width:
                    value -= _tilt(true_without, false_without, down, down_less_one)
            else:
                base, value = 0.0, _tilt(false, true, up, up_less_one)
                if axis < width:
                    value -= _tilt(false_without, true_without, up, up_less_one)
        odds = math.nan
        if (abs(weight) > STRONG and not hard) or math.isnan(value):
            low, high = _in_logs(truth, own, width, weight, axis, wide(1))
            base, value, odds = weight, _log_add(low, high), high - low
            if axis < width:
                low, high = _in_logs(truth, own, width, weight, axis, wide(0))
                value -= _log_add(low, high)

        if axis == width:
            numbers[RESULT] += count * (value if hard else base + value)
            if visit.weighs:
                odds = np.log(true) - np.log(false) + weight if math.isnan(odds) else odds
                visit.chances[piece] = 1.0 if hard else 1 / (1 + math.exp(-odds))
            continue
        edge = edges[axis]
        if not updates:
            messages[edge] = value
            continue
        old, atom = messages[edge], graph.classes[edge]
        value = within(value, bound)
        new = value if share == 1 else old + share * (value - old)
        messages[edge] = new
        if visit.leaps:
            visit.last_leaps[edge] = leap = momentum * (new - old + visit.last_leaps[edge])
            messages[edge] = within(new + leap, bound)
        logits[atom] += (new - old) * (1.0 if count == 1 else count / graph.class_counts[atom])
        if abs(value - old) > numbers[RESULT] * max(abs(old), 1.0):
            numbers[RESULT], numbers[WORST] = abs(value - old) / max(abs(old), 1.0), edge
