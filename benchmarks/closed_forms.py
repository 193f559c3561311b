"""Exact answers at sizes beyond the reference file, by sums that share no code with the engine.

Each takes the weights in the order of its example file, and gives log Z and logits.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from typing import TypedDict

Cell = tuple[int, ...]
#: Histograms with more individuals than this outside their fullest cell are left out.
_STRAYS = 12


class Values(TypedDict):
    log_z: float
    logit: dict[str, float]


def _log_sum(terms: Iterable[float]) -> float:
    values = list(terms)
    top = max(values)
    return top + math.log(math.fsum(math.exp(value - top) for value in values))


def _softplus(value: float) -> float:
    return _log_sum([0, value])


def _log_falling(n: int, k: int) -> float:
    return math.fsum(math.log(n - i) for i in range(k))


def _logit(worlds: Sequence[tuple[float, float, float]]) -> float:
    """From each world's log weight, and the shares of it in which the atom is true and false."""
    true = _log_sum(weight + math.log(share) for weight, share, _ in worlds if share)
    return true - _log_sum(weight + math.log(share) for weight, _, share in worlds if share)


def p_r(n: int, weights: Sequence[float]) -> Values:
    """With R true, the terms fall like exp(-k²) in the number k of true P atoms."""
    terms = [
        (_log_falling(n, k) - math.lgamma(k + 1) + weights[0] * k * (k - 1), k / n, 1 - k / n)
        for k in range(min(n, 200) + 1)
    ]
    true, false = _log_sum(weight for weight, _, _ in terms), n * math.log(2)
    logits = {"R": true - false, "P(x)": _logit([*terms, (false, 0.5, 0.5)])}
    return {"log_z": _log_sum([true, false]), "logit": logits}


def _given_nullary(
    n: int, names: Sequence[str], unary: str, weigh: Callable[[Cell], tuple[float, float, float]]
) -> Values:
    """`weigh` gives the nullary atoms' own weight, and one individual's if false and if true."""
    worlds = []
    for values in product((0, 1), repeat=len(names)):
        own, false, true = weigh(values)
        worlds.append((values, own + n * _log_sum([false, true]), 1 / (1 + math.exp(false - true))))
    log_z = _log_sum(weight for _, weight, _ in worlds)
    logits = {
        name: _logit([(weight - log_z, cell[i], 1 - cell[i]) for cell, weight, _ in worlds])
        for i, name in enumerate(names)
    }
    logits[unary] = _logit([(weight - log_z, p, 1 - p) for _, weight, p in worlds])
    return {"log_z": log_z, "logit": logits}


def sick_death(n: int, w: Sequence[float]) -> Values:
    def weigh(values: Cell) -> tuple[float, float, float]:
        epidemic, death = values
        sick, well = (w[1], w[2]) if epidemic else (w[3], w[4])
        return w[0] * epidemic, well, sick + (w[5] if death else w[6])

    return _given_nullary(n, ["Epidemic", "Death"], "Sick(x)", weigh)


def workshop_attributes(n: int, weights: Sequence[float]) -> Values:
    def weigh(values: Cell) -> tuple[float, float, float]:
        return 0, 0, sum(weight * value for weight, value in zip(weights, values, strict=True))

    return _given_nullary(n, ["Series", *(f"Attr{i}" for i in range(1, 7))], "Attends(x)", weigh)


def _near_corners(n: int, cells: int) -> Iterator[tuple[list[int], float]]:
    """Each histogram, with its log multinomial."""
    for strays in product(range(_STRAYS + 1), repeat=cells - 1):
        if (total := sum(strays)) <= _STRAYS:
            ways = _log_falling(n, total) - sum(math.lgamma(k + 1) for k in strays)
            for full in range(cells):
                yield [*strays[:full], n - total, *strays[full:]], ways


def _crowd(
    n: int,
    names: Sequence[str],
    single: Callable[[Cell], float],
    pair: Callable[[Cell, Cell], float],
    observed: Sequence[int] = (),
) -> Values:
    """`n` unobserved people, beside `observed` in each cell. `pair` weighs an ordered pair.

    Disagreement costs in proportion to n, so from about a thousand people on, all the mass lies
    where nearly everyone is in one cell.
    """
    cells = list(product((0, 1), repeat=len(names)))
    observed = observed or [0] * len(cells)
    everyone, common = n + sum(observed), pair(cells[0], cells[0])
    worlds = []
    for free, ways in _near_corners(n, len(cells)):
        counts = dict(zip(cells, map(sum, zip(free, observed, strict=True)), strict=True))
        weight = ways + sum(count * single(cell) for cell, count in counts.items())
        for a, b in product(cells, repeat=2):
            weight += counts[a] * (counts[b] - (a == b)) * (pair(a, b) - common)
        worlds.append((weight, free))
    logits = {}
    for i, name in enumerate(names):
        true = [sum(k * cell[i] for cell, k in zip(cells, free, strict=True)) for _, free in worlds]
        shares = zip(worlds, true, strict=True)
        logits[name] = _logit([(weight, k / n, (n - k) / n) for (weight, _), k in shares])
    log_z = _log_sum(weight for weight, _ in worlds) + everyone * (everyone - 1) * common
    return {"log_z": log_z, "logit": logits}


def _smoker(cell: Cell, w: Sequence[float]) -> float:
    """One person's weight, with Cancer and Friends(x,x) summed out."""
    cancer = _log_sum([w[1] + w[3] * (1 - cell[0]), w[3]])
    return w[0] * (1 - cell[0]) + cancer + _softplus(w[2]) + sum(w[4:])


def _befriending(x: Cell, y: Cell, aloof: float, rules: Sequence[float]) -> tuple[float, float]:
    """The weights of Friends(x,y) false and true, where each habit spreads by its rule."""
    kept = sum(rule * (mine <= theirs) for rule, mine, theirs in zip(rules, x, y, strict=True))
    return aloof + sum(rules), kept


def smokers(n: int, w: Sequence[float], observed: Sequence[int] = ()) -> Values:
    """`observed` counts the known non-smokers, then the known smokers."""

    def pair(x: Cell, y: Cell) -> float:
        return _log_sum(_befriending(x, y, w[2], w[4:]))

    return _crowd(n, ["Smokes(x)"], lambda cell: _smoker(cell, w), pair, observed)


def symmetric_smokers(n: int, w: Sequence[float]) -> Values:
    def pair(x: Cell, y: Cell) -> float:
        there, back = _befriending(x, y, w[2], w[4:5]), _befriending(y, x, w[2], w[4:5])
        both = product((0, 1), repeat=2)
        return _log_sum(there[a] + back[b] + w[5] * (1 + (a == b)) for a, b in both) / 2

    return _crowd(n, ["Smokes(x)"], lambda cell: _smoker(cell, w), pair)


def smokers_drinkers(n: int, w: Sequence[float]) -> Values:
    def single(cell: Cell) -> float:
        return w[0] * (1 - cell[0]) + w[1] * (1 - cell[1]) + _softplus(w[2]) + sum(w[3:])

    def pair(x: Cell, y: Cell) -> float:
        return _log_sum(_befriending(x, y, w[2], w[3:]))

    return _crowd(n, ["Smokes(x)", "Drinks(x)"], single, pair)


def existential(n: int, rule: float, prior: float) -> Values:
    """`rule` on EXIST y WorksFor(x,y) v Boss(x), and `prior` on WorksFor(x,y)."""
    row = n * _softplus(prior)
    # The share of one person's weight, with Boss false, that the rule's failing takes away.
    lost = -math.expm1(-rule) * math.exp(-row)
    log_z = n * (rule + row + math.log(2 - lost))
    works = prior - math.log1p(-lost * (1 + math.exp(prior)) / 2)
    return {"log_z": log_z, "logit": {"Boss(x)": -math.log1p(-lost), "WorksFor(x,y)": works}}


LARGE: dict[str, Callable[[int, Sequence[float]], Values]] = {
    form.__name__: form
    for form in (p_r, sick_death, workshop_attributes, smokers, symmetric_smokers, smokers_drinkers)
}
