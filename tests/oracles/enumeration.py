"""Exact answers from the definition: visit every world, or eliminate ground atoms one by one."""

import functools
import math

import numpy as np


def truth(formula, value):
    """`value` maps each atom occurrence, from left to right, to a boolean or an array of them."""
    kind, *parts = formula
    if kind == "atom":
        return np.asarray(value(tuple(parts)), bool)
    values = [truth(part, value) for part in parts]
    count = functools.reduce(np.add, [each.astype(int) for each in values], np.array(0))
    if kind == "implies":
        return ~values[0] | values[1]
    if kind == "iff":
        return values[0] == values[1]
    return count > 0 if kind == "or" else count == {"not": 0, "one": 1, "and": len(values)}[kind]


def occurrences(formula):
    kind, *parts = formula
    return [tuple(parts)] if kind == "atom" else [a for part in parts for a in occurrences(part)]


def log_weight(weight, true):
    return np.where(true, 0.0, -np.inf) if weight is None else weight * true


def log_total(values):
    return float(np.logaddexp.reduce(np.append(values, -np.inf)))


class Worlds:
    """Every assignment to the unknown atoms."""

    def __init__(self, spec):
        self.spec = spec
        atoms = spec.unknown_atoms()
        numbers = np.arange(2 ** len(atoms))
        self.columns = {atom: (numbers >> place) & 1 == 1 for place, atom in enumerate(atoms)}
        self.zeros = np.zeros(len(numbers))

    def value(self, atom):
        return self.columns[atom] if atom in self.columns else self.spec.value(atom)

    def logit(self, weights, true):
        true = np.broadcast_to(true, weights.shape)
        return log_total(weights[true]) - log_total(weights[~true])

    def weights(self):
        parts = (log_weight(w, truth(f, self.value)) for _, _, w, f in self.spec.groundings())
        return functools.reduce(np.add, parts, self.zeros)


def enumerate_worlds(spec):
    """log Z and each unknown atom's logit. No logits where Z is zero."""
    worlds = Worlds(spec)
    weights = worlds.weights()
    if (log_z := log_total(weights)) == -math.inf:
        return log_z, {}
    return log_z, {atom: worlds.logit(weights, true) for atom, true in worlds.columns.items()}


def ground_factors(spec):
    """(atoms, log table) for each ground formula and each unknown atom."""
    factors = [((atom,), np.zeros(2)) for atom in spec.unknown_atoms()]
    for _, _, weight, formula in spec.groundings():
        scope = tuple(dict.fromkeys(a for a in occurrences(formula) if spec.value(a) is None))
        grid = dict(zip(scope, np.indices((2,) * len(scope)), strict=True))
        true = truth(formula, lambda atom, grid=grid: grid.get(atom, spec.value(atom)))
        factors.append((scope, log_weight(weight, np.broadcast_to(true, (2,) * len(scope)))))
    return factors


def eliminate(factors, keep=(), widest=18):
    """The log table over `keep`, or None if a table would span more than `widest` atoms."""

    def multiply(some, scope):
        total = np.zeros((2,) * len(scope))
        for atoms, table in some:
            order = sorted(range(len(atoms)), key=lambda axis: scope.index(atoms[axis]))
            total = total + table.transpose(order).reshape([2 if a in atoms else 1 for a in scope])
        return total

    while True:
        near = {}
        for atoms, _ in factors:
            for atom in atoms:
                near.setdefault(atom, {atom: None}).update(dict.fromkeys(atoms))
        left = [atom for atom in near if atom not in keep]
        if not left:
            return multiply(factors, list(keep))
        atom = min(left, key=lambda each: len(near[each]))
        scope = list(near[atom])
        if len(scope) > widest:
            return None
        product = multiply([factor for factor in factors if atom in factor[0]], scope)
        factors = [factor for factor in factors if atom not in factor[0]]
        factors.append((tuple(scope[1:]), np.logaddexp(product[0], product[1])))
