"""When Z is zero, narrow down the hard formulas and the evidence that are to blame."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from lrcr.budget import Budget, listed
from lrcr.compensation.start import is_impossible
from lrcr.diagnostics import Error, Span
from lrcr.model import logic
from lrcr.model.types import UNKNOWN, Facts, Formula, Model, Predicate

_SECONDS = 3.0
_MOST_NOTES = 10
T = TypeVar("T")
_Fact = tuple[str, int]


def explain(model: Model, max_table: int) -> Error:
    budget = Budget(time.monotonic() + _SECONDS)
    hard: list[Formula | Predicate] = [f for f in model.formulas if f.weight is None]
    hard += [predicate for predicate in model.predicates.values() if predicate.exclusive]
    facts = [
        (name, row)
        for name, known in model.evidence.items()
        if not model.predicates[name].closed
        for row in np.flatnonzero(known.values != UNKNOWN).tolist()
    ]
    hard = _minimal(
        hard, lambda some: is_impossible(_only(model, some, facts), max_table, budget), budget
    )
    used = {name for each in hard for name in _predicates(each)}
    facts = [fact for fact in facts if fact[0] in used]
    facts = _minimal(
        facts, lambda some: is_impossible(_only(model, hard, some), max_table, budget), budget
    )

    closed = sorted(
        n for n in used if model.predicates[n].closed and not model.predicates[n].hidden
    )
    titles = list(dict.fromkeys(map(_title, hard)))
    culprits = titles[:_MOST_NOTES] + ["others"] * (len(titles) > _MOST_NOTES)
    culprits += ["the evidence"] * bool(facts) + [f"the closed world of {name}" for name in closed]
    message = (
        f"no world satisfies {listed(culprits)}{' together' if culprits[1:] else ''}, so Z is zero"
    )
    notes: list[tuple[str, Span | None]] = [
        (f"{_title(each)} is part of the contradiction", each.span) for each in hard[1:_MOST_NOTES]
    ]
    notes += [
        ("this evidence is part of the contradiction", model.evidence[name].span(row))
        for name, row in facts[:_MOST_NOTES]
    ]
    first = model.diagnostic("error", "contradiction", message, hard[0].span)
    return Error([first, *(model.diagnostic("info", "contradiction", *note) for note in notes)])


def _title(hard: Formula | Predicate) -> str:
    if isinstance(hard, Formula):
        return f"hard formula {hard.number}"
    return f"the exclusive argument of {hard.name}"


def _predicates(hard: Formula | Predicate) -> set[str]:
    if isinstance(hard, Predicate):
        return {hard.name}
    return {node.predicate for node in logic.walk(hard.body) if isinstance(node, logic.Atom)}


def _minimal(items: list[T], fails: Callable[[list[T]], bool], budget: Budget) -> list[T]:
    """Drop items, in ever smaller runs, for as long as the rest still fail."""
    size = len(items)
    while size and not budget.spent():
        start = 0
        while start < len(items) and not budget.spent():
            rest = items[:start] + items[start + size :]
            items, start = (rest, start) if fails(rest) else (items, start + size)
        size //= 2
    return items


def _only(model: Model, hard: list[Formula | Predicate], facts: list[_Fact]) -> Model:
    exclusive = {each.name for each in hard if isinstance(each, Predicate)}
    rows: dict[str, list[int]] = {}
    for name, row in facts:
        rows.setdefault(name, []).append(row)
    return replace(
        model,
        formulas=tuple(each for each in hard if isinstance(each, Formula)),
        predicates={
            name: predicate if name in exclusive else replace(predicate, exclusive=())
            for name, predicate in model.predicates.items()
        },
        evidence={
            name: known if model.predicates[name].closed else _rows(known, rows.get(name, []))
            for name, known in model.evidence.items()
        },
        queries=(),
    )


def _rows(facts: Facts, rows: list[int]) -> Facts:
    return Facts(
        facts.arguments[rows],
        facts.values[rows],
        facts.files,
        facts.file_ids[rows],
        facts.lines[rows],
    )
