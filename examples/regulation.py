"""A regulation provider. It offers steps of up and down regulation, and delivers what is activated."""

import asyncio
from contextlib import suppress
from datetime import timedelta

from lastgate.gateway import Contract, Market, Refused

STEPS = ((5, 2), (10, 9), (15, 18))  # MW, and their distance from the day-ahead price


async def run_hour(market: Market, hour: Contract) -> None:
    await market.sleep_until(market.balancing_gate(hour) - timedelta(hours=3))
    if (day_ahead := market.day_ahead_price(hour)) is not None:
        with suppress(Refused):  # the balancing gate has closed
            await asyncio.gather(
                *(
                    market.offer(hour, "up", name=f"up-{step}", mw=mw, price=day_ahead + distance)
                    for step, (mw, distance) in enumerate(STEPS, 1)
                ),
                *(
                    market.offer(hour, "down", name=f"down-{step}", mw=mw, price=day_ahead - distance)
                    for step, (mw, distance) in enumerate(STEPS, 1)
                ),
            )
    await market.sleep_until(hour.end)
    for period in market.periods(hour):
        output_mwh = (market.position(period) + market.activated(period)) / len(market.periods(hour))
        await market.meter(period, produced_mwh=output_mwh.max(0), consumed_mwh=(-output_mwh).max(0))


async def main(market: Market) -> None:
    async with asyncio.TaskGroup() as hours:
        async for hour in market.openings(market.zones[0], minutes=60):
            hours.create_task(run_hour(market, hour))
