"""Count the other individuals, while each one's Skolem atoms are summed out in place.

In a histogram over Skolem atoms, terms of both signs grow exponentially and cancel. Where only one
side of each pair has such atoms, the histogram can leave them out: given it, individuals are
independent, and each one's subtraction is small and safe.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from lrcr.arrays import Floats, Ints
from lrcr.budget import Budget
from lrcr.exact.elimination import eliminate, entry_of
from lrcr.exact.histograms import Histograms, Space, histogram_count
from lrcr.exact.parfactors import Draft, Output, Parfactor, Pass, PlacedAtom, Signatures
from lrcr.exact.rounding import jittered
from lrcr.logspace import finite, log, log_sum
from lrcr.records import record


@record()
class Tally:
    """Raise a table to the number of individuals in each cell.

    `entries` [cells x own cells x rest] indexes the input, and `counts` is [cells x own cells x
    histograms]. With `closing`, the individuals are everyone, the histogram is the first axis of
    the rest, and the multinomial joins in.
    """

    factor: Parfactor
    entries: Ints
    counts: Floats
    output: Output
    closing: Histograms | None = None

    @property
    def inputs(self) -> list[Parfactor]:
        return [self.factor]

    @property
    def outputs(self) -> list[Parfactor]:
        return [self.output.factor]

    @property
    def largest(self) -> int:
        return len(self.entries) * self.output.factor.size

    @property
    def cost(self) -> float:
        return 6.0 * self.largest + 10_000

    def signatures(self, of: Callable[[Parfactor], Signatures]) -> None:
        return None

    def run(self, tables: Floats, jitter: float, budget: Budget) -> Pass:
        cells, own, histograms = self.counts.shape
        entries = self.entries.reshape(cells, own, histograms if self.closing else 1, -1)
        values, counts = tables[self.factor.entries][entries], self.counts[..., None]
        total = (np.where(counts > 0, values, 0.0) * counts).sum(axis=0)
        if self.closing:
            total = total + self.closing.log_multinomial[:, None].astype(np.float64)
        table, _, groundings = self.output
        total = jittered(total, jitter, table.offset)
        top = float(total.max())
        tables[table.entries] = (total - finite(np.array(top))).ravel()

        def backward(marginals: Floats) -> None:
            shares = log(counts / np.maximum(counts.sum(axis=0), 1))
            for part in marginals if self.factor.owner else ():
                joint = shares + part[table.entries].reshape(total.shape)
                joint = joint if self.closing else log_sum(joint, 2)[:, :, None]
                marginal = np.full(self.factor.size, -np.inf)
                np.logaddexp.at(marginal, entries, joint)
                part[self.factor.entries] = marginal

        return Pass(top * groundings, backward)


class Sides(NamedTuple):
    """The variables to count, with their ranges, and for each pair table its counted side."""

    block: int
    counted: dict[int, int]
    pairs: dict[Parfactor, int]


def one_sided(draft: Draft, factors: Iterable[Parfactor]) -> Sides | None:
    """Whether `factors` are over one block, with Skolem atoms on one side of some pairs only."""
    factors = list(factors)
    blocks = {block for factor in factors for block in factor.blocks}
    counted: dict[int, int] = {}
    pairs = {}
    for factor in factors:
        if len(blocks) > 1 or len(factor.blocks) > 2 or any(len(p) > 1 for _, p in factor.atoms):
            return None
        if len(factor.blocks) == 2:
            signed = {places[0] for v, places in factor.atoms if places and v in draft.negative}
            pairs[factor] = side = 1 - max(signed, default=0)
            counted.update(
                (variable, size)
                for (variable, places), size in zip(factor.atoms, factor.shape, strict=True)
                if places == (side,)
            )
    skolem = any(v in draft.negative for factor in pairs for v, places in factor.atoms if places)
    if not skolem or counted.keys() & draft.negative.keys():
        return None
    (block,) = blocks
    cells = math.prod(counted.values())
    entries = histogram_count([int(draft.problem.block_sizes[block])], [cells]) * cells**2
    widest = max(factor.size for factor in factors)
    return Sides(block, counted, pairs) if entries * widest <= draft.problem.max_table else None


def tally(draft: Draft, sides: Sides, factors: Iterable[Parfactor]) -> list[Parfactor]:
    """Remove the individuals from `factors`. Raises OutOfReach if a table would be too large."""
    cells = math.prod(sides.counted.values())
    size = int(draft.problem.block_sizes[sides.block])
    single = np.arange(cells)[:, None]
    everything = Space((size,), np.zeros(cells, np.int64), single, np.zeros(cells, bool)).everything
    counts = everything.counts.T.astype(np.float64)[:, None, :]
    variable = draft.new_variable(next(iter(sides.counted)), None)
    histogram: dict[PlacedAtom, int] = {(variable, ()): len(everything.counts)}
    own: dict[PlacedAtom, int] = {(each, (0,)): values for each, values in sides.counted.items()}
    block = (sides.block,)
    left = [factor for factor in factors if factor not in sides.pairs]
    for factor, side in sides.pairs.items():
        atoms = [(v, tuple(int(place == side) for place in places)) for v, places in factor.atoms]
        other = {(each, (1,)): values for each, values in sides.counted.items()}
        rest = {a: n for a, n in zip(atoms, factor.shape, strict=True) if a not in other | own}
        others = np.maximum(counts - np.eye(cells)[:, :, None], 0)
        result = draft.new_table(own | histogram | rest, block)
        draft.add(Tally(factor, _entries(atoms, other | own | rest, cells, cells), others, result))
        left.append(result.factor)
    while uncounted := {v for f in left for v, places in f.atoms if places} - sides.counted.keys():
        buckets = {v: [f for f in left if (v, (0,)) in f.atoms] for v in sorted(uncounted)}
        first = min(buckets, key=lambda v: _size(buckets[v]))
        _require(draft, sides, buckets[first])
        left = [factor for factor in left if factor not in buckets[first]]
        left.append(eliminate(draft, buckets[first], first, block))
    lifted = [factor for factor in left if factor.blocks]
    _require(draft, sides, lifted)
    product = eliminate(draft, lifted, None, block)
    rest = {
        a: n for a, n in zip(product.atoms, product.shape, strict=True) if a not in own | histogram
    }
    result = draft.new_table(histogram | rest, ())
    entries = _entries(list(product.atoms), own | histogram | rest, cells, 1)
    draft.add(Tally(product, entries, counts, result, everything))
    return [*(factor for factor in left if not factor.blocks), result.factor]


def _size(factors: list[Parfactor]) -> int:
    ranges = {a: size for f in factors for a, size in zip(f.atoms, f.shape, strict=True)}
    return math.prod(ranges.values())


def _require(draft: Draft, sides: Sides, factors: list[Parfactor]) -> None:
    if (size := _size(factors)) > draft.problem.max_table:
        raise draft.too_large(f"counting by {draft.names(sides.counted)} for a quantifier", size)


def _entries(atoms: list[PlacedAtom], ranges: dict[PlacedAtom, int], cells: int, own: int) -> Ints:
    """[cells x own cells x rest]: the entries of a table over `atoms`, in the order of `ranges`."""
    axes = tuple(map(list(ranges).index, atoms))
    return entry_of(tuple(ranges.values()), axes).reshape(cells, own, -1)
