"""Carrying a recovery over: to a reloaded model, to a file, and back."""

from __future__ import annotations

import bisect
from contextlib import suppress
from pathlib import Path

import lrcr
from lrcr import saved
from lrcr_tui import output
from lrcr_tui.app import wording
from lrcr_tui.app.views import Shattering


class Shelf:
    """The recovery file. It is replaced unasked only if it is as this run last saw it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._seen: tuple[Path, bytes | None] | None = None

    def read(self, path: Path, session: lrcr.Session) -> saved.Recovery:
        recovery = saved.read(path, session)
        self.path, self._seen = path, (path, _content(path))
        return recovery

    def objection(self, path: Path, session: lrcr.Session) -> str | None:
        output.check_destination(str(path), session.model.sources)
        if not path.exists() or self._seen == (path, _content(path)):
            return None
        try:
            saved.read(path, session)
        except lrcr.Error as error:
            return f"{path}: {wording.reason(error)}."
        return f"{path} holds another recovery."

    def save(self, path: Path, session: lrcr.Session) -> None:
        text = saved.dumps(session)
        output.check_destination(str(path), session.model.sources)
        output.write([text], str(path.absolute()))
        self.path, self._seen = path, (path, text.encode())


def _content(path: Path) -> bytes | None:
    with suppress(OSError):
        return path.read_bytes() if path.is_file() else None
    return None


def apply(
    recovery: saved.Recovery, session: lrcr.Session, shattering: Shattering
) -> tuple[lrcr.Step | None, str]:
    """Recover as much of it as is within reach, and say how much that was."""
    wanted = recovery.equivalences
    try:
        step = session.recover(wanted) if wanted else None
    except lrcr.Error as error:
        if wording.errors(error)[0].code != "out-of-reach":
            raise
        some = _affordable(wanted, session, shattering)
        step = session.recover(some) if some else None
    kept = len(step.equivalences) if step else 0
    parts = [f"{wording.plural(kept, 'equivalence')} recovered"]
    if kept < len(wanted):
        parts.append(f"{len(wanted) - kept:,} now out of reach")
    if dropped := recovery.dropped:
        verb = "applies" if dropped == 1 else "apply"
        parts.append(f"{wording.plural(dropped, 'choice')} no longer {verb}")
    return step, ", ".join(parts)


def _affordable(wanted: list[int], session: lrcr.Session, shattering: Shattering) -> list[int]:
    """Occurrence by occurrence, in file order."""
    kept: list[int] = []
    for clone in shattering.clones:
        ends = clone.equivalences.start, clone.equivalences.stop
        first, last = (bisect.bisect_left(wanted, end) for end in ends)
        if first < last:
            with suppress(lrcr.Error):
                session.forecast(kept, wanted[first:last])
                kept += wanted[first:last]
    return kept
