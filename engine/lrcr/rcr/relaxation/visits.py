"""What the compiled loops over loose pieces are given. They see each array as a flat pointer."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lrcr.arrays import INDEX, Floats, Ints, Mask
from lrcr.compiling.native import MachineCode

Singles = NDArray[np.float32]

COMPILING = "compiling the loops for large networks, which is done once"
_SOURCES = "clauses", "singles", "visits"
LOOPS = MachineCode("passes", "lrcr.rcr.relaxation.kernels", _SOURCES, COMPILING)

#: What a visit does: sum the clones out, apply Equation 11 in place, or only add up the weights.
SUM_OUT, UPDATE, ADD_UP = range(3)
#: The places in `Visit.numbers`. The last two are what it finds.
SHARE, MOMENTUM, BOUND, RESULT, WORST = range(NUMBERS := 5)
#: The rows that `Lane.work` and `Lane.slots` have for each axis, and for one more.
WORK_ROWS, SLOT_ROWS = 7, 2


class Graph(NamedTuple):
    """The loose pieces of one network. An array that a flag turns off may be empty."""

    #: [pieces]
    loose: Mask
    table_ids: Ints
    formulas: Ints
    counts: Floats
    #: Whether any count differs from 1.
    lifted: int
    #: [pieces x axes]
    edges: Ints
    axes: int
    #: [edges]
    classes: Ints
    #: [classes]
    class_counts: Floats
    #: [tables]. An odd entry is the one that differs from all the others, or -1.
    widths: Ints
    odd_entries: Ints
    #: [tables x 2^axes]
    truths: Mask


class Lane(NamedTuple):
    """One thread's working arrays, each [rows x block]. It updates a `block` of pieces at once."""

    block: int
    #: [axes + 1]: `block` times each axis's number. If that were a product, LLVM would test all
    #: axes' rows for overlap at once, find some, and run its loops without vectors.
    starts: Ints
    work: Floats
    slots: Ints


class Visit(NamedTuple):
    """One call, on the pieces from `start` to before `stop`, or those edges if it is to ADD_UP.

    SUM_OUT finds their part of log Z under the `clone_weights`, and fills in `messages` and
    `chances` where the flags ask for them. `logits` is then 0, or infinite for a forced atom.

    UPDATE applies Equation 11: w' <- logit Pr(a) - u, and then u, which is `messages`, moves a
    SHARE of the way to logit Pr(a') - w'. `logits` follows at once. If it `leaps`, u then goes on
    by MOMENTUM times that step and its last leap, which `logits` does not follow. It finds the
    longest way that a u had to go, and that one's edge.

    ADD_UP adds each of `messages`, which is then [stop - start], to `logits`.
    """

    graph: Graph
    lane: Lane
    task: int
    start: int
    stop: int
    #: [blocks]: 1 where a block is a run, -1 where it is none, and 0 until a visit has looked. A
    #: run's pieces have one table and one formula, and their edges follow each other on each axis.
    runs: Ints
    #: [formulas], with infinity just before it, where a hard piece's -1 finds it.
    weights: Floats
    #: [classes]
    logits: Floats
    #: [edges]
    clone_weights: Floats
    messages: Floats
    tells: int
    last_leaps: Singles
    leaps: int
    #: [pieces]
    chances: Floats
    weighs: int
    #: [NUMBERS]
    numbers: Floats


_I, _F, _M = np.zeros(0, INDEX), np.zeros(0), np.zeros(0, bool)
_NO_GRAPH = Graph(_M, _I, _I, _F, 0, _I, 0, _I, _F, _I, _I, _M)
_NO_LANE, _S = Lane(0, _I, _F, _I), np.zeros(0, np.float32)
NO_VISIT = Visit(_NO_GRAPH, _NO_LANE, 0, 0, 0, _I, _F, _F, _F, _F, 0, _S, 0, _F, 0, _F)
