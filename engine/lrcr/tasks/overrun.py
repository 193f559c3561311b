"""Notice, as early as can be, that the first answer will outlast the time budget, and say so."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from lrcr import timing
from lrcr.budget import Activity, Budget, current_activity, now
from lrcr.diagnostics import Diagnostic
from lrcr.model.model import Model
from lrcr.network.network import Network
from lrcr.phrases import amount
from lrcr.results.steps import Progress


class Overrun:
    """Gives `progress` one notice, if the work that it hears of would end too late."""

    def __init__(self, model: Model, progress: Callable[[Progress], None] | None) -> None:
        self._model, self._progress = model, progress
        self._deadline = math.inf
        self.notice: Diagnostic | None = None
        self._equivalences = 0

    @contextmanager
    def watching(self, budget: Budget) -> Iterator[None]:
        """Around work that the first answer needs. It may overrun, but not in silence."""
        self._deadline = max(budget.deadline, now() + timing.FIRST_ANSWER)
        try:
            yield
        finally:
            self.stop_watching()

    def stop_watching(self) -> None:
        """The work that follows keeps to the budget by itself."""
        self._deadline = math.inf

    def expect_plan(self, network: Network) -> None:
        edges = network.edges
        self._equivalences = edges.equivalences
        seconds = timing.PER_EDGE_PLANNED * len(edges) + timing.PER_KEPT_EDGE_PLANNED * (
            len(edges) - edges.equivalences
        )
        if self._deadline < now() + seconds:
            self.expect(seconds, on_whole_network("planning", network))

    def expect(self, seconds: float, activity: Activity | None = None) -> None:
        """`activity`, or else the one under way, is forecast to take `seconds` more."""
        if self.notice or self._deadline == math.inf:
            return
        activity = activity or current_activity()
        if max(now() + seconds, activity.ends) <= self._deadline:
            return
        message = (
            f"the first answer will overrun the time budget while {activity.doing}; "
            "--timeout sets a hard limit"
        )
        self.notice = self._model.diagnostic("info", "overrun", message, activity.span)
        if self._progress:
            self._progress(Progress(0, math.nan, 0, self._equivalences, self.notice))


def on_whole_network(verb: str, network: Network) -> Activity:
    """Work on the whole network, with its size, at the formula that has the most pieces."""
    doing = f"{verb} for {amount(len(network.pieces))} pieces"
    if not len(network.pieces):
        return Activity(doing)
    statements = np.array([rule.statement for rule in network.rules])
    pieces = np.bincount(statements, np.diff(network.pieces.starts))
    largest = network.clones.statements[int(pieces.argmax())]
    return Activity(f"{doing}, {amount(pieces.max())} of them from {largest.title}", largest.span)
