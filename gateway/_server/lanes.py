"""The server's connections to the broker: one to publish, and one to read each member.

The loop reads its sockets in turns, so a member that floods blocks only its own connection. Past `_MOST`
logins, they share.
"""

import asyncio
from collections.abc import Callable, Iterable
from functools import partial
from typing import Final

from lastgate.gateway._wire import topics
from lastgate.gateway._wire.address import Address
from lastgate.gateway._wire.link import Link

_MOST: Final = 64


class Lanes:
    """`on_gap` gets the logins whose messages, a last will included, may have been missed."""

    def __init__(
        self, address: Address, on_message: Callable[[str, bytes], None], on_gap: Callable[[list[str]], None]
    ) -> None:
        self.out = Link(address, [], lambda topic, payload: None)
        self._address = address
        self._on_message = lambda topic, payload: on_message(topic.removeprefix("in/"), payload)
        self._on_gap = on_gap
        self._lanes: list[tuple[Link, list[str]]] = []
        self._listening: set[str] = set()

    async def listen_to(self, logins: Iterable[str]) -> None:
        new: list[Link] = []
        for login in logins:
            if login in self._listening:
                continue
            if len(self._lanes) < _MOST:
                link, shared = Link(self._address, [], self._on_message), list[str]()
                link.on_connect = partial(self._on_gap, shared)
                self._lanes.append((link, shared))
                new.append(link)
            link, shared = self._lanes[len(self._listening) % _MOST]
            shared.append(login)
            self._listening.add(login)
            await link.subscribe(topics.inbox(login))
        await asyncio.gather(*(link.open() for link in new))

    async def close(self) -> None:
        await asyncio.gather(self.out.close(), *(link.close() for link, _ in self._lanes))
