"""Multiply tables and sum atoms out of the product, one large step or many small ones at a time."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from lrcr import tuning
from lrcr.arrays import Floats, Ints, Mask, scramble, spread, starts_of_runs, sum_by
from lrcr.budget import Budget
from lrcr.exact.parfactors import Draft, Output, Parfactor, Pass, PlacedAtom, Signatures
from lrcr.exact.rounding import jittered
from lrcr.exact.signs import signed, signed_sum
from lrcr.logspace import finite, log, log_sum
from lrcr.records import record


@record(slots=True)
class Elimination:
    """Multiply some tables, and sum the leading axes out of their product.

    The product has `shape`, and `axes` places each input in it. `negative` [joint values of the
    summed axes] marks those that weigh -1.
    """

    inputs: list[Parfactor]
    axes: list[tuple[int, ...]]
    shape: tuple[int, ...]
    output: Output
    negative: Mask | None

    @property
    def outputs(self) -> list[Parfactor]:
        return [self.output.factor]

    @property
    def largest(self) -> int:
        return math.prod(self.shape)

    @property
    def cost(self) -> float:
        size = self.largest
        return size * (len(self.inputs) + 3) * (2 if size <= tuning.SMALL_PRODUCT else 0.5) + 300

    def placed(self, tables: Floats, place: int) -> Floats:
        """A view of one input in `tables` [... x entries] that lines up with the product."""
        factor = self.inputs[place]
        order, shape = _lined_up(self.shape, self.axes[place])
        view = tables[..., factor.entries].reshape((-1, *factor.shape))
        return view.transpose(order).reshape(tables.shape[:-1] + shape)

    def run(self, tables: Floats, jitter: float, budget: Budget) -> Pass:
        table, power, groundings = self.output
        # Small inputs first, so that the product stays small for as long as it can.
        order = sorted(range(len(self.inputs)), key=lambda place: self.inputs[place].size)
        product = np.zeros((1,) * len(self.shape))
        shapes = []
        for place in order:
            budget.check()
            product = product + self.placed(tables, place)
            shapes.append(product.shape)
        product = jittered(product.reshape(-1, table.size), jitter, table.offset)
        total = jittered(
            signed_sum(product, self.negative, jitter), jitter, table.offset + 1
        ).copy()
        product -= np.where(np.isinf(total), np.inf, total)
        top = float(total.max())
        tables[table.entries] = (total - (top if top > -math.inf else 0)) * power

        def backward(marginals: Floats) -> None:
            joint = signed(product + marginals[:, None, table.entries], self.negative)
            joint = joint.reshape(-1, *self.shape)
            for place, shape in zip(reversed(order), reversed(shapes), strict=True):
                budget.check()
                joint = _marginal(joint, (len(joint), *shape))
                if self.inputs[place].owner:
                    view = self.placed(marginals, place)
                    view[...] = _marginal(joint, view.shape)

        return Pass(top * power * groundings, backward)

    def signatures(self, of: Callable[[Parfactor], Signatures]) -> Signatures:
        labels, possible = np.zeros(self.largest, np.uint64), np.ones(self.largest, bool)
        for factor, axes in zip(self.inputs, self.axes, strict=True):
            index = entry_of(self.shape, axes)
            labels += of(factor).labels[index]
            possible &= of(factor).possible[index]
        rows = (-1, self.output.factor.size)
        total = (scramble(labels + np.uint64(1)) * possible).reshape(rows).sum(0, dtype=np.uint64)
        own = scramble(np.full(1, self.output.factor.offset, np.uint64))
        if self.negative is not None:
            total = np.arange(len(total), dtype=np.uint64)
        return Signatures(scramble(total ^ own), np.asarray(possible.reshape(rows).any(axis=0)))


@functools.lru_cache(maxsize=4096)
def _lined_up(shape: tuple[int, ...], axes: tuple[int, ...]) -> tuple[tuple[int, ...], ...]:
    """For an input along `axes` of `shape`: its axes' order behind a leading one, and its shape."""
    order = sorted(range(len(axes)), key=axes.__getitem__)
    placed = tuple(size if axis in axes else 1 for axis, size in enumerate(shape))
    return (0, *(axis + 1 for axis in order)), placed


def _marginal(joint: Floats, shape: tuple[int, ...]) -> Floats:
    """Sum the log distribution `joint` down to `shape`, which has 1 for each axis to sum."""
    summed = [axis for axis, size in enumerate(shape) if size != joint.shape[axis]]
    if not summed:
        return joint
    with np.errstate(over="ignore"):
        weights = np.exp(joint)
    for axis in summed:
        # Three long axes at a time: numpy is slow over many axes of length two.
        before = math.prod(weights.shape[:axis])
        rows = weights.reshape(before, weights.shape[axis], -1)
        total = rows[:, 0] + rows[:, 1] if rows.shape[1] == 2 else rows.sum(axis=1)
        weights = total.reshape((*weights.shape[:axis], 1, *weights.shape[axis + 1 :]))
    if weights.min() > 1e-280 and weights.max() < 1e280:
        return np.log(weights)
    return log_sum(joint, tuple(summed)).reshape(shape)


def eliminate(
    draft: Draft,
    inputs: list[Parfactor],
    variable: int | None,
    blocks: tuple[int, ...] = (),
    symmetries: int = 1,
) -> Parfactor:
    """Sum out `variable`. The inputs are over `blocks`, and meet a tuple `symmetries` times."""
    summed: dict[PlacedAtom, int] = {}
    kept: dict[PlacedAtom, int] = {}
    for factor in sorted(inputs, key=lambda each: -len(each.atoms)):
        for atom, size in zip(factor.atoms, factor.shape, strict=True):
            (summed if atom[0] == variable else kept)[atom] = size
    ranges = summed | kept
    places = {atom: axis for axis, atom in enumerate(ranges)}
    axes = [tuple([places[atom] for atom in factor.atoms]) for factor in inputs]
    result = draft.new_table(kept, blocks)
    if symmetries > 1:
        result = result._replace(power=result.power / symmetries)
    negative = None if variable is None else draft.negative.get(variable)
    if negative is not None:
        negative = functools.reduce(np.logical_xor.outer, [negative] * len(summed)).ravel()
    draft.add(Elimination(inputs, axes, tuple(ranges.values()), result, negative))
    return result.factor


def entry_of(shape: tuple[int, ...], axes: tuple[int, ...]) -> Ints:
    """[entries of a product]: the entry of an input that lies along `axes` of `shape`."""
    sizes = [shape[axis] for axis in axes]
    entries = np.arange(math.prod(sizes)).reshape(sizes).transpose(np.argsort(axes))
    placed = entries.reshape([size if axis in axes else 1 for axis, size in enumerate(shape)])
    return np.broadcast_to(placed, shape).ravel()


@functools.lru_cache(maxsize=16384)
def _by_input(shape: tuple[int, ...], axes: tuple[int, ...], outputs: int) -> Ints:
    """[entries of a product], numbered output by output, in the order of one input's entries."""
    return np.argsort(entry_of(shape, axes).reshape(-1, outputs).T.ravel(), kind="stable")


class Layer:
    """Small eliminations that do not depend on each other, run as a few flat array operations."""

    def __init__(self, steps: list[Elimination]) -> None:
        sizes = np.array([step.largest for step in steps])
        outputs = np.array([step.output.factor.size for step in steps])
        self.size = int(sizes.sum())
        self.step_of, entry = spread(outputs)
        self.step_starts = np.cumsum(outputs) - outputs
        self.outputs = np.array([step.output.factor.offset for step in steps])[self.step_of] + entry
        self.output_of, _ = spread((sizes // outputs)[self.step_of])
        self.output_starts = starts_of_runs(self.output_of)
        powers = np.array([step.output.power for step in steps])
        self.powers = powers[self.step_of]
        self.shares = powers * np.array([step.output.groundings for step in steps])

        inputs = [factor for step in steps for factor in step.inputs]
        maps = [
            _by_input(step.shape, axes, size)
            for step, size in zip(steps, outputs.tolist(), strict=True)
            for axes in step.axes
        ]
        user = np.repeat(np.arange(len(steps)), [len(step.inputs) for step in steps])
        source, entry = spread(np.array([factor.size for factor in inputs]))
        # Each entry of an input meets a run of `repeats` entries of its product.
        self.reads = np.array([factor.offset for factor in inputs])[source] + entry
        self.repeats = (sizes[user] // np.bincount(source))[source]
        self.run_starts = np.cumsum(self.repeats) - self.repeats
        self.meets = np.concatenate(maps)
        self.meets += np.repeat((np.cumsum(sizes) - sizes)[user], sizes[user])
        self.owned = np.flatnonzero(np.array([factor.owner for factor in inputs])[source])

    def run(self, tables: Floats, jitter: float, budget: Budget) -> Pass:
        product = sum_by(self.meets, np.repeat(tables[self.reads], self.repeats), self.size)
        total = np.logaddexp.reduceat(product, self.output_starts)
        total = jittered(total, jitter, int(self.outputs[0]))
        top = np.maximum.reduceat(total, self.step_starts)
        tables[self.outputs] = (total - finite(top)[self.step_of]) * self.powers
        conditional = product - finite(total)[self.output_of]

        def backward(marginals: Floats) -> None:
            for part in marginals:
                joint = conditional + part[self.outputs][self.output_of]
                part[self.reads[self.owned]] = self._run_sums(joint)[self.owned]

        return Pass(float((top * self.shares).sum()), backward)

    def _run_sums(self, joint: Floats) -> Floats:
        """[input entries]: the marginals of the inputs, from `joint` [product entries]."""
        # Plain sums are far quicker, where nothing can underflow.
        if len(self.meets) > tuning.MANY_SUMS and np.abs(finite(joint)).max() < 600:
            return log(np.add.reduceat(np.exp(joint)[self.meets], self.run_starts))
        return np.asarray(np.logaddexp.reduceat(joint[self.meets], self.run_starts))
