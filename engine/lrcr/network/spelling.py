"""Choose, by what it would cost, between spelling a quantifier out and making it a factor."""

from __future__ import annotations

import math
from collections.abc import Collection

from lrcr import tuning
from lrcr.model import logic
from lrcr.model.model import Model
from lrcr.network.blocks import split_domains
from lrcr.network.counts import as_choice
from lrcr.network.shattering import large_domains, large_in, named_members, nodes_of


def needed_factors(model: Model, ground: bool = False) -> set[str] | None:
    """The `factors` to shatter with, if there is a count or a costly exclusive argument."""
    if has_counts(model):
        return set() if ground else large_domains(model)
    ranging = {each.domains[n] for each in model.predicates.values() for n in each.exclusive}
    ranging = {name for name in ranging if model.domains[name].size > tuning.LARGE_BLOCK}
    if ground or not ranging or not (ranging := ranging & large_domains(model)):
        return None
    blocks = split_domains(model, named_members(model))
    ranging &= large_in(blocks)
    # A factor gives up recovery bit by bit, which is all that there is if counting cannot follow.
    countable = len(blocks.sizes) <= tuning.MOST_BLOCKS_TO_COUNT
    most = tuning.ALWAYS_SPELLED_OUT if countable else tuning.MOST_SPELLED_OUT
    return large_domains(model) if ranging and spelled_out_size(model, ranging) > most else None


def spelled_out_size(model: Model, domains: Collection[str]) -> int:
    """The groundings that are told apart once `domains` are split into their members."""

    def size(names: Collection[str]) -> int:
        own = [model.domains[name].size for name in names if name in domains]
        return math.prod(own) if own else 0

    def within(node: logic.Expression, outer: tuple[str, ...]) -> int:
        if isinstance(node, logic.Binder):
            outer += tuple(variable.domain for variable in node.variables)
        return max([size(outer), *(within(child, outer) for child in logic.children(node))])

    total = sum(size(each.domains) for each in model.predicates.values() if each.exclusive)
    for formula in model.theory.formulas:
        total += within(formula.body, tuple(variable.domain for variable in formula.variables))
    return total + sum(within(query.expression, ()) for query in model.queries)


def has_counts(model: Model) -> bool:
    return any(isinstance(node, logic.Count) for node in nodes_of(model))


def has_only_choices(model: Model) -> bool:
    """Whether each count is a hard formula that says at most one, or exactly one."""
    choices = sum(as_choice(formula) is not None for formula in model.formulas)
    return choices == sum(isinstance(node, logic.Count) for node in nodes_of(model))


def quantified_domains(model: Model) -> set[str]:
    binders = (node for node in nodes_of(model) if isinstance(node, logic.Binder))
    return {variable.domain for binder in binders for variable in binder.variables}
