"""From a model to the network that compensation starts on."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from lrcr import timing, tuning
from lrcr.arrays import Ints, Mask
from lrcr.budget import Budget, Interrupted, OutOfReach, now, under_way, within
from lrcr.model.model import Model
from lrcr.network.forced import propagate
from lrcr.network.network import Network
from lrcr.network.shattering import large_domains, shatter, skolemized_domains
from lrcr.network.spelling import needed_factors, quantified_domains, spelled_out_size
from lrcr.options import Options
from lrcr.rcr.algorithm import compensate, relax
from lrcr.rcr.compensation.iteration import Request
from lrcr.rcr.relaxation.solver import Solver


def prepare(model: Model, options: Options, budget: Budget) -> tuple[Network, Ints]:
    """The network, and the values that its hard formulas force [classes].

    A count is one factor. A quantifier over a large block is first tried Skolemized, in doubles.
    That cannot be relaxed, so where it cannot be solved it is spelled out, or else a factor too.
    """
    ground, recovering = options.engine == "ground", options.recover != "none"

    def shattered(skolemize: bool, factors: set[str] | None) -> tuple[Network, Ints]:
        network = shatter(model, ground, budget, skolemize, recovering, factors)
        return network, propagate(network, budget)

    if (factors := needed_factors(model, ground)) is not None:
        return shattered(False, factors)
    network, forced = shattered(True, None)
    if not network.clones.skolemized:
        return network, forced
    large, quantified = large_domains(model), quantified_domains(model)
    if not large & quantified and len(network.edges) >= tuning.FEWEST_EDGES_TO_COMPILE:
        # Formulas name its members, so there is nothing to lift, and the trial would not end.
        del network
        return shattered(False, None)
    sizes = (
        spelled_out_size(model, each & quantified) for each in (skolemized_domains(model), large)
    )
    few, few_alike = (size <= tuning.ALWAYS_SPELLED_OUT for size in sizes)
    span = next(each.span for each in network.clones.statements if each.skolemized)
    under_way("trying to lift a quantifier", span)
    untimed = options.recover == "all" or options.repeatable
    seconds = math.inf if untimed else max(options.time / 2, timing.SHORTEST_TRIAL)
    trial = Budget(min(budget.deadline, now() + seconds), budget.stopped)
    try:
        if not (_try_out(network, forced, options, trial).any() and few):
            return network, forced
    except (Interrupted, OutOfReach):
        budget.check()
    return shattered(False, None if few_alike else large)


def _try_out(network: Network, forced: Ints, options: Options, budget: Budget) -> Mask:
    """[classes]: those that rounding makes imprecise, in a trial run.

    Raises OutOfReach where there is no quick plan, or no digits are left.
    """
    nothing = np.zeros(network.edges.equivalences, bool)
    solver = relax(network, nothing, forced, options, budget)
    if options.recover != "none":
        # A search for an exact plan that leads nowhere must leave time to try the relaxed one.
        with suppress(OutOfReach, Interrupted), within(now() + budget.remaining() / 2):
            exact = Solver(network, ~nothing, forced, options.max_table, budget)
            solver = exact if exact.plan_seconds < timing.LONGEST_TRIAL_RUN else solver
    if solver.plan_seconds >= timing.LONGEST_TRIAL_RUN:
        raise OutOfReach("lifting its quantifier would take too long")
    return compensate(solver, Request(network.model.weights, options, budget)).imprecise
