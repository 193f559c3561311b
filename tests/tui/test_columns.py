"""Answers are written a column at a time, and must read as if written a row at a time."""

import csv
import io
import json
import math

import numpy as np
import pytest

import lrcr
from lrcr.logspace import probability
from lrcr.results.columns import Columns
from lrcr.results.numbers import checked_text, logit_text, margin_text
from lrcr_tui import formats, output

MODEL = """p = 9 {Anna, "Zoë, \\"the\\" 猫", Bob}
Near(p, p)\nOn(p)\nSure(p)\nIdle(p)\nSure(Anna).
-0.3 Near(x, y)\n0.4 Near(x, y) ^ On(x) => On(y)"""
QUERY = ["Near", "On", "Sure", "Idle", "On(Anna) ^ On(Bob)", "Pr(On(Anna) | On(Bob))"]


@pytest.mark.parametrize("options", [{}, {"recover": "none"}, {"method": "sample", "samples": 300}])
def test_every_format_has_each_row(monkeypatch, options):
    monkeypatch.setattr("lrcr.results.result._ROWS_AT_ONCE", 5)
    model = lrcr.loads(MODEL, query=QUERY)
    result = lrcr.infer(model, **options)
    rows, whole = list(result.marginals), result.to_json()
    assert whole["marginals"] == [row.to_json() for row in rows]
    assert "".join(formats.result_as_json(result)) == json.dumps(whole) + "\n"
    _, *lines = csv.reader(io.StringIO("".join(formats.as_csv(result))))
    for line, row in zip(lines, whole["marginals"], strict=True):
        cells = ["" if each is None else str(each) for each in row.values()]
        assert line == [*cells[:6], cells[6].lower(), *cells[7:]]
    _, rule, *lines = "".join(formats.as_table(result, model)).splitlines()
    for line, row in zip(lines, rows, strict=False):
        cells = row.atom, row.constraint, f"{row.count:,}", row.p_text, row.error_text
        assert line.replace(" ", "").startswith(
            "".join([*cells, logit_text(row.logit, row.error)]).replace(" ", "")
        )
        assert output.width(line) <= len(rule)


def test_rows_count_as_alike_only_if_they_are_worded_alike():
    random, size = np.random.default_rng(0), 20_000
    logits = random.choice([0.01, 1, 8], size) * random.normal(size=size)
    errors = 10 ** random.uniform(-3, 0, size)
    # Some lie on the very boundaries between two wordings.
    errors[::3] = errors[::3].round(2)
    errors[::50], logits[::70], logits[::110] = math.nan, 0.0, math.inf
    p = probability(logits)
    p[::4] = (p[::4].round(2) + 0.005).clip(max=1)
    p[~(errors > 0)] = probability(logits[~(errors > 0)])
    first, same = Columns((), (), (), (), p, logits, np.zeros(size, int), errors).alike()
    known = [None if math.isnan(error) else error for error in errors.tolist()]
    worded = [
        (checked_text(*row), margin_text(row[2]), logit_text(*row[1:]), row[2] is None)
        for row in zip(p.tolist(), logits.tolist(), known, strict=True)
    ]
    assert worded == [worded[place] for place in first[same]] and len(first) < 0.8 * size
