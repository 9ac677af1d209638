"""A wind farm that trades away its forecast error by hitting displayed orders.

Its schedule, forecasts and readings are the folder's: a simulated day has them for the member `wind_farm`.
What it does not trade, and what the last forecast still gets wrong, is settled as imbalance.
"""

import asyncio
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal

from lastgate.gateway import Contract, Market, Refused, cheapest, to_tick

MINUTES_TO_GATE = (30, 12, 3)  # when it looks at its forecast


async def main(market: Market, worst: float = 0) -> None:
    """It takes prices up to `worst` worse than the day-ahead price, which two-price imbalance never beats."""
    async with asyncio.TaskGroup() as hours:
        async for hour in market.openings(market.zones[0], minutes=60):
            hours.create_task(run_hour(market, hour, worst))


async def run_hour(market: Market, hour: Contract, worst: float = 0) -> None:
    for minutes in MINUTES_TO_GATE:
        await market.sleep_until(hour.gate - timedelta(minutes=minutes))
        if (forecast_mw := market.forecasted(hour)) is not None:
            with suppress(Refused):  # another member was quicker
                await close_gap(market, hour, to_tick(mw=market.position(hour) - forecast_mw), worst)


async def close_gap(market: Market, hour: Contract, short_mw: Decimal, worst: float) -> None:
    """Buy what is oversold, or sell what is spare: all of it, or as much as has a fair price."""
    book, day_ahead = market.book(hour), market.day_ahead_price(hour)
    while abs(short_mw) >= Decimal("0.5"):
        plan = cheapest(book, short_mw)
        if plan and (day_ahead is None or (plan.cost - short_mw * day_ahead) / abs(short_mw) <= worst):
            await market.hit_all(plan.quotes)
            return
        short_mw = to_tick(mw=short_mw / 2)
