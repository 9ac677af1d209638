import gc

import pytest

from kit.hand import Market, order
from lastgate.exchange._books.book import Book
from lastgate.exchange._vocabulary import commands as c
from lastgate.exchange._vocabulary.events import Accepted, Fill, OrderChanged
from lastgate.exchange._vocabulary.rules import OPERATOR, Member
from support import HOUR, at

NEXT = "PH-20240130-20"
BLOCK = f"{HOUR}_{NEXT}"


def test_a_trade_tells_both_sides_everything():
    market, now = Market(), at("08:00")
    market.place("s", "sell", 10, 45, member="ash")
    assert market.send("birch", order("b", "buy", 4, 50)) == [
        Accepted("birch", "b", 2, "b", "A", HOUR, "buy", 5000, 4000, "open"),
        Fill("birch", now, 1, "b", "A", HOUR, "buy", 4500, 4000, 0, False),
        Fill("ash", now, 1, "s", "A", HOUR, "sell", 4500, 4000, 6000, False),
    ]


def test_an_iceberg_never_rests_more_than_it_has_left():
    market = Market()
    market.place("b", "buy", 8, 50)
    market.place("ice", "sell", 10, 50, peak_kw=5000)
    assert market.view() == [("sell", 2, 50)]
    market.send("ice", c.Modify("m", "ice", kw=7000))
    market.place("b2", "buy", 5, 50)
    assert market.view() == [("sell", 2, 50)]


def test_an_iceberg_step_stops_at_the_price_limit():
    market = Market()
    market.place("ice", "sell", 3, 9998, peak_kw=1000, peak_step_cents=500)
    assert [price for *_, price in market.place("b", "buy", 3, 9999)] == [9998, 9999, 9999]


@pytest.mark.parametrize("obstacle", ["price", "capacity", "hibernated", "halted", "expired"])
def test_a_fok_counts_no_order_that_it_may_not_trade_with(obstacle):
    market = Market("AB")
    market.capacity("BA", 1 if obstacle == "capacity" else 100)
    market.place("near", "sell", 5, 40)
    market.place("far", "sell", 5, 51 if obstacle == "price" else 41, "B", expires_ms=at("09:00"))
    if obstacle == "hibernated":
        market.send("far", c.Hibernate("h", "far"))
    if obstacle == "halted":
        market.send(OPERATOR, c.Halt("h", "B"))
    market.now_ms = at("09:00" if obstacle == "expired" else "08:59")
    assert market.place("fok", "buy", 10, 50, restriction="fok") == []
    assert market.place("rest", "buy", 5, 40) == [("rest", "near", 5, 40)]


def test_a_fok_that_would_meet_an_own_order_is_refused_whole():
    market = Market(self_trade="reject")
    market.place("other", "sell", 5, 40)
    market.place("own", "sell", 5, 41, member="ash")
    assert market.refusal("ash", order("fok", "buy", 10, 50, restriction="fok")) == "self_trade"
    assert market.view() == [("sell", 5, 40), ("sell", 5, 41)]


def test_an_allowed_self_trade_is_flagged():
    market = Market()
    market.place("s", "sell", 1, 40, member="ash")
    assert [fill.self_trade for fill in market.send("ash", order("b", "buy", 1, 40))[1:]] == [True, True]


def test_an_ioc_remainder_does_not_rest():
    market = Market()
    market.place("s", "sell", 3, 40)
    events = market.send("b", order("b", "buy", 10, 40, restriction="ioc"))
    assert events[-1] == OrderChanged("b", 2, "b", "A", HOUR, "buy", 4000, 7000, "killed")
    assert market.view() == []


def test_nothing_all_or_none_fills_beyond_its_limit():
    market = Market()
    market.place("cheap", "sell", 5, 10)
    market.place("dear", "sell", 5, 51)
    market.place("block", "sell", 10, 51, contract=BLOCK)
    assert market.place("fok", "buy", 10, 50, restriction="fok") == []
    assert market.place("whole", "buy", 10, 50, contract=BLOCK) == []
    assert market.send("ash", c.Basket("k", [order("leg", "buy", 10, 50)])) == [
        Accepted("ash", "k", state="killed")
    ]


def test_a_basket_fills_across_contracts_and_zones_or_leaves_the_queues_as_they_were():
    market = Market("AB")
    market.place("first", "sell", 2, 40, peak_kw=1000)
    market.place("second", "sell", 1, 40)
    legs = [order("l1", "buy", 2, 40), order("l2", "sell", 1, 30, "B", NEXT)]
    market.send("ash", c.Basket("k1", legs))
    assert market.trades == []
    market.place("bid", "buy", 1, 31, "B", NEXT)
    market.send("ash", c.Basket("k2", legs))
    assert market.trades == [("l1", "first", 1, 40), ("l1", "second", 1, 40), ("bid", "l2", 1, 31)]


def test_a_basket_has_at_most_a_hundred_orders():
    legs = [order(f"l{n}", "buy", 1, 40) for n in range(101)]
    assert Market().refusal("ash", c.Basket("k", legs)) == "bad_quantity"
    assert Market().refusal("ash", c.Basket("k", legs[:100])) is None


def test_several_hits_stand_or_fall_together():
    market = Market(matching="hit")
    market.place("s", "sell", 5, 40)
    market.place("b", "buy", 5, 50)
    assert (
        market.refusal("ash", c.Hits("h", [c.Hit("1", "A", 1), c.Hit("2", "A", 2, 5100)])) == "price_changed"
    )
    assert market.view() == [("buy", 5, 50), ("sell", 5, 40)]
    market.send("ash", c.Hits("h2", [c.Hit("1", "A", 1), c.Hit("2", "A", 2, 5000)]))
    assert market.trades == [("1", "s", 5, 40), ("b", "2", 5, 50)]


def test_a_reactivated_order_goes_to_the_back():
    market = Market()
    market.place("first", "sell", 1, 40)
    market.place("second", "sell", 1, 40)
    market.send("first", c.Hibernate("h", "first"))
    market.send("first", c.Reactivate("r", "first"))
    assert market.place("b", "buy", 1, 40) == [("b", "second", 1, 40)]


def test_the_gate_expires_open_and_hibernated_orders():
    market = Market()
    market.place("awake", "sell", 1, 40, member="ash")
    market.place("asleep", "sell", 1, 40, member="ash")
    market.send("ash", c.Hibernate("h", "asleep"))
    market.now_ms = at("16:00")
    *expired, late = market.send("ash", order("late", "buy", 1, 40))
    assert [(event.order, event.state) for event in expired] == [("awake", "expired"), ("asleep", "expired")]
    assert late.message == "PH-20240130-19 closed in A at 16:00 UTC"


def test_cancel_all_keeps_to_its_contract_and_its_member():
    market = Market()
    market.place("a", "sell", 1, 40, member="ash")
    market.place("b", "sell", 1, 41, contract=NEXT, member="ash")
    market.place("c", "sell", 1, 42)
    market.send("ash", c.CancelAll("x", HOUR))
    assert (market.view(), market.view(contract=NEXT)) == ([("sell", 1, 42)], [("sell", 1, 41)])


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        (order("x", "buy", 1, 40, zone="Z"), "unknown_zone"),
        (order("x", "buy", 1, 40, contract="PH-20240130-25"), "unknown_contract"),
        (order("x", "buy", 1, 40, contract="PH-20240131-19"), "not_open"),
        (order("x", "buy", 1000, 40), "bad_quantity"),
        (order("x", "buy", -1, 40), "bad_quantity"),
        (order("x", "buy", 1, -10_000), "bad_price"),
        (order("x", "buy", 1, 40, peak_kw=0), "bad_quantity"),
        (order("x", "buy", 1, 40, peak_kw=100, peak_step_cents=1), "bad_price"),
        (order("x", "buy", 1, 40, contract=BLOCK, peak_kw=100), "bad_quantity"),
        (order("x", "buy", 1, 40, expires_ms=at("08:00")), "bad_time"),
        (order("x", "buy", 1, 40, deadline_ms=at("07:59")), "deadline_passed"),
        (order("open", "buy", 1, 40), "duplicate_id"),
        (c.Halt("x", "A"), "not_allowed"),
    ],
)
def test_a_bad_command_is_refused_by_name(command, reason):
    market = Market()
    market.place("open", "buy", 1, 1, member="ash")
    assert market.refusal("ash", command) == reason


def test_limits_count_open_orders_and_trades():
    market = Market(members={"ash": Member(max_order_kw=8000, max_position_kw=10_000, credit_cents=50_000)})
    assert market.refusal("ash", order("big", "buy", 9, 1)) == "order_limit"
    market.place("s", "sell", 6, 10)
    market.place("b1", "buy", 8, 10, member="ash")
    assert market.refusal("ash", order("b2", "buy", 3, 10, contract="QH-20240130-74")) == "position_limit"
    assert market.refusal("ash", order("b3", "buy", 5, 85, contract=NEXT)) == "credit_limit"
    assert market.refusal("ash", order("b4", "buy", 5, 84, contract=NEXT)) is None
    assert market.refusal("ash", order("s2", "sell", 8, 99)) is None


def test_a_delivered_book_is_freed_without_the_collector():
    def books():
        return sum(type(each) is Book for each in gc.get_objects())

    market = Market("AB")
    market.capacity("BA", 100)
    gc.collect()
    gc.disable()
    try:
        before = books()
        market.place("s", "sell", 10, 40, "B", member="ash")
        market.place("b", "buy", 4, 50)
        assert books() == before + 1
        market.now_ms = at("20:00")
        market.send("ash", order("late", "buy", 1, 40))
        assert market.view() == []
        assert books() == before
    finally:
        gc.enable()
