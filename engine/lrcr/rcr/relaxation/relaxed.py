"""Relax a network: sort its pieces into batches, and the recovered parts into parfactors."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lrcr import tuning
from lrcr.arrays import (
    Floats,
    Ints,
    Mask,
    bit_rows,
    groups,
    positions,
    scramble,
    unique_rows,
)
from lrcr.budget import Budget, OutOfReach, memory_limit, memory_needed, poll, polled
from lrcr.exact.cores import refuse_dense
from lrcr.exact.parfactors import Parfactor, Problem, Signatures, falling
from lrcr.network.forced import FREE
from lrcr.network.network import Network
from lrcr.rcr.relaxation.batches import Clauses, Tables
from lrcr.rcr.relaxation.loose import find_loose
from lrcr.rcr.relaxation.runs import find_runs, kernel_of
from lrcr.rcr.relaxation.ties import Tied, Ties, Weighted
from lrcr.rcr.relaxation.trees import HelperTrees, find_trees
from lrcr.rcr.relaxation.wide import find_wide
from lrcr.records import record

# What an axis of a piece is, where it is not the first axis with the same recovered atom.
_PADDING, _FALSE, _TRUE, _CLONE = -4, -3, -2, -1


@record(eq=False)
class Batch:
    """Pieces whose clones are summed out together.

    `pieces`, `formulas`, `counts` and `exponents` are [pieces], and `clones` [clones x pieces]
    holds edges. Each piece's table is added `exponents` times to `targets` [entries x pieces] in
    the plan's input. In a batch of ties, `clones` and `exponents` are by tie. Pieces of one
    formula may have it only once in `formulas`.
    """

    kernel: Tables | Clauses | Tied | Weighted | HelperTrees
    pieces: Ints
    formulas: Ints
    counts: Floats
    clones: Ints
    targets: Ints
    exponents: Floats


@record(eq=False)
class _Kind:
    """Pieces with as many recovered atoms and clones as each other.

    `atoms` and `clones` hold edges, a row for each of `pieces`. `truth` is [pieces x joint values
    of the atoms x joint values of the clones].
    """

    pieces: Ints
    atoms: Ints
    clones: Ints
    truth: Mask


class Relaxation:
    """The tables that are left for the exact solver, once some equivalences are relaxed.

    Entries 2c and 2c + 1 are class c's own table, and `scopes` follow. `recovered` is
    [equivalences] and `forced` [classes]. `relaxed` lists the edges that need compensation: an edge
    on a forced atom needs none, and nor does one that is tied to another by the `ties`. The pieces
    that are solved `elsewhere` [pieces] are left out.
    """

    def __init__(
        self,
        network: Network,
        recovered: Mask,
        forced: Ints,
        max_table: int,
        budget: Budget,
        ties: Ties | None = None,
        elsewhere: Mask | None = None,
    ) -> None:
        self.network = network
        self.forced = forced
        edges = network.edges
        kept = edges.kept(recovered)
        compensated = ~kept & (forced[edges.classes] == FREE)
        self._tied = list(_tied_batches(network, ties, recovered))
        if self._tied:
            elsewhere = _with(network, elsewhere, [batch.pieces for batch in self._tied])
            for batch in self._tied:
                own = network.pieces.edges[batch.pieces]
                compensated[own[own >= 0]] = False
            for batch in self._tied:
                compensated[batch.clones] = forced[edges.classes[batch.clones]] == FREE
        self.relaxed = positions(compensated)
        #: The wide clauses, whose helpers the plan does not see.
        self.wide = find_wide(network, kept, forced)
        if self.wide:
            elsewhere = _with(network, elsewhere, [self.wide.pieces])
        #: The other trees of helpers that it does not see.
        self.trees = find_trees(network, kept, forced, elsewhere)
        if self.trees:
            elsewhere = _with(network, elsewhere, [self.trees.pieces])
        #: In a large network, the pieces that compiled code sums out. They are in no batch.
        self.loose = find_loose(network, kept, forced, elsewhere)
        if self.loose:
            elsewhere = self.loose.pieces if elsewhere is None else elsewhere | self.loose.pieces
        if recovered.any():
            _require_memory(network, elsewhere)
        self._runs = list(find_runs(network, kept, forced, elsewhere))
        if self._runs:
            elsewhere = _with(network, elsewhere, self._runs)
        self.scopes: list[Parfactor] = []
        self.size = 2 * len(network.classes)
        kinds = self._kinds(kept, slice(None) if elsewhere is None else np.flatnonzero(~elsewhere))
        budget.check()
        self._refuse_dense(kinds, max_table)
        self._placed = [(kind, *self._place(kind, budget)) for kind in kinds]

    def relaxed_in_chunks(self) -> Iterator[Ints | slice]:
        """It does not poll: an answer that is there gets its log Z even after a stop."""
        for start in range(0, len(self.relaxed), tuning.CHUNK_ROWS):
            own = self.relaxed[start : start + tuning.CHUNK_ROWS]
            yield slice(own[0], own[-1] + 1) if own[-1] - own[0] == len(own) - 1 else own

    def _refuse_dense(self, kinds: list[_Kind], max_table: int) -> None:
        edges, classes = self.network.edges, self.network.classes
        joint = [kind.atoms for kind in kinds if kind.atoms.shape[1] > 1]
        ground = [edges.classes[rows[(edges.pattern_ids[rows] == 0).all(axis=1)]] for rows in joint]
        refuse_dense(ground, len(classes), classes.predicate, max_table)

    def _kinds(self, kept: Mask, wanted: Ints | slice) -> list[_Kind]:
        """Sort the `wanted` pieces by their tables. `kept` [edges] marks the edges that hold."""
        pieces, edges = self.network.pieces, self.network.edges
        numbers = np.arange(len(pieces)) if isinstance(wanted, slice) else wanted
        own_edges = pieces.edges[wanted]
        if not len(numbers):
            return []
        value = self.forced[edges.classes[own_edges]]
        poll()
        unforced = np.where(kept[own_edges], np.int8(0), np.int8(_CLONE))
        roles = np.where(value == FREE, unforced, _FALSE + value)
        roles[own_edges < 0] = _PADDING
        poll()
        rows = np.flatnonzero((roles == 0).any(axis=1))
        codes = np.where(roles[rows] == 0, edges.codes_of(own_edges[rows]), -1)
        for axis in range(1, roles.shape[1]):
            poll()
            first = (codes[:, : axis + 1] == codes[:, axis, None]).argmax(axis=1)
            roles[rows, axis] = np.where(codes[:, axis] >= 0, first, roles[rows, axis])
        parts: dict[tuple[int, ...], list[_Kind]] = {}
        for same in groups(np.column_stack([pieces.table_ids[wanted], roles])):
            chosen = numbers[same]
            table = pieces.tables[pieces.table_ids[chosen[0]]]
            truth, atoms, clones = _restrict(table, roles[same[0], : table.ndim].tolist())
            truths = np.broadcast_to(truth, (len(chosen), *truth.shape))
            own = pieces.edges[chosen]
            kind = _Kind(chosen, own[:, atoms], own[:, clones], truths)
            parts.setdefault(truth.shape, []).append(kind)
        return [
            _Kind(
                np.concatenate([kind.pieces for kind in kinds]),
                np.concatenate([kind.atoms for kind in kinds]),
                np.concatenate([kind.clones for kind in kinds]),
                np.concatenate([kind.truth for kind in kinds]),
            )
            for kinds in parts.values()
        ]

    def _place(self, kind: _Kind, budget: Budget) -> tuple[Ints, Floats]:
        """Where each piece's table goes [pieces x entries], and how many fall on one there
        [pieces].
        """
        budget.check()
        network = self.network
        counts = network.pieces.counts[kind.pieces]
        width = kind.atoms.shape[1]
        if width == 0:
            return np.zeros((len(counts), 0), np.int64), counts
        if width == 1:
            classes = network.edges.classes[kind.atoms]
            return 2 * classes + np.arange(2), counts / network.classes.counts[classes[:, 0]]
        codes = network.edges.codes_of(kind.atoms)
        order = np.argsort(codes, axis=1)
        codes = np.take_along_axis(codes, order, axis=1)
        first, scope = unique_rows(codes)
        strides = 1 << (width - 1 - np.argsort(order, axis=1))
        targets = (self.size + scope * 2**width)[:, None] + strides @ bit_rows(width).T
        classes, patterns = np.divmod(codes[first], len(network.edges.patterns))
        rows = zip(kind.pieces[first].tolist(), classes.tolist(), patterns.tolist(), strict=True)
        new = [self._scope(*row) for row in budget.watch(rows)]
        self.scopes += new
        return targets, counts / np.array([self.groundings(factor) for factor in polled(new)])[
            scope
        ]

    def _scope(self, piece: int, classes: list[int], pattern_ids: list[int]) -> Parfactor:
        patterns = [self.network.edges.patterns[number] for number in pattern_ids]
        blocks: tuple[int, ...] = ()
        if any(patterns):
            variables = list(dict.fromkeys(v for pattern in patterns for v in pattern))
            blocks = tuple(self.network.pieces.locate(piece).blocks[0, variables].tolist())
            patterns = [tuple(map(variables.index, pattern)) for pattern in patterns]
        atoms = tuple(zip(classes, patterns, strict=True))
        factor = Parfactor(self.size, (2,) * len(classes), blocks, atoms)
        self.size += 2 ** len(classes)
        return factor

    def problem(
        self, skolem: dict[int, tuple[int, ...]], max_table: int, budget: Budget
    ) -> Problem:
        """What a plan is compiled from. `skolem` is as in `Problem`."""
        network = self.network
        return Problem(
            scopes=self.scopes,
            classes=len(network.classes),
            skolem=skolem,
            size=self.size,
            block_sizes=network.blocks.sizes,
            block_domains=network.blocks.domains,
            predicate=network.classes.predicate,
            signatures=cache(self.signatures),
            max_table=max_table,
            budget=budget,
        )

    def consulted(self) -> Mask:
        """[classes]: whether a recovered atom of the class can change the truth of some piece."""
        found = np.zeros(len(self.network.classes), bool)
        for kind, _, _ in self._placed:
            found[self.network.edges.classes[kind.atoms]] = True
        return found

    def groundings(self, factor: Parfactor) -> float:
        return falling(self.network.blocks.sizes, factor.blocks) if factor.blocks else 1.0

    @cached_property
    def batches(self) -> list[Batch]:
        found = [batch for placed in self._placed for batch in self._split(*placed)] + self._tied
        pieces, nowhere = self.network.pieces, np.zeros((0, 0), np.int64)
        for kernel, own, clones in self.wide.by_width() if self.wide else ():
            counts = pieces.counts[own]
            found.append(Batch(kernel, own, pieces.formulas[own], counts, clones, nowhere, counts))
        if trees := self.trees:
            own, clones = trees.roots, trees.leaves[None]
            formulas, counts = pieces.formulas[own], pieces.counts[own]
            found.append(Batch(trees, own, formulas, counts, clones, nowhere, np.ones(1)))
        for own in self._runs:
            counts = pieces.counts[: len(own)] if pieces.ground else pieces.counts.take(own)
            kernel, formula = kernel_of(self.network, own), pieces.formulas[own[:1]]
            found.append(Batch(kernel, own, formula, counts, pieces.by_axis(own), nowhere, counts))
        return found

    def _split(self, kind: _Kind, targets: Ints, exponents: Floats) -> Iterator[Batch]:
        pieces = self.network.pieces
        _, rows, columns = kind.truth.shape
        count = kind.clones.shape[1]
        true = kind.truth.sum(axis=(1, 2))
        only_clones = rows == 1 and columns > 1
        clause = true == columns - 1
        odd_true = (true == 1) & ~clause & (pieces.formulas[kind.pieces] >= 0)
        one_odd_value = (clause | odd_true) & only_clones
        for fast in (True, False):
            chosen = np.flatnonzero(one_odd_value == fast)
            entries = 4 * count if fast else columns * max(rows, count**2 // 2)
            parts = math.ceil(len(chosen) * entries / tuning.BATCH_ENTRIES)
            for part in np.array_split(chosen, min(parts, len(chosen))) if len(chosen) else ():
                poll()
                kernel: Tables | Clauses
                if fast:
                    odd = (kind.truth[part, 0] == odd_true[part, None]).argmax(axis=1)
                    kernel = Clauses(_pieces_last(2.0 * bit_rows(count)[odd] - 1), odd_true[part])
                else:
                    kernel = Tables(_pieces_last(kind.truth[part]))
                own = kind.pieces[part]
                yield Batch(
                    kernel,
                    own,
                    pieces.formulas[own],
                    pieces.counts[own],
                    _pieces_last(kind.clones[part]),
                    _pieces_last(targets[part]),
                    exponents[part],
                )

    def signatures(self) -> Signatures:
        """What holds of the input tables whatever the weights are."""
        labels = np.zeros(self.size, np.uint64)
        own = 2 * len(self.network.classes)
        labels[:own] = scramble(np.arange(1, own + 1, dtype=np.uint64))
        possible = np.ones(self.size, bool)
        for kind, targets, _ in self._placed:
            if targets.shape[1]:
                marks = scramble(np.arange(1, kind.truth.shape[2] + 1, dtype=np.uint64))
                identity = scramble(scramble(kind.pieces.astype(np.uint64) + np.uint64(1)))
                rows = (kind.truth * marks).sum(axis=2, dtype=np.uint64)
                np.add.at(labels, targets, scramble(rows + identity[:, None]))
                hard = self.network.pieces.formulas[kind.pieces] < 0
                possible[targets[hard[:, None] & ~kind.truth.any(axis=2)]] = False
        return Signatures(labels, possible)


def _with(network: Network, elsewhere: Mask | None, more: list[Ints]) -> Mask:
    """[pieces]: those `elsewhere` [pieces], and some `more`."""
    marked = np.zeros(len(network.pieces), bool) if elsewhere is None else elsewhere.copy()
    for each in more:
        marked[each] = True
    return marked


def _require_memory(network: Network, elsewhere: Mask | None) -> None:
    """Shattering found room for full relaxation, and batches take more than loose pieces do."""
    share = 1.0 if elsewhere is None else 1 - np.count_nonzero(elsewhere) / len(elsewhere)
    size = share * len(network.edges) * tuning.BYTES_PER_BATCHED_EDGE
    if size > memory_limit():
        raise OutOfReach(f"its pieces take {memory_needed(size)}")


def _tied_batches(network: Network, ties: Ties | None, recovered: Mask) -> Iterator[Batch]:
    """The intact `ties`, and the pieces that stand for ties in a network for colour passing."""
    pieces, nowhere = network.pieces, np.zeros((0, 0), np.int64)
    for kernel, _, own, clones in ties.factors(recovered) if ties else ():
        once = np.ones(clones.shape[1])
        yield Batch(kernel, own, pieces.formulas[own], pieces.counts[own], clones, nowhere, once)
    widths = np.array([table.ndim * (table.dtype != bool) for table in pieces.tables], np.int64)
    for width in sorted(set(widths.tolist()) - {0}):
        if len(own := np.flatnonzero(widths[pieces.table_ids] == width)):
            first, same = unique_rows(pieces.table_ids[own, None])
            tables = np.array([pieces.tables[i].ravel() for i in pieces.table_ids[own[first]]])[
                same
            ]
            clones, counts = _pieces_last(pieces.edges[own, :width]), pieces.counts[own]
            weighted = Weighted(_pieces_last(tables))
            yield Batch(weighted, own, pieces.formulas[own], counts, clones, nowhere, counts)


def _pieces_last(values: NDArray[Any]) -> NDArray[Any]:
    """With the first axis, that of the pieces, moved to the end."""
    return np.ascontiguousarray(values.transpose(*range(1, values.ndim), 0))


def _restrict(table: Mask, roles: list[int]) -> tuple[Mask, list[int], list[int]]:
    """A piece's truth [joint values of its distinct recovered atoms x those of its clones].

    `table` has an axis for each edge. Also gives the axes that the atoms and clones come from.
    """
    atoms = [axis for axis, role in enumerate(roles) if role == axis]
    clones = [axis for axis, role in enumerate(roles) if role == _CLONE]
    grid = dict(zip(atoms + clones, np.indices((2,) * len(atoms + clones)), strict=True))
    index = tuple(
        role - _FALSE if role in (_FALSE, _TRUE) else grid[axis if role == _CLONE else role]
        for axis, role in enumerate(roles)
    )
    truth = np.asarray(table[index])
    for place in reversed(range(len(atoms))):
        # An atom that cannot change the piece's truth would only widen the plan.
        if np.array_equal(truth.take(0, place), truth.take(1, place)):
            truth = np.asarray(truth.take(0, place))
            del atoms[place]
    return truth.reshape(2 ** len(atoms), 2 ** len(clones)), atoms, clones
