"""Typed, function-free first-order formulas."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import field
from typing import cast

from lrcr.diagnostics import Span
from lrcr.records import record


@record(slots=True)
class Variable:
    name: str
    domain: str


@record(slots=True)
class Constant:
    """A member of a domain. `name` is as it prints, so a string keeps its quotes."""

    name: str
    domain: str


Term = Variable | Constant


@record(slots=True)
class Atom:
    predicate: str
    arguments: tuple[Term, ...] = ()
    span: Span | None = field(default=None, compare=False)


@record(slots=True)
class Equal:
    """Says that two terms of one domain are the same individual."""

    left: Term
    right: Term


@record(slots=True)
class Not:
    operand: Expression


@record(slots=True)
class And:
    """A conjunction. With no operands, it is true."""

    operands: tuple[Expression, ...]


@record(slots=True)
class Or:
    """A disjunction. With no operands, it is false."""

    operands: tuple[Expression, ...]


@record(slots=True)
class Implies:
    left: Expression
    right: Expression


@record(slots=True)
class Iff:
    left: Expression
    right: Expression


@record(slots=True)
class Exists:
    variables: tuple[Variable, ...]
    body: Expression


@record(slots=True)
class Forall:
    variables: tuple[Variable, ...]
    body: Expression


@record(slots=True)
class Summand:
    """A term of a Count: `coefficient` times the choices of `variables` that make `body` true."""

    variables: tuple[Variable, ...]
    body: Expression
    coefficient: int = 1


@record(slots=True)
class Count:
    """Says that its `summands` add up to at `least` and at `most` these. None is no bound.

    A counting quantifier has one summand, and a cardinality constraint one for each predicate.
    """

    summands: tuple[Summand, ...]
    least: int | None
    most: int | None


#: The nodes that bind `variables` in a `body`.
Binder = Exists | Forall | Summand
Expression = Atom | Equal | Not | And | Or | Implies | Iff | Count | Binder

TRUE = And(())
FALSE = Or(())


def children(expression: Expression) -> tuple[Expression, ...]:
    # Learnt models ask this of many thousands of nodes, and `match` is several times as slow.
    if type(expression) is Atom:
        return ()
    if isinstance(expression, (And, Or)):
        return expression.operands
    if isinstance(expression, Not):
        return (expression.operand,)
    if isinstance(expression, (Implies, Iff)):
        return (expression.left, expression.right)
    if isinstance(expression, (Exists, Forall, Summand)):
        return (expression.body,)
    return expression.summands if isinstance(expression, Count) else ()


def walk(expression: Expression) -> Iterator[Expression]:
    """Every node, parents first and left to right."""
    stack = [expression]
    while stack:
        node = stack.pop()
        yield node
        stack.extend(reversed(children(node)))


def terms(expression: Expression) -> tuple[Term, ...]:
    """The terms that stand directly in a node."""
    if isinstance(expression, Atom):
        return expression.arguments
    return (expression.left, expression.right) if isinstance(expression, Equal) else ()


def free_variables(expression: Expression) -> tuple[Variable, ...]:
    """The variables that no quantifier binds, in order of appearance."""
    # Loading asks this of every formula, and a pair of strings is quicker to hash than a term.
    found: dict[tuple[str, str], Variable] = {}
    stack = [expression]
    while stack:
        node = stack.pop()
        inner: tuple[Term, ...] = ()
        if type(node) is Atom:
            inner = node.arguments
        elif type(node) is Not:
            stack.append(node.operand)
        elif isinstance(node, (Exists, Forall, Summand)):
            inner = tuple(v for v in free_variables(node.body) if v not in node.variables)
        else:
            inner = terms(node)
            stack += reversed(children(node))
        for term in inner:
            if type(term) is Variable:
                found[term.name, term.domain] = term
    return tuple(found.values())


def conjunction(*operands: Expression) -> Expression:
    return operands[0] if len(operands) == 1 else And(operands)


def disjunction(*operands: Expression) -> Expression:
    return operands[0] if len(operands) == 1 else Or(operands)


def negation(operand: Expression) -> Expression:
    return operand.operand if isinstance(operand, Not) else Not(operand)


def requirements(expression: Expression) -> Iterator[Expression]:
    """The parts of a hard formula: its conjuncts, with their outer FORALLs left to be implied."""
    if isinstance(expression, And):
        for operand in expression.operands:
            yield from requirements(operand)
    elif isinstance(expression, Forall):
        yield from requirements(expression.body)
    else:
        yield expression


def rebuild(expression: Expression, change: Callable[[Expression], Expression]) -> Expression:
    """The same node, with `change` applied to each of its children."""
    match expression:
        case Not(operand):
            return Not(change(operand))
        case And(operands) | Or(operands):
            return type(expression)(tuple(map(change, operands)))
        case Implies(left, right) | Iff(left, right):
            return type(expression)(change(left), change(right))
        case Exists(variables, body) | Forall(variables, body):
            return type(expression)(variables, change(body))
        case Summand(variables, body, coefficient):
            return Summand(variables, change(body), coefficient)
        case Count(summands, least, most):
            return Count(cast(tuple[Summand, ...], tuple(map(change, summands))), least, most)
    return expression


def substitute(expression: Expression, values: Mapping[Term, Term]) -> Expression:
    """Replace free terms. The caller sees to it that no quantifier captures a replacement."""
    match expression:
        case Atom(predicate, arguments, span):
            return Atom(predicate, tuple(values.get(term, term) for term in arguments), span)
        case Equal(left, right):
            return Equal(values.get(left, left), values.get(right, right))
        case Exists(variables) | Forall(variables) | Summand(variables):
            values = {old: new for old, new in values.items() if old not in variables}
    return rebuild(expression, lambda child: substitute(child, values))
