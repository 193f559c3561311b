"""Progress on a terminal, and Ctrl-C as a request for the best answer so far."""

from __future__ import annotations

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

import lrcr

#: Runs shorter than this never load rich.
_QUIET_SECONDS = 0.5


class Watcher:
    def __init__(self) -> None:
        self.interrupted = False
        self.done = threading.Event()
        self._progress: lrcr.Progress | None = None
        self._started = time.monotonic()

    def progress(self, progress: lrcr.Progress) -> None:
        self._progress = progress

    def stop(self) -> bool:
        return self.interrupted

    def on_interrupt(self, number: int, frame: FrameType | None) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupted = True

    def _text(self) -> str:
        doing = "shattering and compiling"
        if now := self._progress:
            doing = f"{now.recovered:,}/{now.total:,} recovered"
            if now.iteration:
                doing += f", iteration {now.iteration}, change {now.change:.0e}"
        hint = "stopping" if self.interrupted else "Ctrl-C to stop"
        return f"{time.monotonic() - self._started:.1f} s: {doing} ({hint})"

    def show(self) -> None:
        if self.done.wait(_QUIET_SECONDS):
            return
        from rich.console import Console

        with Console(stderr=True, highlight=False).status(self._text()) as status:
            while not self.done.wait(0.1):
                status.update(self._text())


@contextmanager
def watching() -> Iterator[Watcher]:
    """A second Ctrl-C gives up at once."""
    watcher = Watcher()
    display = threading.Thread(target=watcher.show, daemon=True)
    previous = signal.signal(signal.SIGINT, watcher.on_interrupt)
    if sys.stderr.isatty():
        display.start()
    try:
        yield watcher
    except lrcr.Interrupted:
        raise KeyboardInterrupt from None
    finally:
        watcher.done.set()
        if display.is_alive():
            display.join()
        signal.signal(signal.SIGINT, previous)
