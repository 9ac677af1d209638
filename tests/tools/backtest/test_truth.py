"""One simulated market, twice: with a bot really in it, and as the exchange's record of it without the bot.

Run as a script, it prints the figures that docs/backtests.md gives.
"""

import asyncio
from collections import Counter
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import pytest

import busy_day
from kit.backtests import backtest
from lastgate.tools._importers import Options, import_files
from support import read_csv


def moment(ms):
    return datetime.fromtimestamp(ms / 1000, UTC)


class Market:
    """The day's first hours, each as busy as on a day of 48,000 hourly orders."""

    def __init__(self, path, seed, hours):
        flow = busy_day.flow(48_000, ["DE"], True, seed)
        self.rows = [row for row in flow if row[4] < busy_day.DAY + hours * busy_day.HOUR]
        self.path, self.seed = path, seed
        busy_day.write_folder(path / "true", self.rows, ["DE"], True, seed)
        busy_day.write_recorded(path / "epex.csv", self.rows)
        import_files([path / "epex.csv"], path / "recorded", Options(timezone="UTC"))

    def script(self):
        """Near one order in forty: a limit order for up to ten minutes, or an IOC that reaches across."""
        chance = Random(self.seed)
        for n, (at, action, _, _, start, _, side, cents, _) in enumerate(self.rows):
            if action == "order" and chance.random() < 1 / 40:
                is_ioc, sign = chance.random() < 0.3, 1 if side == "buy" else -1
                cents += sign * chance.randrange(800 if is_ioc else 300)
                yield (
                    f"b{n}",
                    at + 1,
                    start,
                    side,
                    Decimal(cents) / 100,
                    None if is_ioc else chance.randint(10, 600),
                )

    def fills(self, folder, mw):
        """Each order's MW, as the backtest gives it."""

        async def place(market, name, at, start, side, price, lasts_s):
            await market.sleep_until(moment(at))
            contract = market.contract("DE", moment(start), moment(start + busy_day.HOUR))
            gate_ms = start - busy_day.HOUR - busy_day.MINUTE  # the record has no gate, so stay clear of it
            how = (
                {"expires": moment(min(at + 1000 * lasts_s, gate_ms))} if lasts_s else {"restriction": "ioc"}
            )
            await getattr(market, side)(contract, mw=mw, price=price, id=name, **how)

        async def bot(market):
            await asyncio.gather(*(place(market, *order) for order in self.script()))

        backtest(self.path / folder, {"bot": bot}, self.path / "out")
        volumes = Counter()
        for trade in read_csv(self.path / "out/trades.csv"):
            for member, order in (trade["buyer"], trade["buy_order"]), (trade["seller"], trade["sell_order"]):
                if member == "bot":
                    volumes[order] += Decimal(trade["mw"])
        return volumes

    def compare(self, mw):
        """How many orders; the shares that fill alike, and at all; and the volume beside the true one."""
        true, recorded = self.fills("true", mw), self.fills("recorded", mw)
        names = [order[0] for order in self.script()]
        alike = sum(true[name] == recorded[name] for name in names)
        return len(names), alike / len(names), len(true) / len(names), float(recorded.total() / true.total())


def test_a_record_gives_a_bot_the_fills_that_it_would_have_had(tmp_path):
    market = Market(tmp_path, seed=1, hours=6)
    for mw in 1, 5:
        orders, alike, filled, volume = market.compare(mw)
        assert orders > 250 and 0.25 < filled < 0.75
        assert alike >= 0.97
        assert volume == pytest.approx(1, abs=0.03)


if __name__ == "__main__":
    for seed in 1, 2, 3:
        with TemporaryDirectory() as scratch:
            day = Market(Path(scratch), seed, hours=24)
            for size in 1, 5, 20:
                print(
                    "seed {}, {} MW: {} orders, {:.1%} alike, {:.0%} filled, volume {:.3f}".format(
                        seed, size, *day.compare(size)
                    )
                )
