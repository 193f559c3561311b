"""The compiled loops for large networks, against the plain path and ground belief propagation."""

import math
import os
import subprocess
import sys
import threading
from collections import namedtuple

import numba
import numpy as np
import pytest
from hypothesis import assume, given, settings

import lrcr
from lrcr.budget import Budget, Interrupted, Limit
from lrcr.compiling import loading
from lrcr.compiling.native import MachineCode
from lrcr.compiling.records import inner
from lrcr.network.forced import Contradiction, propagate
from lrcr.network.shattering import shatter
from lrcr.rcr import algorithm
from lrcr.rcr.compensation.iteration import Inferred
from lrcr.rcr.relaxation import clauses, loose, visits
from lrcr.rcr.relaxation.solver import Solver
from tests.engine.support import EXAMPLES, example, generators, ground_logits, load_spec, sigmoid
from tests.fuzz.thresholds import moved
from tests.oracles.enumeration import enumerate_worlds
from tests.oracles.ground_rcr import belief_propagation
from tests.oracles.specs import atom_text, random_spec

COMPILED = {"tuning.FEWEST_EDGES_TO_COMPILE": 0, "tuning.MOST_TRACKED": 0, "tuning.LANE_PIECES": 3}
Values = namedtuple("Values", "values")
CLOSE = {"rel": 1e-9, "abs": 1e-9}


@pytest.fixture(scope="module", autouse=True)
def loaded():
    loose.load_kernels()


def solvers(rng, share):
    """One random relaxed model, for the plain path and for the compiled one."""
    try:
        network = shatter(load_spec(random_spec(rng, quantifiers=0)))
        forced = propagate(network, Budget())
    except (lrcr.Error, Contradiction):
        assume(False)
    recovered = np.array([rng.random() < share for _ in range(network.edges.equivalences)], bool)
    plain = Solver(network, recovered, forced, 10**6, Budget())
    with moved(COMPILED):
        compiled = Solver(network, recovered, forced, 10**6, Budget())
    assume(compiled.relaxation.loose)
    return plain, compiled


def draw(rng, size, scales):
    scale = rng.choice(scales)
    return np.array([rng.uniform(-scale, scale) for _ in range(size)])


@settings(max_examples=80, deadline=None)
@given(generators)
def test_a_run_equals_the_plain_one_for_weights_of_any_size(rng):
    plain, compiled = solvers(rng, rng.choice([0, 0, 0.2]))
    network = plain.network
    weights = draw(rng, len(network.settled), [1e-6, 2, 30, 400, 2000])
    clones = draw(rng, len(network.edges), [0, 3, 50, 1000])
    u = draw(rng, len(network.edges), [1])
    assert compiled.totals(u) == pytest.approx(plain.totals(u), **CLOSE)
    given_ = weights, clones, plain.totals(u), Budget()
    try:
        expected = plain.solve(*given_)
    except Contradiction:
        assume(False)
    with moved(COMPILED):
        found = compiled.solve(*given_)
        assert compiled.log_z(*given_) == pytest.approx(expected.log_z, **CLOSE)
        chances = compiled.chances_true(*given_)
    for ours, theirs in zip(found[:3], expected[:3], strict=True):
        assert ours == pytest.approx(theirs, **CLOSE)
    assert chances == pytest.approx(plain.chances_true(*given_), **CLOSE)


@settings(max_examples=30, deadline=None)
@given(generators)
def test_a_pass_is_equation_11_on_one_piece_after_another(rng):
    plain, compiled = solvers(rng, 0)
    network, own = plain.network, compiled.relaxation.loose
    assume(own.pieces.all())
    weights = draw(rng, len(network.settled), [2, 30, 400])
    u, clones = draw(rng, len(network.edges), [3]), np.zeros(len(network.edges))
    share, momentum = rng.choice([1.0, 0.5]), rng.choice([0, 0.7])
    last = draw(rng, len(u), [1]).astype(np.float32) * np.isin(
        range(len(u)), plain.relaxation.relaxed
    )
    start, stride = u.copy(), loose.Stride(share, 1e9, momentum, last.copy())
    found = u.copy(), clones.copy()
    with moved({"tuning.BLOCK_PIECES": 1, "tuning.CALLS_A_PASS": 1}):
        own = loose.Loose(network, own.pieces, plain.relaxation.forced)
    before = plain.totals(u) + own.certainties
    logits = own.pass_over(weights, before, *found, stride, Budget()).logits

    def updated():
        solution = plain.solve(weights, clones, plain.totals(u), Budget())
        inferred = Inferred(solution.logits[network.edges.classes], solution.messages)
        return algorithm.update(inferred, u)

    for row in network.pieces.edges:
        edges = np.intersect1d(row, plain.relaxation.relaxed)
        clones[edges] = updated().clone[edges]
        u[edges] += share * (updated().u - u)[edges]
    leaps = momentum * (u - start + last)
    assert stride.leaps == pytest.approx(leaps, rel=1e-6, abs=1e-9)
    assert np.array(found) == pytest.approx(np.array([u + leaps, clones]), **CLOSE)
    assert logits == pytest.approx(plain.totals(u) + own.certainties, **CLOSE)


@settings(max_examples=25, deadline=None)
@given(generators)
def test_full_relaxation_in_place_equals_ground_belief_propagation(rng):
    spec = random_spec(rng, width=3, quantifiers=0)
    # Weak weights leave one fixed point, so that both must find the same.
    spec.formulas = [(weight and weight / 4, formula) for weight, formula in spec.formulas]
    log_z, exact = enumerate_worlds(spec)[:2]
    assume(log_z > -math.inf)
    assume(expected := belief_propagation(spec))
    marginals, log_z = expected
    assume(all(1e-6 < p < 1 - 1e-6 or math.isinf(exact[a]) for a, p in marginals.items()))
    with moved(COMPILED):
        result = lrcr.infer(load_spec(spec), recover="none")
    found = {atom: sigmoid(logit) for atom, logit in ground_logits(result).items()}
    assert result.converged and result.log_z == pytest.approx(log_z, abs=1e-6)
    assert found == pytest.approx({atom_text(a): p for a, p in marginals.items()}, abs=1e-7)


@numba.njit
def exp_and_log(value, total, less_one):
    return clauses._exp(value), clauses._log(total, less_one)


@pytest.mark.parametrize("scale", [1e-12, 1e-3, 0.3, 5, 700])
def test_the_vectorised_exponential_and_log_keep_a_doubles_digits(scale):
    for value in np.random.default_rng(0).uniform(-scale, scale, 300).tolist():
        power, found = exp_and_log(value, math.exp(value), math.expm1(value))
        assert power == pytest.approx(math.exp(value), rel=1e-15, abs=0)
        assert found == pytest.approx(value, rel=2e-15, abs=0)


RULES = {
    "soft": "0.4 S(x, y) ^ S(y, z) => S(x, z)",
    "hard": "S(x, y) ^ S(y, z) => S(x, z).",
    "conjunction": "-0.2 S(x, y) ^ S(y, z) ^ !S(z, x)",
    "too strong for plain numbers": "400 S(x, y) ^ S(y, z) => S(x, z)",
}


@pytest.mark.parametrize("scale", [2, 500])
@pytest.mark.parametrize("evidence", ["", "S(R1, R2)\n!S(R4, R0)"], ids=["open", "observed"])
@pytest.mark.parametrize("rule", RULES)
def test_runs_of_pieces_give_what_other_blocks_and_the_plain_path_do(rule, evidence, scale):
    text = f"r = {{R0, R1, R2, R3, R4, R5}}\nS(r, r)\n-1 S(x, y)\n{RULES[rule]}"
    network = shatter(lrcr.loads(text, evidence=evidence), ground=True)
    forced, weights = propagate(network, Budget()), network.model.weights
    clones = np.random.default_rng(0).uniform(-scale, scale, len(network.edges))
    plain = Solver(network, np.zeros(len(clones), bool), forced, 10**6, Budget())
    expected = plain.solve(weights, clones, plain.totals(0 * clones), Budget()).messages
    passes = []
    for looked_for in (True, False):
        with moved({"tuning.BLOCK_PIECES": 9}):
            own = loose.Loose(network, np.ones(len(network.pieces), bool), forced)
        own._runs[:] = 0 if looked_for else -1
        messages, u, new = np.zeros_like(clones), clones / 9, np.zeros_like(clones)
        own.sum_out(weights, clones, Budget(), messages)
        assert messages == pytest.approx(expected, **CLOSE)
        stride = loose.Stride(0.8, 1e9, 0.5, (messages / 7).astype(np.float32))
        logits = own.totals(u) + own.certainties
        after = own.pass_over(weights, logits, u, new, stride, Budget())
        passes.append(np.hstack([*after, u, new, stride.leaps]))
        assert (own._runs > 0).any() == looked_for
    assert passes[0] == pytest.approx(passes[1], **CLOSE)


def town():
    return example("town", evidence=EXAMPLES / "town.db")


WIDE = "p = 9\nA(p, p!)\nB(p)\n0.7 A(x, y) => B(y)\n-0.3 B(x) ^ B(y)\n0.4 A(x, x)"


@pytest.mark.parametrize("limit", [0.0, math.inf], ids=["in place", "with acceleration"])
@pytest.mark.parametrize(
    ("model", "recover"),
    [(town, 0), (town, 40), (lambda: lrcr.loads(WIDE), 0)],
    ids=["loose", "partly recovered", "with helpers"],
)
def test_passes_reach_the_plain_fixed_point(model, recover, limit, monkeypatch):
    def solved():
        session = lrcr.Session(model())
        session.recover(range(0, len(session.equivalences), 20)[:recover])
        return session.result

    expected = solved()
    monkeypatch.setattr("lrcr.rcr.compensation.passes.memory_limit", lambda: limit)
    with moved({**COMPILED, "tuning.LANE_PIECES": 64, "tuning.PASS_WINDOW": 2}):
        result = solved()
    assert result.converged and result.log_z == pytest.approx(expected.log_z, abs=1e-6)
    assert ground_logits(result) == pytest.approx(ground_logits(expected), abs=1e-6)


def test_momentum_reaches_the_same_point_in_fewer_passes():
    """A ring of friends close to its critical weight has one slow direction."""
    ring = "".join(f"Knows(P{i}, P{(i + k) % 30})\n" for i in range(30) for k in (1, 7))
    model = lrcr.loads(
        "*Knows(p, p)\nA(p)\n0.01 A(x)\n0.6 Knows(x, y) => (A(x) <=> A(y))", evidence=ring
    )
    results = []
    for most in (0, 0.9):
        with moved({**COMPILED, "tuning.PASS_WINDOW": 1000, "tuning.MOST_MOMENTUM": most}):
            results.append(lrcr.infer(model, recover="none"))
    assert results[1].converged and len(results[1].changes) < 0.7 * len(results[0].changes)
    expected = ground_logits(lrcr.infer(model, recover="none"))
    assert ground_logits(results[1]) == pytest.approx(expected, abs=1e-7)


def test_a_slow_corner_of_a_network_is_settled_on_its_own(monkeypatch):
    """A ring close to its critical weight, and many pairs that settle at once."""
    ring = [f"Knows(P{i}, P{(i + k) % 12})" for i in range(12) for k in (1, 5)]
    pairs = [f"Knows(Q{i}, Q{i + 1})" for i in range(0, 400, 2)] + ["Knows(P0, Q0)"]
    text = "*Knows(p, p)\nA(p)\n0.002 A(x)\n0.68 Knows(x, y) => (A(x) <=> A(y))"
    model, results = lrcr.loads(text, evidence="\n".join(ring + pairs)), []
    monkeypatch.setattr("lrcr.rcr.compensation.passes.memory_limit", lambda: 0)
    slow = {"tuning.LANE_PIECES": 999, "tuning.MOST_MOMENTUM": 0, "tuning.PASS_WINDOW": 8}
    for share in (0, 0.15):
        with moved({**COMPILED, **slow, "tuning.FOCUS_SHARE": share}):
            results.append(lrcr.infer(model, recover="none", max_iterations=60))
    assert [each.converged for each in results] == [False, True]
    expected = ground_logits(lrcr.infer(model, recover="none"))
    assert ground_logits(results[1]) == pytest.approx(expected, abs=1e-7)


def test_passes_that_run_out_of_iterations_say_so():
    with moved(COMPILED):
        result = lrcr.infer(town(), recover="none", max_iterations=2)
    assert not result.converged and "not-converged" in [each.code for each in result.diagnostics]


def test_a_compilation_is_announced_and_a_stop_does_not_wait_for_it(monkeypatch):
    release, said = threading.Event(), []
    compiling = threading.Thread(target=release.wait, daemon=True)
    compiling.compiles = True
    compiling.start()
    monkeypatch.setattr("lrcr.compiling.loading._loader", lambda module: compiling)
    monkeypatch.setattr(visits.LOOPS, "_linked", [])
    monkeypatch.setattr(visits.LOOPS, "_paths", list)
    with pytest.raises(Interrupted), Limit(stop=lambda: bool(said)):
        loose.load_kernels(lambda: said.append("compiling"))
    release.set()
    assert said == ["compiling"]


def run_python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, env={**os.environ, **environment}, text=True).strip()


def test_only_a_large_network_links_compiled_code_and_none_imports_numba():
    code = f"""
import sys, lrcr
for lrcr.tuning.FEWEST_EDGES_TO_COMPILE in (10**6, 0):
    lrcr.infer(lrcr.load({str(EXAMPLES / "smokers.mln")!r}), recover="none")
    print("llvmlite" in sys.modules, "numba" in sys.modules)
"""
    assert run_python(code).split() == ["False", "False", "True", "False"]


def test_machine_code_works_where_no_cache_can_be_written(tmp_path, monkeypatch):
    @inner
    def doubled(record):
        record.values[0] *= 2

    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file" / "folder"))
    code, record = MachineCode("doubled", "lrcr.arrays", (), ""), Values(np.full(1, 3.0))
    code.install(doubled, record)
    code.call(record, record)()
    assert record.values.tolist() == [6.0]
    assert [each.name for each in tmp_path.iterdir()] == ["file"]


def test_numbas_own_functions_work_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr("numba.core.caching.CacheImpl._locator_classes", [])
    assert loading.compiled(lambda value: 2 * value)(3) == 6
