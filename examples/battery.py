"""A battery. Shortly before each gate it charges if the hour is cheap, and discharges if it is dear.

Cheap and dear are judged against the coming hours: their day-ahead prices, or else their last trades.
"""

import asyncio
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from statistics import median

from lastgate.gateway import Contract, Market, Refused

POWER_MW = Decimal(10)
STORAGE_MWH = Decimal(30)
EFFICIENCY = Decimal("0.9")  # the loss is taken as it charges
MARGIN = 3  # per MWh, for wear
HOURS_TO_SELL = 6  # it charges only with more priced hours than this ahead
LEAD = timedelta(minutes=20)


async def main(market: Market) -> None:
    stored_mwh = Decimal(0)  # once all that is traded so far has been delivered
    async with asyncio.TaskGroup() as readings:
        async for hour in market.openings(market.zones[0], minutes=60):
            await market.sleep_until(hour.gate - LEAD)
            if prices := coming_prices(market, hour.zone):
                worth, bought_mw = median(prices), Decimal(0)
                if len(prices) > HOURS_TO_SELL:
                    room_mw = min(POWER_MW, (STORAGE_MWH - stored_mwh) / EFFICIENCY)
                    bought_mw = await take(market, hour, "sell", room_mw, worth * EFFICIENCY - MARGIN)
                    stored_mwh += bought_mw * EFFICIENCY
                if not bought_mw:
                    stored_mwh -= await take(market, hour, "buy", min(POWER_MW, stored_mwh), worth + MARGIN)
            readings.create_task(read_meter(market, hour))


def coming_prices(market: Market, zone: str) -> list[Decimal]:
    prices = []
    for later in market.contracts(zone, minutes=60)[:16]:
        price = market.day_ahead_price(later)
        prices.append(market.statistics(later).last if price is None else price)
    return [price for price in prices if price is not None]


async def take(market: Market, hour: Contract, side: str, most_mw: Decimal, limit: Decimal) -> Decimal:
    """Hit one side's orders, best first, as far as the limit. Returns the MW traded."""
    book, traded_mw = market.book(hour), Decimal(0)
    quotes = (
        [q for q in book.asks if q.price <= limit]
        if side == "sell"
        else [q for q in book.bids if q.price >= limit]
    )
    for quote in quotes:
        if mw := min(quote.mw, most_mw - traded_mw) // Decimal("0.1") / 10:
            with suppress(Refused):  # another member was quicker
                traded_mw += (await market.hit(quote, mw=mw)).mw
    return traded_mw


async def read_meter(market: Market, hour: Contract) -> None:
    await market.sleep_until(hour.end)
    if sold_mw := market.position(hour):
        await market.meter(hour, produced_mwh=max(sold_mw, 0), consumed_mwh=max(-sold_mw, 0))
