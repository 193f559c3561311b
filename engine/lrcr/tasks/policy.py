"""The policy that spends a time budget on marginals: what `--recover` and `--method` mean."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress

from lrcr import timing
from lrcr.budget import Budget, Interrupted, OutOfReach, current_limit, now, within
from lrcr.diagnostics import Unaffordable
from lrcr.model.model import Model
from lrcr.rcr.compensation.state import Compensation
from lrcr.rcr.recovery.glimpses import refuse_tangled
from lrcr.rcr.relaxation.solver import Solver
from lrcr.results import notices
from lrcr.tasks.marginals import Marginals


def solve(task: Marginals) -> None:
    """Recover and check as the options `recover`, `method` and `time` say."""
    limit, options = current_limit(), task.options
    # The first budget includes the shattering.
    spent = 0.0 if task.position.compensation else task.shattering_seconds
    wrap_up = timing.PER_EDGE_WRAPPED_UP * len(task.network.edges)
    budget = Budget(math.inf if options.repeatable else now() + options.time - spent - wrap_up)
    wrap_up += timing.PER_ROW_WRITTEN * len(task.rows)
    limit.reserve = min(wrap_up, timing.MOST_KEPT_FOR_WRITING * max(limit.deadline - now(), 0))
    if options.recover == "auto":
        _best_within(task, budget)
    elif options.recover == "all":
        _exact_or_error(task)
    else:
        list(
            task.recover_by_strategy(Budget(), 0 if options.recover == "none" else options.recover)
        )


def reweigh(task: Marginals, model: Model, seconds: float | None) -> None:
    """Take the weights of `model`. An answer that was checked is checked again."""
    checked, budget = task.position.checked, Budget.of(seconds)
    task.reweigh(model, budget)
    if checked and task.options.checks:
        from lrcr.sampling import settings
        from lrcr.tasks.sampled import check

        brief = Budget.of(settings.SHARE_FOR_RECHECKING * task.options.time)
        check(task, task.options, brief if seconds is None else budget)


def _best_within(task: Marginals, budget: Budget) -> None:
    """Exact at once if that fits. Else recover, and check the answer if the method is to."""
    options = task.options
    if not task.position.compensation:
        with task.overrun.watching(budget):
            task.overrun.expect_plan(task.network)
    with suppress(OutOfReach, Interrupted):
        if options.method != "sample":
            refuse_tangled(task.network, task.forced, options.max_table)
            _exact_at_once(task, budget, task.free_answer, timing.CAUTION)
            return
    budget = task.ready_to_relax(budget)
    if options.checks:
        from lrcr.tasks.sharing import share_budget

        share_budget(task, budget, _recover)
    else:
        task.free_answer(budget)
        _recover(task, budget, options.time)


def _recover(task: Marginals, budget: Budget, seconds: float) -> None:
    """Recover for most of a `budget` that began with so many `seconds`, and seek a second mode."""
    seconds = min(seconds, max(current_limit().deadline - now(), 0))
    kept = timing.SHARE_FOR_MODES * seconds if seconds < math.inf else 0.0
    list(task.recover_by_strategy(budget, math.inf, kept, while_paying=True))
    state = task.first_answer(budget)
    if (ending := task.position.ending) and ending.cause == "payoff":
        # It has just ended early, and a search that does not settle would take all that it saved.
        budget = Budget(
            min(budget.deadline, now() + timing.SHARE_FOR_MODES_AFTER_GIVING_UP * seconds)
        )
    if not state.mixture:
        task.mix_modes(state, budget, ending)


def _exact_or_error(task: Marginals) -> None:
    try:
        state = _exact_at_once(task, Budget(), task.first_answer, caution=0)
        if not state.exact:
            raise OutOfReach(notices.rounding(task.network, state.imprecise).message)
    except OutOfReach as refusal:
        message = f"no exact answer: {refusal}; --recover auto gives the best in reach"
        error = task.position.model.diagnostic("error", "out-of-reach", message)
        raise Unaffordable([error]) from None
    except Interrupted:
        # This ends at once, with the best answer so far and the notice that says why.
        list(task.recover_by_strategy(Budget(), math.inf))


def _exact_at_once(
    task: Marginals, budget: Budget, approximate: Callable[[Budget], Compensation], caution: float
) -> Compensation:
    """Recover everything in one step, if `caution` times its forecast fits the budget.

    Before anything slow, it calls `approximate`, so that a stop or a timeout finds an answer.
    """
    started = now()
    if task.recovered().all():
        return task.first_answer(budget)
    solver = _exact_plan(task, budget, approximate)
    # An approximation is no safeguard if it takes longer than the exact answer.
    iterating = timing.RUNS_PER_STEP * timing.PER_EDGE_RUN * len(task.network.edges)
    if solver.plan_seconds > max(timing.QUICK_PLAN, iterating):
        state = approximate(budget)
        if state.solver.recovered.all():
            return state
    seconds = min(budget.capped().remaining(), task.options.time)
    if caution and caution * solver.plan_seconds > seconds:
        raise OutOfReach("it would not fit in the time budget")
    return task.recover_everything(solver, started, budget)


def _exact_plan(
    task: Marginals, budget: Budget, approximate: Callable[[Budget], Compensation]
) -> Solver:
    """With no answer yet, planning gets half of a timeout before `approximate` has its turn."""
    halfway = math.inf if task.position.compensation else (now() + current_limit().deadline) / 2
    try:
        with within(halfway):
            return task.plan_exactly(budget)
    except Interrupted:
        budget.check()
        approximate(budget)
        return task.plan_exactly(budget)
