"""Contracts, parts of rights and published imbalance prices, from the library to `explain`."""

import pytest

from lastgate.gateway import Bilateral, Refused
from lastgate.tools._results.explain import explanation
from support import HOUR, read_csv

START = "2024-01-30T17:00Z"
MARKET = """
[settlement]
recover_costs = true
fees = { imbalance = 1, daily = 3 }
[zones.A]
[zones.B]
[members.alice]
balance_responsible = "bob"
[members.bob]
physical = false
fees = { imbalance = 0.5 }
"""


def explained(out, member):
    return "\n".join(" ".join(line.split()) for line in explanation(out, member, START))


def test_from_a_contract_to_the_partys_bill(play):
    async def scene(alice, bob, market):
        hour, told = alice.contract("A", HOUR), bob.events(Bilateral)
        await alice.bilateral(hour, "sell", counterparty="bob", mw=10, price=45)
        assert alice.bilaterals() == []
        await bob.bilateral(hour, "buy", counterparty="alice", mw=10, price=45)
        assert bob.bilaterals() == [await anext(told)]
        await market.operator.bilateral(hour, buyer="alice", seller="bob", mw=1, price=52, financial=True)
        assert (alice.position(hour), bob.position(hour)) == (10, -10)
        with pytest.raises(Refused, match="unknown_offer"):
            await alice.bilateral(hour, "sell", counterparty="bob", mw=10, price=45, withdraw=True)
        await market.operator.reserve(hour, "up", member="gas", name="r", mw=10, price=80, capacity_price=20)
        await market.operator.price(hour, long=30, short=70)
        assert alice.imbalance_prices(hour) == (None, None)
        await alice.sleep_until(hour.end)
        await alice.meter(hour, consumed_mwh=2)
        assert alice.imbalance_prices(hour) == (30, 70)

    out = play(scene, MARKET)
    totals = {row["member"]: (row["bilateral"], row["total"]) for row in read_csv(out / "statement.csv")}
    assert (totals["alice"], totals["bob"]) == (("448.00", "445.00"), ("-448.00", "-652.00"))
    alice, bob = explained(out, "alice"), explained(out, "bob")
    for line in (
        "contract 1: sold 10 MWh to bob at 45.00: 450.00",
        "contract 2: bought 1 MWh from bob at 52.00 against the day-ahead price 50.00: -2.00",
        "position: 0 day-ahead + 0 intraday + 10 bilateral = 10 MWh",
        "settled with its balance responsible party, bob",
        "Fixed fee for the day -3.00",
    ):
        assert line in alice
    for line in (
        "alice brings -12 MWh: a share of -840.00, and -840.00 alone",
        "pooling saved 400.00",
        "-2 MWh at 70.00: -140.00",
        "Costs recovered -60.00",
        "0.5 per MWh in imbalance: -1.00",
    ):
        assert line in bob
    # What the party bears for a bot still counts against the bot's result.
    assert [row["result"] for row in read_csv(out / "bots.csv") if row["member"] == "alice"] == ["-395.00"]


def test_a_right_is_passed_in_part_and_given_back(play):
    async def scene(alice, bob, market):
        hour = alice.contract("A", HOUR)
        terms = {"mw": 6, "price": 55, "nominal_mw": 3, "capacity_price": 10}
        await market.operator.right(hour, "down", member="alice", name="flex", **terms)
        with pytest.raises(Refused, match="bad_quantity"):
            await bob.take_right(hour, "flex", from_member="alice", amount=1, mw=7)
        await bob.take_right(hour, "flex", from_member="alice", amount=1, mw=2)
        await alice.pass_right(hour, "flex", to_member="bob", amount=1)
        assert bob.rights() == []
        await alice.pass_right(hour, "flex", to_member="bob", amount=1, mw=2)
        await alice.pass_right(hour, "flex", to_member="operator", amount=5, mw=3)
        await market.take_right(hour, "flex", from_member="alice", amount=5, mw=3)
        assert [[right.mw for right in each.rights()] for each in (alice, bob, market)] == [[1], [2], []]
        await bob.pass_right(hour, "flex", to_member="alice", amount=0)
        await alice.take_right(hour, "flex", from_member="bob", amount=0)
        assert [[right.mw for right in each.rights()] for each in (alice, bob)] == [[3], []]

    alice = explained(play(scene), "alice")
    assert "nominal flexibility of 1.5 MW at 10.00 per MW and hour: -15.00" in alice
    assert "2 MW of right flex changed hands with bob: 1.00" in alice
    assert "right flex given back, which frees 3 MW of upward reserve: 5.00" in alice
