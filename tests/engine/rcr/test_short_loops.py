"""`--recover auto` leaves no loop of length two, however short its budget."""

import math
from unittest.mock import patch

import pytest
from hypothesis import given, settings

import lrcr
from tests.engine.support import generators, sigmoid


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    """How far a first answer gets in its second must not depend on the machine's load."""
    monkeypatch.setattr("lrcr.timing.FIRST_ANSWER", 600)


SYMMETRIC = "who = {}\nPal(who, who)\nPal(x, y) => Pal(y, x).\n-0.4 Pal(x, y)"
#: A ring with chords, which has many longer loops.
LINKS = "".join(f"Near(N{i}, N{(i + step) % 12})\n" for i in range(12) for step in (1, 3))
NETWORK = "*Near(node, node)\nOn(node)\n"


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """With `time=0`, a busy machine would cut the first answer short."""
    monkeypatch.setattr("lrcr.timing.FIRST_ANSWER", 600.0)


def probabilities(result):
    return {row.atom: row.p for row in result}


@pytest.mark.parametrize("engine", ["lifted", "ground"])
def test_hard_symmetry_is_exact_with_no_budget(engine):
    result = lrcr.infer(lrcr.loads(SYMMETRIC.format(5)), time=0, engine=engine)
    assert result.exact and not result.notices.collapses
    assert result["Pal(Who1,Who1)"] == pytest.approx(0.401312, abs=1e-6)
    assert result["Pal(Who1,Who2)"] == pytest.approx(0.310026, abs=1e-6)


@pytest.mark.parametrize("engine", ["lifted", "ground"])
def test_full_relaxation_keeps_its_numbers_and_warns_at_the_rule(engine):
    session = lrcr.Session(lrcr.loads(SYMMETRIC.format(3)), recover="none", engine=engine)
    result = session.solve()
    assert result.converged and result["Pal(Who1,Who2)"] < 1e-300
    ((formula, notice),) = result.notices.collapses
    assert (formula, notice.severity, notice.span.line) == (1, "warning", 3)
    assert notice in result.diagnostics and "9 atoms" in notice.message
    session.recover(clone for clone in session.clones if clone.formula == formula)
    assert not session.result.notices.collapses
    assert session.result["Pal(Who1,Who2)"] == pytest.approx(0.310026, abs=1e-6)


def test_a_hard_formula_on_no_loop_gets_no_warning():
    result = lrcr.infer(lrcr.loads("A\nB\nA => B.\n900 A"), recover="none")
    assert result["B"] == 1 and not result.notices.collapses


@pytest.mark.parametrize("engine", ["lifted", "ground"])
def test_inverse_relations(engine):
    text = """p = 4\nParent(p, p)\nChild(p, p)\n-0.3 Parent(x, y)\n0.1 Child(x, y)
        Parent(x, y) => Child(y, x).\nChild(x, y) => Parent(y, x)."""
    result = lrcr.infer(lrcr.loads(text), time=0, engine=engine)
    assert result.exact and result["Child(P1,P2)"] == pytest.approx(sigmoid(-0.2))


def test_symmetry_inside_a_tangled_network():
    text = """Pal(who, who)\nTea(who)\nPal(x, y) => Pal(y, x).\n-0.4 Pal(x, y)\n0.3 Tea(x)
        0.02 Pal(x, y) ^ Tea(x) => Tea(y)"""
    evidence = "".join(f"Pal(P{i}, P{i + 1})\n" for i in range(30))
    model = lrcr.loads(text, evidence=evidence, open="Pal")
    for start_relaxed in (False, True):
        session = lrcr.Session(model, time=0)
        assert not start_relaxed or session.result.notices.collapses
        result = session.solve()
        assert result.converged and not result.exact and not result.notices.collapses
        # Against σ(-0.8), a pair loses e^-0.02 in the worlds where just one of the two has tea.
        assert sigmoid(-0.82) < result["Pal(P3,P20)"] < sigmoid(-0.8)


@settings(max_examples=12)
@given(generators)
def test_repeated_factors_give_belief_propagation_on_their_product(rng):
    a, b, c, prior = (round(rng.uniform(-0.5, 0.5), 2) for _ in range(4))
    both = "Near(x, y) ^ On(x) ^ On(y)"
    repeated = f"""{prior} On(x)\n{a} {both}\n{b} Near(x, y) ^ On(y) ^ On(x) ^ On(y)
        {c} Near(x, y) ^ (!On(x) v !On(y))"""
    with patch("lrcr.tuning.PLAIN_RANGE", rng.choice([0, 600])):
        tied = lrcr.infer(lrcr.loads(NETWORK + repeated, evidence=LINKS), time=0)
    merged = f"{prior} On(x)\n{a + b - c} {both}"
    plain = lrcr.infer(lrcr.loads(NETWORK + merged, evidence=LINKS), recover="none")
    assert tied.converged and not tied.exact
    assert probabilities(tied) == pytest.approx(probabilities(plain), abs=1e-8)
    assert tied.log_z == pytest.approx(plain.log_z + 24 * c, abs=1e-8)
    counts = plain._beliefs.counts
    expected = [counts[0], counts[1], counts[1], 24 - counts[1]]
    assert tied._beliefs.counts == pytest.approx(expected, abs=1e-7)


TWICE = NETWORK + "-0.2 On(x)\n0.3 Near(x, y) ^ On(x) ^ On(y)\n0.4 Near(x, y) ^ On(x) => On(y)"


@pytest.mark.parametrize("strategy", ["gain", "residual"])
def test_recovery_takes_a_tie_whole_and_ends_exact(strategy):
    model = lrcr.loads(TWICE, evidence=LINKS)
    session = lrcr.Session(model, time=0, strategy=strategy)
    tied = session.solve()
    exact = lrcr.infer(model, recover="all")
    assert tied.log_z_bound >= exact.log_z
    assert sum("is tied to another clone" in line for line in session.relaxed_model()) == 48
    assert all(len(step.equivalences) % 4 == 0 for step in session.run(math.inf))
    assert probabilities(session.result) == pytest.approx(probabilities(exact), abs=1e-10)


def test_a_tree_of_repeated_factors_is_exact_beside_a_component_that_is_not():
    evidence = LINKS + "".join(f"Near(T{i // 2}, T{i})\n" for i in range(1, 9))
    model = lrcr.loads(TWICE, evidence=evidence)
    exact = probabilities(lrcr.infer(model, recover="all"))
    for row in lrcr.infer(model, time=0):
        assert row.exact == row.atom.startswith("On(T")
        assert not row.exact or row.p == pytest.approx(exact[row.atom], abs=1e-12)


@settings(max_examples=25)
@given(generators)
def test_colour_passing_over_ties_equals_the_iteration_without_it(rng):
    # Near 0.22, b and -c put Tea at its critical point, where no iteration converges in time.
    a, b, c = (round(rng.uniform(-0.15, 0.15), 2) for _ in range(3))
    symmetry = rng.choice(["Pal(x, y) => Pal(y, x).", "1 Pal(x, y) ^ Pal(y, x)"])
    text = f"""Pal(who, who)\nTea(who)\n{symmetry}\n{a} Pal(x, y)
        {b} Pal(x, y) ^ Tea(x) => Tea(y)\n{c} Tea(y) ^ Pal(x, y) ^ Tea(y) ^ !Tea(x)"""
    evidence = "".join(f"Pal(P{i}, P{rng.randrange(7)})\n" for i in range(7))
    model = lrcr.loads(text, evidence=evidence, open="Pal")
    with patch("lrcr.tuning.FEWEST_EDGES_TO_COLOUR", math.inf):
        plain = lrcr.infer(model, time=0)
    with patch.multiple("lrcr.tuning", FEWEST_EDGES_TO_COLOUR=1, MOST_LEFT_BY_COLOURS=1):
        merged = lrcr.infer(model, time=0)
    assert plain.converged and merged.converged
    assert probabilities(merged) == pytest.approx(probabilities(plain), abs=1e-8)
    # Had the colours been wrong, the whole network would have had to go on iterating.
    settled = next(i for i, change in enumerate(merged.changes) if change <= 1e-10)
    assert max(merged.changes[settled:]) < 1e-4


@pytest.mark.parametrize("engine", ["lifted", "ground"])
def test_symmetries_that_close_a_longer_loop_together(engine):
    text = """p = 2\nF(p, p)\nG(p, p)\nF(x, y) => F(y, x).\nG(x, y) => G(y, x).
        F(x, y) <=> G(y, x).\n-0.4 F(x, y)"""
    result = lrcr.infer(lrcr.loads(text), time=0, engine=engine)
    assert not result.notices.collapses and result["F(P1,P2)"] == pytest.approx(sigmoid(-0.8))


def test_a_formula_query_leaves_a_chain_a_tree():
    text = """t = {0, ..., 9}\ns = {S0, S1, S2}\nH(t, s!)\n3 H(x, z) ^ H(x + 1, z)
        0.5 H(x, S0) ^ H(x + 1, S1)\n0.2 H(x, S0)"""
    result = lrcr.infer(lrcr.loads(text, query=["H", "H(4, S0) ^ H(5, S1)"]), time=0)
    assert result.exact and result["H(5,S0)"] == pytest.approx(0.671986, abs=1e-6)


def test_a_lifted_tree_is_exact_with_no_budget():
    text = "page = 50 {Home}\nkind = {A, B, C}\nIs(page, kind!)\n1 Is(Home, A)\n0.5 Is(x, B)"
    result = lrcr.infer(lrcr.loads(text), time=0)
    assert result.exact
    assert result["Is(Page7,B)"] == pytest.approx(math.exp(0.5) / (2 + math.exp(0.5)))


def test_a_group_that_no_formula_mentions_is_a_tree():
    result = lrcr.infer(lrcr.loads("k = {A, B, C}\nIs(k!)"), time=0)
    assert result.exact and result["Is(B)"] == pytest.approx(1 / 3)


TWO_SYMMETRIES = """Pal(who, who)\nFoe(who, who)\n*Next(who, who)\n-1 Pal(x, y) ^ Foe(x, y)
    Pal(x, y) => Pal(y, x).\nFoe(x, y) => Foe(y, x).\n-0.4 Pal(x, y)\n0.2 Foe(x, y)"""


@pytest.mark.parametrize(("people", "named"), [(3, 3), (25, 25), (25, 3)])
def test_two_symmetric_relations_that_meet_are_exact_with_no_budget(people, named):
    evidence = "".join(f"Next(P{i}, P{i + 1})\n" for i in range(named - 1))
    result = lrcr.infer(lrcr.loads(f"who = {people}\n{TWO_SYMMETRIES}", evidence=evidence), time=0)
    pair, own = ([1, *(math.exp(n * w) for w in (-0.4, 0.2, -1.2))] for n in (2, 1))
    assert result.exact
    assert result["Pal(P0,P2)"] == pytest.approx((pair[1] + pair[3]) / sum(pair), abs=1e-12)
    log_z = math.comb(people, 2) * math.log(sum(pair)) + people * math.log(sum(own))
    assert result.log_z == pytest.approx(log_z, abs=1e-9)


@pytest.mark.parametrize(("prior", "options"), [(-0.4, {"damping": 0.5}), (-0.01, {})])
def test_a_collapse_that_has_not_run_its_course_is_warned_of(prior, options):
    text = f"p = 12\nR(p, p)\nS(p, p)\nR(x, y) => S(y, x).\nS(x, y) => R(y, x).\n{prior} R(x, y)"
    result = lrcr.infer(lrcr.loads(text), recover="none", **options)
    assert result["R(P1,P2)"] < 1e-9
    assert {each.formula for each in result.notices.collapses} == {1, 2}


def test_a_factor_within_another_leaves_a_tree():
    text = """*Near(p, p)\nA(p)\nB(p)\nC(p)\nA(x) <=> B(x).\n1.2 A(x) ^ B(x) => C(x)\n-0.3 C(x)
        0.7 Near(x, y) ^ C(x) => A(y)"""
    model = lrcr.loads(text, evidence="".join(f"Near(T{i // 2}, T{i})\n" for i in range(1, 12)))
    result, exact = lrcr.infer(model, time=0), lrcr.infer(model, recover="all")
    assert result.exact and result.log_z == pytest.approx(exact.log_z, abs=1e-10)


@pytest.mark.parametrize("named", [4, 6])
@pytest.mark.parametrize(
    "rules",
    [
        "(S(x, y) => S(y, x)) ^ (T(x, y) => S(x, y)).",
        "FORALL y (S(x, y) => S(y, x)).",
        "S(x, y) => T(y, x).\nT(x, y) => S(x, y).",
    ],
)
def test_symmetry_in_other_words_does_not_collapse(monkeypatch, rules, named):
    monkeypatch.setattr("lrcr.tasks.marginals.without_collapse", None)
    text = f"p = 6\nS(p, p)\nT(p, p)\n*Next(p, p)\n-0.7 S(x, y)\n0.2 T(x, y)\n{rules}"
    evidence = "".join(f"Next(P{i}, P{i + 1})\n" for i in range(named - 1))
    exact = lrcr.infer(lrcr.loads(text, evidence=evidence), recover="all")
    tangled = lrcr.loads(f"{text}\n0.001 S(x, y) ^ S(y, z) => S(x, z)", evidence=evidence)
    result = lrcr.infer(tangled, time=0)
    assert result.converged and not result.exact
    assert result["S(P0,P2)"] == pytest.approx(exact["S(P0,P2)"], abs=0.005)
