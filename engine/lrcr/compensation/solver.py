"""Exact inference in one relaxed model, for any compensating weights."""

from __future__ import annotations

import math
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from lrcr.arrays import Floats, Ints, Mask, starts_of_runs, sum_by
from lrcr.budget import Budget, OutOfReach
from lrcr.exact.parfactors import Problem
from lrcr.exact.plan import compile_plan
from lrcr.logspace import finite
from lrcr.model.loading import collector_paused
from lrcr.relaxation.forced import FREE, Contradiction
from lrcr.relaxation.relaxed import Relaxation
from lrcr.shattering.network import Network

#: For each member of a block, the most that rounding adds to a log weight.
_SLACK = 1e-15
_DIGITS = 1e-8


class Solution(NamedTuple):
    """`log_z` gives each clone's two values weights that add up to 1.

    `logits` is by class. `messages` is by edge: logit Pr(clone) - w' where the edge is relaxed.
    """

    log_z: float
    logits: Floats
    messages: Floats


class Solver:
    """Raises OutOfReach where the relaxed model has no plan within `max_table`."""

    @collector_paused()
    def __init__(
        self, network: Network, recovered: Mask, forced: Ints, max_table: int, budget: Budget
    ) -> None:
        self.network = network
        self.recovered = recovered
        self.max_table = max_table
        self.relaxation = relaxation = Relaxation(network, recovered, forced, max_table, budget)
        self._skolem = network.skolem_classes()
        problem = Problem(
            scopes=relaxation.scopes,
            classes=len(network.classes),
            skolem=self._skolem,
            size=relaxation.size,
            block_sizes=network.blocks.sizes,
            block_domains=network.blocks.domains,
            predicate=network.classes.predicate,
            signatures=cache(relaxation.signatures),
            max_table=max_table,
            budget=budget,
        )
        self.plan = compile_plan(problem)

    @property
    def seconds(self) -> float:
        """A rough forecast for one call of `solve`."""
        return (
            self.plan.seconds * (1 + 2 * self.plan.signed) + 1e-7 * len(self.network.edges) + 5e-4
        )

    @cached_property
    def _layout(self) -> tuple[Ints, Ints, Floats, Ints]:
        """Each input entry's table, where each table starts, its groundings, the lone classes."""
        classes, scopes = self.network.classes, self.relaxation.scopes
        sizes = [2] * len(classes) + [scope.size for scope in scopes]
        table_of = np.repeat(np.arange(len(sizes)), sizes)
        groundings = np.concatenate(
            [classes.counts, [self.relaxation.groundings(s) for s in scopes]]
        )
        alone = np.delete(np.arange(len(classes)), self.plan.coupled)
        return table_of, starts_of_runs(table_of), groundings, alone

    def solve(self, weights: Floats, clones: Floats, originals: Floats, budget: Budget) -> Solution:
        """`weights` is by formula, `clones` (w') by edge, and `originals` (w, summed) by class."""
        solution = self._solve(weights, clones, originals, 0.0, budget)
        if self.plan.signed:
            slack = _SLACK * float(self.network.blocks.sizes.max(initial=10))
            self._guard_digits(solution, self._solve(weights, clones, originals, slack, budget))
        if solution.log_z == -math.inf:
            raise Contradiction
        return solution

    def _guard_digits(self, solution: Solution, perturbed: Solution) -> None:
        """Refuse an answer that rounding in its subtractions could have moved."""
        own = self.network.classes.reported
        ours, theirs = (
            np.hstack([each.log_z, each.logits[own], each.messages])
            for each in (solution, perturbed)
        )
        if not np.allclose(ours, theirs, rtol=_DIGITS, atol=_DIGITS):
            raise OutOfReach("lifting its quantifier subtracts numbers that are too nearly equal")

    def _solve(
        self, weights: Floats, clones: Floats, originals: Floats, slack: float, budget: Budget
    ) -> Solution:
        network, relaxation = self.network, self.relaxation
        table_of, starts, groundings, alone = self._layout
        tables = np.zeros(relaxation.size)
        own = tables[: 2 * len(originals)].reshape(-1, 2)
        terms = [float(weights @ network.settled), network.free_atoms * math.log(2)]
        by_formula = np.append(weights, np.inf)
        summed = []
        for batch in relaxation.batches:
            budget.check()
            result = batch.solver.sum_out(by_formula[batch.formulas], clones[batch.clones])
            summed.append(result.messages)
            terms.append(float(result.constants @ batch.counts))
            powers = result.tables * batch.exponents
            if batch.targets.size:
                np.add.at(tables, batch.targets.ravel(), powers.ravel())
            else:
                terms.append(float(powers.sum()))
        own[:, 1] += originals
        forced = np.flatnonzero(relaxation.forced != FREE)
        own[forced, 1 - relaxation.forced[forced]] = -np.inf
        top = np.maximum.reduceat(tables, starts) if len(starts) else tables
        terms.append(float((top * groundings).sum()))
        tables -= finite(top)[table_of]

        log_z, marginals = self.plan.run(tables, slack, budget)
        totals = np.logaddexp(own[alone, 0], own[alone, 1])
        log_z = math.fsum([*terms, log_z, float((totals * groundings[alone]).sum())])
        if log_z == -math.inf:
            return Solution(log_z, np.zeros(len(originals)), np.zeros(len(clones)))
        by_class = marginals[: own.size].reshape(-1, 2)
        by_class[alone] = own[alone] - totals[:, None]
        # A Skolem atom has no probability.
        by_class[list(self._skolem)] = 0
        messages = np.zeros(len(clones))
        for batch, tell in zip(relaxation.batches, summed, strict=True):
            if batch.clones.size:
                budget.check()
                known = marginals[batch.targets] if batch.targets.size else np.zeros((1, 1))
                messages[batch.clones] = tell(known)
        logits = by_class[:, 1] - by_class[:, 0]
        logits[alone] = own[alone, 1] - own[alone, 0]
        return Solution(log_z, logits, messages)

    def totals(self, originals: Floats) -> Floats:
        """Each class's compensating weight: the sum of w = (n'/n)·u over its edges."""
        network = self.network
        return sum_by(
            network.edges.classes, network.multiplicities * originals, len(network.classes)
        )
