"""Each zone's view of each book: its own orders, and the foreign ones that capacity reaches.

Views follow the books in steps, one for each group of commands, and work only on what can have changed.
"""

from collections import defaultdict
from collections.abc import Callable, Collection

from lastgate.exchange._books.book import Book, Resting
from lastgate.exchange._books.core import Core
from lastgate.exchange._grid.foreign_orders import SIDES, ForeignOrders, Lineup, Shown, gone, show
from lastgate.exchange._lazy_views import LazyViews
from lastgate.exchange._vocabulary.commands import Side

__all__ = ["LazyViews", "Shown", "Views", "gone"]

Updates = dict[tuple[str, str], list[Shown]]  # by (zone, contract)


class Views:
    """Those of `zones`, or else of all."""

    def __init__(self, core: Core, zones: Collection[str] | None = None) -> None:
        self.zones = frozenset(core.rules.zones if zones is None else zones)
        self._core = core
        self._foreign: dict[Book, dict[str, dict[Side, ForeignOrders]]] = {}
        self._line: dict[Book, bool] = {}  # the books that wait for a step, and whether they were regridded
        self._waiting: dict[int, Resting] = {}  # their changed orders
        self._last_order = core.matcher.ticket
        self._halted = core.listing.halted.copy()
        for book in core.listing.books.values():
            self._follow_foreign(book, [], True, defaultdict(list))

    @property
    def is_behind(self) -> bool:
        return bool(self._line or self._core.changes.orders or self._core.changes.books)

    def step(self, has_time: Callable[[], bool] | None = None) -> Updates:
        """What has changed in any view since the last step.

        In a coupled grid one book is much work. So after each, `has_time` may leave the others in line.
        """
        changes, last_order, zones = self._core.changes, self._last_order, self.zones
        if not zones:
            changes.clear()
            return {}
        # An order that came and went within the step was never seen.
        orders = {
            order.number: order for order in changes.orders if order.shown_kw or order.number <= last_order
        }
        foreign: Updates = {}
        if self._core.grid.coupled:
            orders, foreign = self._work_off(orders, has_time)
        updates: Updates = defaultdict(list)
        for order in orders.values():
            if (queue := order.queue).zone in zones:
                updates[queue.zone, queue.contract].append(show(order))
        for where, entries in foreign.items():
            updates[where] += entries
        self._last_order = self._core.matcher.ticket
        changes.clear()
        return updates

    def view(self, zone: str, contract: str) -> list[Shown]:
        """A whole view when nothing is behind: buys, then sells, each best first."""
        book = self._core.listing.books.get(contract)
        if book is None:
            return []
        shown = [show(order) for queue in book.zones.get(zone, {}).values() for order in queue]
        for foreign in self._foreign.get(book, {}).get(zone, {}).values():
            shown += foreign.shown.values()
        return sorted(
            shown, key=lambda s: (s.side, s.price_cents * (1 if s.side == "sell" else -1), s.priority)
        )

    def _work_off(
        self, orders: dict[int, Resting], has_time: Callable[[], bool] | None
    ) -> tuple[dict[int, Resting], Updates]:
        """The changed orders of the books whose turn it was, and how other zones see those books change."""
        line, orders = self._line, self._waiting | orders
        line |= dict.fromkeys(self._core.changes.books, True)
        changed: dict[Book, list[Resting]] = defaultdict(list)
        for order in orders.values():
            changed[book := order.queue.book].append(order)
            line.setdefault(book, False)
        self._follow_halts()
        updates: Updates = defaultdict(list)
        for book in list(line):
            self._follow_foreign(book, changed[book], line.pop(book), updates)
            if has_time is not None and not has_time():
                break
        self._waiting = {order.number: orders.pop(order.number) for book in line for order in changed[book]}
        return orders, updates

    def _follow_halts(self) -> None:
        if self._halted != self._core.listing.halted:
            self._halted = self._core.listing.halted.copy()
            for views in self._foreign.values():
                for sides in views.values():
                    for foreign in sides.values():
                        foreign.forget_cuts()

    def _follow_foreign(self, book: Book, orders: list[Resting], regridded: bool, updates: Updates) -> None:
        if regridded or book not in self._foreign:
            self._open_and_close(book, updates)
        for side in SIDES:
            changed = [o for o in orders if o.queue.side == side and o.queue.zone not in self._halted]
            if regridded or changed:
                lineup = Lineup(book, side, self._halted)
                for zone, sides in self._foreign.get(book, {}).items():
                    if entries := sides[side].follow(lineup, changed, regridded):
                        updates[zone, book.contract.name] += entries

    def _open_and_close(self, book: Book, updates: Updates) -> None:
        """Only a zone that is trading sees foreign orders."""
        grid, listing = self._core.grid, self._core.listing
        before, views = self._foreign.pop(book, {}), {}
        for zone in grid.coupled:
            if zone in self.zones and listing.is_trading(book.contract, zone):
                hub = grid.hubs[zone]
                views[zone] = before.get(zone) or {side: ForeignOrders(book, hub, side) for side in SIDES}
            elif entries := [entry for foreign in before.get(zone, {}).values() for entry in foreign.close()]:
                updates[zone, book.contract.name] += entries
        if views:
            self._foreign[book] = views
