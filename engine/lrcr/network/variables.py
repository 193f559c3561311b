"""The ground view: a network's open ground atoms as variables, and its pieces as scopes over them.

An exactly-one group of K open atoms is one variable with K values, and an at-most-one group has
K + 1. Any other atom is a variable with two. The pieces that state a group's constraint are implied
by that, so they and their helpers are left out.
"""

from __future__ import annotations

import itertools
import math
from functools import cached_property

import numpy as np

from lrcr import tuning
from lrcr.arrays import (
    INDEX,
    Ints,
    Mask,
    chunks,
    components,
    find,
    positions,
    spread,
    starts_of_runs,
    unique_rows,
)
from lrcr.budget import poll
from lrcr.network.forced import FREE
from lrcr.network.network import Network

#: In `variable_of` and `scopes`, for a class that is no variable's and for padding.
NONE = -1


def exclusive_pieces(network: Network) -> Mask:
    """[pieces]: those that state an exactly-one or at-most-one argument."""
    stating = np.array(
        [each.statement in network.groups.statements for each in network.rules], bool
    )
    return stating.repeat(np.diff(network.pieces.starts))


def ground_components(
    network: Network, forced: Ints, with_bounds: bool = False
) -> tuple[Ints, Mask]:
    """Label the classes and pieces by component, and mark the labels of the ground components.

    Both arrays are [classes + pieces]. A component is ground if each open class in it is one atom,
    and none is a Skolem atom. One with a count's factor is ground only for a caller that can deal
    `with_bounds`. An atom that is `forced` [classes] links nothing.
    """
    classes = len(network.classes)
    component = network.open_components(forced == FREE)
    lifted = network.classes.counts != 1
    lifted[list(network.skolem_classes())] = True
    if network.bounds and not with_bounds:
        lifted[network.bounds.outputs] = True
    ground = np.zeros(len(component), bool)
    ground[component[:classes][forced == FREE]] = True
    ground[component[:classes][lifted]] = False
    if network.omitted is not None:
        ground[component[:classes][network.omitted]] = False
    return component, ground


class GroundView:
    """The view of some whole ground components, whose `classes` and `pieces` are masks.

    Every variable has a value 0 at which none of its atoms is true, even where `needs_one`
    [variables] rules that out. Class c is true just where `variable_of[c]` has `value_of[c]`.
    """

    def __init__(self, network: Network, forced: Ints, classes: Mask, pieces: Mask) -> None:
        self.network, self.forced = network, forced
        implied = pieces & exclusive_pieces(network)
        #: The numbers of the pieces in the view.
        self.pieces = positions(pieces & ~implied)
        group, needs_one = self._groups(classes & (forced == FREE), implied)
        members = np.flatnonzero(group != NONE)
        first, variable = unique_rows(group[members, None])
        #: [variables]: its atoms, and the class of its first.
        self.atoms, self.first = np.bincount(variable, minlength=len(first)), members[first]
        self.needs_one = needs_one[self.first]
        #: [classes]
        self.variable_of, self.value_of = np.full((2, len(group)), NONE)
        self.variable_of[members] = variable
        self.value_of[members[np.argsort(variable, kind="stable")]] = spread(self.atoms)[1] + 1

    def _groups(self, open_: Mask, implied: Mask) -> tuple[Ints, Mask]:
        """[classes]: the first class of each one's group, and whether that needs a true atom."""
        network, classes = self.network, self.network.classes
        group = np.where(open_, np.arange(len(classes)), NONE)
        # All that is in an implied piece is either a helper, or is given its group below.
        edges = network.pieces.edges[implied]
        group[network.edges.classes[edges[edges >= 0]]] = NONE
        needs_one = np.zeros(len(classes), bool)
        for name, tuples, start in zip(
            classes.predicates, classes.tuples, classes.starts.tolist(), strict=True
        ):
            if grouping := network.groups.of.get(name):
                rows = np.flatnonzero(open_[start : start + len(tuples)])
                first, same = unique_rows(np.delete(tuples.blocks[rows], grouping.arguments, 1))
                group[start + rows] = start + rows[first][same]
                needs_one[start + rows] = grouping.needs_one
        return group, needs_one

    @property
    def sizes(self) -> Ints:
        """[variables]: the values that it can take."""
        return self.atoms + 1 - self.needs_one

    def predicate(self, variable: int) -> str:
        return self.network.classes.predicate(int(self.first[variable]))

    @cached_property
    def _scopes(self) -> tuple[Ints, Ints]:
        pieces, classes = self.network.pieces, self.network.edges.classes
        used = np.bincount(pieces.table_ids[self.pieces], minlength=len(pieces.tables)) > 0
        width = int(pieces.widths[used].max(initial=0))
        variable_of = self.variable_of.astype(INDEX)
        # Many pieces share each scope, so every chunk is thinned before they are compared.
        found, scope_of = [np.zeros((0, width), np.int64)], np.empty(len(self.pieces), INDEX)
        for chunk in chunks(len(self.pieces)):
            edges = pieces.by_axis(self.pieces[chunk])
            columns = variable_of.take(classes.take(edges))
            columns[edges < 0] = NONE
            rows = distinct_in_rows(columns.T)
            first, own = unique_rows(rows)
            scope_of[chunk] = own + sum(map(len, found))
            padding = (0, 0), (0, width - len(edges))
            found.append(np.pad(rows[first], padding, constant_values=NONE))
        rows = np.concatenate(found)
        first, numbers = unique_rows(rows)
        for chunk in chunks(len(scope_of)):
            scope_of[chunk] = numbers.take(scope_of[chunk])
        return rows[first], scope_of

    @property
    def scopes(self) -> Ints:
        """[scopes x width]: each set of variables that some piece is over, sorted and padded."""
        return self._scopes[0]

    @property
    def scope_of(self) -> Ints:
        """[pieces in the view]"""
        return self._scopes[1]

    @cached_property
    def _component(self) -> Ints:
        """[variables]: the least one of its component."""
        scope, axis = np.nonzero(self.scopes[:, 1:] != NONE)
        return components(len(self.atoms), self.scopes[scope, 0], self.scopes[scope, axis + 1])

    def in_knots(self, max_table: int) -> Mask:
        """[variables]: those of the knots: components with a loop, whose worlds are very few."""
        count = len(self.atoms)
        if not self.scopes.size:
            return np.zeros(count, bool)
        component = self._component
        links = np.bincount(
            component[self.scopes[:, 0]], (self.scopes[:, 1:] != NONE).sum(1), count
        )
        bits = np.bincount(component, np.log2(self.sizes), count)
        small = bits <= math.log2(min(max_table, tuning.KNOT_WORLDS)) + 1e-9
        return np.asarray((small & (links >= np.bincount(component, minlength=count)))[component])

    def join_knots(self, max_table: int) -> None:
        """If the knots are many, give all the pieces of each one scope, which makes it a tree."""
        members = np.flatnonzero(self.in_knots(max_table))
        if not len(members):
            return
        members = members[np.argsort(self._component[members], kind="stable")]
        starts = starts_of_runs(self._component[members])
        if len(starts) < tuning.FEWEST_LEAVES:
            return
        knot, place = spread(np.diff(starts, append=len(members)))
        knot_of, old = np.full(len(self.atoms), NONE), self.scopes
        knot_of[members] = knot
        joined = np.full((len(starts), max(place.max() + 1, old.shape[1])), NONE)
        joined[knot, place] = members
        of_scope = knot_of[old[:, 0]]
        kept = of_scope == NONE
        padding = (0, 0), (0, joined.shape[1] - old.shape[1])
        scopes = np.concatenate([np.pad(old[kept], padding, constant_values=NONE), joined])
        numbers = np.where(kept, kept.cumsum() - 1, kept.sum() + of_scope).astype(INDEX)
        self._scopes = scopes, numbers.take(self.scope_of)

    def in_trees(self) -> Mask:
        """[variables]: those whose component has no loop, once each scope counts as one factor.

        A variable that shares only one scope with others, as a formula query's does, is left out
        of it first, since it can be summed out there. A scope within another is part of that.
        """
        count = len(self.atoms)
        if not self.scopes.size:
            return np.ones(count, bool)
        component, joint = self._component, self.scopes[(self.scopes != NONE).sum(axis=1) > 1]
        shared = np.append(np.bincount(joint[joint != NONE], minlength=count) > 1, False)
        joint = distinct_in_rows(np.where(shared[joint], joint, NONE))
        joint = _widest(joint[unique_rows(joint)[0]])
        widths = (joint != NONE).sum(axis=1)
        # In a tree, each scope joins all its variables but one to the rest for the first time.
        firsts = joint[widths > 1, :1].ravel()
        links = np.bincount(component[firsts], widths[widths > 1] - 1, count)
        variables = np.bincount(component[shared[:-1]], minlength=count)
        return np.asarray((links <= np.maximum(variables - 1, 0))[component])


def _widest(scopes: Ints) -> Ints:
    """Those of the different `scopes` [scopes x width] that lie within no other."""
    widths, within = (scopes != NONE).sum(axis=1), np.zeros(len(scopes), bool)
    met = np.flatnonzero(np.bincount(widths)).tolist()
    for narrow, wide in itertools.combinations([width for width in met if width > 1], 2):
        rows, around = np.flatnonzero(widths == narrow), scopes[widths == wide]
        for axes in itertools.combinations(range(wide), narrow):
            within[rows] |= find(around[:, axes], scopes[rows, :narrow]) >= 0
    return scopes[~within]


def distinct_in_rows(rows: Ints) -> Ints:
    """Each row of `rows` [rows x width] as a set: sorted, without repeats, and padded with NONE."""
    # Without a sign, NONE is the largest number, and so sorts last.
    columns = rows.T.astype(rows.dtype.str.replace("i", "u"), order="C")
    for repeats_are_gone in (False, True):
        # Rows are short and many, so comparing whole columns beats sorting each row.
        for end in range(len(columns) - 1, 0, -1):
            poll()
            for left, right in itertools.pairwise(columns[: end + 1]):
                left[:], right[:] = np.minimum(left, right), np.maximum(left, right)
        signed = columns.view(rows.dtype)
        repeats = (signed[1:] == signed[:-1]) & (signed[1:] != NONE)
        if repeats_are_gone or not repeats.any():
            break
        signed[1:][repeats] = NONE
    return columns.view(rows.dtype).T
