"""The typed model: what a file means, with no trace of its dialect."""

from lrcr.model.printing import format_expression
from lrcr.model.queries import parse_query

__all__ = ["format_expression", "parse_query"]
