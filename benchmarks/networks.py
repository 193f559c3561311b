"""Learnt models and large ground networks, each with a check of every marginal."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from benchmarks import alchemy, checks, costs, processes, workloads
from benchmarks.processes import Failed, Run
from benchmarks.tables import duration, memory, table
from benchmarks.workloads import Setting, Skipped, Workload

Floats = NDArray[np.float64]
_LIMIT, _PEER_LIMIT = 600, 20


@dataclass(frozen=True)
class Case:
    """`expected` gives each atom's probability, by code that shares nothing with the engine.

    It is given the answer to check. Alchemy runs its BP, or `mc_sat` where that fails or there are
    hard formulas. It gets the workload `for_peer` where it cannot read ours.
    """

    workload: Workload
    expected: Callable[[Mapping[str, float]], Mapping[str, float]]
    exact: bool = False
    within: float = 1e-6
    mc_sat: bool = False
    for_peer: Workload | None = None


def _sigmoid(logits: Floats) -> Floats:
    return (1 + np.tanh(logits / 2)) / 2


def from_lines(setting: Setting, name: str, model: list[str], evidence: list[str]) -> Workload:
    path, facts = (
        setting.write(name + suffix, "\n".join(lines) + "\n")
        for suffix, lines in ((".mln", model), (".db", evidence))
    )
    return Workload(name, path, evidence=facts)


def word_classifier(
    setting: Setting, one_class: bool, words: int = 771, classes: int = 7, pages: int = 826
) -> Case:
    """A weight for each word and class, and 61 in 771 of the words on each page."""
    chance = np.random.default_rng(0)
    weights = chance.normal(0, 0.3, (words, classes)).round(4)
    found = np.array([chance.choice(words, 61 * words // 771, replace=False) for _ in range(pages)])
    model = ["*Has(word, page)", f"Topic(class{'!' * one_class}, page)"]
    model += [f"{w} !Has(W{i}, p) v Topic(C{j}, p)" for (i, j), w in np.ndenumerate(weights)]
    evidence = [f"Has(W{word}, P{page})" for (page, _), word in np.ndenumerate(found)]
    name = "word classifier" + " with one class a page" * one_class

    def expected(_: object) -> dict[str, float]:
        odds = np.exp(weights[found].sum(axis=1))
        chances = odds / (odds.sum(axis=1, keepdims=True) if one_class else 1 + odds)
        return {f"Topic(C{j},P{page})": p for (page, j), p in np.ndenumerate(chances)}

    workload = replace(from_lines(setting, name, model, evidence), query="Topic")
    return Case(workload, expected, exact=True, mc_sat=one_class)


def transitivity(setting: Setting, records: int = 260) -> Case:
    """Entity resolution: records come in fives, which mostly look alike."""
    prior, alike, rule = -3.0, 5.0, 0.5
    entity = np.arange(records) // 5
    similar = np.random.default_rng(0).random((records, records))
    similar = (similar < np.where(entity == entity[:, None], 0.7, 0.01)) | np.eye(
        records, dtype=bool
    )
    model = [
        "Same(record, record)",
        "*Similar(record, record)",
        f"{prior} Same(x, y)",
        f"{alike} Similar(x, y) => Same(x, y)",
        f"{rule} Same(x, y) ^ Same(y, z) => Same(x, z)",
    ]
    evidence = [f"Similar(R{x}, R{y})" for x, y in np.argwhere(similar)]

    def expected(found: Mapping[str, float]) -> dict[str, float]:
        claimed = np.array([found[f"Same(R{x},R{y})"] for x, y in np.ndindex(similar.shape)])
        claimed = np.log(claimed / (1 - claimed)).reshape(similar.shape)
        chances = _sigmoid(_transitive_logits(prior + alike * similar, rule, claimed))
        return {f"Same(R{x},R{y})": p for (x, y), p in np.ndenumerate(chances)}

    workload = from_lines(setting, f"transitivity over {records:,} records", model, evidence)
    return Case(workload.using(recover="none"), expected)


def _transitive_logits(fields: Floats, weight: float, claimed: Floats) -> Floats:
    """The logits that belief propagation gives, from `fields`, if the atoms have `claimed` ones.

    All are [records x records]. It has several fixed points, and at any of them the two agree.
    """
    logits, loss = fields.copy(), math.expm1(-weight)
    for x in range(len(fields)):
        old = np.zeros((3, *fields.shape))
        for _ in range(50):
            first, second = _sigmoid(claimed[x, :, None] - old[0]), _sigmoid(claimed - old[1])
            broken = _sigmoid(old[2] - claimed[x])
            new = np.log1p(loss * np.array([second * broken, first * broken, first * second]))
            new[2] *= -1
            step, old = np.abs(new - old).max(), new
            if step < 1e-8:
                break
        logits += old[1]
        logits[x] += old[0].sum(axis=1) + old[2].sum(axis=0)
    return logits


def smokers(setting: Setting, people: int = 10**6) -> Case:
    """Three known friendships a person, and a tenth of the people observed."""
    abstain, healthy, harm, spread = 1.4, 2.3, 1.5, 1.1
    chance = np.random.default_rng(0)
    left, right = np.divmod(chance.choice(people**2, 3 * people, replace=False), people)
    observed = np.arange(0, people, 10)
    smoking = chance.random(len(observed)) < 0.3
    model = [
        "Smokes(person)",
        "Cancer(person)",
        "*Friends(person, person)",
        f"{abstain} !Smokes(x)",
        f"{healthy} !Cancer(x)",
        f"{harm} Smokes(x) => Cancer(x)",
        f"{spread} Smokes(x) ^ Friends(x, y) => Smokes(y)",
    ]
    evidence = [f"Friends(P{x}, P{y})" for x, y in zip(left.tolist(), right.tolist(), strict=True)]
    evidence += [f"{'' if s else '!'}Smokes(P{x})" for x, s in zip(observed, smoking, strict=True)]

    def expected(_: object) -> dict[str, float]:
        fields = np.full(
            people, -abstain + math.log1p(math.expm1(-harm) / (1 + math.exp(-healthy)))
        )
        fields[observed] = np.where(smoking, np.inf, -np.inf)
        logits, loss = fields, math.expm1(-spread)
        to_left = to_right = np.zeros(len(left))
        for _ in range(200):
            to_left, to_right = (
                np.log1p(loss * _sigmoid(to_right - logits[right])),
                -np.log1p(loss * _sigmoid(logits[left] - to_left)),
            )
            before = _sigmoid(logits)
            logits = (
                fields + np.bincount(left, to_left, people) + np.bincount(right, to_right, people)
            )
            if np.abs((chances := _sigmoid(logits)) - before).max() < 1e-9:
                # The friendless are not named, and the observed not reported.
                shown = np.setdiff1d(np.union1d(left, right), observed)
                return {f"Smokes(P{x})": chances[x] for x in shown.tolist()}
        raise Failed("the reference for smokers did not converge")

    workload = from_lines(setting, f"smokers on a network of {people:,}", model, evidence)
    workload = replace(workload, query="Smokes").using(recover="none")
    return Case(workload, expected, for_peer=replace(workload, query="Smokes,Cancer"))


def _public(setting: Setting) -> Case:
    """UW-CSE. Its errors are those of belief propagation, against a long run of a sampler."""
    truth = checks.read_marginals(setting.reference("uwcse/tuffy-marginals.csv"))
    workload = workloads.uw_cse(setting).using(recover="none")
    return Case(workload, lambda _: truth, within=1, mc_sat=True)


def _cells(run: Run, found: Mapping[str, float], expected: Mapping[str, float]) -> list[str]:
    return [duration(run.seconds), memory(run.peak), f"{max(checks.errors(found, expected)):.2g}"]


def _peer_cells(setting: Setting, case: Case, expected: Mapping[str, float]) -> list[str]:
    flags = ["-ms"] if case.mc_sat else ["-bp", "-maxSteps", "100"]
    run = alchemy.attempt(setting, case.for_peer or case.workload, flags, _PEER_LIMIT)
    if run.timed_out:
        return [f"over {run.seconds:.0f} s", f"over {memory(run.peak)}", ""]
    if run.failure:
        return [f"failed after {duration(run.seconds)}", memory(run.peak), ""]
    return _cells(run, alchemy.probabilities(run.stdout), expected)


def _row(setting: Setting, case: Case) -> list[str]:
    """One run of each, as the large ones are long. Raises `Failed` for a wrong answer of ours."""
    label = case.workload.label
    run = processes.run(case.workload.command(), _LIMIT)
    answer = json.loads(run.output(label))
    found = checks.probabilities(answer)
    wrong = checks.apart(found, expected := case.expected(found), by=case.within)
    if fault := wrong or ("not exact" if case.exact and not answer["exact"] else None):
        raise Failed(f"{label}: {fault}")
    peer = _peer_cells(setting, case, expected) if setting.alchemy else []
    return [label, *_cells(run, found, expected), *peer]


def compile_kernels(setting: Setting) -> None:
    """So that no measured run does, which happens once after installing."""
    costs.once(transitivity(setting, 75).workload)


def compared(setting: Setting, cases: Iterable[Case]) -> str:
    compile_kernels(setting)
    header = ["Workload", *costs.HEADER, "Largest error"]
    header += ["Alchemy's time", "Its peak", "Its largest error"] * bool(setting.alchemy)
    return table(header, (_row(setting, case) for case in cases))


def networks(setting: Setting) -> str:
    cases = [word_classifier(setting, one_class) for one_class in (False, True)]
    with suppress(Skipped):
        cases.append(_public(setting))
    return compared(setting, [*cases, smokers(setting)])


def entities(setting: Setting) -> str:
    return compared(setting, [transitivity(setting)])
