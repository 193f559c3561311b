"""Cut formulas into rules, which are narrow enough for a truth table.

A wide formula becomes a tree of narrow rules, joined by helper atoms. Helpers carry all the
formula's variables and are never relaxed, so the tree behaves as the one factor that it replaces.
"""

from __future__ import annotations

from functools import lru_cache

from lrcr import tuning
from lrcr.budget import poll, polled, under_way
from lrcr.model.model import Model
from lrcr.model.theory import Predicate
from lrcr.network import propositions
from lrcr.network.cloning import EQUALS, ClonedFormula, Clones, Leaf
from lrcr.network.counts import decided_predicates
from lrcr.network.helpers import SKOLEM
from lrcr.network.propositions import Connective, Proposition, Shape, combine, negate, substitute
from lrcr.records import record

# Widths are in thirds of an atom: a leaf that evidence always decides never reaches a table.
_OPEN, _DECIDED = 3, 1
#: The entries of a widest rule, with its helper.
WIDEST_TABLE = 2 ** (tuning.WIDEST_RULE // _OPEN + 1)


@record()
class Rule:
    """A whole formula if that is narrow, or else one node of its tree.

    Below the root, leaf 0 is a helper atom, and it is true just where `helper` is.
    """

    statement: int
    hard: bool
    shape: Proposition
    leaves: tuple[Leaf, ...]
    helper: Proposition | None = None

    @property
    def only_defines(self) -> bool:
        """Whether the rule asks nothing of its other atoms."""
        shape = self.shape
        return self.helper is not None and isinstance(shape, Shape) and shape.connective == "iff"


def narrow_rules(model: Model, clones: Clones) -> list[list[Rule]]:
    """Each statement's rules, the root last. Adds the helpers that they need to `clones`."""
    decided = {EQUALS} | decided_predicates(model)
    return [
        [_as_rule(place, each)]
        if _is_a_rule(each, clones.skolemized)
        else _Cutter(clones, place, decided).cut()
        for place, each in polled(enumerate(clones.statements))
    ]


def _is_a_rule(statement: ClonedFormula, skolemized: bool) -> bool:
    """Whether cutting would only renumber it, as it does the thousands in a learnt model."""
    narrow = len(statement.leaves) * _OPEN <= tuning.WIDEST_RULE
    return narrow and not (skolemized and statement.skolemized)


def _as_rule(place: int, statement: ClonedFormula) -> Rule:
    shape, order = _in_order(statement.shape)
    return Rule(place, statement.hard, shape, tuple([statement.leaves[n] for n in order]))


@lru_cache(maxsize=256)
def _in_order(shape: Proposition) -> tuple[Proposition, list[int]]:
    """The shape with its leaves numbered from left to right, and their numbers before."""
    if isinstance(shape, bool):
        return shape, []
    return propositions.renumbered(shape), propositions.leaves(shape)


class _Cutter:
    def __init__(self, clones: Clones, place: int, decided: set[str]) -> None:
        self.clones = clones
        self.place = place
        self.decided = decided
        self.statement = clones.statements[place]
        self.skolemized = self.statement.skolemized
        self.leaves = list(self.statement.leaves)
        self.rules: list[Rule] = []

    def cut(self) -> list[Rule]:
        under_way(f"cutting {self.statement.title} into rules", self.statement.span)
        shape = self.statement.shape
        self._add(shape if isinstance(shape, bool) else self._narrow(shape, True))
        return self.rules

    def _width(self, shape: Proposition) -> int:
        if isinstance(shape, bool):
            return 0
        if shape.connective == "leaf":
            return _DECIDED if self.leaves[shape.leaf].predicate in self.decided else _OPEN
        return sum(map(self._width, shape.operands))

    def _narrow(self, node: Shape, root: bool = False) -> Proposition:
        if node.connective == "leaf":
            return node
        poll()
        parts = [
            each if each.connective == "leaf" else self._narrow(each) for each in node.operands
        ]
        # A Skolem atom stays at the root. Inside a helper's rule, its sum could be negative.
        pinned = [part for part in parts if self._has_skolem(part)]
        parts = [part for part in parts if not self._has_skolem(part)]
        while sum(map(self._width, pinned + parts)) > tuning.WIDEST_RULE:
            if node.connective == "iff":
                widest = max((0, 1), key=lambda side: self._width(parts[side]))
                parts[widest] = self._name("and", [parts[widest]])
            else:
                assert root or node.connective != "one"
                parts = [self._name(node.connective, batch) for batch in self._batches(parts)]
        return combine(node.connective, pinned + parts)

    def _has_skolem(self, shape: Proposition) -> bool:
        return self.skolemized and any(
            self.leaves[number].predicate.startswith(SKOLEM)
            for number in propositions.leaves(shape)
        )

    def _batches(self, parts: list[Proposition]) -> list[list[Proposition]]:
        batches: list[list[Proposition]] = []
        room = 0
        for part in polled(parts):
            width = self._width(part)
            if width > room:
                batches.append([])
                room = tuning.WIDEST_HELPER
            batches[-1].append(part)
            room -= width
        return batches

    def _name(self, connective: Connective, parts: list[Proposition]) -> Proposition:
        """A helper atom that stands for `parts` under `connective`."""
        if len(parts) == 1 and self._width(parts[0]) <= _OPEN:
            return parts[0]
        name = f"#part{len(self.clones.helpers)}"
        domains = tuple(variable.domain for variable in self.statement.variables)
        self.clones.helpers[name] = Predicate(name, domains)
        self.leaves.append(Leaf(name, tuple(range(len(domains)))))
        helper = propositions.leaf(len(self.leaves) - 1)
        if connective == "one":
            self._add(combine("one", [negate(helper), *parts]), combine("or", parts))
        else:
            value = combine(connective, parts)
            self._add(combine("iff", [helper, value]), value)
        return helper

    def _add(self, shape: Proposition, helper: Proposition | None = None) -> None:
        poll()
        order = propositions.leaves(shape)
        numbers = {old: propositions.leaf(new) for new, old in enumerate(order)}
        self.rules.append(
            Rule(
                self.place,
                self.statement.hard or helper is not None,
                substitute(shape, numbers),
                tuple(self.leaves[number] for number in order),
                None if helper is None else substitute(helper, numbers),
            )
        )
