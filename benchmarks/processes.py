"""The time and peak memory of a fresh process."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
_LAUNCHER = [sys.executable, "-I", "-S", str(ROOT / "benchmarks" / "launcher.py")]
#: A run quicker than this is repeated.
_QUICK = 1.0


@dataclass(frozen=True)
class Run:
    """`peak` is resident bytes. After a timeout, it and `seconds` are lower bounds."""

    seconds: float
    peak: int
    status: int
    timed_out: bool
    stdout: str
    stderr: str

    @property
    def failure(self) -> str | None:
        if self.timed_out:
            return f"no answer in {self.seconds:.0f} s"
        if not self.status:
            return None
        lines = (self.stderr.strip() or self.stdout.strip()).splitlines()
        telling = [line for line in lines if "error" in line.lower() or "Exception" in line]
        said = telling[-1:] or lines[-1:]
        return ": ".join([f"exit {self.status}", *(line.strip()[:120] for line in said)])


def _environment() -> dict[str, str]:
    """An installed package has its bytecode, so a measured one may write it."""
    return {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}


def run(command: Sequence[str], limit: float = 60, memory: int = 0, cwd: Path = ROOT) -> Run:
    """Ends the command after `limit` seconds. `memory` caps its address space, in bytes."""
    with tempfile.TemporaryDirectory() as folder:
        report, out, err = (Path(folder, name) for name in ("report", "out", "err"))
        # Files, as a pipe would make the command wait for this process to read.
        with out.open("w") as stdout, err.open("w") as stderr:
            subprocess.run(
                [*_LAUNCHER, str(report), str(limit), str(memory), *command],
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                cwd=cwd,
                env=_environment(),
                check=False,
            )
        texts = out.read_text(errors="replace"), err.read_text(errors="replace")
        if not report.exists():
            return Run(0.0, 0, 127, False, *texts)
        seconds, peak, status, ended = report.read_text().split()
    return Run(float(seconds), int(peak), int(status), bool(int(ended)), *texts)


def compile_packages() -> None:
    """As installing does, so that no measured run compiles a module."""
    run([sys.executable, "-m", "compileall", "-q", "engine", "tui", "lrcr_lsp", "benchmarks"])


def typical(once: Callable[[], Run]) -> Run:
    """The median of three runs, or the only one if it is slow or fails."""
    first = once()
    if first.failure or first.seconds > _QUICK:
        return first
    runs = sorted([first, once(), once()], key=lambda each: each.seconds)
    return next((each for each in runs if each.failure), runs[1])
