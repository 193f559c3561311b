"""Replies as strict JSON, in ASCII and on one line."""

from __future__ import annotations

import json

from lrcr_lsp.rpc.errors import RpcError


def encode(value: object) -> bytes:
    """JSON has no NaN or infinity, so they become null."""
    try:
        return json.dumps(value, allow_nan=False).encode()
    except ValueError:
        return encode(json.loads(json.dumps(value), parse_constant=lambda name: None))


def success(request_id: object, result: bytes) -> bytes:
    """Workers encode their own results, so that a large one does not stall the event loop."""
    return b'{"jsonrpc": "2.0", "id": %b, "result": %b}' % (encode(request_id), result)


def failure(request_id: object, error: RpcError) -> bytes:
    return encode({"jsonrpc": "2.0", "id": request_id, "error": error.to_json()})
