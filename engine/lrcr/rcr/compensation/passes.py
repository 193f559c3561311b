"""The route to a fixed point of Equation 11 on a large network: passes that update in place.

Each loose piece is brought up to date in turn, and the next one sees that at once. This needs half
an array beyond the weights, where acceleration keeps dozens. While the passes keep one direction
they gather momentum, as Nesterov's method does, and they lose it when they turn. Momentum carries
them away from an unstable point, so they cannot end at one.
"""

from __future__ import annotations

import numpy as np

from lrcr import tuning
from lrcr.arrays import Floats, sum_by
from lrcr.budget import memory_limit
from lrcr.logspace import finite
from lrcr.rcr.compensation.anderson import adapted
from lrcr.rcr.compensation.iteration import Iteration
from lrcr.rcr.relaxation.loose import Loose, Stride
from lrcr.rcr.relaxation.visits import Singles


def settle_in_place(run: Iteration, loose: Loose) -> bool:
    """Whether passes left `run` at a fixed point. Slow ones leave it to acceleration."""
    if _Passes(run, loose).settle():
        return True
    if run.changes[-1] > tuning.PASSES_ASTRAY:
        run.start_again()
    return False


class _Passes:
    def __init__(self, run: Iteration, loose: Loose) -> None:
        self.run, self.loose = run, loose
        relaxation = run.solver.relaxation
        #: The relaxed edges of the pieces that are not loose, which move together, once a pass.
        clones = np.concatenate([[], *(batch.clones.ravel() for batch in relaxation.batches)])
        self.others = clones.astype(np.int64)
        self.others = self.others[loose.certainties[loose.network.edges.classes[self.others]] == 0]
        self.all_loose = bool(loose.pieces.all())
        #: [edges]. These are the run's own, so it has them whenever it is cut short.
        self.u, self.clone_weights = run.edge_weights
        if run.has_hard_formulas and not self.all_loose:
            # Any atom that the exact solver shows to be forced is found here.
            run.solve_by_edge(self.clone_weights, run.solver.totals(self.u))
        #: [classes]: the sum of w on each, while it is known without adding up every edge.
        self.totals: Floats | None = None
        #: The last leap of each u [edges], once there has been one, and of each total [classes].
        self.leaps: Singles | None = None
        self.total_leaps = np.zeros(len(loose.certainties))

    def settle(self) -> bool:
        run, window, changes = self.run, tuning.PASS_WINDOW, self.run.changes
        can_accelerate = len(self.u) * tuning.BYTES_PER_BATCHED_EDGE < memory_limit()
        share, steady, turns, before = 1.0, 0, 0, None
        while True:
            run.begin()
            # The first pass of a streak only sets the direction.
            momentum = min(max(steady - 1, 0) / (steady + 2), tuning.MOST_MOMENTUM)
            change, leapt = self._pass(share, momentum)
            if changes[-1] <= run.options.tolerance:
                if not momentum:
                    return True
                steady, before, self.totals = 0, None, None
                continue
            slow = len(changes) > window and (
                min(changes[-window:]) > tuning.PASS_PROGRESS * min(changes[:-window])
            )
            if (slow or turns >= tuning.MOST_TURNS) and can_accelerate:
                return False
            if before is not None:
                onwards = change @ before > 0 and change @ (share * change + leapt) > 0
                steady = steady + 1 if onwards else 0
                turns = (
                    0
                    if changes[-1] < tuning.PROGRESS * min(changes[:-1])
                    else turns + (not onwards)
                )
                if not (momentum or leapt.any()):
                    share = adapted(share, share * before, change - before)
            before = change

    def _pass(self, share: float, momentum: float) -> tuple[Floats, Floats]:
        """One iteration. Gives the move of arcsinh of each logit [classes], per unit of `share`.

        It also gives that of the leap before it.
        """
        run, u, others = self.run, self.u, self.others
        network, weights = run.solver.network, run.request.formula_weights
        totals = run.solver.totals(u) if self.totals is None else self.totals
        classes = network.edges.classes[others]
        start = logits = totals + self.loose.certainties
        changes = np.zeros(len(others))
        if not self.all_loose:
            solution = run.solver.solve_batches(weights, self.clone_weights, totals, run.budget)
            start, copies = solution.logits, network.multiplicities[others]
            step = run.within_bound(solution.messages[others]) - u[others]
            changes = np.abs(step) / np.maximum(np.abs(u[others]), 1)
            u[others] += share * step
            logits = start + sum_by(classes, share * step * copies, len(start))
        if momentum and self.leaps is None:
            self.leaps = np.zeros(len(u), np.float32)
        stride, before = Stride(share, run.bound, momentum, self.leaps), finite(logits)
        logits, largest, worst = self.loose.pass_over(
            weights, logits, u, self.clone_weights, stride, run.budget
        )
        if len(others):
            old = self.clone_weights[others]
            step = run.within_bound(logits[classes] - u[others]) - old
            changes = np.maximum(changes, np.abs(step) / np.maximum(np.abs(old), 1))
            self.clone_weights[others] += share * step
            if changes.max() > largest:
                largest, worst = float(changes.max()), int(others[changes.argmax()])
        # A forced atom's total plays no part.
        start, logits = finite(start), finite(logits)
        leapt = self.total_leaps / np.hypot(1, start)
        self.total_leaps = momentum * (logits - before + self.total_leaps)
        # The leaps are kept in single precision, and a bound may have cut one short.
        stale = momentum and (run.has_hard_formulas or not len(run.changes) % tuning.FRESH_TOTALS)
        self.totals = None if stale else totals + (logits - start) + self.total_leaps
        moves = (np.arcsinh(logits) - np.arcsinh(start)) / share
        run.record(max(largest, float(np.abs(moves).max())))
        run.worst = max(worst, 0)
        return np.asarray(moves), leapt
