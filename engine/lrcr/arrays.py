"""Integer array routines that stand in for loops over pieces and atoms.

Those that sort or search are where large models spend their time, so they poll.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from operator import mul
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lrcr import tuning
from lrcr.budget import poll

#: Of 32 bits in a network's long arrays, so widen them before multiplying.
Ints = NDArray[np.signedinteger[Any]]
INDEX = np.int32
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Labels = NDArray[np.uint64]


def constant(value: Any, shape: int | tuple[int, ...]) -> NDArray[Any]:
    """A read-only array that is `value` throughout, and takes no memory."""
    one = np.array(value)
    one.flags.writeable = False
    shape = (shape,) if isinstance(shape, int) else shape
    return np.ndarray(shape, one.dtype, one, strides=(0,) * len(shape))


def chunks(length: int, size: int | None = None) -> Iterator[slice]:
    """Slices that cover a long array, so that work on it needs only short ones. It polls."""
    size = size or tuning.CHUNK_ROWS
    for start in range(0, length, size):
        poll()
        yield slice(start, min(start + size, length))


def positions(mask: Mask) -> Ints:
    """Where `mask` [items] is true. A long one gives 32 bits, though they index more slowly."""
    if len(mask) <= tuning.CHUNK_ROWS:
        return np.flatnonzero(mask)
    found, done = np.empty(np.count_nonzero(mask), INDEX), 0
    for chunk in chunks(len(mask)):
        own = np.flatnonzero(mask[chunk])
        found[done : done + len(own)] = own + chunk.start
        done += len(own)
    return found


def _keys(columns: Sequence[NDArray[Any]] | NDArray[Any], length: int) -> tuple[Ints, int]:
    """One integer for each row of the `columns`, in lexicographic order, and a bound on them."""
    if isinstance(columns, np.ndarray) and 0 < length < tuning.MANY_KEYS and len(columns) > 1:
        # Short columns cost more in calls than in arithmetic, so they all go at once.
        lows = columns.min(axis=1)
        ranges = zip(lows.tolist()[::-1], columns.max(axis=1).tolist()[::-1], strict=True)
        widths = (high - low + 1 for low, high in ranges)
        *strides, span = itertools.accumulate(widths, mul, initial=1)
        if span < 2**62:
            offsets = np.subtract(columns.T, lows, dtype=np.int64, casting="unsafe")
            return offsets @ np.array(strides[::-1], np.int64), int(span)
    keys: Ints = np.zeros(length, np.int64)
    span = 1
    for column in columns if length else ():
        poll()
        # Passes over a strided column are several times as slow.
        column = np.ascontiguousarray(column)
        low, high = int(column.min()), int(column.max())
        if width := high - low:
            if span * (width + 1) >= 2**62:
                keys = np.searchsorted(distinct(keys), keys)
                span = len(keys)
            if span > 1:
                keys *= width + 1
            np.add(keys, column, out=keys, dtype=np.int64, casting="unsafe")
            keys -= low
            span *= width + 1
    return keys, span


def row_keys(*tables: NDArray[Any]) -> list[Ints]:
    """One integer for each row, comparable across `tables` and in lexicographic order.

    Each table is [rows x columns], with the same columns, and gives [rows].
    """
    rows = np.concatenate(tables) if len(tables) > 1 else tables[0]
    keys, _ = _keys(rows.T, len(rows))
    ends = itertools.accumulate(map(len, tables), initial=0)
    return [keys[start:end] for start, end in itertools.pairwise(ends)]


def _stable_order(keys: Ints, span: int) -> Ints:
    """A stable argsort of `keys` [rows], which are from 0 to below `span`."""
    bits = len(keys).bit_length()
    if len(keys) < tuning.MANY_KEYS or span << bits >= 2**63:
        return np.argsort(keys, kind="stable")
    # Sorting values is several times as fast, so each carries its place in its low bits.
    packed = keys << bits
    packed |= np.arange(len(keys))
    packed.sort()
    packed &= (1 << bits) - 1
    return packed


def _dense(keys: Ints, span: int) -> bool:
    """Whether a table with an entry for each possible key beats sorting them."""
    return len(keys) >= tuning.MANY_KEYS and span <= tuning.DENSE_KEYS * len(keys)


def sorted_order(columns: Sequence[Ints]) -> Ints | None:
    """[rows]: the order that sorts the rows of `columns`, or None if they are in order."""
    for chunk in chunks(len(columns[0]) - 1):
        own = [column[chunk.start : chunk.stop + 1] for column in columns]
        keys, span = _keys(own, len(own[0]))
        if (keys[1:] < keys[:-1]).any():
            if len(keys) < len(columns[0]):
                keys, span = _keys(columns, len(columns[0]))
            return _stable_order(keys, span)
    return None


def starts_of_runs(values: NDArray[Any]) -> Ints:
    """[runs]: where each run of equal neighbours starts in `values` [items]."""
    change = np.ones(len(values), bool)
    change[1:] = values[1:] != values[:-1]
    return np.flatnonzero(change)


def distinct(values: Ints) -> Ints:
    """The different entries of an array of any shape, sorted.

    `np.unique` imports `numpy.ma`, which costs a tenth of a small run.
    """
    ordered = np.sort(values, axis=None)
    return ordered[starts_of_runs(ordered)]


def unique_rows(rows: NDArray[Any]) -> tuple[Ints, Ints]:
    """Number the different rows of `rows` [rows x columns], in sorted order.

    Gives where each first stands [different rows], and each row's number [rows].
    """
    keys, span = _keys(rows.T, len(rows))
    if _dense(keys, span):
        first = np.full(span, len(keys))
        np.minimum.at(first, keys, np.arange(len(keys)))
        met = first < len(keys)
        return first[met], (met.cumsum() - 1).take(keys)
    order = _stable_order(keys, span)
    poll()
    starts = starts_of_runs(keys[order])
    numbers = np.empty(len(keys), np.int64)
    numbers[order] = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(keys)))
    return order[starts], numbers


def groups(rows: NDArray[Any]) -> Iterator[Ints]:
    """The indices of each set of equal rows in `rows` [rows x columns]."""
    if len(rows):
        keys, span = _keys(rows.T, len(rows))
        if span == 1:
            yield np.arange(len(rows))
            return
        order = _stable_order(keys, span)
        for start, end in itertools.pairwise([*starts_of_runs(keys[order]).tolist(), len(order)]):
            poll()
            yield order[start:end]


def matches(table: Ints, wanted: Ints) -> tuple[Ints, Ints, Ints]:
    """Look up `wanted` [wanted x columns] in `table` [rows x columns], which may repeat a row.

    Gives `order` [rows], `start` and `count` [wanted]: `wanted[i]` equals the rows `order[start[i]
    : start[i] + count[i]]`.
    """
    both, span = _keys(np.concatenate([table, wanted]).T, len(table) + len(wanted))
    keys, wanted_keys = both[: len(table)], both[len(table) :]
    order = _stable_order(keys, span)
    poll()
    if _dense(both, span):
        counts = np.bincount(keys, minlength=span)
        return order, (counts.cumsum() - counts).take(wanted_keys), counts.take(wanted_keys)
    keys = keys[order]
    start = np.searchsorted(keys, wanted_keys)
    poll()
    return order, start, np.searchsorted(keys, wanted_keys, side="right") - start


def find(table: Ints, wanted: Ints) -> Ints:
    """[wanted]: the first index in `table` [rows x columns] of each row of `wanted`, or -1."""
    if not len(table):
        return np.full(len(wanted), -1)
    both, span = _keys(np.concatenate([table, wanted]).T, len(table) + len(wanted))
    keys, wanted_keys = both[: len(table)], both[len(table) :]
    if _dense(both, span):
        first = np.full(span, len(table))
        np.minimum.at(first, keys, np.arange(len(keys)))
        first[first == len(table)] = -1
        return first.take(wanted_keys)
    order = _stable_order(keys, span)
    poll()
    rows = order.take(np.searchsorted(keys[order], wanted_keys), mode="clip")
    return np.where(keys[rows] == wanted_keys, rows, -1)


def spread(counts: Ints) -> tuple[Ints, Ints]:
    """Each index i `counts[i]` times, and beside it 0, 1, ..., `counts[i]` - 1: both [total]."""
    parent = np.repeat(np.arange(len(counts)), counts)
    return parent, np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]


def cross(choices: list[Ints]) -> Ints:
    """[combinations x choices]: every combination, the last column varying fastest."""
    shape = [len(choice) for choice in choices]
    rows = np.empty((*shape, len(choices)), np.int64)
    for column, choice in enumerate(np.ix_(*choices)):
        rows[..., column] = choice
    return rows.reshape(math.prod(shape), len(choices))


def bit_rows(width: int) -> Ints:
    """[2^width x width]: the joint values of `width` atoms, in the order of a table's entries."""
    return (np.arange(2**width)[:, None] >> np.arange(width)[::-1]) & 1


def sum_by(index: Ints, weights: Floats, size: int) -> Floats:
    """[size]: the sum of the `weights` at each `index`. The two have the same shape."""
    return np.bincount(index.ravel(), weights.ravel(), size).astype(np.float64, copy=False)


def scramble(values: Labels) -> Labels:
    """Hash each entry, with the SplitMix64 finaliser."""
    values = values ^ (values >> np.uint64(30))
    values *= np.uint64(0xBF58476D1CE4E5B9)
    values ^= values >> np.uint64(27)
    values *= np.uint64(0x94D049BB133111EB)
    values ^= values >> np.uint64(31)
    return values


def components(size: int, left: Ints, right: Ints) -> Ints:
    """[size]: for each node, the least node that the edges `left`-`right` [edges] connect it to."""
    root = np.arange(size)
    while True:
        poll()
        a, b = root[left], root[right]
        apart = a != b
        if not apart.any():
            return root
        left, right, a, b = left[apart], right[apart], a[apart], b[apart]
        np.minimum.at(root, np.maximum(a, b), np.minimum(a, b))
        while not np.array_equal(higher := root[root], root):
            root = higher
