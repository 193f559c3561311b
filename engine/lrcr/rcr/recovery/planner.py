"""Choose the next recovery: the best that the exact solver can still afford."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from lrcr import timing, tuning
from lrcr.arrays import Floats, Ints, Mask
from lrcr.budget import Budget, OutOfReach, current_limit, now, under_way, within
from lrcr.diagnostics import RAISE_TIME, RAISE_TIME_AND_TIMEOUT
from lrcr.logspace import probability
from lrcr.options import Options
from lrcr.rcr.compensation.state import Compensation
from lrcr.rcr.recovery import candidates
from lrcr.rcr.recovery.candidates import Ranking
from lrcr.rcr.recovery.effects import effects
from lrcr.rcr.relaxation.solver import ONE_FACTOR, Solver
from lrcr.rcr.relaxation.stand_ins import exact_solver
from lrcr.results.obstacles import Obstacles


@dataclass(frozen=True)
class Proposal:
    """The indices of some `equivalences` to recover, and the relaxed model that has them back."""

    equivalences: Ints
    score: float
    solver: Solver


class Planner:
    """Plans the steps of one run, and remembers what it found out of reach.

    `afresh` compensates a relaxed model again from zero. In the methods, `by_piece` is [pieces] of
    effects, a mask is [equivalences], and integers are indices of equivalences.
    """

    def __init__(
        self,
        equivalences: int,
        options: Options,
        budget: Budget,
        afresh: Callable[[Compensation], Compensation],
    ) -> None:
        self.options = options
        self._afresh = afresh
        self.budget = budget
        #: The seconds to which a batch is cut down, for planning it and for running its plan.
        self.allowance: Callable[[], float] = lambda: math.inf
        self.obstacles = Obstacles(equivalences)
        #: [equivalences]: those that cannot come back with the rest of their piece, but may alone.
        self._apart = np.zeros(equivalences, bool)
        self._sweeps_done = 0
        self._batch = 1
        self._retry = False
        self._earlier: Floats | None = None
        self._ranked: tuple[Floats, Floats] | None = None

    def propose(self, state: Compensation, most: float = math.inf) -> Proposal | None:
        """Up to `most` equivalences, or None if no more are within reach."""
        if (counted := state.solver.network.counted & self._open(state)).any():
            self.obstacles.add(np.flatnonzero(counted), ONE_FACTOR)
            self._retry = True
        with within(self.budget.deadline):
            under_way("choosing what to recover")
            proposal = self._first_that_fits(state, most)
        if proposal and state.solver.ties:
            added = np.flatnonzero(proposal.solver.recovered & ~state.solver.recovered)
            return replace(proposal, equivalences=added)
        return proposal

    def _first_that_fits(self, state: Compensation, most: float) -> Proposal | None:
        for proposal in self._proposals(state, most):
            if proposal is None:
                self.budget.check()
                continue
            if len(proposal.equivalences) <= most:
                return proposal
            some = proposal.equivalences[: int(most)]
            if solver := self._try(state.solver, some):
                return Proposal(some, proposal.score, solver)
        # What did not converge alone may come back with all the rest, as nothing then iterates.
        rest = np.flatnonzero(~state.solver.recovered)
        if self._retry and 0 < len(rest) <= most and (solver := self._try(state.solver, rest)):
            return Proposal(rest, 0.0, solver)
        return None

    def reject(self, proposal: Proposal, reason: str) -> None:
        self.obstacles.add(proposal.equivalences, reason)
        self._retry = not proposal.solver.recovered.all()

    def _open(self, state: Compensation) -> Mask:
        return ~state.solver.recovered & (self.obstacles.ids < 0)

    def _proposals(self, state: Compensation, most: float) -> Iterator[Proposal | None]:
        if not self._open(state).any():
            return
        if self.options.strategy == "residual":
            yield self._grow(
                state, candidates.by_residual(self._residuals(state), self._open(state)), most
            )
            return
        network = state.solver.network
        by_piece = self._effects(state)
        for entries in (0, *tuning.COMPONENT_TABLES)[self._sweeps_done :]:
            proposal = (
                self._components(entries, state, by_piece)
                if entries
                else self._free(state, by_piece)
            )
            self._sweeps_done += proposal is None or len(proposal.equivalences) <= most
            yield proposal
        whole = candidates.by_effect(network, by_piece, self._open(state) & ~self._apart)
        if len(whole) <= tuning.FEW_GROUPS:
            yield self._best_value(state, whole)
        else:
            yield self._grow(state, whole, most, whole_pieces=True)
        untied = np.ones(network.edges.equivalences, bool)
        if state.solver.ties:
            untied[state.solver.ties.equivalences] = False
        ends = candidates.loose_ends(state, self._open(state) & untied)
        yield self._all_of(state, ends, np.zeros_like(by_piece))
        pieces = network.edges.pieces[: len(ends)]
        singles = candidates.ranked(
            self._open(state) & untied, np.arange(len(ends)), by_piece[pieces]
        )
        yield self._grow(state, singles, most)

    def _residuals(self, state: Compensation) -> Floats:
        """[edges]. A large network compensated for `gain` has none, and so iterates afresh."""
        if self._earlier is None:
            self._earlier = np.zeros_like(state.residuals)
            if not state.residuals.any():
                self._earlier = self._afresh(state).residuals
        return state.residuals + self._earlier

    def _effects(self, state: Compensation) -> Floats:
        """[pieces], estimated again only once the marginals have moved."""
        marginals = probability(state.solution.logits)
        if (
            self._ranked is None
            or np.abs(marginals - self._ranked[0]).max() > tuning.MOVE_TO_RANK_AGAIN
        ):
            self._ranked = marginals, effects(state)
        return self._ranked[1]

    def _compile(self, solver: Solver, equivalences: Ints, allowance: float = math.inf) -> Solver:
        recovered = solver.recovered.copy()
        recovered[equivalences] = True
        # Part of a tie would bring its short loop back.
        recovered = solver.ties.completed(recovered) if solver.ties else recovered
        network, limit = solver.network, self.options.max_table
        if network.bounds and recovered.all():
            found = exact_solver(network, solver.relaxation.forced, limit, self.budget)
        else:
            found = solver.with_recovered(recovered, limit, self.budget)
        runs = timing.RUNS_PER_STEP if len(found.relaxation.relaxed) else 2
        seconds = min(self.budget.remaining(), allowance)
        if found.plan_seconds > timing.FREE_SLOWDOWN * solver.plan_seconds + seconds / runs:
            both = current_limit().deadline < math.inf
            advice = RAISE_TIME_AND_TIMEOUT if both else RAISE_TIME
            raise OutOfReach(f"it would not fit in the time budget; {advice}")
        return found

    def _try(self, solver: Solver, equivalences: Ints) -> Solver | None:
        try:
            return self._compile(solver, equivalences)
        except OutOfReach:
            return None

    def _all_of(self, state: Compensation, wanted: Mask, by_piece: Floats) -> Proposal | None:
        chosen = np.flatnonzero(wanted & self._open(state))
        solver = self._try(state.solver, chosen) if len(chosen) else None
        touched = np.zeros(len(by_piece), bool)
        touched[state.solver.network.edges.pieces[chosen]] = True
        return Proposal(chosen, float(by_piece[touched].sum()), solver) if solver else None

    def _free(self, state: Compensation, by_piece: Floats) -> Proposal | None:
        """What costs nothing: the most that still needs no table larger than a free one."""
        certain = candidates.costless(state)
        close = certain | candidates.among_queried(state.solver.network)
        limit = max(tuning.FREE_TABLE, state.solver.largest)
        for likely in (close | candidates.on_one_individual(state.solver.network), close):
            proposal = self._all_of(state, likely, by_piece)
            if proposal and proposal.solver.largest <= limit:
                return proposal
        return self._all_of(state, certain, by_piece)

    def _components(self, entries: int, state: Compensation, by_piece: Floats) -> Proposal | None:
        """The components that tables of `entries` solve whole."""
        narrow = candidates.in_narrow_components(
            state, min(entries, self.options.max_table), self.budget
        )
        return self._all_of(state, narrow, by_piece)

    def _best_value(self, state: Compensation, ranking: Ranking) -> Proposal | None:
        """The group with the most effect for its cost."""
        options = []
        for place, effect in enumerate(ranking.scores.tolist()):
            chosen = ranking.take(place, 1)
            if solver := self._try(state.solver, chosen):
                options.append(Proposal(chosen, effect, solver))
            else:
                self._apart[chosen] = True
        return max(options, key=lambda each: each.score / each.solver.seconds, default=None)

    def _grow(
        self, state: Compensation, ranking: Ranking, most: float, whole_pieces: bool = False
    ) -> Proposal | None:
        """Take groups in order, skipping those out of reach. Long rankings go in batches."""
        wanted = (
            int(min(max(self._batch, len(ranking) // 16), most))
            if len(ranking) > 4 * tuning.FEW_GROUPS or whole_pieces
            else 1
        )
        solver, score, taken = state.solver, 0.0, 0
        place, size = 0, wanted
        started, allowance = now(), self.allowance() if wanted > 1 else math.inf
        while place < len(ranking) and taken < wanted:
            size = min(size, wanted - taken, len(ranking) - place)
            chosen = ranking.take(place, size)
            try:
                solver = self._compile(solver, chosen, allowance if size > 1 else math.inf)
            except OutOfReach as refusal:
                if size == 1 and whole_pieces:
                    self._apart[chosen] = True
                elif size == 1:
                    self.obstacles.add(chosen, str(refusal))
                # Each refusal takes a plan's time, which an allowance has little of.
                shrink = 2 if allowance == math.inf else 8
                place, size = place + (size == 1), max(size // shrink, 1)
            else:
                score += float(ranking.scores[place : place + size].sum())
                place, taken, size = place + size, taken + size, 2 * size
            # Stop searching while there is still time to compensate for what has been found.
            spent = now() - started
            short = self.budget.remaining() < spent + timing.RUNS_PER_STEP * solver.seconds
            if taken and (short or spent > allowance):
                break
        self._batch = 2 * max(taken, 1)
        chosen = np.flatnonzero(solver.recovered & ~state.solver.recovered)
        return Proposal(chosen, score, solver) if taken else None
