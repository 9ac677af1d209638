"""All the borders, and the room that they leave each contract's network.

A trade uses capacity in its direction and frees as much in the other, in every quarter-hour that it covers.
"""

from typing import Final

from msgspec import Struct

from lastgate.exchange._books.book import Book, Changes
from lastgate.exchange._grid.border import BorderState, Coupling, Span, quarters_of
from lastgate.exchange._grid.hub_to_hub import HubToHub
from lastgate.exchange._grid.network import Exits, Flows, Network
from lastgate.exchange._vocabulary.calendar import Calendar, Contract
from lastgate.exchange._vocabulary.clock import Clock
from lastgate.exchange._vocabulary.rules import Border, Rules
from lastgate.exchange._vocabulary.timetable import sessions_during
from lastgate.exchange._vocabulary.units import HOUR_MS, MINUTE_MS, NEVER, QUARTER_MS, divide

_USUAL: Final = Border(("", ""))


class Remaining(Struct, frozen=True):
    """A border over a span: its mean flow, and the least that is left and offered each way."""

    from_zone: str
    to_zone: str
    flow_kw: int
    forward_kw: int
    backward_kw: int
    offered_kw: int
    offered_back_kw: int


class SavedBorder(Struct):
    """The figures are by quarter-hour."""

    zones: tuple[str, str]
    halted: bool
    forward_kw: dict[int, int]
    backward_kw: dict[int, int]
    flow_kw: dict[int, int]


class GridState(Struct):
    oldest_quarter: int
    borders: list[SavedBorder]


class Grid:
    def __init__(self, rules: Rules, calendar: Calendar, clock: Clock, changes: Changes) -> None:
        self.zones = sorted(rules.zones)
        self.hubs = {zone: hub for hub, zone in enumerate(self.zones)}
        self.coupled: list[str] = []  # the zones that have a border
        self.freed: dict[Book, None] = {}  # books that gained capacity, and may now be crossed
        self._calendar = calendar
        self._clock = clock
        self._changes = changes
        self._declared = {frozenset(border.zones): border for border in rules.borders}
        self._balancing_minutes = rules.balancing.gate_minutes
        self._borders: list[BorderState] = []
        self.edges: dict[tuple[str, str], int] = {}
        self._ends: list[tuple[str, str]] = []  # by edge
        self._exits: Exits = [[] for _ in self.hubs]
        self._hub_to_hub: HubToHub | None = None
        self._spans: dict[Book, Span] = {}
        self._books: dict[int, list[Book]] = {}  # by quarter-hour
        self._oldest = NEVER
        self._pausing = [auction for auction in rules.auctions if auction.pause_minutes]
        self._held = range(0)  # the quarter-hours whose capacity an auction has
        self.has_ramps = any(border.ramp_kw is not None for border in rules.borders)
        for border in rules.borders:
            self._edge(*border.zones)

    def open_book(self, contract: Contract) -> Book:
        book = Book(contract, Network(self._exits))
        span = self._spans[book] = self._span(contract)
        for quarter in span.quarters:
            self._books.setdefault(quarter, []).append(book)
        book.network.grow(len(self.edges))
        self.refresh(book)
        self.freed.pop(book, None)  # it has no orders yet
        return book

    def close_book(self, book: Book) -> None:
        self.freed.pop(book, None)
        for quarter in self._spans.pop(book).quarters:
            self._books[quarter].remove(book)
            if not self._books[quarter]:
                del self._books[quarter]
        self._forget_the_past()

    def books(self, quarters: range) -> dict[Book, None]:
        """The books that deliver in any of these quarter-hours."""
        return {book: None for quarter in quarters for book in self._books.get(quarter, ())}

    def gates_ms(self, contract: Contract) -> set[int]:
        """When the borders close for a contract, or open again after an auction's pause."""
        span = self._span(contract)
        gates_ms = {span.gate_ms(border.gate_minutes) for border in (_USUAL, *self._declared.values())}
        return gates_ms.union(*span.pauses) - {NEVER}

    def refresh(self, book: Book) -> None:
        for number in range(len(self._borders)):
            self._refresh(book, number)

    def offer(self, from_zone: str, to_zone: str, start_ms: int, end_ms: int, kw: int) -> None:
        self._forget_the_past()
        edge = self._edge(from_zone, to_zone)
        border = self._borders[edge >> 1]
        offered_kw = border.backward_kw if edge & 1 else border.forward_kw
        quarters = quarters_of(max(start_ms, self._clock.now_ms - HOUR_MS), end_ms)
        self._oldest = min(self._oldest, quarters.start)
        for quarter in quarters:
            whole = start_ms <= quarter * QUARTER_MS <= end_ms - QUARTER_MS
            offered_kw[quarter] = kw if whole else min(kw, offered_kw.get(quarter, kw))
        for book in self.books(quarters):
            self._refresh(book, edge >> 1)

    def has_border(self, zone: str, other: str) -> bool:
        return (zone, other) in self.edges

    def halt(self, zone: str, other: str, halted: bool) -> None:
        number = self.edges[zone, other] >> 1
        self._borders[number].halted = halted
        for book in self._spans:
            self._refresh(book, number)

    def halted(self) -> list[tuple[str, str]]:
        return [border.zones for border in self._borders if border.halted]

    def use(self, book: Book, flows: Flows) -> None:
        quarters, network = self._spans[book].quarters, book.network
        others = self.books(quarters)
        del others[book]
        for edge, kw in flows:
            border = self._borders[number := edge >> 1]
            flow_kw, forward_kw = border.flow_kw, -kw if edge & 1 else kw
            for quarter in quarters:
                flow_kw[quarter] = flow_kw.get(quarter, 0) + forward_kw
            # An undone match may leave the border overloaded again, which format 1 took for negative room.
            if number in network.clipped or (kw > network.room_kw[edge] and self._clock.format >= 2):
                self._refresh(book, number)
            else:  # the book's own room just moves from one direction to the other
                self._set_room(book, edge, network.room_kw[edge] - kw)
                self._set_room(book, edge ^ 1, network.room_kw[edge ^ 1] + kw)
            for other in others if border.ramp_kw is None else self.books(self._within_a_ramp(quarters)):
                self._refresh(other, number)

    def release(self, book: Book, flows: Flows) -> None:
        self.use(book, [(edge ^ 1, kw) for edge, kw in flows])

    def couplings(self, start_ms: int, end_ms: int) -> list[Coupling]:
        borders = sorted(self._borders, key=lambda border: border.zones)
        return [border.coupling(start_ms, end_ms, self._calendar.period_ms) for border in borders]

    def hold(self, delivery: tuple[int, int] | None) -> None:
        """Shut the borders for an auction's deliveries, and as far as a ramp reaches. None ends that."""
        before, self._held = self._held, range(0)
        if delivery is not None:
            margin_ms = self._calendar.period_ms * self.has_ramps
            self._held = quarters_of(delivery[0] - margin_ms, delivery[1] + margin_ms)
        for book in self.books(before) | self.books(self._held):
            self._spans[book].pauses = self._pauses(book.contract)
            self.refresh(book)

    def carry(self, from_zone: str, to_zone: str, start_ms: int, end_ms: int, kw: int) -> None:
        """An auction's flow. The books see it when the hold ends."""
        edge = self.edges[from_zone, to_zone]
        flow_kw = self._borders[edge >> 1].flow_kw
        for quarter in quarters_of(start_ms, end_ms):
            flow_kw[quarter] = flow_kw.get(quarter, 0) + (-kw if edge & 1 else kw)

    def is_open(self, book: Book, edge: int) -> bool:
        span, now_ms = self._spans[book], self._clock.now_ms
        return now_ms < span.gate_ms(self._borders[edge >> 1].gate_minutes) and not span.is_paused(now_ms)

    def can_release(self, book: Book, edge: int, kw: int) -> bool:
        """Whether a flow can be taken away. Later trades may have used the room it made the other way."""
        return self._borders[edge >> 1].room_kw(self._spans[book])[~edge & 1] >= kw

    def named(self, flows: Flows) -> tuple[tuple[str, str, int], ...]:
        return tuple(sorted([(*self._ends[edge], kw) for edge, kw in flows]))

    def numbered(self, flows: tuple[tuple[str, str, int], ...]) -> Flows:
        return [(self.edges[from_zone, to_zone], kw) for from_zone, to_zone, kw in flows]

    def network(self, contract: Contract) -> Network:
        """What any contract has left, whether or not it has a book."""
        for book in self._books.get(contract.start_ms // QUARTER_MS, ()):
            if book.contract.name == contract.name:
                return book.network
        network, span = Network(self._exits), self._span(contract)
        network.grow(len(self.edges))
        for number, border in enumerate(self._borders):
            for edge, kw in enumerate(border.tradable_kw(span, self._clock.now_ms), 2 * number):
                network.set_room(edge, max(0, kw))
        return network

    def hub_to_hub(self, room_kw: list[int]) -> list[tuple[str, str, int]]:
        """The most that can flow from each zone to each other, where that is more than nothing."""
        if self._hub_to_hub is None:
            self._hub_to_hub = HubToHub(self._exits)
        zones, pairs = (
            self.zones,
            zip(self._hub_to_hub.pairs, self._hub_to_hub.flows_kw(room_kw), strict=True),
        )
        return [(zones[seller], zones[buyer], kw) for (seller, buyer), kw in pairs if kw]

    def next_gate_ms(self, contract: Contract) -> int:
        return min(
            (gate_ms for gate_ms in self.gates_ms(contract) if gate_ms > self._clock.now_ms), default=NEVER
        )

    def remaining(self, start_ms: int, end_ms: int) -> list[Remaining]:
        quarters = quarters_of(start_ms, end_ms)
        found = []
        for border in sorted(self._borders, key=lambda border: border.zones):
            flow_kw = divide(sum(border.flow_kw.get(quarter, 0) for quarter in quarters), len(quarters))
            left_kw = (0 if border.halted else max(0, kw) for kw in border.left_kw(quarters))
            offered_kw = (
                min(way.get(quarter, 0) for quarter in quarters)
                for way in (border.forward_kw, border.backward_kw)
            )
            found.append(Remaining(*border.zones, flow_kw, *left_kw, *offered_kw))
        return found

    def dump(self) -> GridState:
        borders = []
        for border in self._borders:
            flow_kw = {quarter: kw for quarter, kw in sorted(border.flow_kw.items()) if kw}
            borders.append(
                SavedBorder(border.zones, border.halted, border.forward_kw, border.backward_kw, flow_kw)
            )
        return GridState(self._oldest, borders)

    def load(self, state: GridState) -> None:
        self._oldest = state.oldest_quarter
        for saved in state.borders:
            border = self._borders[self._edge(*saved.zones) >> 1]
            border.halted, border.flow_kw = saved.halted, saved.flow_kw
            border.forward_kw, border.backward_kw = saved.forward_kw, saved.backward_kw

    def _edge(self, from_zone: str, to_zone: str) -> int:
        """A border exists from when it is declared or first given capacity."""
        if (from_zone, to_zone) not in self.edges:
            first, second = sorted((from_zone, to_zone))
            declared = self._declared.get(frozenset((first, second)), _USUAL)
            number = len(self._borders)
            self._borders.append(BorderState((first, second), declared.gate_minutes, declared.ramp_kw))
            for edge, (here, there) in enumerate(((first, second), (second, first)), 2 * number):
                self.edges[here, there] = edge
                self._ends.append((here, there))
                self._exits[self.hubs[here]].append((self.hubs[there], edge))
                self._exits[self.hubs[here]].sort()
            self._hub_to_hub = None
            self.coupled = sorted({*self.coupled, first, second})
            for book in self._spans:
                book.network.grow(len(self.edges))
                self._changes.books[book] = None
                self._refresh(book, number)
        return self.edges[from_zone, to_zone]

    def _span(self, contract: Contract) -> Span:
        quarters = quarters_of(contract.start_ms, contract.end_ms)
        first_ms = self._calendar.period_start(contract.start_ms)
        span = Span(quarters, first_ms - self._balancing_minutes * MINUTE_MS, [], self._pauses(contract))
        if self.has_ramps:
            period_ms = self._calendar.period_ms
            period = {q: (q * QUARTER_MS - first_ms) // period_ms for q in self._within_a_ramp(quarters)}
            outside = [quarter for quarter in period if quarter not in quarters]
            span.ramps = [(a, b) for a in quarters for b in outside if abs(period[a] - period[b]) == 1]
        return span

    def _pauses(self, contract: Contract) -> list[tuple[int, int]]:
        pauses = [
            (
                session.gate_ms - auction.pause_minutes * MINUTE_MS,
                session.gate_ms + auction.pause_minutes * MINUTE_MS,
            )
            for auction in self._pausing
            for session in sessions_during(self._calendar, auction, contract.start_ms, contract.end_ms)
        ]
        if self._held and any(q in self._held for q in quarters_of(contract.start_ms, contract.end_ms)):
            pauses.append((0, NEVER))
        return pauses

    def _within_a_ramp(self, quarters: range) -> range:
        margin = 2 * self._calendar.period_ms // QUARTER_MS - 1
        return range(quarters.start - margin, quarters.stop + margin)

    def _refresh(self, book: Book, number: int) -> None:
        forward_kw, backward_kw = self._borders[number].tradable_kw(self._spans[book], self._clock.now_ms)
        if forward_kw < 0 or backward_kw < 0:
            book.network.clipped.add(number)
        else:
            book.network.clipped.discard(number)
        self._set_room(book, 2 * number, max(0, forward_kw))
        self._set_room(book, 2 * number + 1, max(0, backward_kw))

    def _set_room(self, book: Book, edge: int, kw: int) -> None:
        before_kw = book.network.room_kw[edge]
        if kw != before_kw:
            book.network.set_room(edge, kw)
            self._changes.books[book] = None
            # Orders that trade in lots were held back only by an edge with no room at all.
            if kw > before_kw and (not before_kw or book.is_block):
                self.freed[book] = None

    def _forget_the_past(self) -> None:
        horizon = (self._clock.now_ms - 2 * HOUR_MS) // QUARTER_MS
        for quarter in range(self._oldest, horizon):
            for border in self._borders:
                for by_quarter in (border.forward_kw, border.backward_kw, border.flow_kw):
                    by_quarter.pop(quarter, None)
        self._oldest = max(self._oldest, horizon)
