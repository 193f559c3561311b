"""What Anderson acceleration remembers: its last steps, and how each altered the change.

Every step and change is a vector of one length.
"""

from __future__ import annotations

import numpy as np

from lrcr import tuning
from lrcr.arrays import Floats


class ShortHistory:
    """It has `stored` steps so far, and keeps the last few. Setting that to 0 forgets them."""

    def __init__(self, length: int, memory: int | None = None, real: type = float) -> None:
        #: [memory x length]
        self.steps: Floats = np.empty((memory or tuning.SHORT_HISTORY, length), real)
        self.differences = np.empty_like(self.steps)
        #: [memory x memory]: the products of the differences.
        self.gram = np.zeros((len(self.steps),) * 2)
        self.stored = 0

    def add(self, step: Floats, before: Floats, after: Floats) -> None:
        """Remember that the change went from `before` to `after` with this `step`."""
        slot = self._store(step, before, after)
        self._enter(slot, self.differences[: self.stored] @ self.differences[slot])

    def extrapolate(self, change: Floats, share: float) -> Floats:
        """Anderson's step from the point with this `change`, with that `share` of what is left."""
        steps, differences = self.steps[: self.stored], self.differences[: self.stored]
        mix = self._mix(differences @ change)
        return np.asarray((change - mix @ differences) * share - mix @ steps)

    def products(self) -> tuple[Floats, Floats]:
        """Those of the steps with the steps, and with the differences: both [kept x kept]."""
        steps = self.steps[: self.stored]
        return (steps @ steps.T).astype(float), steps @ self.differences[: self.stored].T

    def _store(self, step: Floats, before: Floats, after: Floats) -> int:
        slot = self.stored % len(self.steps)
        self.steps[slot] = step
        np.subtract(after, before, out=self.differences[slot], casting="same_kind")
        self.stored += 1
        return slot

    def _enter(self, slot: int, products: Floats) -> None:
        self.gram[slot, : len(products)] = self.gram[: len(products), slot] = products

    def _mix(self, target: Floats) -> Floats:
        """[kept]: the differences that best make up a change, from its products with them."""
        gram, real = self.gram[: self.stored, : self.stored], self.steps.dtype
        norms = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
        scaled = gram / norms / norms[:, None] + np.finfo(real).eps ** 0.75 * np.eye(len(gram))
        return np.asarray(np.linalg.solve(scaled, target / norms) / norms, real)


class LongHistory(ShortHistory):
    """For long vectors, where reading the history is the cost. It reads half as much of it.

    It only steers, so single precision does. Each step is kept with a share of its difference
    added, as `extrapolate` needs it. That must be given the last change that `add` was.
    """

    def __init__(self, length: int) -> None:
        super().__init__(length, tuning.LONG_HISTORY, np.float32)
        self._share = 1.0
        #: [kept]: the products of the differences with the last change.
        self._target = np.zeros(0)

    def add(self, step: Floats, before: Floats, after: Floats) -> None:
        slot, change = self._store(step, before, after), after.astype(np.float32)
        differences, own, earlier = (
            self.differences[: self.stored],
            self.differences[slot],
            self._target,
        )
        self.steps[slot] += own if self._share == 1 else self._share * own
        self._target, square = differences @ change, own @ own
        if self.stored == 1 or square < tuning.PLAIN_DIFFERENCE**2 * (change @ change):
            self._enter(slot, differences @ own)
            return
        products = self._target - np.resize(earlier, len(differences))
        products[slot] = square
        self._enter(slot, products)

    def extrapolate(self, change: Floats, share: float) -> Floats:
        self._hold(share)
        ahead = self._mix(self._target) @ self.steps[: self.stored]
        return np.asarray((change if share == 1 else share * change) - ahead)

    def products(self) -> tuple[Floats, Floats]:
        self._hold(0.0)
        return super().products()

    def _hold(self, share: float) -> None:
        """Keep the steps with this `share` of their differences."""
        if share != self._share:
            for step, difference in zip(self.steps[: self.stored], self.differences, strict=False):
                step += (share - self._share) * difference
            self._share = share
