"""The one way through: intake, sequencer, journal, and only then the broker.

Each cycle takes what arrived while the last commit ran, so a busy market commits and publishes in groups. If
the journal cannot store a batch, none of it is published and no command is taken until it can.
"""

import math
import sqlite3
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Final

import structlog

from lastgate.exchange._vocabulary.commands import Command, Disconnected, Upgrade
from lastgate.exchange._vocabulary.events import Feed, Private, Rejected
from lastgate.exchange._vocabulary.rules import FORMAT, OPERATOR
from lastgate.gateway._server.live.answers import Answers, Offload, Publish
from lastgate.gateway._server.live.clock import MarketClock
from lastgate.gateway._server.sequencing.intake import Inbox, Intake
from lastgate.gateway._server.sequencing.script import Script
from lastgate.gateway._server.sequencing.sequencer import Batch, Sequencer
from lastgate.gateway._server.store.journal import FEED, Journal, Sent
from lastgate.gateway._shared.wire import topics
from lastgate.gateway._shared.wire.codec import encode
from lastgate.gateway._shared.wire.decoding import decode, flaw
from lastgate.gateway._shared.wire.messages import Heartbeat, Snapshot, Status

BATCH_COMMANDS: Final = 1000
BOOK_INTERVAL_S: Final = 0.01  # a broker's work is messages times subscribers, so busy books go out in steps
_BOOKS_SHARE: Final = 0.02  # of a turn, for working out views, unless the commands themselves took longer
_LONGEST_REST_S: Final = 0.05
_EVENTS_A_MESSAGE: Final = 2000

_log = structlog.get_logger()


class Venue:
    """`offload` runs the journal's work beside the loop.

    A cycle takes commands for `turn_s` at most, since some are a thousand times as much work as others. The
    views of a meshed grid are worked out a few books at a time, so that no order waits for them all.
    """

    def __init__(
        self,
        sequencer: Sequencer,
        journal: Journal,
        script: Script,
        clock: MarketClock,
        publish: Publish,
        offload: Offload,
        turn_s: float = math.inf,
    ) -> None:
        self.sequencer = sequencer
        self.journal = journal
        self.script = script
        self.clock = clock
        self.intake = Intake(sequencer.limits)
        self.members: dict[str, str] = {}  # by login
        self.fault: str | None = None
        self.committed = 0  # commands, in this run
        self.books_due_s = 0.0
        self.is_stored = True  # the state is exactly what the journal gives, down to the clock
        self._logins: dict[str, str] = {}  # by member
        self._publish = publish
        self._offload = offload
        self._turn_s = turn_s
        self._books_left_s: float | None = None  # when the last cycle began, if it left books in line
        self._answers = Answers(sequencer, journal, self.intake, publish, self._logins, self.status)
        self._inner: list[tuple[str, Command]] = []
        self._refusals: dict[str, list[Rejected]] = defaultdict(list)
        self._unstored: Batch | None = None
        self._cycled_s = 0.0
        self._clock_fault: str | None = None
        self._status = Status(sequencer.engine.clock.now_ms, 0, {})
        if sequencer.engine.clock.format < FORMAT:  # first of all, ahead of the gates that were missed
            self.submit(OPERATOR, Upgrade("", FORMAT))
            _log.warning(
                "upgrading the journal: earlier releases will refuse it, and some earlier amounts may be "
                "corrected; see docs/upgrading.md",
                format=FORMAT,
            )

    @property
    def has_work(self) -> bool:
        return self.intake.waiting > 0 or (
            not self.fault
            and (bool(self._inner) or self._is_behind() or self._answers.snapshots.is_due(self._cycled_s))
        )

    def set_members(self, members: dict[str, str]) -> None:
        self.members = members
        self._logins.clear()
        self._logins |= {member: login for login, member in members.items()}

    def submit(self, member: str, command: Command) -> None:
        """A command of the server's own, for the next cycle."""
        self._inner.append((member, command))

    def miss_will(self, login: str) -> None:
        """The member's last will did not, or may not, get through."""
        if (member := self.members.get(login)) is not None:
            account, will = self.sequencer.engine.exchange.accounts[member], Disconnected()
            if account.hibernate_on_disconnect and account.orders and (member, will) not in self._inner:
                self.submit(member, will)

    def fast_forward(self, until_ms: int) -> bool:
        """Before going live: a batch of earlier rows and missed gates, at their times. True on arrival."""
        batch = self._forward(until_ms)
        self.journal.append(batch.record, list(arrays_of(batch)))
        self._stored(batch)
        return batch.record.until_ms is None

    async def cycle(
        self, now_s: float, beat: bool = False, capacity_pairs: int = 0, last: bool = False
    ) -> None:
        """`now_s` is real time, for rate limits. A `beat` also sends the heartbeats."""
        self._cycled_s, snapshots = now_s, self._answers.snapshots
        if self._unstored is not None:
            self._refuse_all(now_s)
            batch = self._unstored if beat else None
        else:
            began_s = time.monotonic()
            self._gather(now_s)
            if last or self._answers.for_guests or snapshots.is_due(now_s):
                batch = self._close_with_books(now_s, capacity_pairs, math.inf)
            elif now_s >= self.books_due_s:
                for_books_s = max(_BOOKS_SHARE * self._turn_s, time.monotonic() - began_s)
                batch = self._close_with_books(now_s, capacity_pairs, for_books_s)
            else:
                batch = self._close(capacity_pairs, books=False)
        if batch is not None:
            sent = list(arrays_of(batch))
            # A simulated clock resumes from the journal, so no time is announced before it is stored.
            must_store = last or batch.changes_anything() or (beat and self.clock.speed is not None)
            if not must_store or await self._commit(batch, sent):
                self._announce(batch, sent)
                await self._answers.give(batch, self._offload)
                if not self.sequencer.publisher.is_behind:  # a book's snapshot is as of its last message
                    snapshots.send(now_s)
        self._send_refusals()
        if beat:
            self._beat()

    def note_sent(self, now_s: float) -> None:
        """The broker has the cycle's messages. Books left in line rest as long again, to let orders pass."""
        if self._books_left_s is not None:
            self.books_due_s = now_s + min(_LONGEST_REST_S, now_s - self._books_left_s)
            self._books_left_s = None

    def status(self) -> Status:
        now_ms = self.sequencer.engine.clock.now_ms
        if not self.fault:
            speed = int(not self.clock.stands_still(now_ms)) if self.clock.speed is None else self.clock.speed
            self._status = Status(now_ms, speed, self.sequencer.publisher.current_seqs())
        if self._clock_fault != (cause := self.clock.fault(now_ms)):
            self._clock_fault = cause
            if cause:
                _log.error("the clock is wrong", cause=cause)
            else:
                _log.info("market time and this machine's clock agree again")
        self._status.fault = self.fault or cause
        return self._status

    def _is_behind(self) -> bool:
        return self.script.next_ms <= self.clock.now_ms()

    def _take_inner(self) -> list[tuple[str, Command]]:
        inner, self._inner = self._inner, []
        return inner

    def _forward(self, until_ms: int) -> Batch:
        for member, command in self._take_inner():
            self.sequencer.submit(0, member, command)
        arrived = self.script.fast_forward(until_ms, 5 * BATCH_COMMANDS)
        batch = self._close(0, books=True)
        batch.record.until_ms = None if arrived else until_ms
        return batch

    def _gather(self, now_s: float) -> None:
        sequencer, script = self.sequencer, self.script
        now_ms = self.clock.now_ms()
        while script.next_ms <= now_ms and len(sequencer) < BATCH_COMMANDS:
            script.play()
        # While the rows are behind the clock, market time waits for them.
        now_ms = min(now_ms, script.next_ms)
        sequencer.advance(now_ms)
        for member, command in self._take_inner():
            sequencer.submit(now_ms, member, command)
        taken, ends_s = 0, time.monotonic() + self._turn_s
        for inbox, message in self.intake.take(now_s):
            commands, work = self._admit(inbox, message) if isinstance(message, bytes) else (message, 0)
            if commands:
                self._take(now_ms, inbox, commands, ends_s)
            taken += work
            if taken >= BATCH_COMMANDS or time.monotonic() >= ends_s:
                break

    def _admit(self, inbox: Inbox, payload: bytes) -> tuple[list[Command], int]:
        """The message's commands, if the member's rate allows them, and what they count for."""
        limits = self.sequencer.limits
        commands = decode(payload, limits)
        work = max(len(commands), len(payload) >> 10)
        if inbox.overflowed:
            inbox.overflowed = False
            self._refuse(
                inbox.login, [Command("")], "rate_limited", "messages were dropped: too many were waiting"
            )
        if inbox.allowance < min(work, limits.commands_per_second):
            cause = f"a member sends at most {limits.commands_per_second} commands a second"
            self._refuse(inbox.login, commands, "rate_limited", cause)
            return [], work
        inbox.allowance -= work
        return commands, work

    def _take(self, now_ms: int, inbox: Inbox, commands: list[Command], ends_s: float) -> None:
        if (member := self.members.get(inbox.login)) is not None:
            waiting = iter(commands)
            self.sequencer.receive(now_ms, member, _until(ends_s, waiting))
            if rest := list(waiting):
                self.intake.put_back(inbox, rest)
        elif inbox.login == topics.GUEST:
            self._answers.for_guests += [
                ask for ask in commands if type(ask) is Snapshot and ask.is_public and not flaw(ask)
            ]

    def _close_with_books(self, now_s: float, capacity_pairs: int, most_s: float) -> Batch:
        began_s = time.monotonic()
        batch = self._close(capacity_pairs, True, lambda: time.monotonic() < began_s + most_s)
        self._books_left_s = now_s if self.sequencer.publisher.is_behind else None
        if batch.public:
            self.books_due_s = now_s + BOOK_INTERVAL_S
        return batch

    def _close(self, capacity_pairs: int, books: bool, has_time: Callable[[], bool] | None = None) -> Batch:
        batch = self.sequencer.close(capacity_pairs, books, has_time)
        batch.record.speed, self.is_stored = self.clock.speed, False
        return batch

    async def _commit(self, batch: Batch, sent: list[Sent]) -> bool:
        try:
            await self._offload(lambda: self.journal.append(batch.record, sent))
        except sqlite3.Error as error:
            if self._unstored is None:
                self._unstored, self.fault = batch, f"the journal cannot be written: {error}"
                _log.error("taking no commands", cause=self.fault, journal=str(self.journal.path))
            return False
        if self._unstored is not None:
            self._unstored = self.fault = None
            _log.info("the journal can be written again")
        self._stored(batch)
        return True

    def _stored(self, batch: Batch) -> None:
        self.committed += len(batch.record.entries)
        self.is_stored = True

    def _announce(self, batch: Batch, sent: list[Sent]) -> None:
        for stream, _, events in sent:
            if stream == FEED:
                self._publish(topics.FEED, events)
            elif (login := self._logins.get(stream)) is not None:
                self._publish(topics.outbox(login), events)
        for topic, message in batch.public:
            self._publish(topic, encode(message))

    def _refuse_all(self, now_s: float) -> None:
        for inbox, message in self.intake.take(now_s):
            commands = decode(message, self.sequencer.limits) if isinstance(message, bytes) else message
            self._refuse(inbox.login, commands, "storage_failed", self.fault or "")

    def _refuse(self, login: str, commands: list[Command], reason: str, message: str) -> None:
        """These refusals are not stored. An id that the sequencer has taken gets none: it has its answer."""
        if (member := self.members.get(login)) is not None:
            most = self.sequencer.limits.name_length
            self._refusals[login] += [
                Rejected(member, command.id[:most], reason, message, seq=0)
                for command in commands
                if not self.sequencer.remembers(member, command.id)
            ]
            if Disconnected() in commands:
                self.miss_will(login)

    def _send_refusals(self) -> None:
        while self._refusals:
            login, refusals = self._refusals.popitem()
            if refusals:
                self._publish(topics.outbox(login), encode(refusals))

    def _beat(self) -> None:
        self._publish(topics.STATUS, encode(self.status()))
        if not self.fault:
            for login, member in self.members.items():
                self._publish(topics.outbox(login), encode([Heartbeat(self.sequencer.seqs[member])]))
            if OPERATOR in self._logins:
                self._publish(topics.FEED, encode([Heartbeat(self.sequencer.feed_seq)]))


def _until(ends_s: float, commands: Iterator[Command]) -> Iterator[Command]:
    """At least one, and none once the time is up."""
    for command in commands:
        yield command
        if time.monotonic() >= ends_s:
            return


def arrays_of(batch: Batch) -> Iterator[Sent]:
    streams: list[tuple[str, Sequence[Private | Feed]]] = [*batch.private.items(), (FEED, batch.feed)]
    for stream, events in streams:
        for first in range(0, len(events), _EVENTS_A_MESSAGE):
            part = events[first : first + _EVENTS_A_MESSAGE]
            yield Sent(stream, part[-1].seq, encode(part))
