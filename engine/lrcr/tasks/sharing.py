"""Share a budget between recovery and sampling, by what is paying: what `--method auto` does."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress

from lrcr import timing
from lrcr.budget import Budget, Interrupted, now
from lrcr.sampling import settings
from lrcr.sampling.sampler import ground_seconds
from lrcr.tasks.marginals import Marginals
from lrcr.tasks.sampled import Check

#: Recovers under a budget, which began with so many seconds.
Recover = Callable[[Marginals, Budget, float], None]


def share_budget(task: Marginals, budget: Budget, recover: Recover) -> None:
    """RCR answers first, and the sampler checks it. There is no exact answer at once."""
    options, seconds = task.options, max(budget.capped().remaining(), 0.0)
    # Compensation that never settles must not take the time of chains that would.
    allowed = settings.SHARE_FOR_FIRST_ANSWER * seconds
    if 2 * ground_seconds(task.network) + settings.SHORTEST_CHECK < seconds - allowed:
        first = task.free_answer(_within(budget, allowed), least=0)
    else:
        first = task.free_answer(budget)
    if first.exact and options.method != "sample":
        return
    check = Check(task, options, budget, everything=options.method == "sample")
    with suppress(Interrupted):
        if options.method == "sample":
            check.sample()
        elif options.repeatable:
            task.mix_modes(first, budget)
            check.solve_components()
            check.sample()
        else:
            _take_turns(task, check, recover, seconds)
    if not task.first_answer(budget).exact or options.method == "sample":
        check.conclude()


def _take_turns(task: Marginals, check: Check, recover: Recover, seconds: float) -> None:
    """Recovery gets a turn, and more for as long as it is on course to beat the samples."""
    if seconds == math.inf or not check.reach():
        recover(task, check.budget, task.options.time)
        check.solve_components()
        check.sample()
        return
    turn = settings.SHARE_FOR_RECOVERY * check.budget.capped().remaining()
    if timing.RUNS_PER_STEP * task.first_answer(check.budget).solver.seconds > turn:
        _sample_at_once(task, check, seconds)
    else:
        _alternate(task, check, recover, seconds)
    if task.first_answer(check.budget).exact:
        return
    check.sample()
    if not check.budget.capped().spent() and check.reach() < 1:
        recover(task, check.budget, check.budget.remaining())


def _sample_at_once(task: Marginals, check: Check, seconds: float) -> None:
    """A turn would not hold one step of recovery. Only runs that met modes send it to seek one."""
    check.solve_components()
    check.sample(settings.SHARE_BEFORE_WEIGHING * seconds)
    check.took_over = True
    state = task.first_answer(check.budget)
    if check.doubts_the_mode(state.logits):
        turn = settings.SHARE_FOR_RECOVERY * seconds
        task.mix_modes(state, _within(check.budget, turn))


def _alternate(task: Marginals, check: Check, recover: Recover, seconds: float) -> None:
    sampled = 0.0
    while not check.budget.capped().spent():
        before, started = task.first_answer(check.budget), now()
        turn = settings.SHARE_FOR_RECOVERY * check.budget.capped().remaining()
        # What was cut short would not settle in one turn either.
        if before.converged or len(before.changes) >= task.options.max_iterations:
            recover(task, _within(check.budget, turn), turn)
        after, spent = task.first_answer(check.budget), now() - started
        if after.exact:
            return
        check.solve_components()
        check.sample(settings.SHARE_BEFORE_WEIGHING * seconds)
        sampled += settings.SHARE_BEFORE_WEIGHING * seconds
        ending, left = task.position.ending, check.budget.capped().remaining()
        if not (ending and ending.cause == "time") or left < sampled:
            return
        # Recovery is taken to go on at its last pace, and an error to fall as the root of time.
        error, was, is_now = check.distances(before.logits, after.logits)
        promise = is_now - (was - is_now) * left / spent
        hoped = error * math.sqrt(sampled / (sampled + left))
        if check.finished or was <= is_now or promise > hoped:
            check.took_over = True
            return


def _within(budget: Budget, seconds: float) -> Budget:
    return Budget(min(budget.deadline, now() + seconds))
