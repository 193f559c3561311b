"""Which HTTP requests are heard at all. Any web page can send one to a local port."""

from __future__ import annotations

import hmac
import re
from collections.abc import Mapping
from dataclasses import dataclass

LOCAL = ("127.0.0.1", "localhost", "::1")

_AUTHORITY = re.compile(r"(?:\[([0-9a-f:.]+)\]|([^\[\]:@/\s]+))(?::[0-9]+)?")


@dataclass(frozen=True)
class Guard:
    """`hosts` are further names that clients may know the server by."""

    hosts: tuple[str, ...] = ()
    token: str | None = None

    def refusal(self, headers: Mapping[str, str], address: str) -> tuple[int, str] | None:
        """The status and the reason, if any. `address` is the one that the request came to."""
        authority = headers.get("host", "").lower()
        match = _AUTHORITY.fullmatch(authority)
        if not match or (match[1] or match[2]) not in (*LOCAL, address, *self.hosts):
            return 403, "the Host header does not name this server (see --allow-host)"
        origin = headers.get("origin")
        if origin is not None and origin.lower() != f"http://{authority}":
            return 403, "requests from web pages of another Origin are refused"
        scheme, _, given = headers.get("authorization", "").partition(" ")
        if self.token is not None and not (
            scheme.lower() == "bearer"
            and hmac.compare_digest(given.strip().encode(), self.token.encode())
        ):
            return 401, "this server needs its token, as 'Authorization: Bearer TOKEN'"
        return None
