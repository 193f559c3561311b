"""Files or text to a checked Model."""

from __future__ import annotations

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Unpack

from lrcr.diagnostics import Diagnostic, Error
from lrcr.model.assembly import assemble
from lrcr.model.cache import Cache
from lrcr.model.project import Project
from lrcr.model.settings import Arguments, PathLike, Paths, Texts
from lrcr.model.types import Model


def load(path: PathLike, *, evidence: Paths = None, **arguments: Unpack[Arguments]) -> Model:
    """Read a model with its evidence and queries. Raises Error with every diagnostic.

    `evidence` and `query_file` are one path or several. `query`, `closed` and `open` are one
    comma-separated string or several. `domains` maps names to sizes. Each overrides the model's
    `// lrcr:` comment. Every file is read through `read`, if it is given.
    """
    with collector_paused():
        return _model(Project(os.fspath(path), None, evidence, (), arguments, Cache()))


def loads(
    text: str,
    *,
    evidence: Texts = None,
    evidence_paths: Paths = None,
    name: str = "<model>",
    **arguments: Unpack[Arguments],
) -> Model:
    """As `load`, but the model and `evidence` are text. Paths in the model are beside `name`."""
    texts = [evidence] if isinstance(evidence, str) else list(evidence or ())
    with collector_paused():
        return _model(Project(name, text, evidence_paths, texts, arguments, Cache()))


def check(
    path: PathLike, *, evidence: Paths = None, **arguments: Unpack[Arguments]
) -> tuple[Diagnostic, ...]:
    """Every diagnostic that `load` would give. Bad input raises nothing."""
    with collector_paused():
        return Project(os.fspath(path), None, evidence, (), arguments, Cache()).diagnostics


def _model(project: Project) -> Model:
    if any(diagnostic.severity == "error" for diagnostic in project.diagnostics):
        raise Error(project.diagnostics)
    return assemble(project)


@contextmanager
def collector_paused() -> Iterator[None]:
    """A large model is millions of small objects, which the collector would visit over and over."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
