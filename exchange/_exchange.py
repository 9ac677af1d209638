"""The intraday exchange as the engine sees it: its handlers, its positions, and its state as plain data."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NoReturn

from lastgate.exchange._books.book import Book
from lastgate.exchange._books.core import Core
from lastgate.exchange._books.history import History
from lastgate.exchange._books.hits import Hitting
from lastgate.exchange._books.limits import Stake
from lastgate.exchange._books.operator import Operator
from lastgate.exchange._books.orders import Orders
from lastgate.exchange._books.prints import Prints
from lastgate.exchange._books.register import describe
from lastgate.exchange._books.state import ExchangeState, dump, load
from lastgate.exchange._grid.border import Coupling, quarters_of
from lastgate.exchange._vocabulary import commands
from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.clock import Clock
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.events import Outbox
from lastgate.exchange._vocabulary.rules import Rules

__all__ = ["Coupling", "Exchange", "ExchangeState", "Stake", "describe"]


Handler = Callable[[str, Any], None]


class Exchange(Core):
    def __init__(self, rules: Rules, calendar: Calendar, clock: Clock, out: Outbox) -> None:
        super().__init__(rules, calendar, clock, out)
        self.listing.on_delivered = self._delivered

    def handlers(self, is_bot: bool) -> dict[type, Handler]:
        """For bots, or else for history: the rows of the market's folder."""
        history, hitting, operator = History(self), Hitting(self, is_bot), Operator(self)
        orders = Orders(self, is_bot) if is_bot else history
        handlers: dict[type, Handler] = {
            commands.RecordedOrder: history.place_recorded,
            commands.RecordedFill: history.fill,
            commands.Print: Prints(self).take,
            commands.Order: orders.place,
            commands.Basket: orders.basket,
            commands.Modify: orders.modify,
            commands.Cancel: orders.cancel,
            commands.CancelAll: orders.cancel_all,
            commands.Hibernate: orders.hibernate,
            commands.Reactivate: orders.reactivate,
            commands.OnDisconnect: orders.on_disconnect,
            commands.Disconnected: orders.disconnected,
            commands.Hit: hitting.hit,
            commands.RecordedHit: hitting.hit,
            commands.Hits: hitting.hits,
            commands.RecordedHits: hitting.hits,
            commands.Capacity: operator.capacity,
            commands.Halt: operator.halt,
            commands.Resume: operator.halt,
            commands.CancelTrade: operator.cancel_trade,
            commands.Admit: operator.admit,
            commands.Refuse: _refuse,
        }
        return {kind: self._reviewed(h) for kind, h in handlers.items()} if self.is_imported else handlers

    def positions(self, start_ms: int, end_ms: int) -> dict[tuple[str, str], int]:
        """Sold minus bought over a span, in kW × ms, by (member, zone)."""
        positions: dict[tuple[str, str], int] = defaultdict(int)
        for book in self.grid.books(quarters_of(start_ms, end_ms)):
            length_ms = min(end_ms, book.contract.end_ms) - max(start_ms, book.contract.start_ms)
            for trade in book.trades.values():
                positions[trade.seller, trade.seller_zone] += trade.kw * length_ms
                positions[trade.buyer, trade.buyer_zone] -= trade.kw * length_ms
        return dict(positions)

    def spread(self, zone: str, contract: str) -> tuple[int | None, int | None]:
        """The best bid and ask among a zone's own orders."""
        queues = self.listing.books[contract].zones.get(zone, {}).values()
        best = {queue.side: queue.sign * queue.best for queue in queues if queue.shown_kw}
        return best.get("buy"), best.get("sell")

    def live_trades(self) -> int:
        """How many trades wait for delivery."""
        return sum(len(book.trades) for book in self.listing.books.values())

    def dump(self) -> ExchangeState:
        return dump(self)

    def load(self, state: ExchangeState) -> None:
        load(self, state)

    def _reviewed(self, handler: Handler) -> Handler:
        changed = self.changes.orders

        def handle(member: str, command: Any) -> None:
            before = len(changed)
            handler(member, command)
            last = None
            for order in changed[before:]:
                queue = order.queue
                if queue.book is not last and (queue.book.is_shared or queue.best + queue.opposite.best <= 0):
                    self.review(last := queue.book)

        return handle

    def _delivered(self, book: Book) -> None:
        self.takings.by_contract.pop(book.contract.name, None)
        self.recent_prints.pop(book.contract.name, None)
        for trade in book.trades.values():
            self.register.count_against_limits(book, trade, -1)
        book.trades.clear()


def _refuse(member: str, command: commands.Refuse) -> NoReturn:
    raise Refusal(command.reason, command.message)
