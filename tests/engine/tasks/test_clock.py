"""Timeouts, stops and the time budget, on a clock that only the test moves."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import lrcr
from lrcr import budget, tuning
from lrcr.rcr.relaxation.solver import Solver
from lrcr.tasks.payoff import Payoff
from tests.engine.support import DATA, example, fault

FUNCTION = "d = 30\nF(d,d!)\n0 F(x,y)"
WITNESS = "p = 18\nF(p,p)\nA(p)\n0.5 A(x) => EXIST y F(x,y)\n-1 F(x,y)"
IMPOSSIBLE = "A\nB\nC\nC.\nA v B.\nA v !B.\n!A v B.\n!A v !B."


class Clock:
    """Each reading takes `tick` seconds."""

    def __init__(self):
        self.time = self.tick = 0.0

    def monotonic(self):
        self.time += self.tick
        return self.time


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(budget, "time", fake := Clock())
    return fake


@pytest.fixture
def slow_runs(clock, monkeypatch):
    """Each run of a plan takes `seconds`, and `count` says how many there were."""
    solve = Solver._solve

    def slow(*arguments):
        clock.time += slow.seconds
        slow.count += 1
        return solve(*arguments)

    slow.seconds, slow.count = 0.0, 0
    monkeypatch.setattr(Solver, "_solve", slow)
    return slow


def codes(result):
    return [each.code for each in result.diagnostics]


@pytest.mark.parametrize("recover", ["auto", "none", "all", 3])
def test_a_timeout_anywhere_gives_an_answer_or_says_what_was_under_way(clock, recover):
    model, outcomes = example("smokers"), set()
    clock.tick = 0.01
    for seconds in (0.03 * 1.25**power for power in range(32)):
        started = clock.time
        try:
            result = lrcr.infer(model, timeout=seconds, recover=recover, time=1000)
        except lrcr.Error as error:
            (only,) = error.diagnostics
            assert only.code == "timeout" and only.span.file == model.file
            outcomes.add(only.message.partition(" while ")[2].split()[0])
        else:
            assert result.exact or result.changes
            assert result["Cancer(x)"] != 0.5
            whole = result.exact or (result.converged and recover in ("none", result.recovered))
            assert whole or "timeout" in codes(result)
            outcomes.add("answer")
        assert clock.time - started < seconds + 1
    assert outcomes >= {"cloning", "shattering", "answer"}


@pytest.fixture
def spelled_out(monkeypatch):
    """Quantifiers and functions are never factors, which makes them slow."""
    monkeypatch.setattr("lrcr.tuning.ALWAYS_SPELLED_OUT", float("inf"))


def test_a_timeout_points_at_the_formula(clock, spelled_out):
    model = lrcr.loads(FUNCTION)
    clock.tick = 0.01
    error = fault(lrcr.infer, model, timeout=0.35)
    assert "while cloning the exactly-one argument of F" in error.message
    assert error.source_line == "F(d,d!)"


def test_the_models_own_timeout_gives_way_to_the_callers():
    model = replace(lrcr.loads("A\n1 A"), options=lrcr.Options(timeout=0))
    assert fault(lrcr.infer, model).code == fault(lrcr.Session, model).code == "timeout"
    assert lrcr.infer(model, timeout=math.inf).exact


@pytest.mark.parametrize(
    "operation",
    [
        lambda session: session.recover(3),
        lambda session: session.relax(0),
        lambda session: session.forecast(3),
        lambda session: session.set_weights({1: 2.0}),
    ],
)
def test_an_operation_that_times_out_changes_nothing(operation):
    session = lrcr.Session(example("smokers"))
    session.recover(0)
    before, model = session.result, session.model
    session.configure(timeout=0)
    assert fault(operation, session).code == "timeout"
    assert session.result is before and session.model is model


def test_each_operation_has_the_whole_timeout_and_a_run_has_one(clock):
    session = lrcr.Session(example("smokers"), timeout=5, strategy="residual")
    clock.time += 100
    for _ in session.run(math.inf):
        clock.time += 2
        # The limit of the run does not reach into its caller.
        assert lrcr.infer(example("p_r")).exact
    assert session.result.recovered == 3 and codes(session.result) == ["timeout"]
    assert session.solve().exact


@pytest.mark.parametrize("text", [FUNCTION, WITNESS])
def test_a_stop_at_any_poll_ends_the_work_and_never_shows_starting_values(clock, text):
    model = lrcr.loads(text)
    expected = [row.p for row in lrcr.infer(model)]
    clock.tick, interrupted = 0.05, 0
    for polls in (round(1.5**power) for power in range(20)):
        count, stopped_at = itertools.count(), []

        def stop(count=count, polls=polls, stopped_at=stopped_at):
            if next(count) >= polls:
                stopped_at.append(clock.time)
            return bool(stopped_at)

        try:
            result = lrcr.Session(model, stop=stop, time=1e6).solve()
        except lrcr.Interrupted:
            interrupted += 1
        else:
            assert [row.p for row in result] == pytest.approx(expected, abs=0.05)
        assert not stopped_at or clock.time - stopped_at[0] < 1.5
    assert 0 < interrupted < 20


@pytest.mark.parametrize("damping", [None, 0.0])
def test_the_first_answer_overruns_until_it_has_moved(slow_runs, damping):
    slow_runs.seconds, seen = 60, []
    session = lrcr.Session(lrcr.loads(FUNCTION), time=2, damping=damping, progress=seen.append)
    session.configure(recover="none")
    list(session.run(most=0))
    result = session.result
    assert len(result.changes) == 1 and not result.converged
    assert [row.p for row in result] == pytest.approx([1 / 30] * len(result.marginals))
    (notice,) = [each.overrun for each in seen if each.overrun]
    assert "pieces" in notice.message and notice.source_line and notice in result.diagnostics


def test_an_iteration_that_moves_nothing_is_no_answer():
    model = lrcr.loads("A\nB\nC\n1 A <=> B\n1 B <=> C\n1 C <=> A\n2 A")
    options = {"recover": "none", "max_iterations": 1}
    assert not lrcr.infer(model, **options).converged
    assert fault(lrcr.infer, model, damping=1 - 1e-14, **options).code == "not-converged"


def test_a_large_first_answer_is_announced_before_it_starts(clock, spelled_out):
    def progress(news):
        assert news.overrun and "planning for 1" in news.overrun.message
        raise lrcr.Interrupted

    session = lrcr.Session(lrcr.loads("d = 300\nF(d,d!)\n0 F(x,y)"), time=1, progress=progress)
    with pytest.raises(lrcr.Interrupted):
        session.solve()
    assert clock.time == 0


def test_a_large_shattering_is_announced_as_soon_as_its_size_shows(clock, spelled_out, monkeypatch):
    monkeypatch.setattr("lrcr.timing.PER_PIECE", 3e-6)

    def progress(news):
        assert "(1,000 groundings; 1,000,000 pieces so far)" in news.overrun.message
        raise lrcr.Interrupted

    with pytest.raises(lrcr.Interrupted):
        lrcr.Session(lrcr.load(DATA / "faults" / "function.mln"), time=2, progress=progress)
    assert clock.time == 0


def test_a_quick_answer_is_not_announced(clock):
    assert "overrun" not in codes(lrcr.infer(example("smokers"), time=0))


def test_the_trial_of_a_quantifier_keeps_to_the_budget(slow_runs):
    model = lrcr.loads(WITNESS)
    expected = lrcr.infer(model)
    assert expected._beliefs.network.clones.skolemized
    slow_runs.seconds, slow_runs.count = 3, 0
    session = lrcr.Session(model, time=2, recover="none")
    assert slow_runs.count == 1 and not session._task.network.clones.skolemized
    slow_runs.seconds = 0
    session.configure(recover="all")
    assert session.solve().log_z == pytest.approx(expected.log_z)


def test_a_trial_that_is_cut_short_makes_a_factor_of_what_is_large(slow_runs, monkeypatch):
    monkeypatch.setattr(tuning, "ALWAYS_SPELLED_OUT", 100)
    slow_runs.seconds = 3
    assert lrcr.Session(lrcr.loads(WITNESS), time=2)._task.network.bounds
    assert slow_runs.count == 1


def test_explaining_a_contradiction_keeps_to_the_budget(clock, slow_runs):
    model = lrcr.loads(IMPOSSIBLE)
    assert "hard formula 1" not in fault(lrcr.infer, model).message
    slow_runs.seconds, clock.time = 0.2, 0
    assert fault(lrcr.infer, model, time=0.5).code == "contradiction"
    assert clock.time < 1


def test_the_bound_takes_only_the_time_that_is_left(slow_runs):
    def bound(seconds, **options):
        slow_runs.seconds = 0
        result = lrcr.infer(example("transitive_smokers"), **options)
        slow_runs.seconds = seconds
        return result.log_z_bound

    assert bound(1, time=0) is None and bound(5, recover="none", timeout=3) is None
    assert bound(100, recover="none") > bound(0.1, time=0) > 0


def test_reading_the_result_does_not_lose_a_stop():
    session = lrcr.Session(example("smokers"), strategy="residual")
    for _ in session.run():
        session.stop()
        assert session.result.recovered == 1


@pytest.mark.parametrize("name", ["function", "forall-overrun"])
def test_the_slow_models_end_when_told_to(clock, spelled_out, name):
    model = lrcr.load(DATA / "faults" / f"{name}.mln")
    clock.tick = 0.001
    assert fault(lrcr.infer, model, timeout=0.5).code == "timeout"
    assert clock.time < 1


@pytest.mark.parametrize(
    ("formulas", "facts", "doing"),
    [(30_000, 0, "reading the model"), (1, 30_000, "reading the evidence")],
)
def test_loading_ends_at_its_timeout(clock, tmp_path, formulas, facts, doing):
    model, evidence = tmp_path / "a.mln", tmp_path / "a.db"
    model.write_text(text := "A(p)\n" + "1 A(x)\n" * formulas)
    evidence.write_text("".join(f"A(P{number})\n" for number in range(facts)))
    clock.tick = 0.01
    faults = [
        fault(lrcr.load, model, evidence=evidence, timeout=1),
        fault(lrcr.loads, text, evidence_paths=evidence, timeout=1),
        fault(lrcr.loads, f"// lrcr: timeout=1\n{text}", evidence_paths=evidence),
        *lrcr.check(model, evidence=evidence, timeout=1),
    ]
    assert [each.message for each in faults] == [f"the timeout of 1 s passed while {doing}"] * 4
    assert clock.time < 5


def tangled(weight):
    """A network that tables of 64 entries cannot solve, with many steps of recovery to take."""
    links = "".join(f"Near(N{i}, N{(i * k + 1) % 60})\n" for i in range(60) for k in (1, 7, 11))
    text = f"*Near(node, node)\nOn(node)\n0.2 On(x)\n{weight} Near(x, y) => (On(x) <=> !On(y))"
    return lrcr.loads(text, evidence=links)


def test_auto_ends_early_once_recovery_has_stopped_paying(clock, slow_runs):
    slow_runs.seconds = 0.2
    result = lrcr.infer(tangled(0.05), max_table=64, method="rcr")
    assert result.notices.ending.cause == "payoff" and "stopped-paying" in codes(result)
    assert result.converged and not result.exact and clock.time < 8.5
    patient = lrcr.infer(tangled(0.05), max_table=64, time=math.inf, method="rcr")
    assert patient.notices.ending is None and patient.recovered > result.recovered


@pytest.mark.parametrize(
    ("moves", "seconds", "exhausted"),
    [
        ([1e-4] * 100, 2, True),
        ([1e-4] * 100, 1, False),
        ([4e-4] * 100, 2, False),
        ([0.06] + [0] * 999, 2, False),
    ],
)
def test_what_counts_as_paying(clock, moves, seconds, exhausted):
    payoff = Payoff(np.arange(len(moves)), np.zeros(len(moves)), budget.Budget(10))
    clock.time += seconds
    assert payoff.exhausted(4 * np.array(moves)) == exhausted


@pytest.mark.parametrize(("move", "dear"), [(1e-5, False), (0.01, True)])
def test_dear_steps_wait_until_cheap_ones_have_paid(clock, move, dear):
    payoff = Payoff(np.arange(100), np.zeros(100), budget.Budget(10))
    clock.time += 0.1
    assert not payoff.exhausted(np.full(100, move))
    assert payoff.allowance == math.inf if dear else payoff.allowance < 1


def test_recovery_gives_way_to_the_samples_if_its_turn_holds_no_step(clock, monkeypatch):
    free = lrcr.infer(tangled(0.3), max_table=64, samples=1).recovered
    monkeypatch.setattr("lrcr.timing.PER_RUN", 0.05)
    result = lrcr.infer(tangled(0.3), max_table=64, accuracy=0.05)
    assert result.recovered == free and result.accuracy.largest_error < 0.05
    (notice,) = (each for each in result.diagnostics if each.code == "stopped-paying")
    assert "sampling" in notice.message
