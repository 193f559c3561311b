"""Write atoms, clones and constraints as the paper does."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

from lrcr import tuning
from lrcr.network.blocks import Blocks
from lrcr.network.cloning import Leaf, Member, Occurrence, variable_name
from lrcr.network.helpers import QUERY
from lrcr.network.network import Network


def atom_text(predicate: str, arguments: Sequence[str]) -> str:
    return f"{predicate}({','.join(arguments)})" if arguments else predicate


def arguments_of(network: Network, number: int) -> tuple[list[int], list[int]]:
    """The block and the rank of each argument of the class `number`."""
    classes = network.classes
    place = classes.predicates.index(classes.predicate(number))
    tuples, row = classes.tuples[place], number - classes.starts[place]
    return tuples.blocks[row].tolist(), tuples.ranks[row].tolist()


class Wording:
    """For one division of the domains into blocks."""

    def __init__(
        self,
        network: Network,
        blocks: Blocks | None = None,
        names: Mapping[Member, str] | None = None,
        *,
        verbatim: bool = False,
    ) -> None:
        """`names` are those that a query gave to anonymous members.

        A formula's variable that shares its name with a constant gets a prime, unless `verbatim`.
        """
        self._verbatim = verbatim
        self._variables: dict[int, list[str]] = {}
        self._row_variables: dict[str, list[str]] = {}
        self._names = names or {}
        self.network = network
        self.blocks = blocks or network.blocks
        self._constants: dict[int, str | None] = {}
        self._memberships: dict[int, list[str]] = {}

    def name(self, domain: str, number: int) -> str:
        given = self._names.get(Member(domain, number))
        return given or self.network.individuals[domain].name(number)

    def _is_member(self, name: str, domains: Iterable[str]) -> bool:
        individuals = self.network.individuals
        known = any(individuals[domain].number(name) is not None for domain in domains)
        return known or name in self._names.values()

    def row_variables(self, predicate: str) -> list[str]:
        """A name for each argument: x, y, z and so on, less those that constants have."""
        if predicate not in self._row_variables:
            model = self.network.model
            domains = model.predicates[predicate].domains
            names: Iterator[str] = map(variable_name, itertools.count())
            names = map(str.upper, names) if model.dialect == "paper" else names
            free = (name for name in names if not self._is_member(name, domains))
            self._row_variables[predicate] = list(itertools.islice(free, len(domains)))
        return self._row_variables[predicate]

    def constant(self, block: int) -> str | None:
        """The name of the block's one member, if it has one that is listed."""
        if block not in self._constants:
            domain, first = self.blocks.domains[block], int(self.blocks.first[block])
            alone = self.blocks.sizes[block] == 1 and first < len(
                self.blocks.partitions[domain].listed
            )
            self._constants[block] = self.name(domain, first) if alone else None
        return self._constants[block]

    def _membership(self, block: int) -> list[str]:
        """What follows a variable's name to put it in the block."""
        if block not in self._memberships:
            partition = self.blocks.partitions[self.blocks.domains[block]]
            name = partial(self.name, partition.domain.name)
            inside = partition.listed == block
            size, anonymous = int(self.blocks.sizes[block]), block == partition.rest
            few_others = partition.domain.size - size <= tuning.MOST_LISTED_MEMBERS
            if len(partition.blocks) == 1:
                parts = []
            elif constant := self.constant(block):
                parts = [f"= {constant}"]
            elif few_others and anonymous:
                parts = [f"!= {name(int(other))}" for other in (~inside).nonzero()[0]]
            else:
                exclude = inside.sum() < size
                members = (inside != exclude).nonzero()[0]
                names = [name(int(member)) for member in members[: tuning.MOST_LISTED_MEMBERS]]
                names += [f"and {len(members) - tuning.MOST_LISTED_MEMBERS:,} more"] * (
                    len(members) > tuning.MOST_LISTED_MEMBERS
                )
                parts = [f"{'not in' if exclude else 'in'} {{{', '.join(names)}}}"]
            self._memberships[block] = parts
        return self._memberships[block]

    def constraint(self, names: Sequence[str], blocks: Sequence[int], ranks: Sequence[int]) -> str:
        parts = [
            f"{name} {part}"
            for name, block in zip(names, blocks, strict=True)
            for part in self._membership(block)
        ]
        leaders: dict[tuple[int, int], str] = {}
        for name, block, rank in zip(names, blocks, ranks, strict=True):
            if (block, rank) not in leaders:
                parts += [
                    f"{other} != {name}" for (own, _), other in leaders.items() if own == block
                ]
                leaders[block, rank] = name
            elif self.blocks.sizes[block] > 1:
                parts.append(f"{leaders[block, rank]} = {name}")
        return ", ".join(parts)

    def atom_class(
        self, predicate: str, blocks: Sequence[int], ranks: Sequence[int]
    ) -> tuple[str, str]:
        """The atom, with constants in place, and the constraint on its variables."""
        variables: dict[tuple[int, int], str] = {}
        arguments = []
        for key in zip(blocks, ranks, strict=True):
            text = self.constant(key[0])
            if text is None:
                text = variables.setdefault(key, self.row_variables(predicate)[len(variables)])
            arguments.append(text)
        own = [block for block, _ in variables], [rank for _, rank in variables]
        constraint = self.constraint(list(variables.values()), *own) if variables else ""
        return atom_text(predicate, arguments), constraint

    def of_class(self, number: int) -> tuple[str, str]:
        """As `atom_class`, for one of the network's classes. A formula query has its text."""
        name = self.network.classes.predicate(number)
        if name.startswith(QUERY):
            return self.network.model.queries[int(name[len(QUERY) :])].text, ""
        return self.atom_class(name, *arguments_of(self.network, number))

    def variables(self, statement: int) -> list[str]:
        if statement not in self._variables:
            own = self.network.clones.statements[statement]
            names = [variable.name for variable in own.variables]
            terms = (term for leaf in own.leaves for term in leaf.arguments)
            domains = {
                each.domain for each in (*own.variables, *terms) if not isinstance(each, int)
            }
            for place, name in enumerate(() if self._verbatim else tuple(names)):
                if self._is_member(name, domains):
                    while self._is_member(name, domains) or name in names:
                        name += "'"
                    names[place] = name
            self._variables[statement] = names
        return self._variables[statement]

    def arguments(self, statement: int, leaf: Leaf) -> list[str]:
        names, individuals = self.variables(statement), self.network.individuals
        return [
            individuals[each.domain].name(each.number) if isinstance(each, Member) else names[each]
            for each in leaf.arguments
        ]

    def original(self, occurrence: Occurrence) -> str:
        arguments = self.arguments(occurrence.statement, occurrence.leaf)
        return atom_text(occurrence.leaf.predicate, arguments)

    def clone_name(self, occurrence: Occurrence) -> str:
        variables = self.variables(occurrence.statement)
        return f"{occurrence.name}<{','.join(variables)}>" if variables else occurrence.name

    def clone(self, occurrence: Occurrence) -> str:
        arguments = self.arguments(occurrence.statement, occurrence.leaf)
        return atom_text(self.clone_name(occurrence), arguments)

    def piece(self, piece: int) -> str:
        pieces = self.network.pieces
        names = self.variables(self.network.rules[pieces.rules[piece]].statement)
        tuples = pieces.locate(piece)
        return self.constraint(names, tuples.blocks[0].tolist(), tuples.ranks[0].tolist())

    def equivalence(self, number: int) -> str:
        """The clone, after its constraint."""
        network = self.network
        clone = self.clone(network.clones.occurrences[network.edges.occurrence_of(number)])
        constraint = self.piece(network.piece_of(number))
        return f"{constraint}, {clone}" if constraint else clone
