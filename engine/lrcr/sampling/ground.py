"""The walk over ground components: plain chains first, and tempering where it may be needed."""

from __future__ import annotations

import numpy as np

from lrcr.arrays import Floats, Ints, Mask, components, starts_of_runs, sum_by, unique_rows
from lrcr.sampling import settings
from lrcr.sampling.chains import Chains
from lrcr.sampling.estimates import Batches, RunEstimates
from lrcr.sampling.layout import DRAW_WORK
from lrcr.sampling.starts import GUESSING
from lrcr.sampling.walks import BATCHES_PER_ESTIMATE, Walk

#: The most steps of a first batch, before tempering and with it.
_PLAIN_BATCH, _TEMPERED_BATCH = 8, 16


class GroundWalk(Walk):
    """`chains` estimate the mean of each orbit, where `orbits` [their classes] is not -1.

    They answer for those `classes` [some classes] of the asker's network whose `wanted` [some
    classes] orbit they have.
    """

    def __init__(self, chains: Chains, orbits: Ints, classes: Ints, wanted: Ints) -> None:
        self.chains, layout = chains, chains.layout
        members = np.flatnonzero((orbits >= 0) & (layout.nodes >= 0))
        first, orbit = unique_rows(orbits[members, None])
        known = orbits[members[first]]
        had = np.isin(wanted, known)
        # Atoms that hard formulas keep equal are one node, so their orbits have one estimate.
        once, literal = unique_rows((2 * layout.nodes + layout.negated)[members, None])
        _, merged = unique_rows(components(len(known), orbit, orbit[once][literal])[:, None])
        once = once[np.argsort(merged[orbit[once]], kind="stable")]
        #: [members]: a class for each literal, by estimate, and that estimate.
        self._members, self._orbit_of = members[once], merged[orbit[once]]
        self._sizes, first = np.bincount(self._orbit_of), starts_of_runs(self._orbit_of)
        self._part_of = layout.components[layout.nodes[self._members]]
        length = settings.FIRST_BATCH_WORK // int((chains.graph.degrees + DRAW_WORK).sum() + 1)
        places, parts = merged[known.searchsorted(wanted[had])], self._part_of[first]
        super().__init__(classes[had], places, parts, Batches(min(max(length, 1), _PLAIN_BATCH)))
        self._sweeps, self._searches, graph = 0, 0, chains.graph
        gates = layout.nodes[self._members] >= graph.gate_starts[self._part_of]
        self.looks = np.minimum.reduceat(
            np.where(gates, 1, graph.scan.rounds[self._part_of]), first
        )
        #: [components]: each one's variables, and whether it is always tempered.
        self._variables = np.diff(graph.variable_starts)
        entries = np.add.reduceat(graph.degrees, graph.node_starts[:-1])
        self._small = (self._variables > 1) & (self._variables <= settings.ALWAYS_TEMPERED)
        self._small &= entries <= settings.ALWAYS_TEMPERED_ENTRIES
        #: [components]: the small ones that are yet to be tempered, if there is time.
        self._owed = self._small.copy()
        #: What the plain chains showed of each tempered component.
        self._plain = RunEstimates.unknown(len(first))
        #: [components]: those whose batches have worlds that break a hard piece.
        self._tainted = np.zeros(len(chains.active), bool)

    def unproven(self) -> Mask:
        waiting = self._untravelled() & (self._sweeps < settings.MOST_SWEEPS_FOR_ARRIVALS)
        return self._estimates_of(waiting | (self._owed & (self.chains.levels == 1)))

    def adapt(self, seconds: float) -> None:
        chains = self.chains
        if (chosen := self._to_temper(seconds)).any():
            own = self._estimates_of(chosen)
            self._plain.put(own, self.estimates.take(own))
            apart = self._components(~self.estimates.mixed) | ~chains.valid().all(axis=0)
            if (chosen & apart).any():
                chains.jump_between(chosen & apart, self._by_class(self.batches.estimates().by_run))
            self.restart(_TEMPERED_BATCH)
            chains.temper(chosen)
        elif self._revive() or self._dispute() or (self._tainted & chains.valid().all(0)).any():
            self.restart(self.batches.length)
        elif self._sweeps > settings.MOST_INVALID_SWEEPS:
            self.open &= ~self._estimates_of(chains.valid().sum(axis=0) == 0)

    def restart(self, length: int) -> None:
        super().restart(length)
        self._tainted[:] = False

    def valid_runs(self) -> Ints:
        return np.asarray(self.chains.valid().sum(axis=0)[self.parts])

    def means(self, steps: int) -> Floats:
        self.chains.active = self._components(self.open)
        if len(self.batches):
            self._tainted |= ~self.chains.valid().all(axis=0)
        chances = self.chains.advance(steps, self._members)
        self.chains.share_work(self._components(~self.estimates.mixed))
        self._sweeps += steps
        if len(self._sizes) == len(self._members):
            return chances
        sums = [sum_by(self._orbit_of, run, len(self._sizes)) for run in chances]
        return np.stack(sums) / self._sizes

    def _vetted(self, found: RunEstimates) -> tuple[RunEstimates, Mask]:
        # Tempering that carries no world across can make runs agree on the wrong mode.
        doubts = self._estimates_of(self._untravelled()) & ~self._plain.mixed
        found = found.doubted(self._plain, doubts) if doubts.any() else found
        return found, ~self._estimates_of(self._tainted)

    def _by_class(self, values: Floats, otherwise: float = 0.5) -> Floats:
        """[... x classes], from the `values` [... x estimates] of the members and their equals."""
        layout = self.chains.layout
        literals = 2 * layout.nodes + layout.negated
        by_literal = np.full((*values.shape[:-1], 2 * len(layout.components) + 2), otherwise)
        by_literal[..., literals[self._members]] = values[..., self._orbit_of]
        return np.asarray(by_literal.take(literals, axis=-1))

    def _components(self, estimates: Mask) -> Mask:
        """[components]: those with an atom of one of the `estimates` [estimates]."""
        return np.bincount(self._part_of[estimates[self._orbit_of]], None, len(self._tainted)) > 0

    def _estimates_of(self, components: Mask) -> Mask:
        """[estimates]: those with an atom in one of the `components` [components]."""
        return np.bincount(self._orbit_of, components[self._part_of], len(self._sizes)) > 0

    def _untravelled(self) -> Mask:
        """[components]: the tempered ones in which too few worlds have come down the ladder."""
        few = self.chains.arrivals() < settings.FEWEST_ARRIVALS * settings.RUNS
        return np.asarray(few & (self.chains.levels > 1))

    def _to_temper(self, seconds: float) -> Mask:
        """[components]. Valid ones stay plain if the `seconds` would end before that paid."""
        chains = self.chains
        atoms = chains.layout.atoms
        unmixed = self._components(~self.estimates.mixed) & (self._sweeps >= settings.PATIENCE)
        # Each start of tempering forgets all batches, so the small ones start together.
        due = self._sweeps >= self._variables[self._small].max(initial=0)
        plain = (chains.levels == 1) & chains.active & (atoms <= settings.MOST_TEMPERED)
        wanted = plain & (unmixed | (self._owed & due)) & self._components(self.open)
        share = atoms[wanted].sum() / max((atoms * chains.levels)[chains.active].sum(), 1)
        self._owed &= ~wanted
        wanted &= share * self.pace * settings.SWEEPS_TO_TEMPER < seconds
        return np.asarray(wanted | (plain & ~chains.valid().all(axis=0)))

    def _dispute(self) -> bool:
        """Let the atoms jump on which the runs of a large component are stuck apart, if any can."""
        chains = self.chains
        plain = (chains.levels == 1) & ~self._small & chains.valid().all(axis=0)
        # The first batches are too few to show that runs are stuck, but may show their camps.
        first = self.batches.steps == self._sweeps and len(self.batches) == BATCHES_PER_ESTIMATE
        stuck = (self.estimates.stuck | first) & self.open & self._estimates_of(plain)
        stuck &= np.ptp(self.estimates.by_run, axis=0) > settings.CLEARLY_APART
        if self._searches >= settings.MOST_DISPUTE_SEARCHES or not stuck.any():
            return False
        means = self._by_class(np.nan_to_num(self.estimates.by_run))
        found = chains.settle_disputes(self._by_class(stuck.astype(np.float64), 0.0) > 0, means)
        self._searches += found
        self.met_modes |= found
        return found

    def _revive(self) -> bool:
        """Start anew the runs that are stuck in a mode of no weight, and say if there were any.

        A mode weighs no more than its energy and its atoms' entropies together, and Z no less than
        any one world. The runs that are left must be enough to show if they disagree.
        """
        chains, stuck = self.chains, self._components(self.estimates.stuck & self.open)
        stuck &= (chains.levels == 1) & chains.valid().all(axis=0)
        if not stuck.any():
            return False
        p = np.nan_to_num(self.estimates.by_run[:, self._orbit_of]).clip(1e-12, 1 - 1e-12)
        by_atom = -p * np.log(p) - (1 - p) * np.log1p(-p)
        entropies = np.stack([sum_by(self._part_of, run, len(stuck)) for run in by_atom])
        energies = chains.energies() * chains.layout.scale.quantum
        most = energies + entropies
        margin = settings.NEGLIGIBLE_MODE + 4 * np.sqrt(chains.layout.atoms)
        lost = stuck & (most + margin < energies.max(axis=0))
        # A large component has entropy in plenty, and no heat that would join its modes. Where the
        # guess is in the better mode too, the entropy that both have is taken to cancel.
        for run in GUESSING:
            shared = settings.SHARED_ENTROPY * np.minimum(entropies, entropies[run])
            lost |= stuck & ~self._small & (most - shared + margin < energies[run])
        lost &= (~lost).sum(axis=0) >= settings.FEWEST_SURVIVORS
        if not lost.any():
            return False
        kept = ~lost[:, self.parts]
        means = (np.nan_to_num(self.estimates.by_run) * kept).sum(axis=0) / kept.sum(axis=0)
        guess = self._by_class(means, 0.0)
        self.met_modes = True
        chains.start(np.broadcast_to(guess, (len(lost), len(guess))), lost)
        return True
