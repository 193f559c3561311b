"""Rules that differ only in their constants and weights, which are joined and numbered as one."""

from __future__ import annotations

from dataclasses import field
from typing import NamedTuple

import numpy as np

from lrcr import tuning
from lrcr.arrays import INDEX, Ints
from lrcr.budget import polled
from lrcr.network.blocks import Blocks, Column, Tuples
from lrcr.network.cloning import ClonedFormula, Clones, Leaf, Member
from lrcr.network.cutting import Rule
from lrcr.network.propositions import Shape
from lrcr.records import record


@record()
class Family:
    """Each of the `rules` is a variant. The first stands for all, in everything but constants."""

    rules: list[Rule]
    blocks: Blocks
    _constants: dict[tuple[int, int], Ints] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rules)

    def arguments(self, number: int, rows: Ints, variants: Ints) -> list[Column]:
        """The blocks at each argument of leaf `number`.

        `rows` [rows x variables] has the variables' blocks, in the `variants` [rows].
        """
        leaf = self.rules[0].leaves[number]
        if len(self) == 1:
            return argument_blocks(leaf, rows, self.blocks)
        return [
            self._blocks_at(number, column).take(variants) if isinstance(a, Member) else rows[:, a]
            for column, a in enumerate(leaf.arguments)
        ]

    def _blocks_at(self, number: int, column: int) -> Ints:
        """[variants]: the block of each one's constant, at one argument of one leaf."""
        if (number, column) not in self._constants:
            arguments = (rule.leaves[number].arguments[column] for rule in self.rules)
            members = [each for each in arguments if isinstance(each, Member)]
            numbers = np.array([member.number for member in members])
            partition = self.blocks.partitions[members[0].domain]
            self._constants[number, column] = partition.block_of(numbers).astype(INDEX)
        return self._constants[number, column]


def argument_blocks(leaf: Leaf, rows: Ints, blocks: Blocks) -> list[Column]:
    """The blocks at each of a leaf's arguments, in `rows` [rows x variables]."""
    return [blocks.of(a) if isinstance(a, Member) else rows[:, a] for a in leaf.arguments]


class Part(NamedTuple):
    """Pieces of a family, of whose rule evidence leaves `shape`. `variants` is [pieces]."""

    shape: Shape
    tuples: Tuples
    variants: Ints


class Alike(NamedTuple):
    """The statements at `places`, the first of them, and a family for each rule of its tree."""

    places: list[int]
    statement: ClonedFormula
    families: list[Family]

    @property
    def domains(self) -> list[str]:
        return [variable.domain for variable in self.statement.variables]

    @property
    def title(self) -> str:
        others = len(self.places) - 1
        return self.statement.title + f" and {others:,} more like it" * bool(others)


def alike(clones: Clones, trees: list[list[Rule]], blocks: Blocks) -> list[Alike]:
    """The statements that share a join, each set in file order. A wide formula stands alone."""
    families: dict[object, list[int]] = {}
    for place, (rule, *others) in polled(enumerate(trees)):
        key: object = place
        if not others and len(trees) >= tuning.FEWEST_TO_MERGE:
            leaves = [
                (name, *[each.domain if isinstance(each, Member) else each for each in arguments])
                for name, arguments, _ in rule.leaves
            ]
            domains = [variable.domain for variable in clones.statements[place].variables]
            key = (rule.shape, rule.hard, tuple(leaves), tuple(domains))
        families.setdefault(key, []).append(place)
    return [
        Alike(
            places,
            clones.statements[places[0]],
            [Family([*rules], blocks) for rules in zip(*(trees[p] for p in places), strict=True)],
        )
        for places in families.values()
    ]
