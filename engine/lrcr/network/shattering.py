"""Preemptive shattering (§4): count-normalised, strongly equiprobable equivalences."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from lrcr import timing, tuning
from lrcr.budget import Budget, collector_paused, now, poll, polled, under_way, within
from lrcr.model import logic
from lrcr.model.database import UNKNOWN
from lrcr.model.model import Model
from lrcr.network import faults
from lrcr.network.assembly import Found, assemble
from lrcr.network.blocks import Blocks, Tuples, split_domains
from lrcr.network.bounds import Bounds
from lrcr.network.cloning import Clones, Member, clone
from lrcr.network.cutting import narrow_rules
from lrcr.network.families import Alike, alike
from lrcr.network.individuals import Individuals
from lrcr.network.joins import Join, Undecided, Violated
from lrcr.network.network import Classes, Network
from lrcr.network.observations import Observations, observe
from lrcr.network.room import Room, TooManyPieces
from lrcr.network.trees import Tree
from lrcr.phrases import amount


@collector_paused()
def shatter(
    model: Model,
    ground: bool = False,
    budget: Budget | None = None,
    skolemize: bool = False,
    recovering: bool = False,
    factors: Collection[str] | None = None,
    apart: Collection[str] = (),
) -> Network:
    """Clone and shatter `model`. Raises Error for a broken hard formula, or too many pieces.

    With `ground`, every individual is a block, so that every piece is a ground formula. With
    `skolemize`, quantifiers over large domains are lifted, and otherwise all are spelled out. With
    `recovering`, a model is refused unless memory allows more than full relaxation.

    With `factors`, each count is one of the network's `bounds`, and so is each quantifier or
    exclusive argument over the domains that it names. The members of those `apart` are blocks.
    """
    budget = budget or Budget()
    with within(budget.deadline):
        return _shatter(model, ground, budget, skolemize, recovering, factors, apart)


def _shatter(
    model: Model,
    ground: bool,
    budget: Budget,
    skolemize: bool,
    recovering: bool,
    factors: Collection[str] | None,
    apart: Collection[str],
) -> Network:
    under_way("cloning")
    individuals = {name: Individuals(domain) for name, domain in model.domains.items()}
    faults.check_sizes(model, ground)
    large = skolemized_domains(model) if skolemize and not ground else ()
    clones = clone(model, individuals, large, factors)
    trees = narrow_rules(model, clones)
    under_way("splitting the domains by the evidence")
    blocks = split_domains(model, clones.named_members(), model.domains if ground else apart)
    predicates = {**model.predicates, **clones.helpers}
    observations = {name: observe(model, each, blocks) for name, each in polled(predicates.items())}
    settled = np.zeros(len(model.formulas))
    found: list[Found] = []
    formulas = alike(clones, trees, blocks)

    def refuse_if_too_large() -> None:
        from lrcr.network.survey import Tally, survey

        tally = Tally(model, clones, blocks, recovering)
        counts = survey(formulas, observations, tally, budget)
        if not room.fits(tally.size, recovering):
            largest, excess = formulas[np.argmax(counts)], TooManyPieces(max(counts), tally.size)
            raise faults.too_many_pieces(model, largest, excess, room, ground)

    room = Room(model, clones, blocks, recovering, refuse_if_too_large)
    first_rules = list(itertools.accumulate(map(len, trees), initial=0))
    for formula in formulas:
        places, statement, families = formula
        try:
            undecided = _join(formula, observations, room, budget)
        except Violated as violated:
            broken = clones.statements[places[violated.variant]]
            raise faults.violation(model, broken, blocks, violated.row) from None
        except TooManyPieces as excess:
            raise faults.too_many_pieces(model, formula, excess, room, ground) from None
        if not statement.hard:
            settled[[clones.statements[place].formula for place in places]] = undecided[-1].true
        for node, (family, each) in enumerate(zip(families, undecided, strict=True)):
            found.append(Found(family, [first_rules[p] + node for p in places], each.parts))
    rules, count = [rule for tree in trees for rule in tree], room.size.pieces
    under_way(f"assembling {amount(count)} pieces", None, now() + count * timing.PER_PIECE)
    classes, pieces, edges = assemble(clones, predicates, blocks, rules, found)
    poll()
    free = _free_atoms(model, classes, blocks)
    return Network(
        model,
        individuals,
        clones,
        rules,
        blocks,
        observations,
        classes,
        pieces,
        edges,
        settled,
        free,
        bounds=_bounds(clones, classes) if clones.counters else None,
    )


def _join(
    formula: Alike, observations: Mapping[str, Observations], room: Room, budget: Budget
) -> list[Undecided]:
    """What evidence leaves of each rule of its tree."""
    family, pieces = formula.families[0], room.size.pieces
    sizes = (float(family.blocks.partitions[name].domain.size) for name in formula.domains)
    size = f"{amount(len(family) * math.prod(sizes))} groundings; {amount(pieces)} pieces so far"
    ends = now() + pieces * timing.PER_PIECE
    under_way(f"shattering {formula.title} ({size})", formula.statement.span, ends)
    if len(formula.families) > 1:
        return Tree(formula, observations, room).run(budget)
    undecided = Join(family, formula.domains, observations, room).run(budget)
    for shape, _, variants in undecided.parts:
        room.take(len(variants), family.rules[0], shape)
    return [undecided]


def _bounds(clones: Clones, classes: Classes) -> Bounds | None:
    """A factor for each class of outputs. Where evidence left a count unread, it has none."""
    places = {name: place for place, name in enumerate(classes.predicates)}
    parts = []
    for number, counter in polled(enumerate(clones.counters)):
        if (place := places.get(counter.output)) is None:
            continue
        outputs = classes.starts[place] + np.arange(len(classes.tuples[place]))
        found = [np.zeros((3, 0), np.int64)]
        for term in (term for term in counter.terms if term.predicate in places):
            tuples, width = classes.tuples[places[term.predicate]], len(counter.free)
            free = Tuples(tuples.blocks[:, :width], tuples.ranks[:, :width])
            owners = classes.find(counter.output, free)
            own = classes.starts[places[term.predicate]] + np.arange(len(tuples))
            rows = np.stack([owners - outputs[0], own, np.full(len(own), term.coefficient)])
            found.append(rows[:, owners >= 0])
        owners, terms, coefficients = np.concatenate(found, axis=1)
        copies = np.round(classes.counts[terms] / classes.counts[outputs[owners]])
        least, most = (np.full(len(outputs), float(b)) for b in (counter.least, counter.most))
        numbers = np.full(len(outputs), number)
        parts.append(Bounds(outputs, numbers, least, most, owners, terms, coefficients, copies))
    return Bounds.joined(parts) if parts else None


def large_domains(model: Model) -> set[str]:
    """Those in which evidence leaves many individuals alike.

    Constants count only where the formulas name many of one domain, as a learnt model's do.
    """
    if not (large := skolemized_domains(model)):
        return large
    named = named_members(model)
    counts = Counter(member.domain for member in named)
    many = [member for member in named if counts[member.domain] > tuning.LARGE_BLOCK]
    return large_in(split_domains(model, many)) if many else large


def skolemized_domains(model: Model) -> set[str]:
    """Those in which evidence alone does so. Clones, and so saved recoveries, depend on it."""
    return large_in(split_domains(model, ()))


def large_in(blocks: Blocks) -> set[str]:
    """The domains that have a large block."""
    return {blocks.domains[block] for block in np.flatnonzero(blocks.sizes > tuning.LARGE_BLOCK)}


def named_members(model: Model) -> list[Member]:
    """Those that the formulas and queries name, each once."""
    terms = {term for node in nodes_of(model) for term in logic.terms(node)}
    constants = [term for term in terms if isinstance(term, logic.Constant)]
    numbers = {name: Individuals(domain).number for name, domain in model.domains.items()}
    return [Member(each.domain, numbers[each.domain](each.name) or 0) for each in constants]


def nodes_of(model: Model) -> Iterator[logic.Expression]:
    """Every node of the model's formulas and queries."""
    for each in model.theory.formulas:
        yield from logic.walk(each.body)
    for query in model.queries:
        yield from logic.walk(query.expression)


def _free_atoms(model: Model, classes: Classes, blocks: Blocks) -> float:
    """The number of unobserved atoms that are in no piece. Each doubles Z."""
    total = 0
    for name, predicate in model.predicates.items():
        values = model.evidence[name].values if name in model.evidence else np.zeros(0)
        if predicate.closed:
            total += int((values == UNKNOWN).sum())
        else:
            total += math.prod(model.domains[domain].size for domain in predicate.domains)
            total -= int((values != UNKNOWN).sum())
    for name, tuples in zip(classes.predicates, classes.tuples, strict=True):
        poll()
        if name in model.predicates:
            counts = tuples.counts(blocks.sizes)
            large = counts > 2**30
            total -= int(counts[~large].sum()) + sum(tuples[large].whole_counts(blocks.sizes))
    return float(total)
