"""The answer at one point between lifted BP and exact inference."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from lrcr.arrays import Floats, Ints, Mask, chunks
from lrcr.budget import collector_paused, poll, polled
from lrcr.diagnostics import Diagnostic, UnknownQuery
from lrcr.language.checking.queries import parse_query
from lrcr.logspace import probability
from lrcr.results.beliefs import Beliefs, total_divergence
from lrcr.results.columns import METHODS, Columns
from lrcr.results.equivalences import Equivalences, Status, with_status
from lrcr.results.lazy import Lazy
from lrcr.results.lookups import closed_world, one_row
from lrcr.results.notices import Notices
from lrcr.results.numbers import checked_text, json_number, margin_text
from lrcr.results.rows import Rows, extend
from lrcr.results.steps import Step
from lrcr.results.tabular import ATOM_COLUMNS, ATOM_HEADINGS, Sheet, Tabular, TabularRows

if TYPE_CHECKING:
    from lrcr.json_shapes import AccuracyJson, CheckReport, MarginalJson, Report, ShatterReport
    from lrcr.results.reference import Reference

FORMAT = 1
#: A stop is noticed after this many rows are written out.
_ROWS_AT_ONCE = 2**16


@dataclass(frozen=True)
class Marginal:
    """`count` ground atoms of equal probability. A formula's `predicate` is empty.

    `logit` keeps its digits where `p` rounds to 0 or 1, and is infinite only for a certainty.
    `error` is half of a 95% interval around `p`: 0 if it is exact, and None if nothing checked it.
    """

    predicate: str
    atom: str
    constraint: str
    count: int
    p: float
    logit: float
    exact: bool
    _atoms: Callable[[], Iterator[str]] = field(repr=False, compare=False)
    method: Literal["exact", "rcr", "sampled"] = "rcr"
    error: float | None = None

    @property
    def p_text(self) -> str:
        """`p` for people, with only the digits that its `error` leaves a meaning.

        With none, it stays legible at both ends: `2.4e-20`, `1 - 3.1e-2895`.
        """
        return checked_text(self.p, self.logit, self.error)

    @property
    def error_text(self) -> str:
        """`± 0.003`, or empty where the row is exact or unchecked."""
        return margin_text(self.error)

    def atoms(self) -> Iterator[str]:
        """The ground atoms, one at a time: there may be 10^18 of them."""
        return self._atoms()

    def to_json(self) -> MarginalJson:
        return {
            "predicate": self.predicate,
            "atom": self.atom,
            "constraint": self.constraint,
            "count": self.count,
            "p": self.p,
            "logit": json_number(self.logit),
            "exact": self.exact,
            "method": self.method,
            "error": self.error,
        }


@dataclass(frozen=True)
class Accuracy:
    """The median and the largest error of the rows that were checked, or None if none was.

    `unchecked` rows are neither checked nor exact. `samples` counts sweeps, over all runs, and
    `mixed` is false if the runs disagree.
    """

    typical_error: float | None
    largest_error: float | None
    unchecked: int
    samples: int
    mixed: bool

    def to_json(self) -> AccuracyJson:
        return {
            "typical_error": self.typical_error,
            "largest_error": self.largest_error,
            "unchecked": self.unchecked,
            "samples": self.samples,
            "mixed": self.mixed,
        }


class Conditional(NamedTuple):
    """The answer to Pr(A | B), which comes from a result of its own, and what that one said."""

    row: Marginal
    converged: bool
    settled: bool
    accuracy: Accuracy
    notices: tuple[Diagnostic, ...]


_SHEET = Sheet(
    (),
    {**ATOM_COLUMNS, "p": float, "logit": float, "exact": bool, "method": str, "error": float},
    {**ATOM_HEADINGS, "Probability": "p_text", "Error": "error_text", "Method": "method"},
)


class Result(Tabular):
    """Never changes. `result["Cancer(Anna)"]` is a probability. Sessions make results."""

    def __init__(
        self,
        beliefs: Beliefs,
        rows: Rows,
        equivalences: Equivalences,
        notices: Notices,
        reference: Reference | None = None,
        conditionals: Mapping[int, Conditional] | None = None,
    ) -> None:
        self._reference, self._conditionals = reference, conditionals or {}
        others = self._conditionals.values()
        said = dict.fromkeys(notice for each in others for notice in each.notices)
        notices = replace(notices, doubts=(*notices.doubts, *said))
        self._beliefs, self._rows, self._equivalences = beliefs, rows, equivalences
        self._network = beliefs.network
        model = self._network.model
        self.exact: bool = beliefs.status == "exact" and all(each.row.exact for each in others)
        self.converged: bool = beliefs.status != "not converged"
        self.converged &= all(each.converged for each in others)
        self.log_z: float = beliefs.log_z
        self.total: int = len(equivalences.recovered)
        self.recovered: int = int(equivalences.recovered.sum())
        self.ground_fraction: float = self._network.ground_fraction(equivalences.recovered)
        #: The largest update in each iteration of the last compensation.
        self.changes: tuple[float, ...] = equivalences.changes
        self.steps: tuple[Step, ...] = equivalences.steps
        #: For the front ends, and no part of the library: the run's diagnostics by kind.
        self.notices = notices
        self.diagnostics: tuple[Diagnostic, ...] = (*model.diagnostics, *notices)
        #: Why each closed predicate is closed.
        self.closed_world: Mapping[str, str] = closed_world(model)

    @cached_property
    def log_z_bound(self) -> float | None:
        """An upper bound on log Z: the same relaxation with no compensation.

        None if it is too large, or takes longer than the time that this answer left over.
        """
        return self._equivalences.bound()

    @cached_property
    def accuracy(self) -> Accuracy:
        """How far off the rows of `marginals` may be."""
        errors, checked = self._errors(self._rows), self._reference
        known = np.sort(errors[errors > 0])
        others = [each.accuracy for each in self._conditionals.values()]
        # `np.median` would import `numpy.ma`.
        middle = known[(len(known) - 1) // 2 : len(known) // 2 + 1]
        return Accuracy(
            typical_error=float(middle.mean()) if len(known) else None,
            largest_error=float(known.max()) if len(known) else None,
            unchecked=int(np.isnan(errors).sum()),
            samples=max([checked.samples if checked else 0, *(each.samples for each in others)]),
            mixed=(checked is None or checked.mixed) and all(each.mixed for each in others),
        )

    @property
    def settled(self) -> bool:
        """Whether compensation converged, or chains that mixed have checked every row."""
        if not all(each.settled for each in self._conditionals.values()):
            return False
        return self._beliefs.status != "not converged" or (
            self._reference is not None and self.accuracy.mixed and not self.accuracy.unchecked
        )

    def _errors(self, rows: Rows) -> Floats:
        """[rows]. An atom that is in no piece is exact."""
        errors: Floats = np.append(self._beliefs.errors, np.zeros(3))[rows.classes]
        for row, place in rows.conditionals.items():
            error = self._conditionals[place].row.error
            errors[row] = math.nan if error is None else error
        return errors

    def _values(self, rows: Rows) -> tuple[Floats, Floats, Ints, Floats]:
        """[rows]: p, the logit, the place in `METHODS`, and the error."""
        logits, errors = extend(self._beliefs.logits)[rows.classes], self._errors(rows)
        methods = (errors != 0).astype(np.int8)
        if (sampled := self._beliefs.sampled) is not None:
            methods += (errors > 0) & np.append(sampled, np.zeros(3, bool))[rows.classes]
        return probability(logits), logits, methods, errors

    def _marginals(self, rows: Rows) -> Sequence[Marginal]:
        p, logits, methods, errors = self._values(rows)

        def marginal(row: int) -> Marginal:
            if row % 256 == 255:
                poll()
            if row in rows.conditionals:
                return self._conditionals[rows.conditionals[row]].row
            error = float(errors[row])
            values = float(p[row]), float(logits[row]), error == 0, partial(rows.atoms, row)
            known = None if math.isnan(error) else error
            return Marginal(*rows.describe(row), *values, METHODS[methods[row]], known)

        return TabularRows(len(rows), marginal, _SHEET)

    @cached_property
    def marginals(self) -> Sequence[Marginal]:
        """The answers to the model's queries. Every result of one session has the same rows."""
        return self._marginals(self._rows)

    def query(self, *queries: str, ground: bool = False) -> Sequence[Marginal]:
        """The answers to other queries, with no further inference. Raises Error for a bad one."""
        parsed = [parse_query(self._network.model, text) for text in queries]
        rows, omitted = Rows(self._network, parsed, ground), self._network.omitted
        if omitted is not None and omitted[rows.classes[rows.classes >= 0]].any():
            message = "without log Z, only the atoms that the model's queries need were solved"
            raise UnknownQuery([self._network.model.diagnostic("error", "unknown-query", message)])
        return self._marginals(rows)

    def __getitem__(self, query: str) -> float:
        return one_row(self.query, query, "Result").p

    def __contains__(self, query: object) -> bool:
        try:
            return isinstance(query, str) and self[query] >= 0
        except KeyError:
            return False

    def __iter__(self) -> Iterator[Marginal]:
        return iter(self.marginals)

    @property
    def statuses(self) -> Sequence[Status]:
        """One for each of the session's equivalences, in the same order."""
        return Lazy(self.total, self._equivalences.status)

    def is_recovered(self) -> Mask:
        """By equivalence, as an array: for counting and filtering without building each status."""
        return self._equivalences.recovered.copy()

    def scores(self, strategy: str = "gain") -> Floats:
        """By equivalence, as an array: what `gain` or `residual` ranks by, and 0 if recovered."""
        if strategy not in ("gain", "residual"):
            raise ValueError(f"strategy must be gain or residual, not {strategy!r}")
        own = self._equivalences
        return (own.gains if strategy == "gain" else own.residuals) * ~own.recovered

    def divergence(self, other: Result) -> float:
        """Symmetric KL divergence from another result for this model, summed over ground atoms."""
        return total_divergence(self._beliefs, other._beliefs)

    def to_json(self) -> Report:
        whole = report(self, (), self.steps)
        whole["marginals"] = self._marginals_json()
        return whole

    def _marginals_json(self) -> list[MarginalJson]:
        """Each marginal's `to_json`, in a third of the time that making them would take."""
        found: list[MarginalJson] = []
        with collector_paused():
            for run in columns(self):
                numbers = (each.tolist() for each in (run.p, run.logits, run.methods, run.errors))
                texts = run.predicates, run.atoms, run.constraints, run.counts
                values = zip(*texts, *numbers, strict=True)
                found += [
                    {
                        "predicate": predicate,
                        "atom": atom,
                        "constraint": constraint,
                        "count": count,
                        "p": p,
                        "logit": json_number(logit),
                        "exact": error == 0,
                        "method": METHODS[method],
                        "error": json_number(error),
                    }
                    for predicate, atom, constraint, count, p, logit, method, error in values
                ]
        return found

    def _sheet(self) -> Sheet:
        return _SHEET._replace(rows=self.marginals, caption=f"Answer: {self._summary()}")

    def __repr__(self) -> str:
        return f"<Result: {self._summary()}>"

    def _summary(self) -> str:
        kind = "exact" if self.exact else "approximate" if self.converged else "not converged"
        return f"{kind}, {self.recovered} of {self.total} recovered, log Z {self.log_z:.6g}"


def report(result: Result, marginals: Iterable[Marginal], steps: Iterable[Step]) -> Report:
    """`result` as JSON, with just these rows and steps: a server sends one page at a time."""
    return {
        "format": FORMAT,
        "exact": result.exact,
        "converged": result.converged,
        "iterations": len(result.changes),
        "log_z": json_number(result.log_z),
        "log_z_bound": result.log_z_bound,
        "dialect": result._network.model.dialect,
        "closed_world": list(result.closed_world),
        "closed_world_reasons": dict(result.closed_world),
        "equivalences": {
            "total": result.total,
            "recovered": result.recovered,
            "ground_fraction": result.ground_fraction,
        },
        "accuracy": result.accuracy.to_json(),
        "marginals": [marginal.to_json() for marginal in marginals],
        "steps": [step.to_json() for step in steps],
        "diagnostics": [diagnostic.to_json() for diagnostic in result.diagnostics],
    }


def columns(result: Result) -> Iterator[Columns]:
    """All of `result.marginals`, a run at a time. It polls."""
    rows = result._rows
    p, logits, methods, errors = values = result._values(rows)
    for row in rows.conditionals:
        own = result.marginals[row]
        p[row], logits[row], methods[row] = own.p, own.logit, METHODS.index(own.method)
    for chunk in chunks(len(errors), _ROWS_AT_ONCE):
        with collector_paused():
            predicates, atoms, constraints, counts = fields = rows.described(chunk)
        for row in filter(range(chunk.start, chunk.stop).__contains__, rows.conditionals):
            own, place = result.marginals[row], row - chunk.start
            predicates[place], atoms[place] = own.predicate, own.atom
            constraints[place], counts[place] = own.constraint, own.count
        yield Columns._make([*fields, *(each[chunk] for each in values)])


def check_report(diagnostics: Iterable[Diagnostic]) -> CheckReport:
    """What `lrcr check --json` prints."""
    return {"format": FORMAT, "diagnostics": [each.to_json() for each in diagnostics]}


def add_relaxation(shattering: ShatterReport, result: Result, lines: Iterable[str]) -> None:
    """Add each equivalence's status in `result`, and the `lines` of its compensated MLN."""
    pairs = polled(zip(shattering["equivalences"], result.statuses, strict=True))
    shattering["equivalences"] = [with_status(*pair) for pair in pairs]
    shattering["relaxed"] = "\n".join([*polled(lines), ""])
    shattering["diagnostics"] = [each.to_json() for each in result.diagnostics]
