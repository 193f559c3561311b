"""What `--method auto` and `sample` answer, and what they say about it."""

import json
import random
import subprocess
import sys

import numpy as np
import pytest

import lrcr
from benchmarks import calibration
from lrcr.results import numbers
from lrcr.sampling import native, settings
from lrcr.sampling.estimates import Batches
from lrcr.sampling.verdicts import judge
from tests.engine.sampling.support import assert_within, clique, codes, ground
from tests.engine.support import EXAMPLES, example, load_spec, sigmoid
from tests.oracles.enumeration import enumerate_worlds
from tests.oracles.specs import atom_text, random_spec

PERMUTATIONS = "d = 8\nF(d, d!)\nF(x, y) ^ F(z, y) => x = z."
#: Each of five pigeons has a hole of four to itself.
PIGEONS = "p = 5\nh = 4\nIn(p, h!)\nIn(x, y) ^ In(z, y) => x = z."


@pytest.mark.parametrize("engine", ["lifted", "ground"])
def test_random_models_with_quantifiers_and_hard_formulas_against_enumeration(engine):
    sampled = 0
    for seed in range(25):
        spec = random_spec(random.Random(seed), 12, hard=0.3, quantifiers=0.5, width=6)
        if not (logits := enumerate_worlds(spec)[1]):
            continue
        open_ = [name for name in spec.predicates if name not in spec.closed]
        result = lrcr.infer(
            load_spec(spec, open=open_), method="sample", samples=1000, engine=engine
        )
        rows = {atom: row for row in result for atom in row.atoms()}
        for atom, logit in logits.items():
            row = rows[atom_text(atom)]
            assert abs(row.p - sigmoid(logit)) <= 2.5 * row.error + 1e-9, (seed, row)
            sampled += row.method == "sampled"
    assert sampled > 50


def test_errors_are_calibrated():
    seeds = (0, 1, 2, 3, 6, 7, 10, 11, 12, 13)
    scores = [calibration.score(seed + 14, samples=1000, max_iterations=30) for seed in seeds]
    within, far_off = calibration.shares(scores)
    assert within >= calibration.LEAST_WITHIN and far_off < calibration.MOST_FAR_OFF


@pytest.mark.parametrize(
    ("text", "true"),
    [
        (PERMUTATIONS, 1 / 8),
        ("p = 14\nS(p)\n|S| = 3.\n0.3 S(x) ^ S(y) ^ S(z)", 3 / 14),
        ("p = 300\nS(p)\n|S| = 30.\n0.5 S(x)", 0.1),
    ],
)
def test_hard_formulas_that_no_single_flip_keeps(text, true):
    result = lrcr.infer(lrcr.loads(text), method="sample", accuracy=0.01, samples=10**6)
    assert all(abs(row.p - true) <= row.error < 0.01 for row in result)


@pytest.mark.parametrize(
    ("text", "atom", "true"),
    [
        (
            "p = 14\nS(p)\nT(p)\nR\nR <=> (FORALL x S(x) ^ !T(x)).\n20 R",
            "R",
            sigmoid(20 - 28 * np.log(2)),
        ),
        (
            "p = 20\nS(p)\nT(p)\n28 (FORALL x S(x) ^ !T(x))",
            "S(P1)",
            (1 + sigmoid(28 - 40 * np.log(2))) / 2,
        ),
        (
            "p = 60\nS(p)\n(|S| = 10) v (|S| = 50).\n0.02 S(x)",
            "S(P1)",
            1 / 6 + 2 / 3 * sigmoid(0.8),
        ),
    ],
)
def test_a_mode_that_chance_never_comes_upon_gets_its_weight(text, atom, true):
    result = lrcr.infer(lrcr.loads(text, dialect="home"), method="sample", samples=4000)
    (row,) = result.query(atom)
    assert abs(row.p - true) < 2 * row.error < 0.15


def test_such_a_mode_that_no_jump_reaches_widens_the_error():
    text = "p = 8\nF(p, p)\nR\nR <=> (FORALL x, y (F(x, y) <=> !F(y, x)) v x = y).\n20 R"
    result = lrcr.infer(lrcr.loads(text, query="R"), method="sample", samples=1000)
    (row,) = result
    assert abs(row.p - sigmoid(20 - 28 * np.log(2))) < row.error and "not-mixed" in codes(result)


def test_samples_replace_a_wrong_answer_and_stop_at_the_accuracy():
    model = example("village", evidence=EXAMPLES / "village.db", query="Smokes")
    result = lrcr.infer(model, max_table=2, accuracy=0.02, samples=10**6)
    assert 0.005 < result.accuracy.largest_error < 0.02 and result.accuracy.samples < 10**5
    assert "sampled" in {row.method for row in result} and not result.exact
    assert_within(result, lrcr.infer(model))


def test_a_component_that_fits_is_exact_beside_one_that_does_not():
    ring = "".join(f"0.7 B(Q{i}) => B(Q{(i + 1) % 5})\n" for i in range(5))
    source = clique()
    links = "".join(f"Near(P{i}, P{j})\n" for i in range(8) for j in range(i))
    model = lrcr.loads(f"{source.sources[source.file]}\nB(q)\n-0.4 B(x)\n{ring}", evidence=links)
    result, truth = lrcr.infer(model, max_table=8, samples=500), lrcr.infer(model)
    for row, true in zip(result, truth, strict=True):
        assert (row.method == "exact") == row.exact == (row.error == 0) == (row.predicate == "B")
        assert not row.exact or row.p == pytest.approx(true.p, abs=1e-12)


def test_a_formula_query_is_evaluated_and_checked():
    source = clique(weight=0.3)
    links = "".join(f"Near(P{i}, P{j})\n" for i in range(8) for j in range(i))
    model = lrcr.loads(
        source.sources[source.file], evidence=links, query=["A(P0) ^ !A(P1)", "EXIST x A(x)"]
    )
    result = lrcr.infer(model, method="sample", samples=4000)
    assert [row.method for row in result] == ["sampled"] * 2
    assert_within(result, lrcr.infer(model))


def test_the_constants_of_a_conditional_query_leave_the_other_rows_checked():
    text = "d = 8 {A, B}\nE(d, d)\n-3 E(x, y)\n1 E(x, y) ^ E(y, z) => E(x, z)"
    model = lrcr.loads(text, query=["E(A,B)", "Pr(E(B,A) | E(A,B))"])
    assert all(row.error for row in lrcr.infer(model, max_table=8, samples=500))


def test_a_seed_and_a_number_of_samples_give_the_same_output_whatever_the_clock(monkeypatch):
    def answer(**options):
        return json.dumps(
            lrcr.infer(clique(weight=0.4), max_table=8, samples=1500, **options).to_json()
        )

    first = answer(seed=3)
    monkeypatch.setattr(settings, "POLL", 0.0)
    assert answer(seed=3, time=1e-3) == first != answer(seed=4)


@pytest.mark.parametrize("options", [{"recover": "none"}, {"recover": 3}, {"method": "rcr"}])
def test_only_auto_samples(options, monkeypatch):
    monkeypatch.setattr("lrcr.tasks.sampled.Sampler", None)
    result = lrcr.infer(clique(), max_table=8, **{"method": "sample", **options})
    assert {(row.method, row.error) for row in result} == {("rcr", None)}


def test_an_exact_answer_loads_no_sampler_and_a_check_no_numba():
    native.load_kernels()
    load = (
        f"lrcr.load({str(EXAMPLES / 'village.mln')!r}, evidence={str(EXAMPLES / 'village.db')!r})"
    )
    code = f"""
import sys, lrcr
print(lrcr.infer({load}).exact, any("sampl" in name for name in sys.modules if "lrcr" in name))
print(lrcr.infer({load}, method="sample", samples=1).accuracy.samples > 0, "numba" in sys.modules)
"""
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True).split()
        == ["True", "False"] * 2
    )


def test_damaged_machine_code_is_not_linked(tmp_path, monkeypatch):
    native.load_kernels()
    kept = next(path for path in native.MOVES._paths() if path.exists()).read_bytes()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    for content, linked in ((kept, True), (kept[:-1], False), (b"", False)):
        native.MOVES._paths()[0].write_bytes(content)
        assert native.MOVES._link_kept() == linked


def test_a_stop_gives_the_answer_so_far_with_its_errors():
    seen = []
    session = lrcr.Session(
        clique(),
        progress=seen.append,
        stop=lambda: bool(seen and seen[-1].samples > 500),
        max_table=8,
        samples=10**9,
    )
    result = session.solve()
    assert "interrupted" in codes(result) and all(row.error > 0 for row in result)
    assert seen[-1].error > 0


def test_a_stop_before_any_sample_keeps_the_answer_and_says_that_it_is_unchecked():
    stopped = []
    session = lrcr.Session(clique(), stop=lambda: bool(stopped), max_table=8)
    stopped.append(session.result)
    for result in (session.solve(), session.check()):
        assert {"interrupted", "not-checked"} <= codes(result) and result.accuracy.unchecked == 8


def test_finding_no_valid_world_is_no_claim_of_a_contradiction():
    result = lrcr.infer(
        lrcr.loads(PIGEONS), engine="ground", max_table=4, samples=500, max_iterations=20
    )
    assert "no-valid-world" in codes(result) and "contradiction" not in codes(result)
    assert all(row.error is None for row in result)


def test_runs_that_disagree_get_wide_errors_and_a_warning(monkeypatch):
    # With single flips alone, no run leaves its mode.
    for name in ("ALWAYS_TEMPERED", "MOST_TEMPERED", "FIRST_TRIES"):
        monkeypatch.setattr(settings, name, 0.0)
    model = clique(weight=4, bias=0.2)
    result = lrcr.infer(model, method="sample", samples=2000)
    assert "not-mixed" in codes(result) and not result.accuracy.mixed
    assert result.accuracy.typical_error >= 0.5
    assert_within(result, lrcr.infer(model), times=1)


def test_a_run_in_a_mode_of_no_weight_starts_anew(monkeypatch):
    monkeypatch.setattr(settings, "ALWAYS_TEMPERED", 0)
    text = "p = 14\nA(p)\n-40 A(x)\n0.1 A(x) ^ A(y) ^ A(z)"
    result = lrcr.infer(lrcr.loads(text), method="sample", samples=1000)
    assert result.accuracy.mixed and result["A(x)"] < 1e-9


@pytest.mark.parametrize(("bias", "sampled"), [(0.0, False), (0.0005, False), (0.01, True)])
def test_rcr_stands_just_where_its_bias_is_below_the_noise(bias, sampled):
    chance, batches = np.random.default_rng(0), Batches(1000)
    truth = chance.uniform(0.2, 0.8, 2000)
    for _ in range(8):
        batches.add(chance.normal(truth, 0.02, (settings.RUNS, len(truth))))
    found, rival = batches.estimates(), truth + bias
    verdict = judge(found, rival, np.zeros((len(truth), 1), int))
    assert verdict.sampled.mean() == pytest.approx(int(sampled), abs=0.02)
    assert (abs(np.where(verdict.sampled, found.p, rival) - truth) <= verdict.errors).mean() > 0.95


def test_a_session_measures_each_step_against_the_samples():
    session = lrcr.Session(clique(size=6, weight=0.8))
    relaxed = session.result
    assert session.distance() is session.noise_floor is None and session.misleading() == []
    checked = session.check(samples=4000)
    assert session.distance(checked) == session.distance(relaxed)
    assert session.distance().mean > 10 * session.noise_floor.mean
    (worst,) = session.misleading()
    assert (worst.formula, worst.share, worst.rcr) == (2, pytest.approx(1), relaxed[worst.atom])
    session.recover(session.clones)
    assert session.distance().largest < 2 * session.noise_floor.largest
    assert session.check() is session.result and session.misleading() == []
    session.set_weights({1: -1})
    assert session.distance() is None


def test_new_weights_are_checked_if_the_old_ones_were():
    session = lrcr.Session(clique(), max_table=8, samples=2000)
    session.solve()
    assert_within(session.set_weights({1: -0.2}), lrcr.infer(clique(bias=-0.2)))


@pytest.mark.parametrize(
    ("p", "error", "text"),
    [(0.16372, 0.0048, "0.164 0.005"), (0.16372, 0.0012, "0.1637 0.0012"), (1e-9, 0.31, "0.0 0.4")],
)
def test_people_see_only_the_digits_that_mean_something(p, error, text):
    assert f"{numbers.rounded(p, error)} {numbers.error_text(error)}" == text


@pytest.mark.parametrize("link", ["A v B", "A => B", "B => A", "!A v !B"])
def test_soft_weights_count_beside_a_hard_pair(link):
    model = lrcr.loads(f"A\nB\n{link}.\n0.72 A\n-0.3 B")
    assert_within(lrcr.infer(model, method="sample", samples=500), lrcr.infer(model))


@pytest.mark.parametrize("body", ["A", "A v B v C v D"])
def test_a_piece_over_ground_atoms_weighs_as_all_its_groundings(body):
    model = lrcr.loads(f"t = 5\n*Near(t)\nA\nB\nC\nD\n-0.6 !Near(x) => {body}\n0.5 A ^ B")
    assert_within(lrcr.infer(model, method="sample", samples=20000), lrcr.infer(model))


def test_a_symmetry_under_a_quantifier_makes_one_atom_of_each_pair():
    circuit, _ = ground(lrcr.loads("p = 6\nS(p, p)\n-0.4 S(x, y)\nFORALL y (S(x, y) => S(y, x))."))
    assert len(circuit.atoms) == 21
