"""Recorded days replay as they were recorded. All files here are simulated look-alikes."""

import json
import random
import zipfile
from collections import Counter
from itertools import groupby

import pytest

from lastgate.clearing._engine import Engine
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.units import iso
from lastgate.tools._folder import load
from lastgate.tools._importers import Options, import_files
from lastgate.tools._replay.run import replay
from support import at, market_folder, read_csv

NEW = (
    "OrderId,Side,DeliveryStart,DeliveryEnd,DeliveryArea,ActionCode,TransactionTime,ValidityTime,"
    "Price,Quantity"
)
OLD = (
    "Order ID;Side;Delivery Start;Delivery End;Delivery area;Action code;Transaction Time;Validity time;"
    "Price;Quantity;"
)
HOUR, QUARTER, BLOCK = (("17:00", end) for end in ("18:00", "17:15", "20:00"))


def row(second, action, id, side, price, mw, area="DE1", span=HOUR, until=None):
    times = [iso(at(time)) for time in span]
    validity = iso(at("08:00") + until * 1000) if until else ""
    time = iso(at("08:00") + round(second * 1000))
    return f"{id},{side},{times[0]},{times[1]},{area},{action},{time},{validity},{price},{mw}"


def epex(path, rows):
    path.write_text("\n".join(["# Continuous orders", NEW, *rows]) + "\n")
    return path


def run(tmp_path, *files, **options):
    """The import's report, and the replayed trades."""
    outcome = import_files(files, tmp_path / "market", Options(**options))
    replay(tmp_path / "market", tmp_path / "out")
    assert read_csv(tmp_path / "out/rejects.csv") == []
    return "\n".join(outcome.lines + outcome.warnings), read_csv(tmp_path / "out/trades.csv")


def figures(trades):
    return [(float(trade["price"]), float(trade["mw"])) for trade in trades]


def books(tmp_path):
    """What the engine shows after each instant, by the second."""
    folder = load(tmp_path / "market")
    engine, shown = Engine(folder.rules), {}
    for member, command in folder.standing:
        engine.apply(folder.first_ms, member, command)
    for time_ms, rows in groupby(folder.rows, key=lambda row: row[0]):
        for row in rows:
            engine.apply(*row)
        shown[(time_ms - at("08:00")) // 1000] = {
            order.id.partition("~")[0]: (order.price_cents / 100, order.shown_kw / 1000)
            for order in engine.exchange.register.orders()
            if order.shown_kw
        }
    return shown


DAY = [
    row(0, "A", 1, "SELL", 50, 10),
    row(1, "A", 2, "BUY", 51, 4, "DE2"), row(1, "P", 1, "SELL", 50, 6), row(1, "M", 2, "BUY", 51, 0, "DE2"),
    row(2, "P", 1, "SELL", 50, 5),
    row(3, "D", 1, "SELL", 50, 5), row(3, "A", 3, "SELL", 49, 5),
    row(4, "H", 3, "SELL", 49, 5), row(4, "D", 99, "BUY", 1, 1),
    row(5, "A", 3, "SELL", 49, 5),
    row(6, "A", 4, "BUY", 49, 8), row(6, "M", 3, "SELL", 49, 0), row(6, "P", 4, "BUY", 49, 3),
    row(6, "I", 3, "SELL", 49.5, 5),
    row(7, "A", 5, "BUY", -2, 1, span=QUARTER, until=9), row(7, "A", 6, "SELL", 0, 2, span=BLOCK),
    row(8, "M", 6, "SELL", 0, 0, span=BLOCK), row(8, "C", 4, "BUY", 49, 2),
    row(10, "X", 4, "BUY", 49, 2),
]  # fmt: skip


@pytest.mark.parametrize("layout", ["new", "zipped", "2020", "newest first", "twice"])
def test_an_epex_day(tmp_path, layout):
    files = [epex(tmp_path / "orders.csv", DAY[::-1] if layout == "newest first" else DAY)]
    if layout == "2020":
        files[0].write_text(
            "\n".join([OLD, *(line.replace(",", ";").replace("SELL", "Sell") + ";" for line in DAY)])
        )
    if layout in ("zipped", "twice"):
        with zipfile.ZipFile(tmp_path / "orders.csv.zip", "w") as archive:
            archive.write(files[0], "orders.csv")
        files = [tmp_path / "orders.csv.zip", *files[: layout == "twice"]]
    report, trades = run(tmp_path, *files)
    assert figures(trades) == [(50, 4), (50, 1), (49, 5), (0, 2)]
    assert [(t["buyer"], t["buyer_zone"]) for t in trades[:2]] == [("buyers", "DE2"), ("elsewhere", "DE1")]
    assert trades[3]["contract"] == "PH-20240130-19_PH-20240130-21"
    assert "left: 1 deletion of orders that the file never added" in report
    rest = {"3": (49.5, 5), "4": (49, 2)}
    assert books(tmp_path) == {
        0: {"1": (50, 10)}, 1: {"1": (50, 6)}, 2: {"1": (50, 5)}, 3: {"3": (49, 5)}, 4: {}, 5: {"3": (49, 5)},
        6: {"3": (49.5, 5), "4": (49, 3)}, 7: {"3": (49.5, 5), "4": (49, 3), "5": (-2, 1), "6": (0, 2)},
        8: rest | {"5": (-2, 1)}, 9: rest, 10: {"3": (49.5, 5)},
    }  # fmt: skip


def test_importing_again_adds_nothing(tmp_path):
    file = epex(tmp_path / "orders.csv", DAY)
    _, trades = run(tmp_path, file)
    report, again = run(tmp_path, file)
    assert again == trades and "orders.csv has already" in report and "carry on" not in report


def test_a_book_imported_in_two_parts_is_warned_of(tmp_path):
    run(tmp_path, epex(tmp_path / "first.csv", DAY[:5]))
    assert "carry on a book" in run(tmp_path, epex(tmp_path / "rest.csv", DAY[5:7]))[0]


@pytest.mark.parametrize("shows_the_fill", [False, True])
def test_a_simulated_exchange_is_followed_to_the_last_order(tmp_path, shows_the_fill):
    """A plain matcher writes the record. Orders in FR are abroad, and left out of the file."""
    rng, book, rows, volumes, expected = random.Random(3), {}, [], Counter(), {}

    def record(action, id, filled=0):
        side, price, mw, area = book[id]
        if area != "FR":
            rows.append(
                row(second, action, id, side, price, filled if filled and shows_the_fill else mw, area)
            )

    for second in range(600):
        if book and rng.random() < 0.25:
            record("D", gone := rng.choice(list(book)))
            del book[gone]
        else:
            side, sign = rng.choice([("BUY", 1), ("SELL", -1)])
            new = book[second] = [
                side,
                rng.randint(-4, 4),
                rng.randint(1, 20),
                rng.choice(["DE1", "DE2", "FR"]),
            ]
            record("A", second)
            rivals = [id for id, old in book.items() if old[0] != side and sign * (new[1] - old[1]) >= 0]
            for id in sorted(rivals, key=lambda id: sign * book[id][1]):
                mw = min(new[2], book[id][2])
                volumes[second] += mw * ({new[3], book[id][3]} != {"FR"})
                for party in (id, second) if mw else ():
                    book[party][2] -= mw
                    record("P" if book[party][2] else "M", party, mw)
            book = {id: order for id, order in book.items() if order[2]}
        expected[second] = {str(id): (order[1], order[2]) for id, order in book.items() if order[3] != "FR"}
    _, trades = run(tmp_path, epex(tmp_path / "orders.csv", rows))
    shown = books(tmp_path)
    assert len(shown) > 300 and shown == {second: expected[second] for second in shown}
    traded = Counter()
    for trade in trades:
        traded[(at(trade["time"]) - at("08:00")) // 1000] += int(trade["mw"])
    assert traded == +volumes


def test_a_nord_pool_history_with_an_iceberg(tmp_path):
    def order(id, side, *revisions, **more):
        keys = ("revisionNumber", "updatedTime", "action", "price", "volume", "state")
        steps = [
            dict(zip(keys, (n, iso(at("08:00") + second * 1000), *rest), strict=True)) | more
            for n, (second, *rest) in enumerate(revisions, 1)
        ]
        return {"orderId": id, "side": side, "orderType": "Limit", "revisions": steps[::-1]}

    orders = [
        order("X2", "Buy", (1, "UserAdded", 46, 7, "Active"), (1, "FullExecution", 46, 0, "Inactive")),
        order(
            "X1", "Sell", (0, "UserAdded", 45.1, 20, "Active"), (1, "PartialExecution", 45.1, 13, "Active"),
            (1, "IcebergSliceAdded", 45.1, 13, "Active"), (2, "UserHibernated", 45.1, 13, "Hibernated"),
            (3, "UserModified", 44, 13, "Active"), (4, "SystemExpired", None, None, "Inactive"),
            icebergClipSize=5,
        ),
    ]  # fmt: skip
    contract = {"deliveryStart": iso(at("17:00")), "deliveryEnd": iso(at("17:15")), "orders": orders}
    (tmp_path / "history.json").write_text(json.dumps({"deliveryArea": "DK1", "contracts": [contract]}))
    _, trades = run(tmp_path, tmp_path / "history.json")
    assert figures(trades) == [(45.1, 5), (45.1, 2)]
    assert (trades[0]["contract"], trades[0]["seller_zone"]) == ("QH-20240130-73", "DK1")
    assert books(tmp_path) == {0: {"X1": (45.1, 5)}, 1: {"X1": (45.1, 3)}, 2: {}, 3: {"X1": (44, 5)}, 4: {}}


TAPE = (
    "Trade Time;Delivery Start;Delivery End;Price;Volume MW\n"
    "30.01.2024 16:55;30.01.2024 17:00;30.01.2024 17:30;-1,5;1200\n"
    + "30.01.2024 09:00;30.01.2024 17:00;30.01.2024 19:00;12000;0,2\n"
    * 2
)


def test_a_list_of_trades(tmp_path):
    (tmp_path / "tape.csv").write_text(TAPE)
    for _ in range(2):
        report, trades = run(tmp_path, tmp_path / "tape.csv", zone="GB")
        assert figures(trades) == [(12000, 0.2), (12000, 0.2), (-1.5, 1200)]
    assert trades[2]["time"] == "2024-01-30T16:55:00Z" and "by the clock of Europe/London" in report


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Volume (MWh)", "1.075"),
        ("quantity_kw", "4300"),
        ("kWh", "1075"),
        ("Volume,VolumeUnit", "1.075,MWH"),
        ("Quantity,Volume,Volume unit", "4.3,1.075,MWh"),
        ("mw,Volume,VolumeUnit", "4.3,1.075,MWH"),
        ("Volume,TradePhase", "1.075,CONT"),
    ],
)
def test_a_stated_unit_clock_and_currency_are_used(tmp_path, headings, cells):
    (tmp_path / "tape.csv").write_text(
        f"Trade time (UTC),Delivery start (EET),Delivery end (EET),Price (£/MWh),{headings}\n"
        f"2024-01-30 08:00,2024-01-30 19:00,2024-01-30 19:15,5,{cells}\n"
    )
    report, [trade] = run(tmp_path, tmp_path / "tape.csv", zone="DK1")
    assert (trade["time"], trade["start"], trade["mw"]) == (iso(at("08:00")), iso(at("17:00")), "4.3")
    assert 'currency = "GBP"' in report and "tape.csv: times" not in report and "read as MW" not in report


def test_epex_trades_count_once_in_the_files_own_area(tmp_path):
    span = "2024-01-30T17:00:00Z,2024-01-30T17:15:00Z,2024-01-30T09:00:01.200Z"
    rows = ("1,BUY,DE2,0.025", "1,SELL,NL,0.025", "2,BUY,NL,1", "2,SELL,NL,1", "3,SELL,NL,0")
    text = "# Trades\nTradeId,Side,DeliveryArea,Volume,DeliveryStart,DeliveryEnd,ExecutionTime,"
    text += "RemoteTradeId,Price,Currency,VolumeUnit\n" + "".join(f"{r},{span},7,-5,EUR,MWH\n" for r in rows)
    with zipfile.ZipFile(tmp_path / "day.zip", "w") as day:
        day.writestr("Continuous_Trades-NL-20240130.csv", text)
    with zipfile.ZipFile(tmp_path / "year.zip", "w") as year:
        year.write(tmp_path / "day.zip", "day.csv.zip")
    report, trades = run(tmp_path, tmp_path / "year.zip")
    assert figures(trades) == [(-5, 0.1), (-5, 4)] and list(load(tmp_path / "market").rules.zones) == ["NL"]
    assert "2 rows for trades already listed" in report and "1 row whose volume is not above zero" in report


def test_quantities_that_look_like_mwh_are_told_of_beforehand(tmp_path):
    (tape := tmp_path / "tape.csv").write_text(TAPE.replace("Volume MW", "Qty").replace("1200", "0,05"))
    book = epex(tmp_path / "orders.csv", [row(0, "A", 1, "SELL", 50, 1.075, span=QUARTER)])
    warnings = "\n".join(import_files([tape, book], tmp_path / "market", Options(zone="DE1")).warnings)
    assert "`Qty` was read as MW" in warnings and "1 row will be refused" in warnings


def test_a_recorded_price_without_its_decimal_mark_is_refused(tmp_path):
    (tape := tmp_path / "tape.csv").write_text(TAPE.replace("12000", "79980003"))
    for file in (tape, epex(tmp_path / "orders.csv", [row(0, "A", 1, "SELL", 79980003, 1)])):
        with pytest.raises(BadInput, match=r"line 3, column .rice: the price 79980003\.00 is 100 times"):
            run(tmp_path, file)


def test_an_epex_day_that_went_through_pandas(tmp_path):
    rows = [f"{n},{line.replace(',,', ',0.0,')},0.0,0.0" for n, line in enumerate(DAY)]
    (file := tmp_path / "orders.csv").write_text("\n".join([f",{NEW},LinkedBasketId,InitialId", *rows, ""]))
    report, trades = run(tmp_path, file)
    assert figures(trades) == [(50, 4), (50, 1), (49, 5), (0, 2)] and "basket" not in report
    assert "0.0" not in {row["initial_id"] for row in read_csv(tmp_path / "market/orders.csv")}


def test_a_trade_with_no_end_is_for_one_period(tmp_path):
    (tmp_path / "tape.csv").write_text("time,start,price,mw\n2024-01-30T08:00Z,2024-01-30T17:00Z,0,1\n")
    report, [trade] = run(tmp_path, tmp_path / "tape.csv")
    assert trade["contract"] == "PH-20240130-19" and "is for 60 minutes" in report


def test_a_market_keeps_what_it_has_set_and_says_what_that_shuts_out(tmp_path):
    market_folder(tmp_path / "market", "[zones.DE1]\ngate_minutes = 30  # ours\n")
    report, trades = run(tmp_path, epex(tmp_path / "late.csv", [*DAY, row(32000, "A", 7, "BUY", 1, 1)]))
    assert len(trades) == 4 and "1 revision at or after the zone's gate" in report
    assert "gate_minutes = 30  # ours" in (tmp_path / "market/market.toml").read_text()


def test_a_book_is_not_mixed_with_orders_that_match_by_themselves(tmp_path):
    market_folder(tmp_path / "market", orders="time,member,action,order\n2024-01-30T08:00Z,alice,cancel,a\n")
    with pytest.raises(BadInput, match='set matching = "hit"'):
        run(tmp_path, epex(tmp_path / "orders.csv", DAY))


@pytest.mark.parametrize(
    "toml",
    [
        "zones.DE1.gate_minutes = 5  # ours\nintraday.max_mw = 50\n",
        'intraday = {max_mw = 50}  # ours\nborders = [{zones = ["DE1", "X"]}]\nzones = {DE1 = {}, X = {}}',
        "[zones.DE1]\n[intraday]\nmax_mw = 50\n[zones.X]  # ours\n[members.alice]",
    ],
)
def test_market_toml_is_added_to_however_it_is_laid_out(tmp_path, toml):
    market = market_folder(tmp_path / "market", toml)
    _, trades = run(tmp_path, epex(tmp_path / "orders.csv", DAY))
    assert (len(trades), trades[0]["buyer_zone"], load(market).rules.intraday.max_kw) == (4, "DE2", 50_000)
    assert "# ours" in (market / "market.toml").read_text()


@pytest.mark.parametrize(
    ("sell_second", "buy_second", "trades"),
    [(5.003, 5, [(50, 4)]), (5, 5.003, [(50, 4)]), (5.002, 5.1, [(50, 4)]), (5, 5.2, [(50, 4), (52, 4)])],
)
def test_the_sides_of_a_trade_stamped_a_moment_apart_count_once(tmp_path, sell_second, buy_second, trades):
    rows = [
        row(1, "A", "s", "SELL", 50, 4),
        row(5, "A", "b", "BUY", 52, 4),
        row(5.001, "A", "other", "BUY", 9, 1, span=QUARTER),
        row(sell_second, "M", "s", "SELL", 50, 0),
        row(buy_second, "M", "b", "BUY", 52, 0),
    ]
    assert figures(run(tmp_path, epex(tmp_path / "orders.csv", rows))[1]) == trades


@pytest.mark.parametrize("together", [True, False])
def test_an_id_that_another_contract_uses_is_another_order(tmp_path, together):
    hour = [row(0, "A", 1, "SELL", 50, 10), row(4, "P", 1, "SELL", 50, 7)]
    quarter = [row(2, "A", 1, "SELL", 20, 5, span=QUARTER), row(6, "M", 1, "SELL", 20, 0, span=QUARTER)]
    files = [epex(tmp_path / "hour.csv", hour), epex(tmp_path / "quarter.csv", quarter)]
    if not together:
        run(tmp_path, files[0])
    for _ in range(2):
        _, trades = run(tmp_path, *files)
        assert (figures(trades), [t["contract"][:2] for t in trades]) == ([(50, 3), (20, 5)], ["PH", "QH"])


def tape(path, *trades):
    """Each trade: its id, span and price."""
    rows = [
        f"{id},{iso(at('08:01'))},DE1,{iso(at(a))},{iso(at(b))},{price},4" for id, (a, b), price in trades
    ]
    path.write_text("\n".join(["trade_id,time,zone,start,end,price,mw", *rows, ""]))
    return path


def test_a_later_list_may_number_its_trades_afresh(tmp_path):
    run(tmp_path, tape(tmp_path / "first.csv", (1, HOUR, 50)))
    for _ in range(2):
        assert figures(run(tmp_path, tape(tmp_path / "next.csv", (1, QUARTER, 20)))[1]) == [(50, 4), (20, 4)]


@pytest.mark.parametrize("together", [True, False])
def test_a_list_does_not_repeat_the_trades_of_a_recorded_book(tmp_path, together):
    book = epex(tmp_path / "orders.csv", [row(0, "A", 1, "SELL", 50, 4), row(60, "M", 1, "SELL", 50, 0)])
    listed = tape(tmp_path / "trades.csv", (7, HOUR, 50), (8, QUARTER, 20))
    if not together:
        run(tmp_path, book)
    report, trades = run(tmp_path, listed, *[book] * together)
    assert figures(trades) == [(50, 4), (20, 4)] and "1 trade of contracts whose recorded book" in report


def test_a_book_is_not_added_to_a_list_of_its_own_trades(tmp_path):
    market_folder(tmp_path / "market", '[intraday]\nmatching = "hit"\n[zones.DE1]\n')
    _, trades = run(tmp_path, tape(tmp_path / "trades.csv", (7, HOUR, 50)))
    with pytest.raises(BadInput, match="would count twice"):
        run(tmp_path, epex(tmp_path / "orders.csv", DAY))
    assert run(tmp_path, tmp_path / "trades.csv")[1] == trades
