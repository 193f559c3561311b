"""Find a stable fixed point of a map, by adaptive damping and Anderson acceleration.

It knows nothing of models. Every point, step, change and direction is a vector of one length.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lrcr import tuning
from lrcr.arrays import Floats
from lrcr.rcr.compensation.history import LongHistory, ShortHistory

#: From a point to the change that the undamped iteration would make there.
ChangeAt = Callable[[Floats], Floats]


def fixed_point(change_at: ChangeAt, start: Floats, tolerance: float) -> None:
    """Return once `change_at` has been within `tolerance` at a point where damping would stay.

    It never gives up: `change_at` raises when the caller has had enough.
    """
    search = _Anderson(change_at, start)
    search.run(tolerance)
    if not search.leapt or search.contracts():
        return
    if not _stable(change_at, search.point, search.change, search.point - start):
        # Acceleration can land on the unstable point between two modes. Damping alone cannot.
        _damped(change_at, start, tolerance)


def largest(vector: Floats) -> float:
    """Its largest absolute entry, without a copy."""
    return max(float(vector.max()), -float(vector.min()))


def adapted(share: float, step: Floats, difference: Floats) -> float:
    """The share of the change to take next, from how the last plain step altered the change."""
    slope = float(step @ difference) / max(float(step @ step), 1e-300)
    if share * slope < -tuning.OVERSHOOT:
        return max(-1 / slope, share / 4)
    return min(share * tuning.SHARE_GROWTH, 1.0) if share * slope > -tuning.UNDERSHOOT else share


def _damped(change_at: ChangeAt, point: Floats, tolerance: float) -> None:
    share = 0.5
    change = change_at(point)
    while np.abs(change).max() > tolerance:
        step, before = share * change, change
        point = point + step
        change = change_at(point)
        share = min(adapted(share, step, change - before), 0.5)


class _Anderson:
    def __init__(self, change_at: ChangeAt, start: Floats) -> None:
        self.change_at = change_at
        self.point, self.change = start, change_at(start)
        self.size, self.leapt = float(np.linalg.norm(self.change)), False
        self.history = (LongHistory if len(start) > tuning.MANY_WEIGHTS else ShortHistory)(
            len(start)
        )
        self.share = self.most = 1.0
        self.reach = tuning.LONGEST_LEAP

    def run(self, tolerance: float) -> None:
        best, stalled, anchor = self.size, 0, self.change
        while largest(self.change) > tolerance:
            self._advance()
            size = self.size
            if size < tuning.PROGRESS * best:
                best, stalled, anchor = size, 0, self.change
            # A steady drift only needs time.
            elif self.change @ anchor < tuning.STEADY_DRIFT * size * np.linalg.norm(anchor):
                stalled += 1
            if stalled == tuning.PATIENCE:
                self.most = max(self.most / 2, tuning.LEAST_SHARE)
                self.share, self.history.stored = min(self.share, self.most), 0
                best, stalled, anchor = size, 0, self.change

    def _advance(self) -> None:
        leap = self._leap() if self.history.stored else None
        step = self.share * self.change if leap is None else leap
        point = self.point + step
        following = self.change_at(point)
        size = float(np.linalg.norm(following))
        if leap is None:
            self.share = min(adapted(self.share, step, following - self.change), self.most)
        elif size > 2 * self.size:
            self.history.stored, self.reach = 0, largest(step) / 2
            return
        if len(step) <= tuning.MANY_WEIGHTS and np.abs(step).max() > 1:
            # After so long a step, the earlier ones describe another part of the map.
            self.history.stored = 0
        self.history.add(step, self.change, following)
        if leap is not None:
            self.leapt, self.reach = True, min(2 * self.reach, tuning.LONGEST_LEAP)
        self.point, self.change, self.size = point, following, size

    def _leap(self) -> Floats | None:
        """Anderson's step, or None if it runs against the iteration, towards a repelling point."""
        step = self.history.extrapolate(self.change, self.share)
        if not step @ self.change > 0:
            return None
        if (length := largest(step)) > self.reach:
            step *= min(1.0, max(self.reach, self.share * largest(self.change)) / length)
        return np.asarray(step)

    def contracts(self) -> bool:
        """Whether the last, short steps already show that small moves die away."""
        gram, products = self.history.products()
        lengths = np.sqrt(gram.diagonal())
        local = (lengths < tuning.LINEAR_STEP) & (lengths > 0)
        if local.sum() < 3:
            return False
        scale = np.where(local, 1 / np.maximum(lengths, 1e-300), 0)
        spreads, axes = np.linalg.eigh(gram * scale * scale[:, None])
        basis = (
            scale[:, None]
            * axes[:, spreads > tuning.KRYLOV_NOISE]
            / np.sqrt(spreads[spreads > tuning.KRYLOV_NOISE])
        )
        slopes = basis.T @ products @ basis
        return bool(np.linalg.eigvals(slopes).real.max() < -tuning.CLEAR_DECAY)


def _stable(change_at: ChangeAt, point: Floats, change: Floats, direction: Floats) -> bool:
    """Whether small moves die away, by Arnoldi's method from `direction`."""
    basis = [direction / max(float(np.linalg.norm(direction)), 1e-300)]
    limit = min(tuning.MOST_PROBES, len(point))
    projected = np.zeros((limit + 1, limit))
    for column in range(limit):
        image = (change_at(point + tuning.PROBE_LENGTH * basis[-1]) - change) / tuning.PROBE_LENGTH
        for row, vector in enumerate(basis):
            projected[row, column] = vector @ image
            image -= projected[row, column] * vector
        projected[column + 1, column] = rest = float(np.linalg.norm(image))
        growth = float(np.linalg.eigvals(projected[: column + 1, : column + 1]).real.max())
        if rest < tuning.KRYLOV_NOISE or (column and rest < -tuning.SETTLED_GROWTH * growth):
            break
        basis.append(image / rest)
    return growth < tuning.KRYLOV_NOISE
