"""The same random models by sampling alone: `python -m tests.fuzz.samples FIRST COUNT`."""

import math
import sys

import lrcr
from tests.engine.support import sigmoid
from tests.fuzz.__main__ import main
from tests.fuzz.cases import Case
from tests.oracles.specs import text

#: A narrow mode of this weight can go unseen in so few samples.
_UNSEEN_MODE = 0.05


class Sampled(Case):
    def run(self):
        """A row may miss its 95% interval, but never by several times that."""
        if self.answer.log_z == -math.inf:
            return ["contradiction"]
        try:
            result = self._session(seconds=5, method="sample", samples=2000).solve()
        except lrcr.Interrupted:
            return ["out of time"]
        except lrcr.Error as error:
            return [self._refusal(error)]
        logits = self.logits | dict(
            zip(map(text, self.spec.queries), self.answer.queries, strict=True)
        )
        for row in result.marginals:
            for atom in row.atoms() if row.predicate else [row.atom]:
                gap = abs(row.p - sigmoid(logits[atom]))
                assert row.error is None or gap <= max(4 * row.error, _UNSEEN_MODE), (
                    row,
                    sigmoid(logits[atom]),
                )
        return ["unchecked" if result.accuracy.unchecked else "checked"]


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:3]), make=Sampled))
