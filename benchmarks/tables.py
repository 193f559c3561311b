"""Markdown tables, and the marked blocks of a page that hold them."""

from __future__ import annotations

import os
import platform
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from statistics import median_low

MB, GB = 10**6, 10**9


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        if len(cells) != len(header):
            raise ValueError(f"{len(cells)} cells under {len(header)} headings: {cells}")
        return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"

    return "\n".join(map(line, [header, ["---"] * len(header), *rows]))


def figure(value: float) -> str:
    """Two digits at least, and no exponent."""
    return f"{value:,.0f}" if value >= 9.95 else f"{value:#.2g}"


def duration(seconds: float) -> str:
    if seconds < 0.9995:
        return f"{figure(1000 * seconds)} ms"
    return f"{seconds:.{2 if seconds < 10 else 1}f} s"


def memory(size: float) -> str:
    return f"{size / MB:.0f} MB" if size < GB else f"{size / GB:,.1f} GB"


def spread(seconds: Sequence[float]) -> str:
    """The median, and the range that shows how far to trust it."""
    middle, unit = median_low(seconds), 1000 if median_low(seconds) < 0.9995 else 1
    low, high = (figure(unit * end) for end in (min(seconds), max(seconds)))
    return f"{duration(middle)} ({low}–{high})"


def machine() -> str:
    """The load average shows whether other work may have disturbed the figures."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        if named := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            processor = named[1]
    size = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return (
        f"*{processor}, {os.cpu_count()} cores, {size / GB:.0f} GB, {platform.system()}; "
        f"Python {platform.python_version()}, numpy {version('numpy')}; "
        f"load average {os.getloadavg()[0]:.1f}.*"
    )


def replace_blocks(page: str, blocks: Mapping[str, str]) -> str:
    """Put each text between `<!-- begin NAME -->` and `<!-- end NAME -->`."""
    for name, text in blocks.items():
        before, begin, rest = page.partition(f"<!-- begin {name} -->")
        _, end, after = rest.partition(f"<!-- end {name} -->")
        if not end:
            raise ValueError(f"the page has no block marked '{name}'")
        page = f"{before}{begin}\n\n{text}\n\n{end}{after}"
    return page


def rewrite(path: Path, blocks: Mapping[str, str]) -> None:
    path.write_text(replace_blocks(path.read_text(encoding="utf-8"), blocks), encoding="utf-8")
