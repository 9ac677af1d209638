"""Following the operator's feed over MQTT, from its first event, with nothing missed and nothing twice."""

import asyncio
from collections.abc import AsyncGenerator
from typing import Final

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.events import Feed
from lastgate.exchange._vocabulary.rules import OPERATOR
from lastgate.gateway._member.session.stream import Stream
from lastgate.gateway._shared.mqtt.link import Link
from lastgate.gateway._shared.wire import topics
from lastgate.gateway._shared.wire.address import Address
from lastgate.gateway._shared.wire.codec import decode_feed, encode
from lastgate.gateway._shared.wire.messages import MAX_RESEND, Heartbeat, Resend

_TICK_S: Final = 0.02
_ASK_AGAIN_S: Final = 1


async def follow_feed(address: Address) -> AsyncGenerator[tuple[list[Feed], bool], None]:
    """Many times a second: the next events, if any, and whether they reach the end of the feed so far."""
    if address.login != OPERATOR:
        raise BadInput("only the operator reads the feed: use STATE/credentials/operator")
    stream: Stream[Feed] = Stream()
    events: list[Feed] = []

    def receive(topic: str, payload: bytes) -> None:
        for event in decode_feed(payload):
            if type(event) is Heartbeat:
                stream.announce(event.seq)
            else:
                events.extend(stream.take(event))

    link, loop = Link(address, [topics.FEED], receive), asyncio.get_running_loop()
    await link.open()
    asked_from, asked_s = 0, 0.0
    try:
        while True:
            if stream.has_gap or not stream.seq:
                first, last = stream.gap()
                if first >= asked_from + MAX_RESEND or loop.time() - asked_s > _ASK_AGAIN_S:
                    asked_from, asked_s = first, loop.time()
                    request = Resend(from_seq=first, to_seq=last or None, topic="feed")
                    link.publish(topics.inbox(OPERATOR), encode(request))
            await asyncio.sleep(_TICK_S)
            taken, events[:] = events.copy(), []
            yield taken, bool(stream.seq) and not stream.has_gap
    finally:
        await link.close()
