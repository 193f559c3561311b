"""The state of one run of the chains, and the levels of heat that all runs share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lrcr.arrays import Floats, Ints, Mask, spread
from lrcr.sampling.layout import GateBounds, Graph, Lists
from lrcr.sampling.scans import Scan

#: The kinds of move, as columns.
SWEEPS, TIES, CLUSTERS, JUMPS = range(KINDS := 4)
#: Work is counted as for `DRAW_WORK`. Trying a bond takes so much.
BOND_WORK = 6


class Ladders(NamedTuple):
    """Each component's levels, the coldest first, with as many replicas as levels."""

    #: [components + 1]: each one's first level.
    starts: Ints
    #: [levels]: the log weight of one whole number of soft weight, and that of one hard piece.
    soft: Floats
    hard: Floats
    shift: int
    #: [replicas]: node n of it lies at n plus this, in a run's `values` and `fields`.
    bases: Ints
    #: [components x kinds of move]: the tries at each level in each step, on average.
    rates: Floats


class Modes(NamedTuple):
    """What jumps propose from: `logs` [runs x width] has the log chance of each variable's labels.

    Those of variable v start at v plus its first atom, with the label 0 for no true atom.
    """

    runs: int
    width: int
    logs: Floats
    #: [components + 1]: each one's first block. A jump redraws the variables of one.
    block_starts: Ints
    #: [blocks + 1]: where each starts in `variables`.
    starts: Ints
    variables: Ints


NO_MODES = Modes(0, 0, np.zeros(0), *np.zeros((3, 0), np.int64))


class Run(NamedTuple):
    """One of the independent runs. Moves write to all of its arrays."""

    #: [components]: each has random numbers of its own, and lends them to `random` [1] in its turn.
    streams: NDArray[np.uint64]
    random: NDArray[np.uint64]
    #: [nodes of all replicas]
    values: NDArray[np.int8]
    fields: Ints
    #: [replicas]: its energy, and whether it was at the hottest level since it was last coldest.
    energies: Ints
    melted: Mask
    #: [levels]: its replica, and the chances of refusing to exchange that with the next, summed.
    replicas: Ints
    refusals: Floats
    #: [components]: the melted replicas that came to the coldest level.
    arrivals: Ints
    #: [nodes]: the chance of being true at the coldest level, summed over steps.
    sums: Floats
    #: [components x kinds of move]: the entries visited, and the moves that were accepted.
    work: Ints
    taken: Ints
    #: Room for the moves to work in.
    stack: Ints
    members: Ints
    joined: Mask
    odds: Floats


def storage(graph: Graph, levels: Ints) -> tuple[Ints, Ints]:
    """`Ladders.starts` and `bases` for so many `levels` [components]."""
    part, _ = spread(levels)
    sizes = np.diff(graph.node_starts)[part]
    return np.append(0, levels.cumsum()), sizes.cumsum() - sizes - graph.node_starts[part]


def new_run(graph: Graph, ladders: Ladders, streams: NDArray[np.uint64]) -> Run:
    """A run whose replicas are yet to be filled in."""
    parts, levels, nodes = len(graph.blanks), len(ladders.bases), len(graph.fields)
    size = int(np.diff(ladders.starts) @ np.diff(graph.node_starts))
    # Two threads write to neighbouring runs, so the busiest words get cache lines of their own.
    room = 16
    return Run(
        streams=streams.copy(),
        random=np.zeros(2 * room, np.uint64)[room:],
        values=np.zeros(size, np.int8),
        fields=np.zeros(size, np.int64),
        energies=np.zeros(levels, np.int64),
        melted=np.zeros(levels, bool),
        replicas=np.arange(levels),
        refusals=np.zeros(levels),
        arrivals=np.zeros(parts, np.int64),
        sums=np.zeros(nodes),
        work=np.zeros((parts, KINDS), np.int64),
        taken=np.zeros((parts, KINDS), np.int64),
        stack=np.zeros(len(graph.feeds.others) + room, np.int64),
        members=np.zeros(nodes + room, np.int64),
        joined=np.zeros(len(graph.firsts), bool),
        odds=np.zeros(int(graph.sizes.max(initial=0)) + room),
    )


def moved_run(graph: Graph, run: Run, old: Ladders, new: Ladders, sources: Ints) -> Run:
    """`run` on `new` ladders. Level i gets a copy of what is at the `old` level `sources[i]`."""
    moved = new_run(graph, new, run.streams)
    replicas, (part, _) = run.replicas[sources], spread(np.diff(new.starts))
    level, node = spread(np.diff(graph.node_starts)[part])
    entries = (old.bases[replicas] + graph.node_starts[part])[level] + node
    moved.values[:], moved.fields[:] = run.values[entries], run.fields[entries]
    moved.energies[:] = run.energies[replicas]
    return moved


class Order(NamedTuple):
    """Take `steps` [2], from the first to before the second, in the `active` [components].

    With no steps, put their replicas at the atoms that the run's `sums` mark.
    """

    graph: Graph
    ladders: Ladders
    modes: Modes
    run: Run
    active: Mask
    steps: Ints


def _no_order() -> Order:
    ints, one, floats = np.zeros(0, np.int64), np.zeros(1, np.int64), np.zeros(0)
    indices = np.zeros(0, np.uint32)
    by_variable = ints, ints, ints, ints, floats, np.zeros(0, bool)
    by_node = indices, ints, np.zeros(0, bool), ints, GateBounds._make([ints] * 4)
    lists = [Lists(indices, indices, ints)] * 6
    scan = Scan(one, ints, floats, ints, ints)
    graph = Graph._make([0, one, one, one, ints, ints, *by_variable, *by_node, *lists, scan])
    ladders = Ladders(one, floats, floats, 1, ints, floats)
    return Order(
        graph,
        ladders,
        NO_MODES,
        new_run(graph, ladders, np.zeros(0, np.uint64)),
        np.zeros(0, bool),
        ints,
    )


#: It has the types that the moves are compiled for.
NO_ORDER = _no_order()
