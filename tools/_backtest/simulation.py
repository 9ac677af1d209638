"""A market folder with bots in it: the live server's sequencer and feeds, with no broker and no journal.

At one instant gates close first, then the folder's rows play, and then the bots act. A bot is shown only
what a live member would be sent, `latency_ms` later, and its commands take as long to arrive. So the engine
runs that much behind the bots' clock, and always stands as they are to see it.

The market runs on until the next instant that some bot waits for. Only the books of zones in which a bot
listens for `Book` events are followed row by row.
"""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Final

from lastgate.clearing._stepping import solve_pending
from lastgate.exchange._views import Views
from lastgate.exchange._vocabulary.commands import Command
from lastgate.exchange._vocabulary.events import Displaced, Feed, Refused, Trade
from lastgate.exchange._vocabulary.units import HOUR_MS, NEVER
from lastgate.gateway._server.sequencing import Batch, Sequencer, account_state
from lastgate.gateway._shared.wire import BookUpdate, Limits, Status, decode
from lastgate.tools._backtest.rows import Rows
from lastgate.tools._backtest.transport import LazyMirror, SimulatedTransport
from lastgate.tools._folder import Folder

_FEED_PIECE: Final = 5000
_CARRIED: Final = Limits()  # the limits on a message's size are the broker's business
_UNPUBLISHED: Final = frozenset[type]((Refused, Displaced))
_UNPUBLISHED_OR_TRADE: Final = _UNPUBLISHED | {Trade}
_NO_ZONES: Final = frozenset[str]()


class Simulation:
    """`take` is given the operator's feed, a piece at a time. `now_ms` is the bots' time."""

    def __init__(
        self, folder: Folder, start_ms: int, latency_ms: int, take: Callable[[list[Feed]], None]
    ) -> None:
        self.now_ms = start_ms
        self.on_command: Callable[[int, str, Command], None] = lambda time_ms, member, command: None
        self._sequencer = Sequencer(folder.rules, folder.limits)
        self._publisher = self._sequencer.publisher
        self._exchange = self._sequencer.engine.exchange
        self._latency_ms = latency_ms
        self._take = take
        self._transports: dict[str, SimulatedTransport] = {}
        self._rows = Rows(folder, self._sequencer, self._transports)
        self._feed: list[Feed] = []
        self._inward: deque[tuple[int, str, bytes]] = deque()
        self._status_due_ms = start_ms + HOUR_MS
        self._due_ms = 0
        self._publisher.views = Views(self._exchange, _NO_ZONES)
        self._sequencer.advance(start_ms)
        self._rows.play(start_ms, _UNPUBLISHED)
        self._close()

    def join(self, member: str) -> SimulatedTransport:
        name = f"bot{len(self._transports) + 1}"  # it makes the ids, so it is the same in every run
        mirror = LazyMirror(self._sequencer)
        transport = SimulatedTransport(self, member, name, partial(self._post, member), mirror)
        self._transports[member] = transport
        self._sequencer.engine.join(member)
        for message in (*self._publisher.snapshots("public/#"), self._status()):
            transport.session.take_public(message, 0)
        transport.session.take_own([account_state(self._sequencer, member)], 0)
        return transport

    def step(self, limit_ms: int) -> None:
        until_ms, zones, unheard = limit_ms - self._latency_ms, _NO_ZONES, _UNPUBLISHED_OR_TRADE
        for transport in self._transports.values():
            transport.flush()
            attention = transport.session.attention
            if attention.books:
                zones = zones | attention.books if zones else attention.books
                until_ms = min(until_ms, self._rows.next_ms)
            if attention.any_change:
                until_ms = min(until_ms, self._rows.next_ms, transport.mirror.next_border_gate_ms())
            if attention.trades:
                unheard = _UNPUBLISHED
        if zones != self._publisher.views.zones:
            self._publisher.views = Views(self._exchange, zones)
        if until_ms < self._exchange.clock.now_ms:  # the first moments have yet to reach the bots
            self.now_ms = limit_ms
        else:
            self._turn(until_ms, unheard)

    def finish(self, progress: Callable[[int], None]) -> None:
        """With no bot left: the commands on their way, the remaining rows, and time until all is final."""
        for transport in self._transports.values():
            transport.flush()
        while self._inward:
            self.step(NEVER)
        self._part()
        while (next_ms := min(self._rows.next_ms, self._exchange.clock.due_ms)) != NEVER:
            self._due_ms = NEVER  # the contracts of the days until then concern nobody
            self._turn(next_ms + HOUR_MS, _UNPUBLISHED_OR_TRADE)
            progress(self.now_ms)
        self.halt()

    def halt(self) -> int:
        """Hand over the feed up to the bots' time, and return that."""
        end_ms = self.now_ms
        self._part()
        while self._exchange.clock.now_ms < end_ms:
            self._turn(end_ms, _UNPUBLISHED_OR_TRADE)
        self._close()
        self._take([*self._feed, *self._exchange.takings.take_untold()])
        self._feed = []
        return end_ms

    def _part(self) -> None:
        """Nobody looks any more."""
        self._transports.clear()
        self._publisher.views, self._latency_ms = Views(self._exchange, _NO_ZONES), 0

    def _post(self, member: str, payload: bytes) -> None:
        self._inward.append((self.now_ms + self._latency_ms, member, payload))

    def _turn(self, until_ms: int, unheard: frozenset[type]) -> None:
        """Play up to the first news, and tell the bots."""
        exchange, inward, transports = self._exchange, self._inward, self._transports.values()
        last_order = exchange.matcher.ticket
        has_news = self._rows.play(min(until_ms, self._due_ms, inward[0][0] if inward else NEVER), unheard)
        engine_ms = exchange.clock.now_ms
        self.now_ms = engine_ms + self._latency_ms
        while inward and inward[0][0] <= engine_ms:
            self._receive(*inward.popleft())
            has_news = True
        for transport in transports:
            transport.note_changes(last_order)
        if has_news or exchange.out.feed or engine_ms >= self._due_ms:
            status = self._status() if engine_ms >= self._status_due_ms else None
            batch = self._close()
            for transport in transports:
                transport.deliver(batch, status)
        else:  # nothing has changed but books
            updates = [BookUpdate(*where, orders) for where, orders in self._publisher.views.step().items()]
            for transport in transports:
                transport.announce(updates)

    def _receive(self, time_ms: int, member: str, payload: bytes) -> None:
        sequencer = self._sequencer
        for command in decode(payload, _CARRIED):
            command.after = None  # nothing is lost or overtaken here
            self.on_command(time_ms, member, command)
            sequencer.receive(time_ms, member, [command])
            solve_pending(sequencer.engine, sequencer.submit)

    def _close(self) -> Batch:
        batch = self._sequencer.close()
        self._due_ms = min(self._publisher.due_ms, self._status_due_ms)
        self._feed += batch.feed
        if len(self._feed) >= _FEED_PIECE:
            self._take(self._feed)
            self._feed = []
        return batch

    def _status(self) -> Status:
        """By it a session forgets old contracts."""
        now_ms = self._exchange.clock.now_ms
        self._status_due_ms = now_ms + HOUR_MS
        return Status(now_ms, 1, {})
