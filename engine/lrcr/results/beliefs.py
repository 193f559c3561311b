"""What a method of inference finds, in terms that belong to no method."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Literal

import numpy as np

from lrcr.arrays import Floats, Mask
from lrcr.logspace import divergence, probability
from lrcr.network.network import Network
from lrcr.records import record


@record()
class Beliefs:
    """The marginals of a network's classes, the expected counts of its formulas, and log Z.

    The errors and the counts take work of their own, so a method gives functions for them. `log_z`
    and the counts are NaN for a network that leaves some components out.
    """

    network: Network
    #: [classes], and infinite only for a certainty.
    logits: Floats
    log_z: float
    status: Literal["exact", "approximate", "not converged"]
    find_errors: Callable[[], Floats]
    find_counts: Callable[[], Floats]
    #: [classes]: those whose logits come from samples, if any check was made.
    sampled: Mask | None = None
    #: The beliefs that were checked. They still give log Z and the counts.
    unchecked: Beliefs | None = None

    @cached_property
    def errors(self) -> Floats:
        """[classes]: half of a 95% interval around each probability. 0 if exact, NaN if unknown."""
        return self.find_errors()

    @cached_property
    def counts(self) -> Floats:
        """[formulas]: the expected number of true groundings of each soft one, and 0 if hard.

        That is the derivative of log Z by the formula's weight.
        """
        return self.find_counts()


def largest_move(network: Network, before: Floats, after: Floats) -> float:
    """The most that any reported probability differs between two sets of logits [classes]."""
    moves = probability(after) - probability(before)
    return float(np.abs(moves[network.classes.reported]).max(initial=0))


def total_divergence(first: Beliefs, second: Beliefs) -> float:
    """Symmetric KL divergence, summed over the model's ground atoms."""
    classes, others = first.network.classes, second.network.classes
    if classes.predicates != others.predicates or not np.array_equal(classes.counts, others.counts):
        raise ValueError("the two results are not over the same classes of atoms")
    ours, theirs = first.logits, second.logits
    differ = classes.reported & (ours != theirs)
    if np.isinf(ours[differ]).any() or np.isinf(theirs[differ]).any():
        return float("inf")
    return float(classes.counts[differ] @ divergence(ours[differ], theirs[differ]))
