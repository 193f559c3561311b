"""SIGTERM and Ctrl-C, as something to await."""

from __future__ import annotations

import asyncio
import signal


def on_signal() -> asyncio.Task[bool]:
    """A task that ends at the first of them."""
    loop, received = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        try:
            loop.add_signal_handler(number, received.set)
        except NotImplementedError:
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(received.set))
    return asyncio.create_task(received.wait())
