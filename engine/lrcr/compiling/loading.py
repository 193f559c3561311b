"""Code that numba compiles: how it is marked, and how it is loaded without blocking a stop.

numba is imported only by the modules that hold such code, and those only through `load_compiled`.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any, TypeVar, cast

from lrcr import timing
from lrcr.budget import current_activity, poll, under_way

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F, **options: object) -> F:
    """`function`, compiled on first use and kept on disk. Other threads run beside it."""
    import numba

    njit: Any = numba.njit
    try:
        return cast(F, njit(nogil=True, error_model="numpy", cache=True, **options)(function))
    except RuntimeError:
        # Neither the package's folder nor the user's cache can be written.
        return cast(F, njit(nogil=True, error_model="numpy", **options)(function))


def load_compiled(module: str, doing: str, compiling: Callable[[], None] = lambda: None) -> None:
    """Import `module`, and have its `warm_up()` call each compiled function. It polls.

    If they are not in numba's cache, `doing` is under way, and `compiling` is called.
    """
    loader, activity, told = _loader(module), current_activity(), False
    while loader.is_alive():
        poll()
        if loader.compiles and not told:
            under_way(doing)
            compiling()
            told = True
        loader.join(timing.LOADING_POLL)
    if loader.failure:
        raise loader.failure
    if told:
        under_way(*activity)


class _Loader(threading.Thread):
    """A compilation cannot be cut short, so it runs where a stop need not wait for it."""

    compiles = False
    failure: Exception | None = None

    def __init__(self, module: str) -> None:
        super().__init__(daemon=True)
        self._module = module

    def run(self) -> None:
        try:
            self._load()
        except Exception as failure:
            self.failure = failure

    def _load(self) -> None:
        from numba.core import event

        loader = self

        class Listener(event.Listener):
            def on_start(self, _: Any) -> None:
                loader.compiles |= threading.current_thread() is loader

            def on_end(self, _: Any) -> None:
                pass

        with event.install_listener("numba:compile", Listener()):
            import_module(self._module).warm_up()


@cache
def _loader(module: str) -> _Loader:
    loader = _Loader(module)
    loader.start()
    return loader
