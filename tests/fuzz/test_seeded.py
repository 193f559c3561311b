"""A quick share of the cases that `python -m tests.fuzz` runs by the thousand."""

import math
import random

import pytest

from tests.fuzz import thresholds
from tests.fuzz.cases import Case
from tests.fuzz.samples import Sampled
from tests.oracles import tensors
from tests.oracles.crowds import few_people
from tests.oracles.enumeration import enumerate_worlds
from tests.oracles.specs import Spec


def shown_case(seed):
    """pytest shows what it printed if the test fails."""
    case = Case(seed)
    print(f"seed {seed}\n{case}")
    return case


@pytest.mark.parametrize("first", range(0, 150, 25))
def test_every_route_equals_enumeration(first):
    outcomes = [each for seed in range(first, first + 25) for each in shown_case(seed).run()]
    assert any(outcome == "exactly: exact" for outcome in outcomes)


@pytest.mark.parametrize(
    "values", [each for side in thresholds.OTHER_SIDES for each in side], ids=str
)
def test_the_other_side_of_each_threshold(values):
    rng = random.Random(str(values))
    case = shown_case(rng.randrange(10**6))
    case.thresholds = values
    assert case.run()


def test_samples_are_near_enumeration():
    # The last has a lifted piece whose groundings are all decided.
    outcomes = [each for seed in (*range(12), 388) for each in Sampled(seed).run()]
    assert "checked" in outcomes


@pytest.mark.parametrize("seed", range(15))
def test_the_two_oracles_agree(seed):
    spec, _ = few_people(random.Random(seed))
    log_z, logits = enumerate_worlds(spec)
    answer = tensors.solve(spec)
    assert answer.log_z == pytest.approx(log_z) and answer.logits == pytest.approx(logits)


def test_enumerating_up_to_order_equals_enumerating_everything():
    spec = Spec({"person": 5}, {"Aa": ("person",), "Bb": ("person",)})
    pair = ("implies", ("atom", "Aa", ("x",)), ("atom", "Bb", ("y",)))
    spec.formulas = [(0.3, pair), (-1.1, ("exists", "x", ("atom", "Bb", ("x",))))]
    spec.evidence = {("Aa", ("Anna",)): True}
    whole, ordered = tensors.solve(spec), tensors.solve(spec, spec.members("person")[1:])
    assert ordered.log_z == pytest.approx(whole.log_z)
    assert ordered.logits == pytest.approx(whole.logits)


def test_a_residue_that_one_jitter_leaves_alone_is_not_taken_for_a_value():
    """Its first query always holds, and subtraction leaves the negation one last digit."""
    case = shown_case(20282)
    assert case.answer.queries[0] == math.inf
    assert case.run()
