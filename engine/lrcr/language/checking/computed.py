"""The tables of the hidden predicates that stand for comparisons and arithmetic."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from math import isfinite, prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lrcr.budget import poll
from lrcr.diagnostics import Diagnostic, Span
from lrcr.language import limits
from lrcr.language.checking.expressions import Calculation, Computed
from lrcr.language.checking.operations import TERMS, TESTS, number_of, text_of
from lrcr.language.checking.rules import CheckedFormula
from lrcr.language.syntax.nodes import Statement
from lrcr.language.syntax.text import REAL_DOMAINS
from lrcr.model.database import Domain, Facts
from lrcr.model.theory import Predicate


class _Refused(Exception):
    pass


def tabulate(
    rules: Sequence[tuple[Statement, CheckedFormula]],
    domains: Mapping[str, Domain],
    predicates: dict[str, Predicate],
    evidence: dict[str, Facts],
) -> Iterator[Diagnostic]:
    """Add each hidden predicate and its true atoms."""
    room = limits.TABLE
    for statement, rule in rules:
        for computed, node in rule.computed.items():
            if (name := computed.name) in predicates:
                continue
            span = statement.span(node)
            predicates[name] = Predicate(name, computed.domains, "built in", hidden=True, span=span)
            try:
                columns = [domains[domain] for domain in computed.domains]
                rows, tried = _true_rows(computed, columns, room)
                room -= tried
            except _Refused as refusal:
                code, message = refusal.args
                yield Diagnostic("error", code, message, span)
            else:
                if len(rows):
                    evidence[name] = _facts(rows, span)


def _facts(rows: NDArray[np.int64], span: Span) -> Facts:
    """The facts that make `rows` [atoms x arity] true."""
    lines = np.full(len(rows), span.line, dtype=np.int32)
    return Facts(rows, np.ones(len(rows), dtype=np.int8), (span.file,), np.zeros_like(lines), lines)


def _true_rows(
    computed: Computed, domains: list[Domain], room: int
) -> tuple[NDArray[np.int64], int]:
    """The true atoms [atoms x arity], and how many combinations were tried: `room` at most."""
    for domain in domains:
        if domain.size > len(domain.constants):
            message = (
                f"this needs a name for every member of '{domain.name}';"
                f" list them, as in {domain.name} = {{1, ..., {domain.size}}}"
            )
            raise _Refused("type-conflict", message)
    test = computed.test
    left, right = test.operands
    # For `$0 = term`, look the value up rather than try every one.
    solved = test.text == "=" and left.text == "$0" and not _mentions(right, "$0")
    solved = solved and domains[0].name not in REAL_DOMAINS
    shape = [1 if solved and not place else d.size for place, d in enumerate(domains)]
    if prod(shape) > room or len(shape) > limits.TABLE_AXES:
        message = f"this compares {prod(shape):,} combinations; a model may have {limits.TABLE:,}"
        raise _Refused("limit", message)
    if not all(domain.size for domain in domains):
        return np.empty((0, len(domains)), dtype=np.int64), 0
    if not solved:
        truth = np.broadcast_to(_values(test, domains, "t"), shape).astype(bool)
        return np.argwhere(truth).astype(np.int64), prod(shape)
    places = {text_of(name): place for place, name in enumerate(domains[0].constants)}
    values = np.broadcast_to(_values(right, domains, "t"), shape)
    found = np.array([places.get(value, -1) for value in values.ravel().tolist()]).reshape(shape)
    rows = np.argwhere(found >= 0).astype(np.int64)
    rows[:, 0] = found[found >= 0]
    return rows, prod(shape)


def _mentions(node: Calculation, leaf: str) -> bool:
    return node.text == leaf or any(_mentions(operand, leaf) for operand in node.operands)


def _values(
    node: Calculation, domains: list[Domain], wanted: str, real: bool = False
) -> NDArray[np.object_]:
    """Evaluate a calculation, with None where it is undefined. `wanted` is as `BuiltIn.takes`.

    With `real`, text that is a number is spelt in one way.
    The array has an axis for each argument: [members] if it is used, and [1] if not.
    """
    if not node.operands:
        place = int(node.text[1:]) if node.text[0] == "$" else -1
        names = domains[place].constants if place >= 0 else (node.text,)
        if wanted == "p" and place < 0:
            raise _Refused("type-conflict", "precedes takes two variables")
        column: Sequence[object] = range(len(names))
        if wanted == "t" and not real:
            column = list(map(text_of, names))
        elif wanted != "p":
            fraction = place >= 0 and domains[place].name in REAL_DOMAINS
            column = [_as(_read(name, wanted, fraction), wanted) for name in names]
        shape = [-1 if axis == place else 1 for axis in range(len(domains))]
        return np.array(column, dtype=object).reshape(shape)
    is_test = node.text in TESTS and len(node.operands) == 2
    takes, function = (TESTS if is_test else TERMS)[node.text]

    def apply(*operands: Any) -> Any:
        try:
            value = None if None in operands else function(*operands)
        except (ArithmeticError, ValueError, TypeError):
            return None
        return value if is_test or value is None else _as(value, wanted)

    poll()
    real = node.text == "=" and any(_is_real(operand, domains) for operand in node.operands)
    operands = [
        _values(o, domains, kind, real) for o, kind in zip(node.operands, takes, strict=True)
    ]
    return np.asarray(np.frompyfunc(apply, len(takes), 1)(*operands), dtype=object)


def _is_real(node: Calculation, domains: list[Domain]) -> bool:
    """Whether it is a fraction, a member of a domain of them, or a number that is worked out."""
    if node.operands:
        return TERMS[node.text].takes[0] == "n"
    if node.text[0] == "$":
        return domains[int(node.text[1:])].name in REAL_DOMAINS
    return isinstance(number_of(text_of(node.text)), float)


def _read(name: str, wanted: str, fraction: bool) -> float | str:
    number = number_of(text_of(name))
    if number is None:
        return name if wanted == "n" else text_of(name)
    return float(number) if fraction else number


def _as(value: float | str, wanted: str) -> float | str | None:
    """A value as a number or as text."""
    if isinstance(value, str):
        number = value if wanted == "t" else number_of(value)
        if number is None:
            raise _Refused("type-conflict", f"this works on numbers, and {value} is not one")
        return number
    if isinstance(value, int) and value.bit_length() > limits.INTEGER_BITS:
        message = f"this arithmetic gives numbers of more than {limits.INTEGER_BITS} bits"
        raise _Refused("limit", message)
    if not isfinite(value):
        return None
    return str(int(value) if value == int(value) else value) if wanted == "t" else value
