"""Ground belief propagation, and ground RCR straight from §2 of the paper."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from tests.oracles.enumeration import Worlds, log_total, log_weight, occurrences, truth


@dataclass
class Edge:
    """One ground occurrence of an unknown atom. `clone` is a name such as `Aa_2b`."""

    clone: str
    binding: dict
    atom: tuple
    matters: bool
    recovered: bool = False
    w: float = 0.0
    w_clone: float = 0.0


def factors_of(spec):
    """For each ground formula: its edges, and its log table with an axis for each."""
    for number, binding, weight, formula in spec.groundings():
        atoms = occurrences(formula)
        unknown = sum(spec.value(atom) is None for atom in atoms)
        axes = iter(np.indices((2,) * unknown))
        true = truth(
            formula, lambda a, axes=axes: next(axes) if spec.value(a) is None else spec.value(a)
        )
        true = np.broadcast_to(true, (2,) * unknown)
        edges, seen = [], Counter()
        for atom in atoms:
            clone = f"{atom[0]}_{number}{chr(ord('a') + seen[atom[0]])}"
            seen[atom[0]] += 1
            if spec.value(atom) is None:
                matters = not np.array_equal(true.take(0, len(edges)), true.take(1, len(edges)))
                edges.append(Edge(clone, binding, atom, matters))
        yield edges, log_weight(weight, true)


def satisfies(binding, constraint):
    """Whether a grounding meets a constraint as lrcr prints it."""
    for name, relation, other in re.findall(r"(\w+) (=|!=|in|not in) (\{.*?\}|\w+)", constraint):
        allowed = other[1:-1].split(", ") if other[0] == "{" else [binding.get(other, other)]
        if (binding[name] in allowed) != (relation in ("=", "in")):
            return False
    return True


class GroundRcr:
    def __init__(self, spec):
        self.worlds = Worlds(spec)
        self.factors = list(factors_of(spec))
        self.edges = [edge for edges, _ in self.factors for edge in edges]

    def solve(self):
        """log Z of the compensated model, the atoms' logits, and each relaxed clone's, by id."""
        columns = self.worlds.columns
        total, joints = self.worlds.zeros, []
        for edges, table in self.factors:
            clones = [edge for edge in edges if not edge.recovered]
            settings = list(itertools.product((0, 1), repeat=len(clones)))
            joint = []
            for setting in settings:
                values = iter(setting)
                index = tuple(
                    columns[e.atom].astype(int) if e.recovered else next(values) for e in edges
                )
                bonus = sum(edge.w_clone * on for edge, on in zip(clones, setting, strict=True))
                joint.append(self.worlds.zeros + table[index] + bonus)
            summed = np.logaddexp.reduce(joint, axis=0)
            joints.append((clones, np.array(settings), np.array(joint) - summed))
            total = total + summed + sum(edge.w * columns[edge.atom] for edge in clones)
        logits = {atom: self.worlds.logit(total, true) for atom, true in columns.items()}
        clone_logits = {}
        for clones, settings, given in joints:
            mass = np.logaddexp.reduce(given + total, axis=1)
            for place, edge in enumerate(clones):
                clone_logits[id(edge)] = self.worlds.logit(mass, settings[:, place] == 1)
        return log_total(total), logits, clone_logits

    def iterate(self, damping):
        """Equation 7, on every relaxed equivalence at once."""
        _, logits, clone_logits = self.solve()
        for edge in self.edges:
            if not edge.recovered:
                w, w_clone = clone_logits[id(edge)] - edge.w_clone, logits[edge.atom] - edge.w
                edge.w = damping * edge.w + (1 - damping) * w
                edge.w_clone = damping * edge.w_clone + (1 - damping) * w_clone

    def corrected_log_z(self):
        relaxed = [edge for edge in self.edges if not edge.recovered]
        return self.solve()[0] - sum(np.logaddexp(0, edge.w + edge.w_clone) for edge in relaxed)


def belief_propagation(spec, iterations=250):
    """Sum-product in probabilities: the marginals and the Bethe log Z, or None if unsettled."""
    factors = [([edge.atom for edge in edges], np.exp(table)) for edges, table in factors_of(spec)]
    inbox = {atom: {} for atom in spec.unknown_atoms()}
    for number, (atoms, _) in enumerate(factors):
        for axis, atom in enumerate(atoms):
            inbox[atom][number, axis] = np.full(2, 0.5)

    def gathered(atom, without=None):
        product = np.ones(2)
        for key, message in inbox[atom].items():
            if key != without:
                product = product * message
                product /= product.sum()
        return product / product.sum()

    def weighed(number, without=None):
        atoms, table = factors[number]
        for axis, atom in enumerate(atoms):
            if axis != without:
                table = table * gathered(atom, (number, axis)).reshape(
                    (2,) + (1,) * (len(atoms) - axis - 1)
                )
        return table

    for _ in range(iterations):
        updates = {}
        for atom, messages in inbox.items():
            for number, axis in messages:
                message = np.moveaxis(weighed(number, axis), axis, 0).reshape(2, -1).sum(axis=1)
                updates[atom, (number, axis)] = message / message.sum()
        change = max(
            (abs(new - inbox[a][key]).max() for (a, key), new in updates.items()), default=0
        )
        for (atom, key), new in updates.items():
            inbox[atom][key] = (inbox[atom][key] + new) / 2
        if change < 1e-11:
            break
    else:
        return None

    def entropy(p):
        return -float((p[p > 0] * np.log(p[p > 0])).sum())

    log_z = sum((1 - len(inbox[atom])) * entropy(gathered(atom)) for atom in inbox)
    for number, (_, table) in enumerate(factors):
        belief = np.atleast_1d(weighed(number) / weighed(number).sum())
        log_z += entropy(belief) + float(
            belief[belief > 0] @ np.log(np.atleast_1d(table)[belief > 0])
        )
    return {atom: float(gathered(atom)[1]) for atom in inbox}, log_z
