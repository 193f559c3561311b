"""The compiled pass that lowers the bound of `DualBound`. Importing this imports numba."""

from __future__ import annotations

import math

from lrcr.arrays import Floats
from lrcr.compiling.loading import compiled
from lrcr.maxima.layouts import Flat


@compiled
def compensate(flat: Flat, weights: Floats, beliefs: Floats, first: int, last: int) -> None:
    """Tighten the bound at the cubes and sums from `first` to before `last`, one after another.

    `weights` [literals + members] are the compensating weights u on the originals, each on its
    literal. `beliefs` [variables] has each one's gain with its weights.
    """
    for cube in range(first, min(last, len(flat.weights))):
        start, end = flat.cube_starts[cube], flat.cube_starts[cube + 1]
        if end - start < 2:
            continue
        loss, cheapest, second = 0.0, math.inf, math.inf
        for entry in range(start, end):
            sign = 2.0 * (flat.literals[entry] & 1) - 1
            weights[entry] = own = sign * beliefs[flat.literals[entry] >> 1] - weights[entry]
            loss += min(own, 0.0)
            second = min(second, max(own, cheapest, 0.0))
            cheapest = min(cheapest, max(own, 0.0))
        for entry in range(start, end):
            own = weights[entry]
            escape = second if max(own, 0.0) == cheapest else cheapest
            share = (own + max(flat.weights[cube] + loss - min(own, 0.0), -escape)) / (end - start)
            beliefs[flat.literals[entry] >> 1] = share if flat.literals[entry] & 1 else -share
            weights[entry] = share - own
    for row in range(max(first - len(flat.weights), 0), last - len(flat.weights)):
        start, end = flat.sum_starts[row], flat.sum_starts[row + 1]
        group = flat.most[row] == 1 and end - start > 1
        for entry in range(start, end):
            group &= flat.coefficients[entry] == 1
        if not group:
            continue
        own_weights = weights[len(flat.literals) :]
        top = second = 0.0 if flat.least[row] <= 0 else -math.inf
        for entry in range(start, end):
            own_weights[entry] = own = beliefs[flat.members[entry]] - own_weights[entry]
            second = max(second, min(own, top))
            top = max(top, own)
        for entry in range(start, end):
            own = own_weights[entry]
            # With the level halfway between the two best, only the best is above it.
            beliefs[flat.members[entry]] = share = (own - (top + second) / 2) / 2
            own_weights[entry] = share - own
