"""Check the present answer of a `Marginals` by sampling, and keep the better of the two.

This is imported only for an answer that is not exact.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lrcr.arrays import Floats, Mask
from lrcr.budget import Budget, Interrupted, current_limit, grace, now, within
from lrcr.diagnostics import Diagnostic
from lrcr.logspace import probability
from lrcr.network.forced import FREE
from lrcr.options import Options
from lrcr.rcr.compensation.state import Compensation
from lrcr.rcr.findings import beliefs_of
from lrcr.results import doubts, notices
from lrcr.results.beliefs import Beliefs
from lrcr.results.notices import Ending
from lrcr.results.reference import Reference
from lrcr.results.steps import Progress
from lrcr.sampling import settings
from lrcr.sampling.native import COMPILING, load_kernels
from lrcr.sampling.sampler import Goal, Sampler
from lrcr.tasks.components import solved_apart
from lrcr.tasks.marginals import Marginals
from lrcr.tasks.position import Checked

#: A sampled probability is never a certainty: where it rounds to one, this is its logit.
_FURTHEST_LOGIT = 36.0


def check(task: Marginals, options: Options, budget: Budget) -> None:
    """Check the task's present answer, unless it is exact. It recovers nothing."""
    if not task.first_answer(budget).exact:
        own = Check(task, options, Budget() if options.samples else budget)
        own.sample()
        own.conclude()


class Check:
    """One check of `task`, which has an answer. Recovery may go on between two calls of `sample`.

    With `everything`, atoms that are exact are sampled too, and the samples always win.
    """

    def __init__(
        self, task: Marginals, options: Options, budget: Budget, everything: bool = False
    ) -> None:
        self._task, self._options, self._everything = task, options, everything
        #: It is put back by as long as a first compilation takes.
        self.budget = budget
        self._goal = Goal.of(options.accuracy, options.samples)
        classes = task.rows.classes
        self._asked = np.bincount(classes[classes >= 0], minlength=len(task.forced)) > 0
        #: [classes]: the logits of components that were solved on their own, and else NaN.
        self._apart = np.full(len(task.forced), np.nan)
        self._last: tuple[Compensation, Beliefs] | None = None
        #: The sampler, and the classes [classes] that it was planned for.
        self._plan: tuple[Sampler, Mask] | None = None
        self._started = False
        #: Whether recovery had more to do, and gave way since samples were the better use of time.
        self.took_over = False

    @property
    def finished(self) -> bool:
        """Whether the goal is met, or there is nothing that could be sampled."""
        if self._plan is None:
            return False
        return self._plan[0].finished if self._started else not self._plan[0].covered.any()

    def reach(self) -> float:
        """The share of the approximate classes asked for that the sampler can check."""
        sampler, wanted = self._sampler(), self._wanted()
        within_reach = sampler.covered & (sampler.valid_runs() > 0)
        return float(within_reach[wanted].mean()) if wanted.any() else 1.0

    def solve_components(self) -> None:
        """Solve exactly, each on its own, the components for which that fits. It comes first."""
        if not self._started and not self.budget.capped().spent():
            self._apart = solved_apart(self._task, self._wanted(), self.budget.capped())

    def sample(self, seconds: float = math.inf) -> None:
        """Sample for so long, or until the budget or the goal is reached."""
        with suppress(Interrupted):
            if not self._started:
                self._start()
            if self._started:
                budget = self.budget.capped()
                with within(budget.deadline):
                    self._sampler().run(self._goal, self._rival(), self._report, budget, seconds)

    def distances(self, *logits: Floats) -> list[float]:
        """The samples' mean error, and how far beyond it each of the `logits` [classes] lies."""
        self._sampler().verdict(None)
        found = self._sampler().estimates
        known = self._asked & ~np.isnan(found.errors)
        if not known.any():
            return [math.inf] + [0.0] * len(logits)
        p, errors = found.p[known], found.errors[known]
        beyond = (np.abs(probability(each[known]) - p) - errors for each in logits)
        return [float(errors.mean()), *(float(each.clip(0).mean()) for each in beyond)]

    def doubts_the_mode(self, logits: Floats) -> bool:
        """Whether the runs met several modes, and now lie far from the `logits` [classes]."""
        return self._started and self._sampler().doubts_the_mode(probability(logits))

    def conclude(self) -> None:
        """Make the checked answer the task's present one. No stop can lose it."""
        limit, solved = current_limit(), ~np.isnan(self._apart)
        with grace(math.inf):
            own, reference = self._beliefs(), None
            logits, errors = np.where(solved, self._apart, own.logits), own.errors.copy()
            errors[solved] = 0
            beliefs = replace(own, logits=logits, find_errors=lambda: errors, unchecked=own)
            if self._started:
                beliefs, reference = self._with_samples(beliefs)
            unchecked = self._asked & np.isnan(beliefs.errors)
            self._task.position = replace(
                self._task.position,
                checked=Checked(beliefs, tuple(self._doubts(beliefs, unchecked)), reference),
                reference=reference or self._task.position.reference,
                ending=self._ending(beliefs.errors[self._asked]),
                seconds_left=0.0 if limit.stopped() else self.budget.capped().remaining(),
            )

    def _with_samples(self, own: Beliefs) -> tuple[Beliefs, Reference | None]:
        sampled, errors = self._sampler().verdict(self._rival())
        found, checked = self._sampler().estimates, self._unsure() & ~np.isnan(errors)
        if not checked.any():
            return own, None
        reference = Reference(
            network=own.network,
            p=np.where(checked, found.p, probability(own.logits)),
            errors=np.where(checked, found.errors, own.errors),
            noise=np.where(checked, found.noise, own.errors),
            samples=int(found.samples.max()),
            mixed=bool(found.mixed[checked & self._asked].all()),
        )
        errors = np.where(checked, errors, own.errors)
        beliefs = replace(
            own,
            logits=np.where(checked & sampled, _logits(found.p), own.logits),
            status="approximate" if own.status == "exact" else own.status,
            find_errors=lambda: errors,
            sampled=checked & sampled,
        )
        return beliefs, reference

    def _doubts(self, beliefs: Beliefs, unchecked: Mask) -> list[Diagnostic]:
        network, said, valid = self._task.network, [], settings.RUNS
        if self._started:
            unmixed = self._asked & (beliefs.errors > 0) & ~self._sampler().estimates.mixed
            said += [doubts.unmixed(network, unmixed, beliefs.errors)] if unmixed.any() else []
            valid = int(self._sampler().valid_runs()[unchecked].min(initial=valid))
        if valid < settings.RUNS:
            said.append(doubts.no_valid_world(network.model, valid, settings.RUNS))
        elif unchecked.any():
            refusal = self._plan[0].refusal if self._plan and self.finished else ""
            said.append(doubts.unchecked(network, unchecked, refusal))
        elif self.took_over and self._started:
            said.append(doubts.handed_over(network.model))
        return said

    def _ending(self, errors: Floats) -> Ending | None:
        """Why the work ended early, if it did. `errors` has those of the classes asked for."""
        unchecked = bool(np.isnan(errors).any())
        model, ending = self._task.position.model, self._task.position.ending
        if self.finished:
            # Where the samples took over, it no longer matters that recovery was cut short.
            return ending if unchecked or (ending and ending.cause == "payoff") else None
        timed_out = self.budget.capped().deadline < self.budget.deadline
        ending = notices.ending(model, current_limit(), timed_out)
        if ending.cause == "time" and not unchecked:
            met = (errors < self._goal.accuracy).all()
            return None if met else doubts.short_of_accuracy(model, self._goal.accuracy)
        return ending

    def _sampler(self) -> Sampler:
        """Until it starts, it is planned anew when more is exact."""
        if self._plan is None or not (self._started or (self._plan[1] == self._wanted()).all()):
            task, wanted = self._task, self._wanted()
            seconds = max(self.budget.capped().remaining(), 0.0)
            sampler = Sampler(task.network, task.forced, task.position.model, wanted, seconds)
            self._plan = sampler, wanted
        return self._plan[0]

    def _start(self) -> None:
        sampler, since = self._sampler(), math.inf

        def announce() -> None:
            nonlocal since
            since = now()
            self._task.announce(COMPILING)

        if not sampler.covered.any() or self.budget.capped().spent():
            return
        if sampler.compiled:
            load_kernels(announce)
            self.budget = Budget(self.budget.deadline + max(now() - since, 0))
        with within(self.budget.capped().deadline):
            sampler.start(probability(self._beliefs().logits), self._options.seed)
        self._started = True

    def _report(self, samples: int, error: float) -> None:
        recovered = self._task.recovered()
        counts = int(recovered.sum()), len(recovered)
        known = None if math.isnan(error) else error
        self._task.report(Progress(0, math.nan, *counts, samples=samples, error=known))

    def _beliefs(self) -> Beliefs:
        """Those of compensation."""
        state = self._task.position.compensation
        assert state is not None, "RCR answers first"
        if self._last is None or self._last[0] is not state:
            self._last = state, beliefs_of(state)
        return self._last[1]

    def _unsure(self) -> Mask:
        """[classes]: those that there is no exact value for."""
        if self._everything:
            return np.asarray(self._task.forced == FREE)
        return np.asarray(np.isnan(self._beliefs().errors) & np.isnan(self._apart))

    def _wanted(self) -> Mask:
        return np.asarray(self._unsure() & self._asked)

    def _rival(self) -> Floats | None:
        return None if self._everything else probability(self._beliefs().logits)


def _logits(p: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        logits = np.log(p.clip(0)) - np.log1p(-p.clip(max=1))
    return np.asarray(np.where(np.isinf(logits), np.sign(logits) * _FURTHEST_LOGIT, logits))
