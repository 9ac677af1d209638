"""What a bot can look up. It all comes from the local mirror, so nothing here waits for the network."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from decimal import Decimal
from operator import attrgetter
from typing import Literal
from zoneinfo import ZoneInfo

from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.profile import Profile
from lastgate.exchange._vocabulary.units import MINUTE_MS, decimal, divide, to_datetime
from lastgate.gateway._member.library.naming import Naming
from lastgate.gateway._member.library.transport import Transport
from lastgate.gateway._member.library.units import from_cents, from_kw, span_ms, to_ms
from lastgate.gateway._member.library.values import (
    Activation,
    Balancing,
    Battery,
    Bilateral,
    Book,
    Contract,
    Delivery,
    Fill,
    Offer,
    Order,
    Refused,
    Right,
    Statistics,
    Trade,
)


class View:
    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._mirror = transport.session.mirror
        self._account = transport.session.account
        self._naming = Naming(transport.session)

    @property
    def member(self) -> str:
        return self._account.member or self._transport.session.login

    @property
    def zones(self) -> list[str]:
        return list(self._mirror.rules.zones)

    @property
    def currency(self) -> str:
        return self._mirror.rules.currency

    @property
    def timezone(self) -> ZoneInfo:
        return self._mirror.calendar.timezone

    @property
    def matching(self) -> Literal["continuous", "hit"]:
        """As it is for this member's orders, which in an imported day trade with those that they cross."""
        return "continuous" if self._mirror.rules.matches_orders else "hit"

    @property
    def now(self) -> datetime:
        """The market's time, which may be simulated. It never goes back."""
        return to_datetime(self._transport.time_ms())

    @property
    def is_stale(self) -> bool:
        """Whether the market has gone quiet, so that what is shown may be out of date."""
        return self._transport.is_stale()

    def is_halted(self, zone: str, to_zone: str | None = None) -> bool:
        """Whether the operator has stopped trading in a zone, or on its border with another."""
        self._naming.zone(zone)
        if to_zone is None:
            return zone in self._mirror.halted
        return {zone, self._naming.zone(to_zone)} in map(set, self._mirror.halted_borders)

    def contracts(self, zone: str | None = None, *, minutes: int | None = None) -> list[Contract]:
        """The open contracts: earliest first, then shortest. A block is among them from its first order."""
        now_ms, length_ms = self._transport.time_ms(), None if minutes is None else minutes * MINUTE_MS
        contracts = [
            self._naming.contract(each, listed.contract)
            for each in self._zones(zone)
            for listed in self._mirror.contracts[each].values()
            if (length_ms is None or listed.end_ms - listed.start_ms == length_ms) and listed.gate_ms > now_ms
        ]
        return sorted(contracts, key=attrgetter("start", "end")) if zone is None else contracts

    def contract(self, zone: str, name_or_start: str | datetime, end: datetime | None = None) -> Contract:
        """A contract or block, open or not: by name, or from a start to an end (one period on, if none)."""
        if isinstance(name_or_start, str):
            if end is not None:
                raise TypeError("give either a contract's name, or a start and an end")
            return self._naming.contract(zone, name_or_start)
        calendar, start_ms = self._mirror.calendar, to_ms(name_or_start)
        try:
            found = calendar.contract(start_ms, start_ms + calendar.period_ms if end is None else to_ms(end))
        except Refusal as refusal:
            raise Refused(refusal.reason, refusal.message) from None
        return self._naming.contract(zone, found.name)

    def periods(self, delivery: Delivery) -> list[Delivery]:
        """The balancing periods that a delivery touches."""
        starts_ms = self._mirror.calendar.periods(*self._span(delivery))
        return [self._naming.period(delivery.zone, start_ms) for start_ms in starts_ms]

    def balancing_gate(self, delivery: Delivery) -> datetime:
        """From when offers, forecasts and unit limits for a delivery are late."""
        lead = timedelta(minutes=self._mirror.rules.balancing.gate_minutes)
        return to_datetime(self._period_ms(delivery)) - lead

    def book(self, contract: Contract) -> Book:
        """The zone's own orders, and the foreign ones that capacity reaches."""
        followed = self._transport.zones
        if self._checked(contract).zone not in (
            followed if followed is not None else self._mirror.rules.zones
        ):
            raise ValueError(f"this connection does not follow the books of {contract.zone}")
        return self._naming.book(contract)

    def trades(self, of: Contract | str) -> list[Trade]:
        """A zone's last 1,000 trades, or those of them that are in one contract; oldest first."""
        zone, name = (
            (self._naming.zone(of), None) if isinstance(of, str) else (self._checked(of).zone, of.name)
        )
        return [self._naming.trade(zone, t) for t in self._mirror.trades[zone] if name in (None, t.contract)]

    def statistics(self, contract: Contract) -> Statistics:
        return self._naming.statistics(self._checked(contract))

    def capacity(self, contract: Contract, from_zone: str, to_zone: str) -> Decimal:
        """The MW that can still be sold from one zone to another, over all paths."""
        pair = self._naming.zone(from_zone), self._naming.zone(to_zone)
        return from_kw(self._mirror.capacity_kw(self._checked(contract).name, *pair))

    def day_ahead_price(self, delivery: Delivery) -> Decimal | None:
        """The mean over a delivery, once all of it has a price."""
        return self._mean_price(delivery, "day_ahead", ())

    def balancing_price(self, delivery: Delivery) -> Decimal | None:
        """The mean over a delivery, once all of it is cleared. A published price replaces a cleared one."""
        period_ms, results = self._mirror.calendar.period_ms, self._mirror.balancing[delivery.zone]
        cleared = ((r.start_ms, r.start_ms + period_ms, r.price_cents) for r in results)
        return self._mean_price(delivery, "balancing", cleared)

    def imbalance_prices(self, delivery: Delivery) -> tuple[Decimal | None, Decimal | None]:
        """The published long and short prices: each one's mean over a delivery, once all of it has one."""
        return self._mean_price(delivery, "long", ()), self._mean_price(delivery, "short", ())

    def balancing(self, delivery: Delivery) -> Balancing | None:
        """The result of the period in which a delivery starts, once it is cleared."""
        start_ms = self._period_ms(delivery)
        for result in self._mirror.balancing[delivery.zone]:
            if result.start_ms == start_ms:
                return self._naming.balancing(delivery.zone, result)
        return None

    def frozen_offers(self, delivery: Delivery) -> list[Offer] | None:
        """All zones' offers for the period in which a delivery starts, if among the last 8 to freeze."""
        frozen = self._mirror.frozen_by_start.get(self._period_ms(delivery))
        return None if frozen is None else [self._naming.offer(frozen.start_ms, o) for o in frozen.offers]

    def orders(self, contract: Contract | None = None) -> list[Order]:
        """Own orders that are open or hibernated, oldest first."""
        wanted = None if contract is None else (self._checked(contract).zone, contract.name)
        orders = self._account.orders.values()
        return [
            self._naming.order(order) for order in orders if wanted in (None, (order.zone, order.contract))
        ]

    def order(self, order: Order | str) -> Order | None:
        """An own order as it stands now, while it is open or hibernated."""
        found = self._account.orders.get(order_id(order))
        return None if found is None else self._naming.order(found)

    def fills(self, contract: Contract | None = None) -> list[Fill]:
        """Of the member's last 1,000 fills since it connected; oldest first."""
        wanted = None if contract is None else (self._checked(contract).zone, contract.name)
        return [self._naming.fill(f) for f in self._account.fills if wanted in (None, (f.zone, f.contract))]

    @property
    def cash(self) -> Decimal:
        """Received minus paid, over all the member's intraday trades."""
        return from_cents(self._account.cash_cents)

    def schedule(self, delivery: Delivery) -> Decimal:
        """Sold minus bought day-ahead, in mean MW over a delivery."""
        return self._mean_mw(delivery, self._scheduled(delivery))

    def forecasted(self, delivery: Delivery) -> Decimal | None:
        """Production minus consumption by the folder's latest forecasts, in mean MW, if they cover it."""
        start_ms, end_ms = self._span(delivery)
        units = (profile for (zone, _), profile in self._account.forecasts.items() if zone == delivery.zone)
        steps = sorted(
            step for unit in units for step in unit.steps if step[0] < end_ms and step[1] > start_ms
        )
        covered_ms = start_ms
        for a, b, _ in steps:
            covered_ms = max(covered_ms, b) if a <= covered_ms else covered_ms
        return self._mean_mw(delivery, steps) if covered_ms >= end_ms else None

    @property
    def battery(self) -> Battery | None:
        """The member's declared battery, which the market meters."""
        if (own := self._account.battery) is None:
            return None
        millionths = own.wh, own.efficiency_ppm, own.start_wh
        return Battery(from_kw(own.kw), *(Decimal(decimal(each, 6)) for each in millionths))

    def position(self, delivery: Delivery) -> Decimal:
        """Sold minus bought, day-ahead, in trades and auctions and in physical contracts, in mean MW."""
        scheduled, account = self._scheduled(delivery), self._account
        traded = [
            (*account.span(p.contract), p.kw) for p in account.positions.values() if p.zone == delivery.zone
        ]
        won = [(each.start_ms, each.end_ms, each.kw) for each in account.awards if each.zone == delivery.zone]
        return self._mean_mw(delivery, [*scheduled, *won, *account.contracted(delivery.zone), *traded])

    def activated(self, delivery: Delivery) -> Decimal:
        """Up minus down regulation that the member must deliver, in mean MW."""
        steps = (
            (each.start_ms, each.end_ms, each.kw if each.direction == "up" else -each.kw)
            for each in self._account.activations
            if each.zone == delivery.zone
        )
        return self._mean_mw(delivery, steps)

    def activations(self) -> list[Activation]:
        return [self._naming.activation(each) for each in self._account.activations]

    def rights(self) -> list[Right]:
        return [self._naming.right(each) for each in self._account.rights.values()]

    def bilaterals(self) -> list[Bilateral]:
        return [self._naming.bilateral(each) for each in self._account.bilaterals]

    def _zones(self, zone: str | None) -> list[str]:
        return self.zones if zone is None else [self._naming.zone(zone)]

    def _checked(self, contract: Contract) -> Contract:
        if not isinstance(contract, Contract):
            raise TypeError(f"expected a Contract, not {contract!r}: see market.contract()")
        return contract

    def _span(self, delivery: Delivery) -> tuple[int, int]:
        span = span_ms(delivery)
        self._naming.zone(delivery.zone)
        return span

    def _period_ms(self, delivery: Delivery) -> int:
        return self._mirror.calendar.period_start(self._span(delivery)[0])

    def _scheduled(self, delivery: Delivery) -> list[tuple[int, int, int]]:
        starts_ms = self._mirror.calendar.periods(*self._span(delivery))
        found = (self._account.schedules.get((delivery.zone, start_ms)) for start_ms in starts_ms)
        return [(s.start_ms, s.end_ms, s.kw) for s in found if s]

    def _mean_mw(self, delivery: Delivery, steps: Iterable[tuple[int, int, int]]) -> Decimal:
        start_ms, end_ms = self._span(delivery)
        area = sum(
            kw * (min(b, end_ms) - max(a, start_ms)) for a, b, kw in steps if a < end_ms and b > start_ms
        )
        return from_kw(divide(area, end_ms - start_ms))

    def _mean_price(
        self, delivery: Delivery, kind: str, otherwise: Iterable[tuple[int, int, int]]
    ) -> Decimal | None:
        start_ms, end_ms = self._span(delivery)
        prices = self._mirror.prices[delivery.zone]
        published = (
            (price.start_ms, price.end_ms, price.price_cents) for price in prices if price.kind == kind
        )
        profile = Profile()
        for a, b, cents in (*otherwise, *published):
            if a < end_ms and b > start_ms:
                profile.set(max(a, start_ms), min(b, end_ms), cents)
        if profile.covered_ms() < end_ms - start_ms:
            return None
        return from_cents(divide(profile.area(start_ms, end_ms), end_ms - start_ms))


def order_id(order: Order | str) -> str:
    if not isinstance(order, Order | str):
        raise TypeError(f"expected an own Order or its id, not {order!r}")
    return order if isinstance(order, str) else order.id
