"""Let compiled code read a NamedTuple of arrays through one pointer. Importing this imports numba.

numba would pass each array as seven words, at every call, and take many seconds to compile that.
Here a record is the table of `native.Call`, and an array in it is a flat pointer with no length.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import extending as _extending
from numba.core import cgutils as _cgutils
from numba.core import types as _types
from numba.core.typing.templates import AttributeTemplate

F = TypeVar("F", bound=Callable[..., Any])

# numba's own annotations do not cover these.
extending: Any = _extending
types: Any = _types
cgutils: Any = _cgutils
_WORD = ir.IntType(64)


def inner(function: F, **options: object) -> F:
    """Compile `function`, for other compiled code alone to call. It must not allocate or raise."""
    njit: Any = numba.njit
    bare = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, njit(error_model="numpy", **bare, **options)(function))


def inlined(function: F) -> F:
    return inner(function, forceinline=True)


class Record(types.Type):  # type: ignore[misc]
    """The type of records that are `like` this one. `fields` has each one's word, and its type."""

    def __init__(self, like: Any) -> None:
        self.fields: dict[str, tuple[int, Any]] = {}
        self.words = 0
        for name, value in zip(like._fields, like, strict=True):
            if isinstance(value, np.ndarray):
                # A Boolean lies in memory as a byte.
                kind = types.CPointer(
                    types.int8 if value.dtype == bool else numba.from_dtype(value.dtype)
                )
            else:
                kind = Record(value) if isinstance(value, tuple) else types.int64
            self.fields[name] = self.words, kind
            self.words += getattr(kind, "words", 1)
        # numba tells types apart by their names.
        super().__init__(f"{type(like).__module__}.{type(like).__name__}")


extending.register_model(Record)(extending.models.OpaqueModel)


@extending.infer_getattr
class _Fields(AttributeTemplate):
    key = Record

    def generic_resolve(self, record: Record, name: str) -> Any:  # type: ignore[override]
        return record.fields[name][1]


@extending.lower_getattr_generic(Record)  # type: ignore[untyped-decorator]
def _field(context: Any, builder: Any, record: Record, table: Any, name: str) -> Any:
    word, kind = record.fields[name]
    place = builder.gep(builder.bitcast(table, _WORD.as_pointer()), [_WORD(word)])
    if isinstance(kind, Record):
        return builder.bitcast(place, context.get_value_type(kind))
    value = builder.load(place)
    # No compiled code writes to the table, so a loop need not read it again.
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value if kind == types.int64 else builder.inttoptr(value, context.get_value_type(kind))


def _from(typing: Any, array: Any, start: Any) -> Any:
    return array(array, types.int64), lambda _, builder, __, given: builder.gep(given[0], given[1:])


def _prefetch(typing: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, given: Any) -> Any:
        byte, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(given[0], byte), flag(0), flag(3), flag(1)])
        return context.get_dummy_value()

    return types.void(array), emit


#: Start to load the first entry of an array. It may lie beyond the end, which does no harm.
prefetch = cast(Callable[[Any], None], extending.intrinsic(_prefetch))
#: `array[start:]`
tail = cast(Callable[[Any, Any], Any], extending.intrinsic(_from))
#: Any whole number as 64 bits with a sign, so that a function is compiled for one type alone.
wide = cast(Callable[[Any], int], np.int64)
