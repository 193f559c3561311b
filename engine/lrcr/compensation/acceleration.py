"""Find a stable fixed point of a map, by adaptive damping and Anderson acceleration."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lrcr.arrays import Floats

#: From a point to the change that the undamped iteration would make there.
Residual = Callable[[Floats], Floats]

_MEMORY = 8
_PROBES = 8
_PROBE_LENGTH = 1e-6
_PATIENCE = 25


def fixed_point(residual: Residual, start: Floats, tolerance: float) -> None:
    """Return once `residual` has been within `tolerance` at a point where damping would stay.

    It never gives up: `residual` raises when the caller has had enough.
    """
    point, change, leapt = _anderson(residual, start, tolerance, 1.0)
    if not leapt or _stable(residual, point, change, point - start):
        return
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


def _anderson(
    residual: Residual, point: Floats, tolerance: float, most: float
) -> tuple[Floats, Floats, bool]:
    steps, differences = np.empty((2, _MEMORY, len(point)))
    stored = stalled = 0
    share, reach, leapt = most, 2.0, False
    change = residual(point)
    best = size = float(np.linalg.norm(change))
    while np.abs(change).max() > tolerance:
        step = share * change
        leap = None
        if stored:
            used = min(stored, _MEMORY)
            leap = _leap(steps[:used], differences[:used], change, share, reach)
        step = step if leap is None else leap
        following = residual(point + step)
        new_size = float(np.linalg.norm(following))
        if leap is None:
            share = min(_adapted(share, step, following - change), most)
        if leap is not None and new_size > 2 * size:
            stored, reach = 0, float(np.abs(step).max()) / 2
        else:
            steps[stored % _MEMORY], differences[stored % _MEMORY] = step, following - change
            stored += 1
            leapt |= leap is not None
            reach = min(2 * reach, 2.0)
            point, change, size = point + step, following, new_size
        stalled = 0 if size < 0.9 * best else stalled + 1
        best = size if stalled == 0 else best
        if stalled == _PATIENCE:
            most = max(most / 2, 1e-3)
            share, stored, stalled, best = min(share, most), 0, 0, size
    return point, change, leapt


def _leap(
    steps: Floats, differences: Floats, change: Floats, share: float, reach: float
) -> Floats | None:
    """Anderson's step, or None where it runs against the iteration, towards a repelling point."""
    gram = differences @ differences.T
    norms = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    scaled = gram / norms / norms[:, None] + 1e-12 * np.eye(len(gram))
    mix = np.linalg.solve(scaled, differences @ change / norms) / norms
    step = share * (change - mix @ differences) - mix @ steps
    if not step @ change > 0:
        return None
    longest = float(np.abs(step).max())
    return np.asarray(step * min(1.0, max(reach, share * np.abs(change).max()) / longest))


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
