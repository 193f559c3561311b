"""Test a world against every hard piece, and count each formula's true and false groundings.

This reads the network's own truth tables, and nothing that a search made of them.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lrcr.arrays import Floats, Ints, Mask, chunks, sum_by
from lrcr.budget import Budget, polled
from lrcr.model import logic
from lrcr.model.model import Model, WeightedFormula
from lrcr.model.parameters import NO_NUMBER, NO_PARAMETER, Parameters
from lrcr.model.theory import Formula
from lrcr.network.forced import FREE, Contradiction, propagate
from lrcr.network.helpers import is_helper
from lrcr.network.network import Network
from lrcr.network.shattering import shatter

#: Doubles count exactly up to here.
_EXACT = 2**53


class Invalid(Exception):
    """A world that a method gave as valid is not. That is a fault in lrcr."""


class Tallies(NamedTuple):
    """By formula: its groundings that are false and true, among those that evidence leaves open."""

    false: list[int]
    true: list[int]


def completed(network: Network, values: Ints, decided: Mask) -> Ints:
    """`values` [classes], with the helpers that are not `decided` [classes] worked out anew.

    A class whose atoms differ is FREE. Raises Invalid if a hard piece over the others is false.
    """
    classes = network.classes
    helper = np.array([is_helper(name) for name in classes.predicates], bool)
    open_ = helper.repeat([len(tuples) for tuples in classes.tuples]) & ~decided
    try:
        whole = propagate(network, Budget(), np.where(open_, FREE, values).astype(np.int8))
    except Contradiction:
        raise Invalid from None
    if ((whole == FREE) != ((values == FREE) & ~open_)).any():
        raise Invalid
    return whole


def tallies(network: Network, values: Ints, mixed: Mapping[int, tuple[int, int]]) -> Tallies:
    """Those of the `completed` world `values` [classes]. Raises Invalid.

    `mixed` has the false and the true groundings of each piece whose atoms differ.
    """
    pieces = network.pieces
    truths = np.concatenate([np.zeros(0, bool), *(table.ravel() for table in pieces.tables)])
    starts = np.cumsum([0, *(table.size for table in pieces.tables)])
    by_edge = np.append((values == 1)[network.edges.classes], False)
    # Slot 2f + t counts truth t for formula f. Hard pieces have the last two.
    slots = 2 * len(network.model.formulas) + 2
    sums, apart = np.zeros(slots), dict(mixed)
    plain = np.ones(len(pieces), bool)
    plain[list(mixed)] = False
    for chunk in chunks(len(pieces)):
        entries = np.zeros(chunk.stop - chunk.start, np.int64)
        for edges in pieces.by_axis(chunk):
            entries <<= edges >= 0
            entries += by_edge.take(edges)
        true = truths.take(starts.take(pieces.table_ids[chunk]) + entries)
        small = pieces.counts[chunk] < _EXACT / max(len(pieces), 1)
        slot = (2 * pieces.formulas[chunk] + true) % slots
        sums += sum_by(slot, pieces.counts[chunk] * (small & plain[chunk]), slots)
        for row in polled(np.flatnonzero(plain[chunk] & ~small).tolist()):
            (count,) = pieces.locate(chunk.start + row).whole_counts(network.blocks.sizes)
            apart[chunk.start + row] = (0, count) if true[row] else (count, 0)
    counts = [int(each) for each in sums.tolist()]
    for piece, both in apart.items():
        for truth, count in enumerate(both):
            counts[2 * int(pieces.formulas[piece]) + truth] += count
    if counts[-2]:
        raise Invalid
    return Tallies(counts[0:-2:2], counts[1:-2:2])


def all_groundings(model: Model, formula: WeightedFormula) -> int:
    return math.prod(model.domains[variable.domain].size for variable in formula.variables)


def groundings(model: Model) -> list[int]:
    """By formula: how many it has, without those that its constraint leaves out."""
    totals = [all_groundings(model, formula) for formula in polled(model.formulas)]
    if all(formula.constraint is None for formula in model.formulas):
        return totals
    # A soft formula that is its constraint alone is settled in just those groundings. A learnt
    # model has thousands of formulas under one constraint.
    kinds = {
        (formula.variables, formula.constraint): formula
        for formula in model.formulas
        if formula.constraint is not None
    }
    bare = [each._replace(weight=0.0, body=logic.TRUE) for each in kinds.values()]
    settled = dict(zip(kinds, shatter(with_formulas(model, bare, False)).settled, strict=True))
    return [
        total if each.constraint is None else int(settled[each.variables, each.constraint])
        for each, total in zip(model.formulas, totals, strict=True)
    ]


def with_formulas(model: Model, formulas: list[WeightedFormula], whole: bool = True) -> Model:
    """The model with these formulas. Unless `whole`, it has no queries or exclusive arguments."""
    predicates = model.predicates
    if not whole:
        predicates = {name: replace(each, exclusive=()) for name, each in predicates.items()}
    own = tuple(
        Formula(f.number, f.weight is None, f.body, f.variables, f.span, f.constraint)
        for f in formulas
    )
    soft = np.array([each.weight is not None for each in formulas], bool)
    weights = np.array([each.weight for each in formulas if each.weight is not None], float)
    parameters = Parameters.for_hard(len(formulas))._replace(
        values=weights,
        fixed=np.ones(len(weights), bool),
        numbers=np.full(len(weights), NO_NUMBER),
        of_formula=np.where(soft, soft.cumsum() - 1, NO_PARAMETER),
    )
    return replace(
        model,
        theory=model.theory._replace(predicates=predicates, formulas=own),
        parameters=parameters,
        database=model.database._replace(soft=()),
        queries=model.queries if whole else (),
    )


def true_groundings(model: Model, settled: Floats, open_: Tallies, totals: list[int]) -> list[int]:
    """By formula, out of `totals`, with the `settled` [formulas] that evidence makes true."""
    found = []
    for formula, given, false, true, total in zip(
        model.formulas, settled.tolist(), *open_, totals, strict=True
    ):
        decided = total - false - true
        # The count of those that evidence settles is a double, and may have been rounded.
        rounded = total > _EXACT and abs(decided - given) <= 16 * total / _EXACT
        found.append(
            total if formula.weight is None else true + (decided if rounded else int(given))
        )
    return found
