"""The plots of docs/experiments.md."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from PIL import Image

from benchmarks.recovery import ROUNDING, Case

# Told apart by shape as well as by colour.
_STYLES: dict[str, dict[str, Any]] = {
    "residual": {"color": "#0072b2", "marker": "o", "markersize": 3.5},
    "gain": {"color": "#d55e00", "marker": "s", "markersize": 5, "markerfacecolor": "none"},
}
_COLUMNS = 3
_TICKS = {0: "0", 1e-6: "10⁻⁶", 1e-4: "10⁻⁴", 0.01: "0.01", 1: "1", 100: "100", 1e4: "10⁴"}
#: The largest error on the scale, in percent of BP's.
_TOP = 5e4


def _panels(cases: Sequence[Case], x: str, y: str) -> tuple[Figure, list[Axes]]:
    rows = len(cases) // _COLUMNS
    figure = Figure(figsize=(9, 0.8 + 2.2 * rows), dpi=100, layout="constrained")
    panels = list(figure.subplots(rows, _COLUMNS, sharex=True, sharey=True, squeeze=False).flat)
    for case, axes in zip(cases, panels, strict=True):
        axes.set_title(case.workload.title, fontsize=10)
        axes.tick_params(labelsize=8, labelbottom=True)
        axes.grid(color="0.9")
        axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel(x, fontsize=10)
    figure.supylabel(y, fontsize=10)
    return figure, panels


def _percent(error: float, bp_error: float) -> float:
    if not bp_error:
        return 0 if error < ROUNDING else _TOP
    return min(100 * error / bp_error, _TOP)


def _time_axis(axes: Axes) -> None:
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 50 * low else (1,)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())


def _save(figure: Figure, path: Path) -> None:
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.get_lines()}
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=5, frameon=False)
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png")
    # A palette makes the file a third of the size.
    palette = Image.open(drawn).convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE)
    palette.save(path, optimize=True)


def errors(cases: Sequence[Case], path: Path, against_time: bool = False) -> None:
    """The paper's Figure 1. The scale turns linear near the bottom, so that exact is on it."""
    x = "Solver time (ms)" if against_time else "Ground equivalences recovered (%)"
    figure, panels = _panels(cases, x, "Symmetric KL (% of BP's)")
    for case, axes in zip(cases, panels, strict=True):
        if case.bp_error < ROUNDING:
            axes.set_facecolor("0.95")
            axes.set_title(f"{case.workload.title}\nBP's error: {case.bp_error:.0g}", fontsize=10)
        for strategy, points in case.traces.items():
            xs = [1000 * p.seconds if against_time else 100 * p.fraction for p in points]
            ys = [_percent(point.error, case.bp_error) for point in points]
            axes.step(xs, ys, where="post", label=strategy, linewidth=1.2, **_STYLES[strategy])
            for point, *place in zip(points, xs, ys, strict=True):
                if not point.converged:
                    axes.plot(*place, "kx", markersize=8, label="not converged")
                elif place[1] == _TOP:
                    axes.plot(*place, "k^", markersize=4, label="off the scale")
        axes.set_yscale("symlog", linthresh=1e-6)
        axes.set_ylim(-4e-7, 5 * _TOP)
        axes.set_yticks(list(_TICKS), list(_TICKS.values()))
    if against_time:
        _time_axis(panels[0])
    _save(figure, path)


def lifted_and_ground(
    cases: Sequence[Case], ground: Sequence[Mapping[str, Sequence[tuple[float, float]]]], path: Path
) -> None:
    """`ground` has, for each case and strategy, seconds and the share recovered by then."""
    figure, panels = _panels(cases, "Solver time (s)", "Ground equivalences recovered (%)")
    for case, curves, axes in zip(cases, ground, panels, strict=True):
        for strategy, points in case.traces.items():
            lifted = [(point.seconds, point.fraction) for point in points]
            for engine, curve, line in (("lifted", lifted, "-"), ("ground", curves[strategy], ":")):
                xs, ys = [x for x, _ in curve], [100 * y for _, y in curve]
                style = {**_STYLES[strategy], "linestyle": line, "markevery": [0, -1] if xs else []}
                axes.step(xs, ys, where="post", label=f"{engine}, {strategy}", **style)
        if not any(curves.values()):
            axes.set_title(f"{case.workload.title} (too large to ground)", fontsize=10)
    _time_axis(panels[0])
    _save(figure, path)
