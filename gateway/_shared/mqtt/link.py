"""One MQTT connection that mends itself.

The broker is only a pipe: clean sessions, random client ids and QoS 0, so nothing that matters waits there.
What is published while the link is down is dropped. Sequence numbers and retries recover it end to end.
"""

import asyncio
import logging
import re
import secrets
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import cycle
from typing import Final

import aiomqtt

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.gateway._shared.logs import library_log
from lastgate.gateway._shared.mqtt.paho_socket import Client, PahoSocket
from lastgate.gateway._shared.wire.address import Address
from lastgate.gateway._shared.wire.limits import MAX_PAYLOAD_BYTES
from lastgate.gateway._shared.wire.topics import ROOT

_KEEPALIVE_S: Final = 10  # silence shows after twice as long; halved where there is another node to move to
_ANSWER_S: Final = 5
_BAD_LOGIN: Final = (4, 5, 134, 135)
_FAILING_S: Final = 2  # before a reconnection that does not succeed says why
_SAY_AGAIN_S: Final = 30
_BAD_CERTIFICATE: Final = re.compile(r"certificate verify failed: (.*?)\.?(?: \(_ssl.*)?$")
_NOT_STRICT: Final = re.compile("key ?usage|key identifier|basic constraints|marked critical", re.IGNORECASE)

_said_s: dict[str, float] = {}  # a server has a link for each member, and they all have the same to say

_quiet = logging.getLogger("lastgate.mqtt")  # a lost connection is reported here, once, not by paho
_quiet.disabled = True


class Link:
    """`on_message` gets the topic below the root, and the payload. Retained messages are dropped."""

    _paho: PahoSocket

    def __init__(self, address: Address, topics: list[str], on_message: Callable[[str, bytes], None]) -> None:
        self.address = address
        self.on_connect: Callable[[], None] = lambda: None
        self.on_absent: Callable[[str], None] = lambda why: None  # no node answered a first round of tries
        self.will: tuple[str, bytes] | None = None
        self._topics = topics
        self._on_message = on_message
        address.tls()  # a `ca` that cannot be read is bad input now, and only a trouble later on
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
        self._trouble = None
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
            raise ConnectionError(_explain(self.address, self._trouble))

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
        if len(payload) > MAX_PAYLOAD_BYTES - 1000:  # the broker would answer by closing the connection
            _say("error", f"a message on {topic} is more than a broker takes, and is not sent", _SAY_AGAIN_S)
        elif self._client is not None:
            self._paho.publish(topic, payload)

    async def _keep_up(self) -> None:
        pause_s, lost_s = 0.05, None
        for tries, (host, port) in enumerate(cycle(self.address.nodes), 1):
            try:
                await self._stay(host, port)
            except aiomqtt.MqttError as error:
                if _is_bad_login(error) and lost_s is None:
                    raise BadInput(_explain(self.address, error)) from None
                self._trouble = error
            if self.is_up:
                _say("warning", f"the connection to {self.address} is lost, reconnecting", _FAILING_S)
                pause_s, lost_s = 0.05, time.monotonic()
                self._up.clear()
            elif lost_s is None:
                if tries == len(self.address.nodes) and not _BAD_CERTIFICATE.search(str(self._trouble)):
                    self.on_absent(_explain(self.address, self._trouble))
            elif _is_bad_login(self._trouble):
                _say("error", f"{_explain(self.address, self._trouble)}: has its password been reset?")
            elif time.monotonic() > lost_s + _FAILING_S:
                _say("error", f"still not connected: {_explain(self.address, self._trouble)}")
            await asyncio.sleep(pause_s)
            pause_s = min(1, 1.5 * pause_s)

    def _new_client(self, host: str, port: int, paho: PahoSocket) -> aiomqtt.Client:
        address = self.address
        try:
            tls = address.tls()
        except BadInput as error:
            raise aiomqtt.MqttError(str(error)) from None
        return Client(
            host,
            port,
            username=address.login or None,
            password=address.password or None,
            identifier=secrets.token_hex(11),
            transport="websockets" if address.scheme.startswith("ws") else "tcp",
            websocket_path=address.path or None,
            tls_context=tls,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            keepalive=_KEEPALIVE_S if len(address.nodes) == 1 else _KEEPALIVE_S // 2,
            timeout=_ANSWER_S,
            logger=_quiet,
            will=self.will and aiomqtt.Will(ROOT + self.will[0], self.will[1]),
            queue_type=paho.queue_type(),
        )

    async def _stay(self, host: str, port: int) -> None:
        address, paho = self.address, PahoSocket(self._on_message)
        async with self._new_client(host, port, paho) as client:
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


def _say(level: str, text: str, again_s: float = _SAY_AGAIN_S) -> None:
    if time.monotonic() >= _said_s.get(text, float("-inf")) + again_s:
        _said_s[text] = time.monotonic()
        getattr(library_log(), level)(text)


def _explain(address: Address, trouble: aiomqtt.MqttError | None) -> str:
    if _is_bad_login(trouble):
        return f"{address} refuses the login {address.login!r}"
    if not (found := _BAD_CERTIFICATE.search(str(trouble))):
        return f"no broker answers at {address}: {trouble or 'timed out'}"
    cause, cure = (
        found[1],
        "Add ?ca=FILE to the URL, with the broker's present certificate or its authority's",
    )
    if _NOT_STRICT.search(cause):
        cure = (
            "Python checks this from 3.13 on. Let ?ca= name the broker's own certificate, or make the "
            "authority again with `-addext keyUsage=critical,keyCertSign,cRLSign` and have it sign a "
            "certificate that has an authorityKeyIdentifier"
        )
    elif "mismatch" in cause:
        cure = "Connect by a name that it lists, or have it made for this one"
    elif "expired" in cause or "not yet valid" in cause:
        cure = "Have it renewed, or put this machine's clock right"
    return f"the certificate of {address} is refused: {cause}. {cure}"


def _is_bad_login(error: aiomqtt.MqttError | None) -> bool:
    code = getattr(error, "rc", None)
    return type(error).__name__ == "MqttConnectError" and getattr(code, "value", code) in _BAD_LOGIN
