"""Evidence that is read in runs is the evidence that is read line by line."""

import random
from unittest.mock import patch

import pytest

import lrcr
from lrcr.language.checking import runs

MODEL = "Knows(person, person)\nHas(word, person)\nOld(person)\n"
ARITIES = {"Knows": 2, "Has": 2, "Old": 1}
ODD = ['"a b"', '"a, b"', '"(c)"', '"P1"', '"why?!"', "É", "E\u0301", "a-b.c", "-7", " P2", "P3 "]


def lines(rng):
    for _ in range(8):
        name = rng.choice(list(ARITIES))
        for _ in range(rng.choice([1, 3, 30])):
            constants = [
                rng.choice(ODD) if rng.random() < 0.03 else f"P{rng.randrange(10**4)}"
                for _ in range(ARITIES[name] + (rng.random() < 0.002))
            ]
            sign = rng.choices(["", "!", "?", "1 ", "0.3 ", "  "], [40, 9, 2, 1, 0.2, 1])[0]
            end = rng.choices(["", " ", " // why", "\r", "\n"], [40, 1, 1, 1, 1])[0]
            yield f"{sign}{name}({rng.choice([',', ', ']).join(constants)}){end}"


def contents(text, **limits):
    with patch.multiple("lrcr.language.limits", **limits):
        try:
            model = lrcr.loads(MODEL, evidence=text)
        except lrcr.Error as error:
            return error.diagnostics
    facts = {
        name: [each.tolist() for each in (own.arguments, own.values, own.lines)]
        for name, own in model.evidence.items()
    }
    return facts, [domain.constants for domain in model.domains.values()], model.diagnostics


@pytest.mark.parametrize("seed", range(40))
def test_runs_equal_lines(seed):
    rng = random.Random(seed)
    text = "\n".join(lines(rng)) + rng.choice(["", "\n"])
    short = {"SHORTEST_RUN": rng.choice([1, 2, 5]), "RUN_CHARACTERS": rng.choice([30, 10**4])}
    assert contents(text, **short) == contents(text, SHORTEST_RUN=10**9)


def test_most_of_a_long_file_is_read_in_runs():
    text = "".join(f"{'!' * (i % 2)}Knows(P{i}, P{i + 1})\n" for i in range(5000))
    with patch.object(runs, "Run", wraps=runs.Run) as made:
        facts = lrcr.loads(MODEL, evidence=text + "Has(W, P0)").evidence["Knows"]
    assert [len(call.args[2]) for call in made.call_args_list] == [4000]
    assert facts.arguments[-1].tolist() == [4999, 5000] and facts.lines[-1] == 5000
    assert facts.values.tolist() == [1, 0] * 2500
