"""Where compensation ended, and the estimates that follow from it."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lrcr import tuning
from lrcr.arrays import Floats, Ints, Mask
from lrcr.budget import Budget
from lrcr.logspace import log_probabilities, tilt
from lrcr.rcr.relaxation.solver import Solution, Solver
from lrcr.records import record


def _normalisers(u: Floats, clone_weights: Floats) -> Floats:
    """log(σ(-w') + σ(w')·e^u), in the shape of both. It keeps the digits of a result near zero."""
    if max(u.max(), -u.min()) <= tuning.MILD_WEIGHT:
        with np.errstate(over="ignore"):
            return np.asarray(np.log1p(np.expm1(u) / (1 + np.exp(-clone_weights))))
    false, true = log_probabilities(clone_weights)
    high = true > false
    terms = tilt(np.maximum(false, true), np.minimum(false, true), np.where(high, -u, u))
    return np.asarray(terms + u * high)


class Mixture(NamedTuple):
    """Two fixed points together, with the mixed `logits` [classes].

    The `second` adds `gain` to log Z, and holds `shares` [classes] of each component's mass.
    """

    second: Compensation
    logits: Floats
    gain: float
    shares: Floats


@record(eq=False)
class Compensation:
    """The compensating weights of one relaxed model, and its exact solution under them."""

    solver: Solver
    #: [formulas]
    formula_weights: Floats
    #: [edges], and 0 where the edge is not relaxed: the weight of one ground equivalence on its
    #: original, and the paper's w'.
    u: Floats
    clone_weights: Floats
    solution: Solution
    #: A weight that a loop of hard formulas drives towards infinity is held here.
    weight_bound: float
    #: [edges], summed over every iteration since full relaxation.
    residuals: Floats
    #: The largest update of each iteration.
    changes: tuple[float, ...]
    #: The edge whose last update was the largest.
    unsettled: int
    converged: bool
    #: [classes]: those whose logits rounding could have moved.
    imprecise: Mask
    mixture: Mixture | None = None

    @property
    def complete(self) -> bool:
        """Whether nothing that matters is relaxed."""
        return not len(self.solver.relaxation.relaxed)

    @property
    def exact(self) -> bool:
        return self.complete and not self.imprecise.any()

    @property
    def collapsed(self) -> Ints:
        """The edges whose weights have run away, beyond any that the true model could give."""
        limit = self.weight_bound / 2
        return np.flatnonzero((self.u > limit) | (self.u < -limit))

    @property
    def logits(self) -> Floats:
        """[classes]: the answer."""
        return (self.mixture or self.solution).logits

    @property
    def log_z(self) -> float:
        if self.solver.network.omitted is not None:
            return math.nan
        return self.estimate + (self.mixture.gain if self.mixture else 0)

    @cached_property
    def estimate(self) -> float:
        """log Z(relaxed) - Σ n'·log(1 + e^(u + w')), with the clones' normalisers cancelled."""
        sums = []
        for relaxed in self.solver.relaxation.relaxed_in_chunks():
            terms = _normalisers(self.u[relaxed], self.clone_weights[relaxed])
            sums.append((self.solver.network.clone_counts[relaxed] * terms).sum())
        return self.solution.log_z - float(np.sum(sums))

    def chances_true(self, budget: Budget) -> Floats:
        """[pieces]: the probability that one grounding of each is true."""
        solver, edges = self.solver, self.solver.network.edges
        chances = solver.chances_true(
            self.formula_weights, self.clone_weights, solver.totals(self.u), budget
        )
        if self.mixture is None:
            return chances
        shares = np.zeros(len(chances))
        np.maximum.at(shares, edges.pieces, self.mixture.shares[edges.classes])
        return (1 - shares) * chances + shares * self.mixture.second.chances_true(budget)

    def upper_bound(self, budget: Budget) -> float:
        """log Z of this relaxed model with no compensation, which is at least the true one (§5)."""
        network = self.solver.network
        zeros = np.zeros(len(network.edges)), np.zeros(len(network.classes))
        relaxed = self.solver.relaxation.relaxed_in_chunks()
        clones = float(sum(network.clone_counts[each].sum() for each in relaxed))
        return self.solver.log_z(self.formula_weights, *zeros, budget) + clones * math.log(2)
