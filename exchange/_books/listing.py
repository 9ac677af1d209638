"""Which contracts trade, where, and until when.

A contract gets its book with its first order, and keeps it until delivery ends. It closes in each zone at
that zone's gate; a command at that very instant is late.
"""

from collections.abc import Callable

from lastgate.exchange._books.book import Book, Changes, Queue, Resting
from lastgate.exchange._grid.grid import Grid
from lastgate.exchange._vocabulary.calendar import Calendar, Contract
from lastgate.exchange._vocabulary.clock import Clock, Timer
from lastgate.exchange._vocabulary.commands import Side
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.exchange._vocabulary.units import MINUTE_MS, iso


class Listing:
    def __init__(self, rules: Rules, calendar: Calendar, clock: Clock, grid: Grid, changes: Changes) -> None:
        self.books: dict[str, Book] = {}
        self.halted: set[str] = set()
        # Queues known to be open, by contract, zone and side. An order that finds its own skips the checks.
        self.tradable: dict[str, dict[str, dict[Side, Queue]]] = {}
        self.on_listed: Callable[[int, int], None] = lambda start_ms, end_ms: None
        self.on_expired: Callable[[Resting], None] = lambda order: None
        self.on_delivered: Callable[[Book], None] = lambda book: None
        self.leads_ms = {name: zone.gate_minutes * MINUTE_MS for name, zone in rules.zones.items()}
        self._calendar = calendar
        self._clock = clock
        self._grid = grid
        self._changes = changes
        clock.on(Timer.BORDER_GATE, self._refresh_borders)
        clock.on(Timer.ZONE_GATE, self._close_gates)
        clock.on(Timer.CONTRACT_END, self._delist)

    def gate_ms(self, contract: Contract, zone: str) -> int:
        return contract.start_ms - self.leads_ms[zone]

    def is_trading(self, contract: Contract, zone: str) -> bool:
        return self._clock.now_ms < self.gate_ms(contract, zone) and zone not in self.halted

    def contract(self, name: str) -> Contract:
        book = self.books.get(name)
        return self._calendar.listable(name, self._clock.format) if book is None else book.contract

    def check_zone(self, zone: str) -> None:
        if zone not in self.leads_ms:
            known = ", ".join(list(self.leads_ms)[:20])
            raise Refusal("unknown_zone", f"there is no zone {zone}; this market has {known}")

    def check_gate(self, contract: Contract, zone: str) -> None:
        self.check_zone(zone)
        if self._clock.now_ms < contract.opens_ms:
            raise Refusal("not_open", f"{contract.name} opens at {iso(contract.opens_ms)}")
        if self._clock.now_ms >= (gate_ms := self.gate_ms(contract, zone)):
            raise Refusal("gate_closed", f"{contract.name} closed in {zone} at {iso(gate_ms)[11:16]} UTC")

    def check_trading(self, contract: Contract, zone: str) -> None:
        self.check_gate(contract, zone)
        if zone in self.halted:
            raise Refusal("halted", f"the operator has halted trading in {zone}")

    def queue(self, contract: Contract, zone: str, side: Side) -> Queue:
        """The queue of a contract and zone that have passed `check_trading`."""
        book = self.books.get(contract.name) or self._list(contract)
        queue = book.queue(zone, self._grid.hubs[zone], side)
        self.tradable.setdefault(contract.name, {})[zone] = book.zones[zone]
        return queue

    def restore(self, name: str) -> Book:
        """A book from a snapshot, whose timers the clock already has."""
        book = self.books[name] = self._grid.open_book(self._calendar.named(name))
        return book

    def halt(self, zone: str, halted: bool) -> None:
        self.tradable.clear()
        if halted:
            self.halted.add(zone)
        else:
            self.halted.discard(zone)
        for book in self.books.values():
            self._changes.books[book] = None
            if not halted:
                self._grid.freed[book] = None

    def _list(self, contract: Contract) -> Book:
        book = self.books[contract.name] = self._grid.open_book(contract)
        zone_gates_ms = {contract.start_ms - lead_ms for lead_ms in self.leads_ms.values()}
        for timer, times_ms in (
            (Timer.BORDER_GATE, self._grid.gates_ms(contract)),
            (Timer.ZONE_GATE, zone_gates_ms),
        ):
            for time_ms in times_ms:
                if time_ms > self._clock.now_ms:
                    self._clock.set(time_ms, timer, contract.name)
        self._clock.set(contract.end_ms, Timer.CONTRACT_END, contract.name)
        self._changes.books[book] = None
        self.on_listed(contract.start_ms, contract.end_ms)
        return book

    def _refresh_borders(self, name: str) -> None:
        self._grid.refresh(self.books[name])
        if self.books[name] in self._grid.freed:  # a pause is over, for other books of this instant too
            self._clock.set(self._clock.now_ms, Timer.PAUSE_END, 0)

    def _close_gates(self, name: str) -> None:
        book = self.books[name]
        self.tradable.pop(name, None)
        self._changes.books[book] = None
        for zone in sorted(book.zones):
            if self._clock.now_ms >= self.gate_ms(book.contract, zone):
                for queue in book.zones[zone].values():
                    for order in [*queue, *(order for _, order in sorted(queue.hibernated.items()))]:
                        self.on_expired(order)

    def _delist(self, name: str) -> None:
        book = self.books.pop(name)
        self._changes.books[book] = None
        self._grid.close_book(book)
        self.on_delivered(book)
        book.close()
