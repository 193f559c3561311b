"""`lrcr-lsp`: the language server, on standard input and output."""

from __future__ import annotations

import argparse
import logging
import sys

import lrcr


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="lrcr-lsp",
        description="The language server for Markov logic networks. An editor starts it.",
    )
    parser.add_argument("--stdio", action="store_true", help="talk on stdio, which is the default")
    parser.add_argument("--version", action="version", version=f"lrcr-lsp {lrcr.__version__}")
    # VS Code's client library adds this. `initialize` names the same process.
    parser.add_argument("--clientProcessId", help=argparse.SUPPRESS)
    parser.parse_args()
    logging.basicConfig(level=logging.ERROR, format="%(name)s: %(message)s")

    from lrcr_lsp.editor.server import create

    server = create()
    # A stray print must not break the framing.
    stdout, sys.stdout = sys.stdout.buffer, sys.stderr
    server.start_io(stdout=stdout)
