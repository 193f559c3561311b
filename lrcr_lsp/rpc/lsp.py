"""The method table inside LSP."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pygls.lsp.server import LanguageServer


def register(server: LanguageServer, root: Callable[[], Path] | None = None) -> None:
    """Answer the `lrcr/...` methods and `rpc.discover` on `server`, unless it has its own.

    Files are read under `root()`; by default, the workspace's root or else the working directory.
    """
