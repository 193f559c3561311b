"""A run of an answer's rows as columns, for writing out far more than could each be an object."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from lrcr.arrays import Floats, Ints, starts_of_runs, unique_rows
from lrcr.results.numbers import shown_digits

METHODS: tuple[Literal["exact", "rcr", "sampled"], ...] = ("exact", "rcr", "sampled")


class Columns(NamedTuple):
    """The fields of each `Marginal`. All are [rows].

    `methods` has places in `METHODS`, and `errors` is NaN where nothing checked the row.
    """

    predicates: Sequence[str]
    atoms: Sequence[str]
    constraints: Sequence[str]
    counts: Sequence[int]
    p: Floats
    logits: Floats
    methods: Ints
    errors: Floats

    def alike(self) -> tuple[Ints, Ints]:
        """As `unique_rows`, where rows are equal if people see the same numbers and method."""
        digits, sure = shown_digits(self.p, self.logits, self.errors)
        own = np.where(sure, -1, np.arange(len(sure)))
        bare = ~(self.errors > 0)
        own[bare] = 2 * _equal(self.logits[bare])[1] + np.isnan(self.errors[bare]) + len(sure)
        return unique_rows(np.column_stack([digits, self.methods, own]))


def in_full(values: Floats, missing: str) -> list[str]:
    """Every digit of each of the `values` [rows], or `missing` for one that is not finite."""
    first, same = _equal(values)
    texts = np.array(list(map(repr, values[first].tolist())), object)
    texts[~np.isfinite(values[first])] = missing
    found: list[str] = texts[same].tolist()
    return found


def _equal(values: Floats) -> tuple[Ints, Ints]:
    """One place of each different value [different], and each value's number [values]."""
    bits = values.view(np.int64)
    order, same = np.argsort(bits), np.empty(len(bits), np.int64)
    starts = starts_of_runs(bits[order])
    same[order] = np.arange(len(starts)).repeat(np.diff(starts, append=len(bits)))
    return order[starts], same
