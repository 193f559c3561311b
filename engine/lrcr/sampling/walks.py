"""Chains at work on some of a network's classes, a batch at a time, with what they show so far."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from lrcr.arrays import Floats, Ints, Mask
from lrcr.budget import now
from lrcr.sampling import settings
from lrcr.sampling.estimates import Batches, RunEstimates

#: An estimate takes a few passes over all batches, so it is not made after each.
BATCHES_PER_ESTIMATE = 4


class Walk(ABC):
    """It answers for the `classes` [some classes], each by the estimate at its place in `places`.

    `parts` [estimates] has the component of each. Components stop one by one, as they are settled.
    """

    def __init__(self, classes: Ints, places: Ints, parts: Ints, batches: Batches) -> None:
        self.classes, self.places, self.parts = classes, places, parts
        self.batches = batches
        self.estimates = RunEstimates.unknown(len(parts))
        #: [estimates]: those that still get samples.
        self.open = np.ones(len(parts), bool)
        #: The seconds that it has had, and those that a step takes now.
        self.seconds = self.pace = 0.0
        #: [estimates]: how many chances each sample has to meet what is rare, as `scans` explains.
        self.looks = np.ones(len(parts), np.int64)
        #: Whether the runs were found in modes that many atoms change between.
        self.met_modes = False
        self._estimated = 0

    def advance(self) -> bool:
        """Add one batch, and say whether the estimates are new. A stop loses only that batch."""
        started, steps = now(), self.batches.length
        self.batches.add(self.means(steps))
        self.pace = (now() - started) / steps
        due = len(self.batches) % BATCHES_PER_ESTIMATE == 0
        # A large network keeps so few batches that it would else be judged only as they double.
        due |= len(self.parts) > settings.MANY_ESTIMATES and steps >= BATCHES_PER_ESTIMATE
        return due and self.estimate()

    def estimate(self) -> bool:
        """Bring the estimates up to date, if there is enough that is new."""
        if len(self.batches) < BATCHES_PER_ESTIMATE or self.batches.steps == self._estimated:
            return False
        self._estimated = self.batches.steps
        found, usable = self._vetted(self.batches.estimates(self.looks))
        if (usable := usable & self.open).all():
            self.estimates = found
        else:
            self.estimates.put(usable, found.take(usable))
        return True

    def settle(self, lacking: Mask) -> None:
        """Stop the components of which no estimate is `lacking` [estimates] in accuracy."""
        self.open &= self.going_on(lacking)

    def going_on(self, lacking: Mask) -> Mask:
        """[estimates]: those that `settle` would not stop."""
        return np.bincount(self.parts, lacking | self.unproven())[self.parts] > 0

    def restart(self, length: int) -> None:
        """Forget the batches. The estimates stand until there are new ones."""
        self.batches, self._estimated = Batches(length), 0

    def unproven(self) -> Mask:
        """[estimates]: those that must go on however well their runs agree."""
        return np.zeros(len(self.parts), bool)

    def adapt(self, seconds: float) -> None:  # noqa: B027
        """Change the way of moving, by the latest estimates and the `seconds` that are left."""

    def valid_runs(self) -> Ints:
        """[estimates]: the runs that have found a valid world of each one's component."""
        return np.full(len(self.parts), settings.RUNS)

    def _vetted(self, found: RunEstimates) -> tuple[RunEstimates, Mask]:
        """`found` with any doubts added, and which of them may be used [estimates]."""
        return found, self.open

    @abstractmethod
    def means(self, steps: int) -> Floats:
        """[runs x estimates], over `steps` more."""
