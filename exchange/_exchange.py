"""The intraday exchange as the engine sees it: its handlers, its positions, and its state as plain data."""

from collections import defaultdict
from collections.abc import Callable
from itertools import starmap
from typing import Any, NoReturn

from msgspec.structs import astuple

from lastgate.exchange import _commands as commands
from lastgate.exchange._book import Book, Resting
from lastgate.exchange._border import quarters_of
from lastgate.exchange._calendar import Calendar
from lastgate.exchange._clock import Clock
from lastgate.exchange._errors import Refusal
from lastgate.exchange._events import Outbox, Trade
from lastgate.exchange._floor import Floor
from lastgate.exchange._hits import Hitting
from lastgate.exchange._operator import Operator
from lastgate.exchange._orders import Orders
from lastgate.exchange._rules import Rules


class Exchange(Floor):
    def __init__(self, rules: Rules, calendar: Calendar, clock: Clock, out: Outbox) -> None:
        super().__init__(rules, calendar, clock, out)
        self.listing.on_delivered = self._delivered

    def handlers(self) -> dict[type, Callable[[str, Any], None]]:
        orders, hitting, operator = Orders(self), Hitting(self), Operator(self)
        return {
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

    def positions(self, start_ms: int, end_ms: int) -> dict[tuple[str, str], int]:
        """Sold minus bought over a span, in kW × ms, by (member, zone)."""
        positions: dict[tuple[str, str], int] = defaultdict(int)
        for book in self.grid.books(quarters_of(start_ms, end_ms)):
            length_ms = min(end_ms, book.contract.end_ms) - max(start_ms, book.contract.start_ms)
            for trade in book.trades.values():
                positions[trade.seller, trade.seller_zone] += trade.kw * length_ms
                positions[trade.buyer, trade.buyer_zone] -= trade.kw * length_ms
        return dict(positions)

    def live_trades(self) -> int:
        """How many trades wait for delivery."""
        return sum(len(book.trades) for book in self.listing.books.values())

    def dump(self) -> Any:
        orders = [
            (
                o.account.member, o.queue.book.contract.name, o.queue.zone, o.queue.side, o.number, o.id,
                o.price_cents, o.left_kw, o.iceberg, o.state, o.shown_kw, o.priority,
            )
            for o in self.register.orders()
        ]  # fmt: skip
        accounts = sorted(
            (account.member, account.cash_cents, account.hibernate_on_disconnect)
            for account in self.accounts.known.values()
            if account.cash_cents or account.hibernate_on_disconnect
        )
        # Without their `seq`, which comes last, and belongs to the feed.
        trades = {
            name: [astuple(t)[:-1] for t in book.trades.values()] for name, book in self.listing.books.items()
        }
        counters = self.matcher.ticket, self.register.last_trade
        halted = sorted(self.listing.halted)
        return counters, self.accounts.settings, accounts, self.grid.dump(), halted, trades, orders

    def load(self, state: Any) -> None:
        counters, self.accounts.settings, accounts, grid, halted, trades, orders = state
        self.matcher.ticket, self.register.last_trade = counters
        for member, cash_cents, hibernate in accounts:
            self.accounts[member].cash_cents = cash_cents
            self.accounts[member].hibernate_on_disconnect = hibernate
        self.grid.load(grid)
        self.listing.halted.update(halted)
        for name, made in trades.items():
            book = self.listing.restore(name)
            for trade in starmap(Trade, made):
                book.trades[trade.number] = trade
                self.register.count_against_limits(book, trade, 1)
        for member, name, zone, side, number, order_id, *fields in orders:
            queue = self.listing.books[name].queue(zone, self.grid.hubs[zone], side)
            order = Resting(number, order_id, self.accounts[member], queue, *fields)
            order.account.orders[order_id] = order
        for order in sorted(self.register.orders(), key=lambda order: order.priority):
            if order.shown_kw:
                order.queue.add(order, order.shown_kw, order.priority)
            else:
                order.queue.hibernated[order.number] = order
            if order.account.exposure is not None:
                order.account.exposure.follow(order)

    def _delivered(self, book: Book) -> None:
        for trade in book.trades.values():
            self.register.count_against_limits(book, trade, -1)
        book.trades.clear()


def _refuse(member: str, command: commands.Refuse) -> NoReturn:
    raise Refusal(command.reason, command.message)
