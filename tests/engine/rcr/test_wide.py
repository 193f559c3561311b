"""Wide formulas without a plan, and long runs as batches of their own, against the plain path."""

import math
import random
from contextlib import suppress

import numpy as np
import pytest

import lrcr
from lrcr.budget import Budget
from lrcr.network.forced import Contradiction, propagate
from lrcr.network.shattering import shatter
from lrcr.options import Options
from lrcr.rcr.algorithm import compensate
from lrcr.rcr.compensation.history import LongHistory, ShortHistory
from lrcr.rcr.compensation.iteration import Request
from lrcr.rcr.recovery.candidates import on_one_atom
from lrcr.rcr.relaxation.colours import pass_colours
from lrcr.rcr.relaxation.solver import Solver
from tests.engine.support import ground_logits
from tests.fuzz.thresholds import moved

QUICK = {"tuning.FEWEST_HELPER_EDGES": 0, "tuning.FEWEST_TREE_EDGES": 0, "tuning.SHORTEST_RUN": 1}
PLAIN = dict.fromkeys(QUICK, math.inf)
CLOSE = {"rel": 1e-9, "abs": 1e-9}

#: Each wide formula, and whether it is a clause or a conjunction once evidence has had its say.
FORMULAS = {
    "EXIST y R(x, y)": True,
    "A(x) => EXIST y !R(y, x)": True,
    "!A(x) ^ FORALL y R(x, y)": True,
    "EXIST y (Known(x, y) ^ R(x, y)) v EXIST z !R(z, x)": True,
    "!(EXIST y (R(x, y) v !R(y, x) v A(y)))": True,
    "A(x) <=> EXIST y R(x, y)": False,
    "EXIST y (R(x, y) ^ A(y))": False,
    "R(x, x) => EXIST y (R(x, y) <=> One(x, y))": False,
}


def model(formula, rng, weight="1", size=9):
    people = ", ".join(f"P{number}" for number in range(size))
    pairs = [f"(P{x}, P{y})" for x in range(size) for y in range(size)]
    evidence = [f"Known{pair}" for pair in pairs if rng.random() < 0.8]
    evidence += [f"{rng.choice(['', '!'])}R{pair}" for pair in rng.sample(pairs, 4)]
    rule = f"{weight} {formula}" if weight else f"{formula}."
    one = f"One(p, p{rng.choice('!?')})\n" if "One" in formula else ""
    text = f"p = {{{people}}}\nA(p)\nR(p, p)\n*Known(p, p)\n{one}{rule}\n-0.3 R(x, y) ^ A(y)\n"
    forcing = ["A(P0).", "!R(x, x).", "R(P1, P2).", "!R(P3, x) v Known(x, x)."]
    return lrcr.loads(
        text + "\n".join(rng.sample(forcing, rng.randrange(3))), evidence="\n".join(evidence)
    )


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("formula", FORMULAS)
def test_a_run_equals_the_one_through_helpers(formula, seed):
    rng = random.Random(seed)
    for weight in ["" if seed % 3 == 2 else "1"] * 5 + ["1"] * 20:
        with suppress(lrcr.Error, Contradiction):
            network = shatter(model(formula, rng, weight))
            forced = propagate(network, Budget())
            break
    chance = np.random.default_rng(seed)
    recovered = chance.random(network.edges.equivalences) < 0.01 * (seed % 2)
    weights = chance.normal(size=len(network.settled)) * [2, 2, 2, 30, 500, 2][seed]
    clones = chance.normal(size=len(network.edges)) * [1, 3, 3, 20, 200, 400][seed]
    given = weights, clones, chance.normal(size=len(forced)) * network.classes.reported, Budget()
    with moved(PLAIN):
        plain = Solver(network, recovered, forced, 10**6, Budget())
        expected, chances = plain.solve(*given), plain.chances_true(*given)
    with moved({**QUICK, "tuning.MANY_ROWS": [0, 100][seed % 2]}):
        quick = Solver(network, recovered, forced, 10**6, Budget())
        found, brief = quick.solve(*given), quick.solve_briefly(*given)
        assert quick.chances_true(*given) == pytest.approx(chances, **CLOSE)
    # A helper's logit only steers, and keeps its digits only under mild weights.
    own = network.classes.reported if seed > 2 else slice(None)
    assert found.log_z == pytest.approx(expected.log_z, **CLOSE)
    assert found.logits[own] == pytest.approx(expected.logits[own], rel=1e-7, abs=1e-7)
    for each in (found, brief):
        assert each.messages == pytest.approx(expected.messages, **CLOSE)
    assert not (plain.relaxation.wide or plain.relaxation.trees)
    taken = [bool(quick.relaxation.wide), bool(quick.relaxation.trees)]
    assert seed or taken == [FORMULAS[formula], not FORMULAS[formula]]


def test_a_lifted_wide_clause_is_solved_exactly_as_the_tree_that_it_is():
    names = [f"A{number}" for number in range(12)]
    declared = "".join(f"{name}(p)\n" for name in names)
    text = f"p = 1000\n{declared}1.5 " + " v ".join(f"{name}(x)" for name in names)
    with moved(QUICK):
        result = lrcr.infer(lrcr.loads(text), recover="none")
    total = 1 + (2**12 - 1) * math.exp(1.5)
    assert result.log_z == pytest.approx(1000 * math.log(total), rel=1e-12)
    assert [row.p for row in result] == pytest.approx([2**11 * math.exp(1.5) / total] * 12)


def test_a_wide_exactly_one_argument_needs_no_plan_and_gives_the_softmax():
    weights = np.random.default_rng(0).normal(size=30).round(3)
    rules = "".join(f"{weight} Topic(p, C{place})\n" for place, weight in enumerate(weights))
    loaded = lrcr.loads(f"page = {{P0, P1, P2}}\nTopic(page, class!)\n{rules}")
    with moved(QUICK):
        network = shatter(loaded, ground=True)
        nothing, forced = np.zeros(network.edges.equivalences, bool), propagate(network, Budget())
        assert not Solver(network, nothing, forced, 10**6, Budget()).plan.steps
        result = lrcr.infer(loaded, recover="none", engine="ground")
    odds = np.exp(weights)
    assert result.log_z == pytest.approx(3 * math.log(odds.sum()), **CLOSE)
    assert [result[f"Topic(P1,C{place})"] for place in range(30)] == pytest.approx(
        odds / odds.sum()
    )


def test_colours_see_through_the_tree_of_a_wide_clause():
    text = "p = 12\nq = 2\nR(q, p)\n-1 EXIST y R(x, y)\n0.1 R(x, y) ^ R(x, z)\n-2 R(x, y)"
    loaded, sizes, results = lrcr.loads(text), [], []
    network = shatter(loaded, ground=True)
    nothing, forced = np.zeros(network.edges.equivalences, bool), propagate(network, Budget())
    for thresholds in (QUICK, PLAIN):
        with moved({**thresholds, "tuning.FEWEST_EDGES_TO_COLOUR": 0}):
            merged = pass_colours(network, nothing, forced, Budget()).network
            sizes.append(int(merged.classes.reported.sum()))
            results.append(lrcr.infer(loaded, recover="none", engine="ground"))
    assert sizes == [1, 6]
    assert results[0].converged and results[0].log_z == pytest.approx(results[1].log_z, **CLOSE)
    assert ground_logits(results[0]) == pytest.approx(ground_logits(results[1]), abs=1e-8)


def test_an_atom_that_is_recovered_twice_in_a_piece_still_merges():
    text = "p = 6\nR(p, p)\n0.7 R(x, y) ^ !R(y, x) v R(x, y)\n-0.3 R(x, y) ^ R(x, z)\n0.2 R(x, y)"
    network = shatter(lrcr.loads(text), ground=True)
    forced = propagate(network, Budget())
    recovered = on_one_atom(network, forced)[network.edges.pieces]
    options, states = Options(), []
    for fewest in (0, math.inf):
        with moved({"tuning.FEWEST_EDGES_TO_COLOUR": fewest}):
            solver = Solver(network, recovered, forced, 10**6, Budget())
            states.append(compensate(solver, Request(network.model.weights, options, Budget())))
            colouring = pass_colours(network, recovered, forced, Budget())
        assert fewest or len(colouring.network.classes) == 2
    assert states[0].converged and states[0].logits == pytest.approx(states[1].logits, abs=1e-8)


@pytest.mark.parametrize("pace", [0.5, 1e-3], ids=["from the last products", "afresh"])
def test_the_long_history_extrapolates_as_the_plain_one_does(pace):
    chance = np.random.default_rng(0)
    with moved({"tuning.LONG_HISTORY": 5}):
        long, plain = LongHistory(300), ShortHistory(300, 5)
    change = chance.normal(size=300)
    for number in range(14):
        step, before = chance.normal(size=300), change
        change = before + pace * chance.normal(size=300)
        for each in (long, plain):
            each.stored *= number != 9
            each.add(step, before, change)
        share = [1.0, 0.4, 0.4][number % 3]
        expected = plain.extrapolate(change, share)
        assert long.extrapolate(change, share) == pytest.approx(expected, abs=1e-3 / pace)
    assert np.array(long.products()) == pytest.approx(np.array(plain.products()), abs=1e-2)
