"""What the methods of one server share: its root, its workers and its sessions."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from lrcr_lsp.rpc.limits import Limits
from lrcr_lsp.rpc.scheduling import Pool, Queue
from lrcr_lsp.rpc.sessions import Sessions
from lrcr_lsp.rpc.sources import Params
from lrcr_lsp.workers import Context


class Service:
    """`shared` means that requests come from several clients, who should not wait on each other."""

    def __init__(self, root: Path, limits: Limits, shared: bool = False) -> None:
        self.root, self.limits, self.shared = root.resolve(), limits, shared
        self.queue = Queue(limits.queue)
        self.pool = Pool(self.root, limits, self.queue, spare=shared)
        self.sessions = Sessions(self.root, limits, self.queue, self.pool)

    async def run(self, job: Callable[[Context, Path, Params], bytes], params: Params) -> bytes:
        async with self.pool.lend() as worker:
            return await worker.call(job, self.root, params, time=self.limits.time)
