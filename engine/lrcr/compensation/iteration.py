"""The compensation loop: Equation 11, corrected.

With u the weight per ground equivalence, the original carries w = (n'/n)·u and the updates are
u ← logit Pr(clone) - w' and w' ← logit Pr(original) - u.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lrcr.arrays import Floats, Ints
from lrcr.budget import Budget, Interrupted
from lrcr.compensation.acceleration import fixed_point
from lrcr.compensation.solver import Solution, Solver
from lrcr.logspace import divergence, finite, log_probabilities, tilt
from lrcr.options import Options
from lrcr.relaxation.forced import FREE, propagate

#: Beyond this many edges, residuals are summed only for the strategy that ranks by them.
_MOST_TRACKED = 50_000


@dataclass(frozen=True)
class Compensation:
    """`originals` (u), `clones` (w') and `residuals` are by edge; the first two are 0 if recovered.

    `changes` has the largest update of each iteration, and `unsettled` each edge's last one.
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

    @property
    def exact(self) -> bool:
        return not len(self.solver.relaxation.relaxed)

    @property
    def log_z(self) -> float:
        """log Z(relaxed) - Σ n'·log(1 + e^(u + w')), with the clones' normalisers cancelled."""
        relaxed = self.solver.relaxation.relaxed
        false, true = log_probabilities(self.clones[relaxed]).T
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


class _Exhausted(Exception):
    pass


class _Forced(Exception):
    def __init__(self, values: Ints) -> None:
        self.values = values


def compensate(
    solver: Solver,
    weights: Floats,
    options: Options,
    budget: Budget,
    start: Compensation | None = None,
    report: Callable[[int, float], None] = lambda iteration, change: None,
    must_answer: bool = False,
) -> Compensation:
    """Iterate from the weights of `start`, or from zero.

    A spent budget raises Interrupted, unless `must_answer`: then the answer has not converged.
    """
    while True:
        try:
            return _Loop(solver, weights, options, budget, start, report).run(must_answer)
        except _Forced as found:
            # Recovered hard formulas can force more than propagation saw. Settle those atoms
            # first, so that no weight is ever infinite.
            network = solver.network
            calm = Budget() if must_answer else budget
            forced = propagate(network, calm, found.values)
            solver = Solver(network, solver.recovered, forced, solver.max_table, calm)


class _Loop:
    def __init__(
        self,
        solver: Solver,
        weights: Floats,
        options: Options,
        budget: Budget,
        start: Compensation | None,
        report: Callable[[int, float], None],
    ) -> None:
        self.solver, self.weights, self.options = solver, weights, options
        self.budget, self.report = budget, report
        network = solver.network
        self.relaxed = relaxed = solver.relaxation.relaxed
        self.classes = network.edges.classes[relaxed]
        self.u, self.clones = np.zeros((2, len(relaxed)))
        self.residuals = np.zeros(len(network.edges))
        if start is not None:
            self.u, self.residuals = start.originals[relaxed], start.residuals.copy()
            self.clones = start.clones[relaxed]
            new = ~np.isin(relaxed, start.solver.relaxation.relaxed, assume_unique=True)
            self.clones[new] = finite(start.solution.logits[self.classes[new]])
        self.track = options.strategy == "residual" or len(relaxed) <= _MOST_TRACKED
        self.changes: list[float] = []
        self.unsettled = np.zeros(len(relaxed))
        self.hard = bool((network.pieces.formulas < 0).any())
        # A loop of hard formulas drives weights to infinity. No true logit comes near this bound,
        # and a probability beyond it is 0 or 1 in a double.
        soft = np.abs(np.append(weights, 0))[network.pieces.formulas] @ network.pieces.counts
        self.bound = 750 + 2 * float(soft + network.classes.counts.sum())

    def run(self, must_answer: bool) -> Compensation:
        converged = False
        self.report(0, math.nan)
        try:
            if len(self.relaxed) and self.options.damping is None:
                self._accelerated()
            elif len(self.relaxed):
                self._plain(self.options.damping or 0.0)
            converged = True
        except _Exhausted:
            pass
        except Interrupted:
            if not must_answer:
                raise
        if must_answer:
            self.budget = Budget()
        u, clones = self._by_edge(self.u), self._by_edge(self.clones)
        solution = self._solve(self.clones, self.solver.totals(u))
        changes, unsettled = tuple(self.changes), self._by_edge(self.unsettled)
        return Compensation(
            self.solver,
            self.weights,
            u,
            clones,
            solution,
            self.residuals,
            changes,
            unsettled,
            converged,
        )

    def _by_edge(self, values: Floats) -> Floats:
        if len(values) == len(self.residuals):
            return values
        result = np.zeros(len(self.residuals))
        result[self.relaxed] = values
        return result

    def _solve(self, clones: Floats, totals: Floats) -> Solution:
        solution = self.solver.solve(self.weights, self._by_edge(clones), totals, self.budget)
        if self.hard:
            beliefs = solution.logits[self.classes]
            beliefs = np.where(np.isinf(beliefs), beliefs, solution.messages[self.relaxed])
            if (certain := np.isinf(beliefs)).any():
                forced = self.solver.relaxation.forced.copy()
                assert (forced[self.classes] == FREE).all()
                forced[self.classes[certain]] = beliefs[certain] > 0
                raise _Forced(forced)
        return solution

    def _bounded(self, weights: Floats) -> Floats:
        return np.clip(weights, -self.bound, self.bound) if self.hard else weights

    def _begin(self) -> None:
        if len(self.changes) >= self.options.max_iterations:
            raise _Exhausted

    def _record(self, change: float, originals: Floats, clones: Floats, joint: Floats) -> None:
        """The three logits are the terms of Equation 6, whose divergence is the residual (§3.5)."""
        self.changes.append(change)
        if self.track:
            pairs = divergence(
                np.stack([originals, originals, clones]), np.stack([clones, joint, joint])
            )
            counts = self.solver.network.clone_counts[self.relaxed]
            self.residuals[self.relaxed] += counts * pairs.sum(axis=0)
        self.report(len(self.changes), change)

    def _plain(self, damping: float) -> None:
        """The paper's iteration: every weight at once, keeping `damping` of its old value."""
        multiplicities = self.solver.network.multiplicities[self.relaxed]
        while True:
            self._begin()
            solution = self._solve(self.clones, self.solver.totals(self._by_edge(self.u)))
            logits, u = (
                solution.logits[self.classes],
                self._bounded(solution.messages[self.relaxed]),
            )
            clones = self._bounded(logits - self.u)
            self.unsettled = np.maximum(
                np.abs(np.arcsinh(clones) - np.arcsinh(self.clones)),
                np.abs(np.arcsinh(multiplicities * u) - np.arcsinh(multiplicities * self.u)),
            )
            self._record(float(self.unsettled.max()), logits, u + self.clones, self.u + self.clones)
            self.u = damping * self.u + (1 - damping) * u
            self.clones = damping * self.clones + (1 - damping) * clones
            if self.changes[-1] <= self.options.tolerance:
                return

    def _accelerated(self) -> None:
        """The same fixed points, in coordinates where the iteration is short and tame.

        Each new u reaches w' in the same iteration, so the state is w' and the total weight on each
        class that the plan couples to others. Both go through arcsinh, since counts as large as n²
        scale them.
        """
        solver, count = self.solver, len(self.relaxed)
        coupled = solver.plan.coupled[np.isin(solver.plan.coupled, self.classes)]
        previous = solver.totals(self._by_edge(self.u))
        u = self.u

        def residual(point: Floats) -> Floats:
            nonlocal previous, u
            self._begin()
            state = np.sinh(np.clip(point, -200, 200))
            clones, applied = state[:count], np.zeros(len(previous))
            applied[coupled] = previous[coupled] = state[count:]
            solution = self._solve(clones, applied)
            joint = u + clones
            u = self._bounded(solution.messages[self.relaxed])
            totals = solver.totals(self._by_edge(u))
            recovered_part = solution.logits - applied
            updated = self._bounded((recovered_part + totals)[self.classes] - u)
            change = np.arcsinh(np.concatenate([updated, totals[coupled]])) - point
            size = float(np.abs(change).max())
            if size <= max(min(self.changes, default=math.inf), self.options.tolerance):
                self.u, self.clones, self.unsettled = u, clones, np.abs(change[:count])
            self._record(size, (recovered_part + previous)[self.classes], u + clones, joint)
            previous = totals
            return np.asarray(change)

        start = np.arcsinh(np.concatenate([self.clones, previous[coupled]]))
        fixed_point(residual, start, self.options.tolerance)
