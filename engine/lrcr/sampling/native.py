"""Keep the compiled moves as machine code, and call it without importing numba.

Every answer that is not exact needs the moves. Importing numba and reading its own cache takes
longer than most checks do, and llvmlite, which numba stands on, links the same code in a tenth of
that. The file lies where numba would keep its cache.
"""

from __future__ import annotations

import ctypes
import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from lrcr.arrays import Ints
from lrcr.compiling import load_compiled

COMPILING = "compiling the sampler, which is done once"
#: The name of the one function in the machine code.
ENTRY = "lrcr_sampler_entry"
#: The files that decide what that code is.
_SOURCES = (
    "kernels",
    "flips",
    "clusters",
    "jumps",
    "records",
    "native",
    "runs",
    "layout",
    "scans",
    "blocks",
)
#: numba's convention: places for a result and for an exception, and then the arguments.
_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 3)

#: The function, and the engine that owns its memory.
_linked: list[tuple[Any, Any]] = []


def load_kernels(compiling: Callable[[], None] = lambda: None) -> None:
    """Have the moves ready. Calls `compiling` if they must be compiled first. It polls."""
    if not (_linked or _link_kept()):
        load_compiled("lrcr.sampling.kernels", COMPILING, compiling)


class Call:
    """Runs the entry on a `record`, with the types of `like`, for which it was compiled."""

    def __init__(self, record: tuple[Any, ...], like: tuple[Any, ...]) -> None:
        # The table has only the addresses of the arrays, so this keeps them alive.
        self._record = record
        self._table: Ints = np.fromiter([0, 0, *_words(record, like)], np.int64)
        self._places = [self._table[word:].ctypes.data for word in range(3)]

    def __call__(self) -> None:
        _linked[0][0](*self._places)


def _words(record: tuple[Any, ...], like: tuple[Any, ...]) -> Iterator[int]:
    """A word for each field, through nested records: an integer, or the address of an array."""
    for own, model in zip(record, like, strict=True):
        if isinstance(model, tuple):
            yield from _words(own, model)
        elif isinstance(model, int):
            yield own
        elif own.dtype == model.dtype and own.flags.c_contiguous:
            yield own.ctypes.data
        else:
            raise TypeError(f"expected a contiguous array of {model.dtype}")


def install(assembly: str, name: str) -> None:
    """Link the function `name` of LLVM's `assembly` as the entry, and keep it if that can be."""
    from numba.core.compiler_lock import global_compiler_lock

    with global_compiler_lock:
        module = _llvm().parse_assembly(assembly)
        module.get_function(name).name = ENTRY
        code = _machine().emit_object(module)
    _link(code)
    for path in _paths():
        draft = path.with_suffix(f".{os.getpid()}.tmp")
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_seal(code) + code)
            draft.replace(path)
            return


def _link_kept() -> bool:
    for path in _paths():
        with suppress(OSError):
            content, size = path.read_bytes(), hashlib.sha256().digest_size
            if content[:size] == _seal(content[size:]):
                _link(content[size:])
                return True
    return False


def _link(code: bytes) -> None:
    llvm = _llvm()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _linked.append((_SIGNATURE(engine.get_function_address(ENTRY)), engine))


def _seal(code: bytes) -> bytes:
    """It changes with the sources, and with any damage to the `code`."""
    sources = (Path(__file__).with_name(f"{name}.py").read_bytes() for name in _SOURCES)
    return hashlib.sha256(b"".join([*sources, code])).digest()


def _paths() -> list[Path]:
    llvm = _llvm()
    machine = llvm.get_process_triple(), *_processor(), llvm.llvm_version_info
    name = f"sampler-{hashlib.sha256(repr(machine).encode()).hexdigest()[:16]}.o"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, name)]
    paths = [Path(__file__).with_name("__pycache__") / name]
    with suppress(RuntimeError):
        paths.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "lrcr", name))
    return paths


def _machine() -> Any:
    """A new one each time, since an engine takes it over."""
    target, (cpu, features) = _llvm().Target.from_triple(_llvm().get_process_triple()), _processor()
    return target.create_target_machine(cpu, features, opt=2, codemodel="jitdefault", jit=True)


def _processor() -> tuple[str, str]:
    try:
        return _llvm().get_host_cpu_name(), _llvm().get_host_cpu_features().flatten()
    except RuntimeError:
        return "", ""


@cache
def _llvm() -> Any:
    from llvmlite import binding  # type: ignore[import-untyped]

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding
