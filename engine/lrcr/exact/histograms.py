"""Histograms of individuals over cells, and the number of tuples that each puts in given cells."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lrcr.arrays import Floats, Ints, Mask, spread
from lrcr.budget import Budget
from lrcr.logspace import finite, log, log_factorial, log_sum

_CHUNK_ENTRIES = 2**18


@dataclass(frozen=True)
class Space:
    """Block b has `sizes[b]` individuals, spread over the cells i with `blocks[i]` = b.

    A term is a sorted tuple of cells, padded with -1. The first terms are the single cells.
    """

    sizes: tuple[int, ...]
    blocks: Ints
    terms: Ints
    #: The cells that weigh -1.
    negative: Mask

    @cached_property
    def cells(self) -> list[slice]:
        """Each block's cells."""
        ends = np.cumsum(np.bincount(self.blocks)).tolist()
        return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]

    @cached_property
    def count(self) -> int:
        return math.prod(
            math.comb(size + cells.stop - cells.start - 1, cells.stop - cells.start - 1)
            for size, cells in zip(self.sizes, self.cells, strict=True)
        )

    @cached_property
    def real(self) -> type[np.floating]:
        """log n! for a large n leaves a double too few digits for the differences that matter."""
        return np.longdouble if max(self.sizes) > 10**5 else np.float64

    @cached_property
    def repeats(self) -> Ints:
        """For each place of each term, how many earlier places hold the same cell."""
        same = self.terms[:, :, None] == self.terms[:, None, :]
        return np.where(self.terms < 0, 0, np.tril(same, -1).sum(axis=2))

    @cached_property
    def everything(self) -> Ints:
        return self.within(*self.whole())[0]

    def signs(self, counts: Ints) -> Mask | None:
        """The histograms that weigh -1, if any can."""
        return counts[:, self.negative].sum(axis=1) % 2 == 1 if self.negative.any() else None

    def whole(self) -> tuple[Ints, Ints]:
        """The box that holds every histogram."""
        high = np.array(self.sizes)[self.blocks][None, :]
        return np.zeros_like(high), high

    def within(self, low: Ints, high: Ints) -> tuple[Ints, Ints]:
        """Every histogram in each of the boxes, and the box that it is in."""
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
        """[histograms x terms]: the tuples of distinct individuals that have the term's cells."""
        padded = np.column_stack([counts, np.ones(len(counts), np.int64)]).astype(real)
        total = np.ones((len(counts), len(self.terms)), real)
        for cells, repeats in zip(self.terms.T, self.repeats.T, strict=True):
            total *= np.maximum(padded[:, cells] - repeats, 0)
        return np.asarray(total)

    def log_multinomial(self, counts: Ints) -> Floats:
        everyone = log_factorial(np.array(self.sizes, self.real)).sum()
        return np.asarray(everyone - log_factorial(counts.astype(self.real)).sum(axis=1))

    def _chunks(self, rows: int, width: int, budget: Budget) -> Iterator[slice]:
        step = max(_CHUNK_ENTRIES // width, 1)
        for start in range(0, rows, step):
            budget.check()
            yield slice(start, start + step)

    def log_weights(
        self, counts: Ints, weights: Floats, multinomial: bool, budget: Budget
    ) -> Floats:
        """[histograms x contexts], from each term's log weight in each context."""
        result = np.empty((len(counts), weights.shape[1]), self.real)
        zeros = np.isinf(weights)
        factors = finite(weights).astype(self.real)
        for rows in self._chunks(len(counts), max(weights.shape), budget):
            tuples = self.tuples(counts[rows], self.real)
            result[rows] = tuples @ factors
            if multinomial:
                result[rows] += self.log_multinomial(counts[rows])[:, None]
            if zeros.any():
                result[rows][(tuples > 0) @ zeros] = -np.inf
        return np.asarray(result)

    def log_expected(self, counts: Ints, marginal: Floats, budget: Budget) -> Floats:
        """[terms x contexts]: the expected number of tuples, jointly with each context."""
        total = np.full((len(self.terms), marginal.shape[1]), -np.inf)
        for rows in self._chunks(len(counts), total.size, budget):
            tuples = log(self.tuples(counts[rows])).T
            total = np.logaddexp(total, log_sum(tuples[:, None, :] + marginal[rows].T, 2))
        return total
