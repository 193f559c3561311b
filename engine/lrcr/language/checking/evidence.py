"""Reads one evidence file into arrays. Plain lines never reach the parser."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from lrcr.arrays import Floats
from lrcr.budget import poll
from lrcr.diagnostics import Diagnostic, Span
from lrcr.language import limits
from lrcr.language.checking.declarations import Kind, Signature, Use, Vocabulary, listed_members
from lrcr.language.checking.variables import unknown_predicate, wrong_arity
from lrcr.language.syntax.document import Parser, too_many_faults
from lrcr.language.syntax.lexer import spelling
from lrcr.language.syntax.nodes import Fault, Node, Statement, spelt_negation, unsupported
from lrcr.language.syntax.text import STRING
from lrcr.language.wording import nearest, suggestion
from lrcr.model.database import UNKNOWN

_LINE = re.compile(
    r"[ \t]*(?:([!?]?|[01](?:\.0*)?[ \t]+)([^\W\d][\w'-]*)\(([^()\n]+)\)[ \t]*|(.*))(?:\n|\Z)"
)
_CONSTANT = re.compile(rf'\s*([^\s,()"?][^\s,()"]*|{STRING})\s*')
_SEPARATOR = re.compile(r"\s*-{3,}\s*")
_VALUES = {"": 1, "!": 0, "?": UNKNOWN, "1": 1, "0": 0}


class ListedAtoms:
    """The atoms of one predicate, in file order. Constants are numbered within the file.

    `arguments` is [atoms x arity], flattened. `values` and `lines` are [atoms].
    """

    def __init__(self) -> None:
        self.arguments = array("q")
        self.values = array("b")
        self.lines = array("i")


class SoftLine(NamedTuple):
    """An atom with a probability, as an evidence file states it.

    `row` is its place in `ListedAtoms`, and `whole` its statement, if that holds no other atom.
    """

    predicate: str
    constants: tuple[str, ...]
    probability: float
    span: Span
    row: int
    whole: Span | None


class FirstRow(NamedTuple):
    """A table's first row, where little showed whether it is a header, and how it was taken."""

    is_header: bool
    #: Each with its domain.
    constants: tuple[tuple[str, str], ...]
    span: Span


class EvidenceFile:
    """What one file says. `listed` has the members that its domain lines declare.

    `skipped` counts the facts of each undeclared predicate, where those are to be left out, and
    `skipped_at` has the places of the first ones. `refused_soft` is whether the dialect refused
    soft evidence.
    """

    def __init__(self, file: str, code: str) -> None:
        self.file, self.code = file, code
        self.members: dict[str, dict[str, int]] = {}
        self.listed: dict[str, dict[str, int]] = {}
        self.rows: dict[str, ListedAtoms] = {}
        self.soft: list[SoftLine] = []
        self.skipped: dict[str, int] = {}
        self.skipped_at: dict[str, list[Span]] = {}
        self.refused_soft = False
        self.includes: list[tuple[str, Span]] = []
        #: [atoms]: in place of `soft`, the probability in each row of a table that has any.
        self.chances: Floats | None = None
        self.first_row: FirstRow | None = None
        self.diagnostics: list[Diagnostic] = []

    def cells_with(self, domain: str, name: str) -> Iterator[Span]:
        """The places of a constant that are in no statement, as those of a table are."""
        return iter(())


def read_evidence(file: str, code: str, vocabulary: Vocabulary) -> EvidenceFile:
    """Read one evidence file, whose `code` has its comments blanked out."""
    reader = _Reader(EvidenceFile(file, code), vocabulary)
    reader.run()
    return reader.table


def evidence_statements(file: str, code: str, first_line: int = 1) -> Iterator[Statement]:
    """Parse evidence in full, for what the quick reading of plain lines does not give."""
    lines = ["" if _SEPARATOR.fullmatch(line) else line for line in code.split("\n")]
    for index, text, parsed in Parser().split(lines, "wide"):
        yield Statement(file, first_line + index, text, parsed.tree)


def evidence_uses(statement: Statement, vocabulary: Vocabulary) -> list[Use]:
    """The names in one statement of an evidence file."""
    reader = _Reader(EvidenceFile(statement.file, ""), vocabulary)
    reader.statement(statement)
    return reader.uses


class _Reader:
    def __init__(self, table: EvidenceFile, vocabulary: Vocabulary) -> None:
        self.table, self.vocabulary = table, vocabulary
        self.uses: list[Use] = []
        self._unknown: set[str] = set()
        self._separator: Span | None = None
        self._second_database = False
        # Each argument as it is written, spaces and all, to its number.
        self._spellings: dict[str, dict[str, int]] = {}

    def run(self) -> None:
        table = self.table
        plans: dict[str, tuple[ListedAtoms, list[dict[str, int]], Signature]] = {}
        pending: list[str] = []
        lines, number = _LINE.finditer(table.code), 0
        while match := next(lines, None):
            number += 1
            # `polled` would add a tenth to this loop.
            if number % 256 == 1:
                poll()
            sign, name, inside, other = match.groups()
            if name is None:
                if pending or other:
                    pending.append(other and match[0].rstrip("\n"))
                continue
            if pending:
                if not self._flush(pending, number):
                    return
                pending = []
            plan = plans.get(name) or self._plan(name, plans)
            pieces = inside.replace(", ", ",").split(",")
            if plan is not None and len(pieces) == len(plan[1]) and self._separator is None:
                rows, spellings, signature = plan
                found = [*map(dict.get, spellings, pieces)]
                if None not in found or self._learn(found, pieces, signature):
                    rows.arguments.fromlist(found)  # type: ignore[arg-type]
                    rows.values.append(_VALUES[sign[:1]])
                    rows.lines.append(number)
                    if len(rows.lines) % limits.SHORTEST_RUN == 0:
                        end, number = self._run(signature, rows, match.end(), number)
                        lines = _LINE.finditer(table.code, end)
                    continue
            if self._is_skipped(name):
                start, end = (place - match.start() + 1 for place in match.span(2))
                self._skip(spelling(name), Span(table.file, number, start, number, end))
            elif name not in self._unknown:
                pending.append(match[0].rstrip("\n"))
        self._flush(pending, number + 1)

    def _run(self, signature: Signature, rows: ListedAtoms, end: int, line: int) -> tuple[int, int]:
        """Read on after the `line` that stops at `end`, while lines are like it. Gives the last."""
        from lrcr.language.checking.runs import read_run

        run = read_run(self.table.code, end, signature.name, signature.domains, self._number)
        if run is None:
            return end, line
        rows.arguments.frombytes(run.arguments.tobytes())
        rows.values.frombytes(run.values.tobytes())
        rows.lines.extend(range(line + 1, line + 1 + len(run.values)))
        return run.end, line + len(run.values)

    def _is_skipped(self, name: str) -> bool:
        return self.vocabulary.skip_undeclared and spelling(name) not in self.vocabulary.signatures

    def _skip(self, name: str, span: Span) -> None:
        self.table.skipped[name] = self.table.skipped.get(name, 0) + 1
        if self.table.skipped[name] <= limits.MENDED_LINES:
            self.table.skipped_at.setdefault(name, []).append(span)

    def _plan(
        self, name: str, plans: dict[str, tuple[ListedAtoms, list[dict[str, int]], Signature]]
    ) -> tuple[ListedAtoms, list[dict[str, int]], Signature] | None:
        signature = self.vocabulary.signatures.get(name)
        if signature is None or signature.result is not None:
            return None
        spellings = [self._spellings.setdefault(domain, {}) for domain in signature.domains]
        plans[name] = self.table.rows.setdefault(name, ListedAtoms()), spellings, signature
        return plans[name]

    def _learn(self, found: list[int | None], pieces: list[str], signature: Signature) -> bool:
        """Number the new constants, unless something in the line is not a plain constant."""
        names = []
        for place, piece in enumerate(pieces):
            if found[place] is None:
                name = piece.strip()
                if not name.isalnum() and not _CONSTANT.fullmatch(piece):
                    return False
                names.append((place, name))
        for place, name in names:
            domain = signature.domains[place]
            found[place] = self._spellings[domain][pieces[place]] = self._number(domain, name)
        return True

    def _number(self, domain: str, name: str) -> int:
        members = self.table.members.get(domain) or self.table.members.setdefault(domain, {})
        name = self.vocabulary.dialect.constant(spelling(name))
        return members.setdefault(name, len(members))

    def _flush(self, lines: list[str], next_line: int) -> bool:
        """Parse the lines that came just before `next_line`. False to read no further."""
        table, first = self.table, next_line - len(lines)
        for index, text, parsed in Parser().split(lines, "wide"):
            statement = Statement(table.file, first + index, text, parsed.tree)
            self.uses = []
            if _SEPARATOR.fullmatch(text):
                if any(rows.values for rows in table.rows.values()):
                    self._separator = self._separator or statement.span()
            elif parsed.fault:
                table.diagnostics.append(statement.error(parsed.fault))
            else:
                self.statement(statement)
            if self._second_database:
                return False
            if len(table.diagnostics) >= limits.FAULTS:
                table.diagnostics.append(too_many_faults(statement))
                return False
        return True

    def statement(self, statement: Statement) -> None:
        tree = statement.tree
        try:
            if tree.kind == "domain":
                self._domain(statement)
            elif tree.kind == "directive" and tree.text == "include":
                path = tree.children[0]
                self.table.includes.append((path.text, statement.span(path)))
            elif factor := tree.child("factor"):
                if tree.kind != "bare" or not self._is_skipped(tree.text):
                    raise unsupported(factor, "real values of atoms (hybrid models)")
                self._literal(statement, tree.children[0].children)
            elif chain := tree.child("chain"):
                for literal in comma_separated(chain.children):
                    self._literal(statement, literal)
            else:
                raise _spelt_negation(statement) or _not_evidence(tree)
        except Fault as fault:
            self.table.diagnostics.append(statement.error(fault))

    def _domain(self, statement: Statement) -> None:
        name, members = statement.tree.children[0], statement.tree.child("members")
        if members is None or statement.tree.child("number"):
            message = "a domain's size belongs in the model, or in --domain"
            raise Fault.at(statement.tree, "syntax", message)
        known = {domain for s in self.vocabulary.signatures.values() for domain in s.columns}
        self.uses.append(Use("domain", name.text, "", name))
        if name.text not in known:
            close = nearest(name.text, known)
            message = f"no predicate takes a '{name.text}'{suggestion(close)}"
            warning = statement.report("warning", "unknown-domain", message, name, *close)
            self.table.diagnostics.append(warning)
            return
        room = limits.RANGE - sum(map(len, self.table.listed.values()))
        for text, node in listed_members(members, self.vocabulary.dialect, room):
            self._number(name.text, text)
            self.table.listed.setdefault(name.text, {}).setdefault(text, statement.line)
            if node.text != "...":
                self.uses.append(Use("constant", text, name.text, node))

    def _literal(self, statement: Statement, items: Sequence[Node]) -> None:
        *prefixes, atom = items
        if (
            atom.kind == "compare"
            and atom.text == "="
            and len(statement.tree.children[0].children) == 1
        ):
            self._function_value(statement, atom)
            return
        signs = [prefix.kind for prefix in prefixes]
        if atom.kind not in ("call", "name") or signs not in ([], ["not"], ["question"]):
            whole = Node("", "", items[0].start, atom.end)
            raise _spelt_negation(statement) or _not_evidence(whole)
        head, *arguments = atom.children or (atom,)
        value = _VALUES[prefixes[0].text if prefixes else ""]
        if head.text[0] == "?" and not prefixes:
            head, value = Node("name", head.text[1:], head.start + 1, head.end), UNKNOWN
        signature = self._signature(statement, head, atom)
        if signature is None:
            return
        if signature.result is not None:
            example = f"Value = {statement.text[atom.start : atom.end]}"
            raise Fault.at(atom, "evidence-form", f"'{head.text}' is a function: write {example}")
        constants = self._constants(statement, arguments, signature.domains)
        if weight := statement.tree.child("weight"):
            chance = self._probability(weight, signature, value)
            value = int(chance) if chance in (0, 1) else UNKNOWN
            if value == UNKNOWN:
                row = len(self.table.rows.setdefault(head.text, ListedAtoms()).values)
                alone = statement.tree.children[1].child("comma") is None
                place = statement.span(atom), row, statement.span() if alone else None
                self.table.soft.append(SoftLine(head.text, constants, chance, *place))
        self._add(signature, constants, value, statement.line)

    def _function_value(self, statement: Statement, node: Node) -> None:
        value, call = node.children
        if value.kind == "call" and call.kind != "call":
            signature = self.vocabulary.signatures.get(value.text)
            if signature and signature.result:
                text = " = ".join(statement.text[n.start : n.end] for n in (call, value))
                raise Fault.at(node, "evidence-form", f"the value comes first: {text}", text)
        signature = self.vocabulary.signatures.get(call.text)
        if call.kind != "call" or (signature and signature.result is None):
            raise _not_evidence(node)
        if signature := self._signature(statement, call.children[0], call):
            constants = self._constants(statement, [value, *call.children[1:]], signature.columns)
            self._add(signature, constants, 1, statement.line)

    def _signature(self, statement: Statement, head: Node, atom: Node) -> Signature | None:
        signature = self.vocabulary.signatures.get(head.text)
        arguments = atom.children[1:]
        kind: Kind = "function" if signature and signature.result else "predicate"
        self.uses.append(Use(kind, head.text, "", head))
        if self._is_skipped(head.text):
            self._skip(head.text, statement.span(head))
            return None
        if signature is None and head.text not in self._unknown:
            self._unknown.add(head.text)
            guess = Signature(head.text, (self.vocabulary.only_domain or "thing",) * len(arguments))
            error = unknown_predicate(guess, statement.span(head), self.vocabulary)
            advice = " (--skip-undeclared leaves such facts out)"
            self.table.diagnostics.append(replace(error, message=error.message + advice))
        for node in arguments:
            if node.kind == "named":
                message = "expected ',' between the arguments; a name with a space takes quotes"
                raise Fault.at(node, "syntax", message)
            if ";" in node.text and signature and len(arguments) < len(signature.domains):
                raise Fault.at(node, "syntax", "arguments are separated by ',', not ';'")
        if signature and len(arguments) != len(signature.domains):
            raise Fault.at(atom, "arity", wrong_arity(signature, len(arguments)))
        return signature

    def _constants(
        self, statement: Statement, nodes: Sequence[Node], domains: tuple[str, ...]
    ) -> tuple[str, ...]:
        names = []
        for node, domain in zip(nodes, domains, strict=True):
            text = spelling(statement.text[node.start : node.end])
            if node.kind == "call":
                raise unsupported(node, "function terms within evidence atoms")
            if not _CONSTANT.fullmatch(text):
                raise Fault.at(node, "evidence-form", f"evidence takes constants, not '{text}'")
            names.append(self.vocabulary.dialect.constant(text))
            self.uses.append(Use("constant", names[-1], domain, node))
        return tuple(names)

    def _probability(self, node: Node, signature: Signature, value: int) -> float:
        try:
            chance = float(node.text)
        except ValueError:
            chance = -1
        if not 0 <= chance <= 1 or value == UNKNOWN:
            message = "a number in front of evidence is a probability, from 0 to 1"
            raise Fault.at(node, "evidence-form", message)
        if 0 < chance < 1 and signature.fuzzy:
            raise unsupported(node, "fuzzy truth values")
        if 0 < chance < 1 and self.vocabulary.dialect.is_pracmln:
            self.table.refused_soft = True
            raise unsupported(node, "probability constraints (pracmln's soft evidence)")
        return chance if value else 1 - chance

    def _add(self, signature: Signature, constants: tuple[str, ...], value: int, line: int) -> None:
        if self._separator is not None:
            message = (
                "this file holds several databases; lrcr learn and evaluate take those, with -d"
            )
            fault = Diagnostic("error", "unsupported", message, self._separator)
            self.table.diagnostics.append(fault)
            self._second_database = True
            return
        rows = self.table.rows.setdefault(signature.relation, ListedAtoms())
        rows.arguments.extend(map(self._number, signature.columns, constants))
        rows.values.append(value)
        rows.lines.append(line)


def comma_separated(items: Sequence[Node]) -> Iterator[Sequence[Node]]:
    start = 0
    for index, node in enumerate(items):
        if node.kind == "comma":
            yield items[start:index]
            start = index + 1
    yield items[start:]


def _spelt_negation(statement: Statement) -> Fault | None:
    found = re.match(r"[\s\d.]*(not)\s+(?=\w)", statement.text, re.IGNORECASE)
    return found and spelt_negation(Node("name", found[1], *found.span(1)), found.end())


def _not_evidence(node: Node) -> Fault:
    message = "a line of evidence is one atom, as in Smokes(Anna) or !Smokes(Bob)"
    return Fault.at(node, "evidence-form", message)
