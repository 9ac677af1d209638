import hashlib
import json
from types import SimpleNamespace

import pytest

from kit.rig import Rig, wire_order
from lastgate.exchange._vocabulary.commands import Order
from lastgate.exchange._vocabulary.rules import Rules, Zone
from support import HOUR, at

SPAN = {"zone": "A", "contract": HOUR}


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path)


def capacity(zones, kw):
    return {"type": "capacity", "id": zones, "from": zones[0], "to": zones[1], "contract": HOUR, "kw": kw}


def test_public_feeds_show_no_name_no_private_id_and_no_hidden_size(rig):
    offer = {"type": "offer", "id": "secret-1", "offer": "secret-2", "direction": "up", "price_cents": 6000}
    public = []
    for login, message in [
        ("operator", [capacity("AB", 5000), {"type": "price", "id": "p", **SPAN, "day_ahead_cents": 4000}]),
        ("alice", wire_order("secret-3", kw=777_700, peak_kw=1000)),
        ("alice", {**offer, **SPAN, "kw": 9000, "exclusive": "secret-4", "unit": "secret-5"}),
        ("bob", wire_order("secret-6", "buy", 1500, zone="B")),
        ("guest", {"type": "snapshot", "topic": "public/#"}),
    ]:
        rig.send(login, message)
        public += rig.published
    rig.go_to("16:15")
    text = json.dumps([entry for entry in public + rig.published if entry[0].startswith("public/")])
    assert all(f'"{kind}"' in text for kind in ("book", "trades", "capacity", "prices", "offers", "market"))
    assert [word for word in ("alice", "bob", "secret", ": 777700", ": 776200") if word in text] == []
    [frozen] = rig.on("public/offers")[0]["lists"]
    assert frozen["offers"] == [
        {"zone": "A", "direction": "up", "price_cents": 6000, "kw": 9000, "exclusive": 1}
    ]
    assert (
        frozen["sha256"]
        == hashlib.sha256(json.dumps(frozen["offers"], separators=(",", ":")).encode()).hexdigest()
    )


def test_hub_to_hub_capacity_adds_up_parallel_paths_and_follows_trades_and_gates(tmp_path):
    rig = Rig(tmp_path, rules=Rules({zone: Zone(5) for zone in "ABC"}))

    def hubs(contract=HOUR):
        [entry] = [
            entry for entry in rig.on("public/capacity")[0]["contracts"] if entry["contract"] == contract
        ]
        return {room["from"] + room["to"]: room["kw"] for room in entry["hubs"]}

    rig.send("operator", [capacity("AB", 30_000), capacity("BC", 10_000), capacity("AC", 4000)])
    assert hubs() == {"AB": 30_000, "AC": 14_000, "BC": 10_000}
    rig.send("alice", [wire_order("s", kw=4000), wire_order("b", "buy", 4000, zone="C")])
    assert hubs() == hubs("QH-20240130-74")
    assert (hubs()["AC"], hubs()["CA"]) == (10_000, 4000)
    rig.go_to("16:00")
    assert hubs() == {}


def test_contracts_open_and_close_on_the_clock(rig):
    rig.go_to("14:00")
    [message] = rig.on("public/contracts/A")
    assert len(message["opened"]) == 24 * 7
    assert message["opened"][0]["gate_ms"] == at("22:00")
    assert "PH-20240130-17" in message["closed"]


def test_the_ticker_carries_statistics_and_takes_back_a_cancelled_trade(rig):
    rig.send("alice", [wire_order("s1", price_cents=4000), wire_order("s2", kw=3000, price_cents=5000)])
    rig.send("bob", wire_order("b", "buy", 4000, 5000))
    [statistics] = rig.on("public/trades/A")[0]["statistics"]
    assert [statistics[f"{name}_cents"] for name in ("last", "high", "low", "vwap")] == [
        5000,
        5000,
        4000,
        4750,
    ]
    rig.send("operator", {"type": "cancel_trade", "id": "x", "trade": 2})
    [message] = rig.on("public/trades/A")
    assert (message["cancelled"], message["statistics"][0]["high_cents"]) == ([2], 4000)


def test_no_price_is_published_before_its_time(rig):
    price = {"type": "price", "id": "p", "zone": "A", "contract": "PH-20240131-01"}
    rig.send("operator", {**price, "day_ahead_cents": 1, "balancing_cents": 2})
    for time, kinds in (
        ("13:59", []),
        ("14:00", ["day_ahead"]),
        ("23:59", []),
        ("2024-01-31T00:00Z", ["balancing"]),
    ):
        rig.go_to(time)
        assert [
            price["kind"] for message in rig.on("public/prices/A") for price in message["prices"]
        ] == kinds


def test_a_zone_name_is_one_topic_level_whatever_it_holds(tmp_path):
    rig = Rig(tmp_path, rules=Rules({"Sø/#. +": Zone()}))
    rig.send("alice", wire_order("s", zone="Sø/#. +"))
    assert rig.on(f"public/book/S%C3%B8%2F%23%2E%20%2B/{HOUR}")[0]["zone"] == "Sø/#. +"


def test_a_busy_book_goes_out_in_steps_and_a_crash_between_them_leaves_no_ghost(tmp_path):
    rig, topic = Rig(tmp_path), f"public/book/A/{HOUR}"
    rig.send("alice", wire_order("seen"))
    rig.now_s -= 0.019
    rig.send("alice", [{"type": "cancel", "id": "c", "order": "seen"}, wire_order("held")])
    assert rig.on(topic) == []
    rig.venue.journal.close()
    [book] = Rig(tmp_path).venue.sequencer.publisher.snapshots(topic)
    assert (book.seq, [order.number for order in book.orders]) == (2, [2])


def test_coupled_books_take_turns_when_time_is_short_but_a_snapshot_waits_for_none(tmp_path, monkeypatch):
    monkeypatch.setattr("lastgate.gateway._server.live.venue.time", SimpleNamespace(monotonic=lambda: 0))
    rig, names = Rig(tmp_path, turn_s=0), [f"PH-20240130-{hour}" for hour in (19, 20, 21, 22)]
    rig.send("operator", capacity("AB", 5000))
    for name in names:
        rig.venue.submit("alice", Order(name, "A", name, "sell", 4500, 1000))

    def books():
        return [topic.removeprefix("public/book/") for topic, _ in rig.published if "/book/" in topic]

    rig.cycle()
    assert books() == [f"A/{HOUR}", f"B/{HOUR}"]
    rig.cycle()
    assert books() == [f"A/{names[1]}"]
    rig.send("guest", {"type": "snapshot", "topic": "public/#"})
    assert books() == [f"A/{name}" for name in names[2:]]
    assert len([message for message in rig.arrays("public/snapshot") if message.get("orders")]) == 5
