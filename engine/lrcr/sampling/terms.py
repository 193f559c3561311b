"""A circuit's log weight as a polynomial in its nodes, in whole numbers.

A chain adds and subtracts the same terms billions of times. In whole numbers nothing drifts, and
one number can hold both the soft weight, in its low bits, and the hard pieces that are broken.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrcr.arrays import Floats, Ints, Mask, bit_rows, unique_rows
from lrcr.budget import OutOfReach, poll
from lrcr.network.propositions import polynomial
from lrcr.network.variables import NONE
from lrcr.sampling import settings
from lrcr.sampling.circuits import GateCircuit

#: The bits of a 64-bit number that an energy may use. A cluster move adds up a few energies.
_BITS = 59


class Scale(NamedTuple):
    """A soft weight is a multiple of `quantum`, and a broken hard piece weighs -2^`shift`."""

    quantum: float
    shift: int

    @property
    def hard(self) -> int:
        return 1 << self.shift

    def whole(self, weight: float) -> int:
        """A soft `weight`, or the largest that there is."""
        return min(round(weight / self.quantum), self.hard // 2)


class WeightedSets(NamedTuple):
    """Different sets of `nodes` [sets x width], each sorted, with their `weights` [sets]."""

    nodes: Ints
    weights: Ints

    @staticmethod
    def merged(parts: list[WeightedSets], width: int) -> WeightedSets:
        """The sum of `parts`, less the sets that come to nothing."""
        nodes = np.concatenate([np.zeros((0, width), np.int64), *(p.nodes for p in parts)])
        first, same = unique_rows(nodes)
        weights = np.zeros(len(first), np.int64)
        np.add.at(weights, same, np.concatenate([weights[:0], *(p.weights for p in parts)]))
        return WeightedSets(nodes[first], weights).where(weights != 0)

    def where(self, chosen: Mask | Ints) -> WeightedSets:
        return WeightedSets(self.nodes[chosen], self.weights[chosen])


class EnergyTerms:
    """The terms of `circuit` under the `weights` [formulas]. Raises OutOfReach if they are vast."""

    def __init__(self, circuit: GateCircuit, weights: Floats) -> None:
        self.circuit = circuit
        self.scale = _scale(circuit, weights)

        def whole(pieces: Ints) -> tuple[Ints, Ints]:
            formulas, soft = _weighed(circuit, weights, pieces)
            rounded = np.rint(soft / self.scale.quantum).astype(np.int64)
            return formulas, np.where(formulas < 0, self.scale.hard, rounded)

        #: [nodes]: what each adds when it is true, and the hard pieces that are counted with it as
        #: broken while all nodes are false.
        self.singles, self.blanks = np.zeros((2, circuit.nodes), np.int64)
        wide: dict[int, list[WeightedSets]] = {2: [], 3: []}
        bonds = []
        #: The pieces that count against two atoms being true together, a list for each formula.
        self.exclusions: list[tuple[WeightedSets, Ints]] = []
        #: The atoms of each piece over three, with its weight.
        self.trios: list[WeightedSets] = []
        for truth, atoms, pieces in circuit.tables:
            poll()
            formulas, own = whole(pieces)
            coefficients = polynomial(truth).ravel()
            if not coefficients[0]:
                np.subtract.at(self.blanks, atoms[formulas < 0, 0], self.scale.hard)
            for term in np.flatnonzero(coefficients[1:]) + 1:
                axes = np.flatnonzero(bit_rows(truth.ndim)[term])
                if len(axes) == 1:
                    np.add.at(self.singles, atoms[:, axes[0]], coefficients[term] * own)
                else:
                    wide[len(axes)].append(WeightedSets(atoms[:, axes], coefficients[term] * own))
            if truth.ndim == 2 and coefficients[3]:
                bonds.append(wide[2][-1])
                if not coefficients[1:3].any():
                    # A hard piece that is true only for both has forced them.
                    self.exclusions.append((bonds[-1], formulas))
            if truth.ndim == 3:
                self.trios.append(WeightedSets(atoms, own))
        formulas, own = whole(circuit.root_pieces)
        negated, hard = circuit.roots & 1, formulas < 0
        np.add.at(self.singles, circuit.roots >> 1, (1 - 2 * negated) * own)
        np.subtract.at(self.blanks, circuit.roots[hard & (negated == 0)] >> 1, self.scale.hard)
        self.pairs, self.triples = WeightedSets.merged(wide[2], 2), WeightedSets.merged(wide[3], 3)
        #: The part of `pairs` that comes from pieces over just those two atoms.
        self.bonds = WeightedSets.merged(bonds, 2) if self.trios else self.pairs


def _weighed(circuit: GateCircuit, weights: Floats, pieces: Ints) -> tuple[Ints, Floats]:
    """[`pieces`]: each one's formula or -1 if it is hard, and the soft weight of its groundings.

    Even over ground atoms they may be many, where a variable occurs only in the evidence.
    """
    own, real = circuit.network.pieces, np.flatnonzero(pieces != NONE)
    formulas, soft = np.full(len(pieces), -1), np.zeros(len(pieces))
    formulas[real] = own.formulas[pieces[real]]
    soft[real] = np.append(weights, 0)[formulas[real]] * own.counts[pieces[real]]
    return formulas, soft


def _scale(circuit: GateCircuit, weights: Floats) -> Scale:
    pieces = np.concatenate([circuit.root_pieces, *(each.pieces for each in circuit.tables)])
    formulas, soft = _weighed(circuit, weights, pieces)
    gates = circuit.gates
    steps = np.abs(gates.coefficients[circuit.graded[gates.owners - circuit.first_gate]]).sum()
    shift = _BITS - int((formulas < 0).sum() + steps).bit_length()
    # A term can be several times its piece's weight, and must stay below half of a hard piece.
    total = max(float(np.abs(soft).sum()), float(np.abs(weights).max(initial=1.0)))
    quantum = 16 * total / 2**shift
    if quantum > settings.COARSEST_WEIGHT:
        raise OutOfReach("its weights are too large for the chains to add up")
    return Scale(quantum, shift)
