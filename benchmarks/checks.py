"""Whether an answer is right. Each check gives None, or says what is wrong."""

from __future__ import annotations

import csv
import json
import math
from collections.abc import Mapping
from functools import cache
from statistics import fmean
from typing import Any

from benchmarks import closed_forms
from benchmarks.closed_forms import Values
from benchmarks.processes import ROOT
from benchmarks.workloads import Answer, Workload

_DATA = ROOT / "tests" / "data"


@cache
def references() -> dict[tuple[str, int], dict[str, Any]]:
    entries = json.loads((_DATA / "reference.json").read_text(encoding="utf-8"))
    return {(entry["model"], entry["size"]): entry for entry in entries}


def weights(workload: Workload) -> list[float]:
    return [formula.weight or 0.0 for formula in workload.load().formulas]


def exact_values(workload: Workload) -> Values | None:
    """From the reference file, or else from a closed form if the domain is large enough for it."""
    values: Values | None = references().get((workload.name, workload.size), {}).get("exact")
    if values is None and workload.size >= 1000 and workload.name in closed_forms.LARGE:
        return closed_forms.LARGE[workload.name](workload.size, weights(workload))
    return values


def mismatch(answer: Answer, expected: Values, tolerance: float = 1e-6) -> str | None:
    """log Z and every row of each expected class must be within tolerance × max(1, |value|)."""
    pairs = [("log Z", answer["log_z"], expected["log_z"])]
    for atom, logit in expected["logit"].items():
        found = [row["logit"] for row in answer["marginals"] if row["atom"] == atom]
        pairs += [(atom, each, logit) for each in found or [None]]
    for name, ours, theirs in pairs:
        if ours is None or not abs(ours - theirs) <= tolerance * max(1, abs(theirs)):
            return f"wrong answer, {name} is {ours} for {theirs}"
    return None


def not_exact(answer: Answer, expected: Values | None, tolerance: float = 1e-6) -> str | None:
    if not answer["exact"]:
        return "not exact"
    return mismatch(answer, expected, tolerance) if expected else None


def probabilities(answer: Answer) -> dict[str, float]:
    return {row["atom"]: row["p"] for row in answer["marginals"]}


def network_marginals(name: str, column: str) -> dict[str, float]:
    """`column` is exact or bp."""
    with (_DATA / f"{name}.csv").open(encoding="utf-8") as file:
        return {row["atom"]: float(row[column]) for row in csv.DictReader(file)}


def errors(found: Mapping[str, float], expected: Mapping[str, float]) -> tuple[float, float]:
    """The mean and the largest absolute error. An atom that is missing has an infinite one."""
    gaps = [abs(found.get(atom, math.inf) - p) for atom, p in expected.items()]
    return fmean(gaps), max(gaps)
