"""The rows that answer a set of queries: classes of atoms that do not overlap."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from lrcr import tuning
from lrcr.arrays import Floats, Ints, cross, unique_rows
from lrcr.budget import memory_limit, memory_needed, polled
from lrcr.diagnostics import Error, UnknownQuery
from lrcr.model import logic
from lrcr.model.database import UNKNOWN
from lrcr.model.logic import Atom, Constant, Variable
from lrcr.model.model import Query
from lrcr.model.theory import Predicate
from lrcr.network.blocks import Blocks, Tuples, equality_patterns, split_domains
from lrcr.network.cloning import Member
from lrcr.network.helpers import query_helper
from lrcr.network.network import Network
from lrcr.phrases import amount
from lrcr.records import record
from lrcr.results.wording import Wording, atom_text

#: Where a row is no class of the network, its place in `extend`'s last three entries.
_FALSE, _TRUE, _EVEN = -3, -2, -1

_Pattern = tuple[Variable | Member, ...]
_Description = tuple[str, str, str, int]
#: Rows are mostly read in order, so this many are described at a time.
_PAGE = 64


def extend(logits: Floats) -> Floats:
    """The classes' logits, then those of a false atom, a true one, and one that nothing touches."""
    return np.append(logits, [-np.inf, np.inf, 0.0])


@record()
class Section:
    """The rows of one predicate, or the one row of a formula."""

    name: str
    wording: Wording
    tuples: Tuples
    classes: Ints
    #: For a formula, the atom that is true just where it is.
    helper: str = ""

    @property
    def is_formula(self) -> bool:
        return bool(self.helper)


class Rows:
    """`classes` gives each row's place in `extend`. With `ground`, every row is one atom.

    `conditionals` has the rows that are conditional probabilities, which no class can give, each
    with its place among the model's queries.
    """

    def __init__(self, network: Network, queries: Sequence[Query], ground: bool) -> None:
        self.network, self.ground = network, ground
        self._wording = Wording(network)
        self._queries = queries
        self._page: tuple[int, list[str], list[str]] = -1, [], []
        self._spare: dict[Constant, Member] = {}
        model = network.model
        wanted: dict[str | int, list[_Pattern]] = {}
        for query in queries:
            if isinstance(query.expression, Atom):
                wanted.setdefault(query.expression.predicate, []).append(self._pattern(query))
            else:
                wanted[self._declared(query)] = []
        if not queries:
            wanted = {
                name: [tuple(Variable(str(place), d) for place, d in enumerate(each.domains))]
                for name, each in model.predicates.items()
                if not each.hidden
            }
        self.sections = [
            self._atoms(model.predicates[key], patterns, bool(queries))
            if isinstance(key, str)
            else self._formula(key)
            for key, patterns in wanted.items()
        ]
        self._starts = [0, *itertools.accumulate(len(each.classes) for each in self.sections)]
        self.conditionals = {
            start: key
            for start, key in zip(self._starts, wanted, strict=False)
            if isinstance(key, int) and model.queries[key].conditional
        }
        self.classes = np.concatenate([np.zeros(0, np.int64), *(s.classes for s in self.sections)])

    def __len__(self) -> int:
        return len(self.classes)

    def _fault(self, code: str, message: str, query: Query | None = None) -> Error:
        return Error(
            [self.network.model.diagnostic("error", code, message, query.span if query else None)]
        )

    def _declared(self, query: Query) -> int:
        for place, known in enumerate(self.network.model.queries):
            alike = bool(known.conditional) == bool(query.conditional)
            if alike and known.expression == query.expression:
                return place
        message = (
            f"the formula {query.text} must be among the queries that the model is loaded with"
        )
        raise UnknownQuery(self._fault("unknown-query", message, query).diagnostics)

    def _pattern(self, query: Query) -> _Pattern:
        assert isinstance(query.expression, Atom)
        terms = query.expression.arguments
        if self._queries is not self.network.model.queries and "(" in query.text:
            terms = tuple(self._as_printed(term, query.expression.predicate) for term in terms)
        return tuple(
            term if isinstance(term, Variable) else self._member(term, query) for term in terms
        )

    def _as_printed(self, term: logic.Term, predicate: str) -> logic.Term:
        """A later query may quote a row, whose names need not be in the dialect's case."""
        if self.network.individuals[term.domain].number(term.name) is not None:
            return Constant(term.name, term.domain)
        if term.name in self._wording.row_variables(predicate):
            return Variable(term.name, term.domain)
        return term

    def _member(self, constant: Constant, query: Query) -> Member:
        """A name that the model has not met is that of one more of its anonymous members."""
        number = self.network.individuals[constant.domain].number(constant.name)
        if number is not None:
            return Member(constant.domain, number)
        if constant not in self._spare:
            domain = self.network.model.domains[constant.domain]
            terms = (term for each in self._queries for term in logic.terms(each.expression))
            known = self.network.individuals[domain.name].number
            taken = {
                known(t.name) for t in terms if isinstance(t, Constant) and t.domain == domain.name
            }
            taken |= {each.number for each in self._spare.values() if each.domain == domain.name}
            number = next(n for n in itertools.count(len(domain.constants)) if n not in taken)
            if number >= domain.size:
                message = f"{constant.name} is not a member of {domain.name}"
                raise self._fault("unknown-constant", message, query)
            self._spare[constant] = Member(constant.domain, number)
        return self._spare[constant]

    def _formula(self, place: int) -> Section:
        nothing = Tuples(*np.zeros((2, 1, 0), np.int64))
        query, classes = self.network.model.queries[place], np.array([_EVEN])
        if not query.conditional:
            classes = self.network.classes.find(query_helper(place), nothing)
        return Section(query.text, self._wording, nothing, classes, query_helper(place))

    def _atoms(self, predicate: Predicate, patterns: list[_Pattern], asked: bool) -> Section:
        """An atom that is asked for by name gets its row even if it is observed."""
        named = [each for each in patterns if all(isinstance(term, Member) for term in each)]
        general = list(
            dict.fromkeys(each for each in patterns if not all(isinstance(t, Member) for t in each))
        )
        blocks = self._refined(predicate, patterns)
        numbers = [[term.number for term in each if isinstance(term, Member)] for each in named]
        rows = np.array(numbers, np.int64).reshape(len(named), len(predicate.domains))
        rows = blocks.of_atoms(predicate.domains, rows)
        parts = [Tuples(rows, np.zeros_like(rows))]
        tuples = Tuples.joined(
            parts + [self._matching(predicate, each, blocks) for each in general]
        )
        classes = self._classes(predicate, tuples, blocks)
        shown = (classes >= _EVEN) | (np.arange(len(tuples)) < len(named) * asked)
        if len(patterns) > 1:
            shown &= np.isin(np.arange(len(tuples)), unique_rows(tuples.keys())[0])
        wording = self._wording
        if blocks is not self.network.blocks or self._spare:
            names = {member: constant.name for constant, member in self._spare.items()}
            wording = Wording(self.network, blocks, names)
        return Section(predicate.name, wording, tuples[shown], classes[shown])

    def _refined(self, predicate: Predicate, patterns: list[_Pattern]) -> Blocks:
        """The network's blocks, with the individuals that the queries single out set apart."""
        network = self.network
        terms = {term for pattern in patterns for term in pattern}
        members = {term for term in terms if isinstance(term, Member)}
        ranging = {term.domain for term in terms if isinstance(term, Variable)}
        whole = ranging if self.ground and not predicate.closed else set()
        for pattern in patterns if whole else ():
            sizes = (
                network.model.domains[v.domain].size
                for v in set(pattern)
                if isinstance(v, Variable)
            )
            self._require(predicate, math.prod(sizes))
        if self.ground and predicate.closed and predicate.name in network.model.evidence:
            facts = network.model.evidence[predicate.name]
            for row in facts.arguments[facts.values == UNKNOWN].tolist():
                members.update(map(Member, predicate.domains, row))
        # A block of one anonymous member is still written with a variable.
        listed = all(partition.rest < 0 for partition in network.blocks.partitions.values())
        if (self.ground and listed and (network.blocks.sizes == 1).all()) or not (members or whole):
            return network.blocks
        return split_domains(network.model, members | network.clones.named_members(), whole)

    def _require(self, predicate: Predicate, rows: float) -> None:
        if rows * tuning.BYTES_PER_ROW > memory_limit():
            advice = "leave out --ground or " if self.ground else ""
            raise self._fault(
                "too-large",
                f"listing {predicate.name} takes {amount(rows)} rows, which is "
                f"{memory_needed(rows * tuning.BYTES_PER_ROW)}; "
                f"{advice}ask for fewer atoms with -q",
            )

    def _matching(self, predicate: Predicate, pattern: _Pattern, blocks: Blocks) -> Tuples:
        if predicate.closed:
            facts = self.network.model.evidence.get(predicate.name)
            rows = np.zeros((0, len(pattern)), np.int64)
            if facts is not None:
                rows = blocks.of_atoms(
                    predicate.domains, facts.arguments[facts.values == UNKNOWN].astype(np.int64)
                )
                rows = rows[unique_rows(rows)[0]]
            for column, term in enumerate(pattern):
                same = blocks.of(term) if isinstance(term, Member) else rows[:, pattern.index(term)]
                rows = rows[rows[:, column] == same]
            return Tuples(rows, np.zeros_like(rows))
        terms = list(dict.fromkeys(pattern))
        choices = [
            np.array([blocks.of(t)])
            if isinstance(t, Member)
            else blocks.partitions[t.domain].blocks
            for t in terms
        ]
        self._require(predicate, math.prod(map(len, choices)))
        tuples, _ = equality_patterns(cross(choices), blocks.sizes)
        columns = [terms.index(term) for term in pattern]
        return Tuples(tuples.blocks[:, columns], tuples.ranks[:, columns])

    def _classes(self, predicate: Predicate, tuples: Tuples, blocks: Blocks) -> Ints:
        network = self.network
        coarse = network.blocks.of_atoms(predicate.domains, blocks.first[tuples.blocks])
        labels = tuples.blocks.astype(np.int64) * len(predicate.domains) + tuples.ranks
        classes = network.classes.find(predicate.name, Tuples.canonical(coarse, labels))
        values = network.observations[predicate.name].lookup(coarse)
        return np.where(values == UNKNOWN, classes, _FALSE + values)

    def _locate(self, row: int) -> tuple[Section, list[int], list[int]]:
        place = bisect.bisect_right(self._starts, row) - 1
        section, row = self.sections[place], row - self._starts[place]
        return section, section.tuples.blocks[row].tolist(), section.tuples.ranks[row].tolist()

    def describe(self, row: int) -> _Description:
        """Predicate, atom, constraint and count. A formula has no predicate."""
        page, place = divmod(row, _PAGE)
        if (written := self._page)[0] != page:
            written = self._page = page, *self._named_atoms(page * _PAGE, (page + 1) * _PAGE)
        if atom := written[2][place]:
            return written[1][place], atom, "", 1
        section, blocks, ranks = self._locate(row)
        if section.is_formula:
            return "", section.name, "", 1
        sizes = section.wording.blocks.sizes
        count = math.prod(int(sizes[b]) - rank for b, rank in set(zip(blocks, ranks, strict=True)))
        return section.name, *section.wording.atom_class(section.name, blocks, ranks), count

    def described(self, rows: slice) -> tuple[list[str], list[str], list[str], list[int]]:
        """As `describe`, for a run of `rows`, with a list for each field."""
        predicates, atoms = self._named_atoms(rows.start, rows.stop)
        constraints, counts = [""] * len(atoms), [1] * len(atoms)
        for place in polled([place for place, atom in enumerate(atoms) if not atom]):
            own = self.describe(rows.start + place)
            predicates[place], atoms[place], constraints[place], counts[place] = own
        return predicates, atoms, constraints, counts

    def _named_atoms(self, start: int, stop: int) -> tuple[list[str], list[str]]:
        """Each row's predicate and atom. The atom is empty unless it is one, of constants."""
        predicates: list[str] = []
        page: list[str] = []
        for section, offset in zip(self.sections, self._starts, strict=False):
            blocks = section.tuples.blocks[max(start - offset, 0) : max(stop - offset, 0)]
            predicates += [section.name] * len(blocks)
            if section.is_formula or not blocks.size:
                page += [""] * len(blocks)
                continue
            own, name = section.wording.blocks, section.name
            numbers, named, columns = own.first[blocks], own.sizes[blocks] == 1, []
            for column, domain in enumerate(self.network.model.predicates[name].domains):
                constants = self.network.model.domains[domain].constants
                named[:, column] &= numbers[:, column] < len(constants)
                columns.append(constants)
            whole = named.all(axis=1)
            names = map(map, (each.__getitem__ for each in columns), numbers[whole].T.tolist())
            atoms = [f"{name}({row})" for row in map(",".join, zip(*names, strict=True))]
            given = iter(atoms)
            page += atoms if whole.all() else [next(given) if e else "" for e in whole.tolist()]
        return predicates, page

    def atoms(self, row: int) -> Iterator[str]:
        """The ground atoms of a row, without ever listing a whole domain."""
        section, blocks, ranks = self._locate(row)
        keys = list(zip(blocks, ranks, strict=True))
        individuals = list(dict.fromkeys(keys))
        own = section.wording.blocks

        def members(block: int) -> Iterator[str]:
            partition = own.partitions[own.domains[block]]
            rest = range(len(partition.listed), partition.domain.size * (block == partition.rest))
            numbers = itertools.chain(partition.members(block).tolist(), rest)
            return (section.wording.name(own.domains[block], number) for number in numbers)

        def choose(chosen: dict[tuple[int, int], str]) -> Iterator[str]:
            if len(chosen) == len(individuals):
                yield atom_text(section.name, [chosen[key] for key in keys])
                return
            key = individuals[len(chosen)]
            taken = {name for (block, _), name in chosen.items() if block == key[0]}
            for name in members(key[0]):
                if name not in taken:
                    yield from choose({**chosen, key: name})

        return choose({})
