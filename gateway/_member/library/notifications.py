"""Telling a bot what happens: streams of events, and a bell that rings at every change.

A stream holds what its reader has not taken yet, so nothing is missed while the bot is busy. A book waits in
it only once however often it changes, and is read when its turn comes, so it is never out of date.
"""

import asyncio
from collections import deque
from collections.abc import Collection, Iterator
from typing import Final, Self
from weakref import WeakValueDictionary

from msgspec.structs import replace

from lastgate.clearing._events import Activated, OwnBilateral, OwnRight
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
    def __init__(self, notifications: "Notifications", kinds: Collection[type]) -> None:
        self.kinds = kinds
        self.bell = Bell()
        self._notifications = notifications
        self._unread: deque[Item] = deque()
        self._books: set[values.Contract] = set()
        self._overflowed = False

    def put(self, item: Item) -> None:
        if isinstance(item, values.Contract):
            if item in self._books:
                return
            self._books.add(item)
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
            self._books.remove(item)
            return self._notifications.naming.book(item)
        return item


class Notifications:
    def __init__(self, session: Session, naming: Naming) -> None:
        self.naming = naming
        self.changed = Bell()
        self.listed = Bell()
        self.is_closed = False
        self._streams: WeakValueDictionary[object, Stream] = WeakValueDictionary()  # in the order made
        # The account forgets an order with its last fill, before that fill is heard here.
        self._orders = session.account.orders.copy()
        self._last_trades = {
            zone: trades[-1].number for zone, trades in session.mirror.trades.items() if trades
        }
        self._mirror = session.mirror
        self._results = dict(session.mirror.balancing)
        session.listeners.append(self._hear)

    def stream(self, kinds: Collection[type]) -> Stream:
        stream = self._streams[object()] = Stream(self, kinds)
        return stream

    def close(self) -> None:
        self.is_closed = True
        for bell in self.changed, self.listed, *(stream.bell for stream in self._streams.values()):
            bell.ring()

    def _hear(self, message: object) -> None:
        self.changed.ring()
        streams = list(self._streams.values()) if self._streams else []
        wanted = {kind for stream in streams for kind in stream.kinds}
        items = self._own(message) if isinstance(message, events.Private) else self._public(message, wanted)
        for item in items:
            kind = values.Book if type(item) is values.Contract else type(item)
            for stream in streams:
                if kind in stream.kinds:
                    stream.put(item)

    def _own(self, event: events.Private) -> Iterator[Item]:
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
            case OwnBilateral():
                yield naming.bilateral(event)
        if order is not None:
            self._orders[order.order] = order
            if order.state not in ("open", "hibernated"):
                del self._orders[order.order]
            yield naming.order(order)

    def _public(self, message: object, wanted: Collection[type]) -> Iterator[Item]:
        """A snapshot that repairs a gap repeats what was told before, and that is left out."""
        match message:
            case wire.BookUpdate() if values.Book in wanted:
                yield self.naming.contract(message.zone, message.contract)
            case wire.Ticker(zone, trades) if trades:
                told = self._last_trades.get(zone, 0)
                self._last_trades[zone] = max(told, trades[-1].number)
                if values.Trade in wanted:
                    yield from (self.naming.trade(zone, trade) for trade in trades if trade.number > told)
            case wire.Balancing(zone, results):
                before, self._results[zone] = self._results.get(zone, []), self._mirror.balancing[zone]
                if values.Balancing in wanted:
                    yield from (self.naming.balancing(zone, each) for each in results if each not in before)
            case wire.Contracts(opened=[_, *_]):
                self.listed.ring()
