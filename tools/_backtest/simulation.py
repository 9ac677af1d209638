"""A market folder with bots in it: the live server's sequencer and feeds, with no broker and no journal.

At one instant gates close first, then the folder's rows play, and then the bots act. A bot is shown only
what a live member would be sent, `latency_ms` later, and its commands take as long to arrive.
"""

import asyncio
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from typing import Final

from lastgate.clearing._stepping import solve_pending
from lastgate.exchange._vocabulary.commands import Command
from lastgate.exchange._vocabulary.events import Accepted, Feed, Private, Rejected
from lastgate.exchange._vocabulary.units import HOUR_MS, NEVER
from lastgate.gateway._member.session import Answer, Session
from lastgate.gateway._server.sequencing import Batch, Script, Sequencer, account_state
from lastgate.gateway._shared.wire import Limits, Status, decode
from lastgate.tools._folder import Folder

_BATCH_COMMANDS: Final = 5000
_CARRIED: Final = Limits()  # the limits on a message's size are the broker's business


class Simulation:
    """`take` is given the operator's feed, a piece at a time."""

    def __init__(
        self, folder: Folder, start_ms: int, latency_ms: int, take: Callable[[list[Feed]], None]
    ) -> None:
        self.now_ms = start_ms
        self._sequencer = Sequencer(folder.rules, folder.limits)
        self._script = Script(folder.standing, folder.rows, self._sequencer)
        self._latency_ms = latency_ms
        self._take = take
        self.on_command: Callable[[int, str, Command], None] = lambda time_ms, member, command: None
        self._transports: list[SimulatedTransport] = []
        self._feed: list[Feed] = []
        self._inward: deque[tuple[int, str, bytes]] = deque()
        self._outward: deque[tuple[int, Batch, Status | None]] = deque()
        self._status_ms = start_ms
        self._sequencer.advance(start_ms)
        self._play(start_ms)
        self._close()

    def join(self, member: str) -> "SimulatedTransport":
        # The session's name makes the ids, so it is the same in every run.
        transport = SimulatedTransport(self, member, f"bot{len(self._transports) + 1}")
        self._transports.append(transport)
        self._sequencer.engine.join(member)
        for message in (*self._sequencer.publisher.snapshots("public/#"), self._status()):
            transport.session.take_public(message, 0)
        transport.session.take_own([account_state(self._sequencer, member)], 0)
        return transport

    def post(self, member: str, payload: bytes) -> None:
        self._inward.append((self.now_ms + self._latency_ms, member, payload))

    def step(self, limit_ms: int) -> None:
        for transport in self._transports:
            transport.flush()
        market_ms = min(
            self._script.next_ms,
            self._sequencer.publisher.due_ms,
            self._inward[0][0] if self._inward else NEVER,
        )
        self.now_ms = min(limit_ms, market_ms, self._outward[0][0] if self._outward else NEVER)
        if self.now_ms in (market_ms, limit_ms):
            self._turn()
        while self._outward and self._outward[0][0] <= self.now_ms:
            _, batch, status = self._outward.popleft()
            for transport in self._transports:
                transport.deliver(batch, status)

    def finish(self, progress: Callable[[int], None]) -> None:
        """With no bot left: the commands on their way, the remaining rows, and time until all is final."""
        for transport in self._transports:
            transport.flush()
        while self._inward:
            self.step(NEVER)
        clock = self._sequencer.engine.clock
        while (next_ms := min(self._script.next_ms, clock.due_ms)) != NEVER:
            self._play(next_ms + HOUR_MS)
            self._close()
            progress(next_ms)
        self.halt()

    def halt(self) -> int:
        """Hand over the feed as far as it has got, and say how far that is."""
        self._close()
        self._take(self._feed)
        self._feed = []
        return max(self.now_ms, self._sequencer.engine.clock.now_ms)

    def _turn(self) -> None:
        sequencer = self._sequencer
        self._play(self.now_ms)
        while self._inward and self._inward[0][0] <= self.now_ms:
            _, member, payload = self._inward.popleft()
            for command in decode(payload, _CARRIED):
                command.after = None  # nothing is lost or overtaken here
                self.on_command(self.now_ms, member, command)
                sequencer.receive(self.now_ms, member, [command])
                solve_pending(sequencer.engine, sequencer.submit)
        batch, status = self._close(), None
        if self.now_ms >= self._status_ms + HOUR_MS:  # by which a session forgets old contracts
            self._status_ms, status = self.now_ms, self._status()
        if batch.public or batch.private or batch.repeats or status:
            self._outward.append((self.now_ms + self._latency_ms, batch, status))

    def _play(self, until_ms: int) -> None:
        while not self._script.fast_forward(until_ms, _BATCH_COMMANDS):
            pass

    def _close(self) -> Batch:
        batch = self._sequencer.close(capacity_pairs=NEVER)
        self._feed += batch.feed
        if len(self._feed) >= _BATCH_COMMANDS:
            self._take(self._feed)
            self._feed = []
        return batch

    def _status(self) -> Status:
        return Status(self.now_ms, 1, self._sequencer.publisher.current_seqs())


class SimulatedTransport:
    zones = None

    def __init__(self, simulation: Simulation, member: str, name: str) -> None:
        self.session = Session(name, name, partial(simulation.post, member))
        self.warnings: list[str] = []
        self._simulation = simulation
        self._member = member
        self._answers: dict[int, Private] = {}  # by seq, for a command that is sent again

    def time_ms(self) -> int:
        return self._simulation.now_ms

    def is_stale(self) -> bool:
        return False

    def send(self, command: Command) -> asyncio.Future[Answer]:
        future: asyncio.Future[Answer] = asyncio.get_running_loop().create_future()
        self.session.submit(command, lambda answer: None if future.done() else future.set_result(answer))
        return future

    def real_s(self, market_ms: int) -> float:
        return market_ms / 1000

    def warn(self, warning: str) -> None:
        self.warnings.append(warning)

    def flush(self) -> None:
        if self.session.outgoing:
            self.session.flush(0)

    def deliver(self, batch: Batch, status: Status | None) -> None:
        for _, message in batch.public:
            self.session.take_public(message, 0)
        if status is not None:
            self.session.take_public(status, 0)
        if events := batch.private.get(self._member):
            self._keep_answers(events)
            self.session.take_own(events, 0)
        if seqs := batch.repeats.get(self._member):
            self.session.take_own([self._answers[seq] for seq in seqs], 0)

    def _keep_answers(self, events: Iterable[Private]) -> None:
        self._answers |= {event.seq: event for event in events if isinstance(event, Accepted | Rejected)}
