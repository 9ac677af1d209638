"""A regulation provider. It offers steps of up and down regulation, and delivers what is activated."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta

from lastgate.gateway import Contract, Market, Refused

Steps = Sequence[tuple[int, int]]  # MW, and their distance from the day-ahead price

HYDRO: Steps = ((10, 2), (15, 5), (25, 9), (50, 18))
GAS: Steps = ((15, 7), (30, 20), (60, 45))


async def run_hour(market: Market, hour: Contract, steps: Steps) -> None:
    await market.sleep_until(market.balancing_gate(hour) - timedelta(hours=3))
    if (day_ahead := market.day_ahead_price(hour)) is not None:
        with suppress(Refused):  # the balancing gate has closed
            await asyncio.gather(
                *(
                    market.offer(hour, "up", name=f"up-{step}", mw=mw, price=day_ahead + distance)
                    for step, (mw, distance) in enumerate(steps, 1)
                ),
                *(
                    market.offer(hour, "down", name=f"down-{step}", mw=mw, price=day_ahead - distance)
                    for step, (mw, distance) in enumerate(steps, 1)
                ),
            )
    await market.sleep_until(hour.end)
    output_mw = market.position(hour) + market.activated(hour)
    await market.meter(hour, produced_mwh=output_mw.max(0), consumed_mwh=(-output_mw).max(0))


async def main(market: Market) -> None:
    async with asyncio.TaskGroup() as hours:
        async for hour in market.openings(market.zones[0], minutes=60):
            hours.create_task(run_hour(market, hour, HYDRO))
