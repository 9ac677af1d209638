"""The right to lead, which lasts for as long as one node's notes follow each other in the log.

The fence keeps the journal single: an append names the note before it, so it fails once another node has
claimed the lead. The lease keeps a deposed leader quiet until it finds that out. It runs from when the last
stored note was sent, and no follower claims until it has heard nothing for longer.
"""

import asyncio
import math
import secrets
from collections.abc import Callable
from contextlib import suppress
from typing import Final

from lastgate.gateway._server.cluster.log import Log, Unanswered
from lastgate.gateway._server.cluster.notes import PART_BYTES, Kind, Note, Terms, pack
from lastgate.gateway._server.store.journal import Link, Sealed
from lastgate.gateway._server.store.logins import Logins

LEASE_S: Final = 2.0
_BEAT_S: Final = 0.4


class Deposed(Exception):
    """This node leads no longer. What it was writing may be in the log or not, so nobody is told either."""


class Lease:
    """It begins with `claim`, at the log's note `seq`. A write waits for as long as the log takes."""

    def __init__(
        self,
        log: Log,
        now_s: Callable[[], float],
        node: str,
        terms: Terms,
        seq: int,
        head: Link,
        revision: int,
    ) -> None:
        self.seq = seq
        self._log = log
        self._now_s = now_s
        self._who = node, secrets.randbits(63), terms
        self._head = head
        self._revision = revision
        self._renewed_s = -math.inf
        self._end: str | None = None
        self._writing = asyncio.Lock()

    @property
    def holds(self) -> bool:
        return self._end is None and self._now_s() < self._renewed_s + LEASE_S

    async def claim(self) -> None:
        await self._write("claim")

    async def beat_if_due(self) -> None:
        if self._now_s() >= self._renewed_s + _BEAT_S:
            await self._write("beat")

    async def write_record(self, record: Sealed) -> None:
        await self._write("record", record.body, record)

    async def write_logins(self, logins: Logins) -> None:
        await self._write("logins", pack(logins), revision=logins.revision)

    async def resign(self) -> None:
        self._renewed_s = -math.inf
        await self._write("resign")
        self.give_up("it has resigned")

    def give_up(self, cause: str) -> None:
        self._end = self._end or cause

    async def _write(
        self, kind: Kind, body: bytes = b"", record: Sealed | None = None, revision: int = 0
    ) -> None:
        async with self._writing:
            *parts, last = [body[at : at + PART_BYTES] for at in range(0, len(body) or 1, PART_BYTES)]
            for part in parts:
                await self._append(Note("part", *self._who, self._head, self._revision, part))
            self._head, digest = (record.link, record.digest) if record else (self._head, b"")
            self._revision = revision or self._revision
            await self._append(Note(kind, *self._who, self._head, self._revision, last, digest))

    async def _append(self, note: Note) -> None:
        payload, first_sent_s = pack(note), self._now_s()
        while self._end is None:
            sent_s = self._now_s()
            with suppress(Unanswered):
                if not await self._log.append(payload, self.seq):
                    # An earlier try that was stored after all looks just like another node's claim.
                    found, sent_s = await self._log.read(self.seq + 1), first_sent_s
                    if found is None and (await self._log.span())[1] == self.seq:
                        continue  # the note in the way is not committed yet, and may never be
                    if (found or await self._log.read(self.seq + 1)) != payload:
                        self.give_up("another node's note is next in the log, or the log has lost its end")
                        break
                self.seq += 1
                self._renewed_s = sent_s if note.kind != "resign" else -math.inf
                return
        raise Deposed(self._end)
