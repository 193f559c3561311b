"""Limits on time and memory, and the two ways in which work ends early."""

from __future__ import annotations

import math
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")


class Interrupted(Exception):
    """The deadline passed or the stop flag was raised."""


class OutOfReach(Exception):
    """The exact solver cannot do this. The message says why, in the modeller's terms."""


@dataclass(frozen=True)
class Budget:
    """`deadline` is on the clock of `time.monotonic`."""

    deadline: float = math.inf
    stopped: Callable[[], bool] = lambda: False

    def remaining(self) -> float:
        return self.deadline - time.monotonic()

    def spent(self) -> bool:
        return self.stopped() or self.remaining() <= 0

    def check(self) -> None:
        if self.spent():
            raise Interrupted

    def watch(self, items: Iterable[T]) -> Iterator[T]:
        """For a long loop of short steps: checks now and then."""
        for place, item in enumerate(items):
            if place % 128 == 0:
                self.check()
            yield item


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


def amount(count: float) -> str:
    """A count for a message: in full while that is readable."""
    if count < 1e15:
        return f"{round(count):,}"
    return f"{count:.1e}" if count < 1e300 else "over 1e300"


def listed(items: list[str]) -> str:
    return " and ".join([", ".join(items[:-1]), items[-1]] if items[1:] else items)


def memory_needed(size: float) -> str:
    def gigabytes(value: float) -> str:
        return f"{value / 1e9:.1f} GB" if value < 1e11 else f"{amount(value / 1e9)} GB"

    return f"about {gigabytes(size)} of memory, and the limit here is {gigabytes(memory_limit())}"
