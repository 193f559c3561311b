"""The groups of atoms of which at most one is true, whether declared or stated as hard formulas.

`State(t, s) ^ State(t, r) => s = r.` says what `State(time, state?)` declares, and with
`EXIST s State(t, s).` it says what `state!` does. So do `EXIST<=1` and `EXIST=1`, once they are
spelled out. All keep their clones, and are relaxed as they are written. Only where a group is taken
whole are they known to be implied.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from lrcr.model.model import Model
from lrcr.network.blocks import Blocks
from lrcr.network.cloning import EQUALS, ClonedFormula, Leaf, Member
from lrcr.network.helpers import NO_CHOICE
from lrcr.network.propositions import Shape, leaves, truth_table


class Grouping(NamedTuple):
    """A predicate's atoms that differ only at the `arguments` are a group."""

    arguments: tuple[int, ...]
    needs_one: bool


class Groups(NamedTuple):
    """By predicate, and the numbers of the statements that say nothing else."""

    of: dict[str, Grouping]
    statements: set[int]


def find_groups(model: Model, statements: list[ClonedFormula], blocks: Blocks) -> Groups:
    """A predicate has one grouping at most. Formulas give one only over individuals told apart."""
    declared = [each for each in model.predicates.values() if each.exclusive]
    found = Groups({p.name: Grouping(p.exclusive, not p.at_most_one) for p in declared}, set())
    hard = [(place, each) for place, each in enumerate(statements) if each.hard and not each.counts]
    found.statements.update(place for place, each in hard if each.formula < 0 < each.number)
    written = [(place, each) for place, each in hard if each.formula >= 0]
    stated: dict[str, int] = {}
    for place, statement in written:
        if said := _at_most_one(statement) or _choice(model, statement):
            name, argument = said
            predicate = model.predicates.get(name)
            if predicate and not (predicate.hidden or predicate.exclusive):
                alone = blocks.all_alone([predicate.domains[argument]])
                if alone and stated.setdefault(name, argument) == argument:
                    found.of[name] = Grouping((argument,), False)
                    found.statements.add(place)
    for place, statement in written if stated else ():
        name = statement.leaves[0].predicate if statement.leaves else ""
        if name in stated and _lists_all(model, statement, stated[name], ("or", "one")):
            found.of[name] = Grouping((stated[name],), True)
            found.statements.add(place)
    return found


def _choice(model: Model, statement: ClonedFormula) -> tuple[str, int] | None:
    """The predicate and argument, if it is `EXIST=1` or `EXIST<=1` spelled out."""
    shape = statement.shape
    if not isinstance(shape, Shape) or shape.connective != "one":
        return None
    if statement.leaves[-1].predicate.startswith(NO_CHOICE):
        statement = replace(statement, shape=shape._replace(operands=shape.operands[:-1]))
    first = statement.leaves[0]
    places = range(len(first.arguments) if first.predicate in model.predicates else 0)
    found = ((first.predicate, n) for n in places if _lists_all(model, statement, n, ("one",)))
    return next(found, None)


def _at_most_one(statement: ClonedFormula) -> tuple[str, int] | None:
    """The predicate and argument, if it says that two true atoms do not differ just there."""
    if len(order := leaves(statement.shape)) != 3 or not isinstance(statement.shape, Shape):
        return None
    own = [statement.leaves[number] for number in order]
    equalities = [each for each in own if each.predicate == EQUALS]
    atoms = [each for each in own if each.predicate != EQUALS]
    if len(equalities) != 1 or atoms[0].predicate != atoms[1].predicate:
        return None
    table = truth_table(statement.shape)
    if table.sum() != 7 or table[tuple(int(each.predicate != EQUALS) for each in own)]:
        return None
    pairs = list(zip(atoms[0].arguments, atoms[1].arguments, strict=True))
    apart = [place for place, (left, right) in enumerate(pairs) if left != right]
    if len(apart) != 1 or set(pairs[apart[0]]) != set(equalities[0].arguments):
        return None
    every = _are_the_variables([*atoms[0].arguments, pairs[apart[0]][1]], statement)
    return (atoms[0].predicate, apart[0]) if every else None


def _lists_all(
    model: Model, statement: ClonedFormula, argument: int, connectives: tuple[str, ...]
) -> bool:
    """Whether one of the `connectives` joins one atom, with each member once at `argument`."""
    shape, first = statement.shape, statement.leaves[0]
    if not isinstance(shape, Shape) or shape.connective not in connectives:
        return False
    if any(operand.connective != "leaf" for operand in shape.operands):
        return False
    before, after = first.arguments[:argument], first.arguments[argument + 1 :]
    domain = model.domains[model.predicates[first.predicate].domains[argument]]
    if len(shape.operands) != domain.size:
        return False
    members = (Member(domain.name, number) for number in range(domain.size))
    wanted = {Leaf(first.predicate, (*before, member, *after)) for member in members}
    atoms = {statement.leaves[number]._replace(occurrence=-1) for number in leaves(shape)}
    return atoms == wanted and _are_the_variables([*before, *after], statement)


def _are_the_variables(arguments: list[int | Member], statement: ClonedFormula) -> bool:
    """Whether they are its variables, each once, so that it holds of every group."""
    count = len(statement.variables)
    return len(arguments) == count and set(arguments) == set(range(count))
