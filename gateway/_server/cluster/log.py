"""The replicated log: a JetStream stream with three replicas, reached through the node's own broker.

It is read without a consumer, which would be one more thing to elect. The stream sends out each note once
it is committed, and whatever a reader missed, it asks for by number.
"""

import asyncio
from base64 import b64decode
from contextlib import suppress
from typing import Any, Final, Protocol

from msgspec import json
from nats import errors
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.aio.subscription import Subscription

STREAM: Final = "LOG"
LOG_BYTES: Final = 256 << 20
ANSWER_S: Final = 1.0

_WRONG_LAST_SEQUENCE: Final = (10071, 10164)
_NO_MESSAGE: Final = 10037
_NO_STREAM: Final = 10059
_HELD_BYTES: Final = 64 << 20
_SILENT_NS: Final = 3e9
_WAIT_S: Final = 0.1
_CONFIGURATION: Final = {
    "name": STREAM,
    "subjects": ["log"],
    "storage": "file",
    "num_replicas": 3,
    "max_bytes": LOG_BYTES,
    "discard": "old",
    "republish": {"src": "log", "dest": "committed"},
}


class Unanswered(Exception):
    """No answer came, which does not mean that nothing was done."""


class Log(Protocol):
    """Notes are numbered from 1. Every call may raise `Unanswered`, and may then be made again at once."""

    async def append(self, payload: bytes, after: int) -> bool:
        """False if the log does not end at `after`. This is the fence."""

    async def read(self, seq: int) -> bytes | None: ...

    async def span(self) -> tuple[int, int]:
        """The first and the last number."""

    async def wait(self, after: int) -> int:
        """The last number, after a moment's wait for one beyond `after`."""

    def is_at_hand(self, seq: int) -> bool:
        """Whether it can be read without asking."""


async def ask(
    client: Client, subject: str, payload: bytes, patience_s: float = ANSWER_S, **more: Any
) -> bytes:
    try:
        if not client.is_connected:  # or the request would wait in a buffer
            raise errors.ConnectionReconnectingError
        return (await client.request(subject, payload, patience_s, **more)).data
    except (errors.Error, OSError) as error:
        await asyncio.sleep(0.05)
        raise Unanswered(str(error)) from None
    finally:
        # Python 3.11's wait_for, which nats-py uses, can swallow a cancellation.
        if (task := asyncio.current_task()) is not None and task.cancelling():
            raise asyncio.CancelledError


class StreamLog:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._subscription: Subscription | None = None
        self._held: dict[int, bytes] = {}
        self._held_bytes = self._newest = 0
        self._arrived = asyncio.Event()

    async def listen(self, is_wanted: bool) -> None:
        """A leader has no use for its own notes."""
        if is_wanted and self._subscription is None:
            self._subscription = await self._client.subscribe("committed", cb=self._hold)
        elif not is_wanted and self._subscription is not None:
            subscription, self._subscription = self._subscription, None
            await subscription.unsubscribe()
            self._forget()

    async def append(self, payload: bytes, after: int) -> bool:
        headers = {"Nats-Expected-Last-Sequence": str(after)}
        return "error" not in await self._ask("log", payload, _WRONG_LAST_SEQUENCE, headers=headers)

    async def read(self, seq: int) -> bytes | None:
        if (payload := self._held.pop(seq, None)) is not None:
            self._held_bytes -= len(payload)
            return payload
        answer = await self._ask(f"$JS.API.STREAM.MSG.GET.{STREAM}", b'{"seq":%d}' % seq, (_NO_MESSAGE,))
        return None if "error" in answer else b64decode(answer["message"].get("data", ""))

    async def span(self) -> tuple[int, int]:
        newest = self._newest
        answer = await self._ask(f"$JS.API.STREAM.INFO.{STREAM}", b"", (_NO_STREAM,))
        if "error" in answer:
            answer = await self._ask(f"$JS.API.STREAM.CREATE.{STREAM}", json.encode(_CONFIGURATION), ())
        if not answer.get("cluster", {}).get("leader"):
            await asyncio.sleep(_WAIT_S)
            raise Unanswered("the brokers are electing a leader")
        first, last = answer["state"]["first_seq"], answer["state"]["last_seq"]
        if last < newest:  # the log has lost its end, and will use those numbers again
            self._forget()
        return first, last

    async def wait(self, after: int) -> int:
        if self._newest <= after:
            self._arrived.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(_WAIT_S):
                    await self._arrived.wait()
        return self._newest if self._newest > after else (await self.span())[1]

    async def brokers(self) -> set[str]:
        """The nodes whose brokers are up."""
        group = (await self._ask(f"$JS.API.STREAM.INFO.{STREAM}", b"", ()))["cluster"]
        if not group.get("leader"):
            raise Unanswered("the brokers are electing a leader")
        heard = [replica["name"] for replica in group["replicas"] if 0 < replica["active"] < _SILENT_NS]
        return {group["leader"], *heard}

    async def trim(self, first: int) -> None:
        await self._ask(f"$JS.API.STREAM.PURGE.{STREAM}", b'{"seq":%d}' % first, ())

    def is_at_hand(self, seq: int) -> bool:
        return seq in self._held

    async def _hold(self, message: Msg) -> None:
        self._newest = int((message.headers or {})["Nats-Sequence"])
        self._held[self._newest] = message.data
        self._held_bytes += len(message.data)
        while self._held_bytes > _HELD_BYTES:
            self._held_bytes -= len(self._held.pop(next(iter(self._held))))
        self._arrived.set()

    def _forget(self) -> None:
        self._held.clear()
        self._held_bytes = self._newest = 0

    async def _ask(self, subject: str, payload: bytes, expected: tuple[int, ...], **more: Any) -> Any:
        answer = json.decode(await ask(self._client, subject, payload, **more))
        if (error := answer.get("error")) and error.get("err_code") not in expected:
            await asyncio.sleep(_WAIT_S)
            raise Unanswered(error.get("description"))
        return answer
