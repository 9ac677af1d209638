"""A session over MQTT."""

import asyncio
import secrets
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Final, Self

from lastgate.exchange._vocabulary.commands import Command, Disconnected, OnDisconnect
from lastgate.gateway._member.session.outgoing import Answer
from lastgate.gateway._member.session.session import Session
from lastgate.gateway._shared.mqtt.link import Link
from lastgate.gateway._shared.wire import topics
from lastgate.gateway._shared.wire.address import Address
from lastgate.gateway._shared.wire.codec import encode

_TICK_S: Final = 0.1
_PARTING_S: Final = 3
_SILENCE_S: Final = 2  # a market that runs is heard sooner


class Connection:
    """Entering it returns once the mirror and the account are complete. It reconnects by itself."""

    def __init__(
        self,
        address: Address,
        zones: Sequence[str] | None = None,
        hibernate_on_disconnect: bool = False,
        patience_s: float = 10,
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._inbox = topics.inbox(address.login or topics.GUEST)
        self.session = Session(address.login or topics.GUEST, secrets.token_hex(5), self._send, zones)
        self.link = Link(address, self.session.topics, self._receive)
        self._hibernate = hibernate_on_disconnect
        self._patience_s = patience_s
        self._flushing = False
        self._silence: asyncio.TimerHandle | None = None
        if hibernate_on_disconnect:
            self.link.will = self._inbox, encode(Disconnected())

    async def __aenter__(self) -> Self:
        await self.link.open(self._patience_s)
        self._ticking = asyncio.create_task(self._tick())
        no_market = f"the broker at {self.link.address} answers, but no market does"
        self._silence = self._loop.call_later(_SILENCE_S, self.link.on_absent, no_market)
        try:
            async with asyncio.timeout(self._patience_s) as patience:
                began_s = self._loop.time()
                while not self.session.is_ready:  # a large market takes as long as its snapshot keeps coming
                    patience.reschedule(max(began_s, self.session.part_s) + self._patience_s)
                    await asyncio.sleep(0.002)
                if self._hibernate:
                    await self.send(OnDisconnect(self.session.new_id(), True))
        except BaseException as error:
            await self._close()
            if isinstance(error, TimeoutError):
                raise ConnectionError(no_market) from None
            raise
        return self

    async def __aexit__(self, *_: Any) -> None:
        """Gives the commands that are on their way a moment to arrive."""
        try:
            if self._hibernate:
                self.send(Disconnected(self.session.new_id()))
            with suppress(TimeoutError):
                async with asyncio.timeout(_PARTING_S):
                    while self.session.outgoing:
                        await asyncio.sleep(0.005)
        finally:
            await self._close()

    def time_ms(self) -> int:
        return self.session.time_ms(self._loop.time())

    def is_stale(self) -> bool:
        return self.session.is_stale(self._loop.time())

    def send(self, command: Command) -> asyncio.Future[Answer]:
        """Commands sent in one turn of the loop travel together. Giving up the wait withdraws nothing."""
        future: asyncio.Future[Answer] = self._loop.create_future()
        self.session.submit(command, lambda answer: None if future.done() else future.set_result(answer))
        if not self._flushing:
            self._flushing = True
            self._loop.call_soon(self._flush)
        return future

    async def _close(self) -> None:
        self._ticking.cancel()
        self._end_silence()
        await self.link.close()

    def _flush(self) -> None:
        self._flushing = False
        self.session.flush(self._loop.time())

    def _send(self, payload: bytes) -> None:
        self.link.publish(self._inbox, payload)

    def _receive(self, topic: str, payload: bytes) -> None:
        self._end_silence()
        self.session.receive(topic, payload, self._loop.time())

    def _end_silence(self) -> None:
        if self._silence is not None:
            self._silence.cancel()
            self._silence = None

    async def _tick(self) -> None:
        while True:
            self.session.tick(self._loop.time())
            await asyncio.sleep(_TICK_S)
