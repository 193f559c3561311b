"""Tie together the clones of relaxed pieces that are over the very same ground atoms.

Two such pieces close a loop of length two, around which belief propagation counts the same evidence
again on every turn. Under a hard rule of symmetry that ends at 0 or 1. Recovering them would
bring back every longer loop through them too. Tied, they are one factor with one clone of each
atom, which costs less than they did apart.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lrcr import tuning
from lrcr.arrays import INDEX, Floats, Ints, Mask, bit_rows, chunks, groups, scramble, unique_rows
from lrcr.logspace import finite, log_probabilities, log_sum, normalised
from lrcr.network.forced import FREE
from lrcr.network.network import Network
from lrcr.network.variables import NONE, distinct_in_rows
from lrcr.rcr.relaxation.batches import Summed
from lrcr.rcr.relaxation.repeats import open_classes, repeating

#: In `Ties.of_piece`, for a piece that is in none.
UNTIED = -1


class Factors(NamedTuple):
    """Some `ties` of one width, with their `pieces`, and their `clones` [atoms x ties] as edges."""

    kernel: Tied
    ties: Ints
    pieces: Ints
    clones: Ints

    def only(self, chosen: Mask) -> Factors:
        """With just the `chosen` [all ties]."""
        if (kept := chosen[self.ties]).all():
            return self
        old, own = self.kernel, np.flatnonzero(kept[self.kernel.tie_of])
        tie_of = (kept.cumsum() - 1)[old.tie_of[own]]
        kernel = Tied(old.truth.take(own, axis=1), tie_of, old.counts[own])
        return Factors(kernel, self.ties[kept], self.pieces[own], self.clones.compress(kept, 1))


class Ties:
    """The sets of pieces of a network that can be tied, while all of a set is relaxed.

    `of_piece` [pieces] has each one's tie. `atoms` [ties x width] has each tie's open classes, and
    `leaders` [ties x width] the edges that stand for them; both are padded with NONE.
    """

    def __init__(self, network: Network, forced: Ints) -> None:
        self.network, self.forced = network, forced
        pieces, edges = network.pieces, network.edges
        #: The pieces that may meet some class again. No other is on a loop of length two.
        self.suspects = suspects = repeating(network, forced)
        own, classes = pieces.edges[suspects], open_classes(network, forced, suspects)
        lifted = np.append(network.classes.counts != 1, False)[classes]
        unfit = ((own >= edges.equivalences) & (classes != NONE) | lifted).any(axis=1)
        atoms = distinct_in_rows(classes)
        width, single = (atoms != NONE).sum(axis=1), pieces.counts[suspects] == 1
        fit = np.flatnonzero((width > 1) & ~unfit)
        # A leader is one grounding, so that its edges carry their weights once. Hard ones first.
        fit = fit[np.lexsort((pieces.formulas[suspects[fit]] >= 0, ~single[fit]))]
        first, same = unique_rows(atoms[fit])
        leader = fit[first]
        occurrences = np.bincount(same, (classes != NONE).sum(axis=1)[fit], len(first))
        loops = (occurrences > width[leader]) & single[leader]
        self.of_piece = np.full(len(pieces), UNTIED, INDEX)
        self.of_piece[suspects[fit]] = np.where(loops, np.cumsum(loops) - 1, UNTIED)[same]
        leader = leader[loops]
        self._leading_pieces, self.atoms = suspects[leader], atoms[leader]
        self._last: tuple[Mask, list[Factors]] | None = None
        axes = (classes[leader][:, None, :] == self.atoms[:, :, None]).argmax(axis=2)
        self.leaders = np.where(self.atoms == NONE, NONE, np.take_along_axis(own[leader], axes, 1))
        ties = np.broadcast_to(self.of_piece[suspects, None], own.shape)
        tied = (ties != UNTIED) & (classes != NONE)
        #: The equivalences that are in a tie, and the tie of each. One on a forced atom is in none.
        self.equivalences, self._tie_of = own[tied], ties[tied]

    def __len__(self) -> int:
        return len(self.atoms)

    def completed(self, recovered: Mask) -> Mask:
        """`recovered` [equivalences], with the rest of each tie that it has a part of."""
        completed = recovered.copy()
        completed[self.equivalences[~self.intact(recovered).take(self._tie_of)]] = True
        return completed

    def intact(self, recovered: Mask) -> Mask:
        """[ties]: those with none of their equivalences among the `recovered` [equivalences]."""
        intact = np.ones(len(self), bool)
        intact[self._tie_of[recovered.take(self.equivalences)]] = False
        return intact

    def factors(self, recovered: Mask) -> list[Factors]:
        """Those that `recovered` [equivalences] leaves intact, by width."""
        intact = self.intact(recovered)
        if not (self._last and np.array_equal(self._last[0], intact)):
            parts = (each.only(intact) for each in self._all_factors)
            self._last = intact, [each for each in parts if len(each.ties)]
        return self._last[1]

    def as_pieces(self, recovered: Mask, formula_weights: Floats) -> tuple[Network, Ints] | None:
        """A network with one piece for each intact tie, and its edges' old numbers [its edges].

        Such a piece has a table of log weights in place of a truth table, for these
        `formula_weights` [formulas]. None if those tables are too many to be worth comparing.
        """
        pieces, weights = self.network.pieces, np.append(formula_weights, np.inf)
        tables, table_ids = list(pieces.tables), pieces.table_ids.astype(np.int64)
        wanted, known = np.ones(len(pieces), bool), dict[bytes, int]()
        for kernel, ties, own, clones in self.factors(recovered):
            leading = self._leading_pieces[ties]
            wanted[own], wanted[leading] = False, True
            # Sums in another order must not tell equal tables apart.
            values = kernel.weighted(weights[pieces.formulas[own]]).tables.round(12) + 0.0
            axes = (pieces.edges[leading][None] == clones[:, :, None]).argmax(axis=2)
            labels = pieces.table_ids[leading].astype(np.uint64)
            for row in (*values.view(np.uint64), *axes.astype(np.uint64)):
                labels = scramble(labels + np.uint64(1)) ^ row
            for same in groups((scramble(labels) >> np.uint64(3)).astype(np.int64)[:, None]):
                width = pieces.tables[pieces.table_ids[leading[same[0]]]].ndim
                grid = np.indices((2,) * width)[axes[:, same[0]]]
                table = values[:, same[0]].reshape((2,) * len(clones))[tuple(grid)]
                table_ids[leading[same]] = known.setdefault(table.tobytes(), len(tables))
                if table_ids[leading[same[0]]] == len(tables):
                    tables.append(table)
                if len(known) > tuning.MOST_TIED_TABLES:
                    return None
        pieces = replace(pieces, tables=tuple(tables), table_ids=table_ids)
        return replace(self.network, pieces=pieces).with_pieces(np.flatnonzero(wanted))

    @cached_property
    def _all_factors(self) -> list[Factors]:
        return list(self._factors())

    def _factors(self) -> Iterator[Factors]:
        forced = self.forced
        pieces, classes = self.network.pieces, self.network.edges.classes
        width = (self.atoms != NONE).sum(axis=1)
        for count in np.flatnonzero(np.bincount(width)[1:]).tolist():
            ties, bits = np.flatnonzero(width == count + 1), bit_rows(count + 1)
            own = np.flatnonzero(np.append(width == count + 1, False)[self.of_piece])
            atoms = self.atoms[self.of_piece[own], : count + 1]
            truth = np.empty((len(bits), len(own)), bool)
            for same in groups(pieces.table_ids[own, None]):
                table = pieces.tables[pieces.table_ids[own[same[0]]]]
                entries = np.zeros((len(bits), len(same)), np.int16)
                for axis in range(table.ndim):
                    atom = classes[pieces.edges[own[same], axis]]
                    value = bits.astype(np.int8)[:, (atoms[same] == atom[:, None]).argmax(axis=1)]
                    entries *= 2
                    entries += np.where(forced[atom] == FREE, value, forced[atom]).astype(np.int8)
                truth[:, same] = table.ravel()[entries]
            kernel = Tied(truth, np.searchsorted(ties, self.of_piece[own]), pieces.counts[own])
            yield Factors(
                kernel, ties, own, np.ascontiguousarray(self.leaders[ties, : count + 1].T)
            )


@dataclass(frozen=True)
class Tied:
    """Ties of one width. `truth` is [joint values of the clones x pieces].

    `tie_of` [pieces] numbers each piece's tie among these, and `counts` [pieces] its groundings.
    """

    truth: Mask
    tie_of: Ints
    counts: Floats

    @cached_property
    def _last(self) -> list[tuple[Floats, Weighted, Floats]]:
        """The last weights, their tables, and what was taken off each piece's."""
        return []

    def weighted(self, weights: Floats) -> Weighted:
        """The ties' tables under `weights` [pieces], which are infinite for the hard ones."""
        if not (self._last and np.array_equal(self._last[0][0], weights)):
            # A piece's heavier side is 0, so that no huge weight swamps the others.
            losses = -np.abs(weights) * self.counts
            rows = (np.where(row == (weights > 0), 0, losses) for row in self.truth)
            tables = np.array([np.bincount(self.tie_of, row) for row in rows], np.float64)
            self._last[:] = [(weights, Weighted(tables), np.maximum(finite(weights), 0))]
        return self._last[0][1]

    def sum_out(self, weights: Floats, clone_weights: Floats) -> Summed:
        """As `Tables.sum_out`, with `clone_weights` [atoms x ties], and no recovered atoms."""
        weighted = self.weighted(weights)

        def chance_true(_: Floats) -> Floats:
            chances = np.exp(normalised(weighted.with_clones(clone_weights), 0))
            return np.asarray((chances[:, self.tie_of] * self.truth).sum(axis=0))

        summed = weighted.sum_out(weights, clone_weights)
        return replace(summed, constants=self._last[0][2], chance_true=chance_true)


@dataclass(frozen=True)
class Weighted:
    """Factors with log `tables` [joint values of the clones x factors], which are at most 0."""

    tables: Floats

    @cached_property
    def _plain(self) -> tuple[Floats, float]:
        """The tables themselves, and the size of their least finite log."""
        return np.exp(self.tables), -float(finite(self.tables).min())

    def with_clones(self, clone_weights: Floats) -> Floats:
        """The tables times each clone's chance, which `clone_weights` [clones x factors] gives."""
        joint, priors = self.tables.copy(), log_probabilities(clone_weights)
        for place in range(len(clone_weights)):
            _by_clone(joint, place)[...] += priors[:, place, None]
        return joint

    def sum_out(self, weights: Floats, clone_weights: Floats) -> Summed:
        """As `Tables.sum_out`. The tables hold the `weights` already, and count as always true."""
        places, factors = range(len(clone_weights)), clone_weights.shape[1]
        largest = max(clone_weights.max(), -clone_weights.min())
        if self._plain[1] + len(places) * largest < tuning.PLAIN_RANGE:
            messages, totals = np.empty_like(clone_weights), np.empty(factors)
            for chunk in chunks(factors, max(tuning.BATCH_ENTRIES // len(self.tables), 1)):
                messages[:, chunk], totals[chunk] = self._plainly(chunk, clone_weights[:, chunk])
        else:
            joint = self.with_clones(clone_weights)
            sides = np.array([log_sum(log_sum(_by_clone(joint, place), 2), 0) for place in places])
            # A clone's own weight is finite, so it can be taken off again.
            totals = log_sum(joint, 0)
            # A tie that nothing keeps makes Z zero, and has no messages.
            messages = sides[:, 1] - np.where(np.isinf(totals), 0, sides[:, 0]) - clone_weights
        return Summed(
            np.zeros(factors), totals[None], lambda _: messages, lambda _: np.ones(factors)
        )

    def _plainly(self, chunk: slice, clone_weights: Floats) -> tuple[Floats, Floats]:
        """The messages [clones x factors] and log totals [factors] of a `chunk`, by plain sums."""
        odds, ratios = np.exp(clone_weights), np.empty_like(clone_weights)
        rest = self._plain[0][:, chunk]
        with np.errstate(divide="ignore"):
            for place, own in enumerate(odds):
                sides = rest
                for later in odds[:place:-1]:
                    sides = sides[::2] + sides[1::2] * later
                np.divide(sides[1], sides[0], out=ratios[place])
                rest = rest[: len(rest) // 2] + rest[len(rest) // 2 :] * own
            return np.log(ratios), np.log(rest[0] / (1 + odds).prod(axis=0))


def _by_clone(tables: Floats, place: int) -> Floats:
    """A view [earlier clones' values x 2 x later clones' values x factors] of `tables`."""
    return tables.reshape(2**place, 2, -1, tables.shape[-1])
