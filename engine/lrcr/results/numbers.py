"""The one way to word each kind of number. Counts in a sentence are in `lrcr.phrases`."""

from __future__ import annotations

import math

import numpy as np

from lrcr.arrays import Floats, Ints, Mask
from lrcr.phrases import amount

NOTHING_MOVED = "nothing moved"
#: A gain, a residual or a push below this is rounding noise.
ROUNDING = 1e-12


def json_number(value: float) -> float | None:
    return value if math.isfinite(value) else None


def probability_text(logit: float) -> str:
    if math.isinf(logit):
        return "1" if logit > 0 else "0"
    if abs(logit) < 9:
        return f"{1 / (1 + math.exp(-logit)):.6f}"
    digits = -(abs(logit) + math.log1p(math.exp(-abs(logit)))) / math.log(10)
    # Far enough out, the logit no longer fixes the leading digits.
    mantissa, carry = f"{10 ** (digits % 1):.{2 * (abs(logit) < 1e7)}e}".split("e")
    small = f"{mantissa}e{math.floor(digits) + int(carry)}"
    return small if logit < 0 else f"1 - {small}"


def _decimals(error: float) -> int:
    """Those that reach the first digit of `error`, or its second if the first is 1."""
    return max(-math.floor(math.log10(error / 2)), 0)


def error_text(error: float) -> str:
    """Half of an interval, rounded up to a digit or two."""
    if not error:
        return "0"
    decimals = _decimals(error)
    return f"{math.ceil(round(error * 10**decimals, 6)) / 10**decimals:.{decimals}f}"


def rounded(value: float, error: float) -> str:
    """`value`, with only the digits that its `error` leaves a meaning."""
    return f"{round(value, _decimals(error)) + 0:.{_decimals(error)}f}"


def checked_text(p: float, logit: float, error: float | None) -> str:
    """A probability, by its `error` if it has one."""
    return rounded(p, error) if error else probability_text(logit)


def margin_text(error: float | None) -> str:
    return f"± {error_text(error)}" if error else ""


def logit_text(logit: float, error: float | None) -> str:
    """Empty for a certainty, and where the `error` of the probability leaves room for one."""
    if not error:
        return f"{logit + 0:.6g}" if math.isfinite(logit) else ""
    small = 1 / (1 + math.exp(min(abs(logit), 700)))
    return rounded(logit, error / (small * (1 - small))) if error < small else ""


def shown_digits(p: Floats, logits: Floats, errors: Floats) -> tuple[Ints, Mask]:
    """[rows x 6]: whole numbers that decide how a row with an error above 0 is worded.

    The arguments are [rows]. The mask marks the rows that lie too far from any boundary for
    rounding to matter. The other rows have zeros.
    """
    with np.errstate(all="ignore"):
        small = 1 / (1 + np.exp(np.minimum(np.abs(logits), 700)))
        shown = errors < small
        places = [-np.log10(each / 2) for each in (errors, errors / (small * (1 - small)))]
        scale, logit_scale = (10 ** np.maximum(np.ceil(each), 0) for each in places)
        of_logit = np.where(shown, [places[1], logits * logit_scale + 0.5], 0.5)
        digits = np.array([places[0], p * scale + 0.5, errors * scale, *of_logit, shown + 0.5]).T
        sure = ((np.abs(digits - np.rint(digits)) > 1e-4) & (np.abs(digits) < 1e8)).all(axis=1)
        sure &= np.abs(errors - small) > 1e-9 * small
    return np.floor(np.where(sure[:, None], digits, 0)).astype(np.int64), sure


def short_probability(p: float) -> str:
    """For a narrow cell, where there is no logit."""
    return f"{p:.4g}" if p < 0.9999 or p == 1 else f"1 - {1 - p:.1e}"


def short_count(number: float) -> str:
    """For a narrow cell."""
    if number < 10**6:
        return f"{round(number):,}"
    # A count can be too large for a float.
    digits = str(round(number))
    mantissa, carry = f"{int(digits[:6]) / 1e5:.1e}".split("e")
    return f"{mantissa}e{len(digits) - 1 + int(carry)}"


def groundings_text(number: float) -> str:
    """True groundings, which need not be whole if they are expected, or are shares of a formula."""
    return amount(number) if number >= 1000 else f"{max(round(number, 2), 0) + 0.0:g}"


def truth_text(true: int, count: int) -> str:
    """The value in one world of a row of `count` atoms, of which so many are `true`."""
    if 0 < true < count:
        return f"{true:,} true"
    return "all " * (count > 1) + ("true" if true else "false")


def short(value: float) -> str:
    """A score, an error or a change, to two or three digits."""
    return f"{value:.3g}" if value == 0 or 0.01 <= abs(value) < 999 else _power(f"{value:.1e}")


def score(value: float) -> str:
    """A gain or a residual."""
    return short(denoised(value))


def denoised(value: float) -> float:
    return 0.0 if abs(value) < ROUNDING else value


def signed(value: float) -> str:
    """A change or a push, with its sign."""
    return f"{'+' * (value > 0)}{short(value or 0.0)}"


def _power(text: str) -> str:
    return text.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def share(fraction: float) -> str:
    """A percentage. Only all is 100%, and only none is 0%."""
    return ">99.9%" if 0.999 < fraction < 1 else f"{short(100 * fraction)}%"


def duration(value: float) -> str:
    return f"{value:.2f} s" if value < 10 else f"{value:.0f} s"
