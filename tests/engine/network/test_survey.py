"""A survey counts the pieces that shattering would find, and a refusal gives the whole size."""

import random
import re
from unittest.mock import patch

import pytest
from hypothesis import given, settings

import lrcr
from lrcr import tuning
from lrcr.network import survey
from lrcr.network.shattering import shatter
from tests.engine.network.test_families import learnt_spec
from tests.engine.support import fault, generators, load_spec
from tests.fuzz.thresholds import moved


def surveyed(model, **thresholds):
    """What a survey counts, and the network."""
    values = {f"tuning.{name}": value for name, value in thresholds.items()}
    watched = patch.object(survey, "survey", wraps=survey.survey)
    with moved({"tuning.SURVEY_SHARE": 0, **values}), watched as called:
        network = shatter(model)
    return called.call_args.args[2].size if called.called else None, network


@settings(max_examples=100, deadline=None)
@given(generators)
def test_a_survey_of_every_row_is_right(rng):
    cut = {"WIDEST_RULE": 12, "WIDEST_HELPER": 6} if rng.random() < 0.5 else {}
    try:
        size, network = surveyed(load_spec(learnt_spec(rng)), FEWEST_TO_MERGE=0, **cut)
    except lrcr.Error as error:
        assert error.diagnostics[0].code == "contradiction"
        return
    counts = (size.pieces, size.edges) if size else (0, 0)
    assert counts == (len(network.pieces), len(network.edges))


def known(people, degree):
    rng = random.Random(0)
    pairs = {(x, rng.randrange(people)) for x in range(people) for _ in range(degree)}
    # One knows everybody.
    return "".join(
        f"Knows(P{x}, P{y})\n" for x, y in sorted(pairs | {(0, y) for y in range(people)})
    )


@pytest.mark.parametrize(
    "formula",
    [
        "Likes(x, y) ^ Likes(y, z) => Likes(x, z)",
        "Knows(x, y) ^ Knows(y, z) => Likes(x, z)",
        "Knows(x, y) v Knows(y, x) => Likes(x, z)",
        "!Knows(x, y) ^ x != z => Likes(x, y) v Likes(y, z)",
        "Knows(x, y) => EXIST z Likes(y, z)",
    ],
)
def test_a_sample_of_the_rows_is_close(formula):
    model = lrcr.loads(f"*Knows(p, p)\nLikes(p, p)\n1 {formula}", evidence=known(40, 12))
    size, network = surveyed(model, SURVEYED_ROWS=2000)
    assert size.pieces == pytest.approx(len(network.pieces), rel=0.15)
    assert size.edges == pytest.approx(len(network.edges), rel=0.15)


def test_a_refusal_counts_the_formulas_that_were_not_reached(monkeypatch):
    monkeypatch.setattr("lrcr.network.room.memory_limit", lambda: 1e9)
    rules = "".join(f"1 A{i}(x, y) ^ A{i}(y, z) => A{i}(x, z)\n" for i in range(30))
    text = "*Knows(p, p)\n" + "".join(f"A{i}(p, p)\n" for i in range(30)) + rules
    error = fault(lrcr.infer, lrcr.loads(text, evidence=known(200, 1)), recover="none")
    assert "has 8,000,000 groundings or so to tell apart, of 240,000,000 in all" in error.message
    gigabytes = float(re.search(r"about ([\d.]+) GB", error.message)[1])
    assert gigabytes * 1e9 > 240e6 * 3 * tuning.BYTES_PER_LOOSE_EDGE


def test_groundings_that_evidence_decides_take_no_room(monkeypatch):
    monkeypatch.setattr("lrcr.network.room.memory_limit", lambda: tuning.BYTES_AT_START + 10e6)
    pairs = [(x, y) for x in range(100) for y in range(100)][1:]
    evidence = "".join(f"{'!' * (x // 5 != y // 5)}Same(R{x}, R{y})\n" for x, y in pairs)
    model = lrcr.loads("Same(r, r)\n1 Same(x, y) ^ Same(y, z) => Same(x, z)", evidence=evidence)
    assert lrcr.infer(model).query("Same(R0, R0)")[0].logit == pytest.approx(4)


@pytest.mark.parametrize(
    ("formula", "mirrored"),
    [
        ("Likes(x, y) => Likes(y, x)", True),
        ("Likes(x, y) ^ Likes(x, z) => Knows(y, z)", True),
        ("Likes(x, y) ^ Likes(y, z) => Likes(x, z)", False),
        ("Likes(x, P0) => Likes(x, P1)", False),
        ("Boss(x, y) ^ Boss(z, y)", False),
    ],
)
def test_room_is_kept_for_ties_where_a_formula_mirrors_itself(formula, mirrored):
    text = f"*Knows(p, p)\nLikes(p, p)\nBoss(p, p!)\n1 {formula}"
    size, _ = surveyed(lrcr.loads(text, evidence=known(5, 1)))
    assert (size.mirrored > 0) == mirrored
