"""Answers, repeats, order and limits, as a member on the wire meets them."""

import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from msgspec import inspect

from kit.rig import Rig, wire_order
from lastgate.clearing._stepping import solve_pending
from lastgate.gateway._server.sequencing import memory
from lastgate.gateway._server.store.recovery import verify
from lastgate.gateway._shared.wire.codec import WIRE_COMMANDS
from lastgate.gateway._shared.wire.limits import Limits
from support import HOUR, at


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path)


def outcomes(events):
    return [(event["seq"], event.get("id"), event.get("reason", event["type"])) for event in events]


def test_a_command_sent_again_gets_its_first_answer_and_no_second_effect(rig):
    first = rig.send("alice", wire_order("a1"))
    rig.send("bob", wire_order("b1", "buy"))
    assert rig.send("alice", dict(reversed(wire_order("a1").items()))) == first
    assert rig.on(f"public/book/A/{HOUR}") == []
    assert outcomes(rig.send("alice", wire_order("a1", kw=2000))) == [(3, "a1", "duplicate_id")]
    assert outcomes(rig.send("alice", [wire_order("a2")] * 2)) == [(4, "a2", "accepted")] * 2


def test_a_command_out_of_turn_is_not_remembered(rig):
    second = wire_order("a2", after="a1")
    assert outcomes(rig.send("alice", second)) == [(1, "a2", "out_of_turn")]
    assert outcomes(rig.send("alice", [wire_order("a1"), second])) == [
        (2, "a1", "accepted"),
        (3, "a2", "accepted"),
    ]


def test_an_id_lasts_a_day_or_so_many_commands_or_while_its_order_is_open(rig, monkeypatch):
    monkeypatch.setattr(memory, "MAX_IDS", 3)
    cancels = [{"type": "cancel", "id": f"c{n}", "order": "none"} for n in range(5)]
    rig.send("alice", [wire_order("open"), *cancels])
    assert [seq for seq, _, _ in outcomes(rig.send("alice", [wire_order("open"), cancels[1]]))] == [1, 3]
    assert rig.send("alice", cancels[0])[0]["seq"] == 7
    rig.go_to("2024-01-31T07:59Z")
    assert rig.send("alice", cancels[4])[0]["seq"] == 6
    rig.go_to("2024-01-31T08:00Z")
    assert rig.send("alice", cancels[4])[0]["seq"] == 9


@pytest.mark.parametrize(
    ("payload", "name", "cause"),
    [
        (b"not json", "", "JSON is malformed"),
        (b"", "", "truncated"),
        (b"[]", "", "no command"),
        (b"[" * 100_000, "", ""),
        (b'{"id":"x","a":' + b"[" * 100_000 + b"]" * 100_000 + b"}", "", "nested too deeply"),
        (b'{"type":"cancel","id":"\xff","order":"a"}', "", ""),
        ({"type": "shout", "id": "x"}, "x", "shout"),
        (
            {"type": "recorded_hit", "id": "x", "zone": "A", "owner": "bob", "order": "b1"},
            "x",
            "recorded_hit",
        ),
        ({"type": "cleared", "id": "x", "start_ms": 0, "round": 0}, "x", "cleared"),
        (wire_order("x", price_cents=45.5), "x", "price_cents"),
        (wire_order("x", restrction="ioc"), "x", "restrction"),
        (wire_order(""), "", "needs an `id`"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_malformed_message_is_rejected_and_the_market_goes_on(rig, payload, name, cause):
    [event] = rig.send("alice", payload)
    assert (event["seq"], event["id"], event["reason"]) == (1, name, "malformed")
    assert cause in event["message"]
    assert outcomes(rig.send("alice", wire_order("a1"))) == [(2, "a1", "accepted")]


def test_one_bad_command_in_an_array_spoils_only_itself(rig):
    answers = rig.send("alice", [wire_order("a1"), wire_order("a2", side="up"), wire_order("a3", after="a2")])
    assert [what for *_, what in outcomes(answers)] == ["accepted", "malformed", "accepted"]


@pytest.mark.parametrize(
    "message",
    [
        b" " * 5000,
        [wire_order(f"a{n}") for n in range(11)],
        wire_order("x" * 129),
        {"type": "cancel", "id": "c", "order": "x" * 129},
        [wire_order(f"a{n}") for n in range(4)],
        {"type": "forecast", "id": "f", "zone": "A", "start_ms": at("2024-02-08T00:00Z")},
    ],
    ids=["size", "array", "id", "name", "open orders", "horizon"],
)
def test_past_a_limit_the_refusal_states_it(tmp_path, message):
    rig = Rig(tmp_path, limits=Limits(message_bytes=4000, commands_per_array=10, open_orders=3))
    *others, event = rig.send("alice", message)
    assert event["reason"] == "limit"
    assert "at most" in event["message"]
    assert all(other["type"] == "accepted" for other in others)


def test_past_the_rate_a_refusal_is_not_stored_and_the_command_can_come_again(tmp_path):
    rig = Rig(tmp_path, limits=Limits(commands_per_second=10))
    rig.send("alice", [wire_order(f"a{n}") for n in range(10)])
    assert outcomes(rig.send("alice", wire_order("more"))) == [(0, "more", "rate_limited")]
    assert outcomes(rig.send("bob", wire_order("b"))) == [(1, "b", "accepted")]
    rig.now_s += 0.2
    assert outcomes(rig.send("alice", wire_order("more"))) == [(11, "more", "accepted")]


def test_a_flood_waits_its_turn_in_bounded_memory(tmp_path):
    rig = Rig(tmp_path, limits=Limits(backlog_bytes=1_000_000))
    for n in range(20_000):
        rig.venue.intake.put("alice", json.dumps(wire_order(f"a{n}")).encode())
    assert rig.venue.intake.inbox("alice").bytes <= 1_000_100
    assert rig.send("bob", wire_order("b"))[0]["number"] == 2
    assert rig.arrays("out/alice")[-1]["reason"] == "rate_limited"


def test_a_message_that_outlasts_its_turn_goes_on_after_the_others(tmp_path):
    rig = Rig(tmp_path, turn_s=0)
    rig.venue.intake.put("alice", json.dumps([wire_order("a1"), wire_order("a2"), wire_order("a3")]).encode())
    rig.venue.intake.put("alice", json.dumps(wire_order("a4", after="a3")).encode())
    rig.venue.intake.put("bob", json.dumps(wire_order("b1")).encode())
    while rig.venue.has_work:
        rig.cycle()
    orders = rig.venue.sequencer.engine.exchange.register.orders()
    assert [order.id for order in orders] == ["a1", "b1", "a2", "a3", "a4"]
    assert rig.venue.intake.inbox("alice").bytes == 0


@pytest.mark.parametrize("limits", [Limits(commands_per_second=2), Limits(backlog_bytes=300)])
def test_a_last_will_counts_even_behind_a_flood(tmp_path, limits):
    rig = Rig(tmp_path, limits=limits)
    rig.send("alice", [{"type": "on_disconnect", "id": "d", "hibernate": True}, wire_order("a1")])
    for n in range(10):
        rig.venue.intake.put("alice", json.dumps({"type": "cancel", "id": f"c{n}", "order": "x"}).encode())
    rig.send("alice", {"type": "disconnected"})
    rig.cycle()
    assert rig.venue.sequencer.engine.exchange.accounts["alice"].orders["a1"].state == "hibernated"


def test_low_limits_leave_room_for_snapshots(tmp_path):
    rig = Rig(tmp_path, limits=Limits(commands_per_second=10, name_length=16))
    rig.send("alice", {"type": "snapshot", "topic": "public/contracts/+", "reply": "0123456789"})
    assert [state["type"] for state in rig.arrays("public/snapshot/0123456789")][:2] == ["contracts"] * 2
    assert outcomes(rig.send("alice", wire_order("a1"))) == [(1, "a1", "accepted")]


def test_a_resend_gives_the_same_events_and_only_the_operator_gets_the_feed(rig):
    sent = rig.send("alice", [wire_order(f"a{n}") for n in range(3)]) + rig.send(
        "alice", wire_order("a9", "buy")
    )
    again = rig.send("alice", {"type": "resend", "from_seq": 2, "to_seq": 5})
    assert again == [*sent[1:5], {"type": "heartbeat", "seq": 6}]
    assert rig.send("alice", {"type": "resend", "id": "r", "topic": "feed"})[0]["reason"] == "not_allowed"
    assert rig.on("feed")[0][0]["type"] == "refused"
    assert rig.send("alice", {"type": "resend", "id": "r", "topic": "feed"})[0]["reason"] == "not_allowed"
    assert rig.on("feed") == []
    rig.send("operator", {"type": "resend", "topic": "feed"})
    kinds = [event["type"] for event in rig.arrays("feed")]
    assert kinds == ["opened", "admitted", "trade", "refused", "heartbeat"]


def test_the_guest_gets_public_snapshots_and_nothing_else(rig):
    rig.send("alice", wire_order("a1"))
    asks = [wire_order("g", "buy"), {"type": "snapshot"}, {"type": "snapshot", "topic": "public/book/A/+"}]
    asks.append({"type": "snapshot", "topic": "public/" + "a/" * 1000})
    rig.send("guest", [*asks, {"type": "snapshot", "topic": "public/#", "reply": "../#"}])
    assert [topic for topic, _ in rig.published] == ["public/snapshot"]
    assert [message["type"] for message in rig.arrays("public/snapshot")] == ["book", "status"]


def values(kind):
    """Mostly values that get a command past the decoder, so that the engine meets the odd ones."""
    match kind:
        case inspect.IntType():
            usual = [0, 100, 1000, 4500, 1, 2, -1, at("17:00"), at("17:05"), at("18:00"), 2**63, -(10**30)]
            return st.sampled_from(usual) | st.integers()
        case inspect.StrType():
            return st.sampled_from(["A", "B", HOUR, "alice", "bob", "a", "public/#", "out"]) | st.text(
                max_size=5
            )
        case inspect.LiteralType():
            return st.sampled_from(kind.values)
        case inspect.UnionType():
            return st.one_of(*map(values, kind.types))
        case inspect.ListType():
            return st.lists(values(kind.item_type), max_size=3)
        case inspect.StructType():
            fields = {f.encode_name: values(f.type) for f in kind.fields if f.required}
            fields |= {"type": st.just(kind.tag), "id": st.uuids().map(str)}
            fields |= {"zone": st.just("A")} if "zone" in fields else {}
            others = {f.encode_name: values(f.type) for f in kind.fields if f.encode_name not in fields}
            del others["after"], others["deadline_ms"]
            return st.fixed_dictionaries(fields, optional=others)
    return st.booleans() if isinstance(kind, inspect.BoolType) else st.none()


ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["type", "id", "kw"]) | st.text(), inner),
    max_leaves=10,
)
COMMANDS = st.one_of(*(values(inspect.type_info(kind)) for kind in WIRE_COMMANDS))


def test_no_bytes_and_no_json_bring_the_market_down(tmp_path):
    rig = Rig(tmp_path)

    @settings(
        max_examples=500,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(st.sampled_from(["alice", "operator"]), st.binary() | ANY_JSON | st.lists(COMMANDS, min_size=1))
    def send(login, message):
        rig.now_s += 10
        assert {"accepted", "rejected"} & {event["type"] for event in rig.send(login, message)}

    send()
    rig.go_to("2024-01-30T19:00Z")
    solve_pending(rig.venue.sequencer.engine, rig.venue.sequencer.submit)
    rig.cycle(last=True)
    assert verify(tmp_path).state_hash == rig.venue.sequencer.state_hash()


def test_requests_past_the_rate_get_one_refusal(rig):
    rig.send("alice", wire_order("a1"))
    assert rig.send("alice", [{"type": "snapshot", "topic": "public/#"}] * 1000) == []
    more = [{"type": "snapshot", "topic": "public/#", "reply": f"r{n}"} for n in range(1000)]
    assert outcomes(rig.send("alice", more)) == [(0, "", "rate_limited")]
    assert rig.on("public/snapshot")
