from kit.hand import Market, order
from lastgate.exchange._vocabulary import commands as c
from lastgate.exchange._vocabulary.rules import OPERATOR, Border
from support import HOUR, at

QUARTER = "QH-20240130-74"


def test_one_trade_takes_the_shortest_path_first_then_by_name():
    market = Market("ADCB")
    for zones, mw in ("AD", 2), ("AC", 9), ("CD", 9), ("AB", 3), ("BD", 3):
        market.capacity(zones, mw)
    market.place("s", "sell", 6, 10)
    assert market.place("b", "buy", 6, 10, "D") == [("b", "s", 6, 10)]
    flows = {a + b: kw for a, b, kw in market.made[0].flows}
    assert flows == {"AD": 2000, "AB": 3000, "BD": 3000, "AC": 1000, "CD": 1000}


def test_foreign_orders_share_the_capacity_best_first_and_follow_it():
    market = Market("AB")
    market.capacity("AB", 10)
    for name, price in ("s1", 10), ("s2", 11), ("s3", 12):
        market.place(name, "sell", 8, price)
    market.place("b", "buy", 1, 5)
    assert market.view("B") == [("sell", 8, 10), ("sell", 2, 11)]
    market.capacity("AB", 17.05)
    assert market.view("B") == [("sell", 8, 10), ("sell", 8, 11), ("sell", 1, 12)]
    market.send("b", c.Hit("h", "B", 3))
    assert market.trades == [("h", "s3", 1, 12)], "a hit with no quantity takes what its zone is shown"
    assert market.view("B") == [("buy", 1, 5), ("sell", 8, 10), ("sell", 8, 11)]


def test_a_quarter_uses_the_hours_capacity_and_frees_it_the_other_way():
    market = Market("AB")
    market.capacity("AB", 10)
    market.place("s", "sell", 10, 10)
    market.place("qs", "sell", 4, 10, contract=QUARTER)
    market.place("qb", "buy", 4, 10, "B", QUARTER)
    assert market.place("b", "buy", 10, 20, "B") == [("b", "s", 6, 10)]
    market.place("back", "sell", 3, 1, "B", QUARTER)
    assert market.place("home", "buy", 3, 1, contract=QUARTER) == [("home", "back", 3, 1), ("b", "s", 3, 15)]


def test_new_capacity_trades_crossed_orders_at_the_mean_of_the_last_pair():
    market = Market("AB")
    market.place("s1", "sell", 5, 10)
    market.place("s2", "sell", 5, 20)
    market.place("b1", "buy", 7, 50, "B")
    market.place("b2", "buy", 7, 25.01, "B")
    assert market.capacity("AB", 9) == [
        ("b1", "s1", 5, 22.51),
        ("b1", "s2", 2, 22.51),
        ("b2", "s2", 2, 22.51),
    ]
    assert market.capacity("AB", 1) == []
    assert market.engine.exchange.positions(at("17:00"), at("18:00"))["b1", "B"] == -7000 * 3_600_000


def test_a_ramp_limit_binds_from_one_period_to_the_next():
    market = Market("AB", borders=(Border(("A", "B"), ramp_kw=5000),))
    market.capacity("AB", 100, "PH-20240130-18_PH-20240130-20")
    market.place("s", "sell", 20, 10)
    assert market.place("b", "buy", 20, 10, "B") == [("b", "s", 5, 10)]
    for hour in "PH-20240130-18", "PH-20240130-20":
        market.place(f"s{hour}", "sell", 3, 10, contract=hour)
        trades = market.place(f"b{hour}", "buy", 3, 10, "B", hour)
    assert trades[-1] == ("b", "s", 3, 10)


def test_a_halt_stops_trading_and_its_end_uncrosses():
    market = Market("AB")
    market.capacity("AB", 10)
    market.place("s", "sell", 5, 10)
    market.send(OPERATOR, c.Halt("h", "A"))
    assert market.refusal("ash", order("x", "buy", 1, 10)) == "halted"
    assert market.place("b", "buy", 5, 20, "B") == []
    market.send(OPERATOR, c.Halt("h2", "B", "A"))
    market.send(OPERATOR, c.Resume("r", "A"))
    assert market.trades == []
    market.send(OPERATOR, c.Resume("r2", "A", "B"))
    assert market.trades == [("b", "s", 5, 15)]


def test_a_cancelled_trade_gives_back_position_capacity_and_money():
    market = Market("AB")
    market.capacity("AB", 5)
    market.place("s", "sell", 10, 10)
    market.place("b1", "buy", 5, 20, "B")
    market.place("b2", "buy", 5, 12, "B")
    market.send(OPERATOR, c.CancelTrade("x", 1))
    exchange = market.engine.exchange
    assert market.trades == [("b2", "s", 5, 11)]
    assert [exchange.accounts[name].cash_cents for name in ("s", "b1", "b2")] == [5500, 0, -5500]
    assert ("b1", "B") not in exchange.positions(*exchange.calendar.span(HOUR))
    market.now_ms = at("16:00")
    assert market.refusal(OPERATOR, c.CancelTrade("y", 2)) == "gate_closed"


def test_a_trade_that_others_net_against_cannot_be_cancelled_into_an_overload():
    market = Market("AB")
    market.capacity("AB", 5)
    for seller, buyer in "AB", "BA":
        market.place(f"s{seller}", "sell", 5, 10, seller)
        market.place(f"b{buyer}", "buy", 5, 10, buyer)
    assert market.refusal(OPERATOR, c.CancelTrade("x", 1)) == "no_capacity"
    assert [market.refusal(OPERATOR, c.CancelTrade("x", number)) for number in (2, 1)] == [None, None]


def test_a_killed_order_leaves_an_overloaded_border_with_no_room():
    market = Market("AB")
    market.capacity("AB", 10)
    market.place("s", "sell", 20, 10)
    market.place("b", "buy", 10, 10, "B")
    market.capacity("AB", 9)
    market.send("s", c.Modify("dearer", "s", 5000))
    market.place("back", "sell", 3, 20, "B")
    assert market.place("whole", "buy", 4, 20, restriction="fok") == []
    assert market.view("B") == [("sell", 3, 20)]
    assert market.place("more", "buy", 4, 50, "B") == [("more", "back", 3, 20)]
