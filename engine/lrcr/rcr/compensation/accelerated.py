"""The default route to a fixed point of Equation 11: the same points, in fewer iterations.

Each new u reaches w' in the same iteration. So the state is w', and the total weight on each class
that others depend on. Both go through arcsinh, since counts as large as n² scale them, and Anderson
acceleration extrapolates. On a large network, colour passing first merges what behaves alike.

Arrays are [relaxed equivalences] unless they say otherwise.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lrcr import tuning
from lrcr.arrays import Floats, Ints
from lrcr.budget import OutOfReach
from lrcr.rcr.compensation.anderson import fixed_point, largest
from lrcr.rcr.compensation.iteration import Inferred, Iteration, Weights
from lrcr.rcr.compensation.passes import settle_in_place
from lrcr.rcr.relaxation.colours import Colouring, pass_colours
from lrcr.rcr.relaxation.solver import Solver

#: `algorithm.update` and `algorithm.residual`.
Update = Callable[[Inferred, Floats], Weights]
Residual = Callable[[Floats, Floats, Floats, Floats], Floats]


class _Runaway(Exception):
    def __init__(self, point: Floats) -> None:
        self.point = point


def accelerate(run: Iteration, update: Update, residual: Residual) -> None:
    """Leave `run` at a fixed point."""
    loose = run.solver.relaxation.loose
    # Passes keep no residuals.
    if loose and not run.tracks_residuals and settle_in_place(run, loose):
        return
    if not (_on_colours(run, update, residual) and run.confirms()):
        _Extrapolation(run, update, residual).find()


def _on_colours(run: Iteration, update: Update, residual: Residual) -> bool:
    """Whether it iterated once for each colour. The whole network must then confirm the answer."""
    solver = run.solver
    colouring = _colouring(run)
    if colouring is None:
        return False
    if run.has_hard_formulas:
        # Any atom that this forces must be found by its own number, and not by its colour's.
        run.solve(run.weights.clone, run.totals(run.weights.u))
    network, recovered, forced, leaders, colours = colouring
    try:
        own_solver = Solver(network, recovered, forced, solver.max_table, run.budget)
        merged = Iteration(own_solver, replace(run.request, start=None))
    except OutOfReach:
        return False
    merged.changes, merged.budget, merged.later_budget = run.changes, run.budget, run.later_budget
    merged.weights = Weights(*(each[leaders[merged.relaxed]] for each in run.edge_weights))
    try:
        _Extrapolation(merged, update, residual).find()
    finally:
        own = colours[run.relaxed]
        for whole, each in zip(run.edge_weights, merged.edge_weights, strict=True):
            whole[run.relaxed] = each.take(own)
        run.worst = int(leaders[merged.worst])
        if merged.tracks_residuals:
            each_clone = merged.residuals / network.clone_counts
            run.residuals += each_clone[colours] * solver.network.clone_counts
    return True


def _colouring(run: Iteration) -> Colouring | None:
    solver, forced = run.solver, run.solver.relaxation.forced
    if not solver.ties:
        return pass_colours(solver.network, solver.recovered, forced, run.budget)
    if len(solver.network.edges) < tuning.FEWEST_EDGES_TO_COLOUR:
        return None
    if not (plain := solver.ties.as_pieces(solver.recovered, run.request.formula_weights)):
        return None
    network, kept = plain
    recovered = solver.recovered[kept[: network.edges.equivalences]]
    if not (colouring := pass_colours(network, recovered, forced, run.budget)):
        return None
    # An edge that is tied to another has no weights, so any colour will do for it.
    colours = np.zeros(len(solver.network.edges), colouring.colours.dtype)
    colours[kept] = colouring.colours
    return colouring._replace(leaders=kept[colouring.leaders], colours=colours)


class _Extrapolation:
    """A point is arcsinh of w' and then of the influential classes' totals, end to end."""

    def __init__(self, run: Iteration, update: Update, residual: Residual) -> None:
        self.run, self.update, self.residual = run, update, residual
        self.influential = self._influential()
        #: From the last iteration. The run keeps the best weights so far instead.
        self.u = run.weights.u
        #: [classes]
        self.totals = run.totals(self.u)

    def find(self) -> None:
        run = self.run
        start = np.arcsinh(np.concatenate([run.weights.clone, self.totals[self.influential]]))
        while True:
            try:
                return fixed_point(self._change_at, start, run.options.tolerance)
            except _Runaway as runaway:
                run.changes.append(run.changes[-1])
                start = runaway.point

    def _influential(self) -> Ints:
        """The compensated classes that are recovered beside another atom or a clone."""
        run, network = self.run, self.run.solver.network
        edges, size = network.edges, len(network.classes)
        clones = np.bincount(edges.pieces[run.relaxed], minlength=len(network.pieces))
        feeds = clones[edges.pieces] > 0
        feeds[run.relaxed] = False
        influence = np.bincount(
            np.append(edges.classes[feeds], run.solver.plan.coupled), minlength=size
        )
        return np.flatnonzero((influence > 0) & (np.bincount(run.classes, minlength=size) > 0))

    def _change_at(self, point: Floats) -> Floats:
        """One iteration: how Equation 11 would move `point`, in its shape."""
        run, count = self.run, len(self.u)
        run.begin()
        state = point.clip(-200, 200)
        np.sinh(state, out=state)
        # Many recoveries move nothing. With every total applied, the first run then suffices.
        first = not run.changes
        clone_weights, applied = state[:count], self.totals * first
        applied[self.influential] = self.totals[self.influential] = state[count:]
        solution = run.solve(clone_weights, applied, brief=not first)
        u = run.within_bound(solution.messages[run.relaxed])
        totals = run.totals(u)
        uncompensated = solution.logits - applied
        new = self.update(Inferred((uncompensated + totals).take(run.classes), u), u)
        change = run.within_bound(new.clone)
        if len(self.influential):
            change = np.concatenate([change, totals[self.influential]])
        np.arcsinh(change, out=change)
        change -= point
        self._leap_to_certainty(point, state, change)
        size, tolerance = largest(change), run.options.tolerance
        if first and size <= tolerance and np.allclose(u, run.weights.u, 1e-9, 0):
            run.unmoved = solution
        elif size <= max(min(run.changes, default=math.inf), tolerance):
            run.weights = Weights(u, clone_weights)
            run.note_changes(np.abs(change[:count]))
        if run.tracks_residuals:
            originals = (uncompensated + self.totals)[run.classes]
            run.add_residuals(
                self.residual(
                    run.clone_counts, originals, u + clone_weights, self.u + clone_weights
                )
            )
        run.record(size)
        self.u, self.totals = u, totals
        return np.asarray(change)

    def _leap_to_certainty(self, point: Floats, state: Floats, change: Floats) -> None:
        """Start again with the weights that hard formulas drive outwards put at their bound."""
        run = self.run
        if run.has_hard_formulas and len(run.changes) in tuning.LEAPS_TO_CERTAINTY:
            runaway = (np.abs(state) > tuning.NEARLY_CERTAIN) & (change * state > 0)
            if runaway.any():
                raise _Runaway(np.where(runaway, np.sign(point) * np.arcsinh(run.bound), point))
