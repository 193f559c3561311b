"""Merged joins, chunks and the quicker look-ups give the network that the plain path does."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

import lrcr
from lrcr import arrays
from lrcr.network.shattering import shatter
from tests.engine.support import assert_logits, fault, generators, load_spec
from tests.fuzz.thresholds import moved
from tests.oracles import tensors
from tests.oracles.specs import DOMAIN_OF, NAMES, free_variables, random_spec

PLAIN = {
    "tuning.FEWEST_TO_MERGE": math.inf,
    "tuning.MANY_KEYS": math.inf,
    "tuning.DENSE_KEYS": 0,
    "tuning.SMALL_GRID": 0,
}
MERGED = {"tuning.FEWEST_TO_MERGE": 0}


def variant(rng, spec, formula, named):
    """With a constant drawn anew for each constant, and for the variables that are `named`."""

    def term(old):
        if old in DOMAIN_OF and old not in named:
            return old
        domain = DOMAIN_OF.get(old) or next(name for name in NAMES if old in NAMES[name])
        return rng.choice(spec.members(domain))

    kind, *parts = formula
    if kind == "atom":
        return kind, parts[0], tuple(map(term, parts[1]))
    if kind == "equal":
        return kind, *(term(part) if place else part for place, part in enumerate(parts))
    if kind in ("exists", "forall"):
        return kind, parts[0], variant(rng, spec, parts[1], named - {parts[0]})
    return kind, *(variant(rng, spec, part, named) for part in parts)


def compared(formula):
    """The terms of its equalities, which need an atom to give them a domain."""
    kind, *parts = formula
    if kind in ("atom", "equal"):
        return set(parts) if kind == "equal" else set()
    return {term for part in parts if isinstance(part, tuple) for term in compared(part)}


def learnt_spec(rng):
    spec, formulas = random_spec(rng), []
    for weight, formula in spec.formulas:
        named = {name for name in free_variables(formula) if rng.random() < 0.5}
        named -= compared(formula)
        for _ in range(rng.randint(1, 4)):
            own = None if weight is None else round(rng.uniform(-2, 2), 2)
            formulas.append((own, variant(rng, spec, formula, named)))
    rng.shuffle(formulas)
    return replace(spec, formulas=formulas)


def contents(model, thresholds):
    with moved(thresholds):
        try:
            network = shatter(model)
        except lrcr.Error as error:
            return error.diagnostics[0].code
    pieces, edges, classes = network.pieces, network.edges, network.classes
    columns = (
        *(pieces.rules, pieces.rows, pieces.counts, pieces.formulas, pieces.edges),
        *(edges.pieces, edges.classes, edges.occurrences, classes.counts, network.settled),
        *(tuples.keys() for tuples in (*pieces.tuples, *classes.tuples)),
        *(pieces.tables[number] for number in pieces.table_ids),
    )
    patterns = [edges.patterns[number] for number in edges.pattern_ids]
    return [each.tolist() for each in columns], patterns, classes.predicates, network.free_atoms


@settings(max_examples=150, deadline=None)
@given(generators)
def test_the_network_is_the_same_number_for_number(rng):
    model = load_spec(learnt_spec(rng))
    other = {
        **MERGED,
        "tuning.CHUNK_ROWS": rng.choice([1, 5, 10**6]),
        "tuning.MANY_KEYS": rng.choice([0, math.inf]),
        "tuning.DENSE_KEYS": rng.choice([0, 50]),
        "tuning.SMALL_GRID": rng.choice([0, 10**6]),
    }
    assert contents(model, other) == contents(model, PLAIN)


@settings(max_examples=40, deadline=None)
@given(generators)
def test_merged_formulas_against_enumeration(rng):
    spec = learnt_spec(rng)
    answer = tensors.solve(spec)
    open_ = [name for name in spec.predicates if name not in spec.closed]
    with moved(MERGED):
        if answer.log_z == -math.inf:
            assert fault(lrcr.infer, load_spec(spec, open=open_)).code == "contradiction"
            return
        result = lrcr.infer(load_spec(spec, open=open_), recover="all")
    assert result.log_z == pytest.approx(answer.log_z, abs=1e-8)
    assert_logits(result, answer.logits, 1e-7)


def test_the_variant_that_evidence_breaks_is_the_one_named():
    rules = "".join(f"Has(W{i}, p) => Long(p).\n" for i in range(20))
    model = lrcr.loads(f"*Has(word, page)\nLong(page)\n{rules}", evidence="Has(W13, A)\n!Long(A)")
    error = fault(lrcr.infer, model)
    assert error.span.line == 16 and "formula 14 for p = A: Has(W13,A) is true" in error.message


@pytest.mark.parametrize(("many", "dense"), [(0, 0), (0, 10**6), (math.inf, 0)])
@pytest.mark.parametrize("largest", [3, 40, 2**31 - 1])
def test_sorting_and_looking_up_rows_of_32_bits(many, dense, largest):
    rng = np.random.default_rng(largest)
    values = np.array([-1, 0, 1, largest // 2, largest], np.int32)
    table, wanted = rng.choice(values, (60, 3)), rng.choice(values, (90, 3))
    rows = table.tolist()
    with moved({"tuning.MANY_KEYS": many, "tuning.DENSE_KEYS": dense}):
        first, numbers = arrays.unique_rows(table)
        found = arrays.find(table, wanted)
        order, start, count = arrays.matches(table, wanted)
    different = sorted(map(list, set(map(tuple, rows))))
    assert first.tolist() == list(map(rows.index, different))
    assert numbers.tolist() == list(map(different.index, rows))
    for place, row in enumerate(wanted.tolist()):
        equal = [number for number, own in enumerate(rows) if own == row]
        assert found[place] == (equal[0] if equal else -1)
        assert order[start[place] :][: count[place]].tolist() == equal


@settings(max_examples=60, deadline=None)
@given(generators)
def test_components_in_chunks(rng):
    try:
        network = shatter(load_spec(learnt_spec(rng)), ground=True)
    except lrcr.Error:
        return
    edges, size = network.edges, len(network.classes)
    linked = np.array([rng.random() < 0.4 for _ in range(len(edges))], bool)
    ends = edges.classes[linked], size + edges.pieces[linked]
    with moved({"tuning.CHUNK_ROWS": 2}):
        labels = network.components(linked)
    assert labels.tolist() == arrays.components(size + len(network.pieces), *ends).tolist()


@settings(max_examples=40, deadline=None)
@given(generators)
def test_the_piece_of_an_equivalence_is_found_without_listing_all(rng):
    try:
        network = shatter(load_spec(learnt_spec(rng)), ground=True)
    except lrcr.Error:
        return
    with moved({"tuning.CHUNK_ROWS": 4}):
        for number in range(network.edges.equivalences):
            assert number in network.pieces.edges[network.piece_of(number)]
            vars(network.edges).pop("pieces", None)
