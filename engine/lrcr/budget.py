"""Limits on time and memory, and the two ways in which work ends early.

A `Budget` is the time that one piece of work may plan to use, and is passed to it. A `Limit` is the
timeout and the stop hook of a whole operation. It holds for everything that its thread does
meanwhile, so any loop can call `poll`, and every budget is spent once the limit is reached.
"""

from __future__ import annotations

import gc
import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple, Self, TypeVar

from lrcr import timing
from lrcr.diagnostics import Diagnostic, Span, TimedOut
from lrcr.phrases import in_bytes
from lrcr.records import record

T = TypeVar("T")


class Interrupted(Exception):
    """The deadline passed or the stop flag was raised."""


class OutOfReach(Exception):
    """The exact solver cannot do this. The message says why, in the modeller's terms."""


def now() -> float:
    """The clock of every deadline. All the processes of a machine share it."""
    return time.monotonic()


@record()
class Budget:
    deadline: float = math.inf
    stopped: Callable[[], bool] = lambda: False

    @staticmethod
    def of(seconds: float | None) -> Budget:
        """That many seconds from now, or no end."""
        return Budget(math.inf if seconds is None else now() + seconds)

    def capped(self) -> Budget:
        """What there is to plan with: this budget, as far as the timeout allows."""
        limit = current_limit()
        return Budget(min(self.deadline, limit.deadline - limit.reserve))

    def remaining(self) -> float:
        return self.deadline - now()

    def spent(self) -> bool:
        limit = _thread.limit
        return (limit is not None and limit.reached()) or self.stopped() or self.remaining() <= 0

    def check(self) -> None:
        if self.spent():
            raise Interrupted

    def watch(self, items: Iterable[T]) -> Iterator[T]:
        """For a long loop of short steps: checks now and then."""
        for place, item in enumerate(items):
            if place % 128 == 0:
                self.check()
            yield item


class Activity(NamedTuple):
    """What is under way, in words that follow "while", and the earliest that it may end."""

    doing: str = "starting"
    span: Span | None = None
    ends: float = -math.inf


class Limit:
    """A timeout and a stop hook, which hold inside `with`.

    Interrupted leaves the block as TimedOut about `file` if the timeout caused it. A limit that is
    made inside another obeys that one's stop too, and takes its timeout if it has one.
    """

    def __init__(
        self,
        file: str = "",
        seconds: float | None = None,
        stop: Callable[[], bool] | None = None,
        *,
        started: float | None = None,
        sources: Mapping[str, str] | None = None,
    ) -> None:
        self._outer = outer = _thread.limit
        self._entered_from: Limit | None = None
        self._file, self._sources = file, sources or {}
        self._stop = stop
        self._started = now() if started is None else started
        self._stopped_at = math.inf
        self.seconds = seconds
        self.deadline = math.inf if seconds is None else self._started + seconds
        #: The seconds that work may go on after the deadline or a stop.
        self.grace = 0.0
        #: The seconds before the deadline that optional work leaves for writing out the answer.
        self.reserve = 0.0
        #: A deadline that is no timeout: see `within`.
        self.cutoff = math.inf
        if outer:
            self.grace, self.cutoff, self.reserve = outer.grace, outer.cutoff, outer.reserve
            if outer.seconds is not None:
                self.seconds, self.deadline = outer.seconds, outer.deadline

    def __enter__(self) -> Self:
        if _thread.limit is None:
            _thread.activity = Activity()
        self._entered_from, _thread.limit = _thread.limit, self
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        _thread.limit = self._entered_from
        if isinstance(error, Interrupted) and self._file and self.expired() and not self.stopped():
            raise self.error() from None

    def stopped(self) -> bool:
        if self._stopped_at == math.inf:
            if self._outer and self._outer.stopped():
                self._stopped_at = self._outer._stopped_at
            elif self._stop and self._stop():
                self._stopped_at = now()
        return self._stopped_at < math.inf

    def expired(self) -> bool:
        return now() >= self.deadline

    def reached(self) -> bool:
        self.stopped()
        return now() >= min(self.cutoff, min(self.deadline, self._stopped_at) + self.grace)

    def default_to(self, seconds: float | None) -> None:
        """Take a model's own timeout, here and in the limits around, unless one was given."""
        if self.seconds is None and seconds is not None:
            self.seconds, self.deadline = seconds, self._started + seconds
            if self._outer:
                self._outer.default_to(seconds)
                self.deadline = self._outer.deadline

    def finish(self) -> None:
        """There is an answer to write out. A stop no longer matters, and the timeout soon does."""
        self._outer = self._stop = None
        self._stopped_at, self.grace = math.inf, timing.LAST_MOMENT
        under_way("writing out the answer")

    def error(self) -> TimedOut:
        doing, place, _ = _thread.activity
        span = place or Span(self._file)
        lines = self._sources.get(span.file, "").split("\n", span.line) if place else []
        line = lines[span.line - 1] if span.line <= len(lines) else ""
        message = f"the timeout of {self.seconds:g} s passed while {doing}"
        return TimedOut([Diagnostic("error", "timeout", message, span, line)])


class _Thread(threading.local):
    limit: Limit | None = None
    activity = Activity()


_thread = _Thread()


def current_limit() -> Limit:
    """The limit that holds here, or one that is never reached."""
    return _thread.limit or Limit()


def poll() -> None:
    """Raise Interrupted if the limit that holds here is reached."""
    limit = _thread.limit
    if limit is not None and limit.reached():
        raise Interrupted


def polled(items: Iterable[T]) -> Iterable[T]:
    """For a long loop of short steps: polls now and then."""
    return items if _thread.limit is None else Budget().watch(items)


def under_way(doing: str, span: Span | None = None, ends: float = -math.inf) -> None:
    """Poll, then name the work that starts now, for the message if it is cut short."""
    poll()
    _thread.activity = Activity(doing, span, ends)


def current_activity() -> Activity:
    return _thread.activity


@contextmanager
def within(deadline: float) -> Iterator[None]:
    """Interrupt the block at `deadline`, even those parts of it that have no budget."""
    with Limit() as limit:
        limit.cutoff = min(limit.cutoff, deadline)
        yield


@contextmanager
def grace(seconds: float) -> Iterator[None]:
    """Let the block go on until `seconds` after a stop or the timeout."""
    limit = current_limit()
    before, limit.grace = limit.grace, seconds
    try:
        yield
    finally:
        limit.grace = before


def memory_limit() -> float:
    """The bytes that one run may plan to use: half of what the process can have."""
    limits = [2.0**34]
    if sys.platform != "win32":
        import resource

        limits = [float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))]
        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        if address_space != resource.RLIM_INFINITY:
            limits.append(address_space)
    return min(*limits, _container_limit()) / 2


@cache
def _container_limit() -> float:
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            return int(Path("/sys/fs/cgroup", name).read_text())
    return math.inf


def memory_needed(size: float) -> str:
    return f"about {in_bytes(size)} of memory, and the limit here is {in_bytes(memory_limit())}"


@contextmanager
def collector_paused() -> Iterator[None]:
    """A large model is millions of small objects, which the collector would visit over and over."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
