"""Compiled flips of one atom, and Gibbs sampling by them. Importing this imports numba.

A **replica** is one world of one component: each node's value, and its field. An atom's field is
what its terms would gain if it were true, and a gate's is its count. A flip keeps the fields of its
neighbours up to date, so an atom that stays as it is costs no visit to them.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lrcr.compiling.records import inlined, inner, wide
from lrcr.sampling.blocks import EXACTLY_ONE, SINGLE, SOFT
from lrcr.sampling.layout import DRAW_WORK, GateBounds, Graph
from lrcr.sampling.runs import Run
from lrcr.sampling.scans import ALONE

#: The values and the fields of a replica, by node.
Replica = tuple[Any, Any]
#: What one whole number of soft weight is worth, what a hard piece is, and the `Scale.shift`.
Heat = tuple[float, float, int]
#: The energy gained, the entries visited, and the moves that were accepted.
Outcome = tuple[int, int, int]


@inlined
def uniform(state: Any) -> float:
    """From 0 to below 1, by SplitMix64."""
    bits = state[0] = state[0] + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(wide((bits ^ (bits >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@inlined
def log_weight(energy: int, heat: Heat) -> float:
    soft, hard, shift = heat
    pieces = (energy + (1 << (shift - 1))) >> shift
    return soft * (energy - (pieces << shift)) + hard * pieces


@inlined
def worth(gates: GateBounds, gate: int, count: int) -> tuple[int, int]:
    """A gate's value and its energy, at this `count`."""
    beyond = max(gates.least[gate] - count, count - gates.most[gate])
    return (1, gates.weights[gate]) if beyond <= 0 else (0, gates.slopes[gate] * (1 - beyond))


@inner
def feed(graph: Graph, run: Run, replica: Replica, node: int, step: int) -> int:
    """Pass a node's `step` of ±1 through the gates above it. Gives the energy that they gain."""
    (values, fields), feeds, gates, stack = replica, graph.feeds, graph.gates, run.stack
    gain, waiting = 0, 0
    while True:
        for entry in range(feeds.starts[node], feeds.starts[node + 1]):
            gate = feeds.others[entry]
            before = worth(gates, gate, fields[gate])[1]
            fields[gate] += step * feeds.weights[entry]
            value, after = worth(gates, gate, fields[gate])
            gain, change = gain + after - before, value - values[gate]
            if change:
                values[gate] = value
                stack[waiting] = change * wide(gate + 1)
                waiting += 1
        if not waiting:
            return gain
        waiting -= 1
        node, step = abs(stack[waiting]) - 1, 1 if stack[waiting] > 0 else -1


@inlined
def _gain(graph: Graph, run: Run, replica: Replica, atom: int) -> int:
    """The energy with `atom` true, less that with it false."""
    values, fields = replica
    feeds, gates, step = graph.feeds, graph.gates, 1 - 2 * wide(values[atom])
    if graph.knotted[atom]:
        feed(graph, run, replica, atom, step)
        return int(fields[atom] - step * feed(graph, run, replica, atom, -step))
    gain = 0
    for first in range(feeds.starts[atom], feeds.starts[atom + 1]):
        entry, change = wide(first), step
        while change:
            gate = feeds.others[entry]
            value, after = worth(gates, gate, fields[gate] + change * feeds.weights[entry])
            gain, change = gain + after - worth(gates, gate, fields[gate])[1], value - values[gate]
            entry = wide(feeds.starts[gate])
            if entry == feeds.starts[gate + 1]:
                break
    return int(fields[atom] + step * gain)


@inner
def flip(graph: Graph, run: Run, replica: Replica, atom: int) -> int:
    """Flip `atom`, and give the energy gained, but for any crowding of its group."""
    values, fields = replica
    pairs, triples, step = graph.pairs, graph.triples, 1 - 2 * wide(values[atom])
    values[atom] += step
    for entry in range(pairs.starts[atom], pairs.starts[atom + 1]):
        fields[pairs.others[entry]] += step * pairs.weights[entry]
    for entry in range(triples.starts[atom], triples.starts[atom + 1]):
        one, other = triples.others[2 * entry], triples.others[2 * entry + 1]
        fields[one] += step * triples.weights[entry] * values[other]
        fields[other] += step * triples.weights[entry] * values[one]
    feeding = graph.feeds.starts[atom] < graph.feeds.starts[atom + 1]
    return int(step * fields[atom] + (feed(graph, run, replica, atom, step) if feeding else 0))


@inlined
def true_atoms(values: Any, first: int, size: int) -> tuple[int, int]:
    """How many atoms of a group are true, and the label of the last. Labels count from 1."""
    count = label = 0
    for place in range(size):
        if values[first + place]:
            count, label = count + 1, place + 1
    return count, label


@inlined
def _odds(log: float) -> float:
    """Without the slow path that an underflow takes."""
    return math.exp(log) if log > -700 else 0.0


@inner
def _redraw(
    graph: Graph, run: Run, replica: Replica, heat: Heat, variable: int, share: float
) -> tuple[int, int]:
    """Draw the true atom of a group, unless it has several. Gives the energy and the work."""
    first, size, odds = graph.firsts[variable], graph.sizes[variable], run.odds
    count, label = true_atoms(replica[0], first, size)
    if count > 1:
        for atom in range(first, first + size):
            run.sums[atom] += share * replica[0][atom]
        return 0, DRAW_WORK
    energy, work = 0, DRAW_WORK * size
    present = _gain(graph, run, replica, first + label - 1) if label else 0
    if label and graph.tangled[variable]:
        energy += flip(graph, run, replica, first + label - 1)
        work += graph.degrees[first + label - 1]
        label = 0
    top = odds[0] = -np.inf if graph.kinds[variable] == EXACTLY_ONE else log_weight(-present, heat)
    for place in range(size):
        odds[place + 1] = log_weight(_gain(graph, run, replica, first + place) - present, heat)
        top = max(top, odds[place + 1])
    total = 0.0
    for value in range(size + 1):
        odds[value] = _odds(odds[value] - top)
        total += odds[value]
    left, drawn = uniform(run.random) * total, 0
    for value in range(size + 1):
        if left >= 0 and odds[value] > 0:
            left, drawn = left - odds[value], value
    for place in range(size if share else 0):
        run.sums[first + place] += share / total * odds[place + 1]
    for value in (label, drawn):
        if value and label != drawn:
            energy += flip(graph, run, replica, first + value - 1)
            work += graph.degrees[first + value - 1]
    return energy, work


@inner
def _redraw_couple(
    graph: Graph, run: Run, replica: Replica, heat: Heat, variable: int, share: float
) -> tuple[int, int]:
    """Draw an atom and its partner together. Gives the energy and the work."""
    (values, fields), pairs, triples = replica, graph.pairs, graph.triples
    one, other, bond = graph.firsts[variable], graph.scan.partners[variable], 0
    for entry in range(pairs.starts[one], pairs.starts[one + 1]):
        bond += pairs.weights[entry] * (pairs.others[entry] == other)
    for entry in range(triples.starts[one], triples.starts[one + 1]):
        left, right = wide(triples.others[2 * entry]), wide(triples.others[2 * entry + 1])
        if left == other or right == other:
            bond += triples.weights[entry] * values[left + right - other]
    own, theirs = fields[one] - bond * values[other], fields[other] - bond * values[one]
    # Beside a hard piece a double drops the soft weights, so all are taken against the best.
    best = max(0, own, theirs, own + theirs + bond)
    first, second = log_weight(own - best, heat), log_weight(theirs - best, heat)
    both, neither = log_weight(own + theirs + bond - best, heat), log_weight(-best, heat)
    top = max(neither, first, second, both)
    first, second, both = _odds(first - top), _odds(second - top), _odds(both - top)
    total = first + both + second + _odds(neither - top)
    run.sums[one] += share * (first + both) / total
    run.sums[other] += share * (second + both) / total
    drawn, energy, work = uniform(run.random) * total, 0, 2 * DRAW_WORK
    for atom, true in (
        (one, drawn < first + both),
        (other, first <= drawn < first + both + second),
    ):
        if true != values[atom]:
            energy += flip(graph, run, replica, atom)
            work += graph.degrees[atom]
    return energy, work


@inlined
def _chance(logit: float, drawn: float, measured: bool) -> float:
    """Unless it is `measured`, it is 0 where it is below what was `drawn`, whatever its digits."""
    if logit < -7 and drawn > 1e-3 and not measured:
        return 0.0
    return 1 / (1 + math.exp(-logit))


@inner
def sweep(graph: Graph, run: Run, replica: Replica, heat: Heat, part: int, share: float) -> Outcome:
    """Gibbs sampling of each variable, which adds `share` of each chance to the run's sums."""
    values, scan = replica[0], graph.scan
    energy = work = 0
    for visit in range(scan.starts[part], scan.starts[part + 1]):
        variable = scan.variables[visit]
        portion = share * scan.portions[variable]
        kind, first = graph.kinds[variable], graph.firsts[variable]
        if scan.partners[variable] != ALONE:
            gained, visited = _redraw_couple(graph, run, replica, heat, variable, portion)
            energy, work = energy + gained, work + visited
            continue
        if kind == SINGLE:
            logit = log_weight(_gain(graph, run, replica, first), heat)
            drawn = uniform(run.random)
            chance = _chance(logit, drawn, bool(share))
            run.sums[first] += portion * chance
            if (drawn < chance) != values[first]:
                energy += flip(graph, run, replica, first)
                work += graph.degrees[first]
            work += DRAW_WORK
            continue
        gained, visited = _redraw(graph, run, replica, heat, variable, portion)
        energy, work = energy + gained, work + visited
        if kind > SOFT:
            continue
        # One atom at a time, which lets a soft group have several.
        size = graph.sizes[variable]
        count = true_atoms(values, first, size)[0]
        for atom in range(first, first + size):
            others = count - values[atom]
            crowding = others * graph.crowding[variable]
            logit = log_weight(_gain(graph, run, replica, atom) + crowding, heat)
            logit += others * graph.floors[variable]
            drawn = uniform(run.random)
            step = wide(drawn < _chance(logit, drawn, False)) - values[atom]
            if step:
                energy += flip(graph, run, replica, atom) + step * crowding
                count, work = count + step, work + graph.degrees[atom]
        work += DRAW_WORK * size
    for gate in range(graph.gate_starts[part], graph.node_starts[part + 1] if share else 0):
        run.sums[gate] += share * values[gate]
    return energy, work, 1
