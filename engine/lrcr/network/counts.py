"""Counts as helper atoms: one for each thing counted, and one for whether the sum is in bounds.

`EXIST<=2 y body` becomes a helper H over the body's other variables. A hard formula `T <=> body`
defines a term T over those and y. What ties H to its terms is either one factor (`bounds.py`), or
is spelled out as adders (`adders.py`). Each helper is a function of the model's atoms.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from lrcr.model import logic
from lrcr.model.logic import (
    And,
    Atom,
    Count,
    Exists,
    Expression,
    Forall,
    Iff,
    Implies,
    Summand,
    Variable,
)
from lrcr.model.model import Model, WeightedFormula
from lrcr.model.theory import Predicate
from lrcr.network.helpers import COUNT, TERM
from lrcr.network.quantifiers import Definition


class Term(NamedTuple):
    """The helper `predicate` is over a counter's free variables, and then the `bound` ones."""

    predicate: str
    bound: tuple[Variable, ...]
    coefficient: int


class CountDefinition(NamedTuple):
    """The helper `output` is true of `free` where the true `terms` add up to `least` to `most`.

    Some sums are within those bounds, and some are not.
    """

    output: str
    free: tuple[Variable, ...]
    terms: tuple[Term, ...]
    least: int
    most: int
    #: How many atoms one sum has.
    atoms: int


class Rewritten(NamedTuple):
    """A formula with helpers for its counts, and what gives those their meaning."""

    body: Expression
    definitions: list[Definition]
    counters: list[CountDefinition]


def decided_predicates(model: Model) -> set[str]:
    """Those whose atoms all have their values from the evidence and the closed world."""
    return {
        name
        for name, predicate in model.predicates.items()
        if predicate.closed
        and not (name in model.evidence and (model.evidence[name].values < 0).any())
    }


def as_choice(formula: WeightedFormula) -> Count | None:
    """Its body, if it is hard and says that at most one or exactly one of some atoms is true."""
    body = formula.body
    if not isinstance(body, Count) or formula.weight is not None or formula.constraint:
        return None
    plain = [each.coefficient == 1 and type(each.body) is Atom for each in body.summands]
    return body if plain == [True] and body.most == 1 and (body.least or 0) <= 1 else None


class CountRewriter:
    """Takes the counts out of formulas, and adds their predicates to `helpers`.

    `factors` is None if they are to be spelled out. Otherwise it holds the domains over which EXIST
    is a count too, as "at least one", and FORALL, as "no counterexample".
    """

    def __init__(
        self, model: Model, helpers: dict[str, Predicate], factors: Collection[str] | None
    ) -> None:
        self._domains = model.domains
        self._decided = set[str]() if factors is None else decided_predicates(model)
        self._helpers, self.factors = helpers, factors

    def covers(self, variables: tuple[Variable, ...]) -> bool:
        """Whether a quantifier over these is a count."""
        return any(variable.domain in (self.factors or ()) for variable in variables)

    def _is_count(self, node: Expression) -> bool:
        quantifier = isinstance(node, Exists | Forall) and self.covers(node.variables)
        return quantifier or isinstance(node, Count)

    def rewrite(self, expression: Expression) -> Rewritten:
        found = Rewritten(expression, [], [])
        if not any(map(self._is_count, logic.walk(expression))):
            return found
        return found._replace(body=self._rewritten(expression, found))

    def _rewritten(self, node: Expression, found: Rewritten) -> Expression:
        if isinstance(node, And):
            parts = (self._simplified(n) if isinstance(n, Count) else n for n in node.operands)
            node = And(_merged(tuple(parts)))
        if not self._is_count(node):
            return logic.rebuild(node, lambda child: self._rewritten(child, found))
        if isinstance(node, Exists):
            node = Count((Summand(node.variables, node.body),), 1, None)
        elif isinstance(node, Forall):
            node = Count((Summand(node.variables, logic.negation(node.body)),), None, 0)
        assert isinstance(node, Count)
        node = self._simplified(node)
        return self._helper_for(node, found) if isinstance(node, Count) else node

    def _simplified(self, count: Count) -> Expression:
        """With no constant term, no common divisor and both bounds; or else its truth."""
        sized = [(summand, summand.coefficient * self._size(summand)) for summand in count.summands]
        fixed = sum(total for summand, total in sized if summand.body == logic.TRUE)
        sized = [
            (summand, total) for summand, total in sized if total and summand.body != logic.TRUE
        ]
        lowest = sum(min(total, 0) for _, total in sized)
        highest = sum(max(total, 0) for _, total in sized)
        unit = math.gcd(*(summand.coefficient for summand, _ in sized)) or 1
        least = lowest if count.least is None else max(lowest, count.least - fixed)
        most = highest if count.most is None else min(highest, count.most - fixed)
        least, most = -(-least // unit), most // unit
        if least > most or (least * unit, most * unit) == (lowest, highest):
            return logic.FALSE if least > most else logic.TRUE
        summands = (
            replace(summand, coefficient=summand.coefficient // unit) for summand, _ in sized
        )
        return Count(tuple(summands), least, most)

    def _helper_for(self, count: Count, found: Rewritten) -> Atom:
        free, least, most = logic.free_variables(count), count.least, count.most
        assert least is not None, "it is simplified"
        assert most is not None, "it is simplified"
        output, terms = self._declared(COUNT, free), []
        for summand in count.summands:
            variables = (*free, *summand.variables)
            term = self._declared(TERM, variables)
            terms.append(Term(term.predicate, summand.variables, summand.coefficient))
            # The outer definition goes first, as its atoms do in the text.
            place = len(found.definitions)
            body = self._rewritten(summand.body, found)
            found.definitions.insert(place, Definition(variables, self._definition(term, body)))
        atoms = sum(map(self._size, count.summands))
        found.counters.append(
            CountDefinition(output.predicate, free, tuple(terms), least, most, atoms)
        )
        return output

    def _definition(self, term: Atom, body: Expression) -> Expression:
        """A factor needs no term where a closed world makes it false, as it mostly does."""
        parts = body.operands if isinstance(body, And) else (body,)
        known = [part for part in parts if self.factors is not None and self._is_closed(part)]
        if not known:
            return Iff(term, body)
        rest = logic.conjunction(*(part for part in parts if part not in known))
        return Implies(logic.conjunction(*known), Iff(term, rest))

    def _is_closed(self, node: Expression) -> bool:
        return isinstance(node, Atom) and node.predicate in self._decided

    def _size(self, summand: Summand) -> int:
        return math.prod(self._domains[variable.domain].size for variable in summand.variables)

    def _declared(self, kind: str, variables: tuple[Variable, ...]) -> Atom:
        name = f"{kind}{len(self._helpers)}"
        self._helpers[name] = Predicate(name, tuple(variable.domain for variable in variables))
        return Atom(name, variables)


def _merged(operands: tuple[Expression, ...]) -> tuple[Expression, ...]:
    """Conjuncts, with those that bound the same sum as one: `9 <= |P| <= 11` counts once."""
    kept: dict[object, Expression] = {}
    for place, node in enumerate(operands):
        key = node.summands if isinstance(node, Count) else place
        if isinstance(last := kept.get(key), Count) and isinstance(node, Count):
            lows = [bound for bound in (node.least, last.least) if bound is not None]
            highs = [bound for bound in (node.most, last.most) if bound is not None]
            node = Count(node.summands, max(lows, default=None), min(highs, default=None))
        kept[key] = node
    return tuple(kept.values())
