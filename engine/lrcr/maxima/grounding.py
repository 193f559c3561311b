"""Some pieces of a network as terms, with a variable for each class.

Where each class is one atom, that is the ground problem. Otherwise it is the problem among the
symmetric worlds, in which all atoms of a class agree. The terms' value is minus the weight that a
world loses: 0 where every grounding has the truth that its weight prefers.
"""

from __future__ import annotations

import math

import numpy as np

from lrcr.arrays import INDEX, Floats, Ints, Mask, groups, spread, unique_rows
from lrcr.budget import poll
from lrcr.maxima.counts import as_sums
from lrcr.maxima.cubes import Cube, disjoint_cubes, prime_cubes
from lrcr.maxima.terms import Cubes, LinearSums, Terms
from lrcr.network.blocks import Tuples
from lrcr.network.network import Network
from lrcr.network.variables import exclusive_pieces


def ground_terms(network: Network, pieces: Mask, classes: Mask) -> Terms:
    """The `pieces` [pieces] of whole components, whose open `classes` are a mask too.

    The cubes are as the pieces give them, for `substituted` to simplify. A helper that they spell
    out is in none.
    """
    pieces = pieces & ~exclusive_pieces(network)
    defining = np.array([rule.only_defines for rule in network.rules], bool)[network.pieces.rules]
    constant, cubes = _cubes(network, np.flatnonzero(pieces & ~defining))
    definitions = np.flatnonzero(pieces & defining)
    if len(definitions):
        cubes, definitions = _Helpers(network, definitions).spell_out(cubes)
        cubes += _cubes(network, definitions)[1]
    sums = _sums(network, classes)
    if network.bounds:
        sums = sums.followed_by(as_sums(network.bounds, classes))
    return Terms(constant, np.zeros(len(classes)), cubes, sums)


def by_table(network: Network, pieces: Ints) -> list[tuple[Mask, Ints, Ints]]:
    """The `pieces` that are alike: their table, their numbers and their classes [pieces x axes].

    In each set all are hard, or none.
    """
    own, found = network.pieces, []
    for same in groups(np.column_stack([own.table_ids[pieces], own.formulas[pieces] < 0])):
        table = own.tables[own.table_ids[pieces[same[0]]]]
        classes = network.edges.classes[own.edges[pieces[same], : table.ndim]]
        found.append((table, pieces[same], classes))
    return found


def literals_of(cube: Cube, classes: Ints) -> Ints:
    """[pieces x width]: one cube of a table, over `classes` [pieces x axes]."""
    axes, values = np.array(cube, INDEX).reshape(-1, 2).T
    return np.asarray(2 * classes[:, axes] + values)


def _cubes(network: Network, pieces: Ints) -> tuple[float, list[Cubes]]:
    constants, cubes = [], []
    for table, own, classes in by_table(network, pieces):
        formulas = network.pieces.formulas[own]
        weights: Floats = np.full(len(own), -np.inf)
        if formulas[0] < 0:
            chosen = prime_cubes(~table)
        else:
            weights = network.model.weights[formulas] * network.pieces.counts[own]
            chosen, false = disjoint_cubes(table), disjoint_cubes(~table)
            if len(false) <= len(chosen):
                chosen, weights = false, -weights
            constants.append(-float(np.maximum(weights, 0).sum()))
        cubes += [Cubes(literals_of(cube, classes), weights) for cube in chosen]
    return math.fsum(constants), cubes


class _Helpers:
    """The helpers' literals that are conjunctions, so that a wide clause can be one cube again.

    Literal l stands for `parts[starts[l] : starts[l] + widths[l]]`, if that is not empty.
    """

    def __init__(self, network: Network, definitions: Ints) -> None:
        self.definitions = definitions
        self.heads = network.edges.classes[network.pieces.edges[definitions, 0]]
        self.starts, self.widths = np.zeros((2, 2 * len(network.classes)), np.int64)
        parts, size = [np.zeros(0, INDEX)], 0
        for table, own, classes in by_table(network, definitions):
            for value in (0, 1):
                if len(cubes := disjoint_cubes(table[value])) == 1:
                    parts.append(literals_of(cubes[0], classes[:, 1:]).ravel())
                    literals, width = 2 * classes[:, 0] + value, len(cubes[0])
                    self.starts[literals] = size + width * np.arange(len(own))
                    self.widths[literals] = width
                    size += len(parts[-1])
        self.parts = np.concatenate(parts)

    def spell_out(self, cubes: list[Cubes]) -> tuple[list[Cubes], Ints]:
        """The `cubes` without the helpers that they can do without, and the definitions left."""
        plain, flat, widths, weights = [], [self.parts[:0]], [self.widths[:0]], [np.zeros(0)]
        for own in cubes:
            helped = np.asarray(self.widths[own.literals].any(axis=1))
            plain.append(own.select(~helped))
            flat.append(own.literals[helped].ravel())
            widths.append(np.full(helped.sum(), own.literals.shape[1]))
            weights.append(own.weights[helped])
        literals, owners = np.concatenate(flat), spread(np.concatenate(widths))[0]
        needed = np.zeros(len(self.widths) // 2, bool)
        for own in plain:
            needed[own.literals >> 1] = True
        gone = np.zeros_like(needed)
        while True:
            poll()
            needed[literals[self.widths[literals] == 0] >> 1] = True
            if not (replaced := ~needed[literals >> 1]).any():
                break
            gone[literals[replaced] >> 1] = True
            source, place = spread(np.where(replaced, self.widths[literals], 1))
            spelled = self.parts.take(self.starts[literals[source]] + place, mode="clip")
            literals, owners = np.where(replaced[source], spelled, literals[source]), owners[source]
        sizes, weight = np.bincount(owners), np.concatenate(weights)
        for same in groups(sizes[:, None]):
            entries = (sizes.cumsum() - sizes)[same, None] + np.arange(sizes[same[0]])
            plain.append(Cubes(literals[entries], weight[same]))
        return plain, self.definitions[~gone[self.heads]]


def _sums(network: Network, open_: Mask) -> LinearSums:
    """One for each exactly-one or at-most-one group among the `open_` [classes]."""
    classes = network.classes
    rows, members, least = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)], [np.zeros(0)]
    for name, tuples, start in zip(
        classes.predicates, classes.tuples, classes.starts.tolist(), strict=True
    ):
        grouping = network.groups.of.get(name)
        # One that ranges over interchangeable individuals is among the network's bounds.
        if grouping and _named(network, tuples, grouping.arguments):
            own = np.flatnonzero(open_[start : start + len(tuples)])
            others = np.delete(tuples.blocks[own], grouping.arguments, 1)
            first, same = unique_rows(np.column_stack([others, tuples.ranks[own]]))
            order = np.argsort(same, kind="stable")
            rows.append(sum(map(len, least)) + same[order])
            members.append(start + own[order])
            least.append(np.full(len(first), float(grouping.needs_one)))
    variables, lows = np.concatenate(members), np.concatenate(least)
    return LinearSums(
        np.concatenate(rows), variables, np.ones(len(variables)), lows, np.ones(len(lows))
    )


def _named(network: Network, tuples: Tuples, arguments: tuple[int, ...]) -> bool:
    return bool((network.blocks.sizes[tuples.blocks[:, list(arguments)]] == 1).all())
