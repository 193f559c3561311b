"""Sums with negative terms, which Skolem atoms bring.

A Skolem atom weighs -1 when true. Its sign is applied only as it is summed out, and what is left
is then the weight of real worlds. So the forward pass subtracts at once, and its tables stay logs
of positive numbers. The backward pass keeps marginals as two parts, positive and negative, along a
leading axis. With no Skolem atoms that axis has length one.
"""

from __future__ import annotations

import numpy as np

from lrcr.arrays import Floats, Mask
from lrcr.logspace import finite, log, log_sum


def net(positive: Floats, negative: Floats, shake: float) -> Floats:
    """log(e^positive - e^negative), with `negative` understated by rounding if `shake`."""
    gap = np.minimum(negative - finite(positive), 0) - shake * (np.abs(finite(positive)) + 1e-250)
    return positive + log(-np.expm1(gap))


def signed_sum(values: Floats, negative: Mask | None, shake: float) -> Floats:
    """Over the first axis, along which `negative` marks the terms to subtract."""
    if negative is None:
        return log_sum(values, 0)
    positives, negatives = (
        log_sum(values[rows], 0) if rows.any() else np.full(values.shape[1:], -np.inf)
        for rows in (~negative, negative)
    )
    return net(positives, negatives, shake)


def signed(parts: Floats, negative: Mask | None) -> Floats:
    """Swap the two parts of a marginal in the rows that `negative` marks."""
    return parts if negative is None else np.where(negative[:, None], parts[::-1], parts)
