"""`POST /rpc` and `GET /health`. No other module imports Starlette or uvicorn."""

from __future__ import annotations

import asyncio
import socket
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

import lrcr
from lrcr_lsp.rpc.dispatch import Dispatcher
from lrcr_lsp.rpc.encoding import encode, failure
from lrcr_lsp.rpc.errors import Code, RpcError, too_large
from lrcr_lsp.rpc.guards import Guard
from lrcr_lsp.rpc.limits import DRAIN, Limits
from lrcr_lsp.rpc.service import Service
from lrcr_lsp.rpc.signals import on_signal
from lrcr_lsp.rpc.types import Health

_JSON = "application/json"
#: For a body to arrive, and for the next request on an open connection.
_PATIENCE = 75


def listen(host: str, port: int) -> socket.socket:
    """Raises OSError if the address is taken, or is not this machine's."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    bound = socket.create_server((host, port), family=family, backlog=1024)
    # asyncio turns Nagle's algorithm off only for this protocol number. With it on, a reply on a
    # reused connection waits 40 ms.
    return socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP, bound.detach())


async def serve(
    root: Path, limits: Limits, listener: socket.socket, guard: Guard, ready: Callable[[], None]
) -> None:
    """Until a signal. Raises `WorkerFailure` if no worker can start."""
    dispatcher, signalled = Dispatcher(Service(root, limits, shared=True)), on_signal()
    config = uvicorn.Config(
        _guarded(_application(dispatcher), guard),
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=_PATIENCE,
        timeout_graceful_shutdown=int(2 * DRAIN),
    )
    server = _Server(config)
    await dispatcher.service.pool.warm_up()
    serving = asyncio.create_task(server.serve([listener]))
    ready()
    await asyncio.wait([serving, signalled], return_when=asyncio.FIRST_COMPLETED)
    server.should_exit = True
    await dispatcher.close(DRAIN)
    await serving


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """uvicorn would wait for slow requests without answering them, then die by the signal."""
        yield


def _json(body: bytes, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(body, status, {"X-Content-Type-Options": "nosniff", **(headers or {})}, _JSON)


def _refused(status: int, error: RpcError, headers: Mapping[str, str] | None = None) -> Response:
    """Closes the connection, so that the rest of the body is never read."""
    return _json(failure(None, error), status, {"Connection": "close", **(headers or {})})


def _guarded(application: ASGIApp, guard: Guard) -> ASGIApp:
    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        respond = application
        if refusal := guard.refusal(Headers(scope=scope), scope["server"][0]):
            status, reason = refusal
            challenge = {"WWW-Authenticate": "Bearer"} if status == 401 else None
            respond = _refused(status, RpcError(Code.FORBIDDEN, reason), challenge)
        await respond(scope, receive, send)

    return guarded


def _application(dispatcher: Dispatcher) -> Starlette:
    service = dispatcher.service

    async def rpc(request: Request) -> Response:
        if request.headers.get("content-type", "").partition(";")[0].strip().lower() != _JSON:
            return _refused(415, RpcError(Code.FORBIDDEN, f"the Content-Type must be {_JSON}"))
        try:
            async with asyncio.timeout(_PATIENCE):
                body = await _body(request, service.limits.body)
        except (ClientDisconnect, TimeoutError):
            return _refused(408, RpcError(Code.INVALID_REQUEST, "the body did not arrive"))
        if body is None:
            return _refused(413, too_large(service.limits.body))
        reply = asyncio.ensure_future(dispatcher.receive(body))
        # After the body, all that can come is word that the client has gone.
        gone = asyncio.ensure_future(request.receive())
        await asyncio.wait([reply, gone], return_when=asyncio.FIRST_COMPLETED)
        gone.cancel()
        data = None if reply.cancel() else reply.result()
        return Response(status_code=204) if data is None else _json(data)

    async def health(request: Request) -> Response:
        report = Health(
            status="ok",
            version=lrcr.__version__,
            sessions=len(service.sessions),
            running=dispatcher.running,
            waiting=service.queue.waiting,
        )
        return _json(encode(report))

    async def no_route(request: Request, error: Exception) -> Response:
        assert isinstance(error, HTTPException)
        fault = RpcError(Code.INVALID_REQUEST, "the routes are POST /rpc and GET /health")
        return _refused(error.status_code, fault, error.headers)

    routes = [Route("/rpc", rpc, methods=["POST"]), Route("/health", health)]
    return Starlette(routes=routes, exception_handlers={HTTPException: no_route})


async def _body(request: Request, limit: int) -> bytes | None:
    """None as soon as it is known to be too long."""
    if int(request.headers.get("content-length", 0)) > limit:
        return None
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit:
            return None
    return bytes(body)
