"""Variable elimination over many-valued variables, in plain probabilities."""

import numpy as np


def product(factors, keep):
    """Multiply (variables, table) pairs, and sum out all but `keep`."""
    scope, total = (), np.ones(())
    for variables, table in factors:
        wider = tuple(dict.fromkeys(scope + variables))
        axes = [[wider.index(name) for name in names] for names in (scope, variables, wider)]
        scope, total = wider, np.einsum(total, axes[0], table, axes[1], axes[2])
    total = np.einsum(total, range(len(scope)), [scope.index(name) for name in keep])
    return tuple(keep), total / total.sum()


def marginals(factors):
    by_scope = {}
    for factor in factors:
        by_scope.setdefault(tuple(sorted(factor[0])), []).append(factor)
    merged = [product(some, scope) for scope, some in by_scope.items()]
    result = {}
    for wanted in {name for scope in by_scope for name in scope}:
        left = merged
        while others := {name for scope, _ in left for name in scope} - {wanted}:
            near = {n: {m for scope, _ in left if n in scope for m in scope} for n in others}
            name = min(sorted(others), key=lambda each: len(near[each]))
            summed = product(
                [each for each in left if name in each[0]], sorted(near[name] - {name})
            )
            left = [*(each for each in left if name not in each[0]), summed]
        result[wanted] = product(left, [wanted])[1].tolist()
    return result
