"""Local search for a heavy world, and compensation for a bound. Both work in short slices."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from lrcr.arrays import INDEX, Floats, Ints, Mask, chunks
from lrcr.budget import Interrupted, now, poll, within
from lrcr.compiling.loading import load_compiled
from lrcr.maxima import tuning
from lrcr.maxima.layouts import TOP, Flat, Rules, WalkState, flat, no_rules
from lrcr.maxima.terms import Cubes, LinearSums, Terms


def ready(seconds: float) -> bool:
    """Whether the compiled code is loaded, after waiting for it this long at most. It polls."""
    try:
        with within(now() + seconds):
            load_compiled(__name__, "compiling the local search, which happens once")
    except Interrupted:
        poll()
        return False
    return True


class Walker:
    """Simulated annealing on `terms`, under dense `rules` if there are any.

    The variables that are `fixed` [variables] keep their values.
    """

    def __init__(
        self, terms: Terms, seed: int, rules: Rules | None = None, fixed: Mask | None = None
    ) -> None:
        self.flat, self._rules = flat(terms), rules or no_rules()
        self._chance = np.random.default_rng(seed)
        width = self._rules.values.shape[1]
        room = len(self.flat.weights) + len(terms.sums.least)
        room += tuning.MOST_CUTS * len(self._rules.weights) + tuning.LONGEST_MOVE
        self._state = WalkState(
            world=np.zeros(len(terms), bool),
            missing=np.zeros(len(self.flat.weights), INDEX),
            totals=np.zeros(len(terms.sums.least)),
            locked=np.zeros(len(terms), bool) if fixed is None else fixed.copy(),
            broken=np.zeros((room, 1 + width), INDEX),
            flips=np.zeros(tuning.LONGEST_MOVE, np.int64),
            marks=np.zeros(4, np.int64),
            seed=self._chance.integers(2**62, size=1),
        )
        self._scratch = np.zeros((2, width), np.int64)
        sizes = np.abs(np.concatenate([terms.gains, self.flat.weights, self._rules.weights]))
        sizes = np.sort(sizes[np.isfinite(sizes) & (sizes > 0)])
        self._typical = float(sizes[len(sizes) // 2]) if len(sizes) else 1.0
        self._coolings = 0

    @property
    def world(self) -> Mask:
        """[variables]: a copy of where the search stands."""
        return self._state.world.copy()

    def mended(self, world: Mask, violated: Callable[[Mask], list[Cubes]]) -> Iterator[None]:
        """Go from `world` [variables] to a valid one, pausing between slices. It may never end.

        `violated` lists some hard groundings of the dense rules that a world breaks.
        """
        from lrcr.maxima import annealing

        state = self._state
        state.world[:] = world
        while True:
            annealing.recount(self.flat, state)
            for literals, _ in violated(state.world):
                rows = state.broken[state.marks[TOP] : -1][: len(literals)]
                rows[:, 0] = -literals.shape[1]
                rows[:, 1 : 1 + literals.shape[1]] = literals[: len(rows)]
                state.marks[TOP] += len(rows)
            if not state.marks[TOP]:
                return
            annealing.mend(self.flat, self._rules, state, tuning.SLICE_ENTRIES, self._scratch)
            yield

    def cooled(self, variables: Ints) -> Iterator[None]:
        """Heat and cool these `variables` of a mended world, pausing between slices.

        The first cooling only descends. Later ones are longer, and start at various temperatures.
        """
        from lrcr.maxima import annealing

        sweeps = min(tuning.FIRST_SWEEPS * 2 ** (self._coolings / 2), tuning.MOST_SWEEPS)
        hottest = 2 ** self._chance.uniform(-3, 2)
        schedule = np.geomspace(hottest, tuning.COLDEST, tuning.TEMPERATURES) * self._typical
        stages = [(heat, sweeps / len(schedule)) for heat in schedule.tolist() if self._coolings]
        self._coolings = min(self._coolings + 1, 100)
        order = self._chance.permutation(variables).astype(np.int64)
        for temperature, share in [*stages, (self._typical * 1e-9, 4)]:
            left = math.ceil(share * len(order))
            while left:
                given = self.flat, self._rules, self._state, order, temperature
                left -= annealing.walk(*given, left, tuning.SLICE_ENTRIES, self._scratch)
                yield


class DualBound:
    """Every equivalence relaxed, with compensating weights that cancel: u + w' = 0.

    No world's weight then changes, so the relaxed maximum is a bound, and each cube and each
    variable has its own. The updates are those of MPLP (Globerson and Jaakkola, 2007).
    """

    def __init__(self, terms: Terms, arrays: Flat) -> None:
        self._terms, self._flat = terms, arrays
        self._weights = np.zeros(len(arrays.literals) + len(arrays.members))
        #: [variables]: what each original gains by being true.
        self.beliefs = terms.gains.copy()

    def iterate(self) -> None:
        from lrcr.maxima import descent

        for chunk in chunks(len(self._flat.weights) + len(self._flat.least), 2**19):
            descent.compensate(self._flat, self._weights, self.beliefs, chunk.start, chunk.stop)

    def bounds(self) -> Floats:
        """[components]. They are worked out from the weights alone, and so hold for any."""
        terms, literals = self._terms, self._flat.literals
        on_cubes, on_sums = np.split(self._weights, [len(literals)])
        beliefs = terms.gains + np.bincount(self._flat.members, on_sums, len(terms))
        beliefs += np.bincount(
            literals >> 1, np.where(literals & 1, on_cubes, -on_cubes), len(terms)
        )
        total = terms.by_component(np.arange(len(terms)), np.maximum(beliefs, 0))
        total += terms.by_component(literals >> 1, np.where(literals & 1, 0, on_cubes))
        for own, weights in terms.cubes:
            poll()
            clones, on_cubes = -on_cubes[: own.size].reshape(own.shape), on_cubes[own.size :]
            free = np.maximum(clones, 0)
            best = np.maximum(weights + clones.sum(axis=1), free.sum(axis=1) - free.min(axis=1))
            total += terms.by_component(own[:, 0] >> 1, best)
        if len(starts := self._flat.sum_starts[:-1]):
            # Only groups have weights, and one of their clones is true, or perhaps none.
            best = np.maximum.reduceat(-on_sums, starts)
            best = np.where(terms.sums.least > 0, best, np.maximum(best, 0))
            total += terms.by_component(self._flat.members[starts], best)
        return total


def warm_up() -> None:
    """Call each compiled function once, on the types that it will be given."""
    none = np.zeros(0, np.int64)
    sums = LinearSums(none, none, np.zeros(0), np.zeros(0), np.zeros(0))
    terms = Terms(0.0, np.ones(1), [Cubes(np.zeros((1, 1), INDEX), np.full(1, -np.inf))], sums)
    walker = Walker(terms, 0)
    DualBound(terms, walker.flat).iterate()
    for _ in walker.mended(np.zeros(1, bool), lambda world: []):
        pass
    for _ in walker.cooled(np.arange(1)):
        pass
