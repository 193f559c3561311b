"""Find a stable fixed point of a map, by adaptive damping and Anderson acceleration."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lrcr.arrays import Floats

#: From a point to the change that the undamped iteration would make there.
Residual = Callable[[Floats], Floats]

#: A lifted system forgets its wild first steps quickly. A large one has many slow directions.
_SHORT_MEMORY, _LONG_MEMORY, _LARGE = 6, 24, 1000
_REACH = 5.0
_PROBES = 8
_PROBE_LENGTH = 1e-6
#: Steps shorter than this see a linear map.
_LOCAL = 1e-2
#: Iterations without progress, after which the damping is raised.
_PATIENCE = 25


def fixed_point(residual: Residual, start: Floats, tolerance: float) -> None:
    """Return once `residual` has been within `tolerance` at a point where damping would stay.

    It never gives up: `residual` raises when the caller has had enough.
    """
    search = _Anderson(residual, start)
    search.run(tolerance)
    if not search.leapt or search.contracts():
        return
    if not _stable(residual, search.point, search.change, search.point - start):
        # Acceleration can land on the unstable point between two modes. Damping alone cannot.
        _damped(residual, start, tolerance)


def _adapted(share: float, step: Floats, difference: Floats) -> float:
    """The share of the change to take next, from how the last plain step altered the change."""
    slope = float(step @ difference) / max(float(step @ step), 1e-300)
    if share * slope < -1.3:
        return max(-1 / slope, share / 4)
    return min(share * 1.2, 1.0) if share * slope > -0.7 else share


def _damped(residual: Residual, point: Floats, tolerance: float) -> None:
    share = 0.5
    change = residual(point)
    while np.abs(change).max() > tolerance:
        step, before = share * change, change
        point = point + step
        change = residual(point)
        share = min(_adapted(share, step, change - before), 0.5)


class _Anderson:
    def __init__(self, residual: Residual, start: Floats) -> None:
        self.residual = residual
        self.point, self.change = start, residual(start)
        self.leapt = False
        # The history only steers, so single precision does where memory traffic is the cost.
        memory, real = (_LONG_MEMORY, np.float32) if len(start) > _LARGE else (_SHORT_MEMORY, float)
        self.steps, self.differences = np.empty((2, memory, len(start)), real)
        self.gram = np.zeros((memory, memory))
        self.stored = 0
        self.share = self.most = 1.0
        self.reach = _REACH

    def run(self, tolerance: float) -> None:
        best, stalled, anchor = float(np.linalg.norm(self.change)), 0, self.change
        while np.abs(self.change).max() > tolerance:
            self._advance()
            size = float(np.linalg.norm(self.change))
            if size < 0.9 * best:
                best, stalled, anchor = size, 0, self.change
            # A steady drift only needs time.
            elif self.change @ anchor < 0.9 * size * np.linalg.norm(anchor):
                stalled += 1
            if stalled == _PATIENCE:
                self.most = max(self.most / 2, 1e-3)
                self.share, self.stored = min(self.share, self.most), 0
                best, stalled, anchor = size, 0, self.change

    def _advance(self) -> None:
        leap = self._leap() if self.stored else None
        step = self.share * self.change if leap is None else leap
        following = self.residual(self.point + step)
        if leap is None:
            self.share = min(_adapted(self.share, step, following - self.change), self.most)
        elif np.linalg.norm(following) > 2 * np.linalg.norm(self.change):
            self.stored, self.reach = 0, float(np.abs(step).max()) / 2
            return
        if len(step) <= _LARGE and np.abs(step).max() > 1:
            # After so long a step, the earlier ones describe another part of the map.
            self.stored = 0
        slot = self.stored % len(self.steps)
        self.steps[slot], self.differences[slot] = step, following - self.change
        self.stored += 1
        products = self.differences[: self.stored] @ self.differences[slot]
        self.gram[slot, : len(products)] = self.gram[: len(products), slot] = products
        if leap is not None:
            self.leapt, self.reach = True, min(2 * self.reach, _REACH)
        self.point, self.change = self.point + step, following

    def _leap(self) -> Floats | None:
        """Anderson's step, or None if it runs against the iteration, towards a repelling point."""
        steps, differences = self.steps[: self.stored], self.differences[: self.stored]
        gram, real = self.gram[: self.stored, : self.stored], steps.dtype
        norms = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
        scaled = gram / norms / norms[:, None] + np.finfo(real).eps ** 0.75 * np.eye(len(gram))
        target = differences @ self.change.astype(real)
        mix = (np.linalg.solve(scaled, target / norms) / norms).astype(real)
        step = self.share * (self.change - mix @ differences) - mix @ steps
        if not step @ self.change > 0:
            return None
        longest = max(self.reach, self.share * np.abs(self.change).max())
        return np.asarray(step * min(1.0, longest / np.abs(step).max()))

    def contracts(self) -> bool:
        """Whether the last, short steps already show that small moves die away."""
        steps, differences = self.steps[: self.stored], self.differences[: self.stored]
        gram, products = (steps @ steps.T).astype(float), steps @ differences.T
        lengths = np.sqrt(gram.diagonal())
        local = (lengths < _LOCAL) & (lengths > 0)
        if local.sum() < 3:
            return False
        scale = np.where(local, 1 / np.maximum(lengths, 1e-300), 0)
        spreads, axes = np.linalg.eigh(gram * scale * scale[:, None])
        basis = scale[:, None] * axes[:, spreads > 1e-4] / np.sqrt(spreads[spreads > 1e-4])
        slopes = basis.T @ products @ basis
        return bool(np.linalg.eigvals(slopes).real.max() < -0.05)


def _stable(residual: Residual, point: Floats, change: Floats, direction: Floats) -> bool:
    """Whether small moves die away, by Arnoldi's method from `direction`."""
    basis = [direction / max(float(np.linalg.norm(direction)), 1e-300)]
    limit = min(_PROBES, len(point))
    projected = np.zeros((limit + 1, limit))
    for column in range(limit):
        image = (residual(point + _PROBE_LENGTH * basis[-1]) - change) / _PROBE_LENGTH
        for row, vector in enumerate(basis):
            projected[row, column] = vector @ image
            image -= projected[row, column] * vector
        projected[column + 1, column] = rest = float(np.linalg.norm(image))
        growth = float(np.linalg.eigvals(projected[: column + 1, : column + 1]).real.max())
        if rest < 1e-4 or (column and rest < -0.1 * growth):
            break
        basis.append(image / rest)
    return growth < 1e-4
