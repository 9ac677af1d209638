"""A wind farm that trades away its forecast error by hitting displayed orders. The wind is simulated.

What it cannot trade, and what the last forecast still gets wrong, is settled as imbalance.
"""

import asyncio
import math
import random
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal

from lastgate.gateway import Contract, Market, Refused, cheapest

HOURS_TO_GATE = (9, 6, 4, 2, 0.75)  # about when a new forecast comes
WORST_PRICE = 15  # further than this from the day-ahead price, it takes its chances with imbalance


@dataclass
class Wind:
    capacity_mw: int = 100
    seed: str = ""

    def mw(self, start: datetime, hours_ahead: float = 0) -> Decimal:
        """An hour's output, as it is forecast so far ahead. With no hours ahead, as it turns out."""
        hour = start.timestamp() / 3600
        share = 0.5 + 0.25 * self._wave("front", hour / 31) + 0.1 * self._wave("gusts", hour / 9)
        if hours_ahead:
            noise = random.Random(f"{self.seed} {hour} {hours_ahead}").gauss(0, 0.015)
            share += noise + 0.03 * math.sqrt(hours_ahead) * self._wave("error", hour / 13)
        return round(Decimal(self.capacity_mw * min(1, max(0, share))), 1)

    def _wave(self, name: str, turns: float) -> float:
        return math.sin(math.tau * (turns + random.Random(f"{self.seed} {name}").random()))


async def run_hour(market: Market, hour: Contract, wind: Wind) -> None:
    chance = random.Random(f"{wind.seed} {hour.name}")
    for hours in HOURS_TO_GATE:
        time = hour.gate - timedelta(hours=hours, minutes=chance.randrange(45))
        if time < market.now - timedelta(hours=1):
            continue
        await market.sleep_until(time)
        forecast_mw = wind.mw(hour.start, (hour.start - time) / timedelta(hours=1))
        with suppress(Refused):  # the balancing gate has closed
            await market.forecast(hour, production_mw=forecast_mw)
        with suppress(Refused):  # another member was quicker
            await close_gap(market, hour, round(market.position(hour) - forecast_mw, 1))
    await market.sleep_until(hour.end)
    await market.meter(hour, produced_mwh=wind.mw(hour.start))


async def close_gap(market: Market, hour: Contract, short_mw: Decimal) -> None:
    """Buy what is oversold, or sell what is spare: all of it, or as much as has a fair price."""
    book, day_ahead = market.book(hour), market.day_ahead_price(hour)
    while abs(short_mw) >= 1:
        plan = cheapest(book, short_mw)
        if plan and (day_ahead is None or plan.cost - short_mw * day_ahead <= abs(short_mw) * WORST_PRICE):
            await market.hit_all(plan.quotes)
            return
        short_mw = round(short_mw / 2, 1)


async def main(market: Market) -> None:
    async with asyncio.TaskGroup() as hours:
        async for hour in market.openings(market.zones[0], minutes=60):
            hours.create_task(run_hour(market, hour, Wind()))
