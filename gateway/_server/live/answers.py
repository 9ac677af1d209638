"""Answers that change nothing: a repeated command's first answer, resends and snapshots.

They are given after the batch that asked for them is stored, so they too show only what is durable. What
is read from the journal counts against the asker's rate limit by its size. Snapshots have a pace instead.
"""

from collections.abc import Awaitable, Callable, Iterable
from typing import Final

from msgspec import Raw

from lastgate.exchange._vocabulary.events import Rejected
from lastgate.gateway._server.live.paced_snapshots import PacedSnapshots
from lastgate.gateway._server.sequencing.intake import Intake
from lastgate.gateway._server.sequencing.sequencer import Batch, Sequencer
from lastgate.gateway._server.store.journal import FEED, Journal
from lastgate.gateway._shared.wire import topics
from lastgate.gateway._shared.wire.codec import encode
from lastgate.gateway._shared.wire.messages import MAX_RESEND, Heartbeat, Resend, Snapshot, Status

Publish = Callable[[str, bytes], None]
Offload = Callable[[Callable[[], None]], Awaitable[None]]

_MESSAGE_BYTES: Final = 1 << 20


class Answers:
    def __init__(
        self,
        sequencer: Sequencer,
        journal: Journal,
        intake: Intake,
        publish: Publish,
        logins: dict[str, str],
        status: Callable[[], Status],
    ) -> None:
        self.for_guests: list[Snapshot] = []
        self.snapshots = PacedSnapshots(sequencer, publish, status)
        self._sequencer = sequencer
        self._journal = journal
        self._intake = intake
        self._publish = publish
        self._logins = logins

    async def give(self, batch: Batch, offload: Offload) -> None:
        for member, seqs in batch.repeats.items():
            if login := self._logins.get(member):
                self._send(login, topics.outbox(login), await self._read(member, seqs, offload))
        asked: list[tuple[str, str, Snapshot | Resend]] = [
            (self._logins[member], member, request)
            for member, request in batch.requests
            if member in self._logins
        ]
        asked += [(topics.GUEST, "", request) for request in self.for_guests]
        self.for_guests = []
        unanswered: dict[str, str] = {}
        for login, member, request in asked:
            if isinstance(request, Snapshot):
                if not self.snapshots.ask(login, member, request):
                    unanswered[login] = member
            elif self._intake.inbox(login).allowance < 0:
                unanswered[login] = member
            else:
                await self._resend(login, member, request, offload)
        unanswered.pop(topics.GUEST, None)  # it has no topic of its own
        for login, member in unanswered.items():
            refusal = Rejected(
                member, "", "rate_limited", "some requests were not answered: ask again", seq=0
            )
            self._publish(topics.outbox(login), encode([refusal]))

    async def _resend(self, login: str, member: str, request: Resend, offload: Offload) -> None:
        if request.topic == "feed":
            stream, topic, last_seq = FEED, topics.FEED, self._sequencer.feed_seq
        else:
            stream, topic, last_seq = member, topics.outbox(login), self._sequencer.seqs[member]
        first = max(1, request.from_seq)
        last = min(last_seq, first + MAX_RESEND - 1, last_seq if request.to_seq is None else request.to_seq)
        events = await self._read(stream, range(first, last + 1), offload) if first <= last else []
        self._send(login, topic, [*events, encode(Heartbeat(last_seq))])

    async def _read(self, stream: str, seqs: Iterable[int], offload: Offload) -> list[Raw]:
        events: list[Raw] = []
        await offload(lambda: events.extend(self._journal.events(stream, seqs)))
        return events

    def _send(self, login: str, topic: str, items: Iterable[bytes | Raw]) -> None:
        """As arrays of about a megabyte at most."""
        arrays: list[list[bytes | Raw]] = []
        size = _MESSAGE_BYTES
        for item in items:
            if size >= _MESSAGE_BYTES:
                arrays.append([])
                size = 0
            arrays[-1].append(item)
            size += len(item)
        for array in arrays:
            payload = b"[%b]" % b",".join(array)
            self._intake.charge(login, len(payload))
            self._publish(topic, payload)
