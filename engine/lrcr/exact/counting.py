"""The step that replaces the atoms of interchangeable individuals by their histogram."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lrcr import tuning
from lrcr.arrays import Floats, Ints, sum_by, unique_rows
from lrcr.budget import Budget, OutOfReach
from lrcr.exact import pruning
from lrcr.exact.histograms import Histograms, Space
from lrcr.exact.parfactors import Output, Parfactor, Pass, PlacedAtom, Signatures
from lrcr.exact.rounding import jittered
from lrcr.exact.signs import signed, signed_sum
from lrcr.logspace import finite, log_factorial
from lrcr.records import record


@record()
class CellEntries:
    """Where one input table has its entries, for each tuple of cells and each context.

    `entries` [tuples x contexts] indexes the plan's tables. `cells` [tuples x individuals] holds
    cells before merging, `terms` [tuples] the term that each tuple falls in, and `distinct` [merged
    tuples] one tuple for each merged one.
    """

    factor: Parfactor
    entries: Ints
    cells: Ints
    terms: Ints
    distinct: Ints


@record()
class CountedTable:
    """An output table over histograms and contexts, or over contexts once they are summed out.

    `atoms` are the output's, placed among `blocks`, some of which the output may have dropped.
    """

    readings: list[CellEntries]
    contexts: int
    output: Output
    atoms: tuple[PlacedAtom, ...]
    blocks: tuple[int, ...]


class CountedVariable(NamedTuple):
    """A variable that a histogram replaces, and its `values` [cells] in those of its block.

    `places` lists its arguments with the context first and the counted one last. `block` is the
    place of that one's block in the space. `beside` has the context's places of the same block.
    """

    places: tuple[int, ...]
    block: int
    beside: list[int]
    values: Ints


def can_prune(space: Space, contexts: int, max_table: int) -> bool:
    return (
        space.terms.shape[1] <= 2
        and len(space.blocks) <= tuning.MOST_PRUNED_CELLS
        and contexts <= tuning.MOST_PRUNED_CONTEXTS
        and space.count * contexts > min(tuning.PRUNE_ABOVE, max_table)
    )


@record()
class Counting:
    """Replace the atoms of interchangeable individuals by their histogram.

    Cell i is merged into the space's cell `merged[i]` [cells]; `priors` weigh the cells one by one.
    If `summed`, there is one part and the histogram is summed out at once. `refusal` is raised
    where pruning leaves more than `max_table` entries.
    """

    space: Space
    merged: Ints
    priors: list[CellEntries]
    parts: list[CountedTable]
    summed: bool
    max_table: int
    refusal: OutOfReach
    variables: dict[int, CountedVariable]
    _last_search: list[tuple[Floats, Histograms]] = field(default_factory=list)

    @property
    def inputs(self) -> list[Parfactor]:
        readings = self.priors + [reading for part in self.parts for reading in part.readings]
        return [reading.factor for reading in readings]

    @property
    def outputs(self) -> list[Parfactor]:
        return [part.output.factor for part in self.parts]

    @property
    def _entries(self) -> int:
        return self.space.count * max(part.contexts for part in self.parts)

    @property
    def pruned(self) -> bool:
        return self.summed and can_prune(self.space, self.parts[0].contexts, self.max_table)

    @property
    def largest(self) -> float:
        return min(self._entries, self.max_table)

    @property
    def cost(self) -> float:
        full = (
            min(self._entries, 10**30) * (len(self.space.terms) + 4) * 0.7 * len(self.parts)
            + 30_000
        )
        # Pruning's work depends on the weights. It is dearer if the full sum cannot back it up.
        return min(full, 3e6 if self._entries <= self.max_table else 3e7) if self.pruned else full

    def signatures(self, of: Callable[[Parfactor], Signatures]) -> None:
        return None

    def _histograms(self, weights: Floats, jitter: float, budget: Budget) -> Histograms:
        """Those that matter under `weights` [terms x contexts]: all, unless the sum is pruned."""
        if not self.pruned:
            return self.space.everything
        for earlier, histograms in self._last_search:
            # Late in compensation the weights hardly move, and the same histograms still serve.
            moves = np.abs(finite(weights) - finite(earlier)).T @ np.exp(self._log_tuples)
            near = moves.max() <= pruning.LEEWAY and (np.isinf(weights) == np.isinf(earlier)).all()
            # A jittered run only repeats the last one.
            if near or jitter:
                return histograms
        _, power, groundings = self.parts[0].output
        limit = self.max_table / self.parts[0].contexts
        counts = pruning.support(self.space, weights, power * groundings, limit, budget)
        if counts is None and self._entries > self.max_table:
            raise self.refusal
        histograms = self.space.everything if counts is None else Histograms(self.space, counts)
        self._last_search[:] = [(weights, histograms)]
        return histograms

    def run(self, tables: Floats, jitter: float, budget: Budget) -> Pass:
        space = self.space
        own = self.cell_weights(tables)
        together = np.full(len(space.blocks), -np.inf)
        np.logaddexp.at(together, self.merged, own)
        within = own - finite(together)[self.merged]
        log_z = 0.0
        passes = []
        for place, part in enumerate(self.parts):
            weights = self.weights(part, tables)
            if place == 0:
                weights[: len(together)] += together[:, None]
            common = self._take_out_common(weights)
            histograms = self._histograms(weights, jitter, budget)
            joint = histograms.log_weights(weights, place == 0, budget)
            if jitter:
                # The sum of the terms' sizes bounds the rounding, at the precision in use.
                sizes = histograms.log_weights(np.abs(finite(weights)), False, budget)
                sizes += float(np.sum(log_factorial(np.array(space.sizes, float))))
                digit = jitter * float(np.finfo(space.real).eps / np.finfo(float).eps)
                joint = jittered(joint, digit, part.output.factor.offset, sizes)
            conditional = None
            if self.summed:
                peak = finite(joint.max(axis=0))
                conditional = (joint - peak).astype(np.float64)
                total = signed_sum(conditional, histograms.negative, jitter).copy()
                conditional -= np.where(np.isinf(total), np.inf, total)
                joint = peak + total
            table, power, groundings = part.output
            joint = joint + (common - common.max())
            top = joint.max()
            tables[table.entries] = ((joint - (top if top > -math.inf else 0)) * power).ravel()
            log_z += float(top + common.max()) * power * groundings
            passes.append((histograms, conditional))

        def backward(marginals: Floats) -> None:
            for place, (part, (histograms, conditional)) in enumerate(
                zip(self.parts, passes, strict=True)
            ):
                joint = marginals[:, part.output.factor.entries]
                joint = joint.reshape(len(marginals), -1, part.contexts)
                if conditional is not None:
                    joint = signed(joint + conditional, histograms.negative)
                for marginal, own in zip(marginals, joint, strict=True):
                    expected = histograms.log_expected(own, budget) - self._log_tuples
                    for reading in part.readings + (self.priors if place == 0 else []):
                        if reading.factor.owner:
                            _fill(reading, expected, within, marginal)

        return Pass(log_z, backward)

    def cell_weights(self, tables: Floats) -> Floats:
        """[cells before merging]: the log weight that the priors give one individual."""
        own = np.zeros(len(self.merged))
        for prior in self.priors:
            own[prior.cells[:, 0]] += tables[prior.entries[:, 0]]
        return own

    def weights(self, part: CountedTable, tables: Floats) -> Floats:
        """[terms x contexts]: the log weight of one tuple in each term's cells."""
        weights = np.zeros(len(self.space.terms) * part.contexts)
        for reading in part.readings:
            places = reading.terms[reading.distinct, None] * part.contexts + np.arange(
                part.contexts
            )
            weights += sum_by(places, tables[reading.entries[reading.distinct]], len(weights))
        return weights.reshape(-1, part.contexts)

    @cached_property
    def _families(self) -> list[tuple[Ints, Floats, float]]:
        """Terms over the same blocks, how many tuples of cells each has, and the tuples in all."""
        space = self.space
        blocks = np.append(space.blocks, -1)[space.terms]
        first, family = unique_rows(blocks)
        same = np.tril(blocks[:, :, None] == blocks[:, None, :], -1).sum(axis=2)
        same = np.where(blocks < 0, 0, same)
        orders = (same + 1).prod(axis=1) / (space.repeats + 1).prod(axis=1)
        totals = (np.append(space.sizes, 1)[blocks] - same).prod(axis=1, dtype=np.float64)
        members = [np.flatnonzero(family == number) for number in range(len(first))]
        return [(terms, orders[terms, None], float(totals[terms[0]])) for terms in members]

    @cached_property
    def _log_tuples(self) -> Floats:
        """[terms x 1]: the log of the number of tuples of individuals that each term could hold."""
        totals = np.empty((len(self.space.terms), 1))
        for terms, _, total in self._families:
            totals[terms] = math.log(total)
        return totals

    def _take_out_common(self, weights: Floats) -> Floats:
        """Subtract from `weights` [terms x contexts] what every tuple has, whatever its cells.

        Left in, it would swamp the rest. Gives its total [contexts].
        """
        common = np.zeros(weights.shape[1], self.space.real)
        for terms, orders, total in self._families:
            each = _tied(weights[terms] / orders)
            top = finite(each.max(axis=0))
            weights[terms] = (each - top) * orders
            common += top.astype(self.space.real) * total
        return np.asarray(common)


def _tied(weights: Floats) -> Floats:
    """Make `weights` [terms x contexts] that differ only by rounding equal.

    Times n², the difference would break a true tie.
    """
    real = np.isfinite(weights)
    order = np.argsort(weights[real])
    values = weights[real][order]
    if len(values) > 1:
        noise = min(4e-15 * max(1, -values[0], values[-1]), 1e-9 * (values[-1] - values[0]))
        first = np.append(True, np.diff(values) > noise)
        weights[real] = values[first][np.cumsum(first) - 1][np.argsort(order)]
    return weights


def _fill(reading: CellEntries, expected: Floats, within: Floats, marginals: Floats) -> None:
    """Write one input's marginal into `marginals` [entries].

    `expected` [terms x contexts] is the log share of tuples in each term, and `within` [cells] each
    cell's log share of its merged cell.
    """
    joint = expected[reading.terms] + within[reading.cells].sum(axis=1)[:, None]
    own = np.full(reading.factor.size, -np.inf)
    entries = np.broadcast_to(reading.entries - reading.factor.offset, joint.shape)
    np.logaddexp.at(own, entries, joint)
    marginals[reading.factor.entries] = own
