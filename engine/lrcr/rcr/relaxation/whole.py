"""Solve ground components in which nothing is relaxed, over many-valued variables.

A piece's truth is a polynomial in its atoms, as 1 - a + ab is for `a => b`. A term holds at one
value of some variables and at every value of the rest. So it is added to one entry of its scope's
table, with the value 0 standing for "every", and a pass along each axis then spreads those entries.
A step of a chain with K states thus costs K², and millions of pieces take a few array operations.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lrcr import tuning
from lrcr.arrays import Floats, Ints, Mask, bit_rows, chunks, groups, spread, sum_by
from lrcr.budget import Budget, OutOfReach, memory_limit, memory_needed, poll
from lrcr.exact.forests import Forest, Stack
from lrcr.exact.parfactors import TableTooLarge, predicate_names
from lrcr.exact.rounding import LAST_DIGIT
from lrcr.network.network import Network
from lrcr.network.propositions import polynomial
from lrcr.network.variables import NONE, GroundView, exclusive_pieces, ground_components


class Whole(NamedTuple):
    """The exact answer for the components."""

    log_z: float
    #: [classes in `WholeComponents.classes`], with 0 for the helpers of a group.
    logits: Floats
    #: By stack of the forest, and then for the variables' own tables: the log marginals.
    marginals: list[Floats]


class _Terms(NamedTuple):
    """One term of the polynomial of some `pieces`, with the `entries` [pieces] where it holds."""

    coefficient: int
    pieces: Ints
    entries: Ints


class _Region(NamedTuple):
    """Where some tables of one shape lie among all the entries, with the value 0 on every axis."""

    start: int
    shape: tuple[int, ...]
    #: Of each table, the part without the values 0 that cannot occur.
    possible: tuple[slice, ...]

    def of(self, entries: Floats) -> Floats:
        """A view [tables x values of each variable] of `entries` [all entries]."""
        return entries[self.start : self.start + math.prod(self.shape)].reshape(self.shape)


class WholeFinder:
    """Finds the components that are better solved here than as Boolean tables, as recovery goes on.

    They are those with an exclusive group, or all of them where the pieces are many.
    `forced` is [classes].
    """

    def __init__(self, network: Network, forced: Ints) -> None:
        self._network, self._forced = network, forced
        self._last: tuple[Mask, int, WholeComponents] | None = None

    @cached_property
    def _candidates(self) -> tuple[Ints, Mask] | None:
        """As `ground_components`, with only those that would be solved here."""
        network = self._network
        many = len(network.pieces) >= tuning.MANY_PIECES
        if not (many or network.groups.of):
            return None
        # The terms of one piece cancel, which a huge weight would leave too few digits for.
        if np.abs(network.model.weights).max(initial=0) > tuning.LARGEST_SPREAD_WEIGHT:
            return None
        component, ground = ground_components(network, self._forced)
        grouped = np.full(len(ground), many)
        grouped[component[len(network.classes) :][exclusive_pieces(network)]] = True
        return component, ground & grouped

    def find(self, recovered: Mask, max_table: int, budget: Budget) -> WholeComponents | None:
        """The plan for those that `recovered` [equivalences] makes whole. Raises OutOfReach."""
        if not recovered.any() or self._candidates is None:
            return None
        network, component, chosen = self._network, self._candidates[0], self._candidates[1].copy()
        relaxed = np.zeros(len(network.classes), bool)
        for chunk in chunks(len(recovered)):
            relaxed[network.edges.classes[chunk][~recovered[chunk]]] = True
        chosen[component[: len(relaxed)][relaxed]] = False
        if not chosen.any():
            return None
        if not (
            self._last and self._last[1] == max_table and np.array_equal(self._last[0], chosen)
        ):
            classes, pieces = np.split(chosen[component], [len(network.classes)])
            view = GroundView(network, self._forced, classes, pieces)
            try:
                self._last = (
                    chosen,
                    max_table,
                    WholeComponents(view, classes, pieces, max_table, budget),
                )
            except OutOfReach:
                # Where formulas use few of a large group's atoms, Boolean tables are the smaller.
                if view.atoms.max() == 1 or len(view.pieces) >= tuning.MOST_PIECES_AS_BOOLEAN:
                    raise
                return None
        return self._last[2]


class WholeComponents:
    """The plan for the components in `view`, whose `classes` and `pieces` are masks."""

    def __init__(
        self, view: GroundView, classes: Mask, pieces: Mask, max_table: int, budget: Budget
    ) -> None:
        self._view, self.classes, self.pieces = view, classes, pieces
        view.join_knots(max_table)
        #: [variables]: where its own table starts. The scopes of two or more variables follow.
        self._own_starts = np.cumsum(view.atoms + 1) - view.atoms - 1
        self._size = int((view.atoms + 1).sum())
        #: [scopes], and [width x scopes]: where each one's table starts, and its axes' strides.
        self._starts = self._own_starts[view.scopes[:, 0]] if len(view.scopes) else view.scope_of
        self._strides = np.ones(view.scopes.T.shape, np.int64)
        self._regions: list[_Region] = []
        stacks = [self._stack(scopes, max_table) for scopes in self._alike_scopes()]
        if 40.0 * self._size > memory_limit():
            raise OutOfReach(f"its tables take {memory_needed(40.0 * self._size)}")
        self._forest = Forest(view.sizes, stacks, view.predicate, max_table, budget)
        self.largest = self._forest.largest
        self.cost = self._forest.cost + 5 * (self._size + len(view.pieces))
        self._last: tuple[Floats, Whole] | None = None

    def _alike_scopes(self) -> Iterator[Ints]:
        """The scopes of two or more variables, in sets whose tables have one shape."""
        view = self._view
        kinds = np.append(2 * view.atoms + view.needs_one, 0)[view.scopes]
        wide = np.flatnonzero((kinds > 0).sum(axis=1) > 1)
        return (wide[same] for same in groups(kinds[wide]))

    def _stack(self, scopes: Ints, max_table: int) -> Stack:
        view = self._view
        variables = view.scopes[scopes][:, view.scopes[scopes[0]] != NONE]
        shape, full = (tuple(each[variables[0]].tolist()) for each in (view.sizes, view.atoms + 1))
        if math.prod(shape) > max_table:
            names = predicate_names(map(view.predicate, variables[0].tolist()))
            raise TableTooLarge(f"a formula over {names}", math.prod(shape), max_table)
        entries = math.prod(full)
        possible = (slice(int(needs_one), None) for needs_one in view.needs_one[variables[0]])
        self._regions.append(_Region(self._size, (len(scopes), *full), (slice(None), *possible)))
        self._starts[scopes] = self._size + entries * np.arange(len(scopes))
        self._strides[: len(full), scopes] = [[math.prod(full[a + 1 :])] for a in range(len(full))]
        self._size += entries * len(scopes)
        return Stack(variables, shape)

    def _terms(self, chosen: Mask, negated: bool = False) -> Iterator[_Terms]:
        """The terms of the truth, or else the falsehood, of the `chosen` [pieces in the view]."""
        view, network = self._view, self._view.network
        tables = network.pieces.table_ids
        for chunk in chunks(len(chosen)):
            pieces, scopes = view.pieces[chunk][chosen[chunk]], view.scope_of[chunk][chosen[chunk]]
            for same in groups(tables.take(pieces)[:, None]):
                table = network.pieces.tables[tables[pieces[same[0]]]] ^ negated
                yield from self._terms_of(table, pieces.take(same), scopes.take(same))

    def _terms_of(self, table: Mask, pieces: Ints, scopes: Ints) -> Iterator[_Terms]:
        """Those of some `pieces` with one truth `table`, over the `scopes` [pieces]."""
        view, network = self._view, self._view.network
        pieces, scopes = pieces.astype(np.int64), scopes.astype(np.int64)
        classes = network.edges.classes.take(network.pieces.by_axis(pieces)).astype(np.int64)
        variables = view.variable_of.take(classes)
        # How far along its scope's table each atom is true, which is 0 for a forced one.
        offsets = np.zeros_like(classes)
        for own, strides in zip(view.scopes.T, self._strides, strict=True):
            offsets += (own.take(scopes) == variables) * strides.take(scopes)
        offsets *= np.maximum(view.value_of.take(classes), 0)
        starts, possible = self._starts.take(scopes), view.forced.take(classes) != 0
        coefficients = polynomial(table).ravel()
        for term in np.flatnonzero(coefficients).tolist():
            poll()
            axes = np.flatnonzero(bit_rows(table.ndim)[term]).tolist()
            entries, holds = starts.copy(), np.ones(len(pieces), bool)
            for place, axis in enumerate(axes):
                holds &= possible[axis]
                own = offsets[axis]
                for earlier in axes[:place]:
                    again = (variables[earlier] == variables[axis]) & (variables[axis] != NONE)
                    if again.any():
                        # Two atoms of one group are never true together.
                        holds &= ~again | (classes[earlier] == classes[axis])
                        own = own * ~again
                entries += own
            rows = slice(None) if holds.all() else holds
            yield _Terms(int(coefficients[term]), pieces[rows], entries[rows])

    @cached_property
    def _soft(self) -> Mask:
        """[pieces in the view]"""
        pieces = self._view.network.pieces
        return np.asarray(
            (pieces.rule_formulas >= 0).repeat(np.diff(pieces.starts))[self._view.pieces]
        )

    @cached_property
    def _impossible(self) -> Mask:
        """[all entries]: those that break a hard piece."""
        if self._soft.all():
            return np.zeros(self._size, bool)
        broken = np.zeros(self._size)
        for terms in self._terms(~self._soft, negated=True):
            np.add.at(broken, terms.entries, terms.coefficient)
        return np.asarray(self._spread(broken) > 0)

    def _spread(self, entries: Floats) -> Floats:
        """Add what each table has at a value 0 to the other values, in `entries` [all entries]."""
        variable, value = spread(self._view.atoms + 1)
        entries[: len(variable)] += np.where(value > 0, entries[self._own_starts][variable], 0)
        for region in self._regions:
            for axis in range(1, len(region.shape)):
                table = np.moveaxis(region.of(entries), axis, 0)
                table[1:] += table[0]
        return entries

    @cached_property
    def _own_entries(self) -> Ints:
        """[values of all variables]: the entries of the own tables, but for those ruled out."""
        variable, value = spread(self._view.sizes)
        return np.asarray((self._own_starts + self._view.needs_one)[variable] + value)

    def solve(self, formula_weights: Floats, budget: Budget) -> Whole:
        """The answer under `formula_weights` [formulas]. No compensation changes it."""
        if self._last is None or not np.array_equal(self._last[0], formula_weights):
            self._last = formula_weights, self._solve(formula_weights, budget)
        return self._last[1]

    def most_probable(self, formula_weights: Floats, budget: Budget) -> Ints | None:
        """[variables]: their values, as the view numbers them. None if Z is zero."""
        values = self._forest.maximise(*self._tables(formula_weights, budget), budget)
        return None if values is None else values + self._view.needs_one

    def draw(
        self, formula_weights: Floats, count: int, random: np.random.Generator, budget: Budget
    ) -> Ints | None:
        """[count x variables]: as `most_probable`, but drawn by their probabilities."""
        values = self._forest.draw(*self._tables(formula_weights, budget), count, random, budget)
        return None if values is None else values + self._view.needs_one.astype(values.dtype)

    def _tables(self, formula_weights: Floats, budget: Budget) -> tuple[Floats, list[Floats]]:
        """The forest's input: the variables' own tables, and the stacks."""
        pieces, entries = self._view.network.pieces, np.zeros(self._size)
        for terms in self._terms(self._soft):
            budget.check()
            weights = formula_weights.take(pieces.formulas.take(terms.pieces))
            weights *= pieces.counts[terms.pieces]
            np.add.at(entries, terms.entries, terms.coefficient * weights)
        self._spread(entries)[self._impossible] = -np.inf
        stacks = [region.of(entries)[region.possible] for region in self._regions]
        return entries[self._own_entries], stacks

    def _solve(self, formula_weights: Floats, budget: Budget) -> Whole:
        solved = self._forest.run(*self._tables(formula_weights, budget), budget)
        logits = np.zeros(len(self.classes))
        if solved.log_z > -math.inf:
            view = self._view
            atoms = np.flatnonzero(view.variable_of != NONE)
            first = (self._forest.starts - view.needs_one)[view.variable_of[atoms]]
            logits[atoms] = self._logits(solved.own)[first + view.value_of[atoms]]
        return Whole(solved.log_z, logits[self.classes], [*solved.stacks, solved.own])

    def _logits(self, marginals: Floats) -> Floats:
        """Each value's log odds against the rest, by sums alone: [values of all variables]."""
        logits = np.empty(len(marginals))
        for same in groups(self._forest.sizes[:, None]):
            entries = self._forest.starts[same, None] + np.arange(self._forest.sizes[same[0]])
            own = np.pad(marginals[entries], ((0, 0), (1, 1)), constant_values=-np.inf)
            before = np.logaddexp.accumulate(own, axis=1)[:, :-2]
            after = np.logaddexp.accumulate(own[:, ::-1], axis=1)[:, -3::-1]
            logits[entries] = own[:, 1:-1] - np.logaddexp(before, after)
        return logits

    def imprecise(self, formula_weights: Floats) -> bool:
        """Whether terms under `formula_weights` [formulas] are so large that digits may be lost."""
        pieces = self._view.network.pieces
        most = np.abs(formula_weights).max(initial=0) * pieces.rule_counts.sum()
        if 16 * LAST_DIGIT * most <= tuning.LOGIT_DIGITS:
            return False
        own = self._view.pieces[self._soft]
        sizes = np.abs(formula_weights[pieces.formulas[own]]) * pieces.counts[own]
        by_scope = sum_by(self._view.scope_of[self._soft], sizes, len(self._view.scopes))
        return bool(16 * LAST_DIGIT * by_scope.max(initial=0) > tuning.LOGIT_DIGITS)

    def chances_true(self, formula_weights: Floats, budget: Budget) -> Floats:
        """[pieces of the network]: the probability that each soft one here is true, and else 0."""
        *stacks, own = self.solve(formula_weights, budget).marginals
        chances = np.zeros(self._size)
        chances[self._own_entries] = np.exp(own)
        chances[self._own_starts] = 1
        for region, marginal in zip(self._regions, stacks, strict=True):
            region.of(chances)[region.possible] = np.exp(marginal)
            for axis in range(1, len(region.shape)):
                table = np.moveaxis(region.of(chances), axis, 0)
                table[0] = table.sum(axis=0)
        true = np.zeros(len(self.pieces))
        for terms in self._terms(self._soft):
            true[terms.pieces] += terms.coefficient * chances[terms.entries]
        return true
