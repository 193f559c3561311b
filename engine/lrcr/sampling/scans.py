"""The order in which a sweep visits the variables: more often, those that others can move far.

An atom's **swing** is how far its conditional probability can differ between any two worlds. What
N sweeps never met may still have a chance of 3/N, but can move the atom's mean by only its swing
times that. So where most atoms swing by under 1/k, and a sweep visits the few others k times, every
atom is as sure as after k·N plain sweeps, for little more than the cost of N.

A **couple** is two atoms that are bound to each other and to little else, as under a soft rule of
symmetry. They are drawn together, so their bond neither slows them nor adds to their swing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrcr.arrays import Floats, Ints, Mask, spread, sum_by
from lrcr.logspace import probability
from lrcr.sampling import settings
from lrcr.sampling.terms import Scale, WeightedSets

#: The partner of an atom that is in no couple.
ALONE = -1


class Scan(NamedTuple):
    """A sweep of component c visits `variables[starts[c] : starts[c + 1]]`, in that order."""

    starts: Ints
    variables: Ints
    #: [variables]: one over its visits, and the atom that is drawn with it.
    portions: Floats
    partners: Ints
    #: [components]: the visits to those that swing far.
    rounds: Ints


def couples_and_swings(
    singles: Ints, pairs: WeightedSets, triples: WeightedSets, plain: Mask, scale: Scale
) -> tuple[Ints, Floats]:
    """[nodes]: each one's partner, and a bound on its swing once it is drawn with that.

    `singles` [nodes] has their own weights. The `plain` [nodes] are in no group, and feed no gate.
    """
    low, high = singles * 1.0, singles * 1.0
    for nodes, weights in (pairs, triples):
        for side, own in ((low, weights.clip(max=0) * 1.0), (high, weights.clip(0) * 1.0)):
            for column in nodes.T:
                side += sum_by(column, own, len(side))
    swing = probability(high * scale.quantum) - probability(low * scale.quantum)
    # A double drops the soft weights beside a hard one.
    swing[~plain | (np.maximum(high, -low) >= scale.hard // 2)] = 1
    partners = np.full(len(singles), ALONE)
    bound = np.abs(pairs.weights) >= scale.whole(settings.COUPLE)
    if (bound := bound & plain[pairs.nodes].all(axis=1)).any():
        others = np.zeros(len(singles))
        for nodes, weights in (pairs.where(~bound), triples):
            for column in nodes.T:
                others += sum_by(column, np.abs(weights) * scale.quantum, len(others))
        ends = pairs.nodes[bound]
        free = (np.bincount(ends.ravel(), minlength=len(others)) == 1) & (others < settings.TIE)
        ends = ends[free[ends].all(axis=1)]
        partners[ends] = ends[:, ::-1]
        # No probability moves by more than a quarter of what its logit does.
        swing[ends] = others[ends].sum(axis=1, keepdims=True) / 4
    return partners, swing


def scan_of(starts: Ints, firsts: Ints, partners: Ints, swing: Floats, work: Floats) -> Scan:
    """`starts` [components + 1] has each one's first variable. The others are [variables]."""
    sizes = np.diff(starts)
    part, rounds = np.arange(len(sizes)).repeat(sizes), np.ones(len(sizes), np.int64)
    whole = sum_by(part, work, len(sizes))
    for count in settings.ROUNDS:
        lively = swing * count > 1
        few = count * np.bincount(part[lively], minlength=len(sizes)) <= settings.LIVELY * sizes
        cheap = (count - 1) * sum_by(part, work * lively, len(sizes)) <= whole
        rounds[few & cheap] = count
    visits = np.where(swing * rounds[part] > 1, rounds[part], 1)
    # A couple is visited at its first atom.
    own = visits * ((partners == ALONE) | (partners > firsts))
    variables, turn = spread(own)
    if turn.any():
        variables = variables[np.lexsort((turn, part[variables]))]
    return Scan(np.append(0, own.cumsum())[starts], variables, 1 / visits, partners, rounds)
