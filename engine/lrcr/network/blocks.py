"""Blocks of interchangeable individuals, and tuples over them."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lrcr.arrays import INDEX, Floats, Ints, Mask, constant, spread, unique_rows
from lrcr.model.database import UNKNOWN, Domain
from lrcr.model.model import Model
from lrcr.model.theory import Predicate
from lrcr.network.cloning import Member
from lrcr.records import record


@record()
class Partition:
    """One domain's `blocks` [its blocks].

    Individual i is in block `listed[i]` [listed individuals], and all beyond the list are in
    `rest`.
    """

    domain: Domain
    blocks: Ints
    listed: Ints
    rest: int

    def block_of(self, individuals: Ints) -> Ints:
        """The block of each of `individuals`, in its shape."""
        return np.append(self.listed, self.rest)[np.minimum(individuals, len(self.listed))]

    def members(self, block: int) -> Ints:
        """The numbers of those listed individuals that are in `block`."""
        return np.flatnonzero(self.listed == block)


#: The blocks at one argument of some rows: [rows], or one block for all.
Column = Ints | int


class Grid(NamedTuple):
    """Every tuple of blocks over some domains, in order. Axis i starts at the block `lows[i]`."""

    lows: tuple[int, ...]
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def places(self, columns: Iterable[Column], length: int, start: int = 0) -> Ints:
        """[length]: the number of each row of the `columns`, counted from `start`."""
        places, stride = None, self.size
        for column, low, size in zip(columns, self.lows, self.shape, strict=True):
            stride //= size
            start -= low * stride
            if isinstance(column, int):
                start += column * stride
            else:
                own = np.multiply(column, stride, dtype=np.int64)
                places = own if places is None else np.add(places, own, out=own)
        return np.full(length, start) if places is None else np.add(places, start, out=places)

    def rows(self, places: Ints) -> Ints:
        """[places x axes]: the blocks of the tuples with these numbers."""
        rows = np.empty((len(places), len(self.shape)), INDEX)
        for axis in reversed(range(len(self.shape))):
            places, own = np.divmod(places, self.shape[axis])
            rows[:, axis] = own + self.lows[axis]
        return rows


def stacked(columns: Sequence[Column], length: int) -> Ints:
    """[length x columns]"""
    rows = np.empty((length, len(columns)), INDEX)
    for place, column in enumerate(columns):
        rows[:, place] = column
    return rows


@record()
class Blocks:
    """The blocks of all domains, numbered through. `first` has the least member of each.

    `sizes`, `first` and `domains` are [blocks].
    """

    partitions: Mapping[str, Partition]
    sizes: Ints
    first: Ints
    domains: tuple[str, ...]

    def of(self, member: Member) -> int:
        partition = self.partitions[member.domain]
        listed = member.number < len(partition.listed)
        return int(partition.listed[member.number]) if listed else partition.rest

    def grid(self, domains: Iterable[str]) -> Grid:
        own = [self.partitions[domain].blocks for domain in domains]
        return Grid(tuple(int(each[0]) if len(each) else 0 for each in own), tuple(map(len, own)))

    def all_alone(self, domains: Iterable[str]) -> bool:
        """Whether every member of the `domains` is a block."""
        own = (self.partitions[domain] for domain in domains)
        return all(len(each.blocks) == each.domain.size for each in own)

    def of_atoms(self, domains: tuple[str, ...], individuals: Ints) -> Ints:
        """The blocks of `individuals` [atoms x arguments], in its shape."""
        blocks = np.empty_like(individuals)
        for column, domain in enumerate(domains):
            blocks[:, column] = self.partitions[domain].block_of(individuals[:, column])
        return blocks


@record()
class Tuples:
    """Sets of tuples of individuals: `blocks` and `ranks` are [sets x columns].

    Two columns of one block hold the same individual just where their ranks agree. Ranks count up
    from 0 in order of first appearance, so equal sets have equal rows.
    """

    blocks: Ints
    ranks: Ints

    def __len__(self) -> int:
        return len(self.blocks)

    @property
    def unranked(self) -> bool:
        """Whether it is known, without looking at each, that all ranks are 0."""
        return not any(self.ranks.strides)

    def __getitem__(self, rows: Ints | Mask | slice) -> Tuples:
        if isinstance(rows, slice) or rows.dtype == bool:
            return Tuples(self.blocks[rows], self.ranks[rows])
        blocks = self.blocks.take(rows, axis=0)
        if self.unranked:
            return Tuples(blocks, constant(INDEX(0), blocks.shape))
        return Tuples(blocks, self.ranks.take(rows, axis=0))

    @staticmethod
    def joined(parts: list[Tuples]) -> Tuples:
        blocks = np.concatenate([part.blocks for part in parts])
        if all(part.unranked for part in parts):
            return Tuples(blocks, constant(INDEX(0), blocks.shape))
        return Tuples(blocks, np.concatenate([part.ranks for part in parts]))

    @staticmethod
    def canonical(blocks: Ints, labels: Ints) -> Tuples:
        """From `labels` [sets x columns], equal just where two individuals of a block are."""
        ranks = np.zeros_like(blocks)
        for column in range(1, blocks.shape[1] if labels.any() else 0):
            near = blocks[:, :column] == blocks[:, column, None]
            same = near & (labels[:, :column] == labels[:, column, None])
            seen = np.where(same, ranks[:, :column], -1).max(axis=1)
            fresh = np.where(near, ranks[:, :column], -1).max(axis=1) + 1
            ranks[:, column] = np.where(seen >= 0, seen, fresh)
        return Tuples(blocks, ranks)

    def keys(self) -> Ints:
        """[sets x 2 columns]: rows that are equal just where the sets are."""
        return np.concatenate([self.blocks, self.ranks], axis=1)

    def leaders(self) -> Ints:
        """[sets x columns]: the first column that holds the same individual."""
        leaders = np.empty_like(self.blocks)
        for column in range(self.blocks.shape[1]):
            near = self.blocks[:, : column + 1] == self.blocks[:, column, None]
            same = near & (self.ranks[:, : column + 1] == self.ranks[:, column, None])
            leaders[:, column] = same.argmax(axis=1)
        return leaders

    def choices(self, sizes: Ints) -> Ints:
        """[sets x columns]: the individuals left for a column, once those before it are chosen."""
        if (sizes[self.blocks] == 1).all():
            return np.ones(self.blocks.shape, np.int64)
        new = self.leaders() == np.arange(self.blocks.shape[1])
        return np.where(new, sizes[self.blocks] - self.ranks, 1)

    def counts(self, sizes: Ints) -> Floats:
        """[sets]: the tuples in each, given the `sizes` [blocks]."""
        return np.asarray(self.choices(sizes).prod(axis=1, dtype=np.float64))

    def whole_counts(self, sizes: Ints) -> list[int]:
        """`counts`, with no rounding."""
        return [math.prod(row) for row in self.choices(sizes).tolist()]


def pattern_bound(blocks: Ints, sizes: Ints) -> Floats | int:
    """[rows], or one for all: at least as many as `equality_patterns` will make of each."""
    if sizes.max(initial=1) == 1:
        return 1
    total = np.ones(len(blocks))
    for column in range(1, blocks.shape[1]):
        earlier = (blocks[:, :column] == blocks[:, column, None]).sum(axis=1)
        total *= np.minimum(earlier + 1, sizes[blocks[:, column]])
    return total


def equality_patterns(blocks: Ints, sizes: Ints) -> tuple[Tuples, Ints | slice]:
    """Split each row of `blocks` [rows x columns] by every set partition of its columns.

    Those that the blocks' `sizes` [blocks] have no room for are left out. Also gives the row that
    each came from.
    """
    if blocks.shape[1] < 2 or sizes.max(initial=1) == 1 or (sizes[blocks] == 1).all():
        return Tuples(blocks, constant(INDEX(0), blocks.shape)), slice(None)
    tuples, rows = Tuples(blocks, np.zeros_like(blocks)), np.arange(len(blocks))
    for column in range(1, blocks.shape[1]):
        near = tuples.blocks[:, :column] == tuples.blocks[:, column, None]
        used = np.where(near, tuples.ranks[:, :column], -1).max(axis=1) + 1
        parent, rank = spread(np.minimum(used + 1, sizes[tuples.blocks[:, column]]))
        tuples, rows = tuples[parent], rows[parent]
        tuples.ranks[:, column] = rank
    return tuples, rows


def unlisted_value(predicate: Predicate) -> int:
    return 0 if predicate.closed else UNKNOWN


def split_domains(model: Model, named: Iterable[Member], ground: Collection[str] = ()) -> Blocks:
    """A block for each individual that is named or related, and for each unary evidence pattern.

    In the `ground` domains everyone counts as named.
    """
    alone: dict[str, list[int]] = {name: [] for name in model.domains}
    for member in named:
        alone[member.domain].append(member.number)
    partitions, sizes, first = {}, [], []
    domains: list[str] = []
    for name, domain in model.domains.items():
        numbers = np.arange(domain.size) if name in ground else np.array(alone[name], np.int64)
        signatures = _signatures(model, domain, numbers)
        # The last row is that of the anonymous members, and their block comes last.
        leaders, group = unique_rows(signatures)
        order = np.argsort(np.where(np.arange(len(leaders)) == group[-1], len(group), leaders))
        group = np.argsort(order)[group]
        size = np.bincount(group[:-1], minlength=len(leaders))
        size[-1] += domain.size - (len(group) - 1)
        kept = len(size) - int(size[-1] == 0)
        base = len(domains)
        partitions[name] = Partition(
            domain, base + np.arange(kept), base + group[:-1], base + kept - 1 if size[-1] else -1
        )
        sizes.append(size[:kept])
        first.append(leaders[order][:kept])
        domains += [name] * kept
    none = np.zeros(0, np.int64)
    return Blocks(
        partitions, np.concatenate([none, *sizes]), np.concatenate([none, *first]), tuple(domains)
    )


def _signatures(model: Model, domain: Domain, alone: Ints) -> Ints:
    """[listed individuals + 1 x features]: rows that are equal for interchangeable individuals.

    The last is that of the unlisted. The individuals whose numbers are in `alone` match no other.
    """
    listed = max(len(domain.constants), int(alone.max(initial=-1)) + 1)
    identity = np.zeros(listed + 1, np.int64)
    identity[alone] = alone + 1
    columns = [identity]
    for name, facts in model.evidence.items():
        predicate = model.predicates[name]
        default = unlisted_value(predicate)
        if predicate.domains == (domain.name,):
            columns.append(np.full(listed + 1, default))
            columns[-1][facts.arguments[:, 0]] = facts.values
            continue
        for column, argument in enumerate(predicate.domains):
            if argument == domain.name:
                related = facts.arguments[facts.values != default, column]
                identity[related] = related + 1
    return np.stack(columns, axis=1)
