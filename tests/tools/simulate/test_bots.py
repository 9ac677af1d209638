"""What there is to win and lose in a simulated day."""

import random
from decimal import Decimal
from functools import partial

from simulated import EXAMPLES, SPECULATORS

from kit.backtests import backtest
from lastgate.gateway import to_tick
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


def test_a_battery_and_a_careful_market_maker_gain_and_a_wind_farm_can_hedge(usual_day, tmp_path):
    params = {"battery": {"minutes": 120}, "market_maker": {"seconds": 60}, "wind_farm": {"worst": 1000}}
    bots = {name: partial(load_bot(EXAMPLES / f"{name}.py"), **each) for name, each in params.items()}
    backtest(usual_day, bots, tmp_path)
    earned = results(tmp_path)
    assert earned["battery"] > 500 and earned["market_maker"] > 200, earned
    rows = [row for row in read_csv(tmp_path / "imbalances.csv") if row["member"] == "wind_farm"]
    untraded_mwh = sum(abs(Decimal(row["metered_mwh"]) - Decimal(row["day_ahead_mwh"])) for row in rows)
    assert sum(abs(Decimal(row["imbalance_mwh"])) for row in rows) < untraded_mwh * 3 / 4
