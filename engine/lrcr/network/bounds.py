"""Counts as factors of the network: each bounds a sum over classes of atoms, and has no table."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lrcr.arrays import Floats, Ints, sum_by
from lrcr.records import record


@record(eq=False)
class Bounds:
    """An atom of class `outputs[f]` is true just where its sum is from `least[f]` to `most[f]`.

    That sum has `copies[t]` atoms of class `classes[t]` for each of its terms t, and adds
    `coefficients[t]` for each that is true. All these classes are helpers, and each is in one
    factor. The terms are sorted by their factor, `owners[t]`. `counters` [factors] index those of
    the network's clones, whose bounds are whole numbers of any size.
    """

    outputs: Ints
    counters: Ints
    least: Floats
    most: Floats
    owners: Ints
    classes: Ints
    coefficients: Ints
    copies: Floats

    def __len__(self) -> int:
        return len(self.outputs)

    @cached_property
    def starts(self) -> Ints:
        """[factors + 1]: each one's first term."""
        return np.searchsorted(self.owners, np.arange(len(self) + 1))

    def total(self, shares: Floats | Ints) -> Floats:
        """[factors]: each one's sum, where these `shares` [terms] of the atoms are true."""
        return sum_by(self.owners, self.coefficients * self.copies * shares, len(self))

    def reach(self, values: Ints) -> tuple[Floats, Floats]:
        """[factors]: the least and largest sum, given `values` [classes] of 0, 1, or -1 if open."""
        own, positive = values[self.classes], self.coefficients > 0
        lowest, highest = (np.where(own < 0, side, own) for side in (~positive, positive))
        return self.total(lowest), self.total(highest)

    @staticmethod
    def joined(parts: Sequence[Bounds]) -> Bounds:
        """One table, from several whose terms may be in any order."""
        firsts = np.cumsum([0, *map(len, parts)])
        owners = np.concatenate([p.owners + n for p, n in zip(parts, firsts, strict=False)])
        order = np.argsort(owners, kind="stable")
        return Bounds(
            np.concatenate([part.outputs for part in parts]),
            np.concatenate([part.counters for part in parts]),
            np.concatenate([part.least for part in parts]),
            np.concatenate([part.most for part in parts]),
            owners[order],
            np.concatenate([part.classes for part in parts])[order],
            np.concatenate([part.coefficients for part in parts])[order],
            np.concatenate([part.copies for part in parts])[order],
        )
