"""The foreign orders that a zone sees: as far as capacity reaches.

They share the capacity, best first, so a side shows exactly what one large order would take. A block, which
trades alone, is shown whole if capacity reaches that far, and otherwise not at all.
"""

from collections.abc import Collection, Iterator
from heapq import heapify, heappop, heapreplace

from msgspec import Struct

from lastgate.exchange._book import EMPTY, Book, Queue, Resting
from lastgate.exchange._commands import Side
from lastgate.exchange._network import Tree, push, spread


class Shown(Struct, frozen=True, gc=False):
    """An order as a zone sees it; with `kw` 0 it is gone. At one price, the lowest `priority` is first."""

    number: int
    side: Side
    price_cents: int
    kw: int
    priority: int


def show(order: Resting, kw: int) -> Shown:
    return Shown(order.number, order.queue.side, order.price_cents, kw, order.priority)


def _gone(old: Shown) -> Shown:
    return Shown(old.number, old.side, old.price_cents, 0, old.priority)


class Abroad:
    """One side of the foreign orders of one book, as one hub sees them."""

    def __init__(self, book: Book, hub: int, side: Side, zones: list[str], halted: set[str]) -> None:
        self.shown: dict[int, Shown] = {}
        self._book = book
        self._hub = hub
        self._side = side
        self._sign = -1 if side == "sell" else 1  # the viewer's
        self._zones = zones
        self._halted = halted
        self._were_halted: set[str] = set()
        self._partners: Tree = {}
        self._reach: set[str] = set()
        # For each hub whose orders ran out of capacity, the key at which they did. None: count afresh.
        self._cut: dict[int, int] | None = None

    def follow(self, changed: Collection[Resting], regridded: bool, updates: list[Shown]) -> None:
        """Catch up with the orders that changed on this side, and with capacity if `regridded`."""
        cut = self._cut
        if cut is None:
            self.recount(updates)
        elif cut:
            if regridded or any(self._matters(order, cut) for order in changed):
                self.recount(updates)
        else:
            changed = [order for order in changed if order.queue.zone in self._reach]
            if (not regridded and all(map(self._fits, changed))) or self._all_fits():
                self._show_whole(changed, updates)
            else:
                self.recount(updates)

    def recount(self, updates: list[Shown]) -> None:
        before = self.shown
        self.shown = shown = self._count_blocks() if self._book.is_block else self._count()
        if shown != before:
            updates += [entry for number, entry in shown.items() if before.pop(number, None) != entry]
            updates += map(_gone, before.values())

    def close(self) -> list[Shown]:
        return [_gone(old) for old in self.shown.values()]

    def _start(self) -> list[Queue]:
        """Begin again from the network's room, and list the queues within reach that hold orders."""
        network = self._book.network
        self._room_kw = network.room_for(self._sign).copy()
        self._tree = tree = network.partners(self._hub, self._sign)
        if tree is not self._partners or self._halted != self._were_halted:
            self._partners, self._were_halted = tree, self._halted.copy()
            self._reach = {self._zones[hub] for hub in tree if hub != self._hub} - self._halted
        reach = self._reach
        return [queue for queue in self._book.queues[self._side] if queue.shown_kw and queue.zone in reach]

    def _send(self, hub: int, kw: int) -> int:
        """Route what fits of `kw` to a hub. One that is once out of reach stays so."""
        left_kw = kw
        while hub in self._tree:
            left_kw -= push(self._tree, self._room_kw, hub, left_kw)
            if not left_kw:
                break
            self._tree = spread(self._book.network.exits, self._room_kw, self._hub)
        return kw - left_kw

    def _count(self) -> dict[int, Shown]:
        shown, side = {}, self._side
        cut = self._cut = {}
        walks: dict[int, Iterator[Resting]] = {}
        heads = [(queue.best, (first := queue.first()).priority, first) for queue in self._start()]
        heapify(heads)
        while heads:
            key, priority, order = heads[0]
            queue = order.queue
            kw = self._send(queue.hub, order.shown_kw) if queue.hub in self._tree else 0
            if kw:
                shown[order.number] = Shown(order.number, side, order.price_cents, kw, priority)
            if kw < order.shown_kw:
                cut[queue.hub] = key
                heappop(heads)
                continue
            if (walk := walks.get(queue.hub)) is None:
                walk = walks[queue.hub] = iter(queue)
                next(walk)
            if (behind := next(walk, None)) is None:
                heappop(heads)
            else:
                heapreplace(heads, (queue.sign * behind.price_cents, behind.priority, behind))
        return shown

    def _count_blocks(self) -> dict[int, Shown]:
        shown: dict[int, Shown] = {}
        for queue in self._start():
            self._start()
            reach_kw = self._send(queue.hub, queue.shown_kw)
            shown |= {
                order.number: show(order, order.shown_kw) for order in queue if order.shown_kw <= reach_kw
            }
        return shown

    def _matters(self, order: Resting, cut: dict[int, int]) -> bool:
        if order.number in self.shown:
            return True
        queue = order.queue
        ahead_of_the_cut = queue.sign * order.price_cents < cut.get(queue.hub, EMPTY)
        return ahead_of_the_cut and order.shown_kw > 0 and queue.zone in self._reach

    def _fits(self, order: Resting) -> bool:
        """Route what an order grew by. Orders that shrank give no room back, so a no may be wrong."""
        old = self.shown.get(order.number)
        more_kw = order.shown_kw - (old.kw if old else 0)
        return more_kw <= 0 or self._send(order.queue.hub, more_kw) == more_kw

    def _all_fits(self) -> bool:
        """Whether the same zones are within reach as before, with room for all that they show."""
        reach = self._reach
        queues = self._start()
        return reach == self._reach and all(self._send(q.hub, q.shown_kw) == q.shown_kw for q in queues)

    def _show_whole(self, changed: list[Resting], updates: list[Shown]) -> None:
        for order in changed:
            old = self.shown.pop(order.number, None)
            if order.shown_kw:
                entry = self.shown[order.number] = show(order, order.shown_kw)
                if entry != old:
                    updates.append(entry)
            elif old is not None:
                updates.append(_gone(old))
