"""Numbers and messages, short enough for a cell and never rounder than the truth."""

from __future__ import annotations

import math

import lrcr

#: Two logits that agree this closely differ only by the iteration's tolerance.
_NOISE = 1e-9
_EIGHTHS = " ▏▎▍▌▋▊▉"


def count(number: float) -> str:
    if number < 10**6:
        return f"{round(number):,}"
    # A count can be too large for a float.
    digits = str(round(number))
    mantissa, carry = f"{int(digits[:6]) / 1e5:.1e}".split("e")
    return f"{mantissa}e{len(digits) - 1 + int(carry)}"


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def short(value: float) -> str:
    return f"{value:.3g}" if value == 0 or 0.01 <= abs(value) < 999 else _power(f"{value:.1e}")


def _power(text: str) -> str:
    return text.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def share(fraction: float) -> str:
    return ">99.9%" if 0.999 < fraction < 1 else f"{short(100 * fraction)}%"


def seconds(value: float) -> str:
    return f"{value:.2f} s" if value < 10 else f"{value:.0f} s"


def bar(p: float, width: int) -> str:
    whole, part = divmod(round(p * width * 8), 8)
    return "█" * whole + _EIGHTHS[part].strip()


def log_change(before: float, after: float) -> float:
    """log |Δp| between two logits, which keeps its digits where p would round to 0 or 1."""
    if before == after or math.isclose(before, after, rel_tol=_NOISE, abs_tol=_NOISE):
        return -math.inf
    low, high = sorted((before, after))
    return _log_sigmoid(high) + _log_sigmoid(-low) + math.log(-math.expm1(low - high))


def _log_sigmoid(logit: float) -> float:
    return min(logit, 0) - math.log1p(math.exp(-abs(logit)))


def change(before: float, after: float) -> str:
    """The change in probability between two logits."""
    digits = log_change(before, after) / math.log(10)
    if digits == -math.inf:
        return "·"
    sign = "+" if after > before else "-"
    if digits >= -3:
        return f"{sign}{10**digits:.4f}"
    mantissa, carry = f"{10 ** (digits % 1):.1e}".split("e")
    return f"{sign}{mantissa}e{math.floor(digits) + int(carry)}"


def step(taken: lrcr.Step) -> str:
    verb = "Recovered" if taken.action == "recover" else "Relaxed"
    number = len(taken.equivalences)
    what = taken.names[0] if number == 1 else plural(number, "equivalence")
    moved = taken.change or 0.0
    effect = f"largest change {short(moved)}" if moved else "nothing moved"
    return f"{verb} {what}; {effect}."


def errors(error: lrcr.Error) -> list[lrcr.Diagnostic]:
    return [each for each in error.diagnostics if each.severity == "error"]


def reason(error: Exception) -> str:
    if isinstance(error, lrcr.Error):
        return errors(error)[0].message
    if isinstance(error, MemoryError):
        return "out of memory; try a lower --max-table"
    return f"internal error: {error!r}"


def settings(model: lrcr.Model) -> str:
    return ", ".join(f"{name} = {each.size:,}" for name, each in model.domains.items())
