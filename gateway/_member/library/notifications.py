"""Telling a bot what happens: streams of events, and a bell that rings at every change.

A stream holds what its reader has not taken yet, so nothing is missed while the bot is busy. A book waits in
it only once however often it changes, and is read when its turn comes, so it is never out of date.
"""

import asyncio
from collections import deque
from collections.abc import Collection, Iterator
from typing import Any, Final, Self
from weakref import ref

from msgspec.structs import replace

from lastgate.clearing._events import Activated, OwnBids, OwnBilateral, OwnRight
from lastgate.exchange._vocabulary import events
from lastgate.gateway._member.library import values
from lastgate.gateway._member.library.naming import Naming, accepted_order
from lastgate.gateway._member.session.session import Session
from lastgate.gateway._shared.wire import messages as wire

MOST_UNREAD: Final = 1_000_000

Item = values.Event | values.Contract  # a contract stands for its book


def _wake(future: asyncio.Future[None]) -> None:
    if not future.done():
        future.set_result(None)


def _zone_of(event: Any) -> str:
    place: values.Delivery = event.contract if hasattr(event, "contract") else event.delivery
    return place.zone


class Bell:
    def __init__(self) -> None:
        self._waiting: dict[asyncio.Future[None], None] = {}

    def ring(self) -> None:
        for future in self._waiting:
            _wake(future)

    async def wait(self, at_most_s: float | None = None) -> None:
        loop = asyncio.get_running_loop()
        future = loop.create_future()
        self._waiting[future] = None
        timer = None
        if at_most_s is not None:
            timer = loop.call_later(at_most_s, _wake, future)
        try:
            await future
        finally:
            del self._waiting[future]
            if timer is not None:
                timer.cancel()


class Stream:
    def __init__(self, notifications: "Notifications", kinds: Collection[type], zone: str | None) -> None:
        self.kinds = kinds
        self.zone = zone
        self.bell = Bell()
        self._notifications = notifications
        self._unread: deque[Item] = deque()
        self._books: set[tuple[str, str]] = set()
        self._overflowed = False

    def put(self, item: Item) -> None:
        if isinstance(item, values.Contract):
            if (book := (item.zone, item.name)) in self._books:
                return
            self._books.add(book)
        self._overflowed |= len(self._unread) >= MOST_UNREAD
        if not self._overflowed:
            self._unread.append(item)
        self.bell.ring()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> values.Event:
        while not self._unread:
            if self._overflowed:
                raise OverflowError(
                    f"more than {MOST_UNREAD} events went unread, and later ones were dropped"
                )
            if self._notifications.is_closed:
                raise StopAsyncIteration
            await self.bell.wait()
        item = self._unread.popleft()
        if isinstance(item, values.Contract):
            self._books.remove((item.zone, item.name))
            return self._notifications.naming.book(item)
        return item


class Notifications:
    def __init__(self, session: Session, naming: Naming) -> None:
        self.naming = naming
        self._changed = Bell()
        self.listed = Bell()
        self.is_closed = False
        self._attention = session.attention
        self._streams: tuple[ref[Stream], ...] = ()  # in the order made
        self._wanted: set[type] = set()
        # The account forgets an order with its last fill, before that fill is heard here.
        self._orders = session.account.orders.copy()
        self._last_trades = {
            zone: trades[-1].number for zone, trades in session.mirror.trades.items() if trades
        }
        self._mirror = session.mirror
        self._crossings = dict(session.mirror.crossings)
        self._results = dict(session.mirror.balancing)
        session.listeners.append(self._hear)

    def stream(self, kinds: Collection[type], zone: str | None) -> Stream:
        stream = Stream(self, kinds, zone)
        self._streams += (ref(stream, lambda _: self._review()),)
        self._review()
        return stream

    async def next_change(self, at_most_s: float | None = None) -> None:
        self._attention.any_change += 1
        try:
            await self._changed.wait(at_most_s)
        finally:
            self._attention.any_change -= 1

    def close(self) -> None:
        self.is_closed = True
        for bell in self._changed, self.listed, *(stream.bell for stream in self._open_streams()):
            bell.ring()

    def _open_streams(self) -> list[Stream]:
        return [stream for each in self._streams if (stream := each()) is not None]

    def _review(self) -> None:
        """A stream was made, or dropped."""
        streams = self._open_streams()
        self._streams = tuple(each for each in self._streams if each() is not None)
        self._wanted = {kind for stream in streams for kind in stream.kinds}
        zones = {stream.zone for stream in streams if values.Book in stream.kinds}
        self._attention.books = frozenset(self._mirror.rules.zones if None in zones else filter(None, zones))
        self._attention.trades = values.Trade in self._wanted

    def _hear(self, message: object) -> None:
        self._changed.ring()
        if type(message) is wire.BookUpdate:
            if message.zone in self._attention.books:
                self._put(self.naming.contract(message.zone, message.contract), values.Book, message.zone)
            return
        for item in self._own(message) if isinstance(message, events.Private) else self._public(message):
            self._put(item, type(item), _zone_of(item))

    def _put(self, item: Item, kind: type, zone: str) -> None:
        for each in self._streams:
            if (stream := each()) is not None and kind in stream.kinds and stream.zone in (None, zone):
                stream.put(item)

    def _own(self, event: events.Private) -> Iterator[values.Event]:
        naming, order = self.naming, None
        match event:
            case events.Accepted():
                order = accepted_order(event)
            case events.OrderChanged():
                order = event
            case events.Fill():
                yield naming.fill(event)
                if (before := self._orders.get(event.order)) is not None:
                    order = replace(
                        before, kw=event.left_kw, state=before.state if event.left_kw else "filled"
                    )
            case events.FillCancelled():
                yield naming.cancelled_fill(event)
            case Activated():
                yield naming.activation(event)
            case OwnRight():
                yield naming.right(event)
            case OwnBids() if values.BidResult in self._wanted:
                yield from (naming.bid_result(event.auction, bid) for bid in event.bids)
            case OwnBilateral():
                yield naming.bilateral(event)
        if order is not None:
            self._orders[order.order] = order
            if order.state not in ("open", "hibernated"):
                del self._orders[order.order]
            yield naming.order(order)

    def _public(self, message: object) -> Iterator[values.Event]:
        """A snapshot that repairs a gap repeats what was told before, and that is left out."""
        match message:
            case wire.Ticker(zone, trades) if trades:
                told = self._last_trades.get(zone, 0)
                self._last_trades[zone] = max(told, trades[-1].number)
                if values.Trade in self._wanted:
                    yield from (self.naming.trade(zone, trade) for trade in trades if trade.number > told)
            case wire.Balancing(zone, results):
                before, self._results[zone] = self._results.get(zone, []), self._mirror.balancing[zone]
                if values.Balancing in self._wanted:
                    yield from (self.naming.balancing(zone, each) for each in results if each not in before)
            case wire.Auctions(zone, crossings):
                known = {(each.auction, each.start_ms) for each in self._crossings.get(zone, ())}
                self._crossings[zone] = self._mirror.crossings[zone]
                if values.AuctionResult in self._wanted:
                    fresh = (each for each in crossings if (each.auction, each.start_ms) not in known)
                    yield from map(self.naming.auction_result, fresh)
            case wire.Contracts(opened=[_, *_]):
                self.listed.ring()
