"""Evidence on tuples of blocks. Every tuple of individuals in such a tuple has the same value."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lrcr import tuning
from lrcr.arrays import INDEX, Ints, find, unique_rows
from lrcr.model.database import UNKNOWN
from lrcr.model.model import Model
from lrcr.model.theory import Predicate
from lrcr.network.blocks import Blocks, Column, Grid, stacked, unlisted_value
from lrcr.records import record


@record()
class Observations:
    """One predicate's evidence: the `values` [rows] that differ from `default`.

    `rows` is [rows x arguments] of blocks.
    """

    rows: Ints
    values: Ints
    default: int
    grid: Grid

    def at(self, columns: Sequence[Column], length: int) -> Ints:
        """[length]: as `lookup`, for `columns` whose blocks are all of the predicate's domains."""
        if not len(self.rows):
            return np.full(length, self.default, np.int8)
        if self.grid.size > max(tuning.SMALL_GRID, tuning.DENSE_KEYS * len(self.rows)):
            return self.lookup(stacked(columns, length))
        return self._table.take(self.grid.places(columns, length))

    @cached_property
    def _table(self) -> Ints:
        """[tuples of the grid]"""
        table = np.full(self.grid.size, self.default, np.int8)
        table[self.grid.places(self.rows.T, len(self.rows))] = self.values
        return table

    def lookup(self, rows: Ints) -> Ints:
        """[rows]: 1, 0 or UNKNOWN for each of `rows` [rows x arguments]."""
        if len(rows) <= 4 and len(self.rows) <= tuning.MOST_INDEXED:
            found = [self._index.get(tuple(row), self.default) for row in rows.tolist()]
            return np.array(found, np.int8)
        return np.append(self.values, np.int8(self.default))[find(self.rows, rows)]

    @cached_property
    def _index(self) -> dict[tuple[int, ...], int]:
        """For models with thousands of ground formulas, which each look up one row."""
        return dict(zip(map(tuple, self.rows.tolist()), self.values.tolist(), strict=True))

    @cached_property
    def leaves_open(self) -> bool:
        """Whether any atom is unobserved."""
        return self.default == UNKNOWN or bool((self.values == UNKNOWN).any())

    @property
    def informative(self) -> bool:
        return self.default != UNKNOWN or len(self.rows) > 0


def observe(model: Model, predicate: Predicate, blocks: Blocks) -> Observations:
    default, grid = unlisted_value(predicate), blocks.grid(predicate.domains)
    facts = model.evidence.get(predicate.name)
    if facts is None:
        empty = np.zeros((0, len(predicate.domains)), np.int64)
        return Observations(empty, np.zeros(0, np.int8), default, grid)
    listed = facts.values != default
    rows = blocks.of_atoms(predicate.domains, facts.arguments[listed].astype(np.int64))
    first, _ = unique_rows(rows)
    return Observations(rows[first].astype(INDEX), facts.values[listed][first], default, grid)
