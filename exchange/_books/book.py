"""The orders of one contract: for each zone and side a queue, best price first, then earliest.

Both sides sort upwards by `key`, which is a sell's price and the negative of a buy's. So two orders cross
when their keys sum to zero or less, and no rule is written twice.
"""

from bisect import bisect_left
from collections.abc import Iterator
from typing import Any, Final

from msgspec import Struct

from lastgate.exchange._books.limits import Stake, exposure_under
from lastgate.exchange._grid.network import Network
from lastgate.exchange._vocabulary.calendar import Contract
from lastgate.exchange._vocabulary.commands import Execution, Side
from lastgate.exchange._vocabulary.events import OrderState, Trade
from lastgate.exchange._vocabulary.rules import Member
from lastgate.exchange._vocabulary.structs import quick_to_write
from lastgate.exchange._vocabulary.units import QUARTER_MS

EMPTY: Final = 1 << 60  # the best key of an empty queue, which crosses nothing
_NOBODY: Final[Any] = None


class Iceberg(Struct, frozen=True, gc=False):
    peak_kw: int
    step_cents: int


class Trace(Struct, gc=False):
    """How an order of history differs from its record."""

    initial: str  # the id under which bots' takings are counted
    restriction: Execution | None = None
    missing_kw: int = 0  # what history has open, and bots have had


class Account:
    __slots__ = ("cash_cents", "exposure", "hibernate_on_disconnect", "member", "orders")

    def __init__(self, member: str, settings: Member) -> None:
        self.member = member
        self.orders: dict[str, Resting] = {}  # open and hibernated, by the member's own id
        self.cash_cents = 0
        self.hibernate_on_disconnect = False
        self.exposure = exposure_under(settings)


@quick_to_write
class Resting(Struct, gc=False, eq=False):
    """An order that the exchange has taken. It is in its queue exactly while `shown_kw` is above zero.

    The collector does not see it, so a deep book causes no pauses; in return, every ring is broken by hand.
    """

    number: int
    id: str
    account: Account
    queue: "Queue"
    price_cents: int
    left_kw: int
    iceberg: Iceberg | None = None
    is_bot: bool = False
    state: OrderState = "open"
    shown_kw: int = 0
    priority: int = 0
    ahead: "Resting" = _NOBODY
    behind: "Resting" = _NOBODY
    trace: Trace | None = None

    def __repr__(self) -> str:
        return f"<order {self.number}: {self.queue.side} {self.left_kw} kW at {self.price_cents}>"

    def slice_kw(self) -> int:
        return self.left_kw if self.iceberg is None else min(self.iceberg.peak_kw, self.left_kw)

    def recorded_kw(self) -> int:
        """What it would have open if no bot had traded with it."""
        return self.left_kw if self.trace is None else self.left_kw + self.trace.missing_kw

    def stake(self) -> Stake | None:
        queue = self.queue
        return (
            Stake(queue.book.contract, queue.sign, self.price_cents, self.left_kw) if self.shown_kw else None
        )

    def rank(self) -> tuple[int, int]:
        return self.queue.sign * self.price_cents, self.priority


class Queue:
    """A ring of orders around a blank one, best first. Each price knows its last, where the next joins."""

    __slots__ = (
        "_blank", "_keys", "_lasts", "best", "book", "contract", "hibernated", "hub", "opposite", "rivals",
        "shown_kw", "side", "sign", "zone",
    )  # fmt: skip

    opposite: "Queue"

    def __init__(self, book: "Book", zone: str, hub: int, side: Side) -> None:
        self.book = book
        self.contract = book.contract.name
        self.zone = zone
        self.hub = hub
        self.side = side
        self.sign = 1 if side == "sell" else -1
        self.rivals = book.queues["buy" if side == "sell" else "sell"]
        self.best = EMPTY
        self.shown_kw = 0
        self.hibernated: dict[int, Resting] = {}  # and those of history that bots have left nothing of
        self._blank = blank = Resting(0, "", _NOBODY, _NOBODY, self.sign * EMPTY, 0)
        blank.ahead = blank.behind = blank
        self._lasts = {-EMPTY: blank}  # by key
        self._keys = [-EMPTY]

    def __del__(self) -> None:
        self._blank.ahead = self._blank.behind = _NOBODY

    def __iter__(self) -> Iterator[Resting]:
        blank = self._blank
        order = blank.behind
        while order is not blank:
            yield order
            order = order.behind

    def first(self) -> Resting:
        return self._blank.behind

    def add(self, order: Resting, shown_kw: int, priority: int) -> None:
        """Queue an order at the back of its price."""
        key, lasts = self.sign * order.price_cents, self._lasts
        if key in lasts:
            ahead = lasts[key]
        else:
            keys = self._keys
            place = bisect_left(keys, key)
            ahead = lasts[keys[place - 1]]
            keys.insert(place, key)
            if key < self.best:
                self.best = key
        order.ahead = ahead
        order.behind = behind = ahead.behind
        lasts[key] = ahead.behind = behind.ahead = order
        order.priority = priority
        order.shown_kw = shown_kw
        self.shown_kw += shown_kw

    def put_back(self, order: Resting, shown_kw: int, priority: int) -> None:
        """Queue an order where it stood before a match that is now undone."""
        self.add(order, shown_kw, priority)
        key = self.sign * order.price_cents
        behind = self._lasts[self._keys[bisect_left(self._keys, key) - 1]].behind
        while behind.priority < priority:
            behind = behind.behind
        if behind is not order:
            self._lasts[key] = order.behind.ahead = order.ahead
            order.ahead.behind = order.behind
            order.ahead, order.behind = behind.ahead, behind
            behind.ahead.behind = order
            behind.ahead = order

    def resize(self, order: Resting, shown_kw: int) -> None:
        """The order keeps its place."""
        self.shown_kw += shown_kw - order.shown_kw
        order.shown_kw = shown_kw

    def remove(self, order: Resting) -> None:
        ahead, behind, price_cents = order.ahead, order.behind, order.price_cents
        ahead.behind = behind
        behind.ahead = ahead
        order.ahead = order.behind = _NOBODY
        self.shown_kw -= order.shown_kw
        order.shown_kw = 0
        if behind.price_cents != price_cents:
            key = self.sign * price_cents
            if ahead.price_cents == price_cents:
                self._lasts[key] = ahead
            else:
                del self._lasts[key], self._keys[bisect_left(self._keys, key)]
                if key == self.best:
                    self.best = self.sign * behind.price_cents


class Book:
    __slots__ = ("contract", "is_block", "is_shared", "network", "quarters", "queues", "trades", "zones")

    def __init__(self, contract: Contract, network: Network) -> None:
        self.contract = contract
        self.quarters = (contract.end_ms - contract.start_ms) // QUARTER_MS
        self.is_block = contract.is_block
        self.is_shared = False  # by more than one zone
        self.network = network
        self.queues: dict[Side, list[Queue]] = {"buy": [], "sell": []}
        self.zones: dict[str, dict[Side, Queue]] = {}
        self.trades: dict[int, Trade] = {}

    def queue(self, zone: str, hub: int, side: Side) -> Queue:
        """A zone's queue. Zones get theirs with their first order."""
        if zone not in self.zones:
            buys, sells = Queue(self, zone, hub, "buy"), Queue(self, zone, hub, "sell")
            buys.opposite, sells.opposite = sells, buys
            self.zones[zone] = {"buy": buys, "sell": sells}
            self.is_shared = len(self.zones) > 1
            self.queues["buy"].append(buys)
            self.queues["sell"].append(sells)
        return self.zones[zone][side]

    def close(self) -> None:
        """Undo its cycles, as a server seldom collects old objects. All its orders have ended."""
        for queues in self.queues.values():
            while queues:
                del queues.pop().opposite
        self.zones.clear()


class Changes:
    """What the public views have yet to follow. Emptied in place, never replaced."""

    __slots__ = ("books", "orders")

    def __init__(self) -> None:
        self.orders: list[Resting] = []
        self.books: dict[Book, None] = {}  # whose capacity, gates or halts changed

    def clear(self) -> None:
        self.orders.clear()
        self.books.clear()
