"""The method table inside LSP.

These messages go around pygls's own handling, which renames keys such as `Smokes(Anna)`, leaves a
request with bad parameters unanswered, and shows the user a pop-up for every error reply.
"""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pygls.lsp.server import LanguageServer

    from lrcr_lsp.rpc.dispatch import Dispatcher, Reply


@dataclass(frozen=True)
class _Ours:
    message: dict[str, Any]


def register(server: LanguageServer, root: Callable[[], Path] | None = None) -> None:
    """Answer the `lrcr/...` methods and `rpc.discover` on `server`, unless it has its own.

    Files are read under `root()`; by default, the workspace's root or else the working directory.
    """
    bridge = _Bridge(server, root)
    server.protocol.structure_message = bridge.structure  # type: ignore[method-assign]
    server.protocol.handle_message = bridge.handle  # type: ignore[method-assign]


class _Bridge:
    def __init__(self, server: LanguageServer, root: Callable[[], Path] | None) -> None:
        self._protocol = server.protocol
        self._structure: Callable[[dict[str, Any]], Any] = server.protocol.structure_message
        self._handle = server.protocol.handle_message
        self._root = root or self._workspace_root
        self._dispatcher: Dispatcher | None = None
        self._tasks: set[asyncio.Future[None]] = set()
        self._unanswered: set[object] = set()

    def structure(self, data: dict[str, Any]) -> Any:
        """Called for every object in a message, the innermost first."""
        name = data.get("method")
        ours = isinstance(name, str) and (name.startswith("lrcr/") or name == "rpc.discover")
        if ours and "jsonrpc" in data and name not in self._protocol.fm.features:
            return _Ours(data)
        return self._structure(data)

    def handle(self, message: Any) -> None:
        if isinstance(message, _Ours):
            self._submit(message.message)
            return
        name = getattr(message, "method", None)
        if name == "$/cancelRequest" and message.params.id in self._unanswered:
            self._submit({"jsonrpc": "2.0", "method": name, "params": {"id": message.params.id}})
            return
        if name == "shutdown":
            self._hold(asyncio.create_task(self._started().close(0)))
        self._handle(message)

    def _workspace_root(self) -> Path:
        try:
            return Path(self._protocol.workspace.root_path or ".")
        except RuntimeError:
            return Path()

    def _started(self) -> Dispatcher:
        """Not before it is needed: the root is unknown at first, and most editors never ask."""
        if self._dispatcher is None:
            from lrcr_lsp.rpc.dispatch import Dispatcher
            from lrcr_lsp.rpc.limits import PIPE_QUEUE, Limits
            from lrcr_lsp.rpc.service import Service

            self._dispatcher = Dispatcher(Service(self._root(), Limits(queue=PIPE_QUEUE)))
        return self._dispatcher

    def _submit(self, message: dict[str, Any]) -> None:
        request_id = message.get("id") if isinstance(message.get("id"), int | str) else None
        self._unanswered.add(request_id)
        self._hold(asyncio.create_task(self._send(request_id, self._started().submit(message))))

    def _hold(self, task: asyncio.Task[None]) -> None:
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _send(self, request_id: object, reply: Reply) -> None:
        data = await reply
        self._unanswered.discard(request_id)
        if data is not None and self._protocol.writer is not None:
            # The client may have gone, or `exit` closed the stream.
            with suppress(OSError, ValueError):
                sent = self._protocol.writer.write(
                    b"Content-Length: %d\r\n\r\n%b" % (len(data), data)
                )
                if sent is not None:
                    await sent
