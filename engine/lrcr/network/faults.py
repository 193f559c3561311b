"""The errors that shattering can end in."""

from __future__ import annotations

import math

import numpy as np

from lrcr import tuning
from lrcr.arrays import Ints, find
from lrcr.budget import memory_limit, memory_needed
from lrcr.diagnostics import Diagnostic, Error, Unsatisfiable
from lrcr.model.database import UNKNOWN
from lrcr.model.model import Model
from lrcr.model.parameters import LARGEST_WEIGHT
from lrcr.network.blocks import Blocks, stacked
from lrcr.network.cloning import ClonedFormula, Leaf
from lrcr.network.families import Alike, argument_blocks
from lrcr.network.individuals import Individuals
from lrcr.network.joins import UNBOUND
from lrcr.network.room import MOST_EDGES, Room, TooManyPieces
from lrcr.phrases import amount, in_bytes


def check_sizes(model: Model, ground: bool) -> None:
    """Refuse what memory, or the range of a double, cannot hold."""
    for domain in model.domains.values():
        size = f"{domain.name} has {amount(domain.size)} members"
        if domain.size > tuning.LARGEST_DOMAIN:
            message = f"{size}, and the limit is 10^15"
        elif ground and domain.size * tuning.BYTES_PER_CLASS > memory_limit():
            needed = memory_needed(domain.size * tuning.BYTES_PER_CLASS)
            message = f"{size}: grounding it takes {needed}; use the lifted engine"
        else:
            continue
        raise Error([model.diagnostic("error", "too-large", message, domain.span)])
    sizes = {name: domain.size for name, domain in model.domains.items()}
    products = [(each.domains, each.span) for each in model.predicates.values()]
    products += [(tuple(v.domain for v in each.variables), each.span) for each in model.formulas]
    for domains, span in products:
        if math.prod(sizes[domain] for domain in domains) > 10**60:
            message = "this has more than 10^60 groundings, which is the limit"
            raise Error([model.diagnostic("error", "too-large", message, span)])
    for formula in model.formulas:
        if not abs(formula.weight or 0) <= LARGEST_WEIGHT:
            message = (
                "a weight beyond 10^9 leaves too few digits for the others; "
                "a formula that must hold ends in a period and has no weight"
            )
            raise Error([model.diagnostic("error", "too-large", message, formula.span)])


def too_many_pieces(
    model: Model, formula: Alike, excess: TooManyPieces, room: Room, ground: bool
) -> Error:
    """The refusal of a network, at the `formula` that does most to make it too large."""
    advice = (
        "use the lifted engine, or smaller domains"
        if ground
        else "closing a predicate that has evidence (--closed), a narrower query or fewer named "
        "constants would help"
    )
    count, size = excess.count, excess.size
    if room.fits(size, recovering=False):
        advice = f"--recover none takes about {in_bytes(size.peak(False))}, and {advice}"
    cost = f"takes {memory_needed(size.peak(room.recovering))}"
    if size.peak(room.recovering) <= room.limit:
        cost = f"has {amount(size.edges)} atoms in them, and the limit is {amount(MOST_EDGES)}"
    among = f", of {amount(size.pieces)} in all" * (size.pieces > count + 1)
    verb = "have" if len(formula.places) > 1 else "has"
    message = (
        f"{formula.title} {verb} {amount(count)} groundings or so to tell apart{among}: the "
        f"model {cost}; {advice}"
    )
    return Error([model.diagnostic("error", "too-large", message, formula.statement.span)])


def violation(model: Model, statement: ClonedFormula, blocks: Blocks, row: Ints) -> Error:
    """Name the hard formula, a grounding that breaks it, and the evidence on that grounding.

    `row` [variables] has that grounding's blocks.
    """
    names = {name: Individuals(domain).name for name, domain in model.domains.items()}
    bindings = [
        f"{variable.name} = {names[variable.domain](int(blocks.first[block]))}"
        for variable, block in zip(statement.variables, row.tolist(), strict=True)
        if block != UNBOUND
    ]
    notes: list[Diagnostic] = []
    reasons = []
    for leaf in dict.fromkeys(each._replace(occurrence=-1) for each in statement.leaves[:1000]):
        if observed := _observed(model, leaf, blocks, row):
            reasons.append(observed[0])
            notes += observed[1]
    # In a wide formula, the few atoms that are true are the likelier culprits.
    if len(reasons) > tuning.MOST_REASONS:
        reasons.sort(key=lambda reason: not reason.endswith("true"))
        reasons[tuning.MOST_REASONS :] = [f"and {len(reasons) - tuning.MOST_REASONS:,} more"]
        notes = [note for note in notes if note.message in reasons]
    where = f" for {', '.join(bindings)}" if bindings else ""
    title = f"hard {statement.title}" if statement.formula >= 0 else statement.title
    if statement.formula >= 0 and statement.span and not statement.leaves:
        # Sizes alone decide it, so there is no evidence to show, and its text says most.
        span = statement.span
        line = model.diagnostic("error", "contradiction", "", span).source_line
        text = line[span.column - 1 : span.end_column - 1].rstrip(". ")
        title = f"the constraint {text}" if "|" in text and span.line == span.end_line else title
    message = (
        f"the evidence contradicts {title}{where}: {'; '.join(dict.fromkeys(reasons))}"
        if reasons
        else f"{title} cannot hold{where}"
    )
    return Unsatisfiable(
        [model.diagnostic("error", "contradiction", message, statement.span), *notes]
    )


def _observed(
    model: Model, leaf: Leaf, blocks: Blocks, row: Ints
) -> tuple[str, list[Diagnostic]] | None:
    predicate = model.predicates.get(leaf.predicate)
    arguments = stacked(argument_blocks(leaf, row[None, :], blocks), 1)
    if predicate is None or predicate.hidden or (arguments == UNBOUND).any():
        return None
    individuals = blocks.first[arguments]
    names = [
        Individuals(model.domains[domain]).name(number)
        for domain, number in zip(predicate.domains, individuals[0].tolist(), strict=True)
    ]
    atom = f"{predicate.name}({','.join(names)})" if names else predicate.name
    facts = model.evidence.get(predicate.name)
    place = -1 if facts is None else int(find(facts.arguments.astype(np.int64), individuals)[0])
    if facts is None or place < 0:
        return (f"{atom} is false by the closed world", []) if predicate.closed else None
    if facts.values[place] == UNKNOWN:
        return None
    reason = f"{atom} is {'true' if facts.values[place] else 'false'}"
    return reason, [model.diagnostic("info", "contradiction", reason, facts.span(place))]
