"""`lastgate cluster`, and what a cluster's folders refuse."""

import json

import pytest

from kit.cluster import node_flags
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.gateway._server.cluster import Node, changing_logins, found
from lastgate.gateway._server.cluster.plan import NODES, read_plan
from lastgate.gateway._server.live import Settings
from lastgate.gateway._server.store import add_member, edit_logins
from lastgate.gateway._server.store.files import lock
from lastgate.gateway._shared.wire import Address
from lastgate.tools._folder import load
from support import lastgate, market_folder

HERE = [("127.0.0.1", port) for port in (1883, 1884, 1885)]
APART = [(f"{name}.example", 1883) for name in "abc"]


@pytest.fixture
def market(tmp_path):
    return load(market_folder(tmp_path / "market"))


def test_each_node_gets_a_private_folder_and_the_credentials_list_all_three(tmp_path, market):
    state = tmp_path / "state"
    done = lastgate("cluster", tmp_path / "market", "--state", state, *node_flags())
    assert [line.split()[-1] for line in done.stdout.splitlines()[1:4]] == [str(state / n) for n in NODES]
    assert list(Address.parse(str(state / "credentials/bob")).nodes) == read_plan(state).places
    assert [read_plan(state / node).node for node in NODES] == list(NODES)
    assert {path.stat().st_mode & 0o777 for path in state.rglob("cluster.json")} == {0o600}


def test_routes_on_other_machines_start_at_6222(tmp_path, market):
    found(market, Settings(state=tmp_path, allow_plaintext=True), APART, [])
    assert read_plan(tmp_path).routes == [("a.example", 6222), ("b.example", 6223), ("c.example", 6224)]


@pytest.mark.parametrize(
    ("places", "routes", "cause"),
    [
        (HERE[:2], [], "three nodes"),
        (HERE, HERE[:1], "three nodes"),
        ([*HERE[:2], HERE[0]], [], "given twice"),
        (HERE, HERE, "given twice"),
        ([*HERE[:2], APART[0]], [], "cannot be reached"),
        ([*APART[:2], ("0.0.0.0", 1883)], [], "no address"),
        (APART, [], "unencrypted"),
    ],
)
def test_nodes_that_cannot_make_a_cluster_are_refused(tmp_path, market, places, routes, cause):
    with pytest.raises(BadInput, match=cause):
        found(market, Settings(state=tmp_path / "state"), places, routes)
    assert not list((tmp_path / "state").glob("*.json"))


def test_a_state_that_is_being_served_stays_single(tmp_path, market):
    with lock(tmp_path), pytest.raises(BadInput, match="another server is running"):
        found(market, Settings(state=tmp_path), HERE, [])


def test_a_clusters_folders_are_not_taken_for_a_single_servers(tmp_path, market):
    settings = Settings(state=tmp_path)
    [node, *_] = found(market, settings, HERE, [])
    assert found(market, settings, [], []) == []
    for attempt, cause in (
        (lambda: found(market, settings, APART, []), "a cluster with other nodes"),
        (lambda: found(market, Settings(state=node), HERE, []), "is node-1 of a cluster already"),
        (lambda: Node(market, settings), "serve a node"),
        (lambda: edit_logins(node).__enter__(), "belongs to a cluster"),
        (lambda: add_member(node, "carol", True, changing_logins), "only while it runs"),
    ):
        with pytest.raises(BadInput, match=cause):
            attempt()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 2, "places": 0}, "upgrade it"),
        ({"node": "node-4"}, "its nodes are"),
        ({"secret": 1}, "secret"),
    ],
)
def test_a_plan_that_is_damaged_or_newer_is_refused(tmp_path, market, change, cause):
    found(market, Settings(state=tmp_path), HERE, [])
    path = tmp_path / "cluster.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(BadInput, match=cause):
        read_plan(tmp_path)
