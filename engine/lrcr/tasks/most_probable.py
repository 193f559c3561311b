"""The most probable world: lifted where that works, and on the grounding where it does not."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

from lrcr import timing
from lrcr import tuning as limits
from lrcr.budget import (
    Budget,
    Interrupted,
    Limit,
    current_limit,
    grace,
    memory_limit,
    memory_needed,
    now,
    polled,
    within,
)
from lrcr.diagnostics import Advice, Diagnostic, Error, TimedOut, Unsatisfiable, advised
from lrcr.maxima import scoring, tuning
from lrcr.maxima.attempts import Attempt
from lrcr.maxima.counts import one_sided
from lrcr.maxima.dense import Dense, DenseRule, array_shapes, dense_rules
from lrcr.model import logic
from lrcr.model.database import UNKNOWN
from lrcr.model.model import Model
from lrcr.network.blocks import split_domains
from lrcr.network.forced import Contradiction
from lrcr.network.shattering import large_domains, shatter
from lrcr.network.spelling import (
    has_counts,
    has_only_choices,
    needed_factors,
    quantified_domains,
    spelled_out_size,
)
from lrcr.options import Options
from lrcr.phrases import amount
from lrcr.results.assignment import Answer
from lrcr.results.most_probable import NO_CONDITIONALS, MapProgress, MapResult
from lrcr.results.numbers import short
from lrcr.results.rows import Rows

#: The options that bear on this task.
OPTIONS = ("time", "timeout", "max_table", "ground", "engine", "seed")


def map(
    model: Model,
    *,
    progress: Callable[[MapProgress], None] | None = None,
    stop: Callable[[], bool] | None = None,
    **options: object,
) -> MapResult:
    """The most probable world, or the best that `time` allows, with a bound on every other.

    `options` are `time`, `timeout`, `max_table`, `ground`, `engine` and `seed`. `progress` is
    called when the world or the bound improves, and `stop` is polled. A stop gives the best world
    so far, or raises Interrupted if there is none.
    """
    if not isinstance(model, Model):
        raise TypeError(f"map takes a Model, from load or loads, not {type(model).__name__}")
    chosen = model.options.updated(**options)
    if unused := [
        name for name, value in options.items() if name not in OPTIONS and value is not None
    ]:
        raise ValueError(f"map has no option '{unused[0]}'")
    model.require_complete()
    with Limit(model.file, chosen.timeout, stop, sources=model.sources):
        try:
            return _Task(model, chosen, progress).run()
        except Contradiction:
            from lrcr.tasks.contradictions import explain

            with grace(timing.SHORTEST_EXPLANATION):
                raise explain(model, chosen.max_table) from None
        except scoring.Invalid:
            message = "the world that was found breaks a hard formula, which is a fault in lrcr"
            raise Error([model.diagnostic("error", "out-of-reach", message)]) from None


class _Task:
    def __init__(
        self, model: Model, options: Options, progress: Callable[[MapProgress], None] | None
    ) -> None:
        self._model, self._options, self._progress = model, options, progress
        self._seed = options.seed
        self._budget = Budget.of(tuning.SHARE_SEARCHED * options.time)
        self._attempt: Attempt | None = None
        #: The rows of each network that has been tried, the latest last.
        self._rows: list[Rows] = []
        #: The best of the attempts that have ended.
        self._best: Answer | None = None
        #: What more time would not mend.
        self._obstacles: list[Diagnostic] = []
        self._notices = [
            model.diagnostic("warning", "query", NO_CONDITIONALS, query.span)
            for query in model.queries
            if query.conditional
        ]

    def run(self) -> MapResult:
        limit = current_limit()
        self._totals, self._factors = scoring.groundings(self._model), _factors(self._model)
        self._report()
        try:
            self._solve()
        except Interrupted:
            if not limit.reached():
                raise
        # There may be an answer, and no stop or timeout may now lose it.
        with grace(math.inf):
            searched = self._attempt is not None and self._attempt.searching
            self._keep()
            if self._best is None:
                raise self._no_world(limit, searched)
            self._report()
            return self._result(self._best, limit)

    def _solve(self) -> None:
        """Ground more domains for as long as some lifted class has no plan and no proof."""
        model = self._model
        ground = set(model.domains) if self._options.engine == "ground" else set()
        attempt: Attempt | None = self._start(ground)
        while attempt:
            pieces, groundings = attempt.lifted_size
            few = tuning.FEW_GROUNDINGS
            worthwhile = max(few, tuning.LEAST_GAIN_BY_LIFTING * pieces)
            if not few < groundings <= worthwhile:
                attempt.plan_lifted(self._time())
            if not (unlifted := attempt.unlifted):
                self._finish(attempt, self._time())
                return
            large = attempt.lifted_size[1] > worthwhile
            if large and attempt.solve_symmetric(self._seed, self._time(tuning.SHARE_IF_SYMMETRIC)):
                proved = attempt.symmetric_is_best
                self._finish(attempt, self._time(1 if proved else tuning.SHARE_IF_SYMMETRIC))
                self._keep()
                if proved:
                    return
            more = ground | _domains_around(model, unlifted)
            ground = set(model.domains) if more == ground else more
            obstacle = attempt.obstacle or "evidence tells nearly all its individuals apart"
            attempt = self._grounded(ground, obstacle)

    def _time(self, share: float = 1) -> Budget:
        """That share of the time left, once a timeout has room for checking and writing."""
        limit, rows = current_limit(), self._rows[-1]
        writing = len(rows) * timing.PER_ROW_WRITTEN + timing.SHORTEST_BOUND
        writing += len(rows.network.edges) * timing.PER_EDGE_WRAPPED_UP
        limit.reserve = min(writing, timing.MOST_KEPT_FOR_WRITING * max(limit.deadline - now(), 0))
        return Budget.of(share * self._budget.capped().remaining())

    def _finish(self, attempt: Attempt, budget: Budget) -> None:
        # Shattering may have taken the whole budget.
        least = min(timing.FIRST_ANSWER, self._options.time / 4)
        attempt.finish(self._seed, budget, least, self._report)

    def _start(self, ground: set[str]) -> Attempt:
        """Shatter, with the `ground` domains and those around any dense rule taken one by one."""
        model, blocks = self._model, split_domains(self._model, ())
        kinds = {
            name: domain.size if name in ground else len(blocks.partitions[name].blocks)
            for name, domain in model.domains.items()
        }
        dense = None
        if rules := dense_rules(model, kinds):
            ground = ground | _domains_around(model, array_shapes(model, rules))
            rules = dense_rules(
                model, {n: model.domains[n].size if n in ground else kinds[n] for n in kinds}
            )
            ground = ground | _domains_around(model, array_shapes(model, rules))
            _require_room(model, rules)
            dense = Dense(model, rules)
            formulas = list(model.formulas)
            for rule in rules:
                formulas[rule.place] = rule.formula._replace(
                    body=logic.TRUE, variables=(), constraint=None
                )
            model = scoring.with_formulas(model, formulas)
        if self._factors is not None:
            model = one_sided(model)
        network = shatter(model, apart=ground, factors=self._factors)
        attempt = Attempt(self._model, network, dense, self._totals, self._options.max_table)
        self._rows.append(Rows(network, model.queries, self._options.ground))
        self._attempt = attempt
        return attempt

    def _grounded(self, ground: set[str], obstacle: str) -> Attempt | None:
        """Start again, past an `obstacle` to lifting. None if the symmetric world must do."""
        try:
            with within(math.inf if self._best is None else self._time().deadline):
                return self._start(ground)
        except Interrupted:
            if current_limit().reached():
                raise
            reason = "grounding it takes longer than the time allows"
        except Unsatisfiable:
            raise
        except Error as error:
            reason = error.diagnostics[0].message.partition(";")[0]
            if self._best is None:
                message = f"{reason}. It must be grounded, as {obstacle}"
                span = error.diagnostics[0].span
                raise Error([self._model.diagnostic("error", "too-large", message, span)]) from None
        message = (
            f"only the worlds in which all atoms of a row agree were searched: {obstacle}; "
            f"and {reason}"
        )
        self._obstacles.append(self._model.diagnostic("info", "out-of-reach", message))
        return None

    def _keep(self) -> None:
        """End the attempt under way, and keep its world if it is better, and its bound if lower."""
        attempt, self._attempt = self._attempt, None
        if attempt is None or (answer := attempt.answer()) is None:
            return
        if attempt.lacked_memory:
            message = "the solver lacked the memory for some component, which had local search only"
            self._obstacles.append(self._model.diagnostic("info", "out-of-reach", message))
        both = [answer, self._best or answer]
        best = max(both, key=lambda each: each.log_weight)
        gap = min(each.log_weight - best.log_weight + each.gap for each in both)
        self._best = best._replace(gap=max(gap, 0.0))

    def _report(self) -> None:
        if self._progress is None:
            return
        pairs = [(self._best.log_weight, self._best.gap)] if self._best else []
        if self._attempt and (standing := self._attempt.standing()):
            pairs.append(standing)
        weight = max((weight for weight, _ in pairs), default=None)
        self._progress(MapProgress(weight, min((w + gap for w, gap in pairs), default=None)))

    def _no_world(self, limit: Limit, searched: bool) -> Exception:
        if limit.stopped():
            return Interrupted()
        if limit.expired() and not searched:
            return limit.error()
        message = "no valid world was found in time, though no contradiction was found either"
        fault = self._model.diagnostic("error", "no-world", message)
        return (TimedOut if self._cut_by_timeout(limit) else Error)([self._advised(fault, limit)])

    def _cut_by_timeout(self, limit: Limit) -> bool:
        return limit.deadline - limit.reserve < self._budget.deadline

    def _advised(self, diagnostic: Diagnostic, limit: Limit) -> Diagnostic:
        option = "timeout" if self._cut_by_timeout(limit) else "time"
        return advised(diagnostic, Advice(option, "{} allows a longer search"))

    def _result(self, answer: Answer, limit: Limit) -> MapResult:
        if answer.gap > answer.tolerance:
            message = (
                f"not proved optimal: another world's log weight may be {short(answer.gap)} more"
            )
            notice = self._model.diagnostic("info", "not-proved", message)
            if not (limit.stopped() or self._obstacles):
                notice = self._advised(notice, limit)
            self._notices.append(notice)
        rows = next(each for each in self._rows if each.network is answer.world.network)
        return MapResult(self._model, answer, rows, self._obstacles + self._notices)


def _factors(model: Model) -> set[str] | None:
    """For `shatter`: counts are linear sums, and so is what is too large to spell out."""
    if large := quantified_domains(model):
        large &= large_domains(model)
    if not large and has_counts(model) and has_only_choices(model):
        # Spelled out, they are groups, which a plan can take.
        return None
    large |= needed_factors(model) or set()
    if large and spelled_out_size(model, large) > limits.MOST_SPELLED_OUT:
        return large
    return set() if has_counts(model) else None


def _domains_around(model: Model, predicates: Iterable[str]) -> set[str]:
    """Those of all the formulas that open atoms connect to the `predicates`."""
    reached, domains = set(predicates), set[str]()
    statements = [(each.body, each.variables) for each in model.formulas]
    statements += [
        (each.expression, ())
        for each in model.queries
        if not isinstance(each.expression, logic.Atom)
    ]
    links = set()
    for body, variables in polled(statements):
        nodes = list(logic.walk(body))
        names = frozenset(node.predicate for node in nodes if isinstance(node, logic.Atom))
        terms = [*variables, *(term for node in nodes for term in logic.terms(node))]
        links.add((names, frozenset(term.domain for term in terms)))
    while touched := {link for link in links if link[0] & reached}:
        links -= touched
        for names, own in touched:
            reached |= {name for name in names if _has_open_atoms(model, name)}
            domains |= own
    return domains | {
        d for n in reached & model.predicates.keys() for d in model.predicates[n].domains
    }


def _has_open_atoms(model: Model, name: str) -> bool:
    facts = model.evidence.get(name)
    return not model.predicates[name].closed or bool(facts and (facts.values == UNKNOWN).any())


def _require_room(model: Model, rules: list[DenseRule]) -> None:
    atoms = sum(math.prod(shape) for shape in array_shapes(model, rules).values())
    if (size := atoms * tuning.BYTES_PER_DENSE_ATOM) > memory_limit():
        formula = rules[0].formula
        message = (
            f"formula {formula.number} is over {amount(atoms)} atoms, and even lazily that takes "
            f"{memory_needed(size)}; make its domains smaller"
        )
        raise Error([model.diagnostic("error", "too-large", message, formula.span)])
