"""The session: one model, driven from lifted belief propagation towards exact inference."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from time import monotonic
from typing import Any, Literal

import numpy as np

from lrcr.arrays import Ints, Mask
from lrcr.budget import Budget, Interrupted, OutOfReach
from lrcr.compensation.iteration import compensate
from lrcr.compensation.modes import with_second_mode
from lrcr.compensation.solver import Solver
from lrcr.compensation.start import prepare, weights_of
from lrcr.compensation.state import Compensation
from lrcr.diagnostics import Diagnostic, Error
from lrcr.model.types import Model
from lrcr.options import Options
from lrcr.recovery.planner import Obstacles, Planner
from lrcr.relaxation.forced import Contradiction
from lrcr.report import notices
from lrcr.report.equivalences import Clone, Equivalence, Partitions
from lrcr.report.lazy import Lazy
from lrcr.report.result import FORMAT, Result
from lrcr.report.rows import Rows
from lrcr.report.steps import Progress, Step, record
from lrcr.shattering.faults import LARGEST_WEIGHT

#: However small the budget, the first answer may take this many seconds.
_GRACE = 1.0
#: An exact plan that is forecast to be quicker than this needs no approximation to fall back on.
_QUICK = 0.5
#: The share of the time budget that recovery leaves for seeking a second mode.
_KEPT_FOR_MODES = 0.15
#: Forecasts are rough, and an exact run that is cut short leaves nothing.
_CAUTION = 3.0
#: Seconds kept back for what follows the deadline and cannot be cut short.
_WRAP_UP_PER_EDGE = 6e-7

Selection = int | Equivalence | Clone | Iterable[int | Equivalence | Clone]


class Session:
    """Shatters `model` at once, and starts with every equivalence relaxed.

    `options` override the model's own. `progress` is called after each iteration, and `stop` is
    polled during all work. Without `log_z`, only the components that the queries need are solved.
    An operation that fails or is interrupted leaves the session as it was.
    Only the method `stop` may be called from another thread.
    """

    def __init__(
        self,
        model: Model,
        *,
        progress: Callable[[Progress], None] | None = None,
        stop: Callable[[], bool] | None = None,
        log_z: bool = True,
        **options: object,
    ) -> None:
        model.require_complete()
        self._options = model.options.updated(**options)
        self._progress = progress
        self._stop_hook = stop or (lambda: False)
        self._stopped = False
        started = monotonic()
        self._weights = weights_of(model)
        with self._explained(model):
            self._network, self._forced = prepare(model, self._options, self._budget(None))
        self._rows: Rows | None = None
        if not log_z:
            wanted = self._prepare_rows().classes
            self._network = self._network.around(wanted[wanted >= 0])
        self._partitions = Partitions(self._network)
        self._shattering_seconds = monotonic() - started
        self._result: Result | None = None

    @property
    def model(self) -> Model:
        return self._network.model

    @property
    def options(self) -> Options:
        return self._options

    @property
    def clones(self) -> Sequence[Clone]:
        """Every atom occurrence, in file order. Needs no inference."""
        return Lazy(len(self._network.clones.occurrences), self._partitions.clone)

    @property
    def equivalences(self) -> Sequence[Equivalence]:
        """The partitions of all the clones, end to end. Needs no inference."""
        return Lazy(self._network.edges.equivalences, self._partitions.equivalence)

    @property
    def result(self) -> Result:
        """The current answer. The first use computes the one at full relaxation."""
        return self._first_answer(self._budget(None))

    def solve(self) -> Result:
        """Recover as the options `recover` and `time` say. A stop gives the best answer so far."""
        recover, seconds = self._options.recover, self._options.time
        # The first budget includes the shattering.
        spent = self._shattering_seconds if self._result is None else 0.0
        spent += _WRAP_UP_PER_EDGE * len(self._network.edges)
        budget = self._budget(seconds - spent if recover == "auto" else None)
        self._prepare_rows()
        if recover in ("auto", "all"):
            try:
                self._exact_at_once(budget)
                if recover == "all" and not self.result.exact:
                    raise OutOfReach(notices.blurred(self.result._state).message)
                return self.result
            except OutOfReach as refusal:
                if recover == "all":
                    message = f"no exact answer: {refusal}; --recover auto gives the best in reach"
                    raise self._error("out-of-reach", message) from None
            except Interrupted:
                pass
        if recover != "auto":
            list(self._recover_within(budget, recover if isinstance(recover, int) else 0))
            return self.result
        self._first_answer(budget)
        shorter = replace(budget, deadline=budget.deadline - _KEPT_FOR_MODES * min(seconds, 1e6))
        list(self._recover_within(shorter, math.inf))
        return self._mix_modes(budget)

    def run(self, time: float | None = None, *, most: int | None = None) -> Iterator[Step]:
        """Recover step by step, by the strategy, for `time` seconds (default: the option's).

        Ends early after `most` equivalences, at a stop, or when nothing more is within reach.
        """
        budget = self._budget(self._options.time if time is None else time)
        return self._recover_within(budget, math.inf if most is None else most)

    def step(self, time: float | None = None) -> Step | None:
        """Recover the one equivalence that the strategy ranks first. None if there is none."""
        steps = list(self.run(time, most=1))
        return steps[0] if steps else None

    def recover(self, *equivalences: Selection, time: float | None = None) -> Step:
        """Raises Error if the exact solver cannot afford them, and Interrupted at a stop."""
        return self._change("recover", self._indices(equivalences), time)

    def relax(self, *equivalences: Selection, time: float | None = None) -> Step:
        return self._change("relax", self._indices(equivalences), time)

    def reset(self) -> None:
        """Relax everything, and forget the steps."""
        self._result = None

    def restore(self, result: Result) -> None:
        """Go back to an earlier result of this session, at no cost: undo and redo."""
        if result._network is not self._network:
            raise ValueError("the result comes from another session")
        self._result, self._weights = result, result._state.weights

    def stop(self) -> None:
        """End the operation under way as soon as possible."""
        self._stopped = True

    def configure(self, **options: object) -> None:
        """Change options for the operations that follow. The current result stays as it is."""
        changed = self._options.updated(**options)
        if (changed.engine, changed.ground) != (self._options.engine, self._options.ground):
            raise ValueError("engine and ground are fixed for a session")
        self._options = changed

    def set_weights(self, weights: Mapping[int, float], time: float | None = None) -> Result:
        """Reweigh soft formulas, by number, and compensate again from the last fixed point.

        The compiled plan is reused. With no weights, this applies new compensation options.
        """
        changed = self._weights.copy()
        for number, weight in weights.items():
            formulas = enumerate(self.model.formulas)
            places = [
                i for i, each in formulas if each.number == number and each.weight is not None
            ]
            if len(places) != 1:
                kind = "is read as several" if places else "is not a soft formula of the model"
                raise ValueError(f"formula {number} {kind}")
            if not abs(weight) <= LARGEST_WEIGHT:
                raise ValueError(
                    f"the weight of formula {number} must be within ±1e9, not {weight}"
                )
            changed[places[0]] = weight
        if (last := self._result) is None:
            self._weights = changed
            return self._first_answer(self._budget(time))
        with self._explained(self.model), self._refused():
            solver, report = last._state.solver, self._reporter(last._state.solver)
            state = compensate(
                solver, changed, self._options, self._budget(time), last._state, report
            )
        self._weights = changed
        return self._publish(state, last.steps, last._obstacles)

    def forecast(self, *equivalences: Selection) -> int:
        """The entries of the largest table with these recovered too. Raises Error if too many."""
        budget = self._budget(self._options.time)
        recovered = self._recovered()
        recovered[self._indices(equivalences)] = True
        with self._refused():
            return int(self._solver(recovered, budget).plan.largest)

    def choices(self) -> dict[str, list[str]]:
        """The recovered equivalences, named so that `find` knows them in an edited model."""
        from lrcr.report.choices import name_choices

        return name_choices(self._partitions, self._recovered())

    def find(self, choices: Mapping[str, Sequence[str]]) -> list[int]:
        """The indices of those of another session's `choices` that still apply."""
        from lrcr.report.choices import find_choices

        return find_choices(self._partitions, choices)

    def relaxed_model(self) -> Iterator[str]:
        """The lines of the relaxed, compensated MLN."""
        from lrcr.report.compensated import compensated_mln

        return compensated_mln(self._partitions, self.result, self._weights.tolist())

    def to_json(self) -> dict[str, Any]:
        """The clones and their partitions, as `lrcr shatter --json` prints them."""
        return {
            "format": FORMAT,
            "clones": [clone.to_json() for clone in self.clones],
            "equivalences": [equivalence.to_json() for equivalence in self.equivalences],
            "diagnostics": [diagnostic.to_json() for diagnostic in self.model.diagnostics],
        }

    def _budget(self, seconds: float | None) -> Budget:
        self._stopped = False
        deadline = math.inf if seconds is None else monotonic() + seconds
        return Budget(deadline, lambda: self._stopped or self._stop_hook())

    def _error(self, code: str, message: str) -> Error:
        return Error([self.model.diagnostic("error", code, message)])

    @contextmanager
    def _explained(self, model: Model) -> Iterator[None]:
        try:
            yield
        except Contradiction:
            from lrcr.recovery.contradictions import explain

            raise explain(model, self._options.max_table) from None

    @contextmanager
    def _refused(self) -> Iterator[None]:
        try:
            yield
        except OutOfReach as refusal:
            raise self._error("out-of-reach", str(refusal)) from None

    def _indices(self, selection: Iterable[Selection]) -> Ints:
        found: list[int] = []
        for item in selection:
            if isinstance(item, Equivalence | Clone):
                found += item.equivalences if isinstance(item, Clone) else [item.index]
            elif isinstance(item, int | numbers.Integral):
                if not 0 <= int(item) < self._network.edges.equivalences:
                    raise IndexError(f"there is no equivalence {item}")
                found.append(int(item))
            elif isinstance(item, str):
                raise TypeError("give an equivalence, its index or a clone, not text")
            else:
                found += self._indices(item).tolist()
        return np.array(sorted(set(found)), np.int64)

    def _recovered(self) -> Mask:
        if self._result is None:
            return np.zeros(self._network.edges.equivalences, bool)
        return self._result.is_recovered()

    def _prepare_rows(self) -> Rows:
        if self._rows is None:
            ground = self._options.ground or self._options.engine == "ground"
            self._rows = Rows(self._network, self.model.queries, ground)
        return self._rows

    def _solver(self, recovered: Mask, budget: Budget) -> Solver:
        return Solver(self._network, recovered, self._forced, self._options.max_table, budget)

    def _reporter(self, solver: Solver) -> Callable[[int, float], None]:
        counts = int(solver.recovered.sum()), len(solver.recovered)
        progress = self._progress or (lambda _: None)
        return lambda iteration, change: progress(Progress(iteration, change, *counts))

    def _compensate(
        self, solver: Solver, budget: Budget, must_answer: bool = False
    ) -> Compensation:
        start = self._result._state if self._result else None
        with self._explained(self.model):
            report = self._reporter(solver)
            return compensate(
                solver, self._weights, self._options, budget, start, report, must_answer
            )

    def _publish(
        self,
        state: Compensation,
        steps: tuple[Step, ...],
        obstacles: Obstacles | None = None,
        extra: Iterable[Diagnostic] = (),
    ) -> Result:
        obstacles = obstacles.copy() if obstacles else Obstacles(len(state.solver.recovered))
        said = [] if state.converged else [notices.unconverged(state, self._options)]
        said += [notices.second_mode(self.model, state.mixture.share)] if state.mixture else []
        said += [notices.blurred(state)] if state.blurred.any() else []
        said += [*notices.left_relaxed(state, obstacles), *extra]
        self._result = Result(state, self._prepare_rows(), obstacles, steps, tuple(said))
        return self._result

    def _first_answer(self, budget: Budget) -> Result:
        if self._result is not None:
            return self._result
        self._prepare_rows()
        with self._refused():
            started = monotonic()
            solver = self._solver(self._recovered(), Budget())
            safe = monotonic() + _GRACE
            # Once the preparation has overrun the budget, giving up at once would waste it.
            overrun = (self._shattering_seconds + monotonic() - started) * (budget.remaining() <= 0)
            deadline = max(budget.deadline, safe + overrun)
            patient = Budget(deadline, lambda: budget.stopped() and monotonic() > safe)
            return self._publish(self._compensate(solver, patient, must_answer=True), ())

    def _take(
        self,
        action: Literal["recover", "relax"],
        chosen: Ints,
        state: Compensation,
        started: float,
        score: float | None = None,
        obstacles: Obstacles | None = None,
    ) -> Step:
        last = self._result
        step = record(
            action, chosen, score, last._state if last else None, state, monotonic() - started
        )
        self._publish(state, (*(last.steps if last else ()), step), obstacles)
        return step

    def _change(
        self, action: Literal["recover", "relax"], chosen: Ints, time: float | None
    ) -> Step:
        started, budget = monotonic(), self._budget(time)
        recovered = self._recovered()
        chosen = chosen[recovered[chosen] == (action == "relax")]
        recovered[chosen] = action == "recover"
        with self._refused():
            state = self._compensate(self._solver(recovered, budget), budget)
        known = self._result._obstacles if self._result and action == "recover" else None
        return self._take(action, chosen, state, started, obstacles=known)

    def _exact_at_once(self, budget: Budget) -> None:
        started = monotonic()
        chosen = np.flatnonzero(~self._recovered())
        if not len(chosen):
            self._first_answer(budget)
            return
        solver = self._solver(np.ones(self._network.edges.equivalences, bool), budget)
        if solver.plan.seconds > _QUICK:
            self._first_answer(budget)
        if _CAUTION * solver.plan.seconds > budget.remaining():
            raise OutOfReach("it would not fit in the time budget")
        self._take("recover", chosen, self._compensate(solver, budget), started)

    def _mix_modes(self, budget: Budget) -> Result:
        last = self._first_answer(budget)
        if last.converged and not last._state.complete and not last._state.mixture:
            with suppress(Interrupted, OutOfReach):
                budget.check()
                state = with_second_mode(last._state, self._options, budget)
                ending = [each for each in last.diagnostics if each.code == "out-of-time"]
                return self._publish(state, last.steps, last._obstacles, ending)
        return last

    def _recover_within(self, budget: Budget, most: float) -> Iterator[Step]:
        state = self._first_answer(budget)._state
        planner = Planner(len(state.solver.recovered), self._options, budget)
        finished = False
        with suppress(Interrupted):
            while most > 0:
                started, state = monotonic(), self._first_answer(budget)._state
                budget.check()
                if (proposal := planner.propose(state, most)) is None:
                    break
                try:
                    after = self._compensate(proposal.solver, budget)
                except OutOfReach as refusal:
                    planner.reject(proposal, str(refusal))
                    continue
                if state.converged and not after.converged and most == math.inf:
                    planner.reject(proposal, "compensation does not converge with it")
                    continue
                most -= len(proposal.equivalences)
                chosen, score = proposal.equivalences, proposal.score
                yield self._take("recover", chosen, after, started, score, planner.obstacles)
            finished = True
        last = self._first_answer(budget)
        finished &= last.converged or not budget.stopped()
        extra = (
            []
            if finished or last._state.complete
            else [notices.cut_short(self.model, budget.stopped())]
        )
        self._publish(last._state, last.steps, planner.obstacles, extra)


def infer(model: Model, *, log_z: bool = True, **options: object) -> Result:
    """Marginals and log Z. `options` are those of the command line, such as `recover="none"`."""
    return Session(model, progress=None, stop=None, log_z=log_z, **options).solve()
