import asyncio
from datetime import timedelta
from itertools import pairwise

import pytest

from lastgate.gateway import Book, Fill, Order, Quote, Refused, Trade
from lastgate.gateway._member.library import notifications as notifications
from support import HOUR


def test_events_wait_for_a_busy_bot(play):
    async def scene(alice, bob):
        hour = alice.contract("A", HOUR)
        own, books, trades = alice.events(Order, Fill), alice.events(Book), alice.events(Trade)
        await alice.sell(hour, mw=5, price=40)
        await bob.buy(hour, mw=2, price=40)
        await bob.buy(hour, mw=4, price=40)
        told = [await anext(own) for _ in range(5)]
        assert [(type(event), event.mw) for event in told] == [
            (Order, 5), (Fill, 2), (Order, 3), (Fill, 3), (Order, 0),
        ]  # fmt: skip
        assert told[-1].state == "filled"
        assert [(await anext(trades)).mw for _ in range(2)] == [2, 3]
        assert await anext(books) == alice.book(hour)
        with pytest.raises(TimeoutError):  # three changes were one event
            await asyncio.wait_for(anext(books), 60)
        with pytest.raises(TypeError, match="events are Book, "):
            alice.events(Quote)

    play(scene)


def test_a_stream_can_keep_to_one_zone(play):
    async def scene(alice):
        events = alice.events(Book, Order, zone="B")
        for zone in "ABA":
            await alice.sell(alice.contract(zone, HOUR), mw=1, price=40)
        told = [await anext(events) for _ in range(2)]
        assert [(type(event), event.contract.zone) for event in told] == [(Book, "B"), (Order, "B")]
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(anext(events), 60)
        with pytest.raises(Refused, match="there is no zone C"):
            alice.events(zone="C")

    play(scene)


def test_a_stream_that_nobody_reads_is_bounded(play, monkeypatch):
    monkeypatch.setattr(notifications, "MOST_UNREAD", 2)

    async def scene(alice):
        orders = alice.events(Order)
        for price in range(3):
            await alice.buy(alice.contract("A", HOUR), mw=1, price=price)
        assert [(await anext(orders)).price for _ in range(2)] == [0, 1]
        with pytest.raises(OverflowError):
            await anext(orders)

    play(scene)


def test_waiting_for_a_condition(play):
    async def scene(alice):
        hour, began = alice.contract("A", HOUR), alice.now
        assert not await alice.wait_for(lambda: alice.book(hour).asks, until=timedelta(hours=1))
        assert alice.now == began + timedelta(hours=1)
        assert await alice.wait_for(lambda: alice.book(hour).asks, until=hour.gate)
        assert f"{alice.now:%H:%M:%S}" == "08:00:01"

    header = "time,member,action,id,zone,start,side,price,mw\n"
    bid = "2024-01-30T06:00:00Z,bob,order,b,A,2024-01-30T17:00Z,buy,30,5\n"
    play(scene, orders=header + bid + "2024-01-30T08:00:01Z,bob,order,a,A,2024-01-30T17:00Z,sell,40,5\n")


def test_each_contract_opens_once(play):
    async def scene(alice):
        seen = []
        async for hour in alice.openings("A", minutes=60):
            seen.append(hour)
            if hour.name == "PH-20240131-24":
                break
        assert alice.now == hour.opens
        assert {b.start - a.start for a, b in pairwise(seen)} == {timedelta(hours=1)}

    play(scene)
