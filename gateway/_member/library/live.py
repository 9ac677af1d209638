"""A market over MQTT."""

import asyncio
import os
from collections.abc import AsyncIterator, Iterable
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from pathlib import Path
from typing import Final

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.gateway._member.library.market import Market, close
from lastgate.gateway._member.mqtt.connection import Connection
from lastgate.gateway._shared.logs import library_log
from lastgate.gateway._shared.wire.address import Address
from lastgate.gateway._shared.wire.topics import GUEST

_LONGEST_NAP_S: Final = 0.1  # a simulated clock can change its speed


class MqttTransport(Connection):
    def __init__(self, address: Address, zones: list[str] | None, hibernate: bool, patience_s: float) -> None:
        super().__init__(address, zones, hibernate, patience_s)
        self.zones = zones
        self.link.on_absent = partial(_suggest_serving, patience_s=patience_s)
        self._latest_ms = 0

    def time_ms(self) -> int:
        """A late heartbeat must not turn the clock back."""
        self._latest_ms = max(self._latest_ms, super().time_ms())
        return self._latest_ms

    def real_s(self, market_ms: int) -> float:
        speed = self.session.mirror.status.speed
        return min(_LONGEST_NAP_S, max(0.001, market_ms / 1000 / speed)) if speed else _LONGEST_NAP_S

    def warn(self, warning: str) -> None:
        library_log().warning(warning)


@asynccontextmanager
async def connect(
    url: str | os.PathLike[str],
    *,
    zones: Iterable[str] | None = None,
    hibernate_on_disconnect: bool = False,
    timeout: float = 10,
) -> AsyncIterator[Market]:
    """Join a market by `mqtt://login:password@host:port`, or by the path of a credentials file.

    The block starts once books, orders and positions are complete. The connection mends itself, and each
    command takes effect once. `zones` limits the books that it follows. With `hibernate_on_disconnect`, all
    the member's orders leave the book when the connection is lost or closed.

    Raises ValueError if the URL or its login is no good, and ConnectionError if no market answers within
    `timeout` seconds. Where it finds no server it warns at once, and keeps trying for that long.
    """
    followed = None if zones is None else [zones] if isinstance(zones, str) else list(zones)
    async with AsyncExitStack() as exits:
        try:
            address = await _address(os.fspath(url), timeout)
            transport = MqttTransport(address, followed, hibernate_on_disconnect, timeout)
            await exits.enter_async_context(transport)
        except BadInput as error:
            raise ValueError(str(error)) from None
        market = Market(transport)
        exits.callback(close, market)
        if unknown := [zone for zone in followed or () if zone not in market.zones]:
            raise ValueError(f"there is no zone {unknown[0]}; this market has {', '.join(market.zones)}")
        yield market


async def _address(url: str, patience_s: float) -> Address:
    """A server that has never run has written no credentials yet."""
    path, loop = Path(url), asyncio.get_running_loop()
    if "://" not in url and path.parent.name == "credentials" and not path.exists():
        why, until_s = f"there is no file {url}", loop.time() + patience_s
        if not path.with_name(GUEST).exists():
            _suggest_serving(f"{why}, which a server writes as it starts", patience_s)
            while not path.exists() and loop.time() < until_s:
                await asyncio.sleep(_LONGEST_NAP_S)
        if not path.exists():
            raise BadInput(
                f"{why}: `lastgate serve` writes one for each member, and `lastgate member` adds more"
            )
    return Address.parse(url)


def _suggest_serving(why: str, patience_s: float) -> None:
    library_log().warning(f"{why}. Is `lastgate serve FOLDER` running? Trying for up to {patience_s:g} s.")
