"""Matching: best price, then earliest, at the resting order's price, as far as capacity reaches.

The matcher changes only the books and the grid, and says nothing to anybody. So what must succeed whole (a
FOK, a basket, several hits) is simply tried, and undone if it falls short.
"""

from collections.abc import Callable, Iterator
from heapq import merge
from itertools import takewhile

from msgspec import Struct

from lastgate.exchange._books.book import Book, Queue, Resting
from lastgate.exchange._grid.grid import Grid
from lastgate.exchange._grid.network import Flows
from lastgate.exchange._vocabulary.rules import Rules


class Match(Struct, gc=False):
    """`kw` taken from a resting order, with what it was before and is after."""

    resting: Resting
    kw: int
    flows: Flows
    price_cents: int
    shown_kw: int
    priority: int
    left_kw: int
    next_price_cents: int


class Matcher:
    def __init__(self, rules: Rules, grid: Grid, halted: set[str]) -> None:
        self.ticket = 0  # the last one given out, as an order's number or a place in a queue
        self.may_trade: Callable[[Resting, Resting, int], bool] = lambda buy, sell, kw: True
        self._grid = grid
        self._halted = halted
        self._price_limit_cents = rules.price_limit_cents
        self._self_trade = rules.intraday.self_trade == "allow"

    def sweep(self, queue: Queue, price_cents: int, kw: int) -> list[Match]:
        """Match an order that comes in for `queue`, as far as it goes."""
        limit = -queue.sign * price_cents
        if queue.book.is_block:
            return self._sweep_block(queue, limit, kw)
        matches = []
        home, is_shared = queue.opposite, queue.book.is_shared
        while kw:
            resting = self._best(queue, limit) if is_shared else home.first() if home.best <= limit else None
            if resting is None:
                break
            match_kw = kw if kw < resting.shown_kw else resting.shown_kw
            flows: Flows = ()
            if resting.queue is not home:
                match_kw, flows = self.route(queue, resting.queue, match_kw)
            matches.append(self.take(resting, match_kw, flows))
            kw -= match_kw
        return matches

    def route(self, one: Queue, other: Queue, kw: int) -> tuple[int, Flows]:
        seller, buyer = (one, other) if one.sign > 0 else (other, one)
        return one.book.network.route(seller.hub, buyer.hub, kw)

    def take(self, resting: Resting, kw: int, flows: Flows) -> Match:
        queue, price_cents = resting.queue, resting.price_cents
        resting.left_kw = left_kw = resting.left_kw - kw
        match = Match(
            resting, kw, flows, price_cents, resting.shown_kw, resting.priority, left_kw, price_cents
        )
        if kw < resting.shown_kw:
            resting.shown_kw -= kw
            queue.shown_kw -= kw
        else:
            queue.remove(resting)
            if left_kw and resting.iceberg:
                limit = self._price_limit_cents
                price_cents = max(-limit, min(limit, price_cents + resting.iceberg.step_cents))
                resting.price_cents = match.next_price_cents = price_cents
                self.rest(resting)
        if flows:
            self._grid.use(queue.book, flows)
        return match

    def rest(self, order: Resting) -> None:
        """Put an order, or an iceberg's next slice, at the back of its price."""
        self.ticket += 1
        order.queue.add(order, order.slice_kw(), self.ticket)

    def undo(self, matches: list[Match]) -> None:
        for match in reversed(matches):
            resting = match.resting
            if resting.shown_kw:
                resting.queue.remove(resting)
            if resting.priority != match.priority:
                self.ticket -= 1
            resting.price_cents = match.price_cents
            resting.left_kw += match.kw
            resting.queue.put_back(resting, match.shown_kw, match.priority)
            if match.flows:
                self._grid.release(resting.queue.book, match.flows)

    def uncross(self, book: Book) -> list[tuple[Match, Match]]:
        """Match resting orders with each other until no pair can trade. Each pair is (buy, sell)."""
        pairs = []
        while (pair := next(self._crossed(book), None)) is not None:
            buy, sell, kw, flows = pair
            pairs.append((self.take(buy, kw, flows), self.take(sell, kw, ())))
        return pairs

    def _best(self, queue: Queue, limit: int) -> Resting | None:
        best = None
        for rival in queue.rivals:
            if rival.best <= limit and (rival is queue.opposite or self._reaches(queue, rival)):
                first = rival.first()
                if best is None or rival.best < limit or first.priority < best.priority:
                    best, limit = first, rival.best
        return best

    def _reaches(self, queue: Queue, rival: Queue) -> bool:
        return (
            rival.hub in queue.book.network.partners(queue.hub, queue.sign) and rival.zone not in self._halted
        )

    def crossing(self, queue: Queue, limit: int) -> Iterator[Resting]:
        """The orders within a limit and within reach, best first."""
        rivals = [rival for rival in queue.rivals if rival.best <= limit and self._reaches(queue, rival)]
        return takewhile(lambda order: order.rank()[0] <= limit, merge(*rivals, key=Resting.rank))

    def _sweep_block(self, queue: Queue, limit: int, kw: int) -> list[Match]:
        for resting in self.crossing(queue, limit):
            if resting.left_kw == kw:
                routed_kw, flows = self.route(queue, resting.queue, kw)
                if routed_kw == kw:
                    return [self.take(resting, kw, flows)]
        return []

    def _crossed(self, book: Book) -> Iterator[tuple[Resting, Resting, int, Flows]]:
        """The pairs that can trade: the best buy first, with its best sell."""
        limit = -min((queue.best for queue in book.queues["sell"]), default=0)
        queues = [
            queue
            for queue in book.queues["buy"]
            if queue.best <= limit and queue.zone not in self._halted and self._best(queue, -queue.best)
        ]
        for buy in takewhile(lambda order: -order.price_cents <= limit, merge(*queues, key=Resting.rank)):
            for sell in self.crossing(buy.queue, buy.price_cents):
                if self._self_trade or buy.account is not sell.account:
                    kw, flows = self.route(buy.queue, sell.queue, min(buy.shown_kw, sell.shown_kw))
                    if (not book.is_block or kw == buy.left_kw == sell.left_kw) and self.may_trade(
                        buy, sell, kw
                    ):
                        yield buy, sell, kw, flows
