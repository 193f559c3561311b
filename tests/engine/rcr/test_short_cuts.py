"""The quick looks at a large network give what a look at every piece gives."""

import random
from collections import Counter
from unittest.mock import patch

import pytest

import lrcr
from lrcr.budget import Budget, OutOfReach
from lrcr.exact import ordering
from lrcr.network.forced import FREE, propagate
from lrcr.network.shattering import shatter
from lrcr.network.variables import ground_components
from lrcr.rcr.recovery.glimpses import refuse_tangled, without_loops_seen
from lrcr.rcr.relaxation.repeats import repeating

RULES = """*Near(node, node)\nOn(node)\nUp(node)\n0.3 On(x)\n0.5 Near(x, y) ^ On(x) => On(y)
    0.2 Near(x, y) ^ On(x) ^ Up(y) => Up(x)"""


def network_of(links, rules=RULES):
    model = lrcr.loads(rules, evidence="".join(f"Near(N{x}, N{y})\n" for x, y in links))
    network = shatter(model)
    return model, network, propagate(network, Budget())


@pytest.fixture
def glimpsing(monkeypatch):
    monkeypatch.setattr("lrcr.tuning.FEWEST_PIECES_TO_GLIMPSE", 1)
    monkeypatch.setattr("lrcr.tuning.MANY_SCOPES", 1)
    monkeypatch.setattr("lrcr.tuning.GLIMPSES", 2)


@pytest.mark.parametrize("seed", range(5))
def test_sifting_keeps_every_piece_that_repeats_and_few_others(seed):
    chance = random.Random(seed)
    links = {(chance.randrange(40), chance.randrange(40)) for _ in range(200)}
    with patch("lrcr.tuning.CHUNK_ROWS", 37):
        _, network, forced = network_of(links, RULES + "\nOn(N1).\n!Up(N2).")
        found = set(repeating(network, forced).tolist())
    classes = network.edges.classes.tolist()
    atoms = [
        [classes[edge] for edge in edges if edge >= 0 and forced[classes[edge]] == FREE]
        for edges in network.pieces.edges.tolist()
    ]
    met = Counter(frozenset(own) for own in atoms if len(own) > 1)
    wanted = {
        piece
        for piece, own in enumerate(atoms)
        if len(own) > 1 and (len(set(own)) < len(own) or met[frozenset(own)] > 1)
    }
    assert wanted and wanted <= found and len(found - wanted) < len(atoms) / 10


def test_a_glimpse_shows_a_tangle_and_spares_a_tree(glimpsing):
    tangle = [(x, y) for x in range(70) for y in range(70) if x != y]
    tree = [(100 + number // 2, 100 + number) for number in range(1, 200)]
    model, network, forced = network_of(tangle + tree, RULES.rpartition("\n")[0])
    ground = ground_components(network, forced)[1]
    assert (ground.sum(), without_loops_seen(network, forced, ground).sum()) == (2, 1)
    with pytest.raises(OutOfReach, match="too tangled"):
        refuse_tangled(network, forced, 16)
    refuse_tangled(network, forced, 2**70)
    for row in lrcr.infer(model, time=0).query("On"):
        assert row.exact == (int(row.atom[4:-1]) >= 100)


def test_a_recovery_orders_only_the_components_that_it_touches(monkeypatch):
    monkeypatch.setattr("lrcr.tuning.FEWEST_TO_ORDER_APART", 0)
    monkeypatch.setattr(ordering, "_remembered", ordering._Orders())
    rings = [(10 * c + i, 10 * c + (i + k) % 7) for c in range(5) for i in range(7) for k in (1, 2)]
    model, _, _ = network_of(rings)
    session = lrcr.Session(model, method="rcr")
    *others, last = session.equivalences
    session.recover(others)
    with patch.object(ordering, "min_fill", wraps=ordering.min_fill) as min_fill:
        session.recover([last])
    assert min_fill.call_count == 1
    monkeypatch.setattr("lrcr.tuning.FEWEST_TO_ORDER_APART", 10**6)
    whole = lrcr.infer(model, recover="all")
    assert [row.p for row in session.result] == pytest.approx([row.p for row in whole], abs=1e-12)
