"""Rounding, made visible: a second run moves every number by about its last digit."""

from __future__ import annotations

import numpy as np

from lrcr.arrays import Floats, scramble
from lrcr.logspace import finite

LAST_DIGIT = 2.0**-52


def jittered(values: Floats, shake: float, salt: int, scale: Floats | float = 0.0) -> Floats:
    """Each value moved by up to `shake` times its size and `scale`, the same way on every run."""
    if not shake:
        return values
    noise = scramble(np.arange(values.size, dtype=np.uint64) + np.uint64(salt * 7919 + 1))
    # Between a half and one in size, so that no value is left as it was.
    share = np.where(noise & np.uint64(1), 1.0, -1.0) * (0.5 + noise / 2.0**65)
    return values + shake * share.reshape(values.shape) * (np.abs(finite(values)) + scale)
