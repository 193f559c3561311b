"""Each kind of move, alone, leaves the exact distribution as it is, and does move.

Many copies of a small model start from exact draws, which enumeration gives.
"""

import itertools
import math
from unittest import mock

import numpy as np
import pytest

import lrcr
from lrcr.sampling.blocks import AT_MOST_ONE, EXACTLY_ONE, SOFT
from lrcr.sampling.chains import Chains
from lrcr.sampling.runs import CLUSTERS, JUMPS, KINDS, SWEEPS, TIES
from lrcr.sampling.scans import ALONE
from tests.engine.sampling.support import assert_follows, ground

COPIES = 700


def pairs(size):
    return itertools.combinations(range(size), 2)


def labels(weight, size=3):
    """Three groups of three, each pair of which weighs `weight` for each label that it shares."""
    return [
        (
            weight,
            f"A{size * i + c} ^ A{size * j + c}",
            lambda a, p=size * i + c, q=size * j + c: a[p] & a[q],
        )
        for i, j in pairs(3)
        for c in range(size)
    ]


def exclusions(weight):
    return [
        (weight, f"!A{g + i} v !A{g + j}", lambda a, p=g + i, q=g + j: not (a[p] and a[q]))
        for g in (0, 3, 6)
        for i, j in pairs(3)
    ]


#: Each is its atoms, and formulas as a weight (None if hard), their text and their truth.
MODELS = {
    "bonds": (5, [
        (2.0, "A0 <=> A1", lambda a: a[0] == a[1]),
        (-1.7, "A1 ^ A2", lambda a: a[1] & a[2]),
        (1.6, "A2 => A3", lambda a: a[2] <= a[3]),
        (0.8, "A3 <=> A0", lambda a: a[3] == a[0]),
        (2.5, "A0 ^ A3 => A4", lambda a: a[0] & a[3] <= a[4]),
        (None, "A4 v A2", lambda a: a[4] | a[2]),
    ]),
    "couples": (7, [
        (2.0, "A0 <=> A1", lambda a: a[0] == a[1]),
        (1.6, "A1 => A2", lambda a: a[1] <= a[2]),
        (2.5, "A3 ^ A4", lambda a: a[3] & a[4]),
        (-1.0, "A3 ^ A4 ^ A0", lambda a: a[3] & a[4] & a[0]),
        (0.2, "A4 ^ A5", lambda a: a[4] & a[5]),
        (None, "A5 v A6", lambda a: a[5] | a[6]),
        (1.2, "A6 ^ A1 ^ A2", lambda a: a[6] & a[1] & a[2]),
    ]),
    "gates": (9, [
        (-2.0, " v ".join(f"A{i}" for i in range(9)), any),
        (1.8, "(A0 ^ A1) v (A1 ^ !A2) v (A3 <=> A4) v (A5 ^ A6 ^ !A0)",
         lambda a: a[0] & a[1] or a[1] > a[2] or a[3] == a[4] or a[5] & a[6] > a[0]),
        (None, "(A0 <=> A1) <=> (A7 <=> A8)", lambda a: (a[0] == a[1]) == (a[7] == a[8])),
        (None, "A2 <=> !A6", lambda a: a[2] != a[6]),
        (1.6, "A3 ^ A5", lambda a: a[3] & a[5]),
    ]),
    "soft groups": (9, [
        *exclusions(3.0),
        *labels(1.2),
        (0.7, "!A0 v !A1", lambda a: not (a[0] and a[1])),
        (2.0, "A0 v A3 v A6 v A7", lambda a: a[0] | a[3] | a[6] | a[7]),
    ]),
    "hard groups": (9, [
        *exclusions(None),
        *labels(-2.0),
        (-1.8, "A1 v A4 v A7 v A8", lambda a: a[1] | a[4] | a[7] | a[8]),
    ]),
}  # fmt: skip


def copies(name):
    """The model's circuit; each atom's class in each copy; every world, and its chance."""
    atoms, formulas = MODELS[name]
    formulas = formulas + [
        (0.9 * math.sin(3 * i) - 0.3, f"A{i}", lambda a, i=i: a[i]) for i in range(atoms)
    ]
    lines = [f"copy = {COPIES}", *(f"A{i}(copy)" for i in range(atoms))]
    for weight, text, _ in formulas:
        for i in range(atoms):
            text = text.replace(f"A{i}", f"A{i}(x)")
        lines.append(f"{text}." if weight is None else f"{weight} {text}")
    circuit, classes = ground(lrcr.loads("\n".join(lines), dialect="home"))
    places = [[classes[f"A{i}(Copy{n + 1})"] for i in range(atoms)] for n in range(COPIES)]
    worlds = list(itertools.product((0, 1), repeat=atoms))
    weights = np.array([
        math.prod(bool(true(a)) if w is None else math.exp(w * true(a)) for w, _, true in formulas)
        for a in worlds
    ])  # fmt: skip
    return circuit, np.array(places), np.array(worlds), weights / weights.sum()


def as_given(layout, chances, random):
    """Just that world, even where a soft group has two true atoms."""
    world, own = np.zeros(len(layout.graph.fields), bool), (layout.nodes >= 0) & (chances >= 0)
    world[layout.nodes[own]] = (chances[own] > 0) ^ layout.negated[own]
    return world


@pytest.fixture(scope="module", params=MODELS)
def case(request):
    return request.param, *copies(request.param)


def start(circuit, places, worlds, chances):
    drawn = np.random.default_rng(1).choice(len(chances), (8, COPIES), p=chances)
    starts = np.full((8, len(circuit.literals)), -1.0)
    starts[:, places] = worlds[drawn]
    with mock.patch("lrcr.sampling.chains.drawn", as_given):
        return Chains(circuit, circuit.network.model.weights, starts, 2), drawn.ravel()


def numbers(chains, places):
    return (chains.worlds()[:, places] @ 2 ** np.arange(places.shape[1])[::-1]).ravel()


@pytest.mark.parametrize("kind", [SWEEPS, TIES, CLUSTERS, JUMPS])
def test_a_move_keeps_the_distribution(case, kind):
    _, circuit, places, worlds, chances = case
    chains, before = start(circuit, places, worlds, chances)
    assert np.array_equal(numbers(chains, places), before)
    if kind == JUMPS:
        means = np.random.default_rng(2).uniform(0.1, 0.6, (8, len(circuit.literals)))
        chains.jump_between(chains.active, means)
    chains.ladders.rates[:] = np.eye(KINDS)[kind] * 3
    chains.advance(12)
    assert (numbers(chains, places) != before).mean() > 0.1
    assert_follows(numbers(chains, places), chances)


def test_couples_are_the_atoms_that_are_bound_to_little_else():
    circuit, places, worlds, chances = copies("couples")
    chains, _ = start(circuit, places, worlds, chances)
    nodes = chains.layout.nodes[places[0]]
    partners = chains.graph.scan.partners[chains.graph.variables[nodes]]
    assert partners.tolist() == [ALONE] * 3 + nodes[[4, 3, 6, 5]].tolist()


def test_exchanges_keep_the_distribution_and_the_means_are_the_marginals(case):
    _, circuit, places, worlds, chances = case
    chains, _ = start(circuit, places, worlds, chances)
    chains.temper(np.arange(len(chains.active)) < 60)
    assert chains.levels.max() > 2
    chains.active[60:] = False
    seen, means = [], []
    for _ in range(12):
        means.append(chains.advance(6)[:, places[:60]].mean(axis=(0, 1)))
        seen.append(numbers(chains, places[:60]))
    assert chains.arrivals()[:60].all()
    assert_follows(np.concatenate(seen), chances)
    assert np.mean(means, axis=0) == pytest.approx(chances @ worlds, abs=0.01)


@pytest.mark.parametrize(
    ("text", "kinds"),
    [
        ("F(d, e!)\n1 F(x, y)", [EXACTLY_ONE] * 2),
        ("F(d, e?)\n1 F(x, y)", [AT_MOST_ONE] * 2),
        ("F(d, e)\nF(x, y) ^ F(x, z) => y = z.", [AT_MOST_ONE] * 2),
        ("F(d, e)\n-2 F(x, y) ^ F(x, z) ^ y != z", [SOFT] * 2),
        ("F(d, e)\n-1 F(x, y) ^ F(x, z) ^ y != z", [0] * 8),
        ("F(d, e)\n9 F(x, y) v F(x, z) v y = z", [0] * 8),
    ],
)
def test_groups_are_found_from_the_weights(text, kinds):
    circuit, _ = ground(model := lrcr.loads(f"d = 2\ne = 4\n{text}", dialect="home"))
    chains = Chains(circuit, model.weights, np.zeros((2, len(circuit.literals))), 0)
    assert chains.graph.kinds.tolist() == kinds
