"""Sum the clones out of many pieces at once, and later find what each clone is told.

Pieces run along the last axis of every array, where numpy is fastest.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from lrcr.arrays import Floats, Ints, Mask, bit_rows
from lrcr.logspace import finite, log, log_probabilities, log_sum, normalised, tilt

#: Up to this weight, plain probabilities lose nothing that matters, and are three times as fast.
_MILD_WEIGHT = 6.0


@dataclass(frozen=True)
class Summed:
    """One ground piece weighs `constants` + `tables`, in logs, over its recovered atoms.

    `messages` takes those atoms' log marginal, and gives logit Pr(clone) - w' for each clone.
    """

    constants: Floats
    tables: Floats
    messages: Callable[[Floats], Floats]


@cache
def _layout(clones: int) -> tuple[Ints, Ints, Ints]:
    """Each joint value's bits; for each clone the others; the joint values by that clone's bit."""
    bits = bit_rows(clones)
    others = np.array([np.delete(np.arange(clones), j) for j in range(clones)], np.int64)
    halves = np.array([np.argsort(bits[:, j], kind="stable") for j in range(clones)], np.int64)
    return bits, others, halves.reshape(clones, 2, 2**clones // 2)


@dataclass(frozen=True)
class Tables:
    """`truth` is [joint values of the recovered atoms x joint values of the clones x pieces]."""

    truth: Mask

    @cached_property
    def _sides(self) -> Mask:
        return np.array([~self.truth, self.truth])

    def sum_out(self, weights: Floats, clone_weights: Floats) -> Summed:
        """A hard piece has an infinite weight."""
        count = len(clone_weights)
        bits, others, halves = _layout(count)
        priors = log_probabilities(clone_weights)
        joint = priors[bits, np.arange(count)].sum(axis=1)
        constants, tables = _weigh(
            log_sum(np.where(self._sides, joint, -np.inf), 2), weights, not count
        )

        def messages(marginals: Floats) -> Floats:
            outside = normalised(marginals - finite(tables), 0)
            by_clones = log_sum(np.where(self._sides, outside[:, None], -np.inf), 1)
            rest = priors[_layout(count - 1)[0], others[:, None, :]].sum(axis=2)
            _, totals = _weigh(log_sum(by_clones[:, halves] + rest[:, None], 3), weights)
            return np.asarray(totals[:, 1] - totals[:, 0])

        return Summed(constants, tables, messages)


def _weigh(chances: Floats, weights: Floats, exact: bool = False) -> tuple[Floats, Floats]:
    """log(Pr(false) + Pr(true) e^weight), as a constant for each table and the remainder."""
    false, true = chances
    extremes = chances.max(axis=-2, keepdims=True) + chances.min(axis=-2, keepdims=True)
    side = (extremes[1] >= extremes[0]) | np.isinf(weights)
    if exact:
        # The heavier side is then 0, so that a huge weight swamps nothing that is added to it.
        side = (weights > 0)[None]
    change = np.where(side, -weights, weights)
    remainder = tilt(np.where(side, true, false), np.where(side, false, true), change)
    return np.where(side[..., 0, :], finite(weights), 0.0), remainder


@dataclass(frozen=True)
class Clauses:
    """Fully relaxed pieces in which one joint value differs from the rest, in linear time.

    `signs` [clones x pieces] is 1 where that value has the clone true, else -1. `odd_true` marks
    the conjunctions, which are soft; the others are clauses.
    """

    signs: Floats
    odd_true: Mask

    def sum_out(self, weights: Floats, clone_weights: Floats) -> Summed:
        logits = clone_weights * self.signs
        change = np.where(self.odd_true, weights, -weights)
        if np.abs(weights).max() <= _MILD_WEIGHT:
            agree = 1 / (1 + np.exp(-np.maximum(logits, -700)))
            totals = np.log1p(_leaving_out(agree, np.multiply, 1.0) * np.expm1(change))
        else:
            totals = _in_logs(logits, change)
        constants = np.where(self.odd_true, 0.0, finite(weights))
        return Summed(constants, totals[-1:], lambda _: totals[:-1] * self.signs)


def _in_logs(logits: Floats, change: Floats) -> Floats:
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
    """Row j combines all rows but j, and one more row combines them all, with no subtraction."""
    result = np.full((len(values) + 1, values.shape[1]), zero)
    for row, value in enumerate(values):
        add(result[row], value, out=result[row + 1])
    after = np.full(values.shape[1], zero)
    for row in range(len(values) - 1, 0, -1):
        add(after, values[row], out=after)
        add(result[row - 1], after, out=result[row - 1])
    return result
