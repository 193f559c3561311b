"""JSON-RPC 2.0, apart from any transport: requests, notifications, batches and cancellation."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Awaitable
from contextlib import AbstractAsyncContextManager, nullcontext
from typing import Any

import msgspec

import lrcr
from lrcr_lsp.rpc import limits, methods
from lrcr_lsp.rpc.encoding import failure, success
from lrcr_lsp.rpc.errors import Code, RpcError, invalid_params
from lrcr_lsp.rpc.service import Service
from lrcr_lsp.workers import OutOfMemory, OutOfTime, WorkerDied

Reply = Awaitable[bytes | None]

_log = logging.getLogger(__name__)
_NOTIFICATION = object()


class Dispatcher:
    """Work starts in the order of the calls to `receive` and `submit`, not of awaiting the replies.

    A reply is None for a notification, and never raises. Cancelling the wait cancels the work.
    """

    def __init__(self, service: Service) -> None:
        self.service: Service = service
        self._tasks: set[asyncio.Task[bytes]] = set()
        self._by_id: dict[object, set[asyncio.Task[bytes]]] = {}
        self._closing = False
        self._running = 0

    @property
    def running(self) -> int:
        return self._running - self.service.queue.waiting

    def receive(self, data: bytes) -> Reply:
        """One request or a batch, as it came."""
        try:
            message = msgspec.json.decode(data.removeprefix(b"\xef\xbb\xbf"))
        except (msgspec.DecodeError, UnicodeError) as error:
            return _refusal(None, Code.PARSE_ERROR, str(error))
        except RecursionError:
            return _refusal(None, Code.PARSE_ERROR, "the JSON is nested too deeply")
        if not isinstance(message, list):
            return self.submit(message)
        if not 0 < len(message) <= limits.BATCH:
            return _refusal(None, Code.INVALID_REQUEST, f"a batch has 1 to {limits.BATCH} requests")
        # Among other clients, a batch takes one worker and one place in the queue at a time.
        turn = asyncio.Lock() if self.service.shared else None
        return _batch([self.submit(each, turn) for each in message])

    def submit(self, message: object, turn: asyncio.Lock | None = None) -> Reply:
        if not isinstance(message, dict):
            return _refusal(None, Code.INVALID_REQUEST, "a request must be an object")
        request_id = message.get("id", _NOTIFICATION)
        if isinstance(request_id, bool | list | dict):
            return _refusal(None, Code.INVALID_REQUEST, "id must be a string or a number")
        if fault := _malformed(message):
            return _refusal(message.get("id"), Code.INVALID_REQUEST, fault)
        task = asyncio.create_task(self._handle(message, turn or nullcontext(), self._closing))
        self._tasks.add(task)
        self._by_id.setdefault(request_id, set()).add(task)
        task.add_done_callback(lambda _: self._forget(request_id, task))
        return self._reply(request_id, task)

    def cancel(self, request_id: object) -> bool:
        """Whether there was such a request."""
        tasks = self._by_id.get(request_id, set()) - {asyncio.current_task()}
        if len(tasks) > 1:
            raise invalid_params(f"{len(tasks)} requests have the id {request_id!r}")
        return any(task.cancel() for task in tasks)

    async def close(self, patience: float) -> None:
        """Refuse new requests, give the others `patience` seconds, and end the workers."""
        self._closing = True
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=patience)
        for task in self._tasks:
            task.cancel()
        if self._tasks:
            await asyncio.wait(self._tasks)
        await self.service.pool.close()

    def _forget(self, request_id: object, task: asyncio.Task[bytes]) -> None:
        self._tasks.discard(task)
        self._by_id[request_id].discard(task)
        if not self._by_id[request_id]:
            del self._by_id[request_id]

    async def _handle(
        self, message: dict[str, Any], turn: AbstractAsyncContextManager[None], too_late: bool
    ) -> bytes:
        if too_late:
            raise _shutting_down()
        method = methods.find(message["method"])
        params = methods.validate(method, message.get("params"))
        async with turn:
            self._running += 1
            try:
                return await method.handle(self, params)
            finally:
                self._running -= 1

    async def _reply(self, request_id: object, task: asyncio.Task[bytes]) -> bytes | None:
        try:
            result = await task
        except asyncio.CancelledError:
            error = _shutting_down() if self._closing else RpcError(Code.CANCELLED, "cancelled")
        except Exception as raised:
            error = _explained(raised)
        else:
            return None if request_id is _NOTIFICATION else success(request_id, result)
        return None if request_id is _NOTIFICATION else failure(request_id, error)


def _malformed(message: dict[str, Any]) -> str | None:
    if message.get("jsonrpc") != "2.0":
        return 'a request needs "jsonrpc": "2.0"'
    if not isinstance(message.get("method"), str):
        return "a request needs a method, as a string"
    if not isinstance(message.get("params"), dict | list | None):
        return "params must be an object"
    return None


async def _refusal(request_id: object, code: Code, message: str) -> bytes:
    return failure(request_id, RpcError(code, message))


async def _batch(replies: list[Reply]) -> bytes | None:
    parts = [part for part in await asyncio.gather(*replies) if part is not None]
    return b"[%b]" % b", ".join(parts) if parts else None


def _shutting_down() -> RpcError:
    return RpcError(Code.SHUTTING_DOWN, "the server is shutting down")


def _explained(error: Exception) -> RpcError:
    match error:
        case RpcError():
            return error
        case lrcr.Error():
            data = {"diagnostics": [each.to_json() for each in error.diagnostics]}
            return RpcError(Code.MODEL_FAULT, str(error).partition("\n")[0], data)
        case lrcr.Interrupted():
            return RpcError(Code.OUT_OF_TIME, "there was no answer within the request's time")
        case OutOfTime():
            return RpcError(Code.OUT_OF_TIME, f"{error} (--max-time)")
        case OutOfMemory():
            return RpcError(Code.OUT_OF_MEMORY, f"{error} (--max-memory)")
        case WorkerDied():
            return RpcError(Code.WORKER_DIED, str(error))
    _log.error("a request failed", exc_info=error)
    return RpcError(Code.INTERNAL_ERROR, f"internal error: {type(error).__name__}: {error}")
