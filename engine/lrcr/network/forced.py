"""Unit propagation: the values that hard formulas force, found before any weight is computed."""

from __future__ import annotations

import numpy as np

from lrcr.arrays import INDEX, Floats, Ints, Mask, chunks, groups
from lrcr.budget import Budget
from lrcr.network.bounds import Bounds
from lrcr.network.network import Network

FREE = -1


class Contradiction(Exception):
    """Every world has weight zero."""


def certainties(forced: Ints) -> Floats:
    """In the shape of `forced`: the infinite logit of a forced atom, and else 0."""
    return np.where(forced == FREE, 0.0, np.where(forced == 1, np.inf, -np.inf))


def propagate(network: Network, budget: Budget, known: Ints | None = None) -> Ints:
    """[classes]: each one's forced value, or FREE. It extends `known`, of the same shape.

    Raises Contradiction where some hard piece cannot hold.
    """
    pieces, classes = network.pieces, network.edges.classes
    forced = np.full(len(network.classes), FREE, np.int8) if known is None else known.copy()
    budget.check()
    if not (network.bounds or np.diff(pieces.starts)[pieces.rule_formulas < 0].any()):
        return forced
    hard = np.flatnonzero(pieces.formulas < 0).astype(INDEX)
    atoms = np.empty((len(hard), pieces.edges.shape[1]), INDEX)
    for chunk in chunks(len(hard)):
        edges = pieces.edges.take(hard[chunk], axis=0)
        atoms[chunk] = np.where(edges >= 0, classes.take(edges), -1)
    waiting = np.arange(len(hard))
    while True:
        before = forced.copy()
        for chunk in chunks(len(waiting)):
            budget.check()
            table_ids = pieces.table_ids[hard[waiting[chunk]]]
            for chosen in groups(table_ids[:, None]):
                table = pieces.tables[table_ids[chosen[0]]]
                _force(table, atoms[waiting[chunk][chosen], : table.ndim], forced)
        if network.bounds:
            _force_sums(network.bounds, forced)
        changed = np.append(forced != before, False)
        if not changed.any():
            return forced
        waiting = np.flatnonzero(changed[atoms].any(axis=1))


def _force_sums(bounds: Bounds, forced: Ints) -> None:
    """Add to `forced` the outputs that no open term can change, and the terms with no room left."""
    lowest, highest = bounds.reach(forced)
    # Beyond this a double does not hold every whole number, and equality would prove nothing.
    whole = highest - lowest + np.abs(lowest) < 2.0**53
    holds = whole & (bounds.least <= lowest) & (highest <= bounds.most)
    fails = whole & ((highest < bounds.least) | (bounds.most < lowest))
    outputs = forced[bounds.outputs]
    if ((holds & (outputs == 0)) | (fails & (outputs == 1))).any():
        raise Contradiction
    forced[bounds.outputs[holds | fails]] = holds[holds | fails]
    # A sum that must miss its bounds has a range too, if it can miss them on one side only.
    under, over = (
        (outputs == 0) & (highest <= bounds.most),
        (outputs == 0) & (bounds.least <= lowest),
    )
    least = np.select([outputs == 1, over], [bounds.least, bounds.most + 1], -np.inf)
    most = np.select([outputs == 1, under], [bounds.most, bounds.least - 1], np.inf)
    size, positive = np.abs(bounds.coefficients), bounds.coefficients > 0
    open_ = (forced[bounds.classes] == FREE) & whole[bounds.owners]
    for room, value in ((most - lowest, ~positive), (highest - least, positive)):
        tight = open_ & (size > room[bounds.owners])
        forced[bounds.classes[tight]] = value[tight]


def _force(table: Mask, scope: Ints, forced: Ints) -> None:
    """Add to `forced` what `table` forces, over each row of `scope` [pieces x axes]."""
    models = np.argwhere(table).astype(np.float32)
    values = forced[scope]
    alive = (values == 0) @ models.T + (values == 1) @ (1 - models.T) == 0
    if not alive.any(axis=1).all():
        raise Contradiction
    forced[scope[(alive @ models == 0) & (values == FREE)]] = 0
    forced[scope[(alive @ (1 - models) == 0) & (values == FREE)]] = 1
