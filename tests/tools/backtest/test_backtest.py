import asyncio
import re
from datetime import timedelta

import pytest

from kit.backtests import backtest, backtest_files
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.tools._backtest import loop
from lastgate.tools._backtest.run import read_bots, read_latency
from lastgate.tools._bot_files.loading import BotFailed
from lastgate.tools._replay.run import replay
from support import CASES, HOUR, TWO_MEMBERS, lastgate, market_folder, read_csv

ORDERS = """time,member,action,id,order,zone,start,side,price,mw
2024-01-30T08:00Z,alice,order,first,,B,2024-01-30T17:00Z,buy,1,1
2024-01-30T09:00Z,alice,order,ask,,A,2024-01-30T17:00Z,sell,40,5
2024-01-30T09:00:01Z,bob,hit,take,ask,A,,,,
"""


@pytest.fixture
def folder(tmp_path):
    prices = "zone,start,day_ahead_price,balancing_price\nA,2024-01-30T17:00Z,50,30\n"
    toml = TWO_MEMBERS + "[members.sniper]\nphysical = false\n"
    return market_folder(tmp_path / "market", toml, orders=ORDERS, prices=prices)


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


async def sniper(market):
    hour = market.contract("A", HOUR)
    await market.wait_for(lambda: market.book(hour).asks)
    await market.buy(hour, mw=5, price=40, restriction="ioc")


@pytest.mark.parametrize("case", sorted(CASES.glob("lecture/*/")), ids=lambda case: case.name)
def test_a_bot_that_does_nothing_changes_nothing(case, tmp_path):
    async def watch(market):
        async for _ in market.events():
            pass

    replay(case, tmp_path / "plain")
    backtest(case, {"watcher": watch}, tmp_path / "watched", latency_ms=7)
    watched, plain = files(tmp_path / "watched"), files(tmp_path / "plain")
    watched["statement.csv"] = re.sub(rb"watcher(,0.00|,final)+\n", b"", watched["statement.csv"])
    differing = {name for name in watched if watched[name] != plain.get(name)}
    assert differing <= {"bots.csv", "bot_notes.csv", "bot_commands.jsonl", "report.html"}


@pytest.mark.parametrize(("latency_ms", "buyer"), [(0, "sniper"), (499, "sniper"), (500, "bob")])
def test_latency_decides_a_race(folder, tmp_path, latency_ms, buyer):
    backtest(folder, {"sniper": sniper}, tmp_path / "out", latency_ms)
    assert [trade["buyer"] for trade in read_csv(tmp_path / "out/trades.csv")] == [buyer]


def test_an_open_position_is_settled_as_imbalance(folder, tmp_path):
    backtest(folder, {"sniper": sniper}, tmp_path / "out")
    [row] = [row for row in read_csv(tmp_path / "out/statement.csv") if row["member"] == "sniper"]
    assert (row["intraday"], row["imbalance"], row["total"]) == ("-200.00", "150.00", "-50.00")
    assert read_csv(tmp_path / "out/rejects.csv") == [], "the recorded hit is cut, not refused"


def test_a_bot_takes_a_members_place_and_sees_no_future(folder, tmp_path):
    (folder / "schedules.csv").write_text("member,zone,start,sold_mw\nalice,A,2024-02-01T17:00Z,9\n")
    (folder / "prices.csv").write_text(
        "zone,start,day_ahead_price\nA,2024-01-30T17:00Z,50\nA,2024-02-01T17:00Z,77\n"
    )
    seen = []

    async def main(market):
        later = market.contract("A", "PH-20240201-19")
        for time in later.opens - timedelta(milliseconds=1), later.opens:
            await market.sleep_until(time)
            seen.append((market.day_ahead_price(later), market.position(later), market.cash))

    backtest(folder, {"alice": main}, tmp_path / "out")
    assert seen == [(None, 0, 200), (77, 9, 200)]


def test_asyncio_runs_on_market_time(folder, tmp_path):
    seen = []

    async def main(market):
        began = market.now
        await asyncio.sleep(3600.001)
        with pytest.raises(TimeoutError):
            async with asyncio.timeout(await asyncio.to_thread(int, "60")):
                await asyncio.Event().wait()
        seen.append(market.now - began)
        try:
            await asyncio.sleep(1e9)
        finally:
            await market.cancel_all()
            seen.append(f"{market.now:%H:%M}")

    backtest(folder, {"sleeper": main}, tmp_path / "out")
    assert seen == [timedelta(seconds=3660.001), "19:00"]


def test_a_bot_that_never_waits_is_told(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "MOST_TURNS", 100)

    async def main(market):
        while True:
            await asyncio.sleep(0)

    with pytest.raises(BotFailed, match="Market time stands still"):
        backtest(folder, {"spinner": main}, tmp_path / "out")


def test_random_bots_meet_alike_in_every_run(folder, tmp_path):
    (tmp_path / "dice.py").write_text(
        "import random\n"
        "async def main(market):\n"
        "    for _ in range(30):\n"
        "        order = random.choice([market.buy, market.sell])\n"
        f"        await order(market.contract('A', '{HOUR}'), mw=1, price=random.randrange(9))\n"
        "        await market.sleep(random.randrange(3))\n"
    )
    bots = [str(tmp_path / "dice.py")] * 2
    backtest_files(folder, read_bots(bots), tmp_path / "one", 20)
    run = lastgate(
        "replay", folder, "--bot", bots[0], "--bot", bots[1], "--latency", "0.02s", "--out", tmp_path / "two"
    )
    assert "\ndice-2: " in run.stdout
    assert files(tmp_path / "one") == files(tmp_path / "two")
    assert ("dice", "dice-2") in {(t["buyer"], t["seller"]) for t in read_csv(tmp_path / "one/trades.csv")}


def test_a_failure_names_the_bot_the_time_and_the_line(folder, tmp_path):
    (tmp_path / "bad.py").write_text(
        f"async def main(market):\n    await market.buy(market.contract('A', '{HOUR}'), mw=1000, price=1)\n"
    )
    run = lastgate("replay", folder, "--bot", tmp_path / "bad.py", "--out", tmp_path / "out")
    assert run.returncode == 1 and "partial result" in run.stdout
    assert run.stderr.startswith("The bot bad failed at 2024-01-30T08:00:00Z")
    assert run.stderr.count("File ") == 1 and 'bad.py", line 2' in run.stderr
    assert "\nRefused: bad_quantity: " in run.stderr


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("x = (", "bot.py:1:5: "),
        ("def main(market): ...", "async def"),
        ("async def main(): ...", "async def"),
    ],
)
def test_a_file_that_is_no_bot(folder, tmp_path, code, cause):
    (tmp_path / "bot.py").write_text(code)
    with pytest.raises(BadInput, match=cause):
        backtest_files(folder, {"bot": tmp_path / "bot.py"}, tmp_path / "out")


def test_options():
    assert [read_latency(text) for text in ("250", "250ms", "0.25s", "2s")] == [250, 250, 250, 2000]
    assert list(read_bots(["a.py", "a=b.py", "x/a.py"])) == ["a-2", "a", "a-3"]
    for text in "0.5", "-1", "1.5ms", "9999s", "soon":
        with pytest.raises(BadInput):
            read_latency(text)
    with pytest.raises(BadInput):
        read_bots(["a=b.py", "a=c.py"])
