"""The compiled entry: steps of parallel tempering. Importing this imports numba.

Each move leaves the distribution at its level of heat unchanged.
"""

from __future__ import annotations

import math

from lrcr.compiling.records import inlined, inner, tail, wide
from lrcr.sampling import native
from lrcr.sampling.clusters import move_blocks
from lrcr.sampling.flips import Heat, Replica, feed, flip, log_weight, sweep, uniform, worth
from lrcr.sampling.jumps import jump
from lrcr.sampling.layout import Graph
from lrcr.sampling.runs import JUMPS, KINDS, NO_ORDER, SWEEPS, Ladders, Modes, Order, Run


@inlined
def _replica(ladders: Ladders, run: Run, number: int) -> Replica:
    return tail(run.values, ladders.bases[number]), tail(run.fields, ladders.bases[number])


@inlined
def _heat(ladders: Ladders, level: int) -> Heat:
    return ladders.soft[level], ladders.hard[level], ladders.shift


@inner
def _exchange(ladders: Ladders, run: Run, part: int, parity: int) -> None:
    """Offer the replicas at every other pair of neighbouring levels each other's place."""
    cold, end, at = ladders.starts[part], ladders.starts[part + 1], run.replicas
    for level in range(cold, end - 1):
        if (level - cold + parity) % 2:
            gap = run.energies[at[level + 1]] - run.energies[at[level]]
            gain = log_weight(gap, _heat(ladders, level)) - log_weight(
                gap, _heat(ladders, level + 1)
            )
            chance = math.exp(min(gain, 0.0))
            run.refusals[level] += 1 - chance
            if uniform(run.random) < chance:
                at[level], at[level + 1] = at[level + 1], at[level]
    run.arrivals[part] += run.melted[at[cold]]
    run.melted[at[end - 1]], run.melted[at[cold]] = True, False


@inner
def _step(graph: Graph, ladders: Ladders, modes: Modes, run: Run, part: int) -> None:
    """Each kind of move, at each level of one component."""
    cold, end = ladders.starts[part], ladders.starts[part + 1]
    # Only the coldest level is measured, so it keeps a good share of the work.
    repeats = 1 + (end - cold) // 2
    for turn in range(cold + 1 - repeats, end):
        level = max(turn, cold)
        own, heat = run.replicas[level], _heat(ladders, level)
        replica = _replica(ladders, run, own)
        for kind in range(KINDS):
            tries = int(ladders.rates[KINDS * part + kind] + uniform(run.random))
            if kind == SWEEPS and tries:
                outcome = sweep(graph, run, replica, heat, part, (level == cold) / repeats)
            elif kind != JUMPS:
                outcome = move_blocks(graph, run, replica, heat, part, kind, tries)
            elif tries and level == cold:
                outcome = jump(graph, modes, run, replica, heat, part)
            else:
                continue
            run.energies[own] += outcome[0]
            run.work[KINDS * part + kind] += outcome[1]
            run.taken[KINDS * part + kind] += outcome[2]


@inner
def _place(graph: Graph, ladders: Ladders, run: Run, part: int) -> None:
    """Put the one replica of a component at the atoms that the run's `sums` mark."""
    own, gates = ladders.starts[part], graph.gates
    replica = values, fields = _replica(ladders, run, own)
    energy = graph.blanks[part]
    for node in range(graph.node_starts[part], graph.node_starts[part + 1]):
        values[node], fields[node] = 0, graph.fields[node]
    for gate in range(graph.gate_starts[part], graph.node_starts[part + 1]):
        energy += worth(gates, gate, graph.fields[gate])[1]
        if not values[gate] and worth(gates, gate, fields[gate])[0]:
            values[gate] = 1
            energy += feed(graph, run, replica, gate, wide(1))
    for variable in range(graph.variable_starts[part], graph.variable_starts[part + 1]):
        first, count = graph.firsts[variable], 0
        for atom in range(first, first + graph.sizes[variable]):
            if run.sums[atom]:
                energy += flip(graph, run, replica, atom) + count * graph.crowding[variable]
                count += 1
    run.energies[own] = energy


@inner
def _obey(order: Order) -> None:
    graph, ladders, run = order.graph, order.ladders, order.run
    for part in range(graph.components):
        if not order.active[part]:
            continue
        if order.steps[0] == order.steps[1]:
            _place(graph, ladders, run, part)
        run.random[0] = run.streams[part]
        for step in range(order.steps[0], order.steps[1]):
            _step(graph, ladders, order.modes, run, part)
            _exchange(ladders, run, part, step)
        run.streams[part] = run.random[0]


def warm_up() -> None:
    native.MOVES.install(_obey, NO_ORDER)
