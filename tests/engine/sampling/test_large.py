"""What large components get: more visits to the atoms that swing far, and jumps of a part."""

import itertools
import math

import numpy as np
import pytest

import lrcr
from lrcr.sampling import settings
from lrcr.sampling.chains import Chains
from lrcr.sampling.disputes import UNDISPUTED, disputes
from tests.engine.sampling.support import codes, ground

PEOPLE = 40


def pals(spread, *leanings):
    """Pals whom evidence tells apart, and a habit with two modes for each of the `leanings`."""
    lines = ["Pal(who, who)", "*Next(who, who)", "Pal(x, y) => Pal(y, x).", "-0.4 Pal(x, y)"]
    for habit, leaning in enumerate(leanings):
        lines += [f"H{habit}(who)", f"{leaning} H{habit}(x)"]
        lines += [f"{spread} Pal(x, y) ^ H{habit}(x) => H{habit}(y)"]
    evidence = "".join(f"Next(P{x}, P{x + 1})\n" for x in range(PEOPLE - 1))
    return lrcr.loads("\n".join(lines), evidence=evidence, dialect="home")


def habit_and_pair(spread, leaning):
    """The marginals with one habit, by a sum over the number of people who have it."""
    n, having = PEOPLE, np.arange(PEOPLE + 1)
    split = having * (n - having)
    alike, unlike = math.exp(-0.8), math.exp(-0.8 - spread)
    logs = np.log([float(math.comb(n, k)) for k in having]) + leaning * having
    chances = np.exp(logs + split * math.log((1 + unlike) / (1 + alike)) - logs.max())
    chances /= chances.sum()
    share = chances @ split / math.comb(n, 2)
    return chances @ having / n, share * unlike / (1 + unlike) + (1 - share) * alike / (1 + alike)


def chains_of(model):
    circuit, classes = ground(model)
    return Chains(circuit, model.weights, np.zeros((8, len(circuit.literals))), 0), classes


@pytest.mark.parametrize("leaning", [0.3, 0.02, -0.05])
def test_modes_get_their_weights_where_no_heat_joins_them(monkeypatch, leaning):
    monkeypatch.setattr(settings, "MOST_TEMPERED", 0)
    result = lrcr.infer(pals(0.8, leaning), method="sample", samples=4000, max_table=8)
    assert "not-mixed" not in codes(result)
    for atom, truth in zip(("H0(P7)", "Pal(P3,P9)"), habit_and_pair(0.8, leaning), strict=True):
        (row,) = result.query(atom)
        assert abs(row.p - truth) <= 2 * row.error < 0.15


def test_without_those_jumps_the_runs_stay_apart(monkeypatch):
    monkeypatch.setattr(settings, "MOST_TEMPERED", 0)
    monkeypatch.setattr(settings, "MOST_DISPUTE_SEARCHES", 0)
    assert "not-mixed" in codes(lrcr.infer(pals(0.8, 0.02), method="sample", samples=500))


def test_each_habit_is_a_dispute_of_its_own_unless_it_splits_the_runs_in_several_ways():
    chains, classes = chains_of(pals(0.8, 0.1, -0.1))
    graph, chances = chains.graph, np.zeros((8, len(chains.graph.fields)))
    habits = [chains.layout.nodes[[classes[f"H{h}(P{x})"] for x in range(PEOPLE)]] for h in (0, 1)]
    chances[:3, habits[0]] = chances[:3, habits[1]] = 1

    def found():
        blocks = disputes(graph, chances, chances.any(axis=0))
        assert (blocks != UNDISPUTED).sum() % PEOPLE == 0
        return [set(blocks[graph.variables[each]].tolist()) for each in habits]

    assert found() in ([{0}, {1}], [{1}, {0}])
    chances[7, habits[1][:10]] = 1
    assert UNDISPUTED not in found()[0] and found()[1] == {UNDISPUTED}


def test_more_visits_go_to_every_atom_that_can_swing_far():
    chains, classes = chains_of(pals(0.05, 0.3))
    scan, nodes = chains.graph.scan, chains.layout.nodes
    visits = np.bincount(scan.variables)[chains.graph.variables]
    rounds = scan.rounds[chains.layout.components[nodes[classes["H0(P0)"]]]]
    assert rounds > 1 and np.allclose(np.bincount(scan.variables, scan.portions[scan.variables]), 1)
    assert {visits[nodes[classes[f"H0(P{x})"]]] for x in range(PEOPLE)} == {rounds}
    pairs = itertools.combinations(range(PEOPLE), 2)
    assert {visits[nodes[classes[f"Pal(P{x},P{y})"]]] for x, y in pairs} == {1}
    strong, classes = chains_of(pals(3.0, 0.3))
    part = strong.layout.components[strong.layout.nodes[classes["H0(P0)"]]]
    assert strong.graph.scan.rounds[part] == 1


def test_a_soft_symmetry_is_as_sure_as_a_hard_one():
    text = "Pal(who, who)\n*Next(who, who)\n3 Pal(x, y) => Pal(y, x)\n-0.4 Pal(x, y)"
    model = lrcr.loads(text, evidence="Next(A, B)\nNext(B, C)", dialect="home")
    (row,) = lrcr.infer(model, method="sample", samples=100).query("Pal(A, B)")
    weights = 1, math.exp(-3.4), math.exp(-3.4), math.exp(-0.8)
    assert row.p == pytest.approx(sum(weights[2:]) / sum(weights), abs=1e-9) and row.error < 0.005


def test_errors_hold_where_some_atoms_are_visited_more_often():
    result = lrcr.infer(pals(0.05, 0.3), method="sample", samples=200, max_table=8)
    habit, pair = habit_and_pair(0.05, 0.3)
    rows = [row for row in result.marginals if len(set(row.atom[4:-1].split(","))) == 2]
    assert all(abs(row.p - pair) <= row.error < 3 / 200 for row in rows)
    assert np.mean([abs(row.p - habit) <= row.error for row in result.query("H0")]) >= 0.85
