"""Find the pieces of a family of rules that evidence leaves undecided, and count the others."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lrcr import tuning
from lrcr.arrays import INDEX, Floats, Ints, cross, groups, matches, sum_by, unique_rows
from lrcr.budget import Budget
from lrcr.model.database import UNKNOWN
from lrcr.network.blocks import equality_patterns, pattern_bound, stacked
from lrcr.network.cloning import EQUALS, Leaf, Member
from lrcr.network.families import Family, Part
from lrcr.network.observations import Observations
from lrcr.network.propositions import Proposition, Shape, leaves, substitute
from lrcr.network.room import Room

UNBOUND = -1
#: How many rows each of some becomes: [rows], or one number for all.
Fanouts = Ints | Floats | int


class Violated(Exception):
    """A hard rule is false where its variables are in the blocks of `row` [variables]."""

    def __init__(self, row: Ints, variant: int = 0) -> None:
        self.row, self.variant = row, variant


@dataclass
class Undecided:
    """The groundings found `true` [variants], and the pieces by what is left of the shape."""

    true: Floats
    parts: list[Part] = field(default_factory=list)


class Branch(NamedTuple):
    """Part of a rule's groundings, and what evidence has so far left of its `shape` there.

    `rows` all bind the same variables to blocks. The leaves in `unknown` have been looked up, and
    are open. In a survey, each row stands for `scale` of them.
    """

    shape: Proposition
    rows: Ints
    unknown: frozenset[int] = frozenset()
    scale: float = 1.0


class _Matches(NamedTuple):
    """The tuples of blocks at which `leaf` may be true, for each row of a branch.

    Row i meets `table[start[i] : start[i] + found[i]]`, whose columns are the leaf's arguments.
    """

    leaf: Leaf
    table: Ints
    start: Ints
    found: Ints


class Join:
    """Binds variables to blocks, starting from the evidence wherever a closed world allows.

    `rows` are [rows x variables + 1] throughout, with UNBOUND for a variable that still ranges
    freely. The last column says which variant of the family it is.
    """

    def __init__(
        self,
        family: Family,
        domains: list[str],
        observations: Mapping[str, Observations],
        room: Room,
    ) -> None:
        self.family, self.rule, self.blocks = family, family.rules[0], family.blocks
        self.partitions = [self.blocks.partitions[domain] for domain in domains]
        self.observations = observations
        self.room = room
        self.found = Undecided(np.zeros(len(family)))
        self.pending: list[Branch] = []
        self._kept = 0

    def run(self, budget: Budget) -> Undecided:
        if all(partition.domain.size for partition in self.partitions):
            start = np.full((len(self.family), len(self.partitions) + 1), UNBOUND, INDEX)
            start[:, -1] = np.arange(len(start))
            self.pending.append(Branch(self.rule.shape, start))
        while self.pending:
            budget.check()
            branch = self.pending.pop()
            if len(branch.rows):
                self._advance(branch)
        return self.found

    def _advance(self, branch: Branch) -> None:
        shape, rows, unknown, _ = branch
        if isinstance(shape, bool):
            self._decide(shape, rows[:, :-1], rows[:, -1], self._groundings(rows))
            return
        waiting = {
            number: self._unbound(leaf, rows)
            for number in leaves(shape)
            if number not in unknown
            and (
                (leaf := self.rule.leaves[number]).predicate == EQUALS
                or self.observations[leaf.predicate].informative
            )
        }
        ready = [number for number, unbound in waiting.items() if not unbound]
        if ready:
            self._look_up(branch, ready[0])
        elif waiting:
            if not self._join_guard(branch, waiting):
                self._bind(branch, min(waiting.values(), key=self._combinations)[:1])
        elif free := np.flatnonzero(rows[0] == UNBOUND).tolist():
            self._bind(branch, free)
        else:
            self._finish(branch, shape)

    def _unbound(self, leaf: Leaf, rows: Ints) -> list[int]:
        variables = dict.fromkeys(a for a in leaf.arguments if not isinstance(a, Member))
        return [variable for variable in variables if rows[0, variable] == UNBOUND]

    def _combinations(self, variables: list[int]) -> int:
        return math.prod(len(self.partitions[variable].blocks) for variable in variables)

    def _groundings(self, rows: Ints) -> Floats:
        """[rows]: the groundings that each stands for."""
        groundings = np.ones(len(rows))
        for partition, column in zip(self.partitions, rows.T, strict=False):
            if len(rows) and column[0] == UNBOUND:
                groundings *= partition.domain.size
            elif len(partition.blocks) < partition.domain.size:
                groundings *= self.blocks.sizes.take(column)
        return groundings

    def _by_variant(self, variants: Ints, groundings: Floats) -> Floats | float:
        """[variants]: the sum of `groundings` [rows] for each."""
        size = len(self.family)
        return float(groundings.sum()) if size == 1 else sum_by(variants, groundings, size)

    def _decide(self, value: bool, blocks: Ints, variants: Ints, groundings: Floats) -> None:
        if value:
            self.found.true += self._by_variant(variants, groundings)
        elif self.rule.hard:
            raise Violated(blocks[0], int(variants[0]))

    def _open(self, shape: Proposition) -> list[str]:
        """The predicate of each leaf that may turn out to be open."""
        names = (self.rule.leaves[number].predicate for number in leaves(shape))
        return [name for name in names if name != EQUALS and self.observations[name].leaves_open]

    def _put_off(self, branch: Branch, fanouts: Fanouts, at_once: bool = True) -> bool:
        """Before each row of `branch` becomes `fanouts` [rows]: whether another took its place."""
        rows = len(branch.rows) * fanouts if isinstance(fanouts, int) else float(fanouts.sum())
        self.room.require_rows(rows, self._open(branch.shape), at_once)
        return False

    def _bind(self, branch: Branch, variables: list[int]) -> None:
        """Go on with every choice of blocks for the `variables`."""
        rows, combinations = branch.rows, self._combinations(variables)
        if self._put_off(branch, combinations, at_once=False):
            return
        if len(rows) * combinations > tuning.CHUNK_ROWS:
            if len(variables) > 1:
                self._bind(branch, variables[:1])
                return
            if len(rows) > (step := max(self._chunk_rows() // combinations, 1)):
                starts = reversed(range(0, len(rows), step))
                self.pending += [branch._replace(rows=rows[at : at + step]) for at in starts]
                return
        values = cross([self.partitions[variable].blocks for variable in variables])
        extended = np.repeat(rows, len(values), axis=0)
        extended.reshape(len(rows), len(values), -1)[:, :, variables] = values
        self.pending.append(branch._replace(rows=extended))

    def _chunk_rows(self) -> int:
        """A look-up reads all of a predicate's evidence, so a chunk is no shorter than that."""
        names = {leaf.predicate for leaf in self.rule.leaves} - {EQUALS}
        return max([tuning.CHUNK_ROWS, *(len(self.observations[name].rows) for name in names)])

    def _look_up(self, branch: Branch, number: int) -> None:
        shape, rows, unknown, scale = branch
        leaf = self.rule.leaves[number]
        arguments = self.family.arguments(number, rows, rows[:, -1])
        if leaf.predicate == EQUALS:
            left, right = arguments
            values = np.where(left != right, 0, np.where(self.blocks.sizes[left] == 1, 1, UNKNOWN))
        else:
            values = self.observations[leaf.predicate].at(arguments, len(rows))
        for value in (UNKNOWN, 0, 1):
            if not (count := np.count_nonzero(chosen := values == value)):
                continue
            own = rows if count == len(rows) else rows.compress(chosen, axis=0)
            self.pending.append(
                Branch(shape, own, unknown | {number}, scale)
                if value == UNKNOWN
                else Branch(substitute(shape, {number: bool(value)}), own, unknown, scale)
            )

    def _listed(self, leaf: Leaf) -> Ints | None:
        """[tuples x arguments]: the only blocks at which `leaf` may be true, if they are listed."""
        if leaf.predicate == EQUALS:
            variable = next(a for a in leaf.arguments if not isinstance(a, Member))
            return np.repeat(self.partitions[variable].blocks[:, None], 2, axis=1)
        observations = self.observations[leaf.predicate]
        return observations.rows if observations.default == 0 else None

    def _matches(self, number: int, rows: Ints) -> _Matches:
        leaf = self.rule.leaves[number]
        table = self._listed(leaf)
        assert table is not None
        for column, argument in enumerate(leaf.arguments):
            if not isinstance(argument, Member) and leaf.arguments.index(argument) < column:
                table = table[table[:, column] == table[:, leaf.arguments.index(argument)]]
        known = stacked(self.family.arguments(number, rows, rows[:, -1]), len(rows))
        bound = known[0] != UNBOUND
        if not bound.any():
            return _Matches(
                leaf, table, np.zeros(len(rows), np.int64), np.full(len(rows), len(table))
            )
        order, start, count = matches(table[:, bound], known[:, bound])
        return _Matches(leaf, table.take(order, axis=0), start, count)

    def _join_guard(self, branch: Branch, waiting: dict[int, list[int]]) -> bool:
        """Join with the sparsest guard, if there is one.

        A guard is a leaf whose falsehood decides the rule, or several over the same variables.
        """
        shape, rows = branch.shape, branch.rows
        alike: dict[frozenset[int], list[int]] = {}
        for number, variables in waiting.items():
            if self._listed(self.rule.leaves[number]) is not None:
                alike.setdefault(frozenset(variables), []).append(number)
        singles = [[number] for numbers in alike.values() for number in numbers]
        guards = []
        for numbers in singles + [numbers for numbers in alike.values() if len(numbers) > 1]:
            otherwise = substitute(shape, dict.fromkeys(numbers, False))
            if otherwise is True or (otherwise is False and not self.rule.hard):
                found = [self._matches(number, rows) for number in numbers]
                guards.append(
                    (sum(int(each.found.sum()) for each in found), numbers, found, otherwise)
                )
        if not guards:
            return False
        _, numbers, found, otherwise = min(guards, key=lambda guard: guard[0])
        if self._put_off(branch, sum(each.found for each in found)):
            return True
        parts = []
        for leaf, table, start, count in found:
            places = np.repeat(start - (count.cumsum() - count), count)
            places += np.arange(len(places))
            parts.append(np.repeat(rows, count, axis=0))
            for variable in self._unbound(leaf, rows):
                parts[-1][:, variable] = table[:, leaf.arguments.index(variable)][places]
        joined = parts[0]
        if len(parts) > 1:
            joined = np.concatenate(parts)
            joined = joined[unique_rows(joined)[0]]
        if otherwise:
            before, after = (
                self._by_variant(r[:, -1], self._groundings(r)) for r in (rows, joined)
            )
            self.found.true += before - after
        name = found[0].leaf.predicate
        if len(found) == 1 and name != EQUALS and not self.observations[name].leaves_open:
            # All that is listed is true, so there is nothing to look up.
            shape = substitute(shape, {numbers[0]: True})
        self.pending.append(branch._replace(shape=shape, rows=joined))
        return True

    def _finish(self, branch: Branch, shape: Shape) -> None:
        rows, sizes = branch.rows, self.blocks.sizes
        if self._put_off(branch, pattern_bound(rows[:, :-1], sizes)):
            return
        tuples, parents = equality_patterns(rows[:, :-1], sizes)
        variants = rows[parents, -1]
        # Only equalities between two variables of one block are still open.
        equalities = [n for n in leaves(shape) if self.rule.leaves[n].predicate == EQUALS]
        if not equalities:
            self._keep(Part(shape, tuples, variants), branch.scale)
            return
        equal = np.empty((len(tuples), len(equalities)), bool)
        for column, number in enumerate(equalities):
            ranks = tuples.ranks[:, np.array(self.rule.leaves[number].arguments)]
            equal[:, column] = ranks[:, 0] == ranks[:, 1]
        for chosen in groups(equal):
            part = tuples[chosen]
            rest = substitute(shape, dict(zip(equalities, equal[chosen[0]].tolist(), strict=True)))
            if isinstance(rest, bool):
                self._decide(rest, part.blocks, variants[chosen], part.counts(sizes))
            else:
                self._keep(Part(rest, part, variants[chosen]), branch.scale)

    def _keep(self, part: Part, scale: float) -> None:
        self.found.parts.append(part)
        self._kept += len(part.tuples)
        self.room.require(self._kept, self._open(part.shape)[:1])
