from datetime import timedelta

import pytest

from lastgate.gateway import Activation, Balancing, CancelledFill, Delivery, Refused, Right
from support import HOUR, read_csv


def test_from_an_offer_to_the_statement(play):
    async def scene(alice, bob, operator):
        hour, news = alice.contract("A", HOUR), alice.events(Activation, Balancing)
        await operator.operator.schedule(hour, member="bob", sold_mw=30)
        await bob.forecast(hour, production_mw=18)
        await alice.unit_limits(hour, max_mw=8, unit="small")
        await alice.offer(hour, "up", mw=20, price=60, unit="small", name="cheap")
        await alice.offer(hour, "up", mw=20, price=70, min_mw=1)
        assert (bob.schedule(hour), bob.position(hour), bob.day_ahead_price(hour)) == (30, 30, 50)
        assert (bob.balancing(hour), bob.balancing_price(hour), bob.frozen_offers(hour)) == (None,) * 3

        await alice.sleep_until(alice.balancing_gate(hour))
        assert [(each.mw, each.price) for each in alice.activations()] == [(8, 70), (4, 70)]
        assert (alice.activated(hour), bob.balancing(hour).need_mw, bob.balancing_price(hour)) == (12, 12, 70)
        assert [(offer.price, offer.min_mw) for offer in bob.frozen_offers(hour)] == [(60, 0), (70, 1)]
        assert await anext(news) == bob.balancing(hour)
        await alice.meter(hour, produced_mwh=12)
        await operator.operator.meter(hour, member="bob", produced_mwh=18)

    statement = {row["member"]: row for row in read_csv(play(scene) / "statement.csv")}
    assert (statement["alice"]["balancing"], statement["bob"]["imbalance"]) == ("840.00", "-840.00")


def test_the_operator_runs_the_borders(play):
    async def scene(alice, bob, market):
        here, there, operator = alice.contract("A", HOUR), bob.contract("B", HOUR), market.operator
        with pytest.raises(Refused, match="not_allowed"):
            await alice.operator.halt("A")
        await operator.capacity(here, to_zone="B", mw=7)
        await alice.sell(here, mw=10, price=40)
        assert (bob.capacity(there, "A", "B"), bob.book(there).best_ask.mw) == (7, 7)
        await operator.halt("B", "A")
        assert bob.is_halted("A", "B") and not bob.is_halted("A") and not bob.book(there).asks
        await operator.resume("B", "A")

        undone = bob.events(CancelledFill)
        fill = await bob.hit(bob.book(there).best_ask)
        assert (bob.capacity(there, "A", "B"), bob.capacity(there, "B", "A")) == (0, 7)
        await operator.cancel_trade(fill.trade)
        assert ((await anext(undone)).trade, bob.position(there)) == (fill.trade, 0)

    play(scene)


def test_reserves_special_regulation_and_rights(play):
    async def scene(alice, bob, market):
        hour, operator, gained = alice.contract("A", HOUR), market.operator, bob.events(Right)
        await operator.reserve(hour, "up", member="alice", name="r", mw=5, price=80, capacity_price=2)
        await operator.special(hour, await alice.offer(hour, "down", mw=2, price=30), member="alice")
        await operator.need(hour, mw=1)
        await operator.right(hour, "down", member="alice", name="flex", mw=3, price=55)
        await alice.pass_right(hour, "flex", to_member="bob", amount="1.50")
        await bob.take_right(hour, "flex", from_member="alice", amount=1.5)
        assert (alice.rights(), bob.rights()) == ([], [await anext(gained)])
        await alice.sleep_until(hour.start)
        assert {(each.direction, each.price) for each in alice.activations()} == {("down", 30), ("up", 80)}

    play(scene)


def test_a_price_is_the_mean_once_all_of_it_is_known(play):
    async def scene(alice, bob, market):
        hour = alice.contract("A", HOUR)
        await market.operator.price(hour, day_ahead=60, balancing=99)
        three, four = (Delivery("A", hour.start, hour.start + timedelta(hours=n)) for n in (3, 4))
        assert (str(alice.day_ahead_price(three)), alice.day_ahead_price(four)) == ("53.33", None)
        assert [period.start.hour for period in alice.periods(three)] == [17, 18, 19]
        await alice.sleep_until(hour.end - timedelta(seconds=1))
        assert alice.balancing_price(hour) == 60
        await alice.sleep(1)
        assert alice.balancing_price(hour) == 99

    play(scene)
