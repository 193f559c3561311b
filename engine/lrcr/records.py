"""Dataclasses that are quick to define and to make, for the engine's own types.

`dataclass(frozen=True)` compiles six methods for each class, which came to a fifth of a small run.
Here only `__init__` is compiled, and it is mypy that keeps the fields from being assigned. The
library's public types stay frozen dataclasses.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def record(*, eq: bool = True, slots: bool = False) -> Callable[[type[T]], type[T]]:
    """As `dataclass(frozen=True)`, with the same arguments."""

    def define(plain: type[T]) -> type[T]:
        # Without one, `dataclass` would work out a docstring from the signature.
        plain.__doc__ = plain.__doc__ or plain.__name__
        made: Any = dataclass(eq=False, repr=False, slots=slots)(plain)
        if "__repr__" not in vars(made):
            made.__repr__ = _repr
        if eq:
            key = attrgetter(*(each.name for each in fields(made) if each.compare))

            def equal(self: object, other: object) -> Any:
                return key(self) == key(other) if type(other) is type(self) else NotImplemented

            made.__eq__, made.__hash__ = equal, lambda self: hash(key(self))
        return made  # type: ignore[no-any-return]

    return define


def _repr(self: Any) -> str:
    shown = (f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr)
    return f"{type(self).__qualname__}({', '.join(shown)})"
