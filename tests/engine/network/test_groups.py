"""Hard formulas that say "at most one" and "at least one" make a group, and near misses do not."""

import math
import os
import random
from dataclasses import replace
from unittest.mock import patch

import pytest

import lrcr
from lrcr.budget import Budget, OutOfReach
from lrcr.network.shattering import shatter
from lrcr.options import Options
from lrcr.tasks.preparation import prepare
from tests.engine.support import assert_logits, fault, ground_logits, load_spec, sigmoid
from tests.fuzz.thresholds import moved
from tests.oracles import heaviest, tensors
from tests.oracles.specs import Spec, atom_text, random_formula

HEAD = "time = {1, 2}\nk = {A, B, C}\nIs(time, k)\nOn(time)\n1 Is(1, A) ^ Is(1, B) ^ Is(2, C)\n"
AT_MOST = "Is(t, s) ^ Is(t, r) => s = r.\n"


@pytest.mark.parametrize(
    ("rules", "needs_one"),
    [
        (AT_MOST, False),
        ("Is(t, s) ^ s != r => !Is(t, r).", False),
        ("r != s, !Is(t, s) v !Is(t, r).", False),
        (AT_MOST + "EXIST s Is(t, s).", True),
        ("Is(t, C) v Is(t, A) v Is(t, B).\n" + AT_MOST, True),
        (AT_MOST + "Is(t, A) v Is(t, B).", False),
        (AT_MOST + "EXIST s Is(1, s).", False),
        (AT_MOST + "EXIST s On(t) => Is(t, s).", False),
        (AT_MOST + "EXIST s !Is(t, s).", False),
        (AT_MOST + "2 EXIST s Is(t, s)", False),
        ("EXIST s Is(t, s).", None),
        ("5 Is(t, s) ^ Is(t, r) => s = r", None),
        ("Is(1, s) ^ Is(1, r) => s = r.", None),
        ("Is(t, s) ^ Is(t, A) => s = A.", None),
        ("Is(t, s) ^ Is(u, r) => s = r.", None),
        ("Is(t, s) ^ Is(t, r) => s != r.", None),
        ("Is(t, s) ^ !Is(t, r) => s = r.", None),
        ("Is(t, s) ^ Is(t, r) ^ On(t) => s = r.", None),
    ],
)
def test_what_is_a_group(rules, needs_one):
    groups = shatter(lrcr.loads(HEAD + rules)).groups
    assert groups.of == ({} if needs_one is None else {"Is": ((1,), needs_one)})
    assert len(groups.statements) == (0 if needs_one is None else 1 + needs_one)


@pytest.mark.parametrize(
    ("rules", "needs_one"),
    [
        ("EXIST=1 s Is(t, s).", True),
        ("EXIST<=1 s Is(t, s).", False),
        ("EXIST<2 s Is(t, s).\nEXIST s Is(t, s).", True),
        ("EXIST=1 s Is(1, s).", None),
        ("EXIST=1 s, t Is(t, s).", None),
        ("EXIST=2 s Is(t, s).", None),
        ("EXIST=1 s !Is(t, s).", None),
        ("2 EXIST=1 s Is(t, s)", None),
    ],
)
def test_a_count_that_is_spelled_out_may_be_a_group(rules, needs_one):
    groups = shatter(lrcr.loads(HEAD + rules)).groups
    assert groups.of == ({} if needs_one is None else {"Is": ((1,), needs_one)})


def test_states_that_only_formulas_tell_apart_are_spelled_out_in_a_large_network(monkeypatch):
    priors = "".join(f"0.{n} Is(t, K{n})\n" for n in range(20))
    text = f"time = 3\nIs(time, k)\n{AT_MOST}EXIST s Is(t, s).\n{priors}"
    # A small one keeps the clones that recoveries were saved with.
    assert shatter(lrcr.loads(text), skolemize=True).clones.skolemized
    monkeypatch.setattr("lrcr.tuning.FEWEST_EDGES_TO_COMPILE", 0)
    assert prepare(lrcr.loads(text), Options(), Budget())[0].groups.of == {"Is": ((1,), True)}


def test_interchangeable_values_make_no_group():
    assert not shatter(lrcr.loads("time = 2\nk = 3\nIs(time, k)\n" + AT_MOST)).groups.of


OWN = ("atom", "Is", ("x", "s"))
BY_THING = ("implies", ("and", OWN, ("atom", "Is", ("x", "t"))), ("equal", "s", "t"))
BY_PERSON = ("implies", ("and", OWN, ("atom", "Is", ("y", "s"))), ("equal", "x", "y"))


def spec_with_groups(rng):
    sizes = {"person": rng.randint(1, 3), "thing": rng.randint(2, 4)}
    spec = Spec(sizes, {"Is": ("person", "thing"), "Aa": ("person",), "Near": ("person", "thing")})
    spec.closed.add("Near")
    # Evidence that tells everyone apart makes the components ground.
    for person in spec.members("person"):
        for thing in spec.members("thing"):
            spec.evidence["Near", (person, thing)] = rng.random() < 0.7
    for atom in rng.sample(spec.unknown_atoms(), rng.choice([0, 1, 3])):
        spec.evidence[atom] = rng.random() < 0.3
    hard = {BY_THING: 0.85, ("exists", "s", OWN): 0.5, BY_PERSON: 0.3, ("exists", "x", OWN): 0.1}
    spec.formulas = [(None, formula) for formula, share in hard.items() if rng.random() < share]
    for _ in range(rng.randint(1, 3)):
        formula = random_formula(rng, spec, rng.choice([1, 2, 3]), 0.3, 0.15)
        spec.formulas.append((None if rng.random() < 0.1 else round(rng.gauss(0, 2), 2), formula))
    rng.shuffle(spec.formulas)
    return spec


def with_counts(spec):
    """The same model, with counting quantifiers, which the oracle does not read."""
    formulas = []
    for weight, formula in spec.formulas:
        if (weight, formula) in ((None, BY_THING), (None, BY_PERSON)):
            variable = formula[2][1]
            sign = "=" if (None, ("exists", variable, OWN)) in spec.formulas else "<="
            formula = "count", variable, sign, 1, OWN
        formulas.append((weight, formula))
    return replace(spec, formulas=formulas)


@pytest.mark.parametrize("seed", range(int(os.environ.get("LRCR_SEEDS", 60))))
def test_groups_from_formulas_equal_enumeration(seed):
    spec = spec_with_groups(random.Random(seed))
    model = load_spec(with_counts(spec) if seed % 3 == 1 else spec, open=["Is", "Aa"])
    answer = tensors.solve(spec)
    if answer.log_z == -math.inf:
        assert fault(lrcr.infer, model, recover="all").code == "contradiction"
        return
    # With no counting, a count is spelled out.
    with patch("lrcr.rcr.relaxation.stand_ins._counted", side_effect=OutOfReach):
        result = lrcr.infer(model, recover="all")
    assert result.log_z == pytest.approx(answer.log_z, abs=1e-9)
    assert_logits(result, answer.logits)
    # Every fourth world is found by the solver, to which a group is a sum.
    with moved({} if seed % 4 else {"maxima.attempts.Attempt._plan": lambda *_: None}):
        assert lrcr.map(model).log_weight == pytest.approx(heaviest.best_weight(spec), abs=1e-6)


@pytest.mark.parametrize("seed", range(int(os.environ.get("LRCR_SEEDS", 4))))
def test_the_sampler_takes_them_whole(seed):
    spec = spec_with_groups(random.Random(seed))
    if (answer := tensors.solve(spec)).log_z > -math.inf:
        model = load_spec(spec, open=["Is", "Aa"])
        found = ground_logits(lrcr.infer(model, method="sample", samples=4000))
        for atom, logit in answer.logits.items():
            assert sigmoid(found[atom_text(atom)]) == pytest.approx(sigmoid(logit), abs=0.05)


@pytest.mark.parametrize(
    ("rules", "mark", "time"),
    [
        ("State(t, s) ^ State(t, r) => s = r.\nEXIST s State(t, s).", "!", 0),
        ("EXIST=1 s State(t, s).", "!", 600),
        ("EXIST<=1 s State(t, s).", "?", 600),
    ],
)
def test_a_chain_under_hard_formulas_equals_the_declared_one(rules, mark, time):
    text = (
        "time = {1, ..., 30}\nstate = {0, ..., 11}\nState(time, state%s)\n*Obs(time, state)\n"
        "1 State(t, s) ^ State(t + 1, s)\n1.5 State(t, s) ^ Obs(t, s)\n"
    )
    evidence = "".join(f"Obs({step}, {step * step % 12})\n" for step in range(1, 31))
    written, declared = (
        lrcr.infer(lrcr.loads(each, evidence=evidence), time=time)
        for each in (text % "" + rules, text % mark)
    )
    assert written.exact and written.log_z == pytest.approx(declared.log_z, rel=1e-12)
    assert ground_logits(written) == pytest.approx(ground_logits(declared), abs=1e-9)
