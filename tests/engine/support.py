import math
import random
from pathlib import Path

import pytest
from hypothesis import strategies

import lrcr
from tests.oracles.specs import atom_text

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
DATA = ROOT / "tests" / "data"

generators = strategies.integers(0, 2**32).map(random.Random)


def example(name, size=None, **arguments):
    domain = "item" if name == "p_r" else "person"
    domains = None if size is None else {domain: size}
    return lrcr.load(EXAMPLES / f"{name}.mln", domains=domains, **arguments)


def load_spec(spec, **arguments):
    return lrcr.loads(spec.model_text(), evidence=spec.evidence_text(), dialect="home", **arguments)


def ground_logits(result):
    """From the lifted rows, so that their counts and members are checked too."""
    logits = {}
    for row in result.marginals:
        atoms = list(row.atoms())
        assert len(atoms) == row.count
        assert not logits.keys() & atoms
        logits.update(dict.fromkeys(atoms, row.logit))
    return logits


def assert_logits(result, expected, tolerance=1e-9):
    wanted = {atom_text(atom): logit for atom, logit in expected.items()}
    assert ground_logits(result) == pytest.approx(wanted, rel=tolerance, abs=tolerance)


def sigmoid(logit):
    return (1 + math.tanh(logit / 2)) / 2


def fault(call, *arguments, **options):
    """The first error that a call raises."""
    with pytest.raises(lrcr.Error) as caught:
        call(*arguments, **options)
    return next(each for each in caught.value.diagnostics if each.severity == "error")
