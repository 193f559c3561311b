"""One run of a relaxed model's plan, on the tables that summing out its clones leaves.

The arguments are those of `solver`.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lrcr.arrays import Floats, Ints, Mask, starts_of_runs
from lrcr.budget import Budget
from lrcr.exact.plan import Plan
from lrcr.exact.rounding import jittered
from lrcr.exact.signs import Cancelled
from lrcr.logspace import finite
from lrcr.network.forced import FREE
from lrcr.rcr.relaxation.batches import Clauses, Summed
from lrcr.rcr.relaxation.relaxed import Batch, Relaxation
from lrcr.rcr.relaxation.whole import WholeComponents


class _Layout(NamedTuple):
    """How the plan's input is divided into tables."""

    #: [entries after the classes' own]
    table_of: Ints
    #: [tables after the classes' own]: where each starts among those entries.
    starts: Ints
    #: [tables]: the ground tables that each stands for.
    groundings: Floats
    #: [classes]: those that share no table with another, and that the plan leaves out.
    alone: Mask


class Run(NamedTuple):
    log_z: float
    #: [classes]
    logits: Floats
    #: [entries]: the log marginals of the plan's input.
    marginals: Floats
    #: By each batch's place.
    summed: dict[int, Summed]

    def marginals_of(self, batch: Batch) -> Floats:
        """[joint values of the recovered atoms x pieces]"""
        return self.marginals[batch.targets] if batch.targets.size else np.zeros((1, 1))


class Runner:
    """The `plan` is that of the `relaxation`, which leaves out the components that are `whole`."""

    def __init__(self, relaxation: Relaxation, plan: Plan, whole: WholeComponents | None) -> None:
        self.network, self.relaxation = relaxation.network, relaxation
        self.plan, self._whole = plan, whole
        self._fixed: dict[float, tuple[Floats, Floats, list[float], dict[int, Summed]]] = {}

    @cached_property
    def _layout(self) -> _Layout:
        classes, scopes = self.network.classes, self.relaxation.scopes
        table_of = np.repeat(np.arange(len(scopes)), [scope.size for scope in scopes])
        groundings = np.concatenate(
            [classes.counts, [self.relaxation.groundings(s) for s in scopes]]
        )
        alone = ~self._whole.classes if self._whole else np.ones(len(classes), bool)
        alone[self.plan.coupled] = False
        if wide := self.relaxation.wide:
            alone[wide.helpers] = False
        if trees := self.relaxation.trees:
            alone[trees.helpers] = False
        return _Layout(table_of, starts_of_runs(table_of), groundings, alone)

    @cached_property
    def _needs_no_plan(self) -> bool:
        """Whether each class stands alone, and no clone's message depends on one."""
        joined = (each.clones.size and each.targets.size for each in self.relaxation.batches)
        return not (self._whole or len(self.plan.coupled) or any(joined))

    def run(
        self,
        formula_weights: Floats,
        clone_weights: Floats,
        totals: Floats,
        jitter: float,
        budget: Budget,
        brief: bool = False,
    ) -> Run:
        """Sum the clones out of each piece, and run the plan on the tables that are left.

        If `brief`, it may leave out all that adds only to log Z, unless that makes Z zero.
        """
        network, relaxation = self.network, self.relaxation
        table_of, starts, groundings, alone = self._layout
        # A hard piece has the formula -1.
        weights = np.append(formula_weights, np.inf)
        tables, terms, summed = self._without_clones(weights, jitter, budget)
        size = 2 * len(totals)
        false, true, joint = tables[:size:2], tables[1:size:2], tables[size:]
        terms += [float(formula_weights @ network.settled), network.free_atoms * math.log(2)]
        for place, batch in enumerate(relaxation.batches):
            if batch.clones.size and not (brief and isinstance(batch.kernel, Clauses)):
                budget.check()
                summed[place] = batch.kernel.sum_out(
                    weights[batch.formulas], clone_weights.take(batch.clones)
                )
                terms += _add(batch, summed[place], tables, jitter, place)
        true += totals
        forced = np.flatnonzero(relaxation.forced != FREE)
        tables[2 * forced + 1 - relaxation.forced[forced]] = -np.inf
        if brief and self._needs_no_plan:
            if math.fsum(terms) == -math.inf or np.maximum(false, true).min() == -np.inf:
                return Run(-math.inf, np.zeros(len(totals)), tables, summed)
            return Run(0.0, true - false, tables, summed)
        tops = np.maximum(false, true), np.maximum.reduceat(joint, starts) if len(starts) else joint
        terms.append(float((np.concatenate(tops) * groundings).sum()))
        false -= (top := finite(tops[0]))
        true -= top
        joint -= finite(tops[1])[table_of]

        log_z, marginals = self.plan.run(tables, jitter, budget)
        # One of the two is 0 by now.
        sums = np.log1p(np.exp(false + true))
        whole = self._whole.solve(formula_weights, budget) if self._whole else None
        terms.append(whole.log_z if whole else 0.0)
        log_z = math.fsum([*terms, log_z, float((sums * network.classes.counts)[alone].sum())])
        if log_z == -math.inf:
            return Run(log_z, np.zeros(len(totals)), marginals, summed)
        by_class = marginals[:size].reshape(-1, 2)
        for value, own in enumerate((false, true)):
            np.subtract(own, sums, out=by_class[:, value], where=alone)
        if self.plan.signed and np.isinf(by_class).all(axis=1).any():
            raise Cancelled
        logits = np.where(alone, true - false, by_class[:, 1] - by_class[:, 0])
        if self._whole and whole:
            logits[self._whole.classes] = whole.logits
        if (wide := relaxation.wide) and not brief:
            logits[wide.helpers] = wide.helper_logits(weights, clone_weights)
        for each in summed.values():
            if each.helper_logits and relaxation.trees:
                logits[relaxation.trees.helpers] = each.helper_logits()
        return Run(log_z, logits, marginals, summed)

    def _without_clones(
        self, weights: Floats, jitter: float, budget: Budget
    ) -> tuple[Floats, list[float], dict[int, Summed]]:
        """The plan's input [entries] and the terms of log Z, from the batches that have no clones.

        They change only with the `weights` [formulas + 1], so they are kept from run to run.
        """
        last = self._fixed.get(jitter)
        if last is None or not np.array_equal(last[0], weights):
            tables, terms, summed = np.zeros(self.relaxation.size), [], {}
            for place, batch in enumerate(self.relaxation.batches):
                if not batch.clones.size:
                    budget.check()
                    summed[place] = batch.kernel.sum_out(
                        weights[batch.formulas], np.zeros(batch.clones.shape)
                    )
                    terms += _add(batch, summed[place], tables, jitter, place)
            last = self._fixed[jitter] = weights, tables, terms, summed
        return last[1].copy(), list(last[2]), dict(last[3])


def _add(batch: Batch, summed: Summed, tables: Floats, jitter: float, place: int) -> list[float]:
    """Multiply a batch into the plan's input `tables` [entries], and give its terms of log Z."""
    terms = [float(summed.constants @ batch.counts)]
    powers = jittered(summed.tables, jitter, place + 1) * batch.exponents
    if not batch.targets.size:
        return [*terms, float(powers.sum())]
    np.add.at(tables, batch.targets.ravel(), powers.ravel())
    return terms
