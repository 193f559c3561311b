"""From the means of batches of samples to probabilities with honest errors.

An error comes from how far independent runs lie apart, which no autocorrelation can hide. Eight
runs may agree by chance, so the spread of their batches is a second opinion. The wider holds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrcr.arrays import Floats, Ints, Mask, chunks
from lrcr.sampling import settings

#: All the batches of so many atoms stay in the processor's cache.
_ATOMS_AT_ONCE = 1024


class RunEstimates(NamedTuple):
    """What the runs say of some atoms. All but `by_run` [runs x atoms] are [atoms].

    `errors` are half-widths of 95% intervals, and NaN where there is no estimate. `noise` is the
    standard error. Where runs have not `mixed`, the error spans them all. `stuck` runs each stay
    where they are, so their mean says little of how much each place weighs.
    """

    by_run: Floats
    errors: Floats
    noise: Floats
    mixed: Mask
    stuck: Mask
    samples: Ints

    @staticmethod
    def unknown(count: int) -> RunEstimates:
        floats = np.full((settings.RUNS + 2, count), np.nan)
        marks = np.ones(count, bool), np.zeros(count, bool), np.zeros(count, np.int64)
        return RunEstimates(floats[2:], floats[0], floats[1], *marks)

    @property
    def p(self) -> Floats:
        return np.asarray(self.by_run.mean(axis=0))

    def take(self, atoms: Ints | Mask) -> RunEstimates:
        atoms = np.flatnonzero(atoms) if atoms.dtype == bool else atoms
        return RunEstimates._make(each.take(atoms, axis=-1) for each in self)

    def put(self, atoms: Ints | Mask, others: RunEstimates) -> None:
        for own, other in zip(self, others, strict=True):
            own[..., atoms] = other

    def doubted(self, earlier: RunEstimates, atoms: Mask) -> RunEstimates:
        """With the `atoms` [atoms] still unmixed, and errors that span where their runs were."""
        reach = np.abs(earlier.by_run - self.p).max(axis=0)
        errors = np.where(atoms, bounded(self.p, self.errors + reach), self.errors)
        return self._replace(errors=errors, mixed=self.mixed & ~atoms)


class Batches:
    """The means of stretches of each run, which start `length` steps long and double.

    Each step of a run takes a sample from each of its `team` of chains.
    """

    def __init__(self, length: int, team: int = 1) -> None:
        self.length, self._team = length, team
        self._means: list[Floats] = []

    def __len__(self) -> int:
        return len(self._means)

    @property
    def steps(self) -> int:
        return self.length * len(self)

    @property
    def samples(self) -> int:
        """In all runs, without the burn-in."""
        return settings.RUNS * self._team * self.length * max(len(self) - self._burn_in, 0)

    @property
    def _burn_in(self) -> int:
        return max(len(self) // settings.BURN_IN, 1)

    def add(self, means: Floats) -> None:
        """One more, with the `means` [runs x atoms] of `length` steps."""
        count = means.shape[1]
        self._means.append(means.astype(np.float32) if count > settings.MOST_IN_DOUBLES else means)
        if len(self) == settings.MOST_BATCHES // (1 + (count > settings.MANY_ESTIMATES)):
            pairs = zip(self._means[::2], self._means[1::2], strict=True)
            self._means, self.length = [(one + other) / 2 for one, other in pairs], 2 * self.length

    def estimates(self, looks: Ints | int = 1) -> RunEstimates:
        """It takes four batches or more. Each sample is as good as so many `looks` [atoms]."""
        kept, runs = self._means[self._burn_in :], settings.RUNS
        by_run, within = np.zeros(kept[0].shape), np.zeros(kept[0].shape[1])
        for chunk in chunks(len(within), _ATOMS_AT_ONCE):
            own = np.array([each[:, chunk] for each in kept], np.float64)
            by_run[:, chunk] = own.mean(axis=0)
            own -= by_run[:, chunk]
            within[chunk] = np.einsum("bra,bra->a", own, own)
        # As the variance of one run's mean, if its batches were independent.
        within /= runs * len(kept) * (len(kept) - 1)
        offsets = by_run - (p := by_run.mean(axis=0))
        between = np.einsum("ra,ra->a", offsets, offsets) / (runs - 1)
        noise = np.sqrt(np.maximum(between, within) / runs)
        errors = settings.STUDENT * noise + settings.UNSEEN / (self.samples * looks)
        reach = np.abs(offsets, out=offsets).max(axis=0)
        # What a few independent samples could scatter over shows no fault in so short a run.
        apart = reach > max(settings.AGREEMENT / 2, 2 * runs / self.samples)
        stuck = apart & (between > settings.STUCK_RATIO * within)
        slow = apart & (between * settings.FEWEST_EFFECTIVE > p * (1 - p))
        errors = bounded(p, errors + reach * (stuck | slow))
        return RunEstimates(
            by_run, errors, noise, ~(stuck | slow), stuck, np.full(len(p), self.samples)
        )


def bounded(p: Floats, errors: Floats) -> Floats:
    """No probability is further from `p` than 0 or 1 is."""
    return np.asarray(np.minimum(errors, np.maximum(p, 1 - p)))
