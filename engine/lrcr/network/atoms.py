"""Number the classes of atoms that a network's edges meet, in two steps.

An edge first gets a provisional number for its atom. Once all are met, those are replaced by the
classes' own, which go by predicate and then by their blocks.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from lrcr import tuning
from lrcr.arrays import INDEX, Ints, chunks, constant, unique_rows
from lrcr.budget import poll
from lrcr.model.theory import Predicate
from lrcr.network.blocks import Blocks, Column, Grid, Tuples, stacked
from lrcr.network.network import Classes

#: Provisional numbers have 32 bits, and half of those are kept for the atoms that are listed.
_MOST_IN_GRIDS = 2**30


class AtomNumbers:
    """`edges` counts those of each of the `predicates`.

    Where they are many beside a predicate's ground atoms, an atom's provisional number is its place
    in the grid, and nothing is sorted. Other atoms are listed as they are met.
    """

    def __init__(
        self, predicates: Mapping[str, Predicate], blocks: Blocks, edges: Mapping[str, int]
    ) -> None:
        self._blocks = blocks
        self._count = 0
        self._grids: dict[str, tuple[int, Grid]] = {}
        self._listed: dict[str, list[tuple[int, Tuples]]] = {}
        for name, count in edges.items():
            domains = predicates[name].domains
            grid = blocks.grid(domains)
            room = min(tuning.DENSE_KEYS * count, _MOST_IN_GRIDS - self._count)
            if grid.size <= room and blocks.all_alone(domains):
                self._grids[name] = self._count, grid
                self._count += grid.size

    def of_ground(self, name: str, columns: Sequence[Column], length: int) -> Ints:
        """[length]: provisional numbers for atoms whose individuals are each a block."""
        if name in self._grids:
            start, grid = self._grids[name]
            return grid.places(columns, length, start)
        blocks = stacked(columns, length)
        return self.of_tuples(name, Tuples(blocks, constant(INDEX(0), blocks.shape)))

    def of_tuples(self, name: str, atoms: Tuples) -> Ints:
        """[atoms]: provisional numbers, for a predicate that is in no grid."""
        places: Ints = np.arange(len(atoms))
        if 8 * len(atoms) > tuning.CHUNK_ROWS:
            first, places = _unique(atoms)
            atoms = atoms[first]
        self._listed.setdefault(name, []).append((self._count, atoms))
        self._count += len(atoms)
        return places + (self._count - len(atoms))

    def finish(self, order: Iterable[str], by_edge: Ints) -> Classes:
        """The classes, with their predicates in this `order`. Renumbers `by_edge` [edges]."""
        predicates = tuple(name for name in order if name in self._grids or name in self._listed)
        met, numbers = np.zeros(self._count, bool), np.empty(self._count, INDEX)
        for chunk in chunks(len(by_edge) if self._grids else 0):
            met[by_edge[chunk].astype(np.intp)] = True
        found, starts = [], [0]
        for name in predicates:
            poll()
            if name in self._grids:
                start, grid = self._grids[name]
                places = np.flatnonzero(met[start : start + grid.size])
                numbers[start + places] = np.arange(starts[-1], starts[-1] + len(places))
                blocks = grid.rows(places)
                found.append(Tuples(blocks, constant(INDEX(0), blocks.shape)))
            else:
                found.append(self._merge(self._listed.pop(name), starts[-1], numbers))
            starts.append(starts[-1] + len(found[-1]))
        for chunk in chunks(len(by_edge)):
            by_edge[chunk] = numbers.take(by_edge[chunk])
        counts = np.concatenate([[], *(tuples.counts(self._blocks.sizes) for tuples in found)])
        return Classes(predicates, tuple(found), np.array(starts[:-1]), counts)

    @staticmethod
    def _merge(lists: list[tuple[int, Tuples]], first_class: int, numbers: Ints) -> Tuples:
        """The different atoms in `lists`. Notes their classes in `numbers` [provisional ones]."""
        atoms = Tuples.joined([part for _, part in lists])
        first, own = _unique(atoms)
        for start, part in lists:
            numbers[start : start + len(part)] = first_class + own[: len(part)]
            own = own[len(part) :]
        return atoms[first]


def _unique(atoms: Tuples) -> tuple[Ints, Ints]:
    return unique_rows(atoms.blocks if atoms.unranked else atoms.keys())
