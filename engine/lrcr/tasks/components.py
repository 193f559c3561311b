"""Solve components exactly one by one, where all of them together are out of reach."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from lrcr import timing
from lrcr.arrays import Floats, Ints, Mask, distinct
from lrcr.budget import Budget, Interrupted, OutOfReach, now, within
from lrcr.network.forced import FREE
from lrcr.rcr import algorithm
from lrcr.rcr.compensation.iteration import Request
from lrcr.rcr.relaxation.solver import Solver
from lrcr.sampling import settings
from lrcr.tasks.marginals import Marginals


def solved_apart(task: Marginals, wanted: Mask, budget: Budget) -> Floats:
    """[classes]: exact logits in those components of the `wanted` [classes] that fit, else NaN."""
    network, logits = task.network, np.full(len(wanted), np.nan)
    component = network.open_components(task.forced == FREE)
    of_class, of_piece = np.split(component, [len(wanted)])
    sizes, roots = np.bincount(of_piece, minlength=len(component)), distinct(of_class[wanted])
    roots = roots[np.argsort(sizes[roots], kind="stable")]
    state = task.position.compensation
    assert state is not None, "RCR answers first"
    relaxed = distinct(of_class[network.edges.classes[state.solver.relaxation.relaxed]])
    # Whatever is relaxed has been tried as a whole. Its smaller half comes first.
    waiting = _halves(roots, sizes) if len(relaxed) == len(roots) else [roots]
    planning = settings.SHARE_FOR_PLANNING * budget.remaining()
    with suppress(Interrupted), within(budget.deadline):
        for _ in range(settings.MOST_COMPONENT_PLANS):
            if not waiting or not len(chosen := waiting.pop()):
                break
            classes, started = np.isin(of_class, chosen), now()
            try:
                try:
                    solver = _plan(task, classes, np.isin(of_piece, chosen), Budget.of(planning))
                finally:
                    planning -= now() - started
                logits[classes] = _run(task, solver, budget)[classes]
            except OutOfReach:
                waiting += _halves(chosen, sizes)
    return logits


def _halves(roots: Ints, sizes: Ints) -> list[Ints]:
    """The larger `roots` and the smaller, with about as many pieces. None, if there is just one."""
    if len(roots) < 2:
        return []
    total = sizes[roots].cumsum()
    middle = int(np.clip(total.searchsorted(total[-1] / 2), 1, len(roots) - 1))
    return [roots[middle:], roots[:middle]]


def _plan(task: Marginals, classes: Mask, pieces: Mask, budget: Budget) -> Solver:
    """For the components with these `classes` [classes] and `pieces` [pieces] alone."""
    with within(budget.deadline):
        network = replace(task.network.with_pieces(np.flatnonzero(pieces))[0], omitted=~classes)
        everything = np.ones(network.edges.equivalences, bool)
        return algorithm.relax(network, everything, task.forced, task.options, budget)


def _run(task: Marginals, solver: Solver, budget: Budget) -> Floats:
    """[classes]: the logits, which hold in the solver's components. Raises OutOfReach."""
    seconds = settings.SHARE_FOR_COMPONENT * min(budget.remaining(), task.options.time)
    if timing.CAUTION * solver.plan_seconds > seconds:
        raise OutOfReach("it would not fit in the time budget")
    state = algorithm.compensate(solver, Request(task.position.model.weights, task.options, budget))
    return np.where(state.imprecise, np.nan, state.logits)
