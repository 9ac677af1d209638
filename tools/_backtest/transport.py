"""A bot's way into a simulated market. Books and capacity are worked out only when the bot looks at them."""

import asyncio
from collections.abc import Callable, Iterable, Mapping

from lastgate.exchange._views import LazyViews, Shown, gone
from lastgate.exchange._vocabulary.commands import Command
from lastgate.exchange._vocabulary.events import Accepted, Halted, Private, Rejected
from lastgate.exchange._vocabulary.units import NEVER
from lastgate.gateway._member.session import Answer, Mirror, Session
from lastgate.gateway._server.sequencing import BORDER_EVENTS, Batch, Sequencer
from lastgate.gateway._shared.wire import BookUpdate, Contracts, MarketInfo, Public, Status
from lastgate.tools._backtest.loop import Timeline


class LazyMirror(Mirror):
    """It reads the engine, so the engine must stand at the instant that the bot is to see."""

    def __init__(self, sequencer: Sequencer) -> None:
        super().__init__()
        self._exchange = sequencer.engine.exchange
        self._views = LazyViews(self._exchange)
        self._publisher = sequencer.publisher
        self._followed = self._publisher.views
        self._heard: dict[tuple[str, str], list[Shown]] = {}  # from those views, since each book's last look
        self._border_gate_ms = 0
        self.halted_borders = self._exchange.grid.halted()

    def book_changes(self, zone: str, contract: str, known: Mapping[int, Shown]) -> list[Shown]:
        followed = self._publisher.views
        if zone not in followed.zones:
            return self._views.look(zone, contract, known)
        if followed is not self._followed:
            self._followed, self._heard = followed, {}
        heard, self._heard[zone, contract] = self._heard.get((zone, contract)), []
        if heard is not None:
            return heard
        self._views.forget(zone, contract)
        return gone(known.values()) + followed.view(zone, contract)

    def hear(self, update: BookUpdate) -> None:
        """A zone that is followed row by row need not be worked out twice."""
        if (heard := self._heard.get((update.zone, update.contract))) is not None:
            heard += update.orders

    def capacity_kw(self, contract: str, from_zone: str, to_zone: str) -> int:
        if from_zone == to_zone or not any(contract in listed for listed in self.contracts.values()):
            return 0
        grid = self._exchange.grid
        network = grid.network(self.calendar.named(contract))
        return network.route(grid.hubs[from_zone], grid.hubs[to_zone], NEVER)[0]

    def apply(self, message: Public | Status | MarketInfo) -> None:
        super().apply(message)
        if type(message) is Contracts and message.opened:
            self._border_gate_ms = 0
        elif type(message) is Status:
            self._heard.clear()  # or it would grow for books that are never read again

    def next_border_gate_ms(self) -> int:
        """When capacity next changes by the passing of time alone."""
        grid = self._exchange.grid
        if not grid.coupled:
            return NEVER
        if self._border_gate_ms <= self._exchange.clock.now_ms:
            names = {name for listed in self.contracts.values() for name in listed}
            gates_ms = (grid.next_gate_ms(self.calendar.named(name)) for name in names)
            self._border_gate_ms = min(gates_ms, default=NEVER)
        return self._border_gate_ms

    def note_changes(self) -> None:
        """Before the exchange's changes and feed are taken."""
        self._views.note()
        if (feed := self._exchange.out.feed) and Halted in map(type, feed):
            self.halted_borders = self._exchange.grid.halted()

    def has_changed(self, last_order: int) -> bool:
        """Whether a book or capacity has changed. An order after `last_order` that is gone was never seen."""
        exchange = self._exchange
        for order in exchange.changes.orders:
            if order.shown_kw or order.number <= last_order:
                return True
        return bool(exchange.grid.coupled) and (
            self._border_gate_ms == exchange.clock.now_ms
            or not BORDER_EVENTS.isdisjoint(map(type, exchange.out.feed))
        )


class SimulatedTransport:
    zones = None

    def __init__(
        self, timeline: Timeline, member: str, name: str, post: Callable[[bytes], None], mirror: LazyMirror
    ) -> None:
        self.session = Session(name, name, post, mirror=mirror)
        self.mirror = mirror
        self.warnings: list[str] = []
        self._timeline = timeline
        self._member = member
        self._has_changed = False
        self._answers: dict[int, Private] = {}  # by seq, for a command that is sent again

    def time_ms(self) -> int:
        return self._timeline.now_ms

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

    def note_changes(self, last_order: int) -> None:
        self.mirror.note_changes()
        self._has_changed = self.session.attention.any_change > 0 and self.mirror.has_changed(last_order)

    def announce(self, messages: Iterable[Public]) -> None:
        session = self.session
        if self._has_changed:
            session.tell(self.mirror.status)  # any message wakes those who wait for any change
        for message in messages:
            if type(message) is BookUpdate:
                self.mirror.hear(message)
                session.tell(message)
            else:
                session.take_public(message, 0)

    def deliver(self, batch: Batch, status: Status | None) -> None:
        session = self.session
        self.announce(message for _, message in batch.public)
        if status is not None:
            session.take_public(status, 0)
        if events := batch.private.get(self._member):
            self._answers |= {event.seq: event for event in events if isinstance(event, Accepted | Rejected)}
            session.take_own(events, 0)
        if seqs := batch.repeats.get(self._member):
            session.take_own([self._answers[seq] for seq in seqs], 0)
