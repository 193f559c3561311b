"""Who gets a worker when, and who is turned away."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any

from lrcr_lsp.rpc.errors import Code, RpcError
from lrcr_lsp.rpc.limits import Limits
from lrcr_lsp.rpc.session_jobs import forget
from lrcr_lsp.workers import Worker, WorkerFailure


class Queue:
    """Counts the requests that wait, whether for a worker or for their session."""

    def __init__(self, length: int) -> None:
        self._length = length
        self.waiting = 0

    async def join(self, turn: asyncio.Lock | asyncio.Semaphore) -> None:
        """Acquire `turn`, or raise at once if that means waiting and the queue is full."""
        if turn.locked() and self.waiting >= self._length:
            message = f"busy: the queue of {self._length:,} requests is full; try again later"
            raise RpcError(Code.BUSY, message)
        self.waiting += 1
        try:
            await turn.acquire()
        finally:
            self.waiting -= 1


class Pool:
    """Lends warm workers. With `spare`, it starts the next one before it is needed."""

    def __init__(self, root: Path, limits: Limits, queue: Queue, spare: bool) -> None:
        self._root, self._limits, self._queue, self._spare = root, limits, queue, spare
        self._slots = asyncio.Semaphore(limits.workers)
        self._all: set[Worker] = set()
        self._idle: list[Worker] = []
        self._kept: set[Worker] = set()
        self._chores: set[asyncio.Task[None]] = set()
        self._closed = False

    async def warm_up(self) -> None:
        self._idle.append(worker := self._new())
        await worker.start()

    @asynccontextmanager
    async def lend(self) -> AsyncIterator[Worker]:
        await self._queue.join(self._slots)
        worker = self._idle.pop() if self._idle else self._new()
        if self._spare and not self._idle and len(self._all - self._kept) < self._limits.workers:
            self._idle.append(spare := self._new())
            self._chore(spare.start())
        try:
            yield worker
        finally:
            if worker in self._kept:
                self._slots.release()
            elif worker.busy:
                self._chore(self._wind_down(worker))
            else:
                self._shelve(worker)
                self._slots.release()

    def keep(self, worker: Worker) -> None:
        """Let a session keep the worker that it was lent. It no longer counts against the pool."""
        self._kept.add(worker)

    def give_back(self, worker: Worker) -> None:
        self._kept.discard(worker)
        self._chore(self._clear(worker))

    async def close(self) -> None:
        self._closed = True
        await asyncio.gather(*(worker.close() for worker in self._all))
        while self._chores:
            await asyncio.wait(self._chores)

    def _new(self) -> Worker:
        worker = Worker(memory=self._limits.memory, cwd=self._root)
        self._all.add(worker)
        return worker

    def _shelve(self, worker: Worker) -> None:
        if worker.pid is None or len(self._idle) >= self._limits.workers or self._closed:
            self._chore(self._retire(worker))
        else:
            self._idle.append(worker)

    async def _retire(self, worker: Worker) -> None:
        await worker.close()
        self._all.discard(worker)

    async def _clear(self, worker: Worker) -> None:
        with suppress(WorkerFailure):
            if worker.pid is not None:
                await worker.call(forget)
        self._shelve(worker)

    async def _wind_down(self, worker: Worker) -> None:
        """A cancelled call has been answered, but holds its slot until it has really ended."""
        await worker.idle()
        await self._clear(worker)
        self._slots.release()

    def _chore(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._chores.add(task)
        task.add_done_callback(self._chore_done)

    def _chore_done(self, task: asyncio.Task[None]) -> None:
        self._chores.discard(task)
        # A spare that could not start fails again, and visibly, at its first request.
        with suppress(WorkerFailure, asyncio.CancelledError):
            task.result()
