"""The register of orders and trades. It turns matches into trades, and tells members and the feed."""

from collections.abc import Iterable
from typing import Final

from lastgate.exchange._books.accounts import Accounts
from lastgate.exchange._books.book import Book, Changes, Resting
from lastgate.exchange._books.limits import Stake
from lastgate.exchange._books.matcher import Match, Matcher
from lastgate.exchange._books.takings import Takings
from lastgate.exchange._grid.grid import Grid
from lastgate.exchange._grid.network import Flows
from lastgate.exchange._vocabulary.clock import Clock
from lastgate.exchange._vocabulary.events import (
    Fill,
    FillCancelled,
    OrderChanged,
    OrderState,
    Outbox,
    Trade,
    TradeCancelled,
)
from lastgate.exchange._vocabulary.rules import SIMULATED
from lastgate.exchange._vocabulary.units import divide, value_cents

_KW_QUARTERS_A_MWH: Final = 4000


def describe(order: Resting) -> OrderChanged:
    queue = order.queue
    return OrderChanged(
        order.account.member, order.number, order.id, queue.zone, queue.contract, queue.side,
        order.price_cents, order.left_kw, order.state,
    )  # fmt: skip


class Register:
    def __init__(
        self,
        clock: Clock,
        out: Outbox,
        changes: Changes,
        accounts: Accounts,
        grid: Grid,
        matcher: Matcher,
        takings: Takings,
    ) -> None:
        self.by_number: dict[int, Resting] | None = None  # kept from the first hit on, as only hits need it
        self.last_trade = 0
        self.takings = takings
        self._clock = clock
        self._private = out.private
        self._feed = out.feed
        self._changed = changes.orders
        self._accounts = accounts
        self._grid = grid
        self._matcher = matcher

    def __del__(self) -> None:
        """An engine that is dropped with orders open would otherwise keep its books for ever."""
        for order in self.orders():
            self.close(order, "cancelled")

    def orders(self) -> list[Resting]:
        """Open and hibernated, oldest first."""
        found = (order for account in self._accounts.known.values() for order in account.orders.values())
        return sorted(found, key=lambda order: order.number)

    def find(self, number: int) -> Resting | None:
        if self.by_number is None:
            self.by_number = {order.number: order for order in self.orders()}
        return self.by_number.get(number)

    def open(self, order: Resting, shown_kw: int) -> None:
        """Rest a new order. Its number is also its place in the queue."""
        order.account.orders[order.id] = order
        order.queue.add(order, shown_kw, order.number)
        self._changed.append(order)
        if self.by_number is not None:
            self.by_number[order.number] = order

    def fill(self, incoming: Resting, matches: Iterable[Match]) -> None:
        """Make the trades of an incoming order or hit."""
        is_buy = incoming.queue.sign < 0
        for match in matches:
            incoming.left_kw = left_kw = incoming.left_kw - match.kw
            if is_buy:
                self._trade(
                    incoming, left_kw, match.resting, match.left_kw, match.price_cents, match.kw, match.flows
                )
            else:
                self._trade(
                    match.resting, match.left_kw, incoming, left_kw, match.price_cents, match.kw, match.flows
                )
            if match.left_kw:
                self._reduced(match)
            else:
                self.finish(match.resting)

    def uncross(self, at_bots_prices: bool) -> None:
        """Trade what new capacity has made possible: earliest contract first, then shortest."""
        freed = self._grid.freed
        while freed:
            book = min(freed, key=lambda book: (book.contract.start_ms, book.contract.end_ms))
            pairs = self._matcher.uncross(book)
            del freed[book]
            for buy, sell in pairs:
                mean_cents = divide(pairs[-1][0].price_cents + pairs[-1][1].price_cents, 2)
                # Pairs in parts of the grid that do not reach each other may share no price.
                price_cents = max(sell.price_cents, min(buy.price_cents, mean_cents))
                if at_bots_prices and buy.resting.is_bot != sell.resting.is_bot:
                    price_cents = buy.price_cents if buy.resting.is_bot else sell.price_cents
                self._trade(
                    buy.resting, buy.left_kw, sell.resting, sell.left_kw, price_cents, buy.kw, buy.flows
                )
                for match in buy, sell:
                    if match.left_kw:
                        self._reduced(match)
                    else:
                        self.finish(match.resting)

    def record_trade(
        self, incoming: Resting, resting: Resting, price_cents: int, kw: int, flows: Flows
    ) -> None:
        """A trade that history dictates. It leaves the orders as they are."""
        if flows:
            self._grid.use(resting.queue.book, flows)
        buy, sell = (incoming, resting) if incoming.queue.sign < 0 else (resting, incoming)
        self._trade(buy, buy.left_kw - kw, sell, sell.left_kw - kw, price_cents, kw, flows)

    def follow_record(self, order: Resting, open_kw: int) -> None:
        """History has this much open now. An order that is in the book must not grow, and keeps its place."""
        order.left_kw = max(0, open_kw - self.takings.of(order))
        if order.trace is not None:
            order.trace.missing_kw = open_kw - order.left_kw
        if not open_kw:
            self.close(order, "filled")
        elif order.shown_kw and order.left_kw:
            order.queue.resize(order, order.slice_kw())
            self.note(order)
        elif order.shown_kw:
            self.finish(order)

    def finish(self, order: Resting) -> None:
        """An order has nothing left. One that history still has open waits for history to end it."""
        if order.trace is not None and order.trace.missing_kw:
            self.set_aside(order, "filled")
        else:
            self.close(order, "filled")

    def set_aside(self, order: Resting, state: OrderState) -> None:
        """Keep an order, new or not, out of the book."""
        if order.shown_kw:
            order.queue.remove(order)
        order.state = state
        order.account.orders[order.id] = order.queue.hibernated[order.number] = order
        if self.by_number is not None:
            self.by_number[order.number] = order
        self.note(order)

    def close(self, order: Resting, state: OrderState) -> None:
        if order.shown_kw:
            order.queue.remove(order)
        else:
            order.queue.hibernated.pop(order.number, None)
        order.state = state
        account = order.account
        del account.orders[order.id]
        if self.by_number is not None:
            del self.by_number[order.number]
        self._changed.append(order)
        if account.exposure is not None:
            account.exposure.follow(order.number, order.stake())

    def close_and_tell(self, order: Resting, state: OrderState) -> None:
        self.close(order, state)
        self._private.append(describe(order))

    def note(self, order: Resting) -> None:
        """Have the views and the member's limits follow an order that changed."""
        self._changed.append(order)
        if order.account.exposure is not None:
            order.account.exposure.follow(order.number, order.stake())

    def cancel_trade(self, book: Book, trade: Trade, flows: Flows) -> None:
        del book.trades[trade.number]
        self._grid.release(book, flows)
        amount_cents = value_cents(trade.price_cents, trade.kw, trade.end_ms - trade.start_ms)
        self._accounts[trade.buyer].cash_cents += amount_cents
        self._accounts[trade.seller].cash_cents -= amount_cents
        self.count_against_limits(book, trade, -1)
        self._feed.append(TradeCancelled(self._clock.now_ms, trade))
        number, name, price_cents, kw = trade.number, trade.contract, trade.price_cents, trade.kw
        self._private += (
            FillCancelled(
                trade.buyer, number, trade.buy_order, trade.buyer_zone, name, "buy", price_cents, kw
            ),
            FillCancelled(
                trade.seller, number, trade.sell_order, trade.seller_zone, name, "sell", price_cents, kw
            ),
        )

    def count_against_limits(self, book: Book, trade: Trade, times: int) -> None:
        for member, sign in (trade.buyer, -1), (trade.seller, 1):
            if (exposure := self._accounts[member].exposure) is not None:
                exposure.count_trade(Stake(book.contract, sign, trade.price_cents, trade.kw), times)

    def _trade(
        self, buy: Resting, buy_kw: int, sell: Resting, sell_kw: int, price_cents: int, kw: int, flows: Flows
    ) -> None:
        """`buy_kw` and `sell_kw` are what each order has left afterwards."""
        book, now_ms = buy.queue.book, self._clock.now_ms
        contract = book.contract
        name = contract.name
        buyer, buyer_zone = buy.account.member, buy.queue.zone
        seller, seller_zone = sell.account.member, sell.queue.zone
        self.last_trade = number = self.last_trade + 1
        trade = book.trades[number] = Trade(
            now_ms, number, name, contract.start_ms, contract.end_ms, price_cents, kw,
            buyer, buyer_zone, buy.id, seller, seller_zone, sell.id,
            self._grid.named(flows) if flows else (), buy.is_bot, sell.is_bot,
        )  # fmt: skip
        self._feed.append(trade)
        own = buyer == seller
        tell = self._private.append
        tell(Fill(buyer, now_ms, number, buy.id, buyer_zone, name, "buy", price_cents, kw, buy_kw, own))
        tell(Fill(seller, now_ms, number, sell.id, seller_zone, name, "sell", price_cents, kw, sell_kw, own))
        amount_cents = divide(price_cents * kw * book.quarters, _KW_QUARTERS_A_MWH)
        buy.account.cash_cents -= amount_cents
        sell.account.cash_cents += amount_cents
        if buy.account.exposure is not None or sell.account.exposure is not None:
            self.count_against_limits(book, trade, 1)
        if buy.is_bot is not sell.is_bot:
            order, bot = (sell, buyer) if buy.is_bot else (buy, seller)
            if order.number and order.account.member != SIMULATED:  # no later row names a hit or a quote
                self.takings.add(order, bot, kw)

    def _reduced(self, match: Match) -> None:
        resting = match.resting
        self.note(resting)
        if match.next_price_cents != match.price_cents:
            stepped = describe(resting)
            stepped.price_cents, stepped.kw = match.next_price_cents, match.left_kw
            self._private.append(stepped)
