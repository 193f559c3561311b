"""A theory: the predicates and formulas of a model, without weights, individuals or evidence."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from lrcr.diagnostics import Span
from lrcr.model.logic import Expression, Variable
from lrcr.records import record


@record()
class Predicate:
    """A relation over `domains`, with what is assumed of its atoms.

    `closed` is the reason why unlisted atoms are false, or None where they are unknown. For each
    value of the other arguments, exactly one combination of the `exclusive` arguments is true (or
    at most one). A `hidden` predicate stands for a built-in or a function: it is closed, fully
    observed and never reported. A `fuzzy` one takes its values from evidence alone. One that
    `orders` belongs to a linear order, and the theory has its axioms from `orders.py`.
    """

    name: str
    domains: tuple[str, ...] = ()
    closed: str | None = None
    exclusive: tuple[int, ...] = ()
    at_most_one: bool = False
    hidden: bool = False
    span: Span | None = None
    fuzzy: bool = False
    orders: bool = False


class Formula(NamedTuple):
    """A hard formula, or a soft one whose weight comes from `Parameters`.

    `number` is its place in the file, from 1; formulas made from one statement share it.
    `variables` are the free ones of `constraint` and `body`, in order of appearance. Groundings
    that fail `constraint`, which holds only equalities and hidden predicates, are left out.
    `templates` are the variables written `+x`, whose constants may each be given a weight.
    """

    number: int
    hard: bool
    body: Expression
    variables: tuple[Variable, ...]
    span: Span
    constraint: Expression | None = None
    templates: tuple[Variable, ...] = ()


class Theory(NamedTuple):
    """What several databases can share. `formulas` are in the order of their numbers."""

    predicates: Mapping[str, Predicate]
    formulas: tuple[Formula, ...]

    @property
    def last_number(self) -> int:
        return self.formulas[-1].number if self.formulas else 0
