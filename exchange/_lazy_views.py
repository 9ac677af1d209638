"""Views of the books that are brought up to date only when somebody looks, and only the one looked at."""

from collections.abc import Mapping

from lastgate.exchange._books.book import Book, Resting
from lastgate.exchange._books.core import Core
from lastgate.exchange._grid.foreign_orders import SIDES, ForeignOrders, Lineup, Shown, gone, show
from lastgate.exchange._vocabulary.commands import Side


class _View:
    """One zone's view of one book, and what has happened to the book since it was last looked at."""

    __slots__ = ("book", "foreign", "halted", "orders", "regridded")

    def __init__(self, book: Book) -> None:
        self.book = book
        self.orders = {o.number: o for queues in book.queues.values() for queue in queues for o in queue}
        self.regridded = True
        self.foreign: dict[Side, ForeignOrders] = {}
        self.halted: set[str] = set()


class LazyViews:
    """For one viewer. `note` must see all of the exchange's changes before they are cleared."""

    def __init__(self, core: Core) -> None:
        self._core = core
        self._views: dict[str, dict[str, _View]] = {}  # by contract and zone

    def note(self) -> None:
        changes, views = self._core.changes, self._views
        if not views:
            return
        for order in changes.orders:
            if order.queue.contract in views:
                for view in views[order.queue.contract].values():
                    view.orders[order.number] = order
        for book in changes.books:
            name = book.contract.name
            if name not in self._core.listing.books:
                views.pop(name, None)
            elif name in views:
                for view in views[name].values():
                    view.regridded = True

    def forget(self, zone: str, contract: str) -> None:
        """The viewer has learnt of the book some other way."""
        self._views.get(contract, {}).pop(zone, None)

    def look(self, zone: str, contract: str, known: Mapping[int, Shown]) -> list[Shown]:
        """What has changed since the viewer's last look, of which it has kept `known`."""
        view = self._views[contract].get(zone) if contract in self._views else None
        if view is None:
            book = self._core.listing.books.get(contract)
            if book is None:
                return gone(known.values())
            self._views.setdefault(contract, {})[zone] = _View(book)
            return gone(known.values()) + self.look(zone, contract, {})
        if not view.orders and not view.regridded:
            return []
        entries, foreign = [], []
        for number, order in view.orders.items():
            if number in known or order.shown_kw:
                if order.queue.zone == zone:
                    entries.append(show(order))
                else:
                    foreign.append(order)
        if (foreign or view.regridded) and zone in self._core.grid.coupled:
            entries += self._look_at_foreign(view, zone, foreign)
        view.orders, view.regridded = {}, False
        return entries

    def _look_at_foreign(self, view: _View, zone: str, orders: list[Resting]) -> list[Shown]:
        """Only a zone that is trading sees foreign orders."""
        book, listing, entries = view.book, self._core.listing, []
        if view.regridded:
            if not listing.is_trading(book.contract, zone):
                closed, view.foreign = view.foreign, {}
                return [entry for foreign in closed.values() for entry in foreign.close()]
            if not view.foreign:
                view.foreign = {side: ForeignOrders(book, self._core.grid.hubs[zone], side) for side in SIDES}
            if view.halted != listing.halted:
                view.halted = listing.halted.copy()
                for foreign in view.foreign.values():
                    foreign.forget_cuts()
        for side, foreign in view.foreign.items():
            changed = [o for o in orders if o.queue.side == side and o.queue.zone not in view.halted]
            if view.regridded or changed:
                entries += foreign.follow(Lineup(book, side, view.halted), changed, view.regridded)
        return entries
