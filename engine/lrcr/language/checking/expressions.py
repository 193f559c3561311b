"""A typed syntax tree to logic. Functions and arithmetic become hidden predicates here."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

from lrcr.language.checking.declarations import Use
from lrcr.language.checking.operations import number_of
from lrcr.language.checking.variables import RELATIONS, Typing
from lrcr.language.dialects.meanings import is_home_constant
from lrcr.language.syntax.lexer import spelling
from lrcr.language.syntax.nodes import Node
from lrcr.language.syntax.text import REAL_DOMAINS
from lrcr.language.wording import fresh_names
from lrcr.model import logic
from lrcr.model.logic import And, Atom, Constant, Equal, Expression, Not, Term, Variable

_OPERATORS = {"plus": "+", "minus": "-", "times": "*", "dividedBy": "/", "mod": "%"}
_STEPS = {"succ": "+", "++": "+", "--": "-"}


class FormulaPart(NamedTuple):
    """One of the formulas that a statement stands for. It is hard if `weight` is None.

    It has the `extra` variables even if it does not mention them. `templates` are those written
    `+x`. Where a weight is split, each of its `clauses` parts holds the whole weight, and `clause`
    counts them from 0. A `derived` weight follows from factors or probabilities, and cannot be set.
    """

    weight: float | None
    body: Expression
    constraint: Expression | None = None
    extra: tuple[Variable, ...] = ()
    templates: tuple[Variable, ...] = ()
    clause: int = 0
    clauses: int = 1
    derived: bool = False


class Calculation(NamedTuple):
    """An operator on operands; or, with none, a constant or the argument `$0`, `$1`, ..."""

    text: str
    operands: tuple[Calculation, ...] = ()

    def __str__(self) -> str:
        if not self.operands:
            return self.text
        if self.text.isidentifier():
            return f"{self.text}({', '.join(map(str, self.operands))})"
        sides = (
            f"({o})" if o.operands and not o.text.isidentifier() else str(o) for o in self.operands
        )
        return f" {self.text} ".join(sides)


class Computed(NamedTuple):
    """A hidden predicate that is true where `test` holds of its arguments."""

    test: Calculation
    domains: tuple[str, ...]

    @property
    def name(self) -> str:
        return _name(self)


@lru_cache(maxsize=256)
def _name(computed: Computed) -> str:
    """Each of the thousands of formulas of a learnt chain asks for the same one."""
    return f"{computed.test} @{','.join(computed.domains)}"


class _Scope(NamedTuple):
    """The variables that stand for terms within one quantifier, or within the whole formula."""

    quantifier: Node | None
    definitions: dict[tuple[str, tuple[Term, ...]], Atom]
    variables: list[Variable]


class Builder:
    """Turns the parts of one formula that `typing` found no fault in into expressions."""

    def __init__(self, typing: Typing) -> None:
        self._typing = typing
        self._span = typing.statement.span
        self._scopes = [_Scope(None, {}, [])]
        self._fresh = fresh_names({slot.name for slot in typing.slots})
        self.constants: dict[tuple[str, str], None] = {}
        self.computed: dict[Computed, Node] = {}

    @property
    def definitions(self) -> list[Atom]:
        """What ties each stand-in that no quantifier binds to its term."""
        return list(self._scopes[0].definitions.values())

    def formula(self, node: Node) -> Expression:
        kind = node.kind
        if kind == "call" or kind == "name":
            return self._atom(node)
        if kind == "compare":
            return self._compare(node, node.text, *node.children)
        if kind == "quantifier":
            return self._quantifier(node)
        if kind == "cardinality":
            from lrcr.language.checking.counts import cardinality

            return cardinality(self._typing.statement, node, self._typing.signatures)
        operands = tuple(map(self.formula, node.children))
        match kind:
            case "and":
                return And(operands)
            case "or":
                return logic.Or(operands)
            case "not":
                return Not(operands[0])
            case "implies":
                return logic.Implies(*operands)
            case "if":
                return logic.Implies(*reversed(operands))
            case "iff":
                return logic.Iff(*operands)
        return operands[0]

    def _atom(self, node: Node) -> Expression:
        if plain := self._typing.plain_at.get(node.start):
            self.constants.update(plain.constants)
            return Atom(node.text, plain.terms, self._span(node))
        signature = self._typing.signatures.get(node.text)
        if signature is None:
            return self._compare(node, RELATIONS[node.text], *node.children[1:])
        arguments = tuple(map(self._term, node.children[1:], signature.domains))
        return Atom(node.text, arguments, self._span(node))

    def _term(self, node: Node, domain: str) -> Term:
        if slot := self._typing.slot(node):
            return slot.variable
        if node.kind == "group":
            return self._term(_inside(node), domain)
        if self._typing.is_computed(node):
            inputs: list[Term] = [Variable("", domain)]
            test = Calculation("=", (Calculation("$0"), self._calculation(node, inputs)))
            return self._stand_in(node, self._hidden(node, test, inputs), domain, inputs[1:])
        if node.kind == "call":
            function = self._typing.signatures[node.text]
            arguments = list(map(self._term, node.children[1:], function.domains))
            return self._stand_in(node, function.relation, function.result or domain, arguments)
        name = self._constant(node)
        self.constants[domain, name] = None
        self._typing.uses.append(Use("constant", name, domain, node))
        return Constant(name, domain)

    def _constant(self, node: Node) -> str:
        if node.kind == "marked":
            return spelling(self._typing.statement.text[node.start : node.end])
        return self._typing.dialect.constant(node.text)

    def _stand_in(self, node: Node, relation: str, domain: str, arguments: list[Term]) -> Term:
        """A new variable for a term, defined inside the innermost quantifier that it depends on."""
        binders = [slot.binder for slot in map(self._typing.slot, node.walk()) if slot]
        inner = (s for s in reversed(self._scopes) if any(s.quantifier is b for b in binders))
        scope = next(inner, self._scopes[0])
        key = relation, tuple(arguments)
        if key not in scope.definitions:
            scope.variables.append(Variable(next(self._fresh), domain))
            atom = Atom(relation, (scope.variables[-1], *arguments), self._span(node))
            scope.definitions[key] = atom
        return scope.definitions[key].arguments[0]

    def _compare(self, node: Node, sign: str, left: Node, right: Node) -> Expression:
        typing = self._typing
        left, right = _inside(left), _inside(right)
        one, other = typing.domain_of(left), typing.domain_of(right)
        plain = not typing.is_computed(left) and not typing.is_computed(right)
        # 0.5 and 0.50 are two constants, and one number.
        plain &= one not in REAL_DOMAINS and other not in REAL_DOMAINS
        if plain and sign in ("=", "!=") and (one == other or not one or not other):
            if domain := one or other:
                equal = Equal(self._term(left, domain), self._term(right, domain))
                return equal if sign == "=" else Not(equal)
            same = self._constant(left) == self._constant(right)
            return logic.TRUE if same == (sign == "=") else logic.FALSE
        inputs: list[Term] = []
        sides = self._calculation(left, inputs), self._calculation(right, inputs)
        # The table for '!=' would be nearly full.
        test = Calculation("=" if sign == "!=" else sign, sides)
        atom = Atom(self._hidden(node, test, inputs), tuple(inputs), self._span(node))
        return Not(atom) if sign == "!=" else atom

    def _calculation(self, node: Node, inputs: list[Term]) -> Calculation:
        node = _inside(node)
        if self._typing.is_computed(node):
            children = node.children[node.kind == "call" :]
            operands = tuple(self._calculation(child, inputs) for child in children)
            if node.text in _STEPS:
                return Calculation(_STEPS[node.text], (*operands, Calculation("1")))
            return Calculation(_OPERATORS.get(node.text, node.text), operands)
        domain = self._typing.domain_of(node)
        if domain is None:
            name = self._constant(node)
            bare = is_home_constant(name) or number_of(name) is not None
            return Calculation(name if bare else f'"{name}"')
        term = self._term(node, domain)
        if term not in inputs:
            inputs.append(term)
        return Calculation(f"${inputs.index(term)}")

    def _hidden(self, node: Node, test: Calculation, inputs: list[Term]) -> str:
        computed = Computed(test, tuple(term.domain for term in inputs))
        self.computed.setdefault(computed, node)
        return computed.name

    def _quantifier(self, node: Node) -> Expression:
        self._scopes.append(_Scope(node, {}, []))
        body = self.formula(node.children[-1])
        scope = self._scopes.pop()
        slots = filter(None, map(self._typing.slot, node.children[:-1]))
        variables = tuple(slot.variable for slot in slots)
        defined = tuple(scope.definitions.values())
        if node.text == "forall":
            body = logic.Implies(logic.conjunction(*defined), body) if defined else body
            return logic.Forall((*variables, *scope.variables), body)
        body = logic.conjunction(*defined, body)
        if node.text == "exists":
            return logic.Exists((*variables, *scope.variables), body)
        from lrcr.language.checking.counts import counting

        # A stand-in has one value at most, so counting it too changes nothing.
        return counting(node, (*variables, *scope.variables), body)


def _inside(node: Node) -> Node:
    while node.kind == "group":
        node = node.children[0].children[0]
    return node
