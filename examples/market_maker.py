"""A market maker. It betters both sides of a wide book by a cent, and ends each hour flat if it can.

It earns the spread from those in a hurry, and loses whenever the price moves through a quote before it looks
again. It has no plant, so its meter reads zero, and a position that it is left with is settled as imbalance.
"""

import asyncio
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal

from lastgate.gateway import Contract, Market, Refused, cheapest, to_tick

QUOTES_FROM = timedelta(hours=3)  # before the gate
QUOTES_UNTIL = timedelta(minutes=5)
QUOTE_MW = 3
MOST_MW = 9
CENT = Decimal("0.01")


async def main(market: Market, spread: float = 2, seconds: float = 30) -> None:
    """It quotes where the others' `spread` is at least so wide, and looks every so many `seconds`."""
    async with asyncio.TaskGroup() as hours:
        async for hour in market.openings(market.zones[0], minutes=60):
            hours.create_task(run_hour(market, hour, spread, seconds))


async def run_hour(market: Market, hour: Contract, spread: float, seconds: float) -> None:
    await market.sleep_until(hour.gate - QUOTES_FROM)
    last_quote = hour.gate - QUOTES_UNTIL
    while market.now < last_quote:
        with suppress(Refused):  # trading is halted, or the gate came first
            await quote(market, hour, spread)
        await market.sleep_until(min(last_quote, market.now + timedelta(seconds=seconds)))
    with suppress(Refused):  # another member was quicker
        await market.cancel_all(hour)
        if plan := cheapest(market.book(hour), to_tick(mw=market.position(hour))):
            await market.hit_all(plan.quotes)
    await market.sleep_until(hour.end)
    if market.position(hour):
        await market.meter(hour, produced_mwh=0)


async def quote(market: Market, hour: Contract, spread: float) -> None:
    book, sold_mw, wanted = market.book(hour), market.position(hour), {}
    bid, ask = (next((q.price for q in side if not q.own), None) for side in (book.bids, book.asks))
    if bid is not None and ask is not None and ask - bid >= spread:
        if sold_mw > -MOST_MW:
            wanted["buy"] = bid + CENT
        if sold_mw < MOST_MW:
            wanted["sell"] = ask - CENT
    if wanted != {order.side: order.price for order in market.orders(hour)}:
        place = {"buy": market.buy, "sell": market.sell}
        orders = [place[side](hour, mw=QUOTE_MW, price=price) for side, price in wanted.items()]
        await asyncio.gather(market.cancel_all(hour), *orders)  # they travel together, and keep their order
