"""The foreign orders that a zone sees: as far as capacity reaches.

They share the capacity, best first, so a side shows exactly what one large order would take. A block, which
trades alone, is shown whole if capacity reaches that far, and otherwise not at all.
"""

from collections.abc import Collection, Iterable, Iterator
from heapq import heappop, heapreplace
from typing import Final

from msgspec import Struct

from lastgate.exchange._books.book import EMPTY, Book, Queue, Resting
from lastgate.exchange._grid.network import push, spread
from lastgate.exchange._vocabulary.commands import Side

SIDES: Final[tuple[Side, Side]] = ("buy", "sell")


class Shown(Struct, frozen=True, gc=False):
    """An order as a zone sees it; with `kw` 0 it is gone. At one price, the lowest `priority` is first."""

    number: int
    side: Side
    price_cents: int
    kw: int
    priority: int


def show(order: Resting) -> Shown:
    return Shown(order.number, order.queue.side, order.price_cents, order.shown_kw, order.priority)


def _cut_to(entry: Shown, kw: int) -> Shown:
    return Shown(entry.number, entry.side, entry.price_cents, kw, entry.priority)


def gone(entries: Iterable[Shown]) -> list[Shown]:
    return [_cut_to(entry, 0) for entry in entries]


_Place = tuple[int, int, int, Shown]  # key, priority, hub, and the order shown whole


class Lineup:
    """One side of a book as it stands. Every zone's view walks it, and no order is looked at twice."""

    def __init__(self, book: Book, side: Side, halted: Collection[str]) -> None:
        queues = book.queues[side]
        self.queues = [queue for queue in queues if queue.zone not in halted] if halted else queues
        self.behind: dict[int, _Place | None] = {}  # by order number, as far as anybody has asked
        self._walks: dict[int, Iterator[_Place]] = {}
        self._heads: list[_Place] | None = None

    def heads(self) -> list[_Place]:
        """Each zone's best order, best first."""
        if self._heads is None:
            self._walks = {queue.hub: _places(queue) for queue in self.queues if queue.shown_kw}
            self._heads = sorted(map(next, self._walks.values()))
        return self._heads

    def look_behind(self, hub: int, number: int) -> _Place | None:
        place = self.behind[number] = next(self._walks[hub], None)
        return place


def _places(queue: Queue) -> Iterator[_Place]:
    return ((queue.sign * order.price_cents, order.priority, queue.hub, show(order)) for order in queue)


class ForeignOrders:
    """One side of the foreign orders of one book, as one hub sees them."""

    def __init__(self, book: Book, hub: int, side: Side) -> None:
        self.shown: dict[int, Shown] = {}
        self._book = book
        self._hub = hub
        self._sign = -1 if side == "sell" else 1  # the viewer's
        self._reach: Collection[int] = ()
        # For each hub whose orders ran out of capacity, the key at which they did. None: count afresh.
        self._cut: dict[int, int] | None = None

    def forget_cuts(self) -> None:
        """For a change that neither orders nor capacity tell: a halt."""
        self._cut = None

    def follow(self, lineup: Lineup, changed: Collection[Resting], regridded: bool) -> list[Shown]:
        """Catch up with changed orders, and with capacity if `regridded`. Returns the difference."""
        cut = self._cut
        if cut is None:
            return self.recount(lineup)
        if cut:
            stale = regridded or any(self._matters(order, cut) for order in changed)
            return self.recount(lineup) if stale else []
        changed = [order for order in changed if self._is_foreign(order.queue)]
        if (not regridded and all(map(self._fits, changed))) or self._all_fits(lineup):
            return self._show_whole(changed)
        return self.recount(lineup)

    def recount(self, lineup: Lineup) -> list[Shown]:
        before = self.shown
        self.shown = self._count_blocks(lineup) if self._book.is_block else self._count(lineup)
        changed = [entry for number, entry in self.shown.items() if before.pop(number, None) != entry]
        return changed + gone(before.values())

    def close(self) -> list[Shown]:
        return gone(self.shown.values())

    def _start(self) -> None:
        network = self._book.network
        self._room_kw = network.room_for(self._sign).copy()
        self._reach = self._tree = network.partners(self._hub, self._sign)

    def _send(self, hub: int, kw: int) -> int:
        """Route what fits of `kw` to a hub. One that is once out of reach stays so."""
        left_kw = kw
        while (path := self._tree.get(hub)) and (left_kw := left_kw - push(path, self._room_kw, left_kw)):
            self._tree = spread(self._book.network.exits, self._room_kw, self._hub)
        return kw - left_kw

    def _count(self, lineup: Lineup) -> dict[int, Shown]:
        self._start()
        shown, behind, home = {}, lineup.behind, self._hub
        cut = self._cut = {}
        heads = [place for place in lineup.heads() if place[2] != home and place[2] in self._reach]
        while heads:
            key, _, hub, entry = heads[0]
            kw = self._send(hub, entry.kw) if hub in self._tree else 0
            if kw < entry.kw:
                if kw:
                    shown[entry.number] = _cut_to(entry, kw)
                cut[hub] = key
                heappop(heads)
                continue
            shown[number := entry.number] = entry
            if place := behind[number] if number in behind else lineup.look_behind(hub, number):
                heapreplace(heads, place)
            else:
                heappop(heads)
        return shown

    def _count_blocks(self, lineup: Lineup) -> dict[int, Shown]:
        shown: dict[int, Shown] = {}
        for queue in lineup.queues:
            self._start()
            reach_kw = self._send(queue.hub, queue.shown_kw)
            shown |= {order.number: show(order) for order in queue if order.shown_kw <= reach_kw}
        return shown

    def _is_foreign(self, queue: Queue) -> bool:
        return queue.hub != self._hub and queue.hub in self._reach

    def _matters(self, order: Resting, cut: dict[int, int]) -> bool:
        if order.number in self.shown:
            return True
        queue = order.queue
        ahead_of_the_cut = queue.sign * order.price_cents < cut.get(queue.hub, EMPTY)
        return ahead_of_the_cut and order.shown_kw > 0 and self._is_foreign(queue)

    def _fits(self, order: Resting) -> bool:
        """Route what an order grew by. Orders that shrank give no room back, so a no may be wrong."""
        old = self.shown.get(order.number)
        more_kw = order.shown_kw - (old.kw if old else 0)
        return more_kw <= 0 or self._send(order.queue.hub, more_kw) == more_kw

    def _all_fits(self, lineup: Lineup) -> bool:
        """Whether the same hubs are within reach as before, with room for all that they show."""
        reach = set(self._reach)
        self._start()
        queues = [queue for queue in lineup.queues if queue.shown_kw and self._is_foreign(queue)]
        return reach == set(self._reach) and all(self._send(q.hub, q.shown_kw) == q.shown_kw for q in queues)

    def _show_whole(self, changed: list[Resting]) -> list[Shown]:
        difference = []
        for order in changed:
            old = self.shown.pop(order.number, None)
            if order.shown_kw:
                entry = self.shown[order.number] = show(order)
                if entry != old:
                    difference.append(entry)
            elif old is not None:
                difference.append(_cut_to(old, 0))
        return difference
