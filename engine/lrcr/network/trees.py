"""Find the pieces of a wide formula, which has been cut into a tree of rules.

Going up the tree, each helper takes the value that evidence gives it, if any. Going back down, a
helper's rule is kept only for the groundings in which its parent still depends on it.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lrcr import tuning
from lrcr.arrays import INDEX, Ints, Mask, constant, groups
from lrcr.budget import Budget
from lrcr.model.database import UNKNOWN
from lrcr.network.blocks import Tuples
from lrcr.network.cloning import EQUALS, Leaf, Member
from lrcr.network.cutting import Rule
from lrcr.network.families import Alike, Family, Part, argument_blocks
from lrcr.network.joins import Join, Undecided, Violated
from lrcr.network.observations import Observations
from lrcr.network.propositions import Proposition, Shape, combine, leaf, leaves, substitute
from lrcr.network.room import Room


class Tree:
    """The join of one wide formula. Its `rules` have each helper's before its parent's."""

    def __init__(
        self, formula: Alike, observations: Mapping[str, Observations], room: Room
    ) -> None:
        self.statement, self.domains = formula.statement, formula.domains
        self.rules = [family.rules[0] for family in formula.families]
        self.blocks, self.observations, self.room = formula.families[0].blocks, observations, room
        #: By helper, its value at each grounding that is not screened out [groundings].
        self.values: dict[str, Ints] = {}

    def run(self, budget: Budget) -> list[Undecided]:
        screened = Join(self.screen(), self.domains, self.observations, self.room).run(budget)
        found = [Undecided(np.zeros(1)) for _ in self.rules]
        if screened.parts:
            found = self.expand(Tuples.joined([part.tuples for part in screened.parts]), budget)
        found[-1].true += screened.true
        return found

    def expand(self, tuples: Tuples, budget: Budget) -> list[Undecided]:
        """By rule, what evidence leaves of the groundings in `tuples`."""
        self.values = {}
        found = [Undecided(np.zeros(1)) for _ in self.rules]
        self.room.require(len(tuples) * len(self.rules), [])
        cases = []
        for rule in self.rules:
            budget.check()
            cases.append(self._cases(rule, tuples))
        needed: dict[str, Mask] = {}
        for rule, own, result in reversed(list(zip(self.rules, cases, found, strict=True))):
            for shape, rows in own:
                budget.check()
                if rule.only_defines:
                    # Where its parent has no use for it, a part only ties atoms together in vain.
                    wanted = needed.get(rule.leaves[0].predicate)
                    rows = rows[:0] if wanted is None else rows[wanted[rows]]
                if len(rows):
                    self._emit(rule, shape, tuples[rows], result)
                    for name in {
                        rule.leaves[n].predicate for n in leaves(shape)
                    } & self.values.keys():
                        needed.setdefault(name, np.zeros(len(tuples), bool))[rows] = True
        return found

    def screen(self) -> Family:
        """The literals whose closed world decides the statement, and one leaf for all the rest."""
        statement, shape = self.statement, self.statement.shape
        assert isinstance(shape, Shape)
        negated = shape.connective == "not"
        top = shape.operands[0] if negated else shape
        guards: dict[Leaf, Shape] = {}
        for operand in top.operands if top.connective in ("and", "or") else ():
            atom = operand.operands[0] if operand.connective == "not" else operand
            if atom.connective == "leaf" and (atom is operand) == (top.connective == "and"):
                own = statement.leaves[atom.leaf]
                if own.predicate != EQUALS and self.observations[own.predicate].default == 0:
                    guards.setdefault(own._replace(occurrence=-1), operand)
        rest = leaf(len(statement.leaves))
        screen: Proposition = rest
        if guards:
            screen = combine(top.connective, [*list(guards.values())[: tuning.MOST_GUARDS], rest])
        unknown = self.rules[0].leaves[0]
        screen = combine("not", [screen]) if negated else screen
        rule = replace(self.rules[-1], shape=screen, leaves=(*statement.leaves, unknown))
        return Family([rule], self.blocks)

    def _look_up(self, own: Leaf, tuples: Tuples) -> Ints:
        """[rows of `tuples`]: 1, 0 or UNKNOWN."""
        if own.predicate in self.values:
            return self.values[own.predicate]
        columns = argument_blocks(own, tuples.blocks, self.blocks)
        if own.predicate != EQUALS:
            return self.observations[own.predicate].at(columns, len(tuples))
        left, right = (0 if isinstance(a, Member) else tuples.ranks[:, a] for a in own.arguments)
        return np.asarray((columns[0] == columns[1]) & (left == right), np.int64)

    def _cases(self, rule: Rule, tuples: Tuples) -> list[tuple[Proposition, Ints]]:
        """What evidence leaves of the rule, each with its rows' numbers. Records its helper's
        values.
        """
        values = np.stack(
            [self._look_up(own, tuples) for own in rule.leaves], axis=1, dtype=np.int8
        )
        cases = []
        for rows in groups(values):
            known: dict[int, Proposition] = {
                number: bool(value)
                for number, value in enumerate(values[rows[0]].tolist())
                if value != UNKNOWN
            }
            if rule.helper is not None and isinstance(
                value := substitute(rule.helper, known), bool
            ):
                known[0] = values[rows, 0] = value
            cases.append((substitute(rule.shape, known), rows))
        if rule.helper is not None:
            self.values[rule.leaves[0].predicate] = values[:, 0].copy()
        return cases

    def _emit(self, rule: Rule, shape: Proposition, tuples: Tuples, result: Undecided) -> None:
        if shape is True:
            result.true += float(tuples.counts(self.blocks.sizes).sum())
        elif shape is not False:
            self.room.take(len(tuples), rule, shape)
            result.parts.append(Part(shape, tuples, constant(INDEX(0), len(tuples))))
        elif rule.hard:
            raise Violated(tuples.blocks[0])
