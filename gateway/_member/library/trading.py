"""A member's intraday commands. Each returns once the market has answered, or raises `Refused`.

Commands take effect in the order that they start, however many are in flight.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Literal

from lastgate.exchange._vocabulary import commands
from lastgate.gateway._member.library.sender import Sender
from lastgate.gateway._member.library.transport import Transport
from lastgate.gateway._member.library.units import When, to_cents, to_lots_kw, when_ms
from lastgate.gateway._member.library.values import Contract, Fill, Leg, Number, Order, Quote, Side
from lastgate.gateway._member.library.view import View, order_id

Restriction = Literal["ioc", "fok"]


class Trading(View):
    def __init__(self, transport: Transport) -> None:
        super().__init__(transport)
        self._sender = Sender(transport)
        self._may_rest_across = not self._mirror.rules.matches_orders  # and has not been told so

    async def buy(
        self,
        contract: Contract,
        *,
        mw: Number,
        price: Number,
        restriction: Restriction | None = None,
        expires: When | None = None,
        peak_mw: Number | None = None,
        peak_step: Number = 0,
        id: str | None = None,
    ) -> Order:
        """Bid for `mw` at `price` or less. An iceberg shows `peak_mw`, each new slice `peak_step` on."""
        return await self._place(contract, "buy", mw, price, restriction, expires, peak_mw, peak_step, id)

    async def sell(
        self,
        contract: Contract,
        *,
        mw: Number,
        price: Number,
        restriction: Restriction | None = None,
        expires: When | None = None,
        peak_mw: Number | None = None,
        peak_step: Number = 0,
        id: str | None = None,
    ) -> Order:
        """Offer `mw` at `price` or more. An iceberg shows `peak_mw`, each new slice `peak_step` on."""
        return await self._place(contract, "sell", mw, price, restriction, expires, peak_mw, peak_step, id)

    async def basket(self, legs: Iterable[Leg]) -> list[Fill]:
        """Up to 100 orders that all fill whole. If they cannot, nothing trades and the list is empty."""
        orders = [self._order("", leg.contract, leg.side, leg.mw, leg.price) for leg in legs]
        return await self._traded(commands.Basket(self._sender.new_id(), orders))

    async def hit(self, quote: Quote, *, mw: Number | None = None) -> Fill:
        """Take a displayed order at the price seen, for `mw` or else all that was seen."""
        [fill] = await self._traded(_hit(self._sender.new_id(), quote, mw))
        return fill

    async def hit_all(self, quotes: Iterable[Quote]) -> list[Fill]:
        """Take up to 100 displayed orders as they were seen: all of them, or none."""
        hits = [_hit("", quote, None) for quote in quotes]
        return await self._traded(commands.Hits(self._sender.new_id(), hits)) if hits else []

    async def modify(
        self, order: Order | str, *, mw: Number | None = None, price: Number | None = None
    ) -> Order:
        """Give an order a new open quantity or price. It goes to the back of the queue, and may trade."""
        price_cents = None if price is None else to_cents(price)
        kw = None if mw is None else to_lots_kw(mw)
        return await self._changed(commands.Modify(self._sender.new_id(), order_id(order), price_cents, kw))

    async def cancel(self, order: Order | str) -> Order:
        return await self._changed(commands.Cancel(self._sender.new_id(), order_id(order)))

    async def cancel_all(self, of: Contract | str | None = None) -> None:
        """Withdraw all own orders, or those of one contract or zone."""
        zone, name = (of, None) if of is None or isinstance(of, str) else (self._checked(of).zone, of.name)
        await self._sender.send(commands.CancelAll(self._sender.new_id(), name, zone))

    async def hibernate(self, order: Order | str) -> Order:
        """Take an order out of the book, and keep it."""
        return await self._changed(commands.Hibernate(self._sender.new_id(), order_id(order)))

    async def reactivate(self, order: Order | str) -> Order:
        """Put a hibernated order at the back of the queue. It may trade."""
        return await self._changed(commands.Reactivate(self._sender.new_id(), order_id(order)))

    @contextmanager
    def deadline(self, when: When) -> Iterator[None]:
        """A command started in this block is refused, as `deadline_passed`, if it arrives later."""
        deadline_ms, outer_ms = when_ms(when, self._transport.time_ms()), self._sender.deadline_ms.get()
        token = self._sender.deadline_ms.set(deadline_ms if outer_ms is None else min(deadline_ms, outer_ms))
        try:
            yield
        finally:
            self._sender.deadline_ms.reset(token)

    def _order(self, name: str, contract: Contract, side: Side, mw: Number, price: Number) -> commands.Order:
        zone = self._checked(contract).zone
        return commands.Order(name, zone, contract.name, side, to_cents(price), to_lots_kw(mw))

    async def _place(
        self,
        contract: Contract,
        side: Side,
        mw: Number,
        price: Number,
        restriction: Restriction | None,
        expires: When | None,
        peak_mw: Number | None,
        peak_step: Number,
        name: str | None,
    ) -> Order:
        order = self._order(self._sender.new_id() if name is None else name, contract, side, mw, price)
        order.restriction = restriction
        order.expires_ms = None if expires is None else when_ms(expires, self._transport.time_ms())
        order.peak_kw = None if peak_mw is None else to_lots_kw(peak_mw, "peak_mw")
        order.peak_step_cents = to_cents(peak_step, "peak_step")
        return await self._changed(order)

    async def _changed(self, command: commands.Command) -> Order:
        receipt = await self._sender.send(command)
        assert receipt.order is not None
        order = self._naming.order(receipt.order, tuple(map(self._naming.fill, receipt.fills)))
        if self._may_rest_across and order.state == "open":
            self._warn_if_across(order)
        return order

    def _warn_if_across(self, order: Order) -> None:
        book, sign = self._naming.book(order.contract), 1 if order.side == "buy" else -1
        best = next((quote for quote in (book.asks if sign > 0 else book.bids) if not quote.own), None)
        if best and sign * (order.price - best.price) >= 0:
            self._may_rest_across = False
            self._transport.warn(
                f"A limit order rests across the book: {order.side} at {order.price} against {best.price}, "
                f"in {order.contract.name}. The market is hit-to-accept: only `market.hit` takes an order."
            )

    async def _traded(self, command: commands.Command) -> list[Fill]:
        return [self._naming.fill(fill) for fill in (await self._sender.send(command)).fills]


def _hit(name: str, quote: Quote, mw: Number | None) -> commands.Hit:
    if not isinstance(quote, Quote):
        raise TypeError(f"expected a Quote from a book, not {quote!r}")
    kw = to_lots_kw(quote.mw if mw is None else mw)
    return commands.Hit(name, quote.contract.zone, quote.number, to_cents(quote.price), kw)
