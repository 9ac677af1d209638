"""Bids until the gate, members' limits, and the market while an auction is with the solver."""

import pytest
from msgspec.structs import replace

from kit.auctions import FIRST_MS, INTRADAY, Auctioneer, bid
from lastgate.clearing._commands import Forecast, Price
from lastgate.clearing._events import AuctionCleared, Balanced, Frozen
from lastgate.clearing._stepping import solve_auction, solve_pending
from lastgate.exchange._vocabulary.commands import Admit, CancelTrade, Halt, Order
from lastgate.exchange._vocabulary.events import Trade
from lastgate.exchange._vocabulary.rules import OPERATOR, AuctionRules, Member
from lastgate.exchange._vocabulary.units import HOUR_MS
from support import at


def order(name, side, mw, price, zone, contract="PH-20240130-18"):
    return Order(name, zone, contract, side, 100 * price, 1000 * mw)


@pytest.mark.parametrize(
    ("bad", "refusal"),
    [
        (bid("x", "buy", 1, 1, auction="DA"), "unknown_auction: there is no auction DA; this market has IDA"),
        (bid("x", "buy", 1, 1, zone="Z"), "unknown_zone"),
        (
            bid("x", "buy", 1, 1, start=-6),
            "bad_time: IDA covers 2024-01-30T12:00:00Z to 2024-01-31T00:00:00Z",
        ),
        (bid("x", "buy", 1, 1, start=6, hours=2), "bad_time: IDA covers"),
        (bid("x", "buy", 1, 1, hours=0.5), "bad_time: a bid is for whole periods of 60 minutes"),
        (bid("x", "buy", 1, 1, start=-24), "gate_closed: IDA closed at 2024-01-29T10:00:00Z"),
        (bid("x", "buy", 1, 4000.01), "bad_price: a price in IDA lies from -500.00 to 4000.00"),
        (bid("x", "buy", -1, 1), "bad_quantity"),
        (bid("x", "buy", [1, -1], 1, hours=2), "bad_quantity"),
        (bid("x", "buy", [1, 2], 1, hours=3), "bad_quantity: a profile of 2 parts does not divide 3 periods"),
        (bid("x", "buy", 1, 1, least=1.5), "bad_quantity: a minimum ratio"),
        (replace(bid("x", "buy", 1, 1), parent="top"), "malformed: only a block"),
        (bid("x", "buy", 0, 1), "unknown_bid"),
        (bid("x", "buy", 1, 1, parent="nobody"), "unknown_parent: you have no block nobody"),
        (bid("x", "buy", 1, 1, parent="step"), "unknown_parent"),
        (bid("x", "buy", 1, 1, parent="x"), "bad_link: the links form a ring: x → x"),
        (bid("top", "buy", 1, 1, parent="child"), "bad_link: the links form a ring: top → child → top"),
        (bid("top", "buy", 0, 1), "bad_link: top is the parent of child"),
        (bid("top", "buy", 1, 1), "bad_link: top is the parent of child"),
    ],
)
def test_a_bad_bid_is_refused_with_its_cause_and_changes_nothing(bad, refusal):
    house = Auctioneer()
    house.send(
        bid("step", "buy", 1, 1), bid("top", "buy", 1, 1, block=True), bid("child", "buy", 1, 1, parent="top")
    )
    before = house.state()
    assert house.send(bad).startswith(refusal)
    assert house.state() == before


def test_bids_are_sealed_replaced_and_withdrawn():
    house = Auctioneer()
    house.send(
        bid("d", "buy", 5, 80), bid("d", "buy", 7, 80), bid("gone", "sell", 9, 1), bid("gone", "sell", 0, 0)
    )
    assert house.send(bid("x", "buy", 1, 1, parent="d"), member="other").startswith("unknown_parent")
    assert [type(event).__name__ for event in house.engine.out.feed] == ["Opened", "Refused"]
    house.clear(bid("s", "sell", 10, 40))
    assert house.mwh == {"d": 7, "s": 7}
    assert house.send(bid("late", "buy", 1, 1)).startswith("gate_closed")


def test_a_session_whose_bids_were_all_withdrawn_is_not_held():
    house = Auctioneer()
    house.send(bid("d", "buy", 5, 80), bid("d", "buy", 0, 80))
    assert house.close() is None and not house.restored().engine.auctions.dump().sessions


def test_limits_count_bids_and_then_what_they_won():
    house = Auctioneer(
        members={"m": Member(max_order_kw=20_000, max_position_kw=30_000, credit_cents=200_000)}
    )
    assert house.send(bid("x", "sell", [5, 21], 40, hours=2)).startswith("order_limit")
    assert not house.send(bid("a", "sell", 20, 40), bid("b", "sell", 10, 90), bid("a", "sell", 20, 30))
    assert house.send(bid("x", "buy", 20, 100.01)).startswith("credit_limit")
    house.send(bid("d", "buy", 15, 50), member="buyer")
    house = house.restored()
    assert house.send(order("o", "sell", 1, 99, "A")).startswith(
        "position_limit: your position could reach 31 MW"
    )
    house.clear()
    house.send(Admit("", "m", Member(max_position_kw=16_000)), member=OPERATOR)
    for each in house, house.restored():
        assert each.send(order("o", "sell", 2, 99, "A")).startswith(
            "position_limit: your position could reach 17 MW"
        )
    house.close(FIRST_MS + HOUR_MS)
    assert not house.engine.auctions.dump().awards


def test_no_trade_takes_the_capacity_of_a_pending_auction_and_any_node_can_solve_it():
    house = Auctioneer()
    house.offer_capacity("A", "B", 10)
    house.send(order("s", "sell", 9, 30, "A"), order("early", "buy", 1, 30, "B"))
    house.send(bid("s", "sell", 30, 20), bid("d", "buy", 6, 60, "B"))
    house.close()
    assert house.send(CancelTrade("", 1), member=OPERATOR).startswith("gate_closed")
    house = house.restored()
    house.send(order("far", "buy", 8, 30, "B"), order("near", "buy", 2, 30, "A"))
    assert [(trade.buy_order, trade.kw) for trade in house.events(Trade)] == [("near", 2000)]
    solved = solve_auction(house.engine.auctions.pending)
    twin = house.restored()
    house.engine.auctions.work_out(house.engine.auctions.pending, solved)
    for each in house, twin:
        each.send(solved, solved, member=OPERATOR)
    assert house.state() == twin.state() and house.results == twin.results
    assert house.mwh == {"s": 6, "d": 6} and len(house.events(AuctionCleared)) == 1
    assert (house.events(Trade)[-1].buy_order, house.events(Trade)[-1].kw) == ("far", 3000)


def test_a_pause_needs_no_bids_and_crossed_orders_trade_when_it_ends():
    house = Auctioneer((replace(INTRADAY, pause_minutes=20),))
    house.offer_capacity("A", "B", 10)
    house.send(order("s", "sell", 9, 30, "A"), order("before", "buy", 1, 30, "B"), time="09:39")
    house.send(order("during", "buy", 2, 30, "B"), time="09:40")
    assert len(house.events(Trade)) == 1
    house = house.restored()
    house.close(at("11:00"))
    assert [(trade.time_ms, trade.buy_order) for trade in house.events(Trade)] == [(at("10:20"), "during")]


def test_a_halted_border_carries_nothing():
    house = Auctioneer()
    house.offer_capacity("A", "B", 10)
    house.send(Halt("", "A", "B"), member=OPERATOR)
    house.clear(bid("s", "sell", 30, 20), bid("d", "buy", 6, 60, "B"))
    assert house.mwh == {"s": 0, "d": 0}


def test_sessions_that_close_together_share_out_the_capacity_day_ahead_first():
    house = Auctioneer((INTRADAY, replace(INTRADAY, name="DA", kind="day-ahead")))
    house.offer_capacity("A", "B", 10)
    terms = ("sell", 7, 20, "A"), ("buy", 7, 60, "B")
    house.clear(*(bid(f"{name} {each[0]}", *each, auction=name) for name in ("IDA", "DA") for each in terms))
    assert house.mwh == {"DA sell": 7, "DA buy": 7, "IDA sell": 3, "IDA buy": 3}


@pytest.mark.parametrize("late_ms", [0, 5 * HOUR_MS])
def test_the_balancing_gate_waits_for_an_hourly_auction_and_counts_it(late_ms):
    house = Auctioneer((AuctionRules("IDA", minutes_before=45),))
    house.send(Price("", zone="A", start_ms=FIRST_MS, day_ahead_cents=5000), member=OPERATOR)
    house.send(Forecast("", zone="A", start_ms=FIRST_MS, production_kw=4000), bid("s", "sell", 10, 20))
    house.send(bid("d", "buy", 10, 60), member="buyer")
    house.close(at("16:15") + late_ms)
    assert not house.events(Frozen)
    solve_pending(house.engine, house.engine.apply)
    [balanced] = house.events(Balanced)
    assert balanced.zones[0].need_kw == 6000 and len(house.events(Frozen)) == 1


@pytest.mark.parametrize(("day", "hours"), [("2024-03-30T23:00Z", 23), ("2024-10-26T22:00Z", 25)])
def test_a_day_on_which_the_clock_changes(day, hours):
    house = Auctioneer((AuctionRules("IDA", "day-ahead"),), timezone="Europe/Copenhagen")
    first = (at(day) - FIRST_MS) // HOUR_MS
    assert house.send(bid("x", "sell", 1, 1, start=first, hours=hours + 1)).startswith("bad_time")
    buys = [bid(f"d{n}", "buy", 20, 50 + n, start=first + n) for n in range(hours)]
    cleared = house.clear(
        bid("b", "sell", 10, 40, start=first, hours=hours, block=True), *buys, time_ms=at(day) - HOUR_MS
    )
    assert cleared.gate_ms == at(day) - 12 * HOUR_MS
    assert (house.mwh["b"], house.prices()) == (10 * hours, [50 + n for n in range(hours)])
