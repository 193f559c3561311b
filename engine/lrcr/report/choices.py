"""Recovered equivalences, named so that the names outlive edits to weights and other formulas."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from lrcr.arrays import Mask
from lrcr.model.printing import format_expression
from lrcr.report.equivalences import Partitions

#: In place of a list of constraints: the occurrence's whole partition.
EVERY_PIECE = "*"


def _occurrences(partitions: Partitions) -> Iterator[tuple[str, range]]:
    network = partitions.network
    formulas = network.model.formulas
    texts = [
        format_expression(formulas[each.formula].body) if each.formula >= 0 else each.title
        for each in network.clones.statements
    ]
    seen: Counter[str] = Counter()
    for number, occurrence in enumerate(network.clones.occurrences):
        clone = partitions.clone(number)
        key = f"{clone.original} in {texts[occurrence.statement]}"
        seen[key] += 1
        yield key + f" #{seen[key]}" * (seen[key] > 1), clone.equivalences


def _constraint(partitions: Partitions, index: int) -> str:
    return partitions.wording.piece(int(partitions.network.edges.pieces[index]))


def name_choices(partitions: Partitions, recovered: Mask) -> dict[str, list[str]]:
    choices = {}
    for key, indices in _occurrences(partitions):
        own = recovered[indices.start : indices.stop]
        if own.any():
            chosen = (indices.start + np.flatnonzero(own)).tolist()
            choices[key] = (
                [EVERY_PIECE] if own.all() else [_constraint(partitions, i) for i in chosen]
            )
    return choices


def find_choices(partitions: Partitions, choices: Mapping[str, Sequence[str]]) -> list[int]:
    found: list[int] = []
    for key, indices in _occurrences(partitions):
        wanted = set(choices.get(key, ()))
        if EVERY_PIECE in wanted:
            found += indices
        elif wanted:
            found += [index for index in indices if _constraint(partitions, index) in wanted]
    return found
