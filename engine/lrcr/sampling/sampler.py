"""Check some classes of a network by sampling: choose the walks, and share the work among them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lrcr.arrays import Floats, Ints, Mask, distinct
from lrcr.budget import Budget, OutOfReach, grace, memory_limit, now, under_way
from lrcr.diagnostics import Error
from lrcr.model.model import Model
from lrcr.network.forced import FREE, propagate
from lrcr.network.network import Network
from lrcr.network.shattering import shatter
from lrcr.network.variables import ground_components
from lrcr.phrases import amount
from lrcr.sampling import settings
from lrcr.sampling.chains import Chains
from lrcr.sampling.circuits import GateCircuit
from lrcr.sampling.crowds import Crowd, crowd_of
from lrcr.sampling.estimates import RunEstimates
from lrcr.sampling.ground import GroundWalk
from lrcr.sampling.histograms import HistogramWalk
from lrcr.sampling.orbits import orbits
from lrcr.sampling.starts import starting_chances
from lrcr.sampling.verdicts import Verdict, judge
from lrcr.sampling.walks import Walk


class Goal(NamedTuple):
    """Sampling ends once each error is below `accuracy`, or there are so many `samples`."""

    accuracy: float
    samples: float

    @staticmethod
    def of(accuracy: float | None, samples: int | None) -> Goal:
        """From the options. A number of samples is drawn in full, unless an accuracy is given."""
        return Goal(accuracy or (0.0 if samples else settings.ACCURACY), samples or math.inf)


def ground_seconds(network: Network) -> float:
    """A forecast of the time to the first estimates, over the network's own pieces."""
    return settings.PER_EDGE_SAMPLED * len(network.edges)


class Sampler:
    """For the components of the `wanted` [classes], under the weights of `model`.

    Making one only plans, for a budget of `seconds`. `refusal` then says why any are left out.
    """

    def __init__(
        self, network: Network, forced: Ints, model: Model, wanted: Mask, seconds: float
    ) -> None:
        self._network, self._forced, self._model, self._wanted = network, forced, model, wanted
        component, ground = ground_components(network, forced, with_bounds=True)
        self._component = component[: len(wanted)]
        needed = np.isin(self._component, self._component[wanted]) & (forced == FREE)
        self._ground = needed & ground[self._component]
        self._lifted = needed & ~self._ground
        self.refusal = ""
        self._uncrowded = ""
        self._walks: list[Walk] = []
        #: [classes], as of the last verdict.
        self.estimates = RunEstimates.unknown(len(wanted))
        self._crowds = self._crowded()
        edges = len(network.edges)
        if self._ground.any() and edges * settings.BYTES_PER_EDGE > memory_limit():
            self._refuse(self._ground, "there is too little memory for the chains")
        elif self._ground.any() and ground_seconds(network) > seconds:
            self._refuse(self._ground, "the chains would not fit in the time budget")
        self._seconds = seconds
        self._refuse_grounding()

    @property
    def covered(self) -> Mask:
        """[classes]: those that it expects to estimate."""
        covered: Mask = self._ground | self._lifted
        for crowd in self._crowds:
            covered[crowd.classes] = True
        return covered

    @property
    def compiled(self) -> bool:
        """Whether it needs the compiled moves."""
        return bool((self._ground | self._lifted).any())

    @property
    def finished(self) -> bool:
        return not any(walk.open.any() for walk in self._walks)

    def doubts_the_mode(self, rival: Floats) -> bool:
        """Whether runs have met several modes, and now lie far from the `rival` [classes]."""
        met = (walk for walk in self._walks if walk.met_modes)
        gaps = (np.abs(walk.estimates.p[walk.places] - rival[walk.classes]) for walk in met)
        return any((each > settings.AGREEMENT).any() for each in gaps)

    def start(self, guess: Floats, seed: int) -> None:
        """Set up the walks. Some runs start from the `guess` [classes] of probabilities."""
        under_way("setting up the sampler")
        self._walks = []
        for crowd in list(self._crowds):
            try:
                self._walks.append(HistogramWalk(crowd, seed))
            except OutOfReach as refusal:
                self._crowds.remove(crowd)
                self._lifted[crowd.classes], self._uncrowded = True, str(refusal)
        self._refuse_grounding()
        for classes, make in ((self._ground, self._on_own), (self._lifted, self._on_grounding)):
            try:
                self._walks += [make(guess, seed)] if classes.any() else []
            except (OutOfReach, Error) as fault:
                self._refuse(classes, str(fault) if isinstance(fault, OutOfReach) else _TOO_LARGE)
        for walk in self._walks:
            walk.open &= np.isin(walk.parts, walk.parts[walk.places[self._wanted[walk.classes]]])

    def run(
        self,
        goal: Goal,
        rival: Floats | None,
        report: Callable[[int, float], None],
        budget: Budget,
        turn: float,
    ) -> None:
        """Sample until the `goal` is met for the better of the samples and the `rival` [classes].

        It pauses after the batch in which its `turn` of seconds is up, and plans for the `budget`.
        `report` gets the samples so far, and the largest error. Raises Interrupted at a stop.
        """
        under_way("sampling")
        pause = now() + turn
        while now() < pause and (walks := [walk for walk in self._walks if walk.open.any()]):
            walk, started = min(walks, key=lambda each: each.seconds), now()
            estimated = walk.advance()
            if estimated or (walk.batches.samples >= goal.samples and walk.estimate()):
                report(walk.batches.samples, self._settle(walk, goal.accuracy, rival))
                walk.adapt(budget.remaining() / len(walks))
                walk.open &= walk.batches.samples < goal.samples
            walk.seconds += now() - started

    def verdict(self, rival: Floats | None) -> Verdict:
        """[classes], by all the samples so far. With no `rival` [classes], they always win."""
        whole = Verdict(np.zeros(len(self._wanted), bool), np.full(len(self._wanted), np.nan))
        with grace(math.inf):
            for walk in self._walks:
                walk.estimate()
                self.estimates.put(walk.classes, found := walk.estimates.take(walk.places))
                own = self._judge(found, walk.classes, rival)
                whole.sampled[walk.classes], whole.errors[walk.classes] = own
        return whole

    def valid_runs(self) -> Ints:
        """[classes]: the runs that have found a valid world of each one's component."""
        runs = np.full(len(self._wanted), settings.RUNS)
        for walk in self._walks:
            runs[walk.classes] = walk.valid_runs()[walk.places]
        return runs

    def _settle(self, walk: Walk, accuracy: float, rival: Floats | None) -> float:
        """Stop the components of `walk` that have met the `accuracy`. Gives its largest error."""
        wanted = self._wanted[walk.classes]

        def lacking(errors: Floats) -> Mask:
            short = walk.places[wanted & ~(errors < accuracy)]
            return np.bincount(short, minlength=len(walk.open)) > 0

        errors = walk.estimates.errors[walk.places]
        # A verdict only widens errors, so it waits until the samples' own would stop something.
        if (walk.open & ~walk.going_on(lacking(errors))).any():
            errors = self._judge(walk.estimates.take(walk.places), walk.classes, rival).errors
            walk.settle(lacking(errors))
        return float(errors[wanted].max(initial=0))

    def _judge(self, found: RunEstimates, classes: Ints, rival: Floats | None) -> Verdict:
        if rival is None:
            return Verdict(~np.isnan(found.errors), found.errors)
        predicates = self._network.classes.starts.searchsorted(classes, side="right")
        return judge(found, rival[classes], np.column_stack([self._component[classes], predicates]))

    def _crowded(self) -> list[Crowd]:
        """The lifted components that histograms can hold. They no longer need grounding."""
        crowds = []
        for root in distinct(self._component[self._lifted])[: settings.MOST_CROWDS].tolist():
            own = self._lifted & (self._component == root)
            try:
                crowd = crowd_of(self._network, self._forced, own, self._model.weights)
            except OutOfReach as refusal:
                self._uncrowded = str(refusal)
            else:
                crowds.append(crowd)
                self._lifted[own] = False
        return crowds

    def _refuse_grounding(self) -> None:
        """Leave out the lifted components that no histogram holds, if they are too large."""
        if not self._lifted.any():
            return
        pieces = float(self._network.pieces.counts.sum())
        edges = float(self._network.clone_counts.sum())
        slow = pieces * settings.PER_GROUNDED_PIECE > self._seconds
        if slow or edges * settings.BYTES_PER_EDGE > memory_limit():
            why = f", and {self._uncrowded}" * bool(self._uncrowded)
            self._refuse(self._lifted, f"{amount(pieces)} groundings are too many to sample{why}")

    def _refuse(self, classes: Mask, reason: str) -> None:
        classes[:], self.refusal = False, reason

    def _on_own(self, guess: Floats, seed: int) -> Walk:
        (own,) = orbits(self._network)
        circuit = GateCircuit(self._network, self._forced, self._ground)
        chains = Chains(circuit, self._model.weights, starting_chances(guess), seed)
        classes = np.flatnonzero(self._ground)
        return GroundWalk(chains, own, classes, own[classes])

    def _on_grounding(self, guess: Floats, seed: int) -> Walk:
        grounded = shatter(self._model, ground=True, factors=())
        if not len(grounded.classes):
            raise OutOfReach("its grounding leaves nothing to sample")
        forced = propagate(grounded, Budget())
        ours, theirs = orbits(self._network, grounded)
        classes = np.flatnonzero(self._lifted & (ours >= 0))
        by_orbit = np.full(max(ours.max(), theirs.max()) + 2, 0.5)
        by_orbit[ours[classes]] = guess[classes]
        component = ground_components(grounded, forced)[0][: len(theirs)]
        needed = np.isin(component, component[np.isin(theirs, ours[classes]) & (forced == FREE)])
        circuit = GateCircuit(grounded, forced, needed)
        chains = Chains(circuit, self._model.weights, starting_chances(by_orbit[theirs]), seed)
        return GroundWalk(chains, theirs, classes, ours[classes])


_TOO_LARGE = "its grounding is too large to sample"
