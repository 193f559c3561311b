"""JSON lines on standard input and output.

Threads do the reading and writing, since asyncio cannot wait on a redirected file.
"""

from __future__ import annotations

import asyncio
import os
import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from lrcr_lsp.rpc.dispatch import Dispatcher, Reply
from lrcr_lsp.rpc.encoding import failure
from lrcr_lsp.rpc.errors import too_large
from lrcr_lsp.rpc.limits import DRAIN, Limits
from lrcr_lsp.rpc.service import Service
from lrcr_lsp.rpc.signals import on_signal


async def serve(root: Path, limits: Limits) -> None:
    """Until the input has ended and all of it is answered, or a signal, or nobody is listening."""
    pipe, signalled = _Pipe(Dispatcher(Service(root, limits))), on_signal()
    await pipe.run(signalled)


class _Pipe:
    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._limit = dispatcher.service.limits.body
        self._loop = asyncio.get_running_loop()
        self._replies: set[asyncio.Task[None]] = set()
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._input_ended, self._output_ended = asyncio.Event(), asyncio.Event()

    async def run(self, signalled: asyncio.Task[bool]) -> None:
        for work in (self._read, self._write):
            threading.Thread(target=work, daemon=True).start()
        written = asyncio.create_task(self._output_ended.wait())
        answered = asyncio.create_task(self._answer_everything())
        await asyncio.wait([answered, written, signalled], return_when=asyncio.FIRST_COMPLETED)
        await self._dispatcher.close(0 if written.done() else DRAIN)
        await self._finish_replies()
        self._outbox.put(None)
        await asyncio.wait([written, signalled], return_when=asyncio.FIRST_COMPLETED)
        await asyncio.wait([written], timeout=DRAIN)

    async def _answer_everything(self) -> None:
        await self._input_ended.wait()
        await self._finish_replies()

    async def _finish_replies(self) -> None:
        while self._replies:
            await asyncio.wait(self._replies)

    def _accept(self, line: bytes) -> None:
        task = asyncio.create_task(self._send(self._dispatcher.receive(line)))
        self._replies.add(task)
        task.add_done_callback(self._replies.discard)

    async def _send(self, reply: Reply) -> None:
        if (data := await reply) is not None:
            self._outbox.put(data)

    def _in_loop(self, function: Callable[..., object], *arguments: object) -> None:
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(function, *arguments)

    def _read(self) -> None:
        # Not sys.stdin, whose lock this thread would be holding when the interpreter ends.
        with suppress(OSError), os.fdopen(os.dup(0), "rb") as stream:
            while line := stream.readline(self._limit + 1):
                if len(line) > self._limit and not line.endswith(b"\n"):
                    self._outbox.put(failure(None, too_large(self._limit)))
                    while line and not line.endswith(b"\n"):
                        line = stream.readline(2**16)
                elif line.strip():
                    self._in_loop(self._accept, line)
        self._in_loop(self._input_ended.set)

    def _write(self) -> None:
        with suppress(OSError), os.fdopen(os.dup(1), "wb") as stream:
            while (data := self._outbox.get()) is not None:
                stream.write(data + b"\n")
                stream.flush()
        self._in_loop(self._output_ended.set)
