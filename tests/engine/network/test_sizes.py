"""Shattering joins what a closed world allows, and refuses what does not fit."""

import pytest

import lrcr
from lrcr import tuning
from lrcr.network.shattering import shatter
from tests.engine.support import example, fault


@pytest.mark.parametrize(
    ("size", "options", "words"),
    [
        (10**6, {"engine": "ground"}, "formula 3 has 1,000,000,000,000 groundings"),
        (10**12, {"engine": "ground"}, "person has 1,000,000,000,000 members"),
        (10**6, {"ground": True}, "Friends takes 1,000,000,000,000 rows"),
    ],
)
def test_work_that_would_not_fit_is_refused_with_its_size(size, options, words):
    error = fault(lambda: lrcr.infer(example("smokers", size), **options))
    assert error.code == "too-large" and words in error.message


def test_evidence_that_grounds_too_much_is_refused_with_advice():
    evidence = "".join(f"Knows(P{i}, P{i + 1})\n" for i in range(3000))
    model = lrcr.loads("Knows(p, p)\n1 Knows(x, y) ^ Knows(y, z) => Knows(x, z)", evidence=evidence)
    error = fault(lrcr.infer, model)
    assert error.span.line == 2 and "formula 1" in error.message and "--closed" in error.message


def test_a_closed_world_is_joined_and_not_filtered():
    evidence = "".join(f"Knows(P{i}, P{i + 1})\n" for i in range(5000))
    text = "*Knows(p, p)\nA(p)\n1 Knows(x, y) ^ Knows(y, z) ^ Knows(z, w) => A(x) v A(w)"
    assert len(lrcr.Session(lrcr.loads(text, evidence=evidence)).equivalences) == 2 * 4998


def test_closed_atoms_that_only_decide_together_are_joined_too():
    evidence = "".join(f"Knows(P{i}, P{i + 1})\n" for i in range(20_000))
    text = "*Knows(p, p)\nA(p)\n1 Knows(x, y) v Knows(y, x) => A(x)"
    result = lrcr.infer(lrcr.loads(text, evidence=evidence))
    assert result.total == 40_000 and result.query("A(P5)")[0].logit == 2


def test_ten_times_the_largest_transitivity_is_refused_at_once_with_its_size(monkeypatch):
    monkeypatch.setattr("lrcr.network.room.memory_limit", lambda: 12e9)
    evidence = "".join(f"Same(R{i}, R{i + 1})\n" for i in range(559))
    model = lrcr.loads("Same(r, r)\n1 Same(x, y) ^ Same(y, z) => Same(x, z)", evidence=evidence)
    error = fault(lrcr.infer, model, recover="none")
    assert error.code == "too-large" and "formula 1 has 175," in error.message


def test_recovery_needs_more_room_than_full_relaxation(monkeypatch):
    # Just enough for its pieces, edges and classes at full relaxation.
    limit = tuning.BYTES_AT_START + 15**3 * 180 + 15**2 * 500
    monkeypatch.setattr("lrcr.network.room.memory_limit", lambda: limit)
    monkeypatch.setattr("lrcr.tuning.FEWEST_EDGES_TO_COMPILE", 0)
    model = lrcr.loads("r = 15\nSame(r, r)\n1 Same(x, y) ^ Same(y, z) => Same(x, z)")
    assert len(shatter(model, ground=True).pieces) == 15**3
    assert "--recover none" in fault(shatter, model, ground=True, recovering=True).message


def test_a_recovery_that_memory_cannot_hold_is_refused_and_the_answer_kept(monkeypatch):
    session = lrcr.Session(example("smokers", 3))
    before = session.result.log_z
    monkeypatch.setattr("lrcr.rcr.relaxation.relaxed.memory_limit", lambda: 100)
    assert "of memory" in fault(session.recover, session.clones).message
    assert session.result.log_z == before
