"""Translating for the peers, and reading what they print."""

import math

import pytest

from benchmarks import alchemy, forclift


def test_forclift_gets_its_own_domains_and_constraints():
    text = "item = 100\nP(item)\n-1 P(x) ^ P(y) ^ x != y\n"
    assert forclift.translate(text, 7) == "item = 7 {}\nP(item)\n-1 P(x) ^ P(y), x != y\n"


def test_forclifts_last_answer_for_each_class_holds():
    classes = [("F(X,Y), Y≠X", -1), ("F(Y,X), X≠Y", -2), ("F(X,X)", -3), ("R, X≠Y", "-4.0E-5")]
    output = "".join(f"Probability for class of queries {c} is exp({p})\n" for c, p in classes)
    found = forclift.log_probabilities(output + "P(S(Anna)) = exp(-5.0) = 0.0067\n")
    assert found == {"F(x,y)": -2, "F(x,x)": -3, "R": -4e-5, "S(x)": -5}


def test_forclift_must_agree_on_every_class():
    answer = {"marginals": [{"atom": "P(x)", "logit": 0.0}, {"atom": "R", "logit": -900.0}]}
    assert forclift.disagreement(answer, {"P(x)": math.log(0.5), "R": -900}) is None
    assert "Pr(R)" in forclift.disagreement(answer, {"P(x)": math.log(0.5), "R": -901})
    assert "answered for R" in forclift.disagreement(answer, {"R": -900})


def test_alchemy_gets_members_and_no_stars():
    text, closed = alchemy.translate("t = 9\n*F(t, t)\n/*\n*G(t)\n*/P(t)// *H(t)", 2)
    assert (text, closed) == ("t = {P0, P1}\nF(t, t)\nP(t)\n", ["F"])


def test_alchemys_atoms_meet_our_atoms_or_classes():
    rows = {"F(x,y)": 0.25, "F(x,x)": 0.5, "P(A)": 0.75}
    answer = {"marginals": [{"atom": atom, "p": p} for atom, p in rows.items()]}
    found = alchemy.differences(answer, "F(A,B) 0.25\nF(B,B) 0.4\nP(A) 7.5e-01\nP(B) 1\n")
    assert found == pytest.approx([0, 0.1, 0])
