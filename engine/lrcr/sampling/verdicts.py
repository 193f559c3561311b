"""Give each atom the better supported of two values: RCR's, and the mean of the samples.

Samples have noise and no bias, and RCR has bias and no noise. Where the two differ by no more than
the noise, over atoms that are alike, the bias is the smaller, so RCR's values stand. Either way the
error is the samples'.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrcr.arrays import Floats, Ints, Mask, unique_rows
from lrcr.sampling import settings
from lrcr.sampling.estimates import RunEstimates, bounded


class Verdict(NamedTuple):
    """Each is [atoms]: whether the samples' value is the better, and the error of the better."""

    sampled: Mask
    errors: Floats


def judge(found: RunEstimates, rival: Floats, kinds: Ints) -> Verdict:
    """Between what was `found` and the `rival` [atoms] probabilities.

    Atoms are alike if their rows of `kinds` [atoms x columns] agree, and their noise is near.
    """
    p, known = found.p, ~np.isnan(found.errors)
    gaps = np.nan_to_num(np.abs(rival - p))
    noise = np.nan_to_num(found.noise) + 1e-12
    _, alike = unique_rows(np.column_stack([kinds, np.floor(np.log2(noise) / 3)]).astype(np.int64))
    sizes = np.bincount(alike)
    # The largest gap that noise alone would leave among so many, with room for its heavy tails.
    usual = (settings.REFUTED + 0.5 + np.sqrt(3 * np.log(sizes)))[alike]
    scores = np.minimum(gaps / noise, usual)
    agrees = np.bincount(alike, scores**2) < settings.RIVAL_VARIANCE * sizes
    # A few atoms show no bias unless one is beyond what noise explains.
    agrees |= np.bincount(alike, scores > settings.REFUTED) == 0
    kept = agrees[alike] & (scores < usual) & found.mixed
    errors = np.sqrt(found.errors**2 + (kept * gaps) ** 2)
    # Stuck runs show where the modes are, and not what they weigh. RCR has a view on that.
    stuck = found.stuck.copy()
    beyond = found.by_run[:, stuck] - rival[stuck]
    stuck[stuck] = np.maximum(beyond.min(axis=0), -beyond.max(axis=0)) < settings.AGREEMENT
    errors = np.where(stuck, found.errors + gaps, errors)
    sampled = known & ~(kept | stuck)
    return Verdict(sampled, bounded(np.where(sampled, p, rival), errors))
