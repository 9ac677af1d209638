"""Moving messages through an aiomqtt connection at the market's pace.

aiomqtt reads one packet in a turn of the loop, makes a task for each message, and waits three turns for each
publish. This is the one place that reaches past it, to the paho client within.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Final, Self, cast

import aiomqtt

from lastgate.gateway._shared.wire.topics import ROOT

_PACKETS_A_TURN: Final = 50  # more would let one connection hold up the others


class Client(aiomqtt.Client):
    """It gives up a connection that is not accepted in time, and stops waiting for one that is closed."""

    async def __aenter__(self) -> Self:
        try:
            return await super().__aenter__()
        except aiomqtt.MqttError:
            self._client._sock_close()
            raise

    def _on_disconnect(self, *given: Any, **named: Any) -> None:
        if not self._connected.done():
            self._connected.set_exception(aiomqtt.MqttError("it closed the connection"))
        elif not self._connected.cancelled():
            super()._on_disconnect(*given, **named)


class PahoSocket:
    """`on_message` gets the topic below the root, and the payload. Retained messages are dropped."""

    def __init__(self, on_message: Callable[[str, bytes], None]) -> None:
        self._on_message = on_message
        self._heard = 0
        self._loop = asyncio.get_running_loop()

    def queue_type(self) -> type[asyncio.Queue[aiomqtt.Message]]:
        hear = self._hear

        class HandOver(asyncio.Queue[aiomqtt.Message]):
            def put_nowait(self, item: aiomqtt.Message) -> None:
                hear(item)

        return HandOver

    def attach(self, client: aiomqtt.Client) -> None:
        """Once it is connected."""
        self._paho = cast(Any, client._client)
        self._read_one, self._paho.loop_read = self._paho.loop_read, self._read
        self._paho.on_socket_register_write = lambda paho, data, sock: self._loop.call_soon(self._write, sock)

    @property
    def is_sending(self) -> bool:
        return bool(self._paho.want_write())

    def publish(self, topic: str, payload: bytes) -> None:
        self._paho.publish(ROOT + topic, payload)

    def _hear(self, message: aiomqtt.Message) -> None:
        self._heard += 1
        if not message.retain:
            self._on_message(message.topic.value[len(ROOT) :], message.payload)

    def _read(self) -> None:
        for _ in range(_PACKETS_A_TURN):
            heard = self._heard
            if self._read_one() or heard == self._heard:
                break

    def _write(self, sock: Any, waiting: bool = False) -> None:
        """Wait for the socket only if it is full. paho ends the wait when all is written."""
        if self._paho.socket() is sock:
            with suppress(OSError):  # the reader notices a broken connection
                self._paho.loop_write()
            if not waiting and self._paho.socket() is sock and self._paho.want_write():
                self._loop.add_writer(sock.fileno(), self._write, sock, True)
