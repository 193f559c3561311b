"""Exact inference in one relaxed model, for any compensating weights.

A run takes `formula_weights` [formulas], `clone_weights` [edges], which is w', and `totals`
[classes], which is the sum of w on each class of originals.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lrcr import timing, tuning
from lrcr.arrays import Floats, Ints, Mask, sum_by
from lrcr.budget import Budget, OutOfReach, collector_paused
from lrcr.exact.plan import compile_plan
from lrcr.exact.rounding import LAST_DIGIT
from lrcr.exact.signs import Cancelled
from lrcr.logspace import probability
from lrcr.network.cutting import WIDEST_TABLE
from lrcr.network.forced import FREE, Contradiction
from lrcr.network.network import Network
from lrcr.rcr.relaxation.batches import Clauses
from lrcr.rcr.relaxation.relaxed import Relaxation
from lrcr.rcr.relaxation.running import Runner
from lrcr.rcr.relaxation.sums import BoundMessages
from lrcr.rcr.relaxation.ties import Ties
from lrcr.rcr.relaxation.whole import WholeFinder

_NO_NUMBER = "the arithmetic gave no number, which is a fault in lrcr"
ONE_FACTOR = "a count is one factor, whose atoms can be recovered only along with all the others"


class Solution(NamedTuple):
    """The exact answer in a relaxed model."""

    #: With each clone's two values given weights that add up to 1.
    log_z: float
    #: [classes]
    logits: Floats
    #: [edges]: logit Pr(clone) - w', where the edge is relaxed.
    messages: Floats
    #: [classes]: those whose logit a subtraction left in doubt, such as a certainty.
    unproved: Mask | None = None


class Solver:
    """A relaxed model with its compiled plan. `recovered` is [equivalences], `forced` [classes].

    With `ties`, those that are wholly relaxed act as one factor each. `finder` is that of an
    earlier solver with the same forced values. Raises OutOfReach if no plan fits `max_table`.
    """

    #: Whether the answer comes from another network, which tells nothing of this one's helpers.
    stands_in = False

    @collector_paused()
    def __init__(
        self,
        network: Network,
        recovered: Mask,
        forced: Ints,
        max_table: int,
        budget: Budget,
        ties: Ties | None = None,
        finder: WholeFinder | None = None,
    ) -> None:
        if network.bounds and (recovered & open_in_counts(network, forced)).any():
            raise OutOfReach(ONE_FACTOR)
        self.network = network
        self._sums = BoundMessages(network, forced) if network.bounds else None
        self.recovered = recovered
        self.max_table, self.ties = max_table, ties
        self._finder = finder or WholeFinder(network, forced)
        self._whole = whole = self._finder.find(recovered, max_table, budget)
        if not recovered.any():
            # Full relaxation must always have an answer, wide formulas included.
            max_table = max(max_table, WIDEST_TABLE)
        self.relaxation = relaxation = Relaxation(
            network, recovered, forced, max_table, budget, ties, whole.pieces if whole else None
        )
        self._skolem = network.skolem_classes()
        self.plan = compile_plan(relaxation.problem(self._skolem, max_table, budget))
        self._runner = Runner(relaxation, self.plan, whole)
        #: The entries of the largest table, and a forecast for running every plan once.
        self.largest = max(self.plan.largest, whole.largest if whole else 0)
        self.plan_seconds = self.plan.seconds + (whole.cost * timing.PER_COST_UNIT if whole else 0)

    def with_recovered(self, recovered: Mask, max_table: int, budget: Budget) -> Solver:
        """The same model with other equivalences `recovered` [equivalences]."""
        forced = self.relaxation.forced
        return Solver(self.network, recovered, forced, max_table, budget, self.ties, self._finder)

    def with_forced(self, forced: Ints, budget: Budget) -> Solver:
        """The same model with more atoms `forced` [classes]."""
        ties = Ties(self.network, forced) if self.ties else None
        return Solver(self.network, self.recovered, forced, self.max_table, budget, ties)

    @property
    def seconds(self) -> float:
        """A rough forecast for one call of `solve`."""
        runs = 3 if self.plan.signed else 1 + (self._sums.rounds if self._sums else 0)
        edges = timing.PER_EDGE_RUN * len(self.network.edges)
        return runs * self.plan.seconds + edges + timing.PER_RUN

    def totals(self, u: Floats) -> Floats:
        """[classes]: the sum of w = (n'/n)·u over each one's edges, from `u` [edges]."""
        network, loose = self.network, self.relaxation.loose
        if loose:
            return loose.totals(u)
        return sum_by(network.edges.classes, network.multiplicities * u, len(network.classes))

    def solve(
        self, formula_weights: Floats, clone_weights: Floats, totals: Floats, budget: Budget
    ) -> Solution:
        """Every marginal and log Z. Raises Contradiction if Z is zero, or else Cancelled."""
        solution = self.solve_batches(formula_weights, clone_weights, totals, budget)
        return self._with_loose(solution, formula_weights, clone_weights, budget)

    def _with_loose(
        self, solution: Solution, formula_weights: Floats, clone_weights: Floats, budget: Budget
    ) -> Solution:
        if loose := self.relaxation.loose:
            own = loose.sum_out(formula_weights, clone_weights, budget, solution.messages)
            if not math.isfinite(own) or np.isnan(solution.messages).any():
                raise OutOfReach(_NO_NUMBER)
            solution = solution._replace(log_z=solution.log_z + own)
        return solution

    def solve_briefly(
        self, formula_weights: Floats, clone_weights: Floats, totals: Floats, budget: Budget
    ) -> Solution:
        """As `solve`, but for an iteration: log Z and the helpers' logits may be lacking."""
        if self._sums or self.plan.signed or len(clone_weights) < tuning.SHORTEST_RUN:
            return self.solve(formula_weights, clone_weights, totals, budget)
        solution = self.solve_batches_briefly(formula_weights, clone_weights, totals, budget)
        return self._with_loose(solution, formula_weights, clone_weights, budget)

    def solve_batches_briefly(
        self, formula_weights: Floats, clone_weights: Floats, totals: Floats, budget: Budget
    ) -> Solution:
        """As `solve_briefly`, but with no messages from the loose pieces."""
        if self._sums or self.plan.signed:
            return self.solve_batches(formula_weights, clone_weights, totals, budget)
        solution = self._solve(formula_weights, clone_weights, totals, 0.0, budget, brief=True)
        if solution.log_z == -math.inf:
            raise Contradiction
        return solution

    def log_z(
        self, formula_weights: Floats, clone_weights: Floats, totals: Floats, budget: Budget
    ) -> float:
        """That of `solve`, without the memory for a large network's messages."""
        log_z = self.solve_batches(formula_weights, clone_weights, totals, budget).log_z
        loose = self.relaxation.loose
        return log_z + (loose.sum_out(formula_weights, clone_weights, budget) if loose else 0)

    def solve_batches(
        self, formula_weights: Floats, clone_weights: Floats, totals: Floats, budget: Budget
    ) -> Solution:
        """As `solve`, but with no messages and no part of log Z from the loose pieces."""
        if self._lacks_a_witness:
            raise Contradiction
        totals, lacking = self._with_sums(formula_weights, clone_weights, totals, budget)
        solution = self._solve(formula_weights, clone_weights, totals, 0.0, budget)
        if self.plan.signed:
            again = self._solve(formula_weights, clone_weights, totals, 4 * LAST_DIGIT, budget)
            solution = self._confirmed(solution, again)
        if solution.log_z == -math.inf:
            raise Contradiction
        return solution._replace(log_z=solution.log_z + lacking)

    def _with_sums(
        self, formula_weights: Floats, clone_weights: Floats, totals: Floats, budget: Budget
    ) -> tuple[Floats, float]:
        """`totals` with what the counts' factors tell their atoms, and their part of log Z.

        A formula with counts has only clones, so with its factors it is a tree, and this is exact.
        """
        if self._sums is None:
            return totals, 0.0
        fields, lacking = np.zeros(len(totals)), 0.0
        for _ in range(self._sums.rounds):
            logits = self._runner.run(
                formula_weights, clone_weights, totals + fields, 0.0, budget
            ).logits
            fields, lacking = self._sums.tell(logits - fields)
        return totals + fields, lacking

    def imprecise(
        self,
        solution: Solution,
        formula_weights: Floats,
        clone_weights: Floats,
        totals: Floats,
        budget: Budget,
    ) -> Mask:
        """[classes]: whether rounding could have moved its logit in `solution` by a millionth."""
        imprecise = np.zeros(len(totals), bool)
        if self._whole and self._whole.imprecise(formula_weights):
            imprecise = self._whole.classes & self.network.classes.reported
        groundings = self.network.pieces.counts.max(initial=0)
        if not self.plan.signed and groundings < tuning.MANY_GROUNDINGS:
            return imprecise
        totals, _ = self._with_sums(formula_weights, clone_weights, totals, budget)
        again = self._solve(formula_weights, clone_weights, totals, LAST_DIGIT, budget)
        close = np.isclose(solution.logits, again.logits, tuning.LOGIT_DIGITS, tuning.LOGIT_DIGITS)
        if solution.unproved is not None:
            close &= ~solution.unproved
        return imprecise | (~close & self.network.classes.reported)

    def chances_true(
        self, formula_weights: Floats, clone_weights: Floats, totals: Floats, budget: Budget
    ) -> Floats:
        """[pieces]: the probability that one grounding of each soft one is true."""
        totals, _ = self._with_sums(formula_weights, clone_weights, totals, budget)
        run = self._runner.run(formula_weights, clone_weights, totals, 0.0, budget)
        chances = np.ones(len(self.network.pieces))
        if self._whole:
            chances = self._whole.chances_true(formula_weights, budget)
        for place, batch in enumerate(self.relaxation.batches):
            chances[batch.pieces] = run.summed[place].chance_true(run.marginals_of(batch))
        if loose := self.relaxation.loose:
            loose.sum_out(formula_weights, clone_weights, budget, chances=chances)
        return chances

    @cached_property
    def _lacks_a_witness(self) -> bool:
        """Whether a Skolem atom changes no piece, so that its weights 1 and -1 make Z zero.

        Forced values then make its quantifier true, and its body false for every individual.
        """
        if not self._skolem:
            return False
        idle = (self.relaxation.forced == FREE) & ~self.relaxation.consulted()
        return bool(idle[list(self._skolem)].any())

    def _confirmed(self, solution: Solution, again: Solution) -> Solution:
        """The solution of a plan that subtracts, as far as a jittered run bears it out."""
        reported = self.network.classes.reported
        ours, theirs = (
            np.hstack([each.log_z, probability(each.logits[reported]), probability(each.messages)])
            for each in (solution, again)
        )
        if not np.allclose(ours, theirs, tuning.PROBABILITY_DIGITS, tuning.PROBABILITY_DIGITS):
            none_left = solution.log_z == -math.inf
            raise Cancelled(" (it may be that no world keeps the hard formulas)" * none_left)
        logits, unproved = _unless_proved(solution.logits, again.logits)
        # What rounding leaves of a zero is a few last digits, and the smaller jitter of `imprecise`
        # can leave the very same ones.
        apart = tuning.SECOND_JITTER_DIGITS
        unproved |= ~np.isclose(solution.logits, again.logits, apart, apart)
        messages, _ = _unless_proved(solution.messages, again.messages)
        return Solution(solution.log_z, logits, messages, unproved)

    def _solve(
        self,
        formula_weights: Floats,
        clone_weights: Floats,
        totals: Floats,
        jitter: float,
        budget: Budget,
        brief: bool = False,
    ) -> Solution:
        run = self._runner.run(formula_weights, clone_weights, totals, jitter, budget, brief)
        weights = np.append(formula_weights, np.inf)
        messages, broken = np.zeros(len(clone_weights)), False
        if run.log_z == -math.inf:
            return Solution(run.log_z, run.logits, messages)
        for place, batch in enumerate(self.relaxation.batches):
            if batch.clones.size:
                budget.check()
                if isinstance(batch.kernel, Clauses) and brief:
                    told = batch.kernel.tell(
                        weights[batch.formulas], clone_weights.take(batch.clones)
                    )
                else:
                    told = run.summed[place].messages(run.marginals_of(batch))
                messages[batch.clones] = told
                broken |= bool(np.isnan(told).any())
        if not math.isfinite(run.log_z) or np.isnan(run.logits).any() or broken:
            raise OutOfReach(_NO_NUMBER)
        return Solution(run.log_z, run.logits, messages)


def open_in_counts(network: Network, forced: Ints) -> Mask:
    """[equivalences]: those that a count's factor needs relaxed. `forced` is [classes]."""
    open_: Mask = forced[network.edges.classes[: len(network.counted)]] == FREE
    return network.counted & open_


def _unless_proved(logits: Floats, jittered_logits: Floats) -> tuple[Floats, Mask]:
    """`logits`, with each certainty that only a subtraction shows put at a double's last digit.

    Taken as certain, it would force its atom, and then pass for exact. The mask marks those. All
    four arrays have one shape.
    """
    unproved = np.isinf(logits) & np.isfinite(jittered_logits)
    return np.where(unproved, np.sign(logits) * -math.log(LAST_DIGIT), logits), unproved
