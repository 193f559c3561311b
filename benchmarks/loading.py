"""Times loading, checking and editing. Run it as `python benchmarks/loading.py [MODEL]`.

MODEL is a large model to check and edit; by default one of 19,600 formulas is generated.
"""

from __future__ import annotations

import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from lrcr.model.analysis import Cache, analyse

SMOKERS = """\
Smokes(person)
*Friends(person, person)
1.1 Friends(x, y) ^ Smokes(x) => Smokes(y)
"""
# Run in a fresh process, so that the time includes start-up and the peak is the job's own.
CHECK = """\
import sys, time, lrcr
found = lrcr.check(sys.argv[1], evidence=sys.argv[2:])
assert all(diagnostic.severity != "error" for diagnostic in found), found[0]
print(time.process_time())
try:
    print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
except OSError:
    print("nan")
"""


def evidence(lines: int) -> str:
    pick, people = random.Random(0).randrange, lines // 10
    smokers = (f"{'!' * (person % 3 > 0)}Smokes(P{person})\n" for person in range(people))
    friends = (f"Friends(P{pick(people)}, P{pick(people)})\n" for _ in range(lines - people))
    return "".join((*smokers, *friends))


def learned_model(formulas: int) -> str:
    """Shaped like the output of weight learning: long conjunctions over many constants."""
    chance = random.Random(0)
    lines = ["uses(person, tool, dish, meal)", "eats(person, dish, meal)", "name(person, label)"]
    lines += ["kind(meal, time)", "joins(person, meal)"]
    for _ in range(formulas):
        tool, dish, who = (chance.randrange(size) for size in (12, 20, 8))
        a, b, c = (chance.choice(("", "!")) for _ in range(3))
        lines.append(
            f"logx({chance.random():.6f}) {a}uses(p,Tool{tool},Dish{dish},m) ^ "
            f"{b}eats(p,Dish{dish},m) ^ name(p,Name{who}) ^ kind(m,Lunch) ^ {c}joins(p,m)"
        )
    return "\n".join(lines) + "\n"


def check(label: str, *paths: Path) -> None:
    start = time.perf_counter()
    run = subprocess.run([sys.executable, "-c", CHECK, *paths], stdout=subprocess.PIPE, check=True)
    seconds = time.perf_counter() - start
    used, kilobytes = map(float, run.stdout.split())
    print(f"{label:<36}{seconds:8.2f} s ({used:.2f} s of CPU), {kilobytes / 1024:.0f} MB")


def edit(label: str, text: str, edits: int) -> None:
    """Each edit adds a line in the middle, so that half of the statements move."""
    cache, lines, times, cpu = Cache(), text.split("\n"), [], []
    analysis = analyse("model.mln", text, cache=cache)
    formula = lines[analysis.formulas[len(analysis.formulas)].line - 1].split(maxsplit=1)[1]
    for weight in range(edits):
        lines.insert(len(lines) // 2, f"{weight} {formula}")
        text = "\n".join(lines)
        start, used = time.perf_counter(), time.process_time()
        analysis = analyse("model.mln", text, cache=cache)
        times.append(1000 * (time.perf_counter() - start))
        cpu.append(1000 * (time.process_time() - used))
    slow = statistics.quantiles(times, n=20)[-1]
    usual, used = statistics.median(times), statistics.median(cpu)
    print(f"{label:<36}{usual:8.1f} ms median ({used:.1f} ms of CPU), {slow:.1f} ms at 95%")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        model, facts = Path(folder, "model.mln"), Path(folder, "facts.db")
        model.write_text(SMOKERS)
        check("start-up and a small model", model)
        for lines in (100_000, 1_000_000):
            facts.write_text(evidence(lines))
            check(f"{lines:,} lines of evidence", model, facts)
        for formulas in (1_960, 19_600):
            model.write_text(learned_model(formulas))
            check(f"{formulas:,} formulas", model)
        edit("an edit to 200 formulas", learned_model(200), 200)
        edit("an edit to 19,600 formulas", model.read_text(), 20)
    for path in map(Path, sys.argv[1:]):
        check(path.name, path)
        edit(f"an edit to {path.name}", path.read_text(encoding="utf-8"), 20)


if __name__ == "__main__":
    main()
