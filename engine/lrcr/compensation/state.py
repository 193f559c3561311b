"""Where compensation ended, and the estimates of log Z that follow from it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lrcr.arrays import Floats, Mask
from lrcr.budget import Budget
from lrcr.compensation.solver import Solution, Solver
from lrcr.logspace import log_probabilities, tilt


class Mixture(NamedTuple):
    """Two fixed points together. The second adds `gain` to log Z, and holds `share` of the mass."""

    logits: Floats
    gain: float
    share: float


@dataclass(frozen=True)
class Compensation:
    """`originals` (u), `clones` (w') and `residuals` are by edge; the first two are 0 if recovered.

    `changes` has the largest update of each iteration, and `unsettled` each edge's last one.
    `blurred` marks the classes whose logits rounding could have moved.
    """

    solver: Solver
    weights: Floats
    originals: Floats
    clones: Floats
    solution: Solution
    residuals: Floats
    changes: tuple[float, ...]
    unsettled: Floats
    converged: bool
    blurred: Mask
    mixture: Mixture | None = None

    @property
    def complete(self) -> bool:
        """Whether nothing that matters is relaxed."""
        return not len(self.solver.relaxation.relaxed)

    @property
    def logits(self) -> Floats:
        """The answer, by class."""
        return (self.mixture or self.solution).logits

    @property
    def log_z(self) -> float:
        if self.solver.network.omitted is not None:
            return math.nan
        return self.estimate + (self.mixture.gain if self.mixture else 0)

    @cached_property
    def estimate(self) -> float:
        """log Z(relaxed) - Σ n'·log(1 + e^(u + w')), with the clones' normalisers cancelled."""
        relaxed = self.solver.relaxation.relaxed
        false, true = log_probabilities(self.clones[relaxed])
        u, high = self.originals[relaxed], true > false
        terms = tilt(np.maximum(false, true), np.minimum(false, true), np.where(high, -u, u))
        counts = self.solver.network.clone_counts[relaxed]
        return self.solution.log_z - float((counts * (terms + u * high)).sum())


def upper_bound(solver: Solver, weights: Floats, budget: Budget) -> float:
    """log Z of the relaxed model with no compensation (§5)."""
    network = solver.network
    zeros = np.zeros(len(network.edges)), np.zeros(len(network.classes))
    clones = float(network.clone_counts[solver.relaxation.relaxed].sum())
    return solver.solve(weights, *zeros, budget).log_z + clones * math.log(2)
