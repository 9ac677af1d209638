"""A market maker. It quotes both sides of each hour, leans against its position, and ends flat if it can.

It has no plant, so its meter reads zero, and a position that it is left with is settled as imbalance.
"""

import asyncio
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal

from lastgate.gateway import Contract, Market, Refused, cheapest

QUOTES_FROM = timedelta(hours=10)  # before the gate
QUOTES_UNTIL = timedelta(minutes=30)
LADDER = ((Decimal("1.5"), 8), (Decimal(4), 15))  # distance from the fair price, and MW
LEAN = Decimal("0.06")  # how far each MW that it has sold raises its prices
MOST_MW = 50


async def run_hour(market: Market, hour: Contract) -> None:
    await market.sleep_until(hour.gate - QUOTES_FROM)
    with suppress(Refused):  # the balancing gate has closed
        await market.forecast(hour, production_mw=0)  # so that the operator covers what it is left with
    last_quote = hour.gate - QUOTES_UNTIL
    while market.now < last_quote:
        with suppress(Refused):  # trading is halted, or the gate came first
            await quote(market, hour)
        await market.sleep_until(min(last_quote, market.now + timedelta(minutes=40)))
    with suppress(Refused):  # another member was quicker
        await market.cancel_all(hour)
        if plan := cheapest(market.book(hour), round(market.position(hour), 1)):
            await market.hit_all(plan.quotes)
    await market.sleep_until(hour.end)
    await market.meter(hour, produced_mwh=0)


async def quote(market: Market, hour: Contract) -> None:
    known = [p for p in (market.day_ahead_price(hour), market.statistics(hour).last) if p is not None]
    if not known:
        return
    sold_mw = market.position(hour)
    fair = round(sum(known) / Decimal(len(known)) + LEAN * sold_mw, 2)
    bids = [market.buy(hour, mw=mw, price=fair - away) for away, mw in LADDER if sold_mw > -MOST_MW]
    asks = [market.sell(hour, mw=mw, price=fair + away) for away, mw in LADDER if sold_mw < MOST_MW]
    await asyncio.gather(market.cancel_all(hour), *bids, *asks)  # they travel together, and keep their order


async def main(market: Market) -> None:
    async with asyncio.TaskGroup() as hours:
        async for hour in market.openings(market.zones[0], minutes=60):
            hours.create_task(run_hour(market, hour))
