"""The compiled jump between modes that heat does not join. Importing this imports numba.

Where one run has found a mode that others have not, a block of variables is proposed from the
marginals of a random run. It may be the whole component. Metropolis and Hastings's rule then gives
each mode its weight.
"""

from __future__ import annotations

import math
from typing import Any

from lrcr.compiling.records import inner
from lrcr.sampling.flips import Heat, Outcome, Replica, flip, log_weight, true_atoms, uniform
from lrcr.sampling.layout import DRAW_WORK, Graph
from lrcr.sampling.runs import Modes, Run


@inner
def _log_chance(graph: Graph, modes: Modes, values: Any, block: int) -> float:
    """That of proposing these `values`, but for a constant."""
    total = -math.inf
    for mode in range(modes.runs):
        own = 0.0
        for entry in range(modes.starts[block], modes.starts[block + 1]):
            variable = modes.variables[entry]
            count, label = true_atoms(values, graph.firsts[variable], graph.sizes[variable])
            if count > 1:
                return -math.inf
            own += modes.logs[mode * modes.width + graph.firsts[variable] + variable + label]
        total = max(total, own) + math.log(1 + math.exp(-abs(total - own)))
    return total


@inner
def jump(graph: Graph, modes: Modes, run: Run, replica: Replica, heat: Heat, part: int) -> Outcome:
    """Try one for each block of the component."""
    energy = work = taken = 0
    for block in range(modes.block_starts[part], modes.block_starts[part + 1]):
        gained, visited, moved = _jump(graph, modes, run, replica, heat, block)
        energy, work, taken = energy + gained, work + visited, taken + moved
    return energy, work, taken


@inner
def _jump(
    graph: Graph, modes: Modes, run: Run, replica: Replica, heat: Heat, block: int
) -> Outcome:
    values, mode = replica[0], int(uniform(run.random) * modes.runs)
    back, size = _log_chance(graph, modes, values, block), 0
    work = 0
    for entry in range(modes.starts[block], modes.starts[block + 1]):
        variable = modes.variables[entry]
        work += 2 * (modes.runs + DRAW_WORK) * graph.sizes[variable]
        first, left, drawn = graph.firsts[variable], uniform(run.random), graph.sizes[variable]
        for label in range(graph.sizes[variable]):
            left -= math.exp(modes.logs[mode * modes.width + first + variable + label])
            if left < 0:
                drawn = label
                break
        for place in range(graph.sizes[variable]):
            if values[first + place] != (place + 1 == drawn):
                run.members[size] = first + place
                size += 1
    energy = 0
    for attempt in range(2):
        for place in range(size):
            energy += flip(graph, run, replica, run.members[place])
            work += graph.degrees[run.members[place]]
        if attempt:
            return energy, work, 0
        odds = log_weight(energy, heat) + back - _log_chance(graph, modes, values, block)
        if uniform(run.random) < math.exp(odds):
            break
    return energy, work, 1
