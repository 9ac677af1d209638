import subprocess
import sys

import msgspec
import pytest

from lastgate.clearing._commands import PassRight, Right, TakeRight
from lastgate.clearing._events import OwnRight, RightGranted, RightPassed
from lastgate.clearing._rights import Rights, RightsState
from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.clock import Clock
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.events import Accepted, Outbox
from lastgate.exchange._vocabulary.rules import Rules, Zone
from lastgate.exchange._vocabulary.units import HOUR_MS, MINUTE_MS

RULES = Rules({"DK1": Zone(), "DK2": Zone()})
START = 450_000 * HOUR_MS
END = START + HOUR_MS
GATE = START - 45 * MINUTE_MS
WHERE = {"id": "c", "zone": "DK1", "start_ms": START, "right": "r"}


class Desk:
    def __init__(self):
        self.clock, self.out, self.touched = Clock(), Outbox(), []
        self.rights = Rights(
            RULES, Calendar(RULES), self.clock, self.out, lambda *at: self.touched.append(at)
        )

    def send(self, member, command):
        self.out.private.clear()
        self.out.feed.clear()
        self.rights.handlers()[type(command)](member, command)

    def holders(self):
        return [member for member in "abc" for _ in self.rights.own_state(member)]


def grant(**changes):
    terms = {"member": "a", "direction": "down", "price_cents": 3000, "kw": 4000, "nominal_kw": 2000}
    return "operator", Right(**WHERE | terms | changes)


def give(seller, buyer, amount_cents=500, **changes):
    return seller, PassRight(**WHERE | changes, member=buyer, amount_cents=amount_cents)


def take(buyer, seller, amount_cents=500, **changes):
    return buyer, TakeRight(**WHERE | changes, member=seller, amount_cents=amount_cents)


def own(member, held, start_ms=START):
    return OwnRight(member, "r", "DK1", start_ms, "down", 4000, 3000, held)


@pytest.fixture
def desk():
    desk = Desk()
    desk.send(*grant())
    return desk


def test_a_grant_is_told_period_by_period():
    desk = Desk()
    desk.send(*grant(end_ms=END + HOUR_MS, capacity_cents=800))
    assert desk.out.private == [Accepted("operator", "c"), own("a", True), own("a", True, END)]
    assert desk.out.feed == [
        RightGranted(0, "DK1", at, at + HOUR_MS, "a", "r", "down", 3000, 4000, 2000, 800)
        for at in (START, END)
    ]
    assert desk.touched == [(START, END + HOUR_MS)]


@pytest.mark.parametrize("order", [1, -1])
def test_a_right_passes_once_both_agree(desk, order):
    first, second = [give("a", "b"), take("b", "a")][::order]
    desk.send(*first)
    assert (desk.out.private, desk.out.feed) == ([Accepted(first[0], "c")], [])
    desk.clock.advance(GATE - 1)
    desk.send(*second)
    assert desk.out.private == [Accepted(second[0], "c"), own("a", False), own("b", True)]
    assert desk.out.feed == [RightPassed(GATE - 1, "DK1", START, END, "r", "a", "b", 500)]


@pytest.mark.parametrize(
    ("commands", "holders"),
    [
        ([give("a", "b"), take("b", "a", 499)], ["a"]),
        ([give("a", "b"), take("c", "a")], ["a"]),
        ([give("a", "b"), take("b", "a", 499), give("a", "b", 499)], ["b"]),
        ([give("a", "b"), give("a", "c"), take("b", "a")], ["a"]),
        ([give("a", "b"), give("a", "a"), take("b", "a")], ["a"]),
        ([take("b", "a"), take("b", "b"), give("a", "b")], ["a"]),
        ([give("a", "b"), take("b", "a"), give("b", "c"), take("c", "b")], ["c"]),
        (
            [take("c", "a"), give("a", "b"), take("b", "a"), give("b", "a"), take("a", "b"), give("a", "c")],
            ["a"],
        ),
        ([give("a", "b"), grant(kw=1), take("b", "a")], ["a"]),
        ([grant(member="b")], ["b"]),
        ([grant(kw=0)], []),
    ],
)
def test_who_holds_it_in_the_end(desk, commands, holders):
    for command in commands:
        desk.send(*command)
    assert desk.holders() == holders


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        (give("b", "c"), "unknown_right"),
        (take("c", "b"), "unknown_right"),
        (give("a", "b", zone="DK2"), "unknown_right"),
        (give("a", "b", end_ms=END + HOUR_MS), "unknown_right"),
        (give("a", "b", zone="SE4"), "unknown_zone"),
        (give("a", "b", 10**30), "bad_price"),
        (give("a", "b" * 1000), "malformed"),
        (give("a", "b", end_ms=START + 15 * MINUTE_MS), "bad_time"),
        (grant(start_ms=START + MINUTE_MS), "bad_time"),
        (grant(kw=-1), "bad_quantity"),
        (grant(nominal_kw=10**20), "bad_quantity"),
        (grant(price_cents=1_000_000), "bad_price"),
        (grant(right=""), "malformed"),
    ],
)
def test_a_refusal_changes_nothing(desk, command, reason):
    before = msgspec.json.encode(desk.rights.dump())
    with pytest.raises(Refusal) as raised:
        desk.send(*command)
    assert raised.value.reason == reason
    assert (msgspec.json.encode(desk.rights.dump()), desk.out.private, desk.out.feed) == (before, [], [])


@pytest.mark.parametrize("command", [give("a", "b"), take("b", "a"), grant()])
def test_the_instant_of_the_gate_is_late(desk, command):
    desk.clock.advance(GATE)
    with pytest.raises(Refusal, match="gate_closed"):
        desk.send(*command)


def test_a_period_is_forgotten_when_it_ends(desk):
    desk.clock.advance(END - 1)
    assert desk.rights.own_state("a") == [own("a", True)]
    desk.clock.advance(END)
    assert desk.rights.dump() == {}


def test_a_proposal_survives_a_snapshot(desk):
    desk.send(*give("a", "b"))
    restored = Desk()
    restored.rights.load(msgspec.json.decode(msgspec.json.encode(desk.rights.dump()), type=RightsState))
    assert msgspec.json.encode(restored.rights.dump()) == msgspec.json.encode(desk.rights.dump())
    restored.send(*take("b", "a"))
    assert restored.holders() == ["b"]


def test_the_desk_loads_no_solver():
    code = "import sys, lastgate.clearing._rights; print({'numpy', 'ortools'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
