"""The server's connections to the broker: one to publish, and one to read each member.

The loop reads its sockets in turns, so a member that floods blocks only its own connection. Past `_MOST`
logins, they share.
"""

import asyncio
from collections.abc import Callable, Iterable
from functools import partial
from typing import Final

from lastgate.gateway._shared.mqtt.link import Link
from lastgate.gateway._shared.wire import topics
from lastgate.gateway._shared.wire.address import Address

_MOST: Final = 64


class Connections:
    """`on_gap` gets the logins whose messages, a last will included, may have been missed."""

    def __init__(
        self, address: Address, on_message: Callable[[str, bytes], None], on_gap: Callable[[list[str]], None]
    ) -> None:
        self.out = Link(address, [], lambda topic, payload: None)
        self._address = address
        self._on_message = lambda topic, payload: on_message(topic.removeprefix("in/"), payload)
        self._on_gap = on_gap
        self._connections: list[tuple[Link, list[str]]] = []
        self._listening: set[str] = set()

    async def listen_to(self, logins: Iterable[str]) -> None:
        new: list[Link] = []
        for login in logins:
            if login in self._listening:
                continue
            if len(self._connections) < _MOST:
                link, shared = Link(self._address, [], self._on_message), list[str]()
                link.on_connect = partial(self._on_gap, shared)
                self._connections.append((link, shared))
                new.append(link)
            link, shared = self._connections[len(self._listening) % _MOST]
            shared.append(login)
            self._listening.add(login)
            await link.subscribe(topics.inbox(login))
        await asyncio.gather(*(link.open() for link in new))

    async def close(self) -> None:
        await asyncio.gather(self.out.close(), *(link.close() for link, _ in self._connections))
