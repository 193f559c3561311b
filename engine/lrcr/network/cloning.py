"""First-order cloning (Definition 1): each formula as a shape over named atom occurrences."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from lrcr import tuning
from lrcr.budget import poll, polled, under_way
from lrcr.diagnostics import Error, Span
from lrcr.model import logic
from lrcr.model.logic import Variable
from lrcr.model.model import Model, WeightedFormula
from lrcr.model.theory import Predicate
from lrcr.network import adders
from lrcr.network.counts import CountDefinition, CountRewriter, Rewritten, as_choice
from lrcr.network.helpers import COUNT, NO_CHOICE, SKOLEM, TERM, is_helper, query_helper
from lrcr.network.individuals import Individuals
from lrcr.network.propositions import Proposition, combine, leaf, negate
from lrcr.network.quantifiers import Definition, Skolemizer
from lrcr.phrases import amount
from lrcr.records import record

EQUALS = "="


class Member(NamedTuple):
    """One individual, by its place in its domain."""

    domain: str
    number: int


class Leaf(NamedTuple):
    """An atom or an equality. An argument is a member, or the place of a variable in its rule.

    `occurrence` is -1 where there is nothing to clone.
    """

    predicate: str
    arguments: tuple[int | Member, ...]
    occurrence: int = -1


class Occurrence(NamedTuple):
    """An atom in a formula, which has a clone. `name` is that one's predicate: `Smokes_2b`."""

    name: str
    statement: int
    leaf: Leaf
    span: Span | None


@record()
class ClonedFormula:
    """A formula with no quantifiers: the model's own, an exclusive argument, or a definition.

    `formula` indexes the model's formulas, and is -1 for the other two. `number` names its clones,
    and is 0 in the definition of a helper, which has none.
    """

    number: int
    formula: int
    hard: bool
    variables: tuple[Variable, ...]
    shape: Proposition
    leaves: tuple[Leaf, ...]
    span: Span | None
    title: str

    @property
    def skolemized(self) -> bool:
        """Whether it is one of the two statements that define a Skolemized quantifier."""
        return any(each.predicate.startswith(SKOLEM) for each in self.leaves)

    @property
    def counts(self) -> bool:
        """Whether it reads a count, or defines what one adds up."""
        return any(each.predicate.startswith((COUNT, TERM)) for each in self.leaves)


@dataclass
class Clones:
    """Every formula over its clones, and every occurrence, in file order."""

    statements: list[ClonedFormula] = field(default_factory=list)
    occurrences: list[Occurrence] = field(default_factory=list)
    #: Predicates of our own, each a function of the model's atoms.
    helpers: dict[str, Predicate] = field(default_factory=dict)
    #: Whether any quantifier was Skolemized.
    skolemized: bool = False
    #: The counts that are left as factors.
    counters: list[CountDefinition] = field(default_factory=list)

    def named_members(self) -> set[Member]:
        leaves = (own for statement in self.statements for own in statement.leaves)
        return {
            argument for own in leaves for argument in own.arguments if isinstance(argument, Member)
        }


def clone(
    model: Model,
    individuals: Mapping[str, Individuals],
    large: Collection[str] = (),
    factors: Collection[str] | None = None,
) -> Clones:
    """Clone every occurrence. A quantifier repeats its own for each member of its domain.

    One over `large` domains is Skolemized instead, and the atoms under it are never relaxed.
    Counts are spelled out unless there are `factors`, which are as for `CountRewriter`.
    """
    cloner = _Cloner(model, individuals, large, factors)
    for place, formula in polled(enumerate(model.formulas)):
        cloner.add_formula(place, formula)
    number = max((formula.number for formula in model.formulas), default=0)
    for predicate in model.predicates.values():
        if predicate.exclusive:
            number += 1
            cloner.add_exclusive(number, predicate)
    for place, query in enumerate(model.queries):
        if not isinstance(query.expression, logic.Atom) and not query.conditional:
            cloner.add_query(place, number + 1 + place)
    return cloner.clones


def _letters(place: int) -> str:
    """a to z, then aa, ab and so on."""
    higher, last = divmod(place, 26)
    return (_letters(higher - 1) if higher else "") + chr(ord("a") + last)


def _outline(expression: logic.Expression, atoms: list[logic.Atom]) -> object:
    """Equal for expressions with the same connectives. Adds the `atoms`, left to right.

    The shape of an equality or a quantifier depends on its terms, so one equals no other.
    """
    kind = type(expression)
    if isinstance(expression, logic.Atom):
        atoms.append(expression)
        return kind
    if kind in (logic.Equal, logic.Exists, logic.Forall, logic.Count):
        return object()
    return kind, *[_outline(child, atoms) for child in logic.children(expression)]


_Binding = Mapping[Variable, int | Member]


class _Cloner:
    def __init__(
        self,
        model: Model,
        individuals: Mapping[str, Individuals],
        large: Collection[str],
        factors: Collection[str] | None,
    ) -> None:
        self.model = model
        self.individuals = individuals
        self.clones = Clones()
        self.skolemizer = Skolemizer(model, large, self.clones.helpers)
        self.rewriter = CountRewriter(model, self.clones.helpers, factors)
        self.seen: dict[tuple[int, str], int] = {}
        #: By outline, since a learnt model has thousands of formulas and only a few shapes.
        self.shapes: dict[object, Proposition] = {}
        self.leaves: list[Leaf] = []
        self.number = 0

    def add_formula(self, place: int, formula: WeightedFormula) -> None:
        title = f"formula {formula.number}"
        binding = {variable: column for column, variable in enumerate(formula.variables)}
        hard = formula.weight is None
        atoms: list[logic.Atom] = []
        outline = (_outline(formula.body, atoms), hard)
        if formula.constraint is not None:
            outline = ((outline[0], _outline(formula.constraint, atoms)), hard)
        if (known := self.shapes.get(outline)) is not None:
            self.number, self.leaves = formula.number, []
            for atom in atoms:
                self.leaves.append(self._atom(atom, binding))
            self._end(place, hard, formula.variables, known, formula.span, title)
            return
        if self.rewriter.factors is None and (choice := as_choice(formula)):
            self._add_choice(formula.number, place, formula.variables, choice, formula.span, title)
            return
        counted = self.rewriter.rewrite(formula.body)
        body, definitions = self.skolemizer.rewrite(counted.body)
        self._begin(formula.number, self._width(body), title, formula.span)
        shape = self._shape(body, binding)
        if formula.constraint is not None:
            applies = self._shape(formula.constraint, binding)
            shape = (
                combine("or", [negate(applies), shape])
                if hard
                else combine("and", [applies, shape])
            )
        if len(self.model.formulas) >= tuning.FEWEST_TO_MERGE:
            self.shapes[outline] = shape
        self._end(place, hard, formula.variables, shape, formula.span, title)
        self._add_definitions(definitions, formula.span, title)
        self._add_counts(counted, formula.number, place, formula.span, title)

    def add_exclusive(self, number: int, predicate: Predicate) -> None:
        kind = "at-most-one" if predicate.at_most_one else "exactly-one"
        title = f"the {kind} argument of {predicate.name}"
        everyone = [
            Variable(variable_name(place), domain) for place, domain in enumerate(predicate.domains)
        ]
        ranging = tuple(everyone[place] for place in predicate.exclusive)
        free = tuple(variable for variable in everyone if variable not in ranging)
        atom = logic.Atom(predicate.name, tuple(everyone), predicate.span)
        count = logic.Count((logic.Summand(ranging, atom),), int(not predicate.at_most_one), 1)
        if self.rewriter.covers(ranging):
            counted = self.rewriter.rewrite(count)
            self._add_hard(Definition(free, counted.body), number, -1, predicate.span, title)
            self._add_counts(counted, number, -1, predicate.span, title)
        else:
            self._add_choice(number, -1, free, count, predicate.span, title)

    def _add_choice(
        self,
        number: int,
        place: int,
        free: tuple[Variable, ...],
        count: logic.Count,
        span: Span | None,
        title: str,
    ) -> None:
        """Spell out a hard `count` of at most one atom, which needs no adders."""
        (summand,) = count.summands
        width = math.prod(self.model.domains[each.domain].size for each in summand.variables)
        self._begin(number, width, title, span)
        cases = self._bindings(summand.variables, {each: n for n, each in enumerate(free)})
        options = [self._shape(summand.body, each) for each in cases]
        if count.least != 1:
            domains = tuple(variable.domain for variable in free)
            options.append(self._helper(f"{NO_CHOICE}{len(self.clones.statements)}", domains))
        self._end(place, True, free, combine("one", options), span, title)

    def add_query(self, place: int, number: int) -> None:
        """`number` names the clones of what it counts in a factor, which takes them as relaxed."""
        query = self.model.queries[place]
        title = f"the query {query.text}"
        counted = self.rewriter.rewrite(query.expression)
        body, definitions = self.skolemizer.rewrite(counted.body)
        # Number 0 clones nothing: the atoms of a query are solved for together.
        self._begin(0, self._width(body), title, query.span)
        sides = [self._helper(query_helper(place), ()), self._shape(body, {})]
        self._end(-1, True, (), combine("iff", sides), query.span, title)
        self._add_definitions(definitions, query.span, title)
        self._add_counts(
            counted, number * (self.rewriter.factors is not None), -1, query.span, title
        )

    def _add_counts(
        self, counted: Rewritten, number: int, place: int, span: Span | None, title: str
    ) -> None:
        """Define the terms, whose atoms are cloned as the formula's are, and add them up."""
        for definition in counted.definitions:
            self._add_hard(definition, number, place, span, title)
        if self.rewriter.factors is not None:
            self.clones.counters += counted.counters
            return
        for counter in counted.counters:
            self._begin(0, counter.atoms, title, span)
            for gate in adders.spell_out(counter, self.model.domains, self.clones.helpers):
                self._add_hard(gate, 0, -1, span, title)

    def _add_hard(
        self, definition: Definition, number: int, place: int, span: Span | None, title: str
    ) -> None:
        variables, body = definition
        self._begin(number, self._width(body), title, span)
        binding = {variable: column for column, variable in enumerate(variables)}
        self._end(place, True, variables, self._shape(body, binding), span, title)

    def _add_definitions(
        self, definitions: list[Definition], span: Span | None, title: str
    ) -> None:
        """Nothing in them is cloned: a relaxed Skolem atom would have no probability."""
        for definition in definitions:
            self.clones.skolemized = True
            self._add_hard(definition, 0, -1, span, title)

    def _begin(self, number: int, width: int, title: str, span: Span | None) -> None:
        if width > tuning.MOST_OCCURRENCES:
            message = (
                f"{title} spells out to {amount(width)} atoms, and the limit is "
                f"{amount(tuning.MOST_OCCURRENCES)}; make the domain that it ranges over smaller"
            )
            raise Error([self.model.diagnostic("error", "too-large", message, span)])
        under_way(f"cloning {title}", span)
        self.number, self.leaves = number, []

    def _end(
        self,
        formula: int,
        hard: bool,
        variables: tuple[Variable, ...],
        shape: Proposition,
        span: Span | None,
        title: str,
    ) -> None:
        self.clones.statements.append(
            ClonedFormula(
                self.number, formula, hard, variables, shape, tuple(self.leaves), span, title
            )
        )

    def _width(self, expression: logic.Expression) -> int:
        """The atoms that `expression` has once its quantifiers are spelled out."""
        width = sum(map(self._width, logic.children(expression))) or 1
        if isinstance(expression, logic.Exists | logic.Forall):
            width *= math.prod(self.model.domains[v.domain].size for v in expression.variables)
        return width

    def _bindings(self, variables: tuple[Variable, ...], outer: _Binding) -> Iterator[_Binding]:
        sizes = [self.model.domains[variable.domain].size for variable in variables]
        for numbers in itertools.product(*map(range, sizes)) if all(sizes) else ():
            poll()
            members = (Member(v.domain, n) for v, n in zip(variables, numbers, strict=True))
            yield {**outer, **dict(zip(variables, members, strict=True))}

    def _shape(self, expression: logic.Expression, binding: _Binding) -> Proposition:
        if isinstance(expression, logic.Atom | logic.Equal):
            return self._leaf(expression, binding)
        if isinstance(expression, logic.Exists | logic.Forall):
            cases = self._bindings(expression.variables, binding)
            parts = [self._shape(expression.body, each) for each in cases]
            return combine("or" if isinstance(expression, logic.Exists) else "and", parts)
        parts = [self._shape(child, binding) for child in logic.children(expression)]
        match expression:
            case logic.Not():
                return negate(parts[0])
            case logic.Implies():
                return combine("or", [negate(parts[0]), parts[1]])
            case logic.Iff():
                return combine("iff", parts)
        return combine("and" if isinstance(expression, logic.And) else "or", parts)

    def _leaf(self, expression: logic.Atom | logic.Equal, binding: _Binding) -> Proposition:
        if isinstance(expression, logic.Atom):
            return self._add(self._atom(expression, binding))
        arguments = tuple(self._argument(term, binding) for term in logic.terms(expression))
        if arguments[0] == arguments[1] or all(isinstance(a, Member) for a in arguments):
            return arguments[0] == arguments[1]
        return self._add(Leaf(EQUALS, arguments))

    def _atom(self, atom: logic.Atom, binding: _Binding) -> Leaf:
        """Its leaf, which is recorded as an occurrence if it has a clone."""
        arguments = tuple([self._argument(term, binding) for term in atom.arguments])
        predicate, occurrences = atom.predicate, self.clones.occurrences
        if not self.number or is_helper(predicate) or self.model.predicates[predicate].hidden:
            return Leaf(predicate, arguments)
        earlier = self.seen.get((self.number, predicate), 0)
        self.seen[self.number, predicate] = earlier + 1
        name = f"{predicate}_{self.number}{_letters(earlier)}"
        own = Leaf(predicate, arguments, len(occurrences))
        occurrences.append(Occurrence(name, len(self.clones.statements), own, atom.span))
        return own

    def _argument(self, term: logic.Term, binding: _Binding) -> int | Member:
        if isinstance(term, Variable):
            return binding[term]
        if term.name[0] == adders.NUMBERED:
            return Member(term.domain, int(term.name))
        number = self.individuals[term.domain].number(term.name)
        assert number is not None, "the model names every constant in its formulas"
        return Member(term.domain, number)

    def _helper(self, name: str, domains: tuple[str, ...]) -> Proposition:
        self.clones.helpers[name] = Predicate(name, domains)
        return self._add(Leaf(name, tuple(range(len(domains)))))

    def _add(self, new: Leaf) -> Proposition:
        self.leaves.append(new)
        return leaf(len(self.leaves) - 1)


def variable_name(place: int) -> str:
    return "xyzw"[place] if place < 4 else f"x{place + 1}"
