"""The trees of plain statements, without the grammar.

Most are such: atoms, comparisons of names and brackets, with no arithmetic but the `t + 1` of a
chain. The grammar would give the same trees, but it is slow on thousands of
formulas, and loading it is a tenth of a small run.
"""

from __future__ import annotations

from lrcr.language import limits
from lrcr.language.syntax.nodes import Node

_OPERANDS = {"call", "name"}
_UNITS = {*_OPERANDS, "cardinality"}
_PREFIXES = {"not", "star", "question", "quantifier"}
_TERMS = {"name", "number", "string"}
_SIGNS = {"plus", "minus"}
_JOINTS = {"connective", "comma"}
_DOMAIN_VALUES = {("number",), ("members",), ("number", "members")}


def parse(tokens: list[Node]) -> Node | None:
    """The tree of a domain or of a plain formula, or else None."""
    if 3 <= len(tokens) <= 4 and (tokens[0].kind, tokens[1].kind) == ("name", "compare"):
        name, sign, *value = tokens
        if sign.text == "=" and tuple(token.kind for token in value) in _DOMAIN_VALUES:
            return around("domain", name.text, tokens, name, *value)
    if not tokens:
        return None
    start, end = int(tokens[0].kind == "weight"), len(tokens) - (tokens[-1].kind == "period")
    kinds = [*[token.kind for token in tokens[:end]], "", ""]
    # The grammar checks how deep a long statement nests.
    if len(tokens) > limits.NESTING and "open" in kinds:
        return None
    chain, place = _chain(tokens, kinds, start)
    return rule([*tokens[:start], chain, *tokens[end:]]) if chain and place == end else None


def _chain(tokens: list[Node], kinds: list[str], place: int) -> tuple[Node | None, int]:
    """The chain that starts at `place`, and the place after it. `kinds` ends in two blanks."""
    parts: list[Node] = []
    while True:
        while kinds[place] in _PREFIXES:
            parts.append(tokens[place])
            place += 1
        operand, place = _operand(tokens, kinds, place)
        if operand is None:
            return None, place
        parts.append(operand)
        if kinds[place] not in _JOINTS:
            return around("chain", "", parts, *parts), place
        parts.append(tokens[place])
        place += 1


def _operand(tokens: list[Node], kinds: list[str], place: int) -> tuple[Node | None, int]:
    kind = kinds[place]
    if kind == "open":
        inner, end = _chain(tokens, kinds, place + 1)
        if inner is None or kinds[end] != "close":
            return None, end
        return around("group", tokens[place].text, tokens[place : end + 1], inner), end + 1
    if kind == "name" and kinds[place + 1] == "open":
        return _call(tokens, kinds, place)
    if kind == "name" and kinds[place + 1 : place + 3] == ["compare", "name"]:
        return _joined("compare", tokens[place : place + 3]), place + 3
    return tokens[place] if kind in _UNITS else None, place + 1


def _call(tokens: list[Node], kinds: list[str], start: int) -> tuple[Node | None, int]:
    """An atom that the lexer left in pieces."""
    name, place = tokens[start], start + 2
    arguments = []
    while True:
        if kinds[place] == "plus" and kinds[place + 1] == "name":
            arguments.append(around("template", "+", tokens[place : place + 2], tokens[place + 1]))
            place += 2
        elif kinds[place] not in _TERMS:
            return None, place
        elif kinds[place + 1] in _SIGNS and kinds[place + 2] in _TERMS:
            arguments.append(_joined("arithmetic", tokens[place : place + 3]))
            place += 3
        else:
            arguments.append(tokens[place])
            place += 1
        if kinds[place] == "close":
            return around("call", name.text, [name, tokens[place]], name, *arguments), place + 1
        if kinds[place] != "comma":
            return None, place
        place += 1


def _joined(kind: str, three: list[Node]) -> Node:
    return around(kind, three[1].text, three, three[0], three[2])


def rule(parts: list[Node]) -> Node:
    """The statement that a chain makes, with its weight, period or factors."""
    if parts[0].kind == "chain" and parts[-1].kind != "period":
        *prefixes, last = parts[0].children
        if last.kind in _OPERANDS and all(p.kind == "star" for p in prefixes):
            return around("bare", last.text, parts, *parts)
        if len(parts) == 1 and not prefixes and _is_domain(last):
            return around("domain", last.children[0].text, parts, *last.children)
    return around("rule", "", parts, *parts)


def around(kind: str, text: str, parts: list[Node], *children: Node) -> Node:
    """A node that reaches from the first of `parts` to the last."""
    return Node(kind, text, parts[0].start, parts[-1].end, children)


def _is_domain(node: Node) -> bool:
    if node.text != "=" or node.kind not in ("compare", "enumeration"):
        return False
    name, value = node.children[:2]
    return name.kind == "name" and value.kind in ("number", "members")
