"""What a bot earned. Each figure is worked out by hand, in the test or its name."""

import asyncio
import os
import signal
from datetime import UTC, datetime, timedelta

import pytest

from kit.backtests import backtest
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.gateway import Delivery, Refused
from lastgate.tools._backtest import run
from lastgate.tools._bot_files.loading import BotFailed
from lastgate.tools._folder import load
from lastgate.tools._results import Results
from lastgate.tools._results.reading import read_settings
from support import market_folder, read_csv

TOML = 'timezone = "UTC"\n[zones.A]\n'
BATTERY = "[members.bot.battery]\nmw = 10\nmwh = 10\nefficiency = 0.8\n"
HOUR, NEXT, Q1, Q2 = "PH-20240130-19", "PH-20240130-20", "QH-20240130-73", "QH-20240130-74"
AT_18 = "A,2024-01-30T18:00Z"


def at(hour, minute=0):
    return datetime(2024, 1, 30, hour, minute, tzinfo=UTC)


def orders(*rows):
    """Each is the hour at which it comes, then its contract, side, price and MW."""
    lines = (
        f"2024-01-30T{t:02}:00Z,m{n},order,o{n},A,{c},{s},{p},{mw}" for n, (t, c, s, p, mw) in enumerate(rows)
    )
    return "\n".join(["time,member,action,id,zone,contract,side,price,mw", *lines, ""])


def traded(hour, contract, price):
    return (hour, contract, "buy", price, 1), (hour, contract, "sell", price, 1)


def takes_all(then=None):
    """A bot that takes every order there is at 09:00."""

    async def main(market):
        await market.sleep_until(at(9))
        for book in map(market.book, market.contracts("A")):
            await market.hit_all([*book.bids, *book.asks])
        if then:
            await then(market)

    return main


@pytest.fixture
def earned(tmp_path):
    def earned(main, toml="", **tables):
        backtest(market_folder(tmp_path / "day", TOML + toml, **tables), {"bot": main}, tmp_path)
        [row] = read_csv(tmp_path / "bots.csv")
        notes = {each["kind"]: each["note"] for each in read_csv(tmp_path / "bot_notes.csv")}
        return row | {f"note_{kind}": note for kind, note in notes.items()}

    return earned


def figures(row, *columns):
    return [float(row[column]) for column in columns]


def test_one_quarter_does_not_net_against_another(earned):
    prices = f"zone,start,day_ahead_price,balancing_price\n{AT_18},50,80\n"
    row = earned(takes_all(), orders=orders((9, Q1, "buy", 70, 4), (9, Q2, "sell", 30, 4)), prices=prices)
    # 1 MWh short at 80 and 1 MWh long at 50, where the hour's statement sees no imbalance.
    assert figures(row, "booked", "open_mwh", "open_value", "result") == [40, 2, -30, 10]
    assert row["note_open"] == "Left 2 MWh open, valued at the imbalance price."


def test_the_shortest_contract_with_a_trade_of_others_values_each_quarter(earned):
    rows = (9, HOUR, "buy", 40, 4), *traded(10, Q1, 90), *traded(11, Q1, 100), *traded(12, HOUR, 60)

    async def then(market):  # its own trades set no price
        await market.sleep_until(at(13))
        for order in market.buy, market.sell:
            await order(market.contract("A", Q2), mw=1, price=1)

    row = earned(takes_all(then), orders=orders(*rows))
    assert figures(row, "booked", "open_value", "open_at_last_trade_mwh") == [160, -(100 + 3 * 60), 4]


def test_with_no_other_price_an_open_position_earns_nothing(earned):
    rows = (9, HOUR, "buy", 70, 1), (9, HOUR, "buy", 50, 3)
    row = earned(takes_all(), orders=orders(*rows), prices=f"zone,start,day_ahead_price\n{AT_18},10\n")
    assert figures(row, "booked", "open_at_own_price_mwh", "result") == [220, 4, 0]


def test_a_pure_traders_imbalance_at_the_day_ahead_price_is_taken_back(earned):
    tables = {"orders": orders((9, HOUR, "buy", 70, 2), *traded(10, HOUR, 90))}
    tables["prices"] = f"zone,start,day_ahead_price\n{AT_18},10\n"
    row = earned(takes_all(), "[members.bot]\nphysical = false\n", **tables)
    assert figures(row, "booked", "open_value", "result") == [140 - 20, 20 - 180, -40]


def test_a_bot_whose_party_pays_its_imbalance_still_bears_it(earned):
    toml = '[members.bot]\nphysical = false\nbalance_responsible = "party"\n[members.party]\n'
    prices = f"zone,start,day_ahead_price,balancing_price\n{AT_18},50,80\n"
    row = earned(takes_all(), toml, orders=orders((9, HOUR, "buy", 70, 2)), prices=prices)
    assert figures(row, "booked", "open_value", "result") == [140, -160, -20]


def test_energy_within_a_right_keeps_the_rights_price(earned):
    row = earned(
        takes_all(),
        "[members.bot]\nphysical = false\n",
        orders=orders((9, HOUR, "buy", 70, 5), *traded(10, HOUR, 90)),
        prices=f"zone,start,day_ahead_price\n{AT_18},10\n",
        rights=f"member,id,zone,start,direction,price,mw\nbot,r,{AT_18},down,20,3\n",
    )
    assert figures(row, "open_mwh", "result") == [5, 350 - 3 * 20 - 2 * 90]


@pytest.mark.parametrize(
    ("table", "text", "open_mwh"),
    [
        ("schedules", f"member,zone,start,sold_mw\nbot,{AT_18},7\n", 4),
        ("forecasts", f"member,zone,start,production_mw\nbot,{AT_18},3\n", 1),
        ("meters", f"member,zone,start,produced_mwh\nbot,{AT_18},4\n", 0),
    ],
)
def test_the_folder_says_what_was_delivered_and_the_bots_forecast_does_not(earned, table, text, open_mwh):
    async def then(market):
        await market.forecast(market.contract("A", HOUR), production_mw=11)

    row = earned(takes_all(then), orders=orders((9, HOUR, "buy", 70, 4)), **{table: text})
    assert figures(row, "open_mwh", "self_metered_mwh") == [open_mwh, 0]


async def meters_its_sale(market):
    await market.sleep_until(at(19, 1))
    await market.meter(market.contract("A", HOUR), produced_mwh=4)


def test_its_own_readings_are_believed_and_the_run_says_so(earned):
    row = earned(takes_all(meters_its_sale), orders=orders((9, HOUR, "buy", 70, 4)))
    assert figures(row, "result", "open_mwh", "self_metered_mwh") == [280, 0, 4]
    assert row["note_self_metered"].startswith("4 MWh rest on its own readings")


def test_an_empty_battery_cannot_be_talked_into_delivering(earned):
    prices = f"zone,start,day_ahead_price,balancing_price\n{AT_18},50,80\n"
    row = earned(takes_all(meters_its_sale), BATTERY, orders=orders((9, HOUR, "buy", 70, 4)), prices=prices)
    assert figures(row, "booked", "open_value", "open_mwh", "self_metered_mwh") == [280 - 320, 0, 4, 0]


def test_a_battery_is_held_to_its_power_and_its_room_and_delivers_activations(earned, tmp_path):
    async def then(market):
        assert (market.battery.mw, market.battery.efficiency * 10, market.battery.start_mwh) == (10, 8, 3)
        await market.offer(market.contract("A", NEXT), "up", mw=6, price=60)

    row = earned(
        takes_all(then),
        BATTERY + "start_mwh = 3\n",
        orders=orders((9, HOUR, "sell", 10, 12)),
        prices="zone,start,end,day_ahead_price\nA,2024-01-30T18:00Z,2024-01-30T20:00Z,50\n",
        needs="zone,start,mw\nA,2024-01-30T19:00Z,6\n",
    )
    quarters = [figures(q, "delivered_mwh", "stored_mwh") for q in read_csv(tmp_path / "bot_positions.csv")]
    assert quarters[:5] == [[-2.5, 5], [-2.5, 7], [-2.5, 9], [-1.25, 10], [1.5, 8.5]]
    assert figures(row, "open_mwh", "stored_mwh") == [12 - 8.75, 4]


def test_a_batterys_charge_does_not_depend_on_when_results_are_written(tmp_path, monkeypatch):
    feed = []

    class Spy(Results):
        def take(self, events):
            feed.extend(events)
            super().take(events)

    monkeypatch.setattr(run, "Results", Spy)
    rows = orders((9, HOUR, "sell", 10, 10), (9, NEXT, "buy", 90, 10))
    backtest(
        market_folder(tmp_path / "day", TOML + BATTERY, orders=rows), {"bot": takes_all()}, tmp_path / "whole"
    )
    # As when a slow solver holds up the first hour's delivery until after the second's.
    first = next(event for event in feed if type(event).__name__ == "Delivered")
    feed.remove(first)
    feed.insert(1 + next(n for n, event in enumerate(feed) if type(event) is type(first)), first)
    with Results(tmp_path / "stepwise") as results:
        for event in feed:
            results.take([event])
            results.statement()
        results.write()
    for file in "bots.csv", "bot_positions.csv":
        assert (tmp_path / "stepwise" / file).read_bytes() == (tmp_path / "whole" / file).read_bytes()
    assert read_csv(tmp_path / "whole/bots.csv")[0]["open_mwh"] == "2"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("mw = 0\nmwh = 1", "above zero"),
        ("mw = 1\nmwh = 1\nefficiency = 90", "such as 0.9"),
        ("mw = 1\nmwh = 1\nstart_mwh = 2", "more than"),
        ("mw = 1", "mwh"),
        ("mw = 1\nmwh = 1\n[members.bot]\nphysical = false", "pure trader"),
    ],
)
def test_a_battery_that_cannot_be(tmp_path, text, cause):
    with pytest.raises(BadInput, match=cause):
        load(market_folder(tmp_path, f"{TOML}[members.bot.battery]\n{text}\n"))


@pytest.mark.parametrize(
    ("toml", "mw", "price", "reason"),
    [
        ("", 0, 0, "It sent no order"),
        ("", 1000, 80, "its commands were refused"),
        ("", 1, 69, "reached the limit of its 1 order"),
        ('[intraday]\nmatching = "hit"\n', 1, 80, "hit-to-accept"),
    ],
)
def test_a_bot_that_never_traded_is_told_why(earned, toml, mw, price, reason):
    async def main(market):
        try:
            mw and await market.buy(market.contract("A", HOUR), mw=mw, price=price)
        except Refused:
            return

    row = earned(main, toml, orders=orders((9, HOUR, "sell", 70, 4)))
    assert reason in row["note_never_traded"] and row["refusals"] == str(int(mw == 1000))
    assert ("rests across the book: buy at 80.00 against 70.00" in row.get("note_warning", "")) == bool(toml)


def test_a_bot_under_a_name_of_the_folder_is_told_so(tmp_path):
    day = market_folder(tmp_path / "day", TOML, orders=orders(*traded(9, HOUR, 50)))
    backtest(day, {"m1": takes_all()}, tmp_path)
    assert figures(read_csv(tmp_path / "bots.csv")[0], "booked", "fills") == [50, 0]
    assert "shared" in [row["kind"] for row in read_csv(tmp_path / "bot_notes.csv")]


async def fails(market):
    raise ZeroDivisionError


async def is_interrupted_as_it_runs(market):
    os.kill(os.getpid(), signal.SIGINT)
    while True:
        pass


async def is_interrupted_as_it_waits(market):
    asyncio.get_running_loop().call_soon(os.kill, os.getpid(), signal.SIGINT)
    await market.sleep(hours=9)


@pytest.mark.parametrize("end", [fails, is_interrupted_as_it_runs, is_interrupted_as_it_waits])
def test_a_run_that_ends_early_keeps_its_results_so_far(tmp_path, end):
    async def then(market):
        await market.sleep_until(at(10, 30))
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(end(market))

    rows = orders((9, HOUR, "buy", 70, 4), *traded(10, HOUR, 75), *traded(11, HOUR, 99))
    prices = f"zone,start,day_ahead_price,balancing_price\n{AT_18},50,500\n"
    day, before = market_folder(tmp_path / "day", TOML, orders=rows, prices=prices), signal.getsignal(2)
    with pytest.raises(BotFailed if end is fails else KeyboardInterrupt):
        backtest(day, {"bot": takes_all(then)}, tmp_path)
    [row] = read_csv(tmp_path / "bots.csv")
    assert (row["result"], row["status"]) == ("-20.00", "partial")  # at 75: no later price is used
    assert "2024-01-30T10:30:00Z" in read_settings(tmp_path).partial
    assert "These results are partial" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert signal.getsignal(signal.SIGINT) == before


def test_a_forecast_shows_as_its_row_arrives(earned):
    seen = []

    async def main(market):
        for hour in 9, 10, 11, 12:
            await market.sleep_until(at(hour))
            quarter = Delivery("A", at(18), at(18) + timedelta(minutes=15))
            seen.append((market.forecasted(quarter), market.forecasted(market.contract("A", HOUR))))

    forecasts = f"""time,member,zone,start,end,unit,production_mw,consumption_mw
2024-01-30T09:00Z,other,{AT_18},,,99,
2024-01-30T10:00Z,bot,{AT_18},2024-01-30T18:15Z,wind,8,
2024-01-30T11:00Z,bot,{AT_18},,wind,20,
2024-01-30T12:00Z,bot,{AT_18},2024-01-30T18:30Z,pump,,4
"""
    earned(main, forecasts=forecasts)
    assert seen == [(None, None), (8, None), (20, 20), (16, 18)]
