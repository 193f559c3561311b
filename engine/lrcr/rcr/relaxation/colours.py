"""Colour passing (Kersting et al., 2009): merge what sends and receives the same messages.

Colours are not symmetries of the model, so they hold for one relaxation only. A piece that
recovery ties to two atoms gets a colour of its own, and so do those atoms (§3.5). A wide clause
colours its atoms as the one factor that it is, though its own pieces stay apart.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lrcr import tuning
from lrcr.arrays import (
    INDEX,
    Ints,
    Labels,
    Mask,
    chunks,
    distinct,
    groups,
    scramble,
    starts_of_runs,
    sum_by,
)
from lrcr.budget import Budget, poll
from lrcr.network.network import Classes, Network
from lrcr.rcr.relaxation.wide import WideClauses, find_wide


class Colouring(NamedTuple):
    """A network with one piece and one class of each colour, which carries their counts.

    `recovered` and `forced` are by its equivalences and classes. Its edge e is the original's
    `leaders[e]`, and the original's edge e behaves as its `colours[e]`.
    """

    network: Network
    recovered: Mask
    forced: Ints
    leaders: Ints
    colours: Ints


class _Group(NamedTuple):
    """Some `pieces` that differ only in their atoms and their `kinds` [pieces].

    `classes` is [axes x pieces]. Axes with equal `roles` [axes] can swap and leave the table.
    `copies` [axes x pieces] has the ground equivalences on each ground atom, unless all are 1.
    """

    pieces: Ints
    kinds: Labels
    classes: Ints
    roles: Labels
    copies: Labels | None

    def labels(self, classes: Labels) -> Labels:
        """[pieces], from the labels of the `classes`."""
        poll()
        own = classes.take(self.classes)
        own *= self.roles[:, None]
        return scramble(own.sum(axis=0) + self.kinds)

    def tell(self, labels: Labels, heard: Labels) -> None:
        """Add the pieces' `labels` to what their classes have `heard` [classes]."""
        told = labels * self.roles[:, None]
        if self.copies is not None:
            told *= self.copies
        np.add.at(heard, self.classes.ravel(), told.ravel())


def pass_colours(
    network: Network, recovered: Mask, forced: Ints, budget: Budget
) -> Colouring | None:
    """Merge what behaves alike, or give None where that would not pay.

    `recovered` is [equivalences] and `forced` [classes].
    """
    edges, pieces = network.edges, network.pieces
    if (
        len(edges) < tuning.FEWEST_EDGES_TO_COLOUR
        or pieces.counts.max() > 2**53
        or network.clones.skolemized
        or network.bounds
    ):
        return None
    kept = edges.kept(recovered)
    wide, apart = find_wide(network, kept, forced), np.zeros(len(network.classes), bool)
    plain = list(_groups(network, kept, wide, apart))
    telling = plain + list(_wide_groups(network, wide) if wide else ())
    classes = _hash(forced, np.where(apart, np.arange(len(apart)), -1))
    count = len(distinct(classes.view(np.int64)))
    for _ in range(tuning.MOST_COLOUR_ROUNDS):
        budget.check()
        heard = classes.copy()
        for group in telling:
            group.tell(group.labels(classes), heard)
        before, count = count, len(distinct(heard.view(np.int64)))
        if count == before:
            break
        classes = scramble(heard)
    else:
        # Long chains never settle. Pieces over the very same atoms still merge.
        classes = _hash(np.arange(len(classes)))
    labels = np.arange(len(pieces), dtype=np.uint64)
    for group in plain:
        labels[group.pieces] = group.labels(classes)
    leaders, piece_of = _leaders(labels)
    if len(leaders) > tuning.MOST_LEFT_BY_COLOURS * len(pieces):
        return None
    return _quotient(network, recovered, forced, plain, classes, leaders, piece_of)


def _hash(*columns: Ints | Mask) -> Labels:
    """[rows]: a label for each row of the `columns`, which are [rows] each."""
    total = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        total = scramble(total + column.astype(np.uint64) + np.uint64(2))
    return total


def _group(network: Network, chosen: Ints, edges: Ints, kinds: Labels, roles: Ints) -> _Group:
    """Of the pieces `chosen`, which have `edges` [axes x pieces]."""
    copies = None
    if not network.pieces.ground:
        copies = np.rint(network.multiplicities[edges]).astype(np.uint64)
    classes = network.edges.classes.take(edges).astype(np.int64)
    return _Group(chosen, kinds, classes, _hash(roles) | np.uint64(1), copies)


def _groups(
    network: Network, kept: Mask, wide: WideClauses | None, apart: Mask
) -> Iterator[_Group]:
    """All pieces but the `wide` ones. Marks the classes that must stay `apart` [classes]."""
    pieces, wanted = network.pieces, np.ones(len(network.pieces), bool)
    if wide:
        wanted[wide.pieces], apart[wide.helpers] = False, True
    swaps = [_first_alike(table) for table in pieces.tables]
    by_formula = _hash(np.arange(len(network.settled) + 1))
    for chunk in chunks(len(pieces)):
        numbers = np.flatnonzero(wanted[chunk]) + chunk.start
        edges = pieces.by_axis(numbers)
        holds = kept.take(edges) & (edges >= 0)
        joins = holds.sum(axis=0) > 1
        # One atom that is recovered twice over ties nothing together.
        codes, held = network.edges.codes_of(edges[:, joins]), holds[:, joins]
        joins[joins] = (held & (codes != np.where(held, codes, 0).max(axis=0, initial=0))).any(
            axis=0
        )
        for same in groups(np.column_stack([pieces.table_ids[numbers], joins, *holds])):
            chosen, table = numbers[same], int(pieces.table_ids[numbers[same[0]]])
            own, held = edges[: len(swaps[table]), same], holds[: len(swaps[table]), same[0]]
            kinds = by_formula[pieces.formulas[chosen]] + _hash(np.array([table]), *held[:, None])
            if joins[same[0]]:
                apart[network.edges.classes[own[held]]] = True
                yield _group(network, chosen, own, kinds + _hash(chosen), np.arange(len(own)))
            else:
                yield _group(network, chosen, own, kinds, 2 * swaps[table] + held)


def _wide_groups(network: Network, wide: WideClauses) -> Iterator[_Group]:
    for kernel, roots, clones in wide.by_width():
        # With its signs in order, a clause's table follows from how many of each it has.
        order = np.argsort(kernel.signs, axis=0, kind="stable")
        clones, positive = np.take_along_axis(clones, order, 0), (kernel.signs > 0).sum(axis=0)
        kinds = _hash(network.pieces.formulas[roots], kernel.odd_true)
        for same in groups(positive[:, None]):
            roles = (np.arange(len(clones), 0, -1) <= positive[same[0]]).astype(np.int64)
            yield _group(network, roots[same], clones[:, same], kinds[same], roles)


def _first_alike(table: Mask) -> Ints:
    """[axes]: the first axis that each could swap with and leave the `table`."""
    alike = (
        [np.array_equal(table, table.swapaxes(other, axis)) for other in range(axis + 1)]
        for axis in range(table.ndim)
    )
    return np.array([each.index(True) for each in alike], np.int64)


def _leaders(labels: Labels) -> tuple[Ints, Ints]:
    """The first of each colour [colours], in their old order, and each one's colour [labels]."""
    poll()
    order = np.argsort(labels)
    starts = starts_of_runs(labels[order])
    first, leads = np.minimum.reduceat(order, starts), np.zeros(len(labels), bool)
    leads[first] = True
    colours = np.empty(len(labels), INDEX)
    colours[order] = (leads.cumsum(dtype=INDEX)[first] - 1).repeat(
        np.diff(starts, append=len(order))
    )
    return np.flatnonzero(leads), colours


def _quotient(
    network: Network,
    recovered: Mask,
    forced: Ints,
    plain: list[_Group],
    classes: Labels,
    piece_leaders: Ints,
    piece_of: Ints,
) -> Colouring:
    """The merged network, from the labels of the `classes`, and the pieces' `_leaders`."""
    edges, pieces, old = network.edges, network.pieces, network.classes
    class_leaders, class_of = _leaders(classes)
    merged, leaders = network.with_pieces(piece_leaders)
    merged_classes = class_of[merged.edges.classes]
    # The edges of wide clauses are in no group, and all of them lead.
    colours = np.empty(len(edges), INDEX)
    colours[leaders] = np.arange(len(leaders))
    for group in plain:
        poll()
        own, theirs = pieces.by_axis(group.pieces), merged.pieces.by_axis(piece_of[group.pieces])
        for axis, role in enumerate(group.roles):
            # Of the axes that can swap, any with an atom of the same colour will do.
            found, wanted = theirs[axis], class_of.take(group.classes[axis])
            for other in np.flatnonzero(group.roles == role).tolist():
                if other != axis:
                    found = np.where(merged_classes.take(found) == wanted, found, theirs[other])
            colours[own[axis]] = found
    starts = np.searchsorted(class_leaders, old.starts)
    rows = np.split(class_leaders, starts[1:])
    merged = replace(
        merged,
        omitted=None,
        classes=Classes(
            old.predicates,
            tuple(t[r - s] for t, r, s in zip(old.tuples, rows, old.starts, strict=True)),
            starts,
            sum_by(class_of, old.counts, len(class_leaders)),
        ),
        pieces=replace(merged.pieces, counts=sum_by(piece_of, pieces.counts, len(piece_leaders))),
        edges=replace(merged.edges, classes=merged_classes),
    )
    kept = recovered[leaders[leaders < edges.equivalences]]
    return Colouring(merged, kept, forced[class_leaders], leaders, colours)
