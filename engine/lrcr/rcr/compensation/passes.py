"""The route to a fixed point of Equation 11 on a large network: passes that update in place.

Each loose piece is brought up to date in turn, and the next one sees that at once. This needs half
an array beyond the weights, where acceleration keeps dozens. While the passes keep one direction
they gather momentum, as Nesterov's method does, and they lose it when they turn.
"""

from __future__ import annotations

import math

import numpy as np

from lrcr import tuning
from lrcr.arrays import Floats, sum_by
from lrcr.budget import memory_limit
from lrcr.logspace import finite
from lrcr.rcr.compensation.anderson import adapted, largest
from lrcr.rcr.compensation.focus import Focus, find_focus
from lrcr.rcr.compensation.iteration import Iteration, relative_size
from lrcr.rcr.relaxation.loose import Loose, Stride
from lrcr.rcr.relaxation.visits import Singles


def settle_in_place(run: Iteration, loose: Loose) -> bool:
    """Whether passes left `run` at a fixed point. Slow ones leave it to acceleration."""
    if _Passes(run, loose).settle():
        return True
    if run.changes[-1] > tuning.PASSES_ASTRAY:
        run.start_again()
    return False


def _relative(new: Floats, old: Floats, share: float) -> tuple[Floats, Floats]:
    """How far each weight is from its `new` value for its size, and a `share` of the way there."""
    step = new - old
    return relative_size(step, old), step if share == 1 else share * step


class _Pace:
    """The share of each step that the passes take, and their momentum."""

    def __init__(self) -> None:
        self.share = self._most_share = 1.0
        self._most_momentum = tuning.MOST_MOMENTUM
        self._steady, self._slowed_at = 0, 0.0
        self._before: Floats | None = None

    @property
    def momentum(self) -> float:
        """The first pass of a streak only sets the direction."""
        return min(max(self._steady - 1, 0) / (self._steady + 2), self._most_momentum)

    def follow(self, size: float, change: Floats, leapt: Floats) -> bool:
        """Whether a pass's `change` [classes] turned against the last, or against the leap."""
        if size < tuning.PASS_PROGRESS**2 * self._slowed_at:
            # The circling is over.
            self._most_share, self._most_momentum, self._slowed_at = 1.0, tuning.MOST_MOMENTUM, 0.0
        before, self._before = self._before, change
        if before is None:
            return False
        square = change @ change
        onwards = change @ before > 0 and self.share * square + change @ leapt > 0
        if not (self.momentum or leapt.any()):
            share = adapted(self.share, self.share * before, change - before)
            self.share = min(share, self._most_share)
        quick = square < tuning.QUICK_PASS**2 * (before @ before)
        self._steady = self._steady + 1 if onwards and not quick else 0
        return not onwards

    def halt(self) -> None:
        self._steady, self._before = 0, None

    def slow_down(self, size: float) -> None:
        """Momentum goes first, since it can keep a circling network from settling."""
        self._slowed_at = size
        if not self._most_momentum:
            self._most_share = max(self._most_share / 2, tuning.LEAST_SHARE)
        self.share, self._most_momentum = min(self.share, self._most_share), 0.0


class _Progress:
    def __init__(self) -> None:
        self._sizes: list[float] = []
        self._turns = 0

    def stalls(self, size: float, turned: bool) -> bool:
        """Whether they are getting nowhere, with one more pass whose largest change is `size`."""
        sizes, window = self._sizes, tuning.PASS_WINDOW
        better = size < tuning.PROGRESS * min(sizes, default=math.inf)
        self._turns = 0 if better else self._turns + turned
        sizes.append(size)
        slow = len(sizes) > window and (
            min(sizes[-window:]) > tuning.PASS_PROGRESS * min(sizes[:-window])
        )
        return slow or self.circles

    @property
    def circles(self) -> bool:
        return self._turns >= tuning.MOST_TURNS


class _Passes:
    def __init__(self, run: Iteration, loose: Loose) -> None:
        self.run, self.loose = run, loose
        relaxation = run.solver.relaxation
        #: The relaxed edges of the pieces that are not loose, which move together, once a pass.
        clones = np.concatenate([[], *(batch.clones.ravel() for batch in relaxation.batches)])
        self.others = clones.astype(np.int64)
        self.others = self.others[loose.certainties[loose.network.edges.classes[self.others]] == 0]
        #: [others]
        self.classes = loose.network.edges.classes[self.others].astype(np.int64)
        self.copies = loose.network.multiplicities[self.others]
        self.all_loose = bool(loose.pieces.all())
        #: [edges]. These are the run's own, so it has them whenever it is cut short.
        self.u, self.clone_weights = run.edge_weights
        if run.has_hard_formulas and not self.all_loose:
            # Any atom that the exact solver shows to be forced is found here.
            run.solve_by_edge(self.clone_weights, run.solver.totals(self.u), brief=True)
        #: [classes]: the sum of w on each, while it is known without adding up every edge.
        self.totals: Floats | None = None
        #: The last leap of each u [edges], once there has been one, and of each total [classes].
        self.leaps: Singles | None = None
        self.total_leaps = np.zeros(len(loose.certainties))
        self.focus: Focus | None = None

    def settle(self) -> bool:
        run, pace, progress = self.run, _Pace(), _Progress()
        can_accelerate = len(self.u) * tuning.BYTES_PER_BATCHED_EDGE < memory_limit()
        #: [classes]: each one's share of the squared moves, the last few passes counting most.
        unrest, focused_at = np.zeros(len(self.total_leaps)), math.inf
        while True:
            run.begin()
            momentum = pace.momentum
            change, leapt = self._pass(pace.share, momentum)
            size = run.changes[-1]
            if size <= run.options.tolerance:
                if not momentum:
                    return True
                pace.halt()
                self.totals = None
                continue
            unrest += change**2 / max(float(change @ change), 1e-300) - unrest / tuning.MOST_TURNS
            if not progress.stalls(size, pace.follow(size, change, leapt)):
                continue
            # A focus that has not helped is not sought again.
            self.focus = None
            if size < tuning.PASS_PROGRESS * focused_at:
                self.focus, focused_at = find_focus(run, self.loose, unrest), size
            if not self.focus:
                if can_accelerate:
                    return False
                if progress.circles:
                    pace.slow_down(size)
            progress = _Progress()

    def _pass(self, share: float, momentum: float) -> tuple[Floats, Floats]:
        """One iteration. Gives the move of arcsinh of each logit [classes], per unit of `share`.

        It also gives that of the leap before it.
        """
        run, u, others = self.run, self.u, self.others
        classes, weights = self.classes, run.request.formula_weights
        totals = run.solver.totals(u) if self.totals is None else self.totals
        start = logits = totals + self.loose.certainties
        changes = own = np.zeros(0)
        if not self.all_loose:
            solve = run.solver.solve_batches_briefly
            solution = solve(weights, self.clone_weights, totals, run.budget)
            start, own = solution.logits, u.take(others)
            changes, step = _relative(run.within_bound(solution.messages.take(others)), own, share)
            own += step
            u[others] = own
            logits = start + sum_by(classes, step * self.copies, len(start))
        if self.focus:
            tolerance = tuning.FOCUS_TOLERANCE * max(run.changes[-1], run.options.tolerance)
            shift = self.focus.settle(logits, tolerance)
            totals, start, logits = totals + shift, start + shift, logits + shift
        if momentum and self.leaps is None:
            self.leaps = np.zeros(len(u), np.float32)
        stride, before = Stride(share, run.bound, momentum, self.leaps), logits
        logits, furthest, worst = self.loose.pass_over(
            weights, logits, u, self.clone_weights, stride, run.budget
        )
        if len(others):
            old = self.clone_weights.take(others)
            sizes, step = _relative(run.within_bound(logits.take(classes) - own), old, share)
            changes, self.clone_weights[others] = np.maximum(changes, sizes), old + step
            if changes.max() > furthest:
                furthest, worst = float(changes.max()), int(others[changes.argmax()])
        if np.isinf(start).any():
            # A forced atom's total plays no part.
            start, before, logits = map(finite, (start, before, logits))
        leapt = self.total_leaps
        if self.leaps is not None:
            self.total_leaps = momentum * (logits - before + leapt)
            leapt = leapt / np.sqrt(1 + start * start)
        # The leaps are kept in single precision, and a bound may have cut one short.
        stale = momentum and (run.has_hard_formulas or not len(run.changes) % tuning.FRESH_TOTALS)
        self.totals = None if stale else totals + (logits - start) + self.total_leaps
        moves = np.arcsinh(logits)
        moves -= np.arcsinh(start)
        moves /= share
        run.record(max(furthest, largest(moves)))
        run.worst = max(worst, 0)
        return np.asarray(moves), leapt
