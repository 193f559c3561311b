"""Counts and lists in a sentence, for every layer. `results.numbers` words the other numbers."""


def amount(count: float) -> str:
    """A count for a message: in full while that is readable."""
    if count < 1e15:
        return f"{round(count):,}"
    return f"{count:.1e}" if count < 1e300 else "over 1e300"


def in_bytes(size: float) -> str:
    """`340 MB`, `2.5 GB`, `3,166 GB`."""
    if size < 999.5e6:
        return f"{size / 1e6:.0f} MB"
    return f"{size / 1e9:.1f} GB" if size < 1e11 else f"{amount(size / 1e9)} GB"


def counted(count: float, noun: str, plural: str = "") -> str:
    """`1 atom`, `2,000 atoms`."""
    return f"{amount(count)} {noun if count == 1 else plural or noun + 's'}"


def listed(items: list[str]) -> str:
    """`a, b and c`."""
    return " and ".join([", ".join(items[:-1]), items[-1]] if items[1:] else items)
