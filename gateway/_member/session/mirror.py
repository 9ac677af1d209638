"""The market as one login sees it, in the wire's units. It is given each feed's messages in order."""

from collections import defaultdict, deque
from collections.abc import Mapping

from lastgate.clearing._events import Crossing
from lastgate.exchange._views import Shown, gone
from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.commands import Side
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.exchange._vocabulary.statistics import Statistics
from lastgate.exchange._vocabulary.units import DAY_MS
from lastgate.gateway._shared.wire import messages as wire
from lastgate.gateway._shared.wire.messages import (
    RECENT_LISTS,
    RECENT_TRADES,
    with_crossings,
    with_prices,
    with_results,
)


class Mirror:
    """What is public. All of it goes by zone, then contract, unless its name says otherwise."""

    rules: Rules
    calendar: Calendar

    def __init__(self) -> None:
        self.status = wire.Status(0, 0, {})
        self.contracts: dict[str, dict[str, wire.Listed]] = defaultdict(dict)
        self.halted: set[str] = set()
        self.books: dict[str, dict[str, dict[int, Shown]]] = defaultdict(dict)
        self.trades: dict[str, deque[wire.PublicTrade]] = defaultdict(lambda: deque(maxlen=RECENT_TRADES))
        self.statistics: dict[str, dict[str, Statistics]] = defaultdict(dict)
        self.prices: dict[str, list[wire.PublishedPrice]] = defaultdict(list)
        self.balancing: dict[str, list[wire.PeriodResult]] = defaultdict(list)
        self.crossings: dict[str, list[Crossing]] = defaultdict(list)
        self.frozen_by_start: dict[int, wire.FrozenList] = {}
        self.capacity_by_contract: dict[str, wire.ContractCapacity] = {}
        self.halted_borders: list[tuple[str, str]] = []

    def side(self, zone: str, contract: str, side: Side) -> list[Shown]:
        """One side of a book, best first."""
        sign = 1 if side == "sell" else -1
        orders = [order for order in self.books[zone].get(contract, {}).values() if order.side == side]
        return sorted(orders, key=lambda order: (sign * order.price_cents, order.priority))

    def book_changes(self, zone: str, contract: str, known: Mapping[int, Shown]) -> list[Shown]:
        """How a book differs from the caller's copy, which holds all that earlier calls gave."""
        book = self.books[zone].get(contract, {})
        left = gone(order for number, order in known.items() if number not in book)
        return left + [order for number, order in book.items() if known.get(number) is not order]

    def capacity_kw(self, contract: str, from_zone: str, to_zone: str) -> int:
        """From hub to hub."""
        left = self.capacity_by_contract.get(contract)
        hubs = left.hubs if left is not None else ()
        return sum(room.kw for room in hubs if room.from_zone == from_zone and room.to_zone == to_zone)

    def apply(self, message: wire.Public | wire.Status | wire.MarketInfo) -> None:
        match message:
            case wire.BookUpdate():
                self._book(message)
            case wire.Ticker():
                self._ticker(message)
            case wire.Status():
                self.status = message
            case wire.MarketInfo(rules):
                self.rules, self.calendar = rules, Calendar(rules)
            case wire.Contracts():
                self._contracts(message)
            case wire.Prices(zone, prices, imbalance_prices):
                old = [] if message.snapshot else self.prices[zone]
                self.prices[zone] = with_prices(old, prices + imbalance_prices, self.status.time_ms)
            case wire.Balancing(zone, results):
                self.balancing[zone] = with_results([] if message.snapshot else self.balancing[zone], results)
            case wire.Auctions(zone, crossings):
                self.crossings[zone] = with_crossings(
                    [] if message.snapshot else self.crossings[zone], crossings
                )
            case wire.Offers(lists):
                frozen = self.frozen_by_start | {frozen.start_ms: frozen for frozen in lists}
                self.frozen_by_start = dict(sorted(frozen.items())[-RECENT_LISTS:])
            case wire.Capacities(contracts, closed, halted):
                if message.snapshot:
                    self.capacity_by_contract.clear()
                for name in closed:
                    self.capacity_by_contract.pop(name, None)
                self.capacity_by_contract |= {capacity.contract: capacity for capacity in contracts}
                self.halted_borders = halted

    def _book(self, message: wire.BookUpdate) -> None:
        books = self.books[message.zone]
        if message.snapshot or message.contract not in books:
            books[message.contract] = {}
        book = books[message.contract]
        for order in message.orders:
            if order.kw:
                book[order.number] = order
            else:
                book.pop(order.number, None)
        if not book:
            del books[message.contract]

    def _ticker(self, message: wire.Ticker) -> None:
        trades, statistics = self.trades[message.zone], self.statistics[message.zone]
        if message.snapshot:
            trades.clear()
            statistics.clear()
        trades += message.trades
        for trade in (
            [trade for trade in trades if trade.number in message.cancelled] if message.cancelled else ()
        ):
            trades.remove(trade)
        statistics |= {entry.contract: entry for entry in message.statistics}

    def _contracts(self, message: wire.Contracts) -> None:
        zone = message.zone
        listed = self.contracts[zone] = {} if message.snapshot else self.contracts[zone].copy()
        for name in message.closed:
            listed.pop(name, None)
        self.halted = self.halted | {zone} if message.halted else self.halted - {zone}
        if message.opened:
            in_order = sorted([*listed.values(), *message.opened], key=lambda c: (c.start_ms, c.end_ms))
            self.contracts[zone] = {contract.contract: contract for contract in in_order}
            old_ms = self.status.time_ms - DAY_MS
            for name in [name for name in self.statistics[zone] if self.calendar.span(name)[1] < old_ms]:
                del self.statistics[zone][name]
