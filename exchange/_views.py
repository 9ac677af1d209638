"""Each zone's view of each book: its own orders, and the foreign ones that capacity reaches.

Views follow the books in steps, one for each group of commands, and work only on what can have changed.
"""

from collections import defaultdict
from collections.abc import Collection

from lastgate.exchange._books.book import Book, Resting
from lastgate.exchange._books.core import Core
from lastgate.exchange._grid.foreign_orders import SIDES, ForeignOrders, Lineup, Shown, show
from lastgate.exchange._lazy_views import LazyViews
from lastgate.exchange._vocabulary.commands import Side

__all__ = ["LazyViews", "Shown", "Views"]

Updates = dict[tuple[str, str], list[Shown]]  # by (zone, contract)


class Views:
    """Those of `zones`, or else of all."""

    def __init__(self, core: Core, zones: Collection[str] | None = None) -> None:
        self.zones = frozenset(core.rules.zones if zones is None else zones)
        self._core = core
        self._foreign: dict[Book, dict[str, dict[Side, ForeignOrders]]] = {}
        self._last_order = core.matcher.ticket
        self._halted = core.listing.halted.copy()
        for book in core.listing.books.values():
            self._follow_abroad(book, [], True, defaultdict(list))

    def step(self) -> Updates:
        """What has changed in any view since the last step."""
        changes = self._core.changes
        if not self.zones:
            changes.clear()
            return {}
        changed: dict[Book, list[Resting]] = {book: [] for book in changes.books}
        updates: Updates = defaultdict(list)
        for order in {order.number: order for order in changes.orders}.values():
            # An order that came and went within the step was never seen.
            if order.shown_kw or order.number <= self._last_order:
                queue = order.queue
                changed.setdefault(queue.book, []).append(order)
                if queue.zone in self.zones:
                    updates[queue.zone, queue.contract].append(show(order))
        if self._core.grid.coupled:
            self._follow_halts()
            for book, orders in changed.items():
                self._follow_abroad(book, orders, book in changes.books, updates)
        self._last_order = self._core.matcher.ticket
        changes.clear()
        return updates

    def view(self, zone: str, contract: str) -> list[Shown]:
        """A whole view as of the last step: buys, then sells, each best first."""
        book = self._core.listing.books.get(contract)
        if book is None:
            return []
        shown = [show(order) for queue in book.zones.get(zone, {}).values() for order in queue]
        for foreign in self._foreign.get(book, {}).get(zone, {}).values():
            shown += foreign.shown.values()
        return sorted(
            shown, key=lambda s: (s.side, s.price_cents * (1 if s.side == "sell" else -1), s.priority)
        )

    def _follow_halts(self) -> None:
        if self._halted != self._core.listing.halted:
            self._halted = self._core.listing.halted.copy()
            for views in self._foreign.values():
                for sides in views.values():
                    for foreign in sides.values():
                        foreign.forget_cuts()

    def _follow_abroad(self, book: Book, orders: list[Resting], regridded: bool, updates: Updates) -> None:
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
