"""Sum the clones out of many pieces at once, and later recover what each clone is told."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from lrcr.arrays import Floats, Ints, Mask
from lrcr.logspace import finite, log, log_probabilities, log_sum, normalised, tilt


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
    bits = (np.arange(2**clones)[:, None] >> np.arange(clones)[::-1]) & 1
    others = np.array([np.delete(np.arange(clones), j) for j in range(clones)], np.int64)
    halves = np.array([np.argsort(bits[:, j], kind="stable") for j in range(clones)], np.int64)
    return bits, others, halves.reshape(clones, 2, 2**clones // 2)


@dataclass(frozen=True)
class Tables:
    """`truth` is [pieces x joint values of the recovered atoms x joint values of the clones]."""

    truth: Mask

    def sum_out(self, weights: Floats, clone_weights: Floats) -> Summed:
        """A hard piece has an infinite weight."""
        count = clone_weights.shape[1]
        bits, others, halves = _layout(count)
        priors = log_probabilities(clone_weights)
        joint = priors[:, np.arange(count), bits].sum(axis=2)[:, None, :]
        sides = np.where(np.stack([~self.truth, self.truth]), 0.0, -np.inf)
        constants, tables = _weigh(log_sum(sides + joint, 3), weights)

        def messages(marginals: Floats) -> Floats:
            outside = normalised(marginals - finite(tables), 1)
            by_clones = log_sum(sides + outside[:, :, None], 2)
            rest = priors[:, others[:, None, :], _layout(count - 1)[0]].sum(axis=3)
            given = log_sum(by_clones[:, :, halves] + rest[:, :, None, :], 4)
            _, totals = _weigh(given, weights[:, None])
            return np.asarray(totals[..., 1] - totals[..., 0])

        return Summed(constants, tables, messages)


def _weigh(chances: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """log(Pr(false) + Pr(true) e^weight) along the last axis, as a constant and a remainder."""
    false, true = chances
    mostly_true = true.max(axis=-1) + true.min(axis=-1) >= false.max(axis=-1) + false.min(axis=-1)
    mostly_true |= np.isinf(weights)
    side = mostly_true[..., None]
    change = np.where(mostly_true, -weights, weights)[..., None]
    remainder = tilt(np.where(side, true, false), np.where(side, false, true), change)
    return np.where(mostly_true, finite(weights), 0.0), remainder


@dataclass(frozen=True)
class Clauses:
    """Fully relaxed pieces in which one joint value differs from the rest, in linear time.

    `signs` [clones x pieces] is 1 where that value has the clone true, else -1. `odd_true` marks
    the conjunctions, which are soft; the others are clauses.
    """

    signs: Floats
    odd_true: Mask

    def sum_out(self, weights: Floats, clone_weights: Floats) -> Summed:
        logits = clone_weights.T * self.signs
        agree = np.minimum(logits, 0) - np.log1p(np.exp(-np.abs(logits)))
        change = np.where(self.odd_true, weights, -weights)
        # Row j leaves clone j out, and the last row leaves none out.
        chance = _leaving_out(agree, np.add, 0.0)
        usual = log(-np.expm1(chance))
        # Near certainty the subtraction above underflows, and a hard clause would seem broken.
        near = np.flatnonzero(np.isinf(weights) & (chance.max(axis=0) > -1e-200))
        if len(near):
            exact = _leaving_out((agree - logits)[:, near], np.logaddexp, -np.inf)
            usual[:, near] = np.where(chance[:, near] > -1e-200, exact, usual[:, near])
        totals = tilt(usual, chance, change)
        constants = np.where(self.odd_true, 0.0, finite(weights))
        return Summed(constants, totals[-1][:, None], lambda _: (totals[:-1] * self.signs).T)


def _leaving_out(values: Floats, add: np.ufunc, zero: float) -> Floats:
    """Sums without each row in turn, and then in full, with no subtraction."""
    result = np.full((len(values) + 1, values.shape[1]), zero)
    for row, value in enumerate(values):
        add(result[row], value, out=result[row + 1])
    after = np.full(values.shape[1], zero)
    for row in range(len(values) - 1, 0, -1):
        add(after, values[row], out=after)
        add(result[row - 1], after, out=result[row - 1])
    return result
