"""The names of helper predicates: our own, each a function of the model's atoms, never relaxed."""

#: How the names of some kinds start. No name in a model can start with `#`.
QUERY, SKOLEM, NO_CHOICE = "#query", "#skolem", "#none"
COUNT, TERM, GATE = "#count", "#term", "#gate"


def is_helper(predicate: str) -> bool:
    return predicate.startswith("#")


def query_helper(place: int) -> str:
    """The atom that is true just where the formula query at `place` is."""
    return f"{QUERY}{place}"
