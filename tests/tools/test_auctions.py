"""Auctions as a user meets them: folder, results, explanation, report, backtest, and a live market."""

import asyncio
import json
import re
import sys
from datetime import timedelta
from decimal import Decimal

import pytest

from kit.backtests import backtest
from kit.brokers import wait_until_closed
from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.timetable import session_for
from lastgate.exchange._vocabulary.units import HOUR_MS
from lastgate.gateway import AuctionResult, BidResult, Refused, connect
from lastgate.tools._folder import load
from lastgate.tools._replay.run import replay
from lastgate.tools._results.explain import explanation
from support import CASES, ROOT, Served, at, lastgate, market_folder, read_csv, until

TOML = """timezone = "UTC"
[[auctions]]
name = "DA"
kind = "day-ahead"
gate = "12:00"
[[auctions]]
name = "IDA"
gate = "10:00"
days_before = 0
covers = "12:00"
[zones.A]
[zones.B]
"""
HEADER = "member,id,auction,zone,start,side,price,mw,kind,min_ratio,parent,exclusive\n"
T, U = "2024-01-30T17:00Z", "2024-01-30T18:00Z"
BUYERS = HEADER + f"city,d,DA,A,{T},buy,80,30\ncity,d,IDA,A,{T},buy,100,30\n"


def columns(path, *names):
    return [tuple(row[name] for name in names) for row in read_csv(path)]


def test_bad_blocks_are_refused_with_their_cause_and_a_child_may_come_first(tmp_path):
    rows = f"""m,child,DA,A,{T},sell,10,1,block,,top
m,top,da,A,{T},sell,10,1,block
m,top,DA,A,2024-01-30T19:00Z,sell,10,2,block
m,orphan,DA,A,{T},sell,10,1,block,,nobody
m,r1,DA,A,{T},sell,10,1,block,,r2
m,r2,DA,A,{T},sell,10,1,block,,r1
m,wide,DA,A,{T},sell,10,1,block
m,wide,DA,B,{U},sell,10,1,block
m,twice,DA,A,{T},sell,10,1,block
m,twice,DA,A,{T},sell,10,1,block
m,fine,DA,A,{T},sell,10.001,1
m,same,DA,A,{T},sell,10,1
m,same,DA,A,{T},,,0
"""
    [warning, *_] = replay(market_folder(tmp_path / "m", TOML, bids=HEADER + rows), tmp_path)
    assert "line 14" in warning and "replaces an earlier one" in warning
    assert columns(tmp_path / "auction_bids.csv", "id", "offered_mwh") == [("top", "3"), ("child", "1")]
    assert {name: rest for name, *rest in columns(tmp_path / "rejects.csv", "id", "reason", "message")} == {
        "orphan": ["unknown_parent", "you have no block nobody in this session of DA"],
        "r1": ["bad_link", "the links form a ring: r1 → r2 → r1"],
        "r2": ["bad_link", "the links form a ring: r1 → r2 → r1"],
        "wide": ["bad_profile", "a block has one zone, but lines 8 and 9 of bids.csv differ in it"],
        "twice": ["bad_time", "line 11 of bids.csv gives 2024-01-30T17:00:00Z again"],
        "fine": ["bad_price", "prices tick by 0.01, and 10.001 does not"],
    }


@pytest.mark.parametrize(
    ("entry", "fault"),
    [
        ('name = "X"', "needs a `gate`"),
        ('name = "da"\ngate = "12:00"', "an auction above has this name"),
        ('name = "X"\nkind = "day-ahead"\ngate = "11:00"', "only one auction sets the day-ahead prices"),
        ('name = "X"\ngate = "23:30"', "no later than the balancing gate"),
        ('name = "X"\nminutes_before = 30', "no later than the balancing gate"),
        ('name = "X"\nminutes_before = 60\ngate = "12:00"', "it stands in place of"),
        ('name = "X"\ngate = "12:00"\ncovers = "12:30"', "it must start a period"),
        ('name = "X"\ngate = "12:00"\nmin_price = -5\nmax_price = -6', "must lie below"),
    ],
)
def test_a_faulty_auction(tmp_path, entry, fault):
    with pytest.raises(BadInput, match=rf"market.toml, line \d+.*{fault}"):
        load(market_folder(tmp_path, f"{TOML}[[auctions]]\n{entry}\n"))


def test_without_auctions_a_file_called_bids_is_left_alone(tmp_path):
    folder = load(market_folder(tmp_path, bids="anything\n", bids_old="else\n"))
    assert "has no [[auctions]]" in folder.warnings[0] and len(folder.warnings) == 2


def test_the_textbooks_adjustment_markets_in_the_docs(tmp_path):
    toml = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/auctions.md").read_text(encoding="utf-8"), re.S)[1]
    rules = load(market_folder(tmp_path, f'timezone = "UTC"\n{toml}[zones.A]\n')).rules
    sessions = [session_for(Calendar(rules), auction, at("20:00")) for auction in rules.auctions]
    assert [(s.gate_ms // HOUR_MS % 24, (s.end_ms - s.start_ms) // HOUR_MS) for s in sessions] == [
        (18, 24), (0, 23), (6, 17), (12, 11),
    ]  # fmt: skip


def test_results_reach_the_ledger_the_explanation_and_the_report(tmp_path):
    replay(CASES / "auctions/intraday-uses-capacity", tmp_path)
    ledger = columns(tmp_path / "ledger.csv", "member", "item", "amount")
    assert ("operator", "congestion_rent", "240.00") in ledger and ("b", "auction", "-360.00") in ledger
    assert not any(item == "rounding" for _, item, _ in ledger)
    assert columns(tmp_path / "flows.csv", "scheduled_mw") == [("10",)]
    text = "\n".join(explanation(tmp_path, "b", "2024-01-30T18:00Z"))
    assert "IDA3 step d, buy 30 MWh at 60.00: 6 MWh accepted for -360.00" in text
    assert "IDA3: bought 6 MWh at 60.00: -360.00" in text and "+ (-6) auction = -10 MWh" in text
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    [[name, [a, b]]] = json.loads(re.search(r"const AUCTIONS = (\[\n.*?),\n\];", html, re.S)[1] + "]")
    assert (name, a[2:], b[2:]) == (
        "IDA3",
        [2000, 6000, 0, 0, 0, [[2000, 30000]], []],
        [6000, 0, 6000, 0, 0, [], [[6000, 30000]]],
    )


def test_explain_says_why_a_block_in_the_money_was_left_out(tmp_path):
    replay(CASES / "auctions/paradoxically-rejected", tmp_path)
    text = "\n".join(explanation(tmp_path, "c", "2024-01-30T11:00Z"))
    assert "sell 15 MWh at 40.00: paradoxically rejected" in text
    assert (
        "at the price of 70.00 it is in the money, but more of it would have left a block at a loss" in text
    )


def test_a_time_limit_is_told_on_screen(tmp_path):
    toml = TOML.replace('gate = "12:00"', 'gate = "12:00"\ntime_limit_seconds = 0.001')
    blocks = "".join(f"m,b{n},DA,A,{T},sell,{10 + n},{3 + n % 7}.{n},block\n" for n in range(60))
    notes = replay(market_folder(tmp_path / "m", toml, bids=BUYERS + blocks), tmp_path)
    assert columns(tmp_path / "auctions.csv", "auction", "status") == [
        ("DA", "time_limit"),
        ("IDA", "optimal"),
    ]
    assert any("DA: It passed its time limit of 0.001 s" in note for note in notes)


def test_a_bot_bids_in_a_backtest_and_is_not_paid_for_what_it_does_not_have(tmp_path):
    seen = []

    async def main(market):
        day_ahead, events = market.auction("DA"), market.events(AuctionResult, BidResult)
        intraday = market.auction("IDA", day_ahead.start)
        assert market.auctions() == [day_ahead, intraday]
        hour = market.periods(day_ahead.delivery("A"))[17]
        await market.bid(day_ahead, hour, "sell", mw=[10], price=40, name="run")
        await market.bid("IDA", hour, "sell", mw="2.5", price=90)
        with pytest.raises(Refused, match="unknown_parent"):
            await market.bid(day_ahead, hour, "sell", mw=1, price=1, block=True, parent="nobody")
        await market.sleep_until(day_ahead.gate - timedelta(seconds=1))
        assert (market.auction_result("DA", hour), market.day_ahead_price(hour)) == (None, None)
        seen.extend([await anext(events), await anext(events)])
        assert (market.now, market.day_ahead_price(hour), market.schedule(hour)) == (day_ahead.gate, 80, 10)
        assert market.auction_result("DA", hour).buys == ((80, 30),)
        await market.sleep_until(intraday.gate + timedelta(seconds=1))
        assert market.day_ahead_price(hour) == 80  # the one that was typed in does not come back
        assert market.position(hour) == Decimal("12.5")
        seen.extend(market.bid_results(intraday))

    folder = market_folder(
        tmp_path / "m", TOML, bids=BUYERS, prices=f"zone,start,day_ahead_price\nA,{T},55\n"
    )
    backtest(folder, {"bot": main}, tmp_path)
    assert [(type(each), each.price) for each in seen] == [
        (AuctionResult, 80),
        (BidResult, 40),
        (BidResult, 90),
    ]
    assert [(each.status, each.amount) for each in seen[1:]] == [("accepted", 800), ("accepted", 250)]
    assert columns(tmp_path / "bots.csv", "booked", "open_mwh", "traded_mwh") == [("1050.00", "12.5", "12.5")]
    assert Decimal(read_csv(tmp_path / "bots.csv")[0]["result"]) == 0


def test_the_sample_in_the_bots_reference(tmp_path, capsys):
    samples = re.findall(r"```python\n(.*?)```", (ROOT / "docs/bots.md").read_text(encoding="utf-8"), re.S)
    [sample], names = [each for each in samples if "market.auctions()" in each], {}
    exec(sample, names)
    bids = HEADER + "".join(f"city,{hour},DA,DK1,2024-01-30T{hour}:00Z,buy,80,15\n" for hour in (22, 23))
    backtest(
        market_folder(tmp_path / "m", TOML + "[zones.DK1]\n", bids=bids), {"bot": names["main"]}, tmp_path
    )
    assert capsys.readouterr().out.splitlines() == ["accepted 10 800.00", "partial 15 675.00"]


STUCK = """import threading, lastgate.gateway._server.live.server as server, lastgate.tools._cli as cli
server.solve_auction = lambda problem: threading.Event().wait()
cli.main()"""


async def test_trading_goes_on_beside_the_solver_and_a_kill_loses_nothing(tmp_path):
    toml = TOML + "[members.alice]\n[members.bob]\n"
    folder = market_folder(tmp_path / "m", toml, capacities=f"from,to,start,mw\nA,B,{T},10\n")
    flags = "--start", "2024-01-30T09:59:57Z", "--speed"
    served = Served(folder, tmp_path / "state", *flags, "0.001", program=(sys.executable, "-c", STUCK))

    async def restart(speed):
        served.kill()
        await asyncio.to_thread(wait_until_closed, served.address("alice").nodes[0][1])
        served.flags = *flags, speed
        await asyncio.to_thread(served.start)

    with served:
        async with (
            connect(str(served.credentials("alice"))) as alice,
            connect(str(served.credentials("bob"))) as bob,
        ):
            here, there = (alice.contract(zone, "PH-20240130-18") for zone in "AB")
            await alice.bid("IDA", here, "sell", mw=30, price=20)
            await bob.bid("IDA", there, "buy", mw=6, price=60)
            await restart("5")
            await until(lambda: "auction closed" in served.log.read_text(), 60)
            await alice.sell(here, mw=9, price=30)
            assert not (await bob.buy(there, mw=8, price=30)).fills
            assert (await bob.buy(here, mw=1, price=30)).fills
            served.program = (sys.executable, "-c", "import lastgate.tools._cli as cli; cli.main()")
            await restart("1")
            await until(lambda: bob.position(there) == -10 and alice.auction_result("IDA", there), 60)
            assert [(each.status, each.amount) for each in bob.bid_results()] == [("accepted", -120)]
        async with connect(str(served.credentials("bob"))) as again:
            assert (again.position(there), again.auction_result("IDA", here).sold_mw) == (-10, 6)
    assert lastgate("verify", tmp_path / "state").returncode == 0
