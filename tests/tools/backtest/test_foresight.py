"""A bot knows no more than a real one would, and earns the same, in a backtest and under `serve`."""

import asyncio
from datetime import UTC, datetime

import pytest

from kit.backtests import backtest
from lastgate.exchange._vocabulary.units import to_ms
from lastgate.gateway import connect
from lastgate.gateway._server.live import Server, Settings
from lastgate.gateway._server.store import verify
from lastgate.gateway._shared.wire import Address
from lastgate.tools._folder import load
from lastgate.tools._folder.foresight import foresight
from lastgate.tools._live.settle import settle_over_mqtt
from lastgate.tools._replay.run import replay
from support import lastgate, market_folder, read_csv, until

TOML = """timezone = "UTC"
[intraday]
opens = "00:00"
day_ahead_shows = "12:45"
[balancing]
publish = "{}"
[zones.A]
gate_minutes = 5
[members.bot.battery]
mw = 10
mwh = 20
start_mwh = 5
"""
AT_18 = "A,2024-01-30T18:00Z"
TABLES = {
    "prices": f"zone,start,day_ahead_price\n{AT_18},50\n",
    "schedules": f"member,zone,start,sold_mw\nbot,{AT_18},3\n",
    "forecasts": f"time,member,zone,start,production_mw\n2024-01-30T08:00Z,bot,{AT_18},6\n",
    "needs": f"zone,start,mw\n{AT_18},5\n",
    "offers": f"member,id,zone,start,direction,price,mw\ngas,up,{AT_18},up,90,10\n",
    "orders": "time,member,action,id,zone,start,side,price,mw\n"
    f"2024-01-29T01:00Z,a,order,1,{AT_18},buy,70,4\n",
}
# The time, and then the day-ahead price, the schedule, the forecast and the balancing price that it shows.
STEPS = [
    (datetime(2024, 1, 29, 12, 44, tzinfo=UTC), (None, 0, None, None)),
    (datetime(2024, 1, 29, 12, 45, tzinfo=UTC), (50, 3, None, None)),
    (datetime(2024, 1, 30, 8, tzinfo=UTC), (50, 3, 6, None)),
    (datetime(2024, 1, 30, 17, 20, tzinfo=UTC), (50, 3, 6, None)),
    (datetime(2024, 1, 30, 19, tzinfo=UTC), (50, 3, 6, 90)),
]
# It owes 7 MWh and has 5. It is paid 3 at 50 and 4 at 70, and is 2 short at 90.
EARNED = {"result": "250.00", "open_mwh": "2", "fills": "1", "stored_mwh": "0"}


def known(market):
    hour = market.contract("A", "PH-20240130-19")
    looks = market.day_ahead_price, market.schedule, market.forecasted, market.balancing_price
    return tuple(look(hour) for look in looks)


async def trade(market):
    hour = market.contract("A", "PH-20240130-19")
    await market.offer(hour, "up", mw=1, price=1)  # a refusal would have told the price
    await market.sell(hour, mw=4, price=70)


def earned(results):
    [row] = read_csv(results / "bots.csv")
    return {column: row[column] for column in EARNED}


@pytest.mark.parametrize("publish", ["delivered", "cleared"])
def test_in_a_backtest(tmp_path, publish):
    seen = []

    async def main(market):
        await trade(market)
        for time, _ in STEPS:
            await market.sleep_until(time)
            seen.append(known(market))

    day = market_folder(tmp_path / "day", TOML.format(publish), **TABLES)
    notes = backtest(day, {"bot": main}, tmp_path)
    expected = [shown for _, shown in STEPS]
    if publish == "cleared":
        expected[-2] = expected[-1]
        assert "goes on after the balancing gate" in lastgate("check", day).stderr
    assert seen == expected and earned(tmp_path) == EARNED
    assert any("goes on after the balancing gate" in note for note in notes) == (publish == "cleared")


async def serve_through(day, state, steps, out):
    settings = Settings(state=state, source=day / "market.toml", port=0, start_ms=to_ms(steps[0][0]), speed=0)
    async with Server(load(day), settings) as server:
        running = asyncio.create_task(server.run())
        async with connect(state / "credentials/bot") as market:
            if steps[0] == STEPS[0]:
                await trade(market)
            for time, shown in steps:
                server.clock.set(to_ms(time), 0)
                await until(lambda step=(time, shown): (market.now, known(market)) == step)
        operator = Address.parse(str(state / "credentials/operator"))
        await settle_over_mqtt(operator, out, asyncio.Event(), until_caught_up=True)
        server.stop()
        await running


async def test_under_serve_through_a_restart_and_in_its_replay(tmp_path):
    day, state = market_folder(tmp_path / "day", TOML.format("delivered"), **TABLES), tmp_path / "state"
    for steps in STEPS[:4], STEPS[3:]:
        await serve_through(day, state, steps, tmp_path / "live")
    verify(state)
    replay(state, tmp_path / "again")
    assert earned(tmp_path / "live") == EARNED
    for file in (tmp_path / "live").iterdir():
        assert file.read_bytes() == (tmp_path / "again" / file.name).read_bytes(), file.name


@pytest.mark.parametrize(
    ("toml", "has_offers", "is_told"),
    [("", True, True), ("", False, False), ("[intraday]\nproducts = [60]\n", True, False)],
)
def test_an_hours_last_quarter_trades_on_after_its_balancing_gate(tmp_path, toml, has_offers, is_told):
    tables = {name: TABLES[name] for name in ("prices", "offers")[: 1 + has_offers]}
    assert bool(foresight(load(market_folder(tmp_path, toml + "[zones.A]\n", **tables)))) == is_told
