"""The operations that take one model's marginals from belief propagation towards exact.

`policy` chooses among them when a session is asked to solve.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from lrcr import timing
from lrcr.arrays import Ints, Mask
from lrcr.budget import (
    Budget,
    Interrupted,
    OutOfReach,
    current_limit,
    grace,
    now,
    under_way,
    within,
)
from lrcr.diagnostics import Error, Unaffordable
from lrcr.model.model import Model
from lrcr.network.forced import Contradiction
from lrcr.options import Options
from lrcr.phrases import amount
from lrcr.rcr import algorithm
from lrcr.rcr.compensation.iteration import Request, has_moved
from lrcr.rcr.compensation.state import Compensation
from lrcr.rcr.findings import step_between
from lrcr.rcr.modes import with_second_mode
from lrcr.rcr.recovery.free import without_collapse, without_short_loops
from lrcr.rcr.recovery.planner import Planner
from lrcr.rcr.relaxation.loose import COMPILING, is_large, load_kernels
from lrcr.rcr.relaxation.solver import Solver
from lrcr.rcr.relaxation.ties import Ties
from lrcr.results import notices
from lrcr.results.notices import Ending
from lrcr.results.obstacles import Obstacles
from lrcr.results.rows import Rows
from lrcr.results.steps import Progress, Step
from lrcr.tasks.overrun import Overrun, on_whole_network
from lrcr.tasks.payoff import Payoff
from lrcr.tasks.position import Position
from lrcr.tasks.preparation import prepare


@dataclass(frozen=True)
class _Move:
    """A change to the recovered set that is about to be recorded. `chosen` holds indices."""

    action: Literal["recover", "relax"]
    chosen: Ints
    started: float
    score: float | None = None


class Marginals:
    """One network, and the position that work on it has reached. Making one shatters the model.

    Each operation replaces `position`. One that fails may leave it part of the way there.
    """

    def __init__(
        self,
        model: Model,
        options: Options,
        progress: Callable[[Progress], None] | None,
        overrun: Overrun,
        log_z: bool,
    ) -> None:
        self.options, self.position = options, Position(model)
        self._progress, self.overrun = progress, overrun
        started = now()
        timed = options.recover == "auto" and not options.repeatable
        budget = Budget(started + options.time if timed else math.inf)
        with overrun.watching(budget), self._contradictions_explained(budget):
            self.network, self.forced = prepare(model, options, Budget())
            if not log_z:
                wanted = self.rows.classes
                self.network = self.network.around(wanted[wanted >= 0])
        self.shattering_seconds = now() - started

    def loading(
        self, load: Callable[[Callable[[], None]], None], why: str, budget: Budget
    ) -> Budget:
        """Have compiled code ready. A first compilation says `why`, and puts the `budget` back."""
        since = math.inf

        def announce() -> None:
            nonlocal since
            since = now()
            self.announce(why)

        load(announce)
        return replace(budget, deadline=budget.deadline + max(now() - since, 0))

    def ready_to_relax(self, budget: Budget) -> Budget:
        """As `loading`, for the code that a large network's compensation needs."""
        return self.loading(load_kernels, COMPILING, budget) if is_large(self.network) else budget

    def announce(self, delay: str) -> None:
        """Say at once what will hold the answer up."""
        notice = self.position.model.diagnostic("info", "overrun", delay)
        self.report(Progress(0, math.nan, 0, self.network.edges.equivalences, notice))

    def report(self, progress: Progress) -> None:
        if self._progress:
            self._progress(progress)

    @cached_property
    def rows(self) -> Rows:
        """The rows that answer the model's queries."""
        under_way("listing the atoms asked for")
        ground = self.options.ground or self.options.engine == "ground"
        return Rows(self.network, self.position.model.queries, ground)

    def recovered(self) -> Mask:
        """[equivalences]: a copy of those that are recovered now."""
        if state := self.position.compensation:
            return state.solver.recovered.copy()
        return np.zeros(self.network.edges.equivalences, bool)

    def first_answer(self, budget: Budget) -> Compensation:
        """The present compensation. If there is none yet, the one at full relaxation."""
        if state := self.position.compensation:
            return state
        return self._answer_afresh(budget, free=False)

    def free_answer(self, budget: Budget, least: float = timing.FIRST_ANSWER) -> Compensation:
        """The present compensation, after first recovering all that costs nothing.

        However small the budget, it may take `least` seconds.
        """
        if self.position.compensation and self.position.freed:
            return self.position.compensation
        try:
            state = self._answer_afresh(budget, free=True, least=least)
        except Unaffordable:
            # A plan that prunes its histograms shows only as it runs that too many of them matter.
            state = self.first_answer(budget)
        if len(state.collapsed):
            seconds = None if self.options.repeatable else timing.FIRST_ANSWER
            started, brief = now(), Budget.of(seconds).capped()
            with suppress(OutOfReach, Interrupted), within(brief.deadline):
                solver = without_collapse(state, self.options.max_table, brief)
                chosen = np.flatnonzero(solver.recovered & ~state.solver.recovered)
                state = self._compensate(solver, brief, afresh=True)
                self._record_step(_Move("recover", chosen, started), state, budget)
            state = self.first_answer(budget)
        self.position = replace(self.position, freed=True)
        return state

    def _answer_afresh(
        self, budget: Budget, free: bool, least: float = timing.FIRST_ANSWER
    ) -> Compensation:
        """Compensate from zero, overrunning the budget if need be.

        With `free`, what costs nothing is recovered first.
        """
        budget = self.ready_to_relax(budget)
        started, network, recovered = now(), self.network, self.recovered()
        with self._refusals_as_errors(), self.overrun.watching(budget), grace(timing.LAST_PLAN):
            _ = self.rows
            self.overrun.expect_plan(network)
            under_way(*on_whole_network("planning", network))
            limit = self.options.max_table
            freed = without_short_loops(network, recovered, self.forced, limit) if free else None
            if freed is None and self.position.compensation:
                return self.position.compensation
            solver = freed or algorithm.relax(
                network, recovered, self.forced, self.options, Budget()
            )
            under_way(*on_whole_network("compensating", network))
            self.overrun.expect(2 * solver.seconds)
            # Once the preparation has overrun the budget, giving up at once would waste it.
            prepared = self.shattering_seconds + now() - started
            allowance = least + (prepared if budget.remaining() <= 0 else 0.0)
            # The answer takes one more run of the plan after the last iteration.
            latest = Budget().capped().deadline - solver.seconds
            # What is free is not charged, or it could cost the answer its last iterations.
            planned = budget.deadline + (now() - started if freed else 0.0)
            deadline = min(max(planned, now() + allowance), latest)
            state = self._compensate(solver, Budget(deadline), first=True)
        if not (state.converged or has_moved(state.u)):
            message = "compensation has not yet moved any atom from its starting value"
            raise self._error(Error, "not-converged", f"{message}; raise --max-iterations")
        if len(chosen := np.flatnonzero(solver.recovered & ~recovered)):
            self._record_step(_Move("recover", chosen, started), state, budget)
        else:
            self._move_to(self.position.unmixed(), state, budget)
        return state

    def change(self, action: Literal["recover", "relax"], chosen: Ints, budget: Budget) -> Step:
        """Recover or relax the equivalences with the `chosen` indices."""
        _ = self.rows
        recovered = self.recovered()
        move = _Move(action, chosen[recovered[chosen] == (action == "relax")], now())
        recovered[move.chosen] = action == "recover"
        with self._refusals_as_errors():
            state = self._compensate(self._relax(recovered, budget), budget)
        # What was out of reach may no longer be, once something else is relaxed.
        return self._record_step(
            move, state, budget, self.position.obstacles if action == "recover" else None
        )

    def reweigh(self, model: Model, budget: Budget) -> None:
        """Take the weights of `model`, and compensate again."""
        last = self.position.compensation
        kept = self.position.reference if model is self.position.model else None
        self.position = replace(self.position, model=model, reference=kept)
        if last is None:
            self.first_answer(budget)
            return
        with self._refusals_as_errors():
            # From the last fixed point, new weights could stay in a mode that they disfavour.
            same = np.array_equal(model.weights, last.formula_weights)
            state = self._compensate(last.solver, budget, afresh=not same)
        if self.position.modes == "sought":
            self.mix_modes(state, budget)
        else:
            self._move_to(self.position, state, budget)

    def largest_table(self, chosen: Ints, budget: Budget) -> int:
        """The entries of the largest table, with the `chosen` indices recovered too."""
        recovered = self.recovered()
        recovered[chosen] = True
        with self._refusals_as_errors():
            return int(self._relax(recovered, budget).largest)

    def recover_by_strategy(
        self, allowed: Budget, most: float, kept: float = 0.0, while_paying: bool = False
    ) -> Iterator[Step]:
        """Recover up to `most` equivalences, step by step.

        It leaves `kept` seconds of the `allowed` time unused. With `while_paying`, it also ends
        once the steps have stopped moving the answers.
        """
        first = self.first_answer(allowed)
        limit, budget = current_limit(), Budget(allowed.capped().deadline - kept)

        def from_zero(state: Compensation) -> Compensation:
            request = Request(state.formula_weights, self.options, budget)
            return algorithm.compensate(state.solver, request)

        planner = Planner(self.network.edges.equivalences, self.options, budget, from_zero)
        payoff = Payoff(self.rows.classes, first.logits, budget) if while_paying else None
        if payoff:
            planner.allowance = lambda: payoff.allowance
        steps = algorithm.recover(
            planner,
            most,
            current=lambda: self.first_answer(allowed),
            compensate_again=lambda solver: self._compensate(solver, budget),
        )
        finished, started, ending = False, now(), None
        with suppress(Interrupted):
            for proposal, state in steps:
                move = _Move("recover", proposal.equivalences, started, proposal.score)
                yield self._record_step(move, state, allowed, planner.obstacles.copy())
                if payoff and not state.complete and payoff.exhausted(state.logits):
                    ending = notices.stopped_paying(self.position.model)
                    break
                started = now()
            finished = True
        last = self.first_answer(allowed)
        timed_out = allowed.capped().deadline < allowed.deadline
        if not last.converged and len(last.changes) < self.options.max_iterations:
            finished &= not (limit.stopped() or timed_out)
        if not (finished or last.complete):
            ending = notices.ending(self.position.model, limit, timed_out)
        self._move_to(
            replace(self.position, obstacles=planner.obstacles.copy()), last, allowed, ending
        )

    def plan_exactly(self, budget: Budget) -> Solver:
        """The solver with every equivalence recovered. Raises OutOfReach if there is none."""
        return self._relax(np.ones(self.network.edges.equivalences, bool), budget)

    def recover_everything(self, solver: Solver, started: float, budget: Budget) -> Compensation:
        """Take the step to the `solver` from `plan_exactly`, on which work began at `started`."""
        # With no answer yet, it may use the time that a timeout keeps back for writing one out.
        state = self._compensate(solver, budget.capped() if self.position.compensation else budget)
        self._record_step(
            _Move("recover", np.flatnonzero(~self.recovered()), started), state, budget
        )
        return state

    def mix_modes(self, state: Compensation, budget: Budget, ending: Ending | None = None) -> None:
        """Go to `state`, mixed with its second mode if it has one and there is time to find it."""
        position = self.position if state.complete else self.position.unmixed("sought")
        if state.converged and not state.complete:
            with suppress(Interrupted, OutOfReach), within(budget.capped().deadline):
                state = with_second_mode(state, self.options, budget)
                position = replace(position, modes="sought")
        self._move_to(position, state, budget, ending)

    def _relax(self, recovered: Mask, budget: Budget) -> Solver:
        """The solver with `recovered` [equivalences]. It keeps the present answer's ties."""
        under_way(f"planning with {amount(recovered.sum())} equivalences recovered")
        last = self.position.compensation
        with within(budget.deadline):
            ties = last.solver.ties if last and not recovered.all() else None
            if ties and not np.array_equal(ties.forced, self.forced):
                ties = Ties(self.network, self.forced)
            return algorithm.relax(self.network, recovered, self.forced, self.options, budget, ties)

    def _compensate(
        self, solver: Solver, budget: Budget, first: bool = False, afresh: bool = False
    ) -> Compensation:
        """Compensate from the present weights, or from zero for a `first` answer or if `afresh`."""
        counts = int(solver.recovered.sum()), len(solver.recovered)

        def report(iteration: int, change: float) -> None:
            if iteration:
                # From here on the first answer ends at its deadline.
                self.overrun.stop_watching()
            self.report(Progress(iteration, change, *counts))

        if not first:
            under_way(f"solving with {amount(counts[0])} equivalences recovered")
        weights, start = self.position.model.weights, self.position.compensation
        start = None if first or afresh else start
        with self._contradictions_explained(budget):
            return algorithm.compensate(
                solver, Request(weights, self.options, budget, start, report, first)
            )

    def _record_step(
        self, move: _Move, state: Compensation, budget: Budget, obstacles: Obstacles | None = None
    ) -> Step:
        position, seconds = self.position, 0.0 if self.options.repeatable else now() - move.started
        step = step_between(
            move.action, move.chosen, position.compensation, state, move.score, seconds
        )
        steps = (*position.steps, step)
        freed = position.freed and move.action == "recover"
        position = replace(position.unmixed(), steps=steps, obstacles=obstacles, freed=freed)
        self._move_to(position, state, budget)
        return step

    def _move_to(
        self, position: Position, state: Compensation, budget: Budget, ending: Ending | None = None
    ) -> None:
        """Make `position`, with `state` as its answer, the present one."""
        self.position = replace(
            position,
            compensation=state,
            checked=None,
            options=self.options,
            overrun=self.overrun.notice,
            ending=ending,
            seconds_left=0.0 if current_limit().stopped() else budget.capped().remaining(),
        )

    def _error(self, kind: type[Error], code: str, message: str) -> Error:
        return kind([self.position.model.diagnostic("error", code, message)])

    @contextmanager
    def _refusals_as_errors(self) -> Iterator[None]:
        try:
            yield
        except OutOfReach as refusal:
            raise self._error(Unaffordable, "out-of-reach", str(refusal)) from None

    @contextmanager
    def _contradictions_explained(self, budget: Budget) -> Iterator[None]:
        try:
            yield
        except Contradiction:
            from lrcr.tasks.contradictions import explain

            self.overrun.stop_watching()
            with within(max(budget.deadline, now() + timing.SHORTEST_EXPLANATION)):
                raise explain(self.position.model, self.options.max_table) from None
