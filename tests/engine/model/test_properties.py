"""Printing and parsing agree, and no text raises anything but a diagnostic."""

from hypothesis import given, settings
from hypothesis import strategies as st

import lrcr
from lrcr.model import format_expression, logic
from lrcr.model.analysis import analyse
from lrcr.model.dialects import DIALECTS
from lrcr.model.formatting import format_text
from lrcr.model.writing import format_model
from tests.engine.model.support import meaning

HEAD = 't = {K, 7, "a b"}\nRain\nA(t)\nv(t, t)\n'

variables = st.sampled_from([logic.Variable(name, "t") for name in ("x", "y'", "v")])
terms = variables | st.sampled_from([logic.Constant(name, "t") for name in ("K", "7", '"a b"')])
leaves = st.one_of(
    st.just(logic.Atom("Rain")),
    st.builds(logic.Atom, st.just("A"), st.tuples(terms)),
    st.builds(logic.Atom, st.just("v"), st.tuples(terms, terms)),
    st.builds(logic.Equal, variables, terms),
    st.builds(logic.Equal, terms, variables),
)


def compounds(inner):
    several = st.lists(inner, min_size=2, max_size=3).map(tuple)
    bound = st.lists(variables, min_size=1, max_size=2, unique=True).map(tuple)
    return st.one_of(
        st.builds(logic.Not, inner),
        *(st.builds(kind, several) for kind in (logic.And, logic.Or)),
        *(st.builds(kind, inner, inner) for kind in (logic.Implies, logic.Iff)),
        *(st.builds(kind, bound, inner) for kind in (logic.Exists, logic.Forall)),
    )


expressions = st.recursive(leaves, compounds, max_leaves=8)
weights = st.none() | st.floats(allow_nan=False, allow_infinity=False)


@settings(max_examples=200)
@given(expressions, weights)
def test_print_then_parse(body, weight):
    printed = format_expression(body)
    text = HEAD + (f"{printed}." if weight is None else f"{weight!r} {printed}")
    model = lrcr.loads(text, dialect="home")
    assert [(f.weight, f.body) for f in model.formulas] == [(weight, body)]
    assert meaning(lrcr.loads(format_text(text), dialect="home")) == meaning(model)


WORDS = (
    "A(x) v(x,y) A(K) A(+x) A(?x) A( Rain t x y K f(x) 1 -2 0.5 1e3 log(2) $w EXIST FORALL ∀"
    ' v ^ => <=> <= = != < ! * + ++ - / ? | , . : ( ) [ ] { } ... " "s" // /* */ # #unique{+x}'
    " #evidence #fuzzy #include domain predicate if then else and ExactlyOne é \\exists_{=1}"
)
soup = st.lists(st.sampled_from([*WORDS.split(), *"     \n\n"]), max_size=14).map("".join)
texts = soup | st.text(max_size=20)


@settings(max_examples=300)
@given(st.sampled_from(["", HEAD]), texts, texts, texts, st.sampled_from([None, *DIALECTS]))
def test_any_text_gives_located_diagnostics(head, text, evidence, query, dialect):
    def read(path):
        return evidence

    analysis = analyse("m", head + text, evidence="e.db", query=query, dialect=dialect, read=read)
    for diagnostic in analysis.diagnostics:
        lines = analysis.sources[diagnostic.span.file].split("\n")
        assert 1 <= diagnostic.span.column <= len(lines[diagnostic.span.line - 1]) + 1
    for file in analysis.sources:
        assert all(o.span.file == file for o in analysis.occurrences(file))
    if analysis.model:
        assert lrcr.loads(format_model(analysis.model)).dialect == "home"


@settings(max_examples=200)
@given(texts, st.sampled_from(["m.mln", "e.db"]))
def test_formatting_any_text_twice_changes_nothing_more(text, name):
    once = format_text(text, name)
    assert format_text(once, name) == once
