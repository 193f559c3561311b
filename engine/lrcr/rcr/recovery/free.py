"""What `--recover auto` does first, whatever its budget, since it costs next to nothing."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from lrcr import timing, tuning
from lrcr.arrays import Ints, Mask, chunks, distinct, unique_rows
from lrcr.budget import Budget, OutOfReach, grace
from lrcr.network.forced import FREE
from lrcr.network.network import Network
from lrcr.network.variables import NONE, GroundView, distinct_in_rows, ground_components
from lrcr.rcr.compensation.state import Compensation
from lrcr.rcr.recovery.candidates import on_one_atom
from lrcr.rcr.recovery.glimpses import without_loops_seen
from lrcr.rcr.recovery.rings import in_hard_rings
from lrcr.rcr.relaxation.repeats import open_classes
from lrcr.rcr.relaxation.solver import Solver
from lrcr.rcr.relaxation.ties import UNTIED, Ties


def without_short_loops(
    network: Network, recovered: Mask, forced: Ints, max_table: int
) -> Solver | None:
    """The relaxed model with no loop of length two, and with every tree and lone atom recovered.

    Ground pieces over the same atoms are tied, and lifted ones recovered. None if that adds nothing
    to the `recovered` [equivalences]. `forced` is [classes].
    """
    component, ground = ground_components(network, forced)
    likely = without_loops_seen(network, forced, ground)
    trees = _in_trees(network, forced, component, likely, max_table)
    # A piece with no open atom is a component of its own.
    if not network.bounds and (trees | (component[len(forced) :] >= len(forced))).all():
        if recovered.all():
            return None
        with suppress(OutOfReach):
            return Solver(network, np.ones_like(recovered), forced, max_table, Budget())
    trees |= on_one_atom(network, forced)
    ties = Ties(network, forced)
    untied = ties.suspects[(ties.of_piece[ties.suspects] == UNTIED) & ~trees[ties.suspects]]
    choices = list(_repeated(network, forced, untied))
    if (lifted := _in_lifted_trees(network, forced, component, ground, max_table)).any():
        choices.insert(0, choices[0] | lifted)
    if (rings := in_hard_rings(network, forced, trees, max_table)).any():
        # Part of a tie would bring its short loop back.
        rings |= np.isin(ties.of_piece, ties.of_piece[rings]) & (ties.of_piece != UNTIED)
        choices.insert(0, choices[0] | rings)
    for repeated in choices:
        wanted = recovered | _recoverable(network, trees | repeated)
        tied = ties if ties.intact(wanted).any() else None
        if tied is None and np.array_equal(wanted, recovered):
            return None
        with suppress(OutOfReach):
            solver = Solver(network, wanted, forced, max_table, Budget(), tied)
            if solver.plan_seconds < timing.QUICK_PLAN or not repeated.any():
                return solver
    tied = ties if ties.intact(recovered).any() else None
    return Solver(network, recovered, forced, max_table, Budget(), tied) if tied else None


def without_collapse(state: Compensation, max_table: int, budget: Budget) -> Solver:
    """`state`'s model, with the hard pieces recovered through which its weights have run away.

    Several rules of symmetry can close a longer loop together. Raises OutOfReach if that is slow.
    """
    solver, edges = state.solver, state.solver.network.edges
    hard = solver.network.pieces.formulas < 0
    collapsed = np.zeros_like(hard)
    collapsed[edges.pieces[state.collapsed]] = True
    wanted = solver.recovered | _recoverable(solver.network, collapsed & hard)
    wanted = solver.ties.completed(wanted) if solver.ties else wanted
    found = solver.with_recovered(wanted, max_table, budget)
    if found.plan_seconds > timing.QUICK_PLAN or np.array_equal(wanted, solver.recovered):
        raise OutOfReach("recovering the loop is not free")
    return found


def collapsing(state: Compensation) -> Ints:
    """The edges whose weights have run away, or were doing so on a short loop when it ended."""
    network = state.solver.network
    if state.converged or state.solver.ties or (network.pieces.rule_formulas >= 0).all():
        return state.collapsed
    far = np.flatnonzero((state.u > tuning.RUNNING_AWAY) | (state.u < -tuning.RUNNING_AWAY))
    if not len(far):
        return state.collapsed
    pieces = network.edges.pieces[far]
    # An answer that a stop has left must still get its warnings.
    with grace(math.inf):
        hard = distinct(pieces[network.pieces.formulas[pieces] < 0])
        classes = open_classes(network, state.solver.relaxation.forced, hard)
        atoms = distinct_in_rows(classes)
        _, same = unique_rows(atoms)
    occurrences = (classes != NONE).sum(axis=1)
    looping = np.zeros(len(network.pieces), bool)
    looping[hard] = np.bincount(same, occurrences)[same] > (atoms != NONE).sum(axis=1)
    return distinct(np.append(state.collapsed, far[looping[pieces]]))


def _recoverable(network: Network, pieces: Mask) -> Mask:
    """[equivalences]: those of the `pieces` [pieces] that can come back on their own."""
    # The last is for the padding.
    wanted = np.zeros(len(network.edges) + 1, bool)
    for chunk in chunks(len(pieces)):
        wanted[network.pieces.by_axis(chunk.start + np.flatnonzero(pieces[chunk]))] = True
    own = wanted[: network.edges.equivalences]
    return own & ~network.counted if network.bounds else own


def _in_lifted_trees(
    network: Network, forced: Ints, component: Ints, ground: Mask, max_table: int
) -> Mask:
    """[pieces]: those of the other components whose classes form a tree that fans out.

    `component` and `ground` are [classes + pieces], from `ground_components`.
    """
    edges, classes = network.edges, len(network.classes)
    if len(network.pieces) >= tuning.MANY_PIECES or network.clones.skolemized:
        return np.zeros(len(network.pieces), bool)
    open_ = forced[edges.classes] == FREE
    lifted = np.zeros_like(ground)
    lifted[component[edges.classes[open_]]] = True
    # Two atoms that many groundings of a piece share are on a loop, as Smokes(x) and Smokes(y) are.
    shared = np.bincount(edges.pieces, open_ & (network.multiplicities > 1), len(network.pieces))
    lifted[component[classes:][shared > 1]] = False
    return _in_trees(network, forced, component, lifted & ~ground, max_table)


def _in_trees(network: Network, forced: Ints, component: Ints, among: Mask, max_table: int) -> Mask:
    """[pieces]: those of the components that have no loop but those of length two.

    `component` [classes + pieces] labels them, and `among` marks the labels to consider. A knot
    within `max_table` counts if a hard piece is on it, as where two symmetric relations meet.
    """
    classes, pieces = np.split(among[component], [len(network.classes)])
    if not pieces.any():
        return pieces
    view = GroundView(network, forced, classes, pieces)
    tree = np.zeros(len(component), bool)
    tree[component[view.first[view.in_trees()]]] = True
    if (knots := view.in_knots(max_table)).any():
        binding = np.zeros(len(view.scopes), bool)
        binding[view.scope_of[network.pieces.formulas[view.pieces] < 0]] = True
        held = view.scopes[binding & (view.scopes[:, 1] != NONE), 0]
        tree[component[view.first[held[knots[held]]]]] = True
    return np.asarray(tree[component[len(network.classes) :]])


def _repeated(network: Network, forced: Ints, chosen: Ints) -> Iterator[Mask]:
    """[pieces]: those of the `chosen` that meet the same atoms more than once, and then fewer.

    The second choice has only those whose atoms all have the same individuals, as in symmetry. They
    are summed out a tuple at a time, so they are nearly always within reach. The last has none.
    """
    pieces, edges = network.pieces, network.edges
    classes = open_classes(network, forced, chosen)
    first, same = unique_rows(distinct_in_rows(classes))
    individuals = {pattern: frozenset(pattern) for pattern in edges.patterns}
    kinds = list(dict.fromkeys(individuals.values()))
    kind_of = np.array([kinds.index(individuals[pattern]) for pattern in edges.patterns])
    tuples = np.where(classes == NONE, NONE, kind_of[edges.pattern_ids[pieces.edges[chosen]]])
    one_tuple = (distinct_in_rows(tuples) != NONE).sum(axis=1) == 1
    occurrences = (classes != NONE).sum(axis=1)
    different = (distinct_in_rows(classes) != NONE).sum(axis=1)
    # Across two individuals, one class twice is no short loop: Smokes(x) and Smokes(y).
    shared = (np.bincount(same, minlength=len(first))[same] > 1) & (occurrences > 1)
    repeated = shared | (one_tuple & (occurrences > different))
    choices = [repeated, repeated & one_tuple, np.zeros_like(repeated)]
    for place, choice in enumerate(choices):
        if not place or not np.array_equal(choice, choices[place - 1]):
            mask = np.zeros(len(pieces), bool)
            mask[chosen[choice]] = True
            yield mask
