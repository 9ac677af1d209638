"""The wire's messages as the values that a bot is shown."""

from decimal import Decimal
from functools import lru_cache

from lastgate.clearing._events import Activated, BidResult, Crossing, OwnBilateral, OwnRight
from lastgate.exchange._vocabulary import events
from lastgate.exchange._vocabulary import statistics as _statistics
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.units import MINUTE_MS, decimal, to_datetime
from lastgate.gateway._member.library import values
from lastgate.gateway._member.library.books import Books
from lastgate.gateway._member.library.units import from_cents, from_kw
from lastgate.gateway._member.session.session import Session
from lastgate.gateway._shared.wire import messages as wire


class Naming:
    def __init__(self, session: Session) -> None:
        self._mirror = session.mirror
        self._account = session.account
        self.book = Books(session).book
        self.contract = lru_cache(maxsize=1 << 14)(self._contract)

    def zone(self, zone: str) -> str:
        if zone not in (zones := self._mirror.rules.zones):
            raise values.Refused(
                "unknown_zone", f"there is no zone {zone}; this market has {', '.join(zones)}"
            )
        return zone

    def period(self, zone: str, start_ms: int) -> values.Delivery:
        return _delivery(zone, start_ms, start_ms + self._mirror.calendar.period_ms)

    def order(self, order: events.OrderChanged, fills: tuple[values.Fill, ...] = ()) -> values.Order:
        return values.Order(
            self.contract(order.zone, order.contract), order.order, order.number, order.side,
            from_cents(order.price_cents), from_kw(order.kw), order.state, fills,
        )  # fmt: skip

    def fill(self, fill: events.Fill) -> values.Fill:
        return values.Fill(
            self.contract(fill.zone, fill.contract), fill.trade, fill.order, fill.side,
            from_cents(fill.price_cents), from_kw(fill.kw), to_datetime(fill.time_ms), fill.self_trade,
        )  # fmt: skip

    def cancelled_fill(self, fill: events.FillCancelled) -> values.CancelledFill:
        return values.CancelledFill(
            self.contract(fill.zone, fill.contract), fill.trade, fill.order, fill.side,
            from_cents(fill.price_cents), from_kw(fill.kw),
        )  # fmt: skip

    def trade(self, zone: str, trade: wire.PublicTrade) -> values.Trade:
        return values.Trade(
            self.contract(zone, trade.contract), trade.number, from_cents(trade.price_cents),
            from_kw(trade.kw), to_datetime(trade.time_ms), trade.buyer_zone, trade.seller_zone,
        )  # fmt: skip

    def statistics(self, contract: values.Contract) -> values.Statistics:
        s = self._mirror.statistics[contract.zone].get(contract.name) or _statistics.Statistics(contract.name)
        cents = s.last_cents, s.high_cents, s.low_cents, s.vwap_cents, s.vwap_3h_cents, s.vwap_1h_cents
        prices = (None if each is None else from_cents(each) for each in cents)
        return values.Statistics(contract, from_kw(s.volume_kw), *prices)

    def offer(self, start_ms: int, offer: wire.PublicOffer) -> values.Offer:
        return values.Offer(
            self.period(offer.zone, start_ms), offer.direction, from_cents(offer.price_cents),
            from_kw(offer.kw), from_kw(offer.min_kw), offer.exclusive, offer.multipart, offer.stage,
        )  # fmt: skip

    def balancing(self, zone: str, result: wire.PeriodResult) -> values.Balancing:
        volumes = map(from_kw, (result.need_kw, result.up_kw, result.down_kw, result.uncovered_kw))
        period = self.period(zone, result.start_ms)
        return values.Balancing(period, result.round, from_cents(result.price_cents), *volumes)

    def activation(self, event: Activated) -> values.Activation:
        delivery = _delivery(event.zone, event.start_ms, event.end_ms)
        price, mw = from_cents(event.price_cents), from_kw(event.kw)
        return values.Activation(delivery, event.offer, event.direction, price, mw)

    def right(self, event: OwnRight) -> values.Right:
        period = self.period(event.zone, event.start_ms)
        price, mw = from_cents(event.price_cents), from_kw(event.kw)
        return values.Right(period, event.right, event.direction, price, mw, event.held)

    def bilateral(self, event: OwnBilateral) -> values.Bilateral:
        return values.Bilateral(
            _delivery(event.zone, event.start_ms, event.end_ms), event.number, event.side, event.counterparty,
            from_cents(event.price_cents), from_kw(event.kw), event.financial,
        )  # fmt: skip

    def auction_result(self, crossing: Crossing) -> values.AuctionResult:
        sells, buys = (
            tuple((from_cents(cents), from_kw(kw)) for cents, kw in steps)
            for steps in (crossing.sells, crossing.buys)
        )
        return values.AuctionResult(
            self.period(crossing.zone, crossing.start_ms), crossing.auction, from_cents(crossing.price_cents),
            from_kw(crossing.sold_kw), from_kw(crossing.bought_kw), from_kw(crossing.blocks_sold_kw),
            from_kw(crossing.blocks_bought_kw), sells, buys,
        )  # fmt: skip

    def bid_result(self, auction: str, bid: BidResult) -> values.BidResult:
        return values.BidResult(
            _delivery(bid.zone, bid.start_ms, bid.end_ms), auction, bid.bid, bid.side,
            from_cents(bid.price_cents), bid.status, bid.cause, Decimal(decimal(bid.ratio_ppm, 6)),
            Decimal(decimal(bid.wh, 6)), from_cents(bid.cents),
        )  # fmt: skip

    def _contract(self, zone: str, name: str) -> values.Contract:
        lead_ms = self._mirror.rules.zones[self.zone(zone)].gate_minutes * MINUTE_MS
        try:
            found = self._mirror.calendar.named(name)
        except Refusal as refusal:
            raise values.Refused(refusal.reason, refusal.message) from None
        start, end, opens, gate = map(
            to_datetime, (found.start_ms, found.end_ms, found.opens_ms, found.start_ms - lead_ms)
        )
        return values.Contract(zone, start, end, found.name, opens, gate)


def _delivery(zone: str, start_ms: int, end_ms: int) -> values.Delivery:
    return values.Delivery(zone, to_datetime(start_ms), to_datetime(end_ms))


def accepted_order(event: events.Accepted) -> events.OrderChanged | None:
    """The order that an answer describes, as it stood before trading."""
    if event.order is None or event.number is None or event.price_cents is None or event.kw is None:
        return None
    assert event.zone and event.contract and event.side and event.state
    return events.OrderChanged(
        event.member, event.number, event.order, event.zone, event.contract, event.side, event.price_cents,
        event.kw, event.state,
    )  # fmt: skip
