"""A second fixed point, for models with two modes.

Compensation commits to one mode, and each relaxed equivalence holds the other down, so no choice of
recoveries short of nearly all brings it back. Iterating again from the opposite weights often finds
it. The corrected log Z of each fixed point then says how much each mode weighs.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lrcr import tuning
from lrcr.arrays import Mask, distinct
from lrcr.budget import Budget, under_way
from lrcr.logspace import log_probabilities, probability
from lrcr.network.forced import FREE
from lrcr.options import Options
from lrcr.rcr.algorithm import compensate
from lrcr.rcr.compensation.iteration import Request
from lrcr.rcr.compensation.state import Compensation, Mixture


def with_second_mode(state: Compensation, options: Options, budget: Budget) -> Compensation:
    """`state` with a mixture, if a second fixed point of any weight is found."""
    under_way("seeking a second mode")
    solver, network = state.solver, state.solver.network
    opposite = replace(state, u=-state.u, clone_weights=-state.clone_weights)
    brief = replace(
        options, max_iterations=min(options.max_iterations, tuning.MOST_MODE_ITERATIONS)
    )
    # Most searches come back to the same point, which shows long before they converge.
    rough = replace(brief, tolerance=max(options.tolerance, tuning.ROUGH_MODE_TOLERANCE))
    other = compensate(solver, Request(state.formula_weights, rough, budget, opposite))
    if len(other.changes) >= brief.max_iterations or not _apart(state, other, 0.5).any():
        return state
    other = compensate(solver, Request(state.formula_weights, brief, budget, other))
    if not (other.converged and (apart := _apart(state, other, 1.0)).any()):
        return state
    ours, theirs = state.solution.logits, other.solution.logits
    component = network.open_components(solver.relaxation.forced == FREE)[: len(ours)]
    logits, gain, shares = ours.copy(), 0.0, np.zeros(len(ours))
    # Components choose their modes independently.
    for root in distinct(component[apart])[: tuning.MOST_MIXED_COMPONENTS].tolist():
        own = component == root
        odds = _estimate(state, other, own[network.edges.classes], budget) - state.estimate
        if odds > tuning.NEGLIGIBLE_MODE:
            first, second = log_probabilities(np.array(odds))
            false, true = np.logaddexp(
                first + log_probabilities(ours[own]), second + log_probabilities(theirs[own])
            )
            logits[own] = true - false
            gain -= float(first)
            shares[own] = np.exp(second)
    return replace(state, mixture=Mixture(other, logits, gain, shares)) if shares.any() else state


def _apart(state: Compensation, other: Compensation, share: float) -> Mask:
    """[classes]: those that differ by this `share` of what tells two modes apart."""
    gaps = np.abs(probability(state.solution.logits) - probability(other.solution.logits))
    return np.asarray((gaps > share * tuning.MODES_APART) & state.solver.network.classes.reported)


def _estimate(state: Compensation, other: Compensation, edges: Mask, budget: Budget) -> float:
    """The estimate with `other`'s weights on the `edges` [edges]."""
    u = np.where(edges, other.u, state.u)
    clone_weights = np.where(edges, other.clone_weights, state.clone_weights)
    solver = state.solver
    solution = solver.solve(state.formula_weights, clone_weights, solver.totals(u), budget)
    return replace(state, u=u, clone_weights=clone_weights, solution=solution).estimate
