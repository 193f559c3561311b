"""The one-shot methods, as a worker runs them. Each returns its result as JSON."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import lrcr
from lrcr_lsp.rpc.encoding import encode
from lrcr_lsp.rpc.errors import invalid_params
from lrcr_lsp.rpc.sources import Params, load, options
from lrcr_lsp.rpc.sweeping import Sweep
from lrcr_lsp.workers import Context


@contextmanager
def blaming_params() -> Iterator[None]:
    """The library raises these two for a weight or an index that the model does not have."""
    try:
        yield
    except (ValueError, IndexError) as error:
        raise invalid_params(str(error)) from None


def check(context: Context, root: Path, params: Params) -> bytes:
    try:
        diagnostics = load(root, params).diagnostics
    except lrcr.Error as error:
        diagnostics = error.diagnostics
    return encode({"format": 1, "diagnostics": [each.to_json() for each in diagnostics]})


def infer(context: Context, root: Path, params: Params) -> bytes:
    session = lrcr.Session(load(root, params), stop=context.stopped, **options(params))
    return encode(session.solve().to_json())


def shatter(context: Context, root: Path, params: Params) -> bytes:
    chosen = options({"recover": "none", **params})
    session = lrcr.Session(load(root, params), stop=context.stopped, **chosen)
    report = session.to_json()
    if params.get("relaxed"):
        result = session.solve()
        pairs = zip(report["equivalences"], result.statuses, strict=True)
        report |= {
            "equivalences": [entry | status.to_json() for entry, status in pairs],
            "relaxed": "\n".join([*session.relaxed_model(), ""]),
            "diagnostics": [each.to_json() for each in result.diagnostics],
        }
    return encode(report)


def sweep(context: Context, root: Path, params: Params) -> bytes:
    files: dict[Path, bytes] = {}

    def resized(size: int) -> lrcr.Model:
        domains = {**params.get("domains", {}), params["domain"]: size}
        return load(root, {**params, "domains": domains}, files)

    run = Sweep(params["values"], options(params), context.stopped)
    with blaming_params():
        if "weight" in params:
            run.over_weight(load(root, params), params["weight"])
        else:
            run.over_sizes(resized, params["domain"])
    return encode(run.table())
