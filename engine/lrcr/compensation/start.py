"""From a model to the network that compensation starts on."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from lrcr.arrays import Ints
from lrcr.budget import Budget, OutOfReach
from lrcr.compensation.iteration import compensate
from lrcr.compensation.solver import Solver
from lrcr.diagnostics import Error
from lrcr.model.types import Model
from lrcr.options import Options
from lrcr.relaxation.forced import propagate
from lrcr.shattering.network import Network
from lrcr.shattering.shatter import shatter


def prepare(model: Model, options: Options, budget: Budget) -> tuple[Network, Ints]:
    """The network and its forced values.

    A Skolemized quantifier cannot be relaxed, so one that cannot be solved is spelled out instead.
    """
    network = shatter(model, options.engine == "ground", budget, skolemize=True)
    forced = propagate(network, budget)
    if not network.clones.lifted:
        return network, forced
    try:
        _try_out(network, forced, options, budget)
    except OutOfReach as refusal:
        try:
            network = shatter(model, budget=budget)
        except Error as error:
            first, *notes = error.diagnostics
            if first.code == "too-large":
                first = replace(first, message=f"{refusal}; and without lifting, {first.message}")
            raise Error([first, *notes]) from None
        forced = propagate(network, budget)
    return network, forced


def _try_out(network: Network, forced: Ints, options: Options, budget: Budget) -> None:
    """Raise OutOfReach unless there is a plan, and these weights leave it enough digits."""
    weights = np.array([formula.weight or 0.0 for formula in network.model.formulas])
    nothing = np.zeros(network.edges.equivalences, bool)
    solver = Solver(network, nothing, forced, options.max_table, budget)
    if options.recover != "none":
        with suppress(OutOfReach):
            solver = Solver(network, ~nothing, forced, options.max_table, budget)
    compensate(solver, weights, options, budget)
