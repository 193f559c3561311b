"""The shape of a formula: connectives over numbered leaves, each of which occurs once."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from lrcr.arrays import Ints, Mask

Connective = Literal["leaf", "not", "and", "or", "iff", "one"]


class Shape(NamedTuple):
    """A connective over operands, or a leaf. `one` holds where exactly one operand does."""

    connective: Connective
    operands: tuple[Shape, ...] = ()
    leaf: int = -1


Proposition = Shape | bool


@lru_cache(maxsize=1024)
def leaf(number: int) -> Shape:
    return Shape("leaf", (), number)


def negate(operand: Proposition) -> Proposition:
    if isinstance(operand, bool):
        return not operand
    return operand.operands[0] if operand.connective == "not" else Shape("not", (operand,))


def combine(connective: Connective, operands: Iterable[Proposition]) -> Proposition:
    """A node with every constant folded away."""
    nodes: list[Shape] = []
    true = false = 0
    for operand in operands:
        if operand is True:
            true += 1
        elif operand is False:
            false += 1
        else:
            nodes.append(operand)
    if connective == "not":
        return negate(nodes[0]) if nodes else not true
    if connective == "iff" and len(nodes) < 2:
        rest = nodes[0] if nodes else True
        return negate(rest) if false == 1 else rest
    if connective == "one" and true:
        return true == 1 and negate(combine("or", nodes))
    if (connective == "and" and false) or (connective == "or" and true):
        return connective == "or"
    if len(nodes) < 2:
        return nodes[0] if nodes else connective == "and"
    if connective in ("and", "or"):
        nodes = [
            operand
            for node in nodes
            for operand in (node.operands if node.connective == connective else (node,))
        ]
    return Shape(connective, tuple(nodes))


def substitute(proposition: Proposition, values: Mapping[int, Proposition]) -> Proposition:
    if isinstance(proposition, bool):
        return proposition
    if proposition.connective == "leaf":
        return values.get(proposition.leaf, proposition)
    operands = [
        values.get(each.leaf, each) if each.connective == "leaf" else substitute(each, values)
        for each in proposition.operands
    ]
    return combine(proposition.connective, operands)


def leaves(proposition: Proposition) -> list[int]:
    """The numbers of its leaves, left to right."""
    if isinstance(proposition, bool):
        return []
    if proposition.connective == "leaf":
        return [proposition.leaf]
    return [number for operand in proposition.operands for number in leaves(operand)]


def renumbered(proposition: Shape) -> Shape:
    """The same shape, with its leaves numbered from 0, left to right."""
    shape = substitute(proposition, {old: leaf(new) for new, old in enumerate(leaves(proposition))})
    assert isinstance(shape, Shape)
    return shape


@lru_cache(maxsize=4096)
def truth_table(proposition: Shape) -> Mask:
    """[2 x ... x 2]: the truth of `proposition`, with an axis for each leaf, left to right."""
    order = leaves(proposition)
    values = np.indices((2,) * len(order)).astype(bool)

    def evaluate(node: Shape) -> Mask:
        if node.connective == "leaf":
            return np.asarray(values[order.index(node.leaf)])
        true = np.sum([evaluate(operand) for operand in node.operands], axis=0)
        if node.connective == "or":
            return np.asarray(true > 0)
        if node.connective == "iff":
            return np.asarray(true != 1)
        return np.asarray(true == {"not": 0, "one": 1, "and": len(node.operands)}[node.connective])

    return evaluate(proposition)


def polynomial(table: Mask) -> Ints:
    """The coefficient of each product of atoms in a truth table [2 x ... x 2], in its shape."""
    coefficients = table.astype(np.int64)
    for axis in range(table.ndim):
        along = np.moveaxis(coefficients, axis, 0)
        along[1] -= along[0]
    return coefficients
