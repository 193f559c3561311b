"""Statements, spans, comments and recovery from faults."""

import random
from itertools import product

import pytest

from lrcr.language import limits
from lrcr.language.syntax import flat, grammar
from lrcr.language.syntax.document import Parser
from lrcr.language.syntax.nodes import Node
from lrcr.language.syntax.text import mask


def parse(text, **options):
    return Parser().document("m.mln", mask("m.mln", text, **options), "common")


def outline(text):
    return [(s.tree.kind, s.line, s.span().end_line) for s in parse(text).statements]


def test_every_node_has_its_span():
    (statement,) = parse("\n  2 A(x) /* é */ ^\n\t!B(f(y), Zoe\u0308)").statements
    names = [(n.text, statement.span(n)[1:]) for n in statement.tree.walk() if n.kind == "name"]
    assert names[1:] == [
        ("x", (2, 7, 2, 8)),
        ("B", (3, 3, 3, 4)),
        ("f", (3, 5, 3, 6)),
        ("y", (3, 7, 3, 8)),
        ("Zoë", (3, 11, 3, 15)),
    ]


def test_comments_are_kept_and_strings_are_not_comments():
    document = parse('A("//a") // b\n/* c\n d */ B # e')
    assert [(c.text, c.span[1:]) for c in document.comments] == [
        ("// b", (1, 10, 1, 14)),
        ("/* c\n d */", (2, 1, 3, 6)),
        ("# e", (3, 9, 3, 12)),
    ]
    assert [statement.tree.text for statement in document.statements] == ["A", "B"]


def test_block_comments_nest_on_request():
    assert parse("/* a /* b */ c */", nested=True).statements == ()
    assert "closing" in parse("A /* b").diagnostics[0].message


@pytest.mark.parametrize(
    "text",
    [
        "1 A(x) =>\n\n  B(x)",
        "1 A(x)\n  // why\n  v B(x)",
        "1 (A(x) ^ R(x,\n y\n))",
        "1.5\nA(x) v B(x)",
        "1 EXIST y\nR(x, y)",
        "t = {\nA,\nB\n}",
        "t = {1,\n2,\n3}",
    ],
)
def test_continued_lines(text):
    last = text.count("\n") + 1
    assert [entry[1:] for entry in outline(text + "\n2 C(x)")] == [(1, last), (last + 1, last + 1)]
    assert parse(text).diagnostics == ()


def test_several_hard_formulas_on_a_line():
    assert [s.span()[2::2] for s in parse("A(x). B(x) v C.").statements] == [(1, 6), (7, 16)]


@pytest.mark.parametrize(
    "broken", ["1 A(x) =>", "1 A(x", "1 (A(x) v", "t = {A,", "1 A(x,", '1 A("x']
)
@pytest.mark.parametrize("following", ["2 B(x)", "log(2) B(x) v C(x)", "u = {K}"])
def test_a_broken_statement_costs_only_itself(broken, following):
    (first, second) = outline(f"{broken}\n{following}")
    assert (first, second[1:]) == (("broken", 1, 1), (2, 2))
    assert second[0] != "broken"


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        ("1 A(x) ^", 8, "ends too soon"),
        ("1 (A(x) v B(x)", 3, "no closing ')'"),
        ("1 A(x))", 7, "closes nothing"),
        ("1 A(x) B(x)", 8, "expected a connective"),
        ("1 A(x) ^ ^ B(x)", 10, "expected a formula"),
        ("1 A(x) V B(x)", 8, "write 'v'"),
        ("1 A(x) && B(x)", 8, "write '^'"),
        ("1 A('K')", 5, "double quotes"),
        ("1 A(x) ⊕ B(x)", 8, "CIRCLED PLUS"),
        ("t = {A B}", 8, "expected ','"),
        ("#include", 1, '#include "file"'),
    ],
)
def test_messages(text, column, words):
    (error,) = parse(text).diagnostics
    assert (error.span.column, words in error.message) == (column, True)


def test_a_flat_statement_has_the_grammars_tree():
    kinds = "weight period call name not star question quantifier connective comma"
    words = [(kind, "A") for kind in f"{kinds} number members factor".split()]
    words += [("compare", "="), ("compare", "<")]
    read = set()
    for row in (row for length in range(6) for row in product(words, repeat=length)):
        # There are too many rows of five to try them all.
        if len(row) == 5 and row[0][0] not in ("weight", "name"):
            continue
        tokens = [Node(*word, place, place + 1) for place, word in enumerate(row)]
        if tree := flat.parse(tokens):
            assert tree == grammar.parse(tokens)
            read.add(tree.kind)
    assert read == {"rule", "bare", "domain"}


def test_brackets_and_sums_have_the_grammars_tree():
    rng, read = random.Random(0), set()
    terms = ["name", "number", "string", "plus name", "name plus number", "name minus name"]

    def operand(depth):
        arguments = " comma ".join(rng.choices(terms, k=rng.randint(1, 3)))
        plain = ["call", "name", "name compare name", f"name open {arguments} close"]
        inner = f"open {chain(depth - 1)} close" if depth and rng.random() < 0.4 else None
        return rng.choice(["", "", "not ", "quantifier not "]) + (inner or rng.choice(plain))

    def chain(depth):
        joint = rng.choice([" connective ", " comma "])
        return joint.join(operand(depth) for _ in range(rng.randint(1, 3)))

    for _ in range(3000):
        kinds = (rng.choice(["", "weight "]) + chain(2) + rng.choice(["", " period"])).split()
        # Half are broken, or mean something else.
        if damaged := rng.random() < 0.5:
            place, stray = rng.randrange(len(kinds)), rng.choice([*kinds, "star", "factor"])
            kinds[place : place + rng.randint(0, 1)] = [stray] * rng.randint(0, 1)
        tokens = [Node(kind, "A", place, place + 1) for place, kind in enumerate(kinds)]
        if tree := flat.parse(tokens):
            assert tree == grammar.parse(tokens)
            read.update(node.kind for node in tree.walk())
        assert tree or damaged or len(tokens) > limits.NESTING
    assert read >= {"group", "arithmetic", "template", "compare"}
