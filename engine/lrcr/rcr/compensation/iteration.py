"""What surrounds the iteration of Equation 11: its start, its limits, and checking where it ends.

The equation and its loop are in `rcr.algorithm`. Arrays are [relaxed equivalences] unless they say
otherwise.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lrcr import timing, tuning
from lrcr.arrays import Floats, Ints, chunks, sum_by
from lrcr.budget import Budget, Interrupted, grace, poll
from lrcr.logspace import finite
from lrcr.network.forced import FREE, propagate
from lrcr.options import Options
from lrcr.rcr.compensation.state import Compensation
from lrcr.rcr.relaxation.solver import Solution, Solver
from lrcr.records import record


@record(eq=False)
class Request:
    """One compensation, of the model with these `formula_weights` [formulas].

    It starts from the weights of `start`, or from zero. `report` hears of each iteration and its
    largest change. A spent budget raises Interrupted, unless this is the `first` answer: then it
    counts only once a weight has moved, and ends in an answer that has not converged.
    """

    formula_weights: Floats
    options: Options
    budget: Budget
    start: Compensation | None = None
    report: Callable[[int, float], None] = lambda iteration, change: None
    first: bool = False


class Weights(NamedTuple):
    """The compensating weights: u on the original, for each ground equivalence, and w'."""

    u: Floats
    clone: Floats


class Inferred(NamedTuple):
    """What exact inference in the relaxed model gives: logit Pr(a), and logit Pr(a') - w'."""

    original: Floats
    clone_less_weight: Floats


class _OutOfIterations(Exception):
    pass


class _NewlyForced(Exception):
    def __init__(self, values: Ints) -> None:
        self.values = values


def settle(solver: Solver, request: Request, search: Callable[[Iteration], None]) -> Compensation:
    """Run `search`, which returns at a fixed point, and give the state that it ends in."""
    while True:
        try:
            run = Iteration(solver, request)
            if request.first:
                return _first_answer(run, search)
            return run.finish(run.search_with(search))
        except _NewlyForced as found:
            # Recovered hard formulas can force more than propagation saw. Settle those atoms
            # first, so that no weight is ever infinite.
            budget = Budget() if request.first else request.budget
            forced = propagate(solver.network, budget, found.values)
            solver = solver.with_forced(forced, budget)


def has_moved(u: Floats) -> bool:
    """Whether compensation has told the atoms anything. Until then they have starting values."""
    return bool(u.max(initial=0) > tuning.UNMOVED or u.min(initial=0) < -tuning.UNMOVED)


def relative_size(step: Floats, weights: Floats) -> Floats:
    """Of a `step` from some `weights`, in their shape: absolute if small, and relative if large."""
    return np.asarray(np.abs(step) / np.maximum(np.abs(weights), 1))


def _first_answer(run: Iteration, search: Callable[[Iteration], None]) -> Compensation:
    run.later_budget, run.budget = run.budget, Budget()
    try:
        with grace(timing.LAST_ITERATION):
            converged = run.search_with(search)
    except Interrupted:
        if run.later_budget and not run.has_moved():
            raise
        converged = False
    run.budget = Budget()
    with grace(timing.LAST_RUN):
        return run.finish(converged)


class Iteration:
    """The working state of one compensation."""

    def __init__(self, solver: Solver, request: Request) -> None:
        self.solver, self.request = solver, request
        self.options, self.budget = request.options, request.budget
        #: Takes the place of `budget` once a weight has moved.
        self.later_budget: Budget | None = None
        network, relaxed = solver.network, solver.relaxation.relaxed
        # At full relaxation these are the first edges, and a slice saves copying them.
        leading = len(relaxed) and relaxed[-1] == len(relaxed) - 1
        self.relaxed: Ints | slice = slice(len(relaxed)) if leading else relaxed
        #: [edges]: summed over the iterations, as every residual is zero at a fixed point.
        self.residuals = np.zeros(len(network.edges))
        self.tracks_residuals = (
            self.options.strategy == "residual" or len(relaxed) <= tuning.MOST_TRACKED
        )
        #: The largest change in each iteration, and the edge that had it under these weights.
        self.changes: list[float] = []
        self.worst = int(relaxed[0]) if len(relaxed) else 0
        #: The solution at the starting weights, if those prove to be a fixed point already.
        self.unmoved: Solution | None = None
        formulas, counts = network.pieces.rule_formulas, network.pieces.rule_counts
        hard = int(np.diff(network.pieces.starts)[formulas < 0].sum())
        # The pieces that define a wide clause's helpers ask nothing of its atoms.
        wide = solver.relaxation.wide
        self.has_hard_formulas = hard > (len(wide.helpers) if wide else 0)
        # A loop of hard formulas drives weights to infinity. No true logit comes near this bound,
        # and a probability beyond it is 0 or 1 in a double.
        soft = np.abs(np.append(request.formula_weights, 0))[formulas] @ counts
        self.bound = 750 + 2 * float(soft + network.classes.counts.sum())
        self.start_again()
        if request.start is not None:
            self.residuals = request.start.residuals.copy()

    @cached_property
    def classes(self) -> Ints:
        """The class of each one's original."""
        return self.solver.network.edges.classes[self.relaxed].astype(np.intp)

    @property
    def weights(self) -> Weights:
        """They are held this way or as `edge_weights`, since a copy of either may be large."""
        if self._by_edge:
            self.weights = Weights(*(each[self.relaxed] for each in self._weights))
        return self._weights

    @weights.setter
    def weights(self, weights: Weights) -> None:
        self._weights, self._by_edge = weights, False

    @property
    def edge_weights(self) -> Weights:
        """[edges]. Changing them in place changes the run's."""
        if not self._by_edge:
            self._weights, self._by_edge = Weights(*map(self.by_edge, self._weights)), True
        return self._weights

    def has_moved(self) -> bool:
        return has_moved(self._weights.u)

    @property
    def clone_counts(self) -> Floats:
        """The paper's n'."""
        return self.solver.network.clone_counts[self.relaxed]

    def start_again(self) -> None:
        """Take zeros, or the weights of the request's start. A new clone starts as its atom."""
        start, relaxed = self.request.start, self.solver.relaxation.relaxed
        self._weights, self._by_edge = Weights(*np.zeros((2, len(self.residuals)))), True
        if self.request.first and self.changes and not self.later_budget:
            # Zeros are no answer, so the budget waits once more for a weight to move.
            self.later_budget, self.budget = self.budget, Budget()
        if start is None:
            return
        (u, clones), classes = self._weights, self.solver.network.edges.classes
        for own in (relaxed[chunk] for chunk in chunks(len(relaxed))):
            u[own], clones[own] = start.u[own], start.clone_weights[own]
            new = own[start.solver.recovered[own]]
            clones[new] = finite(start.solution.logits[classes[new]])

    def note_changes(self, sizes: Floats) -> None:
        """Each one's change under the present weights. A notice may name the largest."""
        self.worst = int(self.solver.relaxation.relaxed[sizes.argmax()])

    def search_with(self, search: Callable[[Iteration], None]) -> bool:
        """Whether the weights settled within the iterations allowed."""
        self.request.report(0, math.nan)
        try:
            if len(self.solver.relaxation.relaxed):
                search(self)
        except _OutOfIterations:
            return False
        return True

    def begin(self) -> None:
        """Start an iteration, if one more is allowed."""
        if len(self.changes) >= self.options.max_iterations:
            raise _OutOfIterations
        if self.later_budget and self.has_moved():
            self.budget, self.later_budget = self.later_budget, None

    def infer(self) -> Inferred:
        """Start an iteration, with exact inference under the present weights."""
        self.begin()
        solution = self.solve(self.weights.clone, self.totals(self.weights.u), brief=True)
        return Inferred(solution.logits[self.classes], solution.messages[self.relaxed])

    def solve(self, clone_weights: Floats, totals: Floats, brief: bool = False) -> Solution:
        """Exact inference, with `totals` [classes] as the sum of w on each class.

        A `brief` solution serves an iteration, and no answer.
        """
        return self.solve_by_edge(self.by_edge(clone_weights), totals, brief)

    def solve_by_edge(self, clone_weights: Floats, totals: Floats, brief: bool = False) -> Solution:
        """As `solve`, with `clone_weights` [edges]."""
        solve = self.solver.solve_briefly if brief else self.solver.solve
        solution = solve(self.request.formula_weights, clone_weights, totals, self.budget)
        if self.has_hard_formulas and self._has_news(solution):
            logits = solution.logits[self.classes]
            logits = np.where(np.isinf(logits), logits, solution.messages[self.relaxed])
            if (certain := np.isinf(logits)).any():
                forced = self.solver.relaxation.forced.copy()
                assert (forced[self.classes] == FREE).all()
                forced[self.classes[certain]] = logits[certain] > 0
                raise _NewlyForced(forced)
        return solution

    def _has_news(self, solution: Solution) -> bool:
        """Whether anything is certain that was not forced."""
        free = self.solver.relaxation.forced == FREE
        return bool(np.isinf(solution.logits[free]).any() or np.isinf(solution.messages).any())

    def totals(self, u: Floats) -> Floats:
        """[classes]: the sum of w = (n'/n)·u on each."""
        if self.solver.relaxation.loose:
            return self.solver.totals(self.by_edge(u))
        network = self.solver.network
        own = u if network.pieces.ground else u * self._copies
        return sum_by(self.classes, own, len(network.classes))

    @cached_property
    def _copies(self) -> Floats:
        return self.solver.network.multiplicities[self.relaxed]

    def by_edge(self, values: Floats) -> Floats:
        """[edges]: `values`, with zero for each edge that is not relaxed. It may be no copy."""
        if len(values) == len(self.residuals):
            return values
        result = np.zeros(len(self.residuals))
        result[self.relaxed] = values
        return result

    def within_bound(self, weights: Floats) -> Floats:
        return np.clip(weights, -self.bound, self.bound) if self.has_hard_formulas else weights

    def bounded(self, weights: Weights) -> Weights:
        return Weights(*map(self.within_bound, weights))

    def add_residuals(self, residuals: Floats) -> None:
        self.residuals[self.relaxed] += residuals

    def record_move(self, old: Weights, new: Weights) -> float:
        """End an iteration. Gives its largest change: absolute if small, and relative if large."""
        copies = self._copies
        sizes = np.maximum(
            np.abs(np.arcsinh(new.clone) - np.arcsinh(old.clone)),
            np.abs(np.arcsinh(copies * new.u) - np.arcsinh(copies * old.u)),
        )
        self.note_changes(sizes)
        self.record(float(sizes.max()))
        return self.changes[-1]

    def record(self, change: float) -> None:
        self.changes.append(change)
        self.request.report(len(self.changes), change)

    def finish(self, converged: bool) -> Compensation:
        """The state under the present weights, which is converged only if they confirm it."""
        u, clone_weights = self.edge_weights
        classes, relaxed = self.solver.network.classes, self.solver.relaxation.relaxed
        totals = self.solver.totals(u) if len(relaxed) else np.zeros(len(classes))
        solution = self.unmoved or self.solve_by_edge(clone_weights, totals)
        if np.array_equal(solution.messages, u):
            # They often are, and a large network is then spared an array.
            solution = solution._replace(messages=u)
        formula_weights = self.request.formula_weights
        return Compensation(
            solver=self.solver,
            formula_weights=formula_weights,
            u=u,
            clone_weights=clone_weights,
            solution=solution,
            weight_bound=self.bound,
            residuals=self.residuals,
            changes=tuple(self.changes),
            unsettled=self.worst,
            converged=converged and self._reproduces_itself(solution),
            imprecise=self.solver.imprecise(
                solution, formula_weights, clone_weights, totals, self.budget
            ),
        )

    def confirms(self) -> bool:
        """Whether weights that were found elsewhere are a fixed point here. It takes one run."""
        (u, clones), classes = self.edge_weights, self.solver.network.edges.classes
        solution = self.solve_by_edge(clones, self.solver.totals(u))
        for own in self.solver.relaxation.relaxed_in_chunks():
            poll()
            new = self.within_bound(solution.logits.take(classes[own]) - u[own])
            if not self._is_near(new, clones[own]):
                return False
        self.unmoved = solution if self._reproduces_itself(solution) else None
        return self.unmoved is not None

    def _is_near(self, new: Floats, old: Floats) -> bool:
        limit = tuning.DRIFT_PER_TOLERANCE * max(self.options.tolerance, 1e-10)
        return bool(relative_size(new - old, old).max() <= limit)

    def _reproduces_itself(self, solution: Solution) -> bool:
        """Whether one more iteration would leave u as it is, whatever route led here."""
        classes = self.solver.network.edges.classes
        for own in self.solver.relaxation.relaxed_in_chunks():
            poll()
            u = self.edge_weights.u[own]
            # Infinite weights that cancel each other have no limit.
            at_bound = solution.logits[classes[own][np.abs(u) >= self.bound]]
            if (np.abs(at_bound) < tuning.NEARLY_CERTAIN).any():
                return False
            if not self._is_near(self.within_bound(solution.messages[own]), u):
                return False
        return True
