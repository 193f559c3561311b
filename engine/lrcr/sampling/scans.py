"""The order in which a sweep visits the variables: more often, those that others can move far.

An atom's **swing** is how far its conditional probability can differ between any two worlds. What
N sweeps never met may still have a chance of 3/N, but can move the atom's mean by only its swing
times that. So where most atoms swing by under 1/k, and a sweep visits the few others k times, every
atom is as sure as after k·N plain sweeps, for little more than the cost of N.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrcr.arrays import Floats, Ints, spread, sum_by
from lrcr.logspace import probability
from lrcr.sampling import settings
from lrcr.sampling.terms import Scale, WeightedSets


class Scan(NamedTuple):
    """A sweep of component c visits `variables[starts[c] : starts[c + 1]]`, in that order."""

    starts: Ints
    variables: Ints
    #: [variables]: one over its visits.
    portions: Floats
    #: [components]: the visits to those that swing far.
    rounds: Ints


def swings(singles: Ints, terms: list[WeightedSets], scale: Scale) -> Floats:
    """[nodes]: a bound on the swing of an atom with only its `singles` [nodes] and `terms`."""
    low, high = singles * 1.0, singles * 1.0
    for nodes, weights in terms:
        for side, own in ((low, weights.clip(max=0) * 1.0), (high, weights.clip(0) * 1.0)):
            for column in nodes.T:
                side += sum_by(column, own, len(side))
    # A double drops the soft weights beside a hard one.
    hard = np.maximum(high, -low) >= scale.hard // 2
    return np.where(hard, 1.0, probability(high * scale.quantum) - probability(low * scale.quantum))


def scan_of(starts: Ints, swing: Floats, work: Floats) -> Scan:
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
    variables, turn = spread(visits)
    if len(variables) > len(visits):
        variables = variables[np.lexsort((turn, part[variables]))]
    return Scan(np.append(0, visits.cumsum())[starts], variables, 1 / visits, rounds)
