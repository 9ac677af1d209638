"""One member's snapshot or flood harms no other. How little it delays them is in benchmarks/crowding.py."""

import asyncio
import json
import resource
import signal
from random import Random

import pytest

from kit.brokers import plain
from kit.hand import order
from kit.processes import on_linux
from kit.rig import Rig, wire_order
from lastgate.exchange._vocabulary.events import Accepted, Rejected
from lastgate.exchange._vocabulary.rules import Rules, Zone
from lastgate.gateway._member.mqtt.connection import Connection
from lastgate.gateway._member.session import Session
from lastgate.gateway._server.live import Server, Settings, paced_snapshots
from lastgate.gateway._shared.mqtt import link
from lastgate.gateway._shared.wire import Address, pieces, topics
from lastgate.gateway._shared.wire.codec import encode
from lastgate.gateway._shared.wire.messages import MarketInfo
from lastgate.gateway._shared.wire.topics import ROOT
from lastgate.tools._folder import load
from support import HOUR, START, Served, at, market_folder, until

PART = 2000
CONTRACTS = [f"PH-20240130-{n}" for n in range(15, 25)]
EVERYTHING = {"type": "snapshot", "topic": "public/#", "reply": "r"}


@pytest.fixture
def rig(tmp_path, monkeypatch):
    """A market that takes some fifty turns to send, at a pace made small to match."""
    for module in pieces, paced_snapshots:
        monkeypatch.setattr(module, "PART_BYTES", PART)
    monkeypatch.setattr(paced_snapshots, "_BYTES_A_TURN", PART)
    rig = Rig(tmp_path)
    rig.send(
        "alice", [wire_order(f"å{n}", zone="AB"[n % 2], contract=CONTRACTS[n // 80]) for n in range(800)]
    )
    span = {"zone": "A", "start_ms": at("09:00"), "end_ms": at("11:00"), "direction": "up", "kw": 100}
    rig.send(
        "bob",
        [{"type": "offer", "id": f"o{n}", "offer": f"o{n}", "price_cents": n, **span} for n in range(90)],
    )
    rig.go_to("09:30")
    return rig


def join(rig, login, loss=0.0, zones=None):
    """Bob trades in every turn meanwhile. Returns the session, its requests and the parts' sizes."""
    asked, sizes, chance = [], [], Random(1)

    def send(payload):
        asked.append(json.loads(payload))
        rig.venue.intake.put(login, payload)

    session = Session(login, "s", send, zones)
    for turn in range(3000):
        session.tick(rig.now_s)
        was_ready = session.is_ready
        hit = wire_order(f"b{turn}", "buy", 100, zone=chance.choice("AB"), contract=chance.choice(CONTRACTS))
        rig.venue.intake.put("bob", encode(hit))
        rig.cycle(beat=turn % 25 == 0)
        assert rig.arrays("out/bob")[0]["id"] == f"b{turn}", "answered in the same turn"
        for topic, message in rig.published:
            is_part = topic == "public/snapshot/s"
            sizes += [len(encode(message))] * is_part
            is_lost = is_part and chance.random() < loss
            if not is_lost and any(topics.matches(wanted, topic) for wanted in session.topics):
                session.receive(topic, encode(message), rig.now_s)
        if was_ready:
            return session, asked, sizes
    raise AssertionError("it never joined")


def assert_mirrors(rig, session, pattern="public/book/#"):
    publisher, mirror = rig.venue.sequencer.publisher, session.mirror
    for book in publisher.snapshots(pattern):
        assert mirror.side(book.zone, book.contract, "sell") == [o for o in book.orders if o.side == "sell"]
    [offers] = publisher.snapshots(topics.OFFERS)
    assert list(mirror.frozen_by_start.values()) == offers.lists
    assert [len(frozen.offers) for frozen in offers.lists][-2:] == [90, 90]


def test_a_session_asks_once_and_gets_bounded_parts_while_others_trade(rig):
    session, asked, sizes = join(rig, "alice")
    assert [request["feeds"][0] for request in asked] == ["public/market", "out"]
    assert len(sizes) > 25 and max(sizes) < 3 * PART
    assert_mirrors(rig, session)
    assert (
        session.account.orders.keys() == rig.venue.sequencer.engine.exchange.accounts["alice"].orders.keys()
    )


def test_where_parts_are_lost_it_asks_for_those_feeds_alone(rig):
    session, asked, _ = join(rig, "guest", loss=0.1)
    assert len(asked) > 1 and not any(topics.is_wild(feed) for feed in asked[-1]["feeds"])
    assert_mirrors(rig, session)


def test_it_is_sent_no_book_of_a_zone_that_it_does_not_follow(rig):
    session, _, sizes = join(rig, "guest", zones=["A"])
    assert_mirrors(rig, session, "public/book/A/+")
    assert not session.mirror.books["B"]
    assert sum(sizes) < 0.8 * len(encode(answer_to(rig, "guest", EVERYTHING)))


def answer_to(rig, login, request, again=()):
    """The messages up to the status, as a client of the first release gets them. It keeps asking."""
    rig.send(login, request)
    messages = rig.arrays("public/snapshot/r")
    while not messages or messages[-1]["type"] != "status":
        assert not rig.arrays(f"out/{login}")
        rig.send(login, [request, *again])
        messages += rig.arrays("public/snapshot/r")
    return messages


def test_the_first_releases_request_gets_whole_feeds_once_and_then_its_account(rig, monkeypatch):
    monkeypatch.setattr(paced_snapshots, "_MOST_OFFERS", 100)
    again = {**EVERYTHING, "topic": "public/offers"}, {"type": "snapshot"}
    messages = answer_to(rig, "alice", EVERYTHING, again)
    own = rig.arrays("out/alice")
    for _ in range(20):
        rig.cycle()
        own += rig.arrays("out/alice")
        assert not rig.on("public/snapshot/r")
    assert [(event["type"], len(event["orders"])) for event in own] == [("account", 800)]
    assert messages[0]["type"] == "market"
    assert [len(m["orders"]) for m in messages if m["type"] == "book"] == [40] * 20
    assert [[len(f["offers"]) for f in m["lists"]] for m in messages if m["type"] == "offers"][-2:] == [
        [90]
    ] * 2
    assert rig.send("alice", wire_order("next"))[0]["type"] == "accepted"


def test_its_account_waits_no_longer_than_such_a_client_does(rig):
    assert rig.send("alice", [EVERYTHING, {"type": "snapshot"}]) == []
    rig.now_s += 6
    rig.cycle()
    assert [event["type"] for event in rig.arrays("out/alice")] == ["account"]


def test_one_that_asks_without_end_gets_its_pace_and_no_more(rig, monkeypatch):
    monkeypatch.setattr(paced_snapshots, "_LASTING_BYTES_A_SECOND", 10_000)
    monkeypatch.setattr(paced_snapshots, "_BURST_S", 1)
    sent = 0
    for turn in range(200):  # four seconds
        rig.send("guest", {**EVERYTHING, "reply": f"r{turn}"})
        sent += sum(len(encode(message)) for topic, message in rig.published if "snapshot" in topic)
    assert 10_000 < sent < 50_000 + 3 * PART
    rig.send("bob", {**EVERYTHING, "topic": "public/contracts/A"})
    assert rig.on("public/snapshot/r")


@pytest.mark.parametrize(
    "fields",
    [{"feeds": ["out", "public/#"]}, {"feeds": ["public/#"], "topic": "public/#"}, {"feeds": ["in/+"]}],
)
def test_feeds_that_cannot_be_answered_are_malformed(tmp_path, fields):
    [answer] = Rig(tmp_path).send("alice", {"type": "snapshot", **fields})
    assert (answer["reason"], "`feeds`" in answer["message"]) == ("malformed", True)


async def test_a_message_that_no_broker_takes_costs_no_connection_and_arrives_in_pieces(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(link, "MAX_PAYLOAD_BYTES", 250_000)
    offers = "".join(f"bob,o{n},A,2024-01-30T09:00Z,2024-01-30T10:00Z,up,{n / 100},1\n" for n in range(5000))
    folder = market_folder(
        tmp_path / "market", offers=f"member,id,zone,start,end,direction,price,mw\n{offers}"
    )
    settings = Settings(state=tmp_path / "state", port=0, start_ms=at("08:00"))
    async with Server(load(folder), settings) as server:
        running = asyncio.create_task(server.run())
        async with Connection(Address.parse(str(tmp_path / "state/credentials/alice"))) as alice:
            server.clock.set(at("08:30"), 1)
            frozen = await until(lambda: alice.session.mirror.frozen_by_start.get(at("09:00")), 60)
            assert len(frozen.offers) == 5000
        server.stop()
        await running


def crowd(tmp_path, members, **options):
    toml = "[zones.A]\n" + "".join(f"[members.m{n}]\n" for n in range(members))
    return Served(market_folder(tmp_path / "market", toml), tmp_path / "state", "--start", START, **options)


@on_linux
async def test_among_300_members_one_that_loses_its_connection_by_flooding_costs_no_other(tmp_path):
    def few_files():
        resource.setrlimit(resource.RLIMIT_NOFILE, (256, 1024))  # as on macOS

    with crowd(tmp_path, 300, preexec_fn=few_files) as served:
        async with (
            Connection(served.address("m65"), hibernate_on_disconnect=True) as neighbour,
            plain(served.address("m1")) as flooder,
        ):
            await neighbour.send(order("rests", "sell", 1, 40))
            served.process.send_signal(signal.SIGSTOP)  # so that little is enough to outrun it
            try:
                for _ in range(100):
                    await flooder.client.publish(ROOT + "in/m1", b" " * 1_000_000)
            finally:
                served.process.send_signal(signal.SIGCONT)
            await until(lambda: "is lost, reconnecting" in served.log.read_text(), 60)
            for n in range(20):
                assert isinstance(await neighbour.send(order(f"n{n}", "buy", 1, 1)), Accepted)
                await asyncio.sleep(0.02)
            assert {o.state for o in neighbour.session.account.orders.values()} == {"open"}
            assert neighbour.session.mirror.side("A", HOUR, "sell")


@on_linux
async def test_with_too_few_open_files_logins_share_connections_and_the_log_says_so(tmp_path):
    with crowd(
        tmp_path, 30, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (110, 110))
    ) as served:
        async with Connection(served.address("m29")) as last:
            assert isinstance(await last.send(order("a", "sell", 1, 40)), Accepted)
    assert "allow more open files" in served.log.read_text()


def test_a_session_asks_plainly_once_a_server_has_refused_feeds():
    asked = []
    session = Session("alice", "s", lambda payload: asked.append(json.loads(payload)))
    session.tick(0)
    assert "feeds" in asked.pop()
    refusal = Rejected("alice", "", "malformed", "Object contains unknown field `feeds`", seq=1)
    session.receive("out/alice", encode([refusal]), 0.1)
    session.tick(1)
    session.take_public(MarketInfo(Rules({"A": Zone()})), 1.1)
    session.tick(1.2)
    assert asked == [{"type": "snapshot", "topic": "public/#", "reply": "s"}, {"type": "snapshot"}]
