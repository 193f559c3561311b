"""The ground part of a plan: a junction tree, by min-fill elimination."""

from __future__ import annotations

import heapq
import math
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from lrcr import tuning
from lrcr.budget import Budget
from lrcr.exact.elimination import eliminate
from lrcr.exact.parfactors import Draft, Parfactor

Graph = dict[int, set[int]]


class _Order(NamedTuple):
    """The `variables` as they are summed out. If that got stuck, the smallest `clique` left."""

    variables: list[int]
    clique: list[int]


class _Orders:
    """The orders of the components that were met last, by all that decides them."""

    def __init__(self) -> None:
        self._recent: dict[Hashable, _Order] = {}
        self._older: dict[Hashable, _Order] = {}
        self._variables = 0

    def get(self, key: Hashable) -> _Order | None:
        return self._recent.get(key) or self._older.get(key)

    def put(self, key: Hashable, order: _Order, variables: int) -> None:
        self._variables += variables
        if self._variables > tuning.MOST_REMEMBERED_VARIABLES:
            self._recent, self._older, self._variables = {}, self._recent, variables
        self._recent[key] = order


_remembered = _Orders()


def graph_of(scopes: Iterable[list[int]]) -> Graph:
    graph: Graph = {}
    for scope in scopes:
        for variable in scope:
            graph.setdefault(variable, set()).update(scope)
    for variable, near in graph.items():
        near.discard(variable)
    return graph


def min_fill(graph: Graph, bits: dict[int, float], limit: float, budget: Budget) -> list[int]:
    """Eliminate variables while their cliques stay within `limit` bits; `graph` keeps the rest."""
    scores: dict[int, tuple[int, float, int]] = {}
    heap: list[tuple[int, float, int]] = []

    def score(variable: int) -> None:
        near = graph[variable]
        scores.pop(variable, None)
        if len(near) <= limit + 8:
            width = bits[variable] + sum([bits[other] for other in near])
            if width <= limit + 1e-9:
                fill = sum([len(near - graph[other]) for other in near]) - len(near)
                scores[variable] = fill, width, variable
                heapq.heappush(heap, scores[variable])

    for variable in budget.watch(graph):
        score(variable)
    order: list[int] = []
    while heap:
        entry = heapq.heappop(heap)
        fill, _, variable = entry
        if scores.get(variable) != entry:
            continue
        if len(order) % 64 == 0:
            budget.check()
        order.append(variable)
        del scores[variable]
        near = graph.pop(variable)
        affected = set(near)
        for other in near:
            graph[other].discard(variable)
        for other in near if fill else ():
            for new in near - graph[other] - {other}:
                affected |= graph[other] & graph[new]
                graph[other].add(new)
                graph[new].add(other)
        for other in affected:
            score(other)
    return order


def _order(graph: Graph, bits: dict[int, float], limit: float, budget: Budget) -> _Order:
    """As `min_fill`, but a large graph goes by component, and ends at the first that is stuck.

    A step of recovery leaves most components as they were, so their orders are remembered.
    """
    if len(graph) < tuning.FEWEST_TO_ORDER_APART:
        return _order_of(graph, bits, limit, budget)
    order: list[int] = []
    for part in _densest_first(graph, budget):
        key = limit, tuple((v, bits[v], *sorted(part[v])) for v in sorted(part))
        if (found := _remembered.get(key)) is None:
            found = _order_of(part, bits, limit, budget)
            _remembered.put(key, found, len(key[1]))
        if found.clique:
            return found
        order += found.variables
    return _Order(order, [])


def _order_of(graph: Graph, bits: dict[int, float], limit: float, budget: Budget) -> _Order:
    order = min_fill(graph, bits, limit, budget)
    if not graph:
        return _Order(order, [])
    _, first = min((bits[v] + sum(bits[other] for other in graph[v]), v) for v in graph)
    return _Order(order, [first, *graph[first]])


def _densest_first(graph: Graph, budget: Budget) -> list[Graph]:
    """The components of `graph`, which is emptied."""
    parts = []
    for start in budget.watch(list(graph)):
        part, waiting = {}, [start]
        while waiting:
            if (near := graph.pop(variable := waiting.pop(), None)) is not None:
                part[variable] = near
                waiting += near
        parts += [part] if part else []
    return sorted(parts, key=lambda part: len(part) - sum(map(len, part.values())) / 2)


def eliminate_ground(draft: Draft, factors: list[Parfactor]) -> None:
    """Add the operations that sum out every variable of the ground `factors`."""
    watch = draft.problem.budget.watch
    graph = graph_of([variable for variable, _ in factor.atoms] for factor in watch(factors))
    bits = {
        variable: math.log2(size)
        for factor in factors
        for (variable, _), size in zip(factor.atoms, factor.shape, strict=True)
    }
    order, clique = _order(graph, bits, math.log2(draft.problem.max_table), draft.problem.budget)
    if clique:
        width = sum(bits[variable] for variable in clique)
        doing = f"solving for {len(clique):,} tangled atoms of {draft.names(clique)}"
        raise draft.too_large(doing, 2 ** min(width, 1000))
    turn = {variable: place for place, variable in enumerate(order)}
    buckets: list[list[Parfactor]] = [[] for _ in order]

    def file(factor: Parfactor) -> None:
        if factor.atoms:
            buckets[min([turn[variable] for variable, _ in factor.atoms])].append(factor)

    for factor in watch(factors):
        file(factor)
    for variable, bucket in watch(zip(order, buckets, strict=True)):
        file(eliminate(draft, bucket, variable))
