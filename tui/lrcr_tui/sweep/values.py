"""`START:STOP:POINTS` or `A,B,C`, as the values to sweep over."""

from __future__ import annotations

from decimal import Decimal, InvalidOperation

_POINTS = 21
_MOST_POINTS = 10_000


def weights(text: str, geometric: bool) -> list[float]:
    """Raises ValueError, saying what is wrong."""
    return [float(value) for value in _values(text, geometric)]


def sizes(text: str, geometric: bool) -> list[float]:
    """The points of a range are rounded, and those that then coincide are merged."""
    for part in text.split(":" if ":" in text else ","):
        if (size := _number(part)) < 1 or size != int(size):
            raise ValueError(f"a size is a whole number, 1 or more, not {part.strip()}")
    return list(dict.fromkeys(round(value) for value in _values(text, geometric)))


def _values(text: str, geometric: bool) -> list[Decimal]:
    """In decimal, so that 0:1:11 has 0.3 and not 0.30000000000000004."""
    parts = [_number(part) for part in text.split(":" if ":" in text else ",")]
    if geometric and min(parts[:2] if ":" in text else parts) <= 0:
        raise ValueError("with --log, the values must be above 0")
    if ":" not in text:
        return parts
    if len(parts) > 3:
        raise ValueError("a range is START:STOP or START:STOP:POINTS")
    start, stop, points = [*parts, Decimal(_POINTS)][:3]
    if points != int(points) or not 2 <= points <= _MOST_POINTS:
        raise ValueError(
            f"a range ends in its number of points, from 2 to {_MOST_POINTS:,}, not {points}"
        )
    last = int(points) - 1
    if geometric:
        return [start * (stop / start) ** (Decimal(place) / last) for place in range(last + 1)]
    return [start + (stop - start) * place / last for place in range(last + 1)]


def _number(text: str) -> Decimal:
    try:
        number = Decimal(text)
        if number.is_finite() and (not number or -100 < number.adjusted() < 99):
            return number
    except InvalidOperation:
        raise ValueError(f"expected a number, not {text!r}") from None
    raise ValueError(f"{text.strip()} is out of range")
