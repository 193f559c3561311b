"""Notice when recovery has stopped paying, so that `--recover auto` can end early."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lrcr import timing, tuning
from lrcr.arrays import Floats, Ints
from lrcr.budget import Budget, now
from lrcr.logspace import probability


class _Mark(NamedTuple):
    time: float
    #: [the classes asked for]
    probabilities: Floats


class Payoff:
    """Watches the answers for the `classes` [rows] that were asked for, from `logits` [classes]."""

    def __init__(self, classes: Ints, logits: Floats, budget: Budget) -> None:
        self._classes, self._budget = classes[classes >= 0], budget
        #: Steps that move nothing often prepare one that does, so they are judged in stretches.
        self._stretch = timing.SHARE_BEFORE_GIVING_UP * budget.remaining()
        self._marks = [self._mark(logits)]
        #: The seconds that a step should take. Dear ones wait until cheap ones have paid.
        self.allowance = self._stretch / 2

    def _mark(self, logits: Floats) -> _Mark:
        return _Mark(now(), probability(logits[self._classes]))

    def exhausted(self, logits: Floats) -> bool:
        """Whether, at the pace up to these `logits` [classes], the time left would gain nothing."""
        self._marks.append(latest := self._mark(logits))
        while latest.time - self._marks[1].time >= self._stretch and len(self._marks) > 2:
            del self._marks[0]
        seconds = latest.time - self._marks[0].time
        moves = np.abs(latest.probabilities - self._marks[0].probabilities)
        if not (len(moves) and 0 < self._stretch < math.inf):
            self.allowance = math.inf
            return False
        stretches_left = max(self._budget.remaining() / max(seconds, self._stretch), 1)
        if (
            moves.mean() * stretches_left >= tuning.WORTHWHILE_MEAN_MOVE
            or moves.max() >= tuning.WORTHWHILE_MOVE
        ):
            self.allowance = math.inf
            return False
        return seconds >= self._stretch
