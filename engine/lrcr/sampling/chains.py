"""Independent runs of Markov chains over ground components, on two threads.

What a run does depends only on its seed and on the work that it has counted, never on the clock or
on the threads. The clock decides only how often a stop is looked for.
"""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from lrcr.arrays import Floats, Ints, Mask, spread, starts_of_runs
from lrcr.budget import memory_limit, now, poll, polled
from lrcr.compiling.native import Call
from lrcr.logspace import log
from lrcr.sampling import native, settings, tempering
from lrcr.sampling.blocks import EXACTLY_ONE
from lrcr.sampling.circuits import GateCircuit
from lrcr.sampling.disputes import UNDISPUTED, disputes
from lrcr.sampling.layout import ChainLayout
from lrcr.sampling.runs import (
    CLUSTERS,
    JUMPS,
    KINDS,
    NO_MODES,
    NO_ORDER,
    SWEEPS,
    TIES,
    Ladders,
    Modes,
    Order,
    Run,
    moved_run,
    new_run,
    storage,
)
from lrcr.sampling.starts import drawn, on_nodes
from lrcr.sampling.terms import EnergyTerms


class Chains:
    """Runs over `circuit` under the `weights` [formulas], one for each row of `starts`.

    A run starts with each atom true by its chance in `starts` [runs x classes]. Raises OutOfReach
    for weights that are too large.
    """

    def __init__(self, circuit: GateCircuit, weights: Floats, starts: Floats, seed: int) -> None:
        self.layout = layout = ChainLayout(EnergyTerms(circuit, weights))
        self.graph = graph = layout.graph
        native.load_kernels()
        count = len(layout.atoms)
        #: [components]: those that `advance` moves.
        self.active = np.ones(count, bool)
        #: By tempered component, the coldness of each level.
        self._coldness: dict[int, Floats] = {}
        self._strengths, self._hard = tempering.pulls(layout)
        self._most_tries = np.stack([np.ones(count), *self._blocks(), np.zeros(count)], axis=1)
        self._modes = NO_MODES
        #: [variables]: the block that each jumps with, named by a number that no other has.
        self._block_of = np.full(len(graph.firsts), UNDISPUTED)
        self.ladders = self._ladders(np.minimum(self._most_tries, [1, *[settings.FIRST_TRIES] * 3]))
        #: What the compiled moves read as their `Order`, and the steps that fill a poll's time.
        self._ordered, self._steps, self._stride = self.active.copy(), np.zeros(2, np.int64), 1
        self._lane = ThreadPoolExecutor(1)
        self._random = np.random.default_rng(seed)
        seeds = self._random.integers(2**64, size=(len(starts), count), dtype=np.uint64)
        self._take([new_run(graph, self.ladders, each) for each in seeds])
        self.start(starts, np.ones((len(starts), count), bool))

    @property
    def levels(self) -> Ints:
        """[components]"""
        return np.diff(self.ladders.starts)

    def start(self, starts: Floats, chosen: Mask) -> None:
        """Draw new worlds by `starts` [runs x classes] for the `chosen` [runs x components].

        Those must not be tempered.
        """
        self._steps[0] = self._steps[1]
        for run, call, chances, parts in zip(self.runs, self._calls, starts, chosen, strict=True):
            poll()
            run.sums[:], self._ordered[:] = drawn(self.layout, chances, self._random), parts
            call()

    def advance(self, steps: int, classes: Ints | slice = slice(None)) -> Floats:
        """[runs x `classes`]: the mean chances over `steps` more, in the active components."""
        self._ordered[:], end, half = self.active, self._steps[1] + steps, len(self.runs) // 2
        for run in self.runs:
            run.sums[:] = 0
        while count := min(self._stride, end - self._steps[1]):
            poll()
            started, self._steps[:] = now(), self._steps[1] + np.array([0, count])
            other = self._lane.submit(_in_turn, self._calls[half:])
            try:
                _in_turn(self._calls[:half])
            finally:
                other.result()
            self._stride = max(int(count * settings.POLL / max(now() - started, 1e-6)), 1)
        return self._by_class([run.sums for run in self.runs], classes, steps)

    def worlds(self) -> Mask:
        """[runs x classes]: where each run is now, with its helpers. Forced atoms are filled in."""
        nodes, cold = np.arange(len(self.graph.fields)), self.ladders.starts[:-1]
        values = [
            run.values[self.ladders.bases[run.replicas[cold]][self.layout.components] + nodes]
            for run in self.runs
        ]
        return self._by_class(values, slice(None), 1) > 0

    def valid(self) -> Mask:
        """[runs x components]: whether each keeps its hard pieces. From then on it always does."""
        return np.asarray(self.energies() > -self.layout.scale.hard // 2)

    def energies(self) -> Ints:
        """[runs x components], in whole numbers and but for a constant."""
        cold = self.ladders.starts[:-1]
        return np.stack([run.energies[run.replicas[cold]] for run in self.runs])

    def arrivals(self) -> Ints:
        """[components]: the worlds that came from the hottest level to the coldest, in all runs."""
        return np.asarray(sum(run.arrivals for run in self.runs))

    def jump_between(self, chosen: Mask, means: Floats) -> None:
        """Let the `chosen` [components] jump to worlds like any run's `means` [runs x classes]."""
        parts = self.layout.components[self.graph.firsts]
        self._jump_with(np.where(chosen[parts], parts, UNDISPUTED), means)

    def settle_disputes(self, stuck: Mask, means: Floats) -> bool:
        """Let the variables jump that the runs dispute, and say if there are any.

        They are among the `stuck` [classes], and the runs have these `means` [runs x classes].
        """
        nodes = np.zeros(len(self.graph.fields), bool)
        nodes[self.layout.nodes[self.layout.drawn]] = stuck[self.layout.drawn]
        blocks = disputes(self.graph, on_nodes(self.layout, means), nodes)
        if found := bool((blocks != UNDISPUTED).any()):
            self._jump_with(blocks, means)
            # The runs come to their modes by weight before any is measured again.
            rates = self.ladders.rates.copy()
            self.ladders.rates[:] = (rates > 0) & (np.arange(KINDS) == JUMPS)
            try:
                self.advance(settings.FIRST_JUMPS, slice(0))
            finally:
                self.ladders.rates[:] = rates
        return found

    def _jump_with(self, blocks: Ints, means: Floats) -> None:
        """Variables with equal `blocks` [variables] jump together, unless that is UNDISPUTED."""
        graph, runs = self.graph, len(self.runs)
        chosen = np.flatnonzero(blocks != UNDISPUTED)
        self._block_of[chosen] = self._block_of.max() + 1 + blocks[chosen]
        own, label = spread(graph.sizes[chosen] + 1)
        variable = chosen[own]
        atoms, heads = (graph.firsts[variable] + label - 1).clip(0), np.flatnonzero(label == 0)
        chances = on_nodes(self.layout, means)[:, atoms] * (label > 0)
        chances[:, heads] = (1 - np.add.reduceat(chances, heads, axis=1)).clip(0)
        # Every world must be possible, so that a chain can jump away from it.
        sizes = np.bincount(blocks[chosen], graph.sizes[chosen])
        chances += settings.STRAY_ATOMS / sizes[blocks[variable]]
        chances[:, (label == 0) & (graph.kinds[variable] == EXACTLY_ONE)] = 0
        chances /= np.add.reduceat(chances, heads, axis=1)[:, own]
        width = len(graph.fields) + len(graph.firsts)
        logs = self._modes.logs if self._modes.runs else np.zeros((runs, width))
        logs[:, graph.firsts[variable] + variable + label] = log(chances)
        parts, jumping = self.layout.components[graph.firsts], self._block_of != UNDISPUTED
        variables = np.flatnonzero(jumping)[np.lexsort((self._block_of[jumping], parts[jumping]))]
        starts = starts_of_runs(self._block_of[variables])
        by_part = parts[variables[starts]].searchsorted(np.arange(len(self.active) + 1))
        self._modes = Modes(
            runs, width, logs, by_part, np.append(starts, len(variables)), variables
        )
        self._take(self.runs)
        self.ladders.rates[parts[chosen], JUMPS] = settings.JUMP_RATE

    def temper(self, chosen: Mask) -> None:
        """Give the `chosen` [components] ladders, and space their levels by a few trial rounds."""
        parts = np.flatnonzero(chosen).tolist()
        nodes = int(np.diff(self.graph.node_starts)[chosen].sum())
        room = memory_limit() * settings.MEMORY_FOR_REPLICAS / (nodes * len(self.runs))
        most = int(np.clip(room / settings.BYTES_PER_REPLICA_NODE, 3, settings.MOST_LEVELS))
        ladders = {
            part: tempering.first_ladder(self._strengths[part], self._hard[part]) for part in parts
        }
        active, self.active = self.active, chosen
        try:
            for steps in settings.SPACING_ROUNDS:
                self._climb(ladders)
                self.advance(steps)
                self.share_work()
                refusals = np.mean([run.refusals for run in self.runs], axis=0) / (steps / 2)
                for part in polled(parts):
                    own = refusals[self.ladders.starts[part] : self.ladders.starts[part + 1] - 1]
                    ladders[part] = tempering.respaced(ladders[part], own, self._hard[part], most)
            self._climb(ladders)
        finally:
            self.active = active

    def share_work(self, unmixed: Mask | None = None) -> None:
        """Set the rate of each kind of block move by what it has cost and paid since last time.

        The `unmixed` [components] get more of them.
        """
        work, taken = np.sum([(run.work, run.taken) for run in self.runs], axis=0)
        rates, ran = self.ladders.rates, np.flatnonzero(work[:, SWEEPS])
        for kind in (TIES, CLUSTERS):
            paying = taken[ran, kind] * settings.WORK_PER_BLOCK_MOVE > work[ran, kind]
            shares = np.where(paying, settings.PAYING_SHARE, settings.IDLE_SHARE)
            if unmixed is not None:
                shares[unmixed[ran] & (self.levels[ran] == 1)] *= settings.UNMIXED_SHARE
            change = np.minimum(shares * work[ran, SWEEPS] / np.maximum(work[ran, kind], 1), 4)
            rates[ran, kind] = np.minimum(rates[ran, kind] * change, self._most_tries[ran, kind])
        for run in self.runs:
            run.work[:] = run.taken[:] = 0

    def _take(self, runs: list[Run]) -> None:
        self.runs = runs
        orders = (
            Order(self.graph, self.ladders, self._modes, run, self._ordered, self._steps)
            for run in runs
        )
        self._calls = [native.MOVES.call(order, NO_ORDER) for order in orders]

    def _climb(self, changed: dict[int, Floats]) -> None:
        """Take the `changed` ladders. Each level starts from the nearest one that was no hotter."""
        old, before = self.ladders, self._coldness
        self._coldness, arrivals = before | changed, [run.arrivals for run in self.runs]
        self.ladders, self._stride = self._ladders(old.rates), 1
        part, sources = spread(self.levels)
        for own, coldness in changed.items():
            known = before.get(own, coldness[:1])
            levels = slice(*self.ladders.starts[own : own + 2])
            sources[levels] = np.searchsorted(-known, -coldness, side="right") - 1
        sources += old.starts[part]
        self._take([moved_run(self.graph, run, old, self.ladders, sources) for run in self.runs])
        for run, counts in zip(self.runs, arrivals, strict=True):
            run.arrivals[:] = counts

    def _ladders(self, rates: Floats) -> Ladders:
        levels = np.ones(len(self.active), np.int64)
        levels[list(self._coldness)] = [len(each) for each in self._coldness.values()]
        starts, bases = storage(self.graph, levels)
        coldness = np.full(len(bases), tempering.COLDEST)
        for part, own in self._coldness.items():
            coldness[starts[part] : starts[part + 1]] = own
        soft, hard = tempering.heats(coldness, self._strengths.repeat(levels))
        scale = self.layout.scale
        return Ladders(starts, soft * scale.quantum, hard, scale.shift, bases, rates)

    def _blocks(self) -> tuple[Floats, Floats]:
        """[components]: the most tries of ties, and of clusters, that one sweep has use for."""
        graph = self.graph
        members = np.diff(graph.ties.starts[graph.tie_starts]).astype(np.float64)
        return members / 2, np.diff(graph.seeds.starts) / 2

    def _by_class(self, sums: Sequence[Floats], classes: Ints | slice, steps: int) -> Floats:
        """[runs x `classes`]: mean chances, from each run's `sums` [nodes] over so many `steps`."""
        nodes, negated = self.layout.nodes[classes], self.layout.negated[classes]
        chances = np.empty((len(sums), len(nodes)))
        divisors = np.where(nodes < 0, np.inf, np.where(negated, -steps, steps))
        for own, run in zip(chances, sums, strict=True):
            np.divide(run.take(nodes), divisors, out=own)
            own += negated
        return chances


def _in_turn(calls: list[Call]) -> None:
    for call in calls:
        call()
