"""Keep compiled loops as machine code, and call it without importing numba.

Importing numba and reading its own cache takes longer than most of those loops run, and llvmlite,
which numba stands on, links the same code in a fifth of that. The file lies where numba would keep
its cache.
"""

from __future__ import annotations

import ctypes
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from lrcr.arrays import Ints
from lrcr.compiling.loading import load_compiled

#: numba's convention: places for a result and for an exception, and then the arguments.
_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 3)
_HERE = Path(__file__).parent


class MachineCode:
    """One compiled function of a record, which `module.warm_up()` compiles and gives to `install`.

    `sources` are the other modules beside that one which decide what the code is. `doing` words
    its compilation.
    """

    def __init__(self, name: str, module: str, sources: tuple[str, ...], doing: str) -> None:
        self._name, self._module, self._doing = name, module, doing
        self._symbol = f"lrcr_{name}_entry"
        own = _HERE.parent.joinpath(*module.split(".")[1:]).with_suffix(".py")
        self._sources = [own, *map(own.with_stem, sources), _HERE / "records.py", Path(__file__)]
        #: The function, and the engine that owns its memory.
        self._linked: list[tuple[Any, Any]] = []

    def load(self, compiling: Callable[[], None] = lambda: None) -> None:
        """Have it ready. Calls `compiling` if it must be compiled first. It polls."""
        if not (self._linked or self._link_kept()):
            load_compiled(self._module, self._doing, compiling)

    def call(self, record: tuple[Any, ...], like: tuple[Any, ...]) -> Call:
        """Its call on a `record` with the types of `like`, for which it was compiled."""
        return Call(self._linked[0][0], record, like)

    def install(self, entry: Any, like: tuple[Any, ...]) -> None:
        """Compile `entry` for records that are `like` this one, link it, and try to keep it."""
        from numba.core.compiler_lock import global_compiler_lock

        from lrcr.compiling.records import Record

        entry.compile(signature := (Record(like),))
        with global_compiler_lock:
            module = _llvm().parse_assembly(entry.inspect_llvm(signature))
            module.get_function(entry.overloads[signature].fndesc.mangled_name).name = self._symbol
            code = _machine().emit_object(module)
        self._link(code)
        for path in self._paths():
            draft = path.with_suffix(f".{os.getpid()}.tmp")
            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(self._seal(code) + code)
                draft.replace(path)
                return

    def _link_kept(self) -> bool:
        for path in self._paths():
            with suppress(OSError):
                content, size = path.read_bytes(), len(_digest(b""))
                if content[:size] == self._seal(content[size:]):
                    self._link(content[size:])
                    return True
        return False

    def _link(self, code: bytes) -> None:
        llvm = _llvm()
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        self._linked.append((_SIGNATURE(engine.get_function_address(self._symbol)), engine))

    def _seal(self, code: bytes) -> bytes:
        """It changes with the sources, and with any damage to the `code`."""
        return _digest(b"".join([*map(Path.read_bytes, self._sources), code]))

    def _paths(self) -> list[Path]:
        llvm = _llvm()
        machine = llvm.get_process_triple(), *_processor(), llvm.llvm_version_info
        name = f"{self._name}-{_digest(repr(machine).encode()).hex()[:16]}.o"
        if chosen := os.environ.get("NUMBA_CACHE_DIR"):
            return [Path(chosen, name)]
        paths = [self._sources[0].with_name("__pycache__") / name]
        with suppress(RuntimeError):
            user = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
            paths.append(Path(user, "lrcr", name))
        return paths


class Call:
    """Runs a `function` on a `record`. Other threads run beside it."""

    def __init__(self, function: Any, record: tuple[Any, ...], like: tuple[Any, ...]) -> None:
        # The table has only the addresses of the arrays, so this keeps them alive.
        self._function, self._record = function, record
        self._table: Ints = np.fromiter([0, 0, *_words(record, like)], np.int64)
        self._places = [self._table[word:].ctypes.data for word in range(3)]

    def __call__(self) -> None:
        self._function(*self._places)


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


def _digest(content: bytes) -> bytes:
    # Every run imports this module, and few get here.
    import hashlib

    return hashlib.sha256(content).digest()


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
