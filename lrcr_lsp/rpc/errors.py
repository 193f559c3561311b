"""The errors that a request can end in."""

from __future__ import annotations

from enum import IntEnum
from typing import Any


class Code(IntEnum):
    """JSON-RPC's codes, LSP's for cancellation, and ours."""

    PARSE_ERROR = -32700
    INVALID_REQUEST = -32600
    METHOD_NOT_FOUND = -32601
    INVALID_PARAMS = -32602
    INTERNAL_ERROR = -32603
    CANCELLED = -32800
    MODEL_FAULT = -32010
    UNKNOWN_SESSION = -32011
    BUSY = -32012
    TOO_MANY_SESSIONS = -32013
    OUT_OF_TIME = -32014
    OUT_OF_MEMORY = -32015
    WORKER_DIED = -32016
    TOO_LARGE = -32017
    FORBIDDEN = -32018
    SHUTTING_DOWN = -32019


class RpcError(Exception):
    """A JSON-RPC error. For `Code.MODEL_FAULT`, `data["diagnostics"]` says what and where."""

    def __init__(self, code: int, message: str, data: dict[str, Any] | None = None) -> None:
        super().__init__(code, message, data)
        self.code, self.message, self.data = code, message, data

    def __str__(self) -> str:
        return self.message

    def to_json(self) -> dict[str, Any]:
        data = {} if self.data is None else {"data": self.data}
        return {"code": int(self.code), "message": self.message, **data}


def invalid_params(message: str) -> RpcError:
    return RpcError(Code.INVALID_PARAMS, message)


def too_large(limit: int) -> RpcError:
    return RpcError(Code.TOO_LARGE, f"a request may have {limit:,} bytes at most (--max-body)")
