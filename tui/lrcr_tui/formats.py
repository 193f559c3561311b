"""A result as a table for people, as JSON and as CSV."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from json.encoder import encode_basestring_ascii
from typing import Any, TypeVar

import lrcr
from lrcr.arrays import chunks
from lrcr.phrases import counted
from lrcr.results.columns import METHODS, Columns, in_full
from lrcr.results.numbers import checked_text, error_text, logit_text, margin_text, share
from lrcr.results.result import columns, report
from lrcr_tui.output import printable, spreadsheet_text, table_of_columns

T = TypeVar("T")

_encode = json.JSONEncoder(allow_nan=False).encode
_BATCH = 1000


def as_json(value: Mapping[str, Any], **written: Iterable[str]) -> Iterator[str]:
    """Long lists go a batch at a time, since nothing can interrupt the encoder.

    A list that is `written` comes as such batches, in place of the one in `value`.
    """
    yield "{"
    for place, (key, item) in enumerate(value.items()):
        yield f"{', ' * bool(place)}{_encode(key)}: "
        if not isinstance(item, list):
            yield _encode(item)
            continue
        yield "["
        batches = (_encode(item[chunk])[1:-1] for chunk in chunks(len(item), _BATCH))
        for number, batch in enumerate(written.get(key, batches)):
            yield from (", " * bool(number), batch)
        yield "]"
    yield "}\n"


def result_as_json(result: lrcr.Result) -> Iterator[str]:
    """As `as_json` of `result.to_json()`, in a third of the time."""
    return as_json(report(result, (), result.steps), marginals=map(_json_rows, columns(result)))


def _json_rows(run: Columns) -> str:
    """One join of every key and value, which is quicker than formatting each row."""
    p, logits, exact, methods, errors = _numbers(run, "null")
    predicates, constraints = (_each(_encode, texts) for texts in (run.predicates, run.constraints))
    values = {
        '}, {"predicate": ': predicates,
        ', "atom": ': map(encode_basestring_ascii, run.atoms),
        ', "constraint": ': constraints,
        ', "count": ': _each(str, run.counts),
        ', "p": ': p,
        ', "logit": ': logits,
        ', "exact": ': exact,
        ', "method": "': methods,
        '", "error": ': errors,
    }
    keys, varying = [""], []
    for key, column in values.items():
        keys[-1] += key
        # A column of one text is part of the keys around it.
        if (own := list(column))[0] == own[-1] and own.count(own[0]) == len(own):
            keys[-1] += own[0]
        else:
            keys.append("")
            varying.append(own)
    parts = [part for key in keys for part in (key, "")][:-1] * len(run.atoms)
    for place, column in enumerate(varying):
        parts[2 * place + 1 :: 2 * len(keys) - 1] = column
    parts[0] = parts[0].removeprefix("}, ")
    parts.append("}")
    return "".join(parts)


def _each(word: Callable[[T], str], values: Sequence[T]) -> Iterable[str]:
    """`word` of each of the `values`, of which few differ."""
    return map({value: word(value) for value in set(values)}.__getitem__, values)


def _numbers(run: Columns, missing: str) -> list[Iterable[str]]:
    """The columns from `p` to `error`, with every digit."""
    p, logits, errors = (in_full(each, missing) for each in (run.p, run.logits, run.errors))
    exact = map(("false", "true").__getitem__, (run.errors == 0).tolist())
    return [p, logits, exact, map(METHODS.__getitem__, run.methods.tolist()), errors]


def as_csv(result: lrcr.Result) -> Iterator[str]:
    yield "predicate,atom,constraint,count,p,logit,exact,method,error\n"
    for run in columns(result):
        buffer = io.StringIO()
        texts = _each(_cell, run.predicates), map(_cell, run.atoms), _each(_cell, run.constraints)
        rows = zip(*texts, run.counts, *_numbers(run, ""), strict=True)
        csv.writer(buffer, lineterminator="\n").writerows(rows)
        yield buffer.getvalue()


def _cell(text: str) -> str:
    return spreadsheet_text(printable(text))


def as_table(result: lrcr.Result, model: lrcr.Model) -> Iterator[str]:
    header = "Atom", "Where", "Count", "Probability", "Error", "Logit", "Note"
    cells: list[list[str]] = [[] for _ in header]
    for run in columns(result):
        own = run.atoms, run.constraints, _each("{:,}".format, run.counts), *_shown(run, result)
        for column, texts in zip(cells, own, strict=True):
            column += texts
    lines = table_of_columns(header, cells, "<<>><><")
    lines = lines or ["No marginals: every atom asked for is observed or closed."]
    yield "\n".join([*lines, "", *map(printable, summary(result, model)), ""])


def _shown(run: Columns, result: lrcr.Result) -> Iterator[Iterable[str]]:
    """The columns from Probability on. Rows that look alike are worded once."""
    first, same = run.alike()
    places = same.tolist()
    values = zip(*(each[first].tolist() for each in run[-4:]), strict=True)
    worded = [_worded(result, *each) for each in values]
    return (map(texts.__getitem__, places) for texts in zip(*worded, strict=True))


def _worded(
    result: lrcr.Result, p: float, logit: float, method: int, error: float
) -> tuple[str, str, str, str]:
    """The note says where a row comes from, unless the summary says that of all."""
    known = None if math.isnan(error) else error
    note: str = "unchecked" if known is None else METHODS[method]
    if result.exact or (known is None and not result.accuracy.samples):
        note = ""
    return checked_text(p, logit, known), margin_text(known), logit_text(logit, known), note


def _errors(accuracy: lrcr.Accuracy) -> str:
    unchecked = f"{counted(accuracy.unchecked, 'row')} unchecked"
    if accuracy.typical_error is None or accuracy.largest_error is None:
        return f"unknown: {unchecked}" if accuracy.unchecked else "none in the rows asked for"
    typical, largest = map(error_text, (accuracy.typical_error, accuracy.largest_error))
    parts = [f"typically {typical}, at most {largest} (95%, {accuracy.samples:,} samples)"]
    parts += ["the chains did NOT mix"] * (not accuracy.mixed)
    return "; ".join(parts + [unchecked] * bool(accuracy.unchecked))


def summary(result: lrcr.Result, model: lrcr.Model) -> Iterator[str]:
    iterations = counted(len(result.changes), "iteration")
    percent = share(result.ground_fraction)
    if result.exact:
        yield "Answer:     exact"
    else:
        how = " (lifted belief propagation)" * (not result.recovered)
        how = ", checked by sampling" if result.accuracy.samples else how
        yield f"Answer:     approximate{how}"
        yield f"Errors:     {_errors(result.accuracy)}"
    counts = f"{result.recovered:,} of {result.total:,} equivalences"
    yield f"Recovered:  {counts} ({percent} of the ground ones)"
    if result.exact:
        yield "Converged:  yes, with nothing to compensate"
    elif result.settled and not result.converged:
        yield f"Converged:  the chains did; compensation, which gives log Z, not in {iterations}"
    else:
        verdict = "yes, in" if result.converged else "NO. Do not trust these numbers; stopped after"
        yield f"Converged:  {verdict} {iterations}"
    if not math.isnan(result.log_z):
        bound = None if result.exact else result.log_z_bound
        above = "" if bound is None else f", and at most {bound:.12g}"
        yield f"log Z:      {'about ' * (not result.exact)}{result.log_z:.12g}{above}"
    yield from assumptions(result.closed_world, model)


def assumptions(closed_world: Mapping[str, str], model: lrcr.Model) -> Iterator[str]:
    """The last lines of a summary: how the model was read."""
    reasons: dict[str, list[str]] = {}
    for name, reason in closed_world.items():
        reasons.setdefault(reason, []).append(name)
    for place, (reason, names) in enumerate(reasons.items()):
        yield f"{'' if place else 'Closed:':12}{', '.join(names)} ({reason})"
    if model.dialect != "home":
        yield f"Dialect:    {model.dialect}"
