"""Following the log, and knowing when the lead may be claimed.

The log is never the only copy. What it has trimmed or lost comes from another node's journal.
"""

import asyncio
import math
import sqlite3
from collections.abc import Callable
from contextlib import suppress
from typing import Final, Protocol

from msgspec import msgpack

from lastgate.gateway._server.cluster.lease import LEASE_S, Lease
from lastgate.gateway._server.cluster.log import ANSWER_S, Log, Unanswered
from lastgate.gateway._server.cluster.notes import Note, Report, Terms, unpack_note
from lastgate.gateway._server.cluster.replica import Page, Replica
from lastgate.gateway._server.store.logins import Logins

_MARGIN_S: Final = 0.25
_FAR: Final = 500  # notes: from here on, copying a journal is quicker than asking for each
_TURN_S: Final = 0.05


class Others(Protocol):
    def reports(self) -> list[Report]:
        """Of the other nodes that are up."""

    async def page(self, node: str, after: int) -> Page:
        """May raise `Unanswered`."""


class _Gap(Exception):
    pass


class Follower:
    def __init__(
        self, replica: Replica, log: Log, others: Others, now_s: Callable[[], float], node: str, terms: Terms
    ) -> None:
        self.replica = replica
        self.read: int | None = None  # how far in the log; None until it has found its place
        self.last: Note | None = None
        self.trouble: str | None = None  # what held up the last round
        self._log = log
        self._others = others
        self._now_s = now_s
        self._node = node
        self._terms = terms
        self._parts: list[bytes] = []
        self._is_end_lost = False
        self._heard_s = now_s()
        self._answering_since_s = math.inf

    async def follow(self) -> None:
        """One round: take in all that the log holds by now. Raises `Diverged`."""
        try:
            self.replica.store()
            try:
                await self._read_on()
            finally:
                self.replica.store()
        except Unanswered:
            self.trouble = "the log does not answer: its brokers are electing, or too few are up"
        except _Gap as gap:
            self.trouble, self.read = f"{gap}: the log has lost it, and no other node has given it", None
        except (sqlite3.Error, OSError) as error:
            self.trouble = f"its state cannot be written: {getattr(error, 'strerror', None) or error}"
        else:
            self.trouble = None
        self._answering_since_s = math.inf if self.trouble else min(self._answering_since_s, self._now_s())

    @property
    def is_lead_free(self) -> bool:
        """An election among the brokers does not count against the leader: it gets time to be heard again."""
        now_s = self._now_s()
        if self.trouble or self.read is None:
            return False
        if not self.read or (self.last is not None and self.last.kind == "resign" and not self._is_end_lost):
            return True
        return now_s > max(self._heard_s + LEASE_S, self._answering_since_s + ANSWER_S) + _MARGIN_S

    def hindrance(self) -> str | None:
        """Why this node must not take a lead that is free."""
        replica, last, reports = self.replica, self.last, self._others.reports()
        if ahead := self._ahead():
            return f"{ahead[0].node} holds more than this node"
        is_certain = last is not None and not self._is_end_lost and last.head.number == replica.head.number
        # Whatever was acknowledged is in the journal of the node that led, so the longest of all has it.
        if not is_certain and sum(report.read == self.read or report.is_diverged for report in reports) < 2:
            return "the log is new or has lost its end, so all three nodes must compare their journals"
        return self.disagreement()

    def disagreement(self) -> str | None:
        """A node leads on the last leader's terms, or on terms that a second node shares."""
        known = [(report.node, report.terms) for report in self._others.reports()]
        if self.last is not None:
            known.insert(0, (self.last.node, self.last.terms))
        if not known or any(terms == self._terms for _, terms in known):
            return None
        return f"it has other {self._terms.differences(known[0][1])} than {known[0][0]} ran with"

    def lease(self) -> Lease:
        """Yet to be claimed."""
        head, revision = self.replica.head, self.replica.logins.revision
        return Lease(self._log, self._now_s, self._node, self._terms, self.read or 0, head, revision)

    async def _read_on(self) -> None:
        last = 0 if self.read is None else await self._log.wait(self.read)
        read = self.read
        if read is None or last < read or (last - read > _FAR and not self._log.is_at_hand(read + 1)):
            await self._copy()
            first, last = await self._log.span()
            read = self.read = await self._find_place(first, last)
            self.last, self._parts = None, []
        elif last == read and self.is_lead_free and self._ahead():
            await self._copy()
        ends_s = self._now_s() + _TURN_S
        for seq in range(read + 1, last + 1):
            note = unpack_note(await self._log.read(seq))
            if note is not None:
                await self._take(note)
            self.read, self.last = seq, note or self.last
            self._is_end_lost, self._heard_s = note is None, self._now_s()
            if self._heard_s > ends_s:
                self.replica.store()
                await asyncio.sleep(0)
                ends_s = self._now_s() + _TURN_S

    async def _find_place(self, first: int, last: int) -> int:
        """Just before a note that this node has reached, in ever longer steps back from the end."""
        back = 0
        while (seq := last - back) > first:
            note = unpack_note(await self._log.read(seq))
            if note is not None and note.kind != "part" and self._has(note):
                return seq - 1
            back = 2 * back or 1
        return max(0, first - 1)

    async def _take(self, note: Note) -> None:
        if note.kind == "part":
            self._parts.append(note.body)
        else:
            body, self._parts = b"".join((*self._parts, note.body)), []
            if note.kind == "record":
                self.replica.run(body, note.digest, note.head)
            elif note.kind == "logins":
                with suppress(ValueError):  # a part of it was lost
                    self.replica.take_logins(msgpack.decode(body, type=Logins))
        if not self._has(note):
            await self._copy(is_needed=True)
        if note.head.number > self.replica.head.number:
            raise _Gap(f"record {self.replica.head.number + 1} is missing")
        if not self._has(note):
            raise _Gap("a change of logins is missing")
        self.replica.check(note.head)

    def _has(self, note: Note) -> bool:
        return note.head.number <= self.replica.head.number and note.revision <= self.replica.logins.revision

    def _sources(self) -> list[Report]:
        reports = [report for report in self._others.reports() if not report.is_diverged]
        return sorted(reports, key=lambda report: (-report.records, report.is_leading))

    def _ahead(self) -> list[Report]:
        records, revision = self.replica.head.number, self.replica.logins.revision
        return [
            report for report in self._sources() if report.records > records or report.revision > revision
        ]

    async def _copy(self, is_needed: bool = False) -> None:
        """Reports are a moment old, so for what is needed every node is asked."""
        for source in self._sources() if is_needed else self._ahead():
            with suppress(Unanswered):
                while True:
                    page = await self._others.page(source.node, self.replica.head.number)
                    if source.is_leading and page.after is not None:
                        self.replica.check(page.after)
                    is_sound = self.replica.copy(page)
                    self.replica.store()
                    if page.is_last or not is_sound:
                        break
