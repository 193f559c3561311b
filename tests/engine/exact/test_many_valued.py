"""Exactly-one groups as variables with many values, and ground tables solved as arrays."""

import itertools
import math
import random
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings

import lrcr
from tests.engine.support import DATA, assert_logits, fault, generators, load_spec
from tests.oracles import tensors
from tests.oracles.specs import Spec, random_formula

total = np.logaddexp.reduce


def forward_backward(moves, fits):
    """log Z and Pr(state) [steps x states], for log weights [states x states], [steps x states]."""
    forward, backward = fits.copy(), np.zeros_like(fits)
    for step in range(1, len(fits)):
        forward[step] += total(forward[step - 1][:, None] + moves, axis=0)
        backward[-1 - step] = total(moves + fits[-step] + backward[-step], axis=1)
    return total(forward[-1]), np.exp(forward + backward - total(forward[-1]))


def chain(moves, seen, fit):
    states = ", ".join(f"S{i}" for i in range(len(moves)))
    lines = [f"time = {{1, ..., {len(seen)}}}", f"state = {{{states}}}"]
    lines += ["State(time, state!)", "*Obs(time, state)", f"{fit} State(t, s) ^ Obs(t, s)"]
    for (i, j), weight in np.ndenumerate(moves):
        pair = f"State(t, S{i}) ^ State(t + 1, S{j})"
        lines.append(f"!({pair})." if weight == -math.inf else f"{weight} {pair}")
    evidence = "".join(f"Obs({step}, S{state})\n" for step, state in enumerate(seen, 1))
    return lrcr.loads("\n".join(lines), evidence=evidence, dialect="home")


@pytest.mark.parametrize(("states", "steps", "options"), [(3, 40, {}), (14, 60, {"time": 0})])
def test_a_hidden_markov_model_equals_forward_backward(states, steps, options):
    rng = np.random.default_rng(states)
    moves, seen = rng.normal(size=(states, states)).round(3), rng.integers(states, size=steps)
    moves[rng.random(moves.shape) < 0.15] = -math.inf
    log_z, chances = forward_backward(moves, 1.5 * np.eye(states)[seen])
    result = lrcr.infer(chain(moves, seen, 1.5), **options)
    assert result.exact and result.log_z == pytest.approx(log_z, rel=1e-12)
    for step, state in itertools.product((0, 7, steps - 1), range(states)):
        assert result[f"State({step + 1},S{state})"] == pytest.approx(
            chances[step, state], abs=1e-11
        )


def written_chain(rng):
    """A chain in one of the ways to write it, its `moves` and `fits`, and what every world gets.

    The last of their values is "no state", which only an at-most-one argument allows.
    """
    states, steps, symbols = rng.randint(2, 9), rng.randint(2, 25), rng.randint(1, 3)
    mark = rng.choice(["!", "?", ""])
    lines = [f"time = {{1, ..., {steps}}}", f"state = {{1, ..., {states}}}"]
    lines += [f"State(time, state{mark})", "*Obs(time, symbol)", "*Next(time, time)"]
    lines += [] if mark else ["State(t, s) ^ State(t, r) => s = r.", "EXIST s State(t, s)."]
    link, after = rng.choice([("", "t + 1"), ("Next(t, u) ^ ", "u"), ("u = t + 1 ^ ", "u")])
    joint = rng.choice(["^", "=>"])
    moves, emits = np.zeros((states + 1, states + 1)), np.zeros((symbols, states + 1))
    idle = 0.0
    for i, j in itertools.product(range(states), repeat=2):
        pair = f"{link}State(t, {i + 1}) %s State({after}, {j + 1})"
        weight = round(rng.gauss(0, 2), 2)
        if i != j and rng.random() < 0.1:
            lines.append(f"!({pair % '^'}).")
            moves[i, j] = -math.inf
            continue
        lines.append(f"{weight} {pair % joint}")
        moves[i, j] += weight
        if joint == "=>":
            moves[i] -= weight
            idle += weight * (steps**2 if link else steps - 1)
    for symbol, state in itertools.product(range(symbols), range(states)):
        emits[symbol, state] = round(rng.gauss(0, 2), 2)
        lines.append(f"{emits[symbol, state]} Obs(t, O{symbol}) ^ State(t, {state + 1})")
    seen = [rng.randrange(symbols) for _ in range(steps)]
    facts = [f"Obs({step}, O{symbol})" for step, symbol in enumerate(seen, 1)]
    facts += [f"Next({step}, {step + 1})" for step in range(1, steps)]
    fits = emits[seen]
    fits[:, states] = 0 if mark == "?" else -math.inf
    step, state, true = rng.randrange(steps), rng.randrange(states), rng.random() < 0.5
    facts.append(f"{'!' * (not true)}State({step + 1}, {state + 1})")
    fits[step, (np.arange(states + 1) == state) != true] = -math.inf
    model = lrcr.loads("\n".join(lines), evidence="\n".join(facts), dialect="home")
    return model, moves, fits, idle


@settings(max_examples=20, deadline=None)
@given(generators)
def test_any_way_to_write_a_chain_equals_forward_backward_and_viterbi(rng):
    model, moves, fits, idle = written_chain(rng)
    log_z, chances = forward_backward(moves, fits)
    best = fits[0]
    for own in fits[1:]:
        best = own + (best[:, None] + moves).max(axis=0)
    with patch("lrcr.tuning.CHUNK_ROWS", rng.choice([50, 10**6])):
        result, world = lrcr.infer(model, time=rng.choice([0, 10])), lrcr.map(model)
    assert result.exact and result.log_z == pytest.approx(log_z + idle, rel=1e-10)
    assert world.optimal and world.log_weight == pytest.approx(best.max() + idle, abs=1e-6)
    for row in result.marginals:
        step, state = map(int, row.atom.removeprefix("State(").removesuffix(")").split(","))
        assert row.p == pytest.approx(chances[step - 1, state - 1], abs=1e-10)


def test_a_step_of_a_chain_costs_the_square_of_its_states():
    session = lrcr.Session(lrcr.load(DATA / "faults" / "ten-states.mln"))
    assert session.forecast(session.clones) == 100
    result = session.solve()
    assert result.exact and result.log_z == pytest.approx(276.126158, abs=1e-6)


@settings(max_examples=120)
@given(generators)
def test_groups_equal_enumeration(rng):
    sizes = {"person": rng.randint(1, 3), "thing": rng.randint(2, 3)}
    spec = Spec(sizes, {"Is": ("person", "thing"), "Aa": ("person",), "Rr": ("thing",)})
    spec.exclusive = {"Is", *["Rr"] * (rng.random() < 0.5)}
    spec.at_most_one = {name for name in sorted(spec.exclusive) if rng.random() < 0.4}
    # Evidence that tells everyone apart makes the components ground.
    spec.predicates["Near"] = ("person", "person")
    spec.closed.add("Near")
    people = spec.members("person")
    spec.evidence = {("Near", (person, rng.choice(people))): True for person in people}
    for atom in rng.sample(spec.unknown_atoms(), rng.choice([0, 1, 3])):
        spec.evidence[atom] = rng.random() < 0.3
    for _ in range(rng.randint(1, 4)):
        formula = random_formula(rng, spec, rng.choice([1, 2, 3, 5]), 0.3, 0.15)
        spec.formulas.append((None if rng.random() < 0.15 else round(rng.gauss(0, 2), 2), formula))
    answer = tensors.solve(spec)
    with patch.multiple("lrcr.tuning", MANY_PIECES=1, FEWEST_LEAVES=rng.choice([1, 99])):
        if answer.log_z == -math.inf:
            assert fault(lambda: lrcr.infer(load_spec(spec), recover="all")).code == "contradiction"
            return
        result = lrcr.infer(load_spec(spec), recover="all")
    assert result.log_z == pytest.approx(answer.log_z, abs=1e-9)
    assert_logits(result, answer.logits)
    soft = [weight is not None for weight, _ in spec.formulas]
    assert result._beliefs.counts == pytest.approx(np.array(answer.counts) * soft, abs=1e-9)


@pytest.mark.parametrize("leaves", [1, 16, 10**6])
def test_peeling_a_bushy_tree_equals_summing_it_from_the_leaves(leaves):
    rng, size, weight, prior = random.Random(3), 1500, 0.8, -0.3
    parents = [rng.randrange(child) for child in range(1, size)]
    evidence = "".join(f"Parent(N{parent}, N{child})\n" for child, parent in enumerate(parents, 1))
    text = f"*Parent(node, node)\nOn(node)\n{prior} On(x)\n{weight} Parent(x, y) ^ On(x) ^ On(y)"
    below = np.tile([0, prior], (size, 1))
    for child in range(size - 1, 0, -1):
        below[parents[child - 1]] += total(below[child] + [[0, 0], [0, weight]], axis=1)
    with patch("lrcr.tuning.FEWEST_LEAVES", leaves):
        result = lrcr.infer(lrcr.loads(text, evidence=evidence), time=0)
    assert result.exact and result.log_z == pytest.approx(total(below[0]), rel=1e-12)
    assert result.query("On(N0)")[0].logit == pytest.approx(below[0, 1] - below[0, 0], abs=1e-10)


def test_large_groups_that_formulas_hardly_use_are_solved_as_boolean_atoms():
    text = "k = 60 {Top}\nA(k!)\nB(k!)\nC(k!)\nD(k!)\n9 A(Top) ^ B(Top) ^ C(Top) ^ D(Top)"
    result = lrcr.infer(lrcr.loads(text), recover="all")
    assert result.log_z == pytest.approx(math.log(60**4 + math.expm1(9)), rel=1e-12)


@pytest.mark.parametrize("weight", [9e3, 2e4, 1e9])
def test_a_huge_weight_takes_no_digits_from_an_exact_answer(weight):
    text = "k = {A, B, C}\nIs(k!)\nOn\n%r Is(A) => On\n0.123456789 On\n0.3 Is(B)"
    a, b, on = 1, math.exp(0.3), math.exp(0.123456789)
    expected = math.log(on * (a + b + 1) / (b + 1))
    fresh = lrcr.infer(lrcr.loads(text % weight))
    assert fresh.exact and fresh.query("On")[0].logit == pytest.approx(expected, abs=1e-7)
    session = lrcr.Session(lrcr.loads(text % 1.0))
    session.solve()
    (row,) = session.set_weights({1: weight}).query("On")
    assert row.exact == (weight < 1e6) and row.logit == pytest.approx(expected, abs=1e-6)
