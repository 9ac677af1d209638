"""One MQTT connection that mends itself.

The broker is only a pipe: clean sessions, random client ids and QoS 0, so nothing that matters waits there.
What is published while the link is down is dropped. Sequence numbers and retries recover it end to end.
"""

import asyncio
import logging
import secrets
import socket
from collections.abc import Callable
from contextlib import suppress
from itertools import cycle
from typing import Final

import aiomqtt

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.gateway._shared.logs import library_log
from lastgate.gateway._shared.mqtt.paho_socket import PahoSocket
from lastgate.gateway._shared.wire.address import Address
from lastgate.gateway._shared.wire.topics import ROOT

_KEEPALIVE_S: Final = 10
_ANSWER_S: Final = 5
_BAD_LOGIN: Final = (4, 5, 134, 135)

_quiet = logging.getLogger("lastgate.mqtt")  # a lost connection is reported here, once, not by paho
_quiet.disabled = True


class Link:
    """`on_message` gets the topic below the root, and the payload. Retained messages are dropped."""

    _paho: PahoSocket

    def __init__(self, address: Address, topics: list[str], on_message: Callable[[str, bytes], None]) -> None:
        self.address = address
        self.on_connect: Callable[[], None] = lambda: None
        self.will: tuple[str, bytes] | None = None
        self._topics = topics
        self._on_message = on_message
        self._tls = address.tls()
        self._client: aiomqtt.Client | None = None
        self._task: asyncio.Task[None] | None = None
        self._up = asyncio.Event()
        self._trouble: aiomqtt.MqttError | None = None

    @property
    def is_up(self) -> bool:
        return self._up.is_set()

    @property
    def is_sending(self) -> bool:
        """Whether the broker has yet to take some of what was published."""
        return self._client is not None and self._paho.is_sending

    async def open(self, patience_s: float = 10) -> None:
        """Connect, or say why not. From then on the link reconnects by itself."""
        self._task = asyncio.create_task(self._keep_up())
        waiting = asyncio.create_task(self._up.wait())
        try:
            await asyncio.wait((waiting, self._task), timeout=patience_s, return_when=asyncio.FIRST_COMPLETED)
        except asyncio.CancelledError:
            await self.close()
            raise
        finally:
            waiting.cancel()
        if self._task.done():
            self._task.result()
        if not self.is_up:
            await self.close()
            raise ConnectionError(f"no broker answers at {self.address}: {self._trouble or 'timed out'}")

    async def close(self) -> None:
        # Python 3.11's wait_for, which aiomqtt uses, can swallow a cancellation.
        while self._task is not None and not self._task.done():
            self._task.cancel()
            await asyncio.wait((self._task,), timeout=0.5)

    async def subscribe(self, topic: str) -> None:
        self._topics.append(topic)
        if self._client is not None:
            with suppress(aiomqtt.MqttError):  # the next connection subscribes to it
                await self._client.subscribe(ROOT + topic)

    def publish(self, topic: str, payload: bytes) -> None:
        if self._client is not None:
            self._paho.publish(topic, payload)

    async def _keep_up(self) -> None:
        pause_s, was_up = 0.05, False
        for host, port in cycle(self.address.nodes):
            try:
                await self._stay(host, port)
            except aiomqtt.MqttError as error:
                if _is_bad_login(error) and not _is_bad_login(self._trouble):
                    refusal = f"{self.address} refuses the login {self.address.login!r}"
                    if not was_up:
                        raise BadInput(refusal) from None
                    library_log().error(f"{refusal}: has its password been reset?")
                self._trouble = error
            if self.is_up:
                library_log().warning("connection lost, reconnecting", broker=str(self.address))
                pause_s, was_up = 0.05, True
                self._up.clear()
            await asyncio.sleep(pause_s)
            pause_s = min(1, 1.5 * pause_s)

    async def _stay(self, host: str, port: int) -> None:
        address, paho = self.address, PahoSocket(self._on_message)
        async with aiomqtt.Client(
            host,
            port,
            username=address.login or None,
            password=address.password or None,
            identifier=secrets.token_hex(11),
            will=self.will and aiomqtt.Will(ROOT + self.will[0], self.will[1]),
            transport="websockets" if address.scheme.startswith("ws") else "tcp",
            websocket_path=address.path or None,
            tls_context=self._tls,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            keepalive=_KEEPALIVE_S,
            timeout=_ANSWER_S,
            queue_type=paho.queue_type(),
            logger=_quiet,
        ) as client:
            paho.attach(client)
            subscribed = 0
            while topics := self._topics[subscribed:]:
                codes = await client.subscribe([(ROOT + topic, 0) for topic in topics])
                subscribed += len(topics)
                for topic, code in zip(topics, codes, strict=True):
                    if getattr(code, "value", code) == 0x80:
                        raise aiomqtt.MqttError(f"the login {address.login!r} may not read {ROOT}{topic}")
            self._client, self._paho = client, paho
            try:
                self._up.set()
                self.on_connect()
                await anext(client.messages)  # nothing is queued, so this waits for the connection to end
            finally:
                self._client = None


def _is_bad_login(error: aiomqtt.MqttError | None) -> bool:
    code = getattr(error, "rc", None)
    return type(error).__name__ == "MqttConnectError" and getattr(code, "value", code) in _BAD_LOGIN
