import asyncio
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from lastgate.gateway import Leg, Refused
from support import HOUR, TWO_MEMBERS, read_csv


async def reason(command):
    with pytest.raises(Refused) as refusal:
        await command
    return refusal.value.reason


def test_an_order_comes_back_with_what_it_traded(play):
    async def scene(alice, bob):
        hour = alice.contract("A", HOUR)
        ask = await alice.sell(hour, mw=10, price=45.1)
        assert (ask.state, ask.mw, ask.price, ask.fills) == ("open", 10, Decimal("45.10"), ())
        assert alice.book(hour).best_ask.own and not bob.book(hour).best_ask.own

        bid = await bob.buy(hour, mw="12.5", price=50)
        assert (bid.state, bid.mw) == ("open", Decimal("2.5"))
        assert [(fill.mw, fill.price, fill.time) for fill in bid.fills] == [(10, ask.price, bob.now)]
        assert (alice.position(hour), bob.position(hour), bob.cash) == (10, -10, -451)
        assert (alice.orders(), alice.order(ask), bob.orders(hour)) == ([], None, [bob.order(bid.id)])
        assert bob.fills(hour) == list(bid.fills)
        assert [trade.price for trade in alice.trades(hour)] == [alice.statistics(hour).vwap] == [ask.price]

    assert [row["price"] for row in read_csv(play(scene) / "trades.csv")] == ["45.10"]


def test_restrictions_icebergs_and_expiry(play):
    async def scene(alice, bob):
        hour = alice.contract("A", HOUR)
        await alice.sell(hour, mw=9, price=40, peak_mw=3, peak_step=1, expires=timedelta(minutes=5))
        assert bob.book(hour).best_ask.mw == 3
        fok = await bob.buy(hour, mw=7, price=41, restriction="fok")
        ioc = await bob.buy(hour, mw=7, price=41, restriction="ioc")
        assert (fok.state, fok.mw, fok.fills) == ("killed", 7, ())
        assert (ioc.state, ioc.mw, [fill.price for fill in ioc.fills]) == ("killed", 1, [40, 41])
        await bob.sleep(minutes=5)
        assert (bob.book(hour).asks, alice.orders()) == ((), [])

    play(scene)


def test_an_orders_life(play):
    async def scene(alice):
        hour = alice.contract("A", HOUR)
        order = await alice.buy(hour, mw=5, price=40, id="mine")
        assert (await alice.modify("mine", price=41)).price == 41
        assert (await alice.hibernate(order)).state == "hibernated"
        assert alice.book(hour).best_bid is None
        assert (await alice.reactivate(order)).state == "open"
        assert (await alice.cancel(order)).state == "cancelled"
        assert await reason(alice.cancel(order)) == "unknown_order"
        for zone in "AB":
            await alice.buy(alice.contract(zone, HOUR), mw=1, price=1)
        await alice.cancel_all(hour)
        assert [order.contract.zone for order in alice.orders()] == ["B"]

    play(scene)


def test_hits_and_baskets_stand_or_fall_together(play):
    async def scene(alice, bob):
        hour = alice.contract("A", HOUR)
        block = alice.contract("A", hour.start, hour.start + timedelta(hours=2))
        first, _ = await asyncio.gather(*(alice.sell(hour, mw=5, price=price) for price in (40, 41)))
        seen = bob.book(hour).asks
        await alice.modify(first, price=42)
        assert await reason(bob.hit_all(seen)) == "price_changed"
        assert (await bob.hit(seen[1], mw=2)).mw == 2
        assert [fill.mw for fill in await bob.hit_all(bob.book(hour).asks[:1])] == [3]

        legs = [Leg(hour, "buy", mw=5, price=42), Leg(block, "buy", mw=4, price=30)]
        assert await bob.basket(legs) == []
        await alice.sell(block, mw=4, price=30)
        assert block in bob.contracts("A")
        assert [fill.contract for fill in await bob.basket(legs)] == [hour, block]
        assert (bob.position(hour), bob.position(block)) == (-14, -9)

    play(scene)


def test_thousands_of_commands_keep_their_order(play):
    async def scene(alice):
        hour = alice.contract("A", HOUR)
        orders = await asyncio.gather(*(alice.buy(hour, mw=1, price=n) for n in range(4100)))
        assert [order.number for order in orders] == list(range(1, 4101))

    play(scene)


def test_an_id_takes_effect_once(play):
    async def scene(alice, bob):
        hour = alice.contract("A", HOUR)
        await alice.sell(hour, mw=5, price=40, id="x")
        await bob.buy(hour, mw=5, price=40)
        assert (await alice.sell(hour, mw=5, price=40, id="x")).state == "filled"
        assert await reason(alice.sell(hour, mw=6, price=40, id="x")) == "duplicate_id"
        twins = (alice.buy(hour, mw=1, price=1, id="y") for _ in range(2))
        first, second = await asyncio.gather(*twins, return_exceptions=True)
        assert (first.state, second.reason, alice.position(hour)) == ("open", "duplicate_id", 5)

    play(scene)


def test_what_a_server_could_not_answer_raises(play):
    async def scene(alice):
        hour = alice.contract("A", HOUR)
        for name in "x" * 129, "x" * 40, "x" * 40, "x" * 41:
            assert await reason(alice.buy(hour, mw=1, price=1, id=name)) == "limit"
        for unit in "x" * 40, "x" * 2_000_000:
            assert await reason(alice.meter(hour, unit=unit)) == "limit"
        assert await reason(alice.meter(hour, unit="\ud800")) == "malformed"
        assert await reason(alice.buy(hour, mw=1, price=1, id="")) == "malformed"
        assert await reason(alice.buy(hour, mw=1, price=1, restriction="gtc")) == "malformed"
        assert (await alice.buy(hour, mw=1, price=1)).state == "open"

    play(scene, TWO_MEMBERS + "[limits]\nname_length = 32\n")


def test_mistakes_are_named(play):
    async def scene(alice):
        hour = alice.contract("A", HOUR)
        assert await reason(alice.buy(hour, mw=0.1 + 0.2, price=1)) == "bad_quantity"
        with pytest.raises(TypeError, match="expected a Contract"):
            await alice.buy(HOUR, mw=1, price=1)
        with pytest.raises(TypeError, match="expected a Quote"):
            await alice.hit(alice.book(hour).best_ask)
        with pytest.raises(ValueError, match="no time zone"):
            await alice.sleep_until(datetime(2024, 1, 30))
        with pytest.raises(Refused, match="this market has A, B"):
            alice.contracts("C")
        with pytest.raises(Refused, match="unknown_contract"):
            alice.contract("A", datetime(2024, 1, 30, 17, 7, tzinfo=UTC))
        await alice.sleep_until(hour.gate)
        assert hour not in alice.contracts()
        assert await reason(alice.buy(hour, mw=1, price=1)) == "gate_closed"

    play(scene)


def test_a_deadline_covers_only_its_block(play):
    async def scene(alice):
        hour = alice.contract("A", HOUR)
        with alice.deadline(timedelta(milliseconds=99)), alice.deadline(hour.gate):
            assert await reason(alice.buy(hour, mw=1, price=1)) == "deadline_passed"
        assert (await alice.buy(hour, mw=1, price=1)).state == "open"

    play(scene, latency_ms=100)


def test_a_self_trade_is_flagged(play):
    async def scene(alice, bob):
        hour = alice.contract("A", HOUR)
        await alice.sell(hour, mw=10, price=40)
        await alice.buy(hour, mw=1, price=40)
        await bob.buy(hour, mw=1, price=40)
        assert [fill.self_trade for fill in alice.fills()] == [True, True, False]

    play(scene)


def test_an_immediate_order_sent_again_is_still_killed(play):
    async def scene(alice, bob):
        hour = alice.contract("A", HOUR)
        await alice.sell(hour, mw=1, price=40)
        first = await bob.buy(hour, mw=3, price=40, restriction="ioc", id="once")
        assert (first.state, first.mw) == ("killed", 2)
        assert await bob.buy(hour, mw=3, price=40, restriction="ioc", id="once") == first

    play(scene)
