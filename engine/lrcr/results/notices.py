"""Diagnostics about a run: what did not settle, and what had to be left relaxed."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from lrcr import tuning
from lrcr.arrays import Ints, Mask, distinct, groups
from lrcr.budget import Limit
from lrcr.diagnostics import Advice, Diagnostic, advised
from lrcr.model.model import Model
from lrcr.network.helpers import is_helper
from lrcr.network.network import Network
from lrcr.options import Options
from lrcr.phrases import amount, listed
from lrcr.records import record
from lrcr.results import numbers
from lrcr.results.obstacles import Obstacles
from lrcr.results.wording import Wording


class Ending(NamedTuple):
    """Why recovery ended before it was done: a stop, `timeout`, `time`, or no more payoff."""

    cause: Literal["stop", "timeout", "time", "payoff"]
    notice: Diagnostic


class Collapse(NamedTuple):
    """A hard formula, by its number, through which compensation drives atoms to 0 or 1."""

    formula: int
    notice: Diagnostic


@record()
class Notices:
    """What there is to say about one answer. Iterating gives it in the order to show it."""

    overrun: Diagnostic | None = None
    unconverged: Diagnostic | None = None
    second_mode: Diagnostic | None = None
    one_mode: Diagnostic | None = None
    rounding: Diagnostic | None = None
    collapses: tuple[Collapse, ...] = ()
    out_of_reach: tuple[Diagnostic, ...] = ()
    ending: Ending | None = None
    #: What a check by sampling could not settle.
    doubts: tuple[Diagnostic, ...] = ()

    def __iter__(self) -> Iterator[Diagnostic]:
        single = self.overrun, self.unconverged, self.second_mode, self.one_mode, self.rounding
        yield from filter(None, single)
        yield from (each.notice for each in self.collapses)
        yield from self.out_of_reach
        yield from self.doubts
        if self.ending:
            yield self.ending.notice


def unconverged(
    network: Network, worst: int, changes: tuple[float, ...], options: Options
) -> Diagnostic:
    """The warning for a compensation with these `changes`, which moved most at edge `worst`."""
    span = network.clones.occurrences[network.edges.occurrence_of(worst)].span
    if len(changes) < options.max_iterations:
        cause, advice = "it was cut short", "allow it more time"
    elif len(changes) > 20 and min(changes[-10:]) > 0.9 * min(changes[-20:-10]):
        cause = "it oscillates"
        advice = "recover more equivalences, or try " + (
            "--damping 0.9" if options.damping is None else "a higher --damping, or none"
        )
    else:
        cause, advice = "it was still moving", "raise --max-iterations"
    message = (
        f"compensation did not converge in {len(changes):,} iteration{'s' * (len(changes) != 1)}: "
        f"{cause}, most of all at {Wording(network).equivalence(worst)}; {advice}"
    )
    return network.model.diagnostic("warning", "not-converged", message, span)


def rounding(network: Network, imprecise: Mask) -> Diagnostic:
    """The warning for the classes that `imprecise` [classes] marks."""
    classes, model = network.classes, network.model
    names = [classes.predicate(number) for number in np.flatnonzero(imprecise)[:100].tolist()]
    what = listed(sorted({"a formula query" if is_helper(name) else name for name in names})[:4])
    message = (
        f"rounding may have moved the logits of {what}, where very large or nearly equal terms "
        "cancel, so they are not called exact"
    )
    declared = model.predicates.get(names[0])
    return model.diagnostic("warning", "rounding", message, declared.span if declared else None)


def collapses(network: Network, edges: Ints) -> Iterator[Collapse]:
    """A warning at each hard formula that has some of the `edges` whose weights ran away."""
    if len(edges):
        edges = edges[network.pieces.formulas[network.edges.pieces[edges]] < 0]
    if not len(edges):
        return
    statements = np.array([rule.statement for rule in network.rules])
    statement_of = statements[network.pieces.rules[network.edges.pieces[edges]]]
    for same in itertools.islice(groups(statement_of[:, None]), tuning.MOST_OBSTACLES):
        statement = network.clones.statements[statement_of[same[0]]]
        atoms = network.classes.counts[distinct(network.edges.classes[edges[same]])].sum()
        message = (
            f"compensation drives {amount(atoms)} atoms to 0 or 1, as it counts the same evidence "
            f"again on every turn of a loop through {statement.title}; recover its equivalences"
        )
        notice = network.model.diagnostic("warning", "collapse", message, statement.span)
        yield Collapse(statement.number, notice)


def second_mode(model: Model, share: float) -> Diagnostic:
    message = (
        f"compensation has a second fixed point, with an estimated {numbers.share(share)} of the "
        "probability; the marginals and log Z mix the two"
    )
    return model.diagnostic("info", "second-mode", message)


def one_mode(model: Model) -> Diagnostic:
    message = (
        "an earlier answer mixed two fixed points of compensation; this follows one of the two, "
        "so it can differ from `lrcr infer`, which mixes them"
    )
    return model.diagnostic("warning", "one-mode", message)


def ending(model: Model, limit: Limit, timed_out: bool) -> Ending:
    if limit.stopped():
        message = "stopped; this is the best answer so far"
        return Ending("stop", model.diagnostic("warning", "interrupted", message))
    if timed_out:
        message = f"this is the best answer within the timeout of {limit.seconds:g} s"
        return Ending("timeout", model.diagnostic("warning", "timeout", message))
    notice = model.diagnostic("info", "out-of-time", "the time budget ended before recovery did")
    return Ending("time", advised(notice, Advice("time", "{} raises it")))


def stopped_paying(model: Model) -> Ending:
    message = "recovery ended early, since it had stopped moving the probabilities asked for"
    notice = model.diagnostic("info", "stopped-paying", message)
    return Ending("payoff", advised(notice, Advice("time", "a larger {} makes it more patient")))


def left_relaxed(network: Network, recovered: Mask, obstacles: Obstacles) -> Iterator[Diagnostic]:
    """Why those not `recovered` [equivalences] are not: by formula and reason, largest first."""
    left = np.flatnonzero((obstacles.ids >= 0) & ~recovered)
    if not len(left):
        return
    statements = np.array([each.statement for each in network.clones.occurrences], np.int64)
    kinds = [re.sub(r"[\d,]", "", reason) for reason in obstacles.reasons]
    kind = np.array([kinds.index(each) for each in kinds], np.int64)[obstacles.ids[left]]
    parts = list(groups(np.column_stack([statements[network.edges.occurrences[left]], kind])))
    parts.sort(key=lambda part: -network.clone_counts[left[part]].sum())
    for part in parts[: tuning.MOST_OBSTACLES]:
        first = int(left[part[0]])
        occurrence = network.clones.occurrences[network.edges.occurrences[first]]
        title = network.clones.statements[occurrence.statement].title
        name = Wording(network).equivalence(first)
        what = (
            f"{amount(len(part))} equivalences of {title} stay relaxed. The first is {name}"
            if len(part) > 1
            else f"an equivalence of {title} stays relaxed. It is {name}"
        )
        message = f"{what}: {obstacles.reason(first)}"
        notice = network.model.diagnostic("info", "out-of-reach", message, occurrence.span)
        yield replace(notice, advice=obstacles.advice(first))
    if more := sum(map(len, parts[tuning.MOST_OBSTACLES :])):
        message = f"{more:,} more of the equivalences are out of reach"
        yield network.model.diagnostic("info", "out-of-reach", message)
