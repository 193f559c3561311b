"""The inside of a worker: runs one call at a time, and listens for stops meanwhile."""

from __future__ import annotations

import os
import pickle
import queue
import signal
import struct
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, BinaryIO

#: What precedes each message: its kind, and the length of the pickle that follows.
HEADER = struct.Struct("<cQ")
CALL, STOP = b"c", b"s"
READY, PROGRESS, VALUE, RAISED = b"y", b"p", b"v", b"r"

_PR_SET_PDEATHSIG = 1


@dataclass(frozen=True)
class Context:
    """The first argument of every call, and the same object for the life of the process.

    A session kept in `state` can therefore hold on to `stopped` and `progress` as its hooks.
    """

    state: dict[Any, Any]
    stopped: Callable[[], bool]
    progress: Callable[[Any], None]


def frame(kind: bytes, value: object = None) -> bytes:
    data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    return HEADER.pack(kind, len(data)) + data


def main() -> None:
    parent, memory = map(int, sys.argv[1:])
    _die_with(parent)
    inbox, outbox = _private_streams()
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    stop = threading.Event()
    threading.Thread(target=_listen, args=(inbox, calls, stop), daemon=True).start()

    def send(message: bytes) -> None:
        try:
            outbox.write(message)
            outbox.flush()
        except OSError:
            os._exit(0)

    # Before the limit is set, and before any call's clock starts.
    import lrcr  # noqa: F401

    _limit_memory(memory)
    context = Context({}, stop.is_set, lambda value: send(frame(PROGRESS, value)))
    send(frame(READY))
    while True:
        send(_outcome(calls.get(), context))


def _die_with(parent: int) -> None:
    """`_listen` does this everywhere, but only once a call into C gives up the interpreter."""
    if sys.platform == "linux":
        with suppress(ImportError, OSError, AttributeError):
            import ctypes

            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
        if os.getppid() != parent:
            os._exit(0)


def _private_streams() -> tuple[BinaryIO, BinaryIO]:
    """Take the pipes for ourselves, so that a stray print goes to stderr."""
    streams = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    return streams


def _limit_memory(size: int) -> None:
    if size and sys.platform != "win32":
        import resource

        hard = resource.getrlimit(resource.RLIMIT_AS)[1]
        with suppress(ValueError, OSError):
            soft = size if hard == resource.RLIM_INFINITY else min(size, hard)
            resource.setrlimit(resource.RLIMIT_AS, (soft, hard))


def _listen(inbox: BinaryIO, calls: queue.SimpleQueue[bytes], stop: threading.Event) -> None:
    try:
        while len(header := inbox.read(HEADER.size)) == HEADER.size:
            kind, size = HEADER.unpack(header)
            data = inbox.read(size)
            if kind == STOP:
                stop.set()
            else:
                # Here and not where the call starts, which could be after its stop has come.
                stop.clear()
                calls.put(data)
    finally:
        os._exit(0)


def _outcome(call: bytes, context: Context) -> bytes:
    try:
        function, arguments = pickle.loads(call)
        return frame(VALUE, function(context, *arguments))
    except MemoryError:
        # Reported below, once the traceback has let go of what filled the memory.
        pass
    except Exception as error:
        return frame(RAISED, _portable(error))
    return frame(RAISED, MemoryError())


def _portable(error: Exception) -> Exception:
    trace = "".join(traceback.format_exception(error))
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    copy.add_note(f"In the worker:\n{trace}")
    return copy
