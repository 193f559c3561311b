"""Compiled moves of several atoms at once: ties and clusters. Importing this imports numba."""

from __future__ import annotations

import math
from typing import Any

from lrcr.compiling.records import inner, wide
from lrcr.sampling.blocks import EXACTLY_ONE, SINGLE
from lrcr.sampling.flips import Heat, Outcome, Replica, flip, log_weight, true_atoms, uniform
from lrcr.sampling.layout import DRAW_WORK, Graph
from lrcr.sampling.runs import BOND_WORK, TIES, Run


@inner
def _flip_members(
    graph: Graph, run: Run, replica: Replica, heat: Heat, size: int, edge: int
) -> Outcome:
    """Propose flipping the first `size` of the run's members. Half of `edge` is in its favour."""
    energy = work = 0
    for attempt in range(2):
        for place in range(size):
            energy += flip(graph, run, replica, run.members[place])
            work += graph.degrees[run.members[place]]
        if attempt or uniform(run.random) < math.exp(log_weight(2 * energy + edge, heat) / 2):
            break
    return energy, work, 1 - attempt


@inner
def _exchange_labels(graph: Graph, run: Run, values: Any, left: int, right: int) -> int:
    """Make the members what two like groups flip to exchange values, and give their number."""
    size, members = graph.sizes[left], 0
    if graph.sizes[right] != size or graph.kinds[left] != graph.kinds[right]:
        return 0
    count, label = true_atoms(values, graph.firsts[left], size)
    other_count, other = true_atoms(values, graph.firsts[right], size)
    if label == other or max(count, other_count) > 1:
        return 0
    for each in (label, other):
        if each:
            run.members[members] = graph.firsts[left] + each - 1
            run.members[members + 1] = graph.firsts[right] + each - 1
            members += 2
    return members


@inner
def _choose_tied(graph: Graph, run: Run, values: Any, part: int) -> int:
    """Make two atoms of one tie the members, and give their number."""
    ties, first = graph.ties, graph.tie_starts[part]
    tie = first + int(uniform(run.random) * (graph.tie_starts[part + 1] - first))
    start = wide(ties.starts[tie])
    size = wide(ties.starts[tie + 1]) - start
    one = int(uniform(run.random) * size)
    other = (one + 1 + int(uniform(run.random) * (size - 1))) % size
    one, other = wide(ties.others[start + one]), wide(ties.others[start + other])
    left, right = graph.variables[one], graph.variables[other]
    if graph.kinds[left] != SINGLE or graph.kinds[right] != SINGLE:
        return _exchange_labels(graph, run, values, left, right)
    run.members[0], run.members[1] = one, other
    # Among many atoms, it is an exchange that keeps a count.
    return 0 if size > 3 and values[one] == values[other] else 2


@inner
def _turn(graph: Graph, values: Any, atom: int, labels: tuple[int, int]) -> int:
    """The step of `atom` if its variable joins a cluster, in which groups swap two `labels`."""
    variable, value = graph.variables[atom], wide(values[atom])
    if graph.kinds[variable] == SINGLE:
        return int(1 - 2 * value)
    first, size = graph.firsts[variable], graph.sizes[variable]
    label = atom - first + 1
    other = labels[0] + labels[1] - label
    if (label != labels[0] and label != labels[1]) or other > size:
        return 0
    if other:
        return int(values[first + other - 1] - value)
    alone = graph.kinds[variable] != EXACTLY_ONE and true_atoms(values, first, size)[0] == value
    return int(1 - 2 * value) if alone else 0


@inner
def _join(graph: Graph, run: Run, atom: int, labels: tuple[int, int], size: int) -> int:
    """Add the atoms that turn with `atom` to so many members, and give their new number."""
    variable = graph.variables[atom]
    run.joined[variable], run.members[size] = True, atom
    if graph.kinds[variable] == SINGLE or not (labels[0] and labels[1]):
        return size + 1
    run.members[size + 1] = 2 * graph.firsts[variable] + labels[0] + labels[1] - 2 - atom
    return size + 2


@inner
def _grow(
    graph: Graph,
    run: Run,
    values: Any,
    heat: Heat,
    labels: tuple[int, int],
    weakest: float,
    size: int,
) -> tuple[int, int]:
    """Add to so many members, by Wolff's rule. Gives their number, and the entries visited.

    A bond that flipping one side would break brings in the other, the more surely the stronger it
    is. Over groups that repel each other, that is a Kempe chain. Most large clusters are refused,
    so most are given up early, and then their number is negative.
    """
    bonds, most, done, work = graph.bonds, 4 / uniform(run.random) ** 2, 0, 0
    while done < size <= most:
        member = run.members[done]
        for entry in range(bonds.starts[member], bonds.starts[member + 1]):
            near = wide(bonds.others[entry])
            if abs(bonds.weights[entry]) < weakest:
                break
            work += BOND_WORK
            if not run.joined[graph.variables[near]]:
                step = (1 - 2 * values[member]) * _turn(graph, values, near, labels)
                hold = log_weight(step * bonds.weights[entry], heat)
                if hold > 0 and uniform(run.random) >= math.exp(-hold / 2):
                    size = _join(graph, run, near, labels, size)
        done += 1
    return size if size <= most else -size, work


@inner
def _edge(
    graph: Graph, run: Run, values: Any, labels: tuple[int, int], weakest: float, size: int
) -> int:
    """The energy of the bonds that hold so many members to the rest, less those that push."""
    bonds, edge = graph.bonds, 0
    for place in range(size):
        member = run.members[place]
        for entry in range(bonds.starts[member], bonds.starts[member + 1]):
            near = wide(bonds.others[entry])
            if abs(bonds.weights[entry]) >= weakest and not run.joined[graph.variables[near]]:
                step = (1 - 2 * values[member]) * _turn(graph, values, near, labels)
                edge += step * bonds.weights[entry]
    return edge


@inner
def _choose_cluster(graph: Graph, run: Run, values: Any, heat: Heat, part: int) -> Outcome:
    """Make a cluster around a random seed the members. Gives their number, edge and work."""
    bonds, seeds = graph.bonds, graph.seeds
    first = wide(seeds.starts[part])
    count = wide(seeds.starts[part + 1]) - first
    if not count:
        return 0, 0, DRAW_WORK
    seed = wide(seeds.others[first + int(uniform(run.random) * count)])
    atom, atoms, weakest = graph.firsts[seed], graph.sizes[seed], 0.0
    label = other = 0
    # Half of the time all bonds count, and else only the stronger ones.
    if bonds.starts[atom] < bonds.starts[atom + 1]:
        weakest = abs(bonds.weights[bonds.starts[atom]]) * (2 * uniform(run.random) - 1)
    if graph.kinds[seed] != SINGLE:
        count, label = true_atoms(values, atom, atoms)
        other = (label + 1 + int(uniform(run.random) * atoms)) % (atoms + 1)
        atom += max(label, other) - 1
        if count > 1 or not _turn(graph, values, atom, (label, other)):
            return 0, 0, DRAW_WORK
    alone = _join(graph, run, atom, (label, other), wide(0))
    size, work = _grow(graph, run, values, heat, (label, other), weakest, alone)
    useful = size if size > alone else 0
    edge = _edge(graph, run, values, (label, other), weakest, useful)
    for place in range(abs(size)):
        run.joined[graph.variables[run.members[place]]] = False
    return useful, edge, work + 2 * DRAW_WORK


@inner
def move_blocks(
    graph: Graph, run: Run, replica: Replica, heat: Heat, part: int, kind: int, tries: int
) -> Outcome:
    """Try to flip so many ties, or clusters."""
    energy = work = taken = 0
    for _ in range(tries):
        if kind == TIES:
            size, edge, visited = _choose_tied(graph, run, replica[0], part), 0, DRAW_WORK
        else:
            size, edge, visited = _choose_cluster(graph, run, replica[0], heat, part)
        work += visited
        if size:
            gained, visited, moved = _flip_members(graph, run, replica, heat, size, edge)
            energy, work, taken = energy + gained, work + visited, taken + moved
    return energy, work, taken
