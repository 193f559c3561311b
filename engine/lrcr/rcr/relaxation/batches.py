"""Sum the clones out of many pieces at once, and later find what each clone is told.

Pieces run along the last axis of every array, where numpy is fastest.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from lrcr import tuning
from lrcr.arrays import Floats, Ints, Mask, bit_rows
from lrcr.logspace import finite, log, log_probabilities, log_sum, normalised, probability, tilt
from lrcr.records import record


@record(eq=False)
class Summed:
    """One ground piece weighs `constants` + `tables`, in logs, over its recovered atoms.

    `constants` is [pieces] and `tables` [joint values of those atoms x pieces]. Both functions take
    the log marginal of those atoms, in the shape of `tables`. `messages` gives logit Pr(clone) - w'
    [clones x pieces], and `chance_true` the probability that the piece is true [pieces].
    """

    constants: Floats
    tables: Floats
    messages: Callable[[Floats], Floats]
    chance_true: Callable[[Floats], Floats]
    #: Of the helpers that were summed out too [helpers].
    helper_logits: Callable[[], Floats] | None = None


class Odd(NamedTuple):
    """The one `entry` of a table that differs from all the others, and whether it is `true`."""

    entry: int
    true: bool


def odd_entry(table: Mask) -> Odd | None:
    """A lone literal counts as a clause. A tie's table of weights has none."""
    for true in (False, True) if table.dtype == bool and table.ndim else ():
        if len(found := np.flatnonzero(table == true)) == 1:
            return Odd(int(found[0]), true)
    return None


@cache
def _layout(clones: int) -> tuple[Ints, Ints, Ints]:
    """Indices into the joint values of some clones.

    Gives each joint value's bits [values x clones], each clone's others [clones x clones - 1], and
    the joint values by a clone's bit [clones x 2 x values / 2].
    """
    bits = bit_rows(clones)
    others = np.array([np.delete(np.arange(clones), j) for j in range(clones)], np.int64)
    halves = np.array([np.argsort(bits[:, j], kind="stable") for j in range(clones)], np.int64)
    return bits, others, halves.reshape(clones, 2, 2**clones // 2)


@record(eq=False)
class Tables:
    """Pieces of any truth table.

    `truth` is [joint values of the recovered atoms x joint values of the clones x pieces].
    """

    truth: Mask

    @cached_property
    def _sides(self) -> Mask:
        """`truth` and its negation, along a new first axis: false, then true."""
        return np.array([~self.truth, self.truth])

    def sum_out(self, weights: Floats, clone_weights: Floats) -> Summed:
        """Sum out the clones, whose weights w' are `clone_weights` [clones x pieces].

        `weights` is [pieces], and infinite for a hard one.
        """
        count = len(clone_weights)
        bits, others, halves = _layout(count)
        priors = log_probabilities(clone_weights)
        joint = priors[bits, np.arange(count)].sum(axis=1)
        chances = log_sum(np.where(self._sides, joint, -np.inf), 2)
        constants, tables = _weigh(chances, weights, not count)

        def messages(marginals: Floats) -> Floats:
            outside = normalised(marginals - finite(tables), 0)
            by_clones = log_sum(np.where(self._sides, outside[:, None], -np.inf), 1)
            rest = priors[_layout(count - 1)[0], others[:, None, :]].sum(axis=2)
            _, totals = _weigh(log_sum(by_clones[:, halves] + rest[:, None], 3), weights)
            return np.asarray(totals[:, 1] - totals[:, 0])

        def chance_true(marginals: Floats) -> Floats:
            given_atoms = probability(chances[1] + finite(weights) - chances[0])
            soft = (np.exp(normalised(marginals, 0)) * given_atoms).sum(axis=0)
            return np.where(np.isinf(weights), 1.0, soft)

        return Summed(constants, tables, messages, chance_true)


def _weigh(chances: Floats, weights: Floats, no_clones: bool = False) -> tuple[Floats, Floats]:
    """log(Pr(false) + Pr(true) e^weight), as a constant for each table and the remainder.

    `chances` is [2 x ... x entries x pieces], and gives [... x pieces] and [... x entries x
    pieces].
    """
    false, true = chances
    extremes = chances.max(axis=-2, keepdims=True) + chances.min(axis=-2, keepdims=True)
    side = (extremes[1] >= extremes[0]) | np.isinf(weights)
    if no_clones:
        # The heavier side is then 0, so that a huge weight swamps nothing that is added to it.
        side = (weights > 0)[None]
    change = np.where(side, -weights, weights)
    remainder = tilt(np.where(side, true, false), np.where(side, false, true), change)
    return np.where(side[..., 0, :], finite(weights), 0.0), remainder


@record(eq=False)
class Clauses:
    """Fully relaxed pieces in which one joint value differs from the rest, in linear time.

    `signs` [clones x pieces] is 1 where that value has the clone true, else -1. `odd_true` [pieces]
    marks the conjunctions, which are soft; the others are clauses. In these and in the weights, one
    piece may stand for all. `held` [clones x pieces] is infinite where a clone's atom is forced.
    """

    signs: Floats
    odd_true: Mask
    held: Floats | None = None

    def sum_out(self, weights: Floats, clone_weights: Floats) -> Summed:
        """As `Tables.sum_out`."""
        if self.held is not None:
            free = self.held == 0
            own = Clauses(self.signs, self.odd_true).sum_out(weights, clone_weights + self.held)
            return replace(own, messages=lambda given: np.where(free, own.messages(given), 0.0))
        change = np.where(self.odd_true, weights, -weights)
        if np.abs(weights).max() <= tuning.MILD_WEIGHT:
            totals = _leaving_out(self._agreeing(clone_weights), np.multiply, 1.0)
            totals *= np.expm1(change)
            np.log1p(totals, out=totals)
        else:
            totals = _in_logs(clone_weights * self.signs, change)
        constants = np.zeros(totals.shape[1]) + np.where(self.odd_true, 0.0, finite(weights))

        def chance_true(_: Floats) -> Floats:
            agree = log_probabilities(clone_weights * self.signs)[1]
            odd = np.minimum(agree.sum(axis=0) + change - totals[-1], 0)
            return np.asarray(np.where(self.odd_true, np.exp(odd), -np.expm1(odd)))

        return Summed(constants, totals[-1:], lambda _: totals[:-1] * self.signs, chance_true)

    def tell(self, weights: Floats, clone_weights: Floats) -> Floats:
        """The messages of `sum_out`, and no more."""
        if self.held is not None or np.abs(weights).max() > tuning.MILD_WEIGHT:
            return self.sum_out(weights, clone_weights).messages(weights)
        agree = self._agreeing(clone_weights)
        others = agree[::-1] if len(agree) == 2 else _leaving_out(agree, np.multiply, 1.0)[:-1]
        others *= np.expm1(np.where(self.odd_true, weights, -weights))
        np.log1p(others, out=others)
        others *= self.signs
        return others

    def _agreeing(self, clone_weights: Floats) -> Floats:
        """[clones x pieces]: each one's chance of having the odd value."""
        agree = clone_weights * -self.signs
        with np.errstate(over="ignore"):
            np.exp(agree, out=agree)
        agree += 1
        return np.asarray(np.reciprocal(agree, out=agree))


def _in_logs(logits: Floats, change: Floats) -> Floats:
    """The totals of `Clauses.sum_out` [clones + 1 x pieces], for weights of any size.

    `logits` [clones x pieces] are those of agreeing with the odd value, which weighs `change`
    [pieces].
    """
    differ, agree = log_probabilities(logits)
    chance = _leaving_out(agree, np.add, 0.0)
    usual = log(-np.expm1(chance))
    # Near certainty the subtraction above underflows, and a strong clause would seem broken.
    sure = chance > -1e-200
    if len(near := np.flatnonzero(sure.any(axis=0) & (change < -400))):
        exact = _leaving_out(differ[:, near], np.logaddexp, -np.inf)
        usual[:, near] = np.where(sure[:, near], exact, usual[:, near])
    return tilt(usual, chance, change)


def _leaving_out(values: Floats, add: np.ufunc, zero: float) -> Floats:
    """Combine the rows of `values` [rows x columns], with no subtraction: [rows + 1 x columns].

    Row j of the result leaves out row j, and the last leaves out none.
    """
    result = np.full((len(values) + 1, values.shape[1]), zero)
    if len(values) > tuning.MANY_ROWS:
        add.accumulate(values, out=result[1:])
        add(result[:-2], add.accumulate(values[:0:-1])[::-1], out=result[:-2])
        return result
    for row, value in enumerate(values):
        add(result[row], value, out=result[row + 1])
    after = np.full(values.shape[1], zero)
    for row in range(len(values) - 1, 0, -1):
        add(after, values[row], out=after)
        add(result[row - 1], after, out=result[row - 1])
    return result
