"""A compensation as results see it: beliefs, the status of each equivalence, and a step."""

from __future__ import annotations

import math
from functools import cached_property, partial
from typing import Literal

import numpy as np

from lrcr import timing, tuning
from lrcr.arrays import Floats, Ints, Mask, chunks
from lrcr.budget import Budget, Interrupted, OutOfReach, grace, now
from lrcr.logspace import probability
from lrcr.network.forced import FREE
from lrcr.rcr.compensation.state import Compensation
from lrcr.rcr.recovery.effects import effects
from lrcr.results.beliefs import Beliefs, largest_move
from lrcr.results.equivalences import Status
from lrcr.results.lazy import Lazy
from lrcr.results.obstacles import Obstacles
from lrcr.results.steps import Step
from lrcr.results.wording import Wording


def beliefs_of(state: Compensation) -> Beliefs:
    return Beliefs(
        network=state.solver.network,
        logits=state.logits,
        log_z=state.log_z,
        status="exact" if state.exact else "approximate" if state.converged else "not converged",
        find_errors=partial(_errors, state),
        find_counts=partial(_counts, state),
    )


def _errors(state: Compensation) -> Floats:
    """[classes]: 0 in a component with no relaxed equivalence. RCR knows no other error."""
    network, relaxation = state.solver.network, state.solver.relaxation
    if state.exact:
        return np.zeros(len(network.classes))
    open_ = relaxation.forced == FREE
    relaxed = np.zeros(len(open_), bool)
    for chunk in chunks(len(relaxation.relaxed)):
        relaxed[network.edges.classes.take(relaxation.relaxed[chunk])] = True
    if not relaxed[open_].all():
        component = network.open_components(open_)[: len(open_)]
        relaxed = np.bincount(component, relaxed, len(open_))[component] > 0
    return np.where(relaxed | state.imprecise, np.nan, 0.0)


def _counts(state: Compensation) -> Floats:
    """[formulas]: the groundings that evidence makes true, and each piece's times its chance."""
    network = state.solver.network
    if network.omitted is not None:
        return np.full(len(network.settled), np.nan)
    return network.true_groundings(state.chances_true(Budget()))


def step_between(
    action: Literal["recover", "relax"],
    equivalences: Ints,
    before: Compensation | None,
    after: Compensation,
    score: float | None,
    seconds: float,
) -> Step:
    """The record of recovering or relaxing `equivalences`, which are indices."""
    network = after.solver.network
    named = equivalences[: tuning.MOST_NAMED_IN_STEP].tolist()
    return Step(
        action=action,
        equivalences=Lazy(len(equivalences), lambda place: int(equivalences[place])),
        names=tuple(map(Wording(network).equivalence, named)),
        score=score,
        iterations=len(after.changes),
        seconds=seconds,
        change=None if before is None else largest_move(network, before.logits, after.logits),
        ground_fraction=network.ground_fraction(after.solver.recovered),
        log_z=after.log_z,
        converged=after.converged,
    )


class Findings:
    """The `Equivalences` of a result. The bound may take `seconds_left`, when it is asked for."""

    def __init__(
        self,
        state: Compensation,
        obstacles: Obstacles,
        steps: tuple[Step, ...],
        seconds_left: float,
    ) -> None:
        self._state, self._obstacles, self._seconds_left = state, obstacles, seconds_left
        self.recovered: Mask = state.solver.recovered
        self.changes = state.changes
        self.steps = steps

    @cached_property
    def gains(self) -> Floats:
        edges, relaxed = self._state.solver.network.edges, ~self.recovered
        if not relaxed.any():
            return np.zeros(edges.equivalences)
        return effects(self._state)[edges.pieces[: edges.equivalences]] * relaxed

    @property
    def residuals(self) -> Floats:
        return self._state.residuals[: len(self.recovered)]

    @cached_property
    def _compensated(self) -> Mask:
        """[edges]: those with weights. One that is tied to another has none of its own."""
        compensated = np.zeros(len(self._state.u), bool)
        compensated[self._state.solver.relaxation.relaxed] = True
        return compensated

    def status(self, index: int) -> Status:
        state, solver = self._state, self._state.solver
        atom = solver.network.edges.classes[index]
        original = clone = state.solution.logits[atom]
        kind: Literal["relaxed", "recovered", "forced"] = "relaxed"
        weights: tuple[float | None, float | None] = None, None
        if solver.recovered[index]:
            kind = "recovered"
        elif solver.relaxation.forced[atom] != FREE:
            kind = "forced"
        elif not solver.ties or self._compensated[index]:
            clone = state.solution.messages[index] + state.clone_weights[index]
            w = solver.network.multiplicities[index] * state.u[index]
            weights = float(w), float(state.clone_weights[index])
        original_p, clone_p = probability(np.array([original, clone])).tolist()
        reason = self._obstacles.reason(index) if kind == "relaxed" else None
        scores = float(state.residuals[index]), float(self.gains[index])
        return Status(kind, reason, *weights, original_p, clone_p, *scores)

    def bound(self) -> float | None:
        state = self._state
        if math.isnan(state.log_z):
            return None
        if state.complete:
            return state.log_z
        try:
            with grace(timing.SHORTEST_BOUND):
                seconds = max(self._seconds_left, timing.SHORTEST_BOUND)
                return state.upper_bound(Budget(now() + seconds))
        except (OutOfReach, Interrupted):
            return None
