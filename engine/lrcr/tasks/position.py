"""Where work on a model's marginals stands, and the Result that tells of it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal, NamedTuple

from lrcr.diagnostics import Diagnostic
from lrcr.model.model import Model
from lrcr.options import Options
from lrcr.rcr.compensation.state import Compensation
from lrcr.rcr.findings import Findings, beliefs_of
from lrcr.rcr.recovery.free import collapsing
from lrcr.results import notices
from lrcr.results.beliefs import Beliefs
from lrcr.results.notices import Ending, Notices
from lrcr.results.obstacles import Obstacles
from lrcr.results.result import Conditional, Result
from lrcr.results.rows import Rows
from lrcr.results.steps import Step

if TYPE_CHECKING:
    from lrcr.results.reference import Reference

#: Whether a second mode was sought for an answer, or an earlier answer had one that this lacks.
Modes = Literal["unsought", "sought", "dropped"]


class Checked(NamedTuple):
    """A compensation's beliefs after a check by sampling, and what that left in doubt."""

    beliefs: Beliefs
    doubts: tuple[Diagnostic, ...]
    #: None if it came to no samples.
    reference: Reference | None


@dataclass(frozen=True, eq=False)
class Position:
    """It never changes, so going back to one undoes whatever came after it.

    `model` has the present weights. `compensation` is None until there is a first answer.
    """

    model: Model
    compensation: Compensation | None = None
    steps: tuple[Step, ...] = ()
    obstacles: Obstacles | None = None
    modes: Modes = "unsought"
    #: Whether all that costs nothing has been recovered.
    freed: bool = False
    #: Those that the compensation ran with.
    options: Options = field(default_factory=Options)
    overrun: Diagnostic | None = None
    #: Why recovery ended early, if it did.
    ending: Ending | None = None
    #: What the budget had left, which the bound on log Z may use.
    seconds_left: float = math.inf
    #: The answer, if this very compensation was checked.
    checked: Checked | None = None
    #: What the last check under these weights found.
    reference: Reference | None = None

    @property
    def beliefs(self) -> Beliefs:
        """The answer."""
        assert self.compensation is not None, "there is no answer yet"
        return self.checked.beliefs if self.checked else beliefs_of(self.compensation)

    def unmixed(self, if_sought: Modes = "unsought") -> Position:
        """Ready to move on to one fixed point, and remembering if that loses a second mode."""
        if self.compensation and self.compensation.mixture:
            return replace(self, modes="dropped")
        return replace(self, modes=if_sought) if self.modes == "sought" else self

    def restarted(self) -> Position:
        """With the same weights, and no answer."""
        return Position(self.model, modes=self.unmixed().modes, reference=self.reference)

    def result(self, rows: Rows, conditionals: Mapping[int, Conditional] | None = None) -> Result:
        state = self.compensation
        assert state is not None, "there is no answer yet"
        obstacles = self.obstacles or Obstacles(len(state.solver.recovered))
        findings = Findings(state, obstacles, self.steps, self.seconds_left)
        reference = self.checked.reference if self.checked else None
        return Result(
            self.beliefs, rows, findings, self._notices(state, obstacles), reference, conditionals
        )

    def _notices(self, state: Compensation, obstacles: Obstacles) -> Notices:
        network, unconverged, modes, rounding = state.solver.network, None, None, None
        if not state.converged:
            unconverged = notices.unconverged(network, state.unsettled, state.changes, self.options)
        if state.mixture:
            modes = notices.second_mode(self.model, float(state.mixture.shares.max()))
        if state.imprecise.any():
            rounding = notices.rounding(network, state.imprecise)
        lost_a_mode = self.modes == "dropped" and not state.complete
        return Notices(
            overrun=self.overrun,
            unconverged=unconverged,
            second_mode=modes,
            one_mode=notices.one_mode(self.model) if lost_a_mode else None,
            rounding=rounding,
            collapses=tuple(notices.collapses(network, collapsing(state))),
            out_of_reach=tuple(notices.left_relaxed(network, state.solver.recovered, obstacles)),
            ending=self.ending,
            doubts=self.checked.doubts if self.checked else (),
        )
