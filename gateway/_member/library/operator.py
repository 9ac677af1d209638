"""The operator's commands. From any other member they are refused as `not_allowed`."""

from lastgate.clearing import _commands as clearing
from lastgate.exchange._vocabulary import commands as exchange
from lastgate.gateway._member.library.sender import Sender
from lastgate.gateway._member.library.units import span_ms, to_cents, to_kw, to_wh, where
from lastgate.gateway._member.library.values import Delivery, Direction, Number


class Operator:
    def __init__(self, sender: Sender) -> None:
        self._send = sender.send
        self._new_id = sender.new_id

    async def capacity(self, delivery: Delivery, *, to_zone: str, mw: Number) -> None:
        """The total offered from the delivery's zone to a neighbour. What trades have used stays used."""
        start_ms, end_ms = span_ms(delivery)
        await self._send(
            exchange.Capacity(self._new_id(), delivery.zone, to_zone, to_kw(mw), start_ms, end_ms)
        )

    async def halt(self, zone: str, to_zone: str | None = None) -> None:
        """Stop trading in a zone, or on its border with another."""
        await self._send(exchange.Halt(self._new_id(), zone, to_zone))

    async def resume(self, zone: str, to_zone: str | None = None) -> None:
        await self._send(exchange.Resume(self._new_id(), zone, to_zone))

    async def cancel_trade(self, number: int) -> None:
        """Undo a trade before the gate."""
        await self._send(exchange.CancelTrade(self._new_id(), number))

    async def price(
        self,
        delivery: Delivery,
        *,
        day_ahead: Number | None = None,
        balancing: Number | None = None,
        long: Number | None = None,
        short: Number | None = None,
    ) -> None:
        """The day-ahead price, or published balancing and imbalance prices. One left out stays as it was."""
        command = clearing.Price(
            self._new_id(), **where(delivery),
            day_ahead_cents=None if day_ahead is None else to_cents(day_ahead, "day_ahead"),
            balancing_cents=None if balancing is None else to_cents(balancing, "balancing"),
            long_cents=None if long is None else to_cents(long, "long"),
            short_cents=None if short is None else to_cents(short, "short"),
        )  # fmt: skip
        await self._send(command)

    async def schedule(
        self, delivery: Delivery, *, member: str, sold_mw: Number = 0, bought_mw: Number = 0, unit: str = ""
    ) -> None:
        """A unit's day-ahead result. It replaces the earlier one for that time."""
        command = clearing.Schedule(
            self._new_id(), **where(delivery), member=member, unit=unit, sold_kw=to_kw(sold_mw, "sold_mw"),
            bought_kw=to_kw(bought_mw, "bought_mw"),
        )  # fmt: skip
        await self._send(command)

    async def need(self, delivery: Delivery, *, mw: Number) -> None:
        """Positive when the zone is short. From the balancing gate on, each is a further need."""
        await self._send(clearing.Need(self._new_id(), **where(delivery), kw=to_kw(mw)))

    async def special(self, delivery: Delivery, offer: str, *, member: str, mw: Number | None = None) -> None:
        """Activate an offer for grid reasons, for `mw` or else all that is left. It is paid as bid."""
        kw = None if mw is None else to_kw(mw)
        await self._send(
            clearing.Special(self._new_id(), **where(delivery), member=member, offer=offer, kw=kw)
        )

    async def reserve(
        self,
        delivery: Delivery,
        direction: Direction,
        *,
        member: str,
        name: str,
        mw: Number,
        price: Number,
        capacity_price: Number = 0,
    ) -> None:
        """A committed offer, which its owner cannot change, paid `capacity_price` per MW and hour."""
        command = clearing.Reserve(
            self._new_id(), **where(delivery), member=member, offer=name, direction=direction,
            price_cents=to_cents(price), kw=to_kw(mw),
            capacity_cents=to_cents(capacity_price, "capacity_price"),
        )  # fmt: skip
        await self._send(command)

    async def right(
        self,
        delivery: Delivery,
        direction: Direction,
        *,
        member: str,
        name: str,
        mw: Number,
        price: Number,
        nominal_mw: Number = 0,
        capacity_price: Number = 0,
    ) -> None:
        """Let a member be `mw` long (up) or short (down) at `price`.

        Its holder pays `capacity_price` per MW and hour of `nominal_mw`.
        """
        command = clearing.Right(
            self._new_id(), **where(delivery), member=member, right=name, direction=direction,
            price_cents=to_cents(price), kw=to_kw(mw), nominal_kw=to_kw(nominal_mw, "nominal_mw"),
            capacity_cents=to_cents(capacity_price, "capacity_price"),
        )  # fmt: skip
        await self._send(command)

    async def bilateral(
        self,
        delivery: Delivery,
        *,
        buyer: str,
        seller: str,
        mw: Number,
        price: Number,
        financial: bool = False,
    ) -> None:
        """A contract between two members, which counts at once."""
        command = clearing.Bilateral(
            self._new_id(), **where(delivery), buyer=buyer, seller=seller, kw=to_kw(mw),
            price_cents=to_cents(price), financial=financial,
        )  # fmt: skip
        await self._send(command)

    async def meter(
        self,
        delivery: Delivery,
        *,
        member: str,
        produced_mwh: Number = 0,
        consumed_mwh: Number = 0,
        unit: str = "",
    ) -> None:
        """Any member's reading."""
        command = clearing.Meter(
            self._new_id(), **where(delivery), member=member, unit=unit,
            produced_wh=to_wh(produced_mwh, "produced_mwh"), consumed_wh=to_wh(consumed_mwh, "consumed_mwh"),
        )  # fmt: skip
        await self._send(command)
