"""The size of a network that may not fit, from joins that follow only a sample of their rows.

It takes a few hundredths of a second for each formula, however many pieces that has. So a refusal
comes before the memory is spent, and gives the size of the whole model.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from lrcr import tuning
from lrcr.arrays import Floats, Ints
from lrcr.budget import Budget
from lrcr.network.cutting import Rule
from lrcr.network.families import Alike, Family, Part
from lrcr.network.joins import Branch, Fanouts, Join, Violated
from lrcr.network.observations import Observations
from lrcr.network.propositions import Shape
from lrcr.network.room import Room
from lrcr.network.trees import Tree


class Tally(Room):
    """A room with no walls, in which each piece that is taken stands for `scale` of them."""

    scale = 1.0

    def require(self, count: float, predicates: list[str]) -> None:
        pass

    def take(self, count: float, rule: Rule, shape: Shape) -> None:
        super().take(count * self.scale, rule, shape)


def survey(
    formulas: Sequence[Alike],
    observations: Mapping[str, Observations],
    tally: Tally,
    budget: Budget,
) -> list[float]:
    """About how many pieces each of the `formulas` has. All are added to `tally`."""
    counts, random = [], np.random.default_rng(0)
    for each in formulas:
        before = tally.size.pieces
        tree = Tree(each, observations, tally) if len(each.families) > 1 else None
        family = tree.screen() if tree else each.families[0]
        most = max(tuning.SURVEYED_ROWS // len(each.families), tuning.FEWEST_SURVEYED_ROWS)
        join = _SampledJoin(family, each.domains, observations, tally, most, random)
        join.run(budget)
        for part, tally.scale in join.sampled:
            if tree is None:
                tally.take(len(part.tuples), family.rules[0], part.shape)
            else:
                with suppress(Violated):
                    tree.expand(part.tuples, budget)
        counts.append(tally.size.pieces - before)
    return counts


class _SampledJoin(Join):
    """Makes about `most` rows at each step. `sampled` has the parts, each with its scale."""

    def __init__(
        self,
        family: Family,
        domains: list[str],
        observations: Mapping[str, Observations],
        room: Room,
        most: int,
        random: np.random.Generator,
    ) -> None:
        super().__init__(family, domains, observations, room)
        self._most, self._random = most, random
        self.sampled: list[tuple[Part, float]] = []

    def _put_off(self, branch: Branch, fanouts: Fanouts, at_once: bool = True) -> bool:
        fanouts = np.ones(len(branch.rows)) * fanouts
        rows, size = np.flatnonzero(fanouts), fanouts.sum()
        kept = max(math.ceil(len(rows) * self._most / max(size, 1)), tuning.FEWEST_SURVEYED_ROWS)
        if 2 * kept > len(rows):
            return False
        rows = self._random.choice(rows, kept, replace=False)
        # By what they become, so that the count is right whether or not a hub is among them.
        scale = branch.scale * float(size / fanouts[rows].sum())
        self.pending.append(branch._replace(rows=branch.rows.take(rows, axis=0), scale=scale))
        return True

    def _decide(self, value: bool, blocks: Ints, variants: Ints, groundings: Floats) -> None:
        pass

    def _keep(self, part: Part, scale: float) -> None:
        self.sampled.append((part, scale))
