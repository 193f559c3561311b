"""Every constant that chooses a path through the engine, with values that choose the other."""

import math
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

#: Each entry is one choice among alternatives, and each alternative sets one or more constants.
OTHER_SIDES = [
    [{"tuning.LARGE_BLOCK": size} for size in (1, 1, 2)],
    [{"tuning.WIDEST_RULE": 12, "tuning.WIDEST_HELPER": 6}],
    [{"tuning.MOST_GUARDS": 1}],
    [{"tuning.MOST_INDEXED": 0}],
    [{"tuning.SURVEY_SHARE": 0, "tuning.SURVEYED_ROWS": 2, "tuning.FEWEST_SURVEYED_ROWS": 1}],
    [{"tuning.SMALL_GRID": 0, "tuning.DENSE_KEYS": 0}],
    [{"tuning.CHUNK_ROWS": rows} for rows in (3, 16)],
    [{"tuning.MANY_KEYS": 0, "tuning.DENSE_KEYS": share} for share in (0, 50)],
    [{"tuning.FEWEST_TO_MERGE": 0}],
    [{"tuning.SMALL_PRODUCT": size} for size in (0, 4)],
    [{"tuning.CHEAP_TABLE": 2}],
    [{"tuning.MOST_COPIES": 0}],
    [{"tuning.PRUNE_ABOVE": 0, "tuning.LEAF_VOLUME": n} for n in (1, 64)],
    [{"tuning.MOST_CELL_TUPLES": 4}],
    [{"tuning.CHEAP_PLAN": 0}],
    [{"exact.plan.POLICIES": order} for order in (("keep", "sum"), ("split", "sum"))],
    [{"tuning.CHUNK_ENTRIES": 64, "tuning.KEPT_ENTRIES": 128}],
    [{"tuning.MOST_IN_DOUBLES": 0}],
    [{"tuning.MANY_SUMS": 0}],
    [{"tuning.FEW_TERMS": size} for size in (0, math.inf)],
    [{"tuning.MILD_WEIGHT": weight} for weight in (0, 20)],
    [{"tuning.BATCH_ENTRIES": 64}],
    [{"tuning.MANY_SCOPES": 1}],
    [{"tuning.FEWEST_EDGES_TO_COLOUR": 1, "tuning.MOST_LEFT_BY_COLOURS": 1}],
    [{"tuning.MOST_COLOUR_ROUNDS": 1}],
    [{"tuning.MOST_SPELLED_OUT": 0}],
    [{"tuning.MOST_CELL_ENTRIES": 16}],
    [{"tuning.MOST_PRUNED_CELLS": 2}, {"tuning.MOST_PRUNED_CONTEXTS": 1}],
    [{"tuning.SEARCH_ENTRIES": 50}],
    [{"tuning.LEAF_SHARE": 0.9}],
    [{"tuning.MOST_PEELINGS": 1}],
    [{"tuning.MOST_PIECES_AS_BOOLEAN": 0}],
    [{"tuning.LEAPS_TO_CERTAINTY": (3, 9), "tuning.NEARLY_CERTAIN": 2}],
    [{"tuning.FREE_TABLE": 2}, {"tuning.COMPONENT_TABLES": (4,)}, {"tuning.MOST_IN_COMPONENT": 1}],
    [{"tuning.MODES_APART": 0.01, "tuning.MOST_MIXED_COMPONENTS": n} for n in (1, 16)],
    [{"tuning.PLAIN_RANGE": 0}],
    [{"tuning.MOST_TIED_TABLES": 0}],
    [{"tuning.MANY_PIECES": 1}],
    [{"tuning.FEWEST_LEAVES": leaves} for leaves in (1, 1, 10**6)],
    [{"tuning.LARGEST_SPREAD_WEIGHT": 0}],
    [{"tuning.MANY_GROUNDINGS": 1}],
    [{"tuning.ALWAYS_SPELLED_OUT": 0}],
    [{"tuning.MOST_TRACKED": 0}],
    [{"tuning.MANY_WEIGHTS": 1, "tuning.PLAIN_DIFFERENCE": least} for least in (0.1, 100)],
    [{"tuning.SHORTEST_RUN": 1}],
    [{"tuning.FEWEST_TREE_EDGES": 0}],
    [{"tuning.FEWEST_HELPER_EDGES": 0, "tuning.MANY_ROWS": rows} for rows in (0, 100)],
    [
        {"tuning.FEWEST_EDGES_TO_COMPILE": 0, "tuning.MOST_TRACKED": tracked, **others}
        for tracked in (0, 0, math.inf)
        for others in (
            {"tuning.LANE_PIECES": 4, "tuning.BLOCK_PIECES": 3},
            {"tuning.MOST_MOMENTUM": 0.3, "tuning.FRESH_TOTALS": 2},
            {"tuning.PASS_WINDOW": 2, "tuning.PASS_PROGRESS": 0.01},
            {"tuning.PASS_WINDOW": 2, "tuning.FOCUS_SHARE": 1, "tuning.FOCUS_UNREST": 0},
            {"tuning.PASS_WINDOW": 1, "tuning.PASS_PROGRESS": 0, "tuning.PASSES_ASTRAY": 0},
        )
    ],
    [{"tuning.FEW_GROUPS": 1}],
    [{"tuning.FEWEST_PIECES_TO_GLIMPSE": 1, "tuning.GLIMPSES": count} for count in (1, 2)],
    [{"tuning.KNOT_WORLDS": worlds, "tuning.FEWEST_LEAVES": 1} for worlds in (1, 64, 1024)],
    [{"tuning.FEWEST_TO_ORDER_APART": 0}],
    [{"tuning.SHARED_MATRIX": 2}, {"tuning.MOST_INVERTED_ATOMS": 2}],
]


def draw(rng):
    """Nothing for a third of the cases, and some of the other sides for the rest."""
    share = rng.choice([0, 0.25, 0.6])
    chosen = [rng.choice(alternatives) for alternatives in OTHER_SIDES if rng.random() < share]
    return {name: value for alternative in chosen for name, value in alternative.items()}


@contextmanager
def moved(values):
    with ExitStack() as stack:
        for name, value in values.items():
            stack.enter_context(patch(f"lrcr.{name}", value))
        yield
