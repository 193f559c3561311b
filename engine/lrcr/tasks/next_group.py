"""Choose what "next" recovers: the smallest group of equivalences that moves a number.

Only a group that closes a loop can. Not every loop does, so each is tried, on a position that is
then put aside. On a large model one loop is not worth a compensation, and a batch goes with it.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from lrcr import tuning
from lrcr.arrays import Floats, Ints, Mask
from lrcr.budget import Budget, Interrupted, current_limit, under_way
from lrcr.diagnostics import Unaffordable
from lrcr.network.forced import FREE
from lrcr.rcr.recovery.loops import Loops
from lrcr.results.movement import Group, Movement, movement_between
from lrcr.tasks.marginals import Marginals
from lrcr.tasks.position import Position


class Trial(NamedTuple):
    """A group, and the `position` that recovering it leads to, if it was tried."""

    group: Group
    position: Position | None


def movement(task: Marginals, before: Position, after: Position) -> Movement:
    old, new = before.compensation, after.compensation
    assert old is not None, "there was an answer"
    assert new is not None, "there is an answer"
    tolerance = max(before.options.tolerance, after.options.tolerance)
    return movement_between(task.rows, (old.logits, old.log_z), (new.logits, new.log_z), tolerance)


class Search:
    """For the next group of `task`, by `scores` [equivalences], with a loop through `formula`."""

    def __init__(
        self, task: Marginals, scores: Floats, formula: int | None, budget: Budget
    ) -> None:
        self._task, self._scores, self._budget = task, scores, budget
        self._state = task.first_answer(budget)
        network = task.network
        edges, own = network.edges, slice(network.edges.equivalences)
        self._large = len(self._state.solver.relaxation.relaxed) > tuning.MOST_FOR_ONE_LOOP
        self._wanted = np.ones(edges.equivalences, bool)
        if formula is not None:
            statements = network.clones.statements
            numbers = [statements[each.statement].number for each in network.clones.occurrences]
            self._wanted = np.array(numbers, np.int64)[edges.occurrences[own]] == formula
        # A loop moves only its own component, so those with a row come first.
        component = network.open_components(self._state.solver.relaxation.forced == FREE)
        shown = np.zeros(len(component), bool)
        shown[component[task.rows.classes[task.rows.classes >= 0]]] = True
        self._shown: Mask = shown[component[edges.classes[own]]]

    def run(self, always_try: bool) -> Trial | None:
        """None if no group moves anything. Raises Unaffordable if all are out of reach."""
        under_way("choosing what to recover")
        best: Trial | None = None
        refusal: Unaffordable | None = None
        try:
            for chosen in self._groups():
                if self._large and not always_try:
                    return Trial(Group(tuple(chosen.tolist()), None), None)
                try:
                    trial = self._try(chosen)
                except Unaffordable as error:
                    refusal = refusal or error
                    continue
                if _worth(trial) > _worth(best):
                    best = trial
                if _worth(best)[0] or (self._large and best):
                    break
        except Interrupted:
            if best is None or current_limit().stopped():
                raise
        if best is None and refusal:
            raise refusal
        return best

    def _try(self, chosen: Ints) -> Trial:
        before = self._task.position
        try:
            self._task.change("recover", np.sort(chosen), self._budget)
            after = self._task.position
        finally:
            self._task.position = before
        return Trial(Group(tuple(chosen.tolist()), movement(self._task, before, after)), after)

    def _groups(self) -> Iterator[Ints]:
        """The groups to try in turn: single loops, and then all that may be on a loop."""
        counted = self._task.network.counted
        everything = ~counted
        seen: set[bytes] = set()
        for shown in (self._shown, ~self._shown):
            wanted = self._wanted & shown & everything
            # A formula's own loops come before those that need other formulas.
            for allowed in (
                (everything,) if self._wanted.all() else (self._wanted & everything, everything)
            ):
                if not wanted.any():
                    continue
                loops = Loops(self._state, self._scores, allowed)
                for group in self._groups_in(loops, wanted, allowed):
                    if (key := np.sort(group).tobytes()) not in seen:
                        seen.add(key)
                        yield group
        # A loop through a count's factor closes only with all the rest.
        if (counted & self._wanted & ~self._state.solver.recovered).any():
            yield np.flatnonzero(~self._state.solver.recovered)

    def _groups_in(self, loops: Loops, wanted: Mask, allowed: Mask) -> Iterator[Ints]:
        ranked = loops.candidates(wanted)
        for loop in islice(loops.through(wanted), tuning.MOST_LOOPS_TRIED):
            yield self._batch(loop, ranked) if self._large else self._whole(loop)
        if len(ranked) and not self._large:
            yield self._whole(np.append(ranked, loops.candidates(allowed & ~wanted)))

    def _batch(self, loop: Ints, ranked: Ints) -> Ints:
        """`loop`, with as many of the best `ranked` as need no table that would slow each run."""
        limit = max(tuning.BATCH_TABLE, self._state.solver.largest)
        size = min(len(ranked) // tuning.BATCHES + 1, tuning.LARGEST_BATCH)
        while size > len(loop):
            batch = self._whole(np.append(loop, ranked[:size]))
            with suppress(Unaffordable):
                if self._task.largest_table(batch, self._budget) <= limit:
                    return batch
            size //= 4
        return self._whole(loop)

    def _whole(self, chosen: Ints) -> Ints:
        """`chosen` without repeats, and with the rest of each tie that it has a part of."""
        solver = self._state.solver
        recovered = solver.recovered.copy()
        recovered[chosen] = True
        # Part of a tie would bring its short loop back.
        added = (solver.ties.completed(recovered) if solver.ties else recovered) & ~solver.recovered
        added[chosen[0]] = False
        return np.append(chosen[0], np.flatnonzero(added))


def _worth(trial: Trial | None) -> tuple[bool, float, bool]:
    """Whether a probability moves in a printed digit, the largest move, and whether any moves."""
    found = trial.group.movement if trial else None
    if found is None:
        return False, 0.0, False
    largest = abs(found.largest[0].change) if found.rows else 0.0
    return largest >= tuning.VISIBLE_MOVE, largest, found.moved
