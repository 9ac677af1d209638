"""The server's connections to the broker: one to publish, and one to read each member.

The loop reads its sockets in turns, so a member that floods blocks, or loses, only its own connection. Logins
share one only where the system allows the process no more sockets.
"""

import asyncio
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Final

import structlog

from lastgate.gateway._shared.mqtt.link import Link
from lastgate.gateway._shared.wire import topics
from lastgate.gateway._shared.wire.address import Address

_OTHER_FILES: Final = 100  # that the server may have open
_AT_ONCE: Final = 16  # connections being made; the broker stores a session for each

_log = structlog.get_logger()


def _most_connections() -> int:
    """Having asked for all the open files that the system allows."""
    if sys.platform == "win32":
        return 512 - _OTHER_FILES  # what select() takes there
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for wanted in 10_240, 65_536:  # macOS gives the first at most, whatever it reports
        wanted = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
    return max(1, resource.getrlimit(resource.RLIMIT_NOFILE)[0] - _OTHER_FILES)


class Connections:
    """`on_gap` gets the logins whose messages, a last will included, may have been missed."""

    def __init__(
        self,
        address: Address,
        on_message: Callable[[str, bytes], None],
        on_gap: Callable[[list[str]], None],
        patience_s: float = 10,
    ) -> None:
        self.out = Link(address, [], lambda topic, payload: None)
        self._address = address
        self._on_message = lambda topic, payload: on_message(topic.removeprefix("in/"), payload)
        self._on_gap = on_gap
        self._patience_s = patience_s
        self._most = _most_connections()
        self._connections: list[tuple[Link, list[str]]] = []
        self._unopened: set[Link] = set()
        self._listening: set[str] = set()

    @property
    def is_up(self) -> bool:
        return self.out.is_up and all(link.is_up for link, _ in self._connections)

    async def listen_to(self, logins: Iterable[str]) -> None:
        """If it fails, calling it again makes the connections that are missing."""
        for login in logins:
            if login in self._listening:
                continue
            if len(self._listening) < self._most:
                link, shared = Link(self._address, [], self._on_message), list[str]()
                link.on_connect = partial(self._on_gap, shared)
                self._connections.append((link, shared))
                self._unopened.add(link)
            elif len(self._listening) == self._most:
                _log.warning(
                    "further logins share connections, so a flood can harm them: allow more open files",
                    connections=self._most,
                )
            link, shared = self._connections[len(self._listening) % self._most]
            shared.append(login)
            self._listening.add(login)
            await link.subscribe(topics.inbox(login))
        while some := list(self._unopened)[:_AT_ONCE]:
            for outcome in await asyncio.gather(*map(self._open, some), return_exceptions=True):
                if outcome is not None:
                    raise outcome

    async def close(self) -> None:
        await asyncio.gather(self.out.close(), *(link.close() for link, _ in self._connections))

    async def _open(self, link: Link) -> None:
        await link.open(self._patience_s)
        self._unopened.remove(link)
