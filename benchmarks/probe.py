"""The solver alone, cold, in a fresh process: `python -m benchmarks.probe JSON`."""

from __future__ import annotations

import json
import os
import resource
import sys
from time import perf_counter


def _peak() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def main() -> None:
    # As the command line does, before numpy loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    import lrcr

    path, loading, options = json.loads(sys.argv[1])
    model = lrcr.load(path, **loading)
    before, started = _peak(), perf_counter()
    result = lrcr.infer(model, **options)
    seconds = perf_counter() - started
    state = {"converged": result.converged, "exact": result.exact}
    print(json.dumps({"seconds": seconds, "growth": _peak() - before, **state}))


if __name__ == "__main__":
    main()
