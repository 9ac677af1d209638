"""What there is to win and lose in a simulated day."""

import asyncio
import random
import runpy
from decimal import Decimal
from functools import partial

from simulated import EXAMPLES, SPECULATORS

from lastgate.gateway import to_tick
from lastgate.tools._backtest.run import backtest
from lastgate.tools._bot_files.loading import load_bot
from support import read_csv


def results(out):
    return {row["member"]: Decimal(row["result"]) for row in read_csv(out / "bots.csv")}


async def careless(market):
    """It rests orders at random around the last trade, in any contract, and never looks at them again."""
    chance = random.Random(1)
    while True:
        await market.sleep(minutes=2)
        contract = chance.choice(market.contracts("DK1")[:20])
        if (last := market.statistics(contract).last) is not None:
            price = to_tick(price=float(last) + chance.gauss(0, 3))
            await chance.choice((market.buy, market.sell))(contract, mw=1, price=price)


def test_a_bot_that_trades_at_random_loses_money(usual_day, tmp_path):
    """Under one price, where an open position is a fair bet and no penalty helps the test."""
    random.seed(0)
    backtest(usual_day, {"taker": SPECULATORS["at-random"], "maker": careless}, tmp_path, rule="one-price")
    assert all(int(row["fills"]) > 200 for row in read_csv(tmp_path / "bots.csv"))
    assert max(results(tmp_path).values()) < -100, results(tmp_path)


def test_a_battery_gains_and_a_market_maker_gains_only_if_it_is_quick(usual_day, tmp_path):
    maker = runpy.run_path(str(EXAMPLES / "market_maker.py"))["run_hour"]

    async def make(market, seconds):
        hours = market.contracts("DK1", minutes=60)[-24:]
        await asyncio.gather(*(maker(market, hour, 2, seconds) for hour in hours[seconds > 60 :: 4]))

    bots = {
        "battery": partial(load_bot(EXAMPLES / "battery.py"), minutes=120),
        "quick": partial(make, seconds=30),
        "slow": partial(make, seconds=1800),
    }
    backtest(usual_day, bots, tmp_path)
    earned = results(tmp_path)
    assert earned["battery"] > 500 and earned["quick"] > 0 > earned["slow"], earned
