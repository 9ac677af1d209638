"""A running market, over MQTT."""

import asyncio

from lastgate.gateway._member.mqtt import Connection
from lastgate.gateway._shared.wire import Address
from lastgate.tools._viewer.sources.market_state import Market


class Live:
    connection: Connection

    def __init__(self, address: Address) -> None:
        self.address = address
        self.market: Market | None = None  # until it is connected

    def time_ms(self) -> int:
        return self.connection.time_ms()

    async def run(self) -> None:
        """Follow the market until cancelled."""
        self.connection = Connection(self.address)
        session = self.connection.session
        market = Market(session.mirror, None if session.is_guest else session.account)
        session.listeners.append(market.hear)
        async with self.connection:
            self.market = market
            await asyncio.Event().wait()
