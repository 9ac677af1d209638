from itertools import combinations
from random import Random

import pytest

import busy_day
from lastgate.exchange._grid import hub_to_hub
from lastgate.exchange._grid.network import Network
from lastgate.exchange._vocabulary.units import NEVER


def network_of(hubs, borders):
    exits = [[] for _ in range(hubs)]
    for number, (a, b) in enumerate(borders):
        exits[a].append((b, 2 * number))
        exits[b].append((a, 2 * number + 1))
    network = Network(exits)
    network.grow(2 * len(borders))
    return network


@pytest.mark.parametrize("most_cuts", [hub_to_hub.MOST_CUTS, 0], ids=["cuts", "flows"])
def test_it_is_what_one_large_order_could_route(most_cuts, monkeypatch):
    monkeypatch.setattr(hub_to_hub, "MOST_CUTS", most_cuts)
    for seed in range(60):
        chance = Random(seed)
        hubs = chance.randint(2, 9)
        pairs = list(combinations(range(hubs), 2))
        network = network_of(hubs, chance.sample(pairs, chance.randint(1, min(14, len(pairs)))))
        for edge in range(len(network.room_kw)):
            network.set_room(edge, chance.choice([0, 100 * chance.randrange(50), 10**9]))
        found = hub_to_hub.HubToHub(network.exits)
        flows_kw = dict(zip(found.pairs, found.flows_kw(network.room_kw), strict=True))
        for a, b in pairs:
            for pair in (a, b), (b, a):
                assert flows_kw.get(pair, 0) == network.route(*pair, NEVER)[0]


def test_a_sparse_grid_has_few_cuts_and_a_dense_one_is_not_searched_to_the_end():
    nordic = [map(busy_day.ZONES.index, border.split("-")) for border in busy_day.BORDERS.split()]
    assert len(hub_to_hub.HubToHub(network_of(16, nordic).exits)._crosses) == 536
    dense = network_of(30, list(combinations(range(30), 2)))
    assert set(hub_to_hub.HubToHub(dense.exits).flows_kw([100] * len(dense.room_kw))) == {2900}
