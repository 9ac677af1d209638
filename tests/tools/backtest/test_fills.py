"""Each rule by which a bot is filled, on a few simulated rows."""

import pytest

from lastgate.clearing._engine import Engine
from lastgate.clearing._events import Delivered
from lastgate.exchange._vocabulary import commands as c
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.events import Displaced, Refused, Trade
from lastgate.exchange._vocabulary.units import iso
from lastgate.tools._folder import load
from lastgate.tools._importers import Options, import_files
from support import HOUR, at, market_folder

DELIVERY = f"{iso(at('17:00'))},{iso(at('18:00'))}"
EPEX = (
    "TransactionTime,ActionCode,OrderId,Side,Price,Quantity,ExecutionRestriction,DeliveryArea,"
    "DeliveryStart,DeliveryEnd"
)
ORDERS = "time,member,action,id,order,side,price,mw,zone,start,end"


def when(second):
    return at("08:00") + round(1000 * second)


class Day:
    def __init__(self, path):
        self.folder = load(path)
        self.engine, self._rows = Engine(self.folder.rules), list(self.folder.rows)
        for row in self.folder.standing:
            self.engine.apply(when(0), *row)

    def until(self, second):
        while self._rows and self._rows[0][0] <= when(second):
            self.engine.apply(*self._rows.pop(0))
        self.engine.clock.advance(when(second))
        return self

    def send(self, second, command, bot="bot"):
        self.until(second).engine.apply(when(second), bot, command, is_bot=True)

    def order(self, second, side, price, mw, zone="A", bot="bot", **more):
        name = f"b{len(self.engine.out.private)}"
        self.send(second, c.Order(name, zone, HOUR, side, round(100 * price), round(1000 * mw), **more), bot)

    def hit(self, second, name, mw=None, bot="bot"):
        [order] = [o for o in self.until(second).engine.exchange.register.orders() if o.id == name]
        self.send(second, c.Hit("h", order.queue.zone, order.number, None, mw and 1000 * mw), bot)

    def events(self, kind):
        return [event for event in self.until(1000).engine.out.feed if type(event) is kind]

    def trades(self):
        """Price and MW, with a star on a bot's."""
        return [
            f"{t.price_cents / 100:g} {t.kw / 1000:g}" + "*" * (t.buyer_is_bot or t.seller_is_bot)
            for t in self.events(Trade)
        ]

    def refusals(self):
        return [event.reason for event in self.events(Refused)]

    def displaced(self):
        """Only an imported day has the event itself on its feed."""
        told = self.events(Displaced)
        assert self.engine.exchange.is_imported or not told
        self.until(12 * 3600)
        told += [each for event in self.events(Delivered) for each in event.displaced]
        return [(event.member, event.kw / 1000) for event in told]

    def book(self, second):
        orders = self.until(second).engine.exchange.register.orders()
        return sorted((order.price_cents / 100, order.shown_kw / 1000) for order in orders if order.shown_kw)


@pytest.fixture
def day(tmp_path):
    def imported(header, rows):
        (tmp_path / "file.csv").write_text("\n".join([header, *rows]) + "\n")
        import_files([tmp_path / "file.csv"], tmp_path / "market", Options())
        return Day(tmp_path / "market")

    def book(*rows):
        """Each row: second, action, id, side, price, MW, and perhaps a restriction and an area."""
        cells = [[*words, *("NON", "A")[len(words) - 6 :]] for words in map(str.split, rows)]
        return imported(EPEX, [",".join([iso(when(float(n))), *rest, DELIVERY]) for n, *rest in cells])

    def tape(*prints):
        rows = [f"{iso(when(second))},A,{DELIVERY},{price},{mw}" for second, price, mw in prints]
        return imported("time,zone,start,end,price,mw", rows)

    def folder(toml, *rows):
        lines = [f"{iso(when(second))},{cells},A,{DELIVERY}\n" for second, cells in rows]
        return Day(market_folder(tmp_path / "market", toml, orders="".join([ORDERS + "\n", *lines])))

    book.tape, book.folder = tape, folder
    return book


def test_all_or_none_is_taken_whole_or_passed_over(day):
    market = day("0 A 1 SELL 50 10 AON", "0 A 2 SELL 51 3")
    market.hit(1, "1", 4)
    market.order(2, "buy", 60, 2, restriction="ioc")
    market.order(3, "buy", 60, 11, restriction="fok")
    assert (market.trades(), market.refusals()) == (["51 2*", "50 10*", "51 1*"], ["bad_quantity"])


@pytest.mark.parametrize(("mw", "trades"), [(9, []), (10, ["49 10*"])])
def test_a_recorded_fok_takes_from_bots_only_if_it_fills_whole(day, mw, trades):
    market = day("0 A 1 BUY 1 1", "5 A 2 BUY 50 10 FOK", "5 D 2 BUY 50 10 FOK")
    market.order(1, "sell", 49, mw)
    assert market.trades() == trades


def test_an_immediate_order_that_lingers_in_the_record_cannot_be_taken(day):
    market = day("0 A 1 BUY 90 5 IOC")
    market.hit(0, "1")
    market.order(0, "sell", 50, 5)
    assert (market.trades(), market.refusals()) == ([], ["out_of_reach"])


def test_recorded_orders_that_cross_are_out_of_reach_until_they_part(day):
    market = day("0 A 1 SELL 50 5", "0 A 2 SELL 70 5", "1 A 3 BUY 60 50 AON", "9 D 3 BUY 60 50 AON")
    market.hit(2, "1")
    market.order(3, "buy", 75, 8)
    assert market.book(8) == [(50, 5), (60, 50), (75, 3)]
    assert (market.trades(), market.refusals()) == (["70 5*", "75 3*"], ["out_of_reach"])


def test_an_icebergs_next_slice_is_new_volume(day):
    market = day("0 A 1 SELL 50 5", "5 M 1 SELL 50 0", "5 I 1 SELL 50 5", "7 I 1 SELL 50 5")
    market.hit(1, "1")
    assert [market.book(second) for second in (4, 5)] == [[], [(50, 5)]]
    market.hit(6, "1~2", 2)
    assert market.book(7) == [(50, 5)]


def test_an_icebergs_later_slices_are_ahead_of_a_bot_at_a_worse_price(day):
    market = day(
        "0 A 1 SELL 50 5", "5 A 2 BUY 55 10", "5 M 1 SELL 50 0", "5 P 2 BUY 55 5", "5 I 1 SELL 50 5",
        "5 M 1 SELL 50 0", "5 M 2 BUY 55 0",
    )  # fmt: skip
    market.order(1, "sell", 51, 5)
    assert market.trades() == ["50 5", "50 5"]


@pytest.mark.parametrize(("mw", "trades"), [(4, ["50 4"]), (7, ["50 4*"])])
def test_an_order_that_only_shrinks_keeps_its_place(day, mw, trades):
    market = day("0 A 1 SELL 50 5", f"2 C 1 SELL 50 {mw}", f"5 P 1 SELL 50 {mw - 4}")
    market.order(1, "sell", 50, 5)
    assert market.trades() == trades


@pytest.mark.parametrize(
    "rows",
    [
        ["0 A 1 SELL 60 5", "5 C 1 SELL 48 5"],
        ["0 H 1 SELL 48 5", "5 A 1 SELL 48 5"],
        ["0 A 1 SELL 60 5", "2 H 1 SELL 48 5", "5 A 1 SELL 48 5"],
    ],
)
def test_an_order_meets_the_bots_when_it_gets_a_new_price_or_wakes(day, rows):
    market = day("0 A 9 BUY 1 1", *rows)
    market.order(0, "buy", 50, 2)
    assert [(trade.time_ms, trade.price_cents) for trade in market.events(Trade)] == [(when(5), 5000)]


def test_what_a_new_price_filled_elsewhere_is_ahead_of_the_bots(day):
    market = day("0 A 1 SELL 60 5", "5 C 1 SELL 40 5", "5 P 1 SELL 40 1")
    market.order(1, "buy", 50, 3)
    assert market.trades() == ["40 4", "50 1*"]


@pytest.mark.parametrize(
    ("rows", "trades"),
    [
        (["5.002 M 2 BUY 55 0"], ["55 4"]),
        (["5.002 P 2 BUY 55 1", "5.004 M 2 BUY 55 0"], ["55 3", "55 1"]),
        (["5.002 M 1 SELL 50 0 NON B", "5.002 M 2 BUY 500 0"], ["50 4"]),
        (["5.002 M 1 SELL 50 0 NON B", "5.004 M 2 BUY 500 0"], ["50 4"]),
        (["5.2 M 2 BUY 500 0"], ["400 4*"]),
    ],
)
def test_fills_stamped_a_moment_after_their_order_are_still_ahead_of_a_bot(day, rows, trades):
    market = day("0 A 1 SELL 50 4 NON B", "0 A 9 BUY 1 1", "5 A 2 BUY 500 4", *rows)
    market.order(1, "sell", 400, 4)
    assert (market.trades(), market.refusals()) == (trades, [])


def test_displaced_volume_goes_to_the_bots_in_the_order_that_they_took(day):
    market = day("0 A 1 SELL 50 10", "5 A 2 BUY 50 10", "5 M 1 SELL 50 0", "5 M 2 BUY 50 0")
    market.hit(1, "1", 3, "ann")
    market.hit(2, "1", 2, "ben")
    assert (market.trades()[2:], market.displaced()) == (["50 5"], [("ann", 3), ("ben", 2)])


def test_a_border_has_no_capacity_before_the_trade_that_used_it(day):
    market = day("0 A 1 SELL 50 10", "5 A 2 BUY 50 4 NON B", "5 P 1 SELL 50 6", "5 M 2 BUY 50 0 NON B")
    market.order(1, "buy", 60, 4, "B", restriction="ioc")
    assert (market.trades(), market.refusals()) == (["50 4"], [])


def test_quotes_stand_outside_the_last_minutes_range(day):
    market = day.tape((0, 40, 10), (30, 50, 10), (70, 47, 0.7))
    assert [market.book(second) for second in (0, 30, 70, 370)] == [
        [(39, 5), (41, 5)], [(39, 5), (51, 5)], [(46, 0.3), (51, 0.3)], [],
    ]  # fmt: skip
    assert market.trades() == ["40 10", "50 10", "47 0.7"]


def test_a_print_fills_the_best_bot_first_and_quotes_what_is_left(day):
    market = day.tape((0, 60, 0.1), (70, 50, 10))
    market.order(1, "buy", 52, 4, bot="ann")
    market.order(2, "buy", 55, 3, bot="ben")
    assert market.book(70) == [(49, 1.5), (51, 1.5)]
    assert (market.trades()[1:], market.displaced()) == (["55 3*", "52 4*", "50 3"], [("ben", 3), ("ann", 4)])


def test_a_folders_own_orders_pass_over_the_quotes(day):
    market = day.folder("[zones.A]\n", (5, "x,order,1,,buy,60,1"))
    assert market.folder.rules.intraday.matching == "continuous"
    assert day.tape((0, 50, 10)).trades() == ["50 10"]


@pytest.mark.parametrize("matching", ["hit", "continuous"])
def test_a_folders_hit_and_modify_are_cut_by_what_bots_took(day, matching):
    market = day.folder(
        f'[intraday]\nmatching = "{matching}"\n[zones.A]\n',
        (0, "x,order,1,,sell,50,10"), (2, "x,modify,,1,,,8"), (4, "y,hit,,1,,,9"), (5, "y,hit,,1,,,6"),
        (6, "x,modify,,1,,49,5"), (8, "y,hit,,1,,,1"), (9, "x,cancel,,1,,,"), (10, "x,cancel,,1,,,"),
    )  # fmt: skip
    market.hit(1, "1", 4)
    assert [market.book(second) for second in (2, 5, 6)] == [[(50, 4)], [], [(49, 1)]]
    market.hit(7, "1")
    assert market.trades() == ["50 4*", "50 4", "49 1*"]
    assert (market.refusals(), market.displaced()) == (
        ["bad_quantity", "unknown_order"],
        [("bot", 2), ("bot", 1)],
    )


def test_a_limit_order_does_not_trade_in_a_hit_market_that_was_not_imported(day):
    market = day.folder('[intraday]\nmatching = "hit"\n[zones.A]\n', (0, "x,order,1,,sell,50,10"))
    market.order(1, "buy", 500, 1)
    assert market.trades() == []


@pytest.mark.parametrize(
    ("toml", "rows"),
    [
        ('[intraday]\nmatching = "hit"\n', [(0, "sellers,order,1,,sell,50,10")]),
        ("", [(0, "gas,order,t1,,sell,50,10"), (0, "wind,hit,,t1,,,")]),
    ],
)
def test_a_folder_from_an_earlier_import_asks_to_be_imported_again(day, toml, rows):
    [warning] = day.folder(toml + "[zones.A]\n", *rows).folder.warnings
    assert "import the recorded files again" in warning


@pytest.mark.parametrize(
    ("toml", "row", "cause"),
    [
        ("", "x,fill,,1,,,1", "needs book = true"),
        ("", "x,print,1,,,50,1", "needs trades = true"),
        ("[recorded]\ntrades = true\n", "x,print,1,,,50,1", "needs a value in counterparty"),
        ("[recorded]\nbook = true\n", "x,cancel,,1,,,", 'needs matching = "hit"'),
        ("[recorded]\nshare = 0.6\n", "x,cancel,,1,,,", "at most 0.5"),
        ("[recorded]\nspread = 0\n", "x,cancel,,1,,,", "above zero"),
    ],
)
def test_what_cannot_be_a_recorded_day_is_named(day, toml, row, cause):
    with pytest.raises(BadInput, match=cause):
        day.folder(toml + "[zones.A]\n", (0, row))
