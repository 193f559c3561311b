"""Compiled local search. Importing this imports numba.

A move flips one variable, and then others for as long as a hard constraint is broken, each at most
once. So it can swap within an exactly-one group, carry a helper along, or move a record from one
cluster to another. It is undone unless it ends in a valid world that the temperature accepts.
"""

from __future__ import annotations

import math
from functools import partial
from typing import cast

import numpy as np

from lrcr.arrays import Ints
from lrcr.compiling.loading import compiled
from lrcr.maxima.layouts import FULL, NEXT, TOP, WORK, Flat, Rules, WalkState

# Nothing here allocates, and counting references to so many arrays would take most of the time.
_compiled = partial(compiled, _nrt=False, no_cfunc_wrapper=True)
# Most of the time spent compiling would go to entry points from Python that nothing uses.
_inner = partial(_compiled, no_cpython_wrapper=True)

#: How a move picks among the flips that repair a constraint.
_FEWEST_BROKEN, _TO_FALSE, _TO_TRUE, _AT_RANDOM = range(4)
#: It weighs no more flips of one constraint than this.
_MOST_CHOICES = 12
#: Every move may make this many flips.
_SHORT_MOVE = 32
#: Under dense rules, this share of the flips that lose weight start a move all the same.
_RARE = 0.002
#: numba would compile a function once for True and once more for False.
_YES, _NO = cast(tuple[bool, bool], (np.True_, np.False_))


@_inner
def _random(seed: Ints) -> float:
    """Above 0 and below 1, from Knuth's 64-bit congruence."""
    seed[0] = seed[0] * 6364136223846793005 + 1442695040888963407
    return float((((seed[0] >> 12) & (2**52 - 1)) + 0.5) / 2**52)


@_inner
def _note(state: WalkState, constraint: int) -> int:
    """Add a row to `broken`, and give its number. The last is overwritten when all are full."""
    row = int(state.marks[TOP])
    if row == len(state.broken) - 1:
        state.marks[FULL] = 1
    else:
        state.marks[TOP] += 1
    state.broken[row, 0] = constraint
    return row


@_inner
def _listed_effect(
    flat: Flat, state: WalkState, variable: int, flipping: bool
) -> tuple[float, int]:
    """What a flip gains, and how many more hard constraints it leaves broken.

    With `flipping`, the cubes and sums are brought up to date, and those that break are noted.
    """
    value = state.world[variable]
    gain, breaks = -flat.gains[variable] if value else flat.gains[variable], 0
    state.marks[WORK] += flat.use_starts[variable + 1] - flat.use_starts[variable] + 8
    for place in range(flat.share_starts[variable], flat.share_starts[variable + 1]):
        entry = flat.shares[place]
        row, step = flat.rows[entry], flat.coefficients[entry]
        old, least, most = state.totals[row], flat.least[row], flat.most[row]
        new = old - step if value else old + step
        beyond = max(least - new, new - most, 0.0)
        breaks += int(np.sign(beyond - max(least - old, old - most, 0.0)))
        if flipping:
            state.totals[row] = new
            if beyond:
                _note(state, len(flat.weights) + row)
    for place in range(flat.use_starts[variable], flat.use_starts[variable + 1]):
        cube = flat.uses[place] >> 1
        change = -1 if (flat.uses[place] & 1) == value else 1
        if 2 * state.missing[cube] == 1 + change:
            if flat.weights[cube] > -math.inf:
                gain += change * flat.weights[cube]
            else:
                breaks += change
                if flipping and change > 0:
                    _note(state, cube)
        if flipping:
            state.missing[cube] -= change
    return gain, breaks


@_inner
def _rule_effect(
    rules: Rules,
    state: WalkState,
    rule: int,
    own: int,
    variable: int,
    flipping: bool,
    scratch: Ints,
) -> int:
    """The groundings of a rule that have `variable` first at literal `own`, and need only that one.

    With `flipping`, each is noted as broken. `scratch` is [2 x literals].
    """
    sizes, strides, values = rules.sizes[rule], rules.strides[rule], rules.values[rule]
    width, world, atoms, steps = rules.widths[rule], state.world, scratch[0], scratch[1]
    # Taken from the widest stride down, the literal's individuals are the digits of its place.
    rest, inner, groundings = variable - rules.bases[rule, own], -1, 1
    for column in range(len(sizes)):
        if not strides[own, column]:
            groundings *= sizes[column]
            inner = column if inner < 0 or sizes[column] > sizes[inner] else inner
    for literal in range(width):
        atoms[literal] = 0
    for _ in range(len(sizes)):
        widest = -1
        for column in range(len(sizes)):
            fits = 0 < strides[own, column] <= rest and sizes[column] > 1
            if fits and (widest < 0 or strides[own, column] > strides[own, widest]):
                widest = column
        if widest >= 0:
            individual = rest // strides[own, widest]
            if individual >= sizes[widest]:
                return 0
            rest -= individual * strides[own, widest]
            for literal in range(width):
                atoms[literal] += individual * strides[literal, widest]
    if rest:
        return 0
    run, found = sizes[inner] if inner >= 0 else 1, 0
    for outer in range(groundings // run):
        for literal in range(width):
            steps[literal], left = atoms[literal] + rules.bases[rule, literal], outer
            for column in range(len(sizes)):
                if not strides[own, column] and column != inner:
                    steps[literal] += left % sizes[column] * strides[literal, column]
                    left //= sizes[column]
        # Few atoms are true, so one literal that wants that rules out most groundings.
        guard = own
        for literal in range(width):
            guard = literal if literal != own and (values[literal] or guard == own) else guard
        first, stride, wanted = steps[guard], strides[guard, inner], values[guard]
        for individual in range(run):
            atom = first + individual * stride
            if world[atom] != wanted and atom != variable:
                continue
            holds = True
            for literal in range(width):
                atom = steps[literal] + individual * strides[literal, inner]
                if atom == variable:
                    holds &= literal >= own and values[literal] == values[own]
                else:
                    holds &= world[atom] == values[literal]
            found += holds
            if holds and flipping:
                row = _note(state, -width)
                for literal in range(width):
                    atom = steps[literal] + individual * strides[literal, inner]
                    state.broken[row, 1 + literal] = 2 * atom + values[literal]
    state.marks[WORK] += groundings + 8 * found + 64
    return found


@_inner
def _effect(
    flat: Flat, rules: Rules, state: WalkState, variable: int, flipping: bool, scratch: Ints
) -> tuple[float, int]:
    """As `_listed_effect`, with the dense rules. With `flipping`, the flip is made."""
    gain, breaks = 0.0, 0
    for rule in range(len(rules.weights)):
        hard = rules.weights[rule] == -math.inf
        for literal in range(rules.widths[rule]):
            change = -1 if rules.values[rule, literal] == state.world[variable] else 1
            noting = flipping and hard and change > 0
            change *= _rule_effect(rules, state, rule, literal, variable, noting, scratch)
            if hard:
                breaks += change
            else:
                gain += change * rules.weights[rule]
    # These are noted last and so repaired first, as they more often leave no choice.
    listed = _listed_effect(flat, state, variable, flipping)
    state.world[variable] ^= flipping
    return gain + listed[0], breaks + listed[1]


@_inner
def _repair(flat: Flat, rules: Rules, state: WalkState, row: int, style: int, scratch: Ints) -> int:
    """The variable to flip for a row of `broken`: -1 if it holds again, and -2 if none is free."""
    constraint, lacking = state.broken[row, 0], 0.0
    own = constraint - len(flat.weights)
    if own >= 0:
        start, end, total = flat.sum_starts[own], flat.sum_starts[own + 1], state.totals[own]
        lacking = max(flat.least[own] - total, 0.0) - max(total - flat.most[own], 0.0)
        holds = lacking == 0
    elif constraint >= 0:
        start, end = flat.cube_starts[constraint], flat.cube_starts[constraint + 1]
        holds = state.missing[constraint] > 0
    else:
        start, end, holds = 1, 1 - constraint, False
        for place in range(start, end):
            holds |= state.world[state.broken[row, place] >> 1] != state.broken[row, place] & 1
    if holds:
        return -1
    best, best_rank, best_gain, seen = -2, 0, 0.0, 0
    offset = int(_random(state.seed) * (end - start))
    for step in range(end - start):
        place = start + (step + offset) % (end - start)
        state.marks[WORK] += 1
        if own >= 0:
            variable = flat.members[place]
            if (flat.coefficients[place] * lacking > 0) == state.world[variable]:
                continue
        else:
            variable = (flat.literals[place] if constraint >= 0 else state.broken[row, place]) >> 1
        if state.locked[variable]:
            continue
        if style == _AT_RANDOM or (style == _TO_TRUE and not state.world[variable]):
            return int(variable)
        gain, rank = _effect(flat, rules, state, variable, _NO, scratch)
        if style == _TO_FALSE and state.world[variable]:
            rank -= 2**40
        if best < 0 or rank < best_rank or (rank == best_rank and gain > best_gain):
            best, best_rank, best_gain = variable, rank, gain
        if (seen := seen + 1) == _MOST_CHOICES:
            break
    return int(best)


@partial(_inner, inline="always")
def _move(
    flat: Flat, rules: Rules, state: WalkState, variable: int, bar: float, scratch: Ints
) -> None:
    """Flip and repair. Undo it all unless the world is then valid, and gains more than `bar`."""
    draw = _random(state.seed)
    style = _TO_FALSE if draw < 0.15 else _TO_TRUE if draw < 0.3 else _FEWEST_BROKEN
    state.marks[TOP] = state.marks[FULL] = count = 0
    # Long moves mostly fail, so each length gets about the same share of the work.
    gain, longest = 0.0, min(len(state.flips), _SHORT_MOVE / _random(state.seed))
    while variable >= 0 and count < longest:
        gain += _effect(flat, rules, state, variable, _YES, scratch)[0]
        state.locked[variable], state.flips[count] = True, variable
        count, variable = count + 1, -1
        while variable == -1 and state.marks[TOP]:
            state.marks[TOP] -= 1
            variable = _repair(flat, rules, state, state.marks[TOP], style, scratch)
    kept = variable == -1 and not state.marks[FULL] and gain > bar
    for place in range(count):
        state.locked[state.flips[place]] = False
        if not kept:
            _listed_effect(flat, state, state.flips[place], _YES)
            state.world[state.flips[place]] ^= True


@_compiled
def walk(
    flat: Flat,
    rules: Rules,
    state: WalkState,
    variables: Ints,
    temperature: float,
    tries: int,
    work: int,
    scratch: Ints,
) -> int:
    """Try moves on the `variables` in turn, in a valid world. Gives how many of `tries` it made."""
    state.marks[WORK], soft = 0, False
    for weight in rules.weights:
        soft |= weight > -math.inf
    for done in range(tries):
        if state.marks[WORK] > work:
            return done
        state.marks[NEXT] = (state.marks[NEXT] + 1) % len(variables)
        variable = variables[state.marks[NEXT]]
        bar = temperature * math.log(_random(state.seed))
        if soft:
            gain, breaks = _effect(flat, rules, state, variable, _NO, scratch)
        else:
            gain, breaks = _listed_effect(flat, state, variable, _NO)
        # Ties are taken half of the time, or a sweep would flip them all in step.
        if gain == 0 and _random(state.seed) < 0.5:
            continue
        promising = breaks > 0 or gain > bar
        if len(rules.weights):
            # A move under dense rules is dear, and nearly all atoms are false for good reason.
            promising = gain > (bar if state.world[variable] else 0) or _random(state.seed) < _RARE
        if promising:
            _move(flat, rules, state, variable, bar, scratch)
    return tries


@_compiled
def mend(flat: Flat, rules: Rules, state: WalkState, work: int, scratch: Ints) -> None:
    """Repair the rows of `broken` in random order, with some flips at random, as WalkSAT does."""
    state.marks[WORK] = 0
    while state.marks[TOP] and state.marks[WORK] < work:
        row = int(_random(state.seed) * state.marks[TOP])
        style = _AT_RANDOM if _random(state.seed) < 0.2 else _FEWEST_BROKEN
        variable = _repair(flat, rules, state, row, style, scratch)
        state.marks[TOP] -= 1
        for column in range(state.broken.shape[1]):
            state.broken[row, column] = state.broken[state.marks[TOP], column]
        if variable >= 0:
            _effect(flat, rules, state, variable, _YES, scratch)


@_compiled
def recount(flat: Flat, state: WalkState) -> None:
    """Bring `missing` and `totals` up to date with the world, and note all that is broken."""
    state.marks[TOP] = state.marks[FULL] = 0
    for cube in range(len(flat.weights)):
        state.missing[cube] = 0
        for literal in flat.literals[flat.cube_starts[cube] : flat.cube_starts[cube + 1]]:
            state.missing[cube] += state.world[literal >> 1] != literal & 1
        if not state.missing[cube] and flat.weights[cube] == -math.inf:
            _note(state, cube)
    for row in range(len(flat.least)):
        state.totals[row] = 0
        for entry in range(flat.sum_starts[row], flat.sum_starts[row + 1]):
            state.totals[row] += flat.coefficients[entry] * state.world[flat.members[entry]]
        if not flat.least[row] <= state.totals[row] <= flat.most[row]:
            _note(state, len(flat.weights) + row)
