"""Histograms of individuals over cells, and the number of tuples that each puts in given cells."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from lrcr import tuning
from lrcr.arrays import Floats, Ints, Mask, spread
from lrcr.budget import Budget
from lrcr.logspace import finite, log, log_factorial, log_sum
from lrcr.records import record


def histogram_count(sizes: Sequence[int], cells: Sequence[int]) -> int:
    return math.prod(math.comb(n + c - 1, c - 1) for n, c in zip(sizes, cells, strict=True))


@record()
class Space:
    """The histograms of some blocks over their cells.

    Block b has `sizes[b]` individuals, spread over the cells i with `blocks[i]` = b [cells]. A row
    of `terms` [terms x degree] is a sorted tuple of cells, padded with -1; the first are the single
    cells.
    """

    sizes: tuple[int, ...]
    blocks: Ints
    terms: Ints
    #: [cells]: those that weigh -1.
    negative: Mask

    @cached_property
    def cells(self) -> list[slice]:
        """Each block's cells."""
        ends = np.cumsum(np.bincount(self.blocks)).tolist()
        return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]

    @cached_property
    def count(self) -> int:
        return histogram_count(self.sizes, np.bincount(self.blocks).tolist())

    @cached_property
    def real(self) -> type[np.floating]:
        """log n! for a large n leaves a double too few digits for the differences that matter."""
        return np.longdouble if max(self.sizes) > tuning.MOST_IN_DOUBLES else np.float64

    @cached_property
    def repeats(self) -> Ints:
        """[terms x degree]: how many earlier places of the term hold the same cell."""
        same = self.terms[:, :, None] == self.terms[:, None, :]
        return np.where(self.terms < 0, 0, np.tril(same, -1).sum(axis=2))

    @cached_property
    def everything(self) -> Histograms:
        return Histograms(self, self.within(*self.whole())[0])

    def whole(self) -> tuple[Ints, Ints]:
        """The lowest and highest counts [1 x cells] of the box that holds every histogram."""
        high = np.array(self.sizes)[self.blocks][None, :]
        return np.zeros_like(high), high

    def within(self, low: Ints, high: Ints) -> tuple[Ints, Ints]:
        """Every histogram [histograms x cells] in the boxes, and its box [histograms].

        `low` and `high` are [boxes x cells].
        """
        box = np.arange(len(low))
        counts = np.zeros_like(low)
        for size, cells in zip(self.sizes, self.cells, strict=True):
            for cell in range(cells.start, cells.stop):
                left = size - counts[:, cells.start : cell].sum(axis=1)
                later = slice(cell + 1, cells.stop)
                least = np.maximum(low[box, cell], left - high[:, later].sum(axis=1)[box])
                most = np.minimum(high[box, cell], left - low[:, later].sum(axis=1)[box])
                parent, offset = spread(np.maximum(most - least + 1, 0))
                box, counts = box[parent], counts[parent]
                counts[:, cell] = least[parent] + offset
        return counts, box

    def tuples(self, counts: Ints, real: type[np.floating] = np.float64) -> Floats:
        """[histograms x terms]: the tuples of distinct individuals that have the term's cells.

        `counts` is [histograms x cells].
        """
        padded = np.ones((counts.shape[1] + 1, len(counts)), real)
        padded[:-1] = counts.T
        total = np.ones((len(self.terms), len(counts)), real)
        for cells, repeats in zip(self.terms.T, self.repeats.T, strict=True):
            total *= padded[cells] - repeats[:, None]
        return np.asarray(np.maximum(total, 0, out=total).T)


class Histograms:
    """Some of a space's histograms, as `counts` [histograms x cells], and what every run needs."""

    def __init__(self, space: Space, counts: Ints) -> None:
        self.space = space
        self.counts = counts
        #: [histograms]: those that weigh -1, if any can.
        self.negative: Mask | None = None
        if space.negative.any():
            self.negative = counts[:, space.negative].sum(axis=1) % 2 == 1
        self._kept: dict[int, Floats] = {}

    @cached_property
    def log_multinomial(self) -> Floats:
        """[histograms]: the log of the number of assignments that each stands for."""
        space, low = self.space, self.counts.min(axis=0)
        total = np.full(len(self.counts), log_factorial(np.array(space.sizes, space.real)).sum())
        for cell, least in zip(self.counts.T, low.tolist(), strict=True):
            if cell.max() - least < len(cell):
                total -= log_factorial(np.arange(least, cell.max() + 1, dtype=space.real))[
                    cell - least
                ]
            else:
                total -= log_factorial(cell.astype(space.real))
        return total

    def _chunks(self, budget: Budget) -> Iterator[tuple[slice, Floats]]:
        """Runs of histograms, with their tuples [histograms x terms]."""
        terms = len(self.space.terms)
        step = max(tuning.CHUNK_ENTRIES // terms, 1)
        for start in range(0, len(self.counts), step):
            budget.check()
            rows, tuples = slice(start, start + step), self._kept.get(start)
            if tuples is None:
                tuples = self.space.tuples(self.counts[rows], self.space.real)
            if start * terms < tuning.KEPT_ENTRIES:
                self._kept[start] = tuples
            yield rows, tuples

    def log_weights(self, weights: Floats, multinomial: bool, budget: Budget) -> Floats:
        """[histograms x contexts], from one tuple's log weight, `weights` [terms x contexts]."""
        result = np.empty((len(self.counts), weights.shape[1]), self.space.real)
        zeros, factors = np.isinf(weights), finite(weights).astype(self.space.real)
        for rows, tuples in self._chunks(budget):
            result[rows] = tuples @ factors
            if zeros.any():
                result[rows][tuples @ zeros.astype(tuples.dtype) > 0] = -np.inf
        return np.asarray(result + self.log_multinomial[:, None] if multinomial else result)

    def log_expected(self, marginal: Floats, budget: Budget) -> Floats:
        """[terms x contexts]: the expected number of tuples, jointly with each context.

        `marginal` is [histograms x contexts].
        """
        top = finite(marginal.max(axis=0))
        sums = np.zeros((len(self.space.terms), len(top)))
        for rows, tuples in self._chunks(budget):
            sums += tuples.T.astype(np.float64, copy=False) @ np.exp(marginal[rows] - top)
        total = log(sums) + top
        # A term that only unlikely histograms have may have underflowed: sum it again in logs.
        faint = np.flatnonzero((sums < 1e-200).any(axis=1))
        total[faint] = -np.inf
        for rows, tuples in self._chunks(budget) if len(faint) else ():
            for term in faint.tolist():
                own = log(tuples[:, term, None].astype(np.float64)) + marginal[rows]
                total[term] = np.logaddexp(total[term], log_sum(own, 0))
        return total
