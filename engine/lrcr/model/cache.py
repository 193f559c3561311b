"""What one analysis leaves for the next, so that an edit costs only what it changed."""

from __future__ import annotations

from collections.abc import Sequence

from lrcr.model.declarations import Vocabulary
from lrcr.model.evidence import Table, read_evidence
from lrcr.model.rules import Rule, check_rule
from lrcr.syntax.document import Parser
from lrcr.syntax.nodes import Statement

_Key = tuple[str, str, tuple[str, ...]]


class Cache:
    """Keep one for each open model and pass it to `analyse`, from one thread at a time.

    It holds only what the last analysis used.
    """

    def __init__(self) -> None:
        self.parser = Parser()
        self._vocabulary: Vocabulary | None = None
        self._rules: dict[_Key, Rule] = {}
        self._tables: dict[tuple[str, str], Table] = {}
        self._older_tables: dict[tuple[str, str], Table] = {}

    def rules(
        self, statements: Sequence[tuple[Statement, tuple[str, ...]]], vocabulary: Vocabulary
    ) -> list[tuple[Statement, Rule]]:
        known = self._still_valid(vocabulary)
        self._vocabulary, self._rules = vocabulary, {}
        checked = []
        for statement, unique in statements:
            key = statement.file, statement.text, unique
            rule = known.get(key) or check_rule(statement, unique, vocabulary)
            self._rules[key] = rule
            checked.append((statement, rule))
        return checked

    def table(self, file: str, code: str, vocabulary: Vocabulary) -> Table:
        table = self._older_tables.get((file, code)) or read_evidence(file, code, vocabulary)
        self._tables[file, code] = table
        return table

    def sweep(self) -> None:
        self.parser.forget()
        self._older_tables, self._tables = self._tables, {}

    def _still_valid(self, new: Vocabulary) -> dict[_Key, Rule]:
        old = self._vocabulary
        if old == new:
            return self._rules
        self._older_tables = {}
        if old is None or old._replace(signatures={}) != new._replace(signatures={}):
            return {}
        changed = {name for name, _ in old.signatures.items() ^ new.signatures.items()}
        # A message may suggest any declared name.
        return {
            key: rule
            for key, rule in self._rules.items()
            if changed.isdisjoint(rule.names) and not rule.diagnostics
        }
