"""Solve ground tables over many-valued variables, peeling whole layers of leaves at a time.

A table whose variables, all but one, are in no other table is summed onto that one. All such tables
of one shape go in a single array operation, so a bushy tree, or a million small components, takes a
few rounds. Loops, and the long chains on which a round gains little, go to a compiled plan.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lrcr import tuning
from lrcr.arrays import INDEX, Floats, Ints, chunks, groups, spread
from lrcr.budget import Budget, OutOfReach, memory_limit, memory_needed
from lrcr.exact.cores import refuse_dense
from lrcr.exact.ordering import eliminate_ground
from lrcr.exact.parfactors import Draft, Parfactor, Problem, Signatures
from lrcr.exact.plan import Plan
from lrcr.logspace import finite, log_sum


class Stack(NamedTuple):
    """Tables of one `shape`, over the `variables` [tables x axes]. No two have the same ones."""

    variables: Ints
    shape: tuple[int, ...]


class Solved(NamedTuple):
    """log Z and the log marginals, in the layouts of the input. They are void if Z is zero."""

    log_z: float
    own: Floats
    stacks: list[Floats]


class _Leaves(NamedTuple):
    """Some `rows` of a stack, which are summed onto their variables at the axis `kept`."""

    stack: int
    rows: Ints
    kept: int


class Forest:
    """The plan for `stacks` of tables over variables with `sizes` [variables] values.

    Each variable also has a table of its own, and those lie end to end from `starts` [variables].
    `name` gives a variable's predicate. Raises OutOfReach if a table would exceed `max_table`.
    """

    def __init__(
        self,
        sizes: Ints,
        stacks: list[Stack],
        name: Callable[[int], str],
        max_table: int,
        budget: Budget,
    ) -> None:
        self.sizes, self.stacks = sizes, stacks
        self.starts = np.cumsum(sizes) - sizes
        self._leaves: list[_Leaves] = []
        #: By stack, the rows that no round has peeled.
        self._core = [np.arange(len(stack.variables)) for stack in stacks]
        #: [variables]: the tables that it is still in, or -1 once it is summed out.
        self._degrees = np.zeros(len(sizes), np.int64)
        for stack in stacks:
            self._degrees += np.bincount(stack.variables.ravel(), minlength=len(sizes))
        while self._peel():
            budget.check()
        self._plan = self._compile(name, max_table, budget)
        entries = [math.prod(stack.shape) for stack in stacks]
        peeled = sum(len(leaves.rows) * entries[leaves.stack] for leaves in self._leaves)
        self.largest = max(self._plan.largest, int(sizes.max(initial=2)), *entries)
        self.cost = self._plan.cost + 12 * (peeled + int(sizes.sum())) + 2e4 * len(self._leaves)
        if (memory := self._plan.memory + 40.0 * peeled) > memory_limit():
            raise OutOfReach(f"its tables take {memory_needed(memory)}")

    def _peel(self) -> bool:
        """Add one round of leaves, unless it would take too few of the tables that are left."""
        found = []
        for place, (stack, rows) in enumerate(zip(self.stacks, self._core, strict=True)):
            shared = self._degrees[stack.variables[rows]] > 1
            found.append((place, shared.sum(axis=1) <= 1, shared.argmax(axis=1)))
        count, left = sum(int(leaf.sum()) for _, leaf, _ in found), sum(map(len, self._core))
        if not count or count < min(left, max(tuning.FEWEST_LEAVES, tuning.LEAF_SHARE * left)):
            return False
        for place, leaf, kept in found:
            rows, kept = self._core[place][leaf], kept[leaf]
            self._core[place] = self._core[place][~leaf]
            for same in groups(kept[:, None]):
                self._leaves.append(_Leaves(place, rows[same], int(kept[same[0]])))
                variables = self.stacks[place].variables[rows[same]]
                np.subtract.at(self._degrees, variables[:, kept[same[0]]], 1)
                self._degrees[np.delete(variables, kept[same[0]], axis=1)] = -1
        return True

    def _compile(self, name: Callable[[int], str], max_table: int, budget: Budget) -> Plan:
        """The plan for the core. Its input is the variables' own tables, and then the core's."""
        scopes = [s.variables[rows] for s, rows in zip(self.stacks, self._core, strict=True)]
        refuse_dense(scopes, len(self.sizes), name, max_table)
        coupled = np.flatnonzero(self._degrees > 0)
        own = zip(
            *(x.tolist() for x in (coupled, self.starts[coupled], self.sizes[coupled])), strict=True
        )
        factors = [Parfactor(start, (size,), (), ((v, ()),)) for v, start, size in own]
        offset = int(self.sizes.sum())
        for stack, rows in zip(self.stacks, scopes, strict=True):
            for row in budget.watch(rows.tolist()):
                factors.append(Parfactor(offset, stack.shape, (), tuple((v, ()) for v in row)))
                offset += factors[-1].size
        problem = Problem(
            scopes=factors,
            classes=len(self.sizes),
            skolem={},
            size=offset,
            block_sizes=np.zeros(0, np.int64),
            block_domains=(),
            predicate=name,
            signatures=lambda: Signatures(np.zeros(0, np.uint64), np.zeros(0, bool)),
            max_table=max_table,
            budget=budget,
        )
        draft = Draft(problem, offset)
        eliminate_ground(draft, factors)
        return Plan(draft, [])

    def run(self, own: Floats, stacks: list[Floats], budget: Budget) -> Solved:
        """Solve the log tables `own` [values of all variables] and `stacks` [tables x shape]."""
        own, terms, conditionals = own.copy(), [], []
        for leaves in self._leaves:
            budget.check()
            joint = self._joint(leaves, own, stacks)
            message = _onto(joint, leaves.kept)
            conditionals.append(joint - _along(finite(message), leaves.kept, joint.ndim))
            # Left in, what every value has would swamp the differences at a busy variable.
            top = message.max(axis=1, keepdims=True)
            terms.append(float(top.sum()))
            np.add.at(own, self._entries(leaves, leaves.kept), message - finite(top))
        solved = self._run_core(own, stacks, budget)
        variable, _ = spread(self.sizes)
        totals = np.logaddexp.reduceat(own, self.starts)
        alone = self._degrees == 0
        log_z = math.fsum([*terms, solved.log_z, float(totals[alone].sum())])
        if log_z == -math.inf:
            return solved._replace(log_z=log_z)
        marginals = np.where(alone[variable], own - totals[variable], solved.own)
        for leaves, conditional in zip(self._leaves[::-1], conditionals[::-1], strict=True):
            budget.check()
            kept = marginals[self._entries(leaves, leaves.kept)]
            joint = conditional + _along(kept, leaves.kept, conditional.ndim)
            solved.stacks[leaves.stack][leaves.rows] = joint
            for axis in range(joint.ndim - 1):
                if axis != leaves.kept:
                    marginals[self._entries(leaves, axis)] = _onto(joint, axis)
        return Solved(log_z, marginals, solved.stacks)

    def maximise(self, own: Floats, stacks: list[Floats], budget: Budget) -> Ints | None:
        """[variables]: the values that weigh most, for the tables of `run`. None if Z is zero."""
        from lrcr.exact.maxima import Maximum

        own, choices = own.copy(), []
        for leaves in self._leaves:
            budget.check()
            joint = np.moveaxis(self._joint(leaves, own, stacks), leaves.kept + 1, 1)
            joint = joint.reshape(*joint.shape[:2], -1)
            choices.append(joint.argmax(axis=2))
            message = joint.max(axis=2)
            message -= finite(message.max(axis=1, keepdims=True))
            np.add.at(own, self._entries(leaves, leaves.kept), message)
        core = Maximum(self._plan, self._core_input(own, stacks), budget)
        variable, value = spread(self.sizes)
        tops = np.maximum.reduceat(own, self.starts)
        if core.log_weight == -math.inf or np.isinf(tops).any():
            return None
        values = np.minimum.reduceat(np.where(own == tops[variable], value, len(own)), self.starts)
        values[list(core.ground_values)] = list(core.ground_values.values())
        for leaves, choice in zip(self._leaves[::-1], choices[::-1], strict=True):
            stack = self.stacks[leaves.stack]
            variables = stack.variables[leaves.rows]
            chosen = choice[np.arange(len(choice)), values[variables[:, leaves.kept]]]
            shape = [size for axis, size in enumerate(stack.shape) if axis != leaves.kept]
            values[np.delete(variables, leaves.kept, axis=1).T] = np.unravel_index(chosen, shape)
        return values

    def draw(
        self,
        own: Floats,
        stacks: list[Floats],
        count: int,
        random: np.random.Generator,
        budget: Budget,
    ) -> Ints | None:
        """[count x variables]: values drawn by the tables of `run`. None if Z is zero."""
        from lrcr.exact.draws import chosen, draw_ground

        own, joints = own.copy(), []
        for leaves in budget.watch(self._leaves):
            joint = np.moveaxis(self._joint(leaves, own, stacks), leaves.kept + 1, 1)
            joints.append(joint.reshape(*joint.shape[:2], -1))
            message = log_sum(joints[-1], 2)
            message = message - finite(message.max(axis=1, keepdims=True))
            np.add.at(own, self._entries(leaves, leaves.kept), message)
        if np.isinf(np.maximum.reduceat(own, self.starts)).any():
            return None
        values = np.zeros((count, len(self.sizes)), INDEX)
        if not draw_ground(self._plan, self._core_input(own, stacks), values, random, budget):
            return None
        alone = np.flatnonzero(self._degrees == 0)
        for rows in chunks(count, max(tuning.CHUNK_ROWS // len(own), 1)):
            some = values[rows]
            for same in groups(self.sizes[alone, None]):
                logs = own[self.starts[alone[same], None] + np.arange(self.sizes[alone[same[0]]])]
                some[:, alone[same]] = chosen(
                    np.broadcast_to(logs, (len(some), *logs.shape)), random
                )
            for leaves, joint in zip(self._leaves[::-1], joints[::-1], strict=True):
                stack = self.stacks[leaves.stack]
                variables = stack.variables[leaves.rows]
                logs = joint[np.arange(len(joint)), some[:, variables[:, leaves.kept]]]
                shape = [size for axis, size in enumerate(stack.shape) if axis != leaves.kept]
                drawn = np.stack(np.unravel_index(chosen(logs, random), shape), axis=2)
                some[:, np.delete(variables, leaves.kept, axis=1)] = drawn
        return values

    def _joint(self, leaves: _Leaves, own: Floats, stacks: list[Floats]) -> Floats:
        """[leaves x shape]: their tables, with the own tables of the variables that go."""
        joint = stacks[leaves.stack][leaves.rows]
        for axis in range(joint.ndim - 1):
            if axis != leaves.kept:
                joint = joint + _along(own[self._entries(leaves, axis)], axis, joint.ndim)
        return joint

    def _core_input(self, own: Floats, stacks: list[Floats]) -> Floats:
        """[the plan's input]"""
        parts = zip(stacks, self._core, strict=True)
        tables = [stack if len(rows) == len(stack) else stack[rows] for stack, rows in parts]
        flat = np.empty(len(own) + sum(table.size for table in tables))
        flat[: len(own)], start = own, len(own)
        for table in tables:
            flat[start : start + table.size].reshape(table.shape)[...] = table
            start += table.size
        return flat

    def _run_core(self, own: Floats, stacks: list[Floats], budget: Budget) -> Solved:
        log_z, flat = self._plan.run(self._core_input(own, stacks), 0.0, budget)
        marginals, start = [], len(own)
        for stack, rows in zip(stacks, self._core, strict=True):
            end = start + len(rows) * math.prod(stack.shape[1:])
            marginals.append(found := flat[start:end].reshape(-1, *stack.shape[1:]))
            if len(rows) < len(stack):
                marginals[-1] = np.zeros(stack.shape)
                marginals[-1][rows] = found
            start = end
        return Solved(log_z, flat[: len(own)], marginals)

    def _entries(self, leaves: _Leaves, axis: int) -> Ints:
        """[leaves x values]: where the own tables of the variables at `axis` lie."""
        stack = self.stacks[leaves.stack]
        return self.starts[stack.variables[leaves.rows, axis], None] + np.arange(stack.shape[axis])


def _along(values: Floats, axis: int, dimensions: int) -> Floats:
    """`values` [tables x values], lined up with one axis of tables [tables x shape]."""
    shape = [len(values)] + [1] * (dimensions - 1)
    shape[axis + 1] = -1
    return values.reshape(shape)


def _onto(joint: Floats, axis: int) -> Floats:
    """[tables x values]: the log tables `joint` [tables x shape], with the other axes summed."""
    moved = np.moveaxis(joint, axis + 1, 1)
    return log_sum(moved.reshape(*moved.shape[:2], -1), 2)
